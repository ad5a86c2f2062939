"""A column's first values, from its feeds and those specifications that set its flows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....eso import LocalValues, SolverError
from .conditions import KEPT, L, Specification, V
from .relaxation import Relaxation
from .targets import Target, full_recovery, purities, refuse_perfect_split, sharp_splits
from .values import current, read_conditions, store

_DUTIES = ("reboiler_duty", "condenser_duty")
_PURITY_STEPS = 60  # a purity may be out of reach, above all early in a recycle
_REVISIONS = 8
_WALK = 20  # steps
_HALVINGS = 12
_WORTH_TELLING = 0.1  # of a product's flow; nobody takes a root with less for the one meant

Chosen = dict[Any, float]  # values by a variable's name, or by a Target
EMPTY = "Nothing flows into the column, so its profiles are not determined."


def is_empty(column: Any, v: LocalValues) -> bool:
    """Whether no feed has a flow."""
    return not any(v[f"{port}.flow"] > 0 for port in column.arrangement.feeds)


class StartUp:
    """The column with the feeds and specifications of `v`, at the pressures `P`."""

    def __init__(self, column: Any, v: LocalValues, P: np.ndarray) -> None:
        self.column, self.plan, self.package, self.v = column, column.arrangement, column.package, v
        self.conditions = read_conditions(column, v, P)
        self.ratios = ["reflux_ratio"] * bool(self.plan.condenser and not self.plan.decants)
        self.ratios += ["boilup_ratio"] * self.plan.reboiler
        self.given, self.targets = self._given(), targets_of(column, v)

    def estimate(self) -> None:
        """Solve the column with flows, ratios or duties, and from there with purities if it can."""
        self._estimate()
        if is_empty(self.column, self.v):
            raise SolverError(EMPTY)
        if "distillate.flow" in self.given:
            refuse_perfect_split(
                self.package, self.v, self.given["distillate.flow"], self.conditions
            )

    def _estimate(self) -> None:
        previous, start = current(self.column, self.v, self.conditions), self._mixed_feeds()
        exact = self._as_specified()
        if exact and previous is not None:
            found = self.relaxation(exact).run(previous, warm=True)
            if found is not None:
                return self._finish(exact, found)
        nearest: list[tuple[float, Chosen, np.ndarray]] = []
        for share in self._shares(start):
            chosen, found = self._rated(self._choices(share), previous, start)
            if exact and (pure := self._purified(exact, found)) is not None:
                return self._finish(exact, pure)
            misses = (target.miss(self.package, self.conditions, found) for target in self.targets)
            nearest.append((sum(misses), chosen, found))
            if "distillate.flow" in self.given or "distillate.flow" not in chosen:
                break
        return self._finish(*min(nearest, key=lambda one: one[0])[1:])

    def _shares(self, start: np.ndarray) -> list[float]:
        """The distillate's, by volatility. Azeotropes can upset that, so next by balance alone."""
        fed = self.conditions.fed.sum(axis=0)
        if not self.targets and (stages := np.flatnonzero(self.v.fixed_elements("T"))).size:
            T, P = self.v["T"][stages[-1]], self.conditions.P[stages[-1]]
            boiled = self.package.flash(fed / fed.sum(), T=T, P=P, warn=False).vapor_fraction
            if 0 < boiled < 1:
                return [boiled]
        first, second = self._splits(start)[0], full_recovery(self.targets, fed / fed.sum())
        return [first] if second is None or abs(second - first) < 0.05 else [first, second]

    def _rated(
        self, choices: list[Chosen], previous: np.ndarray | None, start: np.ndarray
    ) -> tuple[Chosen, np.ndarray]:
        """The first of these specifications that has profiles, and those."""
        for chosen in choices:
            relaxation = self.relaxation(chosen)
            found = None if previous is None else relaxation.run(previous, warm=True)
            if found is None and previous is not None and self.conditions.two_liquids:
                found = relaxation.run(previous)  # of its many steady states, keep to the nearest
            found = relaxation.run(_refluxed(start, chosen)) if found is None else found
            if found is not None:
                return (
                    (chosen, found)
                    if chosen is choices[0]
                    else self._walk(chosen, found, choices[0])
                )
        store(self.column, self.v, self.relaxation(choices[-1]), start)
        hint = ' If a gas cannot condense, use condenser="partial".'
        hint *= self.plan.condenser == "total"
        raise SolverError(f"No profile was found with both liquid and vapour on every stage.{hint}")

    def _walk(self, safe: Chosen, u: np.ndarray, wanted: Chosen) -> tuple[Chosen, np.ndarray]:
        """From the profiles `u` of safer specifications, as near to the `wanted` as they go."""
        duties = -self.relaxation(safe).outcome(u)[0]
        now = {"reflux_ratio": u[0, L] / u[0, V], "boilup_ratio": u[-1, V] / u[-1, L]}
        now |= {"reflux": u[0, L], "distillate.flow": u[0, V], "condenser_duty": duties[0]}
        now |= {"boilup": u[-1, V], "bottoms.flow": u[-1, L], "reboiler_duty": duties[-1]}
        now |= safe
        reached, start, done, step = safe, u, 0.0, 0.25
        for _ in range(_WALK if all(now.get(k, 0) * x > 0 for k, x in wanted.items()) else 0):
            part = min(done + step, 1.0)
            chosen = {name: x * (now[name] / x) ** (1 - part) for name, x in wanted.items()}
            if (found := self.relaxation(chosen).run(u, warm=True)) is None:
                step = (part - done) / 3
            else:
                reached, u, done, step = chosen, found, part, 1.5 * step
            if done == 1 or step < 0.005:
                break
        # Short of them, the profiles are on the edge of drying, which is no place to go on from.
        return (reached, u) if done == 1 else self._by_split(start, wanted) or (safe, start)

    def _by_split(self, u: np.ndarray, wanted: Chosen) -> tuple[Chosen, np.ndarray] | None:
        """Where the light compounds run out, the boil-up turns a corner that no walk gets round.
        It still rises with the distillate, so look for that between none and the one of `u`."""
        if wanted.keys() != {"reflux_ratio", "boilup_ratio"}:
            return None
        low, high, flat = 0.0, u[0, V], self._mixed_feeds()
        for _ in range(_HALVINGS):
            split = {"reflux_ratio": wanted["reflux_ratio"], "distillate.flow": (low + high) / 2}
            relaxation = self.relaxation(split)
            if (found := relaxation.run(u, warm=True)) is None:
                found = relaxation.run(flat)
            excess = (
                -1.0 if found is None else found[-1, V] / found[-1, L] / wanted["boilup_ratio"] - 1
            )
            u = u if found is None else found
            if abs(excess) < 0.3 and (met := self.relaxation(wanted).run(u, True)) is not None:
                return wanted, met
            low, high = (low, (low + high) / 2) if excess > 0 else ((low + high) / 2, high)
        return None

    def _purified(self, exact: Chosen, u: np.ndarray) -> np.ndarray | None:
        return self.relaxation(exact).run(u, steps=_PURITY_STEPS)

    def _finish(self, chosen: Chosen, u: np.ndarray) -> None:
        """Store the profiles. Where they revise a pump-around's flow, they must follow it."""
        store(self.column, self.v, self.relaxation(chosen), u)
        for _ in range(_REVISIONS):
            before = self.conditions
            if not before.returned.size:
                return
            self.conditions = read_conditions(self.column, self.v, before.P)
            if np.allclose(self.conditions.liquid_drawn, before.liquid_drawn, rtol=1e-3):
                return
            if (found := (relaxation := self.relaxation(chosen)).run(u, warm=True)) is None:
                return
            store(self.column, self.v, relaxation, u := found)

    def other_roots(self) -> Iterator[str]:
        """For a solved column, a warning if its one purity is met at another split too."""
        exact, u = self._as_specified(), current(self.column, self.v, self.conditions)
        if exact is None or u is None or "distillate.flow" in exact:
            return
        products, port = self.conditions.products, self.targets[0].port
        shares = self._splits(u.mean(axis=0, keepdims=True))
        share = max(shares, key=lambda share: abs(share * products - u[0, V]))
        flow, at = self.v[f"{port}.flow"], (0, V) if port == "distillate" else (-1, L)
        expected = products * (share if port == "distillate" else 1 - share)
        if len(shares) < 2 or expected < _WORTH_TELLING * flow:
            return
        same = self.relaxation(exact).run(u, warm=True)
        if same is None or abs(same[at] / flow - 1) > 1e-4:  # it has other specifications too
            return
        found = self.relaxation(self._choices(share)[0]).run(u)
        other = None if found is None else self._purified(exact, found)
        if other is not None and abs(other[at] / flow - 1) > 0.01:
            yield (
                f"{self.v.path}.{self.targets[0].path} = {self.targets[0].value:.11g} is met with "
                f"{flow:.4g} mol/s of {port}, as in this answer, and from the same feeds also "
                f"with {other[at]:.4g} mol/s. To leave no doubt, specify an impurity or a recovery."
            )

    def _mixed_feeds(self) -> np.ndarray:
        """Every stage holds the mixed feeds, partly evaporated."""
        package, conditions = self.package, self.conditions
        total = conditions.fed.sum()
        z, P = conditions.fed.sum(axis=0) / total, float(conditions.P.mean())
        state = package.flash(z, P=P, h=conditions.enthalpy.sum() / total, warn=False)
        low, high = (0.2, 0.8) if self.plan.condenser or self.plan.reboiler else (1e-4, 1 - 1e-4)
        if not low <= state.vapor_fraction <= high:
            try:
                fraction = min(max(state.vapor_fraction, low), high)
                state = package.flash(z, P=P, vapor_fraction=fraction, warn=False)
            except SolverError:  # as where a third liquid would form
                if not (0 < state.vapor_fraction < 1 or state.liquid_splits):
                    raise
        x, y, fraction = state.x, state.y, state.vapor_fraction or low
        h = package.enthalpy(state.T, P, x, "liquid"), package.enthalpy(state.T, P, y, "vapor")
        row = np.r_[x, y, state.T, (1 - fraction) * total, fraction * total, h]
        return conditions.widened(np.tile(row, (len(conditions.P), 1)))

    def _given(self) -> Chosen:
        """The specified flows, ratios and duties, the most telling first."""
        plan, v, products = self.plan, self.v, self.conditions.products
        top = ["reflux_ratio", "reflux", "condenser_duty"] if plan.condenser else []
        bottom = ["boilup_ratio", "boilup", "reboiler_duty"] if plan.reboiler else []
        given = {name: v[name] for name in top + bottom if v.is_fixed(name)}
        if plan.condenser and v.is_fixed("condenser_heat_out"):
            given["condenser_duty"] = -v["condenser_heat_out"]
        if v.is_fixed("distillate.flow") and 0 < v["distillate.flow"] < products:
            given["distillate.flow"] = v["distillate.flow"]
        elif v.is_fixed("bottoms.flow") and 0 < v["bottoms.flow"] < products:
            if self.conditions.chemistry or plan.settles:
                given["bottoms.flow"] = v["bottoms.flow"]
            else:
                given["distillate.flow"] = products - v["bottoms.flow"]
        # Two duties, or a duty and the flow that it raises, say nearly the same thing.
        ranked = [*self.ratios, "distillate.flow", "bottoms.flow", *top[1:2], *bottom[1:], *top[2:]]
        return {name: given[name] for name in ranked if name in given}

    def _as_specified(self) -> Chosen | None:
        """The column's specifications, if they are purities or recoveries and what is `given`."""
        if self.plan.settles and any(target.port == "distillate" for target in self.targets):
            return None
        if not self.targets or len(self.targets) + len(self.given) != len(self.ratios):
            return None
        return self.given | {target: target.value for target in self.targets}

    def _splits(self, u: np.ndarray) -> list[float]:
        fed, n = self.conditions.fed.sum(axis=0), len(self.package.names)
        volatility = u[0, n : 2 * n] / np.maximum(u[0, :n], 1e-300)
        return sharp_splits(self.package, self.targets, fed / fed.sum(), volatility)

    def _choices(self, share: float) -> list[Chosen]:
        """Sets of specifications to try: the user's as far as they go, then ever safer ones."""
        given, ratios = self.given, self.ratios
        split = {"distillate.flow": self.conditions.products * share}
        split = {} if "bottoms.flow" in given else split
        usual = dict.fromkeys(ratios, 3.0 if len(ratios) == 2 else 0.5)
        kept = {name: given[name] for name in ratios if name in given}
        generous = {name: max(2 * given.get(name, 0.0), 10.0) for name in ratios}
        choices, safer = [], [(kept, usual), (generous,)]
        if ratios == ["boilup_ratio"] and given.keys() & {"boilup", "reboiler_duty"}:
            safer.reverse()  # a reflux from outside has yet to come, and needs vapour to grow from
        for sources in ((given, split, usual), *safer, (kept, split, usual)):
            merged: Chosen = {}
            for source in sources:
                merged |= {name: value for name, value in source.items() if name not in merged}
            if (chosen := dict(list(merged.items())[: len(ratios)])) not in choices:
                choices.append(chosen)
        return choices

    def relaxation(self, chosen: Chosen) -> Relaxation:
        """The start-up with these specifications."""
        plan, conditions = self.plan, replace(self.conditions, duty=self.conditions.duty.copy())
        last = len(plan.stages) - 1
        ends = [0] * bool(plan.condenser) + [last] * plan.reboiler
        for name, stage in zip(_DUTIES, (last, 0), strict=True):
            if name in chosen:
                conditions.duty[stage] += chosen[name]
                ends.remove(stage)
        others = [self._specification(name, chosen[name]) for name in chosen if name not in _DUTIES]
        if plan.decants:  # the reflux is the part of the condensate that is kept
            kept = {((0, flow), (0, KEPT)): -1.0 for flow in (L, V)}
            others.insert(0, Specification({((0, L),): 1.0} | kept, 0.0))
        return Relaxation(self.package, conditions, dict(zip(ends, others, strict=True)), chosen)

    def _specification(self, name: Any, value: float) -> Specification:
        if isinstance(name, Target):
            return name.specification(self.package, self.conditions)
        last = len(self.plan.stages) - 1
        weights, value = {
            "reflux_ratio": ({(0, L): 1.0, (0, V): -value}, 0.0),
            "boilup_ratio": ({(last, V): 1.0, (last, L): -value}, 0.0),
            "reflux": ({(0, L): 1.0}, value),
            "distillate.flow": ({(0, V): 1.0}, value),
            "bottoms.flow": ({(last, L): 1.0}, value),
            "boilup": ({(last, V): 1.0}, value),
        }[name]
        return Specification({(place,): weight for place, weight in weights.items()}, value)


def targets_of(column: Any, v: LocalValues) -> list[Target]:
    """The purities and recoveries that are specified."""
    fitted = (target for fitting in column.fittings for target in fitting.targets(column, v))
    return [*purities(column.package, v), *fitted]


def _refluxed(start: np.ndarray, chosen: Chosen) -> np.ndarray:
    """The start, with flows inside the column of the size that the ratios lead to."""
    u, ratio = start.copy(), min(chosen.get(f"{end}_ratio", np.inf) for end in ("reflux", "boilup"))
    if 10 < ratio < np.inf:
        u[:-1, L] = u[1:, V] = 0.5 * ratio * (u[0, L] + u[0, V])
    return u
