"""A first estimate of every variable, from a pass through the units in the order of flow."""

from __future__ import annotations

import numpy as np

from ...eso import EsoError, InvalidInputError, Model
from ...eso.equation_set import AssembledESO, LocalValues
from ...eso.reduction import reduce
from ...eso.state import Origin
from ..algebraic.problem import SteadyProblem
from ..algebraic.strategy import find_root
from ..limits import LimitReached, checkpoint, report
from .ordering import Block, blocks

_PASSES = 3


def needs_initialising(eso: AssembledESO) -> bool:
    """Whether the model has units that can estimate their own values."""
    structure = eso.structure
    has_streams = any(connection.kind == "material" for connection in structure.connections)
    return has_streams or bool(structure.with_hook("initial_guess"))


def solve_cold(eso: AssembledESO, method: str, steps: list[str]) -> None:
    """Solve in the modes that the units choose, noting in `steps` what was done."""
    tears = pass_through_units(eso)
    steps.append(f"Passed through the units in order, tearing {', '.join(tears) or 'no stream'}.")
    problem = SteadyProblem(eso, reduce(eso))
    eso.values = problem.values(find_root(problem, method))
    steps.append("Solved all equations simultaneously.")


def pass_through_units(
    eso: AssembledESO, also_held: np.ndarray | None = None, dynamic: bool = False
) -> list[str]:
    """Let each unit estimate its values from its inlets. Returns the torn streams.

    With `dynamic`, the values are for the start of a run, not for a steady state.
    """
    sweep = _Sweep(eso, also_held, dynamic)
    torn = []
    for block in blocks(eso.structure):
        for repeat in range(_PASSES if block.tears else 1):
            sweep.through(block, first=not repeat)
        torn += [eso.structure.nodes[s.source].prefix + s.source_name for s in block.tears]
    eso.values = sweep.shared[eso.structure.class_of]
    return torn


class _Sweep:
    """Equal variables share one value, so what a unit sets reaches the next unit's inlet."""

    def __init__(self, eso: AssembledESO, also_held: np.ndarray | None, dynamic: bool) -> None:
        self.eso, self.structure, self.dynamic = eso, eso.structure, dynamic
        class_of = self.structure.class_of
        given = eso.fixed | (eso.origin == Origin.GIVEN)
        given = given if also_held is None else given | also_held
        self.shared = np.empty(self.structure.n_classes)
        self.shared[class_of[::-1]] = eso.values[::-1]
        self.shared[class_of[given]] = eso.values[given]
        self.shared[class_of[eso.fixed]] = eso.specified[eso.fixed]
        self.held = np.isin(class_of, class_of[given])
        self.guessing = set(self.structure.with_hook("initial_guess"))

    def through(self, block: Block, first: bool) -> None:
        eso, structure = self.eso, self.structure
        for number in block.units:
            checkpoint()
            node = structure.nodes[number]
            first_variable = structure.first_variable_within(number)
            part = slice(first_variable, node.start + node.layout.size)
            if number not in self.guessing and not node.layout.material_ports:
                continue
            classes = structure.class_of[part]
            before = eso.values[part] = self.shared[classes]
            v = LocalValues(eso, number, self.held)
            v.dynamic = self.dynamic
            if first:
                v.upstream_unknown = frozenset(
                    s.target_name for s in block.tears if s.target == number
                )
            try:
                _estimate(
                    structure.models[number], node.layout.material_ports, v, number in self.guessing
                )
            except LimitReached:
                raise
            except InvalidInputError as error:
                raise InvalidInputError(f"In {v.path}: {error}") from error
            except EsoError as error:  # the simultaneous solution may succeed all the same
                report("%s could not estimate its values: %s", v.path, error)
            after = np.clip(eso.values[part], eso.lower[part], eso.upper[part])
            changed = (after != before) & np.isfinite(after)
            self.shared[classes[changed]] = after[changed]


def _estimate(model: Model, ports: dict[str, str], v: LocalValues, has_own_guess: bool) -> None:
    inlets = [name for name, direction in ports.items() if direction == "in"]
    known = [name for name in inlets if name not in v.upstream_unknown]
    for name in v.upstream_unknown if known else ():
        _copy_stream(v, known[0], name, 0.0)
    if has_own_guess:
        model.initial_guess(v)
    elif known:
        outlets = [name for name, direction in ports.items() if direction == "out"]
        total = sum(v[f"{name}.flow"] for name in inlets)
        for name in outlets:
            _copy_stream(v, known[0], name, total / len(outlets))


def _copy_stream(v: LocalValues, source: str, target: str, flow: float) -> None:
    v[f"{target}.flow"] = flow
    for member in ("z", "T", "P", "h"):
        v[f"{target}.{member}"] = v[f"{source}.{member}"]
