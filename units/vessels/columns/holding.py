"""What all columns with holdup share, and the weirs of those that have a size."""

from __future__ import annotations

from collections.abc import Iterator
from math import pi
from typing import Any

import casadi

from ....eso import Eq, InvalidInputError, Parameter, Variable, maximum
from ...column.column import Column
from ..tank import FRANCIS

_SHUT = 1e-12  # mol/s


class HoldingColumn(Column):
    """A column whose stages hold one liquid."""

    _needs_a_feed = False

    def equations(self) -> Iterator[Eq]:
        if len(self.package.phases) > 2:
            raise InvalidInputError(
                f"A {type(self).__name__} holds one liquid and no solid, but {self.package!r} has "
                "further phases. Give it a package without them, or use a Column."
            )
        yield from super().equations()

    def ends(self) -> Iterator[Eq]:
        """A controller may shut a product off, and the ratios must then stay finite."""
        ratios = {"reflux_ratio": ("reflux", "distillate"), "boilup_ratio": ("boilup", "bottoms")}
        for equation in super().ends():
            if equation.name in ratios:
                returned, product = ratios[equation.name]
                taken = maximum(self[product].flow, _SHUT)
                equation = Eq(self[returned], self[equation.name] * taken, equation.name)
            yield equation


class SizedColumn(HoldingColumn):
    """Trays with weirs, a drum and a sump. `level` is the depth of clear liquid on every stage."""

    diameter = Parameter(1.0, "m", lower=1e-6)
    weir_height = Parameter(0.05, "m", lower=0.0)
    weir_ratio = Parameter(0.7, lower=1e-3)  # the weir's length over the diameter

    def _members(self, *args: Any, **keywords: Any) -> dict[str, Any]:
        members = super()._members(*args, **keywords)
        members["level"] = Variable(0.05, "m", nominal=0.1, size=self.arrangement.labels)
        for vessel in self._vessels().values():
            members[f"{vessel}_area"] = Parameter(1.0, "m^2", lower=1e-12)
            members[f"{vessel}_level"] = Variable(1.0, "m", lower=0.0)
        return members

    def _vessels(self) -> dict[str, str]:
        names = {"condenser": "drum", "reboiler": "sump"}
        return {stage: name for stage, name in names.items() if stage in self.arrangement.stages}

    def _area(self, v: Any, stage: str) -> Any:
        vessel = self._vessels().get(stage)
        return v[f"{vessel}_area"] if vessel else pi * v["diameter"] ** 2 / 4


def over_weir(level: Any, height: Any, length: Any) -> Any:
    """The volume flow, by Francis's formula."""
    return FRANCIS * length * casadi.if_else(level > height, (level - height) ** 1.5, 0)


def crest_for(volume_flow: Any, length: Any) -> Any:
    """The depth above a weir at which that flows."""
    return (volume_flow / (FRANCIS * length)) ** (2 / 3)
