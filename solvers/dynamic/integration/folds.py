"""Implicit variables whose equations lose their slope, at a bound or at zero.

q**2 = h has a second root mirrored in the bound, and where both meet, the smooth continuation is
the one that the bound rules out. In q |q| = h, the rounding of h leaves q only half its digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np

from ...algebraic.newton import finite_jacobian
from ..system.formulation import Formulation
from ..system.instant import BOUND_SLACK, Instant

_UNSEEN = 1e-10  # of an equation's terms


class Fold(NamedTuple):
    """A position in y; and that variable's bounds, or else how far from zero it is `straight`."""

    position: int
    lower: float = -np.inf
    upper: float = np.inf
    straight: float = 0.0


class Folds:
    """Finds them once the integrator has carried one beyond its bound."""

    def __init__(self, now: Instant) -> None:
        self.now = now
        self._found: dict[Formulation, tuple[Fold, ...]] = {}
        self._seen: dict[Formulation, np.ndarray] = {}

    @property
    def known(self) -> tuple[Fold, ...]:
        return self._found.get(self.now.form, ())

    def discover(self, samples: np.ndarray) -> bool:
        """Whether these values of y show a new one, so that they are on the wrong root."""
        now, form = self.now, self.now.form
        core, first = samples[:, form.states.size :], form.states.size
        if not (bounds := now.of_y.core_bounds).is_left_by(core):
            return False
        lower, upper = bounds.lower, bounds.upper
        beyond = np.maximum(lower - core.min(axis=0), core.max(axis=0) - upper)
        seen = self._seen.setdefault(form, np.zeros(form.core.size, bool))
        fresh = (beyond > BOUND_SLACK * now.tolerance[form.core]) & ~seen
        seen |= fresh
        found = [
            Fold(first + k, float(lower[k]), float(upper[k]))
            for k in np.flatnonzero(fresh).tolist()
            if self._is_flat(k, lower[k] if core[:, k].min() < lower[k] else upper[k])
        ]
        self._found[form] = (*self.known, *found)
        return bool(found)

    def discover_near(self) -> bool:
        """The same for those that are stuck at a bound, beyond which a power may be undefined."""
        now = self.now
        y, reach = now.v[now.form.y], 2 * BOUND_SLACK * now.tolerance[now.form.y]
        return bool(now.form.core.size) and self.discover(np.array([y - reach, y + reach]))

    def discover_flat(self, spread: Callable[..., np.ndarray]) -> bool:
        """The same for those near zero, when the steps stall. `spread` is the integrator's."""
        now, form = self.now, self.now.form
        y, n = now.v[form.y], form.states.size
        near = np.abs(y[n:]) < 1e6 * now.of_y.atol[n:]
        near[[fold.position - n for fold in self.known if fold.straight]] = False
        found = []
        for k in [k for k in np.flatnonzero(near & (y[n:] != 0)).tolist() if self._is_flat(k, 0.0)]:
            changes = np.where(np.arange(y.size) < n, _UNSEEN * np.abs(y) + 1e-4 * now.of_y.atol, 0)
            if width := self._flat_width(k, spread(y, now.t, changes)[n:]):
                found.append(Fold(n + k, straight=width))
        self._found[form] = (*self.known, *found)
        return bool(found)

    def _flat_width(self, unknown: int, allowed: np.ndarray) -> float:
        """How far from zero a straight line stays within what is `allowed` of each equation."""
        problem = self.now.core_problem()
        u = problem.start.copy()

        def at(value: float) -> np.ndarray:
            u[unknown] = value
            return problem.residuals(u).copy()

        for width in (problem.nominal[unknown] * 0.25 ** np.arange(25)).tolist():
            middle, end = at(width / 2), at(width)
            if (np.abs(middle - (at(0.0) + end) / 2) <= allowed + 1e-14 * np.abs(end)).all():
                return width
        return 0.0

    def _is_flat(self, unknown: int, bound: float) -> bool:
        """Whether the core has no slope by this variable at the bound, but has one inside."""
        problem, slopes = self.now.core_problem(), []
        inward = 1e-3 if bound == problem.lower[unknown] else -1e-3
        for value in (bound, bound + inward * problem.nominal[unknown]):
            u = problem.start.copy()
            u[unknown] = value
            column = finite_jacobian(problem, u)[0][problem.pattern.columns == unknown]
            slopes.append(np.abs(column))
        return bool(((slopes[0] <= 1e-9 * slopes[1]) & (slopes[1] > 0)).any())


def unfolded(expression: Any, y: Any, folds: tuple[Fold, ...]) -> Any:
    """`expression` continued beyond each bound by its point reflection, so that q**2 becomes
    q |q|; and made a straight line near zero."""
    for position, lower, upper, straight in folds:
        variable = y[position]
        rows = np.flatnonzero(casadi.which_depends(expression, variable, 1, True)).tolist()
        if straight:
            is_near = casadi.fabs(variable) < straight
            end = casadi.if_else(variable < 0, -straight, straight)
            values, part = (0, casadi.if_else(is_near, end, variable)), variable / end
        else:
            inside = casadi.if_else(
                variable < lower, lower, casadi.if_else(variable > upper, upper, variable)
            )
            values, is_near, part = (inside, 2 * inside - variable), 1, -1
        first, second = (casadi.substitute(expression[rows], variable, x) for x in values)
        expression = casadi.SX(expression)
        expression[rows] = casadi.if_else(is_near, first + part * (second - first), second)
    return expression
