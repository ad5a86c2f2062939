"""The property package: compounds, a model and its parameters."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from casadi import SX

from ..eso.declarations.stream_quantities import Flashed
from ..eso.errors import EsoWarning, InvalidInputError, suggest
from ..eso.expressions import caveats
from ..eso.measures.labelled import by_label
from . import upward
from .argument_checks import mole_fractions, phase_name
from .compounds.compound import Compound
from .compounds.keywords import atoms
from .flash.call import Searcher, flash
from .flash.flasher import Flasher
from .flash.high_pressure import DenseVapor, SqueezedLiquid
from .flash.model_range import ModelRange
from .flash.second_opinion import pairs_in_oil
from .flash.state import State
from .flash.validity import Validity
from .models.external import External
from .models.phase_properties import PhaseProperties
from .models.solids import Solids
from .parameters.options import as_asked, nested
from .parameters.settings import MODELS, Settings, make_fluid, settle
from .parameters.sources import doubts

if TYPE_CHECKING:
    from .diagrams.binary import Diagram
    from .diagrams.envelope import Envelope
    from .diagrams.ternary import Ternary
    from .multiphase.flasher import Multiphase
    from .multiphase.split_doubts import SplitDoubts

_SPELLINGS = {name.casefold(): name for name in MODELS} | {
    "peng-robinson": "PR",
    "soave-redlich-kwong": "SRK",
    "raoult": "ideal",
}


class PropertyPackage(PhaseProperties):
    """Compounds with a thermodynamic model. It cannot be changed; `replace` gives a new one.

    `model` is "ideal", "PR", "SRK", "NRTL", "Wilson", "UNIQUAC", "UNIFAC", "Dortmund",
    "UNIFAC-LLE", "IAPWS", or an object that gives numbers. `phases` lists those that may form, of
    "vapor", "liquid", "liquid2" and "solid". The other keywords are the model's parameters and
    options, such as `kij`, `henry` and `vapor`.
    """

    compounds: tuple[Compound, ...]
    model: Any
    _given: dict[str, Any]
    _settings: Settings
    _solids: Solids | None

    def __init__(
        self,
        compounds: Iterable[str | Compound],
        model: Any = "ideal",
        *,
        phases: str | Iterable[str] = ("liquid", "vapor"),
        **parameters: Any,
    ) -> None:
        members = _compounds(compounds)
        allowed = _phases(phases, members)
        settings = Settings({}, {}, {})
        if isinstance(model, str):
            model = _model_name(model)
            parameters = {key: by_label(value, key) for key, value in parameters.items()}
            settings = settle(model, members, allowed, parameters)
        elif parameters:
            raise InvalidInputError(
                f"{', '.join(parameters)} cannot be passed to a model of your own. Set it there."
            )
        values, chosen, sources = settings
        given = as_asked(parameters, [c.name for c in members]) | {
            key: dict(value) if isinstance(value, Mapping) else values[key]
            for key, value in parameters.items()
            if key in values
        }
        if "liquid2" in allowed and model in ("ideal", "Wilson", "IAPWS"):
            raise InvalidInputError(
                f"model = {model!r} can never give two liquids. Use 'NRTL', 'UNIQUAC', 'UNIFAC' or "
                "'PR', or leave 'liquid2' out of phases."
            )
        self.__setstate__((members, model, allowed, values, given, sources, chosen))
        # A pair that came with its source was reported when it was first looked up.
        told = {frozenset(pair) for pair in given.get("sources", ())}
        told |= pairs_in_oil(members) if model in ("PR", "SRK") else set()
        new = {pair: source for pair, source in sources.items() if frozenset(pair) not in told}
        for message in doubts(model, new, chosen.get("henry", ())):
            warnings.warn(message, EsoWarning, stacklevel=2)

    def __getstate__(self) -> tuple[Any, ...]:
        values, chosen, sources = self._settings
        return self.compounds, self.model, self._fluid.allowed, values, self._given, sources, chosen

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        compounds, model, phases, values, given, sources, *chosen = state
        settings = Settings(values, chosen[0] if chosen else {}, sources)
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        if isinstance(model, str):
            fluid = make_fluid(model, compounds, phases, settings)
        else:
            fluid = External(compounds, phases, model)
            if fluid.further and not fluid.can_split:
                raise InvalidInputError(
                    f"phases = {phases!r} needs fugacities. Give {type(model).__name__} a method "
                    "ln_fugacity_coefficients(T, P, z, phase)."
                )
        has_solids = "solid" in fluid.further or any(c.has("solubility") for c in compounds)
        freezing = "solid" in phases and "liquid" in fluid.phases
        self.__dict__.update(
            compounds=compounds,
            names=tuple(c.name for c in compounds),
            model=model,
            _fluid=fluid,
            _solids=Solids(compounds, fluid, freezing) if has_solids else None,
            _given=given,
            _settings=settings,
            _kernels={},
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"A PropertyPackage cannot be changed. Use .replace({name}=...) for a new one."
        )

    def __repr__(self) -> str:
        shown = self.phases[0] if len(self.phases) == 1 else self.phases
        limited = "" if shown == ("liquid", "vapor") else f", phases={shown!r}"
        return f"PropertyPackage({list(self.names)}, model={self.model!r}{limited})"

    @property
    def phases(self) -> tuple[str, ...]:
        """The phases that can form."""
        return self._fluid.phases + self._fluid.further

    @property
    def can_boil(self) -> bool:
        """Whether it has both a liquid and a vapour."""
        return len(self._fluid.phases) == 2

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The values that the model uses."""
        values = self._fluid.parameters.items()
        return MappingProxyType({k: SX(v) if isinstance(v, SX) else v for k, v in values})

    @property
    def parameter_sources(self) -> Mapping[tuple[str, str], str]:
        """For each pair: "ChemSep", "user", "missing", or what it was estimated from."""
        return MappingProxyType(self._settings.sources)

    @property
    def options(self) -> dict[str, Any]:
        """The options that are in use, such as `henry`, with the values that were looked up."""
        return copy.deepcopy(self._settings.options)

    @property
    def molar_masses(self) -> np.ndarray:
        """In kg/mol."""
        return np.array([c.molar_mass for c in self.compounds])

    @property
    def elements(self) -> dict[str, np.ndarray]:
        """For each element, its number of atoms in each compound."""
        counts = [c.elements for c in self.compounds]
        symbols = sorted({symbol for atoms in counts for symbol in atoms})
        return {s: np.array([atoms.get(s, 0) for atoms in counts], float) for s in symbols}

    @property
    def is_equation_of_state(self) -> bool:
        """Whether one equation describes both phases, so that the liquid is compressible."""
        return self._fluid.has_one_equation

    @property
    def numbers_only(self) -> bool:
        """Whether some property comes from a function that cannot take symbols."""
        return self._fluid.numbers_only

    def positions_of(self, name: Any) -> list[int]:
        """The compounds with this name, or else with this CAS number or formula."""
        listed = list(enumerate(self.compounds))
        if named := [i for i, c in listed if c.name.casefold() == str(name).casefold()]:
            return named
        content = atoms(name)  # by its atoms, because the databank writes NH3 as H3N
        return [i for i, c in listed if name == c.cas or (content and content == atoms(c.formula))]

    @cached_property
    def trace_key(self) -> Hashable:
        """Equal for two packages only if all their equations are."""
        if self._fluid.numbers_only or self._fluid.free_symbols.numel():
            return object()
        values = ((k, np.asarray(v).tobytes()) for k, v in self._fluid.parameters.items())
        return _Key(
            (self.compounds, self.model, self._fluid.allowed, repr(self._settings.options), *values)
        )

    @cached_property
    def _traces(self) -> dict[Hashable, Any] | None:
        """Where the engine keeps the library's units. A user's model may change, so it has none."""
        return {} if isinstance(self.model, str) else None

    @cached_property
    def _flasher(self) -> Flasher:
        if self._fluid.free_symbols.numel():
            raise InvalidInputError(
                f"The parameters {self._fluid.free_symbols} are symbols, but a flash needs "
                "numbers. Give their values with .replace(...)."
            )
        return Flasher(self._fluid)

    @cached_property
    def _validity(self) -> Validity:
        return Validity(
            self._flasher.steps, ModelRange(self._fluid, self.model, self._settings.sources)
        )

    @cached_property
    def _pressure_ranges(self) -> Any:
        return {"vapor": DenseVapor(self._fluid), "liquid": SqueezedLiquid(self._fluid)}

    @cached_property
    def _multiphase(self) -> Multiphase | None:
        if not self._fluid.further:
            return None
        from .multiphase.flasher import Multiphase

        return Multiphase(self._flasher, self._solids)

    @cached_property
    def _search(self) -> Searcher | None:
        if (found := self._multiphase) is None:
            return None
        from .multiphase.search import MultiphaseSearch

        return Searcher(partial(MultiphaseSearch, found), found.rows.width)

    @cached_property
    def _split_doubts(self) -> SplitDoubts:
        from .multiphase.split_doubts import SplitDoubts

        sources = self._settings.sources if "liquid2" in self.phases else {}
        return SplitDoubts(self.compounds, self.model, sources)

    def _doubts(self, rows: np.ndarray, splits: Any, typed: Any = None) -> list[str]:
        if self._multiphase:
            from .multiphase.doubts import report

            found = report(self._multiphase, self._validity, rows, splits, typed)
            return found + list(self._split_doubts.report(self._multiphase.rows, rows))
        return self._validity.report(rows, splits, typed)

    def flash(
        self, z: Any, *, warn: bool = True, T_guess: Any = None, P_guess: Any = None, **two: Any
    ) -> State:
        """The equilibrium state with two of `T`, `P`, `h`, `s` and `vapor_fraction`.

        Any of them may be an array, and `z` may have rows. Doubts about the answer are in the
        state's `warnings`, and are issued as EsoWarning unless `warn` is false. Where `T`
        with `h` or `s` has several answers, `P_guess` chooses the nearest.
        """
        guesses = T_guess, P_guess
        state = State(self, *flash(self._flasher, self.names, z, two, guesses, self._search))
        if warn:
            state.warnings = self._doubts(state._rows, state._splits, two.get("T"))
            for message in state.warnings:
                warnings.warn(message, EsoWarning, stacklevel=2)
        return state

    def stream_state(self, z: Any, T: Any, P: Any, h: Any) -> tuple[Any, Any, Any]:
        """For the derived paths of a port: its molar volume and vapour fraction, in symbols."""
        return upward.stream_state(self, z, T, P, h)

    def _note_stream_volume(self, z: Any, P: Any, h: Any) -> None:
        if self._density:
            caveats.note(self._doubts_of_streams, P, h, z)

    def _doubts_of_streams(self, rows: np.ndarray) -> list[str]:
        return Flashed(self, rows[:, 2:], rows[:, 0], rows[:, 1]).volume_doubts()

    def bubble_point(self, z: Any, **T_or_P: Any) -> State:
        """The liquid `z` as it starts to boil, at `T` or at `P`."""
        return self.flash(z, vapor_fraction=0.0, **T_or_P)

    def dew_point(self, z: Any, **T_or_P: Any) -> State:
        """The vapour `z` as it starts to condense, at `T` or at `P`. Dust does not count."""
        vapor, dust = 1.0, [c.only == "solid" for c in self.compounds]
        if any(dust):
            solid = mole_fractions(z, self.names) @ dust
            vapor = (1 - solid) * (1 - 1e-10 * (solid > 0))  # all the rest, but for the first drop
        return self.flash(z, vapor_fraction=vapor, **T_or_P)

    def _crossing_from(self, sending: PropertyPackage, two_way: bool) -> Any:
        """What a flowsheet puts into a stream that comes from another package, if anything."""
        return upward.crossing_between(sending, self, two_way)

    def txy(self, P: Any, pair: Sequence[str] | None = None, points: int = 51) -> Diagram:
        """The T-x-y diagram at `P`, of a `pair` of compounds if there are more than two."""
        from .diagrams.binary import diagram

        return diagram(self, "P", P, pair, points)

    def pxy(self, T: Any, pair: Sequence[str] | None = None, points: int = 51) -> Diagram:
        """The P-x-y diagram at `T`, of a `pair` of compounds if there are more than two."""
        from .diagrams.binary import diagram

        return diagram(self, "T", T, pair, points)

    def envelope(self, z: Any, P_min: Any = 1e5, P_max: Any = 1e8) -> Envelope:
        """The P-T envelope of the mixture `z`, with its critical point. For PR and SRK."""
        from .diagrams.envelope import envelope

        return envelope(self, z, P_min, P_max)

    def ternary(
        self,
        P: Any = 101325.0,
        T: Any = None,
        names: Sequence[str] | None = None,
        tie_lines: int = 8,
        residue_curves: Any = 12,
    ) -> Ternary:
        """Three compounds' residue curves and azeotropes at `P`, and with `T` their tie lines."""
        from .diagrams.ternary import ternary

        return ternary(self, P, T, names, tie_lines, residue_curves)

    def replace(self, **changes: Any) -> PropertyPackage:
        """A package with other parameters, `phases`, `model` or `compounds`.

        A new model drops the old one's parameters, and the options that it cannot take. Other
        values stay as they are.
        """
        model, compounds = (
            changes.pop("model", self.model),
            changes.pop("compounds", self.compounds),
        )
        model = _model_name(model) if isinstance(model, str) else model
        compounds = _compounds(compounds)
        names = [c.name for c in compounds]
        changes = {key: by_label(value, key) for key, value in changes.items()}
        from .parameters.changes import changed

        keywords = changed(self._given, (self.model, model), (self.names, names), changes)
        return PropertyPackage(compounds, model, **({"phases": self._fluid.allowed} | keywords))

    def to_data(self) -> dict[str, Any]:
        """Plain data, with the parameters' values, from which `from_data` makes it again."""
        if not isinstance(self.model, str) or self._fluid.free_symbols.numel():
            raise InvalidInputError(
                f"{self!r} holds an object or symbols of yours, which cannot be saved as data. "
                "Use a built-in model with numbers for its parameters."
            )
        values = {key: np.asarray(value).tolist() for key, value in self.parameters.items()}
        values |= self.options
        # Saved numbers count as the user's, so the doubts about them are saved too.
        watched = self._validity.model_range.watched_pairs() | self._split_doubts.watched_pairs()
        sources = {pair: s for pair, s in self.parameter_sources.items() if pair in watched}
        return {
            "compounds": [c.to_data() for c in self.compounds],
            "model": self.model,
            "phases": list(self._fluid.allowed if self._fluid.further else self.phases),
            "parameters": values | ({"sources": nested(sources)} if sources else {}),
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> PropertyPackage:
        """The package that `to_data` described. A compound may also be just a name."""
        known = ("compounds", "model", "phases", "parameters")
        for key in data.keys() - known:
            raise InvalidInputError(f"A package has no {key!r}. It has {', '.join(known)}.")
        listed, parameters = data.get("compounds"), data.get("parameters", {})
        if not (isinstance(listed, list | tuple) and isinstance(parameters, Mapping)):
            raise InvalidInputError("A package needs a list of compounds, and parameters by name.")
        compounds = [c if isinstance(c, str) else Compound.from_data(c) for c in listed]
        phases = data.get("phases", ("liquid", "vapor"))
        return cls(compounds, data.get("model", "ideal"), phases=phases, **parameters)


class _Key:
    """Hashed once, because the engine hashes it for every unit."""

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self._parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._parts == other._parts


def _model_name(model: str) -> str:
    if model.casefold() not in _SPELLINGS:
        raise InvalidInputError(
            f"model = {model!r} is not known. {suggest(model, MODELS)} "
            f"The models are {', '.join(MODELS)}."
        )
    return _SPELLINGS[model.casefold()]


def _compounds(given: Any) -> tuple[Compound, ...]:
    if isinstance(given, str | Compound):
        given = [given]
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, set) else []
    if not listed:
        raise InvalidInputError(f"compounds = {given!r}: give a list such as ['water', 'ethanol'].")
    compounds = tuple(c if isinstance(c, Compound) else Compound(c) for c in listed)
    for i, c in enumerate(compounds):
        for other in compounds[:i]:
            twin = c.cas and c.cas == other.cas and not isinstance(listed[i], Compound)
            if twin or c.name.casefold() == other.name.casefold():
                raise InvalidInputError(
                    f"The compounds {other.name!r} and {c.name!r} are the same. List it once, or "
                    f"make a twin with Compound('twin', databank={other.name!r})."
                )
    return compounds


def _phases(given: Any, compounds: tuple[Compound, ...]) -> tuple[str, ...]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    phases = tuple(sorted({phase_name(phase, "phases", ("solid", "liquid2")) for phase in listed}))
    if ("liquid2" in phases and "liquid" not in phases) or phases == ("solid",):
        raise InvalidInputError(
            f"phases = {given!r} lacks a first fluid. Add 'liquid', as in ('vapor', 'liquid', "
            "'liquid2') or ('liquid', 'solid')."
        )
    for c in compounds:
        if not phases or c.only not in (None, "solid", *phases):
            raise InvalidInputError(
                f"phases = {given!r} leaves no phase for {c.name}. Allow one that it can be in."
            )
    return phases
