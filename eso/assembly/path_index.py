"""From paths to positions in a whole model's vectors, and back."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..declarations.stream_quantities import NEED_A_FLASH
from ..errors import InvalidInputError
from ..state.layout import Layout, Slot
from ..state.model_state import ModelState
from ..state.paths import Target, exposed_members, require, resolve, stream_names
from ..state.streams.values import derived_values


@dataclass(slots=True, eq=False)
class Node:
    """One model's place in the tree, frozen, so that later edits do not change old results."""

    number: int
    prefix: str
    layout: Layout
    children: Mapping[str, Node]
    exposed: Mapping[str, str]
    start: int
    first_switch: int

    @property
    def path(self) -> str:
        return self.prefix[:-1]


class PathIndex:
    """Holds names and positions only, and no model."""

    def __init__(self, members: list[tuple[str, ModelState]]) -> None:
        self.nodes: list[Node] = []
        self.switches: list[tuple[str, tuple[str, ...]]] = []  # path and modes
        self.size = 0
        made: dict[int, Node] = {}
        for number, (prefix, state) in enumerate(members):
            layout = state.layout
            children = {name: made[id(child)] for name, child in state.children.items()}
            exposed = dict(state.exposed)
            node = Node(number, prefix, layout, children, exposed, self.size, len(self.switches))
            made[id(state)] = node
            self.nodes.append(node)
            self.size += layout.size
            self.switches += [(prefix + name, s.modes) for name, s in layout.switches.items()]
        self.root = self.nodes[-1]
        self._starts = [node.start for node in self.nodes]

    def find(self, path: str, *kinds: str) -> Target[Node]:
        """What `path` names, which must be of one of `kinds`; by default a variable."""
        return require(resolve(self.root, path), *kinds or ["variable"])

    @staticmethod
    def span(target: Target[Node]) -> range:
        """The positions of a variable's elements or a port's members; or a switch's number."""
        owner = target.owner
        if target.derived:
            raise InvalidInputError(
                f"{target.path} is derived from its stream, and is no variable of this ESO. "
                "To make it one, fix or guess it in the model."
            )
        if target.kind == "switch":
            return range(owner.first_switch + target.start, owner.first_switch + target.start + 1)
        local = owner.layout.span(target.name) if target.kind == "bundle" else target
        return range(owner.start + local.start, owner.start + local.stop)

    @staticmethod
    def sources(target: Target[Node]) -> list[int]:
        """Like `span`; for a derived quantity, the variables that it is worked out from."""
        if not target.derived:
            return list(PathIndex.span(target))
        node, (stream, name, _) = target.owner, target.derived
        members = ("flow", "z", *"Ph" * (name in NEED_A_FLASH))
        slots = (node.layout.slots[stream + member] for member in members)
        return [node.start + at for slot in slots for at in range(slot.start, slot.stop)]

    @staticmethod
    def read(
        target: Target[Node], numbers: Callable[[range], np.ndarray], warn: bool = False
    ) -> np.ndarray:
        """A variable or a derived quantity, from the `numbers` at positions on the last axis."""
        if not target.derived:
            return numbers(PathIndex.span(target))
        first = target.owner.start
        values = derived_values(
            target.owner.layout,
            target.derived,
            lambda a, b: numbers(range(first + a, first + b)),
            warn,
        )
        return values[..., target.start : target.stop]

    def owner(self, position: int) -> Node:
        """The model that a variable belongs to."""
        return self.nodes[bisect_right(self._starts, position) - 1]

    def owner_of_switch(self, switch: int) -> Node:
        """The model that a switch belongs to."""
        return self.nodes[bisect_right(self.nodes, switch, key=lambda node: node.first_switch) - 1]

    def slot(self, position: int) -> Slot:
        """The declaration that a variable is, or is an element of."""
        node = self.owner(position)
        return node.layout.slot_of[position - node.start]

    def name(self, position: int) -> str:
        """The path of one variable."""
        node = self.owner(position)
        return node.prefix + node.layout.names[position - node.start]

    def shown(self, position: int) -> str:
        """The same for a message: without a part whose owner exposes the variable as its own."""
        node, parent = self.owner(position), self.root
        *outer, part = node.path.split(".")
        for name in outer:
            parent = parent.children[name]
        local = node.layout.names[position - node.start]
        member = local.partition("[")[0].partition(".")[0]
        is_own = exposed_members(parent).get(member) == f"{part}.{member}"
        return (parent if is_own else node).prefix + local

    def stream_names(self) -> dict[str, str]:
        """The whole name of each stream that has one, by port. The outermost flowsheet's counts."""
        return {
            node.prefix + port: node.prefix + name
            for node in self.nodes
            for name, port in stream_names(node).items()
        }

    @cached_property
    def names(self) -> list[str]:
        """The path of every variable."""
        return [node.prefix + name for node in self.nodes for name in node.layout.names]
