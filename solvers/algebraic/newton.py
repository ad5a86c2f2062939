"""Bounded, damped Newton, with Levenberg-Marquardt steps where it stalls.

An answer is accepted when each equation holds to rounding relative to its own terms. That
test needs no scaling from the user, and it makes trace quantities as accurate as the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.limits import checkpoint, report
from .last_root import approach
from .linear import Solve
from .problem import Problem, past_bounds, within_bounds
from .traces import TRACE, resolved

ROUNDING = 1e-13  # of a residual, relative to its equation's terms
_NEGLIGIBLE = 1e-30  # of an equation's nominal terms, for one whose true terms are all zero
_NOISE = 1e-7  # the largest relative step or residual that may be put down to noise
_ILL_CONDITIONED = 1e11
_RESCALINGS = 12
_ROUGH = 1e-3  # the last relative step
_FEW = 60  # unknowns, too few for a chain of ever smaller traces
MANY = 500  # unknowns, whose factors cost several evaluations of the residuals
_LEAST = 1e-200  # of its usual scale, that of a variable at zero


@dataclass
class Outcome:
    """Where a method ended. `regular` is false if the answer may not be the only one nearby."""

    converged: bool
    u: np.ndarray
    reason: str = ""
    regular: bool = True
    rows: np.ndarray | None = None  # the block that failed; later ones were not reached
    inverse: Solve | None = None  # of a large Jacobian, at or close to a root


def roughly(problem: Problem, start: np.ndarray, max_iterations: int) -> Outcome:
    """A point on the way to another, for which a few digits will do."""
    return _Iteration(problem, start, problem.nominal).run(max_iterations, True, _ROUGH)


def newton(
    problem: Problem,
    start: np.ndarray,
    max_iterations: int = 100,
    tentative: bool = False,
    inverse: Solve | None = None,
) -> Outcome:
    """Iterate from `start`. The problem's residuals at a converged `u` have been checked.

    A `tentative` call has a better start to fall back on, and gives up as soon as it is lost.
    `inverse` is that of the Jacobian when `start` was a root, before the problem was changed.
    """
    iteration = _Iteration(problem, start, problem.nominal)
    if inverse is not None:
        iteration.u, iteration.f = approach(problem, inverse, iteration.u, iteration.f)
    outcome = iteration.run(max_iterations, tentative)
    factors = iteration.inverse if outcome.regular and start.size > MANY else None
    outcome.inverse = factors
    # A residual may pass for zero or for noise only because a trace is far below its nominal
    # value, as in a solubility product. Then the trace's own size becomes its scale.
    for count in range(_RESCALINGS):
        if not outcome.converged or not (rows := iteration.unresolved_traces()).any():
            break
        at_once = not count and start.size > _FEW
        if at_once and (u := resolved(problem, outcome.u, 10 * ROUNDING)) is not None:
            return Outcome(True, u, regular=outcome.regular, inverse=factors)
        closer = iteration.rescaled(rows)
        if not (found := closer.run(max(max_iterations, 100))).converged:
            return outcome if iteration.is_excusable(rows) else found
        iteration, outcome = closer, found
    return outcome


def finite_jacobian(problem: Problem, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian, with infinite slopes, such as that of sqrt at 0, taken from close by."""
    data, given = problem.jacobian(u)
    for distance in (1e-12, -1e-12, 1e-6):
        broken = ~np.isfinite(data)
        if not broken.any():
            return data, given
        shift = distance * np.maximum(np.abs(u), problem.nominal) * np.linspace(1, 2, u.size)
        moved = np.where(u + shift > problem.upper, u - shift, u + shift)
        data[broken] = problem.jacobian(np.clip(moved, problem.lower, problem.upper))[0][broken]
    return np.where(np.isfinite(data), data, 0.0), given


class _Iteration:
    def __init__(self, problem: Problem, start: np.ndarray, nominal: np.ndarray) -> None:
        self.problem, self.pattern, self.nominal = problem, problem.pattern, nominal
        self.u = np.clip(start, problem.lower, problem.upper)
        self.f = problem.residuals(self.u)
        self.inverse: Solve | None = None
        self.own: np.ndarray | None = None  # the sizes that its pivots follow, if of traces too
        self.last_step, self.by_own_size = 1.0, True
        self.aim: np.ndarray | None = None  # of the last step, had there been no bounds
        self.damping = 1e-3
        self.leftover, self.stagnant = np.inf, 0
        # Several tests ask for the same terms, and the same step.
        self._summed: tuple[Any, ...] = None, None, None
        self._solved: tuple[Any, ...] = None, None, None

    def run(self, max_iterations: int, tentative: bool = False, enough: float = 0.0) -> Outcome:
        if not self.u.size:
            return Outcome(True, self.u)
        if not np.isfinite(self.f).all():
            return Outcome(False, self.u, "the equations cannot be evaluated at the guess")
        poor_steps, least, lost = 0, np.inf, 0
        for iteration in range(max_iterations):
            checkpoint(1)
            solve = self.inverse = self._linearise()
            step = None if solve is None else -self._correction(solve)
            size = np.inf if step is None else float(np.abs(step / self.weights).max())
            error = float(np.abs(self.f / self.sums).max())
            report("newton %3d: residual %.2e, step %.2e", iteration, error, size)
            if self._holds(self.f, self.u) or self._only_noise_is_left(size, error):
                regular = size <= _NOISE and self._is_regular(solve)
                accepted = self.u, self.f
                if regular and iteration and solve is not None and not self._polish(solve):
                    self.u, self.f = accepted
                return Outcome(True, self.u, regular=regular)
            least = min(least, size)
            lost = lost + 1 if size > 30 * max(least, 0.1) and error > 1e-2 else 0
            if tentative and (lost > 1 or (lost and size > 1e6 * max(least, 1.0))):
                return Outcome(False, self.u, "the steps grow")
            if solve is not None and step is not None and np.isfinite(size):
                self.aim = self.u + step
                fraction = self._line_search(solve, step, size)
                if fraction == 1 and size < enough:
                    return Outcome(True, self.u)
                if fraction == 1 and size < 1e-4 and self._polish(solve):
                    return Outcome(True, self.u, regular=self._is_regular(solve))
                if fraction == 1 and 1e-4 <= size < 0.3 and self.u.size > MANY:
                    self.u, self.f = approach(self.problem, solve, self.u, self.f)
                self.by_own_size |= size < 0.1
                poor_steps = poor_steps + 1 if fraction < 0.01 else 0
                if fraction and poor_steps < 3:
                    continue
            if not self._levenberg_marquardt():
                if error <= 1e-12 and self._small_beside_response():  # the Jacobian is at fault
                    return Outcome(True, self.u, regular=False)
                return Outcome(False, self.u, "no step makes the residuals smaller")
        return Outcome(False, self.u, f"{max_iterations} iterations were not enough")

    def unresolved_traces(self) -> np.ndarray:
        """The equations that are far off by their own terms, and that zeros would not satisfy."""
        if not self.u.size:
            return np.zeros(0, bool)
        error, terms = np.abs(self.f), self._terms(self.u)
        loose = error > 100 * ROUNDING * terms
        if loose.any():
            loose &= (error <= self.zero) | (error > 10 * _NOISE * terms)
            vanishing = np.abs(self.u) <= TRACE * self.nominal
            if self.inverse is not None:  # a trace that has stopped moving is no leftover of zero
                vanishing &= ~(np.abs(self.inverse(self.f)) < 1e-2 * np.abs(self.u))
            left = np.abs(self.problem.residuals(np.where(vanishing, 0.0, self.u)))
            left[~np.isfinite(left)] = 0.0
            # Nor are they zeros if another equation needs them, such as a balance of traces.
            needed = ~loose & (left > np.maximum(1e-3 * terms, 1e-290))
            linked = np.zeros(self.u.size)
            linked[self.pattern.columns[needed[self.pattern.rows]]] = 1.0
            loose &= (left > 1e-290) | (self.pattern.row_sums(self.data, linked * vanishing) > 0)
        return loose

    def rescaled(self, rows: np.ndarray) -> _Iteration:
        """The iteration from here, with the traces in `rows` measured by their own size."""
        traces = np.zeros(self.u.size, bool)
        traces[self.pattern.columns[rows[self.pattern.rows]]] = True
        traces &= np.abs(self.u) <= TRACE * self.nominal
        solve, size = self._linearise(), np.abs(self.u)
        step = np.zeros(size.size) if solve is None else np.nan_to_num(solve(self.f))
        size = np.minimum(np.maximum(size, np.abs(step)), TRACE * self.nominal)
        nominal = np.where(traces, np.where(size > 0, size, TRACE * self.nominal), self.nominal)
        # A product of zeros has no slope to follow.
        start = np.where(traces & (self.u == 0) & (solve is None), nominal, self.u)
        return _Iteration(self.problem, start, nominal)

    def is_excusable(self, rows: np.ndarray) -> bool:
        """Whether each of these residuals is negligible by any scale, or really is noise."""
        jitter = np.abs(self.problem.residuals(self.u * (1 + 1e-9)) - self.f)
        return bool((np.abs(self.f) <= np.fmax(self.zero + _NEGLIGIBLE, 1e3 * jitter))[rows].all())

    def _terms(self, u: np.ndarray) -> np.ndarray:
        if self._summed[0] is not self.data or self._summed[1] is not u:
            self._summed = self.data, u, self.pattern.row_sums(self.data, np.abs(u)) + self.given
        return self._summed[2]

    def _correction(self, solve: Solve) -> np.ndarray:
        if self._solved[0] is not solve or self._solved[1] is not self.f:
            self._solved = solve, self.f, solve(self.f)
        return self._solved[2]

    def _linearise(self) -> Solve | None:
        problem, magnitude = self.problem, np.abs(self.u)
        at = self.u if self.aim is None else past_bounds(problem, self.u, self.aim)
        self.data, self.given = finite_jacobian(problem, at)
        self.aim = None
        self.linearised_at = self.u
        self.weights = np.maximum(magnitude, self.nominal)
        self.sums = self.pattern.row_sums(self.data, self.weights) + self.given
        self.zero = np.minimum(_NEGLIGIBLE * self.sums, 1e-20)  # a slope may be near infinite
        self.sums[self.sums == 0] = 1.0
        # As the steps shrink, pivoting follows the true magnitudes down to the traces.
        scales = np.maximum(magnitude, self.nominal * min(1.0, max(self.last_step, 1e-30)))
        self.own = None
        if self.by_own_size and scales.size > _FEW:
            own = np.where(problem.lower == 0, np.maximum(magnitude, _LEAST * scales), scales)
            solve = self.pattern.factorise(self.data, own)
            if (own == scales).all() or self._is_accurate(solve):
                self.own = np.where(problem.lower == 0, own, self.weights)
                return solve
            self.by_own_size = False
        return self.pattern.factorise(self.data, scales)

    def _is_accurate(self, solve: Solve | None) -> bool:
        """Pivots chosen for the size of each trace give it all its digits, unless it must grow
        by many orders of magnitude. Then the step does not satisfy the linear equations."""
        if solve is None:
            return False
        step = self._correction(solve)
        reached = self.pattern.times(self.data, step)
        terms = self._terms(np.abs(step) + 1e-5 * self.weights)
        return bool((np.abs(reached - self.f) <= 1e-9 * terms).all())

    def _unsatisfied(self, f: np.ndarray, u: np.ndarray, rounding: float = ROUNDING) -> np.ndarray:
        return ~(np.abs(f) <= rounding * self._terms(u) + self.zero)

    def _holds(self, f: np.ndarray, u: np.ndarray, rounding: float = ROUNDING) -> bool:
        return not self._unsatisfied(f, u, rounding).any()

    def _only_noise_is_left(self, size: float, error: float) -> bool:
        """Whether tiny steps have stopped helping, as with a function that iterates inside."""
        if not (size <= _NOISE and error <= _NOISE):
            self.leftover, self.stagnant = np.inf, 0
            return False
        before = self.leftover
        self.leftover = float(np.abs(self.f / self.sums)[self._unsatisfied(self.f, self.u)].max())
        # Fast growth is no stagnation: it is a tiny variable on its way up.
        self.stagnant += 0.6 * before < self.leftover < 5 * before
        return self.stagnant >= 3 and self._small_beside_response()

    def _small_beside_response(self) -> bool:
        """A test of the residuals that does not trust a Jacobian, which may be wrong or steep."""
        nudge = 100 * _NOISE * self.weights * np.linspace(1, 2, self.u.size)
        moved = [
            np.clip(self.u + d, self.problem.lower, self.problem.upper) for d in (nudge, -nudge)
        ]
        response = np.fmax(*(np.abs(self.problem.residuals(u) - self.f) for u in moved))
        return bool((np.abs(self.f) <= response)[self._unsatisfied(self.f, self.u)].all())

    def _is_regular(self, solve: Solve | None) -> bool:
        probe, weights = self.pattern.probe, self.weights

        def passes(solve: Solve | None, sums: np.ndarray, sizes: np.ndarray) -> bool:
            return bool(solve and np.abs(solve(sums * probe) / sizes).max() < _ILL_CONDITIONED)

        if solve is None or passes(solve, self.sums, weights):
            return solve is not None
        # Pivots that were chosen for traces of 1e-29 are no good for a probe of ordinary size.
        if (own := self.own) is not None:
            with np.errstate(over="ignore"):
                if passes(solve, self.pattern.row_sums(self.data, own) + self.given, own):
                    return True
        return passes(self.pattern.factorise(self.data, weights), self.sums, weights)

    def _line_search(self, solve: Solve, step: np.ndarray, size: float) -> float:
        """Take the longest fraction of `step` that helps, and return it; 0 if there is none."""
        length = np.linalg.norm(step / self.weights)
        merit = np.linalg.norm(self.f / self.sums)
        fraction, best = 1.0, (merit, 0.0, self.u, self.f)
        while fraction * max(size, 1.0) > 1e-6:
            u = within_bounds(self.problem, self.u, fraction * step)
            f = self.problem.residuals(u)
            reached, goal = np.linalg.norm(f / self.sums), 1 - 0.1 * fraction
            # The second test, of the next correction, is blind to the scaling of equations.
            if np.isfinite(reached) and (
                size <= _NOISE
                or reached <= goal * merit
                or np.linalg.norm(solve(f) / self.weights) <= goal * length
            ):
                # A tiny step that passes is worth less than a long one that helped a little.
                if fraction >= 0.01 or not best[1] or reached < best[0]:
                    best = reached, fraction, u, f
                break
            if reached < best[0] * (1.0 if fraction == 1 else 1 - 1e-6):
                best = reached, fraction, u, f
            fraction *= 0.5 if fraction > 0.1 else 0.2
        _, fraction, self.u, self.f = best
        self.last_step = fraction * size or self.last_step
        return fraction

    def _polish(self, solve: Solve) -> bool:
        """Close to the answer, the old factorisation is good for the last corrections."""
        holds = False
        for _ in range(3):
            if holds := self._holds(self.f, self.u, ROUNDING / 100):
                break
            u = within_bounds(self.problem, self.u, -solve(self.f))
            f = self.problem.residuals(u)
            now, before = (np.linalg.norm(each / self.sums) for each in (f, self.f))
            # Below the rounding of the others, a step may still mend a trace or a zero.
            if not (now <= 0.5 * before or (now <= ROUNDING and not self._holds(self.f, self.u))):
                break
            self.u, self.f = u, f
        if not (holds or self._holds(self.f, self.u)):
            return False
        # If a trace has changed by orders of magnitude, so have the terms that it is part of.
        if not (np.abs(self.u - self.linearised_at) > 0.5 * np.abs(self.u)).any():
            return True
        self.data, self.given = finite_jacobian(self.problem, self.u)
        return self._holds(self.f, self.u)

    def _levenberg_marquardt(self) -> bool:
        problem = self.problem
        scaled = self.f / self.sums
        values = self.data * self.weights[self.pattern.columns] / self.sums[self.pattern.rows]
        descent = -np.bincount(
            self.pattern.columns, values * scaled[self.pattern.rows], scaled.size
        )
        room = np.where(descent < 0, self.u - problem.lower, problem.upper - self.u)
        # Shortening each variable's reach near the bound it is pushed to keeps steps feasible.
        reach = np.sqrt(np.clip(room / self.weights, 0.0, 1.0))
        values *= reach[self.pattern.columns]
        if not np.isfinite(values).all():
            return False
        damped = self.pattern.least_squares(values, -scaled)
        merit = float(np.linalg.norm(scaled))
        self.damping = min(self.damping, max(merit, 1e-9))
        while self.damping < 1e4:
            checkpoint()
            step = damped(self.damping) * reach
            u = within_bounds(problem, self.u, step * self.weights)
            f = problem.residuals(u)
            if np.linalg.norm(f / self.sums) < (1 - 1e-5) * merit:
                self.u, self.f, self.last_step = u, f, float(np.abs(step).max())
                self.damping /= 4
                return True
            self.damping *= 8
        return False
