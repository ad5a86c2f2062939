"""A plain column's profiles in a few cheap steps, after Boston and Sullivan (1974), Russell (1983).

The unknowns are the logarithms of each stage's V / L, and of each draw's share. Given those, the
balances of a compound are tridiagonal, so the work grows only linearly with the compounds, and
traces are as exact as the rest. Newton's method sees local models of the properties. A tray's
efficiency keeps the balances tridiagonal, if the ratio of its L to the next lags behind.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ....solvers import report_progress
from .conditions import H_LIQUID, H_VAPOR, Conditions, L, Specification, T, V
from .local_models import LocalModels

_MAX_STEPS = 40
_TOLERANCE, _CLOSE = 1e-5, 5e-3  # of the error before a step
_LONGEST = 1.0  # step in a logarithm
_TILT = 1.01  # of each stage's scale, so that LAPACK swaps no rows; traces would lose their digits
_ALIKE = 0.05  # of ln K; so near a critical point the two phases may become one
_INNER_FLOWS = {"reflux", "boilup", "reboiler_duty", "condenser_duty"}

dgesv, dgtsv = get_lapack_funcs(("gesv", "gtsv"), dtype=float)


class _Lost(Exception):
    """The iteration has met something that it cannot get past."""


class _Flows(NamedTuple):
    """`down` and `up` have a row for each compound. `u` has the fractions, L and V."""

    diagonals: tuple[np.ndarray, np.ndarray, np.ndarray]
    stripping: np.ndarray
    drawn: np.ndarray  # over what flows on, a row for the liquid and one for the vapour
    down: np.ndarray
    up: np.ndarray
    warming: np.ndarray  # to the bubble point
    heat: np.ndarray  # that goes down and up
    u: np.ndarray


def suits(package: Any, conditions: Conditions, given: Collection[Any]) -> bool:
    """Whether it is such a column. Where K depends much on x there may be several steady states,
    and only a start-up tells which of them the column reaches."""
    # Two inner flows leave the split to the heats of vaporisation, and even an ideal pair then
    # has several steady states (Jacobsen and Skogestad, 1991).
    if len(_INNER_FLOWS.intersection(given)) == 2:
        return False
    plain = conditions.rising == "vapor" and conditions.efficiency[-1] == 1
    plain = plain and not (conditions.chemistry or conditions.returned.size)
    return plain and len(package.phases) == 2 and package.model in ("ideal", "PR", "SRK")


class InsideOut:
    """Each of the `specifications` replaces the energy balance of a stage."""

    def __init__(
        self, package: Any, conditions: Conditions, specifications: dict[int, Specification]
    ) -> None:
        self.conditions, self.fed = conditions, np.ascontiguousarray(conditions.fed.T)
        self.n, self.count = self.fed.shape
        self.specifications = {j: s.as_ratio(self.n) for j, s in specifications.items()}
        self.tilt = _TILT ** np.arange(self.count)
        self.slopes: np.ndarray | None = None
        self.linear = specifications
        self.models = LocalModels(package, conditions)
        self.draws = np.array([conditions.liquid_drawn, conditions.vapor_drawn])
        self.drawing = np.nonzero(self.draws > 0)
        self.boils = conditions.condenses == 0  # else what goes up is of the liquid
        self.is_ideal = conditions.efficiency == 1

    def run(self, u: np.ndarray) -> np.ndarray | None:
        """The steady profiles, or None if they were not reached."""
        try:
            with np.errstate(all="ignore"):
                return self._iterate(u)
        except (_Lost, ZeroDivisionError):  # it works in logarithms, and a ratio of zero has none
            return None

    def balance(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heat that is left over on each stage, and its K."""
        x, y = u[:, : self.n].T, u[:, self.n : T].T
        K = self.models.values(u[:, T], x, y, y)[0]
        for _ in range(0 if self.is_ideal.all() else 3):
            K = self.models.values(u[:, T], x, y, K * x)[0]
        h = np.array([u[:, H_LIQUID], np.where(self.boils, u[:, H_VAPOR], u[:, H_LIQUID])])
        flows = u[:, L : V + 1].T
        return self._left_over(flows * h, self.draws * h) + self._heat_in, K.T

    @property
    def _heat_in(self) -> np.ndarray:
        return self.conditions.enthalpy + self.conditions.duty

    def _iterate(self, u: np.ndarray) -> np.ndarray | None:
        n, models, is_flat = self.n, self.models, np.ptp(u[:, T]) == 0
        x, y, flows = u[:, :n].T, u[:, n:T].T, u[:, L : V + 1].T
        self._fit(u[:, T], x, y, y, flows)
        if is_flat:
            flows = self._overflow(u)
            x = self._split(self._unknowns(flows), flows)
            temperatures, boiled = models.bubble_point(x)
            self._fit(temperatures, x, boiled, boiled, flows)
        least, idle = np.inf, 0
        for count in range(_MAX_STEPS):
            u, error = self._improved(self._unknowns(flows))
            x, flows = u[:, :n].T, u[:, L : V + 1].T
            temperatures, boiled = models.bubble_point(x)
            y = np.where(self.is_ideal, boiled, u[:, n:T].T)
            report_progress("column %3d: inside-out, residual %.1e", count, error)
            if error < _TOLERANCE:
                K, u[:, H_LIQUID], u[:, H_VAPOR] = models.values(temperatures, x, y, boiled)
                u[:, T], u[:, n:T] = temperatures, y.T
                is_near = np.abs(K * x - boiled).max() < 10 * _TOLERANCE
                return u if is_near and np.abs(np.log(K)).max(axis=0).min() > _ALIKE else None
            least, idle = min(least, error), 0 if error < 0.8 * least else idle + 1
            if idle > 5:
                break
            self._fit(temperatures, x, y, boiled, flows)
        return None

    def _fit(self, temperatures: Any, x: Any, y: Any, boiled: Any, flows: np.ndarray) -> None:
        models, efficiency = self.models, self.conditions.efficiency
        models.fit(temperatures, x, y, boiled)
        total = (models.K * x).sum(axis=0)
        self.volatility = np.where(self.boils, models.K / total + 1e-200, 1.0)
        scale = self.volatility / flows[0]
        self.bypass = (1 / efficiency - 1)[:-1] * scale[:, 1:] / scale[:, :-1]
        self.steepness = (models.K * x * models.steepness).sum(axis=0) / total
        self.partial = np.array([models.liquid, np.where(self.boils, models.vapor, models.liquid)])
        self.capacities = np.where(self.boils, models.heat_capacities, models.heat_capacities[0])
        if not (self.steepness.min() > 0 and np.isfinite(self.partial.sum() + total.sum())):
            raise _Lost

    def _unknowns(self, flows: np.ndarray) -> np.ndarray:
        return np.log(np.concatenate([flows[1] / flows[0], (self.draws / flows)[self.drawing]]))

    def _overflow(self, u: np.ndarray) -> np.ndarray:
        """L and V, if each keeps the enthalpy that it has in `u`."""
        count, conditions = self.count, self.conditions
        h = np.array([u[:, H_LIQUID], np.where(self.boils, u[:, H_VAPOR], u[:, H_LIQUID])])
        each = np.eye(2 * count).reshape(2, count, -1)
        rows = [self._left_over(each * weight[..., None], 0 * each) for weight in (h**0, h)]
        given = [self.draws.sum(axis=0) - conditions.fed.sum(axis=1)]
        given.append((self.draws * h).sum(axis=0) - self._heat_in)
        # The feeds differ in their enthalpies of formation, which the flat profiles do not show.
        mean = conditions.fed.sum(axis=0) / conditions.fed.sum()
        unlike = conditions.fed - np.outer(conditions.fed.sum(axis=1), mean)
        given[1] += unlike @ self.partial[0, :, 0]
        for j, specification in self.linear.items():
            rows[1][j], given[1][j] = 0.0, specification.value
            for ((stage, place), *others), weight in specification.weights.items():
                if others or place not in (L, V):
                    raise _Lost
                rows[1][j, (place - L) * count + stage] = weight
        flows = _solved(np.vstack(rows), np.concatenate(given)).reshape(2, count)
        if not flows.min() > -flows.max():
            raise _Lost
        return np.maximum(flows, 0.02 * flows.max(axis=1, keepdims=True))

    def _split(self, unknowns: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """The liquids, with all volatilities scaled so that the two ends share as `flows` do."""
        low, high, wanted = -8.0, 8.0, flows[1, 0] / flows[0, -1]
        boiling = np.r_[self.boils, np.zeros(unknowns.size - self.count)]
        for _ in range(9):
            down, up = self._carried(unknowns + (middle := (low + high) / 2) * boiling)[3:]
            if up[:, 0].sum() < wanted * down[:, -1].sum():
                low = middle
            else:
                high = middle
        return down / down.sum(axis=0)  # pyright: ignore[reportPossiblyUnboundVariable]

    def _carried(self, unknowns: np.ndarray) -> tuple[Any, Any, Any, Any, Any]:
        """The first members of `_Flows`."""
        factors, drawn = np.exp(unknowns), np.zeros((2, self.count))
        stripping = self.volatility * factors[: self.count]
        drawn[self.drawing] = factors[self.count :]
        below, above = np.zeros_like(stripping), np.zeros_like(stripping)
        below[:, :-1] = -1 / self.conditions.efficiency[:-1]
        above[:, 1:] = -stripping[:, 1:] - (1 + drawn[0, :-1]) * self.bypass
        middle = (1 + drawn[0]) / self.conditions.efficiency + (1 + drawn[1]) * stripping
        middle[:, 1:] += self.bypass
        diagonals = below.ravel()[:-1], middle.ravel(), above.ravel()[1:]
        tilted = diagonals[0] / _TILT, diagonals[1], diagonals[2] * _TILT
        ideal = dgtsv(*tilted, (self.fed / self.tilt).ravel())[3].reshape(middle.shape) * self.tilt
        down = self._down(ideal)
        if not (ideal.min() >= 0 and down.min() >= -1e-9 * down.max()):
            raise _Lost
        return diagonals, stripping, drawn, np.maximum(down, 0), stripping * ideal

    def _down(self, ideal: np.ndarray) -> np.ndarray:
        """The liquid's flows, from those that would be in equilibrium with the vapour."""
        if self.is_ideal.all():
            return ideal
        down = ideal / self.conditions.efficiency
        down[..., :-1] -= self.bypass * ideal[..., 1:]
        return down

    def _flows(self, unknowns: np.ndarray) -> _Flows:
        carried, u, n = self._carried(unknowns), np.empty((self.count, 2 * self.n + 5)), self.n
        both = np.array(carried[3:])
        totals = both.sum(axis=1)
        u[:, :T], u[:, L : V + 1] = (both / totals[:, None]).reshape(2 * n, -1).T, totals.T
        warming = -np.log((self.models.K * both[0]).sum(axis=0) / totals[0]) / self.steepness
        heat = (both * self.partial).sum(axis=1) + totals * self.capacities * warming
        return _Flows(*carried, warming, heat, u)

    @staticmethod
    def _left_over(flowing: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Of something that goes down and up, or out with the draws, what stays on each stage."""
        net = -(flowing + drawn).sum(axis=0)
        net[1:] += flowing[0, :-1]
        net[:-1] += flowing[1, 1:]
        return net

    def _residuals(self, now: _Flows, scales: np.ndarray) -> np.ndarray:
        energy = (self._left_over(now.heat, now.drawn * now.heat) + self._heat_in) / scales
        for j, (top, bottom) in self.specifications.items():
            energy[j] = np.log(top.residual(now.u) / bottom.residual(now.u))
        taken = now.drawn * now.u[:, L : V + 1].T
        return np.concatenate([energy, np.log(taken[self.drawing] / self.draws[self.drawing])])

    def _jacobian(self, now: _Flows, scales: np.ndarray) -> np.ndarray:
        n, count, (phases, stages) = self.n, self.count, self.drawing
        own, draws = np.arange(count), count + np.arange(stages.size)
        both, totals = np.array([now.down, now.up]), now.u[:, L : V + 1].T
        pushed = np.zeros((count + stages.size, n, count))
        pushed[own, :, own] = -((1 + now.drawn[1]) * now.up).T
        pushed[own[1:], :, own[:-1]] = now.up.T[1:]
        pushed[draws, :, stages] = -(now.drawn[:, None] * both)[phases, :, stages]
        ideal = dgtsv(*now.diagonals, pushed.reshape(len(pushed), -1).T, overwrite_b=True)[3]
        ideal = ideal.T.reshape(pushed.shape)
        down, up = self._down(ideal).T, (now.stripping * ideal).T  # by stage, compound and unknown
        up[own, :, own] += now.up.T

        K = self.models.K
        of_liquid = np.matmul(np.array([K**0, self.partial[0], K]).transpose(2, 0, 1), down)
        of_vapor = np.matmul(np.array([K**0, self.partial[1]]).transpose(2, 0, 1), up)
        flows, heat = np.array([of_liquid[:, :2], of_vapor]).transpose(2, 0, 1, 3)
        boiling = (K * now.down).sum(axis=0)
        warming = flows[0] / totals[0, :, None] - of_liquid[:, 2] / boiling[:, None]
        heat = heat + (self.capacities * now.warming)[..., None] * flows
        heat += (self.capacities * totals / self.steepness)[..., None] * warming
        energy = self._left_over(heat, now.drawn[..., None] * heat)
        energy[stages, draws] -= (now.drawn * now.heat)[self.drawing]
        energy /= scales[:, None]

        def slope(stage: int, place: int) -> np.ndarray:
            if place < 0:
                return flows[place - L, stage]
            phase, i = divmod(place, n)
            amount = (down, up)[phase][stage, i]
            return (amount - now.u[stage, place] * flows[phase, stage]) / totals[phase, stage]

        for j, sides in self.specifications.items():
            top, bottom = (
                sum(w * slope(*at) for w, at in zip(side.slopes(now.u), side.places(), strict=True))
                / side.residual(now.u)
                for side in sides
            )
            energy[j] = top - bottom
        taken = flows[self.drawing] / totals[self.drawing][:, None]
        taken[draws - count, draws] += 1
        return np.vstack([energy, taken])

    def _improved(self, unknowns: np.ndarray) -> tuple[np.ndarray, float]:
        """The profiles after a few damped Newton steps, and the error before those."""
        now = self._flows(unknowns)
        scales = self.models.latent * now.u[:, L : V + 1].sum(axis=1)
        residuals = self._residuals(now, scales)
        error = max(np.abs(residuals).max(), np.abs(now.warming * self.steepness).max())
        if self.slopes is not None and error < _CLOSE:  # the old Jacobian will do, if it is quick
            after = self._flows(unknowns - _solved(self.slopes, residuals))
            if np.abs(self._residuals(after, scales)).max() < 0.05 * error:
                return after.u, error
        for _ in range(3):
            self.slopes = self._jacobian(now, scales)
            step = -_solved(self.slopes, residuals)
            size, before = np.abs(step).max(), residuals @ residuals
            fraction = min(1.0, _LONGEST / size)
            for _ in range(6):
                now = self._flows(unknowns + fraction * step)
                residuals = self._residuals(now, scales)
                if residuals @ residuals < max(before, 1e-20):
                    break
                fraction *= 0.4
            else:
                raise _Lost
            unknowns = unknowns + fraction * step
            if fraction == 1:
                break
        return now.u, error


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    *_, found, singular = dgesv(matrix, right)
    if singular or not np.isfinite(found).all():
        raise _Lost
    return found
