"""What density adds to viscosity and conductivity, for the cubic equations.

A cold liquid keeps its tabulated value, corrected for pressure. Any other state has the dilute
gas's value plus a function of the reduced density. The two are blended by temperature and density
alone, so nothing jumps where a dense phase changes its name.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from casadi import SX, dot, exp, fmax, fmin, log, sum1

from ..compounds.compound import Compound
from ..constants import ATMOSPHERE, R
from ..correlations.integrals import horner
from .fluid import Fluid, column, critical_constants

WATER = "7732-18-5"
_MATCHED_AT = 0.85  # the reduced temperature at which the equation's liquid volume is corrected
_JOSSI = (1.0230, 0.23364, 0.58533, -0.40758, 0.093324)
_LUCAS = (-0.07921, 2.1616, -13.4040, 44.1706, -84.8291, 96.1209, -59.8127, 15.6719)


class DenseState:
    """A phase as one fluid, whose critical constants are the averages of its compounds'."""

    def __init__(self, fluid: Fluid, T: Any, P: Any, z: Any, phase: str) -> None:
        def mean(of: Any) -> Any:
            return dot(z, column(map(of, fluid.compounds)))

        self._Tc, self._omega = mean(lambda c: c.Tc), mean(lambda c: c.omega)
        self._grams, Vc = mean(lambda c: 1000 * c.molar_mass), mean(_critical_volume)
        self._Zc = mean(lambda c: c.Pc * _critical_volume(c) / (R * c.Tc))
        self._Pc = self._Zc * R * self._Tc / Vc
        self._water = mean(lambda c: float(c.cas == WATER))
        volume = fluid.volume(T, P, z, phase) + dot(z, _volume_errors(fluid))
        self._density = Vc / fmax(volume, Vc / 3.3)
        self._reduced_T = T / critical_temperature(fluid.compounds, z)
        self._liquid_T = fmin(fmax(self._reduced_T, 0.3), 0.99)
        self._squeeze = fmax(P / self._Pc - _reduced_saturation(self._liquid_T, self._omega), 0)

    def blend(self, liquid: Any, gas: Any) -> Any:
        """The liquid's value where the phase is cold and dense, and the gas's elsewhere."""
        share = _ramp(self._reduced_T, 0.99, 0.9) * _ramp(self._density, 1.0, 1.5)
        return exp(share * log(liquid) + (1 - share) * log(gas))

    def added_to_gas(self, key: str) -> Any:
        """By Jossi, Stiel and Thodos for "viscosity", and by Stiel and Thodos for conductivity."""
        rho, Tc, grams = self._density, self._Tc, self._grams
        if key == "viscosity":
            scale = (grams**3 * (self._Pc / ATMOSPHERE) ** 4 / Tc) ** (1 / 6)
            return 1e-7 * scale * (horner(rho, _JOSSI) ** 4 - _JOSSI[0] ** 4)
        thin = 1.22e-2 * (exp(0.535 * rho) - 1)
        middle = 1.14e-2 * (exp(0.67 * rho) - 1.069)
        dense = 2.6e-3 * (exp(1.155 * rho) + 2.016)
        reduced = thin + _ramp(rho, 0.3, 0.7) * (middle - thin)
        reduced += _ramp(rho, 1.8, 2.2) * (dense - middle)
        return reduced / (210 * (Tc * grams**3 / (self._Pc / 1e5) ** 4) ** (1 / 6) * self._Zc**5)

    def factor_on_liquid(self, key: str) -> Any:
        """By Lucas for "viscosity", and by Missenard for conductivity. Water hardly changes."""
        t, rise = self._liquid_T, self._squeeze
        if key == "viscosity":
            power = 0.9991 - 4.674e-4 / (1.0523 * t**-0.03877 - 1.0513)
            factor = 0.3257 / (1.0039 - t**2.573) ** 0.2906 - 0.2086
            grown = rise / 2.118 * (rise / 2.118 + 0.01) ** (power - 1)  # a finite slope at zero
            damped = fmax(horner(t, _LUCAS) * self._omega, 0) * rise
            change = (1 + factor * grown) / (1 + damped) - 1
        else:
            change = 0.0079 * rise * t**1.4 + 0.63 * t**1.2 * rise / (30 + rise)
        return 1 + (1 - self._water) * change


def critical_temperature(compounds: Sequence[Compound], z: Any) -> Any:
    """A mixture's. Large molecules count for more, about as in van der Waals's mixing rules."""
    Tc, Pc, _ = zip(*map(critical_constants, compounds), strict=True)
    weights = z * column((t / p) ** 0.5 for t, p in zip(Tc, Pc, strict=True))
    return dot(weights, column(Tc)) / sum1(weights)


def _critical_volume(c: Compound) -> float:
    return c.Vc if c.has("Vc") else max(0.2905 - 0.085 * c.omega, 0.18) * R * c.Tc / c.Pc


def _reduced_saturation(reduced_T: Any, omega: Any) -> Any:
    return exp(5.373 * (1 + omega) * (1 - 1 / reduced_T))


def _volume_errors(fluid: Fluid) -> Any:
    """What the equation's liquid volumes lack; 10 % in density would be 30 % in viscosity."""

    def error(i: int, c: Compound) -> Any:
        T, P = _MATCHED_AT * c.Tc, c.Pc * _reduced_saturation(_MATCHED_AT, c.omega)
        own = fluid.volume(SX(T), SX(P), SX.eye(fluid.size)[:, i], "liquid")
        return 1 / c.evaluate("liquid_density", T, P) - own if c.has("liquid_density") else 0.0

    return column(error(i, c) for i, c in enumerate(fluid.compounds))


def _ramp(x: Any, start: float, end: float) -> Any:
    """From 0 at `start` to 1 at `end`, with no kink."""
    share = fmin(fmax((x - start) / (end - start), 0), 1)
    return share**2 * (3 - 2 * share)
