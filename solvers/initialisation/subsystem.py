"""The equations of some units as a system of their own, on the kernels that are there already."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from ...eso.assembly.matching import is_perfect
from ...eso.assembly.structure import join
from ...eso.modelling.tracing import Part
from ..algebraic.linear import Pattern
from ..algebraic.problem import Problem, is_phase_share
from .working_values import Estimate


class Subsystem(Problem):
    """The unknowns are the free classes that `units` own, at x' = 0. All else is held.

    `classes` are all that the equations read, and `known` their values.
    """

    def __init__(self, estimate: Estimate, units: list[int], held: Any = ()) -> None:
        self.estimate, self.units, self.cache = estimate, units, {}
        ownership, structure = estimate.ownership, estimate.structure
        owned, rows = ownership.classes(units), ownership.rows(units)
        free = ~estimate.fixed[owned]
        free[np.searchsorted(owned, held)] = False  # without passing for specified, as fixed would
        self.unknowns, self.rows = owned[free], rows[~estimate.dropped[rows]]
        self.lower, self.upper = estimate.lower[self.unknowns], estimate.upper[self.unknowns]
        self.nominal = ownership.nominal[self.unknowns]
        self.differential = ownership.differential[self.unknowns]
        self.parameters = np.empty(0)

        instances = defaultdict(list)
        for number in (number for unit in units for number in ownership.tree.parts[unit]):
            if (kernel := structure.kernels[number]) is not None and kernel.size:
                instances[kernel].append(number)
        groups = [
            (kernel, np.array([structure.inputs_of(i) for i in numbers]), numbers)
            for kernel, numbers in instances.items()
        ]
        self._kernels = [(kernel, len(numbers)) for kernel, _, numbers in groups]
        self._splits = np.cumsum([0] + [inputs.size for _, inputs, _ in groups]).tolist()
        self._positions = join(inputs for _, inputs, _ in groups)
        self._by_value = np.flatnonzero(self._positions < structure.n_variables)
        read = estimate.class_of[self._positions[self._by_value]]
        self.classes = np.union1d(read, owned)
        self._read = np.searchsorted(self.classes, read)
        self._unknown_at = np.searchsorted(self.classes, self.unknowns)

        firsts = [(kernel, structure.first_rows[numbers][:, None]) for kernel, _, numbers in groups]
        evaluated = join(first + np.arange(kernel.size) for kernel, first in firsts)
        order = np.argsort(evaluated)
        self._residual_at = order[np.searchsorted(evaluated[order], self.rows)]
        self._lay_out_jacobian(
            join(first + kernel.rows for kernel, first in firsts),
            join(inputs[:, kernel.columns] for kernel, inputs, _ in groups),
        )
        self.load()

    def place_of(self, rows: np.ndarray) -> np.ndarray:
        """Where each of these equations of the structure is in this system, or -1."""
        rank = self.estimate.structure.by_name.row_rank
        return _place(rank[self.rows], rank[np.asarray(rows, int)])

    def _lay_out_jacobian(self, rows: np.ndarray, positions: np.ndarray) -> None:
        row = self.place_of(rows)
        used = np.flatnonzero((row >= 0) & (positions < self.estimate.structure.n_variables))
        row, classes = row[used], self.estimate.class_of[positions[used]]
        column = _place(self.unknowns, classes)
        free = column >= 0
        self.pattern = Pattern(row[free], column[free], (self.rows.size, self.unknowns.size))
        self._kept, self._given, self._given_rows = used[free], used[~free], row[~free]
        self._given_at = np.searchsorted(self.classes, classes[~free])

    @cached_property
    def is_well_posed(self) -> bool:
        """Whether each equation can be given an unknown of its own, with none left over."""
        return is_perfect(self.pattern.matrix(np.ones(self.pattern.rows.size)))

    def load(self) -> None:
        """Take the start and all that is held, modes included, from the estimate."""
        estimate, offsets = self.estimate, self.estimate.structure.offsets
        self.known = estimate.values[self.classes]
        self.start = self.known[self._unknown_at]
        part = np.searchsorted(offsets, self._positions, side="right") - 1
        within = self._positions - offsets[part]
        self._arguments = arguments = np.zeros(part.size)
        flags, modes = part == Part.IS_FIXED, part == Part.MODE
        arguments[flags] = estimate.fixed[estimate.class_of[within[flags]]]
        arguments[modes] = estimate.eso.modes[within[modes]]
        arguments[part == Part.TIME] = estimate.eso.time

    def hold(self, classes: Any, values: Any) -> None:
        """Other values for held classes, in this system alone."""
        self.known[np.searchsorted(self.classes, classes)] = values

    def keep(self, u: np.ndarray) -> None:
        """Put a solution into the estimate."""
        self.estimate.values[self.unknowns] = u

    def _evaluate(self, name: str, u: np.ndarray) -> np.ndarray:
        self.known[self._unknown_at] = u
        self._arguments[self._by_value] = self.known[self._read]
        pieces = [np.empty(0)]
        for at, (kernel, count) in enumerate(self._kernels):
            arguments = self._arguments[self._splits[at] : self._splits[at + 1]]
            pieces.append(kernel.evaluate(name, arguments, count))
        return np.concatenate(pieces)

    def residuals(self, u: np.ndarray) -> np.ndarray:
        return self._evaluate("residual", u)[self._residual_at]

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        entries = self._evaluate("entries", u)
        terms = np.abs(entries[self._given] * self.known[self._given_at])
        terms[~np.isfinite(terms)] = 0.0
        given = np.bincount(self._given_rows, terms, self.rows.size)
        return self.pattern.gather(entries[self._kept]), given

    def unsatisfied_models(self, u: np.ndarray) -> set[int]:
        """The units and parts whose equations are off by anything like as much as the worst."""
        data, given = self.jacobian(u)
        terms = self.pattern.row_sums(data, np.maximum(np.abs(u), self.nominal)) + given
        errors = np.nan_to_num(np.abs(self.residuals(u)) / (terms + 1e-300), nan=1.0)
        worst = self.rows[errors >= 1e-3 * errors.max()]
        return {self.estimate.structure.node_of_row(row).number for row in worst.tolist()}

    def is_share(self, unknown: int) -> bool:
        position = self.estimate.ownership.named_by[self.unknowns[unknown]]
        return is_phase_share(self.estimate.structure.index.slot(int(position)))

    def variable_name(self, unknown: int) -> str:
        position = self.estimate.ownership.named_by[self.unknowns[unknown]]
        return self.estimate.structure.index.shown(int(position))

    def equation_name(self, row: int) -> str:
        return self.estimate.structure.equation_name(self.rows[row])


def _place(ordered: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Where each item is in a sorted array, or -1."""
    at = np.searchsorted(ordered, items)
    return np.where(np.append(ordered, -1)[at] == items, at, -1)
