"""From a start to an optimum that holds on the exact model, through all the modes it may be in."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...eso import SolverError
from ...eso.assembly.equation_set import AssembledESO
from ...eso.state.model_state import Origin
from ..algebraic.diagnosis import explain
from ..algebraic.problem import SteadyProblem
from ..common.transitions import Transitions, firing
from ..common.unit_hooks import check_answer, check_specifications, last_word
from ..initialisation import needs_initialising, pass_through_units
from ..parametric.steady_map import Solution
from . import feasible_path
from .failures import conflict, unbounded
from .optimality import GAIN, Optimality
from .programme import Ending, Programme
from .refusal import up_to_refusal
from .task import FEASIBLE, Task

_ROUNDS = 16
_MAX_MODE_SETS = 12


class Search:
    """`steps` says what was done."""

    def __init__(self, task: Task) -> None:
        self.task, self.programme = task, Programme(task)
        self.table = Transitions.of(task.eso.structure)
        self.steps: list[str] = []
        self._last: Ending | None = None
        self._fruitless: set[bytes] = set()  # sets of modes that have given no steady state
        self._has_feasible = False
        self._refusals: list[tuple[np.ndarray, SolverError]] = []  # of IPOPT's answers, by units

    def run(self) -> Optimality:
        """The optimum, after no steady state near it was found to be better."""
        task, accepted, was_refused = self.task, None, False
        start, here = self._start()
        for _ in range(_ROUNDS):
            task.rescale(start, here)
            self._has_feasible = here is not None and task.violation(here) <= FEASIBLE
            self._refusals.clear()
            best = self._best(self._in_each_mode(start, here))
            if best is None and accepted is None and self._refusals and self._has_feasible:
                assert here is not None
                if edge := up_to_refusal(task, here, *self._refusals[0], give_up=was_refused):
                    return self._finish(Optimality(task, edge))
                was_refused = True
            self.programme.radius *= 1.5
            if accepted is not None and here is not None:  # it is only being refined
                best = self._best(iter([here] if best is None else [best, here]))
            best = best or self._best(self._by_feasible_path(here))
            if best is not None and np.isinf(best.values[0]):
                raise unbounded(task, best.u)
            if best is None:
                here = self._feasible_start(start, here)
            elif here is not None and self._is_worse(best, here):
                # IPOPT has leapt over a kink into a poorer valley, so keep it nearer.
                self.programme.radius = self._distance(best, here) / 2
            elif (better := (verdict := Optimality(task, best)).better_nearby()) is not None:
                if accepted is not None and self._distance(better, accepted) < 2e-3:
                    return self._finish(verdict)  # at this fine scale, that is noise
                here = better
            elif (better := self._past_phase_boundary(verdict)) is not None:
                here = better
            elif (here and self._distance(best, here) < 1e-7) or task.scales_suit(best):
                return self._finish(verdict)
            else:
                accepted = here = best
            start = here.eso
        assert here is not None
        raise SolverError(
            f"No optimum was found: the search did not settle, and ended near "
            f"{task.knobs.describe(here.u)}. Narrow the ranges in vary, or start elsewhere."
        )

    def _past_phase_boundary(self, verdict: Optimality) -> Solution | None:
        """A better optimum on the other side, where constraints may keep probes from finding it."""
        if (other := verdict.beyond()) is None:
            return None
        ending = self._keeping_modes(other.eso, elastic=False)[0]
        found = self._exact(ending) if ending.converged else None
        if found is None or self.task.violation(found) > FEASIBLE:
            return None
        return found if self.task.cost(found) < self.task.cost(verdict.solution) - GAIN else None

    def _finish(self, verdict: Optimality) -> Optimality:
        self.steps = list(dict.fromkeys(self.steps))
        self.steps.append("Checked the optimum on the exact equations, and around it.")
        return verdict.sharpened()

    def _start(self) -> tuple[AssembledESO, Solution | None]:
        """A steady state at the model's own values or across the ranges; else a mere estimate."""
        task = self.task
        check_specifications(task.eso, task.reduction)
        here, width = task.steady.settle(), task.high - task.low
        # IPOPT needs no steady state to start from, so a guess that it can use is kept.
        problem = SteadyProblem(task.eso, task.reduction)
        usable = (
            not needs_initialising(task.eso) and np.isfinite(problem.residuals(problem.start)).all()
        )
        for share in (0.5, 0.2, 0.8) if np.isfinite(width).any() and not usable else ():
            u = np.where(np.isfinite(width), task.low + share * width, task.knobs.values)
            here = here or task.attempt(task.eso, u)
        if here is not None and not np.isfinite(here.values).all():
            here = self._defined_start(here)
        start = task.eso.copy() if here is None else here.eso
        if here is None and needs_initialising(start):
            pass_through_units(start)
        return start, here

    def _defined_start(self, here: Solution) -> Solution:
        """A steady state at which the objective and the constraints have values."""
        task, size = self.task, np.maximum(np.abs(here.u), self.task.knobs.nominal)
        low = np.where(np.isfinite(task.low), task.low, here.u - 4 * size)
        high = np.where(np.isfinite(task.high), task.high, here.u + 4 * size)
        shares = [0.5, 0.8, 0.2, 0.97, 0.03, *np.random.default_rng(0).random((10, size.size))]
        for share in shares:
            found = task.attempt(here.eso, low + share * (high - low))
            if found is not None and np.isfinite(found.values).all():
                return found
        names = ["The objective", *(2 * [c.name for c in task.statement.comparisons])]
        raise SolverError(
            f"{names[np.isfinite(here.values).argmin()]} is NaN or infinite at "
            f"{task.knobs.describe(here.u)}, and at every other start that was tried. "
            "Start where it has a value, or narrow the ranges in vary."
        )

    def _distance(self, first: Solution, second: Solution) -> float:
        return float(np.abs((first.u - second.u) / self.task.spans).max())

    def _best(self, candidates: Iterator[Solution]) -> Solution | None:
        feasible = [found for found in candidates if self.task.violation(found) <= FEASIBLE]
        return min(feasible, key=self.task.cost, default=None)

    def _is_worse(self, found: Solution, start: Solution) -> bool:
        task = self.task
        return (
            task.violation(start) <= 1e-3 * FEASIBLE and task.cost(found) > task.cost(start) + 1e-6
        )

    def _in_each_mode(self, start: AssembledESO, here: Solution | None) -> Iterator[Solution]:
        """An optimum for each set of modes that the decisions can lead to."""
        waiting, seen = deque([(start, here, -1)]), {start.modes.tobytes()}
        while waiting:
            eso, solution, switched = waiting.popleft()
            ending, moves = self._keeping_modes(eso, elastic=False)
            self._last = ending if eso is start else self._last
            if ending.converged and (found := self._exact(ending)) is not None:
                self.steps.append("Solved the whole problem with IPOPT.")
                yield (solution := found)
            elif "Diverging" in ending.status and not firing(ending.eso, ending.eso.point()).size:
                raise unbounded(self.task, ending.eso.specified[self.task.knobs.homes])
            further = self._within_reach(solution, eso)
            if solution is None and eso is not start:
                # Beyond fruitless modes lie only those of the same switch, or where guards led.
                further = [move for move in further if self.table.switch[move] == switched]
                self._fruitless.add(eso.modes.tobytes())
            for move in [*moves, *further]:
                other = (eso if solution is None else solution.eso).copy()
                other.modes[:] = eso.modes
                other.modes[self.table.switch[move]] = self.table.target[move]
                key = other.modes.tobytes()
                tried = key in seen or (key in self._fruitless and self._has_feasible)
                if not tried and len(seen) < _MAX_MODE_SETS:
                    seen.add(key)
                    waiting.append((other, None, self.table.switch[move]))

    def _keeping_modes(self, start: AssembledESO, elastic: bool) -> tuple[Ending, list[int]]:
        """Guards become constraints once an answer fires them. Also gives those transitions."""
        guards: tuple[int, ...] = ()
        fired: list[int] = []
        before = start.structure.evaluate("margins", start.point())
        while True:
            ending = self.programme.solve(start, guards, elastic)
            point = ending.eso.point()
            moves = firing(ending.eso, point).tolist()
            fired += moves
            true = self.table.truth(start.structure.evaluate("margins", point))
            # Of the comparisons that must all hold, it is enough to keep one false.
            own = [np.flatnonzero(true & (self.table.move_of_comparison == m)) for m in moves]
            added = {int(members[np.argmin(before[members])]) for members in own} - set(guards)
            if not added:
                return ending, fired
            guards += tuple(sorted(added))

    def _within_reach(self, solution: Solution | None, eso: AssembledESO) -> list[int]:
        """The transitions out of these modes whose guards the decisions have a hold on."""
        table, task = self.table, self.task
        moves = np.flatnonzero(table.active(eso.modes) & (table.source != table.target))
        if not moves.size or solution is None or task.slopes(solution) is None:
            return moves.tolist()
        point, structure = solution.eso.point(), eso.structure
        margins, reach = structure.evaluate("margins", point), 0.0
        widths = np.where(np.isfinite(task.high - task.low), task.high - task.low, 10 * task.spans)
        for direction in (solution.directions * widths)[task.reduction.source].T:
            point[: eso.n_variables] = solution.eso.values + 1e-6 * direction
            reach += 1e6 * np.abs(structure.evaluate("margins", point) - margins)
        possible = table.guards(table.truth(margins + 2 * reach))
        return moves[possible[moves]].tolist()

    def _exact(self, ending: Ending) -> Solution | None:
        """The steady solver's own answer at IPOPT's decisions."""
        task, eso = self.task, ending.eso.copy()
        eso.origin[~eso.fixed] = Origin.SOLVED
        found = task.at_ends(eso, eso.specified[task.knobs.homes])
        if found is not None and task.violation(found) <= FEASIBLE:
            return found
        # At a turning point, or against a bound, the decisions alone do not set the state.
        problem = SteadyProblem(eso, task.reduction)
        inside = np.clip(problem.start, problem.lower, problem.upper)
        data, given = problem.jacobian(inside)
        terms = problem.pattern.row_sums(data, np.abs(inside) + 1e-3 * problem.nominal) + given
        if (
            firing(eso, eso.point()).size
            or not (abs(problem.residuals(inside)) <= 1e-9 * terms).all()
        ):
            return found
        eso.values = problem.values(inside)
        try:
            checked = last_word(eso, check_answer(eso))
            return Solution(task.steady, eso.specified[task.knobs.homes], *checked)
        except SolverError as error:
            self._refusals.append((eso.specified[task.knobs.homes], error))
            return found

    def _by_feasible_path(self, start: Solution | None) -> Iterator[Solution]:
        if start is None:
            return
        task, known, latest = self.task, {}, [start]

        def at(u: np.ndarray) -> Solution | None:
            if u.tobytes() not in known:
                known.clear()
                known[u.tobytes()] = found = task.attempt(latest[0].eso, u)
                latest[0] = found or latest[0]
            return known[u.tobytes()]

        def slopes(u: np.ndarray) -> np.ndarray | None:
            found = None if (solution := at(u)) is None else task.slopes(solution)
            return None if found is None else found / task.scales[:, None]

        u, converged = feasible_path.minimise(
            lambda u: None if (solution := at(u)) is None else task.measures(solution),
            slopes,
            *(start.u, tuple(task.inner), task.spans, task.statement.signs == 0, 1e-12),
        )
        found = task.at_ends(latest[0].eso, u)
        if found is not None and (converged or Optimality(task, found).stationary):
            self.steps.append("Moved the decisions with SLSQP, converging the model at each step.")
            yield found

    def _feasible_start(self, start: AssembledESO, here: Solution | None) -> Solution:
        """A point that breaks the constraints less than any so far, or the reason for none."""
        task = self.task
        ending = self._keeping_modes(start, elastic=True)[0]
        nearest = self._exact(ending) if ending.converged else None
        if nearest is not None and task.violation(nearest) <= FEASIBLE:
            return nearest
        if (origin := nearest or here) and (better := Optimality(task, origin).better_nearby()):
            return better
        if nearest is not None:
            raise SolverError(conflict(task, ending, nearest))
        last = self._last or ending
        problem = SteadyProblem(last.eso, task.reduction)
        raise SolverError(
            f"No optimum was found: IPOPT ended with {last.status.replace('_', ' ').lower()} at "
            f"{task.knobs.describe(last.eso.specified[task.knobs.homes])}. The equations may have "
            f"no solution within the bounds and ranges.\n{explain(problem, problem.start)}"
        )
