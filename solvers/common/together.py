"""Checking all the instances of a kind, such as trays, in one call."""

from __future__ import annotations

import contextlib

import numpy as np

from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.local_values import ManyValues, PutOff
from ...eso.assembly.structure import Structure

_FEWEST = 5


def checked_together(eso: AssembledESO, numbers: list[int], later: PutOff) -> list[int]:
    """Those of these models of which `check` has nothing to say, but for the tests put off."""
    structure, found = eso.structure, []
    if len(numbers) < _FEWEST or not (kinds := _kinds(structure)):
        return found
    asked = np.zeros(len(structure.nodes), bool)
    asked[numbers] = True
    for members, starts in kinds:
        if (chosen := asked[members]).sum() >= _FEWEST:
            many = ManyValues(eso, members[chosen], starts[chosen], later)
            with contextlib.suppress(Exception):  # each is then checked alone, and says why
                if not list(structure.models[members[0]].check(many)):
                    found += members[chosen].tolist()
    return found


def _kinds(structure: Structure) -> list[tuple[np.ndarray, np.ndarray]]:
    """The numbers and first variables of like models whose class has `_checks_many` as its own."""
    if "checked together" not in structure.cache:
        kinds: dict[object, list[int]] = {}
        for number in structure.with_hook("check"):
            model, node = structure.models[number], structure.nodes[number]
            if "_checks_many" in vars(type(model)):
                key = structure.kernels[number], node.layout, id(model.package)
                kinds.setdefault(key, []).append(number)
        structure.cache["checked together"] = [
            (np.array(members), np.array([structure.nodes[n].start for n in members]))
            for members in kinds.values()
        ]
    return structure.cache["checked together"]
