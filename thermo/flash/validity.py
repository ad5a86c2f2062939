"""Reports of answers that lie outside what the data or the model cover."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..compounds.compound import Compound
from ..compounds.keywords import CORRELATIONS
from .balances import LIQUID, PRESSURE, SUBCOOLING, TEMPERATURE, VAPOR
from .model_range import TRACE, ModelRange, States
from .steps import FlashSteps
from .uncertain_data import UncertainData

_MANY = 12  # states, for which one report is quicker than a glance at each
_SATURATED = 1e-6  # the noise that a solver leaves in the subcooling
_MARGIN = 0.02  # K; tables round the ends of their ranges
# Many tables of an ideal gas stop at its melting point, though a mixture stays fluid below that.
# Down to this share of their lowest temperature, the enthalpy is right to a fraction of a kelvin.
_COLD = 0.8


def out_of_range(compound: Compound, key: str, T: float, typed: Any = None) -> str | None:
    """A sentence if T is outside the range of a correlation. `typed` is what the user gave."""
    if not compound.has(key):
        return None
    correlation = compound.get(key)
    if correlation.covers(T + _MARGIN) or correlation.covers(T - _MARGIN):
        return None
    low, high = correlation.T_min or 0.0, correlation.T_max or math.inf
    if key == "ideal_gas_heat_capacity" and correlation.source != "user" and _COLD * low <= T < low:
        return None
    return (
        f"T = {T:.5g} K is {'below' if low > T else 'above'} the range of the "
        f"{CORRELATIONS[key][0]} of {compound.name} ({low:.0f} to {high:.0f} K), "
        f"so that is extrapolated.{_hint(T, low, typed)}"
    )


def _hint(T: float, low: float, typed: Any) -> str:
    """Only for a temperature that the user gave, and gave with no unit."""
    bare = np.asarray(None if hasattr(typed, "units") else typed)
    likely = (
        bare.dtype.kind in "if" and (bare == T).any() and min(low, 150) > T and low <= T + 273.15
    )
    return f' Did you mean "{T:g} degC"?' if likely else ""


class Validity:
    """The ranges of the correlations that each phase of a fluid rests on, and of its model."""

    def __init__(self, steps: FlashSteps, model_range: ModelRange) -> None:
        fluid, self._steps, self.model_range = steps.fluid, steps, model_range
        self._used = [
            (phase, i, compound, key)
            for phase in fluid.phases
            for i, compound in enumerate(fluid.compounds)
            for key in fluid.correlations_used(compound, phase)
            if fluid.holds[phase][i] and compound.has(key)
        ]
        # An equation of state has no range of its own, but its liquid can freeze.
        unfrozen = fluid.has_one_equation and "solid" not in fluid.allowed
        self._melting = np.array(
            [c.Tm - 2 if unfrozen and c.has("Tm") else 0.0 for c in fluid.compounds]
        )
        ranges = [compound.get(key) for _, _, compound, key in self._used]
        self._low = max([self._melting.max(), *(r.T_min or 0.0 for r in ranges)])
        self._high = min((r.T_max or math.inf for r in ranges), default=math.inf)
        if fluid.knows_its_range:  # which depends on the pressure too
            self._melting[:], self._low = 0.0, math.inf
        limits = model_range.density.quiet_pressure, model_range.squeeze.quiet_pressure
        self._quiet_pressure = 0.0 if model_range.watchful else min(limits)
        self._data = UncertainData(fluid)

    def covers(self, T: float, P: float) -> bool:
        """Whether there is nothing to report, whatever the phases hold."""
        inside = self._low <= T <= self._high and self._quiet_pressure >= P
        return inside and not self._data.bears_on(T, T)

    def all_pass(self, rows: np.ndarray) -> bool:
        """Whether there is plainly nothing to report of any of many stable states."""
        cold, hot = rows[:, TEMPERATURE].min(), rows[:, TEMPERATURE].max()
        if not self._low <= cold <= hot <= self._high or self.model_range.watchful:
            return False
        quiet = self._quiet_pressure >= rows[:, PRESSURE].max()
        if quiet and not self._data.bears_on(cold, hot):
            return True
        return len(rows) >= _MANY and not self.report(rows, False)

    def passes(self, T: float, P: float, subcooling: float, y: np.ndarray) -> bool:
        """Whether there is plainly nothing to report of this state. It is quicker than `report`."""
        return self.at_a_glance(T, P, subcooling, None, y) == []

    def at_a_glance(
        self, T: float, P: float, subcooling: float, x: np.ndarray | None, y: np.ndarray
    ) -> list[str] | None:
        """What `report` would say of a stable state, where that is quickly told; or else None."""
        model, phases = self.model_range, self._steps.fluid.phases
        if len(phases) == 1:
            subcooling = 1.0 if "liquid" in phases else -1.0
        liquid, vapor = subcooling >= -_SATURATED, subcooling <= _SATURATED
        if (liquid and model.watches_liquid) or (vapor and model.watches_vapor):
            return None
        if not (self._low <= T <= self._high and self._data.allows(T, P, y, liquid and vapor)):
            return None
        if vapor and not model.density.allows(T, P, y):
            return None
        if liquid and model.squeeze.quiet_pressure < P:
            return None
        if liquid and vapor and model.watchful:
            return None if x is None or abs(subcooling) else model.raoults_law(T, x, y)
        return []

    def report(self, rows: np.ndarray, splits: Any, typed: Any = None) -> list[str]:
        """A sentence for each fault; of many states, the worst case of each.

        `typed` has the temperatures as the user gave them.
        """
        if rows.ndim == 1 and not splits:
            T, P, steps = float(rows[TEMPERATURE]), float(rows[PRESSURE]), self._steps
            if self.covers(T, P):
                return []
            quick = self.at_a_glance(T, P, float(rows[SUBCOOLING]), rows[steps.x], rows[steps.y])
            if quick is not None:
                return quick
        rows, splits = rows.reshape(-1, rows.shape[-1]), np.ravel(splits)
        found: list[str | None] = [_split_message(rows[splits], len(rows))] if splits.any() else []
        T, P, steps = rows[:, TEMPERATURE], rows[:, PRESSURE], self._steps
        saturated = (rows[:, SUBCOOLING] == 0) & (len(steps.fluid.phases) == 2)
        x, y = (
            rows[:, fractions] * (saturated | (rows[:, share] > 0))[:, None]
            for share, fractions in ((LIQUID, steps.x), (VAPOR, steps.y))
        )
        states, gases = States(T, P, x, y), []
        coldest, hottest = T.min(initial=1e9), T.max(initial=0)
        beyond = coldest < self._low or hottest > self._high
        if beyond or self.model_range.watchful:
            gases = self.model_range.dissolved_gases(states)
        for phase, i, compound, key in self._used if beyond else ():
            inside = compound.get(key).covers(coldest) and compound.get(key).covers(hottest)
            if inside or (phase == "liquid" and i in gases):
                continue
            if (there := T[(x if phase == "liquid" else y)[:, i] > TRACE]).size:
                ends = float(there.min()), float(there.max())
                if phase == "liquid" and "solid" in steps.fluid.allowed and compound.has("Tm"):
                    # A solute is below its melting point as a matter of course.
                    boils = key == "vapor_pressure" and (y[:, i] > TRACE).any()
                    ends = [end for end in ends if boils or end > compound.Tm + 10]
                found += [out_of_range(compound, key, end, typed) for end in ends]
        if coldest < self._melting.max():
            found.append(self._freezing(rows[x.any(axis=1)], typed))
        found += steps.fluid.beyond_range(T, P)
        found += self.model_range.report(states, gases)
        too_dense = any("too dense" in text for text in found if text)
        explained = range(steps.fluid.size) if too_dense else self.model_range.associating
        found += self._data.report(T, P, x, y, explained)
        return list(dict.fromkeys(filter(None, found)))

    def _freezing(self, rows: np.ndarray, typed: Any) -> str | None:
        """A sentence if nearly all of a liquid is below its compounds' melting points."""
        cold = rows[:, self._steps.x] * (rows[:, [TEMPERATURE]] < self._melting)
        for at in np.flatnonzero(cold.sum(axis=1) > 0.9)[:1]:
            compound, T = self._steps.fluid.compounds[int(cold[at].argmax())], rows[at, TEMPERATURE]
            return (
                f"T = {T:.5g} K is below the melting point of {compound.name} "
                f"({compound.Tm:.0f} K), and solids are not modelled.{_hint(T, compound.Tm, typed)}"
            )
        return None


def _split_message(rows: np.ndarray, total: int) -> str:
    others = f" (and {len(rows) - 1} more of the {total} states)" if len(rows) > 1 else ""
    return (
        f"At T = {rows[0, TEMPERATURE]:.5g} K and P = {rows[0, PRESSURE]:.5g} Pa{others} the "
        "liquid would split into two liquids. The answer allows only one, so it is not the "
        "stable state; do not rely on it. To compute both, give the package "
        "phases=('vapor', 'liquid', 'liquid2')."
    )
