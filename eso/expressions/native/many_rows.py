"""One function for many rows, such as the trays of a column, by the quicker of two interpreters."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .account import Account, agreeing, if_possible

if TYPE_CHECKING:
    from .compiled import Compiled

_FEWEST, _LEAST_WORK = 5, 10_000  # rows, and operations in a call, for which CasADi is slower
_ROWS = 1000  # that CasADi evaluates in the time that reading a function's program takes
_INTERPRETER = 2000  # instructions of a function that takes as long to compile

_together = Account()  # all functions pay for the interpreter, once


class ManyRows:
    """Ours takes over once CasADi's has used about the time that this costs. The numbers stay the
    very same."""

    def __init__(self, function: Any) -> None:
        self._function, self._size = function, function.n_instructions()
        self._rows_to_go: float = _ROWS
        self._compiled: Compiled | None = None

    def __call__(self, rows: np.ndarray, cost: int = 0) -> np.ndarray | None:
        """The results, or None if the caller is to find them, for the `cost` of so many rows."""
        if (count := len(rows)) < _FEWEST or count * self._size < _LEAST_WORK:
            return None
        if self._rows_to_go <= 0 and _together.affords(_INTERPRETER):
            self._rows_to_go = math.inf  # there is one attempt
            self._compiled = if_possible(lambda: self._made(rows[0]))
        if self._compiled:
            return self._compiled.many(rows)
        self._rows_to_go -= cost or count
        _together.operations += (cost or count) * self._size
        return None

    def _made(self, sample: np.ndarray) -> Compiled | None:
        from .interpreter import interpreted

        return agreeing(interpreted(self._function), self._function, sample)
