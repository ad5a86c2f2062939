"""Absolute tolerances that follow the sizes which the states, and users' implicit variables, have.

A trace would drown in a tolerance that is made for a state of ordinary size.
"""

from __future__ import annotations

import numpy as np

from ...algebraic.newton import finite_jacobian
from ..events.crossing import SAMPLES
from ..integration.tolerances import state_tolerance
from ..integration.window import Window
from ..system.instant import Instant, Integrated
from ..system.masks import any_of, first_row
from ..system.ordering import SMALL_CORE

# Of the nominal value, with no core, a small one and a large one: a linear solve adds rounding.
_SMALLEST = 1e-36, 1e-26, 1e-18
_ROUNDING = 1e-12  # of the terms of a rate
_MOST_AT_ONCE = 1e-12
_GROWN = 1e3
_NOISE = 1e-14  # of the terms of an implicit equation, with a margin for the corrector's test
_LOOSEST = 1e-3  # of the nominal value; more noise than that is a singularity
_TOLERATED = 10.0  # times the relative tolerance
_AROUND = (np.arange(SAMPLES + 1)[:, None] + np.arange(-1, 2)).clip(0, SAMPLES)


class Sizes:
    """Tightens an instant's tolerances, but for those that the user has `given`."""

    def __init__(self, now: Instant) -> None:
        self._now = now
        self.given = np.zeros(now.size, bool)
        self._plain: np.ndarray | None = None
        self._rest, self._pause = 0, 2  # windows for which nothing is tightened
        self._limits_for: Integrated | None = None

    def first_misjudged(self, window: Window, early: np.ndarray) -> int | None:
        """Tighten what was too loose in a window, and give the last sample that is sound.

        `early` is y at the outputs before the first sample.
        """
        now, count = self._now, window.verdict.reach + 1
        if self._rest or not (early.size or any_of(np.abs(window.y[1:count]) < self._limits())):
            self._rest = max(self._rest - 1, 0)
            return None
        at = now.form.sized if now.form.core.size else slice(None)
        y, early = window.y[:, at], early[:, at]
        atol, sizes, limit = now.of_y.atol[at], np.abs(y), self._limits()[at]
        # Beside its neighbours, a sample at which a state passes through zero is not small.
        sizes = sizes[_AROUND[1:count]].max(axis=1)
        first = np.where(early != 0, np.abs(early), np.inf).min(axis=0, initial=np.inf)
        sizes[:1] = first.clip(max=sizes[:1])
        steps = np.abs(np.diff(y[:count], axis=0))
        unknowns = now.dae.base[now.form.y[at]]
        small = (
            (sizes < limit)
            & (sizes > 0)
            & (steps > 1e-3 * now.rtol * sizes)
            & ~self.given[unknowns]
        )
        small[:, now.form.on_surfaces] = False
        core = now.form.core.size
        least = _SMALLEST[(core > 0) + (core > SMALL_CORE)] * now.nominal[unknowns]
        if not any_of(small := small & (atol > 10 * least)):
            return None
        sizes = np.where(small, sizes, np.inf)
        floor = np.fmax(least, self._rounding(window, count - 1))
        # A state that has grown since had less rounding where it was smallest.
        has_grown = np.abs(y[count - 1]) > _GROWN * sizes.min(axis=0)
        rows = np.where(has_grown & (floor > least), sizes.argmin(axis=0) + 1, 0)
        for row in np.unique(rows[rows > 0]).tolist():
            floor[rows == row] = np.fmax(least, self._rounding(window, row))[rows == row]
        if not any_of(small := small & (atol > 10 * floor)):
            return None
        wanted = state_tolerance(now.rtol) * np.where(small, sizes, np.inf).min(axis=0)
        wanted = np.minimum(atol, np.maximum(wanted, np.maximum(floor, _MOST_AT_ONCE * atol)))
        self._plain, tight = now.atol if self._plain is None else self._plain, now.atol.copy()
        np.minimum.at(tight, unknowns, wanted)
        now.set_atol(tight)
        return max(first_row(small) - 1, 0)

    def _limits(self) -> np.ndarray:
        """The size below which each of y is small; zero if its tolerance does not follow it."""
        now = self._now
        if (of_y := now.of_y) is not self._limits_for:
            self._limits_for, self._small, sized = of_y, np.zeros(of_y.atol.size), now.form.sized
            self._small[sized] = of_y.atol[sized] / (_TOLERATED * now.rtol)
        return self._small

    def _rounding(self, window: Window, row: int) -> np.ndarray:
        """What the rounding of its equation's terms adds up to in each variable."""
        integrator, y, time = window.integrator, window.y[row], window.times[row]
        terms = integrator.spread(y, time, np.abs(y))
        return integrator.least_changes(_ROUNDING * terms)[self._now.form.sized]

    def relax(self, window: Window, row: int) -> None:
        """Let the tolerances grow again with the states, up to what they were."""
        if self._plain is None:
            return
        now, form = self._now, self._now.form
        sizes = np.abs(window.y[row:, form.sized]).min(axis=0)
        atol = now.atol.copy()
        np.maximum.at(atol, now.dae.base[form.y[form.sized]], state_tolerance(now.rtol) * sizes)
        atol = np.minimum(atol, self._plain)
        if any_of(atol > 100 * now.atol):
            now.set_atol(atol)

    def give_up(self) -> bool:
        """For when a trace may be mere rounding, which no step can follow. False if there is none.

        It is tried again later, ever more seldom.
        """
        plain, self._plain = self._plain, None
        if plain is not None:
            self._now.set_atol(plain)
            self._rest = self._pause = 2 * self._pause
        return plain is not None

    def allow_for_rounding(self) -> bool:
        """Loosen what is finer than an implicit variable's own rounding. False if nothing is.

        A flow that a small difference of two large pressures drives has few digits near zero.
        """
        now, core = self._now, self._now.form.core
        if not core.size:
            return False
        problem = now.core_problem()
        u, pattern = problem.start, problem.pattern
        slopes, given = finite_jacobian(problem, u)
        if (solve := pattern.factorise(slopes, np.maximum(np.abs(u), problem.nominal))) is None:
            return False
        errors = _NOISE * (pattern.row_sums(slopes, np.abs(u)) + given)
        signs = np.sign(np.sin(np.arange(1.0, 4 * u.size + 1) ** 2)).reshape(4, -1)
        noise = np.abs([solve(errors * some) for some in signs]).max(axis=0)
        unknowns = now.dae.base[core]
        fine = (noise > now.tolerance[core]) & (noise < _LOOSEST * problem.nominal)
        fine &= ~self.given[unknowns] & (now.dae.order[core] == 0)
        if not fine.any():
            return False
        atol = now.atol.copy()
        atol[unknowns[fine]] = 3 * noise[fine]
        if self._plain is not None:
            self._plain = np.maximum(self._plain, np.where(atol > now.atol, atol, 0.0))
        now.set_atol(atol)
        return True
