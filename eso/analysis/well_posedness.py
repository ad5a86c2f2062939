"""Whether a model's equations and specifications can determine its variables."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .. import upward
from ..assembly.equation_set import AssembledESO, as_eso
from ..assembly.matching import Parts, dulmage_mendelsohn
from ..assembly.reduction import Reduction, reduce
from ..errors import IllPosedError, listing
from ..state.model_state import Origin


@dataclass(frozen=True)
class Subsystem:
    """Equations and the variables in them, by path. It is false when empty."""

    equations: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.equations or self.variables)


_MAX_NAMED = 36

Group = tuple[int, int, str]  # from, to and name


@dataclass(frozen=True)
class Incidence:
    """Which variable is in which equation. Many rows and columns are named by unit."""

    pattern: Any
    parts: Parts
    rows: list[Group]
    columns: list[Group]


@dataclass(frozen=True)
class Report:
    """What `analyse` found. `to_fix` and `to_free` are candidates, the likeliest first."""

    n_variables: int
    n_equations: int  # connections and specifications included
    overdetermined: Subsystem = field(default_factory=Subsystem)
    underdetermined: Subsystem = field(default_factory=Subsystem)
    to_fix: list[str] = field(default_factory=list)
    to_free: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dependent: Subsystem = field(default_factory=Subsystem)  # linearly, at the current values
    singular: bool = False  # whether they are dependent at any values
    undefined: list[str] = field(default_factory=list)
    badly_scaled: list[str] = field(default_factory=list)
    dimension_errors: list[str] = field(default_factory=list)
    incidence: Incidence | None = field(default=None, compare=False)

    @property
    def degrees_of_freedom(self) -> int:
        """The variables less the equations and specifications."""
        return self.n_variables - self.n_equations

    @property
    def ok(self) -> bool:
        """Whether the model is well posed, and its dimensions agree if they were checked."""
        structural = self.overdetermined or self.underdetermined
        return not (structural or self.singular or self.dimension_errors)

    def __str__(self) -> str:
        verdict = "well posed" if self.ok else "ill posed"
        lines = [
            f"The model is {verdict}: {self.n_variables} variables, {self.n_equations} equations "
            f"and specifications, {self.degrees_of_freedom} degrees of freedom."
        ]
        if over := self.overdetermined:
            lines.append(
                f"Over-determined: {len(over.equations)} equations ({listing(over.equations)}) "
                f"for {len(over.variables)} variables ({listing(over.variables) or 'none'})."
            )
            lines.append(
                f"  Free {max(1, len(over.equations) - len(over.variables))} of: "
                f"{listing(self.to_free, 12)}."
                if self.to_free
                else "  No specification is to blame. Remove one of these equations."
            )
        if under := self.underdetermined:
            lines.append(
                f"Under-determined: {len(under.variables)} variables ({listing(under.variables)}) "
                f"in {len(under.equations)} equations ({listing(under.equations) or 'none'})."
            )
            count = max(1, len(under.variables) - len(under.equations))
            lines.append(f"  Fix {count} of: {listing(self.to_fix, 12)}.")
        if self.dependent:
            where = "" if self.singular else " at a steady state with these values"
            lines.append(
                f"Linearly dependent{where}: "
                f"{listing(self.dependent.equations)}. They leave undetermined: "
                f"{listing(self.dependent.variables)}."
            )
        if self.singular:
            lines.append("  Replace one of them by a specification, such as the total holdup.")
        lines += [f"NaN or infinity from {text}. Change the guess." for text in self.undefined]
        if self.badly_scaled:
            lines.append(
                f"Badly scaled: {listing(self.badly_scaled, 4)}. Check units and nominals."
            )
        lines += [f"Dimensions differ in {text}." for text in self.dimension_errors]
        return "\n".join(lines + self.notes)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return upward.report_html(self)


def analyse(model: Any, *, dynamic: bool | None = None, dimensions: bool = False) -> Report:
    """Match equations with variables, and look at the numbers. Nothing is solved or changed.

    A model with derivatives is analysed for `simulate`, unless `dynamic=False` asks about
    its steady state. `dimensions=True` also checks the equations against the declared units.
    """
    eso = as_eso(model)
    if dynamic is None:
        dynamic = bool(eso.differential.any())
    reduction = reduce(eso)
    report = (_numerical if _well_posed(reduction, dynamic) else _structural)(
        eso, reduction, dynamic
    )
    if not dimensions:
        return report
    from .dimensions import check_dimensions

    wrong, doubtful = check_dimensions(eso)
    notes = [f"Right only if a bare number carries a unit: {text}." for text in doubtful]
    return replace(report, dimension_errors=wrong, notes=report.notes + notes)


def _sizes(eso: AssembledESO) -> tuple[int, int]:
    structure = eso.structure
    return eso.n_variables, structure.n_rows + structure.link_sources.size + int(eso.fixed.sum())


def _numerical(eso: AssembledESO, reduction: Reduction, dynamic: bool) -> Report:
    from .conditioning import examine

    found = examine(eso, reduction, steady=_well_posed(reduction, False))
    singular = found.always and (not dynamic or examine(eso, reduction, steady=False).always)
    dependent = Subsystem(found.dependent_equations, found.dependent_variables)
    # Units that estimate their own outlets hold only placeholders until the first solve.
    placeholders = eso.structure.with_hook("initial_guess") and Origin.SOLVED not in eso.origin
    return Report(
        *_sizes(eso),
        dependent=Subsystem() if placeholders and not found.always else dependent,
        singular=singular,
        undefined=found.undefined,
        badly_scaled=found.badly_scaled,
        incidence=_incidence(eso, _whole_pattern(eso, dynamic), Parts(*np.empty((4, 0), int))),
    )


def _incidence(eso: AssembledESO, pattern: Any, parts: Parts) -> Incidence:
    structure, (height, width) = eso.structure, pattern.shape
    index, connected = structure.index, structure.n_rows + structure.link_sources.size
    if max(height, width) <= _MAX_NAMED:
        equations = [structure.equation_name(row) for row in range(connected)]
        equations += [f"fixed {index.name(at)}" for at in np.flatnonzero(eso.fixed).tolist()]
        rows, columns = (
            [(i, i + 1, x) for i, x in enumerate(names)] for names in (equations, index.names)
        )
        return Incidence(pattern, parts, rows, columns)
    rows, columns, first = [], [], 0
    for name, node in [*index.root.children.items(), (type(eso.model).__name__, index.root)]:
        rows.append((first, first := int(structure.first_rows[node.number + 1]), name))
        columns.append((columns[-1][1] if columns else 0, node.start + node.layout.size, name))
    rows += [(first, connected, "connections"), (connected, height, "specifications")]
    return Incidence(
        pattern, parts, *([g for g in side if g[1] > g[0]] for side in (rows, columns))
    )


def _structural(eso: AssembledESO, reduction: Reduction, dynamic: bool) -> Report:
    structure, sizes = eso.structure, _sizes(eso)
    pattern = _whole_pattern(eso, dynamic)
    parts = dulmage_mendelsohn(pattern)
    if not (parts.over_rows.size or parts.under_columns.size):
        parts = _hidden_by_aliases(reduction, dynamic)
    name, first_specification = structure.index.shown, sizes[1] - reduction.constants.size
    specified = reduction.constants[
        parts.over_rows[parts.over_rows >= first_specification] - first_specification
    ]

    def subsystem(rows: np.ndarray, columns: np.ndarray) -> Subsystem:
        equations = [
            structure.equation_name(row)
            if row < first_specification
            else f"specification {name(int(reduction.constants[row - first_specification]))}"
            for row in rows.tolist()
        ]
        return Subsystem(equations, [name(column) for column in columns.tolist()])

    from .suspects import Suspects

    suspects = Suspects(eso, pattern, parts)
    return Report(
        *sizes,
        subsystem(parts.over_rows, parts.over_columns),
        subsystem(parts.under_rows, parts.under_columns),
        suspects.to_fix(parts.under_columns),
        suspects.to_free(specified),
        _notes(eso, parts, specified, dynamic),
        incidence=_incidence(eso, pattern, parts),
    )


def require_well_posed(eso: AssembledESO, dynamic: bool) -> Reduction:
    """The reduction of the ESO, or `IllPosedError` with the report."""
    reduction = reduce(eso)
    if not _well_posed(reduction, dynamic):
        report = analyse(eso, dynamic=dynamic)
        structure = eso.structure
        remarks = [
            text
            for n in (structure.with_hook("left_open") if report.degrees_of_freedom > 0 else ())
            for text in structure.models[n].left_open(structure.nodes[n].path)
        ]
        raise IllPosedError("\n".join([str(report), *remarks[:2]]), report)
    return reduction


def _well_posed(reduction: Reduction, dynamic: bool) -> bool:
    return not reduction.redundant and reduction.is_matchable(dynamic)


def _whole_pattern(eso: AssembledESO, dynamic: bool) -> Any:
    structure, n = eso.structure, eso.n_variables
    kept = (structure.entry_columns < n) | dynamic
    links = structure.n_rows + np.arange(structure.link_sources.size)
    fixed = np.flatnonzero(eso.fixed)
    count = structure.n_rows + links.size
    rows = np.r_[structure.entry_rows[kept], links, links, count + np.arange(fixed.size)]
    columns = structure.entry_columns[kept] % max(n, 1)
    columns = np.r_[columns, structure.link_sources, structure.link_targets, fixed]
    return sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(count + fixed.size, n))


def _hidden_by_aliases(reduction: Reduction, dynamic: bool) -> Parts:
    """A ring a = b, b = c, c = a can be matched, yet says one thing too few."""
    structure = reduction.structure
    parts = dulmage_mendelsohn(reduction.pattern(dynamic))
    class_of = structure.class_of
    edge_class = class_of[structure.alias_ends[0]]
    edges, members = (np.bincount(c, minlength=structure.n_classes) for c in (edge_class, class_of))
    rings = edges >= members
    return Parts(
        np.r_[reduction.rows[parts.over_rows], structure.alias_rows[rings[edge_class]]],
        np.flatnonzero(np.isin(reduction.source, parts.over_columns) | rings[class_of]),
        reduction.rows[parts.under_rows],
        np.flatnonzero(np.isin(reduction.source, parts.under_columns)),
    )


def _notes(eso: AssembledESO, parts: Parts, specified: np.ndarray, dynamic: bool) -> list[str]:
    structure, notes = eso.structure, []
    loose = np.zeros(eso.n_variables, bool)
    loose[parts.under_columns] = True
    loose[structure.link_targets] = False
    open_inlets = [
        node.prefix + name
        for node in structure.nodes
        for name, direction in node.layout.material_ports.items()
        if direction == "in" and loose[node.start + np.array(node.layout.span(name))].any()
    ]
    if open_inlets:
        notes.append(
            f"Nothing is connected to {listing(open_inlets)}. Connect a Feed or an outlet."
        )
    if dynamic and (states := [i for i in specified.tolist() if eso.differential[i]]):
        names = [structure.index.name(i) for i in states]
        notes.append(
            f"{listing(names)}: a fixed state cannot move. For a starting value, "
            "free it and use guess() or simulate(initial=...)."
        )
    if not dynamic and _well_posed(reduce(eso), True):
        notes.append("The model can be simulated, but x' = 0 does not determine one steady state.")
    return notes
