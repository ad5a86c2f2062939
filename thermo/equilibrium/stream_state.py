"""The phases of a stream as an expression of its port's variables, with no unknowns of its own.

A flash finds the state in numbers. Two chord steps on the equations of equilibrium from there
change no value, but give the expression the exact first and second derivatives.
"""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
from casadi import SX

from ...eso.expressions.evaluation import Evaluator, forward_jacobian
from ...eso.expressions.kinks import rounded_by
from ...eso.modelling.numeric_function import PROPERTY, LocallyConstant, unique_name
from ..package import PropertyPackage
from .equations import Equilibrium, Phases
from .guess_and_check import bundle_values

_TRACE = 1e-9  # less of a phase than this is the rounding of a saturated stream


def stream_state(package: PropertyPackage, z: Any, T: Any, P: Any, h: Any) -> tuple[Any, Any, Any]:
    """The molar volume, the vapour fraction, and that continued beyond the two-phase region."""
    z = z / casadi.sum1(z)
    if len(package.phases) == 1:
        beta = SX(float(package.phases[0] == "vapor"))
        return package._fluid.volume(T, P, z, package.phases[0]), beta, beta
    graphs = package._fluid.graphs
    if "stream state" not in graphs:  # which also keeps the callback alive
        graphs["stream state"] = _Phases(package)
    volume, beta, signed = casadi.vertsplit(
        graphs["stream state"].function(casadi.vertcat(z, P, h))
    )
    return volume, beta, signed


class _Phases:
    """The unknowns are the bundle's members, T and the vapour fraction; the givens z, P and h."""

    def __init__(self, package: PropertyPackage) -> None:
        self._package, self._n = package, len(package.names)
        members = Equilibrium().members(package)
        self._members = {name: self._n if v.labels else 1 for name, v in members.items()}
        self._size = size = sum(self._members.values()) + 2
        u, given, held = SX.sym("u", size), SX.sym("given", self._n + 2), SX.sym("held")
        jacobian = casadi.densify(forward_jacobian(self._residuals(u, given, held), u))
        self._jacobian = Evaluator(casadi.Function("jacobian", [u, given, held], [jacobian]))
        shape = size + 1 + size**2, self._n + 2
        self._solved = LocallyConstant("The flash of a stream", self._solve, shape)
        name, state = unique_name(PROPERTY), casadi.vertcat(*self._corrected(given))
        self.function = casadi.Function(name, [given], [state], {"never_inline": True})

    def _phases(self, u: Any, given: Any) -> tuple[Phases, list[Any]]:
        n, ends = self._n, np.cumsum([0, *self._members.values()]).tolist()
        members = dict(zip(self._members, casadi.vertsplit(u[:-2], ends), strict=True))
        phases = Phases("stream", self._package, members)
        with rounded_by(0.0):
            equations = phases.equations(given[:n], u[-2], given[n], u[-1], saturated=True)
        return phases, [equation.residual for equation in equations]

    def _residuals(self, u: Any, given: Any, held: Any) -> Any:
        """`held` is the vapour fraction of a single phase, and negative where there are two."""
        phases, (*equilibrium, saturation) = self._phases(u, given)
        regime = casadi.if_else(held < 0, saturation, u[-1] - held)
        return casadi.vertcat(*equilibrium, regime, (phases.h - given[-1]) / 1e4)

    def _solve(self, given: np.ndarray) -> np.ndarray:
        z = given[: self._n].clip(0)
        state = self._package.flash(z / z.sum(), P=given[-2], h=given[-1], warn=False)
        beta = state.vapor_fraction
        held = -1.0 if _TRACE < beta < 1 - _TRACE else float(round(beta))
        u = np.hstack([*bundle_values(state).values(), state.T, beta])
        jacobian = np.nan_to_num(self._jacobian(u, given, held)).reshape(self._size, -1).T
        try:
            inverse = np.linalg.inv(jacobian)
        except np.linalg.LinAlgError:  # an absent phase need not be determined
            inverse = np.linalg.pinv(jacobian)
        return np.r_[u, held, inverse.T.ravel()]

    def _corrected(self, given: Any) -> tuple[Any, Any, Any]:
        solved, size = self._solved(given), self._size
        u, held = solved[:size], solved[size]
        inverse = casadi.reshape(solved[size + 1 :], size, size)
        for _ in range(2):
            u = u - inverse @ self._residuals(u, given, held)
        phases = self._phases(u, given)[0]
        return phases._overall("volume"), u[-1], u[-1] - phases.subcooling
