"""A column of equilibrium stages: distillation, absorption and stripping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import casadi

from ...eso import (
    EnergyPort,
    Eq,
    InvalidInputError,
    LocalValues,
    MaterialPort,
    Parameter,
    SolverError,
    Variable,
    declare,
)
from ..flow.mixer import shares
from ..kit import Unit, impossible, port_equations, require_second_liquid
from ..reactors.reactions import declare_parameters
from .arrangement import arrange, is_sequence
from .fittings import decanting, flooding, heat, recoveries
from .fittings import reactions as reacting
from .fittings.fitting import Fitting
from .profiles import Profiles, profile_equations
from .stage import Drum, Stage
from .start.estimate import EMPTY, StartUp, is_empty
from .start.targets import may_have_two_roots
from .start.values import TOTAL_REFLUX

_COOLING = ("subcooling", "reflux_T")


class Flow(NamedTuple):
    """A stream within the column, as symbols."""

    flow: Any
    z: Any
    h: Any


class Column(Unit):
    """An equilibrium-stage column for distillation, absorption and stripping.

    Trays counted from the top, between a condenser and a reboiler.

    Give `P` at the top, and one specification each for the condenser and the reboiler, such as
    `reflux_ratio`, `boilup_ratio`, a duty, or a product's flow or mole fraction. `dP` is the
    drop over the whole column; `P` may instead list every stage's pressure. `efficiency` is
    Murphree's, for all trays or for each. `side_draws` is a list of (tray, phase, flow).
    Duties are positive into the column, so the condenser's is negative.

    These keywords add their variables: `subcooling` or `reflux_T`; `side_duties`, a list of (tray,
    duty); `pump_arounds`, a list of (from tray, to tray, two of "flow", "duty" and "T" by name);
    `reactions`, on `reactive_trays`, with a `reaction_volume` on each if they have rates;
    `distillate_recovery` and `bottoms_recovery`, by compound; `diameter` or `flooding`.

    With two liquids, `condenser="decanter"` takes no specification: the distillate is the layer
    that is richer in the compound `decant`. `free_water=True` draws that layer by `water`.
    """

    P = Variable(101325.0, "Pa", lower=1e-3)
    distillate = MaterialPort("out")
    bottoms = MaterialPort("out")

    # What the engine holds, where it can, on its way to other specifications.
    natural_specifications: tuple[str, ...] = ("P", "reflux_ratio", "boilup_ratio")
    _needs_a_feed = True

    def __init__(
        self,
        trays: int,
        feed_tray: Any,
        *,
        condenser: str | None = "total",
        reboiler: bool = True,
        side_draws: Any = None,
        decant: str | None = None,
        free_water: Any = None,
        side_duties: Any = None,
        pump_arounds: Any = None,
        reactions: Any = None,
        reactive_trays: Any = None,
        **fixed: Any,
    ) -> None:
        subcooled = _asks(fixed, *_COOLING)
        plan = arrange(trays, feed_tray, condenser, reboiler, side_draws, subcooled, free_water)
        if decant is not None and not plan.settles:
            raise InvalidInputError(
                f"decant = {decant!r} has no effect, since the column has no decanter. "
                'Give condenser="decanter" or free_water=True.'
            )
        plan = replace(plan, decant=decant or plan.decant)
        self.arrangement, self.lists_pressures = plan, is_sequence(fixed.get("P"))
        if self.lists_pressures:
            fixed["pressure"] = fixed.pop("P")
        volume = fixed.pop("reaction_volume", None)
        chemistry = reacting.reactions(plan, reactions, reactive_trays, volume)
        is_rated = _asks(fixed, *flooding.KEYWORDS) and not hasattr(type(self), "diameter")
        self.fittings: tuple[Fitting, ...] = (
            *heat.side_duties(plan, side_duties),
            *heat.pump_arounds(plan, pump_arounds),
            *decanting.decanting(plan),
            *chemistry,
            *recoveries.recoveries(plan, fixed),
            *[flooding.Flooding(plan)] * is_rated,
        )
        for name in plan.stages:
            setattr(self, name, self.new_stage(name))
        if not all(isinstance(self.stages[at], Drum) for at in plan.drums):
            raise InvalidInputError(
                f"A {type(self).__name__} cannot subcool or decant its liquid. Use a Column."
            )
        if plan.decants:
            self.natural_specifications = ("P", "boilup_ratio")
        self.natural_specifications += tuple(name for name in _COOLING if _asks(fixed, name))
        members = self._members(is_sequence(fixed.get("efficiency")))
        given = {f"{draw.port}.flow": draw.flow for draw in plan.draws}
        self.natural_specifications += tuple(given)
        for fitting in self.fittings:
            members, given = members | fitting.members(), given | fitting.given()
            self.natural_specifications += fitting.settings()
        declare(self, members)
        for found in chemistry:
            self.reactions = found.reactions
            declare_parameters(self, found.kinetic)
        super().__init__(**{path: x for path, x in given.items() if x is not None} | fixed)

    def new_stage(self, name: str) -> Stage:
        """The model of "condenser", "tray1", ... or "reboiler". A subclass may give it holdup."""
        plan = self.arrangement
        if (at := plan.stages.index(name)) not in plan.drums:
            return Stage()
        settles = plan.decant if at in plan.settles else None
        return Drum(plan.subcooled and at == 0, settles, divides=plan.decants)

    def _members(self, efficiency_by_tray: bool) -> dict[str, Any]:
        plan, members = self.arrangement, {}
        labels = plan.labels
        if plan.condenser:
            members["reflux_ratio"] = Variable(2.0, lower=0.0)
            members["reflux"] = Variable(1.0, "mol/s", lower=0.0)
            members["condenser_duty"] = Variable(0.0, "W", nominal=1e4)
            members["condenser_heat_out"] = EnergyPort("out")
        if plan.subcooled:
            members["subcooling"] = Variable(0.0, "K", nominal=10.0, kind="difference")
            members["reflux_T"] = Variable(298.15, "K", lower=1.0)
        if plan.reboiler:
            members["boilup_ratio"] = Variable(2.0, lower=0.0)
            members["boilup"] = Variable(1.0, "mol/s", lower=0.0)
            members["reboiler_duty"] = Variable(0.0, "W", nominal=1e4)
            members["reboiler_heat_in"] = EnergyPort("in")
        if not self.lists_pressures:
            members["dP"] = Parameter(0.0, "Pa", lower=0.0, nominal=1e4, kind="difference")
        trays = range(1, plan.trays + 1) if efficiency_by_tray else None
        members["efficiency"] = Parameter(1.0, lower=1e-3, upper=2.0, size=trays)
        members |= {port: MaterialPort("in") for port in plan.feeds}
        members |= {draw.port: MaterialPort("out") for draw in plan.draws}
        return members | {
            "T": Variable(298.15, "K", lower=1.0, size=labels),
            "pressure": Variable(101325.0, "Pa", lower=1e-3, size=labels),
            "L": Variable(1.0, "mol/s", lower=0.0, size=labels),
            "V": Variable(1.0, "mol/s", lower=0.0, size=labels),
            "x": Profiles(labels),
            "y": Profiles(labels),
        }

    @property
    def stages(self) -> list[Any]:
        """The stages' models, from the top."""
        return [getattr(self, name) for name in self.arrangement.stages]

    @property
    def _only_balances(self) -> bool:
        """Whether it leaves all properties to its stages, so that one trace serves any package."""
        return type(self) is Column and not self.fittings

    def equations(self) -> Iterator[Eq]:
        if not self.package.can_boil:
            raise InvalidInputError(
                f"A column needs liquid and vapour, but {self.package!r} lacks one."
            )
        if self.arrangement.settles:
            require_second_liquid(self)
        yield from self.balances()
        yield from self.murphree()
        yield from self.pressures()
        yield from self.ends()
        yield from self.products()
        yield from self.profiles()
        for fitting in self.fittings:
            yield from fitting.equations(self)

    def balances(self) -> Iterator[Eq]:
        """What enters a stage, less what leaves it, builds up in it."""
        plan, stages = self.arrangement, self.stages
        down = [Flow(stage.L, stage.x, stage.h_liquid) for stage in stages]
        up = [Flow(stage.V, stage.y, stage.h_vapor) for stage in stages]
        drawn = [(draw.port, draw.stage) for draw in plan.draws]
        drawn += [("distillate", 0)] if plan.condenser == "total" else []
        duty = {0: self.condenser_duty} if plan.condenser else {}
        duty |= {len(stages) - 1: self.reboiler_duty} if plan.reboiler else {}
        sources = [source for fitting in self.fittings for source in fitting.sources(self)]
        for j, (name, stage) in enumerate(zip(plan.stages, stages, strict=True)):
            entering = [self[port] for port, at in plan.feeds.items() if at == j]
            entering += down[max(j - 1, 0) : j] + up[j + 1 : j + 2]
            leaving = [down[j], up[j], *(self[port] for port, at in drawn if at == j)]
            material, energy = _net(entering, leaving, "z"), _net(entering, leaving, "h")
            for source in (source for source in sources if source.stage == j):
                material, energy = material + source.material, energy + source.energy
            gained, stored = stage.accumulation()
            yield Eq(material, gained, f"{name}.components")
            yield Eq(energy + duty.get(j, 0), stored, f"{name}.energy")

    def holdups(self) -> Iterator[tuple[str, str]]:
        """Each balance with what leaves by it, for a solver that lets the plant settle."""
        for name in self.arrangement.stages:
            yield from ((f"{name}.components", f"{name}.{z}") for z in "xy")
            yield from ((f"{name}.energy", f"{name}.h_{phase}") for phase in ("liquid", "vapor"))

    def murphree(self) -> Iterator[Eq]:
        """On a tray, the vapour from below goes part of the way to equilibrium."""
        plan, stages = self.arrangement, self.stages
        efficiencies = casadi.vertsplit(self.efficiency + casadi.SX.zeros(plan.trays))
        efficiency = dict(zip(plan.tray_positions, efficiencies, strict=True))
        for j, (name, stage) in enumerate(zip(plan.stages, stages, strict=True)):
            y = stage.phases.y
            if j in efficiency:
                below = stages[j + 1].y if j + 1 < len(stages) else self._fed_at_bottom()
                y = efficiency[j] * y + (1 - efficiency[j]) * below
            yield Eq(stage.y, y, f"{name}.efficiency")

    def _fed_at_bottom(self) -> Any:
        plan = self.arrangement
        feeds = [self[port] for port, at in plan.feeds.items() if at == len(plan.stages) - 1]
        parts, _ = shares([feed.flow for feed in feeds])
        return sum(part * feed.z for part, feed in zip(parts, feeds, strict=True))

    def pressures(self) -> Iterator[Eq]:
        """The pressure rises evenly from the top stage to the bottom one."""
        yield Eq(self.pressure[0], self.P, "top_pressure")
        if not self.lists_pressures and len(self.arrangement.stages) > 1:
            share = casadi.DM(self.arrangement.share_of_drop[1:])
            yield Eq(self.pressure[1:], self.P + share * self.dP, "pressure_drop")

    def ends(self) -> Iterator[Eq]:
        """The flows of material and heat at the top and at the bottom."""
        plan, top, bottom = self.arrangement, self.stages[0], self.stages[-1]
        if plan.condenser == "total":
            yield Eq(top.V, 0, "total_condensation")
        else:
            yield Eq(self.distillate.flow, top.V, "distillate_flow")
        yield Eq(self.bottoms.flow, bottom.L, "bottoms_flow")
        if plan.condenser:
            yield Eq(self.reflux, top.L, "reflux")
            taken = self.distillate.flow
            if plan.decants:  # with one liquid it may return all
                taken = casadi.fmax(taken, self.reflux / TOTAL_REFLUX)
            yield Eq(self.reflux, self.reflux_ratio * taken, "reflux_ratio")
            yield Eq(self.condenser_heat_out, -self.condenser_duty, "condenser_port")
        if plan.subcooled:
            yield Eq(self.reflux_T, top.T, "reflux_temperature")
            yield Eq(self.subcooling, top.bubble_T - top.T, "subcooling")
        if plan.reboiler:
            yield Eq(self.boilup, bottom.V, "boilup")
            yield Eq(self.boilup, self.boilup_ratio * self.bottoms.flow, "boilup_ratio")
            yield Eq(self.reboiler_heat_in, self.reboiler_duty, "reboiler_port")

    def products(self) -> Iterator[Eq]:
        """Each product has the state of one phase of its stage."""
        plan, stages = self.arrangement, self.stages
        sources = [("distillate", 0, "liquid" if plan.condenser == "total" else "vapor")]
        sources += [("bottoms", -1, "liquid"), *((d.port, d.stage, d.phase) for d in plan.draws)]
        for name, at, phase in sources:
            stage = stages[at]
            z, h = stage.x if phase == "liquid" else stage.y, stage[f"h_{phase}"]
            if name == "distillate" and plan.decants:
                z, h = stage.x_decanted, stage.h_decanted
            yield from port_equations(self, name, z=z, T=stage.T, P=stage.P, h=h)

    def profiles(self) -> Iterator[Eq]:
        """The stages' values once more, as vectors. A solver never sees these copies."""
        return profile_equations(self, self.stages, {"T": "T", "pressure": "P", "L": "L", "V": "V"})

    def energy_input(self, v: LocalValues) -> Any:
        """The heat taken in, for balance reports; the energy ports only restate the duties."""
        ends = {"condenser", "reboiler"}.intersection(self.arrangement.stages)
        others = [name for fitting in self.fittings for name in fitting.duties()]
        return sum(v[name] for name in [*(f"{end}_duty" for end in sorted(ends)), *others])

    def heat_temperatures(self, v: LocalValues, port: str) -> tuple[float, ...] | None:
        """The condenser and the reboiler work between their own and the next stage's."""
        ends = {"condenser": v["T"][:2], "reboiler": v["T"][-2:]}
        if port.partition("_")[0] in ends:
            return tuple(ends[port.partition("_")[0]])
        found = (fitting.heat_temperatures(self, v, port) for fitting in self.fittings)
        return next(filter(None, found), None)

    def initial_guess(self, v: LocalValues) -> None:
        StartUp(self, v, self.guess_pressures(v)).estimate()

    def check_specifications(self, v: LocalValues) -> None:
        if self.arrangement.subcooled and v.is_fixed("subcooling") and v["subcooling"] < 0:
            raise InvalidInputError(
                f"{v.path}.subcooling = {v['subcooling']:g} K is negative. Give 0 or more."
            )

    def check(self, v: LocalValues) -> Iterator[str]:
        if self._needs_a_feed and not v.dynamic and is_empty(self, v):
            raise SolverError(f"{v.path}: {EMPTY}")  # rounding can hide that from the solver
        if self.arrangement.subcooled and v["subcooling"] < -1e-6:
            yield from impossible(
                v,
                f"{v.path}.reflux_T = {v['reflux_T']:.6g} K is above the distillate's bubble point "
                f"of {v['condenser.bubble_T']:.6g} K. Lower it, or raise the pressure.",
            )
        for fitting in self.fittings:
            yield from fitting.check(self, v)
        if not v.dynamic and may_have_two_roots(self.package, v):
            yield from StartUp(self, v, v["pressure"]).other_roots()

    def guess_pressures(self, v: LocalValues) -> Any:
        """The pressure on each stage."""
        if self.lists_pressures:
            return v["pressure"]
        bottom, top = v["pressure"][-1], v["P"]
        if v.fixed_elements("pressure")[-1] and not v.is_fixed("P"):
            top = max(bottom - v["dP"], 0.1 * bottom)
        elif v.fixed_elements("pressure")[-1]:
            v["dP"] = max(bottom - top, 0.0)
        elif not v.is_fixed("P"):
            top = min(v[f"{port}.P"] for port in self.arrangement.feeds)
        return top + self.arrangement.share_of_drop * v["dP"]


def _asks(keywords: dict[str, Any], *names: str) -> bool:
    return any(keywords.get(name) is not None for name in names)


def _net(entering: list[Any], leaving: list[Any], member: str) -> Any:
    def carried(streams: list[Any]) -> Any:
        first, *others = (stream.flow * getattr(stream, member) for stream in streams)
        return sum(others, first)

    return carried(entering) - carried(leaving)
