"""One integration of an ESO, from its consistent start onwards."""

from __future__ import annotations

import contextlib
import io
from typing import Any

import numpy as np

from ...eso import SolverError
from ...eso.analysis import require_well_posed
from ...eso.equation_set import AssembledESO
from ...eso.state import Origin
from ..hooks import check_specifications
from ..initialisation import needs_initialising, pass_through_units
from ..limits import LimitReached, budget
from .dae import dae_for
from .inputs import Inputs
from .instant import Instant
from .recorder import Recorder
from .stepper import Stepper
from .tolerances import default_tolerances, given_tolerances


class Run:
    """Starts from the ESO's values. `given` marks the variables whose initial value is set."""

    def __init__(
        self,
        eso: AssembledESO,
        inputs: Inputs,
        given: np.ndarray,
        rtol: float,
        atol: Any,
        until: Any = None,
    ) -> None:
        self.eso, self.inputs, self.rtol = eso, inputs, rtol
        self.reduction = reduction = require_well_posed(eso, dynamic=True)
        check_specifications(eso, reduction)
        self._atol = given_tolerances(reduction, atol)
        self._dae = dae_for(reduction, inputs, until)
        self._given_variables = given
        self.given = np.zeros(reduction.size, bool)
        self.given[reduction.source[given & (reduction.source < reduction.size)]] = True
        self._pose()

    def _pose(self) -> None:
        self.now = Instant(self._dae, self.eso)
        self.now.rtol = self.rtol
        self._set_tolerances()
        self.stepper = Stepper(self.now, self.inputs)
        self.events = self.stepper.events

    def _set_tolerances(self) -> None:
        defaults = default_tolerances(self.reduction, self.now.v[: self.now.size], self.rtol)
        self.now.atol = np.where(np.isfinite(self._atol), self._atol, defaults)

    def start(self, held_guards: np.ndarray | None = None) -> None:
        """Find consistent values and modes, with the units' own estimates if they are needed."""
        eso = self.eso
        known = np.zeros(self.reduction.size + self.reduction.constants.size, bool)
        known[self.reduction.source[eso.origin != Origin.DECLARED]] = True
        warm = known[: self.reduction.size].all() and not self.given.any()
        if warm or not needs_initialising(eso):
            try:
                return self._start(held_guards)
            except SolverError as error:
                if isinstance(error, LimitReached) or not needs_initialising(eso):
                    raise
        # A unit may estimate a state that nobody has set, such as a holdup from a level.
        kept = self._given_variables | (eso.differential & (eso.origin != Origin.DECLARED))
        pass_through_units(eso, kept, dynamic=True)
        self._pose()
        self._start(held_guards)

    def _start(self, held_guards: np.ndarray | None) -> None:
        stepper, events = self.stepper, self.events
        if held_guards is not None and held_guards.size:
            levels = events.watch.hold_level[: held_guards.size]
            levels[:] = held_guards[: levels.size]
            events.watch.held[: levels.size] = ~np.isnan(levels)
        stepper.load_inputs()
        events.solve(self.given)
        self._set_tolerances()
        events.settle(self.given)

    def change(self, variables: np.ndarray, values: np.ndarray, modes: np.ndarray) -> None:
        """Take in values and modes that the caller set between two steps, as an event."""
        now, place = self.now, self.reduction.source[variables]
        unknown = place < now.size
        now.v[place[unknown]], now.modes[:] = values[unknown], modes
        now.p[place[~unknown] - now.size] = values[~unknown]
        self.stepper.pass_breakpoint()

    def advance(self, end: float, recorder: Recorder) -> None:
        """Integrate to `end`."""
        # SUNDIALS writes about every failed window, though most are followed by a shorter one.
        quiet = (
            contextlib.nullcontext()
            if budget().verbose
            else contextlib.redirect_stderr(io.StringIO())
        )
        with quiet:
            self.stepper.advance(end, recorder)

    def store(self, eso: AssembledESO) -> None:
        """Write the current time, values, derivatives and modes into `eso`."""
        now, dae, reduction = self.now, self.now.dae, self.reduction
        now.keep_within_bounds()
        given = dae.function("given", lambda: [dae.given])(now.v, now.t, now.p)
        eso.values[:] = reduction.expand(now.v[: now.size], given)
        eso.derivatives[:] = reduction.expand(now.rates(), np.zeros(given.size)) * eso.differential
        eso.specified[reduction.constants] = given
        eso.origin[reduction.free] = Origin.SOLVED
        eso.modes[:], eso.time = now.modes, now.t
