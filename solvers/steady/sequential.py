"""The sequential-modular solver: one unit at a time, and passes round each recycle."""

from __future__ import annotations

import numpy as np

from ...eso import SolverError
from ...eso.analysis.well_posedness import require_well_posed
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.structure import Connection, join
from ...eso.errors import listing
from ...eso.state.model_state import Origin
from ..algebraic.factorised import Factorised
from ..algebraic.strategy import NotSolved
from ..common.limits import LimitReached, checkpoint, report
from ..common.transitions import Transitions, firing
from ..common.unit_hooks import check_answer, check_specifications, last_word
from ..initialisation.cold_start import solve_unit
from ..initialisation.ordering import Block, tear_name
from ..initialisation.segment import Segment
from ..initialisation.single_unit import guess_unit, polish_unit, unit_system
from ..initialisation.subsystem import Subsystem
from ..initialisation.warm_start import remember
from ..initialisation.working_values import Estimate
from .wegstein import Wegstein

_TOLERANCE = 1e-12
_NOISE = 1e-8  # a change between passes that may be put down to a unit's own iterations
_MAX_PASSES = 1500
_PATIENCE = 150  # passes without a smaller change
_T, _P, _H = -3, -2, -1  # in a port, after the flow and the mole fractions


class SequentialSolver:
    """Works on a copy of the ESO, which takes the answer only if there is one."""

    def __init__(self, eso: AssembledESO) -> None:
        self._original = eso
        self.reduction = require_well_posed(eso, dynamic=False)
        self.steps: list[str] = []
        self.warnings: list[str] = []

    def solve(self) -> None:
        """Leave the solution, with x' = 0, in the ESO."""
        eso = self._original.copy()
        eso.derivatives[:] = 0.0
        check_specifications(eso, self.reduction)
        self._in_consistent_modes(eso, first=True)
        eso.origin[~eso.fixed] = Origin.SOLVED
        eso, self.warnings = last_word(eso, self.warnings, self._solve_again)
        self._original.take_over(eso)
        remember(eso)

    def _solve_again(self, start: AssembledESO) -> tuple[AssembledESO, list[str]]:
        self._in_consistent_modes(start, first=False)
        start.origin[~start.fixed] = Origin.SOLVED
        return start, self.warnings

    def _in_consistent_modes(self, eso: AssembledESO, first: bool) -> None:
        estimate, table, tried = Estimate(eso), Transitions.of(eso.structure), set()
        while True:
            try:
                self._sweep(estimate, first=first and not tried)
            except NotSolved as error:
                raise SolverError(error.explained()) from None
            estimate.store()
            ready = np.isin(np.arange(table.switch.size), firing(eso, eso.point()))
            if not (moves := table.first_of_each_switch(ready)):
                break
            if eso.modes.tobytes() in tried:
                raise SolverError(
                    f"No consistent mode of {listing([table.describe(m)[0] for m in moves])} was "
                    'found unit by unit. method="auto" tries more combinations.'
                )
            tried.add(eso.modes.tobytes())
            eso.modes[table.switch[moves]] = table.target[moves]
        self.warnings = check_answer(eso)

    def _sweep(self, estimate: Estimate, first: bool) -> None:
        self.steps.clear()
        for blocks in estimate.ownership.segments(estimate.fixed):
            units = [unit for block in blocks for unit in block.units]
            names = [estimate.unit_name(u) for u in units if estimate.ownership.rows([u]).size]
            if len(blocks) > 1 or not all(unit_system(estimate, u).is_well_posed for u in units):
                Segment(estimate, blocks).solve()
                self.steps.append(
                    f"Solved {listing(names)} together, since a specification or an equation "
                    "ties one to another."
                )
            elif blocks[0].tears:
                self.steps.append(_Loop(estimate, blocks[0]).converge(first))
            elif names:
                _calculate(estimate, units[0], [], first)
                self.steps.append(f"Calculated {names[0]}.")


def _calculate(estimate: Estimate, unit: int, unknown: list[Connection], first: bool) -> None:
    kernel = estimate.structure.kernels[unit]
    numeric = kernel is not None and bool(kernel.numeric_functions)
    if first or numeric:
        guess_unit(estimate, unit, unknown if first else [], first)
    if numeric and not (system := unit_system(estimate, unit)).residuals(system.start).any():
        return  # a sequential-modular unit's estimate is its answer, so it needs no derivatives
    if not polish_unit(estimate, unit):
        solve_unit(estimate, unit)


class _Loop:
    """Streams are extrapolated as the flows of their compounds, T, P and sensible heat."""

    def __init__(self, estimate: Estimate, block: Block) -> None:
        self.estimate, self.block = estimate, block
        self.names = listing([tear_name(estimate.structure, tear) for tear in block.tears])
        self.torn = join(tear.target_variables for tear in block.tears)
        self.ends = np.cumsum([len(tear.target_variables) for tear in block.tears])[:-1]
        self.formation = [self._formation(tear) for tear in block.tears]

    def _formation(self, tear: Connection) -> np.ndarray | None:
        """Without this part, an enthalpy would not suit a composition extrapolated apart."""
        if tear.kind != "material":
            return None
        try:
            return np.ravel(
                self.estimate.structure.models[tear.target].package.ideal_gas_enthalpy(298.15)
            )
        except (AttributeError, ValueError, SolverError):
            return np.zeros(len(tear.target_variables) - 4)

    def converge(self, first: bool) -> str:
        """Pass round until the tears stop changing, and say how many passes that took."""
        estimate, wegstein = self.estimate, Wegstein()
        self._pass(first)
        least, since, plain, passes = np.inf, 0, None, 1
        while passes < _MAX_PASSES and since < _PATIENCE:
            checkpoint()
            before, passes = estimate.read(self.torn), passes + 1
            try:
                self._pass(first=False)
            except SolverError as error:
                if plain is None or isinstance(error, LimitReached):
                    raise
                estimate.values[:], plain = plain, None  # the extrapolation went too far
                continue
            after, plain = estimate.read(self.torn), None
            change = self._change(before, after)
            report("pass %d: the tears changed by %.2e", passes, change)
            least, since = (change, 0) if change < 0.99 * least else (least, since + 1)
            if change <= _TOLERANCE or (change <= _NOISE and since >= 15 and self._is_close()):
                return f"Converged the tear {self.names} in {passes} passes, by Wegstein's method."
            faster = wegstein.next(self._carried(before), self._carried(after), change)
            if faster is not None:
                plain = estimate.values.copy()
                self._move(after, faster)
        moving = self.torn[np.argmax(self._changes(before, after))]  # pyright: ignore
        raise SolverError(
            f"The tear {self.names} did not converge in {passes} passes; "
            f"{estimate.structure.index.shown(moving)} still changes, and is "
            f"{estimate.read(moving):.6g}. Something may build up in the loop or, if that is a "
            'pressure, fall round it. method="auto" is stronger, and says more.'
        )

    def _is_close(self) -> bool:
        """Small changes may be noise, or a slow creep from far away. A Newton step tells which."""
        system = Subsystem(self.estimate, self.block.units)
        factors = Factorised(system, system.start)
        step = factors.solve(system.residuals(system.start)[:, None])[:, 0]
        return bool(np.abs(step / factors.weights).max() <= 100 * _NOISE)

    def _pass(self, first: bool) -> None:
        unit_of = self.estimate.ownership.tree.unit_of
        for unit in self.block.units:
            unknown = [
                t for t in self.block.tears if t.kind == "material" and unit_of[t.target] == unit
            ]
            _calculate(self.estimate, unit, unknown, first)

    def _changes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        nominal = self.estimate.structure.nominal[self.torn]
        # An enthalpy has no natural zero; the other members of a stream count down to traces.
        floor = [
            np.ones(part.size) if formation is None else np.r_[np.full(part.size - 1, 1e-6), 1.0]
            for part, formation in zip(np.split(after, self.ends), self.formation, strict=True)
        ]
        return np.abs(after - before) / (np.abs(after) + np.concatenate(floor) * nominal)

    def _change(self, before: np.ndarray, after: np.ndarray) -> float:
        return float(self._changes(before, after).max())

    def _carried(self, values: np.ndarray) -> np.ndarray:
        parts = np.split(values.copy(), self.ends)
        for port, formation in zip(parts, self.formation, strict=True):
            if formation is not None:
                port[_H] -= formation @ port[1:_T]
                port[1:_T] *= port[0]
        return np.concatenate(parts)

    def _move(self, plain: np.ndarray, carried: np.ndarray) -> None:
        parts = np.split(carried, self.ends)
        for port, old, formation in zip(
            parts, np.split(plain, self.ends), self.formation, strict=True
        ):
            if formation is None:
                continue
            if not old[0] > 0:
                port[:] = old
                continue
            flows = np.clip(port[1:_T], 0.1 * old[0] * old[1:_T], 30 * old[0])
            port[0], port[1:_T] = flows.sum(), flows / flows.sum()
            port[_T:_H] = np.clip(port[_T:_H], 0.8 * old[_T:_H], 1.2 * old[_T:_H])
            port[_H] += formation @ port[1:_T]
        estimate = self.estimate
        own = np.isin(estimate.ownership.owner[estimate.class_of[self.torn]], self.block.units)
        estimate.write(self.torn[own], np.concatenate(parts)[own])
