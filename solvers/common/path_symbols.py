"""The `v` that users' objectives, constraints and conditions are functions of."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from ...eso import EsoError, InvalidInputError
from ...eso.assembly.kernel import explain_tracing_error, numpy_on_symbols
from ...eso.assembly.path_index import PathIndex
from ...eso.declarations.equations import SwitchSymbol
from ...eso.declarations.stream_quantities import Stream
from ...eso.expressions.evaluation import stack, take
from ...eso.formulas import formula
from ...eso.formulas.meaning import Scope
from ...eso.measures.labelled import in_order_of, is_series
from ...eso.measures.quantities import to_si
from ...eso.modelling.series import series_in_order
from ...eso.state.streams.bases import path_for


class Symbols:
    """`v[path]` is a symbol; `values` has one for every variable of the ESO."""

    named: dict[str, Any] = {}  # symbols that are no paths, such as set points

    def __init__(self, index: PathIndex, values: Any, modes: Any, time: Any) -> None:
        self._index, self._values, self._modes, self.time = index, values, modes, time

    def __getitem__(self, path: str) -> Any:
        target = self._index.find(path, "variable", "switch")
        if target.derived:
            return _Measured(self._derived(target), self, path)
        span = self._index.span(target)
        if target.kind == "switch":
            return SwitchSymbol(*self._index.switches[span.start], self._modes[span.start])
        return _Measured(take(self._values, span), self, path)

    def expression(self, text: str) -> Any:
        """A path, however it is spelt, or a formula."""
        try:
            self._index.find(text, "variable", "switch")
        except InvalidInputError:
            return formula.expression(text, self._scope())
        return self[text]

    def condition(self, text: str) -> Any:
        """A comparison as text, or several that are joined by `and` and `or`."""
        return formula.condition(text, self._scope())

    def against(self, path: str, limit: Any) -> tuple[Any, Any]:
        """Both sides of a comparison, whose `limit` is read just as `fix` reads a value."""
        meant = path_for(self._index.root, path, limit)
        target = self._index.find(meant)
        subject = f"The limit of {path}"
        if not target.scalar and target.slot:
            limit = in_order_of(target.slot.labels or (), limit, subject)
        return casadi.SX(self[meant]), to_si(limit, target.unit, subject, infinite=True)

    def _scope(self) -> Scope:
        return Scope(self._index.root, self.__getitem__, self.time, named=self.named)

    def _derived(self, target: Any) -> Any:
        node, quantity = target.owner, target.derived
        prefix = node.prefix + node.layout.carrier(quantity)
        stream = Stream.of_symbols(node.layout.package, lambda name: casadi.SX(self[prefix + name]))
        return stack(stream.elements(quantity)[target.start : target.stop])


_WITH_UNIT = str, datetime.timedelta, np.timedelta64


def _comparison(operation: Any) -> Any:
    def compare(self: _Measured, other: Any) -> Any:
        items = other if isinstance(other, list | tuple) else [other]
        if is_series(other) or any(
            isinstance(item, _WITH_UNIT) or hasattr(item, "magnitude") for item in items
        ):
            return operation(*self.symbols.against(self.path, other))
        return operation(casadi.SX(self), other)

    return compare


def _plain(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(map(_plain, item))
    return casadi.SX(item) if isinstance(item, _Measured) else item


class _Measured(casadi.SX):
    """Can be compared with "95 degC"; an expression that is made from it cannot."""

    def __init__(self, symbol: Any, symbols: Symbols, path: str) -> None:
        super().__init__(symbol)
        self.symbols, self.path = symbols, path

    # CasADi picks what NumPy does by the exact type, so it must see plain symbols.
    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return func(*_plain(args), **{key: _plain(value) for key, value in kwargs.items()})

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **kwargs: Any) -> Any:
        return casadi.SX(self).__array_ufunc__(ufunc, method, *_plain(inputs), **kwargs)

    def __deepcopy__(self, memo: Any = None) -> Any:
        return casadi.SX(self)

    __le__ = _comparison(casadi.SX.__le__)
    __lt__ = _comparison(casadi.SX.__lt__)
    __ge__ = _comparison(casadi.SX.__ge__)
    __gt__ = _comparison(casadi.SX.__gt__)
    __eq__ = _comparison(casadi.SX.__eq__)
    __hash__ = casadi.SX.__hash__


def traced(function: Callable[[Any], Any] | str, argument: Any, what: str) -> Any:
    """What a user's function, or condition as text, gives for symbols. Mistakes are explained."""
    if isinstance(function, str):
        return argument.condition(function)
    nodes = argument._index.nodes if isinstance(argument, Symbols) else ()
    try:
        with numpy_on_symbols(), series_in_order(lambda: (node.layout for node in nodes)):
            return function(argument)
    except EsoError:
        raise
    except Exception as error:
        raise InvalidInputError(f"In {what}: {explain_tracing_error(error)}") from error
