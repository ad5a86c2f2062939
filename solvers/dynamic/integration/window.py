"""One call of the integrator from the current instant, and reading values out of it."""

from __future__ import annotations

import math

import numpy as np

from ...algebraic.newton import finite_jacobian
from ...common.limits import budget
from ..events import crossing
from ..events.crossing import GRID, SAMPLES
from ..events.jumps import Edges
from ..events.watch import Limits
from ..system.formulation import Seen
from ..system.instant import Instant
from ..system.masks import all_of, any_of
from .folds import Folds
from .integrator import Integrator, StepFailed

# Steps allowed between two outputs, and between two samples. IDAS spends them all on a
# singularity, so they are few: a window that needs more is cut shorter.
_STEPS_AN_OUTPUT, _STEPS_A_SAMPLE = 5000, 500
_LONGEST_STEP = 4  # samples
_CLOSEST = 1e-8  # of a window; CasADi silently repeats an output that is closer to the last
_DIFFERENCES = SAMPLES * (np.eye(SAMPLES) - np.eye(SAMPLES, k=-1))
_FROM_ZERO = np.r_[0.0, GRID]
_NOTHING = np.empty(0)


class Windows:
    """Prepares the integrator's parameters, and remembers those that seldom change.

    A `watchful` window is likely to be cut short, so it is given few steps.
    """

    def __init__(self, now: Instant) -> None:
        self.now, self.careful, self.watchful = now, False, False
        self.thrashed = False  # whether it stays `careful` after an event
        self.finer = 1.0  # a factor on the relative tolerance
        self.short_steps = True  # so that the steps touch all that the samples resolve
        self.brief = 0.0  # a window shorter than this is one of so many that errors add up
        self.last = math.inf  # the latest time at which inputs may be evaluated
        self._row_scales: dict[Integrator, np.ndarray] = {}
        self.folds = Folds(now)
        self.integrator: Integrator

    def prepare(self) -> None:
        """Load the instant's parameters and tolerances."""
        now, form = self.now, self.now.form
        integrator = self.integrator = Integrator.of(form, self.careful, self.folds.known)
        data = integrator.data
        data["p"][:], data["last"][0] = now.p, self.last
        data["scale"][:] = now.of_y.atol
        if self.careful:
            # Just inside, where the slope of a square root is finite.
            data["lower"][:], data["upper"][:] = now.lower[form.y] + 1e-100, now.upper[form.y]
            data["lower"][form.states.size :], data["upper"][form.states.size :] = -np.inf, np.inf
        if form.core.size:
            if integrator not in self._row_scales:
                problem = now.core_problem()
                slopes = finite_jacobian(problem, problem.start)[0]
                sums = problem.pattern.scaled(slopes, data["scale"][form.states.size :])[1]
                self._row_scales[integrator] = 1 / sums
            data["row_scale"][:] = self._row_scales[integrator]
        speeds = now.speeds()  # taken together in IDAS's own norm
        self._speed = math.sqrt(speeds.dot(speeds) / max(speeds.size, 1)) + 1e-300

    @property
    def most_steps(self) -> int:
        """Between two times at which the integrator gives values."""
        hurried = self.watchful or budget().seconds < math.inf
        return _STEPS_A_SAMPLE if hurried else _STEPS_AN_OUTPUT

    def most_growth(self) -> float:
        """How much longer than the last a window can be before it runs out of steps."""
        return self.most_steps * SAMPLES / 4 / max(self.integrator.steps, 1)

    def _run(
        self, y: np.ndarray, start: float, length: float, grid: np.ndarray, spacing: float
    ) -> tuple:
        form, data = self.now.form, self.integrator.data
        data["start"][0], data["length"][0] = start, length
        first_step = max(1 / (self._speed * length + 1e-100), 1e-200)
        samples = 1 if self.short_steps or form.timed.size else _LONGEST_STEP
        longest = 2.0 ** math.floor(math.log2(min(samples * spacing / length, 1.0)) + 1e-9)
        steps = first_step, longest if self.watchful or form.moving.size or form.timed.size else 1.0
        # An error in the time of an event stays, and adds to those of the others.
        share = 0.5 if self.watchful else 1.0
        if form.timed.size and SAMPLES * spacing < self.brief:
            share = 0.05
        rtol = max(self.now.rtol * min(self.finer, share), 1e-14)
        found = self.integrator.run(y, grid, rtol, steps, self.most_steps)
        if form.core.size and self.folds.discover(found[0]):
            raise StepFailed("a variable follows a root beyond its bound")
        return found

    def exactly_at(
        self, times: np.ndarray, y: np.ndarray, start: float, spacing: float
    ) -> np.ndarray:
        """y at these times, from a run that stops at each of them."""
        # With no time to go, the grid would be NaN, on which IDAS never returns.
        found, times = [np.tile(y, ((times <= start).sum(), 1))], times[times > start]
        while times.size:
            gaps = np.minimum.accumulate(np.diff(times, prepend=start))
            count = max(int((gaps >= _CLOSEST * (times - start)).sum()), 1)
            length = times[count - 1] - start
            grid, even = (times[:count] - start) / length, np.arange(1, count + 1) / count
            grid = even if np.abs(grid - even).max() < 1e-14 else grid
            found.append(self._run(y, start, length, grid, spacing)[0][1:])
            y, start, times = found[-1][-1], times[count - 1], times[count:]
        return np.concatenate(found)

    def sample(
        self, end: float, limits: Limits, margins: np.ndarray, band: np.ndarray, extra: np.ndarray
    ) -> Window:
        """Integrate to `end` with even samples and the `extra` times, watching the margins."""
        now, data, length = self.now, self.integrator.data, end - self.now.t
        comparisons, signs, levels, sides = limits
        # In a very short window, time itself moves in visible steps.
        rtol = now.rtol + 1e4 * math.ulp(end) / length
        start, band = margins[comparisons], band[comparisons]
        data["origin"][:] = margins
        data["limit"].fill(np.inf)
        data["limit"][sides] = levels + band
        grid, extra = _with_extra(extra, now.t, length) if extra.size else (GRID, extra)
        y, quadratures = self._run(now.v[now.form.y], now.t, length, grid, length / SAMPLES)
        known = extra, y[:0]
        if extra.size:
            known, rows = (
                (extra, y[grid.searchsorted((extra - now.t) / length) + 1]),
                grid.searchsorted(GRID),
            )
            y, quadratures = y[np.r_[0, rows + 1]], quadratures[rows]
        times = now.t + length * _FROM_ZERO
        times[-1] = end
        window = Window(self, y, times, known, limits, band)
        if margins.size:
            window.peaks = np.maximum.accumulate(np.abs(window.seen.margins))
            means = _DIFFERENCES.dot(quadratures.take(comparisons, 1)) + start
            means = means * signs - levels
            window.verdict = crossing.scan(window.excess, means, quadratures[:, -2:], band, rtol)
        return window


def _with_extra(times: np.ndarray, start: float, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The grid with those of the times that are not too close to others, and those times."""
    places = (times - start) / length
    apart = np.abs(places - np.round(places * SAMPLES) / SAMPLES) > _CLOSEST
    apart &= np.diff(places, prepend=0.0) > _CLOSEST
    return np.union1d(GRID, places[apart]), times[apart]


class Window:
    """Even samples of y, what is `seen` at them, and the verdict on how far they can be trusted.

    `excess` has a column for each limit on a margin, then for each edge of a jump; it is above
    zero where that is overstepped, and `band` is its tolerance. `peaks` are the largest sizes of
    the margins up to each sample.
    """

    def __init__(
        self,
        windows: Windows,
        y: np.ndarray,
        times: np.ndarray,
        known: tuple[np.ndarray, np.ndarray],
        limits: Limits,
        band: np.ndarray,
    ) -> None:
        self._windows, self.y, self.times, self._known = windows, y, times, known
        self.now, self.integrator, self.band = windows.now, windows.integrator, band
        self.spacing = float(times[-1] - times[0]) / SAMPLES
        self.verdict = crossing.Verdict(SAMPLES)
        self._limits, self._edges = limits, None
        self.seen = self.observe(y, times)
        self.features, self.peaks = self.seen.features, self.seen.margins
        self.excess = self.excess_of(self.seen)
        np.minimum(self.excess[0], 0.0, out=self.excess[0])

    def observe(self, y: np.ndarray, times: np.ndarray) -> Seen:
        """What the equations give at these points, as the integrator has them."""
        form, data = self.integrator.form, self.integrator.data
        times = np.minimum(times, self._windows.last)
        seen = form.observe(y, times, data["p"])
        if self.integrator.careful:  # a guard must still see a state pass its bound
            inside = form.observe(y.clip(data["lower"], data["upper"]), times, data["p"])
            return seen._replace(rates=inside.rates, residuals=inside.residuals)
        return seen

    def excess_of(self, seen: Seen) -> np.ndarray:
        comparisons, signs, levels, _ = self._limits
        excess = seen.margins.take(comparisons, 1) * signs - levels
        if (edges := self._edges) is None:
            return excess
        return np.hstack([excess, seen.features[:, edges.columns] * edges.signs - edges.levels])

    def watch(self, edges: Edges) -> None:
        """Let the edges of jumps count as limits too."""
        self._edges, self.band = edges, np.append(self.band, edges.band)
        self.excess = self.excess_of(self.seen)
        self.excess[np.isnan(self.excess)] = -1.0
        np.minimum(self.excess[0], 0.0, out=self.excess[0])
        if (first := crossing.by_samples(self.excess)).clear < self.verdict.clear:
            self.verdict = first
        if shares := 2 * len(self.now.surfaces):  # the rulers see to the other edges
            excess, band = self.excess[:, -shares:], self.band[-shares:]
            self.verdict = crossing.between_samples(self.verdict, excess, None, band, 0.0)

    def _is_close(self, y: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Whether an interpolated y is within the integrator's tolerance."""
        now = self.now
        close = (error <= now.rtol * np.abs(y) + now.of_y.atol) | now.of_y.is_rate
        return close[..., : now.form.states.size] if self._windows.careful else close

    def crossing(
        self, band: np.ndarray, slack: np.ndarray, finest: bool
    ) -> tuple[float, np.ndarray, int, np.ndarray] | None:
        """The time, y, the column of `excess` and that row of it; None if it is not resolved."""
        k = self.verdict.clear
        if finest:
            after = self.excess[k + 1]
            return float(self.times[k + 1]), self.y[k + 1], int((after > 0).argmax()), after
        coefficients, error = crossing.polynomial(self.excess, k)
        root = crossing.first_root(coefficients, band)
        if root is None or self.verdict.first_trip < k + root[0] - 1e-6:
            return None
        fraction, which = root
        rough = error > band + slack
        if any_of(rough) and any_of(rough & (self.excess[k : k + 2].max(axis=0) + error > 0)):
            return None
        time = self.times[k + 1] if fraction == 1 else self.times[k] + fraction * self.spacing
        terms, error = crossing.polynomial(self.y, k)
        y = crossing.value(terms, fraction)
        if not all_of(self._is_close(y, error)):
            return None
        there = _NOTHING if self._edges is None else crossing.value(coefficients, fraction)
        return float(time), y, which, there

    def at(self, times: np.ndarray) -> np.ndarray:
        """y at these times; where interpolation is too coarse, by integrating again."""
        if not times.size:
            return self.y[:0]
        places = (times - self.times[0]) / self.spacing
        on_sample = np.abs(places - np.round(places)) < 1e-13
        places = np.where(on_sample, np.round(places), places)
        intervals = places.astype(int).clip(0, SAMPLES)
        values, _, errors = crossing.weights(places)
        found = np.where(np.ptp(self.y, axis=0) > 0, values.dot(self.y), self.y[0])
        found[on_sample] = self.y[intervals[on_sample]]
        known = np.isin(times, self._known[0])
        found[known] = self._known[1][self._known[0].searchsorted(times[known])]
        close = self._is_close(found, np.abs(errors.dot(self.y))).all(axis=1)
        missing = np.flatnonzero(~(close | known | on_sample)).tolist()
        for rows in [missing] if len(missing) > 4 else [[row] for row in missing]:
            k = intervals[rows[0]]
            start = self.y[k], float(self.times[k])
            found[rows] = self._windows.exactly_at(times[rows], *start, self.spacing)
        self._known = times, found
        return found
