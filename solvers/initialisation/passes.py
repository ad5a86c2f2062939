"""Passes through the units in order, with Anderson's acceleration round recycles."""

from __future__ import annotations

from collections.abc import Container
from itertools import pairwise

import numpy as np

from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.structure import Connection, join
from .hydraulics import balance_network, is_network
from .make_up import make_ups
from .ordering import Block, tear_name
from .single_unit import visit_unit
from .working_values import Estimate

FIRST_PASSES = 3
_DYNAMIC_PASSES = 20
_SETTLED, _NEAR = 1e-6, 0.02
_MEMORY = 8
_REACH = 10.0  # the factor by which an accelerated flow may differ from the calculated one
_T, _P, _H = -3, -2, -1  # in a port, after the flow and the mole fractions


def pass_through_units(
    eso: AssembledESO, also_held: np.ndarray | None = None, dynamic: bool = False
) -> list[str]:
    """Let each unit estimate its values from its inlets. Returns the torn connections.

    With `dynamic`, the values are for the start of a run, not for a steady state.
    """
    estimate = Estimate(eso, also_held, dynamic)
    blocks = estimate.ownership.blocks
    for block in blocks:
        passes = Passes(estimate, block)
        passes.run(_DYNAMIC_PASSES if passes.accelerated else FIRST_PASSES)
    estimate.store()
    return [tear_name(eso.structure, tear) for block in blocks for tear in block.tears]


class Passes:
    """The passes through one block. Only a block with tears takes more than one."""

    def __init__(self, estimate: Estimate, block: Block) -> None:
        self.estimate, self.block, self.count = estimate, block, 0
        self.streams = [tear for tear in block.tears if tear.kind == "material"]
        # A vessel's estimate of its outflow is no function that could be extrapolated.
        self.accelerated = bool(self.streams) and not self._has_holdup()
        self.make_ups = make_ups(estimate, block)
        self.pressures: list[np.ndarray] = []
        self._history: list[tuple[np.ndarray, np.ndarray]] = []  # before and after each pass

    def _has_holdup(self) -> bool:
        ownership = self.estimate.ownership
        return bool(ownership.differential[ownership.classes(self.block.units)].any())

    def run(self, count: int, exactly: bool = False, roughly: bool = False) -> None:
        """Up to `count` more passes; they stop when the tears have settled. For Newton's method
        it is enough that they have done so `roughly`, if they close in quickly."""
        if not self.block.tears:
            self._once(exactly)
            return
        if is_network(self.estimate, self.block.units):
            for _ in range(len(self.block.units)):  # until the feeds' states have reached all units
                untouched = self._untouched()
                self._once(exactly=False)
                if self._untouched() >= untouched:
                    break
            balance_network(self.estimate, self.block.units)
            return
        torn = join(tear.target_variables for tear in self.block.tears)
        if not self.count and count < FIRST_PASSES:
            self._once(exactly)
            self.pressures.append(self._pressures())
            # A pass counts only if every unit had something to work on.
            count -= not self.estimate.failures.keys() & set(self.block.units)
        change = 0.0
        for _ in range(count):
            if self.accelerated and self.count >= FIRST_PASSES:
                self._accelerate()
            before, carried = self.estimate.read(torn), self._carried()
            self._once(exactly)
            after = self.estimate.read(torn)
            self.pressures.append(self._pressures())
            if self.count > 1:
                self._history = [*self._history[-_MEMORY:], (carried, self._carried())]
                changes = np.abs(after - before) / np.maximum(np.abs(after), 1e-300)
                last, change = change, changes.max(initial=0.0)
                if change <= _SETTLED or (roughly and change < min(_NEAR, last / 4)):
                    return

    def again(self, units: Container[int]) -> None:
        """A turn for these from the values as they are, which earlier passes did not lead to."""
        self._history.clear()
        for unit in self.block.units:
            if unit in units:
                visit_unit(self.estimate, unit, first=False)

    def _once(self, exactly: bool) -> None:
        first, unit_of = not self.count, self.estimate.ownership.tree.unit_of
        unknown: dict[int, list[Connection]] = {}
        for tear in self.streams if first else ():
            unknown.setdefault(unit_of[tear.target], []).append(tear)
        for unit in self.block.units:
            if unit in self.make_ups:
                self.make_ups[unit].top_up(self.estimate, unit in unknown)
            visit_unit(self.estimate, unit, unknown.get(unit, ()), first, exactly)
        self.count += 1

    def _untouched(self) -> int:
        """How many of the block's variables still have their starting values."""
        estimate = self.estimate
        classes = estimate.ownership.classes(self.block.units)
        return int((estimate.values[classes] == estimate.given[classes]).sum())

    def _pressures(self) -> np.ndarray:
        return self.estimate.read([tear.target_variables[_P] for tear in self.streams])

    def _carried(self) -> np.ndarray:
        """The flows of compounds, then flow times T, P and h: mixing is linear in these."""
        ports = (self.estimate.read(tear.target_variables) for tear in self.streams)
        return join((port[0] * port[1:] for port in ports), float)

    def _accelerate(self) -> None:
        if len(self._history) < 2:
            return
        before, after = (np.array(side) for side in zip(*self._history, strict=True))
        latest, weights = after[-1], np.zeros(after.shape[1])
        ends = np.cumsum([0] + [len(tear.target_variables) - 1 for tear in self.streams])
        for start, stop in pairwise(ends):
            flows = np.abs(latest[start : stop + _T])
            weights[start : stop + _T] = 1 / (flows + 1e-3 * flows.sum() + 1e-300)
            weights[stop + _T] = 1 / (abs(latest[stop + _T]) + 1e-300)
        misfit = (after - before) * weights
        if not np.isfinite(misfit).all():
            self._history.clear()
            return
        mix = np.linalg.lstsq(np.diff(misfit, axis=0).T, misfit[-1], rcond=1e-7)[0]
        step = -np.diff(after, axis=0).T @ mix
        # Where the flows are growing, a step against them aims at a root that repels.
        if (step * weights) @ misfit[-1] < 0 and np.linalg.norm(misfit[-1]) >= np.linalg.norm(
            misfit[-2]
        ):
            self._history = self._history[-1:]
            return
        for tear, (start, stop) in zip(self.streams, pairwise(ends), strict=True):
            self._move(tear, latest[start:stop], step[start:stop])

    def _move(self, tear: Connection, carried: np.ndarray, step: np.ndarray) -> None:
        flows, port = carried[:_T], self.estimate.read(tear.target_variables)
        total, change = flows.sum(), step[:_T].sum()
        if not total > 0:
            return
        new = carried + step * min(1.0, _REACH * total / (abs(change) + 1e-300))
        limited = np.clip(new[:_T], flows / _REACH, (flows + 1e-3 * total) * _REACH)
        port[0], port[1:_T] = limited.sum(), limited / limited.sum()
        T = new[_T] / port[0]
        if np.allclose(limited, new[:_T], atol=1e-6 * total) and abs(T / port[_T] - 1) < 0.2:
            port[_T], port[_H] = T, new[_H] / port[0]
        elif np.abs(port[1:_T] - flows / total).max() > 0.02:
            # The enthalpy includes formation, so it would not suit another composition.
            port[1:_T] = flows / total
        self.estimate.write(tear.target_variables, port)

    def losing_pressure(self) -> Connection | None:
        """A torn stream that comes back at a lower pressure, whatever it starts from."""
        if len(self.pressures) == 2 and (self.pressures[1] < self.pressures[0]).any():
            self.run(1)
        if len(self.pressures) < FIRST_PASSES or not self.accelerated:
            return None
        first, second, third = self.pressures[:FIRST_PASSES]
        falling = (second < first * (1 - 1e-9)) & (third < second * (1 - 1e-9))
        if not falling.any():
            return None
        estimate = self.estimate
        values, modes = estimate.values.copy(), estimate.eso.modes.copy()
        lowered = np.where(falling, 0.7 * third, third)
        estimate.write([tear.target_variables[_P] for tear in self.streams], lowered)
        self._once(exactly=False)
        falling &= self._pressures() < lowered * (1 - 1e-9)
        estimate.values[:], estimate.eso.modes[:] = values, modes
        return self.streams[int(np.argmax(falling))] if falling.any() else None
