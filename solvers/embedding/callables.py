"""`as_callable`: the converged model as plain Python functions of an array."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...eso import EsoWarning, InvalidInputError
from ...eso.assembly.equation_set import AssembledESO
from ...eso.errors import listing
from ...eso.measures.labelled import in_order_of
from ...eso.measures.quantities import to_si
from ...eso.modelling.stand_in import in_its_terms
from ..common.causes import Heard
from ..common.limits import positive, running
from ..common.parcels import Parcel
from ..parametric.knobs import as_list
from ..parametric.steady_map import Solution, SteadyMap, detached_copy
from ..results.result import Result

_ARRAYS = "values", "specified", "fixed", "origin", "modes", "lower", "upper"
_MOST_WARNINGS = 20


@dataclass
class _Recipe:
    """Is pickled as the model and its numbers, and comes out as the function."""

    eso: AssembledESO
    inputs: Any
    outputs: Any
    time_limit: Any
    base: Solution | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        eso = self.eso.copy()
        if self.base is not None:  # so that the other process starts from the same steady state
            solved = self.base.eso
            np.copyto(eso.values, solved.values, where=~eso.fixed)
            np.copyto(eso.origin, solved.origin, where=~eso.fixed)
            eso.modes[:] = solved.modes
        arrays = {name: getattr(eso, name) for name in _ARRAYS}
        return _rebuilt, (eso.model, arrays, eso.time, self.inputs, self.outputs, self.time_limit)


def _rebuilt(model: Any, arrays: dict[str, Any], time: float, *arguments: Any) -> SteadyFunction:
    eso = model.eso()
    for name, array in arrays.items():
        setattr(eso, name, array.copy())
    eso.time = time
    return as_callable(eso, *arguments[:2], time_limit=arguments[2])


class SteadyFunction:
    """A steady state as a function of an array, from `as_callable`.

    `f(x)`, `f.jacobian(x)` and `f.hessian(x)` share one solve. `x0` is the model's own point.

    For one scalar output that was not given in a list they are a number, a vector and a matrix.
    """

    def __init__(self, model: Any, inputs: Any, outputs: Any, time_limit: Any = None) -> None:
        self._time_limit = time_limit and positive(time_limit, "s", "time_limit")
        model, inputs = in_its_terms(model, inputs)
        eso = detached_copy(model)
        inputs = as_list(inputs, "inputs")
        outputs = (
            outputs
            if isinstance(outputs, str) or callable(outputs)
            else as_list(outputs, "outputs")
        )
        self._heard = Heard()
        self._recipe = _Recipe(eso.copy(), inputs, outputs, time_limit)
        self.map = SteadyMap.of(eso, inputs, outputs, ("inputs", "outputs"))
        knobs, quantities = self.map.knobs, self.map.outputs
        if not (knobs.size and quantities.size):
            raise InvalidInputError("Give at least one path in inputs, and one in outputs.")
        self.inputs, self.outputs, self.x0 = knobs.names, quantities.names, knobs.values.copy()
        self._scalar = (isinstance(outputs, str) or callable(outputs)) and quantities.size == 1
        with running(self._time_limit):
            self._recipe.base = self.map.settle()

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel.opened, (self._parcel,)

    @cached_property
    def _parcel(self) -> Parcel:
        return Parcel.of(self._recipe)

    def _at(self, x: Any, member: str) -> Any:
        u = np.ravel(to_si(in_order_of(self.inputs, x, "x"), "", "x"))
        if u.size != self.x0.size:
            raise InvalidInputError(
                f"x has {u.size} numbers. Give {self.x0.size}, for {listing(self.inputs)}."
            )
        with running(self._time_limit):
            solution = self.map.at(u)
            found = getattr(solution, member) if member else solution
        self._warn(solution.warnings)
        return found

    def _warn(self, messages: Iterable[str]) -> None:
        """Once for each cause, however many points have it."""
        for message in self._heard.news(messages):
            if len(self._heard) <= _MOST_WARNINGS:
                warnings.warn(message, EsoWarning, stacklevel=4)

    def _shaped(self, array: np.ndarray) -> Any:
        return (array[0] if self._scalar else array).copy()

    def __call__(self, x: Any) -> Any:
        return self._shaped(self._at(x, "values"))

    def jacobian(self, x: Any) -> np.ndarray:
        """Output by input."""
        return self._shaped(self._at(x, "jacobian"))

    gradient = jacobian

    def hessian(self, x: Any, weights: Any = None) -> np.ndarray:
        """Output by input by input; with `weights`, their sum over the outputs."""
        hessian = self._at(x, "hessian")
        return (
            self._shaped(hessian)
            if weights is None
            else np.tensordot(np.ravel(weights), hessian, 1)
        )

    def result(self, x: Any) -> Result:
        """The whole steady state at `x`."""
        solution: Solution = self._at(x, "")
        return Result(solution.eso, warnings=solution.warnings)


def as_callable(model: Any, inputs: Any, outputs: Any, *, time_limit: Any = None) -> SteadyFunction:
    """The steady state as a function of an array, with exact derivatives, for `scipy.optimize`.

    It works on its own copy of the model. `time_limit` holds for each call.
    """
    return SteadyFunction(model, inputs, outputs, time_limit)
