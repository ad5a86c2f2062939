"""A plant with columns, left to run in ever longer steps of time.

Newton's method alone loses its way where a front must travel over many trays, or a solvent
must build up. Holdup on the trays slows just those changes, and all else follows at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ....eso.assembly.structure import Structure, join
from ....eso.state.layout import Layout
from ...algebraic.newton import Outcome, finite_jacobian, newton
from ...algebraic.problem import past_bounds, within_bounds
from ...common.limits import checkpoint, report
from ..subsystem import Subsystem

_STEADY, _LONG = 1e14, 1e4  # residence times in a step
_MAX_STEPS = 120
_MAX_SETBACKS = 8
_CIRCLING = 10  # long steps that come no nearer
_FRACTION, _TEMPERATURE, _FLOW = 0.3, 0.06, 0.5  # the widest steps; the last two are relative


class PseudoTransient:
    """Linearly implicit Euler steps. A unit's `holdups` pair each balance with what leaves by it.

    The holdup is a residence time's worth of that outflow, so its term in a step is a multiple
    of one that the Jacobian has already.
    """

    def __init__(self, system: Subsystem) -> None:
        self.system, estimate, pattern = system, system.estimate, system.pattern
        structure, ownership = estimate.structure, estimate.ownership
        held = join(_holdups(structure, unit) for unit in system.units)
        entries = system.rows[pattern.rows] * structure.n_classes + system.unknowns[pattern.columns]
        self.lagging = np.flatnonzero(np.isin(entries, held))
        self.settled: np.ndarray | None = None  # where the last run came to rest
        if self.lagging.size:
            measures = _measures(structure)[ownership.named_by[system.unknowns]]
            self.temperatures, self.flows = measures == "K", measures == "mol/s"
            self.fractions = np.intersect1d(
                pattern.columns[self.lagging], np.flatnonzero(measures == "")
            )
            self.owners = ownership.owner[system.unknowns[self.flows]]

    def run(self, start: np.ndarray) -> Outcome:
        """Newton's steps for as long as they are short, and at the end."""
        system, length, setbacks, circling, fastest = self.system, _STEADY, 0, 0, 4.0
        u = aim = np.clip(start, system.lower, system.upper)
        f = system.residuals(u)
        for count in range(_MAX_STEPS if np.isfinite(f).all() else 0):
            checkpoint(1)
            step, size, length = self._step(past_bounds(system, u, aim), f, length)
            report("transient %3d: %.1e residence times, step %.1e", count, length, size)
            if size < 1e-2 and length > 1e8:
                self.settled = u
                u = u if size < 1e-9 else within_bounds(system, u, step)
                return newton(system, u, 8, tentative=True)
            aim = u + step
            moved = within_bounds(system, u, step / max(size, 1.0))
            dry = self.flows & (moved < 0.2 * u) & (system.lower == 0) & (u > 0)
            moved[dry] = 0.2 * u[dry]
            if not np.isfinite(reached := system.residuals(moved)).all():
                length, setbacks = max(min(length, _LONG) / 30, 1.0), setbacks + 4
            else:
                u, f, setbacks = moved, reached, setbacks + (size > 4) + 2 * (size > 100)
                growth = np.clip(0.7 / max(size, 1e-9), 0.5, fastest if size > 0.01 else fastest**2)
                length = min(max(length * growth, 1.0), _STEADY)
            circling = circling + 1 if length > _LONG and size > 1e-2 else 0
            if circling > _CIRCLING:  # as where a steady state has just vanished
                length, setbacks, circling, fastest = 1.0, setbacks + 5, 0, 1.5
            if setbacks > _MAX_SETBACKS:
                break
        return Outcome(False, u, "the plant does not settle")

    def _step(self, u: np.ndarray, f: np.ndarray, length: float) -> tuple[np.ndarray, float, float]:
        """The step, its size and its length, which is cut for as long as the step is too wide."""
        data, _ = finite_jacobian(self.system, u)
        outflows, best = data[self.lagging], (0 * u, np.inf, 1.0)
        weights = np.maximum(np.abs(u), self.system.nominal)
        weights[self.fractions] = np.maximum(u[self.fractions], 1e-8)
        while True:
            data[self.lagging] = outflows - np.abs(outflows) / length
            if solve := self.system.pattern.factorise(data, weights):
                step = -solve(f)
                if (size := self._size(u, step)) < best[1]:
                    best = step, size, length
            if best[1] <= 2 or length == 1:
                return best
            length = _LONG if length > 30 * _LONG else max(length / min(2 * best[1], 30), 1.0)

    def _size(self, u: np.ndarray, step: np.ndarray) -> float:
        """A flow's change is measured against the largest flow of its unit."""
        change, largest = np.abs(step), np.zeros(self.owners.max(initial=0) + 1)
        np.maximum.at(largest, self.owners, np.abs(u[self.flows]))
        largest = np.maximum(largest, 1e-3 * largest.max())
        parts = (
            change[self.fractions] / _FRACTION,
            change[self.temperatures] / u[self.temperatures] / _TEMPERATURE,
            change[self.flows] / largest[self.owners] / _FLOW,
        )
        return float(np.concatenate(parts).max(initial=0.0))


def has_holdups(structure: Structure, unit: int) -> bool:
    """Whether a unit lists any."""
    return hasattr(structure.models[unit], "holdups")


def _holdups(structure: Structure, unit: int) -> np.ndarray:
    """Row times the number of classes plus class, for each pair of the unit's `holdups`."""
    if (key := ("holdups", unit)) not in structure.cache:
        pairs = list(getattr(structure.models[unit], "holdups", list)())
        rows: dict[str, list[int]] = defaultdict(list)
        if pairs and (kernel := structure.kernels[unit]):
            for row, name in enumerate(kernel.names, int(structure.first_rows[unit])):
                rows[name.partition("[")[0]].append(row)
        found = []
        for equation, path in pairs:
            node, (*parts, name) = structure.nodes[unit], path.split(".")
            for part in parts:
                node = node.children[part]
            slot = node.layout.slots[name]
            classes = structure.class_of[node.start + slot.start : node.start + slot.stop]
            if len(rows[equation]) == classes.size:
                found.append(np.array(rows[equation]) * structure.n_classes + classes)
        structure.cache[key] = join(found)
    return structure.cache[key]


def _measures(structure: Structure) -> np.ndarray:
    """Each variable's unit of measure. A difference has no size of its own to go by."""

    def of(layout: Layout) -> np.ndarray:
        variables = (slot.variable for slot in layout.slot_of)
        return np.array(
            [x.unit if x.unit != "K" or np.min(x.lower) >= 0 else "dK" for x in variables], "U8"
        )

    if "measures" not in structure.cache:
        known = {layout: of(layout) for layout in {node.layout for node in structure.nodes}}
        structure.cache["measures"] = np.concatenate([known[n.layout] for n in structure.nodes])
    return structure.cache["measures"]


def settle(system: Subsystem, afresh: Callable[[set[int]], None]) -> Outcome:
    """Let a plant run from its estimate, which a failure leaves as it was.

    It may come to rest with a phase overlooked, or an absent liquid that has lost its composition.
    Only a flash finds those, so the models that are not satisfied are then estimated `afresh`.
    """
    system.load()
    transient = PseudoTransient(system)
    outcome = transient.run(system.start)
    if outcome.converged or transient.settled is None:
        return outcome
    before = system.estimate.values[system.classes]
    system.keep(transient.settled)
    afresh(system.unsatisfied_models(transient.settled))
    system.load()
    if not (outcome := transient.run(system.start)).converged:
        system.estimate.values[system.classes] = before  # it may have come to rest anywhere
    return outcome
