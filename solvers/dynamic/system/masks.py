"""Questions about arrays of truth values, answered from their bytes.

An event asks dozens of them about a few elements, for which `any` and `all` take 20 times as long.
"""

from __future__ import annotations

import numpy as np


def any_of(mask: np.ndarray) -> bool:
    return 1 in mask.tobytes()


def all_of(mask: np.ndarray) -> bool:
    return 0 not in mask.tobytes()


class Box:
    """Bounds, of which a side that is infinite throughout costs nothing to test."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper = lower, upper
        self._has_lower, self._has_upper = any_of(lower > -np.inf), any_of(upper < np.inf)

    def is_left_by(self, values: np.ndarray) -> bool:
        """Whether any of the values, or of their rows, is outside."""
        if self._has_lower and any_of(values < self.lower):
            return True
        return self._has_upper and any_of(values > self.upper)


def first_row(mask: np.ndarray) -> int:
    """The first row that has a true element, or else the number of rows."""
    at = mask.tobytes().find(1)
    return len(mask) if at < 0 else at * len(mask) // mask.size
