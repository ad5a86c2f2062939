"""Pictures of results, drawn with matplotlib."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from ..eso import InvalidInputError
from ..eso.quantities import from_si

if TYPE_CHECKING:
    from .branch import Branch
    from .result import ByPath, Result
    from .trajectory import Trajectory

_MAX_DEFAULT_PATHS = 8
_MAX_LEGEND = 10
_MAX_LABELLED_EVENTS = 8
_MAX_EVENT_LINES = 60


def _plain(text: str) -> str:
    """Users' names must not be read as formulas."""
    return text.replace("$", r"\$")


def _flattened(paths: Sequence[Any]) -> list[str]:
    return [path for item in paths for path in ([item] if isinstance(item, str) else item)]


def _element_names(data: ByPath, path: str) -> list[str]:
    target = data.index.find(path)
    return [path] if target.scalar else [data.index.name(at) for at in data.index.span(target)]


def _panels(count: int, ax: Any, sharex: bool) -> tuple[Any, list[Any]]:
    if ax is not None:
        return ax.figure, [ax] * count
    size = 7.5, 1.4 + 1.9 * count
    figure, axes = plt.subplots(
        count, sharex=sharex, squeeze=False, figsize=size, layout="constrained"
    )
    return figure, list(axes[:, 0])


def _label(ax: Any, names: list[str], unit: str) -> None:
    title = names[0] if len(names) == 1 else ""
    ax.set_ylabel(_plain(f"{title} [{unit}]".strip() if unit else title))
    ax.grid(alpha=0.25)
    if 1 < len(names) <= _MAX_LEGEND:
        lines = [line for line in ax.get_lines() if line.get_gid() == "data"]
        ax.legend(lines, [_plain(name) for name in names], fontsize="small")


def plot_trajectory(
    run: Trajectory, paths: Sequence[Any], units: Mapping[str, str], time_unit: str, ax: Any
) -> Any:
    """One panel for each unit of measure, and one for each switch."""
    chosen = _flattened(paths) or _default_paths(run)
    groups: dict[tuple[str, str], list[str]] = {}
    for path in chosen:
        is_switch = run.index.find(path, "variable", "switch").kind == "switch"
        unit = units.get(path, run.unit(path))
        # Pure numbers may be anything, from a fraction to a Reynolds number.
        kind = path if is_switch else "" if unit else path.rpartition(".")[2].partition("[")[0]
        groups.setdefault((unit, kind), []).append(path)
    figure, axes = _panels(len(groups), ax, sharex=True)
    times = from_si(run.t, "s", time_unit, "time_unit")
    for panel, ((unit, _), members) in zip(axes, groups.items(), strict=True):
        if run[members[0]].dtype.kind == "U":
            panel.step(times, [_plain(mode) for mode in run[members[0]]], where="post")
            _label(panel, members, "")
            continue
        for path in members:
            panel.plot(times, run.get(path, unit), gid="data")
        _label(panel, [name for path in members for name in _element_names(run, path)], unit)
    for panel in dict.fromkeys(axes):
        _mark_events(run, panel, time_unit, labelled=panel is axes[0])
    axes[-1].set_xlabel(_plain(f"time [{time_unit}]"))
    return figure


def _default_paths(run: Trajectory) -> list[str]:
    for names in (run.states, run.index.names):
        if recorded := [name for name in names if run.is_recorded(name)][:_MAX_DEFAULT_PATHS]:
            return recorded
    raise InvalidInputError("No variable was recorded, so there is nothing to plot.")


def _mark_events(run: Trajectory, ax: Any, time_unit: str, labelled: bool) -> None:
    times = from_si(np.array([event.time for event in run.events]), "s", time_unit, "time_unit")
    across = ax.get_xaxis_transform()
    if times.size > _MAX_EVENT_LINES:  # full lines would hide the curves
        ax.vlines(times, 0, 0.04, transform=across, color="0.4", linewidth=0.5)
        return
    for time, event in zip(times, run.events, strict=True):
        ax.axvline(time, color="0.45", linestyle=":", linewidth=1)
        if labelled and times.size <= _MAX_LABELLED_EVENTS:
            text = _plain(f"{event.switch}: {event.new}")
            ax.text(time, 1.02, text, transform=across, fontsize="small", color="0.3", ha="center")


def plot_result(result: Result, paths: Sequence[Any], ax: Any) -> Any:
    """A panel for each vector, and one bar chart for the scalars of each unit of measure."""
    chosen = (
        _flattened(paths)
        or [name for name, fixed in zip(result, result.fixed, strict=False) if not fixed][
            : 3 * _MAX_DEFAULT_PATHS
        ]
    )
    groups: dict[tuple[str, str], list[str]] = {}
    for path in chosen:
        vector = "" if result.index.find(path).scalar else path
        groups.setdefault((result.unit(path), vector), []).append(path)
    figure, axes = _panels(len(groups), ax, sharex=False)
    for panel, ((unit, vector), members) in zip(axes, groups.items(), strict=True):
        if not vector:
            panel.barh([_plain(path) for path in members], [result[path] for path in members])
            panel.set_xlabel(_plain(unit))
            continue
        labels = [name[len(vector) + 1 : -1] for name in _element_names(result, vector)]
        if all(label.isdecimal() for label in labels):
            panel.plot([int(label) for label in labels], result[vector], marker=".")
        else:
            panel.bar([_plain(label) for label in labels], result[vector])
        _label(panel, [vector], unit)
    return figure


def plot_branch(branch: Branch, path: str, ax: Any) -> Any:
    """Solid where stable, dashed where not."""
    figure, (panel,) = _panels(1, ax, sharex=False)
    x, y = branch[branch.parameter], branch[path]
    stable = np.ones(x.size, bool) if branch.stable is None else branch.stable
    segments = stable[:-1] | stable[1:]
    ends = [0, *(np.flatnonzero(np.diff(segments)) + 1), segments.size]
    for first, last in zip(ends, ends[1:], strict=False):
        style = "-" if segments[first : first + 1].all() else "--"
        panel.plot(x[first : last + 1], y[first : last + 1], style, color="C0")
    for fold in branch.turning_points:
        panel.plot(
            np.full(np.size(fold[path]), fold[branch.parameter]), fold[path], "o", color="C3"
        )
    _label(panel, [path], branch.unit(path))
    unit = branch.unit(branch.parameter)
    panel.set_xlabel(_plain(f"{branch.parameter} [{unit}]" if unit else branch.parameter))
    return figure
