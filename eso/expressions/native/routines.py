"""Loops over arrays, written in a small part of Python, as machine code.

A routine has arguments of the types below, and variables that stay an int or a float. It uses
`for` over a `range` whose step is 1 or -1, `while`, `if`, `break`, `return` of an int, + - * /,
// of counts, `abs` of a float, and single comparisons. Machine code checks no index, so test a
routine as plain Python too, where NumPy does.
"""

from __future__ import annotations

import ast
import contextlib
import ctypes
import functools
import inspect
import struct
import tokenize
from collections.abc import Callable
from itertools import count
from operator import attrgetter
from typing import Any

import numpy as np

Floats = Ints = Step = Any  # arrays of float64 and of int32; the address of a function

_INT, _FLOAT = "i64", "double"
_ARGUMENTS = {"int": _INT, "float": _FLOAT, "Floats": "ptr", "Ints": "ptr", "Step": "ptr"}
_ELEMENTS = {"Floats": _FLOAT, "Ints": "i32"}
_DTYPES = {"Floats": np.dtype(float), "Ints": np.dtype(np.int32)}
# Each for ints and for floats.
_OPERATORS: dict[type, tuple[str | None, str | None]] = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: (None, "fdiv"),
    ast.FloorDiv: ("udiv", None),
    ast.Lt: ("icmp slt", "fcmp olt"),
    ast.LtE: ("icmp sle", "fcmp ole"),
    ast.Gt: ("icmp sgt", "fcmp ogt"),
    ast.GtE: ("icmp sge", "fcmp oge"),
    ast.Eq: ("icmp eq", "fcmp oeq"),
    ast.NotEq: ("icmp ne", "fcmp une"),
}

_START = ctypes.c_char * 0
_SUBSTANCE = attrgetter("co_code", "co_consts", "co_varnames")

Value = tuple[str, str]  # its type and its name


class Routine:
    """The machine code of a function of esoflow's own."""

    def __init__(self, function: Callable[..., int]) -> None:
        from .engine import Module

        definition = _definition(function)
        self._kinds = {each.arg: each.annotation.id for each in definition.args.args}
        self._module = Module(_Writer(self._kinds).whole(definition.body), has_variables=True)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
        self._run = prototype(self._module.address("run"))
        self._format = "".join("d" if kind == "float" else "q" for kind in self._kinds.values())

    def bound(self, *arguments: Any) -> Callable[[], int]:
        """The call with these. They go as one block, since ctypes takes 0.2 µs to pass each."""
        numbers = [*map(_number, arguments, self._kinds.values())]
        call: Any = functools.partial(self._run, struct.pack(self._format, *numbers))
        call.keeps = self, arguments
        return call


def _definition(function: Any) -> Any:
    """Raises OSError if its source is missing, or has been replaced since it was imported."""
    with contextlib.suppress(SyntaxError, tokenize.TokenError):
        tree, loaded = ast.parse(inspect.getsource(function)), function.__code__
        for code in compile(tree, "", "exec").co_consts:
            if inspect.iscode(code) and _SUBSTANCE(code) == _SUBSTANCE(loaded):
                return tree.body[0]
    raise OSError(f"The source of {function.__name__} has changed.")


def _number(argument: Any, kind: str) -> Any:
    if kind not in _DTYPES:
        return argument
    if argument.dtype != _DTYPES[kind]:
        raise TypeError(f"An array of {argument.dtype} is no {kind}.")
    # Quicker than `ctypes.data`, and it refuses an array that has gaps or cannot be written.
    return ctypes.addressof(_START.from_buffer(argument))


class _Writer:
    """Every variable gets a place on the stack, from which LLVM moves it to a register."""

    def __init__(self, kinds: dict[str, str]) -> None:
        self._kinds, self._numbers = kinds, count()
        self._types: dict[str, str] = {}
        self._lines: list[str] = []
        self._exits: list[str] = []  # of the loops that are open

    def whole(self, body: list[Any]) -> str:
        for at, (name, kind) in enumerate(self._kinds.items()):
            place = self._emit("ptr", f"getelementptr i64, ptr %block, i64 {at}")[1]
            self._set(name, self._load(_ARGUMENTS[kind], place, ", align 1"))
        self._statements(body)
        places = [f"%{name}.at = alloca {kind}" for name, kind in self._types.items()]
        return "\n".join(["define i64 @run(ptr %block) {", *places, *self._lines, "ret i64 0 }"])

    def _new(self) -> str:
        return f"n{next(self._numbers)}"

    def _emit(self, kind: str, instruction: str) -> Value:
        self._lines.append(f"%{(name := self._new())} = {instruction}")
        return kind, f"%{name}"

    def _load(self, kind: str, place: str, options: str = "") -> Value:
        value = self._emit(kind, f"load {kind}, ptr {place}{options}")
        return self._emit(_INT, f"sext i32 {value[1]} to i64") if kind == "i32" else value

    def _set(self, name: str, value: Value) -> None:
        self._types.setdefault(name, value[0])
        self._store(ast.Name(name), value)

    def _store(self, target: Any, value: Value) -> None:
        kind, place = self._place(target)
        if kind == "i32":
            value = self._emit(kind, f"trunc {' '.join(value)} to i32")
        self._lines.append(f"store {kind} {value[1]}, ptr {place}")

    def _place(self, node: Any) -> Value:
        if isinstance(node, ast.Name):
            return self._types[node.id], f"%{node.id}.at"
        kind, array = _ELEMENTS[self._kinds[node.value.id]], self._value(node.value)[1]
        index = self._value(node.slice)[1]
        return self._emit(kind, f"getelementptr {kind}, ptr {array}, i64 {index}")

    def _operation(self, operator: Any, left: Value, right: Value) -> Value:
        instruction = _OPERATORS[type(operator)][left[0] == _FLOAT]
        return self._emit(left[0], f"{instruction} {left[0]} {left[1]}, {right[1]}")

    def _value(self, node: Any) -> Value:
        match node:
            case ast.Constant(float(number)):
                return _FLOAT, f"0x{struct.pack('>d', number).hex()}"
            case ast.Constant(int()) | ast.UnaryOp(ast.USub(), ast.Constant(int())):
                return _INT, str(ast.literal_eval(node))
            case ast.Name() | ast.Subscript():
                return self._load(*self._place(node))
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return self._operation(operator, self._value(left), self._value(right))
            case ast.Call(ast.Name("abs"), [argument]):
                operand = self._value(argument)[1]
                return self._emit(_FLOAT, f"call double @llvm.fabs.f64(double {operand})")
        raise SyntaxError(f"A routine cannot have {ast.unparse(node)}.")

    def _go(self, label: str, then: str) -> None:
        self._lines += [f"br label %{label}", f"{then}:"]

    def _branch(self, test: Value, otherwise: str) -> None:
        label = self._new()
        self._lines += [f"br i1 {test[1]}, label %{label}, label %{otherwise}", f"{label}:"]

    def _loop(self, test: Callable[[], Value], body: list[Any]) -> None:
        head, end = self._new(), self._new()
        self._go(head, head)
        self._branch(test(), end)
        self._exits.append(end)
        self._statements(body)
        self._go(head, self._exits.pop())

    def _count(self, name: str, limits: list[Any], body: list[Any]) -> None:
        start, stop = (ast.Constant(0), *limits) if len(limits) == 1 else limits[:2]
        step = ast.literal_eval(limits[2]) if len(limits) == 3 else 1
        last, more = self._value(stop), {1: ast.Lt(), -1: ast.Gt()}[step]
        self._set(name, self._value(start))
        body = [*body, ast.AugAssign(ast.Name(name), ast.Add(), ast.Constant(step))]
        self._loop(lambda: self._operation(more, self._value(ast.Name(name)), last), body)

    def _statements(self, body: list[Any]) -> None:
        for node in body:
            self._statement(node)

    def _statement(self, node: Any) -> None:
        match node:
            case ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(ast.Call(function, arguments)):
                listed = ", ".join(" ".join(self._value(argument)) for argument in arguments)
                self._lines.append(f"call void {self._value(function)[1]}({listed})")
            case ast.Assign([ast.Name(name)], value):
                self._set(name, self._value(value))
            case ast.Assign([target], value):
                self._store(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                operands = self._value(target), self._value(value)
                self._store(target, self._operation(operator, *operands))
            case ast.If(test, body, otherwise):
                other, end = self._new(), self._new()
                self._branch(self._value(test), other)
                self._statements(body)
                self._go(end, other)
                self._statements(otherwise)
                self._go(end, end)
            case ast.While(test, body, []):
                self._loop(lambda: self._value(test), body)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), limits), body, []):
                self._count(name, limits, body)
            case ast.Break():
                self._go(self._exits[-1], self._new())
            case ast.Return(value):
                self._lines += [f"ret i64 {self._value(value)[1]}", f"{self._new()}:"]
            case _:
                raise SyntaxError(f"A routine cannot have {ast.unparse(node)}.")
