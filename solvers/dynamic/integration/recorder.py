"""Keeping the values at the output times, and checking them against their bounds."""

from __future__ import annotations

from bisect import bisect_left
from typing import Any

import numpy as np

from ....eso import SolverError
from ..system.instant import BOUND_SLACK, Instant
from ..system.masks import any_of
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
        return self.times[self.count : bisect_left(self.times, time, self.count)]

    def take_instant(self) -> None:
        """Record the instant itself, if an output is due at it or was skipped by rounding."""
        now = self.now
        while self.count < self.times.size and self.times[self.count] <= now.t:
            self._store(np.concatenate((now.v[: now.size], now.given()))[None], False)

    def take(self, rows: np.ndarray, windows: Windows) -> None:
        """Record the next outputs from the integrator's variables."""
        now, form, size = self.now, self.now.form, self.now.size
        times = np.minimum(self.times[self.count : self.count + len(rows)], windows.last).tolist()
        whole = np.empty((len(rows), size + now.general.constants.stop))
        for row, y, time in zip(whole, rows, times, strict=True):
            row[:size] = form.expand(y, time, now.p)[:size]
            row[size:] = form.expand.outputs[1]
        # Where the integrator did not control the core's error, it is solved for again.
        doubtful = ~np.isfinite(whole).all(axis=1) | windows.careful | form.shows_core_rates
        saved = now.v, now.t
        try:
            for number in np.flatnonzero(doubtful).tolist():
                now.take_up(rows[number], times[number], solve=True)
                whole[number, :size] = now.v[:size]
        finally:
            now.v, now.t = saved
        self._store(whole, windows.careful)

    def end_here(self) -> None:
        """Make the instant the last output, when a run stops between two."""
        is_new = not self.count or self.times[self.count - 1] < self.now.t
        if is_new and self.count < self.times.size:
            self.times[self.count] = self.now.t
            self.take_instant()

    def _store(self, whole: np.ndarray, clamped: bool) -> None:
        now, size, first = self.now, self.now.size, self.count
        values = whole[:, :size]
        inside = np.minimum(np.maximum(values, now.lower[:size]), now.upper[:size])
        far = ~np.isfinite(values) | (inside != values)
        if any_of(far):
            far = ~(np.abs(inside - values) <= BOUND_SLACK * (now.rtol * np.abs(inside) + now.atol))
            np.copyto(values, inside, where=~far)
        self.count += len(whole)
        self.values[first : self.count] = whole.take(self.columns, 1)
        self.modes[first : self.count] = now.modes
        for row in self.keep_whole:
            if first <= row < self.count:
                self.keep_whole[row] = whole[row - first].copy()
        if any_of(far):
            unknowns = np.flatnonzero(far.any(axis=0))
            for row, unknown in sorted(zip(far[:, unknowns].argmax(axis=0), unknowns, strict=True))[
                :20
            ]:
                self._outside(
                    first + row, unknown, values[row, unknown], inside[row, unknown], clamped
                )

    def _outside(self, row: Any, unknown: Any, value: float, bound: float, clamped: bool) -> None:
        found = f"At t = {self.times[row]:g}, {self.now.dae.variable_name(unknown)} = {value:g}"
        if np.isfinite(value) and not (clamped and unknown in self.now.form.states):
            message = f"{found} is beyond its bound of {bound:g}. Add a mode that stops it there."
            self.warnings.setdefault(("bound", unknown), message)
            return
        self.count = row
        if not np.isfinite(value):
            raise SolverError(f"{found}. Check the equation for it.")
        raise SolverError(
            f"{found} is beyond its bound of {bound:g}, where the equations fail. "
            "Add a mode that stops it there."
        )
