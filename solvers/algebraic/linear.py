"""Scaled factorisations of a Jacobian whose pattern does not change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

_DENSE_LIMIT = 60  # below this, setting up a sparse factorisation costs more than it saves

Solve = Callable[[np.ndarray], np.ndarray]


class Pattern:
    """Puts entries, given in any order and perhaps twice, into compressed columns."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        self.shape = shape
        flat, self._slots = np.unique(columns * shape[0] + rows, return_inverse=True)
        self.columns, self.rows = np.divmod(flat, max(shape[0], 1))
        self._indices = self.rows.astype(np.int32)
        self._starts = np.searchsorted(self.columns, np.arange(shape[1] + 1)).astype(np.int32)

    def gather(self, entries: np.ndarray) -> np.ndarray:
        """The stored values, in the order of `rows` and `columns`."""
        return np.bincount(self._slots, entries, self.rows.size)

    def matrix(self, data: np.ndarray) -> Any:
        return sparse.csc_array((data, self._indices, self._starts), shape=self.shape)

    def row_sums(self, data: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """|J| times `weights`: the size of the terms of each equation."""
        return np.bincount(self.rows, np.abs(data) * weights[self.columns], self.shape[0])

    def scaled(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values with columns scaled by `weights` and rows to a sum of one; the row sums."""
        sums = self.row_sums(data, weights)
        sums[sums == 0] = 1.0
        return data * weights[self.columns] / sums[self.rows], sums

    def factorise(self, data: np.ndarray, weights: np.ndarray) -> Solve | None:
        """A function that applies the inverse, or None if the matrix is exactly singular."""
        values, sums = self.scaled(data, weights)
        if self.shape[0] <= _DENSE_LIMIT:
            dense = np.zeros(self.shape, order="F")
            dense[self.rows, self.columns] = values
            factors, pivots, singular = lapack.dgetrf(dense, overwrite_a=True)
            if singular:
                return None
            return lambda right: lapack.dgetrs(factors, pivots, right / sums)[0] * weights
        try:
            # Process Jacobians have no supernodes worth the search for them.
            lower_upper = splu(self.matrix(values), relax=1, panel_size=1)
        except RuntimeError:
            return None
        return lambda right: lower_upper.solve(right / sums) * weights


def damped_least_squares(matrix: Any, damping: float) -> Callable[[Any, Any], tuple[Any, Any]]:
    """Solves [[d I, J], [J', -d I]] [r, s] = [a, b], which is regular for every J.

    With b = 0, s minimises |J s - a|^2 + d^2 |s|^2, without squaring J's condition number.
    """
    rows, columns = matrix.shape
    blocks = [
        [damping * sparse.eye_array(rows), matrix],
        [matrix.T, -damping * sparse.eye_array(columns)],
    ]
    factors = splu(sparse.block_array(blocks, format="csc"))

    def solve(first: Any, second: Any) -> tuple[Any, Any]:
        both = factors.solve(np.r_[np.broadcast_to(first, rows), np.broadcast_to(second, columns)])
        return both[:rows], both[rows:]

    return solve


def null_vectors(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of rows, and of columns, that come nearest to vanishing."""
    solve = damped_least_squares(matrix, 1e-12)
    random = np.random.default_rng(0)
    left, right = (random.uniform(0.5, 1.5, size) for size in matrix.shape)
    for _ in range(3):
        left, right = solve(left, 0.0)[0], solve(0.0, right)[1]
        left, right = (v / max(np.abs(v).max(initial=0.0), 1e-300) for v in (left, right))
    return left, right
