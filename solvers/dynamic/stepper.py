"""Moving an instant forward in time, window by window, through every event on the way."""

from __future__ import annotations

import math
import time as clock
from collections.abc import Callable

import numpy as np

from ...eso import SolverError
from ...eso.errors import listing
from ..limits import budget, checkpoint, report
from . import crossing
from .breakpoints import TimeSignals
from .crossing import SAMPLES
from .events import Events
from .failure import cause_of, explain_failure
from .inputs import Inputs
from .instant import Instant
from .integrator import StepFailed
from .recorder import Recorder
from .window import Window, Windows

_GROWTH = 4.0
_FIRST_WINDOW = 0.0117953  # of the run; no round number, so samples do not lock on to a period
_MAX_FAILURES = 18
_MAX_RESCUES = 200
_PACED_WINDOWS = 25
_MAX_STALLS = 5000
_SECONDS_A_WINDOW = 0.15  # under a time limit
_NUMBERS_A_WINDOW = 4_000_000


class Stepper:
    """A window ends at the next breakpoint at the latest, and is trusted up to its first event."""

    def __init__(self, now: Instant, inputs: Inputs) -> None:
        self.now, self.inputs = now, inputs
        self.events, self.windows = Events(now), Windows(now)
        self.on_progress: Callable[[float], None] | None = None
        self.longest = math.inf
        self._signals = TimeSignals.of(now.general)
        self._breaks: tuple[bytes, np.ndarray] = b"-", np.empty(0)
        self._length = math.nan
        self._durations: dict[bytes, float] = {}  # how long each set of modes last held
        self._since = now.t
        self.estimate: Callable[[], np.ndarray] | None = None  # the units' own, of each unknown
        self._start = self._end = now.t
        self._failures = self._stalls = self._rescues = 0
        self._laborious = False
        self._pace = 0, now.t, 0  # windows, and the time and number of events before them

    def load_inputs(self, side: str = "right") -> None:
        """Put the inputs' values and slopes at this time among the parameters."""
        now, dae = self.now, self.now.general
        for schedule in self.inputs.schedules:
            constant = int(dae.reduction.source[schedule.variable]) - dae.size
            now.p[constant], slope = schedule.at(now.t, side)
            if schedule.linear:
                now.p[dae.slopes.start + dae.ramps.index(constant)] = slope
        if dae.ramps:
            now.p[-1] = now.t

    def advance(self, end: float, recorder: Recorder) -> None:
        """Integrate to `end`, or until the condition to stop holds."""
        now, events = self.now, self.events
        self._breaks = b"-", np.empty(0)
        self._end, self._rescues, span = end, 0, end - now.t
        while now.t < end and not events.stopped:
            checkpoint()
            recorder.take_instant()
            before, started = now.t, clock.monotonic()
            stop, is_break = self._next_stop(end)
            self.windows.last = np.nextafter(stop, -math.inf) if is_break else math.inf
            sampled = bool(events.margins.size or now.selection.choices)
            hurried = budget().seconds < math.inf
            if math.isnan(self._length):
                self._length = span * (1e-4 if hurried else _FIRST_WINDOW if sampled else math.inf)
            length = max(min(self._length, self.longest), self._shortest())
            target = stop if now.t + 1.1 * length >= stop else now.t + length
            try:
                self._window(target, sampled, recorder)
                self._failures = 0
                if self._laborious and length >= self._shortest() and now.t == target:
                    self._length = min(
                        self._length, (now.t - before) * self.windows.most_growth(sampled)
                    )
            except StepFailed as failure:
                self._after_failure(target - before, failure)
            if hurried and now.t > before:
                pace = (now.t - before) / max(clock.monotonic() - started, 1e-6)
                self._length = min(self._length, pace * _SECONDS_A_WINDOW)
            if now.t == stop and is_break:
                self.pass_breakpoint()
            self._stalls = self._stalls + 1 if now.t - before <= 4 * self._shortest() else 0
            if self._stalls > _MAX_STALLS:
                raise SolverError(explain_failure(now, "time no longer moves on"))
            if self._laborious and not hurried:
                self._check_pace()
            if self.on_progress is not None:
                self.on_progress(now.t)
        recorder.take_instant()

    def _check_pace(self) -> None:
        """Give up a run that would take billions of steps, as one sliding along a jump does."""
        now, (count, since, events) = self.now, self._pace
        if count < _PACED_WINDOWS and events == len(self.events.log):
            self._pace = count + 1, since, events
            return
        left, done = self._end - now.t, now.t - self._start
        hopeless = now.t - since < max(min(1e-6 * left, 1e-3 * done), 1e-10 * left)
        if count == _PACED_WINDOWS and hopeless:
            raise SolverError(
                f"{explain_failure(now, 'the steps became too short ever to finish')}\nIf an "
                "equation jumps there, as with sign or if_else, write it as a Switch or smooth it."
            )
        self._pace = 0, now.t, len(self.events.log)

    def _shortest(self) -> float:
        return max(4 * SAMPLES * math.ulp(self.now.t), 1e-150)

    def _next_stop(self, end: float) -> tuple[float, bool]:
        now, times = self.now, self.inputs.times
        key = now.p[self._signals.parameters].tobytes()
        if key != self._breaks[0]:
            found = self._signals.breakpoints(now.t, end, now.p)
            self._breaks = key, np.r_[np.union1d(found, times), math.inf]
        times = self._breaks[1]
        following = float(times[times.searchsorted(now.t, "right")])
        return min(following, end), following <= end

    def pass_breakpoint(self) -> None:
        """Let the inputs jump, and treat that as an event."""
        events = self.events
        if events.margins.size:
            events.watch.pause(events.margins, events.band, self.now.modes)
        self.load_inputs()
        events.solve()
        events.settle()

    def _window(self, target: float, sampled: bool, recorder: Recorder) -> None:
        now, events, windows = self.now, self.events, self.windows
        length = target - now.t
        if length < self._shortest() / 8:  # too short for anything to change in
            recorder.take(np.tile(now.v[now.form.y], (recorder.due(target).size, 1)), windows)
            now.t = target
            return
        windows.prepare()
        if not sampled:
            outputs = recorder.due(target)
            if outputs.size > (most := max(_NUMBERS_A_WINDOW // max(now.v.size, 1), 1)):
                outputs, target = outputs[:most], float(outputs[most])
            y = windows.exactly_at(np.append(outputs, target), now.v[now.form.y], now.t)
            recorder.take(y[:-1], windows)
            self._move_to(target, y[-1])
            self._length = max(self._length, _GROWTH * length)
            return
        limits = events.watch.limits(events.margins, now.modes)
        window = windows.sample(target, limits, events.margins, events.band)
        reselect = self._cut_where_states_get_poor(window)
        verdict, k = window.verdict, window.verdict.clear
        finest = length <= 1.2 * self._shortest()
        if finest and not verdict.crossing:
            beyond = (window.excess[1:] > 0).any(axis=1)
            verdict.crossing = bool(beyond.any())
            k = verdict.clear = int(beyond.argmax()) if verdict.crossing else SAMPLES
        if window.margins.size:
            np.maximum(
                events.watch.depth,
                np.abs(window.margins[: k + 1]).max(axis=0),
                out=events.watch.depth,
            )
        if verdict.crossing and self._cross(window, limits, finest, recorder):
            return
        self._accept(window, float(window.times[k]), window.y[k], recorder)
        if k == SAMPLES:
            # A choice of states fails soon after it gets poor, so approach that slowly.
            self._length = max(self._length, (1.3 if now.selection.choices else _GROWTH) * length)
        elif reselect and k:
            self._length = max(k, SAMPLES / 2) * window.spacing
        else:
            self._length = window.spacing * (1.25 if verdict.crossing else 2.0)
        if reselect:
            now.select()

    def _cut_where_states_get_poor(self, window: Window) -> bool:
        now = self.now
        if not now.selection.choices:
            return False
        times = np.minimum(window.times, self.windows.last)
        v = np.array(
            [now.form.expand(y, t, now.p).copy() for y, t in zip(window.y, times, strict=True)]
        )
        good = now.dae.cache["selector"].first_poor(now.selection, v, times, now.p) - 1
        if good < min(window.verdict.clear + window.verdict.crossing, SAMPLES):
            window.verdict = crossing.Verdict(max(good, 0))
            return True
        return False

    def _accept(self, window: Window, time: float, y: np.ndarray, recorder: Recorder) -> None:
        if (outputs := recorder.due(time)).size:
            recorder.take(window.at(outputs), self.windows)
        self._move_to(time, y)

    def _move_to(self, time: float, y: np.ndarray) -> None:
        now, events = self.now, self.events
        now.take_up(y, min(time, self.windows.last), solve=self.windows.careful)
        if events.margins.size:
            events.margins, events.band = now.margins()
        now.t = time

    def _cross(self, window: Window, limits: tuple, finest: bool, recorder: Recorder) -> bool:
        """Go to the crossing in the interval after the clear samples, if it is well resolved."""
        now, events, k = self.now, self.events, window.verdict.clear
        comparisons, signs, _ = limits
        band = events.band[comparisons]
        change = window.margins[k + 1] - window.margins[k]
        if finest:
            fraction, which, y = 1.0, int((window.excess[k + 1] > 0).argmax()), window.y[k + 1]
        else:
            coefficients, error = crossing.polynomial(window.excess, k)
            root = crossing.first_root(coefficients, band)
            if root is None or window.verdict.first_trip < k + root[0] - 1e-6:
                return False
            fraction, which = root
            y = window.between(k, fraction)
            allowed = band + now.rtol * np.abs(change[comparisons])
            near = window.excess[k : k + 2].max(axis=0) + error > 0
            if y is None or (near & (error > allowed)).any():
                return False
        time = float(
            window.times[k + 1] if fraction == 1 else window.times[k] + fraction * window.spacing
        )
        self._accept(window, time, y, recorder)
        width = events.band + now.rtol * np.abs(change)
        self._fire(int(comparisons[which]), signs[which] > 0, events.margins + change, width)
        return True

    def _fire(self, comparison: int, rising: bool, ahead: np.ndarray, width: np.ndarray) -> None:
        now, events = self.now, self.events
        modes, count = now.modes.tobytes(), len(events.log)
        events.watch.cross(events.margins, ahead, width, comparison, bool(rising))
        now.keep_within_bounds()
        # At the very end of a window the inputs must not have jumped yet.
        time, now.t = now.t, min(now.t, self.windows.last)
        events.settle()
        now.t = time
        if len(events.log) > count:
            report("t = %.9g: %s", now.t, events.log[count:])
            events.check_progress(comparison)
            if now.t > self._since:
                self._durations[modes] = now.t - self._since
            self._since, self.windows.careful = now.t, False
            self._length = 1.37 * self._durations.get(now.modes.tobytes(), self._length / 1.37)

    def _after_failure(self, length: float, failure: StepFailed) -> None:
        """The old mode may be undefined beyond a crossing, so creep up on the trouble."""
        checkpoint()
        now, events = self.now, self.events
        report("t = %.9g: a window of %.3g failed", now.t, length)
        self._failures += 1
        trusted = self._failures == 1 and failure.reached > 1e-9
        self._length = length * (min(0.9 * failure.reached, 0.9) if trusted else 1 / 8)
        self._laborious |= "TOO_MUCH_WORK" in str(failure)
        if "TOO_MUCH_WORK" not in str(failure) or self._failures > 5:
            self.windows.careful = True
        if self._failures < _MAX_FAILURES and self._length > max(
            1e-12 * abs(now.t), self._shortest()
        ):
            return
        if events.margins.size:
            comparisons, signs, levels = events.watch.limits(events.margins, now.modes)
            gap = levels - events.margins[comparisons] * signs
            reach = events.band + 1e3 * self._length * np.abs(events.slopes())
            if (gap <= reach[comparisons]).any() and events.watch.depth[comparisons].any():
                which = int(np.argmin(gap / (reach[comparisons] + 1e-300)))
                ahead = events.margins + np.sign(events.slopes()) * 2 * reach
                self._failures, self._length = 0, math.nan
                self._fire(int(comparisons[which]), signs[which] > 0, ahead, reach)
                return
        if self._step_over():
            self._failures, self._length = 0, math.nan
            return
        raise SolverError(explain_failure(now, cause_of(str(failure))))

    def _step_over(self) -> bool:
        """Where a branch of the equations ends, such as that of an absent phase, go a few
        tolerances past it and let the units estimate their values afresh."""
        now, events = self.now, self.events
        self._rescues += 1
        if not now.form.core.size or self._rescues > _MAX_RESCUES:
            return False
        states, before, time = now.form.states, now.v.copy(), now.t
        rates = now.state_rates()
        pace = (np.abs(rates) / now.tolerance[states]).max(initial=0.0)
        room = (self._next_stop(self._end)[0] - time) / 2
        for tolerances in (3, 30):
            step = min(
                tolerances / max(pace, 1e-300), 1e-6 * tolerances * (self._end - self._start), room
            )
            now.v, now.t = before.copy(), time + step
            now.v[states] += step * rates
            kept = now.v[states]
            if self.estimate is not None:
                now.v[: now.size] = self.estimate()
            now.v[states] = kept
            if now.complete(within_bounds=True):
                change = (np.abs(now.v - before) / np.maximum(np.abs(before), now.nominal))[
                    : now.size
                ]
                if change.max() > 1e-2:
                    jumped = np.flatnonzero(change > 1e-2).tolist()
                    name = listing([now.dae.variable_name(i) for i in jumped], 4)
                    message = f"At t = {time:g} the solution is not continuous: {name} jumps."
                    events.warnings.setdefault(("branch", name), message)
                    self.pass_breakpoint()
                    return True
        now.v, now.t = before, time
        return False
