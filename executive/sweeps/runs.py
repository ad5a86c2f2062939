"""One case of a sweep as a run in time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...eso import InvalidInputError, Model, SolverError
from ...eso.analysis.well_posedness import analyse
from ...eso.measures.labelled import by_label
from ...eso.state.headings import split_heading
from ...solvers.dynamic.integration.tolerances import relative_tolerance
from ...solvers.dynamic.simulate import simulate
from ...solvers.dynamic.system.inputs import Ramp, increasing
from .borrowing import borrowed
from .plan import REMARKS, Plan, output_columns
from .runner import Case, Outcome, Runner, apply, failure


def is_signal(value: Any) -> bool:
    """Whether it changes with time, as one of the `inputs` of `simulate` does."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(x, list | tuple) and len(x) == 2 for x in value)
    return isinstance(value, Ramp) or callable(value)


@dataclass
class RunOptions:
    """The arguments of `simulate` that all the cases share."""

    times: Any
    initial: Any
    inputs: Any
    rtol: float
    atol: Any
    until: Any

    def __post_init__(self) -> None:
        self.times, self.rtol = increasing(self.times, "times"), relative_tolerance(self.rtol)
        self.initial = by_label(self.initial, "initial")

    def check(self, model: Model) -> None:
        """Raise for a path in `initial` or `inputs` that the model does not have."""
        index = model.eso().structure.index
        for given in (self.initial, self.inputs):
            for path in given if isinstance(given, Mapping) else ():
                index.find(path, "variable", "switch")

    def carry_out(self, runner: Runner, plan: Plan, row: Case) -> Outcome:
        """A row for each time that was reached."""
        model, case = runner.model, plan.cases[0]
        signals = {
            name: value for name, value in row.items() if is_signal(value) and name in plan.headings
        }
        for name in signals:
            if split_heading(name)[1] is not None:
                raise InvalidInputError(f"{name} changes with time. Put the unit with each value.")
        starts = self._starts(model, case)
        shared = self.inputs if isinstance(self.inputs, Mapping | None) else None
        if shared is None and self.inputs is not None and signals:
            raise InvalidInputError("A case has inputs of its own, so give inputs as a dict.")
        inputs = {**(shared or {}), **signals} if signals else self.inputs
        initial = {**(self.initial or {}), **starts} if starts else self.initial
        ending = Outcome(None)
        with borrowed(runner.model):
            apply(model, {path: value for path, value in case.items() if path not in starts})
            try:
                run = simulate(
                    *(model, self.times, initial, inputs, self.rtol, self.atol),
                    until=self.until,
                    progress=False,
                    time_limit=runner.time_limit,
                )
            except SolverError as error:
                run, ending = error.partial, failure(error)
        if not hasattr(run, "t"):
            return ending
        shown = plan.frame({0: Outcome(None)}).to_dict("records")[0]
        columns: dict[str, Any] = {"time": run.t}
        for heading in plan.outputs:
            columns |= output_columns(heading, list(run[heading.path]))
        given = {
            n: x for n, x in shown.items() if n in plan.names and n not in (*signals, *REMARKS)
        }
        for name in [n for n in given if n in columns and plan.headings[n].path in starts]:
            given[f"initial {name}"] = given.pop(name)
        rows = [
            given | dict(zip(columns, own, strict=True))
            for own in zip(*columns.values(), strict=True)
        ]
        return Outcome(rows, ending.error, "\n".join(run.warnings) or None)

    def _starts(self, model: Model, case: Case) -> Case:
        """What the model calculates can only be given its initial value."""
        eso = model.eso()
        index, class_of, starts = eso.structure.index, eso.structure.class_of, {}
        for path, value in case.items():
            target = index.find(path, "variable", "switch")
            if target.slot is None or target.derived:
                continue
            first = target.owner.start + target.slot.start
            whole = class_of[first : first + target.slot.stop - target.slot.start]
            own = class_of[index.span(target)]
            is_state = np.isin(own, class_of[eso.differential]).all()
            if not np.isin(own if is_state else whole, class_of[eso.fixed]).any() and (
                is_state or analyse(eso, dynamic=True).degrees_of_freedom <= 0
            ):
                starts[path] = value
        if starts and not isinstance(self.initial, Mapping | None):
            raise InvalidInputError(
                f"{next(iter(starts))} stands for an initial value, which initial= has settled "
                "already. Give initial={path: value} instead."
            )
        return starts
