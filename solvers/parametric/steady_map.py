"""The converged model as a function of its knobs, with first and second derivatives."""

from __future__ import annotations

import contextlib
import copy
import itertools
from collections import OrderedDict
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ...eso import InvalidInputError, SolverError
from ...eso.assembly.equation_set import AssembledESO, as_eso
from ..common.causes import Heard
from ..common.limits import LimitReached, checkpoint
from ..steady.simultaneous import SteadySolver
from .knobs import Knobs
from .quantities import Quantities, second_derivative
from .tangent import NEARBY, Tangent

_REMEMBERED = 16
_SHORTEST_STRIDE = 1 / 64


def working_copy(model: Any) -> AssembledESO:
    """An ESO that a solver may change, with the specifications that `solve` would use."""
    eso = as_eso(model)
    if eso is model:
        eso.refresh()
    twin = eso.copy()
    if not twin.lists_specifications:
        twin.specified[:] = twin.values
    return twin


def detached_copy(model: Any) -> AssembledESO:
    """A working copy that later edits of the model's attributes do not reach either."""
    eso = working_copy(model)
    # What holds a file or a lock cannot be copied, and has to be shared.
    with contextlib.suppress(TypeError, RuntimeError, InvalidInputError):
        twin = copy.deepcopy(eso.model).eso()
        twin.take_over(eso)
        return twin
    return eso


class Solution:
    """One converged point of a map."""

    def __init__(
        self, owner: SteadyMap, u: np.ndarray, eso: AssembledESO, notes: list[str]
    ) -> None:
        self.owner, self.u, self.eso, self._notes = owner, u, eso, notes
        self.values = owner.outputs.values(eso)

    @cached_property
    def warnings(self) -> list[str]:
        """Those about the steady state, and then about the outputs."""
        return [*self._notes, *Heard(self._notes).news(self.owner.outputs.doubts(self.eso))]

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.eso, self.owner.reduction)

    @cached_property
    def directions(self) -> np.ndarray:
        """The derivatives of the unknowns and constants by each knob."""
        return self.tangent.follow(self.owner.knobs.slopes(self.owner.reduction, self.u))

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self.outputs_along(self.directions)

    def outputs_along(self, directions: np.ndarray) -> np.ndarray:
        return self.owner.outputs.jacobian(self.eso) @ directions[self.owner.reduction.source]

    @cached_property
    def hessian(self) -> np.ndarray:
        """Output by knob by knob. It is exact unless a function gives only numbers."""
        owner, eso, size = self.owner, self.eso, self.u.size
        if eso.structure.numeric_functions:
            return self._differenced_hessian()
        hessian = np.zeros((owner.outputs.size, size, size))
        first, source, unit = self.directions, owner.reduction.source, np.eye(size)
        by_variable = owner.outputs.jacobian(eso)
        for j, k in itertools.combinations_with_replacement(range(size), 2):
            checkpoint()
            a, b = first[:, j], first[:, k]
            constants = owner.bending(self.u, unit[j], unit[k])
            second = self.tangent.follow(constants[:, None], self.tangent.curvature(a, b)[:, None])
            direct = owner.outputs.curvature(eso.values, eso.modes, eso.time, a[source], b[source])
            hessian[:, j, k] = hessian[:, k, j] = by_variable @ second[source, 0] + direct
        return hessian

    def _differenced_hessian(self) -> np.ndarray:
        slopes = []
        for j in range(self.u.size):
            low, high = (self.beside(j, side * 1e-4) for side in (-1, 1))
            slopes.append((high.jacobian - low.jacobian) / (high.u[j] - low.u[j]))
        hessian = np.stack(slopes, axis=-1)
        return (hessian + hessian.swapaxes(1, 2)) / 2

    def beside(self, knob: int, distance: float) -> Solution:
        """The solution with one knob moved by a relative distance, as far as its bounds allow."""
        knobs, u = self.owner.knobs, self.u.copy()
        u[knob] += distance * knobs.scale(u)[knob]
        return self.owner.solved_from(self.eso, np.clip(u, knobs.lower, knobs.upper))

    def one_sided(self) -> tuple[np.ndarray, list[str]]:
        """The Jacobian, for a rise of each knob that stands at a kink; and remarks on those."""
        owner, jacobian, notes = self.owner, self.jacobian.copy(), []
        scale = owner.knobs.scale(self.u)
        for j, name in enumerate(owner.knobs.names):
            if not self.tangent.is_kinked(NEARBY * scale[j] * self.directions[:, j]):
                continue
            sides = []
            for distance in (-NEARBY, NEARBY):
                with contextlib.suppress(InvalidInputError, SolverError):
                    sides.append(self.beside(j, distance))
            checkpoint()
            if not sides:
                raise SolverError(f"There is no steady state on either side of this {name}.")
            fall, rise, own = sides[0].jacobian[:, j], sides[-1].jacobian[:, j], jacobian[:, j]
            noise = 1e-3 * (np.abs(fall) + np.abs(rise)) + 1e-6 * np.abs(self.values) / scale[j]
            gap = np.abs(sides[-1].values - sides[0].values)
            if (jumps := gap > scale[j] * noise + 1e-12).any():
                raise SolverError(
                    f"{owner.outputs.names[jumps.argmax()]} jumps at {name} = {self.u[j]:g}, where "
                    "a switch changes its mode, so it has no derivative. Move away from there."
                )
            jacobian[:, j] = np.where(np.abs(own - rise) > noise + 1e-12, rise, own)
            if (differs := np.abs(fall - rise) > noise + 1e-12).any():
                i = int(differs.argmax())
                notes.append(
                    f"{name} = {self.u[j]:g} is at a kink, such as a phase boundary or a change of "
                    f"mode. The derivatives are for a rise; that of {owner.outputs.names[i]} is "
                    f"{rise[i]:.6g}, but {fall[i]:.6g} for a fall."
                )
        return jacobian, notes


class SteadyMap:
    """Every solve starts from one base point, so an answer does not depend on earlier ones."""

    def __init__(self, eso: AssembledESO, knobs: Knobs, outputs: Quantities) -> None:
        self.knobs, self.outputs = knobs, outputs
        self.reduction = knobs.reduction()
        self._base, self._base_u, self._last = eso, knobs.values, None
        self._known: OrderedDict[bytes, Solution] = OrderedDict()

    @staticmethod
    def of(eso: AssembledESO, inputs: Any, outputs: Any, names: tuple[str, str]) -> SteadyMap:
        """From paths. `names` are what the caller's arguments are called."""
        quantities = Quantities(eso.structure.index, outputs, names[1])
        return SteadyMap(eso, Knobs(eso, inputs, names[0]), quantities)

    def settle(self) -> Solution | None:
        """Make the solution at the knobs' own values the base point, if there is one."""
        try:
            solution = self.at(self.knobs.values)
        except LimitReached:
            raise
        except (SolverError, InvalidInputError):
            return None
        self.rebase(solution)
        return solution

    def rebase(self, solution: Solution) -> None:
        self._base, self._base_u = solution.eso, solution.u

    def at(self, u: np.ndarray) -> Solution:
        """The solution for these values of the knobs."""
        u = np.array(u, float)
        if not np.isfinite(self.knobs.settings(u)).all():
            raise InvalidInputError(f"{self.knobs.describe(u)} cannot be used. Give real values.")
        key = u.tobytes()
        if key not in self._known:
            if len(self._known) >= _REMEMBERED:
                self._known.popitem(last=False)
            self._known[key] = self._last = self._reach(u)
        return self._known[key]

    def _reach(self, u: np.ndarray) -> Solution:
        try:
            return self.solved_from(self._base, u)
        except LimitReached:
            raise
        except SolverError:
            if self._last is None or (solution := self._walk(self._last, u)) is None:
                raise
            return solution

    def _walk(self, here: Solution, u: np.ndarray) -> Solution | None:
        """Carry a known solution over to `u` in strides."""
        start, done, stride = here.u, 0.0, 0.5
        while done < 1 and stride >= _SHORTEST_STRIDE:
            goal = min(done + stride, 1.0)
            try:
                here = self.solved_from(here.eso, u + (1 - goal) * (start - u))
                done = goal
            except LimitReached:
                raise
            except SolverError:
                stride /= 4
        return here if done == 1 else None

    def solved_from(self, start: AssembledESO, u: np.ndarray) -> Solution:
        """By the whole steady solver, with its cold start and its search for modes."""
        eso, knobs = start.copy(), self.knobs
        # Optimisers step over a bound by a hair.
        inside = np.clip(u, knobs.lower, knobs.upper)
        knobs.turn(eso, np.where(np.abs(inside - u) <= 1e-7 * knobs.nominal, inside, u))
        solver = SteadySolver(eso)
        solver.solve()
        return Solution(self, u, eso, solver.warnings)

    @cached_property
    def bending(self) -> Any:
        """(u, a, b) to the second derivative of the constants, which only fractions have."""
        u = casadi.SX.sym("u", self.knobs.size)
        return second_derivative(self.knobs.constants(self.reduction, u), u, [u])
