"""What the reactors with rate laws share, and the stirred tank."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import casadi
import numpy as np

from ...eso import Eq, InvalidInputError, LocalValues, SolverError, Variable, forward_jacobian
from ...solvers import CompiledEquations
from ...thermo import State, bundle_values, phase_name
from ..kit import NO_FLOW, root_near
from .potentials import inert_solids
from .reactions import RateLaws, declare_parameters, rates
from .reactor import Reactor, not_negative

_STAGNANT = 1e-9  # mol/(m3 s); a slower feed reacts as this one would, which is for years
TRACE_OF_PHASE = 1e-6


class Kinetic(Reactor):
    """Has a `volume`. With `UA`, it exchanges heat with a coolant at `coolant_T`."""

    natural_specifications = ("volume", "UA", "coolant_T")
    UA: Any
    coolant_T: Any
    volume = Variable(1.0, "m^3", lower=0.0)
    conversion = Variable(0.5, nominal=1.0)
    shortfall_advice = "Make its rate law fall to zero as that compound runs out."

    def __init__(self, reactions: Any, *, phase: str | None = None, **fixed: Any) -> None:
        self.declare_reactions(reactions)
        self.phase = None if phase is None else phase_name(phase, "phase", ("liquid2",))
        self.cooled = any(fixed.get(name) is not None for name in ("UA", "coolant_T"))
        if self.cooled:
            self.UA = Variable(1e3, "W/K", lower=0.0)
            self.coolant_T = Variable(298.15, "K", lower=1.0)
        self.declare_own()
        declare_parameters(self, self.reactions)
        super().__init__(**fixed)

    def declare_own(self) -> None:
        """Declare further variables, before the rate laws' parameters take their names."""

    def throughput(self, flow: Any, volume: Any) -> Any:
        """The feed's flow, but never zero."""
        return casadi.fmax(flow, _STAGNANT * volume + NO_FLOW)

    def check_specifications(self, v: LocalValues) -> None:
        if self.phase not in (None, *self.package.phases):
            raise InvalidInputError(
                f"{v.path} has phase={self.phase!r}, but its package has no such phase."
            )

    def one_phase(self, name: str, T: Any, P: Any, z: Any, vapor: Any) -> Any:
        """A property of `z`, all of it liquid if `vapor` is 0, and all of it vapour if 1."""
        package, solid = self.package, inert_solids(self.package)
        of, phases = getattr(package, name), [p for p in ("liquid", "vapor") if p in package.phases]
        w = z * (1.0 - solid) / casadi.sum1(z * (1.0 - solid)) if solid.any() else z
        each = [of(T, P, w, phase) for phase in ([self.phase] if self.phase else phases)]
        fluid = each[0] if len(each) == 1 else casadi.if_else(vapor > 0.5, each[1], each[0])
        if not solid.any():
            return fluid
        return casadi.sum1(z * (1.0 - solid)) * fluid + of(T, P, z * (1.0 * solid), "solid")

    def boiled(self, v: Any) -> Any:
        """The vapour's share of the fluids."""
        with_solids = "solid" in self.package.phases
        return v["phases.fluid_vapor_fraction" if with_solids else "vapor_fraction"]

    def second_liquid(self, v: LocalValues) -> bool:
        """Whether there are two."""
        split = v["phases.split"] if "liquid2" in self.package.phases else 0.0
        return min(split, 1 - split) * (1 - self.boiled(v)) > TRACE_OF_PHASE

    def has_crystals(self, v: LocalValues) -> bool:
        """Whether anything that can dissolve is solid."""
        solids = v["phases.solids"] if "solid" in self.package.phases else 0.0
        return bool(np.sum(solids * ~inert_solids(self.package)) > TRACE_OF_PHASE)

    def rates_of(self, v: Any) -> Callable[[Any, Any, Any, Any], Any]:
        """The rates in one phase, mirrored where an amount is negative so that it recovers."""
        laws, fading = RateLaws(self, self.reactions, v), 1e-8 * v["inlet.z"] + 1e-20

        def at(T: Any, P: Any, amounts: Any, vapor: Any) -> Any:
            z = amounts / casadi.sum1(amounts)
            volume = cache(lambda: self.one_phase("molar_volume", T, P, not_negative(z), vapor))
            # The last 1e-8 of a reactant fades out, as the slope of a root of it has no bound.
            faded = z * casadi.fabs(z) / (casadi.fabs(z) + fading)
            mirrored = casadi.if_else(faded >= 0, faded, -faded)
            return 2 * laws(T, P, not_negative(faded), volume) - laws(T, P, mirrored, volume)

        return at

    def guess_volume(self, v: LocalValues, course: Course) -> float:
        """The volume, sought if the conversion is given in its place."""
        if v.is_fixed("conversion") and not v.is_fixed("volume") and v["inlet.flow"] > 0:

            def excess(volume: float) -> float:
                return self.converted(v, course.end(volume)[:-1]) - v["conversion"]

            v["volume"] = root_near(excess, v["volume"] or 1.0, 10.0)
        return v["volume"]


class Course:
    """Progress and T by integration in numbers: along a tube, or as a tank starts up."""

    def __init__(self, reactor: Kinetic, v: LocalValues, stirred: bool, isothermal: bool) -> None:
        self.stirred, nu = stirred, reactor.stoichiometry()
        fed, h, P_end = v["inlet.z"].clip(0), v["inlet.h"], reactor.expected_pressure(v)
        P_start = P_end if stirred else v["inlet.P"]
        entry = {"T": v["T"]} if isothermal else {"h": h, "T_guess": v["inlet.T"]}
        self.entry: State = reactor.package.flash(fed / fed.sum(), P=P_start, warn=False, **entry)
        members = bundle_values(self.entry)
        vapor = self.vapor = float(members.get("fluid_vapor_fraction", self.entry.vapor_fraction))

        y = casadi.SX.sym("y", nu.shape[1] + 1)
        along, volume = casadi.SX.sym("along"), casadi.SX.sym("volume")
        progress, T, P = y[:-1], y[-1], P_start + (P_end - P_start) * along
        amounts = fed + casadi.DM(nu) @ progress
        total, flow = casadi.sum1(amounts), reactor.throughput(v["inlet.flow"], volume)
        reacting = amounts
        if stirred and reactor.phase and self.entry.phase.endswith("-phase"):
            held = self.entry.phase_compositions[reactor.phase]  # each divides as at the inlet
            dissolves = (fed > 0) & ~inert_solids(reactor.package)
            reacting = amounts * np.where(dissolves, held / (self.entry.z + 1e-300), 1.0)
        speed = volume / flow * reactor.rates_of(v)(T, P, reacting, vapor)
        speed -= progress if stirred else 0
        warming = casadi.SX(0)
        if not isothermal:
            H = total * reactor.one_phase("enthalpy", T, P, not_negative(amounts) / total, vapor)
            heat = v["UA"] * (v["coolant_T"] - T) if reactor.cooled else reactor.expected_duty(v)
            gain = heat / flow
            if stirred:
                at_entry = casadi.substitute(H, y, casadi.DM([0.0] * nu.shape[1] + [self.entry.T]))
                gain += at_entry - H
            slopes = forward_jacobian(H, casadi.vertcat(y, along))
            warming = (gain - slopes[:-2] @ speed - slopes[-1]) / slopes[-2]
        self._equations = CompiledEquations([y, along, volume], casadi.vertcat(speed, warming))
        self._change, self._linearised = self._equations.residuals(), self._equations.linearised()
        self._start = np.append(np.zeros(nu.shape[1]), self.entry.T)

    def through(self, volume: float, places: Any) -> np.ndarray:
        """A row of progress and T for each place, counted in lengths or residence times."""
        from scipy.integrate import ODEintWarning, odeint

        def jacobian(y: np.ndarray, along: float) -> np.ndarray:
            dense, equations = np.zeros((y.size, y.size)), self._equations
            dense[equations.rows, equations.columns] = self._linearised(y, along, volume)[1][0]
            return dense

        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                rows = odeint(
                    lambda y, along: self._change(y, along, volume).copy(),
                    self._start,
                    np.append(0.0, places),
                    Dfun=jacobian,
                    rtol=1e-8,
                    atol=1e-11,
                    mxstep=5000,
                )
            except ODEintWarning:
                rows = np.full(1, np.nan)
        if not np.isfinite(rows).all():
            raise SolverError("The rate laws could not be integrated.")
        return rows[1:]  # pyright: ignore[reportReturnType]

    def end(self, volume: float) -> np.ndarray:
        return self.through(volume, [40.0 if self.stirred else 1.0])[-1]


class CSTR(Kinetic):
    """A stirred tank at steady state. Give `volume`, and `T`, `duty`, or `UA` and `coolant_T`.

    With `phase`, the reactions run in that phase and `volume` is its volume. Of several steady
    states, it finds the one reached from a tank full of feed, or the one near a guess of `T`.
    """

    _chosen_by = ("T",)  # which stays as a guess when a solve has to begin afresh

    def equations(self) -> Iterator[Eq]:
        amounts = self.amounts()
        # Only a plain shortfall is cut off: a fast reaction leaves a trace that must be resolved.
        yield from self.balances(casadi.if_else(amounts > -1e-4, amounts, 0))
        z, molar_volume = self.reacting_phase(self.outlet.z)
        rate = rates(self, self.reactions, self.T, self.P, z, molar_volume)
        flow = self.throughput(self.inlet.flow, self.volume)
        yield Eq(flow * self.progress, self.volume * rate, "kinetics")
        yield self.key_conversion()
        if self.cooled:
            yield Eq(self.duty, self.UA * (self.coolant_T - self.T), "heat_transfer")

    def heat_temperatures(self, v: LocalValues, port: str) -> tuple[float, ...]:
        return (v["T"],)

    def reacting_phase(self, z: Any) -> tuple[Any, Any]:
        """The composition and molar volume of that part of the contents `z` which reacts."""
        if self.phase is None:
            return z, self.phases.volume
        part = self.phases.parts[self.phase]
        if "solid" not in self.package.phases:
            return part.z, part.volume
        # Inert solids are suspended in it, but take up none of its volume.
        suspended = self.phases.solids * (1.0 * inert_solids(self.package)) / (part.share + 1e-12)
        return part.z + suspended, part.volume

    def initial_guess(self, v: LocalValues) -> None:
        self.guess_products(
            v, np.zeros(len(self.reactions)), T=v["inlet.T"] if self.cooled else None
        )
        course = Course(self, v, stirred=True, isothermal=v.is_fixed("T"))
        end = course.end(self.guess_volume(v, course))
        self.guess_products(v, end[:-1], T=end[-1] if self.cooled else None)
        v["conversion"] = self.converted(v, end[:-1])

    def check(self, v: LocalValues) -> Iterator[str]:
        yield from super().check(v)
        vapor, split = self.boiled(v), self.second_liquid(v)
        if self.phase is None and TRACE_OF_PHASE < vapor < 1 - TRACE_OF_PHASE:
            yield (
                f"{v.path} holds two phases (vapour fraction {vapor:.3g}), and its rate laws got "
                'the concentrations of the whole. Give phase="liquid" or phase="vapor".'
            )
        elif self.phase is None and (split or self.has_crystals(v)):
            yield (
                f"{v.path} holds {'two liquids' if split else 'crystals'}, and its rate laws got "
                'the concentrations of the whole. Give the phase that reacts, as phase="liquid".'
            )
        elif self.phase is not None and (
            abs(vapor - (self.phase != "vapor")) < 1e-12 or (self.phase == "liquid2" and not split)
        ):
            yield f"{v.path} has no {self.phase}, yet its reactions were taken to run in one."
