"""One stage of a column: a tray, the condenser or the reboiler."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import casadi

from ...eso import PER_COMPOUND, Eq, LocalValues, Model, Variable, declare
from ...thermo import Equilibrium
from ..kit import SideState, checked_phases, position_of

COOLED = SideState("cooled", "T", "cooled_vapor_fraction")
_TRACE = 1e-30  # of a layer is counted in both streams, so that one with no flow has a state


class Stage(Model):
    """A boiling liquid `x` and the vapour `y` that leaves it. Its column writes the balances.

    `phases.y` is the vapour in equilibrium with the liquid. All stages share one trace. If the
    package has a second liquid, `x` is both together, and they flow on together.
    """

    T = Variable(298.15, "K", lower=1.0)
    P = Variable(101325.0, "Pa", lower=1e-3)
    L = Variable(1.0, "mol/s", lower=0.0)  # down to the next stage, side draws not included
    V = Variable(1.0, "mol/s", lower=0.0)  # up to the next stage, likewise
    x = Variable(0.5, lower=0.0, nominal=1.0, size=PER_COMPOUND, kind="mole fraction")
    y = Variable(0.5, lower=0.0, nominal=1.0, size=PER_COMPOUND, kind="mole fraction")
    h_liquid = Variable(0.0, "J/mol", nominal=1e4)
    h_vapor = Variable(0.0, "J/mol", nominal=1e4)
    phases = Equilibrium()
    boils_at, holds = "T", "x"  # the names of its bubble point and of all its liquid
    _checks_many = True  # `check` may be given all the stages at once, with a row for each

    def equations(self) -> Iterator[Eq]:
        share, x, T = self._vapor_share, self[self.holds], self[self.boils_at]
        z = (1 - share) * x + share * self.phases.y if share else x
        yield from self.phases.equations(z, T, self.P, share, saturated=True)
        yield Eq(casadi.sum1(x), 1, "summation")
        yield from self.liquid()
        y = (self.y + 1e-100) / casadi.sum1(self.y + 1e-100)  # a solver may try all zeros
        yield Eq(self.h_vapor, self.package.enthalpy(T, self.P, y, "vapor"), "vapor_enthalpy")

    def liquid(self) -> Iterator[Eq]:
        """The state of the liquid that flows on."""
        yield Eq(self.h_liquid, self.phases.h_liquid, "liquid_enthalpy")

    @property
    def liquids(self) -> list[tuple[Any, Any]]:
        """In equations, the share and composition of each liquid."""
        if "liquid2" not in self.package.phases:
            return [(1, self.x)]
        return [(1 - self.phases.split, self.phases.x1), (self.phases.split, self.phases.x2)]

    @property
    def _vapor_share(self) -> float:
        """Any mixture of the two phases has their equilibrium. The liquid alone is the cheapest,
        but it cannot tell of a gas that never dissolves."""
        return 0.5 if any(c.only in ("liquid", "vapor") for c in self.package.compounds) else 0.0

    def accumulation(self) -> tuple[Any, Any]:
        """The rates at which each compound and energy build up, for the column's balances."""
        return 0, 0

    def check(self, v: LocalValues) -> Iterator[str]:
        yield from checked_phases(self, v, "phases", v[self.boils_at], v["P"], self._vapor_share)
        yield from self._check_crystals(v, "phases")

    def _check_crystals(self, v: LocalValues, bundle: str) -> Iterator[str]:
        if "solid" in self.package.phases and (solids := v[f"{bundle}.solids"]).sum() > 1e-6:
            name = self.package.names[int(solids.argmax())]
            yield (
                f"{v.path}: {name} is solid there, and would block the column; it is calculated "
                "as flowing with the liquid. Raise the pressure or the temperature, or dilute it."
            )


class Drum(Stage):
    """A stage whose liquid is `subcooled`, or `settles` in two layers, or both.

    Subcooled, the liquid is at `T`, and `phases` and the vapour are those of `bubble_T`. If it
    settles, `mixed` is all the liquid, and `settles` names the compound in which one layer is rich
    and the other lean. The lean one flows on as `x`, or if it `divides` the layers, their parts
    `lean_kept` and `rich_kept`. That is the share `kept`, and the rest is decanted. A lone liquid
    counts as lean.
    """

    def __init__(self, subcooled: bool, settles: str | None, divides: bool, **fixed: Any) -> None:
        self.subcooled, self.settles, self.divides, members = subcooled, settles, divides, {}
        if subcooled:
            self.boils_at, members["bubble_T"] = "bubble_T", Stage.T
        if settles:
            self.holds, share = "mixed", Variable(1.0, nominal=1.0)
            members |= {"mixed": Stage.x, "x_decanted": Stage.x, "h_decanted": Stage.h_liquid}
            members |= dict.fromkeys(("kept", *("lean_kept", "rich_kept") * divides), share)
        declare(self, members)
        super().__init__(**fixed)

    @property
    def may_split_when_cooled(self) -> bool:
        """Whether it needs a second equilibrium, `cooled`."""
        return self.subcooled and len(self.package.phases) > 2

    def members_with_package(self) -> dict[str, Any]:
        members = COOLED.members() if self.may_split_when_cooled else {}
        return {name: member for name, member in members.items() if name != "T"}

    def liquid(self) -> Iterator[Eq]:
        phases = self.phases
        if self.may_split_when_cooled:
            yield from COOLED.equations(self, self[self.holds], self.P)
            phases = self[COOLED.bundle]
        elif self.subcooled:
            h = self.package.enthalpy(self.T, self.P, phases.liquid_z, "liquid")
            yield Eq(self.h_liquid, h, "liquid_enthalpy")
            return
        if not self.settles or "liquid2" not in self.package.phases:  # its column refuses that
            yield Eq(self.h_liquid, phases.h_liquid, "liquid_enthalpy")
            return
        lean, rich = phases.by_content(position_of(self.settles, self.package, "The column"))
        shares = [layer.share / (lean.share + rich.share) for layer in (lean, rich)]
        if not self.divides:
            yield Eq(self.kept, shares[0], "kept")
            for x, h, layer in (("x", "h_liquid", lean), ("x_decanted", "h_decanted", rich)):
                yield from (Eq(self[x], layer.z, x), Eq(self[h], layer.h, h))
            return
        kept, rest = (self.lean_kept, self.rich_kept), (1 - self.lean_kept, 1 - self.rich_kept)
        yield Eq(self.kept, shares[0] * kept[0] + shares[1] * kept[1], "kept")
        for x, h, taken in (("x", "h_liquid", kept), ("x_decanted", "h_decanted", rest)):
            one, other = ((shares[k] + _TRACE) * taken[k] + _TRACE**2 for k in (0, 1))
            yield Eq(self[x], (one * lean.z + other * rich.z) / (one + other), x)
            yield Eq(self[h], (one * lean.h + other * rich.h) / (one + other), h)

    def check(self, v: LocalValues) -> Iterator[str]:
        yield from super().check(v)
        if self.may_split_when_cooled:
            yield from COOLED.check(self, v, v["P"])
            yield from self._check_crystals(v, COOLED.bundle)
