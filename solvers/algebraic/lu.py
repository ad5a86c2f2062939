"""Sparse LU with partial pivoting, for a matrix whose columns are in a good order.

The method is Gilbert and Peierls's (1988), with Eisenstat and Liu's pruning (1992). As machine
code it is several times as fast as SuperLU on factors with short columns, which are the usual ones.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ...eso.expressions.native.routines import Floats, Ints, Routine

_SINGULAR, _NO_ROOM = -1, -2


def eliminate(
    n: int,
    starts: Ints,
    rows: Ints,
    values: Floats,
    first: Ints,
    middle: Ints,
    pivot_row: Ints,
    places: Ints,
    step_of: Ints,
    factors: Floats,
    room: int,
    seen: Ints,
    pruned: Ints,
    path: Ints,
    onward: Ints,
    order: Ints,
    x: Floats,
) -> int:
    """The number of entries in the factors; -1 if it is singular, and -2 if they lack room.

    Column k of L lies from first[k], and that of U from middle[k] to first[k + 1], with the pivot
    last. `places` has their rows, as in the matrix. What follows `room` is work space.
    """
    for row in range(n):
        step_of[row] = -1
        seen[row] = -1
        x[row] = 0.0
    end = 0
    first[0] = 0
    for k in range(n):
        if end + n > room:
            return -2
        # Which rows the column reaches: earlier pivots go into `order`, and the others into L.
        top = n
        for entry in range(starts[k], starts[k + 1]):
            if values[entry] != 0.0:
                row = rows[entry]
                x[row] = values[entry]
                depth = -1
                while row >= 0:
                    if seen[row] != k:
                        seen[row] = k
                        if step_of[row] < 0:
                            places[end] = row
                            end += 1
                        else:
                            depth += 1
                            path[depth] = step_of[row]
                            onward[depth] = first[step_of[row]]
                    row = -1
                    while depth >= 0:
                        at = onward[depth]
                        stop = pruned[path[depth]]
                        while at < stop:
                            if seen[places[at]] != k:
                                break
                            at += 1
                        if at < stop:
                            row = places[at]
                            onward[depth] = at + 1
                            break
                        top -= 1
                        order[top] = path[depth]
                        depth -= 1
        if end == first[k]:
            return -1
        last = end - 1
        middle[k] = last
        pruned[k] = last
        left_out = places[last]
        end = last
        for at in range(top, n):
            step = order[at]
            value = x[pivot_row[step]]
            x[pivot_row[step]] = 0.0
            places[end] = pivot_row[step]
            factors[end] = value
            end += 1
            for entry in range(first[step], middle[step]):
                x[places[entry]] -= factors[entry] * value
        # The largest candidate is the pivot. The one that was left out takes its place in L.
        row = left_out
        for entry in range(first[k], last):
            if abs(x[places[entry]]) > abs(x[row]):
                other = places[entry]
                places[entry] = row
                row = other
        pivot = x[row]
        if pivot == 0.0:
            return -1
        x[row] = 0.0
        pivot_row[k] = row
        step_of[row] = k
        places[end] = row
        factors[end] = pivot
        end += 1
        first[k + 1] = end
        for entry in range(first[k], last):
            factors[entry] = x[places[entry]] / pivot
            x[places[entry]] = 0.0
        # A column that holds this pivot's row reaches its later rows through this one.
        for at in range(top, n):
            step = order[at]
            if pruned[step] == middle[step]:
                entry = first[step]
                while entry < middle[step]:
                    if places[entry] == row:
                        break
                    entry += 1
                if entry < middle[step]:
                    kept = first[step]
                    for entry in range(first[step], middle[step]):
                        other = places[entry]
                        if step_of[other] >= 0:
                            value = factors[entry]
                            places[entry] = places[kept]
                            factors[entry] = factors[kept]
                            places[kept] = other
                            factors[kept] = value
                            kept += 1
                    pruned[step] = kept
    return end


def renew(
    n: int,
    starts: Ints,
    rows: Ints,
    values: Floats,
    first: Ints,
    middle: Ints,
    places: Ints,
    step_of: Ints,
    factors: Floats,
    x: Floats,
) -> int:
    """The factors with the same pivots, which takes half the time. 0 unless each pivot is still
    at least a quarter of the largest candidate. `x` must be zero."""
    for k in range(n):
        for entry in range(starts[k], starts[k + 1]):
            x[rows[entry]] = values[entry]
        last = first[k + 1] - 1
        for at in range(middle[k], last):
            value = x[places[at]]
            x[places[at]] = 0.0
            factors[at] = value
            step = step_of[places[at]]
            for entry in range(first[step], middle[step]):
                x[places[entry]] -= factors[entry] * value
        pivot = x[places[last]]
        if pivot == 0.0:
            return 0
        x[places[last]] = 0.0
        factors[last] = pivot
        for entry in range(first[k], middle[k]):
            factors[entry] = x[places[entry]] / pivot
            x[places[entry]] = 0.0
            if abs(factors[entry]) > 4.0:
                return 0
    return 1


def substitute(
    n: int,
    first: Ints,
    middle: Ints,
    pivot_row: Ints,
    places: Ints,
    factors: Floats,
    right: Floats,
    found: Floats,
) -> int:
    """Solve with those factors. `right` is used up."""
    for k in range(n):
        value = right[pivot_row[k]]
        for entry in range(first[k], middle[k]):
            right[places[entry]] -= factors[entry] * value
    for k in range(n - 1, -1, -1):
        last = first[k + 1] - 1
        value = right[pivot_row[k]] / factors[last]
        found[k] = value
        for entry in range(middle[k], last):
            right[places[entry]] -= factors[entry] * value
    return 0


@functools.cache
def _routines() -> tuple[Routine, ...]:
    return tuple(map(Routine, (eliminate, renew, substitute)))


class Factoriser:
    """For one pattern, in compressed columns. `size` is about that of its factors."""

    def __init__(self, starts: np.ndarray, rows: np.ndarray, size: int) -> None:
        self._eliminate, self._renew, self._substitute = _routines()
        self._n, self._size = starts.size - 1, size
        self._pattern = self._n, starts, rows
        self._last: tuple[np.ndarray, ...] = ()  # the layout of the last factors
        self._left_out = np.zeros(0, int)  # the entries that were zero then

    def __call__(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        """A function that applies the inverse, or None if the matrix is singular or not finite."""
        if not np.isfinite(values).all():
            return None
        right, found = np.zeros((2, self._n))
        factors = self._renewed(values, right)
        if factors is None and (factors := self._eliminated(values, right)) is None:
            return None
        run = self._substitute.bound(self._n, *self._last[:-1], factors, right, found)

        def solve(given: np.ndarray) -> np.ndarray:
            right[:] = given
            run()
            return found.copy()

        return solve

    def _renewed(self, values: np.ndarray, zeros: np.ndarray) -> np.ndarray | None:
        if not self._last or values[self._left_out].any():
            return None
        factors, (first, middle, _, places, step_of) = np.empty(self._size), self._last
        layout = first, middle, places, step_of
        return (
            factors
            if self._renew.bound(*self._pattern, values, *layout, factors, zeros)()
            else None
        )

    def _eliminated(self, values: np.ndarray, x: np.ndarray) -> np.ndarray | None:
        n, room = self._n, self._size * 5 // 4 + self._n
        first, middle, pivot_row, step_of = np.empty((4, n + 1), np.int32)
        work = np.empty((5, n), np.int32)
        while room < 2**31:
            layout = first, middle, pivot_row, np.empty(room, np.int32), step_of
            given = *self._pattern, values, *layout, (factors := np.empty(room)), room
            if (size := self._eliminate.bound(*given, *work, x)()) == _SINGULAR:
                return None
            if size != _NO_ROOM:
                self._size, self._last, self._left_out = size, layout, np.flatnonzero(values == 0)
                return factors
            room *= 2
        raise MemoryError("The factors of the Jacobian are too large.")
