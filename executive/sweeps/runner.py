"""Solving the cases of a sweep, from the base case, in this process or in a worker."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...eso import EsoError, InvalidInputError, Model
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.reduction import reduce
from ...eso.declarations.variables import Fractions
from ...eso.state.model_state import state_of
from ...eso.state.paths import resolve
from ...eso.state.streams.bases import check_all_held, path_for
from ...eso.support.lock import locked
from ...solvers.algebraic import last_root
from ...solvers.algebraic.newton import MANY, newton
from ...solvers.algebraic.problem import SteadyProblem
from ...solvers.common.limits import running
from ...solvers.results.result import Result
from ...solvers.steady.solve import NLASystemFactory, _solver
from .borrowing import Saved, borrowed, start_from
from .trail import SMALL_STEP, Trail, in_lines, longest_line

INTERRUPTED = "Not solved: interrupted."

Case = dict[str, Any]


class Outcome(NamedTuple):
    """The outputs of one case in SI, or why there are none."""

    values: list[Any] | None
    error: str | None = None
    warnings: str | None = None


class _Loan(NamedTuple):
    """What all the cases of one task start from."""

    start: Saved  # the model with the values of the base case
    base: AssembledESO | None  # of a large model
    factors: Any  # of its Jacobian, as `last_root` keeps them


@dataclass
class Runner:
    """Borrows the model for each case, and gives it back as it was."""

    model: Model
    outputs: list[str]
    method: str
    time_limit: Any
    start: tuple[np.ndarray, np.ndarray] | None = None  # the values and modes of the base case
    closed: bool = False
    keeps: Any = None  # the arguments that the model was built from, which are known by their ids
    count: int = 0  # of the cases
    is_large: bool = False  # so that iterations are the greater part of a solve

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        """The span of a sweep. Ctrl-C may come while a case gives the model back, or while
        threads still have cases to start, so it is given back once more, and for good."""
        own = Saved(self.model)
        try:
            yield
        except BaseException:
            self.closed = True
            own.restore()
            raise

    @locked
    def check(self) -> None:
        """Raise a fault of the model or the options, which is no fault of each case."""
        NLASystemFactory(self.method)
        with running(self.time_limit), borrowed(self.model):
            self.model.eso()

    @locked
    def solve_base_case(self) -> None:
        """The model as it stands is the start for all cases, if it has a solution."""
        with borrowed(self.model), contextlib.suppress(Exception):
            result = self._solve(eso := self.model.eso())
            self.start = result.values, result.modes
            self.is_large = reduce(eso).size > MANY and self.method in ("auto", "newton")

    @locked
    def in_lines(self, cases: dict[int, Case]) -> list[list[int]]:
        """The numbers of the cases that are to start from one another."""
        lines, self.count = None, len(cases)
        if self.is_large:
            paths = sorted({path for case in cases.values() for path in case})
            size = longest_line(len(cases), self.model.eso())
            lines = in_lines(cases, {path: self.model[path] for path in paths}, size)
        return lines or [[number] for number in cases]

    def run(self, lines: list[list[Case]]) -> Iterator[Outcome]:
        """The outcome of each case, as it is solved."""
        loan = self._loan()
        for line in lines:
            trail = Trail(loan.base) if loan.base and len(line) > 1 else None
            for case in line:
                yield self._run(case, loan, trail)

    @locked
    def _loan(self) -> _Loan:
        base = factors = None
        with borrowed(self.model):
            if self.start is not None:
                start_from(self.model, *self.start)
            if self.start is not None and self.is_large and not self.closed:
                with contextlib.suppress(EsoError), running():
                    problem = SteadyProblem(base := self.model.eso(), reduce(base))
                    problem.pattern.uses += self.count
                    factors = problem.start, newton(problem, problem.start, 1).inverse, os.getpid()
            return _Loan(Saved(self.model), base, factors)

    @locked
    def _run(self, case: Case, loan: _Loan, trail: Trail | None) -> Outcome:
        if self.closed:
            return Outcome(None, INTERRUPTED)
        own = loan.start.present()
        try:
            loan.start.lend()
            apply(self.model, case)
            with contextlib.nullcontext() if self.time_limit is None else running(self.time_limit):
                result = self._solve_case(self.model.eso(), loan, trail)
            values = [result[path] for path in self.outputs]
        except Exception as error:
            return failure(error)
        finally:
            loan.start.restore(own)
        return Outcome(values, None, "\n".join(result.warnings) or None)

    def _solve_case(self, eso: Any, loan: _Loan, trail: Trail | None) -> Result:
        """A case that is no small step from the trail starts from the base case after all."""
        if trail and (start := trail.start_for(eso)) is not None:
            with contextlib.suppress(EsoError):
                result = self._solve(start, SMALL_STEP)
                if len(result.steps) == 1 and trail.add(start, result.iterations):
                    return result
            trail.leave()
        kept = reduce(loan.base).cache if loan.base and loan.factors else {}
        try:
            kept[last_root.KEY] = loan.factors
            result = self._solve(eso)
        finally:
            kept.pop(last_root.KEY, None)  # they may not outlive the thread that made them
        if trail and len(result.steps) == 1:  # more are those of a cold start, or of other modes
            trail.add(eso, result.iterations)
        elif trail:
            trail.add_afresh(eso)
        return result

    def _solve(self, eso: Any, max_iterations: int | None = None) -> Result:
        cache = eso.structure.cache
        remembered = cache.get("last solution")  # which must not lead from one case to the next
        try:
            with running(self.time_limit, max_iterations) as budget:
                solver = _solver(eso, self.method)
                solver.solve()
        finally:
            cache["last solution"] = remembered
        return Result(
            eso, warnings=solver.warnings, steps=solver.steps, iterations=budget.iterations
        )


def apply(model: Model, case: Case) -> None:
    """Fix variables and set modes. Fractions given one by one are fixed together."""
    vectors: dict[str, dict[int, Any]] = {}
    for path, value in case.items():
        path = path_for(state_of(model), path, value)
        target = resolve(state_of(model), path)
        if value is None:
            raise InvalidInputError(f"{path} has no value. Give one, or leave the path out.")
        if target.slot and target.slot.labels and target.scalar:
            elements = vectors.setdefault(target.prefix + target.slot.name, {})
            elements[target.start - target.slot.start] = value
        elif target.kind == "switch":
            model.guess(path, value)
        else:
            model.fix(path, value)
    for path, elements in vectors.items():
        _fix_elements(model, path, elements)
    check_all_held(state_of(model), case)


def _fix_elements(model: Model, path: str, elements: dict[int, Any]) -> None:
    target = resolve(state_of(model), path)
    assert target.slot is not None and target.slot.labels is not None
    labels, fixed = target.slot.labels, target.owner.fixed[target.start : target.stop]
    if len(elements) == len(labels):
        model.fix(path, [elements[at] for at in range(len(labels))])
        return
    all_but_one = not target.derived and len(elements) == fixed.sum() == len(labels) - 1
    if all_but_one and isinstance(target.slot.variable, Fractions):
        model.free(path)  # so that the one which is not given becomes the remainder
    for at, value in elements.items():
        model.fix(f"{path}[{labels[at]}]", value)


def failure(error: BaseException) -> Outcome:
    """The row of a case that failed."""
    own = isinstance(error, EsoError)
    return Outcome(None, str(error) if own else f"{type(error).__name__}: {error}")
