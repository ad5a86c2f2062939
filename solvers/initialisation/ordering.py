"""The order in which material reaches the units, and the streams to tear."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...eso.structure import Connection, Structure


@dataclass
class Block:
    """One unit, or the units of one recycle in the order of calculation."""

    units: list[int]
    tears: list[Connection]


def blocks(structure: Structure) -> list[Block]:
    """The flowsheet's blocks from upstream to downstream, found in linear time."""
    if "blocks" not in structure.cache:
        structure.cache["blocks"] = _blocks(structure)
    return structure.cache["blocks"]


def _blocks(structure: Structure) -> list[Block]:
    size = len(structure.nodes)
    streams = [c for c in structure.connections if c.kind == "material"]
    edges = np.array([(c.source, c.target) for c in streams], int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(size, size))
    count, labels = connected_components(graph, connection="strong")
    label = labels.tolist()
    members: list[list[int]] = [[] for _ in range(count)]
    for unit in range(size):
        members[label[unit]].append(unit)
    outgoing: list[list[Connection]] = [[] for _ in range(size)]
    waiting, fed = [0] * count, [False] * size
    for stream in streams:
        outgoing[stream.source].append(stream)
        if label[stream.source] != label[stream.target]:
            waiting[label[stream.target]] += 1
            fed[stream.target] = True
    ready = deque(dict.fromkeys(label[u] for u in range(size) if not waiting[label[u]]))
    ordered = []
    while ready:
        current = ready.popleft()
        ordered.append(_tear(members[current], outgoing, fed))
        for stream in (s for unit in members[current] for s in outgoing[unit]):
            if (downstream := label[stream.target]) != current:
                waiting[downstream] -= 1
                if not waiting[downstream]:
                    ready.append(downstream)
    return ordered


def _tear(units: list[int], outgoing: list[list[Connection]], fed: list[bool]) -> Block:
    """Follow the flow from the feeds; when every unit waits, tear the one that waited longest."""
    waiting = dict.fromkeys(units, 0)
    inside = [stream for unit in units for stream in outgoing[unit] if stream.target in waiting]
    if not inside:
        return Block(units, [])
    for stream in inside:
        waiting[stream.target] += 1
    reached = deque([unit for unit in units if fed[unit]] or units[:1])
    ready: deque[int] = deque()
    position: dict[int, int] = {}
    while len(position) < len(units):
        unit = ready.popleft() if ready else reached.popleft()
        if unit in position:
            continue
        position[unit] = len(position)
        for stream in outgoing[unit]:
            if stream.target in waiting:
                waiting[stream.target] -= 1
                (reached if waiting[stream.target] else ready).append(stream.target)
    return Block(list(position), [s for s in inside if position[s.target] <= position[s.source]])


def loop_through(structure: Structure, units: set[int]) -> list[str]:
    """The paths of those `units` that lie on one recycle, in the order of flow."""
    for block in blocks(structure):
        on_loop = [unit for unit in block.units if unit in units]
        if block.tears and on_loop:
            return [structure.nodes[unit].path for unit in block.units]
    return []
