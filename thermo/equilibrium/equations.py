"""Phase equilibrium as equations for a unit: one exact form for liquid, two phases and vapour."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any

import casadi
from casadi import fabs, if_else, sum1

from ...eso.declarations.equations import Eq
from ...eso.declarations.equations import column as as_column
from ...eso.declarations.variables import PER_COMPOUND, Bundle, BundleView, Variable
from ...eso.errors import InvalidInputError
from ...eso.expressions.kinks import maximum
from ...eso.expressions.provenance import ours
from ...eso.modelling.tracing import is_fixed
from ..models.fluid import column, sameness
from ..multiphase.liquids import FLOOR, PRESENT, ln_k_together, ln_phi_together, mass_density
from ..package import PropertyPackage
from .guess_and_check import FurtherObserved, Observed
from .parts import Part, blend, either
from .residuals import NAMES, Residuals, normalised, pair, second_liquid, solid_residuals


class Phases(BundleView):
    """What a unit's `equations` sees of an Equilibrium. Properties are molar."""

    package: PropertyPackage
    x: Any
    y: Any
    subcooling: Any
    # With a second liquid:
    x1: Any
    x2: Any
    split: Any
    undersaturation: Any
    # With solids:
    solids: Any
    solution: Any
    fluid_z: Any
    fluid_fraction: Any
    fluid_vapor_fraction: Any
    frozen: Any

    def equations(
        self, z: Any, T: Any, P: Any, vapor_fraction: Any, *, saturated: bool = False
    ) -> Iterator[Eq]:
        """One equation more than the bundle has variables, so z, T and P fix the vapour fraction.

        If that is specified, or `saturated` is true, both phases are held at saturation, so
        exactly 0 is the bubble point and exactly 1 the dew point.
        """
        fluid = self.package._fluid
        z, T, P, beta = (
            as_column(v, f"An argument of {self.name}.equations") for v in (z, T, P, vapor_fraction)
        )
        self._state = T, P, beta
        # A number or an expression cannot be specified, so it has no such flag.
        asks = beta.is_symbolic() and not saturated and len(fluid.phases) == 2
        equations = self._residuals(z, beta, is_fixed(beta) if asks else float(saturated))
        if fluid.further:  # so that a run does not take their branches for a user's jumps
            ours([residual for _, residual in equations], self.variables, z, T, P, beta)
        label = self.name.rpartition(".")[2]
        made = [Eq(residual, 0, f"{label}.{name}") for name, residual in equations]
        if len(fluid.phases) == 2 or fluid.further:
            kind = FurtherObserved if fluid.further else Observed
            made[-1] = kind(made[-1].lhs, f"{label}.regime", self, z, saturated)
        return iter(made)

    def _residuals(self, z: Any, beta: Any, held: Any) -> Residuals:
        """The solids come off first; the rest splits into vapour and liquid, and that into two."""
        fluid, (T, P, _), further = self.package._fluid, self._state, []
        x, boiled, saturated, frost = self.x, beta, held, 0
        if solids := self.package._solids:
            x, boiled = self.solution, self.fluid_vapor_fraction
            saturated = held * casadi.logic_or(beta <= 0, beta >= 1)
            further, frost = solid_residuals(self, solids, z, beta, held * (beta >= 1))
            z = self.fluid_z
        if "liquid2" in fluid.further:
            further += second_liquid(self, fluid, T, P, x, boiled)
        if len(fluid.phases) == 1:
            is_vapor = float("vapor" in fluid.phases)
            own = [x - z, self.y - z, self.subcooling, boiled - is_vapor]
        else:
            # A dense phase keeps the name that it has; the solvers correct that where they must.
            always = isinstance(saturated, float) and saturated
            stays_liquid = False if always else (boiled < 0.5) * (1 - saturated)
            ln_k = ln_k_together(fluid, T, P, self._liquids, self.vapor_z, stays_liquid)
            own = pair(fluid, "vapor", ln_k, x, self.y, z, self.subcooling, boiled, saturated)
            if solids:  # at the dew point, a solid may come first
                own[-1] = if_else(held * (beta >= 1), maximum(self.subcooling, frost), own[-1])
        return further + list(zip(NAMES, own, strict=True))

    @property
    def variables(self) -> Any:
        """All its members, in one column."""
        return casadi.vertcat(*(getattr(self, m) for m in Equilibrium().members(self.package)))

    def filler(self, z: Any) -> Any:
        """Values for those, where a unit has no use for the bundle."""
        members = Equilibrium().members(self.package).values()
        return casadi.vertcat(*(z if member.labels else 0 for member in members))

    @cached_property
    def liquid_z(self) -> Any:
        """The mole fractions of all that is not vapour, adding up to exactly one."""
        return normalised(self.x)

    @cached_property
    def vapor_z(self) -> Any:
        """The vapour's mole fractions, adding up to exactly one."""
        return normalised(self.y)

    @cached_property
    def _liquids(self) -> list[tuple[Any, Any]]:
        if "liquid2" in self.package.phases:
            return [(1 - self.split, normalised(self.x1)), (self.split, normalised(self.x2))]
        return [(1, normalised(self.solution) if self.package._solids else self.liquid_z)]

    @cached_property
    def liquids(self) -> list[Part]:
        """Each liquid with its share of the liquid, in an order that is not that of density."""
        return [
            Part(
                share,
                x,
                self._property("liquid", x),
                [cache(partial(self._note_volume, [(share, x)]))],
            )
            for share, x in self._liquids
        ]

    def _note_volume(self, liquids: list[tuple[Any, Any]], whole: Any = 0.0) -> None:
        if density := self.package._density:
            present = [(share * self._liquid_share, x) for share, x in liquids]
            density.note(*self._conditions[:2], present, whole)

    @cached_property
    def layers(self) -> list[Part]:
        """The same, the lighter first. A lone liquid stays the layer that it was."""
        return _ordered(
            self._sinks_first * (sameness(*(x for _, x in self._liquids)) == 0), self.liquids
        )

    @cached_property
    def _sinks_first(self) -> Any:
        fluid, (T, P, _) = self.package._fluid, self._conditions
        one, other = (mass_density(fluid, T, P, x) for _, x in self._liquids)
        return one > other

    @cached_property
    def _vapor(self) -> Part:
        return Part(self._conditions[2], self.vapor_z, self._property("vapor", self.vapor_z))

    @cached_property
    def _liquid_share(self) -> Any:
        if self.package._solids:
            return self.fluid_fraction * (1 - self.fluid_vapor_fraction)
        return 1 - self._conditions[2]

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The package's phases by name. Of two liquids, "liquid2" is the denser."""
        package, liquids = self.package, self.liquids
        if len(liquids) == 2:
            absence = fabs(self.undersaturation) + sameness(liquids[0].z, liquids[1].z) + PRESENT
            both = casadi.fmin(self.split, 1 - self.split) > absence
            liquids = _ordered(if_else(both, self._sinks_first, self.split > 0.5), liquids)
        found = {"vapor": self._vapor} | {
            name: part.with_share(part.share * self._liquid_share)
            for name, part in zip(("liquid", "liquid2"), liquids, strict=False)
        }
        if package._solids:
            found["solid"] = self._solid
        return {name: found[name] for name in package.phases}

    def by_content(self, compound: int) -> tuple[Part, Part]:
        """Of two liquids, the poorer in a compound or a lone one; and then the richer."""
        light, heavy = self.parts["liquid"], self.parts["liquid2"]
        both = heavy.share > PRESENT * (light.share + heavy.share)
        floats = both * (light.z[compound] > heavy.z[compound])
        return either(floats, heavy, light), either(floats, light, heavy)

    @cached_property
    def _solid(self) -> Part:
        solids, (T, P, _), total = self.package._solids, self._conditions, sum1(self.solids)
        positions = solids.positions if solids else ()
        even = column(float(i in positions) for i in range(self.solids.numel()))
        z = if_else(total > FLOOR, self.solids / total, normalised(even))
        from ..multiphase.rows import solid_property

        return Part(total, z, lambda name: solid_property(solids, name, T, P, z))

    @cached_property
    def condensed(self) -> Part:
        """All that is not vapour."""
        liquid = self.liquids[0] if len(self.liquids) == 1 else blend(*self.liquids)
        liquid = liquid.with_share(self._liquid_share)
        return liquid.joined(self._solid) if self.package._solids else liquid

    @cached_property
    def ln_fugacities(self) -> Any:
        """ln(f / P) of each compound in the fluids, read in the more plentiful that holds it."""
        fluid, (T, P, beta) = self.package._fluid, self._conditions
        each = {}
        if "vapor" in fluid.phases:
            each["vapor"] = _ln(self.vapor_z) + fluid.continued_ln_phi(T, P, self.vapor_z, "vapor")
        if "liquid" in fluid.phases:
            x = sum(share * x for share, x in self._liquids)
            each["liquid"] = _ln(x) + ln_phi_together(fluid, T, P, self._liquids)
        if len(each) == 1:
            return each.popitem()[1]
        boiled = self.fluid_vapor_fraction if self.package._solids else beta
        vapor, liquid = (column(map(float, fluid.holds[p])) for p in ("vapor", "liquid"))
        return if_else(vapor * (1 - liquid * (boiled <= 0.5)), each["vapor"], each["liquid"])

    @property
    def _conditions(self) -> tuple[Any, Any, Any]:
        if "_state" not in vars(self):
            raise InvalidInputError(
                f"{self.name} has no properties yet. First yield from {self.name}.equations(...)."
            )
        return self._state

    def _property(self, phase: str, z: Any) -> Callable[[str], Any]:
        fluid, (T, P, _) = self.package._fluid, self._conditions
        real = phase if phase in fluid.phases else fluid.phases[0]
        return lambda name: fluid.continued(T, P, z, real, name)

    def _overall(self, name: str) -> Any:
        if solids := self.package._solids:  # no ratios, which have no slope where there is no solid
            liquid = sum(part.share * part.of(name) for part in self.liquids)
            from ..multiphase.rows import solid_property

            solid = solid_property(solids, name, *self._conditions[:2], self.solids)
            return self._liquid_share * liquid + self._state[2] * self._vapor.of(name) + solid
        return sum(part.share * part.of(name) for part in (self.condensed, self._vapor))

    @property
    def volume(self) -> Any:
        self._note_volume(self._liquids, whole := self._overall("volume"))
        return whole

    h = property(lambda self: self._overall("enthalpy"))
    s = property(lambda self: self._overall("entropy"))
    h_liquid = property(lambda self: self.condensed.h)
    h_vapor = property(lambda self: self._vapor.h)
    s_liquid = property(lambda self: self.condensed.s)
    s_vapor = property(lambda self: self._vapor.s)
    volume_liquid = property(lambda self: self.condensed.volume)
    volume_vapor = property(lambda self: self._vapor.volume)


class Equilibrium(Bundle):
    """A liquid `x` and a vapour `y` in equilibrium, either of which may be absent.

    The equations are y = K x exp(subcooling), where `subcooling` is zero between the bubble and
    dew points, positive in a liquid and negative in a vapour (Gopal and Biegler, 1999). With
    further phases `x` is all that is not vapour, and divides again in the same way.
    """

    view = Phases

    def members(self, package: Any) -> dict[str, Variable]:
        each: dict[str, Any] = {"nominal": 1.0, "size": PER_COMPOUND, "kind": "mole fraction"}
        fractions, slack = (
            Variable(1 / len(package.names), lower=0.0, **each),
            Variable(0.0, nominal=1.0),
        )
        share = Variable(0.0, lower=0.0, upper=1.0, nominal=1.0, kind="mole fraction")
        found = {"x": fractions, "y": fractions, "subcooling": slack}
        if "liquid2" in package.phases:
            found |= {"x1": fractions, "x2": fractions, "split": share, "undersaturation": slack}
        if "solid" in package.phases:
            found |= {"solids": Variable(0.0, lower=0.0, **each), "fluid_z": fractions}
            found |= {"solution": fractions, "fluid_fraction": share}
            found |= {"fluid_vapor_fraction": share, "frozen": slack}
        return found


def _ordered(swapped: Any, two: list[Part]) -> list[Part]:
    return [either(swapped, *two[::-1]), either(swapped, *two)]


def _ln(fractions: Any) -> Any:
    return casadi.log(casadi.fmax(fractions, 1e-100))
