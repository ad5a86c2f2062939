"""Saying why a steady problem has no optimum."""

from __future__ import annotations

import numpy as np

from ...eso import SolverError
from ...eso.errors import listing
from ..parametric.steady_map import Solution
from .optimality import Optimality, bound_name
from .programme import Ending
from .task import FEASIBLE, Task


def unbounded(task: Task, u: np.ndarray) -> SolverError:
    """The error for an objective that still improves at the decisions `u`."""
    return SolverError(
        f"The objective is unbounded: it goes on improving, as far as {task.knobs.describe(u)}, "
        "so it has no optimum. Narrow the ranges in vary, or add a constraint."
    )


def conflict(task: Task, ending: Ending, nearest: Solution) -> str:
    """The constraints and bounds that cannot all hold, from the point that breaks them least."""
    comparisons = task.statement.comparisons
    values, limits = nearest.values[1:].reshape(2, -1)
    broken = task.statement.violations(task.measures(nearest)[1:]) > FEASIBLE
    involved = np.flatnonzero(broken | (np.abs(ending.constraints) > 1e-5))
    names = [comparisons[i].name for i in involved]
    names += [
        bound_name(task.name(i), sign, (task.upper if sign > 0 else task.lower)[i])
        for i, sign in Optimality(task, nearest).bounds
        if sign * ending.bounds[i] > 1e-5
    ]
    misses = [
        f"{comparisons[i].name} has {values[i]:.6g} against {limits[i]:.6g}"
        for i in np.flatnonzero(broken)
    ]
    verdict = "These conflict" if len(names) > 1 else "The model cannot meet"
    return (
        f"The optimisation is infeasible. {verdict}: {listing(names, 12)}.\nThe nearest point "
        f"found is {task.knobs.describe(nearest.u)}, where {listing(misses)}. "
        "Relax one of them, or vary something more."
    )
