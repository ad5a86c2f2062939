"""Letting the units check their specifications before a solve, and the answer after it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import casadi
import numpy as np

from ...eso import InvalidInputError, LocalValues, Model, SolverError, listing
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.kernel import Kernel
from ...eso.assembly.local_values import PutOff
from ...eso.assembly.reduction import Reduction
from ...eso.assembly.structure import Structure
from ...eso.expressions.evaluation import Evaluator
from ...eso.modelling.tracing import Part
from ..physics.backflow import refuse_backflow, without_seepage
from ..physics.second_law import second_law
from .causes import once_each
from .limits import LimitReached
from .together import checked_together

_RESTARTS = 3
_FRACTIONS = slice(1, -3)  # of a port, between its flow and its T, P and h


def check_specifications(eso: AssembledESO, reduction: Reduction) -> None:
    """Refuse fixed values that a unit, or a bound of an equal variable, does not allow."""
    structure = eso.structure
    known = reduction.source >= reduction.size
    eso.values[known] = eso.specified[reduction.constants][reduction.source[known] - reduction.size]
    for at in np.flatnonzero(known & ((eso.values < eso.lower) | (eso.values > eso.upper)))[:1]:
        origin = int(reduction.constants[reduction.source[at] - reduction.size])
        raise InvalidInputError(
            f"{structure.index.shown(origin)} = {eso.values[at]:g} puts "
            f"{structure.index.shown(at)} outside its bounds, {eso.lower[at]:g} to "
            f"{eso.upper[at]:g}. Change the value."
        )
    for number in structure.with_hook("check_specifications"):
        structure.models[number].check_specifications(LocalValues(eso, number))


def check_answer(eso: AssembledESO, verdicts: Verdicts | None = None) -> list[str]:
    """The warnings about a steady state. Physics or a unit may refuse it with `SolverError`."""
    structure = eso.structure
    refuse_backflow(eso)
    each = (verdicts or Verdicts()).of(eso, checked_models(structure), keep=False)
    found = [text for texts in each for text in texts]
    specified = structure.equal_to(eso.fixed)
    fractions, owners = _outlet_fractions(structure)
    asked = _purities(structure, specified)[fractions] >= 0
    for number in np.unique(owners[asked]).tolist():
        check_outlets(eso, number, specified)
    return once_each(found + second_law(eso, False, found) + check_caveats(eso))


def check_caveats(eso: AssembledESO) -> list[str]:
    """The warnings about what the models' equations rest on, such as a poor liquid density."""
    structure = eso.structure
    if "caveats" not in structure.cache:
        numbered = enumerate(structure.kernels)
        structure.cache["caveats"] = [(n, k) for n, k in numbered if k and k.caveats.noted]
    return [
        f"{LocalValues(eso, number).path}: {text}"
        for number, kernel in structure.cache["caveats"]
        for text in kernel.caveats.at(_inputs(eso, number, kernel))
    ]


def _inputs(eso: AssembledESO, number: int, kernel: Kernel) -> np.ndarray:
    numbers, is_value = np.zeros(kernel.parts.size), kernel.parts == Part.VALUE
    node, is_mode = eso.structure.nodes[number], kernel.parts == Part.MODE
    numbers[is_value] = eso.values[node.start + kernel.positions[is_value]]
    numbers[is_mode] = eso.modes[node.first_switch + kernel.positions[is_mode]]
    return numbers


def observed(eso: AssembledESO, number: int) -> Iterator[tuple[Any, np.ndarray]]:
    """A model's equations that can `guess` and `check` for it, each with the numbers it needs.

    Phase equilibrium comes so, which gives it a start and a verdict in a unit with no hooks.
    """
    structure = eso.structure
    kernel = structure.kernels[number]
    for equation, evaluate in _observers(structure, kernel) if kernel else ():
        assert kernel is not None
        if np.isfinite(values := evaluate(_inputs(eso, number, kernel)).copy()).all():
            yield equation, values


def check_model(eso: AssembledESO, number: int, dynamic: bool = False) -> list[str]:
    """The verdict of a model's own `check`, and unless it is ours, that of those equations."""
    with without_seepage(eso):
        return _verdict(eso, number, dynamic, None)


def check_models(eso: AssembledESO, numbers: list[int]) -> list[list[str]]:
    """The same for many at a steady state. The tests that they put off are made all at once, and
    a model that fails one, or refuses its values, is checked again with nothing put off."""
    later: PutOff = {}
    with without_seepage(eso):
        found: dict[int, list[str]] = {n: [] for n in checked_together(eso, numbers, later)}
        with contextlib.suppress(Exception):
            for number in numbers:
                if number not in found:
                    found[number] = _verdict(eso, number, False, later)
        for (test, subject), entries in later.items():
            owners, cases = zip(*entries, strict=True)
            for number in np.hstack(owners)[~test(subject, np.vstack(cases))].tolist():
                found.pop(number, None)
        return [found[n] if n in found else _verdict(eso, n, False, None) for n in numbers]


def _verdict(eso: AssembledESO, number: int, dynamic: bool, later: PutOff | None) -> list[str]:
    model, v = eso.structure.models[number], LocalValues(eso, number)
    v.dynamic, v._later = dynamic, later
    check = type(model).check
    found: list[str] = list(model.check(v) or ())
    if check is not Model.check and check.__module__.startswith("esoflow."):
        return found
    try:
        texts = [text for e, x in observed(eso, number) for text in e.check(v, x)]
        return found + [f"{v.path}: {t}" for t in texts if not any(t in said for said in found)]
    except SolverError as error:
        error.args = (f"{v.path}.{error}",)
        raise


class Verdicts:
    """Within one solve, a model is not checked again at the very same values."""

    def __init__(self) -> None:
        self._last: dict[int, tuple[bytes, list[str]]] = {}
        self._modes = b""

    def of(self, eso: AssembledESO, numbers: list[int], keep: bool = True) -> list[list[str]]:
        """As `check_models`. Unless asked to `keep` them, it notes no new verdicts."""
        if self._modes != (modes := eso.modes.tobytes()):
            self._modes, self._last = modes, {}
        last, structure = self._last, eso.structure

        def seen(number: int) -> bytes:
            node = structure.nodes[number]
            first = structure.first_variable_within(number)
            return eso.values[first : node.start + node.layout.size].tobytes()

        new = [n for n in numbers if n not in last or last[n][0] != seen(n)]
        found = dict(zip(new, check_models(eso, new), strict=True))
        if keep:
            last |= {number: (seen(number), texts) for number, texts in found.items()}
        return [found[n] if n in found else last[n][1] for n in numbers]


def last_word(
    eso: AssembledESO,
    doubts: list[str],
    solve_again: Callable[[AssembledESO], tuple[AssembledESO, list[str]]] | None = None,
) -> tuple[AssembledESO, list[str]]:
    """A steady state with the `doubts` of `check_answer`, or a better one, or a refusal.

    A phase keeps its name as a solver moves it, and a new one can go unseen. Those start afresh,
    for `solve_again`. A wrong name that remains is only warned of; unstable phases are refused.
    """
    tries = _RESTARTS
    while (strays := _strays(eso) if doubts else []) and solve_again and tries:
        tries -= 1
        if not _redirect(start := eso.copy(), strays):
            break
        try:
            eso, doubts = solve_again(start)
        except LimitReached:
            raise
        except SolverError:
            break
    if found := [eso.structure.nodes[stray.model].path for stray in strays if stray.is_unstable]:
        raise SolverError(
            f"The equations were met only with phases that are not the stable ones, in "
            f"{listing(found)}. Solve with specifications close to these, and come here from there."
        )
    return eso, doubts


class _Stray(NamedTuple):
    """An equilibrium in which a flash would find other phases, or give them other names."""

    model: int
    equation: Any
    numbers: np.ndarray
    is_unstable: bool


def _strays(eso: AssembledESO) -> list[_Stray]:
    found = []
    for number in range(len(eso.structure.kernels)) if has_observers(eso.structure) else ():
        for equation, numbers in observed(eso, number):
            is_astray, is_unstable = equation.judge(numbers)
            found += [_Stray(number, equation, numbers, is_unstable)] * is_astray
    return found


def _redirect(eso: AssembledESO, strays: list[_Stray]) -> bool:
    """Estimate them afresh. False if that changes nothing."""
    structure, before = eso.structure, eso.values.copy()
    for stray in strays:
        stray.equation.redirect(LocalValues(eso, stray.model), stray.numbers)
    changed = eso.values != before
    by_class = np.zeros(structure.n_classes)
    by_class[structure.class_of[changed]] = eso.values[changed]
    np.copyto(eso.values, by_class[structure.class_of], where=structure.equal_to(changed))
    return bool(changed.any())


def has_observers(structure: Structure) -> bool:
    """Whether any model has such equations."""
    return any(hasattr(e, "observed") for g in structure.groups for e in g.kernel.equations)


def _observers(structure: Structure, kernel: Kernel) -> list[tuple[Any, Evaluator]]:
    known = structure.cache.setdefault("observers", {})
    if kernel not in known:
        equations: list[Any] = [e for e in kernel.equations if hasattr(e, "observed")]
        options = {"allow_free": True}
        made = [
            (e, casadi.Function("f", [kernel.inputs], [e.observed], options)) for e in equations
        ]
        known[kernel] = [(e, Evaluator(f)) for e, f in made if not f.has_free()]
    return known[kernel]


def checked_models(structure: Structure) -> list[int]:
    """Those that have a `check`, and then those whose equations can check for them."""
    if "checked" not in structure.cache:
        kinds = {
            g.kernel
            for g in structure.groups
            if any(hasattr(e, "observed") for e in g.kernel.equations)
        }
        having = [number for number, kernel in enumerate(structure.kernels) if kernel in kinds]
        structure.cache["checked"] = list(dict.fromkeys(structure.with_hook("check") + having))
    return structure.cache["checked"]


def check_outlets(eso: AssembledESO, number: int, specified: np.ndarray) -> None:
    """Refuse a purity that is met only by a stream with no flow, such as an absent phase.

    `specified` marks the variables that are fixed, or equal to a fixed one.
    """
    structure = eso.structure
    node, kernel = structure.nodes[number], structure.kernels[number]
    ways = node.layout.material_ports
    ports = {name: node.start + np.array(node.layout.span(name)) for name in ways}
    flows = {name: abs(eso.values[port[0]]) for name, port in ports.items()}
    inflow = sum(flows[name] for name in ports if ways[name] == "in")
    empty = [name for name in ports if ways[name] == "out" and flows[name] < 1e-12 * inflow]
    if not empty or kernel is None:
        return
    flagged = (node.start + kernel.positions[kernel.parts == Part.IS_FIXED]).tolist()
    if any(specified[at] and not structure.index.slot(at).variable.unit for at in flagged):
        return  # a vapour fraction: a bubble or dew point was asked for
    flowing = [structure.class_of[ports[name]] for name in ports if name not in empty]
    purities = _purities(structure, specified)
    for name in empty:
        fractions = ports[name][_FRACTIONS]
        asked = purities[fractions[~np.isin(structure.class_of[fractions], flowing)]]
        asked = asked[asked >= 0]
        if asked.size and not specified[ports[name][0]]:
            raise SolverError(
                f"The specification {structure.index.shown(asked[0])} = "
                f"{eso.values[asked[0]]:.11g} is met only where {node.prefix}{name} has no flow. "
                "Relax the specification."
            )


def _purities(structure: Structure, specified: np.ndarray) -> np.ndarray:
    """For each mole fraction, the variable that specifies it on some basis, or -1."""
    if "by mass" not in structure.cache:
        structure.cache["by mass"] = [
            (node.start + at, node.start + layout.slots[quantity.stream + "z"].start + element)
            for node in structure.nodes
            for layout in [node.layout]
            for path, quantity in layout.derived.items()
            if quantity.name in ("w", "molar_mass", "density")
            for element, at in enumerate(range(layout.slots[path].start, layout.slots[path].stop))
        ]
    found = np.where(specified, np.arange(specified.size), -1)
    for derived, fraction in structure.cache["by mass"]:
        if specified[derived]:
            found[structure.class_of == structure.class_of[fraction]] = derived
    return found


def _outlet_fractions(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the mole fractions in all outlets, and the models that they belong to."""
    if "outlet fractions" not in structure.cache:
        pairs = [
            (node.start + position, node.number)
            for node in structure.nodes
            for name, way in node.layout.material_ports.items()
            if way == "out"
            for position in node.layout.span(name)[_FRACTIONS]
        ]
        structure.cache["outlet fractions"] = tuple(np.array(pairs, int).reshape(-1, 2).T)
    positions, numbers = structure.cache["outlet fractions"]
    return positions, numbers
