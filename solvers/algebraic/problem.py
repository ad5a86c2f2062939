"""Square systems f(u) = 0 as the algebraic solvers see them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.reduction import Reduction
from ...eso.expressions.evaluation import Evaluator, forward_jacobian, stack, triplets
from ...eso.measures.kinds import kind_of
from ...eso.modelling.tracing import Part
from .linear import Pattern


@dataclass(frozen=True)
class Symbolic:
    """Residuals as expressions. `smoothing` is the width by which kinks are rounded."""

    unknowns: Any
    parameters: Any
    smoothing: Any
    residuals: Any


class Problem:
    """`cache` outlives the problem, and holds what was built for its equations."""

    pattern: Pattern
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    nominal: np.ndarray
    cache: dict[Any, Any]
    parameters: np.ndarray  # the values of the symbolic form's parameters

    def residuals(self, u: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        """The values for `pattern`, and the size of each equation's terms in given quantities."""
        raise NotImplementedError

    def symbolic(self) -> Symbolic | None:
        """The form that IPOPT needs, if there is one."""
        return None

    def in_time(self, previous: np.ndarray, step: float) -> Problem | None:
        """The implicit Euler step from `previous`, if the equations have derivatives."""
        return None

    def is_answer(self, unknown: int) -> bool:
        """Whether it is known to be a result, and no aid such as an absent phase's make-up."""
        return False

    def is_share(self, unknown: int) -> bool:
        """Whether it is known to be that of a phase, such as a vapour fraction."""
        return False

    def variable_name(self, unknown: int) -> str:
        return f"unknown {unknown}"

    def equation_name(self, row: int) -> str:
        return f"equation {row}"


def is_phase_share(slot: Any) -> bool:
    """A mole fraction that is no compound's."""
    return slot.labels is None and kind_of(slot.variable.unit) == "mole fraction"


def within_bounds(problem: Problem, u: np.ndarray, step: np.ndarray) -> np.ndarray:
    """`u + step`, stopping short of a bound that it overshoots, where logarithms would fail."""
    target = u + step
    clipped = np.clip(target, problem.lower, problem.upper)
    overshoots = np.abs(target - clipped) > 1e-6 * np.abs(u - clipped)
    return np.where(overshoots, clipped + 0.01 * (u - clipped), clipped)


def past_bounds(problem: Problem, u: np.ndarray, aim: np.ndarray) -> np.ndarray:
    """Where to linearise at `u`, if bounds have kept it from `aim`.

    The equations of a vanishing phase change form only once its share has passed 0 or 1. At the
    bound, every step would push the same way again.
    """
    bound = np.clip(aim, problem.lower, problem.upper)
    pinned = np.abs(u - bound) < np.minimum(0.05 * np.abs(aim - bound), 1e-3)
    pinned &= (problem.lower == 0) & (problem.upper == 1) & (np.abs(aim - bound) > 1e-9)
    if shares := [at for at in np.flatnonzero(pinned).tolist() if problem.is_share(at)]:
        u = u.copy()
        u[shares] = (bound + 1e-7 * np.sign(aim - bound))[shares]
    return u


class SteadyProblem(Problem):
    """The reduced ESO at fixed x', time and modes, evaluated kind by kind."""

    def __init__(self, eso: AssembledESO, reduction: Reduction) -> None:
        self.reduction, self.structure, self.cache = reduction, eso.structure, reduction.cache
        self.point = eso.point()
        self.constants = eso.specified[reduction.constants]
        self.lower, self.upper = reduction.bounds(eso)
        self.start, self.nominal = reduction.start(eso), reduction.nominal
        self.variable_name, self.equation_name = reduction.shown_name, reduction.equation_name
        if "steady" not in self.cache:
            by_value = (reduction.entry_rows >= 0) & ~reduction.by_derivative
            kept = np.flatnonzero(by_value & reduction.in_system)
            shape = reduction.rows.size, reduction.size
            pattern = Pattern(reduction.entry_rows[kept], reduction.entry_sources[kept], shape)
            pattern.matchable = reduction.is_matchable(False)
            given = np.flatnonzero(by_value & ~reduction.in_system)
            self.cache["steady"] = pattern, kept, given, self.structure.row_order[reduction.rows]
        self.pattern, self._kept, self._given, self._rows = self.cache["steady"]

    def values(self, u: np.ndarray) -> np.ndarray:
        """Every variable of the ESO."""
        return self.reduction.expand(u, self.constants)

    def at(self, u: np.ndarray) -> np.ndarray:
        """The point, which the next evaluation overwrites."""
        self.point[: self.structure.n_variables] = self.values(u)
        return self.point

    def residuals(self, u: np.ndarray) -> np.ndarray:
        return self.structure.evaluate("residual", self.at(u))[self._rows]

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        entries = self.structure.evaluate("entries", self.at(u))
        return self.pattern.gather(entries[self._kept]), self._given_terms(entries)

    def is_answer(self, unknown: int) -> bool:
        position, index = self.reduction.named_by[unknown], self.structure.index
        layout, bundle = index.owner(position).layout, index.slot(position).name.partition(".")[0]
        return bundle not in layout.bundles or bundle in layout.material_ports

    def is_share(self, unknown: int) -> bool:
        return is_phase_share(self.structure.index.slot(self.reduction.named_by[unknown]))

    def _given_terms(self, entries: np.ndarray) -> np.ndarray:
        terms = np.abs(entries[self._given] * self.point[self.structure.entry_columns[self._given]])
        terms[~np.isfinite(terms)] = 0.0
        return np.bincount(self.reduction.entry_rows[self._given], terms, self.pattern.shape[0])

    def in_time(self, previous: np.ndarray, step: float) -> Problem | None:
        return EulerStep(self, previous, step) if self.reduction.differential.any() else None

    @property
    def parameters(self) -> np.ndarray:  # pyright: ignore[reportIncompatibleVariableOverride]
        """The constants, the modes and the time."""
        rest = (self.structure.part(self.point, part) for part in (Part.MODE, Part.TIME))
        return np.concatenate([self.constants, *rest])

    def symbolic(self) -> Symbolic:
        if "symbolic" not in self.cache:
            reduction, symbol = self.reduction, casadi.SX.sym
            u, constants = symbol("u", reduction.size), symbol("c", self.constants.size)
            modes = symbol("mode", len(self.structure.index.switches))
            time, smoothing, x = symbol("t"), symbol("smoothing"), stack([u, constants])
            point = reduction.symbolic_point(x, casadi.SX.zeros(x.numel()), modes, time, smoothing)
            residuals = self.structure.express("residual", point)[reduction.rows.tolist(), 0]
            parameters = stack([constants, modes, time])
            self.cache["symbolic"] = Symbolic(u, parameters, smoothing, residuals)
        return self.cache["symbolic"]


class EulerStep(SteadyProblem):
    """The same equations with x' = (u - previous) / step."""

    def __init__(self, steady: SteadyProblem, previous: np.ndarray, step: float) -> None:
        vars(self).update(vars(steady), point=steady.point.copy(), start=previous, step=step)
        reduction = self.reduction
        if "euler" not in self.cache:
            kept = np.flatnonzero(reduction.in_system)
            shape = self.pattern.shape
            self.cache["euler"] = Pattern(
                reduction.entry_rows[kept], reduction.entry_sources[kept], shape
            )
        self.pattern, self.step = self.cache["euler"], step

    def at(self, u: np.ndarray) -> np.ndarray:
        rates = self.reduction.expand((u - self.start) / self.step, 0 * self.constants)
        self.structure.part(self.point, Part.DERIVATIVE)[:] = rates
        return super().at(u)

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        entries = self.structure.evaluate("entries", self.at(u))
        entries[self.reduction.by_derivative] /= self.step
        return self.pattern.gather(entries[self.reduction.in_system]), self._given_terms(entries)


class Restricted(Problem):
    """Some equations in some unknowns, the others held at `base`."""

    def __init__(self, whole: Problem, base: np.ndarray, rows: Any, unknowns: Any) -> None:
        self.whole, self.base, self.rows, self.unknowns = whole, base.copy(), rows, unknowns
        self.start, self.nominal = base[unknowns], whole.nominal[unknowns]
        self.lower, self.upper = whole.lower[unknowns], whole.upper[unknowns]
        row_of, column_of = np.full((2, base.size), -1)
        row_of[rows], column_of[unknowns] = np.arange(len(rows)), np.arange(len(unknowns))
        row_of, column_of = row_of[whole.pattern.rows], column_of[whole.pattern.columns]
        self._kept = (row_of >= 0) & (column_of >= 0)
        self.pattern = Pattern(
            row_of[self._kept], column_of[self._kept], (len(rows), len(unknowns))
        )

    def embed(self, u: np.ndarray) -> np.ndarray:
        """All the unknowns of the whole problem."""
        self.base[self.unknowns] = u
        return self.base

    def residuals(self, u: np.ndarray) -> np.ndarray:
        return self.whole.residuals(self.embed(u))[self.rows]

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        data, given = self.whole.jacobian(self.embed(u))
        others = np.where(self._kept | ~np.isfinite(data), 0.0, data)
        given = given + self.whole.pattern.row_sums(others, np.abs(self.base))
        return self.pattern.gather(data[self._kept]), given[self.rows]

    def variable_name(self, unknown: int) -> str:
        return self.whole.variable_name(self.unknowns[unknown])

    def equation_name(self, row: int) -> str:
        return self.whole.equation_name(self.rows[row])


class SymbolicProblem(Problem):
    """A system given as expressions. Set `start`, the bounds and `parameters` before a solve."""

    def __init__(
        self,
        unknowns: Any,
        parameters: Any,
        residuals: Any,
        variable_name: Callable[[int], str],
        equation_name: Callable[[int], str],
    ) -> None:
        self._form = Symbolic(unknowns, parameters, casadi.SX.sym("smoothing"), residuals)
        jacobian = forward_jacobian(residuals, unknowns)
        self.pattern = Pattern(*triplets(jacobian.sparsity()), jacobian.shape)
        self._residuals, self._jacobian = (
            Evaluator(casadi.Function("f", [unknowns, parameters], [output]))
            for output in (casadi.densify(residuals), jacobian)
        )
        self.variable_name, self.equation_name = variable_name, equation_name  # pyright: ignore
        self.cache = {}

    def residuals(self, u: np.ndarray) -> np.ndarray:
        return self._residuals(u, self.parameters).copy()

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        return self._jacobian(u, self.parameters).copy(), 0.0

    def symbolic(self) -> Symbolic:
        return self._form
