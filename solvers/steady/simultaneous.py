"""The steady state of an ESO: warm or cold, in modes that its guards agree with."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import casadi
import numpy as np

from ...eso import IllPosedError, SolverError
from ...eso.analysis.well_posedness import require_well_posed
from ...eso.assembly.equation_set import AssembledESO
from ...eso.errors import listing
from ...eso.modelling.tracing import Part
from ...eso.state.model_state import Origin
from ..algebraic.last_root import kept_factors
from ..algebraic.newton import MANY, newton
from ..algebraic.problem import SteadyProblem
from ..algebraic.strategy import NotSolved, accepted, find_root
from ..common.limits import LimitReached, report
from ..common.transitions import Transitions
from ..common.unit_hooks import Verdicts, check_answer, check_specifications, last_word
from ..initialisation import ColdStart, needs_initialising
from ..initialisation.detours.failure import NotInitialised
from ..initialisation.ordering import closed_loop, loop_through
from ..initialisation.warm_start import (
    forgotten,
    has_turned_round,
    is_warm,
    on_its_branches,
    remember,
)

_WARM_ITERATIONS = 25
_MAX_COMBINATIONS = 64
_AFRESH = "The previous solution was no good start; began afresh."


class SteadySolver:
    """Works on a copy of the ESO, which takes the answer only if there is one."""

    def __init__(self, eso: AssembledESO, method: str = "auto") -> None:
        self._original, self.method = eso, method
        try:
            self.reduction = require_well_posed(eso, dynamic=False)
        except IllPosedError as error:
            if not eso.differential.any() and (loop := closed_loop(eso.structure)):
                error.args = (
                    f"{error}\nNothing flows into the loop of {listing(loop)}. A closed loop needs "
                    "one CycleCloser in it, to say what goes round and how much.",
                )
            raise
        self.transitions = Transitions.of(eso.structure)
        self.steps: list[str] = []
        self.warnings: list[str] = []
        self._remarks: list[str] = []
        self._doubts: list[str] = []  # of a cold start
        self._verdicts: Verdicts | None = None
        self._is_hasty = False

    def solve(self) -> None:
        """Leave the solution, with x' = 0, in the ESO."""
        start = self._original.copy()
        start.derivatives[:] = 0.0
        check_specifications(start, self.reduction)
        try:
            solved = self._solve(start)
        except NotSolved as error:
            raise SolverError(error.explained() + self._loop(error)) from None
        solved, doubts = last_word(solved, self.warnings, self._solve_again)
        self.warnings = doubts + self._doubts
        solved.origin[~solved.fixed] = Origin.SOLVED
        self._original.take_over(solved)
        remember(solved)

    def _solve(self, start: AssembledESO) -> AssembledESO:
        if not needs_initialising(start):
            return self._in_consistent_modes(start.copy(), "direct")
        if not is_warm(start, self.reduction):
            return self._cold(start, start.copy())
        # Once it is lost, Newton's method on a large model takes longer than a cold start does.
        self._is_hasty = self.reduction.size > MANY and self.method != "ipopt"
        if (warm := self._attempt(start, start.copy(), "warm")) is not None:
            return warm
        was_hasty, self._is_hasty = self._is_hasty, False
        self._begin_again(_AFRESH)
        try:
            return self._cold(start, forgotten(start))
        except SolverError as error:
            if isinstance(error, LimitReached) or not was_hasty:
                raise
            self._begin_again()
            if (warm := self._attempt(start, start.copy(), "warm")) is not None:
                return warm
            raise

    def _cold(self, before: AssembledESO, start: AssembledESO) -> AssembledESO:
        if (near := on_its_branches(before, start)) is not None:
            steps = self.steps.copy()
            if (solved := self._attempt(before, near, "cold")) is not None:
                return solved
            self._begin_again(*steps)
        return self._in_consistent_modes(start, "cold")

    def _begin_again(self, *steps: str) -> None:
        self.steps[:], self._remarks, self._doubts = steps, [], []

    def _attempt(self, before: AssembledESO, start: AssembledESO, how: str) -> AssembledESO | None:
        """From a start that rests on the solution `before`."""
        try:
            solved = self._in_consistent_modes(start, how)
        except LimitReached:
            raise
        except SolverError as error:
            report("the %s start failed: %s", how, error)
            return None
        return None if has_turned_round(before, solved) else solved

    def _solve_again(self, start: AssembledESO) -> tuple[AssembledESO, list[str]]:
        return self._in_consistent_modes(start, "direct"), self.warnings

    def _in_these_modes(self, eso: AssembledESO, how: str) -> None:
        if how == "cold":
            cold = ColdStart(eso, self.method, self.steps)
            self._remarks, self._verdicts = cold.remarks, cold.estimate.verdicts
            cold.solve()
            self._doubts = cold.warnings
            return
        problem = SteadyProblem(eso, self.reduction)
        if how == "warm" and self.method != "ipopt":
            inverse = kept_factors(problem)
            outcome = newton(problem, problem.start, _WARM_ITERATIONS, self._is_hasty, inverse)
            root = accepted(problem, outcome)
        else:
            root = find_root(problem, self.method)
        eso.values = problem.values(root)
        self.steps.append("Solved all equations simultaneously, from the current values.")

    def _in_consistent_modes(self, eso: AssembledESO, how: str) -> AssembledESO:
        """Follow the guards; where that fails or goes in a circle, try the other modes."""
        tried: set[bytes] = set()
        involved: set[int] = set()
        failure: NotSolved | None = None
        others: Iterator[np.ndarray] | None = None
        while True:
            try:
                self._in_these_modes(eso, how)
                moves = self._after_reporting(eso)
                if not moves:
                    self.warnings = self._checked(eso)
                    return eso
            except NotSolved as error:
                if how == "warm" and not tried:
                    raise
                failure, moves = failure or error, []
            tried.add(eso.modes.tobytes())
            involved.update(self.transitions.switch[moves].tolist())
            # A flowsheet that failed cold is not worth every method again in each other mode.
            how = "warm" if how == "warm" or (how == "cold" and not moves) else "direct"
            eso.modes[self.transitions.switch[moves]] = self.transitions.target[moves]
            if eso.modes.tobytes() in tried or len(tried) > 10 * _MAX_COMBINATIONS:
                others = others or self._combinations(eso.modes.copy(), involved)
                modes = next((m for m in others if m.tobytes() not in tried), None)
                if modes is None:
                    raise self._no_consistent_mode(involved, failure)
                eso.modes = modes

    def _checked(self, eso: AssembledESO) -> list[str]:
        try:
            return check_answer(eso, self._verdicts)
        except SolverError as error:
            error.args = ("\n".join([str(error), *self._remarks]),)
            raise

    def _after_reporting(self, eso: AssembledESO) -> list[int]:
        """Set the switches that no equation reads, and return the moves of the others."""
        table, seen = self.transitions, set()
        while moves := self._firing(eso.point(), eso.modes):
            if self._in_equations[table.switch[moves]].any() or eso.modes.tobytes() in seen:
                break
            seen.add(eso.modes.tobytes())
            eso.modes[table.switch[moves]] = table.target[moves]
        return moves

    @cached_property
    def _in_equations(self) -> np.ndarray:
        """For each switch, whether an equation reads it. The others only report."""
        structure = self.reduction.structure
        if "switches in equations" not in structure.cache:
            read = np.zeros(len(structure.index.switches), bool)
            for group in structure.groups:
                kernel = group.kernel
                if modes := np.flatnonzero(kernel.parts == Part.MODE).tolist():
                    used = {symbol.element_hash() for symbol in casadi.symvar(kernel.residual)}
                    modes = [at for at in modes if kernel.inputs[at].element_hash() in used]
                    read[group.first_switches + kernel.positions[modes]] = True
            structure.cache["switches in equations"] = read
        return structure.cache["switches in equations"]

    def _firing(self, point: np.ndarray, modes: np.ndarray) -> list[int]:
        table = self.transitions
        if not table.switch.size:
            return []
        ready = table.leaving(self.reduction.structure.evaluate("margins", point), modes)
        return table.first_of_each_switch(ready)

    def _combinations(self, modes: np.ndarray, involved: set[int]) -> Iterator[np.ndarray]:
        """Modes that the transitions can reach, for all switches if few, else the restless."""
        table = self.transitions

        def choices(switches: list[int]) -> list[list[int]]:
            return [sorted({modes[s], *table.target[table.switch == s]}) for s in switches]

        everything = np.unique(table.switch[self._in_equations[table.switch]]).tolist()
        few = len(everything) <= 4 and math.prod(map(len, choices(everything))) <= 16
        switches = everything if few else [s for s in sorted(involved) if self._in_equations[s]]
        switches.sort(key=table.switch_rank.__getitem__)
        for chosen in itertools.islice(itertools.product(*choices(switches)), _MAX_COMBINATIONS):
            modes = modes.copy()
            modes[switches] = chosen
            yield modes

    def _no_consistent_mode(self, involved: set[int], failure: NotSolved | None) -> SolverError:
        if failure is not None and not involved:
            return failure
        if isinstance(failure, NotInitialised) and failure.conclusive:
            return failure
        names = listing([self.transitions.switches[switch][0] for switch in sorted(involved)])
        if failure is not None and (loop := self._loop(failure)):
            return SolverError(f"{loop.strip()}\n{failure.explained()}")
        message = (
            f"There is no steady state with a consistent mode of {names}: each solution makes a "
            "guard true that leads to another mode. The model may cycle for ever; simulate it."
        )
        if failure is not None:
            message += f"\nIn one of the modes: {failure.explained()}"
        return SolverError(message)

    def _loop(self, failure: NotSolved) -> str:
        """Dependent equations on a recycle mean that something cannot close round it."""
        problem, structure = failure.problem, self.reduction.structure
        from ..algebraic.diagnosis import dependence

        found = isinstance(problem, SteadyProblem) and dependence(problem, failure.u)
        if not found or not isinstance(problem, SteadyProblem):
            return ""
        rows = problem.reduction.rows[found.rows]
        loop = loop_through(structure, {structure.node_of_row(row).number for row in rows})
        if not loop:
            return ""
        units = {
            structure.index.slot(i).variable.unit
            for i in problem.reduction.named_by[found.unknowns[:1]]
        }
        names = [problem.equation_name(row) for row in found.rows]
        advice = (
            "The pressure falls round it and nothing raises it again. Add a pump or compressor."
            if "Pa" in units or all("pressure" in name for name in names)
            else "Something builds up in it or is not determined. Add a purge, or change a "
            "specification."
        )
        return f"\nThe recycle loop {' -> '.join([*loop, loop[0]])} cannot close. {advice}"
