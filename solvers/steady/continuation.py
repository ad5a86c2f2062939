"""`continuation`: a steady state followed in one parameter, with its folds and its stability."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...eso import EsoWarning, InvalidInputError, SolverError
from ...eso.assembly.equation_set import AssembledESO, as_eso
from ...eso.modelling.stand_in import in_its_terms
from ...eso.state.checked_values import checked_value
from .. import upward
from ..algebraic.arclength import Curve, Point
from ..algebraic.newton import finite_jacobian
from ..algebraic.problem import SteadyProblem
from ..common.causes import Heard
from ..common.limits import LimitReached, positive, running
from ..common.transitions import Transitions
from ..common.unit_hooks import check_answer, last_word
from ..results.result import ByPath, Result
from .simultaneous import SteadySolver

if TYPE_CHECKING:
    import pandas as pd

_MAX_POINTS = 5000


class Branch(ByPath):
    """A curve of steady states, from `continuation`.

    `branch[path]` has the points of the curve as its first axis.

    `stable` says for each whether small disturbances die away; a model with no derivatives
    has None there. `turning_points` are results at the folds, which are points of the curve too.
    `warnings` has each doubt at the first point that raises it, and the reason for an early end.
    """

    def __init__(self, parameter: str, tracer: _Tracer) -> None:
        self.index, self.parameter = tracer.eso.structure.index, parameter
        self._values = np.array([point.values for point in tracer.points])
        self._modes = np.array([point.modes for point in tracer.points])
        self.stable = np.array(tracer.stable) if tracer.eso.differential.any() else None
        self.turning_points, self.warnings = tracer.folds, tracer.doubts + tracer.ending

    def _numbers(self, positions: range, path: str) -> np.ndarray:
        return self._values[:, positions.start : positions.stop].copy()

    def _mode(self, switch: int) -> np.ndarray:
        return np.array(self.index.switches[switch][1])[self._modes[:, switch]]

    def to_frame(self) -> pd.DataFrame:
        """A row for each point, and a column for each variable and for `stable`."""
        import pandas as pd

        frame = pd.DataFrame(self._values, columns=pd.Index(self.index.names))
        return frame if self.stable is None else frame.assign(stable=self.stable)

    def plot(self, path: str, *, units: Any = None, ax: Any = None) -> Any:
        """`path` against the parameter: dashed where unstable, with the folds marked."""
        return upward.plot_branch(self, path, units, ax)

    def __repr__(self) -> str:
        head = f"Branch of {len(self._values)} points in {self.parameter}"
        folds = [f"Turning point at {point[self.parameter]:.6g}" for point in self.turning_points]
        return "\n".join([head, *folds, *(f"Warning: {text}" for text in self.warnings)])


def continuation(
    model: Any,
    parameter: str,
    start: Any,
    stop: Any,
    *,
    max_step: float = 0.02,
    time_limit: Any = None,
) -> Branch:
    """Follow the steady state from `parameter` = `start` until it leaves the range to `stop`.

    `max_step` is the longest step, relative to that range and to the size of each variable.
    The model is left as it was.
    """
    model, (parameter,) = in_its_terms(model, {parameter: (start, stop)})
    eso = as_eso(model).copy()
    target = eso.structure.index.find(parameter)
    at = eso.structure.index.span(target).start
    if not target.scalar or not eso.fixed[at]:
        raise InvalidInputError(f"{parameter} is not one fixed number. Name a specification.")
    start, stop = checked_value(target, start), checked_value(target, stop)
    if start == stop:
        raise InvalidInputError(f"{parameter} starts and stops at {start:g}. Give a range.")
    eso.values[at] = eso.specified[at] = start
    tracer = _Tracer(
        eso, at, (min(start, stop), max(start, stop)), positive(max_step, "", "max_step")
    )
    with running(time_limit):
        tracer.note(_solved(eso)[1])
        try:
            tracer.follow(np.sign(stop - start))
        except LimitReached as error:
            error.partial = Branch(parameter, tracer)
            raise
    for message in tracer.doubts[:5]:
        warnings.warn(message, EsoWarning, stacklevel=2)
    return Branch(parameter, tracer)


def _solved(eso: AssembledESO) -> tuple[AssembledESO, list[str]]:
    solver = SteadySolver(eso)
    solver.solve()
    return eso, solver.warnings


class _Tracer:
    def __init__(
        self, eso: AssembledESO, at: int, limits: tuple[float, float], longest: float
    ) -> None:
        self.eso, self.at, self.limits, self.longest = eso, at, limits, longest
        self.points: list[Result] = []
        self.stable: list[bool] = []
        self.folds: list[Result] = []
        self.doubts: list[str] = []
        self.ending: list[str] = []
        self._heard = Heard()

    def note(self, doubts: list[str]) -> None:
        """Keep the warnings about the present point that no earlier one had."""
        name, value = self.eso.structure.index.shown(self.at), self.eso.values[self.at]
        self.doubts += [f"At {name} = {value:g}: {text}" for text in self._heard.news(doubts)]

    def _pose(self, direction: float) -> Point | None:
        solver = SteadySolver(self.eso)
        problem = self.problem = SteadyProblem(self.eso, solver.reduction)
        constant = solver.reduction.source[self.at] - solver.reduction.size

        def shifted(u: np.ndarray, value: float) -> np.ndarray:
            problem.constants[constant] = value
            return problem.residuals(u)

        self._shifted, self.curve = shifted, Curve(problem, shifted, self.limits)
        self._record(np.append(problem.start, self.eso.values[self.at]))
        return self.curve.first(problem.start, self.eso.values[self.at], direction)

    def follow(self, direction: float) -> None:
        here, length = self._pose(direction), self.longest / 8
        while here is not None and len(self.points) < _MAX_POINTS:
            if self.curve.at_limit(here):
                return
            if (found := self.curve.step(here, min(2 * length, self.longest))) is None:
                break
            there, length = found
            try:
                if self._starts_afresh(there.x):
                    here = self._pose(np.sign(there.tangent[-1]))
                    continue
                if here.tangent[-1] * there.tangent[-1] < 0:
                    self._move(fold := self._fold(here, length))
                    self.note(last_word(self.eso, check_answer(self.eso))[1])
                    self.folds.append(self._record(fold, fold=True))
            except LimitReached:
                raise
            except SolverError as error:
                self._end(str(error))
                return
            self._record(there.x)
            here = there
        self._end("It meets a bound, or cannot be followed further.")

    def _starts_afresh(self, x: np.ndarray) -> bool:
        """Check a point. If a mode or a phase changes there, solve it anew and say so."""
        if changed := self._modes_change(x):
            doubts = _solved(self.eso)[1]
        else:
            solved, doubts = last_word(self.eso, check_answer(self.eso), _solved)
            if changed := solved is not self.eso:
                self.eso.take_over(solved)
        self.note(doubts)
        return changed

    def _end(self, why: str) -> None:
        name, value = self.eso.structure.index.shown(self.at), self.points[-1].values[self.at]
        self.ending.append(f"The branch ends early, at {name} = {value:g}. {why}")

    def _move(self, x: np.ndarray) -> None:
        self._shifted(x[:-1], x[-1])
        self.eso.values[:] = self.problem.values(x[:-1])
        self.eso.specified[self.at] = x[-1]

    def _modes_change(self, x: np.ndarray) -> bool:
        self._move(x)
        structure = self.eso.structure
        margins = structure.evaluate("margins", self.eso.point())
        return bool(Transitions.of(structure).leaving(margins, self.eso.modes).any())

    def _fold(self, here: Point, length: float) -> np.ndarray:
        """Bisect for the point at which the tangent turns back."""
        short, long, best = 0.0, length, here
        for _ in range(30):
            middle = self.curve.ahead(here, (short + long) / 2)
            if middle is not None and middle.tangent[-1] * here.tangent[-1] > 0:
                short, best = (short + long) / 2, middle
            else:
                long = (short + long) / 2
        return best.x

    def _record(self, x: np.ndarray, fold: bool = False) -> Result:
        self._move(x)
        self.points.append(Result(self.eso))
        self.stable.append(not fold and self._is_stable(x[:-1]))
        return self.points[-1]

    def _is_stable(self, u: np.ndarray) -> bool:
        """The eigenvalues of J^-1 df/dx' are minus the inverses of the model's own."""
        problem, reduction = self.problem, self.problem.reduction
        states, kept = (
            np.flatnonzero(reduction.differential),
            reduction.in_system & reduction.by_derivative,
        )
        weights = np.maximum(np.abs(u), problem.nominal)
        solve = problem.pattern.factorise(finite_jacobian(problem, u)[0], weights)
        if solve is None or not states.size:
            return False
        entries = problem.structure.evaluate("entries", problem.at(u))[kept]
        where = reduction.entry_rows[kept], reduction.entry_sources[kept]
        inertia = sparse.csc_array((entries, where), shape=problem.pattern.shape)[:, states]
        times = np.linalg.eigvals([solve(column)[states] for column in inertia.T.toarray()])
        return bool((times.real > 0)[np.abs(times) > 1e-11 * np.abs(times).max()].all())
