"""One integration of an ESO, from its consistent start onwards."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import numpy as np

from ...eso import LocalValues, SolverError
from ...eso.analysis.well_posedness import require_well_posed
from ...eso.assembly.equal_variables import rival_starts
from ...eso.assembly.equation_set import AssembledESO
from ...eso.errors import listing
from ...eso.state.model_state import Origin
from ..common.causes import cause_of
from ..common.limits import LimitReached, quietly
from ..common.unit_hooks import check_caveats, check_model, check_specifications, checked_models
from ..initialisation import needs_initialising, pass_through_units
from ..physics.reversal import Reversal
from ..physics.second_law import second_law
from .audit.followers import Followers
from .events.phase_watch import Branches
from .events.watch import Memory
from .integration.recorder import Recorder
from .integration.tolerances import default_tolerances, given_tolerances
from .stepping.stepper import Stepper
from .system.index_reduction import summary
from .system.inputs import Inputs
from .system.instant import Instant
from .system.log import Log
from .system.symbolic_dae import dae_for

_NUMBERS = re.compile(r"(?<=\s)[-+]?\d[\d.e+-]*")


class Run:
    """Starts from the ESO's values. `given` marks the variables whose initial value is set."""

    recorded: Any = ()  # the paths that the caller named

    def __init__(
        self,
        eso: AssembledESO,
        inputs: Inputs,
        given: np.ndarray,
        rtol: float,
        atol: Any,
        until: Any = None,
        log: Log | None = None,
    ) -> None:
        self.eso, self.inputs, self.rtol, self._log = eso, inputs, rtol, log
        self.reduction = reduction = require_well_posed(eso, dynamic=True)
        check_specifications(eso, reduction)
        self._atol = given_tolerances(reduction, atol)
        self._dae = dae_for(reduction, inputs, until)
        self.given, self._rivals = reduction.marked(given), rival_starts(eso)
        self._followers = Followers(eso, reduction, self.given)
        if log is not None:
            log.eso, log.inputs = eso, inputs
        self._pose()

    def _pose(self) -> None:
        self.now = Instant(self._dae, self.eso)
        self.now.rtol = self.rtol
        self._chosen = self.given | self.reduction.marked(self.eso.origin == Origin.GIVEN)
        self._set_tolerances()
        branches = Branches(self.now, self._snapshot)
        estimates = self.eso.structure.with_hook("initial_guess") or branches.watched
        estimate = self._estimate_from_states if estimates else None
        self.stepper = Stepper(self.now, self.inputs, branches, estimate)
        self.stepper.audit.sizes.given = np.isfinite(self._atol)
        self._backflow = Reversal(self.reduction, self.rtol)
        if self._backflow.rows.size:
            self.stepper.passage.on_sample = self._backflow.see
        self.events = self.stepper.events
        if self._followers:
            self._followers.warnings = self.events.warnings
            self.stepper.passage.followers = self._followers.see
        self.events.warnings.update({text: text for text in self._rivals})
        self.events.history = self._log
        if self.eso.structure.with_hook("check"):
            self.events.after_change = self._check_switching_units

    @property
    def differentiated(self) -> dict[str, int]:
        """How often index reduction has differentiated each equation."""
        return summary(self.now.dae)

    def _set_tolerances(self) -> None:
        values = self.now.v[: self.now.size]
        defaults = default_tolerances(self.reduction, values, self.rtol, self._chosen)
        self.now.set_atol(np.where(np.isfinite(self._atol), self._atol, defaults))

    def start(self, guards: Memory | None = None, settled: bool = False) -> None:
        """Find consistent values and modes, with the units' own estimates if they are needed.

        If the modes were `settled` just before, a change of them now is an event.
        """
        eso = self.eso
        set_by_user = (eso.origin == Origin.GIVEN) & ~eso.fixed & ~eso.differential
        warm = self.reduction.marked(eso.origin != Origin.DECLARED).all() and not set_by_user.any()
        if warm or not needs_initialising(eso):
            try:
                return self._start(guards, settled)
            except SolverError as error:
                if isinstance(error, LimitReached) or not needs_initialising(eso):
                    raise
        # A unit estimates the states that nobody has set, such as a holdup from a level. An
        # earlier solution's states give way to a level that was set since.
        kept = eso.differential & (eso.origin != Origin.DECLARED)
        structure = eso.structure
        edited = structure.equal_to(set_by_user)
        for number in structure.with_hook("initial_guess"):
            node = structure.nodes[number]
            part = slice(structure.first_variable_within(number), node.start + node.layout.size)
            if (edited[part] & ~eso.differential[part]).any():
                kept[part] &= eso.origin[part] == Origin.GIVEN
        pass_through_units(eso, kept, dynamic=True)
        if self._log is not None:
            self._log.estimated = True
        self._pose()
        self._start(guards, settled)

    def _start(self, guards: Memory | None, settled: bool) -> None:
        stepper, events = self.stepper, self.events
        events.logs_start = settled
        stepper.load_inputs()
        if guards is not None:
            events.recall(guards)
        defaults = self.now.v[: self.now.size].copy()
        events.solve(self.given)
        if not (self.now.selection.unique or settled or self.given.any()):
            self._note_overruled(defaults)
        self._set_tolerances()
        events.settle(self.given)
        if self._followers:
            self._followers.see(self.now.t, np.r_[self.now.v[: self.now.size], self.now.given()])

    def _note_overruled(self, defaults: np.ndarray) -> None:
        """The states' own values break a constraint, and nobody said which of them to keep."""
        now, reduction = self.now, self.reduction
        values = now.v[: now.size]
        off = np.abs(values - defaults) > 1e-3 * np.maximum(np.abs(defaults), np.abs(values))
        off &= np.abs(values - defaults) > now.atol
        changes = [
            f"{reduction.variable_name(i)} starts at {values[i]:g}, not {defaults[i]:g}"
            for i in np.flatnonzero(off & reduction.differential & ~now.resting).tolist()
        ]
        if changes:
            self.events.warnings["overruled"] = (
                f"The states' starting values break a constraint, so {listing(changes, 3)}. "
                "Choose which to keep with initial={path: value}."
            )

    def change(self, variables: np.ndarray, values: np.ndarray, modes: np.ndarray) -> None:
        """Take in values and modes that the caller set between two steps, as an event."""
        now, place = self.now, self.reduction.source[variables]
        unknown = place < now.size
        now.v[place[unknown]], now.modes[:] = values[unknown], modes
        now.p[place[~unknown] - now.size] = values[~unknown]
        self.stepper.pass_breakpoint()

    def _snapshot(self) -> AssembledESO:
        eso = self.eso.copy()
        self.store(eso)
        return eso

    def _estimate_from_states(self) -> np.ndarray:
        eso = self._snapshot()
        pass_through_units(eso, eso.differential, dynamic=True)
        return self.reduction.start(eso)

    def _check_switching_units(self, switches: list[int]) -> None:
        """A unit may have a guard only in order to report, such as on a reversed flow."""
        structure, now = self.eso.structure, self.now
        units = {structure.index.owner_of_switch(switch).number for switch in switches}
        if units := units.intersection(structure.with_hook("check")):
            self.let_units_check(self._snapshot(), now.t, sorted(units))

    def let_units_check(self, eso: AssembledESO, time: float, units: Any = None) -> None:
        """Collect the units' warnings. Those that differ only in numbers are given once."""
        structure, prefix, found = eso.structure, f"At t = {time:g}: ", []
        for number in checked_models(structure) if units is None else units:
            try:
                found += check_model(eso, number, dynamic=True)
            except SolverError as error:
                raise SolverError(f"{prefix}{error}") from error
        if units is None:
            found += second_law(eso, True, found) + check_caveats(eso)
        for text in found:
            self.events.warnings.setdefault(_NUMBERS.sub("", cause_of(text)), prefix + text)

    def advance(self, end: float, recorder: Recorder) -> None:
        """Integrate to `end`."""
        try:
            with quietly():
                self.stepper.advance(end, recorder)
        except SolverError as error:
            if type(error) is SolverError and str(error).startswith("The integration stopped"):
                error.args = (f"{error}{self._choked()}",)
            raise
        finally:
            if reversed_flow := self._backflow.warning():
                self.events.warnings["backflow"] = reversed_flow

    def _choked(self) -> str:
        """A pipe or a valve that has no more to give is the likely end of a run."""
        structure, eso = self.eso.structure, self._snapshot()
        with contextlib.suppress(SolverError):
            able = structure.with_hook("choking")
            found = [(structure.models[n].choking(LocalValues(eso, n)), n) for n in able]
            if names := [structure.nodes[n].path for nearness, n in found if nearness > 0.7]:
                return f"\nChoked or nearly so, with no more flow to give: {listing(names, 4)}."
        return ""

    def store(self, eso: AssembledESO) -> None:
        """Write the current time, values, derivatives and modes into `eso`."""
        now, reduction = self.now, self.reduction
        now.keep_within_bounds()
        given = now.given()
        eso.values[:] = reduction.expand(now.v[: now.size], given)
        eso.derivatives[:] = reduction.expand(now.rates(), np.zeros(given.size)) * eso.differential
        eso.specified[reduction.constants] = given
        eso.origin[reduction.free] = Origin.SOLVED
        eso.modes[:], eso.time = now.modes, now.t
