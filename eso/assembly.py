"""Finding the kernel for each model of a tree, tracing only what has not been traced."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

from .errors import InvalidInputError
from .fingerprint import Fingerprints
from .kernel import Kernel
from .model import Model
from .state import ModelState
from .structure import Structure
from .wiring import wire


@dataclass
class _Cache:
    """Belongs to one outermost model, so that a new model never gets an old trace."""

    kernels: dict[Hashable, Kernel] = field(default_factory=dict)
    environments: dict[type, dict[Hashable, Hashable]] = field(default_factory=dict)
    written: set[Hashable] = field(default_factory=set)  # outer names that tracing changes
    signature: object = None
    structure: Structure | None = None


def assemble(root: ModelState) -> Structure:
    """The structure of the tree as it is now; the same object as last time if nothing changed."""
    cache = root.cache = root.cache or _Cache()
    members = list(root.walk())
    _check_packages(members)
    links = wire(members)
    classes = {type(state.model) for _, state in members}
    before = _forget_if_surroundings_changed(cache, classes)
    kernels = _kernels(cache, members, before)
    signature = (
        links,
        [
            (prefix, state, state.layout, kernel, state.connections.copy(), state.exposed.copy())
            for (prefix, state), kernel in zip(members, kernels, strict=True)
        ],
    )
    if cache.structure is None or signature != cache.signature:
        cache.structure, cache.signature = Structure(members, kernels, links), signature
    for function in cache.structure.numeric_functions:
        function.forget()
    return cache.structure


def _check_packages(members: list[tuple[str, ModelState]]) -> None:
    for prefix, state in members:
        if state.layout.awaiting_package:
            name = prefix[:-1] or type(state.model).__name__
            raise InvalidInputError(
                f"{name} needs a property package. Put it in a flowsheet such as "
                'Flowsheet(PropertyPackage(["benzene", "toluene"])), or pass package=.'
            )


def _forget_if_surroundings_changed(cache: _Cache, classes: set[type]) -> dict[type, dict]:
    look = Fingerprints()
    now = {cls: look.environment(cls) for cls in classes}
    for cls, environment in now.items():
        if _differences(cache.environments.get(cls, environment), environment) - cache.written:
            cache.kernels.clear()  # a parent may have read the same names through its child
    cache.environments = now
    return now


def _differences(old: dict[Hashable, Hashable], new: dict[Hashable, Hashable]) -> set[Hashable]:
    return {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}


def _kernels(
    cache: _Cache, members: list[tuple[str, ModelState]], before: dict[type, dict]
) -> list[Kernel | None]:
    keys = _keys(members)
    known, traced = cache.kernels, False
    for (prefix, state), key in zip(members, keys, strict=True):
        if key is not None and key not in known:
            known[key], traced = Kernel(state, prefix), True
    kernels = [None if key is None else known[key] for key in keys]
    if traced:
        # What `equations` itself writes, such as a counter or a stashed expression, is no
        # reason to trace again.
        look = Fingerprints()
        for cls, environment in before.items():
            cache.written |= _differences(environment, look.environment(cls))
        keys = _keys(members)
    cache.kernels = {key: kernel for key, kernel in zip(keys, kernels, strict=True) if kernel}
    return kernels


def _keys(members: list[tuple[str, ModelState]]) -> list[Hashable]:
    """Equal keys mean equal equations. A model with no equations of its own gets None."""
    look = Fingerprints()
    summaries: dict[int, Hashable] = {}
    keys = []
    for _, state in members:
        model, cls = state.model, type(state.model)
        parts = tuple([(name, summaries[id(child)]) for name, child in state.children.items()])
        summary = cls, state.layout.shape, look.of(state.package), look.attributes(model), parts
        summaries[id(state)] = summary
        silent = (
            cls.equations is Model.equations
            and cls.transitions is Model.transitions
            and not vars(model).keys() & {"equations", "transitions", "_added_equations"}
        )
        keys.append(None if silent else summary)
    return keys
