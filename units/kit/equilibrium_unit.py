"""What the units that bring a stream to phase equilibrium have in common."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...eso import Eq, InvalidInputError, LocalValues, Model, SolverError, Variable, check_count
from ...thermo import Equilibrium, State, check_equilibrium, fill_equilibrium
from .unit import Unit

NO_FLOW = 1e-15
"""Below this flow, in mol/s, a stream's state no longer follows from its balances."""
_HOTTEST = 2e4  # K
_WORDS = {"flow": "flow", "z": "composition", "T": "temperature", "P": "pressure", "h": "enthalpy"}


class EquilibriumUnit(Unit):
    """Has one state of equilibrium, at `T` and `P`.

    `outlet_phases` has the ports by which that leaves, each with its phase or None for the whole.
    """

    outlet_phases: ClassVar[dict[str, str | None]] = {}
    T = Variable(298.15, "K", lower=1.0)
    P = Variable(101325.0, "Pa", lower=1e-3)
    vapor_fraction = Variable(0.5, lower=0.0, upper=1.0, nominal=1.0, kind="mole fraction")
    phases = Equilibrium()

    def equilibrium(self, z: Any) -> Iterator[Eq]:
        """The equations that split `z` into phases. After them, `self.phases` has properties."""
        yield from self.phases.equations(z, self.T, self.P, self.vapor_fraction)

    def leaves_by(self, port: str, z: Any) -> Iterator[Eq]:
        """The stream at `port` is the whole mixture, in equilibrium."""
        yield from self.equilibrium(z)
        yield from port_equations(self, port, T=self.T, P=self.P, h=self.phases.h)

    def given_pressure(self, v: LocalValues) -> float | None:
        """`P`, if it is specified in any way."""
        return v["P"] if v.is_fixed("P") else None

    def guess_state(self, v: LocalValues, z: Any, flow: Any = None, **others: Any) -> State:
        """Flash `z` at the two conditions that are given, and send `flow` of it to the outlets.

        Those are the first two of: the pressure, `vapor_fraction` and `T` where they are
        specified, and then the `others` in their order. With no `flow`, the outlets are left alone.
        """
        outlets = {} if flow is None else self.outlet_phases
        for port, phase in outlets.items():
            if phase is None and v.is_fixed(f"{port}.h"):
                others["h"] = v[f"{port}.h"]
        state = _OWN_STATE.guess(self, v, z, self.given_pressure(v), **others)
        v["P"] = state.P
        streams: dict[str | None, Any] = {None: (1.0, z, state.h)}
        if any(outlets.values()):
            streams |= self.guessed_streams(state)
        for port, phase in outlets.items():
            share, v[f"{port}.z"], v[f"{port}.h"] = streams[phase]
            v[f"{port}.flow"], v[f"{port}.T"], v[f"{port}.P"] = share * flow, state.T, state.P
        return state

    def guessed_streams(self, state: State) -> dict[str, Any]:
        """The share, composition and enthalpy of each phase that `outlet_phases` names."""
        beta, (vapor, liquid) = state.vapor_fraction, phase_enthalpies(state)
        return {"vapor": (beta, state.y, vapor), "liquid": (1 - beta, state.x, liquid)}

    def check(self, v: LocalValues) -> Iterator[str]:
        yield from _OWN_STATE.check(self, v, v["P"])


class SideState(NamedTuple):
    """The names of a further state of equilibrium in a unit."""

    bundle: str
    T: str
    vapor_fraction: str

    @classmethod
    def named(cls, name: str) -> SideState:
        """The bundle `name`, with the variables `<name>_T` and `<name>_vapor_fraction`."""
        return cls(name, f"{name}_T", f"{name}_vapor_fraction")

    def members(self) -> dict[str, Any]:
        """Its declarations."""
        declared = EquilibriumUnit.phases, EquilibriumUnit.T, EquilibriumUnit.vapor_fraction
        return dict(zip(self, declared, strict=True))

    def equations(self, unit: Model, z: Any, P: Any) -> Iterator[Eq]:
        """They leave one degree of freedom, such as T or the bundle's `h`."""
        return unit[self.bundle].equations(z, unit[self.T], P, unit[self.vapor_fraction])

    def given(self, v: LocalValues) -> dict[str, float]:
        """The conditions that the user has set, as a flash takes them."""
        paths = {"vapor_fraction": self.vapor_fraction, "T": self.T}
        return {condition: v[path] for condition, path in paths.items() if v.is_fixed(path)}

    def guess(self, unit: Model, v: LocalValues, z: Any, P: Any, /, **others: Any) -> State:
        """Flash at the first two of `P`, what is `given` and the `others`; store that state."""
        return self.store(v, flash_first(unit, z, {"P": P}, self.given(v), others))

    def store(self, v: LocalValues, state: State) -> State:
        """Make `state` the guess."""
        fill_equilibrium(v, self.bundle, state)
        v[self.T], v[self.vapor_fraction] = state.T, state.vapor_fraction
        return state

    def check(self, unit: Model, v: LocalValues, P: float) -> list[str]:
        """The warnings about the converged state. One that is not stable is refused."""
        return checked_phases(unit, v, self.bundle, v[self.T], P, v[self.vapor_fraction])


_OWN_STATE = SideState("phases", "T", "vapor_fraction")


def flash_first(unit: Model, z: Any, *choices: dict[str, Any]) -> State:
    """`z`, flashed at the first two conditions that have a value. `T_guess` may be among them."""
    found: dict[str, Any] = {}
    for choice in choices:
        found |= {name: x for name, x in choice.items() if x is not None and name not in found}
    z, start = z.clip(0), found.pop("T_guess", None)
    return unit.package.flash(z / z.sum(), T_guess=start, warn=False, **dict([*found.items()][:2]))


def state_at(unit: Model, v: LocalValues, port: str, **two: Any) -> State:
    """The stream at `port`; by default as it is, and otherwise flashed to `two` conditions."""
    as_it_is = {"P": v[f"{port}.P"], "h": v[f"{port}.h"], "T_guess": v[f"{port}.T"]}
    return flash_first(unit, v[f"{port}.z"], two, as_it_is)


def port_equations(unit: Model, port: str, **values: Any) -> Iterator[Eq]:
    """An equation for each of `flow`, `z`, `T`, `P` and `h` that is given, named after the port."""
    for member, value in values.items():
        yield Eq(unit[f"{port}.{member}"], value, f"{port}_{_WORDS[member]}")


def phase_enthalpies(state: State) -> tuple[float, float]:
    """For a guess: the molar enthalpies of the vapour and the liquid, present or not."""
    return phase_property(state, "enthalpy", state.h)


def phase_property(state: State, name: str, overall: float) -> tuple[float, float]:
    """For a guess: the package's property `name` of the vapour, and of all that is not vapour."""
    package, beta = state.package, state.vapor_fraction
    if "vapor" not in package.phases or (beta == 1 and not package.can_boil):
        return overall, overall

    def of(z: Any, phase: str) -> float:
        return getattr(package, name)(state.T, state.P, z / z.sum(), phase)

    if beta < 0.5 or (beta < 1 and package.phases != ("liquid", "vapor")):
        vapor = of(state.y, "vapor")
        return vapor, (overall - beta * vapor) / (1 - beta)
    liquid = of(state.x, "liquid")
    return (overall - (1 - beta) * liquid) / beta, liquid


def require_second_liquid(unit: Model, *others: str) -> None:
    """Refuse a package that lacks "liquid2", or one of these `others`."""
    if not {"liquid2", *others} <= set(unit.package.phases):
        raise InvalidInputError(
            f"A {type(unit).__name__} separates phases that {unit.package!r} does not have. "
            "Give the package phases=('vapor', 'liquid', 'liquid2')."
        )


def checked_phases(
    unit: Model, v: LocalValues, bundle: str, T: float, P: float, vapor_fraction: float
) -> list[str]:
    """The property package's verdict on a converged state, with the unit's path in front."""
    if (T if isinstance(T, float) else np.max(T)) > _HOTTEST:
        raise SolverError(
            f"{v.path} would reach {T:.3g} K: too little flows, or nothing, to take up its heat "
            "or work. Lower that, or specify a temperature instead."
        )
    try:
        return [
            f"{v.path}: {text}"
            for text in check_equilibrium(v, bundle, unit.package, T, P, vapor_fraction)
        ]
    except SolverError as error:
        raise SolverError(f"{v.path}.{error}") from None


def share_rest(fractions: Any, settled: Any) -> Any:
    """For a guess: the fractions that are not `settled` share what the others leave."""
    fractions[~settled] = max(1 - fractions[settled].sum(), 0.0) / max((~settled).sum(), 1)
    return fractions


def check_fractions(v: LocalValues, path: str) -> None:
    """Refuse fractions that were fixed one by one, and add up to more than 1."""
    fractions = v[path]
    if fractions.sum() > 1 + 1e-9 and (total := fractions[v.fixed_elements(path)].sum()) > 1 + 1e-9:
        raise InvalidInputError(
            f"The fixed elements of {v.path}.{path} add up to {total:g}. Keep them within 1."
        )


def numbered(stem: str, count: Any) -> list[str]:
    """Port names from 1, such as inlet1 and inlet2."""
    if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
        raise InvalidInputError(f"{stem}s = {count!r} cannot be used. Give a count of 1 or more.")
    check_count(count, f"{stem}s")
    return [f"{stem}{number}" for number in range(1, count + 1)]
