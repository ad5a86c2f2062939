"""A data frame, sorted into times, conditions and measurements."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...eso import InvalidInputError
from ...eso.declarations import Fractions
from ...eso.equation_set import AssembledESO
from ...eso.errors import listing
from ...eso.quantities import from_si


class Table:
    """A column of a variable that the model specifies, or that is `given`, is a condition."""

    def __init__(self, eso: AssembledESO, data: Any, given: list[str], units: Mapping) -> None:
        import pandas as pd

        if not isinstance(data, pd.DataFrame | Mapping):
            raise InvalidInputError(
                f"data = {data!r:.60} cannot be used. Give a data frame whose columns are paths."
            )
        frame = pd.DataFrame(data)
        frame = frame.reset_index() if frame.index.name in ("time", "t") else frame
        clock = next((n for n in ("time", "t") if n in frame and n not in eso.model), None)
        index, self.rows = eso.structure.index, frame.index
        for name in {*given, *units} - {*frame.columns}:
            raise InvalidInputError(f"The data have no column {name!r}. They have {[*frame]}.")
        self.times = None if clock is None else _numbers(frame, clock, "s", units)
        self.conditions: dict[str, np.ndarray] = {}
        self.measured: dict[str, np.ndarray] = {}
        positions = {}
        for name in (name for name in frame.columns if name != clock):
            target = index.find(name)
            if not target.scalar:
                raise InvalidInputError(f"The column {name!r} is a vector. Name one element.")
            positions[name] = index.span(target).start
        for name, at in positions.items():
            numbers = _numbers(frame, name, index.slot(at).variable.unit, units)
            role = _role(eso, at, list(positions.values()))
            if role == "condition" or (name in given and role == "measured"):
                self.conditions[name] = numbers
            elif role == "measured":
                self.measured[name] = numbers
        if clock is not None:
            _require_all(clock, self.times)
        for name, numbers in self.conditions.items():
            _require_all(name, numbers)
        if not any(np.isfinite(numbers).any() for numbers in self.measured.values()):
            raise InvalidInputError(
                f"The data hold no measurement: the model specifies {listing([*self.conditions])}. "
                "Add a column for a variable that it calculates."
            )
        self.values = np.column_stack(list(self.measured.values()))


def _require_all(name: Any, numbers: Any) -> None:
    if np.isnan(numbers).any():
        row = int(np.isnan(numbers).argmax())
        raise InvalidInputError(f"The column {name!r} has no value in row {row}. Drop that row.")


def _numbers(frame: Any, name: str, unit: str, units: Mapping) -> np.ndarray:
    try:
        if frame[name].dtype.kind in "mM":
            raise ValueError("dates and durations are not numbers")
        numbers = frame[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InvalidInputError(f"The column {name!r} cannot be used: {error}.") from None
    if np.isinf(numbers).any():
        raise InvalidInputError(f"The column {name!r} holds infinity. Leave such a cell empty.")
    return from_si(numbers, units.get(name, unit), unit, name)


def _role(eso: AssembledESO, at: int, columns: list[int]) -> str:
    """The remainder of specified fractions is a condition too, unless the others say it all."""
    index, class_of = eso.structure.index, eso.structure.class_of
    equals = np.flatnonzero(class_of == class_of[at])
    if eso.fixed[equals].any():
        return "condition"
    for member in equals.tolist():
        slot, first = index.slot(member), index.owner(member).start
        span = np.arange(first + slot.start, first + slot.stop)
        if isinstance(slot.variable, Fractions) and (~eso.fixed[span]).sum() == 1:
            return "implied" if np.isin(class_of[span], class_of[columns]).all() else "condition"
    return "measured"
