"""Letting the units check their specifications before a solve, and the answer after it."""

from __future__ import annotations

import numpy as np

from ..eso import InvalidInputError
from ..eso.equation_set import AssembledESO, LocalValues
from ..eso.reduction import Reduction


def check_specifications(eso: AssembledESO, reduction: Reduction) -> None:
    """Refuse fixed values that a unit, or a bound of an equal variable, does not allow."""
    structure = eso.structure
    known = reduction.source >= reduction.size
    eso.values[known] = eso.specified[reduction.constants][reduction.source[known] - reduction.size]
    for at in np.flatnonzero(known & ((eso.values < eso.lower) | (eso.values > eso.upper)))[:1]:
        origin = reduction.constants[reduction.source[at] - reduction.size]
        raise InvalidInputError(
            f"{structure.index.name(origin)} = {eso.values[at]:g} puts {structure.index.name(at)} "
            f"outside its bounds, {eso.lower[at]:g} to {eso.upper[at]:g}. Change the value."
        )
    for number in structure.with_hook("check_specifications"):
        structure.models[number].check_specifications(LocalValues(eso, number))


def check_answer(eso: AssembledESO, dynamic: bool = False) -> list[str]:
    """The units' warnings about the ESO's values. A unit may refuse them with `SolverError`."""
    structure, found = eso.structure, []
    for number in structure.with_hook("check"):
        v = LocalValues(eso, number)
        v.dynamic = dynamic
        found += structure.models[number].check(v) or ()
    return list(dict.fromkeys(found))
