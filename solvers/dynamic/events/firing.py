"""What happens at one instant: transitions fire until the modes agree with the guards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....eso import ChatteringError, InvalidInputError, SolverError
from ....eso.errors import listing
from ....eso.modelling.numeric_function import failures
from ..system.instant import Instant
from ..system.log import Log
from .jumps import Jumps
from .watch import Memory, Watch

_MAX_ROUNDS = 1000
_CHECKED_ENTRIES = 3  # how often the entry into a mode is passed to `after_change`
_CHATTER = 40  # events of one switch in a row, with no real progress between them


@dataclass(frozen=True, slots=True)
class Event:
    """A change of mode."""

    time: float
    switch: str
    old: str
    new: str


class Events:
    """Applies the rules for events to an instant, and keeps the record."""

    def __init__(self, now: Instant) -> None:
        self.now, self.table = now, now.general.transitions
        self.watch, self.jumps = Watch(self.table), Jumps(now)
        self.log: list[Event] = []
        self.warnings: dict[object, str] = {}
        self.stopped = self.logs_start = False
        self.margins = self.band = np.empty(0)
        self.history: Log | None = None
        self.after_change: Callable[[list[int]], None] | None = None
        self._entries: Counter[tuple[int, int]] = Counter()
        self._futile: dict[int, int] = {}
        self._last_time: dict[int, float] = {}
        self._check_resets()

    def _check_resets(self) -> None:
        reduction = self.now.general.reduction
        for move, resets in self.table.resets.items():
            for variable, _ in resets:
                unknown = reduction.source[variable]
                if unknown < reduction.size and not reduction.differential[unknown]:
                    raise InvalidInputError(
                        f"The reinit of {self.table.describe(move)[0]} sets "
                        f"{reduction.structure.index.name(variable)}, which the equations "
                        "determine. Set a differential variable or a parameter instead."
                    )

    def memory(self) -> Memory:
        """For a later run to go on with."""
        return replace(self.watch.memory(self.margins, self.band), jumps=self.jumps.memory())

    def recall(self, memory: Memory) -> None:
        self.watch.recall(memory, self.now.modes)
        self.jumps.recall(*memory.jumps)

    def read_guards(self) -> None:
        """Take in the margins at the instant's current values."""
        if self.table.strict.size:
            self.margins, self.band = self.now.margins()
            self.watch.update(self.margins)

    def solve(self, given: np.ndarray | None = None) -> None:
        """Make the instant consistent after a change, and read the guards there."""
        now = self.now
        before = now.v[: now.size].copy()
        if self.jumps.count:
            self.jumps.make_consistent(given)
        else:
            now.make_consistent(given)
        if given is None and now.dae.is_differentiated:
            self._check_no_jump(before)
        if given is not None and self.history is not None:
            self.history.begin(now)
        self.read_guards()

    def _check_no_jump(self, before: np.ndarray) -> None:
        now, size = self.now, self.now.size
        allowed = 100 * (now.tolerance[:size] + now.rtol * now.nominal[:size])
        conserved = now.general.reduction.differential & (now.dae.rate_of[:size] >= 0)
        jumped = np.flatnonzero(conserved & (np.abs(now.v[:size] - before) > allowed))
        if not jumped.size:
            return
        names = listing([now.dae.variable_name(i) for i in jumped.tolist()])
        message = f"At t = {now.t:g} a constraint makes {names} jump, which takes an infinite rate."
        if not now.selection.unique:
            raise SolverError(
                f"{message} The equations do not say how the jump is shared. "
                "Use a Ramp for the input, or give the transition a reinit."
            )
        self.warnings.setdefault(("jump", names), f"{message} The results leave that impulse out.")

    def settle(self, given: np.ndarray | None = None) -> None:
        """Fire transitions until none is ready. `given` marks the start of a run."""
        before = self.now.modes.copy()
        self._settle(before, given)
        if self.after_change is None:
            return
        changed = (
            (self.now.modes != before).nonzero()[0].tolist()
            if given is None
            else range(before.size)
        )
        fresh = []
        for switch in changed:
            entry = switch, self.now.modes[switch]
            self._entries[entry] += 1
            fresh += [switch] * (self._entries[entry] <= _CHECKED_ENTRIES)
        if fresh:
            self.after_change(fresh)

    def _settle(self, origin: np.ndarray, given: np.ndarray | None) -> None:
        now, watch, starting = self.now, self.watch, given is not None
        first_event, tried = len(self.log), [self._situation()]
        asked: dict[int, int] = {}  # the first mode that each switch was sent to
        for _ in range(_MAX_ROUNDS):
            moves = watch.firing(now.modes)
            if self.table.stop_move in moves:
                moves.remove(self.table.stop_move)
                self.stopped |= not (starting and moves)
            if not moves:
                return
            if self._fire(moves, given, starting):
                given = None  # a reset overrides the initial values
            changed = False
            for move in moves:
                switch, source, target = self.table.moves[move]
                if source != target:
                    changed = True
                    asked.setdefault(switch, target)
            tried.append(self._situation())
            if changed and (first := tried.index(tried[-1])) < len(tried) - 1:
                wanted = dict(enumerate(origin.astype(int).tolist())) if starting else asked
                self._keep_and_hold(tried[first:], wanted, first_event, given)
                tried = [self._situation()]
        names = sorted({self.table.describe(move)[0] for move in watch.firing(now.modes)})
        raise ChatteringError(
            f"At t = {now.t:g}, {listing(names)} switched {_MAX_ROUNDS} times in one instant. "
            "Make each transition's reinit or new mode turn its guard false."
        )

    def _situation(self) -> tuple[bytes, bytes]:
        return self.now.modes.tobytes(), self.watch.truth.tobytes()

    def _fire(self, moves: list[int], given: np.ndarray | None, starting: bool) -> bool:
        """Change modes and reset variables. Returns whether any variable was reset."""
        now, table = self.now, self.table
        in_place = [move for move in moves if table.moves[move][1] == table.moves[move][2]]
        margins, band = self.margins, self.band
        slopes = self.slopes() if in_place else margins
        resets = [table.resets[move] for move in moves if table.resets.get(move)]
        if resets:
            self._reset_all(resets)
        for move in moves:
            switch, _, target = table.moves[move]
            now.modes[switch] = target
            if not starting or self.logs_start or move in table.resets:
                self.log.append(Event(float(now.t), *table.describe(move)))
        self.solve(None if resets else given)
        if in_place:
            moved = np.abs(self.margins - margins) > band
            turned = (slopes > 0) & (self.slopes() <= 1e-9 * slopes)
            for move in in_place:
                self.watch.fired_in_place(move, moved, turned)
            self.watch.update(self.margins)
        return bool(resets)

    def slopes(self) -> np.ndarray:
        """How fast each margin changes through the states and time."""
        now, dae = self.now, self.now.dae
        return dae.function("slopes", lambda: [dae.rate(dae.margins)])(now.v, now.t, now.p).copy()

    def _reset_all(self, resets: list[list[tuple[int, int]]]) -> None:
        """Each transition reads the values before the event, unless two set the same variable.

        Then they take turns, so that two doses into one tank both count.
        """
        now, reduction = self.now, self.now.general.reduction
        counts = Counter(p for own in resets for p in {reduction.source[v] for v, _ in own})
        together = [reset for own in resets for reset in own]
        shared = [variable for variable, _ in together if counts[reduction.source[variable]] > 1]
        if self.history is not None:
            self.history.reinit(resets if shared else [together])
        if not shared:
            self._take_turns([together])
            return
        before, outcomes = (now.v.copy(), now.p.copy()), []
        for order in (resets[::-1], resets):
            now.v[:], now.p[:] = before
            self._take_turns(order)
            outcomes.append(np.r_[now.v, now.p])
        if not np.allclose(outcomes[0], outcomes[1], rtol=now.rtol, atol=0):
            name = reduction.structure.index.name(shared[0])
            self.warnings.setdefault(
                ("reinit", name),
                f"At t = {now.t:g} several transitions reinit {name} at once, and their order "
                "matters. They were applied by their units' names, then in the order declared.",
            )

    def _take_turns(self, turns: list[list[tuple[int, int]]]) -> None:
        now, dae = self.now, self.now.dae
        for resets in turns:
            values = dae.function("resets", lambda: [dae.reset_values])(now.v, now.t, now.p)
            for variable, number in resets:
                self._reset(variable, values[number])

    def _reset(self, variable: int, value: float) -> None:
        now, reduction = self.now, self.now.general.reduction
        if not np.isfinite(value):
            if failures.get():  # the function's own error is added, and says more
                raise SolverError(f"At t = {now.t:g} an event cannot be carried out.")
            name = reduction.structure.index.name(variable)
            raise SolverError(f"At t = {now.t:g} a reinit sets {name} to {value}. Check it.")
        place = reduction.source[variable]
        if place < reduction.size:
            now.v[place] = value
        else:
            now.p[place - reduction.size] = value

    def _keep_and_hold(
        self,
        cycle: list[tuple[bytes, bytes]],
        wanted: dict[int, int],
        first_event: int,
        given: np.ndarray | None,
    ) -> None:
        """No mode is consistent: keep the one asked for, and hold the guard that undoes it."""
        now, table = self.now, self.table
        modes = np.array([np.frombuffer(modes) for modes, _ in cycle])
        truths = np.array([np.frombuffer(truth, bool) for _, truth in cycle])
        restless = np.flatnonzero((modes != modes[0]).any(axis=0)).tolist()
        for switch in restless:
            path, names = table.switches[switch]
            kept = wanted[switch] if wanted[switch] in modes[:, switch] else int(modes[0, switch])
            now.modes[switch] = kept
            own = [i for i in range(first_event, len(self.log)) if self.log[i].switch == path]
            arrival = next((i for i in own if self.log[i].new == names[kept]), -1)
            for i in reversed([i for i in own if i > arrival]):
                del self.log[i]
            self.warnings.setdefault(
                (path, kept),
                f"At t = {now.t:g} no mode of {path} is consistent with its guards. It stays "
                f"{names[kept]!r}, and the guard that would undo that is held until it goes "
                "further or has been false.",
            )
        self.solve(given)
        unsteady = (truths != truths[0]).any(axis=0)
        while moves := [m for m in self.watch.firing(now.modes) if table.switch[m] in restless]:
            for move in moves:
                self.watch.hold(move, unsteady, self.margins + self.band)

    def check_progress(self, comparison: int) -> None:
        """Count a crossing that came before its margin had measurably left zero."""
        table, now = self.table, self.now
        move = int(table.move_of_comparison[comparison])
        switch = table.moves[move][0]
        elapsed = now.t - self._last_time.get(switch, -np.inf)
        shallow = self.watch.depth[comparison] <= 1e-2 * self.band[comparison]
        futile = shallow or elapsed <= 1e-12 * abs(now.t)
        self._futile[switch] = self._futile.get(switch, 0) + 1 if futile else 0
        self._last_time[switch], self.watch.depth[comparison] = now.t, 0.0
        if self._futile[switch] >= _CHATTER and move != table.stop_move:
            raise ChatteringError(
                f"{table.describe(move)[0]} chatters at t = {now.t:.9g}: its events pile up while "
                "time stands still. Give its guards a hysteresis, or add a mode for the state "
                "in which it slides or rests."
            )
