"""Symbols that can be compared with a value in any unit, as in `v["T"] <= "95 degC"`."""

from __future__ import annotations

from typing import Any

import casadi

from ...eso.quantities import to_si
from ..symbols import Symbols


class MeasuredSymbols(Symbols):
    """A variable knows its unit; an expression that is made from it does not."""

    def __getitem__(self, path: str) -> Any:
        symbol = super().__getitem__(path)
        if not isinstance(symbol, casadi.SX):
            return symbol
        return _Measured(symbol, path, self._index.find(path).unit)


def _comparison(operation: Any) -> Any:
    def compare(self: _Measured, other: Any) -> Any:
        items = other if isinstance(other, list | tuple) else [other]
        if any(isinstance(item, str) or hasattr(item, "magnitude") for item in items):
            other = to_si(other, self.unit, f"The limit of {self.path}", infinite=True)
        return operation(casadi.SX(self), other)

    return compare


def _plain(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(map(_plain, item))
    return casadi.SX(item) if isinstance(item, _Measured) else item


class _Measured(casadi.SX):
    def __init__(self, symbol: Any, path: str, unit: str) -> None:
        super().__init__(symbol)
        self.path, self.unit = path, unit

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
