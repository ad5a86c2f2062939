"""A CasADi function from one row of numbers to another, called with little overhead."""

from __future__ import annotations

import math
import threading
from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from ...eso.expressions.native.account import Account
from ...eso.expressions.native.many_rows import ManyRows
from ...eso.expressions.tape import Tape
from .vectorised import Vectorised

if TYPE_CHECKING:
    from ...eso.expressions.native.compiled import Compiled

_CHUNK = 32  # rows a call, when there are many
_VECTORISE = 200  # rows, from which NumPy is faster
_PROBATION = 1000  # rows, before a function may draw on what others have put into its account


class _Buffer:
    def __init__(self, function: Any, rows: int) -> None:
        self.source = np.zeros((rows, function.nnz_in(0) // rows))
        self.result = np.zeros((rows, function.nnz_out(0) // rows))
        self.function = function
        self._buffer, self.run = function.buffer()
        self._buffer.set_arg(0, self.source.ravel().data)
        self._buffer.set_res(0, self.result.ravel().data)


class Kernel:
    """If rows in and out have one layout, with the error first, it can be iterated.

    It is interpreted until its `account` has paid for machine code.
    A `merged` one computes nothing twice. That takes as long to build as 2,000 calls do to run.
    """

    def __init__(
        self, row: Any, result: Any, merged: bool = False, account: Account | None = None
    ) -> None:
        self.function = casadi.Function("kernel", [row], [casadi.densify(result)], {"cse": merged})
        self._one = _Buffer(self.function, 1)
        self._source, self._result = self._one.source[0], self._one.result[0]
        self._many: _Buffer | None = None
        self._lock = threading.RLock()  # the buffers are shared
        self._account, self._size = account or Account(), self.function.n_instructions()
        self._compiled: Compiled | None = None
        self._quicker = ManyRows(self.function)
        self._rows_to_go: float = _PROBATION

    def one(self, row: Any) -> np.ndarray:
        """The result for one row."""
        with self._lock:
            if self._compiled:
                return self._compiled.one(row)
            self._source[:] = row
            self._one.run()
            self._charge(1, self._source)
            return self._result.copy()

    def many(self, rows: np.ndarray) -> np.ndarray:
        """The results for a matrix of rows."""
        with self._lock:
            # NumPy takes a fixed time for an operation, and little for each row.
            cost = min(len(rows), _VECTORISE + len(rows) // 10)
            if len(rows) and not self._compiled:
                self._charge(len(rows), rows[0], cost)
            if self._compiled:
                return self._compiled.many(rows)
            if (results := self._quicker(rows, cost)) is not None:
                return results
            if len(rows) >= _VECTORISE and self._vectorised:
                return self._vectorised(rows)
            results = np.empty((len(rows), self._result.size))
            whole = len(rows) - len(rows) % _CHUNK
            for start in range(0, whole, _CHUNK):
                self._many = self._many or _Buffer(self.function.map(_CHUNK), _CHUNK)
                self._many.source[:] = rows[start : start + _CHUNK]
                self._many.run()
                results[start : start + _CHUNK] = self._many.result
            for at in range(whole, len(rows)):
                self._source[:] = rows[at]
                self._one.run()
                results[at] = self._result
            return results

    def converge(self, row: np.ndarray, tolerance: float, calls: int) -> np.ndarray:
        """Feed a row back until its error is small or NaN, or the calls run out."""
        with self._lock:
            if self._compiled:
                return self._compiled.converge(row, tolerance, calls)
            self._charge(self._iterated(row, tolerance, calls), self._source)
            return self._result.copy()

    def converge_many(self, rows: np.ndarray, tolerance: float, calls: int) -> None:
        """The same, in place, for each row whose error is not yet small."""
        with self._lock:
            if self._compiled:
                return self._compiled.converge_many(rows, tolerance, calls)
            active, made = (rows[:, 0] > tolerance).nonzero()[0], 0
            while len(active) >= _CHUNK and calls > 1:
                rows[active] = self.many(rows[active])
                active, calls = active[rows[active, 0] > tolerance], calls - 1
            for at in active.tolist():
                made += self._iterated(rows[at], tolerance, calls)
                rows[at] = self._result
            if not self._compiled:
                self._charge(made, self._source)

    def _iterated(self, row: np.ndarray, tolerance: float, calls: int) -> int:
        """The number of calls that were made. The last one's result is in the buffer."""
        source, result, run = self._source.data, self._result.data, self._one.run
        self._result[:] = row
        for made in range(1, calls + 1):
            source[:] = result
            run()
            if not result[0] > tolerance:
                return made
        return calls

    def _charge(self, rows: int, sample: np.ndarray, cost: int = 0) -> None:
        """For interpreting rows, or for the `cost`, in such rows, of another way."""
        self._account.operations += (cost or rows) * self._size
        self._rows_to_go -= rows
        if self._rows_to_go <= 0 and self._account.affords(self._size):
            self._rows_to_go = math.inf  # there is one attempt
            self._compiled = self._account.compiled(self.function, sample)

    @cached_property
    def _vectorised(self) -> Vectorised | None:
        try:
            return Vectorised(Tape(self.function))
        except NotImplementedError:
            return None
