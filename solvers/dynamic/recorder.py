"""Keeping the values at the output times, and checking them against their bounds."""

from __future__ import annotations

import numpy as np

from ...eso import SolverError
from .instant import BOUND_SLACK, Instant
from .window import Windows


class Recorder:
    """An output at the time of an event gets the values after it.

    `columns` chooses among the reduction's unknowns followed by its constants.
    """

    def __init__(
        self, now: Instant, times: np.ndarray, columns: np.ndarray, warnings: dict[object, str]
    ) -> None:
        self.now, self.times, self.columns, self.warnings = now, times.copy(), columns, warnings
        self.values = np.empty((times.size, columns.size))
        self.modes = np.empty((times.size, now.modes.size), np.int16)
        self.count = 0
        self.keep_whole: dict[int, np.ndarray | None] = {}  # outputs that the units will check

    def due(self, time: float) -> np.ndarray:
        """The output times before `time` that have no values yet."""
        return self.times[self.count : self.times.searchsorted(time)]

    def take_instant(self) -> None:
        """Record the instant itself, if an output is due at it or was skipped by rounding."""
        now = self.now
        while self.count < self.times.size and self.times[self.count] <= now.t:
            given = now.dae.function("given", lambda: [now.dae.given])(now.v, now.t, now.p)
            self._store(now.v, given, False)

    def take(self, rows: np.ndarray, windows: Windows) -> None:
        """Record the next outputs from the integrator's variables."""
        now, form = self.now, self.now.form
        # Where the integrator did not control the core's error, it is solved for again.
        unchecked = windows.careful or now.dae.order[form.core].any()
        for y in rows:
            time = min(self.times[self.count], windows.last)
            v = form.expand(y, time, now.p)
            if unchecked or not np.isfinite(v).all():
                saved, now.v, now.t = (now.v, now.t), v.copy(), time
                now.v[form.y] = y
                now.keep_within_bounds()
                if not now.complete():
                    now.v = form.expand(now.v[form.y], time, now.p).copy()
                v, (now.v, now.t) = now.v, saved
            self._store(v, form.expand.outputs[1], windows.careful)

    def end_here(self) -> None:
        """Make the instant the last output, when a run stops between two."""
        if self.count < self.times.size and (
            not self.count or self.times[self.count - 1] < self.now.t
        ):
            self.times[self.count] = self.now.t
            self.take_instant()

    def _store(self, v: np.ndarray, given: np.ndarray, clamped: bool) -> None:
        now, size = self.now, self.now.size
        values = v[:size]
        inside = np.minimum(np.maximum(values, now.lower[:size]), now.upper[:size])
        if (inside != values).any():
            values = self._outside(values, inside, clamped)
        whole = np.concatenate((values, given))
        self.values[self.count], self.modes[self.count] = whole[self.columns], now.modes
        if self.count in self.keep_whole:
            self.keep_whole[self.count] = whole
        self.count += 1

    def _outside(self, values: np.ndarray, inside: np.ndarray, clamped: bool) -> np.ndarray:
        now, time = self.now, self.times[self.count]
        slack = BOUND_SLACK * (now.rtol * np.abs(inside) + now.atol)
        far = ~(np.abs(inside - values) <= slack)
        for unknown in np.flatnonzero(far)[:20].tolist():
            name, value = now.dae.variable_name(unknown), values[unknown]
            if not np.isfinite(value):
                raise SolverError(f"At t = {time:g}, {name} is {value}. Check the equation for it.")
            message = (
                f"At t = {time:g}, {name} = {value:g} is beyond its bound of {inside[unknown]:g}."
            )
            if clamped and unknown in now.form.states:
                raise SolverError(f"{message} The equations fail there. Add a mode that stops it.")
            self.warnings.setdefault(
                ("bound", unknown), f"{message} Add a mode that stops it there."
            )
        return np.where(far, values, inside)
