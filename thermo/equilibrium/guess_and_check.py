"""Estimating and checking the variables of an Equilibrium, with numbers."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from ...eso.assembly.local_values import LocalValues, ManyValues
from ...eso.declarations.equations import Eq
from ...eso.errors import EsoError, SolverError
from ..flash.balances import LIQUID, PRESSURE, SUBCOOLING, TEMPERATURE, VAPOR
from ..flash.flasher import NoSolution
from ..flash.state import State
from ..package import PropertyPackage

if TYPE_CHECKING:
    from ..multiphase.verdict import Verdict

_SOLVER_NOISE = 1e-6


def fill_equilibrium(v: Any, name: str, state: State) -> None:
    """In `initial_guess`, set the bundle `name` from a flash so that its equations hold."""
    for member, value in bundle_values(state).items():
        v[f"{name}.{member}"] = value


def bundle_values(state: State) -> dict[str, Any]:
    """The members of an Equilibrium, in their order."""
    if multiphase := state.package._multiphase:
        return {name: state._rows[..., at].copy() for name, at in multiphase.rows.members.items()}
    return {"x": state.x, "y": state.y, "subcooling": state.subcooling}


def check_equilibrium(
    v: LocalValues, name: str, package: PropertyPackage, T: float, P: float, vapor_fraction: float
) -> list[str]:
    """In `check`, the warnings about the converged bundle `name`.

    Raises SolverError if its equations hold at a state that is not the stable one.
    """
    if isinstance(v, ManyValues):
        if package._multiphase:
            raise NotImplementedError("Such states are judged one by one.")
        members = (v[f"{name}.{member}"] for member in ("subcooling", "x", "y"))
        cases = np.column_stack([T, P, 0 * T + vapor_fraction, *members])
        v._put_off(_beyond_doubt, package, cases)
        return []
    flasher, T, P = package._flasher, float(T), float(P)
    if multiphase := package._multiphase:
        values = [v[f"{name}.{member}"] for member in multiphase.rows.members]
        from ..multiphase.verdict import Verdict

        verdict = Verdict(multiphase, T, P, float(vapor_fraction), np.hstack(values))
        doubts = verdict.doubts(name)
        return doubts + package._doubts(verdict.row, verdict.splits, _specified_temperature(v))
    if not flasher.stability.needed and (
        package._validity.covers(T, P)
        or package._validity.passes(T, P, v[f"{name}.subcooling"], v[f"{name}.y"])
    ):
        return []
    scalars = T, P, float(vapor_fraction), v[f"{name}.subcooling"]
    case = np.concatenate([scalars, v[f"{name}.x"], v[f"{name}.y"]])
    if isinstance(v, LocalValues) and v._put_off(_beyond_doubt, package, case):
        return []
    rows, coexist = _as_rows(package, case[None])
    row = rows[0]
    beta, saturated = float(row[VAPOR]), row[SUBCOOLING] == 0

    verdict = flasher.stability.judge(row, 10 * _SOLVER_NOISE)
    found = (
        f"{name}: the equations hold at T = {T:.6g} K, P = {P:.6g} Pa, vapour fraction {beta:.6g}"
    )
    if coexist[0] and not verdict.distinct and package.can_boil:
        raise SolverError(
            f"{found}, but only with a liquid no denser than the vapour. "
            "The specification may lie beyond the critical point; change it."
        )
    if not verdict.stable:
        try:
            best = flasher.at(row[flasher.steps.z], T, P)
        except NoSolution:
            best = None
        if best is not None and not best.splits:
            raise SolverError(
                f"{found}, but the stable state there has {best.row[VAPOR]:.6g}. "
                "Solve again from a fresh start."
            )
    doubts = package._validity.report(row, not verdict.stable, _specified_temperature(v))
    if flasher.naming and not saturated and flasher.naming.misnamed(row[None])[0]:
        names = ("liquid", "vapour") if beta else ("vapour", "liquid")
        doubts.append(
            f"At T = {T:.5g} K and P = {P:.5g} Pa the dense fluid is a {names[0]}, but it has kept "
            f"the name {names[1]} from where the solver started. Start nearer, if that matters."
        )
    return doubts


def _as_rows(package: PropertyPackage, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the flasher from a solver's states, and in which of them two phases coexist."""
    flasher = package._flasher
    T, P, share, subcooling = cases.T[:4]
    both = np.maximum(cases[:, 4:], 1e-300).reshape(len(cases), 2, -1)
    x, y = (both / both.sum(axis=2, keepdims=True)).swapaxes(0, 1)
    saturated = np.abs(subcooling) < _SOLVER_NOISE
    beta = np.where(saturated, share.clip(0.0, 1.0), subcooling < 0)
    z = (1 - beta)[:, None] * x + beta[:, None] * y
    rows = flasher.new_row(np.where(z > 1e-30, z, 0.0), T, P)
    rows[:, VAPOR], rows[:, LIQUID] = beta, 1 - beta
    rows[:, SUBCOOLING] = np.where(saturated, 0.0, subcooling)
    rows[:, flasher.steps.x], rows[:, flasher.steps.y] = x, y
    # One dense phase has next to no subcooling where its name changes from liquid to vapour.
    return rows, saturated & ((np.abs(subcooling) < 1e-10) | ((beta > 1e-9) & (beta < 1 - 1e-9)))


def _beyond_doubt(package: PropertyPackage, cases: np.ndarray) -> np.ndarray:
    """The states of which `check_equilibrium` has nothing to say."""
    flasher, (rows, coexist) = package._flasher, _as_rows(package, cases)
    sure = flasher.stability.passes(rows, coexist & package.can_boil, 10 * _SOLVER_NOISE)
    if flasher.naming:
        sure &= ~flasher.naming.misnamed(rows)
    for at in [] if package._validity.all_pass(rows) else np.flatnonzero(sure).tolist():
        sure[at] = not package._validity.report(rows[at], False)
    return sure


def _specified_temperature(v: Any) -> float | None:
    try:
        return v["T"] if v.is_fixed("T") else None
    except (EsoError, AttributeError):  # the unit calls it something else
        return None


class Observed(Eq):
    """The last equation of a bundle, through which the engine can look after its phases.

    The methods get the numbers for `observed`: T, P, the vapour fraction, the subcooling and z.
    """

    needs_a_start = False

    def __init__(self, residual: Any, name: str, phases: Any, z: Any, saturated: bool) -> None:
        super().__init__(residual, 0, name)
        self.observed = casadi.vertcat(*phases._state, phases.subcooling, z)
        self._bundle, self._package, self._saturated = phases.name, phases.package, saturated
        self._paths = {
            key: symbol.name()
            for key, symbol in zip(("T", "P", "vapor_fraction"), phases._state, strict=True)
            if symbol.is_symbolic()
        }
        fluid = self._package._fluid
        # Only an absent phase that has several possible compositions can follow the wrong one.
        self.can_stray = fluid.can_split and not saturated and not fluid.free_symbols.numel()

    def guess(self, v: Any, numbers: np.ndarray) -> None:
        """Flash at the present conditions, and store the state."""
        if self._package._fluid.free_symbols.numel():
            return
        T, P, beta = numbers[:3].tolist()
        fixed = {key for key, path in self._paths.items() if v.is_fixed(path)}
        two = {"T": T, "P": P}
        if self._saturated or "vapor_fraction" in fixed:
            del two["P" if "T" in fixed and "P" in self._paths.keys() - fixed else "T"]
            two["vapor_fraction"] = min(max(beta, 0.0), 1.0)
        self._store(v, self._package.flash(self._z(numbers), warn=False, T_guess=T, **two))

    def _z(self, numbers: np.ndarray) -> np.ndarray:
        return _fractions(numbers[4 : 4 + len(self._package.names)])

    def redirect(self, v: Any, numbers: np.ndarray) -> None:
        """Replace a state that is astray by the stable one."""
        (T, P, _, subcooling), z = numbers[:4].tolist(), _fractions(numbers[4:])
        try:  # at the same T, a narrow-boiling mixture would be far from its balances
            h = self._package.enthalpy(T, P, z, "vapor" if subcooling < 0 else "liquid")
            state = self._package.flash(z, P=P, h=h, warn=False, T_guess=T)
        except EsoError:
            state = self._package.flash(z, P=P, T=T, warn=False)
        self._store(v, state)

    def _store(self, v: Any, state: State) -> None:
        fill_equilibrium(v, self._bundle, state)
        for key, path in self._paths.items():
            v[path] = getattr(state, key)

    def check(self, v: Any, numbers: np.ndarray) -> list[str]:
        """The verdict on a converged state."""
        if self._package._fluid.free_symbols.numel():
            return []
        return check_equilibrium(v, self._bundle, self._package, *numbers[:3])

    def misnamed(self, samples: np.ndarray) -> np.ndarray:
        """Which of these states are one dense phase under the other's name."""
        wrong = np.zeros(len(samples), bool)
        alone = (np.abs(samples[:, 3]) > _SOLVER_NOISE) & np.isfinite(samples).all(axis=1)
        if self.can_stray and alone.any() and (naming := self._package._flasher.naming):
            wrong[alone] = naming.misnamed(self._alone(samples[alone]))
        return wrong

    def judge(self, numbers: np.ndarray) -> tuple[bool, bool]:
        """Whether a state is astray; and unstable too, though `check` only warns of that."""
        return bool(self.misnamed(numbers[None])[0]), False

    def _alone(self, samples: np.ndarray) -> np.ndarray:
        """Rows of the flasher with one phase, which the sign of the subcooling names."""
        flasher, z, is_vapor = self._package._flasher, _fractions(samples[:, 4:]), samples[:, 3] < 0
        rows = flasher.new_row(z, samples[:, 0], samples[:, 1])
        rows[:, VAPOR], rows[:, LIQUID], rows[:, SUBCOOLING] = is_vapor, ~is_vapor, samples[:, 3]
        rows[:, flasher.steps.x] = rows[:, flasher.steps.y] = z
        return rows

    def first_astray(self, samples: np.ndarray) -> int | None:
        """The first of successive states in which a phase is wrongly alone, or wrongly named."""
        flasher, subcooling = self._package._flasher, samples[:, 3]
        # An absent ideal gas has only one possible composition.
        alone = (
            np.abs(subcooling) if flasher.fluid.has_one_equation else -subcooling
        ) > _SOLVER_NOISE
        states = np.delete(samples, (2, 3), axis=1)
        alone[1:] &= ~alone[:-1] | (np.abs(np.diff(states, axis=0)) > 1e-9 * states[1:]).any(axis=1)
        which = np.flatnonzero(alone & np.isfinite(states).all(axis=1))
        if not which.size:
            return None
        rows, is_vapor = self._alone(samples[which]), subcooling[which] < 0
        T, P, z = rows[:, TEMPERATURE], rows[:, PRESSURE], rows[:, flasher.steps.z]
        stable = flasher.stability.passes(rows, False, 2 * _SOLVER_NOISE)
        found = which[stable][self.misnamed(samples[which[stable]])][:1].tolist()
        unstable = np.flatnonzero(~stable).tolist()

        def astray(at: int) -> bool:
            try:
                best = flasher.at(z[at], T[at], P[at])
            except NoSolution:
                return False
            if is_vapor[at]:
                return best.row[LIQUID] > 0
            return best.row[VAPOR] > 0 and not best.splits

        # A liquid that would split in two is unstable all along, and slow to flash.
        if unstable and (astray(unstable[0]) or astray(unstable[-1])):
            found.append(int(which[next(filter(astray, unstable))]))
        return min(found, default=None)


class FurtherObserved(Observed):
    """For a package with further phases. After z, `observed` has all the bundle's members."""

    needs_a_start = True

    def __init__(self, residual: Any, name: str, phases: Any, z: Any, saturated: bool) -> None:
        super().__init__(residual, name, phases, z, saturated)
        self.observed = casadi.vertcat(self.observed, phases.variables)
        self.can_stray = not self._package._fluid.free_symbols.numel()
        # The liquids have no order, and an absent phase is only the one nearest to forming.
        members = "x1", "x2", "split", "undersaturation", "y", "subcooling"
        self.may_jump = [f"{phases.name}.{member}" for member in members]

    def _verdict(self, numbers: np.ndarray) -> Verdict:
        multiphase, (T, P, beta) = self._package._multiphase, numbers[:3].tolist()
        assert multiphase is not None
        from ..multiphase.verdict import Verdict

        return Verdict(multiphase, T, P, beta, numbers[4 + len(self._package.names) :])

    def redirect(self, v: Any, numbers: np.ndarray) -> None:
        given = [key for key, path in self._paths.items() if key != "P" and v.is_fixed(path)]
        (T, P), verdict, state = numbers[:2].tolist(), self._verdict(numbers), None
        if not (given or self._saturated):
            with contextlib.suppress(EsoError):
                h = State(self._package, verdict.row, False).h
                state = self._package.flash(self._z(numbers), P=P, h=h, warn=False, T_guess=T)
        if state:
            self._store(v, state)
        else:
            self.guess(v, numbers)
        if verdict.is_mostly_the_lower_layer:
            first, second, split = (f"{self._bundle}.{name}" for name in ("x1", "x2", "split"))
            if np.abs(v[first] - v[second]).max() < 1e-9:  # so that it stays that layer
                v[split] = 1.0

    def misnamed(self, samples: np.ndarray) -> np.ndarray:
        return np.array([self.can_stray and self._verdict(one).astray for one in samples])

    def judge(self, numbers: np.ndarray) -> tuple[bool, bool]:
        if not (self.can_stray and (verdict := self._verdict(numbers)).astray):
            return False, False
        return True, bool(verdict.is_unstable) and not verdict.splits

    def first_astray(self, samples: np.ndarray) -> int | None:
        last, start = samples[0], 0
        for at, numbers in enumerate(samples):
            # Each test is slow, so states that are much like the last one are passed over.
            change = np.abs(numbers - last) / (np.abs(numbers) + 1e-9)
            if at in (0, len(samples) - 1) or change.max() > 1e-3:
                if self._is_lost(numbers):
                    return next(k for k in range(start, at + 1) if self._is_lost(samples[k]))
                last, start = numbers, at + 1
        return None

    def _is_lost(self, numbers: np.ndarray) -> bool:
        if not np.isfinite(numbers).all():
            return False
        verdict = self._verdict(numbers)
        return verdict.astray or verdict.fragile


def _fractions(z: np.ndarray) -> np.ndarray:
    """Mole fractions from a solver's values, which may be noisy or all zero."""
    z = np.where(z > 1e-30, z, 0.0)
    z += ~z.any(axis=-1, keepdims=True)
    return z / z.sum(axis=-1, keepdims=True)


def tangent_plane_distance(
    package: PropertyPackage, T: Any, P: Any, z: Any, phase: str, further: bool = False
) -> Any:
    """Michelsen's (1982), in symbols, for a trial of the other phase after a few substitutions.

    Whatever the trial, it is below zero only if `phase` is unstable. None if there can be no trial.
    With `further`, the trials are the solids and the second liquid that the package allows.
    """
    fluid = package._fluid
    if further:
        found = [] if fluid.numbers_only else [*_further_distances(package, T, P, z, phase)]
        return casadi.mmin(casadi.vertcat(*found)) if found else None
    if len(fluid.phases) == 1 or fluid.numbers_only:
        return None
    other, sign = ("vapor", 1) if phase == "liquid" else ("liquid", -1)
    shared = [i for i in range(fluid.size) if fluid.holds[phase][i] and fluid.holds[other][i]]
    if not shared:
        return None
    own, ln_k = fluid.ln_phi(T, P, z, phase)[shared], sign * fluid.ln_k_estimate(T, P)[shared]
    trial, distance = casadi.SX.zeros(fluid.size), 0
    for _ in range(2 if other == "vapor" else 4):  # a liquid is further from its first estimate
        used = casadi.fmin(casadi.fmax(ln_k, -50), 50)
        amounts = (casadi.fmax(z[shared], 0) + 1e-100) * casadi.exp(used)
        trial[shared] = amounts / casadi.sum1(amounts)
        ln_k = own - fluid.ln_phi(T, P, trial, other)[shared]
        distance = casadi.dot(trial[shared], used - ln_k) - casadi.log(casadi.sum1(amounts))
    return distance


def _further_distances(package: PropertyPackage, T: Any, P: Any, z: Any, phase: str) -> Any:
    """Of each solid that can dissolve, and of a second liquid that starts from each compound."""
    fluid, solids = package._fluid, package._solids
    if not fluid.further:
        return
    plane = casadi.log(casadi.fmax(z, 1e-100)) + fluid.ln_phi(T, P, z, phase)
    held = [i for i in range(fluid.size) if fluid.holds[phase][i]]
    if solids:
        ceilings = solids.ln_phi(T, P)
        yield from (ceilings[k] - plane[i] for k, i in enumerate(solids.positions) if i in held)
    gases = getattr(fluid, "henry", ())
    for start in held if phase == "liquid" and "liquid2" in fluid.further else ():
        if start in gases:
            continue
        trial = casadi.SX(np.eye(fluid.size)[start])
        for _ in range(3):
            amounts = casadi.exp(casadi.fmin(plane - fluid.ln_phi(T, P, trial, phase), 50)[held])
            trial[held] = amounts / casadi.sum1(amounts)
        ln_f = casadi.log(trial + 1e-300) + fluid.ln_phi(T, P, trial, phase)
        yield casadi.dot(trial[held], (ln_f - plane)[held])
