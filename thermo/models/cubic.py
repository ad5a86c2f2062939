"""Cubic equations of state for mixtures, with van der Waals's mixing rules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi
from casadi import SX, dot, fmax, fmin, if_else, log, sqrt, sum1

from ...eso.expressions.provenance import ours
from ..compounds.compound import Compound
from ..constants import STANDARD_TEMPERATURE, R
from .cubic_phase import Shape, Terms, on_root, stand_in
from .dense_transport import WATER
from .fluid import Fluid, column, critical_constants, sameness, traced

# ln(dew pressure / pressure) at which the absent liquid is wholly ideal.
_STEADY = 0.25


def shift_temperature(c: Compound) -> float:
    """Where `volume_shift=True` meets the density: 25 degC, or as near as there is a liquid."""
    return min(max(STANDARD_TEMPERATURE, c.get("liquid_density").T_min or 0.0), 0.7 * c.Tc)


class _Phase(NamedTuple):
    """`enthalpy` and `entropy` are less those of the ideal gas. Only `enthalpy` has the shifts."""

    ln_phi: Any
    enthalpy: Any
    entropy: Any
    volume: Any
    unreality: Any


class Cubic(Fluid):
    """One equation for both phases. All properties of a phase come from one solution of it."""

    has_one_equation = True
    repeats_itself = False

    d1: float
    d2: float
    omega_a: float
    omega_b: float
    slope_polynomial: tuple[float, float, float]
    # Peneloux's: v = v of the equation - z . shifts, which leaves every equilibrium as it is.
    shifts: Sequence[float] | None = None

    @property
    def _shape(self) -> Shape:
        return Shape(self.d1, self.d2, self.omega_a, self.omega_b)

    @property
    def is_plain_water(self) -> bool:
        """Then any state with a liquid is warned of, whether or not its density is used."""
        first, *others = self.compounds
        # With constants of their own, users are checking the equation and not the water.
        is_liquid = first.cas == WATER and self.holds["liquid"][0]
        return bool(is_liquid and not (others or first.is_given("Tc") or self.shifts))

    @traced
    def _compounds(self, T: Any) -> Any:
        """Of each, sqrt(a / RT), its derivative by T, and b."""
        Tc, Pc, w = map(SX, zip(*map(critical_constants, self.compounds), strict=True))
        m0, m1, m2 = self.slope_polynomial
        slope, size = m0 + m1 * w + m2 * w**2, sqrt(self.parameters["omega_a"] * R / Pc) * Tc
        falling = size * (1 + slope) / sqrt(T)
        signed = falling - size * slope / sqrt(Tc)
        by_T = casadi.sign(signed) * falling * (-0.5 / T)
        return casadi.fabs(signed), by_T, self.parameters["omega_b"] * R * Tc / Pc

    @traced
    def _mixture(self, T: Any, z: Any) -> Any:
        """a / RT and b; and the derivatives of the first by T and by z."""
        a_root, by_T, b = self._compounds(T)
        weighted, kij = z * a_root, casadi.triu(casadi.sparsify(SX(self.parameters["kij"])))
        total, unlike = sum1(weighted), casadi.densify((kij + kij.T) @ weighted)
        partners = 2 * total - 2 * unlike
        a = total**2 - dot(weighted, unlike)
        return a, dot(z, b), dot(z * by_T, partners), a_root * partners

    def covolume(self) -> Any:
        """b of each compound."""
        return self._compounds(300.0)[2]

    def _reduced(self, T: Any, P: Any, z: Any) -> tuple[Any, Any, Any]:
        """The attraction, B and b."""
        a, b, *_ = self._mixture(T, z)
        return a / b, b * P / (R * T), b

    def _from_terms(self, T: Any, P: Any, z: Any, terms: Terms) -> _Phase:
        (_, b, by_T, by_z), each_b = self._mixture(T, z), self._compounds(T)[2]
        spread = terms.spread / b
        ln_phi = terms.offset + terms.repulsion / b * each_b - spread * by_z
        energy = T * by_T * spread
        enthalpy = R * T * (energy + terms.Z - 1) - self._shift(z) * P * terms.pressure
        return _Phase(ln_phi, enthalpy, R * (energy + terms.entropy), b * terms.v, terms.unreality)

    @traced
    def _on_root(self, T: Any, P: Any, z: Any, is_vapor: Any) -> Any:
        attraction, B, _ = self._reduced(T, P, z)
        return self._from_terms(T, P, z, on_root(self._shape, attraction, B, is_vapor))

    @traced
    def _standing_in(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        attraction, B, _ = self._reduced(T, P, z)
        return self._from_terms(T, P, z, stand_in(self._shape, attraction, B, phase))

    def _real(self, T: Any, P: Any, z: Any, phase: str) -> _Phase:
        return _Phase(*self._on_root(T, P, z, float(phase == "vapor")))

    def _continued(self, T: Any, P: Any, z: Any, phase: str) -> _Phase:
        if len(self.phases) == 1:
            return self._real(T, P, z, phase)
        return _Phase(*self._standing_in(T, P, z, phase))

    def _shift(self, z: Any) -> Any:
        return dot(SX(self.shifts), z) if self.shifts else 0

    def _shifted(self, ln_phi: Any, T: Any, P: Any) -> Any:
        return ours(ln_phi - SX(self.shifts) * P / (R * T), T, P, ln_phi) if self.shifts else ln_phi

    def _ln_phi_on_root(self, T: Any, P: Any, z: Any, is_vapor: Any) -> Any:
        return _Phase(*self._on_root(T, P, z, is_vapor)).ln_phi

    def ln_phi_of_trial(self, T: Any, P: Any, z: Any, is_vapor: Any) -> Any:
        return self._shifted(self._ln_phi_on_root(T, P, z, is_vapor), T, P)

    def ln_phi(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._shifted(self._real(T, P, z, phase).ln_phi, T, P)

    def continued_ln_phi(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._shifted(self._continued(T, P, z, phase).ln_phi, T, P)

    def _property(self, name: str, T: Any, P: Any, z: Any, phase: _Phase) -> Any:
        if name == "volume":
            return phase.volume - self._shift(z)
        if name == "enthalpy":
            return self.ideal_gas_enthalpy(T, z) + phase.enthalpy
        return ours(self.ideal_gas_entropy(T, P, z), T, P, z) + phase.entropy

    def enthalpy(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._property("enthalpy", T, P, z, self._real(T, P, z, phase))

    def entropy(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._property("entropy", T, P, z, self._real(T, P, z, phase))

    def volume(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._property("volume", T, P, z, self._real(T, P, z, phase))

    def continued(self, T: Any, P: Any, z: Any, phase: str, name: str) -> Any:
        return self._property(name, T, P, z, self._continued(T, P, z, phase))

    def _unshifted_volume(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        return self._real(T, P, z, phase).volume

    def packing(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """b / v, which tells a liquid from a dense gas of smaller molecules."""
        return self.total_b(T, z) / self._unshifted_volume(T, P, z, phase)

    def unreality(self, T: Any, P: Any, z: Any, phase: str) -> Any:
        """Zero for a real phase, and above zero for a stand-in."""
        return _Phase(*self._standing_in(T, P, z, phase)).unreality

    def ln_k(self, T: Any, P: Any, x: Any, y: Any) -> Any:
        liquid = _Phase(*self._standing_in(T, P, x, "liquid")).ln_phi
        vapor = _Phase(*self._standing_in(T, P, y, "vapor")).ln_phi
        return self._steadied(liquid - vapor, T, P, y, vapor) + self.vapor_bias(T, P, x, y)

    def ln_k_over(self, T: Any, P: Any, ln_phi_liquid: Any, y: Any) -> Any:
        vapor = _Phase(*self._standing_in(T, P, y, "vapor")).ln_phi
        return self._steadied(ln_phi_liquid - self._shifted(vapor, T, P), T, P, y, vapor)

    @traced
    def vapor_bias(self, T: Any, P: Any, x: Any, y: Any) -> Any:
        # In a dense supercritical fluid x = y, and K = 1 would leave the vapour fraction open.
        supercritical = fmax(1 - self._reduced(T, P, x)[0] * self.omega_b / self.omega_a, 0)
        return sameness(x, y) * supercritical

    @property
    def has_open_names(self) -> bool:
        return self.size > 1 and len(self.phases) == 2 and not self.free_symbols.numel()

    def openness(self, T: Any, P: Any, z: Any) -> tuple[Any, Any]:
        """Above zero where a lone phase may be a liquid though it has only one root to choose from.

        Also how far it is above its pseudo-critical temperature.
        """
        attraction, B, _ = self._reduced(T, P, z)
        superheat = 1 - attraction * self.omega_b / self.omega_a
        possible = (self.unreality(T, P, z, "liquid") == 0) * (
            max(critical_constants(c)[0] for c in self.compounds) > T
        )
        return possible * fmax(fmin(B / self.omega_b - 1, superheat + 0.05), 0), superheat

    @traced
    def liquid_bias(self, T: Any, P: Any, x: Any, y: Any) -> Any:
        openness, superheat = self.openness(T, P, x)
        return if_else(openness > 0, sameness(x, y) * (fmax(superheat, 0) + openness), 0)

    def total_b(self, T: Any, moles: Any) -> Any:
        """b of these amounts."""
        return self._mixture(T, moles)[1]

    def residual_helmholtz(self, T: Any, volume: Any, moles: Any) -> Any:
        """A / RT of these amounts, less that of the ideal gas."""
        a, b, *_ = self._mixture(T, moles)
        return -sum1(moles) * log(1 - b / volume) - a / b * self._shape.spread(volume, b)

    @traced
    def _steadied(self, ln_k: Any, T: Any, P: Any, y: Any, ln_phi_vapor: Any) -> Any:
        """Well above the dew point, the absent liquid turns into an ideal solution.

        Otherwise its composition would jump as the vapour is heated, and stop an integrator.
        """
        a_root, _, b = self._compounds(T)
        attraction, B = a_root**2 / b, b * (P / (R * T))
        # Roughly v / b of each pure liquid; the Gibbs energy is stationary in it.
        v = 1 + 2 / fmax(attraction - self.omega_a / self.omega_b + 0.8, 0.7)
        ideal = B * v - 1 - log(B * (v - 1)) - attraction * self._shape.spread(v) - ln_phi_vapor
        condensable = y * column(map(float, self.holds["liquid"]))
        real_sum, ideal_sum = (dot(condensable, casadi.exp(-fmax(k, -200))) for k in (ln_k, ideal))
        # Only where both say that no liquid forms, so the blend says so too.
        superheat = fmin(fmax(-log(fmax(real_sum, ideal_sum) + 1e-30) / _STEADY, 0), 1)
        return ln_k + superheat**2 * (3 - 2 * superheat) * (ideal - ln_k)


class PengRobinson(Cubic):
    """Peng and Robinson (1976)."""

    d1, d2 = 1 + math.sqrt(2), 1 - math.sqrt(2)
    _packing = 1 / (1 + math.cbrt(4 - math.sqrt(8)) + math.cbrt(4 + math.sqrt(8)))
    omega_a = (8 + 40 * _packing) / (49 - 37 * _packing)
    omega_b = _packing / (3 + _packing)
    slope_polynomial = (0.37464, 1.54226, -0.26992)


class SoaveRedlichKwong(Cubic):
    """Soave (1972)."""

    d1, d2 = 1.0, 0.0
    omega_a = 1 / (9 * (math.cbrt(2) - 1))
    omega_b = (math.cbrt(2) - 1) / 3
    slope_polynomial = (0.480, 1.574, -0.176)
