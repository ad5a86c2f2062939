"""The base class of the library's units."""

from __future__ import annotations

from typing import Any

from ..eso import Model
from ..solvers.sensitivities import Sensitivity
from .interop import calculation


class Unit(Model):
    """A model with ports, which can also be calculated on its own from its inlets."""

    def calculate(self, **given: Any) -> dict[str, Any]:
        """A material object for each outlet, and the unit's own variables, by name.

        Give a material object for each inlet; other keywords fix variables for this call.
        """
        return calculation.calculate(self, **given)

    def derivatives(self, **given: Any) -> Sensitivity:
        """The exact derivatives of what `calculate` gives, by the inlets and all that is fixed."""
        return calculation.derivatives(self, **given)
