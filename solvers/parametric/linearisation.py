"""`linearize`: a state-space model of small deviations from the current values."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from ...eso import EsoWarning, InvalidInputError, SolverError
from ...eso.errors import listing
from ...eso.expressions.evaluation import forward_jacobian, stack
from ...eso.modelling.stand_in import in_its_terms
from ..algebraic.factorised import Factorised
from ..common.limits import LimitReached, running
from ..dynamic.run import Run
from ..dynamic.system.inputs import Inputs, Ramp
from ..dynamic.system.instant import Instant
from .knobs import Knobs
from .quantities import Quantities
from .steady_map import working_copy
from .tangent import NEARBY

_BESIDE = 1e-8  # the relative distance at which the slopes of the two sides are compared


@dataclass(eq=False)
class StateSpace:
    """A linear model, from `linearize`.

    x' = A x + B u and y = C x + D u, for deviations from `x0`, `u0` and `y0`, in SI.

    `rates` is x' at that point, which is zero at a steady state.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    x0: np.ndarray
    u0: np.ndarray
    y0: np.ndarray
    rates: np.ndarray
    warnings: list[str] = field(default_factory=list)

    @property
    def poles(self) -> np.ndarray:
        """The eigenvalues of A, the slowest or most unstable first."""
        poles = np.linalg.eigvals(self.A)
        return poles[np.argsort(-poles.real, kind="stable")]

    def to_scipy(self) -> Any:
        """A `scipy.signal.StateSpace`."""
        from scipy import signal

        return signal.StateSpace(self.A, self.B, self.C, self.D)

    def to_control(self) -> Any:
        """A python-control system. It allows no dots in names, so they become underscores."""
        import importlib

        names = {
            key: [name.replace(".", "_") for name in getattr(self, key)]
            for key in ("states", "inputs", "outputs")
        }
        return importlib.import_module("control").ss(self.A, self.B, self.C, self.D, **names)

    def __iter__(self) -> Any:
        return iter((self.A, self.B, self.C, self.D))

    def __repr__(self) -> str:
        head = (
            f"StateSpace from {listing(self.inputs) or 'nothing'} to {listing(self.outputs)}, "
            f"with {len(self.states)} states: {listing(self.states)}"
        )
        return "\n".join([head, *(f"Warning: {text}" for text in self.warnings)])


def linearize(model: Any, inputs: Any, outputs: Any, *, time_limit: Any = None) -> StateSpace:
    """The linear model at the current values of the states; call `solve` first for a steady one.

    The other variables and the modes are made consistent with the states, as at the start of a
    run. `outputs` are paths or functions of `v`. The model is left as it was.
    """
    model, inputs = in_its_terms(model, inputs)
    eso = working_copy(model)
    quantities = Quantities(eso.structure.index, outputs, "outputs")
    knobs = Knobs(eso, inputs, "inputs")
    reduction = knobs.reduction(dynamic=True)
    # As ramps, so that index reduction keeps the inputs' own derivatives.
    ramps = {
        eso.structure.index.name(at): Ramp([(eso.time, eso.specified[at])])
        for at in knobs.homes[eso.fixed[knobs.homes]]
    }
    with running(time_limit):
        run = Run(eso, Inputs(eso, ramps), np.zeros(eso.n_variables, bool), 1e-8, None)
        run.start()
        run.store(eso)
        now, slopes = run.now, knobs.slopes(reduction, knobs.values)
        states = np.sort(now.selection.states)
        places = reduction.listed_at[now.dae.base[states]], states >= now.size
        states = states[np.lexsort(places)]
        moves = _responses(now, states, np.eye(states.size), slopes)
        by_variable = quantities.jacobian(eso)
        kinked = _Sides(now, states, knobs, slopes, by_variable, reduction.source).kinked(moves)
    constants = [np.zeros((len(slopes), move.shape[1])) for move in moves]
    constants[1] = slopes
    A, *B = (move[now.dae.rate_of[states]] for move in moves)
    C, *D = (
        by_variable @ np.vstack([move[: now.size], given])[reduction.source]
        for move, given in zip(moves, constants, strict=True)
    )
    names = [now.dae.variable_name(state) for state in states.tolist()]
    notes = list(run.events.warnings.values()) + _near_guards(now, moves, states, knobs, slopes)
    notes += quantities.doubts(eso)
    if kinked.any():
        results = [*(f"the rate of {name}" for name in names), *quantities.names]
        notes.append(
            "This point is at a kink, such as a phase boundary or a controller's limit. For "
            f"{listing([results[i] for i in np.flatnonzero(kinked)], 4)}, the linear model holds "
            "on one side of it only. Linearise a little to the side that matters."
        )
    notes += _absorb_input_rates(A, B, C, D, names, knobs.names, quantities.names)
    for message in notes[:5]:
        warnings.warn(message, EsoWarning, stacklevel=2)
    point = now.v[states], knobs.values, quantities.values(eso), now.v[now.dae.rate_of[states]]
    return StateSpace(A, B[0], C, D[0], names, knobs.names, quantities.names, *point, notes)


def _partials(now: Instant, name: str) -> tuple[Any, Any]:
    """The derivatives of the DAE's "f" or "margins" by its variables and by its parameters."""
    dae, key = now.dae, ("partials", name)
    if key not in dae.cache:
        jacobian = forward_jacobian(getattr(dae, name), stack([dae.v, dae.p]))
        dae.cache[key] = casadi.Function("partials", [dae.v, dae.t, dae.p], [jacobian])
    matrix = sparse.csc_array(dae.cache[key](now.v, now.t, now.p).sparse())
    return matrix[:, : now.v.size], matrix[:, now.v.size :]


def _responses(
    now: Instant, states: np.ndarray, shifts: np.ndarray, slopes: np.ndarray
) -> list[np.ndarray]:
    """The derivatives of the DAE's variables along `shifts` of the states, then by u, u' etc."""
    dae = now.dae
    by_v, by_p = _partials(now, "f")
    rights = [
        by_v[:, states] @ shifts,
        by_p[:, dae.ramps] @ slopes[dae.ramps],
        by_p[:, dae.slopes] @ slopes[dae.ramps],
    ]
    # A ramp has no u'', but an equation's derivative holds it just as the equation holds u'.
    row_of = {pair: row for row, pair in enumerate(zip(dae.row_base, dae.row_order, strict=True))}
    parent = [row_of.get((base, order - 1), -1) for base, order in row_of]
    while (higher := np.vstack([rights[-1], np.zeros(slopes.shape[1])])[parent]).any():
        rights.append(higher)
    broken = np.flatnonzero(~np.isfinite(np.hstack(rights)).all(axis=1))
    if broken.size:
        raise SolverError(
            f"{dae.equation_name(int(broken[0]))} has no finite derivative at the current values. "
            "Linearise at another point; solve(model) first gives the steady state."
        )
    problem, unknowns = now.whole_problem(states)
    factors = Factorised(problem, problem.start)
    moves = [np.zeros((now.v.size, right.shape[1])) for right in rights]
    for move, right in zip(moves, rights, strict=True):
        move[unknowns] = 0.0 - factors.solve(right)
    moves[0][states] = shifts
    return moves


@dataclass
class _Sides:
    """The slopes of the rates and outputs just beside the point, along one general direction."""

    now: Instant
    states: np.ndarray
    knobs: Knobs
    slopes: np.ndarray
    by_variable: Any
    source: np.ndarray

    def kinked(self, moves: list[np.ndarray]) -> np.ndarray:
        """For each rate, then each output, whether its slope jumps here."""
        now, knobs, draw = self.now, self.knobs, np.random.default_rng(0).uniform
        dx = _BESIDE * draw(0.5, 1, self.states.size) * np.abs(now.v[self.states])
        du = _BESIDE * draw(0.5, 1, knobs.size) * knobs.scale(knobs.values)
        found = np.zeros(self.states.size + self.by_variable.shape[0], bool)
        for sign in (1, -1):
            u = np.clip(sign * du, knobs.lower - knobs.values, knobs.upper - knobs.values)
            step, given = moves[0] @ (sign * dx) + moves[1] @ u, self.slopes @ u
            here = self._results(step, given)
            try:
                near = self._beside(step, given, 1)
                jump = np.abs(near - here)
                if (jumps := jump > 1e-2 * (np.abs(near) + np.abs(here)) + self._noise()).any():
                    # A bend goes on changing the slope further out, and a kink does not.
                    found |= jumps & (np.abs(self._beside(step, given, 2) - near) < 1e-2 * jump)
            except LimitReached:
                raise
            except SolverError:
                continue  # the model ends here, so there is only one side
        return found

    def _results(self, step: np.ndarray, given: np.ndarray) -> np.ndarray:
        outputs = self.by_variable @ np.r_[step[: self.now.size], given][self.source]
        return np.r_[step[self.now.dae.rate_of[self.states]], outputs]

    def _noise(self) -> np.ndarray:
        now = self.now
        sizes = np.abs(np.r_[now.v[: now.size], now.given()][self.source])
        return 1e-9 * _BESIDE * np.r_[np.abs(now.v[self.states]), abs(self.by_variable) @ sizes]

    def _beside(self, step: np.ndarray, given: np.ndarray, distance: float) -> np.ndarray:
        now, ramps = self.now, self.now.dae.ramps
        kept = now.v, now.p
        now.v, now.p = now.v + distance * step, now.p.copy()
        now.p[ramps] += distance * given[ramps]
        try:
            moves = _responses(now, self.states, step[self.states, None], given[:, None])
        finally:
            now.v, now.p = kept
        return self._results((moves[0] + moves[1])[:, 0], given)


def _near_guards(
    now: Instant, moves: list[np.ndarray], states: np.ndarray, knobs: Knobs, slopes: np.ndarray
) -> list[str]:
    """A remark for each switch that the least deviation would send to another mode."""
    table, dae = now.general.transitions, now.dae
    if not table.strict.size:
        return []
    by_v, by_p = _partials(now, "margins")
    by_input = by_v @ moves[1] + by_p[:, dae.ramps] @ slopes[dae.ramps]
    reach = np.abs(by_v @ moves[0]) @ np.abs(now.v[states]) + np.abs(by_input) @ np.abs(
        knobs.values
    )
    ready = table.leaving(now.margins()[0] + NEARBY * np.nan_to_num(reach), now.modes)
    return [
        "{} is on the edge between {!r} and {!r}. The linear model holds only in the first.".format(
            *table.describe(move)
        )
        for move in table.first_of_each_switch(ready)
    ]


def _absorb_input_rates(
    A: Any, B: list[Any], C: Any, D: list[Any], states: Any, inputs: Any, outputs: Any
) -> list[str]:
    """Shift the states so that no derivative of an input is left in B[0] and D[0]."""
    shifted = np.zeros(len(states), bool)
    terms = [np.abs(matrix) for matrix in D]
    for order in range(len(B) - 1, 0, -1):
        improper = np.argwhere(np.abs(D[order]) > 1e-9 * terms[order] + 1e-13 * terms[0])
        if improper.size:
            raise InvalidInputError(
                f"{outputs[improper[0, 0]]} follows the rate of change of "
                f"{inputs[improper[0, 1]]}, which A, B, C and D cannot express. Leave that output "
                "out, or specify a flow instead of a state."
            )
        shifted |= B[order].any(axis=1)
        B[order - 1] += A @ B[order]
        D[order - 1] += C @ B[order]
        terms[order - 1] += np.abs(C) @ np.abs(B[order])
    if not shifted.any():
        return []
    names = listing([states[i] for i in np.flatnonzero(shifted)])
    return [
        f"A step in an input makes {names} jump. In the linear model that state leaves the jump "
        "out, and D holds it."
    ]
