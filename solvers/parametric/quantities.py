"""The results that a caller asks for: paths, or functions of `v`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from ...eso import InvalidInputError
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.path_index import PathIndex
from ...eso.declarations.equations import column
from ...eso.expressions.caveats import Caveats
from ...eso.expressions.evaluation import Evaluator, forward_jacobian, stack, triplets
from ...eso.expressions.inspection import has_nan_constant
from ..common.path_symbols import Symbols, traced
from ..results.trajectory import Trajectory
from .knobs import as_list


class _WithNamed(Symbols):
    named: dict[str, Any]

    def __getitem__(self, path: str) -> Any:
        is_named = isinstance(path, str) and path in self.named
        return self.named[path] if is_named else super().__getitem__(path)


class Quantities:
    """`function` gives them all in one column, from every variable, the modes and the time.

    `v` may hold further `named` numbers, which then follow the time in that argument.
    """

    def __init__(self, index: PathIndex, items: Any, what: str, named: Any = ()) -> None:
        symbol = casadi.SX.sym
        self._arguments = [
            symbol("x", index.size),
            symbol("mode", len(index.switches)),
            stack(map(symbol, ["t", *named])),
        ]
        v = _WithNamed(index, self._arguments[0], self._arguments[1], self._arguments[2][0])
        v.named = {name: self._arguments[2][1 + i] for i, name in enumerate(named)}
        self.labels: list[str] = []
        self.names: list[str] = []
        self._caveats = Caveats()
        self._caveats.arguments = self._arguments
        with self._caveats.collecting():
            pieces = [self._read(item, v, what) for item in as_list(items, what)]
        self.sizes = [piece.numel() for piece in pieces]
        self._expression = casadi.densify(stack(pieces))
        self.size = self._expression.numel()
        self.function = casadi.Function(
            "quantities", self._arguments, [self._expression], {"allow_free": True}
        )
        if self.function.has_free() or has_nan_constant(self.function):
            raise InvalidInputError(
                f"In {what}: the result holds NaN or a symbol that is not from `v`. Use "
                "casadi.exp, casadi.sqrt and so on, not `math` or float()."
            )
        self._values = Evaluator(self.function)

    def _read(self, item: Any, v: Symbols, what: str) -> Any:
        """Its expression, after adding its label and its names."""
        if callable(item):
            piece = column(traced(item, v, what), f"The result of {what}")
            label = getattr(item, "__name__", "")
            label = label if label.isidentifier() else f"output{len(self.labels) + 1}"
            count = piece.numel()
            self.names += [label] if count == 1 else [f"{label}[{i}]" for i in range(count)]
        else:
            target, piece, label = v._index.find(item), v[item], item
            self.names += [item] if target.scalar else target.elements
        self.labels.append(label)
        return piece

    def doubts(self, eso: AssembledESO) -> list[str]:
        """The warnings about what they rest on, such as a poor liquid density."""
        return self._caveats.at(eso.values, eso.modes, eso.time)

    def values(self, eso: AssembledESO) -> np.ndarray:
        return self._values(eso.values, eso.modes, eso.time).copy()

    def along(self, run: Trajectory) -> np.ndarray:
        """The quantities at each time of a run."""
        return at_each_time(self.function, run)

    @cached_property
    def _jacobian(self) -> tuple[Evaluator, Any]:
        jacobian = forward_jacobian(self._expression, self._arguments[0])
        function = casadi.Function("jacobian", self._arguments, [jacobian])
        return Evaluator(function), triplets(jacobian.sparsity())

    def jacobian(self, eso: AssembledESO) -> Any:
        """The partial derivatives by every variable."""
        evaluate, where = self._jacobian
        entries = evaluate(eso.values, eso.modes, eso.time).copy()
        return sparse.csr_array((entries, where), shape=(self.size, eso.n_variables))

    @cached_property
    def curvature(self) -> Callable[..., np.ndarray]:
        """(x, modes, time, a, b) to the second derivative along the directions a and b."""
        return second_derivative(self._expression, self._arguments[0], self._arguments)


def at_each_time(function: Any, run: Trajectory, named: Any = ()) -> np.ndarray:
    """A function with the arguments of `Quantities.function`, a row a time."""
    values, modes = run.to_arrays()
    last = np.c_[run.t, np.tile(named, (run.t.size, 1))]
    evaluate = Evaluator(function.map(run.t.size))
    return evaluate(values.ravel(), modes.ravel(), last.ravel()).reshape(run.t.size, -1)


def second_derivative(expression: Any, symbols: Any, arguments: list[Any]) -> Evaluator:
    """Forward over forward, so that a NaN in an unused branch stays there."""
    directions = [casadi.SX.sym(name, symbols.numel()) for name in "ab"]
    for direction in directions if expression.numel() else ():
        expression = casadi.jtimes(expression, symbols, direction)
    outputs = [casadi.densify(expression)]
    return Evaluator(casadi.Function("curvature", [*arguments, *directions], outputs))
