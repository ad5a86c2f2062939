"""Finding what a path such as "flash.vapor.z[benzene]" names in a tree of models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, Protocol, Self, TypeVar

from ..declarations.stream_quantities import BY_COMPOUND, DERIVED, Quantity
from ..errors import InvalidInputError, listing, suggest
from .layout import Layout, Slot


class Tree(Protocol):
    """A live model's state, or the frozen copy of it that an assembled ESO keeps."""

    @property
    def layout(self) -> Layout: ...
    @property
    def children(self) -> Mapping[str, Self]: ...
    @property
    def exposed(self) -> Mapping[str, str]: ...


class NamedStream(str):
    """The path of a port, among a flowsheet's `exposed` ones, whose name is that of its stream.

    Such a name is a path like any that is exposed, but no port of the flowsheet.
    """

    __slots__ = ()


def exposed_members(owner: Tree) -> dict[str, str]:
    """What a model exposes, without the names of its streams."""
    return {name: path for name, path in owner.exposed.items() if type(path) is not NamedStream}


def stream_names(owner: Tree) -> dict[str, str]:
    """The port of each stream that this flowsheet has named, by that name."""
    return {name: str(path) for name, path in owner.exposed.items() if type(path) is NamedStream}


T = TypeVar("T", bound=Tree)


@dataclass(slots=True)
class Target(Generic[T]):
    """What a path names. `name` is local to `owner`, and `prefix` is the owner's own path.

    A `derived` quantity has no place among the owner's values; its slot starts from 0.
    """

    kind: str  # "variable", "switch", "bundle", "model", or "deferred" until there is a package
    owner: T
    prefix: str
    name: str
    slot: Slot | None = None
    start: int = 0
    stop: int = 0
    scalar: bool = True
    derived: Quantity | None = None
    alias: str = ""  # the exposed path by which it was asked for

    @property
    def path(self) -> str:
        return self.prefix + self.name

    @property
    def shown(self) -> str:
        """The path for a message, which is the one that the user knows."""
        return self.alias or self.path

    @property
    def unit(self) -> str:
        return "" if self.slot is None else self.slot.variable.unit

    @property
    def elements(self) -> list[str]:
        """The path of each element of a variable."""
        assert self.slot is not None
        labels = () if self.scalar else self.slot.labels or ()
        return [self.path] if self.scalar else [f"{self.path}[{label}]" for label in labels]


def resolve(root: T, path: Any) -> Target[T]:
    """Follow `path` down from `root`. A wrong path is an error that offers the nearest ones."""
    if not isinstance(path, str):
        raise InvalidInputError(f'{path!r} is not a path. Give text such as "tank.level".')
    owner, prefix, rest, is_exposed = root, "", path, False
    while (target := _local(owner, prefix, rest)) is None:
        head, dot, tail = rest.partition(".")
        if head in owner.exposed:
            rest, is_exposed = owner.exposed[head] + dot + tail, True
        elif (stem := head.partition("[")[0]) in owner.exposed:
            rest, is_exposed = owner.exposed[stem] + rest[len(stem) :], True
        elif head in owner.children:
            owner, prefix, rest = owner.children[head], f"{prefix}{head}.", tail
            if not dot:
                return Target("model", owner, prefix, "")
        else:
            raise InvalidInputError(_unknown(owner, prefix, rest, path))
    if is_exposed:
        target.alias = path
    return target


def require(target: Target[T], *kinds: str) -> Target[T]:
    """`target` if it is of one of these kinds; otherwise an error that says what to name."""
    if target.kind in kinds:
        return target
    path = target.path.rstrip(".")
    if target.kind == "deferred":
        raise InvalidInputError(
            f"{path} has no size until its model has a property package. "
            "Add the model to a Flowsheet that has one, or pass package=."
        )
    if target.kind in ("variable", "switch"):
        raise InvalidInputError(f"{path} is a {target.kind}, and a {kinds[0]} is needed here.")
    inside = [p for p in islice(all_paths(target.owner, target.prefix), 200) if path + "." in p]
    raise InvalidInputError(f"{path} is not a {kinds[0]}. Name one of: {listing(inside)}.")


def all_paths(owner: Tree, prefix: str = "") -> Iterator[str]:
    """The path of every variable, switch and port at or below `owner`."""
    layout = owner.layout
    for name in (*layout.slots, *layout.switches, *layout.bundles, *layout.awaiting_package):
        yield prefix + name
    for name in owner.exposed:
        yield prefix + name
    for name, child in owner.children.items():
        yield from all_paths(child, f"{prefix}{name}.")


def _local(owner: T, prefix: str, name: str) -> Target[T] | None:
    layout = owner.layout
    if slot := layout.slots.get(name):
        scalar = slot.labels is None
        return Target("variable", owner, prefix, name, slot, slot.start, slot.stop, scalar)
    if name in layout.switches:
        return Target("switch", owner, prefix, name, start=list(layout.switches).index(name))
    if name in layout.bundles:
        return Target("bundle", owner, prefix, name)
    base, bracket, label = name.partition("[")
    may_be_derived = layout.streams and (not bracket or label.endswith("]"))
    if may_be_derived and (found := _derived(owner, prefix, base, label[:-1] if bracket else None)):
        return found
    if bracket and label.endswith("]") and (slot := layout.slots.get(base)):
        position = _position(slot, label[:-1], prefix)
        name = layout.names[position]
        return Target("variable", owner, prefix, name, slot, position, position + 1)
    if base.partition(".")[0] in layout.awaiting_package:
        return Target("deferred", owner, prefix, name)
    return None


def _derived(owner: T, prefix: str, base: str, label: str | None) -> Target[T] | None:
    layout, (port, dot, name) = owner.layout, base.rpartition(".")
    by_compound = label is not None and name in BY_COMPOUND
    if not (by_compound or name in DERIVED) or not layout.stream_has(port + dot, name):
        return None
    if (base in layout.slots and not by_compound) or base in (*owner.exposed, *owner.children):
        return None
    if layout.package is None and (port or by_compound or name == "w"):
        return Target("deferred", owner, prefix, base + ("" if label is None else f"[{label}]"))
    quantity, names = Quantity(port + dot, name), layout.compounds
    variable = layout.declaration(quantity)
    vector = Slot(base, variable, 0, len(names), names)
    if name == "w" and label is None:
        return Target("variable", owner, prefix, base, vector, 0, len(names), False, quantity)
    if name == "w":
        at = _position(vector, str(label), prefix)
        path = f"{base}[{names[at]}]"
        return Target("variable", owner, prefix, path, vector, at, at + 1, True, quantity)
    if by_compound:
        quantity = quantity._replace(compound=names[_position(vector, str(label), prefix)])
        if quantity.path in layout.slots:
            return _local(owner, prefix, quantity.path)
    slot = Slot(quantity.path, variable, 0, 1, None)
    if label is not None and not by_compound:
        _position(slot, label, prefix)  # which refuses it
    return Target("variable", owner, prefix, quantity.path, slot, 0, 1, True, quantity)


def _position(slot: Slot, label: str, prefix: str) -> int:
    path, labels = prefix + slot.name, slot.labels
    if labels is None:
        raise InvalidInputError(f"{path} is a scalar, so {path}[{label}] does not exist.")
    if label.isdecimal() and int(label) < len(labels) and labels[int(label)] == label:
        return slot.start + int(label)
    for spelling in (label, label.strip(" '\"")):
        if spelling in labels:
            return slot.start + labels.index(spelling)
    # Counting from 0 would pick the wrong element where the labels are numbers from 1.
    counts = label.startswith("-") or not any(other.isdecimal() for other in labels)
    if counts and label.removeprefix("-").isdecimal() and -len(labels) <= int(label) < len(labels):
        return slot.start + int(label) % len(labels)
    hint = suggest(label, labels) or f"Its elements are {listing(labels)}."
    raise InvalidInputError(f"{path} has no element [{label}]. {hint}")


def _unknown(owner: Tree, prefix: str, rest: str, path: str) -> str:
    head = rest.partition(".")[0]
    if head in getattr(getattr(owner, "model", None), "_settings_by_name", ()):
        return f"{prefix}{head} is not a variable. Read or assign the model's attribute .{head}."
    near = [prefix + name for name in owner.children]
    candidates = list(islice(all_paths(owner, prefix), 5000))
    if len(candidates) == 5000:
        closest = suggest(head, owner.children)
        return f"There is no {path!r}. {closest or f'The units are {listing(near)}.'}"
    base = prefix + rest.partition("[")[0]
    derived = [
        prefix + stream + name
        for stream in owner.layout.streams
        for name in DERIVED
        if owner.layout.stream_has(stream, name) and stream + name not in owner.layout.slots
    ]
    same_name = [repr(other) for other in candidates if other.endswith("." + rest)]
    hint = (
        (f"Did you mean {' or '.join(same_name[:3])}?" if same_name else "")
        or _suggest_below(prefix, base, candidates + near + derived)
        or f"There are: {listing(near + candidates, 12)}."
    )
    return f"There is no {path!r}. {hint}"


def _suggest_below(prefix: str, path: str, candidates: list[str]) -> str:
    """Compare without the prefix that all candidates share, which would make all look near."""
    local = suggest(path[len(prefix) :], [other[len(prefix) :] for other in candidates])
    return local.replace("mean '", f"mean '{prefix}").replace("or '", f"or '{prefix}")
