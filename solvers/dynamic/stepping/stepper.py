"""Moving an instant forward in time, window by window, through every event on the way."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from ...common.limits import budget, checkpoint, report
from ..audit.instability import unstable_rest
from ..audit.review import Audit
from ..events.chatter import Chatter
from ..events.crossing import SAMPLES, Verdict, by_samples
from ..events.firing import Events
from ..events.jumps import Edges
from ..events.phase_watch import Branches
from ..events.timetable import Timetable
from ..integration.integrator import StepFailed
from ..integration.recorder import Recorder
from ..integration.window import Window, Windows
from ..system.inputs import Inputs
from ..system.instant import Instant
from .dead_end import DeadEnds
from .failure import cause_of
from .pace import CRAWL, GROWTH, Pace
from .passage import Passage
from .remedies import REMEDIES, Setback, give_up

_NUMBERS_A_WINDOW = 4_000_000
_MANY_STEPS = 500


class Stepper:
    """A window ends at the next breakpoint at the latest, and is trusted up to its first event."""

    def __init__(
        self,
        now: Instant,
        inputs: Inputs,
        branches: Branches,
        estimate: Callable[[], np.ndarray] | None,
    ) -> None:
        self.now, self.inputs, self.branches = now, inputs, branches
        self.events, self.windows, self.pace = Events(now), Windows(now), Pace(now)
        self.audit = Audit(self.windows, self.events.jumps)
        self.on_progress: Callable[[float], object] | None = None
        self.dead_ends = DeadEnds(now, estimate, bool(branches.watched))
        self._timetable, self.chatter = Timetable(), Chatter(now)
        self.passage = Passage(self.events, self.windows, self.pace, self.audit, self.dead_ends)
        # A model may say beforehand what `_turn_careful` would find at the cost of a window.
        hinted = now.general.reduction.structure.with_hook("flows_follow_rates")
        self.windows.careful = self.windows.thrashed = bool(hinted)

    def load_inputs(self) -> None:
        """Put the inputs' values and slopes just after this time among the parameters."""
        now, dae = self.now, self.now.general
        for schedule in self.inputs.schedules:
            constant = int(dae.reduction.source[schedule.variable]) - dae.size
            now.p[constant], slope = schedule.at(now.t)
            if schedule.linear:
                now.p[dae.slopes.start + dae.ramps.index(constant)] = slope
        if dae.ramps:
            now.p[-1] = now.t

    def pass_breakpoint(self) -> None:
        """Let the inputs jump, and treat that as an event."""
        self.passage.note("time")
        self.load_inputs()
        may_estimate = self.branches.need_a_start and self.dead_ends.estimate
        if may_estimate and not self.now.complete(within_bounds=True):
            self.dead_ends.estimate_the_rest()
        self.passage.settle_after_jump()

    def advance(self, end: float, recorder: Recorder) -> None:
        """Integrate to `end`, or until the condition to stop holds."""
        now, events, pace = self.now, self.events, self.pace
        self.passage.recorder = recorder
        pace.end, self.dead_ends.attempts = end, 0
        self.windows.brief = 1e-3 * (end - pace.start)
        while True:
            checkpoint()
            if self.branches.watched and self.branches.mend(events.solve):
                self.pass_breakpoint()
            recorder.take_instant()
            if now.t >= end or events.stopped:
                return
            stop, is_break = self._next_stop()
            self.windows.last = math.nextafter(stop, -math.inf) if is_break else math.inf
            steps = self._try_window(stop)
            if now.t == stop and is_break:
                self.pass_breakpoint()
            self._check_progress(steps)
            if self.on_progress is not None:
                self.on_progress(now.t)

    def _check_progress(self, steps: int) -> None:
        now, pace, chatter = self.now, self.pace, self.chatter
        if hopeless := pace.finish(steps >= _MANY_STEPS, steps):
            return give_up(self, hopeless, chatter.standing_at())
        if steps >= _MANY_STEPS and pace.length < 1e-3 * (pace.end - now.t):
            self.windows.folds.discover_flat(self.windows.integrator.spread)
        if now.general.catalogue.edged.size and now.form.may_hide and steps:
            if (blamed := chatter.note_window(steps, self.windows.integrator.work, pace.end)).size:
                return give_up(self, CRAWL, blamed)
            self.passage.lay_layers(chatter.restless)

    def _next_stop(self) -> tuple[float, bool]:
        """The latest end of the next window, and whether something jumps there."""
        now, times = self.now, self.inputs.times
        following = bisect_right(times, now.t)
        step = float(times[following]) if following < times.size else math.inf
        stop, is_break = self._timetable.next_stop(now.form, now.t, min(step, self.pace.end), now.p)
        if now.t < self.audit.landmark < stop:
            return self.audit.landmark, False
        return stop, is_break or stop == step

    def _try_window(self, stop: float) -> int:
        """Returns how many steps that took; only roughly, until a window has run out of them."""
        now, pace, windows, jumps = self.now, self.pace, self.windows, self.events.jumps
        windows.watchful = bool(
            self.events.margins.size
            or now.selection.choices
            or self.branches.watched
            or now.form.may_hide
        )
        target = pace.begin(stop, windows.watchful)
        if self.branches.watched:  # they are seen only at the samples
            target = min(target, now.t + max((pace.end - pace.start) / 7.9, pace.shortest))
        outputs = self.passage.recorder.due(target)
        if outputs.size > (most := max(_NUMBERS_A_WINDOW // max(now.v.size, 1), 1)):
            outputs, target = outputs[:most], float(outputs[most])
        if target - now.t < pace.shortest / 8:  # too short for anything to change in
            self.passage.recorder.take(np.tile(now.v[now.form.y], (outputs.size, 1)), windows)
            now.t = target
            return 0
        try:
            self._take_window(target, outputs, jumps.edges() if jumps.count else None)
        except StepFailed as failure:
            self._after_failure(target, stop, failure)
            return windows.most_steps
        pace.failures = 0
        if pace.laborious and now.t == target:
            pace.limit(windows.most_growth())
        is_counted = pace.laborious or budget().seconds < math.inf
        return windows.integrator.steps if is_counted else SAMPLES

    def _take_window(self, target: float, outputs: np.ndarray, edges: Edges | None) -> None:
        now, events, pace, span = self.now, self.events, self.pace, self.pace.end - self.pace.start
        finest = target - now.t <= 1.2 * pace.shortest
        limits = events.watch.limits(events.margins, now.modes)
        is_opaque, points = now.dae.catalogue.opaque, self.audit.points(outputs, target, span)
        # A grid of its own costs a new solver, which pays if no event is likely to cut it short.
        merges = is_opaque or (not events.margins.size and edges is None and outputs.size > 0)
        self.windows.prepare()
        window = self.windows.sample(
            target, limits, events.margins, events.band, points if merges else points[:0]
        )
        if self._turn_careful():  # so many steps of first order have added up their errors
            return
        if edges is not None:
            window.watch(edges)
        reselect = bool(now.selection.choices) and self._cut_where_states_get_poor(window)
        finest = finest or (is_opaque and self._brackets_a_step(window, span))
        if finest:  # there is no closer look to take
            window.verdict = (
                window.verdict if window.verdict.crossing else by_samples(window.excess)
            )
        else:
            self.audit.review(window, points, span)
        if self.branches.watched and self._approach_wrong_branch(window, finest):
            return
        verdict, k, depth = window.verdict, window.verdict.clear, events.watch.depth
        if depth.size:
            np.maximum(depth, window.peaks[k], out=depth)
        if verdict.crossing and self.passage.cross(window, limits, edges, finest):
            return
        self.passage.accept(window, float(window.times[k]), window.y[k])
        self.audit.sizes.relax(window, k)
        if k == SAMPLES and (text := unstable_rest(window, span)):
            events.warnings.setdefault("unstable", text)
        self._plan_next(window, reselect)

    def _brackets_a_step(self, window: Window, span: float) -> bool:
        """Whether a limit is overstepped between two samples that are the same within tolerance.

        A margin that jumps has no root to interpolate, and in shorter windows still the states
        would move by less than their rounding, and never get there.
        """
        now, states = self.now, self.now.form.states
        if window.spacing > 1e-3 * now.rtol * span:
            return False
        verdict = by_samples(window.excess)
        pair = window.y[verdict.clear : verdict.clear + 2, : states.size]
        return verdict.crossing and bool(
            (np.ptp(pair, axis=0) <= 1e-3 * now.tolerance[states]).all()
        )

    def _turn_careful(self) -> bool:
        """For the rest of the run, if the error test keeps failing on the core."""
        if thrashes := self.windows.integrator.thrashes:
            self.windows.careful = self.windows.thrashed = True
        return thrashes

    def _plan_next(self, window: Window, reselect: bool) -> None:
        now, pace, verdict = self.now, self.pace, window.verdict
        k, spacing = verdict.clear, window.spacing
        if k == SAMPLES:
            # A choice of states fails soon after it gets poor, so approach that slowly.
            wary = now.selection.choices and not self._rests(window)
            most = 1.3 if wary else GROWTH
            pace.grow(min(most, 0.8 / (verdict.demand + 1e-9)))
            if verdict.demand < 0.05 and not now.selection.choices:
                pace.resume()
        elif reselect and k:
            pace.length = max(k, SAMPLES / 2) * spacing
        elif verdict.crossing:
            pace.length = 1.25 * spacing
        elif verdict.demand >= Verdict.AGAIN:
            length = spacing * max(2.0, min(SAMPLES, 0.7 * SAMPLES / verdict.demand))
            pace.look_closer(length, now.t + 2 * spacing)
        else:
            pace.length = 2.0 * spacing
        if reselect:
            now.select()

    def _rests(self, window: Window) -> bool:
        states = self.now.form.states
        travel = np.ptp(window.y[:, : states.size], axis=0)
        return bool((travel <= self.now.tolerance[states]).all())

    def _cut_where_states_get_poor(self, window: Window) -> bool:
        now, times = self.now, np.minimum(window.times, self.windows.last)
        v = [now.form.expand(y, t, now.p).copy() for y, t in zip(window.y, times, strict=True)]
        good = now.dae.cache["selector"].first_poor(now.selection, v, times, now.p) - 1
        if poor := good < window.verdict.reach:
            window.verdict = Verdict(max(good, 0))
        return poor

    def _approach_wrong_branch(self, window: Window, finest: bool) -> bool:
        """Close in on the first sample that is astray, and go there once it is a small step."""
        now, count = self.now, window.verdict.reach
        times = np.minimum(window.times[1 : count + 1], self.windows.last)
        k = self.branches.first_astray(window.y[1 : count + 1], times) if count else 0
        if k == count:
            return False
        step = np.abs(window.y[k + 1] - window.y[k])
        if finest or (step <= 10 * now.tolerance[now.form.y]).all():
            if k == window.verdict.clear:
                return False  # a guard fires in the same instant, and goes first
            k += 1
            self.pace.forget()
        else:
            self.pace.length = 1.25 * window.spacing
        self.passage.accept(window, float(window.times[k]), window.y[k])
        return True

    def _after_failure(self, target: float, stop: float, failure: StepFailed) -> None:
        checkpoint()
        now, pace = self.now, self.pace
        report("t = %.9g: a window of %.3g failed", now.t, target - now.t)
        self._turn_careful()
        crawls = failure.reached * (target - now.t) < 0.01 * (pace.end - pace.start)
        setback = Setback(failure, target, stop, crawls)
        if not any(remedy(self, setback) for remedy in REMEDIES):
            give_up(self, cause_of(str(failure)), self.chatter.standing_at())
