"""Looking along a held variable for where a specification comes within reach.

Continuation cannot start where a specification does not respond, as the vapour flow of a cold
flash does not to its duty, nor cross a maximum that lies on the way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...algebraic.newton import newton
from ..single_unit import flash_afresh, wake_phases
from ..subsystem import Subsystem
from .natural_specifications import Trade
from .pseudo_transient import PseudoTransient

_MAX_HELD = 4
_MAX_STEPS = 32
_RESTARTS, _FOLDS = 2, 3
_BISECTIONS = 10
_HOTTEST = 3000.0  # K
_LEVEL = 1e-3  # the relative change in a gap, for a like change in the held value


class Search:
    """`natural` is solved at the estimate's values; `wanted` has the user's specifications.

    `afresh` solves `natural` by passes through its units, where Newton cannot cross a kink.
    """

    def __init__(
        self, natural: Subsystem, wanted: Subsystem, trade: Trade, afresh: Callable[[], bool]
    ) -> None:
        self.natural, self.wanted, self.trade = natural, wanted, trade
        self.estimate, self._afresh = natural.estimate, afresh
        self._rows = wanted.place_of(trade.dropped)
        self.nearest: tuple[float, np.ndarray] | None = None  # for a lone specification
        self.bracket: tuple[int, float, float] | None = None  # a held class, and two of its values
        self.stopped: list[tuple[int, float]] = []  # where a march ended for no known reason
        self.by_passes = True
        self._transient = PseudoTransient(natural)

    def starts(self) -> Iterator[None]:
        """Leave the estimate, in turn, at each place where a specification is passed, or begins
        to respond."""
        base = self.estimate.values[self.wanted.classes]
        for held in self.trade.held[:_MAX_HELD].tolist():
            self.estimate.values[self.wanted.classes] = base
            for direction in self._directions(held):
                self.estimate.values[self.wanted.classes] = base
                yield from self._march(held, direction)
        self.estimate.values[self.wanted.classes] = base

    def _directions(self, held: int) -> tuple[int, int]:
        """First the one in which the specifications come nearer."""
        gaps, value = self.gaps(), self.estimate.values[held]
        moved = value and self.solve_at(held, value + 0.01 * abs(value))
        further = moved and np.abs(self.gaps() / gaps).mean() > 1
        return (-1, 1) if further else (1, -1)

    def gaps(self) -> np.ndarray:
        """By how much the estimate misses each specification and equation that is set aside."""
        released = self.trade.released
        self.wanted.load()
        residuals = self.wanted.residuals(self.wanted.start)[self._rows]
        values = self.estimate.values
        gaps = np.r_[values[released] - self.estimate.given[released], residuals]
        if gaps.size == 1 and (self.nearest is None or abs(gaps[0]) < self.nearest[0]):
            self.nearest = abs(gaps[0]), values[np.r_[released, self.trade.held]]
        return gaps

    def solve_at(self, held: Any, value: Any, settling: bool = False) -> bool:
        """Move the estimate to the solution at other held values, if Newton's method finds it."""
        self.natural.load()
        self.natural.hold(held, value)
        outcome = newton(self.natural, self.natural.start, 12, tentative=True)
        if not outcome.converged and settling and self._transient.lagging.size:
            outcome = self._transient.run(self.natural.start)
        if not outcome.converged:
            return False
        values, natural = self.estimate.values, self.natural
        before = values[self.wanted.classes]
        natural.keep(outcome.u)
        values[held] = value
        if wake_phases(self.estimate, natural.units):  # or the search would follow a false branch
            natural.load()
            outcome = newton(natural, natural.start, 12, tentative=True)
            natural.keep(outcome.u)
            if not outcome.converged:
                values[self.wanted.classes] = before
        return outcome.converged

    def restart_at(self, held: Any, value: Any) -> bool:
        """As `solve_at`, by slower and surer means."""
        if self._transient.lagging.size and self.solve_at(held, value, settling=True):
            return True
        if not self.by_passes:
            return False
        values, modes = self.estimate.values, self.estimate.eso.modes
        before = values[self.wanted.classes], modes.copy()
        values[held] = value
        if self._afresh():
            return True
        values[self.wanted.classes], modes[:] = before
        if not (solved := self._past_a_fold(held, value)):
            values[self.wanted.classes] = before[0]
        return solved

    def _past_a_fold(self, held: Any, value: Any) -> bool:
        """An absent phase's composition may jump, and Newton's method stalls just short of that."""
        natural = self.natural
        self.estimate.values[held] = value
        for _ in range(_FOLDS):
            natural.load()
            outcome = newton(natural, natural.start, 12, tentative=True)
            natural.keep(outcome.u)
            if outcome.converged:
                return self.solve_at(held, value)
            flash_afresh(self.estimate, natural.unsatisfied_models(outcome.u))
        return False

    def _march(self, held: int, direction: int) -> Iterator[None]:
        estimate, failures, restarts = self.estimate, 0.0, _RESTARTS // self.trade.held.size
        start, signs, nearer = estimate.values[held], np.sign(gaps := self.gaps()), 0.9 * gaps
        bound = (estimate.upper if direction > 0 else estimate.lower)[held]
        if direction < 0 < start and estimate.measure(held) == "mol/s":
            bound = max(bound, 0.0)
        if direction > 0 and estimate.measure(held) == "K":
            bound = min(bound, max(3 * start, _HOTTEST))
        nominal = estimate.ownership.nominal[held]
        scale = abs(start) if abs(start) > 1e-9 * nominal else nominal
        has_columns = bool(self._transient.lagging.size)  # whose response may be a cliff
        restarts += _RESTARTS * has_columns
        step = (0.1 if has_columns else 0.02) * scale
        first, moved = estimate.values[self.natural.unknowns], np.inf
        for _ in range(_MAX_STEPS):
            here, gaps = estimate.values[held], self.gaps()
            room = abs(bound - here)
            if room < 1e-4 * scale or abs(here - start) > 1e5 * scale:
                return
            if failures > 3:
                break
            step = min(step, (0.3 if has_columns else 0.7) * room)
            there = here + direction * step
            solved = self.solve_at(held, there)
            if not solved and restarts and here != start:
                solved, restarts = self.restart_at(held, there), restarts - 1
            if not solved:
                step, failures = step / 4, failures + (0.3 if here == start else 1)
            elif (passed := np.sign(self.gaps()) * signs < 0).any():
                if signs.size == 1:
                    self.bracket = held, here, there
                yield from self._bisect(held, here, int(np.argmax(passed)), signs)
                return
            else:
                moved = float(np.abs(self.gaps() / gaps - 1).max()) / min(step / scale, 1.0)
                step *= 2
                if has_columns and np.abs(self.gaps() / nearer).mean() < 1:
                    nearer = 0.3 * self.gaps()
                    yield
        # The march is complete if the specifications have ceased to respond, or a flow has died.
        if moved > _LEVEL and not at_bounds(
            self.natural, first, estimate.values[self.natural.unknowns]
        ):
            self.stopped.append((held, estimate.values[held]))

    def _bisect(self, held: int, near: float, gap: int, signs: np.ndarray) -> Iterator[None]:
        """Stops at the first place that is better than the far end, and again at the last."""
        values, far, tried = self.estimate.values, self.estimate.values[held], False
        least = abs(self.gaps()[gap])
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if not (self.solve_at(held, middle) or self.restart_at(held, middle)):
                break
            found = self.gaps()[gap]
            near, far = (middle, far) if found * signs[gap] > 0 else (near, middle)
            if not tried and (found * signs[gap] < 0 or abs(found) < least):
                tried, kept = True, values[self.wanted.classes]
                yield
                values[self.wanted.classes] = kept
        yield


def at_bounds(
    system: Subsystem, start: np.ndarray, end: np.ndarray, left: float = 0.005
) -> list[str]:
    """The flows and other dimensional variables that were driven to a bound on the way."""
    estimate, found = system.estimate, []
    for bound in (system.lower, system.upper):
        near = np.abs(end - bound) < left * np.abs(start - bound)
        for unknown in np.flatnonzero(near & np.isfinite(bound)).tolist():
            position = estimate.ownership.named_by[system.unknowns[unknown]]
            if estimate.structure.index.slot(int(position)).variable.unit:
                found.append(f"{system.variable_name(unknown)} tends to {bound[unknown]:g}")
    return found
