"""A function of a row as machine code, with the loop over rows inside."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .routines import Floats, Ints, Routine, Step

_BUFFERED = 512  # numbers, up to which copying an array is quicker than asking for its address


class Code(NamedTuple):
    """`module` has a function `step(work, lanes, program)`. The work space has `height` vectors of
    `lanes` numbers: the inputs, the outputs, the `constants`, and the rest."""

    module: Any
    inputs: int
    outputs: int
    height: int
    lanes: int
    program: np.ndarray = np.zeros(1, np.int32)
    constants: np.ndarray = np.zeros(0)


def over_rows(
    step: Step,
    work: Floats,
    program: Ints,
    listed: Ints,
    lanes: int,
    inputs: int,
    outputs: int,
    source: Floats,
    result: Floats,
    count: int,
    calls: int,
    forced: int,
    tolerance: float,
) -> int:
    """Step each row whose result starts with more than `tolerance`, and at first all if `forced`.
    To iterate, `source` and `result` are one array."""
    for _ in range(calls):
        stepped = 0
        row = 0
        while row < count:
            waiting = 0
            while row < count:
                listed[waiting] = row
                if result[row * outputs] > tolerance:
                    waiting += 1
                else:
                    waiting += forced
                row += 1
                if waiting == lanes:
                    break
            if waiting == 0:
                break
            # A vector's spare lanes repeat the last row, and so hold no earlier call's numbers.
            filled = waiting
            if waiting > 1:
                filled = (waiting + 3) // 4 * 4
            for lane in range(waiting, filled):
                listed[lane] = listed[lane - 1]
            for lane in range(filled):
                first = listed[lane] * inputs
                for k in range(inputs):
                    work[k * lanes + lane] = source[first + k]
            step(work, waiting, program)
            for lane in range(waiting):
                first = listed[lane] * outputs
                for k in range(outputs):
                    result[first + k] = work[(inputs + k) * lanes + lane]
            stepped = 1
        if stepped == 0:
            break
        forced = 0
    return 0


_driver = functools.cache(functools.partial(Routine, over_rows))


class Compiled:
    """A row has the entries of all inputs, or of all outputs. One thread at a time may call it."""

    def __init__(self, code: Code) -> None:
        self._widths = inputs, outputs = code.inputs, code.outputs
        if not (inputs and outputs):
            raise NotImplementedError("The function has no inputs or no outputs.")
        space = np.zeros(code.lanes * code.height + 8)
        work = space[-space.ctypes.data // 8 % 8 :][: space.size - 8]  # vectors are best aligned
        work.reshape(-1, code.lanes)[inputs + outputs :][: code.constants.size].T[:] = (
            code.constants
        )
        self._code, listed = code, np.zeros(code.lanes, np.int32)
        self._fixed = code.module.address("step"), work, code.program, listed, code.lanes
        self._source, self._result = np.zeros(inputs), np.zeros(outputs)
        self._few = np.zeros((_BUFFERED // outputs, outputs))
        self._once = self._bound(self._source, self._result, 1, 1, True, 0.0)
        self._loops: dict[tuple[int, float, int], Callable[[], int]] = {}

    def one(self, row: Any) -> np.ndarray:
        """The result for one row."""
        self._source[:] = row
        self._once()
        return self._result.copy()

    def many(self, rows: np.ndarray) -> np.ndarray:
        """The results for a matrix of rows."""
        rows = np.require(rows, float, ["C", "A", "W"])
        results = np.zeros((len(rows), self._widths[1]))
        if len(rows):
            self._check(rows, self._widths[0])
            self._bound(rows, results, len(rows), 1, True, 0.0)()
        return results

    def converge(self, row: np.ndarray, tolerance: float, calls: int) -> np.ndarray:
        """Feed a row back until its first number is small or NaN, or the calls run out."""
        result, key = self._result, (0, tolerance, calls)
        if key not in self._loops:
            self._check(result[None], self._widths[0])
            self._loops[key] = self._bound(result, result, 1, calls, True, tolerance)
        result[:] = row
        self._loops[key]()
        return result.copy()

    def converge_many(self, rows: np.ndarray, tolerance: float, calls: int) -> None:
        """The same, in place, for each row whose first number is not yet small."""
        if not (count := len(rows)):
            return
        if count <= len(self._few):
            own, key = self._few[:count], (count, tolerance, calls)
            own[:] = rows
            if key not in self._loops:
                self._check(own, self._widths[0])
                self._loops[key] = self._bound(own, own, count, calls, False, tolerance)
            self._loops[key]()
        else:
            own = np.require(rows, float, ["C", "A", "W"])
            self._check(own, *self._widths)
            self._bound(own, own, count, calls, False, tolerance)()
        if own is not rows:
            rows[:] = own

    def _check(self, rows: np.ndarray, *widths: int) -> None:
        """The machine code would run past the end of any other array."""
        if any(rows.shape[1:] != (width,) for width in widths):
            raise ValueError(f"Rows of shape {rows.shape} do not fit a function of {self._widths}.")

    def _bound(self, *loop: Any) -> Callable[[], int]:
        return _driver().bound(*self._fixed, *self._widths, *loop)
