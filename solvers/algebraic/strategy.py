"""Which methods to try on a system, and in which order."""

from __future__ import annotations

import numpy as np

from ...eso import InvalidInputError, SolverError
from ...eso.errors import listing, suggest
from ..limits import report
from .diagnosis import explain, other_solutions
from .ipopt import ipopt
from .newton import Outcome, newton
from .problem import Problem

METHODS = ("auto", "newton", "ipopt")


class NotSolved(SolverError):
    """Carries where the solver ended. The diagnosis costs time, so it is made when read."""

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        super().__init__(f"No solution was found: {outcome.reason}.")
        self.problem, self.u = problem, outcome.u

    def explained(self) -> str:
        return f"{self}\n{explain(self.problem, self.u)}"


class NotUnique(NotSolved):
    """The equations hold, but they do so all along a line."""

    def explained(self) -> str:
        return str(self)


def check_method(method: str, known: tuple[str, ...]) -> str:
    """`method`, if it is one of `known`."""
    if method not in known:
        hint = suggest(method, known) or f"Choose from {listing(known)}."
        raise InvalidInputError(f"There is no method {method!r}. {hint}")
    return method


def find_root(problem: Problem, method: str = "auto") -> np.ndarray:
    """A checked and locally unique root, or `NotSolved`."""
    if method == "ipopt":
        return accepted(problem, ipopt(problem, problem.start))
    outcome = newton(problem, problem.start)
    if not outcome.converged and method == "auto":
        report("newton failed: %s", outcome.reason)
        other = ipopt(problem, problem.start)
        outcome = other if other.converged else outcome
    return accepted(problem, outcome)


def accepted(problem: Problem, outcome: Outcome) -> np.ndarray:
    """The root of a converged outcome, unless others lie right beside it."""
    if not outcome.converged:
        raise NotSolved(problem, outcome)
    if not outcome.regular and (found := other_solutions(problem, outcome.u)):
        error = NotUnique(problem, outcome)
        error.args = (
            f"The equations have a whole family of solutions. {found.describe(problem)} "
            "Replace one of these equations or specifications by an independent one.",
        )
        raise error
    return outcome.u
