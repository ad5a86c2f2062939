"""What the numbers of a well-posed model reveal at its current values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..assembly.equation_set import AssembledESO
from ..assembly.reduction import Reduction
from ..errors import listing
from ..state.model_state import Origin
from .singular_matrices import culprits, dependent_combination, significant

_EXTREME = 1e10


@dataclass
class Findings:
    """`always` means that the dependence is the same at other values, so no guess cures it."""

    dependent_equations: list[str] = field(default_factory=list)
    dependent_variables: list[str] = field(default_factory=list)
    always: bool = False
    undefined: list[str] = field(default_factory=list)
    badly_scaled: list[str] = field(default_factory=list)


def examine(eso: AssembledESO, reduction: Reduction, steady: bool) -> Findings:
    """Look at the residuals and the Jacobian; with `steady`, leave the derivatives out."""
    with np.errstate(all="ignore"):
        found = _Examination(eso, reduction, steady).findings()
    # Units that estimate their own values are never solved from the declared ones.
    unsolved = (eso.origin[reduction.named_by] == Origin.DECLARED).any()
    ignored = unsolved and eso.structure.with_hook("initial_guess") and not found.always
    return Findings() if ignored else found


class _Examination:
    def __init__(self, eso: AssembledESO, reduction: Reduction, steady: bool) -> None:
        self.eso, self.reduction, self.structure = eso, reduction, eso.structure
        self.kept = reduction.in_system & ~(reduction.by_derivative & steady)
        self.u = reduction.start(eso)
        self.weights = np.maximum(np.abs(self.u), reduction.nominal)

    def _values(self, u: np.ndarray) -> np.ndarray:
        return self.reduction.expand(u, self.eso.specified[self.reduction.constants])

    def _point(self, values: np.ndarray) -> np.ndarray:
        point = self.eso.point()
        point[: values.size] = values
        return point

    def _matrix(self, u: np.ndarray) -> Any:
        reduction, kept = self.reduction, self.kept
        entries = self.structure.evaluate("entries", self._point(self._values(u)))
        entries[reduction.by_derivative] *= 0.731  # any rate that is no eigenvalue serves
        columns = reduction.entry_sources[kept]
        data = entries[kept] * self.weights[columns]
        return sparse.csr_array((data, (reduction.entry_rows[kept], columns)), (u.size, u.size))

    def findings(self) -> Findings:
        found, reduction = Findings(undefined=self._undefined()), self.reduction
        matrix = self._matrix(self.u)
        if found.undefined or not self.u.size or not np.isfinite(matrix.data).all():
            return found
        sums = abs(matrix).sum(axis=1)
        rows = sparse.diags_array(1 / np.where(sums > 0, sums, 1.0))
        found.badly_scaled = self._badly_scaled(sums, abs(rows @ matrix).sum(axis=0))
        if (combination := dependent_combination(rows @ matrix)) is None:
            return found
        left, right = combination
        found.dependent_equations = [reduction.equation_name(row) for row in significant(left)]
        found.dependent_variables = [reduction.variable_name(j) for j in significant(right)]
        random, bounds = np.random.default_rng(0), reduction.bounds(self.eso)
        elsewhere = (
            self.u + s * self.weights * random.uniform(0.2, 1, self.u.size) for s in (-0.3, 0.3)
        )
        others = [rows @ self._matrix(np.clip(u, *bounds)) for u in elsewhere]
        found.always = len(found.dependent_equations) > 1 and all(
            np.abs(left @ other).max() < 1e-10 for other in others
        )
        return found

    def _undefined(self) -> list[str]:
        structure, values = self.structure, self._values(self.u)
        lines = []
        for row in np.flatnonzero(~np.isfinite(structure.residuals(self._point(values))))[
            :8
        ].tolist():
            read = np.unique(structure.entry_columns[structure.entry_rows == row])
            guilty = culprits(
                lambda moved, row=row: np.isfinite(structure.residuals(self._point(moved))[row]),
                *(values, read[read < values.size].tolist(), structure.nominal),
            )
            shown = listing([f"{structure.index.shown(j)} = {values[j]:.6g}" for j in guilty])
            lines.append(f"{structure.equation_name(row)} at {shown}")
        return lines

    def _badly_scaled(self, row_sizes: np.ndarray, influence: np.ndarray) -> list[str]:
        reduction, sizes = self.reduction, row_sizes[row_sizes > 0]
        usual = np.sort(sizes)[(sizes.size - 1) // 2] if sizes.size else 1.0
        extreme = (row_sizes > _EXTREME * usual) | (
            (row_sizes > 0) & (row_sizes < usual / _EXTREME)
        )
        return [
            f"{reduction.equation_name(row)} (terms of {row_sizes[row]:.0e})"
            for row in np.flatnonzero(extreme).tolist()
        ] + [
            f"{reduction.variable_name(j)} (at most {influence[j]:.0e} of any equation)"
            for j in np.flatnonzero((influence > 0) & (influence < 1 / _EXTREME)).tolist()
        ]
