"""`as_function`: the converged model as a CasADi function."""

from __future__ import annotations

import re
from typing import Any

import casadi
import numpy as np

from ...eso import EsoError
from ...eso.modelling.numeric_function import unique_name
from ...eso.support.lock import locked
from ..common.owners import keep_with
from .callables import SteadyFunction


def as_function(
    model: Any, inputs: Any, outputs: Any, *, time_limit: Any = None
) -> casadi.Function:
    """The steady state as a CasADi function, with one argument and one result for each path.

    It has exact first and second derivatives, and works on its own copy of the model. Where there
    is no steady state it warns and gives NaN, from which an optimiser steps back.
    """
    listed = [outputs] if isinstance(outputs, str) or callable(outputs) else outputs
    source = _Source(SteadyFunction(model, inputs, listed, time_limit))
    knobs, quantities = source.steady.map.knobs, source.steady.map.outputs
    arguments = [casadi.MX.sym(f"u{i}", size) for i, size in enumerate(knobs.sizes)]
    u, name = casadi.MX.sym("u", knobs.size), unique_name("steady_state")
    values = _Derivative(f"{name}_values", source, 0, {})(u)
    whole = casadi.Function(name, [u], [values], {"never_inline": True})
    keep_with(whole, source)
    stacked = whole(casadi.vertcat(*arguments))
    results = casadi.vertsplit(stacked, np.cumsum([0, *quantities.sizes]).tolist())
    names = _identifiers([*knobs.paths, *quantities.labels])
    defaults = [
        float(part[0]) if part.size == 1 else np.nan
        for part in np.split(knobs.values, np.cumsum(knobs.sizes)[:-1])
    ]
    count = len(arguments)
    return casadi.Function(
        "model", arguments, results, names[:count], names[count:], {"default_in": defaults}
    )


def _identifiers(paths: list[str]) -> list[str]:
    """Distinct names that CasADi accepts: "feed.z[water]" becomes "feed_z_water"."""
    names: list[str] = []
    for path in paths:
        name = re.sub(r"[^A-Za-z0-9]+", "_", path).strip("_")
        name = name if name[:1].isalpha() else f"v{name}"
        while name in names:
            name += "_out"
        names.append(name)
    return names


class _Source:
    """The numbers behind a function and its derivatives."""

    def __init__(self, steady: SteadyFunction) -> None:
        self.steady, self.shape = steady, (len(steady.outputs), len(steady.inputs))
        self.callbacks: list[Any] = []

    @locked  # CasADi calls it, and `map` does so from several threads
    def evaluate(self, order: int, u: np.ndarray) -> Any:
        """Derivatives of this order, with the first axis running fastest."""
        steady = self.steady
        try:
            found = (steady, steady.jacobian, steady.hessian)[order](u)
        except EsoError as error:
            steady._warn([f"as_function gives NaN at {steady.map.knobs.describe(u)}: {error}"])
            return np.nan
        return found.ravel("F")


class _Derivative(casadi.Callback):
    """The outputs (order 0), their Jacobian, or the Jacobian of that.

    CasADi hands a Jacobian the arguments and the results of its function, and wants a block for
    each pair of those. Only the first argument matters here.
    """

    def __init__(self, name: str, source: _Source, order: int, options: Any) -> None:
        super().__init__()
        self.source, self.order = source, order
        m, n = source.shape
        dense, empty = casadi.Sparsity.dense, casadi.Sparsity
        self.takes = [dense(n), empty(m, 1), empty(m, n)][: order + 1]
        self.gives = [[dense(m)], [dense(m, n)], [dense(m * n, n), empty(m * n, m)]][order]
        source.callbacks.append(self)
        self.construct(name, options)

    def get_n_in(self) -> int:
        return len(self.takes)

    def get_n_out(self) -> int:
        return len(self.gives)

    def get_sparsity_in(self, i: int) -> Any:
        return self.takes[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self.gives[i]

    def has_jacobian(self) -> bool:
        return self.order < 2

    def get_jacobian(self, name: str, inames: Any, onames: Any, opts: Any) -> Any:
        return _Derivative(name, self.source, self.order + 1, opts)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arg: Any, res: Any) -> int:
        if res[0] is not None:
            u = np.zeros(self.source.shape[1]) if arg[0] is None else np.frombuffer(arg[0], float)
            np.frombuffer(res[0], float)[:] = self.source.evaluate(self.order, u.copy())
        return 0
