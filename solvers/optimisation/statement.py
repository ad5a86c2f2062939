"""What the user asks of an optimiser: the objective, the constraints and the ranges."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...eso import Eq, InvalidInputError
from ...eso.assembly.path_index import PathIndex
from ...eso.declarations.equations import column
from ...eso.expressions.evaluation import stack
from ...eso.measures.labelled import by_label
from ...eso.measures.quantities import to_si
from ...eso.state.checked_values import in_order
from ..common.path_symbols import traced
from ..parametric.quantities import Quantities


@dataclass(frozen=True)
class Comparison:
    """`sign` is 1 for value <= limit, -1 for value >= limit, and 0 for an equality."""

    name: str
    sign: int


class Statement:
    """`quantities` holds the objective, each constraint's value, then each one's limit."""

    def __init__(
        self, index: PathIndex, minimize: Any, maximize: Any, subject_to: Any, named: Any = ()
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InvalidInputError(
                "Give either minimize= or maximize=: a path, a formula as text, or a function of v."
            )
        self.sense, what = (1.0, "minimize") if maximize is None else (-1.0, "maximize")
        self._goal = minimize if maximize is None else maximize
        if not (isinstance(self._goal, str) or callable(self._goal)):
            raise InvalidInputError(
                f"{what} = {self._goal!r:.60} cannot be used. Give a path, text such as "
                '"heater.duty - cooler.duty", or a function of v.'
            )
        self._index, self._subject_to, self._what = index, subject_to, what
        self.comparisons: list[Comparison] = []
        self.quantities = Quantities(index, self._read, f"{what} or subject_to", named)
        self.signs = np.array([c.sign for c in self.comparisons], int)
        count = self.signs.size
        # The quantities, combined into a cost and an excess over each limit.
        self.combine = np.zeros((1 + count, 1 + 2 * count))
        self.combine[0, 0] = self.sense
        facing = np.diag(np.where(self.signs == 0, 1.0, self.signs))
        self.combine[1:, 1:] = np.hstack([facing, -facing])

    def _read(self, v: Any) -> Any:
        goal, what = self._goal, self._what
        objective = column(traced(goal, v, what) if callable(goal) else v.expression(goal), what)
        if objective.numel() != 1:
            raise InvalidInputError(
                f"{what} gives {objective.numel()} numbers. Name one element, or use casadi.sum1."
            )
        values, limits = [], []
        for name, given in _named(self._subject_to, v):
            parts = list(_sides(given))
            for number, (value, sign, limit) in enumerate(parts):
                text = f"{self._text(value)} {('==', '<=', '>=')[sign]} {self._text(limit)}"
                label = text if name is None else name if len(parts) == 1 else f"{name}[{number}]"
                if limit.is_constant() and np.isinf(float(limit)):
                    if sign * float(limit) > 0:
                        continue  # it always holds, and would leave the excess with no scale
                    raise InvalidInputError(f"{label} can never hold. Give a finite limit.")
                self.comparisons.append(Comparison(label, sign))
                values.append(value)
                limits.append(limit)
        return stack([objective, *values, *limits])

    def _text(self, expression: Any) -> str:
        if casadi.n_nodes(expression) > 60:
            return f"(constraint {len(self.comparisons) + 1})"
        text = str(expression) if self._index.size > 1 else re.sub(r"\bx\b", "x_0", str(expression))
        return re.sub(r"\bx_(\d+)\b", lambda found: self._index.name(int(found[1])), text)

    def violations(self, excess: np.ndarray) -> np.ndarray:
        """How far each constraint is from holding; NaN counts as infinitely far."""
        far = np.where(self.signs == 0, np.abs(excess), np.maximum(excess, 0.0))
        return np.where(np.isnan(excess), np.inf, far)


def _named(subject_to: Any, v: Any) -> list[tuple[str | None, Any]]:
    if subject_to is None:
        return []
    if isinstance(subject_to, str):
        return [(subject_to, v.condition(subject_to))]
    if isinstance(subject_to, list | tuple):
        return [pair for item in subject_to for pair in _named(item, v)]
    if isinstance(subject_to := by_label(subject_to, "subject_to"), Mapping):
        return [(str(name), [c for _, c in _named(x, v)]) for name, x in subject_to.items()]
    if not callable(subject_to):
        raise InvalidInputError(
            f"subject_to = {subject_to!r:.60} cannot be used. "
            'Give text such as "T <= 400 K", a list or dict of such, or a function of v.'
        )
    made = traced(subject_to, v, "subject_to")
    if isinstance(made, Mapping):
        return [(str(name), given) for name, given in made.items()]
    several = isinstance(made, Iterable) and not hasattr(made, "numel")
    listed = traced(lambda _: list(made), v, "subject_to") if several else [made]
    return [
        (getattr(given, "name", None) if isinstance(given, Eq) else None, given) for given in listed
    ]


def _sides(given: Any) -> Iterator[tuple[Any, int, Any]]:
    """(value, sign, limit) for each scalar comparison; a number is taken to be the limit."""
    if isinstance(given, list | tuple):
        yield from (side for item in given for side in _sides(item))
        return
    if isinstance(given, Eq):
        given = given.lhs == given.rhs
    for element in casadi.vertsplit(column(given, "A constraint")):
        operation = element.op()
        if operation == casadi.OP_AND:
            yield from _sides([element.dep(0), element.dep(1)])
        elif operation == casadi.OP_NOT and element.dep(0).op() in (casadi.OP_LE, casadi.OP_LT):
            yield from _sides(element.dep(0).dep(0) >= element.dep(0).dep(1))
        elif operation in (casadi.OP_LE, casadi.OP_LT, casadi.OP_EQ):
            left, right, sign = element.dep(0), element.dep(1), int(operation != casadi.OP_EQ)
            yield (right, -sign, left) if left.is_constant() else (left, sign, right)
        elif not element.is_one():  # CasADi settles some itself, such as x**2 >= 0
            raise InvalidInputError(
                f"A constraint is {str(element)[:60]}, which is no comparison of variables. "
                'Use <=, >= or ==, as in lambda v: [v["T"] <= 400].'
            )


def ranges(knobs: Any, given: Any) -> tuple[np.ndarray, np.ndarray]:
    """The range of each knob, from {path: (low, high)}, within the variable's own bounds."""
    ends: list[list[np.ndarray]] = [[np.empty(0)], [np.empty(0)]]
    for path, target, size in zip(knobs.paths, knobs.targets, knobs.sizes, strict=True):
        pair = given[path] if isinstance(given, Mapping) else None
        pair = (None, None) if pair is None else pair
        if isinstance(pair, str | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InvalidInputError(
                f"{knobs.what}[{path!r}] = {pair!r:.60} cannot be used. Give (low, high), with "
                "None for no limit."
            )
        for side, end, default in zip(ends, pair, (-np.inf, np.inf), strict=True):
            end = default if end is None else in_order(target, end, missing=default)
            number = to_si(end, target.unit, path, infinite=True)
            if np.shape(number) not in ((), (size,)):
                raise InvalidInputError(f"A limit of {path} is {end!r}. Give 1 or {size} numbers.")
            side.append(np.broadcast_to(number, size))
    low, high = map(np.concatenate, ends)
    lower, upper = np.maximum(low, knobs.lower), np.minimum(high, knobs.upper)
    for i in np.flatnonzero(lower > upper):
        bounds = f" within its bounds, {knobs.lower[i]:g} to {knobs.upper[i]:g}" * int(
            low[i] <= high[i]
        )
        raise InvalidInputError(
            f"The range of {knobs.names[i]}, {low[i]:g} to {high[i]:g}, holds no value{bounds}. "
            'Give (low, high); plain numbers are SI, and text such as "25 degC" is converted.'
        )
    return lower, upper
