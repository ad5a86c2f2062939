"""Specified variables that change with time: steps, ramps, tables and functions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ....eso import InvalidInputError
from ....eso.assembly.equation_set import AssembledESO
from ....eso.declarations.equations import column
from ....eso.errors import listing
from ....eso.expressions.inspection import has_nan_constant
from ....eso.measures.labelled import by_label, in_order_of, is_series
from ....eso.measures.quantities import from_si, to_si
from ....eso.measures.readings import is_unit
from ....eso.state.checked_values import checked_value
from ....eso.state.headings import frame_in_si, split_heading
from ...common.path_symbols import traced


class Ramp:
    """Straight lines through (time, value) points: `Ramp([(10, 1.0), (20, 3.0)])`.

    The value stays level after the last point, and before the first. A time given twice
    is a jump.
    """

    def __init__(self, points: Any) -> None:
        self.points = points


@dataclass
class Schedule:
    """One variable as a piecewise constant or linear function, continuous from the right."""

    variable: int
    times: np.ndarray
    values: np.ndarray
    linear: bool
    before: float

    def at(self, time: float, side: Any = "right") -> tuple[float, float]:
        """The value and its slope, just after `time` or just before."""
        last = int(np.searchsorted(self.times, time, side)) - 1
        if last < 0:
            return self.before, 0.0
        if not self.linear or last == self.times.size - 1:
            return self.values[last], 0.0
        slope = np.diff(self.values[last : last + 2])[0] / np.diff(self.times[last : last + 2])[0]
        return self.values[last] + slope * (time - self.times[last]), slope


class Inputs:
    """The `inputs` of one run, checked and in SI."""

    def __init__(self, eso: AssembledESO, given: Any = None) -> None:
        self.schedules: list[Schedule] = []
        self.functions: dict[int, Any] = {}  # variable -> CasADi function of time
        self._eso = eso
        if hasattr(given, "columns"):  # a data frame with time as its index
            frame = frame_in_si(_indexed_by_time(given, eso), eso.structure.index.root)
            given = {path: frame[path].dropna() for path in frame.columns}
        given = by_label(given, "inputs")
        if not isinstance(given, Mapping | None):
            raise InvalidInputError(
                f"inputs = {given!r:.60} cannot be used. Give {{path: [(time, value), ...]}}."
            )
        for path, signal in (given or {}).items():
            self._add(path, signal)
        self.variables = [s.variable for s in self.schedules] + list(self.functions)
        if len(set(self.variables)) < len(self.variables):
            raise InvalidInputError("Two inputs name the same variable. Give each only once.")
        self.times = np.empty(0)
        if self.schedules:
            self.times = np.unique(np.concatenate([self.times, *(s.times for s in self.schedules)]))

    def _add(self, path: str, signal: Any) -> None:
        index = self._eso.structure.index
        target = index.find(path)
        span = index.span(target)
        assert target.slot is not None
        declared, fixed = target.slot.variable, self._eso.fixed[span.start : span.stop]
        driven = [0] if target.scalar else np.flatnonzero(declared.independent(fixed)).tolist()
        if callable(signal):
            labels = () if target.scalar else target.slot.labels or ()
            self._add_function(path, span, driven, lambda t: _by_element(labels, signal(t), path))
            return
        linear = isinstance(signal, Ramp)
        points = signal.points if isinstance(signal, Ramp) else signal
        times, given = _points(path, points, linear)
        if is_series(points) and (unit := _unit_in(points.name)):  # a column, "T [degC]"
            given = from_si(to_si(given, unit, path), unit, target.unit, points.name).tolist()
        values = np.array([np.broadcast_to(checked_value(target, v), len(span)) for v in given])
        for row in () if target.scalar else values:
            declared.specify(row, np.ones(row.size, bool), np.ones(row.size, bool), path)
        for column_number in driven:
            variable, series = span[column_number], values[:, column_number]
            before = series[0] if linear else self._eso.values[variable]
            self.schedules.append(Schedule(variable, times, series, linear, before))

    def _add_function(self, path: str, span: range, driven: list[int], signal: Any) -> None:
        time, what = casadi.SX.sym("t"), f"the input for {path}"
        value = column(traced(signal, time, what), what.capitalize())
        if value.numel() not in (1, len(span)):
            raise InvalidInputError(f"In {what}: got {value.numel()} values. Give {len(span)}.")
        if any(not casadi.is_equal(symbol, time) for symbol in casadi.symvar(value)):
            raise InvalidInputError(f"In {what}: use no other symbol than the time it is given.")
        for number in driven:
            function = casadi.Function("input", [time], [value[number % value.numel()]])
            if has_nan_constant(function):
                raise InvalidInputError(
                    f"In {what}: the result is NaN. Time is a symbol there, so use casadi.sin, "
                    "casadi.exp and so on, not `math` or float()."
                )
            self.functions[span[number]] = function

    def outside(self, start: float, end: float, continued: bool = False) -> list[str]:
        """Remarks on the schedules that lie wholly after a run, or wholly before it.

        One that is over is as meant if the run is `continued`, or if it only sets a value at zero.
        """
        late = [s for s in self.schedules if s.times[0] > end]
        early = [s for s in self.schedules if s.times[-1] < start and s.times.any()]
        name, remarks = self._eso.structure.index.name, []
        for found, side, effect in (
            (late, "after", "so it never takes effect"),
            ([] if continued else early, "before", "so its last value holds throughout"),
        ):
            if found and end > start:
                first, last = min(s.times[0] for s in found), max(s.times[-1] for s in found)
                remarks.append(
                    f"The schedule of {listing([name(s.variable) for s in found])}, at t = "
                    f"{first:.10g} to {last:.10g} s, lies wholly {side} the run, t = {start:.10g} "
                    f"to {end:.10g} s, {effect}. Count both from one zero, as with "
                    "read_table(..., zero=)."
                )
        return remarks

    def apply_before(self, eso: AssembledESO, time: float) -> None:
        """Fix each input at the value it has on reaching `time`, before any step there."""
        values = [(s.variable, s.at(time, "left")[0]) for s in self.schedules]
        values += [(variable, float(f(time))) for variable, f in self.functions.items()]
        for variable, value in values:
            eso.fixed[variable] = True
            eso.values[variable] = eso.specified[variable] = value


def _by_element(labels: Any, value: Any, path: str) -> Any:
    return in_order_of(labels, value, path, missing=0.0) if labels else value


def _points(path: str, signal: Any, repeats: bool) -> tuple[np.ndarray, list[Any]]:
    pairs = signal.items() if hasattr(signal, "items") else signal
    try:
        times, values = zip(*((time, value) for time, value in pairs), strict=True)
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"The input for {path} is {signal!r:.60}. Give [(time, value), ...] for steps, "
            "Ramp([(time, value), ...]), or a function of time."
        ) from None
    what = f"The times of the input for {path}"
    if is_series(signal) and signal.index.dtype.kind in "fiu":
        times = from_si(np.array(times, float), _unit_in(signal.index.name) or "s", "s", what)
    return increasing(times, what, repeats), list(values)


def _unit_in(heading: Any) -> str | None:
    """The unit in the name of a Series or an index, such as "time [h]"."""
    if not isinstance(heading, str):
        return None
    name, unit = split_heading(heading, ())
    is_element = split_heading(heading)[1] is None and name.casefold() not in ("time", "t")
    return unit if unit and not is_element and is_unit(unit) else None


def _indexed_by_time(frame: Any, eso: AssembledESO) -> Any:
    """A frame that pandas has read has its time as a column still."""
    for heading in frame.columns:
        name = split_heading(heading, ())[0] if isinstance(heading, str) else ""
        if name.casefold() == "time" and name not in eso.model:
            return frame.set_index(heading)
    return frame


def increasing(times: Any, what: str, repeats: bool = False) -> np.ndarray:
    """Times in seconds, which must be in order."""
    seconds = to_si(times, "s", what)
    if np.ndim(seconds) != 1 or not len(seconds):
        raise InvalidInputError(f"{what} must be a list, such as [0, 10, 20], not {times!r:.60}.")
    before, after = seconds[:-1], seconds[1:]
    wrong = (after < before if repeats else after <= before).nonzero()[0]
    if wrong.size:
        earlier, later = seconds[wrong[0] : wrong[0] + 2]
        raise InvalidInputError(
            f"{what} are out of order: {later:g} follows {earlier:g}. Give increasing times."
        )
    return seconds
