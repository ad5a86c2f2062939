"""Viscosity, thermal conductivity and surface tension of mixtures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import casadi
from casadi import dot, exp, fmax, fmin, log, sqrt, sum1

from ..compounds.compound import Compound
from .cubic import Cubic
from .dense_transport import DenseState, critical_temperature
from .external import External
from .fluid import Fluid, column

Rule = Callable[[Any, Any, Callable[[], Any], str], Any]  # of z, pure values, masses and phase
_HOTTER = 1.15  # a compound's reduced temperature may be this many times the mixture's
# And at least this: a gas's is about that of a boiling point, and an ordinary liquid is left alone.
_OF_A_GAS, _OF_A_LIQUID = 0.6, 0.85
_GAS = 400.0  # K, the critical temperature below which a compound counts as one


def viscosity(fluid: Fluid, T: Any, P: Any, z: Any, phase: str) -> Any:
    """Wilke's rule for a vapour, and the geometric mean for a liquid."""
    return _of_phase(fluid, "viscosity", _mixed_viscosity, T, P, z, phase)


def thermal_conductivity(fluid: Fluid, T: Any, P: Any, z: Any, phase: str) -> Any:
    """Wassiljewa's rule with the weights of Herning and Zipperer; for a liquid, Vredeveld's."""
    return _of_phase(fluid, "thermal_conductivity", _mixed_conductivity, T, P, z, phase)


def surface_tension(fluid: Fluid, T: Any, P: Any, z: Any, phase: str) -> Any:
    """The mole-fraction average."""
    if isinstance(fluid, External) and hasattr(fluid.server, "surface_tension"):
        return fluid.ask("surface_tension", T, P, z, phase)
    present, compounds = _present(fluid, phase)
    each = column(c.evaluate("surface_tension", T, P) for c in compounds)
    return dot(z[present] / sum1(z[present]), each)


def _of_phase(fluid: Fluid, key: str, rule: Rule, T: Any, P: Any, z: Any, phase: str) -> Any:
    if isinstance(fluid, External) and hasattr(fluid.server, key):
        return fluid.ask(key, T, P, z, phase)
    present, compounds = _present(fluid, phase)

    def mixed(name: str) -> Any:
        def masses() -> Any:
            return column(c.molar_mass if len(compounds) > 1 else 1.0 for c in compounds)

        x, datum = z[present] / sum1(z[present]), f"{name}_{key}"
        at = _as_solutes(compounds, datum, T, x) if name == "liquid" else [T] * len(compounds)
        each = column(c.evaluate(datum, t, P) for c, t in zip(compounds, at, strict=True))
        return rule(x, each, masses, name)

    own, other = mixed(phase), "vapor" if phase == "liquid" else "liquid"
    if not isinstance(fluid, Cubic) or not _may_correct(fluid.compounds, f"{phase}_{key}"):
        return own
    dense = DenseState(fluid, T, P, z, phase)

    def corrected(value: Any, name: str) -> Any:
        if name == "liquid":
            return value * dense.factor_on_liquid(key)
        return value + dense.added_to_gas(key)

    values = {phase: corrected(own, phase)}
    if not all(c.has(f"{other}_{key}") for c in compounds):
        return values[phase]
    values[other] = corrected(mixed(other), other)
    return dense.blend(values["liquid"], values["vapor"])


def _as_solutes(compounds: Sequence[Compound], key: str, T: Any, x: Any) -> list[Any]:
    """The temperature at which each compound's own liquid stands for it in a liquid mixture.

    A dissolved gas has no liquid at T, and its correlation falls to next to nothing there. So no
    compound is taken at a reduced temperature far above the mixture's.
    """
    if not all(c.has("Tc") and c.has("Pc") for c in compounds):
        return [T] * len(compounds)
    highest = max(c.Tc for c in compounds)
    reduced = _HOTTER * T / critical_temperature(compounds, x)
    least = [_OF_A_GAS if c.Tc < _GAS else _OF_A_LIQUID for c in compounds]
    return [
        fmin(T, fmax(fmax(reduced, floor) * c.Tc, c.get(key).T_min or 0.0))
        if _HOTTER * c.Tc < highest and _may_correct([c], key)
        else T
        for c, floor in zip(compounds, least, strict=True)
    ]


def _may_correct(compounds: Sequence[Compound], key: str) -> bool:
    """A user's own correlation is used as it stands."""
    own = (c for c in compounds if c.is_given(key) and "estimated" not in c.source(key))
    return not any(own) and all(c.has("molar_mass") for c in compounds)


def _present(fluid: Fluid, phase: str) -> tuple[list[int], list[Compound]]:
    """The compounds that can be in the phase, with their places."""
    places = [i for i, holds in enumerate(fluid.holds[phase]) if holds]
    return places, [fluid.compounds[i] for i in places]


def _mixed_viscosity(z: Any, each: Any, masses: Callable[[], Any], phase: str) -> Any:
    if phase == "liquid":
        return exp(dot(z, log(each)))
    mass_ratio = _ratios(masses())
    weights = (1 + sqrt(_ratios(each)) * mass_ratio**-0.25) ** 2 / sqrt(8 * (1 + mass_ratio))
    return dot(z, each / (weights @ z))


def _mixed_conductivity(z: Any, each: Any, masses: Callable[[], Any], phase: str) -> Any:
    weights = z * (masses() if phase == "liquid" else sqrt(masses()))
    weights = weights / sum1(weights)
    return dot(weights, each**-2) ** -0.5 if phase == "liquid" else dot(weights, each)


def _ratios(values: Any) -> Any:
    """The matrix of values[i] / values[j]."""
    return values @ casadi.transpose(1 / values)
