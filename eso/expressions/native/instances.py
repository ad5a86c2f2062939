"""One function for all the instances of a kind, such as the trays of a column."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..evaluation import Evaluator
from .account import Account, agreeing, if_possible

if TYPE_CHECKING:
    from .compiled import Compiled

_FEWEST, _LEAST_WORK = 5, 10_000  # instances, and operations in a call, for which CasADi is slower
_ROWS = 800  # that CasADi evaluates in the time that reading a function's program takes
_INTERPRETER = 2000  # instructions of a function that takes as long to compile

_together = Account()  # all kinds pay for the interpreter, once


class Instances:
    """CasADi evaluates it, until that has taken as long as going over to our interpreter will.
    The numbers stay the very same."""

    def __init__(self, function: Any, count: int) -> None:
        self._function, self._count = function, count
        self._mapped = Evaluator(function.map(count) if count > 1 else function)
        self._work: int = count * function.n_instructions()
        self._rows_to_go = _ROWS if count >= _FEWEST and self._work >= _LEAST_WORK else math.inf
        self._compiled: Compiled | None = None

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """A new array. Both have one instance after another."""
        if self._compiled:
            return self._compiled.many(inputs.reshape(self._count, -1)).ravel()
        if self._rows_to_go < math.inf:
            self._rows_to_go -= self._count
            _together.operations += self._work
            if self._rows_to_go < -self._count and _together.affords(_INTERPRETER):
                self._rows_to_go = math.inf  # there is one attempt
                self._compiled = if_possible(lambda: self._made(inputs))
        return self._mapped(inputs).copy()

    def _made(self, inputs: np.ndarray) -> Compiled | None:
        from .interpreter import interpreted

        sample = inputs[: inputs.size // self._count]
        return agreeing(interpreted(self._function), self._function, sample)
