"""Lending a model to the cases of a sweep, and having it back as it was."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from ...eso import Model
from ...eso.state.model_state import Origin, state_of
from ...eso.support.lock import locked

_ARRAYS = "values", "fixed", "origin"
_OTHERS = "modes", "derived", "layout", "revision", "decided", "flow_in_Sm3"


class Saved:
    """A model's values, specifications and modes. They stay as they are while it is lent."""

    @locked
    def __init__(self, model: Model) -> None:
        self._states = [state for _, state in state_of(model).walk()]
        self._kept = [{name: getattr(s, name) for name in _ARRAYS + _OTHERS} for s in self._states]
        self._lent = [kept.copy() for kept in self._kept]
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []  # so that one copy serves all units
        for name in _ARRAYS:
            block, end = np.concatenate([kept[name] for kept in self._kept]), 0
            self._blocks.append((block, block.copy()))
            for lent in self._lent:
                lent[name] = block[end : (end := end + lent[name].size)]

    @locked
    def lend(self) -> None:
        """Give the model copies of them."""
        for block, saved in self._blocks:
            block[:] = saved
        for state, lent in zip(self._states, self._lent, strict=True):
            vars(state).update(lent)
            state.modes = state.modes.copy()

    @locked
    def restore(self) -> None:
        for state, kept in zip(self._states, self._kept, strict=True):
            vars(state).update(kept)


@contextlib.contextmanager
def borrowed(model: Model) -> Iterator[Saved]:
    """Whatever is fixed or solved in here is undone at the end."""
    own = Saved(model)
    try:
        own.lend()
        yield own
    finally:
        own.restore()


def start_from(model: Model, values: np.ndarray, modes: np.ndarray) -> None:
    """Take the values and modes of a solution, as solving the model would."""
    for _, state in state_of(model).walk():
        own, values = values[: state.values.size], values[state.values.size :]
        np.copyto(state.values, own, where=~state.fixed)
        state.origin[~state.fixed] = Origin.SOLVED
        state.modes, modes = modes[: len(state.modes)].tolist(), modes[len(state.modes) :]
