"""The results of a dynamic run, read by path."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...eso import InvalidInputError
from .. import upward
from .result import ByPath, Result

if TYPE_CHECKING:
    import pandas as pd


class Trajectory(ByPath):
    """A dynamic run, from `simulate`.

    `run[path]` has time as its first axis; a switch gives the names of its modes.

    `final` holds every variable at the last time, recorded or not. `stopped` says that
    `until` ended the run. `differentiated` counts the derivatives that index reduction took
    of each equation, and `n_states` the initial values that may be given.
    """

    def __init__(self, run: upward.Run, recorder: upward.Recorder, declared: np.ndarray) -> None:
        reduction, count, events = run.reduction, recorder.count, run.events
        self.index = reduction.structure.index
        self.models, self.connections = reduction.structure.models, reduction.structure.connections
        self.t = recorder.times[:count]
        self.events = list(events.log)
        self.warnings = list(events.warnings.values())
        self.stopped = events.stopped
        self.differentiated = run.differentiated
        self.n_states = int(run.now.selection.states.size)
        self._values, self._modes = recorder.values[:count], recorder.modes[:count]
        place = np.full(reduction.size + reduction.constants.size, -1)
        place[recorder.columns] = np.arange(recorder.columns.size)
        self._column_of = place[reduction.source]
        named = (self.index.find(path, "variable", "bundle", "switch") for path in run.recorded)
        self._derived = [target for target in named if target.derived]
        end = run.eso.copy()
        run.store(end)
        self.final = Result(end)
        # What a later run needs to go on from this one.
        self.declared, self.driven = declared, set(run.inputs.variables)
        self.guards = events.memory()
        self._states = reduction.named_by[reduction.differential]

    @property
    def states(self) -> list[str]:
        """The paths of the first differential variables."""
        return [self.index.name(at) for at in np.sort(self._states)[:50]]

    @property
    def recorded(self) -> list[str]:
        """The paths of what was kept, with the derived ones that `record` named."""
        kept = [path for path in self if self.is_recorded(path)]
        return kept + [target.path for target in self._derived]

    def _numbers(self, positions: range, path: str) -> np.ndarray:
        columns = self._column_of[positions.start : positions.stop]
        if (columns < 0).any():
            raise InvalidInputError(f"{path} was not recorded. Add it to record= and run again.")
        return self._values[:, columns]

    def _mode(self, switch: int) -> np.ndarray:
        return np.array(self.index.switches[switch][1])[self._modes[:, switch]]

    def to_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Every variable and the number of each mode, a row a time."""
        return self._numbers(range(self.index.size), "A variable"), self._modes

    def is_recorded(self, path: str) -> bool:
        """Whether `run[path]` can be read."""
        target = self.index.find(path, "variable", "switch")
        sources = self.index.sources(target)
        return target.kind == "switch" or bool((self._column_of[sources] >= 0).all())

    def to_frame(self) -> pd.DataFrame:
        """A row for each time, and a column for each recorded variable and each switch."""
        import pandas as pd

        kept = np.flatnonzero(self._column_of >= 0)
        times = pd.Index(self.t, name="time")
        names = [self.index.names[at] for at in kept]
        frame = pd.DataFrame(self._values[:, self._column_of[kept]], times, names)
        for target in self._derived:
            frame[target.elements] = np.reshape(self[target.path], (self.t.size, -1))
        modes = {path: self._mode(i) for i, (path, _) in enumerate(self.index.switches)}
        return frame.join(pd.DataFrame(modes, times)) if modes else frame

    def balances(self, units: Any = None, *, tolerance: float = 1e-3) -> pd.DataFrame:
        """Like `Result.balances`, with what accumulates, integrated over the output times."""
        return upward.balance_frame(self, units, tolerance)

    def plot(
        self,
        *paths: Any,
        units: Any = None,
        time_unit: str | None = None,
        shade: str | bool = True,
        ax: Any = None,
    ) -> Any:
        """Draw paths against time, by default the states, and return the figure.

        Paths of one unit share a panel. `units` is a list such as ["degC", "bar"], or maps paths
        to units. Events are marked, and the modes of the switch `shade` are shaded; by default
        that is the switch nearest to the paths among those that changed. Time is in
        `time_unit`; by default in one that `units` lists, or else in that of `use_units`.
        """
        return upward.plot_trajectory(self, paths, units, time_unit, shade, ax)

    def _ipython_key_completions_(self) -> list[str]:
        paths = super()._ipython_key_completions_()
        whole = (self._column_of >= 0).all()
        return paths if whole else [path for path in paths if self.is_recorded(path)]

    def _repr_html_(self) -> str:
        return upward.trajectory_html(self)

    def __repr__(self) -> str:
        span = f"from {self.t[0]:g} to {self.t[-1]:g}" if self.t.size else "yet"
        head = f"Trajectory of {self.t.size} times {span}, with {len(self.events)} events"
        return "\n".join([head, *(f"Warning: {text}" for text in self.warnings)])
