"""The properties of one phase, for symbols and for numbers alike."""

from __future__ import annotations

import math
import traceback
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np
from casadi import MX, SX

from ...eso.errors import EsoWarning, InvalidInputError, SolverError
from ...eso.measures.labelled import check_same_rows, is_series
from ...eso.modelling import numeric_function
from ..argument_checks import mole_fractions, phase_name, positive
from ..compounds import caloric, doubts
from ..numerics.row_function import Kernel
from . import transport
from .cubic import Cubic
from .data_behind import doubts_of_property, is_beyond_doubt
from .fluid import Fluid, column

if TYPE_CHECKING:
    from .cubic_density import CubicDensity

# What an activity model gets wrong at a high pressure.
_OF_PRESSURE = {
    "liquid": ("volume", "density"),
    "vapor": ("volume", "density", "enthalpy", "entropy", "heat capacity", "fugacity"),
}


class PhaseProperties:
    """Each method gives an expression if any argument is symbolic, and numbers otherwise.

    Numbers may be arrays, with the compounds along the last axis. `phase` is "liquid" or "vapor".
    """

    names: tuple[str, ...]
    model: Any
    _fluid: Fluid
    _solids: Any
    _kernels: dict[Any, Kernel]
    _pressure_ranges: Any  # for each phase, what tells of a pressure too high for the model

    def enthalpy(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The enthalpy in J/mol. It counts from the elements at 25 degC, so includes formation."""
        return self._of_phase("enthalpy", self._fluid.enthalpy, T, P, z, phase)

    def entropy(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The entropy in J/(mol K), counted from the elements at 25 degC and 1 bar."""
        return self._of_phase("entropy", self._fluid.entropy, T, P, z, phase)

    def molar_volume(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The volume in m3/mol."""
        return self._of_phase("volume", self._fluid.volume, T, P, z, phase)

    def mass_density(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The density in kg/m3."""

        def build(T: Any, P: Any, z: Any, phase: str) -> Any:
            mass = casadi.dot(z, column(c.molar_mass for c in self._fluid.compounds))
            return mass / self._fluid.volume(T, P, z, phase)

        return self._of_phase("density", build, T, P, z, phase)

    def heat_capacity(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The heat capacity at constant pressure, in J/(mol K)."""

        def build(T: Any, P: Any, z: Any, phase: str) -> Any:
            if self._fluid.numbers_only:  # so that the result can be differentiated in turn
                above, below = (self._fluid.enthalpy(T + d, P, z, phase) for d in (0.01, -0.01))
                return (above - below) / 0.02
            t = SX.sym("T")
            slope = casadi.gradient(self._fluid.enthalpy(t, P, z, phase), t)
            return casadi.substitute(slope, t, T)

        return self._of_phase("heat capacity", build, T, P, z, phase)

    def ln_fugacity_coefficients(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """ln(f / (z P)) of each compound."""

        def build(T: Any, P: Any, z: Any, phase: str) -> Any:
            for c in self._fluid.compounds:
                if c.only is None and phase == "liquid" and self._fluid.uses_vapor_pressure:
                    c.get("vapor_pressure")
            return self._fluid.ln_phi(T, P, z, phase)

        return self._of_phase("fugacity", build, T, P, z, phase, vector=True)

    def activity_coefficients(self, T: Any, P: Any, z: Any, phase: str = "liquid") -> Any:
        """Each compound's activity coefficient, against itself alone in that phase at T and P."""

        def build(*state: Any) -> Any:
            return casadi.exp(self._fluid.ln_gamma(*state))

        return self._of_phase("activity", build, T, P, z, phase, vector=True)

    def viscosity(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The dynamic viscosity in Pa s."""
        return self._of_phase("viscosity", self._transport("viscosity"), T, P, z, phase)

    def thermal_conductivity(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """The thermal conductivity in W/(m K)."""
        build = self._transport("thermal_conductivity")
        return self._of_phase("conductivity", build, T, P, z, phase)

    def surface_tension(self, T: Any, P: Any, z: Any) -> Any:
        """The liquid's surface tension in N/m."""
        build = self._transport("surface_tension")
        return self._of_phase("surface tension", build, T, P, z, "liquid")

    def _transport(self, key: str) -> Callable[..., Any]:
        def build(T: Any, P: Any, z: Any, phase: str) -> Any:
            own = self._fluid.own_property(key, T, P, phase)
            return getattr(transport, key)(self._fluid, T, P, z, phase) if own is None else own

        return build

    def k_values(self, T: Any, P: Any, x: Any, y: Any) -> Any:
        """y / x at equilibrium. It is 0 or infinite for a compound that keeps to one phase."""

        def build(*state: Any) -> Any:
            holds, K = self._fluid.holds, SX.zeros(len(self.names))
            if len(self._fluid.phases) == 2:
                K = casadi.exp(self._fluid.ln_k(*state))
            return column(
                K[i] if holds["liquid"][i] and in_vapor else math.inf if in_vapor else 0.0
                for i, in_vapor in enumerate(holds["vapor"])
            )

        return self._evaluate("K", build, T, P, [x, y], vector=True)

    def ideal_gas_enthalpy(self, T: Any) -> Any:
        """The enthalpy of each compound as an ideal gas, in J/mol."""
        caloric.require_formation(self._fluid.compounds, "Hf")
        return self._evaluate(
            "gas enthalpy", lambda T, P: self._fluid.gas_enthalpies(T), T, 1.0, [], True
        )

    def ideal_gas_gibbs(self, T: Any) -> Any:
        """Each compound's Gibbs energy at 1 bar, in J/mol. At 25 degC it is that of formation."""
        caloric.require_formation(self._fluid.compounds, "Hf", "Sf")

        def build(T: Any, P: Any) -> Any:
            return self._fluid.gas_enthalpies(T) - T * self._fluid.gas_entropies(T)

        return self._evaluate("Gibbs energy", build, T, 1.0, [], vector=True)

    def _of_phase(
        self, name: str, build: Any, T: Any, P: Any, z: Any, phase: str, vector: bool = False
    ) -> Any:
        if phase == "solid" and "solid" in self._fluid.further:
            return self._of_solids(name, T, P, z, vector)
        phase = phase_name(phase, further=("liquid2",) * ("liquid2" in self._fluid.further))
        phase = phase.removesuffix("2")
        if phase not in self._fluid.phases:
            raise InvalidInputError(
                f"The {name} of the {phase} is asked for, but the package has no {phase} phase."
            )
        if not _is_symbolic(z) and not all(holds := self._fluid.holds[phase]):
            amounts = np.atleast_2d(mole_fractions(z, self.names))
            for i in np.flatnonzero((amounts > 1e-9).reshape(-1, len(holds)).any(axis=0)):
                if not holds[i]:
                    raise InvalidInputError(
                        f"z[{self.names[i]}] is not zero, but that compound cannot be in the "
                        f"{phase}. Use the composition of the phase, from a flash."
                    )
        result = self._evaluate(f"{phase} {name}", lambda *a: build(*a, phase), T, P, [z], vector)
        if self._fluid.knows_its_range and not _is_symbolic(result):
            state = np.broadcast_arrays(positive(T, "K", "T"), positive(P, "Pa", "P"))
            alone = "" if name == "surface tension" else phase
            for message in self._fluid.beyond_range(state[0].ravel(), state[1].ravel(), alone):
                if not inside_a_solver():
                    warnings.warn(message, EsoWarning, stacklevel=3)
        density = self._density if phase == "liquid" and name in ("volume", "density") else None
        if _is_symbolic(result):
            if density and isinstance(result, SX):
                T, P, z = self._in_si(T, P, [z])
                density.note(T, P, [(1.0, _as_column(z, len(self.names)))])
            return result
        low = name not in _OF_PRESSURE[phase] or (
            type(P) in (float, int) and self._pressure_ranges[phase].quiet_pressure >= P
        )
        quiet = low and is_beyond_doubt(self._fluid, name, phase, T)
        if not quiet and doubts.is_asked_by_user(depth=3):
            at = positive(T, "K", "T"), positive(P, "Pa", "P"), mole_fractions(z, self.names)
            doubts.warn(doubts_of_property(self._fluid, name, phase, *at), depth=3)
            doubts.warn(() if low else self._beyond_pressure(phase, *at), depth=3)
        if density and doubts.is_asked_by_user(depth=3):
            x = mole_fractions(z, self.names)
            volume = result if name == "volume" else x @ density.masses / result
            if not (density.is_near(volume, x) or inside_a_solver()):
                T, P = self._in_si(T, P, [])
                doubts.warn(density.report(T, P, [(1.0, x)]), depth=3)
        return result

    @cached_property
    def _density(self) -> CubicDensity | None:
        """What tells of a poor liquid density, if the model can have one."""
        fluid = self._fluid
        if (
            not isinstance(fluid, Cubic)
            or "liquid" not in fluid.phases
            or fluid.free_symbols.numel()
        ):
            return None
        from .cubic_density import CubicDensity

        return CubicDensity(fluid, self.model)

    def _beyond_pressure(self, phase: str, T: Any, P: Any, z: np.ndarray) -> list[str]:
        T, P, *each = map(np.ravel, np.broadcast_arrays(T, P, *np.moveaxis(z, -1, 0)))
        return self._pressure_ranges[phase].report(T, P, np.column_stack(each))

    def _of_solids(self, name: str, T: Any, P: Any, z: Any, vector: bool) -> Any:
        """Of a heap of pure solids. A fugacity coefficient is that of the pure solid."""
        solids, compounds = self._solids, self._fluid.compounds
        if not _is_symbolic(z) and not vector:
            there = (mole_fractions(z, self.names) > 1e-9).reshape(-1, len(compounds)).any(axis=0)
            for i in set(np.flatnonzero(there).tolist()) - set(solids.positions):
                raise InvalidInputError(
                    f"z[{self.names[i]}] is not zero, but that compound cannot be solid. "
                    "Use the composition of the phase, from a flash."
                )
        return self._evaluate(f"solid {name}", partial(solids.of_heap, name), T, P, [z], vector)

    def _in_si(self, T: Any, P: Any, zs: list[Any]) -> list[Any]:
        T = T if _is_symbolic(T) else positive(T, "K", "T")
        P = P if _is_symbolic(P) else positive(P, "Pa", "P")
        return [T, P, *(z if _is_symbolic(z) else mole_fractions(z, self.names) for z in zs)]

    def _evaluate(
        self, name: str, build: Callable[..., Any], T: Any, P: Any, zs: list[Any], vector: bool
    ) -> Any:
        n = len(self.names)
        if type(T) is not float or type(P) is not float:
            tables = [z for z in zs if not is_series(z)]
            check_same_rows(T=T, P=P, **dict(zip("zy", tables, strict=False)))
        T, P, *zs = self._in_si(T, P, zs)
        symbolic = any(map(_is_symbolic, (T, P, *zs))) or self._fluid.free_symbols.numel()
        parts = []
        if symbolic:
            parts = [
                _as_column(value, size)
                for value, size in zip((T, P, *zs), (1, 1, n, n), strict=False)
            ]
            if not any(isinstance(part, MX) for part in parts):
                return build(*map(SX, parts))
        if name not in self._kernels:
            row = SX.sym("row", 2 + n * len(zs))
            fractions = (row[2 + k * n : 2 + (k + 1) * n] for k in range(len(zs)))
            self._kernels[name] = Kernel(row, build(row[0], row[1], *fractions))
        kernel = self._kernels[name]
        if symbolic:
            return kernel.function(casadi.vertcat(*parts))
        if type(T) is float and type(P) is float and all(z.ndim == 1 for z in zs):
            result = self._finite(name, lambda: kernel.one(np.concatenate([(T, P), *zs])))
            return result if vector else float(result[0])
        shape = common_shape(
            {"T": np.shape(T), "P": np.shape(P), "z": zs[0].shape[:-1] if zs else ()}
        )
        columns = [np.broadcast_to(value, shape)[..., None] for value in (T, P)]
        rows = np.concatenate(columns + [np.broadcast_to(z, (*shape, n)) for z in zs], axis=-1)
        result = self._finite(name, lambda: kernel.many(rows.reshape(-1, rows.shape[-1])))
        return result.reshape((*shape, n) if vector else shape)

    def _finite(self, name: str, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, unless it holds a NaN."""
        with user_failures(self._fluid) as failures:
            result = compute()
        if math.isnan(result) if type(result) is float else np.isnan(result).any():
            raise SolverError(
                f"The {name} is not a number at these conditions{blame(failures)}. "
                "Check them, and any function of your own."
            ) from (failures[-1][2] if failures else None)
        return result


class user_failures:  # a generator would cost a flash 2 µs more
    """Collects what users' number-only functions raise, and lets an interrupt through."""

    def __init__(self, fluid: Fluid) -> None:
        fluid.forget()
        self._log: list[Any] = []

    def __enter__(self) -> list[Any]:
        self._token = numeric_function.failures.set(self._log)
        return self._log

    def __exit__(self, *_: object) -> None:
        numeric_function.failures.reset(self._token)
        if self._log and not isinstance(self._log[-1][2], Exception):
            raise self._log[-1][2]


def blame(failures: list[Any]) -> str:
    """A clause that names the user's function that failed last, if one did."""
    return f" ({failures[-1][0]} raised {failures[-1][2]!r})" if failures else ""


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that arrays of conditions broadcast to."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InvalidInputError(
            f"The numbers of conditions do not match: {shapes}. Give arrays of one length."
        ) from None


def inside_a_solver() -> bool:
    """There a state is only an estimate, and the units report on the answer."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(module.startswith("esoflow.solvers") for module in modules)


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, SX | MX) for item in value)
    return isinstance(value, SX | MX)


def _as_column(value: Any, size: int) -> Any:
    result = casadi.vertcat(*value) if isinstance(value, list | tuple) else casadi.vec(value)
    if result.numel() != size:
        raise InvalidInputError(
            f"{str(value)[:60]} has {result.numel()} elements where {size} are needed. "
            "With symbols, give one T, one P and a fraction for each compound."
        )
    return result
