"""CasADi takes a pandas Series by position, so those that it is given must be in order."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..errors import EsoWarning, InvalidInputError, listing
from ..measures.labelled import by_label

PUT_IN_ORDER = "Put it in the vector's order, as with series[list(package.names)].to_numpy()."

_converted: ContextVar[list[Any] | None] = ContextVar("converted", default=None)


def _note(series: Any) -> None:
    if (found := _converted.get()) is not None:
        found.append(series)
    raise AttributeError("__DM__")  # so CasADi goes on as if it had not asked


@contextmanager
def series_in_order(layouts: Callable[[], Iterable[Any]]) -> Iterator[None]:
    """While a user's code runs on the symbols of these models.

    CasADi asks whatever it converts for `__DM__`, in its operators and functions alike. A Series
    is not aligned there, as the other operand is unknown and may be in the Series' own order.
    """
    kind: Any = getattr(sys.modules.get("pandas"), "Series", None)
    if kind is None:
        yield
        return
    found: list[Any] = []
    token, is_outermost = _converted.set(found), "__DM__" not in vars(kind)
    if is_outermost:
        kind.__DM__ = property(_note)
    try:
        yield
    finally:
        _converted.reset(token)
        if is_outermost:
            del kind.__DM__
    if found:
        slots = (slot for layout in layouts() for slot in layout.slots.values())
        orders = list(dict.fromkeys(tuple(slot.labels) for slot in slots if slot.labels))
        for series in {id(series): series for series in found if len(series) > 1}.values():
            _check(series, orders)


def _check(series: Any, orders: list[tuple[str, ...]]) -> None:
    """Refuse it if it has a vector's labels in another order. Other labels may be other spellings,
    or belong to symbols that the user has stacked."""
    as_long = [order for order in orders if len(order) == len(series)]
    if not isinstance(named := by_label(series, "A Series", set().union(*as_long)), dict):
        return
    labels = tuple(map(str, named))
    meant = [order for order in as_long if set(order) == set(labels)]
    for order in (order for order in meant or as_long if order != labels):
        message = (
            f"A Series with the labels {listing(labels)} meets symbols, which go by position, but "
            f"the model has vectors of {listing(order)}. {PUT_IN_ORDER}"
        )
        if meant:
            raise InvalidInputError(message)
        return warnings.warn(f"{message} If it is in order, add .to_numpy().", EsoWarning, 2)
