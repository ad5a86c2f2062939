"""How far a cubic equation's liquid volumes are from the tabulated ones.

A compound's error is tabulated along its saturation line, against the packing b / v. A mixture
takes each compound's error at its own packing, which covers compressed liquids and dissolved gases.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from casadi import SX

from ...eso.expressions import caveats
from ..constants import R
from ..correlations.corresponding_states import CUSP
from ..numerics.row_function import Kernel
from .cubic import Cubic, shift_temperature
from .dense_transport import WATER
from .fluid import critical_constants

_WORTH_A_WORD = 0.08  # PR is within this for most hydrocarbons from ethane to decane
_TRACE = 1e-6
_FEW = 8  # so many states of one liquid are quicker to pass one by one
_STEPS = 500  # of packing, from 0 to 1
_GRID = np.array([1.0, 0.96, 0.9, 0.8, 0.65, 0.45, 0.2, 0.0])  # from the hot end to the cold


class CubicDensity:
    """Only what uses a liquid's density is judged. A flash or a column does not."""

    def __init__(self, fluid: Cubic, model: str) -> None:
        self._fluid, self._model = fluid, model
        self._Tc, self._Pc, self._omega = np.array([*map(critical_constants, fluid.compounds)]).T
        self._b = float(fluid.parameters["omega_b"]) * R * self._Tc / self._Pc
        self._shifts = np.array(fluid.shifts or np.zeros(fluid.size))
        # By how much each compound's volume is too large, and what volume_shift=True takes off.
        self._excess, self._removable = np.zeros((_STEPS + 1, fluid.size)), np.zeros(fluid.size)
        self._pending = np.ones(fluid.size)

    @cached_property
    def _kernel(self) -> Kernel:
        row = SX.sym("row", 2 + self._fluid.size)
        return Kernel(row, self._fluid.volume(row[0], row[1], row[2:], "liquid"))

    @cached_property
    def masses(self) -> np.ndarray:
        return np.array([c.molar_mass for c in self._fluid.compounds])

    def _volume(self, T: Any, P: Any, x: np.ndarray) -> np.ndarray:
        rows = np.empty((*np.broadcast(T, P, x[..., 0]).shape, 2 + x.shape[-1]))
        rows[..., 0], rows[..., 1], rows[..., 2:] = T, P, x
        return self._kernel.many(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:-1])

    def _packing(self, volume: np.ndarray, x: np.ndarray) -> np.ndarray:
        return x @ self._b / (volume + x @ self._shifts)

    def _excess_of(self, volume: Any, x: np.ndarray) -> Any:
        if (x @ self._pending > _TRACE).any():
            most = x.reshape(-1, x.shape[-1]).max(axis=0)
            for i in np.flatnonzero(most * self._pending > _TRACE).tolist():
                self._tabulate(i)
        steps = np.rint(_STEPS * self._packing(volume, x)).astype(int)
        return (x * self._excess.take(steps, axis=0, mode="clip")).sum(axis=-1)

    def _tabulate(self, i: int) -> None:
        c, key, self._pending[i] = self._fluid.compounds[i], "liquid_density", 0.0
        # An estimate from the same three constants is no evidence against the equation.
        if not (c.is_given(key) or (c.has(key) and "estimated" not in c.source(key))):
            return
        data, Tc = c.get(key), self._Tc[i]
        hot = min(data.T_max or Tc, CUSP * Tc)
        cold = min(max(data.T_min or 0.0, 0.3 * Tc), hot)
        T = cold + (hot - cold) * _GRID
        P = self._Pc[i] * np.exp(5.373 * (1 + self._omega[i]) * (1 - Tc / T)) + 1e3
        alone = np.eye(self._fluid.size)[i]
        volume = self._volume(T, P, alone)
        excess = volume - [1 / float(c.evaluate(key, t)) for t in T.tolist()]
        self._removable[i] = np.interp(shift_temperature(c), T[::-1], excess[::-1])
        packings = np.linspace(0, 1, _STEPS + 1)
        self._excess[:, i] = np.interp(packings, self._packing(volume, alone), excess)

    def is_near(self, volume: Any, x: np.ndarray) -> bool:
        """Whether `report` has nothing to say of liquids whose volumes are known. It is quicker."""
        return bool((abs(self._excess_of(volume, x)) <= _WORTH_A_WORD * volume).all())

    def note(self, T: Any, P: Any, liquids: list[tuple[Any, Any]], whole: Any = 0.0) -> None:
        """The same as `report`, for symbols: it is made of each answer of what is being traced."""
        caveats.note(self._of_rows, T, P, whole, *(x for liquid in liquids for x in liquid))

    def _of_rows(self, rows: np.ndarray) -> list[str]:
        if len(rows) <= _FEW and rows.shape[1] == 4 + self._fluid.size:
            states = (row for row in rows if row[3] > _TRACE)
            if all(self.is_near(self._kernel.one([*r[:2], *r[4:]])[0], r[4:]) for r in states):
                return []
        each = np.hsplit(rows[:, 3:], (rows.shape[1] - 3) // (1 + self._fluid.size))
        liquids = [(part[:, 0], part[:, 1:]) for part in each]
        return self._unless_told(rows[:, 0], rows[:, 1], liquids, rows[:, 2])

    def of_state(self, state: Any) -> list[str]:
        """Of the overall volume of a flash's `State`."""
        shares, x = state.phase_fractions, state.phase_compositions
        liquids = [(shares[name], x[name]) for name in ("liquid", "liquid2") if name in shares]
        return self._unless_told(state.T, state.P, liquids, state._overall("volume"))

    def _unless_told(self, *arguments: Any) -> list[str]:
        return [] if self._fluid.is_plain_water else self.report(*arguments)

    def report(self, T: Any, P: Any, liquids: list[tuple[Any, Any]], whole: Any = 0.0) -> list[str]:
        """A sentence about the worst of many states, each with `liquids` of a share and an x.

        The error is that of the molar volume `whole`, or where that is zero, of the liquids' own.
        """
        own = excess = removable = 0.0
        for share, x in liquids:
            share = np.where(share > _TRACE, share, 0.0)
            if not share.any():
                continue
            x = np.maximum(x, 0.0) + 1e-300
            x = x / x.sum(axis=-1, keepdims=True)
            volume = self._volume(T, P, x)
            own, excess = own + share * volume, excess + share * self._excess_of(volume, x)
            removable = removable + share * (x @ self._removable)
        whole = np.where(whole > 0, whole, own) + 1e-300
        misses = np.nan_to_num(np.ravel(-excess / whole))  # of the density
        if np.abs(misses).max(initial=0) <= _WORTH_A_WORD:
            return []
        worst = int(np.abs(misses).argmax())
        left = np.ravel((excess - removable) / (whole - removable))[worst]
        if abs(left) <= _WORTH_A_WORD:
            advice = "Give the package volume_shift=True."
        elif [c.cas for c in self._fluid.compounds] == [WATER]:
            advice = "Use model='IAPWS'."
        else:
            advice = "Give volume_shift={compound: volume} with constants for these conditions."
        return [
            f"The answer rests on a liquid's density, in which {self._model} departs from the "
            f"compounds' data (error = {100 * misses[worst]:+.0f} %). {advice}"
        ]
