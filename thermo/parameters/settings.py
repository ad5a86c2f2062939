"""From a model's name and the user's keywords to plain values, and from those to its `Fluid`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...eso.errors import InvalidInputError, suggest
from ...eso.measures.quantities import to_si
from ..argument_checks import positive
from ..compounds.compound import Compound
from ..models.activity import Activity
from ..models.cubic import Cubic, PengRobinson, SoaveRedlichKwong, shift_temperature
from ..models.fluid import Fluid
from ..models.real_vapor import RealVapor
from . import curves, groups, options
from .binary import MATRICES, binary_parameters
from .sources import PREDICTED, Sources


def _water(*arguments: Any) -> Fluid:
    from ..models.water.iapws import Water

    return Water(*arguments)


MODELS: dict[str, Any] = {
    "ideal": Activity,
    "PR": PengRobinson,
    "SRK": SoaveRedlichKwong,
    **dict.fromkeys(("NRTL", "Wilson", "UNIQUAC", "UNIFAC", "Dortmund", "UNIFAC-LLE"), Activity),
    "IAPWS": _water,
}
_OMEGAS = ("omega_a", "omega_b")


class Settings(NamedTuple):
    """Nothing in them is left to be looked up in a table of pairs."""

    parameters: dict[str, Any]
    options: dict[str, Any]
    sources: Sources


def keywords_of(model: Any) -> list[str]:
    """Those that a model takes."""
    kind = MODELS.get(model) if isinstance(model, str) else None
    if kind is Activity:
        own = [*MATRICES.get(model, ()), *(["groups"] if model != "ideal" else [])]
        return [*own, *options.FOR_ACTIVITY, "sources"]
    is_cubic = isinstance(kind, type) and issubclass(kind, Cubic)
    return ["kij", *_OMEGAS, "volume_shift", "sources"] if is_cubic else []


def settle(
    model: str, compounds: Sequence[Compound], phases: Sequence[str], keywords: Mapping[str, Any]
) -> Settings:
    """Check the keywords, and look up what they leave open."""
    known = keywords_of(model)
    for key in (key for key in keywords if key not in known):
        takers = [name for name in MODELS if key in keywords_of(name)]
        hint = (
            f"It is for {', '.join(takers)}."
            if takers
            else suggest(key, [*known, "phases", "model"])
        )
        raise InvalidInputError(
            f"The model {model} has no parameter {key!r}. {hint or f'It has {known or None}.'}"
        )
    asked = options.as_asked(keywords, [c.name for c in compounds])
    matrices = {key: value for key, value in keywords.items() if key in MATRICES.get(model, ())}
    settings = Settings({}, {}, {})
    if known:
        settled = _for_activity if MODELS[model] is Activity else _for_cubic
        settings = settled(model, compounds, phases, {**keywords, **asked}, matrices)
    for pair, source in asked.get("sources", {}).items():
        if not isinstance(source, str):
            raise InvalidInputError(f"sources[{pair!r}] = {source!r} cannot be used. Give text.")
        settings.sources.update(
            {p: source for p in (pair, pair[::-1]) if settings.sources.get(p) == "user"}
        )
    return settings


def _for_activity(
    model: str, compounds: Sequence[Compound], phases: Sequence[str], asked: Any, matrices: Any
) -> Settings:
    asked = {key: value for key, value in asked.items() if value is not None}
    in_liquid = ["liquid" in phases and c.only in (None, "liquid") for c in compounds]
    chosen, dissolved = options.henry_options(asked, compounds, in_liquid)
    mixing = [
        ok and c.name not in chosen.get("henry", ())
        for c, ok in zip(compounds, in_liquid, strict=True)
    ]
    solvents = list(itertools.compress(compounds, mixing))
    chosen |= options.group_options(model, asked, solvents) | options.vapor_options(
        asked, compounds
    )
    molecules = chosen.get("groups", {})
    values, sources = binary_parameters(
        model, compounds, mixing, matrices, molecules, "liquid2" in phases
    )
    for pair in itertools.combinations((c.name for c in solvents if model in PREDICTED), 2):
        sources[pair] = "missing" if groups.gaps(model, *map(molecules.get, pair)) else "groups"
    return Settings(values, chosen, sources | dissolved)


def _for_cubic(
    model: str, compounds: Sequence[Compound], phases: Sequence[str], asked: Any, matrices: Any
) -> Settings:
    kind = MODELS[model]
    omegas = {key: float(positive(asked.get(key, getattr(kind, key)), "", key)) for key in _OMEGAS}
    values, sources = binary_parameters(
        model, compounds, [c.only != "solid" for c in compounds], matrices, {}
    )
    given = asked.get("volume_shift") or {}
    given = {c.name: None for c in compounds if c.only != "solid"} if given is True else given
    shifts = {c.name: _shift(kind, omegas, c, given[c.name]) for c in compounds if c.name in given}
    return Settings(omegas | values, {"volume_shift": shifts} if shifts else {}, sources)


def _shift(kind: type[Cubic], omegas: dict[str, float], c: Compound, given: Any) -> float:
    """Unless given, it meets the liquid's density at 25 degC, or as near as there is a liquid."""
    alone = kind([c], ["liquid"], omegas | {"kij": np.zeros((1, 1))})
    if given is not None:
        value = to_si(given, "m3/mol", path := f"volume_shift[{c.name!r}]")
        if type(value) is not float or abs(value) >= float(alone.covolume()):
            raise InvalidInputError(
                f"{path} = {given!r} must be one volume, smaller than the molecule's own "
                f'{float(alone.covolume()):.3g} m3/mol. Write it with its unit: "3 cm3/mol".'
            )
        return value
    T = shift_temperature(c)
    P = max(float(np.exp(float(alone.ln_k_estimate(T, 1.0)))), 1e5)
    return float(alone.volume(T, P, 1.0, "liquid")) - 1 / c.liquid_density(T)


def make_fluid(
    model: str, compounds: Sequence[Compound], phases: Sequence[str], settings: Settings
) -> Fluid:
    """The equations."""
    kind, (values, chosen, _) = MODELS[model], settings
    if kind is not Activity:
        fluid = kind(compounds, phases, values)
        if shifts := chosen.get("volume_shift"):
            fluid.shifts = [shifts.get(c.name, 0.0) for c in compounds]
        return fluid
    names, dissolved = [c.name for c in compounds], chosen.get("henry_constants", {})
    henry = {names.index(gas): list(row.values()) for gas, row in dissolved.items()}
    solvents = [
        c
        for c in compounds
        if "liquid" in phases and c.only in (None, "liquid") and c.name not in dissolved
    ]
    constants = _constants(model, solvents, chosen.get("groups", {})) if solvents else {}
    dimers = {names.index(name): row for name, row in chosen.get("dimers", {}).items()}
    # An acid's critical constants hold its dimers already, which must not count twice.
    gases = [i for i, c in enumerate(compounds) if c.only in (None, "vapor") and i not in dimers]
    virial = gases if "vapor" in chosen else []
    vapor = RealVapor(compounds, virial, dimers) if virial or dimers else None
    poynting = chosen.get("poynting", False)
    return Activity(compounds, phases, values, model, constants, henry, vapor, poynting)


def _constants(model: str, solvents: Sequence[Compound], molecules: Any) -> dict[str, Any]:
    if model in groups.EDITIONS:
        return groups.matrices(model, [molecules[c.name] for c in solvents])
    if model != "UNIQUAC":
        return {}
    sizes = [curves.sizes(c, molecules.get(c.name)) or (c.uniquac_r, c.uniquac_q) for c in solvents]
    return dict(zip("rq", np.array(sizes).T, strict=True))
