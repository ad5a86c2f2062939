"""Changing the bounds of one instance's variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InvalidInputError
from ..measures.quantities import to_si
from .checked_values import in_order
from .connections import undone_on_error
from .life_cycle import require_usable
from .model_state import ModelState, Origin
from .paths import Target
from .streams.edits import make_variable


def set_bounds(target: Target[ModelState], lower: Any, upper: Any) -> None:
    """None keeps a bound. A value that the user gave must be within; any other moves inside."""
    if target.derived:
        with undone_on_error([target.owner]):
            return set_bounds(make_variable(target), lower, upper)
    state, part = target.owner, slice(target.start, target.stop)
    require_usable(state)
    low = _side(target, lower, state.layout.lower[part], "lower")
    high = _side(target, upper, state.layout.upper[part], "upper")
    names, values = state.layout.names[part], state.values[part]
    given = state.fixed[part] | (state.origin[part] == Origin.GIVEN)
    for name, value, a, b, kept in zip(names, values, low, high, given, strict=True):
        span = f"{a:g} to {b:g} {target.unit}".strip()
        if a > b or a == np.inf or b == -np.inf:
            raise InvalidInputError(
                f"The bounds {span} leave no value for {target.prefix}{name}. Widen them."
            )
        if kept and not a <= value <= b:
            raise InvalidInputError(
                f"{target.prefix}{name} = {value:g} would be outside its bounds, {span}. "
                "First give it a value between them, with fix() or guess()."
            )
    pairs = zip(low.tolist(), high.tolist(), strict=True)
    state.rebound({**state.bounds, **dict(zip(names, pairs, strict=True))})


def _side(target: Target[ModelState], given: Any, current: np.ndarray, side: str) -> np.ndarray:
    if given is None:
        return current
    subject = f"The {side} bound of {target.shown}"
    numbers = to_si(in_order(target, given, current), target.unit, subject, infinite=True)
    if np.ndim(numbers) and (target.scalar or np.shape(numbers) != current.shape):
        wanted = "one number" + ("" if target.scalar else f", or {current.size}")
        raise InvalidInputError(f"{subject} = {given!r} has the wrong size. Give {wanted}.")
    return np.broadcast_to(numbers, current.shape)
