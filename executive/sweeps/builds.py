"""Sweeps in which each case is a job of its own: a run in time, or a model that is built for it."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...eso import InvalidInputError, Model
from ...eso.support.lock import locked
from .plan import REMARKS, Plan, read_rows
from .runner import INTERRUPTED, Case, Outcome, Runner, failure
from .runs import RunOptions, is_signal

if TYPE_CHECKING:
    import pandas as pd

_KEPT_MODELS = 4
_TRIED = 5  # models, for the check of the paths


@dataclass
class Jobs:
    """`source` is a model, or a function of the `arguments` that builds one.

    A case is a row as the user gave it, and its outcome's values are rows of the answer.
    """

    source: Any
    arguments: dict[str, bool]  # and whether each takes whole numbers
    names: list[Any]
    outputs: Any
    method: str
    time_limit: Any
    options: RunOptions | None
    closed: bool = False
    _runners: dict[str, Runner] = field(default_factory=dict)
    _warm: set[str] = field(default_factory=set)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_runners": {}, "_warm": set()}

    def _runner(self, row: Case) -> tuple[str, Runner]:
        given = {
            name: int(row[name]) if whole and _is_whole(row[name]) else row[name]
            for name, whole in self.arguments.items()
            if name in row
        }
        key = repr(
            [(name, x if isinstance(x, str | int | float) else id(x)) for name, x in given.items()]
        )
        if key not in self._runners:
            model = self.source if isinstance(self.source, Model) else self.source(**given)
            if not isinstance(model, Model):
                raise InvalidInputError(
                    f"The function gave {model!r:.60}. Have it return the model."
                )
            if len(self._runners) >= _KEPT_MODELS:
                self._warm.discard(oldest := next(iter(self._runners)))
                del self._runners[oldest]
            self._runners[key] = Runner(model, [], self.method, self.time_limit, keeps=given)
        return key, self._runners[key]

    def _plan(self, model: Model, row: Case) -> Plan:
        import pandas as pd

        names = [name for name in self.names if name not in self.arguments]
        plain = [
            np.nan if self.options and is_signal(row.get(n)) else row.get(n, np.nan) for n in names
        ]
        table = pd.DataFrame(
            {name: pd.Series([x], dtype=object) for name, x in zip(names, plain, strict=True)}, [0]
        )
        return Plan(model, table, self.outputs)

    @locked
    def check(self, rows: list[Case]) -> None:
        """Raise what is wrong with the options, or with the paths in each of a few models."""
        errors: list[Exception] = []
        for number in np.unique(np.linspace(0, len(rows) - 1, _TRIED * bool(rows)).astype(int)):
            try:
                runner = self._runner(rows[number])[1]
                self._plan(runner.model, rows[number])
                runner.check()
                if self.options:
                    self.options.check(runner.model)
                return
            except Exception as error:
                errors.append(error)
        if errors and (len(rows) <= _TRIED or len({str(error) for error in errors}) == 1):
            raise errors[0]

    def in_lines(self, cases: dict[int, Case]) -> list[list[int]]:
        return [[number] for number in cases]

    def run(self, lines: list[list[Case]]) -> Iterator[Outcome]:
        return (self._run(row) for line in lines for row in line)

    @locked
    def _run(self, row: Case) -> Outcome:
        if self.closed:
            return Outcome(None, INTERRUPTED)
        try:
            key, runner = self._runner(row)
            plan = self._plan(runner.model, row)
            if plan.refused:
                return plan.refused[0]
            if self.options:
                return self.options.carry_out(runner, plan, row)
            runner.outputs = [heading.path for heading in plan.outputs]
            if plan.cases[0] and key not in self._warm:
                runner.solve_base_case()
                self._warm.add(key)
            start, runner.start = runner.start, runner.start if plan.cases[0] else None
            outcome, runner.start = next(runner.run([[plan.cases[0]]])), start
            return outcome._replace(values=plan.frame({0: outcome}).to_dict("records"))
        except Exception as error:
            return failure(error)


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer()


def arguments_of(
    source: Any, cases: Any
) -> tuple[list[Mapping[str, Any]], Any, list[Any], dict[str, bool]]:
    """The rows, their index and headings; and the headings that the function takes."""
    if isinstance(source, Model):
        return *read_rows(cases, source), {}
    taken = inspect.signature(source).parameters
    rows, index, names = read_rows(cases, taken)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in taken.values())
    found = {}
    for name in names:
        if name in taken or (takes_any and str(name).isidentifier() and name != "case"):
            # A column with an empty cell, or from a file, has its counts as floats.
            hints = (taken[name].annotation, type(taken[name].default)) if name in taken else ()
            is_count = all(
                not isinstance(x := row.get(name), float) or _is_whole(x) for row in rows
            )
            found[name] = is_count and not {"float", float} & {*filter(_hashable, hints)}
    return rows, index, names, found


def _hashable(item: Any) -> bool:
    return isinstance(item, str | type)


def frame_of(
    rows: list[Any], index: Any, names: list[Any], done: dict[int, Outcome]
) -> pd.DataFrame:
    """The rows of all the outcomes, each under the label of its case."""
    import pandas as pd

    records, numbers = [], []
    for number, row in enumerate(rows):
        outcome = done.get(number, Outcome(None, INTERRUPTED))
        for own in outcome.values or [{}]:
            records.append({**row, **own, "error": outcome.error, "warnings": outcome.warnings})
            numbers.append(number)
    order = dict.fromkeys([*names, *(name for record in records for name in record)])
    frame = pd.DataFrame(records, columns=pd.Index([n for n in order if n not in REMARKS]))
    for name in REMARKS:
        frame[name] = pd.Series([record[name] for record in records], dtype=object)
    return frame.set_axis(pd.Index(numbers) if index is None else index[numbers])
