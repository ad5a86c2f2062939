"""Backward flow in a run, and whether it has carried the wrong material.

A one-way connection keeps the upstream composition and enthalpy when its flow turns round. That
is harmless if the other side holds the same, or if next to nothing passes.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ...eso import SolverError
from ...eso.assembly.reduction import Reduction
from ...eso.errors import listing
from .backflow import ONE_WAY, noise, origin, stillness
from .ports import Ports

_ENTHALPY = 1e4  # J/mol; a difference that is as grave as that between two compounds
_ALIKE = 1e-3  # in a mole fraction, or of that enthalpy
_TOLERANCES = 100  # of the run, by which a flow or an amount may be out


class Reversal:
    """Watches every connection that works one way. `see` raises once the run is wrong."""

    def __init__(self, reduction: Reduction, rtol: float) -> None:
        self._structure = structure = reduction.structure
        self._ports = ports = Ports.of(structure)
        self._source, self._slack = reduction.source, _TOLERANCES * rtol
        watched = ports.one_way.copy()
        for number in structure.with_hook("one_way_inlets"):
            prefix = structure.nodes[number].prefix
            named = {prefix + name for name in structure.models[number].one_way_inlets()}
            for row in ports.rows_of.get(number, ()):
                watched[row] |= ports.paths[row] in named
        self.rows = np.flatnonzero(watched)
        self._places = self._source[ports.flow[self.rows]]
        self._lowest, self._highest, self._times = np.zeros((3, self.rows.size))
        self._passed, self._misplaced, self._rates = np.zeros((3, self.rows.size))
        self._time: float | None = None
        self._first = np.empty(0)
        if self.rows.size:
            self._senders, self._vessels = cache(self._find_senders), cache(self._find_vessels)

    def see(self, time: float, whole: np.ndarray) -> None:
        """`whole` has the reduction's unknowns followed by its constants."""
        if self._time is None:
            self._time, self._first = time, whole
        flows, step, self._time = whole[self._places], time - self._time, time
        np.fmax(self._highest, flows, out=self._highest)
        self._passed += step * np.abs(flows)
        rates = np.zeros(flows.size)
        if (flows < 0).any() and (flows < -self._noise()).any():
            values = whole[self._source]
            backward = flows < -self._noise() - stillness(self._structure, values)
            lower = backward & (flows < self._lowest)
            self._lowest[lower], self._times[lower] = flows[lower], time
            for k in np.flatnonzero(backward).tolist():
                rates[k] = -flows[k] * self._mismatch(int(self.rows[k]), values)
            self._misplaced += step * (rates + self._rates) / 2
            for k in np.flatnonzero(rates).tolist():
                if self._misplaced[k] > self._slack * self._amount_at_stake(k, values):
                    same = self.rows[self._places == self._places[k]]
                    raise SolverError(self._refusal(origin(self._ports, same), time, flows[k]))
        self._rates = rates

    def _noise(self) -> np.ndarray:
        return noise(self._highest.max(initial=0.0)) + self._slack * self._highest

    def _mismatch(self, row: int, values: np.ndarray) -> float:
        """From 0 if a port carries what should come back through it, to 1 if nobody knows."""
        ports, senders = self._ports, self._senders(row)
        if senders is None:
            return 0.0
        z, h = values[ports.flow[row] + 1 : ports.T[row]], values[ports.h[row]]
        gaps = [
            max(np.abs(values[their_z] - z).max(), abs(values[their_h] - h) / _ENTHALPY)
            for their_z, their_h in senders
            if len(their_z) == z.size
        ]
        gap = min(max(gaps, default=1.0), 1.0)
        return gap if gap > _ALIKE else 0.0

    def _find_senders(self, row: int) -> list[tuple[range, int]] | None:
        """The positions of z and h of whatever lies beyond. None if its inlet will be judged."""
        ports, structure = self._ports, self._structure
        if not ports.is_inlet[row]:
            ends = structure.class_of[ports.h[self.rows[ports.is_inlet[self.rows]]]]
            flows = self._places[ports.is_inlet[self.rows]]
            is_same = ends == structure.class_of[ports.h[row]]
            return None if (is_same & (flows == self._source[ports.flow[row]])).any() else []
        node = structure.nodes[ports.owner[row]]
        name = ports.paths[row].removeprefix(node.prefix)
        outlets = [r for r in ports.rows_of[node.number] if not ports.is_inlet[r]]
        contents = getattr(structure.models[node.number], "contents_at", lambda name: None)(name)
        if contents is not None:
            z, h = (node.layout.slots[f"{contents}.{member}"] for member in "zh")
            return [(range(node.start + z.start, node.start + z.stop), node.start + h.start)]
        facing = node.prefix + name.replace("inlet", "outlet")
        outlets = [r for r in outlets if ports.paths[r] == facing] or outlets
        return [(range(ports.flow[r] + 1, ports.T[r]), ports.h[r]) for r in outlets]

    def _amount_at_stake(self, k: int, values: np.ndarray) -> float:
        """What the smallest of the nearest vessels holds or held; or else all that has passed."""
        amounts = [
            max(values[at].sum(), self._first[self._source[at]].sum())
            for at in self._vessels(int(self._ports.owner[self.rows[k]]))
        ]
        return min(amounts, default=self._passed[k])

    def _find_vessels(self, number: int) -> list[np.ndarray]:
        """The positions of the holdups that streams join to this model with none in between."""
        structure, found, seen, queue = self._structure, [], {number}, [number]
        links = [(c.source, c.target) for c in structure.connections if c.kind == "material"]
        while queue:
            here = queue.pop()
            node = structure.nodes[here]
            slot = node.layout.slots.get("holdup")
            if slot is not None and slot.variable.unit == "mol":
                found.append(node.start + np.arange(slot.start, slot.stop))
                if here != number:
                    continue
            others = {end for link in links if here in link for end in link} - seen
            seen |= others
            queue += others
        return found

    def _refusal(self, row: int, time: float, flow: float) -> str:
        return (
            f"At t = {time:g}: {self._ports.paths[row]}.flow = {flow:.6g} mol/s is "
            "negative, but that connection works in one direction only. Where the flow reverses "
            "it has the wrong composition or enthalpy, so the run was stopped. Change what asks "
            "for that flow. Where pressures drive it, add a CheckValve, or connect a vessel, a "
            "PressureSource or a PressureSink with T and z directly."
        )

    def warning(self) -> str:
        """One for the whole run, or nothing. Units with ports for both ways have their own."""
        if self._time is None:
            return ""
        ports = self._ports
        wrong = np.flatnonzero((self._lowest < -self._noise()) & ports.one_way[self.rows])
        if not wrong.size:
            return ""
        first = origin(ports, self.rows[wrong])
        at = int(np.searchsorted(self.rows, first))
        others = [ports.paths[self.rows[k]] for k in wrong if self._places[k] != self._places[at]]
        return (
            f"At t = {self._times[at]:g}: {ports.paths[first]}.flow = {self._lowest[at]:.6g} mol/s "
            f"is negative, {ONE_WAY}, so what came back had the upstream composition and "
            "enthalpy. Change what asks for it; where pressures drive it, add a CheckValve."
            + (f" Likewise in {listing(others, 4)}." if others else "")
        )
