"""Judging a point on the exact model: what holds it, at what price, and whether it is the best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..parametric.steady_map import Solution
from .task import FEASIBLE, Task

ACTIVE = 1e-6  # the slack that counts as none, relative to the scale
GAIN = 1e-7  # the least improvement that shows a point not to be the optimum
_STATIONARY = 1e-3
_PROBED_DECISIONS = 20
_EFFORT = 60  # iterations that one probe is worth


@dataclass(frozen=True)
class Limit:
    """A constraint or a bound. `shadow_price` is d(objective)/d(limit), in SI."""

    name: str
    value: float
    limit: float
    active: bool
    shadow_price: float


def bound_name(name: str, sign: int, limit: float) -> str:
    return f"{name} {'<=' if sign > 0 else '>='} {limit:g}"


def multipliers(gradient: np.ndarray, normals: np.ndarray, two_sided: np.ndarray) -> np.ndarray:
    """The weights of the rows of `normals` that come nearest to cancelling `gradient`."""
    from scipy.optimize import nnls

    if not len(normals):
        return np.empty(0)
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-9)
    unit = normals / lengths[:, None]
    found = nnls(np.vstack([unit, -unit[two_sided]]).T, -gradient)[0]
    weights = found[: len(unit)]
    weights[two_sided] -= found[len(unit) :]
    return weights / lengths


class Optimality:
    """The first-order conditions in the decisions alone, from the model's own sensitivities.

    `descent` is what the active limits leave of the way downhill; at a smooth optimum, nothing.
    """

    def __init__(self, task: Task, solution: Solution) -> None:
        self.task, self.solution = task, solution
        signs, spans, position = task.statement.signs, task.spans, task.position(solution.eso)
        self._active = np.flatnonzero(task.measures(solution)[1:] >= -ACTIVE)
        slopes = task.slopes(solution)
        moves = np.zeros((position.size, spans.size))
        if slopes is not None:
            moves = solution.directions[task.rows] * spans / task.weights[:, None]
        # A variable that never leaves its bound, such as an absent compound, limits nothing.
        movable = np.abs(moves).max(axis=1) > 1e-5
        movable[task.size :] = True
        self.bounds = [
            (int(i), sign)
            for sign, bound in ((-1, task.lower), (1, task.upper))
            for i in np.flatnonzero(movable & (np.abs(position - bound) <= ACTIVE * task.weights))
        ]
        self._weights = np.full(self._active.size + len(self.bounds), np.nan)
        self.descent, self.stationary = np.zeros(spans.size), False
        self._unbarred = self.descent
        if slopes is None:
            return
        scaled = slopes * spans / task.scales[:, None]
        normals = np.vstack([scaled[1 + self._active], *(s * moves[i] for i, s in self.bounds)])
        two_sided = np.r_[signs[self._active] == 0, np.zeros(len(self.bounds), bool)]
        weights = multipliers(scaled[0], normals, two_sided)
        self.descent = -(scaled[0] + weights @ normals)
        self.stationary = bool(np.abs(self.descent).max() <= _STATIONARY)
        self._weights = weights if self.stationary else self._weights
        asked = [i >= task.size or i in task.ranged for i, _ in self.bounds]
        if not all(asked):
            kept = np.r_[np.ones(self._active.size, bool), asked]
            weights = multipliers(scaled[0], normals[kept], two_sided[kept])
            self._unbarred = -(scaled[0] + weights @ normals[kept])

    def beyond(self) -> Solution | None:
        """A steady state downhill, past a variable's bound that only seems to bar the way.

        A vapour fraction stops IPOPT at zero, yet the model goes on there with one phase.
        """
        size, task = np.abs(self._unbarred).max(), self.task
        if not task.has_kinks or size <= 1e-7:
            return None
        way = task.spans * self._unbarred / size
        passed = list(self._walk([self.solution.u + length * way for length in (1e-3, 1e-2)]))
        return passed[-1] if passed else None

    def limits(self) -> tuple[list[Limit], list[Limit]]:
        """Every constraint, and the bounds that are active."""
        task, statement, count = self.task, self.task.statement, self._active.size
        prices = -statement.sense * task.scales[0] * self._weights
        price_of = dict(zip(self._active.tolist(), prices[:count].tolist(), strict=True))
        values, limits = self.solution.values[1:].reshape(2, -1).tolist()
        constraints = [
            Limit(
                comparison.name,
                *(values[i], limits[i], i in price_of),
                float(price_of.get(i, 0.0) * (comparison.sign or 1) / task.scales[1 + i]) + 0.0,
            )
            for i, comparison in enumerate(statement.comparisons)
        ]
        position, bounds = task.position(self.solution.eso), []
        for (i, sign), price in zip(self.bounds, prices[count:], strict=True):
            limit = float((task.upper if sign > 0 else task.lower)[i])
            name = bound_name(task.name(i), sign, limit)
            price = float(sign * price / task.weights[i]) + 0.0
            bounds.append(Limit(name, float(position[i]), limit, True, price))
        return constraints, bounds

    def better_nearby(self) -> Solution | None:
        """A better steady state, as there is beside a saddle, a plateau or a false optimum."""
        task, here = self.task, self.solution
        violation, cost = task.violation(here), task.cost(here)
        # What a probe may gain by breaking a constraint within the tolerance is no gain.
        penalty = 2 * np.nan_to_num(np.abs(self._weights), nan=1.0).max(initial=0.0)
        best, to_beat = None, (cost - GAIN if violation <= FEASIBLE else 0.99 * violation)
        for other in self._probes():
            broken = task.violation(other)
            if violation > FEASIBLE:
                merit = broken
            else:
                allowed = broken <= violation + FEASIBLE
                merit = task.cost(other) + penalty * (broken - violation) if allowed else np.inf
            if merit < to_beat:
                best, to_beat = other, merit
        return best

    def sharpened(self) -> Optimality:
        """Rounding a kink leaves the optimum a little short of it, so walk the rest."""
        task, here, length = self.task, self.solution, 1e-4
        size, allowed = np.abs(self.descent).max(), task.violation(here) + 1e-12
        for _ in range(40 if size > _STATIONARY else 0):
            u = np.clip(here.u + length * task.spans * self.descent / size, task.low, task.high)
            found = task.attempt(here.eso, u, _EFFORT)
            if found and task.violation(found) <= allowed and task.cost(found) < task.cost(here):
                here = found
            elif (length := length / 3) < 1e-9:
                break
        return self if here is self.solution else Optimality(task, here)

    def _probes(self) -> Iterator[Solution]:
        task, here = self.task, self.solution
        if (size := np.abs(self.descent).max()) > 1e-6:
            way = task.spans * self.descent / size
            yield from self._walk([here.u + length * way for length in (1e-4, 1e-3, 1e-2)])
        measures = task.measures(here)
        watched = np.r_[True, task.statement.violations(measures[1:]) > FEASIBLE]
        # Each phase region may have an optimum of its own, or be a plateau.
        uneven = task.has_kinks and not here.eso.structure.numeric_functions
        for j, axis in enumerate(np.eye(here.u.size)[:_PROBED_DECISIONS]):
            for side, end in ((-1, task.low[j]), (1, task.high[j])):
                flat = False
                for beside in self._walk([here.u + side * 1e-3 * task.spans * axis]):
                    flat = (np.abs(task.measures(beside) - measures)[watched] <= 1e-8).any()
                    yield beside
                if (flat or uneven) and np.isfinite(end):
                    stops = np.linspace(here.u[j], end, 13 if flat else 5)[1:]
                    last = here
                    for found in self._walk([np.where(axis, stop, here.u) for stop in stops]):
                        yield found
                        yield from self._between(last, found) if flat else ()
                        last = found
                elif np.isfinite(end) and (task.size + j, -side) in self.bounds:
                    # A cost that bends down has an optimum at each end of the range.
                    yield from self._walk([np.where(axis, end, here.u)])

    def _between(self, first: Solution, second: Solution) -> Iterator[Solution]:
        """Bisect for a narrow region between two, as of two phases between liquid and vapour."""
        ends, regions = [first, second], [self._region(first), self._region(second)]
        for _ in range(12 * (regions[0] != regions[1])):
            middle = self.task.attempt(ends[0].eso, (ends[0].u + ends[1].u) / 2, _EFFORT)
            if middle is None:
                return
            yield middle
            if (region := self._region(middle)) not in regions:
                return
            ends[regions.index(region)] = middle

    def _region(self, solution: Solution) -> bytes:
        """Which unknowns rest on which bound."""
        task = self.task
        gaps = np.abs(task.position(solution.eso) - np.array([task.lower, task.upper]))
        return (gaps <= 1e-9 * task.weights)[:, : task.size].tobytes()

    def _walk(self, stops: list[np.ndarray]) -> Iterator[Solution]:
        """The steady states at one stop after another, as long as they come easily."""
        task, last = self.task, self.solution
        for u in (np.clip(stop, task.low, task.high) for stop in stops):
            found = None if np.array_equal(u, last.u) else task.attempt(last.eso, u, _EFFORT)
            if found is None:
                return
            yield (last := found)
