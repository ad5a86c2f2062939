"""The semi-explicit form that IDAS needs: x' = f(x, w), 0 = g(x, w).

An unknown that one equation gives explicitly is substituted. That leaves a small implicit
core w, often none, and the substituted variables are exact at every output.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from ....eso.assembly.structure import join
from ....eso.expressions.evaluation import Evaluator, Mapped, stack, take
from ....eso.expressions.inspection import has_calls
from ...algebraic.problem import SymbolicProblem
from ..features.branching import determinants
from ..features.finding import Kind
from . import small_core
from .ordering import SMALL_CORE, banded, sparse_order
from .symbolic_dae import Dae

_MAX_LEVELS = 12  # a longer chain of substitutions would make the Jacobian dense
_MAX_FILL = 100
_WORTH_COMPILING = 20


class Seen(NamedTuple):
    """A row for each point. `features` are the moving ones, and then the shares."""

    rates: np.ndarray
    residuals: np.ndarray
    margins: np.ndarray
    features: np.ndarray


class Formulation:
    """For one choice of states. `y` is what IDAS integrates: the states, then the core.

    Of the `features`, which include what solving for the other variables divides by, the `moving`
    ones depend on y and the `timed` ones on time alone. A form that slides on `surfaces` has
    `shares`. `capacities` has for each state the plain number that multiplies its derivative, or 1.
    """

    def __init__(self, dae: Dae, states: np.ndarray) -> None:
        self.dae = dae
        unknown = np.ones(dae.v.numel(), bool)
        unknown[states] = False
        levels, rows = _peel(dae.incidence, unknown)
        self.core, self.core_rows = np.flatnonzero(unknown), np.flatnonzero(rows)
        self.states = banded(dae, states)
        solved = [self._solved_for(*level) for level in levels]
        slopes = stack(slopes for _, slopes in solved)
        found = self._substituted(levels, solved, slopes)
        self.values, self.residuals, self.margins, self.features = found
        self.capacities = self._capacities(join(columns for _, columns in levels), slopes)
        self.rates = take(self.values, dae.rate_of[self.states])
        self.suits_lu = self.core.size <= SMALL_CORE or self._order_core()
        self.y = np.r_[self.states, self.core]
        self.arguments = [take(dae.v, self.y), dae.t, dae.p]
        self.cache: dict[Any, Any] = {}
        self._solves = 0
        divisors = self.features.numel() - dae.catalogue.kinds.size
        is_users = dae.catalogue.users_rows[dae.reduction.rows[dae.row_base[self.core_rows]]]
        is_users &= not dae.catalogue.opaque  # its Jacobian at each sample would cost too much
        roots, users = determinants(self.residuals, take(dae.v, self.core), is_users)
        users = states.size + users[dae.order[self.core[users]] == 0]
        self.sized = np.r_[np.arange(states.size), users]  # those whose tolerances follow them
        self.features = stack([self.features, roots])
        more = np.repeat([Kind.POLE, Kind.ROOT], [divisors, roots.numel()])
        self.kinds = np.r_[dae.catalogue.kinds, more]
        is_ours = ~dae.catalogue.users & (dae.catalogue.kinds <= Kind.KINK)
        self.continuous = np.r_[is_ours, np.zeros(more.size, bool)]  # the library's kinks
        self.by_users = np.r_[dae.catalogue.users, np.zeros(more.size, bool)]
        self.moving, timed = (_reading(self.features, symbols) for symbols in self.arguments[:2])
        self.timed = np.setdiff1d(timed, self.moving)
        self.holdable = np.flatnonzero(np.isin(dae.catalogue.holdable, self.moving))
        self.may_hide = bool((self.kinds[self.moving] < Kind.POLE).any())
        self.surfaces: tuple[Any, ...] = ()
        self.shares, self.on_surfaces = casadi.SX(0, 1), np.empty(0, int)

    @staticmethod
    def of(dae: Dae, states: np.ndarray) -> Formulation:
        key = "formulation", states.tobytes()
        if key not in dae.cache:
            dae.cache[key] = Formulation(dae, states)
        return dae.cache[key]

    def variant(self, values: Any, residuals: Any) -> Formulation:
        """A copy with other expressions for the variables, and for the core's equations."""
        new, dae = copy.copy(self), self.dae
        for name in ("expand", "core_problem"):
            vars(new).pop(name, None)
        new.cache, new.values, new.residuals = {}, values, residuals
        new.rates = take(values, dae.rate_of[self.states])
        new.margins = casadi.substitute(dae.margins, dae.v, values)
        return new

    def _order_core(self) -> bool:
        y = take(self.dae.v, np.r_[self.states, self.core])
        if (order := sparse_order(self.rates, self.residuals, y)) is not None:
            self.core, self.core_rows = self.core[order[0]], self.core_rows[order[1]]
            self.residuals = take(self.residuals, order[1])
        return order is not None

    def _capacities(self, explicit: np.ndarray, slopes: Any) -> np.ndarray:
        dae, found = self.dae, np.ones(self.dae.v.numel())
        rates = dae.rate_of[self.states]
        at = np.flatnonzero(np.isin(explicit, rates))
        at = np.delete(at, _reading(take(slopes, at), stack([dae.v, dae.t, dae.p])))
        if at.size and (numbers := take(slopes, at)).is_constant():
            found[explicit[at]] = casadi.DM(numbers).nonzeros()
        return np.where(np.isfinite(found) & (found != 0), found, 1.0)[rates]

    def _substituted(self, levels: list[tuple[Any, Any]], solved: list[Any], slopes: Any) -> Any:
        dae = self.dae
        features = stack([dae.features, take(slopes, _reading(slopes, stack([dae.v, dae.t])))])
        targets = [dae.v, take(dae.f, self.core_rows), dae.margins, features]
        if not levels:
            return targets
        explicit = [take(dae.v, columns) for _, columns in levels]
        definitions = [-rest / slopes for rest, slopes in solved]
        if not has_calls(stack([*definitions, *targets])):
            return casadi.substitute_inplace(
                [stack(explicit)], [stack(definitions)], targets, False
            )[1]
        for level in range(1, len(levels)):
            known = stack(explicit[:level]), stack(definitions[:level])
            definitions[level] = casadi.substitute(definitions[level], *known)
        return casadi.substitute(targets, [stack(explicit)], [stack(definitions)])

    def _solved_for(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        residuals, unknowns = take(self.dae.f, rows), take(self.dae.v, columns)
        slopes = casadi.densify(casadi.jtimes(residuals, unknowns, casadi.SX.ones(columns.size)))
        return casadi.substitute([residuals, slopes], [unknowns], [casadi.SX.zeros(columns.size)])

    def observe(self, y: np.ndarray, times: np.ndarray, p: np.ndarray) -> Seen:
        """What the equations give at each row of y."""
        if "observer" not in self.cache:
            features = stack([take(self.features, self.moving), self.shares])
            parts = [self.rates, self.residuals, self.margins, features]
            function = casadi.Function("observe", self.arguments, [*map(casadi.densify, parts)])
            self.cache["observer"] = Mapped(function, shared=1)
        return Seen(*self.cache["observer"].each(y, times, p))

    @cached_property
    def expand(self) -> Evaluator:
        """(y, t, p) to all of v, and the values of the specified variables."""
        outputs = [casadi.densify(self.values), casadi.densify(self.dae.given)]
        return Evaluator(casadi.Function("expand", self.arguments, outputs))

    @cached_property
    def users_features(self) -> np.ndarray:
        """Those that a user wrote, and that change along a run."""
        users = np.flatnonzero(self.dae.catalogue.users)
        return np.intersect1d(users, np.r_[self.moving, self.timed]).astype(int)

    @cached_property
    def shows_core_rates(self) -> bool:
        """Whether an output is worked out from a derivative in the core."""
        rates = take(self.dae.v, self.core[self.dae.order[self.core] > 0])
        return bool(rates.numel()) and casadi.depends_on(
            take(self.values, range(self.dae.size)), rates
        )

    @cached_property
    def reads_time(self) -> bool:
        return casadi.depends_on(stack([self.values, self.residuals, self.margins]), self.dae.t)

    @cached_property
    def guards_read_core(self) -> bool:
        return bool(self.core.size and self.margins.numel()) and casadi.depends_on(
            self.margins, take(self.dae.v, self.core)
        )

    def quick_root(self, y: np.ndarray, t: float, p: np.ndarray) -> np.ndarray | None:
        """The core from a compiled iteration, once it has been solved often enough to pay."""
        self._solves += 1
        if self._solves < _WORTH_COMPILING or self.core.size > small_core.MAX_SIZE:
            return None
        if "newton" not in self.cache:
            unknowns, opaque = take(self.dae.v, self.core), has_calls(self.residuals)
            self.cache["newton"] = (
                None
                if opaque
                else small_core.compiled_newton(self.residuals, unknowns, self.arguments)
            )
        if (iterate := self.cache["newton"]) is None:
            return None
        root = iterate(y, t, p)
        return root if iterate.outputs[1][0] == 1 else None

    @cached_property
    def core_problem(self) -> SymbolicProblem:
        """The core as an algebraic system, whose parameters are the states, t and p."""
        dae = self.dae
        return SymbolicProblem(
            take(dae.v, self.core),
            stack([take(dae.v, self.states), dae.t, dae.p]),
            self.residuals,
            lambda unknown: dae.variable_name(self.core[unknown]),
            lambda row: dae.equation_name(self.core_rows[row]),
        )


def _reading(expressions: Any, symbols: Any) -> np.ndarray:
    """The elements that depend on any of the symbols."""
    if not (expressions.numel() and symbols.numel()):
        return np.empty(0, int)
    return np.flatnonzero(casadi.which_depends(casadi.densify(expressions), symbols, 1, True))


def _peel(incidence: Any, unknown: np.ndarray) -> tuple[list[tuple[Any, Any]], np.ndarray]:
    """(rows, unknowns) in the order of substitution, and the rows left. Updates `unknown`."""
    entries = sparse.coo_array(incidence)
    (row, column), affine = entries.coords, entries.data == 1
    left = np.ones(incidence.shape[0], bool)
    fill = (np.bincount(row)[row] - 1) * (np.bincount(column)[column] - 1) if row.size else row
    usable = affine & (fill <= _MAX_FILL)
    first: list[tuple[Any, Any]] = []
    last: list[tuple[Any, Any]] = []
    # An equation with one unknown left can go first; an unknown in one equation left, last.
    for counted, levels in ((row, first), (column, last)):
        for _ in range(_MAX_LEVELS):
            live = left[row] & unknown[column]
            if not live.any():
                break
            chosen = np.flatnonzero(live & usable & (np.bincount(counted, live)[counted] == 1))
            for ends in (row, column):
                chosen = chosen[np.unique(ends[chosen], return_index=True)[1]]
            if not chosen.size:
                break
            left[row[chosen]] = unknown[column[chosen]] = False
            levels.append((row[chosen], column[chosen]))
    return first + last[::-1], left
