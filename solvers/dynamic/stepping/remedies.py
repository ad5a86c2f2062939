"""What is tried when the integrator fails in a window, from the mildest to the last resort."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ....eso import SolverError
from ..audit.review import Audit
from ..events.chatter import Chatter
from ..events.firing import Events
from ..integration.integrator import StepFailed
from ..integration.window import Windows
from ..system.instant import Instant
from .dead_end import DeadEnds
from .failure import explain_failure
from .pace import Pace
from .passage import Passage


class Stepping(Protocol):
    """What the remedies use of a stepper."""

    now: Instant
    events: Events
    windows: Windows
    pace: Pace
    audit: Audit
    chatter: Chatter
    dead_ends: DeadEnds
    passage: Passage

    def pass_breakpoint(self) -> None: ...


class Setback(NamedTuple):
    """A window to `target` has failed. No step may go beyond `stop`."""

    failure: StepFailed
    target: float
    stop: float
    crawls: bool  # it got nowhere, beside the length of the run


def _loosen_traces(run: Stepping, setback: Setback) -> bool:
    """A trace that is only the rounding of a linear solve stops the corrector at the next kink."""
    stuck = setback.crawls if setback.failure.out_of_steps else run.now.form.core.size > 0
    if done := (stuck or run.pace.failures > 2) and run.audit.sizes.give_up():
        run.pace.forget()
    return done


def _bridge_an_edge(run: Stepping, setback: Setback) -> bool:
    return setback.crawls and run.passage.lay_layers(run.chatter.note_failure())


def _allow_for_rounding(run: Stepping, setback: Setback) -> bool:
    return run.audit.sizes.allow_for_rounding()


def _pivot(run: Stepping, setback: Setback) -> bool:
    return not setback.failure.out_of_steps and run.windows.integrator.take_up_pivoting()


def _shorten(run: Stepping, setback: Setback) -> bool:
    run.events.jumps.try_otherwise()
    goes_on = run.pace.failed(setback.target, setback.failure)
    # A function that gives only numbers may jump, which the error test would never let pass.
    may_jump = run.now.dae.catalogue.opaque
    run.windows.careful |= not setback.failure.out_of_steps or run.pace.failures > 5 or may_jump
    return goes_on


def _fire_at_the_edge(run: Stepping, setback: Setback) -> bool:
    """The old mode may be undefined beyond a crossing, which then is only ever approached."""
    events = run.events
    if not events.margins.size:
        return False
    comparisons, signs, levels, _ = events.watch.limits(events.margins, run.now.modes)
    gap = levels - events.margins[comparisons] * signs
    onward = np.nan_to_num(1e3 * run.pace.length * events.slopes())
    reach = events.band[comparisons] + np.maximum(signs * onward[comparisons], 0.0)
    near = (gap <= reach) & (events.watch.depth[comparisons] > 0)
    if not near.any():
        return False
    which = int(np.argmin(np.where(near, gap / (reach + 1e-300), np.inf)))
    width = events.band + np.abs(onward)
    run.pace.forget()
    ahead = events.margins + 2 * np.sign(onward) * width
    run.passage.fire(comparisons[which], signs[which], ahead, width)
    return True


def _straighten_a_fold(run: Stepping, setback: Setback) -> bool:
    folds = run.windows.folds
    if found := folds.discover_near() or folds.discover_flat(run.windows.integrator.spread):
        run.pace.forget()
    return found


def _step_over(run: Stepping, setback: Setback) -> bool:
    span, room = run.pace.end - run.pace.start, setback.stop - run.now.t
    if done := run.dead_ends.step_over(span, room, run.events.warnings):
        run.pace.forget()
        run.pass_breakpoint()
    return done


# Each says whether it has changed something, so that a window is worth trying again.
REMEDIES = (
    _loosen_traces,
    _bridge_an_edge,
    _allow_for_rounding,
    _pivot,
    _shorten,
    _fire_at_the_edge,
    _straighten_a_fold,
    _step_over,
)


def give_up(run: Stepping, cause: str, features: np.ndarray) -> None:
    """Unless a layer at one of these edges is still to be tried."""
    if not run.passage.lay_layers(features):
        raise SolverError(explain_failure(run.now, cause, run.chatter.names(features)))
