"""A column's profiles from nothing, by letting it run from start-up in ever longer time steps.

Newton's method alone loses its way in a long column, where a front must travel over many trays.
A plain column gets the quicker inside-out method first.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from ....solvers import report_progress
from .conditions import H_LIQUID, KEPT, SHIFT, SPLIT, Conditions, L, Specification, T, V
from .inside_out import InsideOut, suits
from .layers import Layers
from .stage_equations import stage_equations

_ENERGY = -1  # the row of a stage's equations that a specification may replace
_STEADY = 1e14  # residence times in a step
_MAX_STEPS = 250
_SPARING = 10.0  # the K of a compound that hardly dissolves


class Relaxation:
    """Linearly implicit Euler steps, each stage holding a residence time's worth of liquid.

    Each of the `specifications` replaces the energy balance of a stage. `given` names all that is
    specified, the duties too.
    """

    def __init__(
        self,
        package: Any,
        conditions: Conditions,
        specifications: dict[int, Specification],
        given: Collection[Any] = (),
    ) -> None:
        self.n, self.count = n, count = len(package.names), len(conditions.P)
        self.package, self.conditions, width = package, conditions, conditions.width
        self.specifications = list(specifications.values())
        self.replaced = np.array([(j + 1) * width + _ENERGY for j in specifications], int)
        self.quick = None
        if suits(package, conditions, given):
            self.quick = InsideOut(package, conditions, specifications)
        own = np.arange(count)[:, None]  # the row `count` is outside the column
        self.neighbours = np.c_[(own - 1) % (count + 1), own, own + 1, conditions.returned_from]
        self.neighbours = self.neighbours.astype(int)
        self.table = np.hstack(list(conditions.arrays.values())).ravel()
        self.absent = np.flatnonzero(np.tile(conditions.absent, 2))
        self.layers = Layers(package, conditions) if conditions.two_liquids else None
        self.may_stop = np.zeros((count, 2), bool)  # of L and V
        self.may_stop[0, 1] = conditions.decants
        self.outside = np.zeros((1, width))  # no flow; the vapour that a bottom tray starts from
        self.outside[0, n : 2 * n] = conditions.fed[-1] / max(conditions.fed[-1].sum(), 1e-300)

    @cached_property
    def linearised(self) -> Any:
        return stage_equations(self.package, self.conditions).linearised(self.count)

    @cached_property
    def system(self) -> tuple[np.ndarray, Any]:
        """Which of the stages' Jacobian entries are kept, and the solver for those."""
        stage, width = stage_equations(self.package, self.conditions), self.conditions.width
        rows = (np.arange(self.count)[:, None] * width + stage.rows).ravel()
        columns = self.neighbours[:, stage.columns // width] * width + stage.columns % width
        kept = (columns.ravel() < self.count * width) & ~np.isin(rows, self.replaced)
        places = [[j * width + at % width for j, at in s.places()] for s in self.specifications]
        rows = np.r_[rows[kept], np.repeat(self.replaced, [len(p) for p in places])]
        columns = np.concatenate([columns.ravel()[kept], *places])
        return kept, stage.linear_solver(rows, columns, self.count * width)

    def outcome(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """The heat that is left over on each stage, its K values, and the extents of reactions."""
        if self.quick:
            return *self.quick.balance(u), None
        residuals, _, K, extents = self.evaluate(u)
        return residuals[:, _ENERGY], K, extents

    def evaluate(self, u: np.ndarray, length: float = np.inf) -> list[np.ndarray]:
        """Each stage's residuals, Jacobian entries, K values and extents, until the next call."""
        neighbours = np.vstack([u, self.outside])[self.neighbours]
        inertia, lengths = (u[:, L] + u[:, V]) / length, np.full(self.count, length)
        return self.linearised(neighbours.ravel(), u.ravel(), self.table, inertia, lengths)

    def run(self, u: np.ndarray, warm: bool = False, steps: int = _MAX_STEPS) -> np.ndarray | None:
        """The steady profiles, or None if they were not reached."""
        if self.quick and (found := self.quick.run(u)) is not None:
            return found
        length, dry, circling = _STEADY if warm else 1.0, 0, 0
        u, fractions = self.settled(u), slice(2 * self.n)
        for count in range(12 if warm else steps):
            step = self._step(u, length)
            if step is None:
                return None
            size = max(
                np.abs(step[:, fractions]).max() / 0.3, np.abs(step[:, T] / u[:, T]).max() / 0.06
            )
            flow_change = np.abs(step[:, L : V + 1]).max() / u[:, L : V + 1].max()
            report_progress("column %3d: %.1e residence times, step %.1e", count, length, size)
            if size > 2 and length > 1:
                length = max(min(length, 1e9) / min(2 * size, 30), 1.0)
                continue
            dry = dry + 1 if (u + step)[:, L : V + 1][~self.may_stop].min() < 0 else 0
            u = self.settled(self._moved(u, step / max(size, 1.0)))
            circling += length >= 1e10
            if dry > 12 or circling > 20:
                return None
            if length >= 1e8 and size < 1e-6 and flow_change < 1e-6 and not dry:
                return u
            growth = min(max(0.7 / max(size, 1e-9), 0.5), 4.0 if size > 0.01 else 30.0)
            length = min(max(length * (0.5 if dry else growth), 1.0), _STEADY)
        return None

    def settled(self, u: np.ndarray) -> np.ndarray:
        """With the liquids of each stage in equilibrium."""
        if self.layers is None:
            return u
        u = self.layers.settle(u)
        if self.conditions.settles:  # their equations are explicit
            u[:, [KEPT, SHIFT]] -= self.evaluate(u)[0][:, [KEPT, SHIFT]]
        return u

    def _step(self, u: np.ndarray, length: float) -> np.ndarray | None:
        residuals, entries, *_ = (output.ravel() for output in self.evaluate(u, length))
        residuals[self.replaced] = [s.residual(u) for s in self.specifications]
        slopes = [slope for s in self.specifications for slope in s.slopes(u)]
        weights = np.maximum(u, 1e-8)
        weights[:, 2 * self.n : T] = np.maximum(np.abs(u[:, 2 * self.n : T]), 1.0)
        weights[:, L : V + 1], weights[:, H_LIQUID:] = u[:, L : V + 1].max(), 1e4
        kept, solve = self.system
        step = solve(np.r_[entries[kept], slopes], residuals, weights.ravel())
        return None if step is None else -step.reshape(u.shape)

    def _moved(self, u: np.ndarray, step: np.ndarray) -> np.ndarray:
        new, end = u + step, 2 * self.n
        new[:, :end] = np.where(new[:, :end] < 0, 0.01 * u[:, :end], new[:, :end])
        if self.conditions.two_liquids:
            x, y = u[:, : self.n], u[:, self.n : end]
            are_two = np.any(u[:, end:SPLIT], axis=1, keepdims=True)
            new[:, end:SPLIT] *= are_two  # or rounding would leave a ln K
            # The error of a step can leave a pool of water on a dry tray, which is slow to clear.
            sparing = ~are_two & (y > _SPARING * x)
            new[:, : self.n] = np.minimum(new[:, : self.n], np.where(sparing, 2 * x + 1e-3, np.inf))
        new[:, self.absent] = 0.0
        new[:, L : V + 1] = np.maximum(new[:, L : V + 1], 0.2 * u[:, L : V + 1])
        return new
