"""Starts for the cases of a large model, from those that small steps link to the base case.

A trail serves one group of cases. The groups follow from the cases alone, so a row has the same
start whatever their order, and whichever worker solves it.
"""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np

from ...eso.assembly.equation_set import AssembledESO

SMALL_STEP = 2  # iterations of Newton's method; with more, the branch may have changed
_POINTS = 7  # through which a polynomial goes, at most
_FEWEST_LINES, _LONGEST_LINE = 8, 25  # into which cases are cut, so that workers can share them


class Trail:
    """Every case on it has the modes of the base case, and lies on that branch of solutions."""

    def __init__(self, base: AssembledESO) -> None:
        self._fixed, self._modes = base.fixed, base.modes
        self._scales = np.where(base.specified == 0, 1.0, np.abs(base.specified))[base.fixed]
        self._places, self._values = [self._place(base)], [base.values]
        self._step, self._too_far = 0.0, np.inf

    def _place(self, eso: AssembledESO) -> np.ndarray:
        return eso.specified[self._fixed] / self._scales

    def _fits(self, eso: AssembledESO) -> bool:
        return np.array_equal(eso.fixed, self._fixed) and np.array_equal(eso.modes, self._modes)

    def add(self, solved: AssembledESO, iterations: int) -> bool:
        """Take in a case, if it was only a small step from the trail."""
        if linked := iterations <= SMALL_STEP and self._fits(solved):
            self._places.append(self._place(solved))
            self._values.append(solved.values)
        return linked

    def leave(self) -> None:
        """The last start that was given led nowhere, so give none as far from a solved case."""
        self._too_far = self._step

    def start_for(self, eso: AssembledESO) -> AssembledESO | None:
        """A copy with the values of the nearest case, carried on along any line of cases through
        both. None if the base case is as near."""
        if not self._fits(eso):
            return None
        offsets = np.array(self._places) - self._place(eso)
        distances = np.linalg.norm(offsets, axis=1)
        order = np.argsort(distances, kind="stable")
        nearest, self._step = order[0], distances[order[0]]
        if nearest == 0 or self._step >= self._too_far:
            return None
        values = self._values[nearest]
        if self._step:
            along = offsets @ offsets[nearest] / self._step
            in_line = order[np.abs(along[order]) >= (1 - 1e-12) * distances[order]]
            line = in_line[:_POINTS]
            rows = np.array([self._values[k] for k in line])
            ahead = _at_zero(along[line], rows, eso.structure.nominal)
            values = np.where((ahead > eso.lower) & (ahead < eso.upper), ahead, values)
        start = eso.copy()
        np.copyto(start.values, values, where=~self._fixed)
        return start


def _at_zero(places: np.ndarray, rows: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Newton's polynomial through the rows, for as long as its terms shrink."""
    gaps = places[:, None] - places + np.eye(places.size)
    with np.errstate(all="ignore"):  # a case may be there twice
        divided = np.tril(1 / gaps.cumprod(axis=1).T)  # each row makes a divided difference
        terms = (-places[:-1]).cumprod()[:, None] * divided[1:] @ (rows - rows[0])
        sizes = np.abs(terms / np.maximum(np.abs(rows[0]), nominal)).max(axis=1)
    shrinking = (sizes < np.append(np.inf, sizes[:-1])).cumprod().sum()
    return rows[0] + terms[:shrinking].sum(axis=0)


def in_lines(cases: dict[int, dict[str, Any]], base: dict[str, Any]) -> list[list[int]] | None:
    """The numbers of the cases along each line of a grid, away from the values in `base`.
    None if they have no order, as with a mode, or a value on another basis."""
    try:
        offsets = np.array(
            [np.hstack([case.get(p, at) - at for p, at in base.items()]) for case in cases.values()]
        ).T
    except (TypeError, ValueError):
        return None
    offsets = sorted(offsets.tolist(), key=lambda axis: len(set(axis)))  # the finest comes last
    places = {
        number: [(offset < 0, abs(offset)) for offset in place]
        for number, *place in zip(cases, *offsets, strict=True)
    }
    size = min(max(len(cases) // _FEWEST_LINES, 1), _LONGEST_LINE)
    ordered = sorted(cases, key=places.__getitem__)
    lines = ([*line] for _, line in groupby(ordered, lambda number: places[number][:-1]))
    return [line[first : first + size] for line in lines for first in range(0, len(line), size)]
