"""Lending a model to the cases of a sweep, and having it back as it was."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...eso import Model
from ...eso.state.model_state import Origin, state_of
from ...eso.support.lock import locked

_IN_PLACE = "values", "fixed", "origin", "modes"
_REPLACED = "derived", "layout", "revision", "decided", "flow_in_Sm3"


class Saved:
    """A model's values, specifications and modes. They stay as they are while it is lent."""

    @locked
    def __init__(self, model: Model) -> None:
        self._kept: list[tuple[dict[str, Any], dict[str, Any]]] = [
            (vars(state), {name: getattr(state, name) for name in _IN_PLACE + _REPLACED})
            for _, state in state_of(model).walk()
        ]

    @locked
    def lend(self) -> None:
        """Give the model copies of them."""
        for attributes, kept in self._kept:
            attributes.update(kept)
            for name in _IN_PLACE:
                attributes[name] = kept[name].copy()

    @locked
    def restore(self) -> None:
        for attributes, kept in self._kept:
            attributes.update(kept)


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
