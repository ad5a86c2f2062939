"""Carrying out the study of a case file, and gathering what came of it as tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...eso import Flowsheet, Model, SolverError
from ...eso.measures.chosen_units import Measures
from ...eso.measures.conversion import label
from ...eso.measures.quantities import from_si, to_si
from ...eso.state.headings import Heading
from ...eso.state.model_state import state_of
from ...solvers import Result, Trajectory, optimize, simulate, solve
from ..cases.study import Study
from ..files import located
from ..sweeps.runner import INTERRUPTED
from ..sweeps.table import sweep
from .sweep_findings import REMARKS, labelled

_SHOWN_TIMES = 11
_SHOWN_PATHS = 6


@dataclass
class Findings:
    """`summary` is for reading, and `tables` hold everything, the main table first."""

    study: str
    verdict: str
    summary: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame]
    warnings: list[str] = field(default_factory=list)
    draw: Callable[[], Any] | None = None
    steady: Result | None = None
    failure: str | None = None  # why the results are not whole
    units: list[str] | None = None
    wants_plot: bool = False
    interrupted: bool = False
    bare_paths: dict[str, str] = field(default_factory=dict)  # JSON has these under both names


def check_report(model: Model, study: Study) -> None:
    """A misspelt path is better found before a long run than after it."""
    report = study.report
    with located("report.units"):
        Measures(report.get("units"))
    with located("report.time_unit"):
        from_si(1.0, "s", report.get("time_unit", "s"), "time")
    for key in ("show", "plot"):
        with located(f"report.{key}"):
            for name in report.get(key, []):
                if not (key == "plot" and name in model and "simulate" not in study.tables):
                    Heading.find(state_of(model), name)


def carry_out(model: Model, study: Study, progress: bool | None) -> Findings:
    """Simulate, optimise or sweep, if the file says so, and otherwise solve."""
    check_report(model, study)
    if "simulate" in study.tables:
        options = study.simulation(model)
        try:
            with located("simulate"):
                run = simulate(model, **options, progress=progress)
        except (SolverError, KeyboardInterrupt) as error:
            partial = getattr(error, "partial", None)
            if partial is None or not partial.t.size:
                raise
            interrupted = isinstance(error, KeyboardInterrupt)
            reason = "The run was interrupted." if interrupted else str(error)
            return replace(_of_run(partial, study.report, reason), interrupted=interrupted)
        return _of_run(run, study.report, None)
    if "optimize" in study.tables:
        options = study.optimisation(model)
        with located("optimize"):
            best = optimize(model, **options)
        return _of_optimum(best, options, study.report)
    options = study.tables.get("solve", {})
    if "sweep" in study.tables:
        cases, outputs = study.cases(model), study.tables["sweep"]["outputs"]
        try:
            with located("sweep"):
                frame = sweep(model, cases, outputs, progress=progress, **options)
        except KeyboardInterrupt as interruption:
            frame = getattr(interruption, "partial", None)
            if frame is None or (frame["error"] == INTERRUPTED).all():
                raise
            return replace(_of_sweep(frame, model, study.report), interrupted=True)
        return _of_sweep(frame, model, study.report)
    with located("solve" if options else ""):
        result = solve(model, **options)
    return _of_result(result, study.report)


def _of_result(result: Result, report: dict[str, Any]) -> Findings:
    units = report.get("units")
    switches = [path for path, _ in result.index.switches]
    everything = _values(result, result.index.names, units).assign(specified=result.fixed)
    if switches:  # in a column of their own, so that the values remain numbers
        modes = pd.DataFrame({"mode": [result[path] for path in switches]}, switches)
        everything = pd.concat([everything, modes]).rename_axis("path")
    summary = {}
    if any(node.layout.material_ports for node in result.index.nodes):
        summary = {"Streams": result.stream_table(units), "Units": _whole_units(result, units)}
    if "show" in report or not summary:
        summary["Results"] = _values(result, report.get("show", [*result]), units)
    tables = {"Variables": everything} | {k: x for k, x in summary.items() if k != "Results"}
    if "Streams" in summary:
        tables["Balances"] = result.balances(units)
    paths, chosen = _plotted(result, report)
    return Findings(
        "solve",
        f"Solved the steady state of {result.index.size:,} variables.",
        summary,
        tables,
        result.warnings,
        lambda: result.plot(*paths, units=chosen),
        result,
        units=units,
        wants_plot="plot" in report,
    )


def _of_optimum(best: Any, options: dict[str, Any], report: dict[str, Any]) -> Findings:
    found = _of_result(best, report)
    sense = "minimize" if "minimize" in options else "maximize"
    goal = options[sense]
    rows = [(goal, best.objective, "")]
    rows = _shown(best, [goal], found.units) if goal in best else rows
    rows += _shown(best, list(best.decisions), found.units)
    roles = ["objective", *["varied"] * (len(rows) - 1)]
    optimum = pd.DataFrame(rows, columns=["path", "value", "unit"]).assign(role=roles)
    tables = {"Optimum": optimum.set_index("path")}
    if limits := {limit.name: limit for limit in (*best.constraints, *best.active)}:
        tables["Constraints"] = pd.DataFrame(
            [(x.value, x.limit, x.active, x.shadow_price) for x in limits.values()],
            pd.Index(list(limits), name="constraint"),
            ["value [SI]", "limit [SI]", "active", "shadow price [SI]"],
        )
    extreme = "minimum" if sense == "minimize" else "maximum"
    found.study, found.verdict = "optimize", f"Found a local {extreme} of {goal}."
    found.summary, found.tables = tables | found.summary, found.tables | tables
    return found


def _whole_units(result: Result, units: Any) -> pd.DataFrame:
    """Without the parts that a unit is built of, such as a column's trays."""
    nodes = zip(result.index.nodes, result.models, strict=True)
    built = [node.prefix for node, m in nodes if node.children and not isinstance(m, Flowsheet)]
    table = result.unit_table(units)
    inner = table.index.str.startswith(tuple(prefix for prefix in built if prefix))
    return table.loc[~inner].dropna(axis="columns", how="all")


def _shown(data: Any, names: list[str], units: Any) -> list[tuple[str, Any, str]]:
    """Each element's path, its value or values, and their unit."""
    measures, found = Measures(units), []
    for name in names:
        heading = Heading.find(data.index.root, name)
        target, value = heading.target, data[heading.path]
        if target.slot is None:
            found.append((heading.path, value, ""))
            continue
        value, unit = (
            measures.convert(heading.path, value, target.unit)
            if heading.unit is None
            else (heading.from_si(value), label(target.unit, heading.unit))
        )
        if target.scalar:
            found.append((heading.path, value, unit))
        else:
            elements = zip(target.slot.labels or (), value.T, strict=True)
            found += [(f"{heading.path}[{element}]", x, unit) for element, x in elements]
    return found


def _values(result: Result, names: list[str], units: Any) -> pd.DataFrame:
    rows = _shown(result, names, units)
    return pd.DataFrame(rows, columns=["path", "value", "unit"]).set_index("path")


def _plotted(data: Any, report: dict[str, Any]) -> tuple[list[str], Any]:
    """The paths to draw, and their units."""
    paths, chosen, measures = [], {}, Measures(report.get("units"))
    for name in report.get("plot", []):
        if name not in data and not name.endswith(("]", ")")):  # a column, for its profiles
            return report["plot"], report.get("units")
        heading = Heading.find(data.index.root, name)
        paths.append(heading.path)
        unit = heading.unit or measures.convert(heading.path, 1.0, heading.target.unit)[1]
        if unit != heading.target.unit:
            chosen[heading.path] = unit
    return paths, chosen if paths else report.get("units")


def _of_run(run: Trajectory, report: dict[str, Any], failure: str | None) -> Findings:
    units = report.get("units")
    time_unit = report.get("time_unit") or Measures(units).unit("time", "s")
    clock = f"time [{time_unit}]"

    def course(names: list[str]) -> pd.DataFrame:
        columns = {f"{p} [{unit}]" if unit else p: x for p, x, unit in _shown(run, names, units)}
        return pd.DataFrame(columns, pd.Index(from_si(run.t, "s", time_unit, ""), name=clock))

    events = pd.DataFrame(
        [(from_si(e.time, "s", time_unit, ""), e.switch, e.old, e.new) for e in run.events],
        columns=[clock, "switch", "from", "to"],
    ).set_index(clock)
    recorded = run.recorded
    usual = [path for path in run.states if run.is_recorded(path)] or recorded
    rows = np.unique(np.linspace(0, run.t.size - 1, _SHOWN_TIMES).round().astype(int))
    if "at" in report:
        wanted = np.ravel(to_si(report["at"], "s", "report.at"))
        rows = [np.abs(run.t - t).argmin() for t in wanted if t <= run.t[-1] * (1 + 1e-12)]
        rows += [run.t.size - 1] * (len(rows) < len(wanted))  # the run ended before them
    summary = {"Results": course(report.get("show", usual[:_SHOWN_PATHS])).iloc[rows]}
    paths, chosen = _plotted(run, report)
    span = " to ".join(f"{from_si(t, 's', time_unit, ''):g}" for t in run.t[[0, -1]])
    ending = ", and failed there" if failure else ", where `until` ended it" * run.stopped
    return Findings(
        "simulate",
        f"Simulated from {span} {time_unit}{ending}.",
        summary | ({"Events": events} if run.events else {}),
        {"Trajectory": course(recorded), "Events": events},
        run.warnings,
        lambda: run.plot(*paths, units=chosen, time_unit=time_unit),
        failure=failure,
        units=units,
        wants_plot=True,
    )


def _of_sweep(frame: pd.DataFrame, model: Model, report: dict[str, Any]) -> Findings:
    if frame.index.name is None:
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    count = len(frame)
    frame, bare = labelled(frame.loc[frame["error"] != INTERRUPTED], model, report.get("units"))
    rest = f" The {count - len(frame):,} that were not reached are left out." * (count > len(frame))
    errors, remarks = frame["error"].dropna(), frame["warnings"].dropna()
    failed = [f"row {row}: {text}" for row, text in list(errors.items())[:10]]
    return Findings(
        "sweep",
        f"Solved {len(frame) - len(errors):,} of {count:,} cases.{rest}",
        {"Cases": frame.drop(columns=REMARKS)},
        {"Cases": frame},
        [f"row {row}: {text}" for row, text in list(remarks.items())[:10]],
        failure="\n".join([f"{len(errors):,} case(s) failed.", *failed]) if failed else None,
        bare_paths=bare,
    )
