"""Material templates and objects, with the CAPE-OPEN pattern: set, calculate, get."""

from __future__ import annotations

import contextlib
import copy
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...eso.errors import EsoError, EsoWarning, InvalidInputError
from ...eso.measures.labelled import in_order_of
from ...eso.measures.quantities import to_si
from ..argument_checks import position
from ..flash.state import State
from ..models.phase_properties import inside_a_solver
from ..package import PropertyPackage
from . import calculation
from . import constants as catalogue
from .calculation import Conditions
from .properties import CALCULATED, PROPERTIES, PURE, SATURATION, STATE, choose, parse
from .values import Key, MaterialValues

_FLASHES = {
    "TP": ("T", "P"),
    "PH": ("P", "h"),
    "PS": ("P", "s"),
    "TH": ("T", "h"),
    "TS": ("T", "s"),
    "TVF": ("T", "vapor_fraction"),
    "PVF": ("P", "vapor_fraction"),
}
_SPECIFICATIONS = {
    "T": Key("temperature"),
    "P": Key("pressure"),
    "h": Key("enthalpy"),
    "s": Key("entropy"),
    "vapor_fraction": Key("phaseFraction", "vapor"),
}

Names = str | Iterable[str]


class MaterialTemplate:
    """Makes material objects for one property package, and holds custom constants for them."""

    def __init__(self, package: PropertyPackage) -> None:
        if not isinstance(package, PropertyPackage):
            raise InvalidInputError(f"{package!r} is not a PropertyPackage. Make one first.")
        self.package = package
        self._custom: dict[str, list[float]] = {}

    def create_material_object(self) -> MaterialObject:
        """An empty material."""
        return MaterialObject(self)

    def set_prop(self, name: str, values: Any) -> None:
        """Add a constant of your own, one value a compound, for `get_component_constant`."""
        values = in_order_of(self.package.names, values, str(name))
        key, numbers = str(name).replace("_", "").casefold(), to_si(values, "", name)
        if key in map(str.casefold, catalogue.OF_THE_PACKAGE):
            raise InvalidInputError(
                f"{name} belongs to the package, which would not see this value. "
                "Give it to the Compound instead."
            )
        if np.shape(numbers) != (len(self.package.names),):
            raise InvalidInputError(
                f"{name} = {values!r}: give one for each of {self.package.names}."
            )
        self._custom[key] = numbers.tolist()


class MaterialObject:
    """One material. Setting values calculates nothing, and drops results that they outdate.

    Names of properties, phases ("overall" or the package's), calculation types ("mixture",
    "pure") and bases ("mole", "mass") are those of CAPE-OPEN, in any letter case. Values are SI.
    """

    def __init__(self, template: MaterialTemplate) -> None:
        self.template, self.package = template, template.package
        self._values = MaterialValues(self.package)

    @property
    def component_ids(self) -> tuple[str, ...]:
        """The names of the compounds."""
        return self.package.names

    @property
    def phase_ids(self) -> tuple[str, ...]:
        """The phases that are present; all that can form, while that is not known."""
        return tuple(self._values.shares() or self.package.phases)

    def get_num_components(self) -> int:
        """The number of compounds."""
        return len(self.package.names)

    def get_universal_constant(self, names: Names) -> Any:
        """One constant, or a list of them."""
        known = catalogue.UNIVERSAL_CONSTANTS
        values = [known[choose(name, known, "universal constant")] for name in _listed(names)]
        return values[0] if isinstance(names, str) else values

    def get_component_constant(self, names: Names, compounds: Names | None = None) -> Any:
        """A list with a constant's value for each compound; for several names, a list of those."""
        if not isinstance(names, str):
            return [self.get_component_constant(name, compounds) for name in names]
        known, custom = catalogue.COMPONENT_CONSTANTS, self.template._custom
        name = choose(names, [*custom, *known], "component constant")
        return [
            custom[name][i] if name in custom else known[name](self.package.compounds[i])
            for i in self._positions(compounds) or range(len(self.package.names))
        ]

    def set_prop(
        self,
        name: str,
        phase: str | None,
        values: Any,
        compounds: Names | None = None,
        calc_type: str | None = None,
        basis: str | None = None,
    ) -> None:
        """Store a value. All phases share one temperature and one pressure."""
        key, by_mass = _key(name, phase, calc_type, basis)
        changed = self._values.copy()  # so that a refusal leaves the material as it was
        changed.set(key, values, self._positions(compounds), by_mass)
        self._values = changed

    def get_prop(
        self,
        name: str,
        phase: str | None = None,
        compounds: Names | None = None,
        calc_type: str | None = None,
        basis: str | None = None,
    ) -> Any:
        """A value that was set or calculated: a float, or an array over the compounds."""
        key, by_mass = _key(name, phase, calc_type, basis)
        value = self._values.get(key, self._positions(compounds), by_mass)
        value = value[0] if isinstance(compounds, str) else value
        return np.array(value) if np.ndim(value) else float(value)

    def calc_prop(
        self, names: Names, phases: Names = "overall", calc_type: str | None = None
    ) -> None:
        """Calculate properties at the temperature, pressure and compositions that are stored."""
        keys = [_key(n, p, calc_type, None)[0] for p in _listed(phases) for n in _listed(names)]
        results = {}
        for key in (key for key in keys if key.name not in STATE):
            # The property itself goes with its derivative, whose mass basis needs it.
            for each in dict.fromkeys((key._replace(variable=""), key)):
                results[each] = self._calculate(each)
        self._values.store(results)

    def calc_equilibrium(self, flash_type: str, names: Names | None = None) -> None:
        """Flash the overall composition, then calculate `names` for each phase that is present."""
        spelt = str(flash_type).upper().removesuffix("FLASH").rstrip("-_ ")
        spelt = next((k for k in _FLASHES if spelt == k[1:] + k[0]), spelt)
        fields = _FLASHES[choose(spelt, _FLASHES, "flash type")]
        given = {field: float(self._values.require(_SPECIFICATIONS[field])) for field in fields}
        z = self._values.composition("overall")
        state = self._unchanged(z, given) or self.package.flash(z, warn=False, **given)
        trial = self.duplicate()
        trial._values.accept(state, [_SPECIFICATIONS[field] for field in fields])
        for name in _listed(names or ()):
            entry = PROPERTIES.get(parse(name)[0])
            whole = len(trial.phase_ids) == 1 or (entry and entry.additive and "." not in name)
            trial.calc_prop(name, [*trial.phase_ids, *(["overall"] if whole else [])])
        self._values = trial._values
        for message in state.warnings:
            warnings.warn(message, EsoWarning, stacklevel=2)

    def _unchanged(self, z: np.ndarray, given: dict[str, float]) -> State | None:
        """TH and TS can have several answers. The stored pressure is kept if it gives one."""
        if "T" in given and (key := next((k for k in "hs" if k in given), None)):
            with contextlib.suppress(EsoError):
                P = float(self._values.require(_SPECIFICATIONS["P"]))
                state = self.package.flash(z, T=given["T"], P=P, warn=False)
                if math.isclose(getattr(state, key), given[key], rel_tol=1e-12, abs_tol=1e-9):
                    return state
        return None

    def set_independent_var(self, names: Names, values: Any) -> None:
        """Set overall state variables, such as temperature and pressure."""
        values, names = [values] if isinstance(names, str) else list(values), _listed(names)
        if len(names) != len(values):
            raise InvalidInputError(f"There are {len(values)} values for {names}. Give one each.")
        trial = self.duplicate()
        for name, value in zip(names, values, strict=True):
            trial.set_prop(name, "overall", value)
        self._values = trial._values

    def get_independent_var(self, names: Names) -> Any:
        """Overall state variables."""
        return self.get_prop(names) if isinstance(names, str) else list(map(self.get_prop, names))

    def get_prop_list(self) -> list[str]:
        """The properties that this package has the data to calculate."""
        return [name for name in CALCULATED if calculation.is_possible(self.package, name)]

    def prop_check(self, names: Names) -> list[bool]:
        """Whether each property can be calculated."""
        found = []
        for name in _listed(names):
            try:
                base = parse(name)[0]
            except InvalidInputError:
                base = None
            found.append(
                base in STATE or (bool(base) and calculation.is_possible(self.package, base))
            )
        return found

    def available_props(self) -> list[str]:
        """The names of all that `get_prop` can give."""
        return list(dict.fromkeys(key.label for key in self._values.keys()))  # noqa: SIM118

    def remove_results(self, names: Names | None = None) -> None:
        """Forget some properties, or all that was calculated."""
        self._values.remove(None if names is None else [parse(n)[:2] for n in _listed(names)])

    def validity_check(self, names: Names) -> dict[str, list[str]]:
        """For each property, the reasons to doubt it here. An empty list means none is known."""
        values, report = self._values, {}
        phases = values.shares() or [p for p in self.package.phases if values.has_composition(p)]
        for name in _listed(names):
            base, found = parse(name)[0], list(values.flash_warnings)
            if base not in STATE:
                found = [text for text in found if "not the stable state" in text]
                alone = base in PURE or base in SATURATION
                for phase in phases or (["overall"] if alone else self.package.phases):
                    found += calculation.doubts(self.package, base, self._conditions(phase, base))
            report[name] = list(dict.fromkeys(found))
        return report

    def create_material_object(self) -> MaterialObject:
        """An empty material from the same template."""
        return self.template.create_material_object()

    def duplicate(self) -> MaterialObject:
        """An independent copy."""
        twin = copy.copy(self)
        twin._values = self._values.copy()
        return twin

    def _positions(self, compounds: Names | None) -> list[int] | None:
        if compounds is None:
            return None
        return [position(name, self.package.names, "compounds") for name in _listed(compounds)]

    def _conditions(self, phase: str, name: str, pure: bool = False) -> Conditions:
        """What `name` depends on must have been set; the rest is filled in."""
        needed = "T" if name in PURE else SATURATION[name][0] if name in SATURATION else "TP"
        T, P = (
            float(self._values.require(_SPECIFICATIONS[f])) if f in needed else 1.0 for f in "TP"
        )
        if phase in ("liquid2", "solid") and phase not in self.package.phases:
            raise InvalidInputError(
                f"{phase!r} is not a phase of {self.package!r}. List it in the package's phases."
            )
        n = len(self.package.names)
        z = np.full(n, 1 / n) if pure or name in PURE else self._values.composition(phase)
        return Conditions(T, P, z, phase.removesuffix("2"))

    def _calculate(self, key: Key) -> np.ndarray:
        name, variable = key.name, key.variable
        if key.phase == "overall" and name in PROPERTIES:
            return self._overall(key)
        compute = calculation.of_each if key.pure else calculation.of_mixture
        at = self._conditions(key.phase, name, key.pure)
        for message in () if key.pure else calculation.density_doubts(self.package, name, at):
            if not inside_a_solver():
                warnings.warn(message, EsoWarning, stacklevel=2)
        return compute(self.package, name, variable, at)

    def _overall(self, key: Key) -> np.ndarray:
        shares = self._values.shares()
        if key.pure and key.name.startswith("idealGas"):
            shares = {self.package.phases[0]: 1.0}
        if not shares:
            raise InvalidInputError(
                f"The overall {key.label} depends on the phases, which are not known. Call "
                "calc_equilibrium first, or ask for the 'liquid' or the 'vapor'."
            )
        if len(shares) == 1:
            return self._calculate(key._replace(phase=next(iter(shares))))
        if key == Key("density"):
            return 1 / self._overall(Key("volume"))
        if key.variable or key.pure or not PROPERTIES[key.name].additive:
            raise InvalidInputError(
                f"There are {'two' if len(shares) == 2 else len(shares)} phases, so there is no "
                f"overall {key.label}. Ask for that of the 'liquid' or the 'vapor'."
            )
        return np.array(sum(f * self._calculate(key._replace(phase=p)) for p, f in shares.items()))


def _listed(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def _key(name: str, phase: Any, calc_type: Any, basis: Any) -> tuple[Key, bool]:
    """Where a value is kept, and whether the caller counts in mass."""
    base, variable, by_mass = parse(name)
    known = "overall", "liquid", "vapor", "liquid2", "solid", "vapour", "vaporLiquid"
    phase = choose(phase or "overall", known, "phase")
    phase = {"vapour": "vapor", "vaporLiquid": "overall"}.get(phase, phase)
    pure = choose(calc_type or "mixture", ("mixture", "pure"), "calculation type") == "pure"
    by_mass |= choose(basis or "mole", ("mole", "molar", "mass"), "basis") == "mass"
    if base in ("temperature", "pressure") or base in PURE:
        phase, pure = "overall", False
    return Key(
        base, phase, variable, pure and base not in ("molFraction", "phaseFraction")
    ), by_mass
