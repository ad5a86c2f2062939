"""An SX function as machine code of its own, which works on several rows at once.

No operation is reordered or fused, so a row that is alone gets the very numbers of CasADi's
interpreter.
"""

from __future__ import annotations

from typing import Any

import casadi

from ..tape import Tape
from .compiled import Code
from .elementary import LANES, LIBRARY, MASK, VECTOR, constant, definition
from .engine import Module

_PIECE = 1500  # steps in one function, as LLVM's time grows faster than a function's length


_ZERO, _ONE = "zeroinitializer", constant(1.0)


def _intrinsic(name: str, count: int) -> str:
    operands = ", ".join(f"{VECTOR} {{{k + 1}}}" for k in range(count))
    return f"{{0}} = call {VECTOR} @llvm.{name}.v{LANES}f64({operands})"


def _choice(
    test: str, left: str, right: str, yes: str = _ONE, no: str = _ZERO, to: str = ""
) -> str:
    return (
        f"{{0}}{to}.if = fcmp {test} {VECTOR} {left}, {right}\n"
        f"{{0}}{to} = select {MASK} {{0}}{to}.if, {VECTOR} {yes}, {VECTOR} {no}\n"
    )


# In each text, {0} is the result and {1} and {2} are the operands.
INLINE = {
    casadi.OP_ADD: f"{{0}} = fadd {VECTOR} {{1}}, {{2}}",
    casadi.OP_SUB: f"{{0}} = fsub {VECTOR} {{1}}, {{2}}",
    casadi.OP_MUL: f"{{0}} = fmul {VECTOR} {{1}}, {{2}}",
    casadi.OP_DIV: f"{{0}} = fdiv {VECTOR} {{1}}, {{2}}",
    casadi.OP_NEG: f"{{0}} = fneg {VECTOR} {{1}}",
    casadi.OP_INV: f"{{0}} = fdiv {VECTOR} {_ONE}, {{1}}",
    casadi.OP_SQ: f"{{0}} = fmul {VECTOR} {{1}}, {{1}}",
    casadi.OP_TWICE: f"{{0}} = fadd {VECTOR} {{1}}, {{1}}",
    casadi.OP_SQRT: _intrinsic("sqrt", 1),
    casadi.OP_FABS: _intrinsic("fabs", 1),
    casadi.OP_FLOOR: _intrinsic("floor", 1),
    casadi.OP_CEIL: _intrinsic("ceil", 1),
    casadi.OP_COPYSIGN: _intrinsic("copysign", 2),
    casadi.OP_FMIN: _intrinsic("minnum", 2),
    casadi.OP_FMAX: _intrinsic("maxnum", 2),
    casadi.OP_LT: _choice("olt", "{1}", "{2}"),
    casadi.OP_LE: _choice("ole", "{1}", "{2}"),
    casadi.OP_EQ: _choice("oeq", "{1}", "{2}"),
    casadi.OP_NE: _choice("une", "{1}", "{2}"),
    casadi.OP_NOT: _choice("oeq", "{1}", _ZERO),
    casadi.OP_IF_ELSE_ZERO: _choice("une", "{1}", _ZERO, "{2}"),
    casadi.OP_AND: _choice("une", "{2}", _ZERO, to=".b") + _choice("une", "{1}", _ZERO, "{0}.b"),
    casadi.OP_OR: _choice("une", "{2}", _ZERO, to=".b") + _choice("une", "{1}", _ZERO, no="{0}.b"),
    casadi.OP_SIGN: _choice("ogt", "{1}", _ZERO, no="{1}", to=".b")
    + _choice("olt", "{1}", _ZERO, constant(-1.0), "{0}.b"),
}
CALLED = {getattr(casadi, f"OP_{name.upper()}"): name for name in LIBRARY}
CALLED[casadi.OP_CONSTPOW] = "pow"


def translated(function: Any) -> Code:
    """Raises NotImplementedError if it has an operation that is not known here."""
    tape = Tape(function)
    steps, first_free = tape.steps, tape.width + len(tape.outputs)
    slots = {k: step[1] for k, step in enumerate(steps) if step[0] == casadi.OP_INPUT}
    constants = {
        k: constant(float.fromhex(step[1]))
        for k, step in enumerate(steps)
        if step[0] == casadi.OP_CONST
    }
    computed = [k for k in range(len(steps)) if k not in slots and k not in constants]
    piece_of = {k: place // _PIECE for place, k in enumerate(computed)}
    stores: dict[int, list[int]] = {}
    for slot, k in enumerate(tape.outputs, tape.width):
        stores.setdefault(k, []).append(slot)
        slots.setdefault(k, slot)
    for k in computed:
        for operand in steps[k][1:]:
            if operand not in slots and piece_of.get(operand, piece_of[k]) != piece_of[k]:
                slots[operand], stores[operand] = first_free, [first_free]
                first_free += 1

    lines: list[str] = []
    known: set[int] = set()

    def value(k: int) -> str:
        if k in constants:
            return constants[k]
        if k not in known:
            known.add(k)
            lines.append(f"%p{k} = getelementptr {VECTOR}, ptr %work, i64 {slots[k]}")
            lines.append(f"%v{k} = load {VECTOR}, ptr %p{k}, align 8")
        return f"%v{k}"

    def store(k: int) -> None:
        for slot in stores.get(k, ()):
            lines.append(f"%s{slot} = getelementptr {VECTOR}, ptr %work, i64 {slot}")
            lines.append(f"store {VECTOR} {value(k)}, ptr %s{slot}, align 8")

    starts = range(0, len(computed), _PIECE)
    for start in starts:
        lines.append(f"define internal void @piece{start}(ptr %work, i64 %lanes) nounwind {{")
        known.clear()
        for k in computed[start : start + _PIECE]:
            code, *operands = steps[k]
            lines.append(_operation(code, f"%v{k}", [*map(value, operands)]))
            known.add(k)
            store(k)
        lines.append("ret void }")
    lines.append("define void @step(ptr %work, i64 %lanes, ptr %program) nounwind {")
    known.clear()
    for k in stores:
        if k not in piece_of:
            store(k)
    lines += [f"call void @piece{start}(ptr %work, i64 %lanes)" for start in starts]
    lines.append("ret void }")
    lines += map(definition, {CALLED[step[0]] for step in steps if step[0] in CALLED})
    return Code(Module("\n".join(lines)), tape.width, len(tape.outputs), first_free, LANES)


def _operation(code: int, result: str, operands: list[str]) -> str:
    if code in INLINE:
        return INLINE[code].format(result, *operands)
    if code not in CALLED:
        raise NotImplementedError(f"CasADi's operation {code} has no translation.")
    listed = "".join(f"{VECTOR} {operand}, " for operand in operands)
    return f"{result} = call {VECTOR} @each.{CALLED[code]}({listed}i64 %lanes)"
