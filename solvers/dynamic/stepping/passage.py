"""Moving the instant along the trusted part of a window, and through the event at its end."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....eso import SolverError
from ...common.limits import report
from ..audit.review import Audit
from ..events.crossing import SAMPLES
from ..events.firing import Events
from ..events.jumps import Edges
from ..events.watch import Limits
from ..integration.recorder import Recorder
from ..integration.window import Window, Windows
from .dead_end import DeadEnds, warn_of_jump
from .pace import Pace

Watcher = Callable[[float, np.ndarray], None]  # of the time, and the unknowns and constants


class Passage:
    """The `recorder` and the watchers are shown the path on the way."""

    def __init__(
        self, events: Events, windows: Windows, pace: Pace, audit: Audit, dead_ends: DeadEnds
    ) -> None:
        self.now, self.events, self.windows = events.now, events, windows
        self.pace, self.audit, self.dead_ends = pace, audit, dead_ends
        self.on_sample: Watcher | None = None
        self.followers: Watcher | None = None  # they are shown more points
        self.recorder: Recorder

    def accept(self, window: Window, time: float, y: np.ndarray) -> None:
        """Go to this point of the window."""
        if self.followers is not None and time > self.now.t:
            probes = self.audit.points(np.empty(0), time, self.pace.end - self.pace.start)[::2]
            between = zip(probes.tolist(), window.at(probes), strict=True)
            end = min(time, self.windows.last), y
            self._show(self.followers, window, [(self.now.t, window.y[0]), *between, end])
        if self.on_sample is not None:
            count = int(window.times.searchsorted(time))
            samples = zip(window.times[:count:4].tolist(), window.y[:count:4], strict=True)
            self._show(self.on_sample, window, [*samples, (time, y)])
        self._go_to(window, time, y)

    def _show(
        self, watcher: Watcher, window: Window, points: list[tuple[float, np.ndarray]]
    ) -> None:
        """A refusal leaves the run at the point before."""
        now, expand = self.now, self.now.form.expand
        for k, (t, values) in enumerate(points):
            unknowns = expand(values, min(t, self.windows.last), now.p)[: now.size]
            try:
                watcher(t, np.concatenate((unknowns, expand.outputs[1])))
            except SolverError:
                if k > 1:
                    self._go_to(window, *points[k - 1])
                raise

    def _go_to(self, window: Window, time: float, y: np.ndarray) -> None:
        if (outputs := self.recorder.due(time)).size:
            self.recorder.take(window.at(outputs), self.windows)
        now, events = self.now, self.events
        self.dead_ends.remember()
        if events.history is not None:
            events.history.leave()
        solve = self.windows.careful and not any(f.straight for f in self.windows.folds.known)
        now.take_up(y, min(time, self.windows.last), solve)
        if events.margins.size:
            events.margins, events.band = now.margins()
        now.t = time
        if events.history is not None:
            events.history.arrive()

    def cross(self, window: Window, limits: Limits, edges: Edges | None, finest: bool) -> bool:
        """Go to the crossing in the interval after the clear samples, if it is well resolved."""
        events, k, (comparisons, signs, *_) = self.events, window.verdict.clear, limits
        change = window.seen.margins[k + 1] - window.seen.margins[k]
        steps, band = window.excess[k + 1] - window.excess[k], window.band
        if edges is not None:  # a pulse between two jumps may be narrower than the tolerance
            band = band * np.where(np.arange(band.size) < comparisons.size, 1.0, 1e-2)
        found = window.crossing(band, self.now.rtol * np.abs(steps), finest)
        if found is None:
            return False
        time, y, which, excess = found
        self.accept(window, time, y)
        crossed = np.zeros(0, bool)
        if edges is not None:
            crossed = (steps > 0) & (excess >= -1e-10 * steps)
            crossed[which] = True
            is_tied, crossed = crossed[: comparisons.size].any(), crossed[comparisons.size :]
            # A jump may stop the motion on the edge, so a guard there waits for what it does.
            if is_tied and (tied := edges.jumps[crossed & (edges.jumps >= 0)]).size:
                events.jumps.geometry.put_on_edge(int(tied[0]))
                which = comparisons.size + int((crossed & (edges.jumps >= 0)).argmax())
        if which < comparisons.size:
            width = events.band + self.now.rtol * np.abs(change)
            self.fire(comparisons[which], signs[which], events.margins + change, width)
        elif edges is not None:
            jump = int(edges.jumps[which - comparisons.size])
            self.note("surface" if jump < 0 else "jump", jump)
            self.now.t = min(time, self.windows.last)
            events.jumps.cross(
                edges.jumps[crossed], edges.signs[crossed], window.spacing, self.pace.end
            )
            before, modes = self.now.v.copy(), self.now.modes.tobytes()
            if not self.lay_layers(events.jumps.let_go_of_a_knot()):
                self.settle_after_jump()
            if self.now.modes.tobytes() == modes:
                warn_of_jump(self.now, before, self.now.form.core, events.warnings)
            self.now.t, self.pace.length = time, 2 * max(k + 1, SAMPLES / 4) * window.spacing
        return True

    def fire(self, comparison: int, sign: float, ahead: np.ndarray, width: np.ndarray) -> None:
        """Take the event of a comparison that is crossed at this instant."""
        now, events = self.now, self.events
        modes, count = now.modes.tobytes(), len(events.log)
        self.note("margin", comparison)
        now.keep_within_bounds()
        # At the very end of a window the inputs must not have jumped yet.
        time, now.t = now.t, min(now.t, self.windows.last)
        if now.form.guards_read_core:
            width = width + self._correct_core(width)
        events.watch.cross(events.margins, ahead, width, comparison, sign > 0)
        events.settle()
        now.t = time
        if len(events.log) > count:
            report("t = %.9g: %s", now.t, events.log[count:])
            events.check_progress(comparison)
            self.windows.careful = self.windows.thrashed
            self.pace.switched(modes)

    def _correct_core(self, width: np.ndarray) -> np.ndarray | float:
        """Remove the integrator's error, which would pass for an effect of the event.

        Returns how far that moved each margin.
        """
        now, events, before = self.now, self.events, self.now.v.copy()
        if now.complete():
            margins = now.margins()[0]
            moved = np.abs(margins - events.margins)
            if not (moved > 100 * width).any():
                events.margins = margins
                return moved
        now.v = before
        return 0.0

    def note(self, kind: str, number: int = -1) -> None:
        """Put a crossing into the log, if one is kept."""
        if self.events.history is not None:
            self.events.history.cross(kind, number)

    def settle_after_jump(self) -> None:
        events = self.events
        if events.margins.size:
            events.watch.pause(events.margins, events.band, self.now.modes)
        events.solve()
        events.settle()

    def lay_layers(self, features: np.ndarray) -> bool:
        """Cross these edges by a line from now on. False if none is left to treat so."""
        if not (features.size and self.events.jumps.lay_layers(features, self.windows.finer)):
            return False
        self.note("time")
        self.settle_after_jump()
        self.pace.forget()
        return True
