"""Lending a model to the cases of a sweep, and having it back as it was."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from ...eso import Model
from ...eso.state.model_state import Origin, state_of
from ...eso.support.lock import locked

_ARRAYS = "values", "fixed", "origin"
_held_by = attrgetter(*_ARRAYS, "modes", "derived", "layout", "revision", "decided", "flow_in_Sm3")


class Saved:
    """A model's values, specifications and modes. They stay as they are while it is lent."""

    @locked
    def __init__(self, model: Model) -> None:
        self._states = [state for _, state in state_of(model).walk()]
        for state in self._states:
            if hasattr(type(state.model), "_pull"):  # or a hand-written ESO's edit goes to a copy
                state.model._pull()
        self._own = self.present()
        self._lent = [[*held] for held in self._own]
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []  # so that one copy serves all units
        for array in range(len(_ARRAYS)):
            block, end = np.concatenate([held[array] for held in self._own]), 0
            self._blocks.append((block, block.copy()))
            for lent in self._lent:
                lent[array] = block[end : (end := end + lent[array].size)]

    def present(self) -> list[Any]:
        """What the model holds now, which another thread may have edited since it was saved."""
        return [*map(_held_by, self._states)]

    @locked
    def lend(self) -> None:
        """Give the model copies of them."""
        for block, saved in self._blocks:
            block[:] = saved
        self.restore(self._lent)
        for state in self._states:
            state.modes = state.modes.copy()

    @locked
    def restore(self, held: list[Any] | None = None) -> None:
        """Give the model what it held when it was saved, or what was once `present`."""
        for s, each in zip(self._states, held or self._own, strict=True):
            s.values, s.fixed, s.origin, s.modes, s.derived, s.layout = each[:6]
            s.revision, s.decided, s.flow_in_Sm3 = each[6:]


@contextlib.contextmanager
def borrowed(model: Model) -> Iterator[None]:
    """Whatever is fixed or solved in here is undone at the end."""
    own = Saved(model)
    try:
        own.lend()
        yield
    finally:
        own.restore()


def start_from(model: Model, values: np.ndarray, modes: np.ndarray) -> None:
    """Take the values and modes of a solution, as solving the model would."""
    for _, state in state_of(model).walk():
        own, values = values[: state.values.size], values[state.values.size :]
        np.copyto(state.values, own, where=~state.fixed)
        state.origin[~state.fixed] = Origin.SOLVED
        state.modes, modes = modes[: len(state.modes)].tolist(), modes[len(state.modes) :]
