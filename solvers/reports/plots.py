"""Pictures of results, drawn with matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from os.path import commonprefix
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ...eso import InvalidInputError
from ...eso.measures.chosen_units import Measures
from ...eso.measures.quantities import from_si
from ..results.result import Result
from ..results.trajectory import Trajectory
from ..steady.continuation import Branch
from .axes import converted, element_names, flattened, legend, panels, plain, titled

_MAX_DEFAULT_PATHS = 8
_MAX_BARS = 24
_MAX_LABELLED_EVENTS = 8
_MAX_EVENT_LINES = 60
_MAX_TICKS = 14
_SHADES = "#64748b", "#f59e0b", "#10b981", "#ef4444", "#8b5cf6", "#0ea5e9"


def _last_name(path: str) -> str:
    return path.partition("[")[0].rpartition(".")[2]


def _shared_name(names: list[str]) -> str:
    """What an axis with several curves can be called."""
    last = {_last_name(name) for name in names}
    return names[0] if len(names) == 1 else last.pop() if len(last) == 1 else ""


def plot_trajectory(
    run: Trajectory, paths: Sequence[Any], units: Any, time_unit: Any, shade: str | bool, ax: Any
) -> Any:
    """One panel for each unit of measure, and one for each switch."""
    time_unit = Measures(units).unit("time", "s") if time_unit is None else time_unit
    chosen = flattened(paths) or _default_paths(run)
    switches = [p for p in chosen if run.index.find(p, "variable", "switch").kind == "switch"]
    values = converted(run, [path for path in chosen if path not in switches], units)
    groups: dict[tuple[str, str], list[str]] = {}
    for path in chosen:
        unit = "" if path in switches else values[path][1]
        # Pure numbers may be anything, from a fraction to a Reynolds number.
        kind = path if path in switches else "" if unit else _last_name(path)
        groups.setdefault((unit, kind), []).append(path)
    times = from_si(run.t, "s", time_unit, "time_unit")
    shaded = _shaded_switch(run, chosen, shade)
    axes = panels(len(groups), ax, sharex=True)
    for panel, ((unit, _), members) in zip(axes, groups.items(), strict=True):
        if members[0] in switches:
            _plot_modes(run, members[0], time_unit, panel)
            continue
        marker = "o" if times.size == 1 else ""
        lines = [x for path in members for x in panel.plot(times, values[path][0], marker=marker)]
        names = [name for path in members for name in element_names(run, path)]
        panel.set_ylabel(titled(_shared_name(names), unit))
        panel.ticklabel_format(axis="y", useOffset=False)
        legend(panel, lines, names)
    for panel in dict.fromkeys(axes):
        panel.grid(alpha=0.25)
        panel.margins(x=0)
        _mark_events(run, panel, time_unit, shaded, labelled=panel is axes[0])
        if shaded:
            _shade(run, shaded, time_unit, panel, keyed=panel is axes[0])
    axes[-1].set_xlabel(titled("time", time_unit))
    axes[0].figure.align_ylabels()
    return axes[0].figure


def _default_paths(run: Trajectory) -> list[str]:
    for names in (run.states, run.index.names):
        if recorded := [name for name in names if run.is_recorded(name)][:_MAX_DEFAULT_PATHS]:
            return recorded
    raise InvalidInputError("No variable was recorded, so there is nothing to plot.")


def _shaded_switch(run: Trajectory, paths: list[str], shade: str | bool) -> str | None:
    if not isinstance(shade, bool | None):
        return run.index.find(shade, "switch").path
    changed = dict.fromkeys(
        event.switch for event in run.events if run.t.size and event.time > run.t[0]
    )

    def nearness(switch: str) -> tuple[bool, int]:
        return switch in paths, max(commonprefix([switch, path]).count(".") for path in paths)

    return max(changed, key=nearness) if shade and changed else None


def _spells(run: Trajectory, switch: str, time_unit: str) -> tuple[np.ndarray, list[str]]:
    """The times that bound each stay in a mode, and those modes. Outputs could miss a short one."""
    if not run.t.size:
        return np.zeros(1), []
    events = [e for e in run.events if e.switch == switch and run.t[0] < e.time <= run.t[-1]]
    bounds = np.array([run.t[0], *(event.time for event in events), run.t[-1]])
    return from_si(bounds, "s", time_unit, "time_unit"), [run[switch][0], *(e.new for e in events)]


def _modes_of(run: Trajectory, switch: str) -> tuple[str, ...]:
    return dict(run.index.switches)[switch]


def _plot_modes(run: Trajectory, path: str, time_unit: str, ax: Any) -> None:
    switch = run.index.find(path, "switch").path
    (bounds, stays), modes = _spells(run, switch, time_unit), _modes_of(run, switch)
    ax.stairs([modes.index(mode) for mode in stays], bounds, baseline=None, linewidth=1.5)
    ax.set_yticks(range(len(modes)), [plain(mode) for mode in modes])
    ax.set(ylabel=plain(path), ylim=(-0.3, len(modes) - 0.7))


def _shade(run: Trajectory, switch: str, time_unit: str, ax: Any, keyed: bool) -> None:
    (bounds, stays), key = _spells(run, switch, time_unit), {}
    for number, mode in enumerate(_modes_of(run, switch)):
        spans = [
            (a, b - a) for (a, b), stay in zip(pairwise(bounds), stays, strict=True) if stay == mode
        ]
        style = {"facecolor": _SHADES[number % len(_SHADES)], "alpha": 0.2 if number else 0.09}
        if spans:
            limits, across = ax.dataLim.frozen(), ax.get_xaxis_transform()
            ax.broken_barh(spans, (0, 1), transform=across, zorder=0, gid=mode, **style)
            ax.dataLim.set(limits)  # the shading is no datum
            key[f" {plain(f'{switch}: {mode}')}"] = Patch(edgecolor="0.3", **style)
    if keyed and key:
        place = "outside upper right" if ax.figure.get_constrained_layout() else "upper right"
        ax.figure.legend(key.values(), key, loc=place, ncols=3, frameon=False, fontsize="small")


def _mark_events(
    run: Trajectory, ax: Any, time_unit: str, shaded: str | None, labelled: bool
) -> None:
    times = from_si(np.array([event.time for event in run.events]), "s", time_unit, "time_unit")
    across = ax.get_xaxis_transform()
    if times.size > _MAX_EVENT_LINES:  # full lines would hide the curves
        ax.plot(
            times, np.zeros(times.size), "|", transform=across, color="0.4", markeredgewidth=0.5
        )
        return
    others: dict[float, list[str]] = {}
    for time, event in zip(times, run.events, strict=True):
        ax.axvline(time, color="0.45", linestyle=":", linewidth=1)
        if event.switch != shaded:
            others.setdefault(time, []).append(plain(f"{event.switch}: {event.new}"))
    if labelled and len(others) <= _MAX_LABELLED_EVENTS:
        style = {
            "fontsize": "x-small",
            "color": "0.3",
            "rotation": 90,
            "va": "top",
            "clip_on": True,
        }
        for time, texts in others.items():
            ax.annotate(
                "\n".join(texts[:3]), (time, 0.97), (2, 0), across, "offset points", **style
            )


def plot_result(result: Result, paths: Sequence[Any], units: Any, ax: Any) -> Any:
    """A panel for each vector or bundle of vectors, and bars for the scalars of each unit."""
    chosen = flattened(paths)
    if not chosen:
        columns = [n.path for n in result.index.nodes if _is_column(result, n.number)]
        free = [name for name, fixed in zip(result, result.fixed, strict=False) if not fixed]
        chosen = columns[:1] or free[:_MAX_BARS] or result.index.names[:_MAX_BARS]
    if len(chosen) == 1:
        target = result.index.find(chosen[0], "variable", "bundle", "model") if chosen[0] else None
        node = target.owner if target else result.index.root
        if (not target or target.kind == "model") and _is_column(result, node.number):
            return _plot_column(result, node.prefix, units, ax)
    members = {path: _members(result, path) for path in chosen}
    values = converted(result, [member for group in members.values() for member in group], units)
    groups: dict[tuple[str, str], list[str]] = {}
    for path, group in members.items():
        for member in group:
            vector = path if np.ndim(values[member][0]) else ""
            groups.setdefault((values[member][1], vector), []).append(member)
    if not groups:
        raise InvalidInputError("The model has no variable, so there is nothing to plot.")
    axes = panels(len(groups), ax)
    for panel, ((unit, vector), group) in zip(axes, groups.items(), strict=True):
        if vector:
            _plot_vectors(result, {member: values[member][0] for member in group}, panel)
            panel.set_ylabel(titled(vector if len(group) > 1 else group[0], unit))
        else:
            panel.barh([plain(path) for path in group], [values[path][0] for path in group])
            panel.set_xlabel(titled(_shared_name(group), unit))
            panel.yaxis.set_inverted(True)
    return axes[0].figure


def _members(result: Result, path: str) -> list[str]:
    target = result.index.find(path, "variable", "bundle")
    if target.kind == "variable":
        return [path]
    return [f"{path}.{name}" for name in target.owner.layout.bundles[target.name]]


def _labels(result: Result, vector: str) -> list[str]:
    slot = result.index.find(vector).slot
    assert slot is not None and slot.labels is not None
    return list(slot.labels)


def _ticks(axis: Any, labels: list[str]) -> None:
    """Some of the labels, with the first and the last."""
    step, last = -(-len(labels) // _MAX_TICKS), len(labels) - 1
    places = [*range(0, last - step // 2, step), last]
    axis.set_ticks(places, [plain(labels[at]) for at in places])


def _plot_vectors(result: Result, vectors: dict[str, np.ndarray], ax: Any) -> None:
    drawn = []
    for number, (path, values) in enumerate(vectors.items()):
        labels, width = _labels(result, path), 0.8 / len(vectors)
        if all(label.isdecimal() for label in labels):
            drawn += ax.plot([int(label) for label in labels], values, marker=".")
        elif any(label.isdecimal() for label in labels):
            drawn += ax.plot(values, marker=".")
            _ticks(ax.xaxis, labels)
        else:
            places = np.arange(len(labels))
            drawn.append(ax.bar(places + width * (number + 0.5) - 0.4, values, width))
            slant = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 60 else {}
            ax.set_xticks(places, [plain(label) for label in labels], **slant)
    ax.grid(alpha=0.25)
    legend(ax, drawn, list(vectors))


def _is_column(result: Result, number: int) -> bool:
    layout = result.index.nodes[number].layout
    return "x" in layout.bundles and all(name in layout.slots for name in "TLV")


def _plot_column(result: Result, prefix: str, units: Any, ax: Any) -> Any:
    """The stages run down the page, as they do in the column."""
    if ax is not None:
        raise InvalidInputError(
            f'The profiles need three panels. With ax=, name one, such as "{prefix}T".'
        )
    groups = {
        "temperature": [f"{prefix}T"],
        "liquid mole fraction": _members(result, f"{prefix}x"),
        "flow": [f"{prefix}L", f"{prefix}V"],
    }
    names = {f"{prefix}L": "liquid", f"{prefix}V": "vapour"}
    values = converted(result, [path for group in groups.values() for path in group], units)
    labels = _labels(result, f"{prefix}T")
    axes = panels(len(groups), None, side_by_side=True, sharey=True)
    for panel, (title, group) in zip(axes, groups.items(), strict=True):
        lines = [panel.plot(values[path][0], range(len(labels)), marker=".")[0] for path in group]
        panel.set_xlabel(titled(title, values[group[0]][1]))
        panel.grid(alpha=0.25)
        legend(panel, lines, [names.get(p, p.removeprefix(f"{prefix}x.")) for p in group])
    _ticks(axes[0].yaxis, labels)
    axes[0].yaxis.set_inverted(True)
    axes[0].set_ylabel(plain(f"stage of {prefix[:-1]}" if prefix else "stage"))
    return axes[0].figure


def plot_branch(branch: Branch, path: str, units: Any, ax: Any) -> Any:
    """Solid where stable, dashed where not."""
    values = converted(branch, [branch.parameter, path], units)
    (x, x_unit), (y, y_unit) = values[branch.parameter], values[path]
    (panel,) = panels(1, ax)
    stable = np.ones(x.size, bool) if branch.stable is None else branch.stable
    segments = stable[:-1] | stable[1:]
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(segments)) + 1), segments.size]):
        style = "-" if segments[first : first + 1].all() else "--"
        panel.plot(x[first : last + 1], y[first : last + 1], style, color="C0")
    for fold in branch.turning_points:
        height = fold.get(path, y_unit)
        panel.plot(
            np.full(np.size(height), fold.get(branch.parameter, x_unit)), height, "o", color="C3"
        )
    panel.set(xlabel=titled(branch.parameter, x_unit), ylabel=titled(path, y_unit))
    panel.grid(alpha=0.25)
    return panel.figure
