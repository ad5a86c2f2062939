"""Scaled factorisations of a Jacobian whose pattern does not change."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ...eso.analysis.singular_matrices import damped_least_squares, sparse_lu
from ...eso.assembly.matching import is_perfect
from ...eso.expressions.native.account import if_possible

_DENSE_LIMIT = 60  # below this, setting up a sparse factorisation costs more than it saves
_TINY = 40  # and below this, keeping dense factors saves microseconds, but costs loading SciPy's
_FEW_ENTRIES = 2000  # for which SciPy's product takes longer to call than NumPy's to run
_OFTEN, _MUCH = 8, 400_000  # factorisations, and entries in them all
_LONG_COLUMN = 300  # entries of the factors, from which SuperLU's dense blocks win

Solve = Callable[[np.ndarray], np.ndarray]


def _dense_inverse(matrix: np.ndarray) -> Solve | None:
    if len(matrix) <= _TINY:
        try:
            np.linalg.solve(matrix, np.zeros(len(matrix)))
        except np.linalg.LinAlgError:
            return None
        return partial(np.linalg.solve, matrix)
    getrf, getrs = _lapack()
    factors, pivots, singular = getrf(matrix, overwrite_a=True)
    return None if singular else lambda right: getrs(factors, pivots, right)[0]


@cache
def _lapack() -> Any:
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(("getrf", "getrs"), dtype=float)


class Pattern:
    """Puts entries, given in any order and perhaps twice, into compressed columns."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        self.shape = shape
        places = columns.astype(np.int64) * shape[0] + rows  # 32 bits end at 46,340 unknowns
        flat, self._slots = np.unique(places, return_inverse=True)
        self.columns, self.rows = np.divmod(flat, max(shape[0], 1))
        self._indices = self.rows.astype(np.int32)
        self._starts = np.searchsorted(self.columns, np.arange(shape[1] + 1)).astype(np.int32)
        self._order: tuple[np.ndarray, ...] | None = None
        self.uses = 0  # factorisations so far; whoever knows of more to come may count them in
        self._fill, self._tried = 0, False  # the entries of the factors; machine code
        self._native: Callable[[np.ndarray], Solve | None] | None = None

    def gather(self, entries: np.ndarray) -> np.ndarray:
        """The stored values, in the order of `rows` and `columns`."""
        return np.bincount(self._slots, entries, self.rows.size)

    def matrix(self, data: np.ndarray) -> Any:
        return sparse.csc_array((data, self._indices, self._starts), shape=self.shape)

    def row_sums(self, data: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """|J| times `weights`: the size of the terms of each equation."""
        return self.times(np.abs(data), weights)

    def times(self, data: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """J times a vector."""
        if data.size < _FEW_ENTRIES:
            return np.bincount(self.rows, data * vector[self.columns], self.shape[0])
        self._any_matrix.data = data
        return self._any_matrix @ vector

    @cached_property
    def _any_matrix(self) -> Any:
        return self.matrix(np.zeros(self.rows.size))

    def scaled(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values with columns scaled by `weights` and rows to a sum of one; the row sums."""
        sums = self.row_sums(data, weights)
        sums[sums == 0] = 1.0
        return data * weights[self.columns] / sums[self.rows], sums

    @cached_property
    def probe(self) -> np.ndarray:
        """A right-hand side with no structure."""
        return np.sin(np.arange(1.0, self.shape[0] + 1) ** 2)

    @cached_property
    def matchable(self) -> bool:
        """Whether a matrix of this pattern can be regular. Whoever knows may set it."""
        return is_perfect(self.matrix(np.ones(self.rows.size)).T)

    def _dense(self, values: np.ndarray) -> np.ndarray:
        dense = np.zeros(self.shape, order="F")
        dense[self.rows, self.columns] = values
        return dense

    def least_squares(self, values: np.ndarray, right: np.ndarray) -> Callable[[float], np.ndarray]:
        """For a damping d, the s that minimises |J s - right|^2 + d^2 |s|^2."""
        if self.shape[0] > _DENSE_LIMIT:
            matrix = self.matrix(values)
            return lambda damping: damped_least_squares(matrix, damping)(right, 0.0)[1]
        left, sizes, directions = np.linalg.svd(self._dense(values))
        return lambda damping: (sizes / (sizes**2 + damping**2) * (right @ left)) @ directions

    def factorise(self, data: np.ndarray, weights: np.ndarray) -> Solve | None:
        """A function that applies the inverse, or None if the matrix is exactly singular."""
        values, sums = self.scaled(data, weights)
        if self.shape[0] <= _DENSE_LIMIT:
            inverse = _dense_inverse(self._dense(values))
            return inverse and (lambda right: inverse(right / sums) * weights)
        if self._order is None:
            if not self.matchable or (first := sparse_lu(self.matrix(values))) is None:
                return None
            self._keep_order(first.perm_c.astype(int))
            self._fill = first.nnz
            return self._exact_where_alone(data, lambda right: first.solve(right / sums) * weights)
        place, entries, indices, starts = self._order
        if (later := self._in_order(values[entries], indices, starts)) is None:
            return None
        return self._exact_where_alone(data, lambda right: later(right / sums)[place] * weights)

    def _in_order(
        self, values: np.ndarray, indices: np.ndarray, starts: np.ndarray
    ) -> Solve | None:
        """By SuperLU, until this pattern alone has been factorised so often that machine code pays.
        So the rounding does not depend on what else the process has done."""
        self.uses += 1
        is_thin = self._fill < _LONG_COLUMN * self.shape[0]
        if is_thin and not self._tried and self.uses >= max(_OFTEN, _MUCH // self._fill):
            from .lu import Factoriser

            self._tried = True
            self._native = if_possible(lambda: Factoriser(starts, indices, self._fill))
        if self._native:
            return self._native(values)
        found = sparse_lu(sparse.csc_array((values, indices, starts), self.shape), ordered=True)
        return None if found is None else found.solve

    @cached_property
    def _alone(self) -> np.ndarray:
        """The entries that have a row to themselves."""
        return np.flatnonzero(np.bincount(self.rows)[self.rows] == 1)

    def _exact_where_alone(self, data: np.ndarray, solve: Solve) -> Solve:
        """An equation such as x = 0 holds only if x gets none of the others' rounding."""
        rows, columns, slopes = self.rows[self._alone], self.columns[self._alone], data[self._alone]
        if not slopes.all():
            return solve

        def exact(right: np.ndarray) -> np.ndarray:
            found = solve(right)
            found[columns] = right[rows] / slopes
            return found

        return exact

    def _keep_order(self, place: np.ndarray) -> None:
        """The order of columns that keeps the factors sparse depends on the pattern alone."""
        entries = np.argsort(place[self.columns], kind="stable")
        starts = np.searchsorted(place[self.columns[entries]], np.arange(self.shape[1] + 1))
        self._order = place, entries, self._indices[entries], starts.astype(np.int32)
