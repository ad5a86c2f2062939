"""A loop with an entrainer is charged first, as a plant is before it starts.

Its make-up is so small that passes would never fill the loop, and on the way they would cross
states with one liquid in the decanter. With far too much make-up the excess simply drains, and
the passes settle fast. Continuation then takes the excess away.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, islice, takewhile
from typing import Any

import numpy as np

from ...common.limits import report
from ..ordering import Block
from ..passes import Passes
from ..single_unit import flash_afresh, unit_system, wake_phases
from ..subsystem import Subsystem
from ..working_values import Estimate
from .easing import settings_of
from .homotopy import Continuation
from .natural_specifications import Trade, natural_specifications
from .pseudo_transient import settle

_SMALL = 0.05  # of all that enters the loop
_USUAL = 2e-3  # likewise, for a make-up whose flow is yet to be found
_CHARGES = (1.0, 4.0)  # likewise
_GENEROUS = 6.0  # a ratio that strips more than a design would
_PURE = 0.999
_MAX_TRIES = 30
_JUMPS, _JUMP = 4, 0.15  # over folds; as a part of what is left of a path
_MAX_SETBACKS = 3
_WAKINGS = 40  # a zone of two liquids may grow by only one tray each time


class Charging:
    """`classes` are the flows of the make-ups of a segment that may hold two liquids, if any.

    A make-up is small or free, and brings most of what enters of its main compound.
    """

    def __init__(self, system: Subsystem, blocks: list[Block]) -> None:
        self.system, self.estimate, self.blocks = system, system.estimate, blocks
        estimate, structure = self.estimate, self.estimate.structure
        self.classes = np.zeros(0, int)
        loops = self._loops = {unit for block in blocks if block.is_recycle for unit in block.units}
        packages = {structure.models[unit].package for unit in loops}
        if len(packages) != 1 or "liquid2" not in getattr(packages.pop(), "phases", ()):
            return
        unit_of = estimate.ownership.tree.unit_of
        entering = [
            c
            for c in structure.connections
            if c.kind == "material"
            and unit_of[c.target] in loops
            and unit_of[c.source] not in loops
        ]
        if len(ports := [c.target_variables for c in entering]) < 2:
            return
        for block in takewhile(lambda block: not block.is_recycle, blocks):
            Passes(estimate, block).run(1)
        classes = estimate.class_of[[port[0] for port in ports]]
        flows, z = estimate.values[classes], np.array([estimate.read(p[1:-3]) for p in ports])
        # A feed that is given by mass or by volume has worked out its flow by now.
        free = np.isin(classes, system.unknowns) & (flows == estimate.given[classes])
        self.total = flows[~free].sum()
        flows = np.where(free & ~estimate.guessed[classes], _USUAL * self.total, flows)
        brought, main = flows[:, None] * z, z.argmax(axis=1)
        own = brought[np.arange(len(ports)), main] > 0.5 * brought.sum(axis=0)[main]
        found = own & (flows > 0) & (flows < _SMALL * self.total)
        found &= free | ~np.isin(classes, system.unknowns)
        self.classes, self.flows, self.free = classes[found], flows[found], classes[found & free]
        self._fed = brought[~found].sum(axis=0)
        self.entries = [unit_of[entering[at].target] for at in np.flatnonzero(found)]
        self.names = [structure.models[min(loops)].package.names[i] for i in main[found]]

    def roots(self, by_passes: Callable[[Subsystem], bool]) -> Iterator[np.ndarray]:
        """Each meets the user's specifications. `by_passes` solves a charged system."""
        estimate, system = self.estimate, self.system
        first = estimate.values[system.classes]
        for trade, purities in self._trades() if self.classes.size else ():
            held = estimate.variant(trade.held, trade.released, trade.dropped)
            rated = Subsystem(held, system.units)
            for charge in _CHARGES:
                estimate.values[system.classes] = first
                estimate.values[self.classes] = charge * self.total
                estimate.values[self._ratios(trade.held)] = _GENEROUS
                estimate.values[purities] = _PURE
                if by_passes(rated):
                    break
            else:
                continue
            report("cutting the make-up")
            if follow(rated, self.classes, self.flows, ()):
                wanted = estimate.given[trade.released]
                if follow(system, trade.released, wanted, trade.dropped):
                    yield estimate.values[system.unknowns]
        estimate.values[system.classes] = first

    def _trades(self) -> Iterator[tuple[Trade, list[int]]]:
        """The make-ups are held; at first also the settings of the column that they reach.

        With each trade come the purities among what it holds.
        """
        estimate, none = self.estimate, np.zeros(0, int)
        natural = natural_specifications(estimate, self.blocks, temperatures_first=True)[:1]
        natural = natural[0] if natural else Trade(none, none, none)
        settings = np.setdiff1d(natural.held, self.free)
        owners = estimate.ownership.owner[settings]
        first, *others = [unit for unit in self._reached() if _is_column(estimate, unit)] or [-1]
        holds = [np.r_[self.free, settings[owners == first]]] * (first in owners) + [self.free]
        trades = [trade for held in holds if (trade := self._holding(held, natural))] or [natural]
        regulated, purities = trades[0], []
        for unit in others:
            regulated = self._regulated(unit, regulated, natural, purities)
        if regulated is not trades[0]:
            yield regulated, purities
        yield from ((trade, []) for trade in trades)

    def _regulated(self, unit: int, trade: Trade, natural: Trade, purities: list[int]) -> Trade:
        """The charge multiplies a column's feed, so a duty or a split that was meant for the plant
        would upset it. It gets a ratio, and a purity of the product that leaves the loop."""
        estimate, (outlets, products) = self.estimate, self._outlets(unit)
        ratios = settings_of(estimate, unit, "")
        given = [c for c in natural.released if estimate.ownership.owner[c] == unit]
        given += [c for c in ratios if estimate.fixed[c]]
        if len(products) != 1 or np.isin(given, trade.released).any():
            return trade
        wanted = [c for c in given if any(c in port[1:-3] for port in outlets)]
        if not wanted and given:
            wanted = [products[0][1 + self._left_over(unit)]]
            purities += wanted
        wanted = (wanted + ratios)[: len(given)]
        if len(wanted) < len(given) or set(wanted) == set(given):
            return trade
        held, released = np.setdiff1d(wanted, given), np.setdiff1d(given, wanted)
        return Trade(np.r_[trade.held, held], np.r_[trade.released, released], trade.dropped)

    def _left_over(self, column: int) -> int:
        """The compound of the feed that the other units of the charged loop let out least."""
        estimate = self.estimate
        before, estimate.values[self.classes] = estimate.values.copy(), self.total
        for block in self.blocks:
            Passes(estimate, block).run(1)
        others = (port for unit in self._loops - {column} for port in self._outlets(unit)[1])
        gone = sum(estimate.values[port[0]] * estimate.values[port[1:-3]] for port in others)
        estimate.values[:], plenty = before, self._fed > _SMALL * self._fed.sum()
        return int(np.argmin(np.where(plenty, gone / (self._fed + 1e-300), np.inf)))

    def _outlets(self, unit: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The classes of each outlet of a unit, and of each that leaves the loop."""
        estimate, node = self.estimate, self.estimate.structure.nodes[unit]
        unit_of, streams = estimate.ownership.tree.unit_of, estimate.structure.connections
        inner = {
            c.source_name for c in streams if c.source == unit and unit_of[c.target] in self._loops
        }
        ports = {
            name: estimate.class_of[node.start + np.array(node.layout.span(name))]
            for name, way in node.layout.material_ports.items()
            if way == "out"
        }
        return [*ports.values()], [port for name, port in ports.items() if name not in inner]

    def _reached(self) -> list[int]:
        """The units downstream of the make-ups, the nearest first."""
        unit_of, found = self.estimate.ownership.tree.unit_of, list(self.entries)
        streams = [c for c in self.estimate.structure.connections if c.kind == "material"]
        for unit in found:
            found += sorted(
                {unit_of[c.target] for c in streams if unit_of[c.source] == unit} - {*found}
            )
        return found

    def _holding(self, held: np.ndarray, natural: Trade) -> Trade | None:
        """With as many specifications set aside, so that each unit can be calculated alone."""
        estimate = self.estimate

        def order(specification: int) -> int:
            name = estimate.name(specification)
            return 0 if any(f"[{c}]" in name for c in self.names) else 2 if "[" in name else 1

        candidates = [(c, False) for c in sorted(natural.released.tolist(), key=order)]
        candidates += [(row, True) for row in natural.dropped.tolist()]
        for chosen in islice(combinations(candidates, held.size), _MAX_TRIES):
            released, dropped = ([at for at, is_row in chosen if is_row == k] for k in (0, 1))
            trade = Trade(held, np.array(released, int), np.array(dropped, int))
            rated = estimate.variant(trade.held, trade.released, trade.dropped)
            if all(unit_system(rated, unit).is_well_posed for unit in self.system.units):
                return trade
        return None

    def _ratios(self, held: np.ndarray) -> list[int]:
        """Those without a unit or an upper bound, such as a boil-up ratio, and not guessed."""
        estimate = self.estimate
        unbounded = held[np.isinf(estimate.upper[held]) & ~estimate.guessed[held]].tolist()
        return [c for c in unbounded if not estimate.measure(c)]


def _is_column(estimate: Estimate, unit: int) -> bool:
    return hasattr(estimate.structure.models[unit], "holdups")


def follow(system: Subsystem, released: np.ndarray, targets: np.ndarray, dropped: Any) -> bool:
    """Continuation, which leaves its end in the estimate. Past a fold, the plant settles anew."""
    estimate = system.estimate
    for _ in range(_JUMPS):
        path = Continuation(system, released, dropped, targets)
        arrived = path.run(singly=False)
        ahead = path.progress + _JUMP * (1 - path.progress)
        system.keep(path.u)
        estimate.values[released] = path.specified(ahead)
        if not arrived:
            wake_phases(estimate, system.units)
            if not (outcome := settle(system, partial(flash_afresh, system.estimate))).converged:
                return False
            system.keep(outcome.u)
        system.keep(with_stable_phases(system, estimate.values[system.unknowns]))
        if arrived:
            return True
    return False


def with_stable_phases(system: Subsystem, u: np.ndarray) -> np.ndarray:
    """A root near `u` with the liquids that its trays have overlooked; failing that, the last."""
    before, roots, setbacks = system.estimate.values[system.unknowns], [u], 0
    for _ in range(_WAKINGS):
        system.keep(u)
        if not wake_phases(system.estimate, system.units) and u is roots[-1]:
            break
        outcome = settle(system, partial(flash_afresh, system.estimate))
        u, setbacks = outcome.u, setbacks + (not outcome.converged)
        if setbacks > _MAX_SETBACKS or any(np.allclose(u, root, 1e-6, 1e-9) for root in roots):
            break
        roots += [u] * outcome.converged
    system.keep(before)
    return roots[-1]
