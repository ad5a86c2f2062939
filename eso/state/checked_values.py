"""Checking a value or a mode that a user gives for a path."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InvalidInputError, listing
from ..measures.labelled import in_order_of
from ..measures.quantities import to_si
from .paths import Target


def mode_number(target: Target[Any], mode: Any) -> int:
    """The position of `mode` among the modes of the switch at `target`."""
    modes = target.owner.layout.switches[target.name].modes
    if not isinstance(mode, str) or mode not in modes:
        raise InvalidInputError(
            f"{target.shown} has no mode {mode!r}. Its modes are {listing(modes)}."
        )
    return modes.index(mode)


def checked_value(target: Target[Any], value: Any) -> Any:
    """`value` in SI, once it has the size of the variable at `target` and is within bounds."""
    path, size, layout = target.shown, target.stop - target.start, target.owner.layout
    value = value if target.scalar else in_order(target, value)
    numbers = to_si(value, target.unit, path)
    lower, upper = layout.lower, layout.upper
    if size == 1 and type(numbers) is float:
        if lower[target.start] <= numbers <= upper[target.start]:
            return numbers
    elif np.ndim(numbers) and (target.scalar or np.shape(numbers) != (size,)):
        wanted = "one number" if target.scalar else f"{size} numbers"
        raise InvalidInputError(f"{path} = {value!r} has the wrong size. Give {wanted}.")
    part = slice(target.start, target.stop)
    outside = np.flatnonzero((numbers < lower[part]) | (numbers > upper[part]))
    if outside.size:
        at = target.start + outside[0]
        number = np.broadcast_to(numbers, size)[outside[0]]
        name = path if target.scalar else f"{path}[{layout.names[at].partition('[')[2]}"
        raise InvalidInputError(
            f"{name} = {f'{number:g} {target.unit}'.strip()} is outside "
            f"its bounds, {lower[at]:g} to {upper[at]:g}. Give a value between them; "
            'plain numbers are SI, and text such as "25 degC" is converted.'
        )
    return numbers


def in_order(target: Target[Any], given: Any, missing: Any = 0.0) -> Any:
    """A mapping or a Series names some elements of a vector, and the others are `missing`."""
    if target.scalar or target.slot is None or (labels := target.slot.labels) is None:
        return given
    return in_order_of(labels, given, target.shown, missing)
