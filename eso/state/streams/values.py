"""A stream's numbers in one model: what is derived from them, and what its specifications imply."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ...declarations.stream_quantities import BY_VOLUME, PhaseState, Quantity, Stream
from ...errors import EsoWarning, InvalidInputError
from ..layout import Layout

_CONDITIONS = ("P", "vapor_fraction", "T", "h")


def derived_values(
    layout: Layout,
    quantity: Quantity,
    numbers: Callable[[int, int], np.ndarray],
    warn: bool = False,
) -> np.ndarray:
    """The elements on the last axis. `numbers` gives those between two positions of the layout.

    With `warn` they are for the user, who is told of a doubtful volume.
    """

    def member(name: str) -> np.ndarray:
        slot = layout.slots[layout.carrier(quantity) + name]
        return numbers(slot.start, slot.stop)

    with np.errstate(invalid="ignore"):
        return np.stack(Stream.of_numbers(layout.package, member, warn).elements(quantity), axis=-1)


def present_values(
    layout: Layout, quantity: Quantity, values: np.ndarray, fixed: np.ndarray, warn: bool = False
) -> np.ndarray:
    """Like `derived_values`, in a model that may not be solved: a source goes by what is fixed."""
    if layout.package is None:
        raise InvalidInputError(
            f"{quantity.path} has no value until its model has a property package. "
            "Add the model to a Flowsheet that has one, or pass package=."
        )
    given = Given(layout, values, fixed, quantity.stream)
    z = None if quantity.stream else given.composition()
    if z is None or _enters(layout, layout.carrier(quantity), values):
        return derived_values(layout, quantity, lambda start, stop: values[start:stop], warn)

    def state() -> Any:
        found = given.state(z)
        if found is None:
            P, h = (values[layout.slots[name].start] for name in "Ph")
            found = layout.package.flash(z, P=P, h=h, warn=False)
        for message in found._volume_doubts() if warn and quantity.name in BY_VOLUME else ():
            warnings.warn(message, EsoWarning, stacklevel=2)
        return PhaseState(found.volume, found.vapor_fraction)

    flow = given.flow(z)
    flow = values[layout.slots["flow"].start] if flow is None else flow
    if quantity == Quantity("", "flow") or quantity.name == "z":
        return np.atleast_1d(flow if quantity.name == "flow" else z)
    return np.array(Stream(layout.package, flow, list(z), state).elements(quantity))


def _enters(layout: Layout, port: str, values: np.ndarray) -> bool:
    """Whether material comes in by this port, if it is one."""
    return bool(port) and layout.is_inlet(port) == (values[layout.slots["flow"].start] > 0)


class Given:
    """What is `known` of a stream, on any basis. Several `streams` are taken to be the same."""

    def __init__(
        self, layout: Layout, values: np.ndarray, known: np.ndarray, *streams: str
    ) -> None:
        self._layout, self._values, self._known, self._streams = layout, values, known, streams

    def _get(self, name: str, compound: str | None = None) -> Any:
        """A scalar, or fractions of which at most one is left over; None if it is not known."""
        layout = self._layout
        for stream in self._streams:
            path = Quantity(stream, name, compound).path
            slot = layout.slots.get(path)
            if slot is None or not (path in layout.derived or name in ("flow", "z", *_CONDITIONS)):
                continue
            values, known = (x[slot.start : slot.stop] for x in (self._values, self._known))
            if slot.labels is None and known[0]:
                return float(values[0])
            if slot.labels is not None and (~known).sum() <= 1:
                return np.where(known, values, max(1 - values[known].sum(), 0.0))
        return None

    def compound_flows(self) -> np.ndarray | None:
        """The molar flow of every compound, if each is given by itself."""
        flows = []
        for at, name in enumerate(self._layout.compounds):
            flow, mass = self._get("flow", name), self._get("mass_flow", name)
            if flow is None and mass is None:
                return None
            flows.append(mass / self._layout.package.molar_masses[at] if flow is None else flow)
        return np.array(flows) if flows else None

    def composition(self) -> np.ndarray | None:
        """The mole fractions."""
        amounts = self._get("z")
        if amounts is None and (w := self._get("w")) is not None:
            amounts = w / self._layout.package.molar_masses
        if amounts is None:
            amounts = self.compound_flows()
        return amounts / amounts.sum() if amounts is not None and amounts.sum() else None

    def state(self, z: np.ndarray) -> Any:
        """The flash at the given conditions."""
        two = {name: x for name in _CONDITIONS if (x := self._get(name)) is not None}
        return self._layout.package.flash(z, warn=False, **two) if len(two) == 2 else None

    def flow(self, z: np.ndarray, state: Any = None) -> float | None:
        """The molar flow. One by volume needs the `state`, by default that of the conditions."""
        package = self._layout.package
        if (flow := self._get("flow")) is not None:
            return flow
        if (mass := self._get("mass_flow")) is not None:
            return mass / float(z @ package.molar_masses)
        if (volume := self._get("volume_flow")) is not None:
            state = state or self.state(z)
            return None if state is None else volume / state.volume
        if (flows := self.compound_flows()) is not None:
            return float(flows.sum())
        for at, name in enumerate(self._layout.compounds):
            if z[at] > 0 and (flow := self._get("flow", name)) is not None:
                return flow / z[at]
            if z[at] > 0 and (mass := self._get("mass_flow", name)) is not None:
                return mass / (z[at] * package.molar_masses[at])
        return None
