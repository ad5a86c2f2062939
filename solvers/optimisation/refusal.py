"""When the best point of the equations is one that a unit refuses, such as a temperature cross."""

from __future__ import annotations

import numpy as np

from ...eso import SolverError
from ..parametric.steady_map import Solution
from .task import FEASIBLE, Task

_HALVINGS = 28


def up_to_refusal(
    task: Task, here: Solution, refused: np.ndarray, error: SolverError, give_up: bool
) -> Solution | None:
    """With one decision, the last point on the way from `here` that the unit accepts.

    With more, the unit's limit is a surface of unknown shape: there is None, or an error.
    """
    said = (
        f"The equations are best at {task.knobs.describe(refused)}, which a unit refuses: {error}"
    )
    if here.u.size > 1 or task.statement.signs.tolist().count(0):
        if give_up:
            raise SolverError(
                f"{said}\nState that unit's limit in subject_to, or narrow the ranges in vary."
            ) from error
        return None
    for _ in range(_HALVINGS):
        middle = (here.u + refused) / 2
        found = task.attempt(here.eso, middle)
        if found and task.violation(found) <= FEASIBLE and task.cost(found) <= task.cost(here):
            here = found
        else:
            refused = middle
    if task.attempt(here.eso, refused) is not None:
        return None  # something else ended the way, so the usual search goes on
    task.warnings.append(f"{said}\nThe optimum given is the nearest point that it accepts.")
    return here
