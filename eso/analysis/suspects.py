"""Which specifications to free or to add, the likeliest first.

One too many makes everything upstream a candidate. The conflict lies where a unit has too many
even with its inlets known, and a gap where it has too few.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..assembly.equation_set import AssembledESO
from ..assembly.matching import Parts, dulmage_mendelsohn
from ..declarations.ports import EnergyPort
from ..state.model_state import Origin

_WITHIN_A_UNIT = 1e-6  # the length of a step; one through a connection counts 1


class Suspects:
    """`pattern` has the units' equations, then the connections, then the specifications."""

    def __init__(self, eso: AssembledESO, pattern: Any, parts: Parts) -> None:
        self._eso, self._pattern, self._parts = eso, pattern, parts
        structure = self._structure = eso.structure
        self._is_link = np.zeros(pattern.shape[0], bool)
        self._is_link[structure.n_rows : structure.n_rows + structure.link_sources.size] = True
        self._is_target = np.zeros(eso.n_variables, bool)
        self._is_target[structure.link_targets] = True

    def to_free(self, specified: np.ndarray) -> list[str]:
        """Those at the conflict, then outwards; of equals, the user's latest comes first."""
        if not specified.size:
            return []
        eso, stamps = self._eso, {at: self._stamp(at) for at in specified.tolist()}
        excess, lacking = self._local
        centres = [at for at in stamps if excess[at]]
        # An excess proves nothing if it only imposes a value on an inlet, as a sink does, or
        # if another unit lacks one, as with a design specification. Then the last one did it.
        is_plain = not all(map(self._imposes, centres))
        is_plain &= not lacking[self._parts.over_columns].any()
        if not is_plain and any(stamps.values()):
            centres = [max(stamps, key=stamps.__getitem__)]
        distance = self._distances(centres)

        def rank(at: int) -> tuple[Any, ...]:
            slot = self._structure.index.slot(at)
            is_default = eso.origin[at] != Origin.GIVEN
            kind = "." not in slot.name, not slot.variable.starts_fixed
            is_central = excess[at] if is_plain else distance[at] == 0 and not is_default
            near = (0 if is_central else 1 if excess[at] else 2), is_default, distance[at]
            return *near, -stamps[at], *kind

        return self._names(specified, rank)

    def to_fix(self, loose: np.ndarray) -> list[str]:
        """What the user freed last, then the units that lack a specification, then outwards.

        Within a unit: what it names as natural, then a parameter, then the flow of a product.
        """
        if not loose.size:
            return []
        eso, structure, draws = self._eso, self._structure, self._draws()
        lacking = self._local[1]
        distance = self._distances(loose[lacking[loose]].tolist())

        def rank(at: int) -> tuple[Any, ...]:
            slot, node = structure.index.slot(at), structure.index.owner(at)
            natural = getattr(structure.models[node.number], "natural_specifications", ())
            on_port = "." in slot.name or isinstance(slot.variable, EnergyPort)
            parameter = slot.variable.starts_fixed
            draw = not on_port and structure.class_of[at] in draws
            near = self._is_target[at], min(self._stamp(at), 0), not lacking[at], distance[at]
            likely = slot.name not in natural, not parameter, eso.origin[at] != Origin.GIVEN
            return *near, *likely, not draw, eso.differential[at], on_port, node.prefix.count(".")

        return self._names(loose, rank)

    def _names(self, variables: np.ndarray, rank: Any) -> list[str]:
        by_name = variables[np.argsort(self._structure.by_name.variable_rank[variables])]
        return [self._structure.index.shown(at) for at in sorted(by_name.tolist(), key=rank)]

    def _stamp(self, at: int) -> int:
        """When the user specified a variable; negative if freed, and 0 if neither."""
        index = self._structure.index
        node = index.owner(at)
        decided = self._structure.states[node.number].decided
        names = node.layout.names[at - node.start], index.slot(at).name
        latest = max((decided.get(name, 0) for name in names), key=abs)
        return latest if (latest > 0) == self._eso.fixed[at] else 0

    @cached_property
    def _local(self) -> tuple[np.ndarray, np.ndarray]:
        """With every inlet known: the variables that are over-determined, and under-determined."""
        rows, columns = np.flatnonzero(~self._is_link), np.flatnonzero(~self._is_target)
        parts = dulmage_mendelsohn(self._pattern[rows][:, columns])
        over, under = self._is_target & self._eso.fixed, np.zeros(self._is_target.size, bool)
        over[columns[parts.over_columns]] = under[columns[parts.under_columns]] = True
        return over, under

    def _imposes(self, at: int) -> bool:
        """Whether a variable is equal to one that its own unit receives."""
        node, class_of = self._structure.index.owner(at), self._structure.class_of
        own = slice(node.start, node.start + node.layout.size)
        return bool((self._is_target[own] & (class_of[own] == class_of[at])).any())

    def _distances(self, centres: list[int]) -> np.ndarray:
        """How many connections lie between each variable and the nearest of `centres`."""
        size = self._is_target.size
        if not centres:
            return np.zeros(size)
        entries = sparse.coo_array(self._pattern)
        lengths = np.where(self._is_link[entries.row], 0.5, _WITHIN_A_UNIT)
        ends = entries.col.astype(np.int32), (size + entries.row).astype(np.int32)
        graph = sparse.csr_array((lengths, ends), shape=(size + self._is_link.size,) * 2)
        return np.round(dijkstra(graph, directed=False, indices=centres, min_only=True)[:size])

    def _draws(self) -> set[int]:
        """The classes of the products' flows."""
        structure, sources = self._structure, set(self._structure.link_sources.tolist())
        flows = (
            node.start + node.layout.slots[f"{port}.flow"].start
            for node in structure.nodes
            for port, direction in node.layout.material_ports.items()
            if direction == "out"
        )
        return {structure.class_of[at] for at in flows if at not in sources}
