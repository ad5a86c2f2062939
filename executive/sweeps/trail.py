"""Starts for the cases of a large model, from those that small steps link to the base case.

A trail serves one group of cases. The groups follow from the cases alone, so a row has the same
start whatever their order, and whichever worker solves it.
"""

from __future__ import annotations

import math
from itertools import groupby
from typing import Any

import numpy as np

from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.reduction import reduce

SMALL_STEP = 2  # iterations of Newton's method; with more, the branch may have changed
_POINTS = 7  # through which a polynomial goes, at most
_FEWEST_LINES, _LONGEST_LINE = 8, 32  # into which cases are cut, so that workers can share them
_BRIEF = 100_000  # variables of all the cases in a line that takes less than a worker's start


class Trail:
    """Its cases have the modes of the base case, and lie on that branch as far as it reaches."""

    def __init__(self, base: AssembledESO) -> None:
        self._reduction, self._modes = reduce(base), base.modes.tobytes()
        self._bounds = self._reduction.bounds(base)
        given = base.specified[self._reduction.constants]
        self._scales = np.where(given == 0, 1.0, np.abs(given))
        self._places = self._place(base)[None]
        self._roots = [base.values[self._reduction.named_by]]
        self._step, self._too_far, self._is_cut_off = 0.0, np.inf, False

    def _place(self, eso: AssembledESO) -> np.ndarray:
        return eso.specified[self._reduction.constants] / self._scales

    def _fits(self, eso: AssembledESO) -> bool:
        return reduce(eso) is self._reduction and eso.modes.tobytes() == self._modes

    def add(self, solved: AssembledESO, iterations: int) -> bool:
        """Take in a case, if it was only a small step from the trail."""
        if linked := iterations <= SMALL_STEP and self._fits(solved):
            self._places = np.concatenate([self._places, self._place(solved)[None]])
            self._roots.append(solved.values[self._reduction.named_by])
        self._is_cut_off = False
        return linked

    def add_afresh(self, solved: AssembledESO) -> None:
        """Take in the second case in a row that the base case was no start for."""
        if self._is_cut_off:
            self._too_far = np.inf
            self.add(solved, 0)
        self._is_cut_off = True

    def leave(self) -> None:
        """The last start that was given led nowhere, so give none as far from a solved case."""
        self._too_far = self._step

    def start_for(self, eso: AssembledESO) -> AssembledESO | None:
        """A copy with the values of the nearest case, carried on along any line of cases through
        both. None if the base case is as near."""
        if not self._fits(eso):
            return None
        reduction, offsets = self._reduction, self._places - self._place(eso)
        distances = np.sqrt((offsets**2).sum(axis=1))
        order = distances.argsort(kind="stable")
        nearest, self._step = order[0], distances[order[0]]
        if nearest == 0 or self._step >= self._too_far:
            return None
        root, (lower, upper) = self._roots[nearest], self._bounds
        if self._step:
            along = offsets @ offsets[nearest] / self._step
            line = order[np.abs(along[order]) >= (1 - 1e-12) * distances[order]][:_POINTS].tolist()
            rows = np.array([self._roots[k] for k in line])
            ahead = _at_zero(along[line].tolist(), rows, reduction.nominal)
            root = np.where((ahead > lower) & (ahead < upper), ahead, root)
        start = eso.copy()
        start.values[:] = reduction.expand(root, eso.specified[reduction.constants])
        return start


def _at_zero(places: list[float], rows: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Newton's polynomial through the rows, for as long as its terms shrink."""
    first, scales, factor, last = rows[0], np.maximum(np.abs(rows[0]), nominal), 1.0, np.inf
    rows, values, weights = rows - first, first.copy(), [1.0]  # those of a divided difference
    for count, place in enumerate(places[1:], 1):
        gaps = [place - earlier for earlier in places[:count]]
        if not (product := math.prod(gaps)):  # a case may be there twice
            break
        weights = [*(-w / gap for w, gap in zip(weights, gaps, strict=True)), 1 / product]
        factor *= -places[count - 1]
        term = np.dot([factor * weight for weight in weights], rows[: count + 1])
        if not (size := (np.abs(term) / scales).max()) < last:
            break
        values += term
        last = size
    return values


def longest_line(count: int, base: AssembledESO) -> int:
    """For so many cases. A longer line is solved sooner, but by one worker."""
    brief = 0 if base.structure.numeric_functions else _BRIEF // base.values.size
    return min(max(count // _FEWEST_LINES, min(brief, count // 2), 1), _LONGEST_LINE)


def in_lines(
    cases: dict[int, dict[str, Any]], base: dict[str, Any], size: int
) -> list[list[int]] | None:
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
    ordered = sorted(cases, key=places.__getitem__)
    lines = ([*line] for _, line in groupby(ordered, lambda number: places[number][:-1]))
    return [line[first : first + size] for line in lines for first in range(0, len(line), size)]
