"""The ESO of a model: its structure together with one set of values and specifications."""

from __future__ import annotations

from itertools import chain
from operator import attrgetter
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..errors import InvalidInputError
from ..measures.labelled import in_order_of, is_series
from ..measures.quantities import to_si
from ..modelling.flowsheet import Flowsheet
from ..modelling.handwritten import ExternalModel, as_model
from ..modelling.model import Model
from ..modelling.tracing import Part
from ..state.model_state import ModelState, Origin
from .assemble import assemble

_ARRAYS = "_values", "_derivatives", "lower", "upper", "fixed", "specified", "origin", "modes"
# The slopes of connections and specifications. Where two places are added, the slopes are too.
_CONSTANTS, _PLUS, _MINUS = np.array([0.0, 1.0, -1.0, 0.0]), 1, 2


class AssembledESO:
    """A flowsheet's lists its specifications as equations; a unit's does not, but solvers
    honour them all the same."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.structure = structure = assemble(model._model_state)
        for number in structure.with_hook("_pull"):
            structure.models[number]._pull()
        states = structure.states
        switched = states if structure.index.switches else ()
        self._values = _gather(states, "values")
        self._derivatives = np.zeros(structure.n_variables)
        self._time = 0.0
        self.fixed = _gather(states, "fixed")
        self.origin = _gather(states, "origin")
        self.modes = np.fromiter(chain.from_iterable(map(attrgetter("modes"), switched)), int)
        self.specified = self._values.copy()  # meaningful where `fixed`
        self.lower, self.upper = structure.lower.copy(), structure.upper.copy()
        self.differential = structure.differential.copy()
        self.lists_specifications = isinstance(model, Flowsheet)
        self._seen = self.specified.copy(), self.fixed.copy(), self.modes.copy()

    @property
    def values(self) -> np.ndarray:
        """x. Assign to it, or change it in place."""
        return self._values

    @values.setter
    def values(self, values: Any) -> None:
        self._values = self._vector(values, "values")

    @property
    def derivatives(self) -> np.ndarray:
        """x'."""
        return self._derivatives

    @derivatives.setter
    def derivatives(self, derivatives: Any) -> None:
        self._derivatives = self._vector(derivatives, "derivatives")

    @property
    def time(self) -> float:
        return self._time

    @time.setter
    def time(self, time: Any) -> None:
        self._time = float(to_si(time, "s", "time"))

    def _vector(self, given: Any, name: str) -> np.ndarray:
        if is_series(given):
            given = in_order_of(self.variable_names, given, name)
        vector = np.atleast_1d(to_si(given, "", name))
        if vector.shape != (self.n_variables,):
            raise InvalidInputError(
                f"{name} has shape {vector.shape}. Give {self.n_variables} numbers."
            )
        return vector

    @property
    def n_variables(self) -> int:
        return self.structure.n_variables

    @property
    def n_equations(self) -> int:
        return self.structure.n_rows + self.structure.link_sources.size + self._listed.size

    @property
    def _listed(self) -> np.ndarray:
        return np.flatnonzero(self.fixed & self.lists_specifications)

    @property
    def variable_names(self) -> list[str]:
        return list(self.structure.index.names)

    @property
    def equation_names(self) -> list[str]:
        structure = self.structure
        count = structure.n_rows + structure.link_sources.size
        specifications = [f"specification {structure.index.name(i)}" for i in self._listed]
        return [structure.equation_name(row) for row in range(count)] + specifications

    def index(self, path: str) -> Any:
        """The position of a variable; for a whole vector or port, an array of positions."""
        target = self.structure.index.find(path, "variable", "bundle")
        span = self.structure.index.span(target)
        return span.start if target.kind == "variable" and target.scalar else np.array(span)

    def residuals(self) -> np.ndarray:
        """f(x, x', t): the models' equations, then connectivity, then specifications."""
        structure, x, listed = self.structure, self._values, self._listed
        links = x[structure.link_targets] - x[structure.link_sources]
        specifications = x[listed] - self.specified[listed]
        return np.concatenate([structure.residuals(self.point()), links, specifications])

    def jacobian(self) -> Any:
        """df/dx."""
        return self._matrix(Part.VALUE)

    def derivative_jacobian(self) -> Any:
        """df/dx'."""
        return self._matrix(Part.DERIVATIVE)

    def sparsity(self) -> Any:
        """Ones wherever df/dx or df/dx' can be other than zero, in any mode."""
        pattern = self._places(Part.VALUE) + self._places(Part.DERIVATIVE)
        return sparse.csr_array(pattern > 0, dtype=float)

    def _matrix(self, part: Part) -> Any:
        places = self._places(part)
        numbers = np.concatenate([_CONSTANTS, self.structure.evaluate("entries", self.point())])
        arrays = numbers[places.data], places.indices.copy(), places.indptr.copy()
        return sparse.csr_array(arrays, shape=places.shape)

    def _places(self, part: Part) -> Any:
        """The matrix of each entry's place among the constants and then the kernels' entries."""
        structure, n, listed = self.structure, self.n_variables, self._listed
        known = structure.cache.get(("places", part))
        if known is not None and np.array_equal(known[0], listed):
            return known[1]
        kept = np.flatnonzero((structure.entry_columns >= n) == (part is Part.DERIVATIVE))
        rows, columns = structure.entry_rows[kept], structure.entry_columns[kept] % max(n, 1)
        pieces = [(_CONSTANTS.size + kept, rows, columns)]
        if part is Part.VALUE:
            links = structure.n_rows + np.arange(structure.link_sources.size)
            specifications = structure.n_rows + links.size + np.arange(listed.size)
            pieces += [
                (np.full(links.size, _PLUS), links, structure.link_targets),
                (np.full(links.size, _MINUS), links, structure.link_sources),
                (np.full(listed.size, _PLUS), specifications, listed),
            ]
        data, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
        places = sparse.csr_array((data, (rows, columns)), shape=(self.n_equations, n))
        structure.cache["places", part] = listed, places
        return places

    def point(self) -> np.ndarray:
        """A new vector of all that the equations read, as `Structure` lays it out."""
        flags = self.structure.equal_to(self.fixed)
        return np.concatenate([self._values, self._derivatives, flags, self.modes, [self._time, 0]])

    def copy(self) -> Self:
        """An ESO with the same structure and its own values and specifications."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin.take_over(self)
        return twin

    def take_over(self, other: AssembledESO) -> None:
        """Copy in the values, specifications, modes and time of `other`."""
        for name in _ARRAYS:
            setattr(self, name, getattr(other, name).copy())
        self._time = other._time

    def refresh(self) -> None:
        """Take in what was changed in the model since this ESO was made or last refreshed."""
        if not (np.isfinite(self._values).all() and np.isfinite(self._derivatives).all()):
            at = int(np.argmin(np.isfinite(self._values + self._derivatives)))
            name = self.structure.index.name(at)
            raise InvalidInputError(f"The ESO's {name} is not a finite number. Give a real value.")
        now = AssembledESO(self.model)
        if now.structure is not self.structure and now.variable_names != self.variable_names:
            raise InvalidInputError("The model's variables have changed. Call model.eso() again.")
        values, fixed, modes = self._seen
        changed = (now.values != values) | (now.fixed & ~fixed)
        self._values[changed] = self.specified[changed] = now.values[changed]
        self.origin[changed] = now.origin[changed]
        self.fixed[now.fixed != fixed] = now.fixed[now.fixed != fixed]
        self.modes[now.modes != modes] = now.modes[now.modes != modes]
        for mine, old, new in (
            (self.lower, self.structure.lower, now.lower),
            (self.upper, self.structure.upper, now.upper),
        ):
            mine[old != new] = new[old != new]
        self.structure, self._seen = now.structure, now._seen

    def commit(self) -> None:
        """Write the values and modes into the model, as its next guess."""
        structure = self.structure
        states, free = structure.states, ~_gather(structure.states, "fixed")
        kept = np.where(free, self._values, _gather(states, "values"))
        parts, origin = structure.slices, _gather(states, "origin")
        for state, part in zip(states, parts, strict=True):
            state.values[:] = kept[part]
        if (origin[free] != Origin.SOLVED).any():
            origin[free] = Origin.SOLVED
            for state, part in zip(states, parts, strict=True):
                state.origin[:] = origin[part]
        modes = self.modes.tolist()
        for state, node in zip(states, structure.nodes, strict=True) if modes else ():
            if state.modes:
                state.modes = modes[node.first_switch : node.first_switch + len(state.modes)]
        for number in structure.with_hook("_push"):
            node = structure.nodes[number]
            derivatives = self._derivatives[node.start : node.start + node.layout.size]
            structure.models[number]._push(derivatives, self._time)
        self._seen = kept, self._seen[1], self.modes.copy()
        states[-1].hand_back()


def _gather(states: list[ModelState], field: str) -> np.ndarray:
    arrays = list(map(attrgetter(field), states))
    return np.frombuffer(bytearray().join(arrays), arrays[0].dtype)  # a third of concatenate's time


def as_eso(item: Any) -> AssembledESO:
    """The ESO that solvers work on, for a model, one of our ESOs, or one written by hand."""
    if isinstance(item, AssembledESO):
        return item
    eso = as_model(item).eso()
    if isinstance(eso.model, ExternalModel):
        eso.time = getattr(eso.model.source, "time", 0.0)
    return eso
