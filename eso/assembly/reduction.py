"""The smaller system that is solved: no aliases, no constants."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import casadi
import numpy as np
from scipy import sparse

from ..expressions.evaluation import stack, take
from .equal_variables import EqualVariables
from .equation_set import AssembledESO
from .matching import is_perfect
from .structure import Structure

_REMEMBERED = 8


def reduce(eso: AssembledESO) -> Reduction:
    """The reduction for the ESO's current choice of fixed variables, made once."""
    known = eso.structure.cache.setdefault("reductions", {})
    key = np.packbits(eso.fixed).tobytes()
    if key not in known:
        if len(known) >= _REMEMBERED:
            del known[next(iter(known))]
        known[key] = Reduction(eso.structure, eso.fixed)
    return known[key]


class Reduction:
    """Each class of equal variables is one unknown, or one constant if a member is fixed.

    `source[i]` is where variable i is found in the unknowns followed by the constants.
    """

    _starting = _bounds = cast(tuple[Any, ...], (None,))  # the last question, and its answer

    def __init__(self, structure: Structure, fixed: np.ndarray) -> None:
        self.structure = structure
        self.constants = np.flatnonzero(fixed)
        class_of, n = structure.class_of, structure.n_variables
        place = np.full(structure.n_classes, -1)
        place[class_of[self.constants]] = np.arange(self.constants.size)
        free = place < 0
        self.size, self._classes = int(free.sum()), np.flatnonzero(free)
        self._equal = EqualVariables.of(structure)
        place[~free] += self.size
        place[free] = np.arange(self.size)
        self.source = place[class_of]
        self.free = np.flatnonzero(self.source < self.size)
        self.rows = structure.core_rows
        # An equation a = b that closes a ring, or a second specification, says nothing new.
        self.redundant = (structure.alias_rows.size - (n - structure.n_classes)) + (
            self.constants.size - int((~free).sum())
        )
        row_of = np.full(structure.n_rows, -1)
        row_of[self.rows] = np.arange(self.rows.size)
        self.by_derivative = structure.entry_columns >= n
        self.entry_rows = row_of[structure.entry_rows]
        self.entry_sources = self.source[structure.entry_columns - n * self.by_derivative]
        self.in_system = (self.entry_rows >= 0) & (self.entry_sources < self.size)
        self.cache: dict[Any, Any] = {}  # for what solvers derive from the reduction

    @cached_property
    def named_by(self) -> np.ndarray:
        """The variable that gives each unknown its name: a state, else not an inlet's copy."""
        preference = 1 + 2 * self.structure.differential
        preference[self.structure.link_targets] -= 1
        return self._equal.preferred(preference)[self._classes]

    @cached_property
    def listed_at(self) -> np.ndarray:
        """For lists that users read by position: each unknown's first variable in the ESO."""
        return np.unique(self.source, return_index=True)[1][: self.size]

    @cached_property
    def differential(self) -> np.ndarray:
        return self.structure.differential[self.named_by]

    @cached_property
    def nominal(self) -> np.ndarray:
        return self._equal.nominal[self._classes]

    @cached_property
    def has_nominal(self) -> np.ndarray:
        """Whether any variable of each unknown declares its nominal value."""
        return self.marked(self.structure.declared_nominal > 0)

    @cached_property
    def at_rest(self) -> np.ndarray:
        """Whether any variable of each unknown starts at rest."""
        return self.marked(self.structure.at_rest)

    def marked(self, variables: np.ndarray) -> np.ndarray:
        """The unknowns that have a variable in this mask."""
        found = np.zeros(self.size + self.constants.size, bool)
        found[self.source[variables]] = True
        return found[: self.size]

    def start(self, eso: AssembledESO) -> np.ndarray:
        """The unknowns' values; of equal variables, one that the user gave comes first."""
        if self._starting[0] != (origin := eso.origin.tobytes()):
            self._starting = origin, self._equal.starting(eso.origin)[self._classes]
        return eso.values[self._starting[1]]

    def bounds(self, eso: AssembledESO) -> tuple[np.ndarray, np.ndarray]:
        """The tightest bounds among each unknown's variables."""
        if self._bounds[0] != (given := (eso.lower.tobytes(), eso.upper.tobytes())):
            lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
            np.maximum.at(lower, self.source[self.free], eso.lower[self.free])
            np.minimum.at(upper, self.source[self.free], eso.upper[self.free])
            self._bounds = given, lower, upper
        return self._bounds[1].copy(), self._bounds[2].copy()

    def expand(self, unknowns: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Every variable's value; with further axes, the last one counts the variables."""
        return np.concatenate([unknowns, constants], axis=-1)[..., self.source]

    def pattern(self, derivatives: bool) -> Any:
        """Equations by unknowns; with `derivatives`, x' counts as x."""
        kept = self.in_system if derivatives else self.in_system & ~self.by_derivative
        where = self.entry_rows[kept], self.entry_sources[kept]
        return sparse.csr_array((np.ones(where[0].size), where), shape=(self.rows.size, self.size))

    def is_matchable(self, derivatives: bool) -> bool:
        """Whether each equation of that pattern can have an unknown of its own, with none left."""
        key = "matchable", derivatives
        if key not in self.cache:
            self.cache[key] = is_perfect(self.pattern(derivatives))
        return self.cache[key]

    def symbolic_point(self, x: Any, rates: Any, modes: Any, time: Any, smoothing: Any = 0) -> Any:
        """The point for `Structure.express`. `x` and `rates` are unknowns, then constants."""
        flags = casadi.SX(casadi.DM((self.source >= self.size).astype(float)))
        parts = take(x, self.source), take(rates, self.source), flags, modes, time, smoothing
        return stack(parts)

    def variable_name(self, unknown: int) -> str:
        return self.structure.index.name(self.named_by[unknown])

    def shown_name(self, unknown: int) -> str:
        return self.structure.index.shown(self.named_by[unknown])

    def equation_name(self, row: int) -> str:
        return self.structure.equation_name(self.rows[row])
