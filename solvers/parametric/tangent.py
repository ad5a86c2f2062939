"""How a steady state moves with its specifications, by the implicit function theorem."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...eso import SolverError
from ...eso.equation_set import AssembledESO
from ...eso.evaluation import stack, take
from ...eso.reduction import Reduction
from ..algebraic.diagnosis import dependence
from ..algebraic.newton import finite_jacobian
from ..algebraic.problem import Problem, SteadyProblem
from ..switching import Transitions
from .quantities import second_derivative

_SINGULAR = 1e13  # growth of a scaled right-hand side, beyond which no digit of a slope is left
NEARBY = 1e-6  # the relative distance within which a kink counts as being here


class Factorised:
    """The Jacobian of a square problem at a root, ready to be solved with."""

    def __init__(self, problem: Problem, u: np.ndarray) -> None:
        data, given = finite_jacobian(problem, u)
        self.weights = np.maximum(np.abs(u), problem.nominal)
        self.sums = problem.pattern.row_sums(data, self.weights) + given
        self.matrix = problem.pattern.matrix(data)
        self._problem, self._u = problem, u
        self._solve = problem.pattern.factorise(data, self.weights) if u.size else np.copy

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse applied to each column, with one step of refinement."""
        answer = np.zeros(right.shape)
        if self._solve is None:
            raise self._singular()
        for k in np.flatnonzero(right.any(axis=0)):
            first = self._solve(right[:, k])
            answer[:, k] = first + self._solve(right[:, k] - self.matrix @ first)
            # Judged by column, since an empty stream is singular only to what would fill it.
            growth = (
                np.abs(answer[:, k] / self.weights).max() / np.abs(right[:, k] / self.sums).max()
            )
            if not growth < _SINGULAR:
                raise self._singular()
        return answer

    def _singular(self) -> SolverError:
        found = dependence(self._problem, self._u)
        return SolverError(
            "There are no derivatives at this point, because the equations are singular there. "
            f"{found.describe(self._problem) + ' ' if found else ''}Move a specification a little."
        )


class Tangent:
    """At a solved ESO. A direction has a row for each unknown, then for each constant."""

    def __init__(self, eso: AssembledESO, reduction: Reduction) -> None:
        self.eso, self.reduction = eso, reduction
        self._problem = problem = SteadyProblem(eso, reduction)
        self._factors = Factorised(problem, problem.start)
        entries = eso.structure.evaluate("entries", problem.at(problem.start))
        kept = (reduction.entry_rows >= 0) & ~reduction.by_derivative & ~reduction.in_system
        where = reduction.entry_rows[kept], reduction.entry_sources[kept] - reduction.size
        shape = reduction.rows.size, reduction.constants.size
        self._by_constant = sparse.csc_array((entries[kept], where), shape=shape)

    def follow(self, constants: np.ndarray, residuals: Any = 0.0) -> np.ndarray:
        """The directions that keep the equations true, for each column of changes in constants."""
        moved = np.flatnonzero(constants.any(axis=1))  # a slope by another one may be infinite
        right = self._by_constant[:, moved] @ constants[moved] + residuals
        if not np.isfinite(right).all():
            row = int(np.argmin(np.isfinite(right).all(axis=1)))
            raise SolverError(
                f"{self.reduction.equation_name(row)} has no finite derivative at this point. "
                "Move the specification a little."
            )
        return np.vstack([-self._factors.solve(right), constants])

    def curvature(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The second derivative of the residuals along two directions."""
        problem, cache = self._problem, self.reduction.cache
        if "curvature" not in cache:
            form = problem.symbolic()
            moving = stack([form.unknowns, take(form.parameters, range(problem.constants.size))])
            arguments = [form.unknowns, form.parameters, form.smoothing]
            cache["curvature"] = second_derivative(form.residuals, moving, arguments)
        return cache["curvature"](problem.start, problem.parameters, 0.0, a, b).copy()

    def is_kinked(self, step: np.ndarray) -> bool:
        """Whether a short step along a direction, either way, meets a kink or fires a guard."""
        structure, reduction = self.eso.structure, self.reduction
        table, point = Transitions.of(structure), self.eso.point()
        here = structure.residuals(point)[reduction.rows]
        terms = abs(self._factors.matrix) @ np.abs(step[: reduction.size])
        for sign in (1, -1):
            point[: structure.n_variables] = self.eso.values + sign * step[reduction.source]
            off = np.abs(structure.residuals(point)[reduction.rows] - here)
            if not (off <= 1e-3 * terms + 1e-13 * self._factors.sums).all():
                return True
            if table.switch.size and firing(self.eso, point).size:
                return True
        return False


def firing(eso: AssembledESO, point: np.ndarray) -> np.ndarray:
    """The transitions that would lead out of the ESO's modes at `point`."""
    table = Transitions.of(eso.structure)
    return np.flatnonzero(table.leaving(eso.structure.evaluate("margins", point), eso.modes))
