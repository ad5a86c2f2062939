"""An SX function as operations on vectors, for equations that many units or cells share.

CasADi's interpreter takes longer to choose an operation than to do it. Here all the steps that have
the same expression below them, but for the numbers, are one operation. No sum or product is
regrouped.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from .evaluation import Evaluator

WORTH_VECTORISING = 1000  # evaluations, which take about as long as `vectorised` does
_SHORTEST = 40  # the mean length of the vectors, below which little is gained
_LONGEST = 1_000_000  # instructions, of which each takes 300 bytes to read
_UNARY = frozenset(
    getattr(casadi, f"OP_{name}")
    for names in (
        "ASSIGN NEG INV TWICE SQ SQRT EXP EXPM1 LOG LOG1P FABS SIGN FLOOR CEIL NOT ERF ERFINV",
        "SIN COS TAN ASIN ACOS ATAN SINH COSH TANH ASINH ACOSH ATANH",
    )
    for name in names.split()
)

Place = tuple[int, int]  # the number of a family, and of a member in it


def vectorised(function: Any) -> Any:
    """A quicker function with the same inputs, outputs and values; or else this one."""
    if (table := _instructions(function)) is None:
        return function
    families = _Families(function, table)
    if len(table) < _SHORTEST * len(families.members):
        return function
    names = function.name_in(), function.name_out()
    inputs = [casadi.MX.sym(name, function.sparsity_in(name)) for name in names[0]]
    vectors = families.vectors(inputs)
    outputs = [
        _gathered(vectors, entries, function.sparsity_out(k))
        for k, entries in enumerate(families.outputs)
    ]
    quicker = casadi.Function(function.name(), inputs, outputs, *names)
    return quicker if _agree(function, quicker) else function


def _instructions(function: Any) -> np.ndarray | None:
    """A row for each: its code, where it writes, and two operands. None if they cannot be used.

    Asking for them one by one takes three times as long as reading the serial form.
    """
    count = function.n_instructions()
    if function.class_name() != "SXFunction" or function.find_functions(1):
        return None
    if not 0 < count <= _LONGEST:
        return None
    letters = np.frombuffer(function.serialize().encode(), np.uint8) - ord("a")
    data = (letters[::2] | letters[1::2] << 4).tobytes()
    last = [casadi.OP_OUTPUT, *function.instruction_output(count - 1)]
    last.insert(2, *function.instruction_input(count - 1))
    start = data.rfind(np.array(last, "<i4").tobytes()) - 16 * (count - 1)
    if start < 0:
        return None
    table = np.frombuffer(data, "<i4", 4 * count, start).reshape(count, 4)
    some = range(0, count, count // 20 + 1)
    return table if all(table[k, 0] == function.instruction_id(k) for k in some) else None


class _Families:
    """Steps are of one family if they have one code, and their operands are of one family each.

    `members` has, by that code and those families, what each member reads: an entry of an input,
    a constant's row in the table, or members of those families.
    """

    def __init__(self, function: Any, table: np.ndarray) -> None:
        self._constants = np.ascontiguousarray(table[:, 2:]).view("<f8").ravel()
        self.members: dict[tuple[int, ...], tuple[int, list[Any]]] = {}
        self.outputs = [[(0, 0)] * function.nnz_out(k) for k in range(function.n_out())]
        members, held = self.members, [(0, 0)] * function.sz_w()
        reads, writes, constant = casadi.OP_INPUT, casadi.OP_OUTPUT, casadi.OP_CONST
        for row, (code, goal, a, b) in enumerate(zip(*table.T.tolist(), strict=True)):
            if code == writes:
                self.outputs[goal][b] = held[a]
                continue
            if code == reads:
                key, member = (code, a), b
            elif code == constant:
                key, member = (code,), row
            else:  # an operation with one operand lists it twice
                (left, i), (right, j) = held[a], held[b]
                key, member = (code, left, right), (i, j)
            number, found = members.get(key) or members.setdefault(key, (len(members), []))
            held[goal] = number, len(found)
            found.append(member)

    def vectors(self, inputs: list[Any]) -> list[Any]:
        """An expression for each family."""
        vectors: list[Any] = []
        for (code, *sources), (_, members) in self.members.items():
            if code == casadi.OP_INPUT:
                vector = _picked(inputs[sources[0]], members)
            elif code == casadi.OP_CONST:
                vector = casadi.MX(casadi.DM(self._constants[members]))
            else:
                vector = _operation(code, [vectors[k] for k in sources], members)
            vectors.append(casadi.densify(vector))
        return vectors


def _operation(code: int, sources: list[Any], members: list[tuple[int, int]]) -> Any:
    left, right = zip(*members, strict=True)
    if code in _UNARY:
        return casadi.MX.unary(code, _picked(sources[0], left))
    # One number may stand for a whole operand, as long as the other gives the length.
    if len(set(left)) == 1:
        left = left[:1]
    elif len(set(right)) == 1:
        right = right[:1]
    return casadi.MX.binary(code, _picked(sources[0], left), _picked(sources[1], right))


def _gathered(vectors: list[Any], entries: list[Place], pattern: Any) -> Any:
    if not entries:
        return casadi.MX(pattern)
    families, members = np.array(entries).T
    order = np.argsort(families, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(families[order])) + 1)
    pieces = [_picked(vectors[families[part[0]]], members[part].tolist()) for part in parts]
    column = _picked(casadi.vertcat(*pieces), np.argsort(order).tolist())
    return casadi.sparsity_cast(column, pattern)


def _picked(vector: Any, places: Sequence[int]) -> Any:
    return casadi.vec(vector.nz[list(places)])


def _agree(first: Any, second: Any) -> bool:
    results = []
    for function in (first, second):
        evaluate = Evaluator(function)
        evaluate(*(1 + 0.5 * np.sin(np.arange(1.0, x.size + 1) ** 2) for x in evaluate.inputs))
        results.append(np.concatenate(evaluate.outputs))
    return np.allclose(results[0], results[1], 1e-12, 0, True)
