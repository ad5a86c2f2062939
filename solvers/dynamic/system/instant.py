"""The values of a DAE at one time, and making them consistent.

This is the extended ESO of section 9.2.9 of the CAPE-OPEN unit operations standard: the
equations with derivatives as unknowns, and an initial condition for each state.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....eso import IllPosedError, InvalidInputError, SolverError
from ....eso.assembly.equation_set import AssembledESO
from ....eso.assembly.matching import cheapest_match
from ....eso.errors import listing
from ....eso.expressions.evaluation import stack, take
from ....eso.state.model_state import Origin
from ...algebraic.newton import finite_jacobian, newton
from ...algebraic.problem import SymbolicProblem
from ...algebraic.strategy import NotSolved, NotUnique, find_root
from ...common.limits import LimitReached
from .formulation import Formulation
from .index_reduction import is_singular, reduce_index, specialise
from .layers import Layer, layered
from .masks import Box, all_of, any_of
from .sliding import Surface, sliding
from .state_selection import Selection, Selector
from .symbolic_dae import Dae

_AGREEMENT = 1e-6  # between an initial value and what the equations make of it
_REMEMBERED = 32
BOUND_SLACK = 100.0  # tolerances by which a value may be outside its bounds and count as on them


class ConflictError(IllPosedError, InvalidInputError):
    """More initial values were given than the model has freedom for."""


class Integrated(NamedTuple):
    """What every window needs to know of the integrator's variables, y."""

    atol: np.ndarray
    is_rate: np.ndarray
    core_bounds: Box


class Instant:
    """`v` holds the variables of `dae`, the form of the equations that suits the modes."""

    def __init__(self, general: Dae, eso: AssembledESO) -> None:
        reduction = general.reduction
        self.general, self.size = general, general.size
        if "reduced" not in general.cache:
            general.cache["reduced"] = reduce_index(general)
        self.t = eso.time
        self.p = np.zeros(general.p.numel())
        self.p[general.constants] = eso.specified[reduction.constants]
        self.p[general.modes] = eso.modes
        self.modes = self.p[general.modes]
        self._bounds = reduction.bounds(eso)
        self.dae, self.v = general, np.zeros(general.base.size)
        self.v[: self.size] = reduction.start(eso)
        self.selection = Selection(np.empty(0, int), [])
        self.resting = reduction.at_rest & ~reduction.marked(eso.origin != Origin.DECLARED)
        self.rtol, self.atol = 1e-6, np.zeros(self.size)
        self.surfaces: tuple[Surface, ...] = ()
        self.layers: tuple[Layer, ...] = ()
        self._use(general.cache["reduced"])
        self.form: Formulation
        self.kept: np.ndarray  # the variables that the initial values were taken for

    def _use(self, dae: Dae) -> None:
        more = np.full(dae.base.size - self.size, np.inf)
        if dae is not self.dae:
            self.dae, self.v = dae, np.concatenate((self.v[: self.size], np.zeros(more.size)))
        self.lower = np.concatenate((self._bounds[0], -more))
        self.upper = np.concatenate((self._bounds[1], more))
        self._box = Box(self.lower, self.upper)
        self.nominal = dae.reduction.nominal[dae.base]
        self.set_atol(self.atol)

    def set_atol(self, atol: np.ndarray) -> None:
        """The absolute tolerance of each of the reduction's unknowns."""
        self.atol, self._atol_of_v = atol, atol[self.dae.base]
        self._integrated: dict[Formulation, Integrated] = {}

    @property
    def of_y(self) -> Integrated:
        form = self.form
        if (known := self._integrated.get(form)) is None:
            bounds = Box(self.lower[form.core], self.upper[form.core])
            is_rate = self.dae.order[form.y] > 0
            known = self._integrated[form] = Integrated(self._atol_of_v[form.y], is_rate, bounds)
        return known

    def select(self, given: Any = False) -> None:
        """Choose the states anew, which needs no solve if the values are consistent."""
        self.selection = Selector.choose(self.dae, self.v, self.t, self.p, given)
        self.slide(self.surfaces)

    def slide(self, surfaces: tuple[Surface, ...]) -> bool:
        """Stay on these surfaces, or on none if that cannot be done."""
        plain = layered(Formulation.of(self.dae, self.selection.states), self.layers)
        self.form = (sliding(plain, surfaces) if surfaces else None) or plain
        self.surfaces = self.form.surfaces
        return self.surfaces == surfaces

    def shares(self) -> np.ndarray:
        """For each surface, the share of its upper side; and how that moves the states off it."""
        form = self.form
        if not form.surfaces:
            return np.empty((2, 0))
        seen = form.observe(self.v[form.y][None], np.array([self.t]), self.p)
        return seen.features[0, form.moving.size :].reshape(2, -1)

    @property
    def tolerance(self) -> np.ndarray:
        """How well the integration knows each variable."""
        return self.rtol * np.abs(self.v) + self._atol_of_v

    def margins(self) -> tuple[np.ndarray, np.ndarray]:
        """The guards' margins, and their tolerances."""
        return self.measure("margins")

    def measure(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The "margins", "jumps" or "edged", and the change in each that the tolerances allow."""
        dae = self.dae
        if name not in dae.cache:
            dae.cache[name] = dae.with_band(getattr(dae, name))
        both = dae.cache[name](self.v, self.t, self.p, self.rtol, self._atol_of_v).copy()
        return both[: both.size // 2], both[both.size // 2 :]

    def make_consistent(self, given: np.ndarray | None = None) -> None:
        """Solve for all but the states. At the start, `given` marks the initial values."""
        special = self.general.cache.setdefault("special", {})
        key = self.p[: self.general.constants.stop].tobytes() + self.modes.tobytes()
        wanted = special.get(key, self.general.cache["reduced"])
        if wanted is not self.dae:
            self._use(wanted)
        if given is not None or self.dae.is_differentiated or self.form.dae is not self.dae:
            self.select(False if given is None else given)
        target, held = self.v.copy(), self.selection.states
        resting = given is not None and self._resting(held).size > 0
        solved = not resting and self.complete(within_bounds=True)
        if not solved and key not in special and is_singular(self.dae, self.v, self.t, self.p):
            if len(special) >= _REMEMBERED:
                del special[next(iter(special))]
            special[key] = specialise(self.general, self.v, self.t, self.p)
            return self.make_consistent(given)
        if given is not None:
            self._meet_initial_values(given, target, solved)
        elif not solved:
            self._solve_whole(held)
        if self.dae.is_differentiated:
            self.select()

    def complete(self, within_bounds: bool = False) -> bool:
        """Solve the implicit core, and evaluate the rest. False if that did not work."""
        form, y = self.form, self.v[self.form.y]
        if form.core.size:
            root = form.quick_root(y, self.t, self.p)
            if root is None or self.of_y.core_bounds.is_left_by(root):
                problem = self.core_problem()
                outcome = newton(problem, problem.start, 20)
                is_root = outcome.converged or self._is_as_good_as_known(problem, outcome.u)
                if not (is_root and outcome.regular):
                    return False
                root = outcome.u
            y[form.states.size :] = root
        v = form.expand(y, self.t, self.p)
        if not all_of(np.isfinite(v)):
            return False
        if within_bounds and self._box.is_left_by(v):
            slack = BOUND_SLACK * self.tolerance + 1e-13 * self.nominal
            outside = (v < self.lower - slack) | (v > self.upper + slack)
            outside[form.states] = False
            if outside.any():
                return False
        self.v = v.copy()
        return True

    def _is_as_good_as_known(self, problem: SymbolicProblem, u: np.ndarray) -> bool:
        """Where the states' terms cancel, as at pH 7, their rounding keeps Newton's steps going."""
        tolerance = self.rtol * np.abs(u) + self._atol_of_v[self.form.core]
        solve = problem.pattern.factorise(finite_jacobian(problem, u)[0], tolerance + 1e-300)
        return solve is not None and all_of(np.abs(solve(problem.residuals(u))) <= 1e-3 * tolerance)

    def take_up(self, y: np.ndarray, time: float, solve: bool) -> None:
        """Move to the integrator's values. With `solve`, its core is only a guess."""
        form, self.t = self.form, time
        self.v = form.expand(y, time, self.p).copy()
        if solve or not all_of(np.isfinite(self.v)):
            self.keep_within_bounds()
            if not self.complete():
                self.v = form.expand(self.v[form.y], time, self.p).copy()

    def given(self) -> np.ndarray:
        """The values of the specified variables."""
        return self.dae.function("given", lambda: [self.dae.given])(self.v, self.t, self.p)

    def keep_within_bounds(self) -> None:
        """Put back what the integration's own error has carried just beyond a bound."""
        if self._box.is_left_by(self.v):
            clipped = np.minimum(np.maximum(self.v, self.lower), self.upper)
            near = np.abs(clipped - self.v) <= BOUND_SLACK * self.tolerance
            np.copyto(self.v, clipped, where=near)

    def core_problem(self) -> SymbolicProblem:
        """The implicit core at the current values."""
        return self._posed(self.form.core_problem, self.form.core, self.form.states)

    def whole_problem(self, held: np.ndarray) -> tuple[SymbolicProblem, np.ndarray]:
        """All equations, in all variables but `held`; and those unknowns."""
        dae, key = self.dae, ("whole", held.tobytes())
        unknowns = np.setdiff1d(np.arange(self.v.size), held)
        if key not in dae.cache:
            parameters = stack([take(dae.v, held), dae.t, dae.p])
            names = (lambda unknown: dae.variable_name(unknowns[unknown])), dae.equation_name
            dae.cache[key] = SymbolicProblem(take(dae.v, unknowns), parameters, dae.f, *names)
        return self._posed(dae.cache[key], unknowns, held), unknowns

    def _posed(self, problem: SymbolicProblem, unknowns: Any, held: Any) -> SymbolicProblem:
        problem.start, problem.nominal = self.v[unknowns], self.nominal[unknowns]
        problem.lower, problem.upper = self.lower[unknowns], self.upper[unknowns]
        problem.parameters = np.concatenate((self.v[held], [self.t], self.p))
        return problem

    def _solve_whole(self, held: np.ndarray) -> None:
        problem, unknowns = self.whole_problem(held)
        try:
            self.v[unknowns] = find_root(problem)
        except NotUnique as error:
            self.v[unknowns] = error.u
            if held is self.selection.states and self._complete_just_after():
                return
            raise IllPosedError(
                f"At t = {self.t:g} the states do not determine the other variables. {error}"
            ) from None
        except NotSolved as error:
            leftover = held[(np.abs(self.v) <= self._atol_of_v)[held]]
            if self.v[leftover].any():  # q**2 = h, with h just below zero
                self.v[leftover] = 0.0
                return self._solve_whole(held)
            # Outside a bound is still an answer here; the run warns about it.
            if held is not self.selection.states or not self.complete():
                raise SolverError(
                    f"No consistent values were found at t = {self.t:g}. {error.explained()}"
                ) from None

    def _complete_just_after(self) -> bool:
        """An empty vessel has no temperature, but it has one as soon as anything flows in."""
        speed = self.speeds().max(initial=0.0)
        if not speed > 0:
            return False
        self.v[self.form.states] += 1e-2 * self.state_rates() / speed
        return self.complete(within_bounds=True)

    def _meet_initial_values(self, given: np.ndarray, target: np.ndarray, solved: bool) -> None:
        """Keep the states if they give the initial values, as where a unit worked them out."""
        states = self.selection.states
        if (resting := self._resting(states)).size:
            rates = self.dae.rate_of[resting]
            self.v[rates] = target[rates] = 0.0
            states = np.sort(np.r_[np.setdiff1d(states, resting), rates])
        held = self.kept = self._held(given, states)
        if not solved:
            try:
                self._solve_whole(states)
                solved = True
            except (SolverError, IllPosedError) as error:
                if held is states or isinstance(error, LimitReached):
                    raise
        if solved and not (any_of(given) and self._disagreeing(given, target, 1e-10).size):
            return
        if held is not states:
            near, self.v = self.v, target.copy()
            try:
                self._solve_whole(held)
            except (SolverError, IllPosedError) as error:
                self.v = near  # a unit's estimate may be as good as initial values need to be
                if (
                    isinstance(error, LimitReached)
                    or not solved
                    or self._disagreeing(given, target).size
                ):
                    raise
        self._check_agreement(given, held, target)

    def _resting(self, states: np.ndarray) -> np.ndarray:
        if not any_of(self.resting):
            return states[:0]
        return states[np.append(self.resting, False)[np.minimum(states, self.size)]]

    def _held(self, given: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The variables whose values are kept: those given, then states for the rest."""
        if not any_of(given):
            return states
        cost = np.ones(self.v.size)
        cost[states] = 10.0
        stand_ins = np.flatnonzero(given & (cost[: self.size] == 1))
        if not stand_ins.size:
            return states
        cost[stand_ins] = 1e4
        cost[states[np.append(given, False)[np.minimum(states, self.size)]]] = 1e8
        pattern = self.dae.incidence
        graph = sparse.csr_array(
            (cost[pattern.indices], pattern.indices, pattern.indptr), pattern.shape
        )
        solved = cheapest_match(graph)
        held = np.setdiff1d(np.arange(self.v.size), solved)
        return states if np.array_equal(held, states) else held

    def _disagreeing(
        self, given: np.ndarray, target: np.ndarray, relative: float = _AGREEMENT
    ) -> np.ndarray:
        allowed = relative * np.abs(target) + 1e-15 * self.nominal
        return np.flatnonzero(given & (np.abs(self.v - target) > allowed)[: self.size])

    def _check_agreement(self, given: np.ndarray, held: np.ndarray, target: np.ndarray) -> None:
        wrong = self._disagreeing(
            given & (np.abs(self.v - target) > 1e-9 * self.nominal)[: self.size], target
        )
        if not wrong.size:
            return
        name = self.dae.variable_name
        kept = [f"{name(i)} = {target[i]:g}" for i in held.tolist() if i < self.size and given[i]]
        conflicts = [
            f"{name(i)} = {target[i]:g} was given, but the equations make it {self.v[i]:g}"
            for i in wrong.tolist()
        ]
        raise ConflictError(
            f"The initial values conflict: {listing(conflicts, 3)}"
            f"{f', from {listing(kept)}' if kept else ''}. The model takes {held.size} initial "
            f"value{'s' * (held.size != 1)}. Leave out those that follow from the others."
        )

    def state_rates(self) -> np.ndarray:
        """The derivative of each state that is integrated."""
        return self.v[self.dae.rate_of[self.form.states]]

    def speeds(self) -> np.ndarray:
        """How many of its tolerances each of those states moves in a second."""
        return np.abs(self.state_rates()) / self.tolerance[self.form.states]

    def rates(self) -> np.ndarray:
        """The derivative of each of the reduction's unknowns; zero for an algebraic one."""
        return np.concatenate((self.v, [0.0]))[self.dae.rate_of[: self.size]]
