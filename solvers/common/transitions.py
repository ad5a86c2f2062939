"""The transitions of a whole model as arrays, and which of them fire."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.structure import Structure, join

_TINY = 1e-300


class Transitions:
    """A transition's guard is true when all the comparisons of one of its clauses are.

    Comparisons and reset values come in the order in which `Structure.evaluate` gives
    "margins" and "reset_values". A condition to `stop` on is a last, nameless switch.
    """

    def __init__(
        self, structure: Structure, stop: tuple[list[list[int]], list[bool]] | None = None
    ) -> None:
        self.switches = structure.index.switches
        moves: list[tuple[int, int, int]] = []
        clauses: list[tuple[int, list[int]]] = []
        strict: list[bool] = []
        self.resets: dict[int, list[tuple[int, int]]] = defaultdict(list)  # (variable, value)
        values, self._unit_rank = 0, []
        for group in structure.groups:
            kernel = group.kernel
            if not kernel.transitions:
                continue
            for start, first in zip(join(group.starts), join(group.first_switches), strict=True):
                for move, comparisons in kernel.clauses:
                    clauses.append((len(moves) + move, [len(strict) + c for c in comparisons]))
                for move, variable in kernel.resets:
                    self.resets[len(moves) + move].append((start + variable, values))
                    values += 1
                moves += [(first + switch, old, new) for switch, old, new in kernel.transitions]
                strict += kernel.strict
                unit = structure.index.owner_of_switch(first + kernel.transitions[0][0]).number
                self._unit_rank += [structure.by_name.model_rank[unit]] * len(kernel.transitions)
        self.stop_move = None if stop is None else len(moves)
        if stop is not None:
            clauses += [(len(moves), [len(strict) + c for c in clause]) for clause in stop[0]]
            moves.append((len(self.switches), 0, 1))
            strict += stop[1]
            self._unit_rank.append(len(structure.nodes))
        table = np.array(moves, int).reshape(-1, 3)
        self.switch, self.source, self.target = table.T
        self.moves: list[list[int]] = table.tolist()  # the same, quicker to read one at a time
        self.switch_rank = structure.by_name.switch_rank(len(self.switches))
        self.strict = np.array(strict, bool)
        self.true_from = np.where(self.strict, _TINY, 0.0)
        self.false_up_to = np.where(self.strict, 0.0, -_TINY)
        self._members = join(comparisons for _, comparisons in clauses)
        self._clause_of_member = np.repeat(np.arange(len(clauses)), [len(c) for _, c in clauses])
        self._move_of_clause = np.array([move for move, _ in clauses], int)
        self.move_of_comparison = np.zeros(len(strict), int)
        self.move_of_comparison[self._members] = self._move_of_clause[self._clause_of_member]

    @staticmethod
    def of(structure: Structure) -> Transitions:
        if "transitions" not in structure.cache:
            structure.cache["transitions"] = Transitions(structure)
        return structure.cache["transitions"]

    def truth(self, margins: np.ndarray) -> np.ndarray:
        """Whether each comparison holds."""
        return margins >= self.true_from

    def guards(self, truth: np.ndarray) -> np.ndarray:
        """Whether each transition's guard holds."""
        if self._members.size == self.switch.size:  # each guard is one comparison
            return truth.copy()
        size = self._move_of_clause.size
        broken = np.bincount(self._clause_of_member[~truth[self._members]], minlength=size)
        guards = np.zeros(self.switch.size, bool)
        guards[self._move_of_clause[broken == 0]] = True
        return guards

    def clauses(self, move: int) -> list[np.ndarray]:
        """The comparisons of each clause of a transition's guard."""
        own = np.flatnonzero(self._move_of_clause == move)
        return [self._members[self._clause_of_member == clause] for clause in own]

    def active(self, modes: np.ndarray) -> np.ndarray:
        """Whether each transition leads out of its switch's current mode."""
        return (modes if self.stop_move is None else np.append(modes, 0))[
            self.switch
        ] == self.source

    def leaving(self, margins: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Whether each transition would change one of these modes at these margins."""
        return self.guards(self.truth(margins)) & self.active(modes) & (self.source != self.target)

    def first_of_each_switch(self, ready: np.ndarray) -> list[int]:
        """Of the transitions that are ready, those that fire: the one declared first wins."""
        chosen: dict[int, int] = {}
        for move in ready.nonzero()[0].tolist():
            chosen.setdefault(int(self.switch[move]), move)
        return self.by_name(list(chosen.values()))

    def by_name(self, moves: list[int]) -> list[int]:
        """These transitions by their units' names, and within a unit as they were declared."""
        return sorted(moves, key=self._unit_rank.__getitem__)

    def describe(self, move: int) -> tuple[str, str, str]:
        """The switch's path, the old mode and the new one."""
        switch, source, target = self.moves[move]
        path, modes = self.switches[switch]
        return path, modes[source], modes[target]


def firing(eso: AssembledESO, point: np.ndarray) -> np.ndarray:
    """The transitions that would lead out of the ESO's modes at `point`."""
    table = Transitions.of(eso.structure)
    ready = table.leaving(eso.structure.evaluate("margins", point), eso.modes)
    return np.array(table.by_name(np.flatnonzero(ready).tolist()), int)
