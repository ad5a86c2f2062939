"""Which comparisons count as true, and the limits within which each margin changes nothing.

At a crossing a margin is zero only to rounding, so its truth is remembered here and not
read from its sign.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.transitions import Transitions
from ..system.masks import any_of

_REMEMBERED = 64


class Limits(NamedTuple):
    """Something changes once sign * margin > level for one of these comparisons.

    `sides` are their places among all the margins followed by all their negatives.
    """

    comparisons: np.ndarray
    signs: np.ndarray
    levels: np.ndarray
    sides: np.ndarray


@dataclass(frozen=True)
class Memory:
    """What a run knew of its guards at its end, and the values alone do not tell."""

    signature: tuple
    margins: np.ndarray
    band: np.ndarray
    fields: dict[str, np.ndarray]
    jumps: tuple = ()


class Watch:
    """A held comparison is true, but counts as false until it passes `hold_level`."""

    def __init__(self, table: Transitions) -> None:
        self.table = table
        size = table.strict.size
        self.truth = np.zeros(size, bool)
        self.hold_level = np.full(size, np.nan)
        self.held = np.zeros(size, bool)
        self.depth = np.zeros(size)  # the farthest from zero since its transition last fired
        self.spent = np.zeros(table.switch.size, bool)  # fired in place, and not yet false again
        self.bounces = np.zeros(table.switch.size, bool)  # its reset turns its margin back
        self._edge = np.zeros(size, bool)
        self._edge_margins = self._edge_width = np.zeros(size)
        self._edge_truth = self.truth.copy()
        self._known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._firing: dict[bytes, tuple[np.ndarray, np.ndarray, list[int]]] = {}
        self._sides: dict[bytes, Limits] = {}

    def _of_modes(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The comparisons and the transitions that lead out of the current modes."""
        key = modes.tobytes()
        if key not in self._known:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            active = self.table.active(modes)
            self._known[key] = active[self.table.move_of_comparison], active
        return self._known[key]

    def limits(self, margins: np.ndarray, modes: np.ndarray) -> Limits:
        """What must not be overstepped from here on."""
        key = modes.tobytes() + self.truth.tobytes() + self.held.tobytes()
        if key not in self._sides:
            if len(self._sides) > _REMEMBERED:
                self._sides.clear()
            self._sides[key] = self._watched_sides(modes)
        comparisons, signs, levels, sides = self._sides[key]
        if any_of(self.held):
            holds = self.held[comparisons] & (signs > 0)
            levels = np.where(holds, self.hold_level[comparisons], levels)
        return Limits(comparisons, signs, np.maximum(levels, margins[comparisons] * signs), sides)

    def _watched_sides(self, modes: np.ndarray) -> Limits:
        table, watched = self.table, self._of_modes(modes)[0]
        both = watched & ~self.truth, watched & (self.truth | self.held)
        sides = np.concatenate(both).nonzero()[0]
        falling, comparisons = np.divmod(sides, max(watched.size, 1))
        levels = np.concatenate((table.false_up_to, -table.true_from))[sides]
        return Limits(comparisons, 1.0 - 2 * falling, levels, sides)

    def cross(
        self,
        margins: np.ndarray,
        ahead: np.ndarray,
        width: np.ndarray,
        comparison: int,
        rising: bool,
    ) -> None:
        """Note a crossing. Any other margin within `width` of zero takes the side it heads for."""
        self._edge = (np.abs(margins) <= width) & (ahead != margins)
        self._edge_truth = self.table.truth(ahead)
        self._edge[comparison], self._edge_truth[comparison] = True, rising
        self._edge_margins, self._edge_width = margins.copy(), width
        self.held[comparison] = False
        self.update(margins)

    def pause(self, margins: np.ndarray, width: np.ndarray, modes: np.ndarray) -> None:
        """Note an event that is no crossing: what is watched keeps its side unless it moves."""
        self._edge = (
            self._of_modes(modes)[0] & ~self.held & (self.truth != self.table.truth(margins))
        )
        self._edge_truth = self.truth.copy()
        self._edge_margins, self._edge_width = margins.copy(), width

    def memory(self, margins: np.ndarray, band: np.ndarray) -> Memory:
        """For a later run to go on with. A condition to stop is left out."""
        moves, comparisons, signature = self._own()
        fields = {n: getattr(self, n)[:comparisons].copy() for n in ("truth", "held", "hold_level")}
        fields |= {n: getattr(self, n)[:moves].copy() for n in ("spent", "bounces")}
        return Memory(signature, margins[:comparisons].copy(), band[:comparisons].copy(), fields)

    def recall(self, memory: Memory, modes: np.ndarray) -> None:
        """Go on as after a pause, if the transitions are still the same."""
        _, comparisons, signature = self._own()
        if signature != memory.signature or memory.margins.size != comparisons:
            return
        for name, values in memory.fields.items():
            getattr(self, name)[: values.size] = values
        more = np.full(self.truth.size - comparisons, np.nan)
        self.pause(np.r_[memory.margins, more], np.r_[memory.band, more], modes)

    def _own(self) -> tuple[int, int, tuple]:
        """How many transitions and comparisons are the model's, and what tells them apart."""
        table = self.table
        moves = table.switch.size if table.stop_move is None else table.stop_move
        owners = table.move_of_comparison[table.move_of_comparison < moves]
        arrays = table.switch[:moves], table.source[:moves], table.target[:moves], owners
        return moves, owners.size, (tuple(table.switches), *(a.tobytes() for a in arrays))

    def update(self, margins: np.ndarray) -> None:
        """Read the comparisons again, within one instant."""
        unmoved = self._edge & (np.abs(margins - self._edge_margins) <= self._edge_width)
        self.truth = (unmoved & self._edge_truth) | (~unmoved & self.table.truth(margins))
        if any_of(self.held):
            self.held &= self.truth & (margins <= self.hold_level)
            self.truth &= ~self.held

    def firing(self, modes: np.ndarray) -> list[int]:
        """The transitions that fire now."""
        table, key = self.table, modes.tobytes() + self.truth.tobytes() + self.spent.tobytes()
        if key not in self._firing:
            if len(self._firing) > _REMEMBERED:
                self._firing.clear()
            watched, active = self._of_modes(modes)
            ready = table.guards(self.truth) & active
            self._firing[key] = watched, ready, table.first_of_each_switch(ready & ~self.spent)
        watched, ready, moves = self._firing[key]
        if any_of(self.held) or any_of(self.spent):
            self.held &= watched
            self.spent &= ready
        return moves.copy()

    def hold(self, move: int, unsteady: np.ndarray, levels: np.ndarray) -> None:
        """Keep a transition from firing until its guard goes further than it stands now.

        Only the comparisons that the change of mode flipped are held, if there are any: a
        condition on time, for one, always goes further.
        """
        true = (self.table.move_of_comparison == move) & self.truth
        for chosen in (true & unsteady, true):
            self.held |= chosen
            self.truth &= ~chosen
            self.hold_level[chosen] = levels[chosen]
            if not self.table.guards(self.truth)[move]:
                return

    def fired_in_place(self, move: int, moved: np.ndarray, turned: np.ndarray) -> None:
        """After a transition from a mode to itself, which would otherwise fire for ever."""
        own = self.table.move_of_comparison == move
        self.bounces[move] |= (own & self._edge & turned & ~moved).any()
        if self.bounces[move]:
            self._edge_truth = self._edge_truth & ~(own & self._edge)
        self.spent[move] = not (own & moved).any() and not (
            self.bounces[move] and (own & self._edge).any()
        )
