"""Calling CasADi functions on NumPy arrays without converting them."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np

_LONG_ROW = 300


class Evaluator:
    """A function bound to arrays: fill `inputs`, call `run()`, read `outputs`."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self.buffer, self.run = function.buffer()
        self._may_fail = function.class_name() != "SXFunction" or bool(function.find_functions(1))
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self.inputs):
            self.buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self.buffer.set_res(i, array.data)

    def __call__(self, *arguments: Any) -> np.ndarray:
        """The first output. The next call overwrites it."""
        for array, argument in zip(self.inputs, arguments):  # noqa: B905  (a keyword is slow)
            array[...] = argument
        self.run()
        if (
            self._may_fail and self.buffer.ret()
        ):  # an embedded function failed, and left old numbers behind
            for array in self.outputs:
                array.fill(np.nan)
        return self.outputs[0]


class Mapped:
    """A function for many rows at once. Its last `shared` inputs serve all rows."""

    _MOST = 256

    def __init__(self, function: Any, shared: int) -> None:
        self._function, self._own = function, function.n_in() - shared
        self._batches: dict[int, tuple[Evaluator, list[np.ndarray]]] = {}

    def __call__(self, *arguments: Any) -> np.ndarray:
        """The first output."""
        return self.each(*arguments)[0]

    def each(self, *arguments: Any) -> list[np.ndarray]:
        """A new array for each output, with a row for each row of the arguments."""
        own, count = self._own, len(arguments[0])
        size = count if count <= 33 else min(1 << (count - 1).bit_length(), self._MOST)
        if size not in self._batches:
            shared = [i >= own for i in range(len(arguments))]
            evaluate = Evaluator(self._function.map(size, shared, [False] * self._function.n_out()))
            self._batches[size] = evaluate, [part.reshape(size, -1) for part in evaluate.outputs]
        evaluate, outputs = self._batches[size]
        if size == count:
            evaluate(*map(np.ndarray.ravel, arguments))
            return list(map(np.ndarray.copy, outputs))
        found = [np.empty((count, output.shape[1])) for output in outputs]
        for first in range(0, count, size):
            part = slice(first, first + size)
            if first + size > count:  # the last row stands in for those that are lacking
                part = np.arange(first, first + size).clip(max=count - 1)
            evaluate(*(argument[part].ravel() for argument in arguments[:own]), *arguments[own:])
            for array, output in zip(found, outputs, strict=True):
                array[part] = output
        return found


def forward_jacobian(expression: Any, symbols: Any) -> Any:
    """A Jacobian in forward mode: in reverse, a NaN in an unused `if_else` branch leaks out."""
    return jacobian_by_rows(expression, symbols, _LONG_ROW)


def jacobian_by_rows(expression: Any, symbols: Any, long_row: int) -> Any:
    """In reverse mode for rows of more entries than `long_row`, if they are few; else forward."""
    if expression.is_empty() or symbols.is_empty():
        return casadi.SX(expression.numel(), symbols.numel())
    if symbols.numel() > 2 * long_row:
        # A sum over many variables would need a forward sweep for each of them.
        widths = np.diff(casadi.jacobian_sparsity(expression, symbols).T.colind())
        if 0 < 2 * (long := widths > long_row).sum() < widths.max():
            rows = np.flatnonzero(long), np.flatnonzero(~long)
            reverse = casadi.jacobian(take(expression, rows[0]), symbols)
            both = casadi.vertcat(reverse, forward_jacobian(take(expression, rows[1]), symbols))
            return both[np.argsort(np.concatenate(rows)).tolist(), :]
    return casadi.jacobian(expression, symbols, {"allow_reverse": False})


def take(vector: Any, positions: Any) -> Any:
    """Elements of a symbolic column, as a column even when there are none or it is 1 by 1."""
    return (
        vector[np.asarray(positions, int).ravel().tolist(), 0] if len(positions) else vector[:0, 0]
    )


def stack(expressions: Any) -> Any:
    """One symbolic column, also of nothing."""
    parts = list(expressions)
    # A free function of CasADi spends 20 us on choosing among its overloads; a method does not.
    if len(parts) == 1 and type(parts[0]) is casadi.SX and parts[0].size2() == 1:
        return copied(parts[0])
    return casadi.vertcat(casadi.SX(0, 1), *parts)


def copied(expression: Any) -> Any:
    """The same symbols, in a matrix that can be changed in place."""
    return casadi.SX.unary(casadi.OP_ASSIGN, expression)


def triplets(sparsity: Any) -> tuple[np.ndarray, np.ndarray]:
    """Row and column of each stored entry of a CasADi sparsity pattern."""
    rows, columns = sparsity.get_triplet()
    return np.array(rows, int), np.array(columns, int)
