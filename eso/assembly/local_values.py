"""The `v` that a unit's `initial_guess` and checks read and set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..measures.labelled import is_series
from ..state.checked_values import in_order, mode_number
from ..state.paths import require, resolve
from ..state.streams.values import Given, derived_values
from .equation_set import AssembledESO

Test = Callable[[Any, np.ndarray], np.ndarray]
# By a test and what it is a test of: the numbers of the models that ask, with a row for each.
PutOff = dict[tuple[Test, Any], list[tuple[Any, np.ndarray]]]


class LocalValues:
    """One model's numbers by local path, as its optional methods see them.

    `upstream_unknown` names the inlets whose streams have not been calculated yet.
    `dynamic` says that the values are of a dynamic run, not of a steady state.
    """

    _later: PutOff | None = None

    def __init__(self, eso: AssembledESO, number: int, held: np.ndarray | None = None) -> None:
        self._eso, self._node = eso, eso.structure.nodes[number]
        self._held = eso.fixed if held is None else held
        self.path = self._node.prefix[:-1] or type(eso.structure.models[number]).__name__
        self.upstream_unknown: frozenset[str] = frozenset()
        self.dynamic = False

    def _put_off(self, test: Test, subject: Any, case: np.ndarray) -> bool:
        """Leave a case to `test(subject, cases)`, which tells of many whether each is beyond doubt.
        False if the model's check must judge it now."""
        if self._later is not None:
            self._later.setdefault((test, subject), []).append((self._node.number, case))
        return self._later is not None

    @property
    def time(self) -> float:
        """The time that the values are of."""
        return self._eso.time

    def _find(self, path: str) -> Any:
        """A position, a slice, or the target of a switch or a derived quantity."""
        node = self._node
        if slot := node.layout.slots.get(path):
            start = node.start + slot.start
            return start if slot.labels is None else slice(start, node.start + slot.stop)
        target = require(resolve(node, path), "variable", "switch")
        if target.kind == "switch" or target.derived:
            return target
        span = self._eso.structure.index.span(target)
        return span.start if target.scalar else slice(span.start, span.stop)

    def __getitem__(self, path: str) -> Any:
        node = self._node
        if (slot := node.layout.slots.get(path)) and slot.labels is None:
            return self._eso._values.item(node.start + slot.start)
        where = self._find(path)
        if isinstance(where, int):
            return float(self._eso.values[where])
        if isinstance(where, slice):
            return self._eso.values[where].copy()
        if where.derived:
            values = self._eso.structure.index.read(where, lambda span: self._eso.values[span])
            return float(values[0]) if where.scalar else values
        number = where.owner.first_switch + where.start
        return self._eso.structure.index.switches[number][1][self._eso.modes[number]]

    def __setitem__(self, path: str, value: Any) -> None:
        """Set a guess or a mode. What is specified keeps its value."""
        where, values = self._find(path), self._eso.values
        if isinstance(where, int):
            if not self._held[where]:
                values[where] = value
        elif isinstance(where, slice):
            if is_series(value):
                value = in_order(resolve(self._node, path), value)
            np.copyto(values[where], value, where=~self._held[where])
        elif not where.derived:
            self._eso.modes[where.owner.first_switch + where.start] = mode_number(where, value)

    def _in_parts(self, parts: Sequence[str], name: str) -> np.ndarray:
        children = self._node.children
        slots = [(children[part].start, children[part].layout.slots[name]) for part in parts]
        first = slots[0][1]
        starts = np.array([start + slot.start for start, slot in slots])
        return starts if first.labels is None else starts[:, None] + np.arange(len(first.labels))

    def of_parts(self, parts: Sequence[str], name: str) -> np.ndarray:
        """One variable of several of the model's parts, such as its trays, with a row for each."""
        return self._eso.values[self._in_parts(parts, name)]

    def set_parts(self, parts: Sequence[str], name: str, rows: Any) -> None:
        """Set those as a guess. What is specified keeps its value."""
        where, values = self._in_parts(parts, name), self._eso.values
        values[where] = np.where(self._held[where], values[where], rows)

    def is_fixed(self, path: str) -> bool:
        """Whether the variable, or every element of the vector, is to be taken as given."""
        if getattr(where := self._find(path), "derived", None):
            return False
        held = self._held[where]
        return bool(held.all() if held.ndim else held)

    def fixed_elements(self, path: str) -> np.ndarray:
        """`is_fixed` for each element of a vector."""
        if getattr(where := self._find(path), "derived", None):
            return np.zeros(where.stop - where.start, bool)
        return self._held[where].copy()

    def given_stream(self) -> Given | None:
        """For a source that is specified on another basis than moles, what is known of it."""
        layout = self._node.layout
        if not layout.derived:
            return None
        outlets = [f"{name}." for name, way in layout.material_ports.items() if way == "out"]
        return Given(layout, self._eso.values[self._own], self._given(), "", *outlets)

    def is_given_in_Sm3(self) -> bool:
        """Whether the `flow` of a source was typed in standard cubic metres."""
        typed = self._eso.structure.states[self._node.number].flow_in_Sm3
        return bool(typed) and self.is_fixed("flow") and self["flow"] == typed

    def guess_derived(self) -> None:
        """Bring the derived quantities that are variables into line with their streams."""
        layout, values = self._node.layout, self._eso.values[self._own]
        for path, quantity in layout.derived.items():
            part = slice(layout.slots[path].start, layout.slots[path].stop)
            if not (given := self._given()[part]).all():
                now = derived_values(layout, quantity, lambda start, stop: values[start:stop])
                np.copyto(values[part], now, where=~given)

    @property
    def _own(self) -> slice:
        return slice(self._node.start, self._node.start + self._node.layout.size)

    def _given(self) -> np.ndarray:
        """The model's variables that are held, or that a connection brings."""
        own = np.arange(self._own.start, self._own.stop)
        return self._held[own] | np.isin(own, self._eso.structure.link_targets)


class ManyValues:
    """The variables of several instances of one kind, with a row for each.

    A check that gets these puts off its tests. If it says or raises anything, it gets each alone.
    """

    def __init__(
        self, eso: AssembledESO, numbers: np.ndarray, starts: np.ndarray, later: PutOff
    ) -> None:
        self._values, self._slots = eso.values, eso.structure.nodes[numbers[0]].layout.slots
        self._numbers, self._starts, self._later = numbers, starts, later

    def _put_off(self, test: Test, subject: Any, cases: np.ndarray) -> None:
        self._later.setdefault((test, subject), []).append((self._numbers, cases))

    def __getitem__(self, name: str) -> np.ndarray:
        if (slot := self._slots[name]).labels is None:
            return self._values[self._starts + slot.start]
        return self._values[self._starts[:, None] + np.arange(slot.start, slot.stop)]
