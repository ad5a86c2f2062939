"""When to compile: once interpreting has taken about as long as compiling will.

Operations are counted and not timed, so a script does the same on every run.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ..evaluation import Evaluator

if TYPE_CHECKING:
    from .compiled import Compiled

T = TypeVar("T")

# In interpreted operations, of which one takes about 4 ns.
_FOR_EACH_OPERATION, _FOR_EACH_FUNCTION, _FOR_LOADING = 10_000, 1_500_000, 15_000_000
_LARGE = 10_000  # instructions, beyond which compiling takes ever more time and memory


class Account:
    """What some functions have spent in the interpreter. Those used together share one."""

    _is_loaded: ClassVar[bool] = False
    _is_possible: ClassVar[bool] = True

    def __init__(self) -> None:
        self.operations = 0

    def affords(self, size: int) -> bool:
        """Whether it would pay to compile a function of so many instructions."""
        return self.operations >= self._price(size)

    def compiled(self, function: Any, sample: np.ndarray) -> Compiled | None:
        """Pay for an SX function's machine code. None if it cannot be had, now or later."""

        def make() -> Compiled | None:
            from .translation import translated

            return agreeing(translated(function), function, sample)

        self.operations -= self._price(function.n_instructions())
        return if_possible(make)

    def _price(self, size: int) -> int:
        loading = 0 if Account._is_loaded else _FOR_LOADING
        return _FOR_EACH_OPERATION * size * (1 + size // _LARGE) + _FOR_EACH_FUNCTION + loading


def if_possible(make: Callable[[], T]) -> T | None:
    """What needs machine code. None where that is forbidden or fails; the slower way goes on."""
    if not Account._is_possible or os.environ.get("ESOFLOW_NATIVE") == "0":
        return None
    try:
        made = make()
    except NotImplementedError:
        return None
    except (ImportError, OSError, RuntimeError):
        Account._is_possible = False
        return None
    Account._is_loaded = True
    return made


def agreeing(code: Any, function: Any, sample: np.ndarray) -> Compiled | None:
    """The code, ready to be called, if it gives what CasADi does for the `sample` row."""
    from .compiled import Compiled

    compiled, interpreter = Compiled(code), Evaluator(function)
    interpreter(*np.split(sample, np.cumsum([part.size for part in interpreter.inputs])[:-1]))
    expected = np.concatenate(interpreter.outputs)
    return compiled if np.allclose(compiled.one(sample), expected, 1e-9, 1e-12, True) else None
