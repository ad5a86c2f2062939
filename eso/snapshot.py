"""A quick test that nothing but values has changed in a tree of models since its assembly."""

from __future__ import annotations

from itertools import chain
from operator import attrgetter, is_
from typing import Any

from .fingerprint import Fingerprints, is_constant, slot_names
from .state import ModelState

_PARTS = attrgetter("model.__class__", "layout", "package", "labels")
_CONTAINERS = attrgetter("children", "connections", "exposed")


class Snapshot:
    """Compares by identity, at C speed. Only objects that can change are looked into."""

    def __init__(self, states: list[ModelState]) -> None:
        self._states, self._models = states, [state.model for state in states]
        self.classes = set(map(type, self._models))
        self._parts = self._current_parts()
        self._containers = list(chain.from_iterable(map(_CONTAINERS, states)))
        self._count = sum(map(len, self._containers))
        self._filled = [(found, list(found.items())) for found in self._containers if found]
        values = chain.from_iterable(map(dict.values, map(vars, self._models)))
        distinct = {id(v): v for v in chain(values, (state.package for state in states))}
        self._mutable = [
            v for v in distinct.values() if type(v) is not ModelState and not is_constant(v)
        ]
        slotted = {cls for cls in self.classes if slot_names(cls)}
        self._slotted = [model for model in self._models if type(model) in slotted]
        self._contents = self._current_contents()

    def _current_parts(self) -> list[Any]:
        attributes: list[Any] = list(map(vars, self._models))
        parts = list(chain.from_iterable(map(_PARTS, self._states)))
        parts += chain.from_iterable(attributes)
        parts += chain.from_iterable(map(dict.values, attributes))
        parts += chain.from_iterable(map(_CONTAINERS, self._states))
        return parts

    def _current_contents(self) -> list[Any]:
        look = Fingerprints()
        return [*map(look.of, self._mutable), *map(look.attributes, self._slotted)]

    def holds(self) -> bool:
        """Whether the tree, the declarations and the plain attributes are as they were."""
        parts = self._current_parts()
        return (
            len(parts) == len(self._parts)
            and all(map(is_, parts, self._parts))
            and sum(map(len, self._containers)) == self._count
            and all(list(found.items()) == items for found, items in self._filled)
            and self._current_contents() == self._contents
        )
