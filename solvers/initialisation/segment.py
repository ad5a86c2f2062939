"""Solving one run of blocks from its inlets, by ever more careful means."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from ...eso import SolverError
from ...eso.errors import listing
from ..algebraic.newton import newton
from ..common.limits import LimitReached, report
from .detours.charging import Charging, with_stable_phases
from .detours.easing import easier, with_more_vapour
from .detours.failure import NotInitialised, pressure_loss, too_much, unsolved
from .detours.homotopy import Continuation
from .detours.loading import Loading
from .detours.natural_specifications import (
    Trade,
    boiling,
    narrowed,
    natural_specifications,
    sized,
)
from .detours.pseudo_transient import has_holdups, settle
from .detours.search import Search
from .detours.second_root import second_root
from .detours.starving import starved
from .detours.trading_back import trade_back
from .hydraulics import is_network
from .make_up import make_ups, size_free_feeds
from .ordering import Block, loop_of, tear_name
from .passes import Passes
from .single_unit import check_unit, unit_system
from .subsystem import Subsystem
from .working_values import Estimate

_ITERATIONS = 30
_PASSES, _PASSES_WITH_HOLDUP = 6, 2
_MORE_PASSES = (8, 20, 50)  # between tries of Newton's method


class Segment:
    """Blocks with as many unknowns as equations. All that lies upstream of them is solved.

    `steps` say what was done. If the only root found is one that a unit refuses, `refusal` says
    why, and `remark` goes with it.
    """

    def __init__(self, estimate: Estimate, blocks: list[Block]) -> None:
        self.estimate, self.blocks = estimate, blocks
        self.units = [unit for block in blocks for unit in block.units]
        self.system = Subsystem(estimate, self.units)
        self.has_tears = any(block.tears for block in blocks)
        self.steps: list[str] = []
        self.remark = self.refusal = ""
        self._passes: list[Passes] = []
        self._refused: np.ndarray | None = None
        self._refusal, self._went_on_from_refused = "", False
        self._failure: NotInitialised | None = None
        self._lost: NotInitialised | None = None  # if pressure falls round a loop
        self._charged = False
        self._last = self.system.start
        self._growing: list[str] = []
        # Columns cost much in a pass, and their plant settles from a rough start.
        self._has_holdups = any(has_holdups(estimate.structure, unit) for unit in self.units)
        self._first = _PASSES_WITH_HOLDUP if self._has_holdups else _PASSES

    def solve(self) -> None:
        """Leave the solution in the estimate, or raise `NotInitialised` and leave a first guess."""
        estimate, system = self.estimate, self.system
        if self._by_charging():
            self._charged = True
            return
        has_network = any(is_network(estimate, block.units) for block in self.blocks)
        if len(self.units) > 1 and not has_network:
            size_free_feeds(estimate, self.units)
        if self._from_passes(system, (self._first,), self._accept):
            return
        first, modes = estimate.values[system.classes], estimate.eso.modes.copy()
        # In a recycle, a duty that suits one flow is far too much or too little for another.
        trades = natural_specifications(estimate, self.blocks, temperatures_first=self.has_tears)
        if self._has_holdups and trades:
            trades = boiling(estimate, trades[0]) + trades
        if trades:
            trades = narrowed(estimate, trades[0], self._stubborn()) + trades
            trades[1:1] = with_more_vapour(estimate, trades[0]) if self.has_tears else []
        if trades and not (self._has_holdups or has_network):
            # A search along one setting may be misled while those of other units are held too.
            owners = np.unique(estimate.ownership.owner[trades[0].held])[:3].tolist()
            trades += [part for unit in owners for part in narrowed(estimate, trades[0], [unit])]
        for attempt in self._attempts(trades, has_network):
            if attempt():
                return
            estimate.values[system.classes], estimate.eso.modes[:] = first, modes
        system.load()
        if self._refused is not None:  # the units will say what is wrong, if the modes stand
            system.keep(self._refused)
            self.refusal = self._refusal
            asked = [estimate.specification(c) for trade in trades[:1] for c in trade.released]
            if asked and not any(text in self._refusal for text in asked):
                self.remark = f"This is the only answer that was found for {listing(asked)}."
            return
        raise self._lost or self._failure or unsolved(system, self._last, self._growing)

    def doubt(self) -> str:
        """After `solve`, a warning if its specifications are known to have another root."""
        # In a loop with a make-up, each step of the search would cost as much as the solve.
        if self.refusal or self._charged or any(passes.make_ups for passes in self._passes):
            return ""
        steps = self.steps.copy()
        found = second_root(self.system, self.blocks, self._accept, self._solve_anew)
        self.steps = steps
        return found

    def _stubborn(self) -> list[int]:
        """The columns, and the units whose specifications their inlets do not suffice for."""
        estimate = self.estimate
        return [
            unit
            for unit in self.units
            if has_holdups(estimate.structure, unit)
            or not unit_system(estimate, unit).is_well_posed
        ]

    def _attempts(self, trades: list[Trade], has_network: bool) -> Iterator[Callable[[], bool]]:
        """In their order. The later ones are chosen once the earlier have failed."""
        if has_network:
            yield from (partial(self._by_trade, x) for x in sized(self.estimate, self.units))
            yield self._by_loading
        self._lost = self._losing_pressure()
        hopeless = self._lost is not None
        attempts: list[Callable[[], bool]] = []
        if self.has_tears and not hopeless:
            schedule = _MORE_PASSES[: 1 if trades else None]
            attempts.append(partial(self._by_more_passes, self._passes, schedule))
        # More passes do not help a column, or a unit that cannot meet a specification by itself.
        owner, stubborn = self.estimate.ownership.owner, self._stubborn() if trades else []
        urgent = any(np.isin(owner[trade.held], stubborn).any() for trade in trades[:1])
        attempts[:0] = [partial(self._by_trade, trade) for trade in trades[:urgent]]
        if not hopeless:
            attempts.append(lambda: self._failure is None and self._by_easing())
        if urgent and self._has_holdups:
            attempts.append(partial(self._by_starving, trades[0]))
        attempts += [partial(self._by_trade, trade) for trade in trades[urgent:]]
        if not hopeless:
            attempts.append(lambda: self._failure is None and self._by_homotopy())
        if self.estimate.guessing_units.intersection(self.units) and not hopeless:
            attempts.append(self._without_guesses)
        for attempt in attempts:
            yield from (attempt, self._from_refused)

    def _from_passes(
        self,
        system: Subsystem,
        schedule: Sequence[int],
        accept: Callable[..., bool],
        afresh: bool = True,
    ) -> bool:
        self._passes = [Passes(system.estimate, block) for block in self.blocks]
        for passes in () if afresh else self._passes:
            passes.count = 1  # the torn streams have values
        return self._go_on(system, schedule, accept)

    def _go_on(
        self, system: Subsystem, schedule: Sequence[int], accept: Callable[..., bool]
    ) -> bool:
        """Passes, and Newton's method after each batch. One batch solves each unit exactly."""
        for count in schedule:
            flows, roughly = self._torn_flows(), count == _PASSES and self._is_rating
            for passes in self._passes:
                passes.run(count, exactly=count == _MORE_PASSES[1], roughly=roughly)
            if self._has_holdups:
                outcome = settle(system, self._visit_again)
            else:
                system.load()
                outcome = newton(system, system.start, _ITERATIONS, tentative=self.has_tears)
            if self._has_holdups and outcome.converged:
                outcome.u = with_stable_phases(system, outcome.u)
            if system.estimate is self.estimate:
                self._last = outcome.u
            if outcome.converged and accept(system, outcome.u):
                self._note_recycles()
                return True
            if count == _MORE_PASSES[-1]:
                self._note_growth(flows)
            if not self.has_tears:
                break
        return False

    @cached_property
    def _is_rating(self) -> bool:
        """Else the passes are not closing in on the answer, as they leave a specification out."""
        ownership = self.estimate.ownership
        asked = ownership.unit_of_variable[self.estimate.eso.fixed & ownership.in_port]
        return len(self.blocks) == 1 and not np.isin(asked, self.units).any()

    def _visit_again(self, models: set[int]) -> None:
        units = {self.estimate.ownership.tree.unit_of[number] for number in models}
        for passes in self._passes:
            passes.again(units)

    def _by_more_passes(self, passes: list[Passes], schedule: Sequence[int]) -> bool:
        self._passes = passes
        return self._go_on(self.system, schedule, self._accept)

    def _by_charging(self) -> bool:
        charging = Charging(self.system, self.blocks)
        by_passes = partial(self._from_passes, schedule=(3, _PASSES), accept=_keep)
        if not any(self._accept(self.system, u) for u in charging.roots(by_passes)):
            return False
        self.steps.append(f"Charged the loop with {listing(charging.names)}, then cut its make-up.")
        return True

    def _by_loading(self) -> bool:
        loading = Loading(self.system)
        u = loading.root(partial(self._from_passes, schedule=(self._first,), accept=_keep))
        if u is not None:
            self._refused = None  # an earlier one may lie on the far side of choking
            if self._accept(self.system, u):
                self.steps.append("Solved the network at a light load, then raised that.")
                return True
        if loading.failure is not None and loading.failure.conclusive:
            raise loading.failure
        self._failure = loading.failure
        return False

    def _torn_flows(self) -> list[float]:
        tears = (tear for passes in self._passes for tear in passes.streams)
        return [float(self.estimate.read(tear.target_variables[0])) for tear in tears]

    def _note_growth(self, before: list[float]) -> None:
        tears = [(p.block, tear) for p in self._passes for tear in p.streams]
        for (block, tear), old, new in zip(tears, before, self._torn_flows(), strict=True):
            if new > 1.2 * old > 0:
                self._growing = loop_of(self.estimate.structure, block, tear)

    def _note_recycles(self) -> None:
        self.steps.clear()
        for passes in self._passes:
            if tears := [tear_name(self.estimate.structure, t) for t in passes.block.tears]:
                names = listing([self.estimate.unit_name(unit) for unit in passes.block.units])
                self.steps.append(
                    f"Tore {listing(tears)}, made {passes.count} passes through {names}, "
                    "then solved them together."
                )

    def _losing_pressure(self) -> NotInitialised | None:
        for passes in self._passes:
            if tear := passes.losing_pressure():
                return pressure_loss(self.system, passes.block, tear)
        return None

    def _accept(self, system: Subsystem, u: np.ndarray) -> bool:
        """Keep a root, unless a unit refuses it."""
        before = self.estimate.values[system.unknowns]
        system.keep(u)
        try:
            for unit in self.units:
                check_unit(self.estimate, unit)
        except LimitReached:
            raise
        except SolverError as error:
            report("a root was refused: %s", error)
            if self._refused is None:
                self._refused, self._refusal = u, str(error)
            system.keep(before)
            return False
        return True

    def _from_refused(self) -> bool:
        """Newton's method can overlook a new phase. Units that flash afresh there will find it."""
        if self._refused is None or self._went_on_from_refused:
            return False
        self._went_on_from_refused = True
        self.system.keep(self._refused)
        return self._from_passes(self.system, (self._first,), self._accept, afresh=False)

    def _by_homotopy(self) -> bool:
        path = Continuation(self.system)
        if not (path.run() and self._accept(self.system, path.u)):
            return False
        names = listing([self.estimate.unit_name(unit) for unit in self.units])
        self.steps.append(f"Solved {names} by a homotopy in {path.steps} steps.")
        return True

    def _without_guesses(self) -> bool:
        system = Subsystem(self.estimate.variant(), self.units)
        if not self._from_passes(system, (self._first, *_MORE_PASSES[:2]), self._accept):
            return False
        names = listing([self.estimate.unit_name(unit) for unit in self.units])
        self.steps.append(f"The guesses given for {names} led nowhere, and were set aside.")
        return True

    def _by_starving(self, trade: Trade) -> bool:
        estimate = self.estimate
        found = [one for block in self.blocks for one in make_ups(estimate, block).values()]
        if len(found) != 1 or not estimate.fixed[found[0].outlet]:
            return False
        search = self._search(trade)
        other = starved(search, found[0]) if self._solve_natural(search.natural) else None
        return other is not None and self._by_trade(other, is_solved=True)

    def _search(self, trade: Trade) -> Search:
        variant = self.estimate.variant(trade.held, trade.released, trade.dropped)
        natural = Subsystem(variant, self.units)
        return Search(natural, self.system, trade, partial(self._solve_anew, natural))

    def _by_trade(self, trade: Trade, is_solved: bool = False) -> bool:
        """Solve with the natural specifications, then move to the user's."""
        estimate = self.estimate
        estimate.values[list(trade.starts)] = list(trade.starts.values())
        search = self._search(trade)
        held = [
            f"{estimate.name(c)} = {estimate.quantity(c, estimate.values[c])}"
            for c in trade.held[:9].tolist()
        ]
        report("holding %s", listing(held))
        if not (is_solved or self._solve_natural(search.natural)):
            return False
        path = trade_back(search, self._accept, self._has_holdups)
        if isinstance(path, NotInitialised):
            self._failure = self._failure or path
            return False
        wanted = [estimate.specification(c) for c in trade.released[:9]]
        wanted += [estimate.structure.equation_name(row) for row in trade.dropped[:9]]
        self.steps.append(
            f"Solved with {listing(held)} held, then moved to {listing(wanted)} "
            f"in {path.steps} step{'s' * (path.steps > 1)}."
        )
        return True

    def _solve_anew(self, natural: Subsystem, from_here: bool = True) -> bool:
        """By one pass from the values that there are, or else by passes from the feeds."""
        if from_here and self._from_passes(natural, (1,), _keep, afresh=False):
            return True
        return self._from_passes(natural, (self._first,), _keep)

    def _solve_natural(self, natural: Subsystem) -> bool:
        if not natural.is_well_posed:
            return False
        if self._solve_anew(natural, from_here=self._has_holdups):
            return True
        passes, classes = self._passes, natural.classes
        values = self.estimate.values[classes]
        if self._eased(natural, _keep):
            return True
        self._passes, self.estimate.values[classes] = passes, values
        if self.has_tears and self._go_on(natural, _MORE_PASSES[:2], _keep):
            return True
        path = Continuation(natural)
        return path.run() and _keep(natural, path.u)

    def _by_easing(self) -> bool:
        if path := self._eased(self.system, self._accept):
            names = listing([self.estimate.name(c) for c in path.released])
            self.steps.append(f"Solved with easier values of {names}, then moved to those given.")
        return bool(path)

    def _eased(self, system: Subsystem, accept: Callable[..., bool]) -> Continuation | None:
        """Solve with easier settings, then move those that are the user's back."""
        estimate, values = self.estimate, self.estimate.values
        before = values[system.classes]
        for classes, easy in easier(system.estimate, self.units, estimate.fixed):
            values[classes] = easy
            if self._from_passes(system, (self._first,), _keep):
                path = Continuation(system, classes[estimate.fixed[classes]])
                arrived, values[path.released] = path.run(singly=False), path.targets
                if arrived and accept(system, path.u):
                    return path
                if not arrived and system is self.system:
                    self._failure = self._failure or too_much(path)
            values[system.classes] = before
        return None


def _keep(system: Subsystem, u: np.ndarray) -> bool:
    """Any root will do on the way to another."""
    system.keep(u)
    return True
