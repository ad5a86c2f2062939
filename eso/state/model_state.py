"""The data of one model instance: its values, specifications, modes and place in a tree."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from ..declarations.stream_quantities import TOTALS, Quantity
from ..declarations.variables import Declaration, Variable
from ..errors import InvalidInputError
from ..measures.labelled import by_label
from ..measures.quantities import to_si
from .arguments import Arguments, portable
from .checked_values import checked_value, mode_number
from .layout import Layout, layout_for
from .life_cycle import CREATED, INITIALIZED, require_usable
from .paths import Target, require, resolve
from .streams.bases import amount_at, is_in_Sm3, leaves, on_basis, path_for
from .streams.edits import edit_stream
from .streams.values import present_values

_stamps = itertools.count(time.time_ns())  # later than those of a model from an earlier process


class Origin(IntEnum):
    """Where a value came from. Initialisation replaces only what the user has not given."""

    DECLARED = 0
    SOLVED = 1
    GIVEN = 2


class ModelState:
    """Kept apart from the model, whose own namespace belongs to the user."""

    # Most models never change these, so they cost nothing to construct. Replace, never mutate.
    labels: Mapping[str, str] = {}
    bounds: Mapping[str, tuple[float, float]] = {}  # those that differ on this instance
    derived: tuple[Quantity, ...] = ()  # the quantities of streams that are variables here
    released: Mapping[str, float] = {}  # the values that targets held until they were connected
    crossings: Mapping[str, str] = {}  # target -> the part that takes it to another package
    decided: Mapping[str, int] = {}  # when the user fixed a path; negative if they freed it
    flow_in_Sm3: float | None = None  # in mol/s; a liquid's Sm3 would be another thing
    built_from: frozenset[str] = frozenset()  # the settings that the constructor read
    constructing = False
    borrows_package = False  # from a flowsheet that it has left
    revision = 0  # counts the user's edits
    stage = CREATED
    initialize_called = False
    context: Any = None
    verdict: Any = None  # of the last validation, and what it was about
    selected_report: str | None = None
    stands_for: ModelState | None = None  # the model that this is a copy of, for one call

    def __init__(self, model: Any, declared: dict[str, Declaration], arguments: Arguments) -> None:
        self.model = model
        self.arguments = arguments
        self.declared = declared
        self.class_declared = True
        self.package: Any = None
        self.parent: ModelState | None = None
        self.name = ""  # within the parent
        self.children: dict[str, ModelState] = {}
        self.exposed: dict[str, str] = {}
        self.connections: dict[str, tuple[str, str]] = {}  # target -> (source, kind)
        self.taken: dict[str, str] = {}  # source that may feed only one target -> that target
        self.keywords: dict[str, Any] = {}  # constructor keywords whose variable is not there yet
        self.deferred: list[tuple[str, str, Any]] = []  # edits that wait for a package
        self.cache: Any = None
        self.layout = layout_for(declared, None, type(model))
        self.values = self.layout.values.copy()
        self.fixed = self.layout.fixed.copy()
        self.origin = np.zeros(self.layout.size, np.uint8)
        self.modes = [0] * len(self.layout.switches)

    def __getstate__(self) -> dict[str, Any]:
        arguments = portable(self.arguments, [self.package, *vars(self.model).values()])
        # Without its parent, a copy of a unit can go into another flowsheet.
        dropped = dict.fromkeys(("parent", "cache", "layout", "context", "verdict", "stands_for"))
        anew = {"stage": CREATED, "initialize_called": False} if self.stage == INITIALIZED else {}
        return vars(self) | dropped | anew | {"arguments": arguments}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        plain = layout_for(self.declared, self.package)
        self.layout = plain.extended(self.derived).bounded(self.bounds)
        for child in self.children.values():
            child.parent = self

    @property
    def title(self) -> str:
        """For messages: the path from the outermost model, which goes by its class."""
        if self.parent is None:
            return type(self.model).__name__
        return self.name if self.parent.parent is None else f"{self.parent.title}.{self.name}"

    def walk(self, prefix: str = "") -> Iterator[tuple[str, ModelState]]:
        """Every model of the tree with its prefix, children before their parent."""
        for name, child in self.children.items():
            if child.children:
                yield from child.walk(f"{prefix}{name}.")
            else:
                yield f"{prefix}{name}.", child
        yield prefix, self

    def declare_all(self, members: Mapping[str, Declaration], renewed: str = "") -> None:
        """Add members to this instance alone. The one that is `renewed` forgets its values."""
        self.declared = {**self.declared, **members}
        self.class_declared = False
        self._lay_out(renewed)

    def adopt(self, name: str, child: ModelState) -> None:
        """Make `child` a part of this model, and hand it the package."""
        require_usable(self)
        require_usable(child)
        if child.parent is not None:
            raise InvalidInputError(
                f"The {type(child.model).__name__} given as {name!r} is already part of a model. "
                "Make a new one, or use copy.deepcopy."
            )
        ancestor: ModelState | None = self
        while ancestor is not None:
            if ancestor is child:
                raise InvalidInputError(f"{name!r} would contain itself. Add another model.")
            ancestor = ancestor.parent
        child.receive(self.package, f"{name}.")
        child.parent, child.name, self.children[name] = self, name, child

    def receive(self, package: Any, prefix: str = "") -> None:
        """Give `package` to each model of this tree that has none: to all of them, or to none."""
        if package is None:
            return
        waiting = [(p, s) for p, s in self.walk(prefix) if s.package is None or s.borrows_package]
        before = [dict(vars(state)) for _, state in waiting]
        try:
            for path, state in waiting:
                if state.borrows_package:
                    state._give_back_package(package, path)
                state.package = package
                if hasattr(type(state.model), "members_with_package"):
                    state.declared = state.declared | state.model.members_with_package()
                    state.class_declared = False
                state._lay_out()
                edits, state.deferred = state.deferred, []
                for action, name, value in edits:
                    target = state.find(path, name)
                    target.owner._carry_out(action, target, value)
        except BaseException:
            for (_, state), saved in zip(waiting, before, strict=True):
                vars(state).clear()
                vars(state).update(saved)
            raise

    def _give_back_package(self, new: Any, prefix: str) -> None:
        if tuple(new.names) != self.layout.compounds:
            raise InvalidInputError(
                f"{prefix[:-1] or self.title} comes from a flowsheet of {self.layout.compounds}, "
                f"and this one has {tuple(new.names)}. Make a new unit."
            )
        self.borrows_package = False

    def rebound(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        """Take these bounds in place of the declared ones, and move the values inside."""
        self.bounds = bounds
        self._lay_out()
        for at, name in enumerate(self.layout.names):
            if name in bounds:
                self.values[at] = np.clip(self.values[at], *bounds[name])
        self.revision += 1

    def _lay_out(self, renewed: str = "") -> None:
        old = self.layout
        new = layout_for(self.declared, self.package, self.class_declared and type(self.model))
        if self.derived:
            self.derived = tuple(q for q in self.derived if new.stream_has(q.stream, q.name))
            new = new.extended(self.derived)
        if self.bounds:
            self.bounds = {
                name: pair
                for name, pair in self.bounds.items()
                if _stem(name).partition(".")[0] != renewed
            }
            new = new.bounded(self.bounds)
        source, target = _kept_positions(old, new, renewed)
        arrays = new.values.copy(), new.fixed.copy(), np.zeros(new.size, np.uint8)
        for fresh, kept in zip(arrays, (self.values, self.fixed, self.origin), strict=True):
            fresh[target] = kept[source]
        modes = dict(zip(old.switches, self.modes, strict=True)) | {renewed: 0}
        self.layout, (self.values, self.fixed, self.origin) = new, arrays
        self.modes = [modes.get(name, 0) for name in new.switches]

    def read(self, target: Target[ModelState], warn: bool = False) -> np.ndarray:
        """The present values of one of this model's variables or derived quantities."""
        values = self.values
        if target.derived:
            values = present_values(self.layout, target.derived, values, self.fixed, warn)
        return values[target.start : target.stop].copy()

    def derive(self, quantities: Iterable[Quantity]) -> None:
        """Have variables for just these derived quantities."""
        self.derived = tuple(sorted(quantities, key=lambda quantity: quantity.path))
        self._lay_out()

    def hold(self, part: slice) -> None:
        """Fix these variables where they are."""
        self.fixed[part], self.origin[part] = True, Origin.GIVEN

    def disown(self, part: slice) -> None:
        """A specification that another replaces does not stay on as a guess of the user's."""
        self.origin[part][self.fixed[part]] = Origin.SOLVED

    def hand_back(self) -> None:
        """Give the model that this stands for its values. What is specified there stays so."""
        walks = (self.walk(), self.stands_for.walk()) if self.stands_for else ()
        for (_, copy), (_, original) in zip(*walks, strict=True):
            for name, slot in original.layout.slots.items():
                original.values[slot.start : slot.stop] = copy.read(resolve(copy, name))
            original.origin[~original.fixed], original.modes = Origin.SOLVED, list(copy.modes)

    def find(self, prefix: str, name: str) -> Target[ModelState]:
        """What `name` is in this model, whose own path is `prefix`."""
        target: Target[Any] = resolve(self, name)
        target.prefix = prefix + target.prefix
        return target

    def edit(self, action: str, path: str, value: Any = None) -> None:
        """Carry out "fix", "free" or "guess". A refused edit changes nothing."""
        target: Target[Any] = resolve(self, path)
        owner = target.owner
        if not owner.constructing:
            require_usable(owner)
        member = target.slot.variable if target.slot else owner.declared.get(_stem(target.name))
        if isinstance(member, Variable) and member.read_only:
            owner._check_read_only(action, target, member, value)
        stamp = owner._stamp(action, target)
        owner._carry_out(action, target, value)
        owner.revision += 1
        if stamp:
            meant = target.name if value is None else path_for(owner, target.name, value)
            owner.decided = {**owner.decided, target.name: stamp, meant: stamp}
        if action == "fix" and target.name in TOTALS and is_in_Sm3(value):
            owner.flow_in_Sm3 = to_si(value, "mol/s", target.shown)

    def _stamp(self, action: str, target: Target[ModelState]) -> int:
        """0 unless the edit changes what is specified. A new value alone does not."""
        if action == "fix":
            is_old = not self.constructing and self.decided.get(target.name, 0) > 0
            return 0 if is_old and self.fixed[target.start : target.stop].all() else next(_stamps)
        if action == "guess" or self.constructing:
            return 0
        return -next(_stamps) if self.fixed[target.start : target.stop].any() else 0

    def _check_read_only(
        self, action: str, target: Target[ModelState], member: Variable, value: Any
    ) -> None:
        if not member.starts_fixed:
            if action == "fix":
                raise InvalidInputError(
                    f"{target.shown} is read-only: the model calculates it. Fix another variable."
                )
            return
        if self.constructing or (action == "fix" and value is None):
            return
        held = self.values[target.start : target.stop]
        if action == "free" or not target.slot or np.any(checked_value(target, value) != held):
            raise InvalidInputError(
                f"{target.shown} is read-only once the model is built. "
                f"Make a new {type(self.model).__name__}({_stem(target.name)}=...)."
            )

    def _carry_out(self, action: str, target: Target[ModelState], value: Any) -> None:
        amount = amount_at(target)
        if amount or target.derived or (target.slot and target.slot.name in self.layout.derived):
            edit_stream(action, target, amount, value)
        else:
            self.edit_variable(action, target, value)

    def edit_variable(self, action: str, target: Target[ModelState], value: Any) -> None:
        """An edit of one variable or switch, with no regard to any other."""
        if target.kind == "deferred":
            self.defer(action, target, value)
        elif target.kind == "switch" and action == "guess":
            self.modes[target.start] = mode_number(target, value)
        elif target.kind == "switch":
            raise InvalidInputError(
                f"{target.shown} is a switch, which its guards set. "
                f"To choose where it starts, use guess({target.shown!r}, mode)."
            )
        elif action == "free":
            slot = require(target, "variable").slot
            assert slot is not None
            positions = np.arange(slot.start, slot.stop)
            given = (positions >= target.start) & (positions < target.stop)
            slot.variable.release(self.fixed[slot.start : slot.stop], given)
        else:
            self._assign(require(target, "variable"), value, action == "fix")

    def defer(self, action: str, target: Target[ModelState], value: Any) -> None:
        """Keep an edit until there is a property package."""
        member, value = self.declared.get(target.name), by_label(value, target.shown)
        if amount := amount_at(target):
            meant = on_basis(self.layout, amount, [*leaves(value)])
            member = member if meant == amount and amount.name not in TOTALS else None
        if isinstance(member, Variable) and value is not None and not isinstance(value, Mapping):
            value = to_si(value, member.unit, target.shown)
            if action == "fix" and np.ndim(value):
                everything = np.ones(len(value), bool)
                member.specify(value.copy(), everything.copy(), everything, target.shown)
        value = dict(value) if isinstance(value, Mapping) else value
        self.deferred.append((action, target.name, value))

    def _assign(self, target: Target[ModelState], value: Any, fix: bool) -> None:
        slot, part = target.slot, slice(target.start, target.stop)
        assert slot is not None
        numbers = self.values[part] if fix and value is None else checked_value(target, value)
        if not fix:
            free = ~self.fixed[part]
            if not free.any() and np.any(self.values[part] != numbers):
                raise InvalidInputError(
                    f"{target.shown} is fixed, so the guess {value!r} would have no effect. "
                    "Use fix() to change it, or free() it first."
                )
            self.values[part] = np.where(free, numbers, self.values[part])
        elif slot.labels is None:
            self.values[part], self.fixed[part] = numbers, True
        else:
            whole = slice(slot.start, slot.stop)
            values, given = self.values[whole].copy(), np.zeros(len(slot.labels), bool)
            within = slice(target.start - slot.start, target.stop - slot.start)
            values[within], given[within] = numbers, True
            fixed = self.fixed[whole] | given
            slot.variable.specify(values, fixed, given, target.prefix + slot.name)
            self.values[whole], self.fixed[whole] = values, fixed
            self.origin[part] = np.where(self.fixed[part], Origin.GIVEN, Origin.DECLARED)
            return
        self.origin[part] = Origin.GIVEN


def state_of(model: Any) -> ModelState:
    """A model's state. Other packages of esoflow reach it by this alone."""
    return model._model_state


def _stem(name: str) -> str:
    return name.partition("[")[0]


@lru_cache(maxsize=64)
def _kept_positions(old: Layout, new: Layout, renewed: str) -> tuple[np.ndarray, np.ndarray]:
    source: list[int] = []
    target: list[int] = []
    for name, slot in old.slots.items():
        kept = new.slots.get(name)
        if kept and kept.labels == slot.labels and name.partition(".")[0] != renewed:
            source += range(slot.start, slot.stop)
            target += range(kept.start, kept.stop)
    return np.array(source, int), np.array(target, int)
