"""One kind of model, traced: its residuals, Jacobian, guards and resets as CasADi functions."""

from __future__ import annotations

import traceback
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ..declarations.equations import Eq, Transition, column
from ..errors import EsoError, InvalidInputError
from ..expressions import kinks, provenance
from ..expressions.caveats import Caveats
from ..expressions.evaluation import Evaluator, forward_jacobian, stack, take, triplets
from ..expressions.guards import Comparisons
from ..expressions.inspection import affine_entries, differentiator, has_nan_constant, merge
from ..expressions.native.many_rows import ManyRows
from ..modelling import tracing
from ..modelling.series import PUT_IN_ORDER, series_in_order
from ..modelling.tracing import Part, Tracer
from ..state.model_state import ModelState

_WORTH_MERGING = 500  # instances; merging an expression costs as much as evaluating it 2,000 times


class Kernel:
    """Every function takes one vector, whose entries `parts` and `positions` describe."""

    def __init__(self, state: ModelState, prefix: str) -> None:
        kind = type(state.model).__name__
        self.label = f"{prefix[:-1]} ({kind})" if prefix else kind
        self.is_ours = type(state.model).equations.__module__.startswith("esoflow.")
        tracer, self.caveats = Tracer(state), Caveats()
        try:
            with self.caveats.collecting():
                self.equations, transitions = _read(state.model, tracer)
            self._take_transitions(transitions, tracer)
        except InvalidInputError as error:
            raise InvalidInputError(f"In {self.label}{_place(error)}: {error}") from error
        self.has_users_code = tracer.ran_users_code or not (
            self.is_ours
            and type(state.model).__module__.startswith("esoflow.")
            and "_added_equations" not in vars(state.model)
        )
        self.library_calls = tracer.library_calls if self.has_users_code else []
        self.numeric_functions = tracer.numeric_functions
        self.residual = stack([equation.residual for equation in self.equations])
        self.size: int = self.residual.numel()
        self._choose_inputs(tracer)
        self.caveats.arguments = [self.inputs]
        self._functions: dict[tuple[str, bool, Any], Any] = {}
        self._evaluators: dict[tuple[str, int], tuple[Evaluator, ManyRows]] = {}
        self._refuse_nan()
        self.sparsity = casadi.jacobian_sparsity(self.residual, self.continuous)
        self.rows, self.columns = triplets(self.sparsity)
        self.aliases = self._find_aliases()

    def _take_transitions(self, transitions: list[Transition], tracer: Tracer) -> None:
        modes = {key for key, (part, _) in tracer.sources.items() if part is Part.MODE}
        comparisons = Comparisons(modes)
        self.transitions: list[tuple[int, int, int]] = []  # switch, source mode, target mode
        self.clauses: list[tuple[int, list[int]]] = []  # transition, its comparisons
        self.resets: list[tuple[int, int]] = []  # transition, variable
        values = []
        for number, move in enumerate(transitions):
            switch = move.switch
            label = (
                f"{switch.name}.go({switch.modes[move.source]!r}, {switch.modes[move.target]!r})"
            )
            position = tracer.sources[switch.symbol.element_hash()][1]
            self.transitions.append((position, move.source, move.target))
            self.clauses += [(number, clause) for clause in comparisons.clauses(move.guard, label)]
            for variables, value in move.reinit:
                positions = tracer.positions(variables, f"reinit of {label}")
                if value.numel() not in (1, len(positions)):
                    raise InvalidInputError(f"A reinit value of {label} has the wrong size.")
                self.resets += [(number, at) for at in positions]
                values.append(value + casadi.SX.zeros(len(positions)))
        self.margins, self.strict = stack(comparisons.margins), comparisons.strict
        self.reset_values = stack(values)

    def _choose_inputs(self, tracer: Tracer) -> None:
        used = casadi.symvar(stack([self.residual, self.margins, self.reset_values]))
        if strangers := [s.name() for s in used if s.element_hash() not in tracer.sources]:
            raise InvalidInputError(
                f"The equations of {self.label} contain symbols that are not its variables: "
                f"{strangers}. Declare each as a Variable, and keep no expression between calls."
            )
        sources = sorted(tracer.sources[symbol.element_hash()] for symbol in used)
        self.parts = np.array([part for part, _ in sources], int)
        self.positions = np.array([position for _, position in sources], int)
        self.inputs = stack([tracer.symbols[source] for source in sources])
        self.continuous = take(self.inputs, np.flatnonzero(self.parts <= Part.DERIVATIVE))

    def _refuse_nan(self) -> None:
        for name in ("residual", "margins", "reset_values"):
            if getattr(self, name).numel() and has_nan_constant(self.function(name)):
                raise InvalidInputError(
                    f"An equation or guard of {self.label} contains NaN. Either an attribute is "
                    "NaN, or float() or a function from `math` was given a symbol; "
                    "use casadi.exp, casadi.sqrt and so on."
                )

    def _find_aliases(self) -> np.ndarray:
        """(row, variable, variable) for each equation that only equates two variables."""
        order = np.argsort(self.rows, kind="stable")
        pairs = order[np.bincount(self.rows, minlength=self.size)[self.rows[order]] == 2]
        rows, ends = self.rows[pairs[::2]], self.columns[pairs].reshape(-1, 2)
        if not rows.size:
            return np.zeros((0, 3), int)
        written, one, other = take(self.residual, rows), *(take(self.inputs, at) for at in ends.T)
        is_alias = np.zeros(rows.size, bool)
        for difference in (one - other, other - one):  # CasADi cancels the very same difference
            is_alias[
                np.setdiff1d(range(rows.size), casadi.sparsify(written - difference).row())
            ] = 1
        is_alias &= (self.parts[ends] == Part.VALUE).all(axis=1)
        return np.c_[rows, self.positions[ends]][is_alias]

    def _entries(self, differentiate: Any) -> Any:
        """Of the Jacobian by the values and derivatives, in the order of `rows` and `columns`."""
        if not self.rows.size:
            return casadi.SX(0, 1)
        options = {} if differentiate is forward_jacobian else {"is_ours": not self.has_users_code}
        jacobian = differentiate(self.residual, self.continuous, **options)
        return casadi.project(jacobian, self.sparsity).nz[:]

    @cached_property
    def affine(self) -> np.ndarray:
        """For each Jacobian entry, whether the equation is linear in that one unknown."""
        return affine_entries(self.function("residual", merged=True), self.rows, self.columns)

    @cached_property
    def names(self) -> list[str]:
        """A distinct local name for each scalar equation."""
        names: list[str] = []
        seen: Counter[str] = Counter()
        for number, equation in enumerate(self.equations):
            name = equation.name or f"equation{number + 1}"
            seen[name] += 1
            name += f"_{seen[name]}" if seen[name] > 1 else ""
            size = equation.residual.numel()
            names += [name] if size == 1 else [f"{name}[{i}]" for i in range(size)]
        return names

    def function(self, name: str, merged: bool = False, count: int = 1) -> Any:
        """The function for "residual", "entries", "margins" or "reset_values".

        A `merged` one computes nothing twice, which pays if it is evaluated very often.
        """
        way = differentiator(self.residual, self.rows, count) if name == "entries" else None
        key = name, merged, way
        if key not in self._functions:
            output = casadi.vec(self._entries(way) if way else getattr(self, name))
            output = merge(output) if merged else output
            self._functions[key] = casadi.Function(name, [self.inputs], [output])
        return self._functions[key]

    def evaluate(self, name: str, inputs: np.ndarray, count: int) -> np.ndarray:
        """That function for `count` instances at once, one after another in each array."""
        if (name, count) not in self._evaluators:
            function = self.function(name, count >= _WORTH_MERGING, count)
            mapped = Evaluator(function.map(count) if count > 1 else function)
            self._evaluators[name, count] = mapped, ManyRows(function)
        mapped, quicker = self._evaluators[name, count]
        if (
            count > 1
            and (found := quicker(inputs.reshape(count, inputs.size // count))) is not None
        ):
            return found.ravel()
        # A copy, since a user's function may solve another model that has this kernel too.
        return mapped(inputs).copy()


@contextmanager
def numpy_on_symbols() -> Iterator[None]:
    """np.exp(symbol) works, so CasADi's notice about it is only noise to our users."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)
        yield


def call_on_symbols(function: Any, argument: Any, what: str) -> Any:
    """The one number that a user's function makes of symbols. `what` names it in an error."""
    advice = (
        "Its arguments are symbols: use numpy.exp or casadi.exp and not the math module, and "
        "casadi.if_else or casadi.fmax and not `if` or max."
    )
    if tracer := tracing.active.get():
        tracer.ran_users_code = True
    try:
        with numpy_on_symbols():
            x = column(function(argument), what)
    except (RuntimeError, TypeError) as error:
        raise InvalidInputError(f"{what} raised {error!r:.200}. {advice}") from error
    if x.numel() != 1 or has_nan_constant(casadi.Function("f", casadi.symvar(x), [x])):
        raise InvalidInputError(f"{what} does not give one number. {advice}")
    return x


def _read(model: Any, tracer: Tracer) -> tuple[list[Eq], list[Transition]]:
    token, noting = tracing.active.set(tracer), provenance.calls.set(tracer.library_calls)
    try:
        in_order = series_in_order(lambda: (state.layout for _, state in tracer.root.walk()))
        with numpy_on_symbols(), kinks.rounded_by(tracer.smoothing), in_order:
            equations = _collect(model.equations(), Eq, "equations", "Eq(lhs, rhs)")
            if hasattr(model, "_extra_equations"):
                equations += _collect(model._extra_equations(), Eq, "add_equation", "Eq(lhs, rhs)")
            equations += tracer.definitions()
            moves = _collect(model.transitions(), Transition, "transitions", "switch.go(...)")
        return equations, moves
    except EsoError:
        raise
    except Exception as error:
        raise InvalidInputError(explain_tracing_error(error)) from error
    finally:
        tracing.active.reset(token)
        provenance.calls.reset(noting)


def _collect(made: Any, wanted: type, method: str, form: str) -> list[Any]:
    if made is None:
        raise InvalidInputError(f"{method}() gave nothing. Put `yield` before each {form}.")
    items = list(made) if isinstance(made, Iterable) and not hasattr(made, "numel") else [made]
    for item in items:
        if not isinstance(item, wanted):
            raise InvalidInputError(f"{method}() gave {str(item)[:60]}. Yield {form} instead.")
    return items


def explain_tracing_error(error: Exception) -> str:
    """What went wrong when code was run on symbols, and what to write instead."""
    text = str(error)
    modules = (f.f_globals.get("__name__", "") for f, _ in traceback.walk_tb(error.__traceback__))
    if "casadi" in text.lower() and any(name.startswith("pandas.") for name in modules):
        return f"pandas cannot compute with symbols, which have no labels. {PUT_IN_ORDER}"
    if "truth value" in text or "can be converted to a truth" in text:
        return (
            "a Python `if`, `and`, `or`, `min` or `max` was used on a symbol, which has no value "
            "while the equations are read. Use a Switch for a change of behaviour, or "
            "casadi.if_else, casadi.logic_and, casadi.fmin and casadi.fmax."
        )
    if "'SX_get'" in text:
        return 'a vector takes numbers as indices. For a label, use self["z[benzene]"].'
    if "not iterable" in text:
        return "a vector was looped over. Index it, or use casadi.sum1 or casadi.vertsplit."
    return f"{type(error).__name__}: {text.strip()[-400:]}"


def _place(error: BaseException) -> str:
    """The line of the user's own code that the error came through."""
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    ours = [f for f in frames if f.name in ("equations", "transitions", "<lambda>")]
    return f", line {ours[-1].lineno} of {ours[-1].name}()" if ours else ""
