"""The values that initialisation works on, apart from the ESO's specifications."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ...eso import LocalValues
from ...eso.assembly.equal_variables import EqualVariables
from ...eso.assembly.equation_set import AssembledESO
from ...eso.state.model_state import Origin
from ..common.unit_hooks import Verdicts
from .ownership import Ownership


class Estimate:
    """One value for each class of equal variables, so an outlet is at once the next inlet.

    `fixed` and `guessed` mark classes, and `dropped` the equations that are set aside. The ESO's
    own values serve as scratch space until `store`. With `dynamic`, the values are for the start
    of a run, not for a steady state.
    """

    def __init__(
        self, eso: AssembledESO, also_held: np.ndarray | None = None, dynamic: bool = False
    ) -> None:
        self.eso, self.structure, self.dynamic = eso, eso.structure, dynamic
        self.ownership = Ownership.of(self.structure)
        self.class_of = class_of = self.structure.class_of
        size = self.structure.n_classes
        held = eso.fixed if also_held is None else eso.fixed | also_held
        given = eso.origin == Origin.GIVEN
        self.values = eso.values[EqualVariables.of(self.structure).starting(eso.origin + 3 * held)]
        self.values[class_of[eso.fixed]] = eso.specified[eso.fixed]
        self.fixed, self.guessed = np.zeros((2, size), bool)
        self.fixed[class_of[held]] = self.guessed[class_of[given]] = True
        self.guessed &= ~self.fixed
        self._aimed = np.zeros(size, bool)
        if not dynamic:
            self._take_aims()
        self.given = self.values.copy()
        self.dropped = np.zeros(self.structure.n_rows, bool)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        np.maximum.at(self.lower, class_of, eso.lower)
        np.minimum.at(self.upper, class_of, eso.upper)
        self.failures: dict[int, str] = {}  # why a unit could not estimate its values
        self.verdicts = Verdicts()
        self._derive()

    def _take_aims(self) -> None:
        """A controller's set point is a guess of what it measures, by way of any sensors."""
        eso, structure, class_of = self.eso, self.structure, self.class_of
        while aiming := structure.with_hook("aimed_values"):
            held, count = (self.fixed | self.guessed)[class_of], self._aimed.sum()
            self.store()
            for number in sorted(aiming, key=structure.by_name.model_rank.__getitem__):
                node = structure.nodes[number]
                for name, value in (
                    structure.models[number].aimed_values(LocalValues(eso, number, held)).items()
                ):
                    if not held[position := node.start + node.layout.slots[name].start]:
                        aim = class_of[position]
                        self.values[aim], self.guessed[aim], self._aimed[aim] = value, True, True
            if self._aimed.sum() == count:
                return

    def _derive(self) -> None:
        # A guess of a stream is where passes start from; any other may pick a steady state.
        self.lasting = self.guessed & (
            self._aimed | ~self.ownership.in_port[self.ownership.named_by]
        )
        self.guessing_units = set(self.ownership.owner[self.guessed].tolist())
        self.specified = self.fixed[self.class_of]  # this and the next two mark variables
        received = self._received_energy()
        self.held_at_first = (self.fixed | self.guessed)[self.class_of] | received
        self.held_later = (self.fixed | self.lasting)[self.class_of] | received
        self.systems: dict[int, Any] = {}  # of single units

    def _received_energy(self) -> np.ndarray:
        """Marks the heat and work that a unit must take as it comes, having no setting for it."""
        ownership, received = self.ownership, np.zeros(self.class_of.size, bool)
        for link in ownership.energy_links:
            unit, energy = ownership.tree.unit_of[link.target], self.class_of[link.target_variables]
            unknowns = ~self.fixed[ownership.classes([unit])]
            if unknowns.sum() >= (~self.dropped[ownership.rows([unit])]).sum():
                received |= (ownership.unit_of_variable == unit) & (self.class_of == energy)
        return received

    def variant(self, hold: Any = (), release: Any = (), drop: Any = ()) -> Estimate:
        """The same values under other specifications, and without the user's guesses."""
        other = copy.copy(self)
        other.fixed, other.dropped = self.fixed.copy(), self.dropped.copy()
        other.fixed[list(hold)], other.fixed[list(release)] = True, False
        other.dropped[list(drop)] = True
        other.guessed = np.zeros_like(self.guessed)
        other._derive()
        return other

    def read(self, variables: Any) -> np.ndarray:
        """The values at positions of the ESO."""
        return self.values[self.class_of[variables]]

    def write(self, variables: Any, values: np.ndarray) -> None:
        """Set those of these variables that are not fixed, within their bounds."""
        classes = self.class_of[variables]
        free = ~self.fixed[classes] & np.isfinite(values)
        self.values[classes[free]] = np.clip(values, self.lower[classes], self.upper[classes])[free]

    def store(self) -> None:
        """Put the values into the ESO."""
        self.eso.values = self.values[self.class_of]

    def name(self, variable_class: int) -> str:
        """The path under which the user gave a class its value, or else its owner's path for it."""
        variables = self.structure.by_name.variables
        members = variables[self.class_of[variables] == variable_class]
        given = members[self.eso.fixed[members] | (self.eso.origin[members] == Origin.GIVEN)]
        position = given[0] if given.size else self.ownership.named_by[variable_class]
        return self.structure.index.shown(int(position))

    def measure(self, variable_class: int) -> str:
        """The unit of measure of a class."""
        return self.structure.index.slot(self.ownership.named_by[variable_class]).variable.unit

    def quantity(self, variable_class: int, value: Any, digits: int = 6) -> str:
        """A value of a class, with its unit of measure."""
        return f"{value + 0.0:.{digits}g} {self.measure(variable_class)}".strip()

    def specification(self, variable_class: int) -> str:
        """Such as "flash.T = 350 K"."""
        value = self.quantity(variable_class, self.given[variable_class], 11)
        return f"{self.name(variable_class)} = {value}"

    def unit_name(self, unit: int) -> str:
        return self.structure.nodes[unit].path or type(self.structure.models[unit]).__name__
