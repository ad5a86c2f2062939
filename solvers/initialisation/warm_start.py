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
from .ownership import Ownership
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
    return bool((eso.origin == Origin.SOLVED).any()) and _is_settled(eso, reduction, _origin(eso))


def _origin(eso: AssembledESO) -> np.ndarray:
    """The fraction that the fixed ones leave over is neither unknown nor a guess."""
    origin = eso.origin.copy()
    for span in _fractions(eso.structure):
        if (free := ~eso.fixed[span]).sum() == 1:
            origin[span][free] = Origin.SOLVED
    return origin


def _is_settled(eso: AssembledESO, reduction: Reduction, origin: np.ndarray) -> bool:
    given = origin == Origin.GIVEN
    if not reduction.marked(origin != Origin.DECLARED).all():
        return False
    return not reduction.marked(_new(eso, given)).any() or bool(reduction.marked(given).all())


def _new(eso: AssembledESO, given: np.ndarray) -> np.ndarray:
    last = eso.structure.cache.get("last solution")
    return given if last is None else given & (eso.values != last)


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


def on_its_branches(eso: AssembledESO, start: AssembledESO) -> AssembledESO | None:
    """`start`, with guesses that keep a unit of several steady states in the one that it has in
    `eso`, so that a change elsewhere does not put out a reactor. None if there is no such unit."""
    structure, solved = eso.structure, eso.origin == Origin.SOLVED
    if not solved.any():
        return None
    values, kept = eso.values, np.zeros(eso.values.size, bool)
    for model, node in zip(structure.models, structure.nodes, strict=True):
        for name in getattr(type(model), "_chosen_by", ()):
            kept[node.start + node.layout.slots[name].start] = True
    # Of a user's equations nothing is known, but whether they still have a root nearby.
    ownership, solved = Ownership.of(structure), solved & ~structure.equal_to(eso.fixed)
    units = np.unique(ownership.unit_of_variable[solved]).tolist()
    if units := [unit for unit in units if _is_users(structure.models[unit])]:
        for unit in filter(partial(polish_unit, estimate := Estimate(eso.copy())), units):
            kept[ownership.named_by[ownership.classes([unit])]] = True
        values, kept = estimate.values[structure.class_of], kept & ~ownership.in_port
    # A new guess is to choose the state of its own loop, and of all that follows.
    guessed = _new(eso, _origin(eso) == Origin.GIVEN) & ~structure.equal_to(eso.fixed)
    block = ownership.block_of[ownership.owner[structure.class_of]]
    if not (kept := kept & solved & (block < block[guessed].min(initial=block.max() + 1))).any():
        return None
    start = start.copy()
    start.values[kept], start.origin[kept] = values[kept], Origin.GIVEN
    return start


def _is_users(model: Model) -> bool:
    return not type(model).equations.__module__.startswith("esoflow.")
