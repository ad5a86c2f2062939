"""A model's equations cut down to what a person can read, before SymPy has to see them."""

from __future__ import annotations

import copy
from typing import Any

import casadi

from ..equations import Eq
from ..evaluation import stack
from ..kernel import Kernel
from ..tracing import Part

_SIDE = 90  # the longest side that is shown whole, in operations and symbols
_TERM = 14  # the longest term that is kept within a longer side
_DEPTH = 3  # how many levels of a longer side are kept
_COEFFICIENT = 6  # what a number such as 0.4572 counts, so that correlations are long
_ELEMENTS = 3  # of a vector equation
_OPENED = casadi.OP_ADD, casadi.OP_SUB, casadi.OP_MUL, casadi.OP_DIV, casadi.OP_IF_ELSE_ZERO


class Abbreviated:
    """`kernel` has at most `limit` scalar equations, in which long terms are symbols.

    `terms` has the number and the variables of each such symbol, by its name. `skipped` says
    how many elements were left out after an equation, and `left` how many at the end.
    """

    def __init__(self, kernel: Kernel, limit: int) -> None:
        self.terms: dict[str, tuple[int, list[str]]] = {}
        self.skipped: dict[str, int] = {}
        self._symbols: dict[int, tuple[Any, Any]] = {}
        names, sides, first = [], [], 0
        for equation in kernel.equations:
            size = equation.residual.numel()
            if len(names) >= limit:
                break
            for at in range(size if size <= _ELEMENTS else _ELEMENTS - 1):
                names.append(kernel.names[first + at])
                sides += [side[at % side.numel()] for side in (equation.lhs, equation.rhs)]
            if size > _ELEMENTS:
                self.skipped[names[-1]] = size - _ELEMENTS + 1
            first += size
        self.left = kernel.size - first
        exact = stack(sides)
        for at in (kernel.parts == Part.SMOOTHING).nonzero()[0].tolist():
            exact = casadi.substitute(exact, kernel.inputs[at], casadi.SX(0))
        short = [self._cut(exact[at], _SIDE, _DEPTH) for at in range(len(sides))]
        self.kernel = copy.copy(kernel)
        self.kernel.equations = [Eq(*pair) for pair in zip(short[::2], short[1::2], strict=True)]
        self.kernel.names = names

    def _cut(self, node: Any, room: int, depth: int) -> Any:
        if _fits(node, room):
            return node
        if depth and node.op() in _OPENED:
            # A choice between modes is a sum of branches, and each deserves a side's room.
            branch = node.op() == casadi.OP_IF_ELSE_ZERO and _fits(node.dep(0), _TERM)
            room, depth = (_SIDE, depth) if branch else (_TERM, depth - 1)
            if branch or _is_worth_opening(node):
                operands = (self._cut(node.dep(side), room, depth) for side in (0, 1))
                return casadi.SX.binary(node.op(), *operands)
        if node.element_hash() not in self._symbols:
            name, number = f".{len(self.terms)}", len(self.terms) + 1  # no path starts with a dot
            self.terms[name] = number, [symbol.name() for symbol in casadi.symvar(node)]
            self._symbols[node.element_hash()] = node, casadi.SX.sym(name)
        return self._symbols[node.element_hash()][1]


def _is_worth_opening(node: Any) -> bool:
    """f1 + f2 says no more than f does, and neither does 8.314 f."""
    if node.op() == casadi.OP_IF_ELSE_ZERO:
        return False
    operands = node.dep(0), node.dep(1)
    return any(
        operand.op() == casadi.OP_IF_ELSE_ZERO
        and operand.dep(0).op() == casadi.OP_EQ
        or (_fits(operand, _TERM) and not operand.is_constant())
        for operand in operands
    ) or all(
        operand.op() == casadi.OP_MUL and any(_is_plain(operand.dep(side)) for side in (0, 1))
        for operand in operands
    )


def _is_plain(node: Any) -> bool:
    return _fits(node, 3) and not node.is_constant()


def _fits(node: Any, room: int) -> bool:
    """Looks at no more of the expression than would fit."""
    pending = [node]
    while pending and room >= 0:
        node = pending.pop()
        if node.is_output() or node.op() == casadi.OP_CALL:
            return False
        room -= _COEFFICIENT if node.is_constant() and not node.is_integer() else 1
        pending += [node.dep(at) for at in range(node.n_dep())]
    return room >= 0
