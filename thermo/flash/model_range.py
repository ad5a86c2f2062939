"""Reports of answers that the model itself is not meant for. Each names a better one.

What varies from state to state is written as `name = number` or `name=[list]`, so that a
flowsheet can tell that two reports have one cause.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...eso.errors import listing
from ..compounds.compound import Compound
from ..constants import STANDARD_PRESSURE
from ..models.activity import Activity
from ..models.cubic import Cubic
from ..models.fluid import Fluid
from ..models.real_vapor import DIMERS
from ..parameters.groups import FOR_SOLUBILITY
from ..parameters.henry import WATER
from ..parameters.sources import Pair, doubts
from .high_pressure import DenseVapor, SqueezedLiquid
from .second_opinion import SecondOpinion, is_hydrocarbon, unjudged

TRACE = 1e-6  # less than this cannot spoil an answer
_MINOR = 0.01  # less than this does not make a liquid's character
_K_MISS = 0.25  # the mean of ln(gamma) that Raoult's law may ignore
_UNLIKE = 0.03  # the mean of x^2 for the unlike compounds around each that evaporates
_DILUTE = 0.05  # the mole fraction of gases up to which Henry's law holds
_HYDROGEN_FLUORIDE = "7664-39-3"
_FAR_FROM_IDEAL = (
    "By UNIFAC the liquid is far from ideal, so Raoult's law misses its boiling point, its vapour "
    "and any azeotrope. Use model='NRTL' or 'Dortmund'."
)


class States(NamedTuple):
    """Arrays. A phase's composition is zero where it is absent, and not about to form."""

    T: np.ndarray
    P: np.ndarray
    x: np.ndarray
    y: np.ndarray


class ModelRange:
    """Unless it is `watchful`, only a high pressure or the end of the data can be wrong."""

    def __init__(self, fluid: Fluid, model: str, sources: Mapping[Pair, str]) -> None:
        self._fluid, self._model, self._sources = fluid, model, sources
        compounds = self._compounds = fluid.compounds
        self._names = [c.name for c in compounds]
        activity = self._activity = fluid if isinstance(fluid, Activity) else None
        self._is_cubic = isinstance(fluid, Cubic)
        self._henry = list(activity.henry) if activity else []
        in_liquid = [i for i, holds in enumerate(fluid.holds["liquid"]) if holds]
        self._solvents = activity.solvents if activity else in_liquid * self._is_cubic
        self._water = next((i for i in self._solvents if compounds[i].cas == WATER), None)
        self._wet_gases = [i for i in self._solvents if _is_gas(compounds[i]) and self._unfitted(i)]
        self._oils = [
            i
            for i in self._solvents
            if self._is_cubic and i not in self._wet_gases and self._unfitted(i)
        ]
        dimers = activity.vapor.dimers if activity and activity.vapor else {}
        self.associating = [
            i
            for i, c in enumerate(compounds)
            if (c.cas in DIMERS or c.cas == _HYDROGEN_FLUORIDE) and i not in dimers
            if fluid.holds["vapor"][i] and (activity or self._is_cubic)
        ]
        self._pairs = self._doubted_pairs()
        self._opinion = None
        if model in ("ideal", "Wilson") and len(self._solvents) > 1:
            liquids = [compounds[i] for i in self._solvents]
            if not all(is_hydrocarbon(c) or (c.has("Tc") and c.Tc < 160) for c in liquids):
                opinion = self._second_opinion("Dortmund")
                if len(opinion.known) > 1 and max(map(abs, opinion.extremes)) > _K_MISS / 2:
                    self._opinion = opinion
        boils = model == "ideal" and len(fluid.phases) == 2
        unlike = unjudged(
            compounds, [i for i in self._solvents if i not in self._wet_gases] * boils
        )
        self._unlike = unlike if unlike.any() else None
        self._poor_steam = isinstance(fluid, Cubic) and fluid.is_plain_water
        causes = self._wet_gases, self._oils, self._pairs, self._henry, self._poor_steam
        self._may_split = bool(self._opinion and self._opinion.may_split())
        self.watches_liquid = any(causes) or self._may_split
        self.watches_vapor = bool(self.associating) or model == FOR_SOLUBILITY
        watches_boiling = bool(self._opinion) or self._unlike is not None
        self.watchful = self.watches_liquid or self.watches_vapor or watches_boiling
        self.density, self.squeeze = DenseVapor(fluid), SqueezedLiquid(fluid)

    def _second_opinion(self, edition: str) -> SecondOpinion:
        liquids = [i for i in self._solvents if i not in self._wet_gases]
        return SecondOpinion(self._compounds, liquids, edition)

    @cached_property
    def _third_opinion(self) -> SecondOpinion:
        return self._second_opinion("UNIFAC")

    def _source(self, i: int, j: int) -> str:
        return self._sources.get((self._names[min(i, j)], self._names[max(i, j)]), "missing")

    def _unfitted(self, i: int) -> bool:
        """Whether nothing was fitted to the solubility of this compound in water."""
        if self._water is None or self._water == i:
            return False
        source = self._source(i, self._water)
        if self._is_cubic and source.startswith("ChemSep"):  # good where the two mix freely
            return self._fluid.parameters["kij"][i, self._water] > 0
        return source == "missing"

    def _doubted_pairs(self) -> dict[str, np.ndarray]:
        """The messages, each with the positions of its pairs; none that has a cause of its own."""
        places = {name: i for i, name in enumerate(self._names)}

        def matters(pair: Pair) -> bool:
            both = {places[name] for name in pair}
            if self._water in both and both & {*self._wet_gases, *self._oils}:
                return False
            members = [self._compounds[i] for i in both]
            if self._sources[pair] != "missing":
                return True
            if any(c.has("Tc") and c.Tc < 200 for c in members):  # a gas that is barely there
                return False
            return not all(map(is_hydrocarbon, members))

        sources = {pair: source for pair, source in self._sources.items() if matters(pair)}
        found = doubts(self._model, sources, [self._names[i] for i in self._henry])
        return {text: np.array([[places[a], places[b]] for a, b in p]) for text, p in found.items()}

    def watched_pairs(self) -> set[Pair]:
        """Those whose source has a bearing on the reports."""
        places = [(i, self._water) for i in (*self._wet_gases, *self._oils)]
        places += [pair for pairs in self._pairs.values() for pair in pairs.tolist()]
        return {(self._names[min(pair)], self._names[max(pair)]) for pair in places}  # pyright: ignore

    def dissolved_gases(self, at: States) -> list[int]:
        """Those in a liquid whose amount there the model cannot tell."""
        found = set()
        if self._wet_gases:
            aqueous = at.x[at.x[:, self._water] > 0.5]
            # A cubic equation dissolves too little, so there the gas is looked for in the vapour.
            over = at.y[at.x[:, self._water] > 0.5]
            found = {i for i in self._wet_gases if ((aqueous + over)[:, i] > TRACE).any()}
        for i in self._solvents if self._activity and len(self._fluid.phases) == 2 else ():
            c = self._compounds[i]
            if c.has("Tc") and c.only is None and c.has("vapor_pressure"):
                end = max(c.Tc, c.get("vapor_pressure").T_max or math.inf) + 0.02
                found |= {i} if ((end < at.T) & (at.x[:, i] > TRACE)).any() else set()
        return sorted(found)

    def report(self, at: States, gases: list[int]) -> Iterator[str]:
        """A sentence for each cause, given the `dissolved_gases`."""
        if gases and not self._is_cubic:
            names = [self._names[i] for i in sorted({*gases, *self._wet_gases, *self._henry})]
            yield (
                "A dissolved gas follows its vapour pressure here, extrapolated where that ends, "
                f"so its solubility can be wrong many times over. Give henry={names}, or mark it "
                "only='vapor'; with no water, model='PR' does better."
            )
        yield from self.density.report(at.T, at.P, at.y)
        yield from self.squeeze.report(at.T, at.P, at.x)
        if not self.watchful:
            return
        if self._poor_steam and at.x.any():
            yield (
                f"{self._model} makes liquid water 15 to 25 % too light, and its heat capacity "
                "8 to 15 % too high. Use model='IAPWS'."
            )
        present, major = at.x + at.y * at.x.sum(axis=1, keepdims=True) > TRACE / 10, at.x > _MINOR
        for text, pairs in self._pairs.items():
            if (present[:, pairs] & major[:, pairs[:, ::-1]]).any():
                yield text
        wet = self._oils and present[at.x[:, self._water] > _MINOR][:, self._oils].any()
        if self._is_cubic and (gases or wet):
            yield self._about_water()
        if self._model == FOR_SOLUBILITY and ((major.sum(axis=1) > 1) & at.y.any(axis=1)).any():
            yield (
                f"{self._model} is fitted to two liquids at 10 to 40 degC, and is poor for their "
                "vapour. Use model='NRTL' or 'Dortmund' where a liquid boils."
            )
        yield from self._association(at)
        yield from self._henrys_law(at)
        found = list(self._mixing(self._opinion, at)) if self._opinion else []
        yield from found if found or gases else self._unconfirmed(at.x, at.y)

    def _about_water(self) -> str:
        gases = [self._names[i] for i in self._wet_gases]
        others = listing(gases + [self._names[i] for i in self._oils])
        return (
            f"{self._model} is poor for water in a liquid with {others}: solubilities can be wrong "
            f"tenfold or more. Use model='NRTL'{f' with henry={gases}' if gases else ''}, or give "
            "a kij fitted to them."
        )

    def _association(self, at: States) -> Iterator[str]:
        acids = [i for i in self.associating if self._compounds[i].cas in DIMERS]
        boiling = at.x.any(axis=1)
        for i in acids:
            A, B = DIMERS[self._compounds[i].cas or ""]
            paired = np.exp(np.minimum(A + B / at.T, 60)) * at.y[:, i] * at.P / STANDARD_PRESSURE
            if ((at.y[:, i] > 1e-3) & (boiling | (paired > 0.05))).any():
                model = "Use an activity model with" if self._is_cubic else "Give"
                yield (
                    f"The vapour of {listing([self._names[k] for k in acids])} is partly dimers, "
                    f"which changes its volatility, volume and enthalpy. {model} dimers=True."
                )
                break
        for i in set(self.associating) - set(acids):
            if ((at.y[:, i] * at.P > 1e4) & (350 + 25 * np.log(1 + at.P / 1e5) > at.T)).any():
                yield (
                    f"The vapour of {self._names[i]} forms hexamers, which no model here covers. "
                    "Its volume and enthalpy are far off; use a property model of your own."
                )

    def _henrys_law(self, at: States) -> Iterator[str]:
        if not (self._activity and self._henry):
            return
        if (most := at.x[:, self._henry].sum(axis=1).max(initial=0)) > _DILUTE:
            yield (
                f"The liquid holds x = {most:.3g} of dissolved gas, but Henry's law is for dilute "
                "solutions. Use model='PR', or leave the most soluble gas out of henry."
            )
        beyond = []
        for i, (k, j) in itertools.product(self._henry, enumerate(self._solvents)):
            low, high = self._activity.henry[i][k][5:]
            T = at.T[((at.x + at.y)[:, i] > TRACE) & (at.x[:, j] > _MINOR)]
            beyond += [(t, i, j, low, high) for t in T[(low - 2 > T) | (high + 2 < T)][:1]]
        for T, i, j, low, high in beyond:
            yield (
                f"T = {T:.5g} K is outside the range of Henry's constant of {self._names[i]} in "
                f"{self._names[j]} ({low:.0f} to {high:.0f} K), so that is extrapolated."
            )

    def _mixing(self, opinion: SecondOpinion, at: States) -> Iterator[str]:
        which = opinion.mixtures(at.x)
        if not which.any():
            return
        T, x, y = at.T[which], at.x[which], at.y[which]
        splits = opinion.splits(T, x) if self._may_split else np.zeros(len(T), bool)
        # Each UNIFAC splits some liquids that really mix, but seldom the same ones.
        if splits.any() and self._third_opinion.known == opinion.known:
            splits &= self._third_opinion.splits(T, x)
        if splits.any():
            yield (
                f"At T = {T[splits][0]:.5g} K the liquid would split into two, by UNIFAC, but the "
                f"{self._model} model cannot show that. Use model='NRTL' or 'Dortmund'."
            )
        elif self._model == "ideal" and y.any():
            misses = opinion.misses_of_raoult(np.column_stack([T, x, y]))
            yield from [_FAR_FROM_IDEAL] * bool(misses.max() > _K_MISS)

    def crystals(self, T: np.ndarray, x: np.ndarray, solids: np.ndarray) -> Iterator[str]:
        """Of ideal liquids `x` that are saturated with these amounts of organic solids."""
        opinion = self._opinion
        for i in self._solvents if self._model == "ideal" else ():
            c, at = self._compounds[i], (solids[:, i] > TRACE) & (x[:, i] > 0) & (x[:, i] < 0.9)
            is_organic = c.cas and c.formula and {"C", "H"} <= c.elements.keys()
            if not (at.any() and is_organic) or c.has("solubility"):
                continue
            liquids = [
                self._compounds[k] for k in np.flatnonzero(x[at].max(axis=0) > _MINOR).tolist()
            ]
            if all(map(is_hydrocarbon, [c, *liquids])):
                continue
            if opinion and i in opinion.known and opinion.mixtures(x[at]).all():
                alone = np.broadcast_to(np.eye(x.shape[1])[i], x[at].shape)
                if opinion.misses_of_raoult(np.column_stack([T[at], x[at], alone])).max() < _K_MISS:
                    continue
            yield (
                f"The solubility of {c.name} is that in an ideal solution, which this is unlikely "
                f"to be. Use model='NRTL' or 'Dortmund', or Compound({c.name!r}, solubility=...)."
            )

    def raoults_law(self, T: float, x: np.ndarray, y: np.ndarray) -> list[str]:
        """The part of `report` that is left for one boiling state, if nothing else is watched."""
        opinion = self._opinion if self._model == "ideal" else None
        if opinion and opinion.misses_of_raoult(np.concatenate([(T,), x, y])) > _K_MISS:
            return [_FAR_FROM_IDEAL]
        return self._unconfirmed(x[None], y[None])

    def _unconfirmed(self, x: np.ndarray, y: np.ndarray) -> list[str]:
        """Of boiling liquids that UNIFAC cannot judge."""
        if self._unlike is None or not len(x):
            return []
        parts = y * (x @ self._unlike) ** 2
        if parts[at := int(parts.sum(axis=1).argmax())].sum() <= _UNLIKE:
            return []
        i = int(parts[at].argmax())
        pair = [self._compounds[k] for k in sorted((i, int((x[at] * self._unlike[i]).argmax())))]
        better = "'PR' with a kij" if any(map(_is_gas, pair)) else "'NRTL' with fitted parameters"
        return [
            f"Raoult's law is likely to miss the boiling point and the vapour, since "
            f"{pair[0].name} and {pair[1].name} are unlike compounds. Use model={better}."
        ]


def _is_gas(c: Compound) -> bool:
    return c.only is None and (c.Tb < 273.15 if c.has("Tb") else c.has("Tc") and c.Tc < 425)
