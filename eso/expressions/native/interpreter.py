"""One piece of machine code that runs any SX function, on many rows at once.

It is about seven times as fast as CasADi's own and gives the very same numbers. A function's own
machine code would be faster still, but takes twenty times as long to make as its program does.
"""

from __future__ import annotations

import functools
from itertools import accumulate, chain
from typing import Any

import casadi
import numpy as np

from .compiled import Code
from .elementary import LANES, LIBRARY, VECTOR
from .engine import Module
from .translation import CALLED, INLINE

_ROWS = 14 * LANES  # at once
_COPY, _END = casadi.OP_ASSIGN, -1


def interpreted(function: Any) -> Code:
    """Each step of its program is an operation, and the places of a result and two operands."""
    inputs = [0, *accumulate(map(function.nnz_in, range(function.n_in())))]
    outputs = [*accumulate(map(function.nnz_out, range(function.n_out())), initial=inputs[-1])]
    codes = [*map(function.instruction_id, range(function.n_instructions()))]
    constants = [k for k, code in enumerate(codes) if code == casadi.OP_CONST]
    constant, registers = outputs[-1], outputs[-1] + len(constants)
    moves = {casadi.OP_INPUT, casadi.OP_OUTPUT, casadi.OP_CONST, _COPY}
    if unknown := set(codes) - moves - INLINE.keys() - CALLED.keys():
        raise NotImplementedError(f"CasADi's operation {min(unknown)} has no translation.")
    program: list[int] = []
    reads, writes = function.instruction_input, function.instruction_output
    for k, code in enumerate(codes):
        read, written = reads(k), writes(k)
        if code == casadi.OP_OUTPUT:
            program += _COPY, outputs[written[0]] + written[1], registers + read[0], 0
        elif code == casadi.OP_INPUT:
            program += _COPY, registers + written[0], inputs[read[0]] + read[1], 0
        elif code == casadi.OP_CONST:
            program += _COPY, registers + written[0], constant, 0
            constant += 1
        else:
            program += code, registers + written[0], registers + read[0], registers + read[-1]
    steps = np.array([*program, _END, 0, 0, 0], np.int32)
    numbers = np.array([*map(function.instruction_constant, constants)], float)
    height = max(registers, int(steps.reshape(-1, 4)[:, 1:].max()) + 1)
    return Code(_module(), inputs[-1], outputs[-1] - inputs[-1], height, _ROWS, steps, numbers)


def _case(code: int) -> list[str]:
    """A loop over the rows: by vectors, or singly for a function of the C library."""
    kind, stride = ("double", 1) if code in CALLED else (VECTOR, LANES)
    k, result, a, b = (f"%{name}{code}" for name in "krab")
    if code in CALLED:
        operands = ", ".join(f"double {x}" for x in (a, b)[: LIBRARY[CALLED[code]]])
        operation = f"{result} = call double @{CALLED[code]}({operands})"
    else:
        operation = "" if code == _COPY else INLINE[code].format(result, a, b)
    return [
        f"case{code}:",
        f"{k} = phi i64 [0, %next], [{k}.next, %case{code}]",
        *(f"%{x}{code}.at = getelementptr double, ptr %{x}, i64 {k}" for x in "rab"),
        *(f"{x} = load {kind}, ptr {x}.at, align 8" for x in (a, b)),
        operation,
        f"store {kind} {a if code == _COPY else result}, ptr {result}.at, align 8",
        f"{k}.next = add i64 {k}, {stride}",
        f"{k}.more = icmp ult i64 {k}.next, %lanes",
        f"br i1 {k}.more, label %case{code}, label %next",
    ]


@functools.cache
def _module() -> Module:
    cases = _COPY, *INLINE, *CALLED
    arrivals = "".join(f", [%following, %case{code}]" for code in cases)
    lines = [f"declare double @{n}({', '.join(['double'] * k)})" for n, k in LIBRARY.items()]
    lines += [
        "define void @step(ptr %work, i64 %lanes, ptr %program) nounwind {",
        *("entry:", "br label %next", "next:"),
        f"%at = phi ptr [%program, %entry]{arrivals}",
        "%following = getelementptr i32, ptr %at, i64 4",
        "%code = load i32, ptr %at",
    ]
    for k, name in enumerate("rab", 1):
        lines += [
            f"%{name}.listed = getelementptr i32, ptr %at, i64 {k}",
            f"%{name}.place = load i32, ptr %{name}.listed",
            f"%{name} = getelementptr [{_ROWS} x double], ptr %work, i32 %{name}.place",
        ]
    targets = " ".join(f"i32 {code}, label %case{code}" for code in cases)
    lines.append(f"switch i32 %code, label %end [{targets}]")
    lines += chain.from_iterable(map(_case, cases))
    return Module("\n".join([*lines, "end:", "ret void }"]))
