"""Whether a flowsheet, or one unit's share of it, is ready to be solved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.well_posedness import Report, analyse, require_well_posed
from ..assembly.equation_set import AssembledESO
from ..assembly.fingerprint import Fingerprints
from ..assembly.local_values import LocalValues
from ..assembly.reduction import reduce
from ..errors import EsoError, IllPosedError, listing
from ..modelling.handwritten import ExternalModel
from ..state.connections import lineage
from ..state.life_cycle import FAILED, TERMINATED
from ..state.model_state import ModelState

_LARGE = 10_000  # variables, from which the numerical test for dependence takes seconds


@dataclass(frozen=True, repr=False)
class Validation:
    """True if there are no `problems`."""

    problems: tuple[str, ...]

    @property
    def message(self) -> str:
        """The problems as one text."""
        return "\n".join(self.problems)

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return "valid" if self else f"invalid: {self.message}"


def validate(state: ModelState) -> Validation:
    """Judge a model where it stands, and remember the verdict. Nothing is solved."""
    root, prefix = list(lineage(state))[-1]
    try:
        eso = AssembledESO(root.model)
        last = eso.structure.states.index(state)
        numbers = range(last + 1 - sum(1 for _ in state.walk()), last + 1)
        problems = [*_structure(eso, numbers, prefix), *_specifications(eso, numbers)]
    except EsoError as error:
        problems = [str(error)]
    verdict = Validation(tuple(dict.fromkeys(problems)))
    state.verdict = verdict, _situation(root)
    return verdict


def status(state: ModelState) -> str:
    """The last verdict, for as long as nothing has changed."""
    if state.verdict and state.verdict[1] != _situation(list(lineage(state))[-1][0]):
        state.verdict = None
    if state.verdict is None:
        return "not_validated"
    return "valid" if state.verdict[0] else "invalid"


def _situation(root: ModelState) -> Any:
    """All that a verdict rests on. It is compared, as a change in place tells nobody."""
    look, states = Fingerprints(), [state for _, state in root.walk()]
    return {cls: look.environment(cls) for cls in {type(s.model) for s in states}}, [
        (
            (state, state.revision, state.layout, state.package, list(state.exposed.items())),
            (state.fixed.tobytes(), state.values[state.fixed].tobytes()),
            state.stage in (FAILED, TERMINATED),
            # A solve writes into a hand-written ESO, so there it cannot be told from an edit.
            None if isinstance(state.model, ExternalModel) else look.attributes(state.model),
        )
        for state in states
    ]


def _span(eso: AssembledESO, numbers: range) -> slice:
    first, last = eso.structure.nodes[numbers[0]], eso.structure.nodes[numbers[-1]]
    return slice(first.start, last.start + last.layout.size)


def _fault(eso: AssembledESO, dynamic: bool) -> Report | None:
    try:
        require_well_posed(eso, dynamic)
    except IllPosedError as error:
        return error.report
    if eso.n_variables > _LARGE or (report := analyse(eso.copy(), dynamic=dynamic)).ok:
        return None
    return report


def _structure(eso: AssembledESO, numbers: range, prefix: str) -> Iterator[str]:
    dynamic = bool(eso.differential.any())
    report = _fault(eso, dynamic)
    # A state may be fixed for the sake of a steady state.
    if report is None or (dynamic and _fault(eso, dynamic=False) is None):
        return
    if not prefix:
        yield str(report)
        return
    # A fault spreads along the streams, so count what the unit lacks if its inlets are known.
    structure, span = eso.structure, _span(eso, numbers)
    rows = structure.first_rows[numbers.stop] - structure.first_rows[numbers.start]
    driven = (structure.link_targets >= span.start) & (structure.link_targets < span.stop)
    lacking = int(span.stop - span.start - rows - driven.sum() - eso.fixed[span].sum())
    yield from _share_of(report, prefix, lacking, _open_inlets(eso, numbers))


def _share_of(report: Report, prefix: str, lacking: int, inlets: list[str]) -> Iterator[str]:
    def own(names: list[str]) -> list[str]:
        return [name for name in names if name.removeprefix("specification ").startswith(prefix)]

    unit, to_fix, to_free = prefix[:-1], own(report.to_fix), own(report.to_free)
    surplus = own(report.overdetermined.equations)
    if to_fix and inlets:
        yield f"Nothing is connected to {listing(inlets)}. Connect a Feed or an outlet."
    elif to_fix and (lacking > 0 or surplus):
        yield f"{unit} is under-determined. Fix {max(lacking, 1)} of: {listing(to_fix, 12)}."
    if surplus and (lacking < 0 or (to_fix and not inlets)):
        advice = f"Free {max(-lacking, 1)} of: {listing(to_free, 12)}." if to_free else ""
        yield f"{unit} is over-determined. {advice or f'Remove one of: {listing(surplus)}.'}"
    if report.singular and (dependent := own(report.dependent.equations)):
        yield f"These equations are linearly dependent at any values: {listing(dependent)}."


def _open_inlets(eso: AssembledESO, numbers: range) -> list[str]:
    given = eso.fixed.copy()
    given[eso.structure.link_targets] = True
    return [
        node.prefix + name
        for node in eso.structure.nodes[numbers.start : numbers.stop]
        for name, direction in node.layout.material_ports.items()
        if direction == "in" and not given[node.start + np.array(node.layout.span(name))].any()
    ]


def _specifications(eso: AssembledESO, numbers: range) -> Iterator[str]:
    reduction, structure, span = reduce(eso), eso.structure, _span(eso, numbers)
    known = reduction.source >= reduction.size
    eso.values = reduction.expand(reduction.start(eso), eso.specified[reduction.constants])
    outside = known & ((eso.values < eso.lower) | (eso.values > eso.upper))
    for at in span.start + np.flatnonzero(outside[span])[:8]:
        yield (
            f"{structure.index.shown(at)} is specified as {eso.values[at]:g}, outside its bounds, "
            f"{eso.lower[at]:g} to {eso.upper[at]:g}. Change the value."
        )
    for number in structure.with_hook("check_specifications"):
        try:
            if number in numbers:
                structure.models[number].check_specifications(LocalValues(eso, number))
        except EsoError as error:
            yield str(error)
