"""Working out one named property of one phase, for a material object."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np

from ...eso.errors import InvalidInputError
from ..compounds.doubts import sentence
from ..errors import MissingDataError
from ..flash.validity import out_of_range
from ..package import PropertyPackage
from .properties import PROPERTIES, PURE, SATURATION, VARIABLES, Formula, derivative


class Conditions(NamedTuple):
    """The state of one phase."""

    T: float
    P: float
    z: np.ndarray
    phase: str


def is_by_compound(name: str) -> bool:
    """Whether a mixture has a value of it for each compound."""
    return name in PURE or (name in PROPERTIES and PROPERTIES[name].by_compound)


def of_mixture(package: PropertyPackage, name: str, variable: str, at: Conditions) -> np.ndarray:
    """A number, or one for each compound; a derivative by composition adds a last axis."""
    n = len(package.names)
    if name in PURE:
        if variable in VARIABLES[2:]:
            return np.zeros((n, n))
        return of_each(package, name, variable, at)
    if name in SATURATION:
        return _saturation(package, name, variable, at)
    entry = PROPERTIES[name]
    values = _evaluate(package, f"{name}.{variable}", entry.formula, variable, at)
    values = values.reshape((n,) * (entry.by_compound + (variable in VARIABLES[2:])))
    if variable == "moles" and entry.per_mole == 1 and not entry.by_compound:
        values = values + of_mixture(package, name, "", at)  # of the whole, so partial molar
    return values


def of_each(package: PropertyPackage, name: str, variable: str, at: Conditions) -> np.ndarray:
    """The value for each compound alone; NaN for one that cannot be in the phase."""
    if variable in VARIABLES[2:]:
        raise InvalidInputError(f"A pure compound's {name} has no D{variable}. Use 'mixture'.")
    values = np.full(len(package.names), np.nan)
    for i, compound in enumerate(package.compounds):
        alone = at._replace(z=np.eye(len(values))[i])
        if name in PURE:
            if compound.only is None or all(map(compound.has, PURE[name].needs)):

                def formula(_: Any, T: Any, P: Any, *rest: Any, c: Any = compound) -> Any:
                    own = package._fluid.own_property(PURE[name].key, T, P, "liquid")
                    return PURE[name].formula(c, T, P) if own is None else own

                key = f"{name}.{variable} of {compound.name}"
                values[i] = _evaluate(package, key, formula, variable, at)[0]
        elif at.phase == "overall" or _holds(package, at.phase, i):
            value = of_mixture(package, name, variable, alone)
            values[i] = value[i] if value.ndim else value
    return values


def _holds(package: PropertyPackage, phase: str, i: int) -> bool:
    if phase == "solid":
        return bool(package._solids and i in package._solids.positions)
    return package._fluid.holds[phase][i]


def is_possible(package: PropertyPackage, name: str) -> bool:
    """Whether the package has the data for a property, in at least one phase."""
    if name in SATURATION:
        if not package.can_boil or any(c.only == "vapor" for c in package.compounds):
            return package.can_boil and name.startswith("dew")
        name = "fugacityCoefficient"
    if name in PURE:
        return all(all(map(c.has, PURE[name].needs)) for c in package.compounds if c.only is None)
    T, P, z = casadi.SX.sym("T"), casadi.SX.sym("P"), casadi.SX.sym("z", len(package.names))
    try:
        for phase in package._fluid.phases:
            PROPERTIES[name].formula(package, T, P, z, phase)
    except (MissingDataError, InvalidInputError):
        return False
    return True


def doubts(package: PropertyPackage, name: str, at: Conditions) -> list[str]:
    """The correlations behind a property that are out of their range, or uncertain."""
    if name in SATURATION:
        held, _, beta = SATURATION[name]
        return package.flash(
            at.z, vapor_fraction=beta, warn=False, **{held: getattr(at, held)}
        ).warnings
    if at.phase == "solid":
        return []
    if package._fluid.knows_its_range and name != "vaporPressure":
        return package._fluid.beyond_range(np.array([at.T]), np.array([at.P]))
    found = []
    for compound, fraction in zip(package.compounds, at.z.tolist(), strict=True):
        keys = PURE[name].ranges if name in PURE else PROPERTIES[name].correlations
        if keys is None:
            keys = package._fluid.correlations_used(compound, at.phase)
            is_solvent = compound.name not in package._settings.options.get("henry", ())
            if at.phase == "liquid" and package._fluid.uses_vapor_pressure and is_solvent:
                keys += ("liquid_density",)
        if fraction > 0 or name in PURE:
            keys = [key.format(at.phase) for key in keys]
            found += [out_of_range(compound, key, at.T) for key in keys]
            found += sentence(compound.name, {key: compound.doubt(key, at.T, at.T) for key in keys})
    return [*filter(None, found), *density_doubts(package, name, at)]


def density_doubts(package: PropertyPackage, name: str, at: Conditions) -> list[str]:
    """Whether the property is a liquid's volume in some form, and the model misses that."""
    by_volume = name in ("volume", "density", "compressibilityFactor") and "liquid" in at.phase
    density = package._density if by_volume else None
    return density.report(at.T, at.P, [(1.0, at.z)]) if density else []


def _evaluate(
    package: PropertyPackage, key: str, formula: Formula, variable: str, at: Conditions
) -> np.ndarray:
    formula = derivative(formula, variable) if variable else formula

    def build(T: Any, P: Any, z: Any) -> Any:
        return casadi.vec(casadi.SX(formula(package, T, P, z, at.phase)).T)

    return package._evaluate(f"{at.phase} {key}", build, at.T, at.P, [at.z], vector=True)


def _saturation(package: PropertyPackage, name: str, variable: str, at: Conditions) -> np.ndarray:
    held, wanted, beta = SATURATION[name]

    def value(at: Conditions) -> float:
        given = {held: getattr(at, held)}
        return getattr(package.flash(at.z, vapor_fraction=beta, warn=False, **given), wanted)

    def slope(field: str, step: Any, size: float) -> float:
        moved = [getattr(at, field) + k * step for k in range(3)]
        moved = [m / np.sum(m) for m in moved] if field == "z" else moved
        f0, f1, f2 = (value(at._replace(**{field: m})) for m in moved)
        return (4 * f1 - 3 * f0 - f2) / (2 * size)

    if variable in VARIABLES[2:]:
        return np.array([slope("z", step, 1e-4) for step in 1e-4 * np.eye(len(at.z))])
    if not variable:
        return np.array(value(at))
    step = 1e-4 * getattr(at, held)
    return np.array(slope(held, step, step) if variable[0].upper() == held else 0.0)
