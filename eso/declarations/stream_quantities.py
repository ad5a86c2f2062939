"""What follows from a stream's own variables: its flows by mass and volume, and the like.

Each is one formula, for numbers and for symbols alike. It becomes a variable of a model only
where it is specified or connected.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import EsoError, EsoWarning
from .variables import PER_COMPOUND, Fractions, Variable

TOTALS = ("flow", "mass_flow", "volume_flow")
FRACTIONS = ("z", "w")
BY_COMPOUND = ("flow", "mass_flow")
BY_VOLUME = ("volume_flow", "density")
NEED_A_FLASH = (*BY_VOLUME, "vapor_fraction")
DERIVED: dict[str, Variable] = {
    "mass_flow": Variable(0.05, "kg/s"),
    "volume_flow": Variable(1e-4, "m^3/s"),
    "density": Variable(100.0, "kg/m^3", lower=0.0, nominal=1.0),
    "molar_mass": Variable(0.05, "kg/mol", lower=0.0),
    "vapor_fraction": Variable(0.5, lower=0.0, upper=1.0, nominal=1.0, kind="mole fraction"),
    "w": Fractions(PER_COMPOUND, kind="mass fraction"),
}
_MOLAR_FLOW = Variable(1.0, "mol/s")
_ONE_WAY = {
    name: Variable(flow.value, flow.unit, lower=0.0)
    for name in TOTALS
    for flow in [DERIVED.get(name, _MOLAR_FLOW)]
}


class Quantity(NamedTuple):
    """`stream` is a port's name with a dot, or empty for the stream that a source itself is."""

    stream: str
    name: str
    compound: str | None = None  # of a flow

    @property
    def path(self) -> str:
        return self.stream + self.name + ("" if self.compound is None else f"[{self.compound}]")

    def variable(self, one_way: bool) -> Variable:
        """Its declaration. The flows of a stream that goes `one_way` are not negative."""
        return (one_way and _ONE_WAY.get(self.name)) or DERIVED.get(self.name, _MOLAR_FLOW)


class PhaseState(NamedTuple):
    """`signed` is the vapour fraction, but goes on below 0 in a liquid and above 1 in a vapour."""

    volume: Any
    vapor_fraction: Any
    signed: Any = None


class Stream:
    """`z` has an entry for each compound. `state` is called only if the phases matter.

    `on_volume` is told if their volume does too, which the package may have doubts about.
    """

    def __init__(
        self,
        package: Any,
        flow: Any,
        z: Sequence[Any],
        state: Callable[[], Any],
        on_volume: Callable[[], Any] = lambda: None,
    ) -> None:
        self._package, self._flow, self._z, self._state = package, flow, z, state
        self._on_volume = on_volume

    @classmethod
    def of_symbols(cls, package: Any, member: Callable[[str], Any]) -> Stream:
        """`member` gives the symbols for "flow", "z", "T", "P" and "h"."""
        z = member("z")
        fractions = [z[i] for i in range(z.numel())]
        return cls(
            package,
            member("flow"),
            fractions,
            lambda: PhaseState(*package.stream_state(*map(member, "zTPh"))),
            lambda: package._note_stream_volume(*map(member, "zPh")),
        )

    @classmethod
    def of_numbers(cls, package: Any, member: Callable[[str], np.ndarray], warn: bool) -> Stream:
        """`member` gives arrays whose last axis counts the elements, also of a scalar."""
        z = member("z")
        fractions = list(np.moveaxis(z, -1, 0))
        flow = member("flow")[..., 0]
        return cls(
            package, flow, fractions, lambda: Flashed(package, z, member("P"), member("h"), warn)
        )

    @cached_property
    def state(self) -> PhaseState:
        return self._state()

    @cached_property
    def _masses(self) -> list[Any]:
        masses = self._package.molar_masses
        return [share * float(mass) for share, mass in zip(self._z, masses, strict=True)]

    def elements(self, quantity: Quantity) -> list[Any]:
        """The quantity's value, or for `w` one for each compound."""
        name, flow = quantity.name, self._flow
        if quantity.compound is not None:
            at = list(self._package.names).index(quantity.compound)
            return [flow * (self._z if name == "flow" else self._masses)[at]]
        if name in BY_VOLUME:
            self._on_volume()
        if name == "volume_flow":
            return [flow * self.state.volume]
        if name == "vapor_fraction":
            return [self.state.vapor_fraction]
        molar_mass = sum(self._masses[1:], self._masses[0])
        if name == "w":
            return [mass / molar_mass for mass in self._masses]
        if name == "density":
            return [molar_mass / self.state.volume]
        return [flow * molar_mass if name == "mass_flow" else molar_mass]


def _flashed(package: Any, z: np.ndarray, P: np.ndarray, h: np.ndarray) -> list[Any]:
    """States that cover the rows in order; None for a row that has none."""
    try:
        fractions = z.clip(0) / z.clip(0).sum(axis=1, keepdims=True)
        return [package.flash(fractions, P=P, h=h, warn=False)]
    except EsoError:
        if len(z) == 1:
            return [None]
        halves = slice(len(z) // 2), slice(len(z) // 2, None)
        return [state for x in halves for state in _flashed(package, z[x], P[x], h[x])]


class Flashed:
    """A `PhaseState` in numbers. The volume may need data that the vapour fraction does not.

    With `warn`, reading a volume that the package has doubts about issues those.
    """

    def __init__(
        self, package: Any, z: np.ndarray, P: np.ndarray, h: np.ndarray, warn: bool = True
    ) -> None:
        self._shape, self._warn = z.shape[:-1], warn
        self._states = _flashed(package, np.atleast_2d(z), P.ravel(), h.ravel()) if z.size else []

    def _gathered(self, name: str) -> np.ndarray:
        found = ([np.nan] if state is None else getattr(state, name) for state in self._states)
        return np.concatenate([[], *found]).reshape(self._shape)

    @property
    def phases(self) -> list[str]:
        """The names of those that are present in any row."""
        found = (state.phase_fractions.items() for state in self._states if state is not None)
        return [*{name: None for shares in found for name, x in shares if np.max(x) > 5e-10}]

    @cached_property
    def volume(self) -> np.ndarray:
        for message in self.volume_doubts() if self._warn else ():
            warnings.warn(message, EsoWarning, stacklevel=2)
        return self._gathered("volume")

    def volume_doubts(self) -> list[str]:
        states = (state for state in self._states if state is not None)
        return next(filter(None, (state._volume_doubts() for state in states)), [])

    vapor_fraction = property(lambda self: self._gathered("vapor_fraction").round(9))
