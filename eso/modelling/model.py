"""The base class of every unit and flowsheet."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

from .. import upward
from ..declarations.equations import Eq, Transition
from ..declarations.stream_quantities import TOTALS
from ..declarations.variables import Declaration
from ..errors import InvalidInputError, suggest
from ..state.arguments import recorded
from ..state.bounds import set_bounds
from ..state.context import SimulationContext
from ..state.labels import LABELS, note_read
from ..state.model_state import ModelState
from ..state.paths import NamedStream, require, resolve, stream_names
from ..state.streams.bases import path_for
from . import tracing
from .keywords import apply_keywords, checking_keywords, finish_construction
from .placeholder import Outside
from .settings import Setting

# A model answers with these members of its `Component`, unless it has its own by that name.
COMPONENT_MEMBERS = frozenset(
    {
        *("name", "description", "ports", "parameters", "edit", "validate", "status"),
        *("reports", "report", "select_report", "selected_report"),
        *("context", "stage", "initialize", "terminate"),
    }
)


class Model:
    """Variables and the equations between them. A keyword that names a variable fixes it.

    It also has the members of `Component`, such as `name`, `ports`, `validate()` and `edit()`.
    """

    _declared: ClassVar[dict[str, Declaration]] = {}
    _settings_by_name: ClassVar[dict[str, Setting]] = {}
    _model_state: ModelState

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        members = {name: v for base in reversed(cls.__mro__) for name, v in vars(base).items()}
        cls._declared = {name: v for name, v in members.items() if isinstance(v, Declaration)}
        if settings := {name: v for name, v in members.items() if isinstance(v, Setting)}:
            cls._settings_by_name = settings
        elif cls._settings_by_name:
            cls._settings_by_name = {}
        for name, member in members.items():
            if isinstance(member, Setting) and member.name != name:
                raise InvalidInputError(f"{name} and {member.name} are one object. Declare each.")
            if isinstance(member, Declaration | Setting):
                _check_name(name)
            elif isinstance(member, Model):
                raise InvalidInputError(
                    f"{cls.__name__}.{name} is a model that all instances would share. "
                    f"Assign self.{name} in __init__ instead."
                )
        if "__init__" in vars(cls):
            cls.__init__ = checking_keywords(vars(cls)["__init__"])

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        model = super().__new__(cls)
        vars(model)["_model_state"] = ModelState(model, cls._declared, recorded(args, keywords))
        return model

    def __init__(self, *, package: Any = None, **fixed: Any) -> None:
        state = self._model_state
        if package is not None and not hasattr(package, "names"):
            raise InvalidInputError(
                f"package = {package!r} is not a property package. "
                'Give one such as PropertyPackage(["benzene", "toluene"]).'
            )
        if outermost := type(self).__init__ is Model.__init__:
            state.constructing = True
        state.receive(package)
        state.keywords.update(fixed)
        apply_keywords(self)
        if outermost:
            finish_construction(self)

    def equations(self) -> Iterable[Eq]:
        """Yield the model's equations. Variables and `self.time` are CasADi symbols here."""
        return ()

    def transitions(self) -> Iterable[Transition]:
        """Yield the changes of mode, each made by `switch.go`."""
        return ()

    def initial_guess(self, v: upward.LocalValues) -> None:
        """Optional: estimate the outlets from the inlets, by reading and setting `v[path]`."""

    def check_specifications(self, v: upward.LocalValues) -> None:
        """Optional: raise `InvalidInputError` before a solve if the fixed values conflict."""

    def check(self, v: upward.LocalValues) -> Iterable[str] | None:
        """Optional: look at an answer. Yield warnings, or raise `SolverError` to refuse it."""

    @property
    def time(self) -> Any:
        """The symbol for time."""
        return tracing.current("self.time").time

    @property
    def package(self) -> Any:
        """The model's own property package, or the one that its flowsheet gave it."""
        return self._model_state.package

    def fix(self, path: str, value: Any = None) -> None:
        """Specify a variable; without a value, hold it where it is."""
        self._model_state.edit("fix", path, value)

    def free(self, path: str) -> None:
        """Let the equations determine a variable. Its value stays as the guess."""
        self._model_state.edit("free", path)

    def guess(self, path: str, value: Any) -> None:
        """Set a guess, which is also a state's initial value, or a switch's starting mode."""
        self._model_state.edit("guess", path, value)

    def set_bounds(self, path: str, lower: Any = None, upper: Any = None) -> None:
        """Change a variable's bounds on this instance. None keeps one, and infinity lifts it."""
        path = path_for(self._model_state, path, [lower, upper])
        set_bounds(require(resolve(self._model_state, path), "variable"), lower, upper)

    def is_fixed(self, path: str) -> bool:
        """Whether the variable, or every element of the vector, is specified."""
        target = require(resolve(self._model_state, path), "variable")
        return not target.derived and bool(target.owner.fixed[target.start : target.stop].all())

    def eso(self) -> upward.AssembledESO:
        """The Equation Set Object, with its own copy of the current values."""
        return upward.AssembledESO(self)

    def __getitem__(self, path: str) -> Any:
        if tracer := tracing.active.get():
            return tracer.at(self._model_state, path)
        target = require(resolve(self._model_state, path), "variable", "switch", "model")
        owner = target.owner
        if target.kind == "model":
            return owner.model
        if target.kind == "switch":
            return owner.layout.switches[target.name].modes[owner.modes[target.start]]
        values = owner.read(target, warn=True)
        return float(values[0]) if target.scalar else values

    def __contains__(self, path: str) -> bool:
        try:
            resolve(self._model_state, path)
        except InvalidInputError:
            return False
        return True

    def __getattr__(self, name: str) -> Any:
        state = vars(self).get("_model_state")
        # While a pickle loads, the state exists before it has any fields.
        declared = getattr(state, "declared", {})
        children = getattr(state, "children", {})
        if name in declared:
            return self._member(name)
        if name in children:
            return children[name].model
        if name in COMPONENT_MEMBERS and hasattr(state, "declared"):
            return self._component_member(name)
        if type(getattr(state, "exposed", {}).get(name)) is NamedStream:
            return self[name] if tracing.active.get() else Outside(self, name)
        hint = "" if name.startswith("_") else suggest(name, [*declared, *children, *vars(self)])
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}. {hint}".strip())

    def __setattr__(self, name: str, value: Any) -> None:
        state = self._model_state
        if name in state.children:
            raise InvalidInputError(f"{name!r} is already a part of this model. Use another name.")
        if isinstance(value, Declaration):
            _check_name(name)
            state.declare_all({name: value}, renewed=name)
            self._drop_plain_attribute(name)
            apply_keywords(self)
        elif name in state.declared or name in state.layout.derived:
            self._assign(name, value)
        elif isinstance(value, Model) and value._model_state.parent is None:
            state.adopt(name, value._model_state)
            self._drop_plain_attribute(name)
        elif name in COMPONENT_MEMBERS and self._set_component_member(name, value):
            vars(self).pop(name, None)
        elif name == "package":
            if state.package is not None and state.package is not value:
                raise InvalidInputError("The model has a package already. Build a new model.")
            state.receive(value)
        else:
            _check_holds_no_declarations(name, value)
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        state = self._model_state
        if name in vars(self) or name not in state.labels:
            super().__delattr__(name)
        state.labels = {label: text for label, text in state.labels.items() if label != name}

    def __dir__(self) -> list[str]:
        state = self._model_state
        names = stream_names(state)
        return [*{*super().__dir__(), *state.declared, *state.children, *COMPONENT_MEMBERS, *names}]

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shallow copy would share its values with the original

    def _repr_html_(self) -> str:
        return upward.model_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"<{type(self).__name__}>")  # with no address, which a notebook would store

    def _ipython_key_completions_(self) -> list[str]:
        return upward.completions(self._model_state)

    def _component(self) -> Any:
        return upward.Component(self)

    def _component_member(self, name: str) -> Any:
        state, is_tracing = self._model_state, tracing.active.get() is not None
        if hasattr(type(self), name):  # a property of the user's has failed; let it say why
            return object.__getattribute__(self, name)
        if is_tracing and name in LABELS:
            note_read(type(self))
        if name in state.labels:
            return state.labels[name]
        if is_tracing or state.constructing:  # equations would build in what is not fingerprinted
            where = "inside equations()" if is_tracing else "while it is constructed"
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r} {where}.")
        return getattr(self._component(), name)

    def _set_component_member(self, name: str, value: Any) -> bool:
        """False if the assignment is to an attribute of the user's own."""
        state, is_text = self._model_state, isinstance(value, str)
        if hasattr(type(self), name):
            return False
        is_new = name not in vars(self) and not state.constructing
        if name in LABELS and is_text:
            state.labels = {**state.labels, name: value}
        elif name == "selected_report" and is_text and is_new:
            self._component().select_report(value)
        elif name == "context" and (
            isinstance(value, SimulationContext) or (value is None and state.context)
        ):
            self._component().context = value
        else:
            return False
        return True

    def _member(self, name: str) -> Any:
        tracer = tracing.active.get()
        return tracer.member(self._model_state, name) if tracer else Outside(self, name)

    def _drop_plain_attribute(self, name: str) -> None:
        vars(self).pop(name, None)
        inherited = inspect.getattr_static(type(self), name, Declaration())
        if not isinstance(inherited, Declaration):
            raise InvalidInputError(
                f"{type(self).__name__}.{name} is a class attribute that would hide the new "
                f"self.{name}. Remove it, or use another name."
            )

    def _is_held(self, name: str) -> bool:
        """A source's flow may be fixed on another basis."""
        derived = self._model_state.layout.derived
        bases = [other for other in TOTALS if name == "flow" and other in derived]
        return any(map(self.is_fixed, [name, *bases]))

    def _assign(self, name: str, value: Any) -> None:
        member = self._model_state.declared.get(name)
        deferred = name in self._model_state.layout.awaiting_package
        is_variable = name in self._model_state.layout.slots
        fixed = getattr(member, "starts_fixed", False) if deferred else False
        if tracing.active.get() or not (fixed or (is_variable and self._is_held(name))):
            raise InvalidInputError(
                f"Assigning {value!r} to {name} could mean several things. Use fix({name!r}, ...) "
                f"or guess({name!r}, ...), or inside equations(), yield Eq(self.{name}, ...)."
            )
        self.fix(name, value)


def declare(model: Model, members: Mapping[str, Declaration]) -> None:
    """Give one instance further variables, ports or switches, before `super().__init__`."""
    for name, member in members.items():
        _check_name(name)
        if not isinstance(member, Declaration):
            raise InvalidInputError(f"{name} = {member!r} is not a variable, port or switch.")
    model._model_state.declare_all(members)


def expose(model: Model, paths: Mapping[str, str]) -> None:
    """Give ports or variables of a model's parts short names, which its keywords may use too."""
    model._model_state.exposed.update(paths)


def _check_name(name: str) -> None:
    if name in vars(Model):
        raise InvalidInputError(f"{name!r} is a member of every Model. Give yours another name.")


def _check_holds_no_declarations(name: str, value: Any) -> None:
    if isinstance(value, Setting):
        raise InvalidInputError(
            f"{name} = {type(value).__name__}(...) belongs in the body of the class. Move it there."
        )
    items = value.values() if isinstance(value, dict) else value
    if isinstance(value, list | tuple | dict) and any(isinstance(x, Declaration) for x in items):
        raise InvalidInputError(
            f"{name} is a collection of variables or switches, which the model cannot name. "
            "Use one Variable with size=, or setattr for each."
        )
