"""The `v` that users' objectives, constraints and conditions are functions of."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..eso import EsoError, InvalidInputError
from ..eso.equations import SwitchSymbol
from ..eso.evaluation import take
from ..eso.index import PathIndex
from ..eso.kernel import explain_tracing_error, numpy_on_symbols


class Symbols:
    """`v[path]` is a symbol; `values` has one for every variable of the ESO."""

    def __init__(self, index: PathIndex, values: Any, modes: Any, time: Any) -> None:
        self._index, self._values, self._modes, self.time = index, values, modes, time

    def __getitem__(self, path: str) -> Any:
        target = self._index.find(path, "variable", "switch")
        span = self._index.span(target)
        if target.kind == "switch":
            return SwitchSymbol(*self._index.switches[span.start], self._modes[span.start])
        return take(self._values, span)


def traced(function: Callable[[Any], Any], argument: Any, what: str) -> Any:
    """What a user's function gives for symbols, with its usual mistakes explained."""
    try:
        with numpy_on_symbols():
            return function(argument)
    except EsoError:
        raise
    except Exception as error:
        raise InvalidInputError(f"In {what}: {explain_tracing_error(error)}") from error
