"""When the values in a model are a start that can be relied on."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...eso import Model
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.reduction import Reduction
from ...eso.assembly.structure import Structure
from ...eso.declarations.variables import Fractions
from ...eso.state.model_state import Origin
from ..physics.ports import Ports
from .ordering import tree
from .single_unit import polish_unit
from .working_values import Estimate


def remember(solved: AssembledESO) -> None:
    """Note a solution, by which a freed specification can later be told from a new guess."""
    solved.structure.cache["last solution"] = solved.values.copy()


def is_warm(eso: AssembledESO, reduction: Reduction) -> bool:
    """Whether every unknown has a value from a solution, or every one has a guess.

    One new guess among old values is no warm start: Newton's method would go back to the old
    solution, where the user means to pick another.
    """
    if _is_settled(eso, reduction, eso.origin):
        return True
    if not (eso.origin == Origin.SOLVED).any():
        return False
    # The fraction that the fixed ones leave over is neither unknown nor a guess.
    origin = eso.origin.copy()
    for span in _fractions(eso.structure):
        if (free := ~eso.fixed[span]).sum() == 1:
            origin[span][free] = Origin.SOLVED
    return _is_settled(eso, reduction, origin)


def _is_settled(eso: AssembledESO, reduction: Reduction, origin: np.ndarray) -> bool:
    given = origin == Origin.GIVEN
    if not reduction.marked(origin != Origin.DECLARED).all():
        return False
    last = eso.structure.cache.get("last solution")
    new = given if last is None else given & (eso.values != last)
    return not reduction.marked(new).any() or bool(reduction.marked(given).all())


def _fractions(structure: Structure) -> list[slice]:
    if "fractions" not in structure.cache:
        structure.cache["fractions"] = [
            slice(node.start + slot.start, node.start + slot.stop)
            for node in structure.nodes
            for slot in node.layout.slots.values()
            if isinstance(slot.variable, Fractions)
        ]
    return structure.cache["fractions"]


def has_turned_round(start: AssembledESO, solved: AssembledESO) -> bool:
    """Whether a stream now flows backwards. Only a cold start can tell if it has to."""
    before, after = (eso.values[Ports.of(start.structure).flow] for eso in (start, solved))
    noise = 1e-9 * np.abs(after).max(initial=0.0)
    return bool(((after < -noise) & (before >= -noise)).any())


def forgotten(eso: AssembledESO) -> AssembledESO:
    """A copy without the values of earlier solutions, as a new model would be."""
    fresh = eso.copy()
    old = (fresh.origin == Origin.SOLVED) & ~fresh.fixed
    fresh.values[old], fresh.origin[old] = fresh.structure.declared[old], Origin.DECLARED
    return fresh


def on_its_branches(eso: AssembledESO) -> AssembledESO | None:
    """`forgotten`, but with guesses that keep a unit of several steady states in its present one,
    so that a column's trouble does not put out a reactor. None if there is no such unit."""
    structure, fresh = eso.structure, forgotten(eso)
    values, kept = eso.values, np.zeros(eso.values.size, bool)
    for model, node in zip(structure.models, structure.nodes, strict=True):
        for name in getattr(type(model), "_chosen_by", ()):
            kept[node.start + node.layout.slots[name].start] = True
    # Of a user's equations nothing is known, but whether they still have a root nearby.
    if units := [u for u in sorted({*tree(structure).unit_of}) if _is_users(structure.models[u])]:
        ownership = (estimate := Estimate(eso.copy())).ownership
        for unit in filter(partial(polish_unit, estimate), units):
            kept[ownership.named_by[ownership.classes([unit])]] = True
        values, kept = estimate.values[structure.class_of], kept & ~ownership.in_port
    kept &= (eso.origin == Origin.SOLVED) & ~structure.equal_to(eso.fixed)
    fresh.values[kept], fresh.origin[kept] = values[kept], Origin.GIVEN
    return fresh if kept.any() else None


def _is_users(model: Model) -> bool:
    return not type(model).equations.__module__.startswith("esoflow.")
