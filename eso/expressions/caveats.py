"""What a traced expression rests on that can be judged only once there are numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from .evaluation import Evaluator, stack

Judge = Callable[[np.ndarray], list[str]]  # from rows of numbers to warnings

_open: ContextVar[Caveats | None] = ContextVar("caveats", default=None)


def note(judge: Judge, *row: Any) -> None:
    """Have `judge` see the values of these expressions in each answer of what is being traced."""
    if (caveats := _open.get()) is not None and not any(isinstance(x, casadi.MX) for x in row):
        caveats.noted.append((judge, stack(map(casadi.SX, row))))


class Caveats:
    """Those of one trace. Its owner sets `arguments`, the symbols for which it will have values."""

    def __init__(self) -> None:
        self.noted: list[tuple[Judge, Any]] = []
        self.arguments: list[Any] = []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        token = _open.set(self)
        try:
            yield
        finally:
            _open.reset(token)

    @cached_property
    def _judges(self) -> list[tuple[Judge, int, Evaluator]]:
        known = {x.element_hash() for x in casadi.symvar(stack(self.arguments))}
        rows: dict[tuple[Judge, int], list[Any]] = {}
        for judge, row in self.noted:
            if all(x.element_hash() in known for x in casadi.symvar(row)):  # else it went unused
                rows.setdefault((judge, row.numel()), []).append(row)
        return [
            (*key, Evaluator(casadi.Function("f", self.arguments, [casadi.densify(stack(each))])))
            for key, each in rows.items()
        ]

    def at(self, *numbers: Any) -> list[str]:
        """The warnings at these values of the arguments."""
        found = []
        for judge, width, evaluate in self._judges if self.noted else ():
            rows = evaluate(*numbers).reshape(-1, width)
            found += judge(rows[np.isfinite(rows).all(axis=1)])
        return found
