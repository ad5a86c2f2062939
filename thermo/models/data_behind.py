"""Which pure-compound data a property of a phase rests on, and the doubts about them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..compounds import caloric, doubts
from ..compounds.compound import Compound
from ..compounds.keywords import CORRELATIONS, atoms
from ..constants import R
from .cubic import Cubic
from .dense_transport import WATER
from .fluid import Fluid, critical_constants

MINOR = 0.01  # less of a compound than this cannot spoil a property of the whole phase
_MAJOR = 0.2  # from this share on, its extrapolated correlation is worth a word
_WORTH_A_WORD = 0.15
_AQUEOUS = 0.02  # x of water times x of its solutes; 5 % ethanol by mass adds 20 % to viscosity
_GASSY = 0.35  # the mole fraction of dissolved gas
_CALORIC = ("enthalpy", "entropy", "heat capacity")
_TRANSPORT = {"viscosity": "{}_viscosity", "conductivity": "{}_thermal_conductivity"}
_TRANSPORT["surface tension"] = "surface_tension"


def uses_databank(fluid: Fluid) -> bool:
    """False for a model that brings its own data."""
    return isinstance(fluid, Cubic) or fluid.uses_vapor_pressure


def data_behind(fluid: Fluid, c: Compound, name: str, phase: str) -> tuple[str, ...]:
    """The keywords of the compound that bear on a property of a phase."""
    if not uses_databank(fluid):
        return ()
    if name in _TRANSPORT:
        return (_TRANSPORT[name].format(phase),)
    used = fluid.correlations_used(c, phase)
    heat = tuple(key for key in used if key != "vapor_pressure") * (name in _CALORIC)
    if isinstance(fluid, Cubic):
        return ("Tc", "Pc", *heat)
    if name == "fugacity":
        return tuple(key for key in used if key == "vapor_pressure")
    is_liquid = caloric.liquid_basis(c) in used
    return heat + ("liquid_density",) * (is_liquid and name in ("volume", "density"))


def is_beyond_doubt(fluid: Fluid, name: str, phase: str, T: Any) -> bool:
    """Whether `doubts_of_property` plainly has nothing to say. It is much quicker."""
    if type(T) not in (float, int) or name in _TRANSPORT:
        return False
    if (spans := fluid.graphs.get(("doubts", name, phase))) is None:
        spans = fluid.graphs["doubts", name, phase] = []
        for c in fluid.compounds:
            for key in data_behind(fluid, c, name, phase):
                spans += [doubt[:2] for doubt in c.doubts(key)]
                if key in CORRELATIONS and c.has(key):
                    spans += [(0.0, c.get(key).T_min or 0.0), (c.get(key).T_max or 1e9, 1e9)]
    return not doubts.overlaps(spans, T, T)


def doubts_of_property(
    fluid: Fluid, name: str, phase: str, T: Any, P: Any, z: Any
) -> Iterator[str]:
    """A sentence for each compound whose data are uncertain, or out of range, at these states."""
    if not np.size(T) or not np.size(z):
        return
    cold, hot = (T, T) if type(T) is float else (float(np.min(T)), float(np.max(T)))
    shares = z if z.ndim == 1 else z.reshape(-1, fluid.size).max(axis=0)
    # With a cubic equation, the transport of one phase passes over into that of the other.
    passes_over = isinstance(fluid, Cubic) and name in ("viscosity", "conductivity")
    for c, share in zip(fluid.compounds, shares.tolist(), strict=True):
        reasons = {}
        for key in data_behind(fluid, c, name, phase) if share > MINOR else ():
            reasons[key] = c.doubt(key, cold, hot)
            ranged = key in CORRELATIONS and c.has(key) and not (passes_over and phase == "vapor")
            if ranged and share > _MAJOR and c.source(key) != "user":
                reasons[key] = (
                    doubts.extrapolated(c.get(key), cold, 0.0 if passes_over else hot)
                    or reasons[key]
                )
        yield from doubts.sentence(c.name, reasons)
    if name in _TRANSPORT and phase == "liquid" and uses_databank(fluid):
        yield from _aqueous(fluid, name, z)
    if name == "viscosity" and phase == "liquid" and isinstance(fluid, Cubic):
        yield from _gassy(fluid, T, z)
    if name in ("viscosity", "conductivity") and fluid.uses_vapor_pressure:
        keys = ((c, _TRANSPORT[name].format(phase)) for c in fluid.compounds)
        gain = [0.0 if c.is_given(key) else _gain(c, phase, cold) for c, key in keys]
        if np.max(P) * (shares @ gain) > _WORTH_A_WORD:
            yield (
                f"At P = {np.max(P):.5g} Pa the {name} of the {phase} is well above its value at "
                "low pressure, which this model gives. Use model='PR' or 'SRK'."
            )


def _aqueous(fluid: Fluid, name: str, z: np.ndarray) -> Iterator[str]:
    """Water and what dissolves in it do not mix by any general rule."""
    key = _TRANSPORT[name].format("liquid")
    tabulated = [bool(c.cas) and not c.is_given(key) for c in fluid.compounds]
    water = np.array([c.cas == WATER for c in fluid.compounds]) & tabulated
    polar = np.array([bool({"O", "N"} & atoms(c.formula).keys()) for c in fluid.compounds])
    if np.max((z @ water) * (z @ (polar & ~water & tabulated))) > _AQUEOUS:
        yield (
            f"The mixing rule for the {name} of an aqueous solution can be wrong twofold or more. "
            f"For design, give each Compound the measured value of the solution as its {key}."
        )


def _gassy(fluid: Fluid, T: Any, z: np.ndarray) -> Iterator[str]:
    """Of a liquid that is partly heavy, and holds much gas above its critical temperature."""
    Tc = np.array([critical_constants(c)[0] for c in fluid.compounds])
    T, tabulated = (
        np.asarray(T)[..., None],
        [not c.is_given("liquid_viscosity") for c in fluid.compounds],
    )
    gas, heavy = (z * tabulated * (Tc < T)).sum(axis=-1), (z * (0.7 * Tc > T)).sum(axis=-1)
    if np.any((gas > _GASSY) & (heavy > _MAJOR)):
        yield (
            "The mixing rule for the viscosity of a liquid with so much dissolved gas can be wrong "
            "twofold. For design, give each Compound the measured value as its liquid_viscosity."
        )


def viscosity_doubts(package: Any, T: float, P: float, phases: Mapping[str, Any]) -> list[str]:
    """The warnings about the viscosity of the `phases`, given as compositions by name."""
    each = (doubts_of_property(package._fluid, "viscosity", p, T, P, z) for p, z in phases.items())
    return [text for found in each for text in found]


def _gain(c: Compound, phase: str, T: float) -> float:
    """Roughly, the share by which a pascal raises viscosity or conductivity."""
    if phase == "liquid":
        return 0.0 if c.cas == WATER else 1e-8
    return 0.8 * c.Vc / (R * T) if c.has("Vc") and c.has("Tc") and c.Tc > 50 else 0.0
