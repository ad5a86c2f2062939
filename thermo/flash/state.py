"""The result of a flash."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .. import upward
from ..compounds import doubts
from .balances import PRESSURE, SUBCOOLING, TEMPERATURE, VAPOR


class State:
    """An equilibrium state, or an array of them with the compounds along the last axis.

    The composition of an absent phase is that of the phase which is nearest to forming.
    `h`, `s` and `volume` are worked out when read, so data they need can be missing till then.
    """

    def __init__(self, package: upward.PropertyPackage, rows: np.ndarray, splits: Any) -> None:
        self.package = package
        self._rows = rows
        self._splits = splits

    @property
    def _layout(self) -> Any:
        multiphase = self.package._multiphase
        return multiphase.rows if multiphase else self.package._flasher.steps

    def _scalar(self, index: int) -> Any:
        return float(self._rows[index]) if self._rows.ndim == 1 else self._rows[..., index].copy()

    def _overall(self, name: str) -> Any:
        kernel, rows = self._layout.overall(name), self._rows
        if rows.ndim == 1:
            return self.package._finite(name, lambda: float(kernel.one(rows)[0]))
        flat = rows.reshape(-1, rows.shape[-1])
        return self.package._finite(name, lambda: kernel.many(flat).reshape(rows.shape[:-1]))

    @property
    def T(self) -> Any:
        """The temperature in K."""
        return self._scalar(TEMPERATURE)

    @property
    def P(self) -> Any:
        """The pressure in Pa."""
        return self._scalar(PRESSURE)

    @property
    def vapor_fraction(self) -> Any:
        """Moles of vapour in a mole of the whole."""
        return self._scalar(VAPOR)

    @property
    def subcooling(self) -> Any:
        """The logarithmic distance from saturation: above 0 in a liquid, below in a vapour."""
        return self._scalar(SUBCOOLING)

    @property
    def z(self) -> np.ndarray:
        """The overall mole fractions."""
        return self._rows[..., self.package._flasher.steps.z].copy()

    @property
    def x(self) -> np.ndarray:
        """The mole fractions of the liquid; with further phases, of all that is not vapour."""
        return self._rows[..., self.package._flasher.steps.x].copy()

    @property
    def y(self) -> np.ndarray:
        """The mole fractions of the vapour."""
        return self._rows[..., self.package._flasher.steps.y].copy()

    @property
    def phase_fractions(self) -> dict[str, Any]:
        """The moles of each of the package's phases in a mole of the whole."""
        shares = {name: share for name, (share, _) in self._layout.phases(self._rows).items()}
        return {name: s.copy() if s.ndim else float(s) for name, s in shares.items()}

    @property
    def phase_compositions(self) -> dict[str, np.ndarray]:
        """The mole fractions of each. That of "solid" is of all the pure solids together."""
        return {name: w.copy() for name, (_, w) in self._layout.phases(self._rows).items()}

    @cached_property
    def h(self) -> Any:
        """The enthalpy in J/mol, formation included."""
        return self._overall("enthalpy")

    @cached_property
    def s(self) -> Any:
        """The entropy in J/(mol K), formation included."""
        return self._overall("entropy")

    @cached_property
    def volume(self) -> Any:
        """The volume in m3/mol."""
        # Only a flash that was to warn has its `warnings` from the start.
        if "warnings" in vars(self) and doubts.is_asked_by_user(depth=3):
            doubts.warn(self._volume_doubts(), depth=3)
        return self._overall("volume")

    def _volume_doubts(self) -> list[str]:
        return density.of_state(self) if (density := self.package._density) else []

    @property
    def phase(self) -> Any:
        """The name of a phase that is alone, or "two-phase", "three-phase" or "four-phase"."""
        shares = self.phase_fractions
        there = np.array([*shares.values()]) > 0
        count = there.sum(axis=0)
        several = np.array(["two-phase", "three-phase", "four-phase"])[(count - 2).clip(0)]
        names = np.where(count > 1, several, np.array([*shares])[there.argmax(axis=0)])
        return names if names.ndim else str(names)

    @property
    def liquid_splits(self) -> Any:
        """True where one more liquid would form than is allowed, so this state is not stable."""
        return self._splits

    @cached_property
    def warnings(self) -> list[str]:
        """Reasons to doubt the answer: a second liquid, or a correlation out of its range."""
        return self.package._doubts(self._rows, self._splits)

    def __repr__(self) -> str:
        if self._rows.ndim > 1:
            return f"State(array of shape {self._rows.shape[:-1]})"
        if self.package._multiphase:
            shares = {name: round(share, 6) for name, share in self.phase_fractions.items()}
            return f"State(T={self.T:.6g}, P={self.P:.6g}, phase_fractions={shares})"
        return (
            f"State(T={self.T:.6g}, P={self.P:.6g}, vapor_fraction={self.vapor_fraction:.6g}, "
            f"x={np.round(self.x, 6).tolist()}, y={np.round(self.y, 6).tolist()})"
        )
