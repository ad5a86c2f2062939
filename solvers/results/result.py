"""A steady solution, read by path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...eso import InvalidInputError
from ...eso.assembly.equation_set import AssembledESO
from ...eso.assembly.path_index import PathIndex
from ...eso.measures.quantities import from_si
from ...eso.state.streams.bases import path_for
from .. import upward
from .pickling import AlwaysPickles

if TYPE_CHECKING:
    import pandas as pd

    from ...eso.display import Diagram
    from ...eso.display.stream_view import Stream


class ByPath(AlwaysPickles):
    """Numbers that are read by path. Later changes to the model do not reach them."""

    index: PathIndex

    def _numbers(self, positions: range, path: str) -> np.ndarray:
        raise NotImplementedError

    def _mode(self, switch: int) -> Any:
        raise NotImplementedError

    def __getitem__(self, path: str) -> Any:
        target = self.index.find(path, "variable", "switch")
        if target.kind == "switch":
            return self._mode(self.index.span(target).start)
        numbers = self.index.read(target, lambda span: self._numbers(span, path), warn=True)
        if not target.scalar:
            return numbers
        return float(numbers[0]) if numbers.ndim == 1 else numbers[:, 0]

    def get(self, path: str, unit: str | None = None) -> Any:
        """The value at `path`, converted to a unit such as "degC" or "kmol/h".

        A stream's flow and fractions follow the unit's basis, so its `flow` can be had in "t/h".
        """
        if unit is None:
            return self[path]
        path = path_for(self.index.root, path, unit)
        return from_si(self[path], self.index.find(path).unit, unit, path)

    def unit(self, path: str) -> str:
        """The SI unit that `path` is declared in."""
        return self.index.find(path, "variable", "switch").unit

    def __contains__(self, path: str) -> bool:
        try:
            self.index.find(path, "variable", "switch")
        except InvalidInputError:
            return False
        return True

    def __iter__(self) -> Iterator[str]:
        return iter([*self.index.names, *(path for path, _ in self.index.switches)])

    def _ipython_key_completions_(self) -> list[str]:
        from ...eso.display.completion import completions

        return completions(self.index.root, models=False)


class Result(ByPath):
    """A steady state, or the end of a run. `result[path]` is a value in SI.

    `warnings` are the units' remarks on the answer; `steps` say how it was reached.
    """

    def __init__(
        self,
        eso: AssembledESO,
        *,
        warnings: Sequence[str] = (),
        steps: Sequence[str] = (),
        iterations: int = 0,
    ) -> None:
        self.index = eso.structure.index
        self.models, self.connections = eso.structure.models, eso.structure.connections
        self.values, self.modes, self.fixed = eso.values.copy(), eso.modes.copy(), eso.fixed.copy()
        self.warnings, self.steps, self.iterations = list(warnings), list(steps), iterations

    def _numbers(self, positions: range, path: str) -> np.ndarray:
        return self.values[positions.start : positions.stop].copy()

    def _mode(self, switch: int) -> str:
        return self.index.switches[switch][1][self.modes[switch]]

    def to_frame(self) -> pd.DataFrame:
        """A row for each variable, with its value, its unit and whether it was specified."""
        import pandas as pd

        units = [s.variable.unit for node in self.index.nodes for s in node.layout.slot_of]
        columns = {"value": self.values, "unit": units, "fixed": self.fixed}
        return pd.DataFrame(columns, index=pd.Index(self.index.names, name="path"))

    def stream_table(
        self, units: Any = None, *, composition: str = "mole_fraction"
    ) -> pd.DataFrame:
        """A row for each stream, under its name or else the port that it comes from.

        `units` is a list such as ["degC", "bar", "kmol/h"], a mapping such as {"T": "degC"}
        or a system such as "metric". What it leaves open is as `use_units` chose, by default SI.
        `composition` is "mole_fraction", "mass_fraction", "flow" or "mass_flow".
        """
        return upward.stream_frame(self, units, composition)

    def stream(self, path: str, units: Any = None) -> Stream:
        """One stream, by its name or its port, to be shown: its state, flows and composition."""
        from ...eso.display.stream_view import Stream

        return Stream.of_result(self, path, units)

    def unit_table(self, units: Any = None) -> pd.DataFrame:
        """A row for each unit, with its type and main figures: T, P, duty, work and so on."""
        return upward.unit_frame(self, units)

    def unit_summary(self, path: str, units: Any = None) -> pd.DataFrame:
        """A row for each of one unit's own variables, and whether it was specified."""
        return upward.summary_frame(self, path, units)

    def balances(self, units: Any = None, *, tolerance: float = 1e-8) -> pd.DataFrame:
        """A row for each unit or flowsheet and conserved quantity; the whole model is "total".

        `error` is in - out + added, and `closed` says that it is within `tolerance` of the terms.
        """
        return upward.balance_frame(self, units, tolerance)

    def diagram(self, units: Any = None, **options: Any) -> Diagram:
        """The flowsheet with this result's stream values. Options are as for a flowsheet's."""
        from ...eso.display import diagram

        return diagram(self, units, **options)

    def plot(self, *paths: str, units: Any = None, ax: Any = None) -> Any:
        """Draw vectors against their labels, and scalars as bars. Returns the figure.

        The path of a column gives its profiles. `units` is as for `stream_table`.
        """
        return upward.plot_result(self, paths, units, ax)

    def _repr_html_(self) -> str:
        return upward.result_html(self)

    def __repr__(self) -> str:
        from ...eso.measures.chosen_units import Measures

        count, measures = min(self.index.size, 12), Measures()
        lines = [f"Result with {self.index.size} variables"]
        for at in range(count):
            path = self.index.name(at)
            value, unit = measures.convert(path, self.values[at], self.index.slot(at).variable.unit)
            lines.append(f"  {path} = {value:.6g} {unit}".rstrip())
        lines += ["  ..."] * (count < self.index.size)
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])
