"""Any pair of specifications, reduced to searches along one variable."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...eso.support.roots import sign_change
from ..constants import ATMOSPHERE, R
from ..numerics.row_function import Kernel
from .balances import LIMITS, LIQUID, NEGLIGIBLE, PRESSURE, SUBCOOLING, TARGET, TEMPERATURE, VAPOR
from .flasher import Flasher, NoSolution, Solution

PROPERTY = {"h": "enthalpy", "s": "entropy", "vapor_fraction": "vapor_fraction"}
START = {"T": 330.0, "P": ATMOSPHERE}

Family = Callable[[float], Solution]


def direct_route(given: Iterable[str]) -> tuple[int | None, str] | None:
    """The unknown and the target of the fast iteration for these specifications, if it has one."""
    rest = set(given) - {"T", "P"}
    if not rest:
        return None, ""
    if len(rest) == 1 and ("P" in given or rest == {"vapor_fraction"}):
        return TEMPERATURE if "P" in given else PRESSURE, rest.pop()
    return None


class Search:
    """The flashes of one composition."""

    sought = "no state of one liquid and one vapour"

    def __init__(self, flasher: Flasher, z: np.ndarray, guess: dict[str, float]) -> None:
        self.flasher, self.z = flasher, z
        self.T_guess, self.P_guess = guess.get("T", START["T"]), guess.get("P")

    def solve(self, given: dict[str, float]) -> Solution:
        """The state with two of T, P, h, s and vapor_fraction."""
        T, P, beta = given.get("T"), given.get("P"), given.get("vapor_fraction")
        if T is not None and P is not None:
            return self._at(T, P)
        key = "h" if "h" in given else "s"
        if beta is not None:
            self._require_possible(beta)
            if T is not None or P is not None:
                return self._saturated(T, P, beta)
            return self._along_saturation(beta, PROPERTY[key], given[key])
        if P is not None:
            return self._isobaric(P, PROPERTY[key], given[key])
        if T is not None:
            return self._isothermal(T, PROPERTY[key], given[key])
        return self._isentropic(given["s"], given["h"])

    def _at(self, T: float, P: float) -> Solution:
        return self.flasher.at(self.z, T, P)

    def _overall(self, given: str) -> Kernel:
        return self.flasher.steps.overall(given)

    def _isentropic(self, s: float, h: float) -> Solution:
        """Along an isentrope the enthalpy rises with the pressure, so there is one answer."""

        def family(P: float) -> Solution:
            return self._isobaric(P, "entropy", s)

        start = self.P_guess or START["P"]
        try:
            below = self._miss(family(start), "enthalpy", h) < 0
            grid = spread(start, 3.0 if below else 1 / 3, min(start, 1e-3), 2e9)
        except NoSolution:
            grid = spread(1e-2, 3.0, 0.0, 2e9)
        return self._first(family, grid, "enthalpy", h)

    def _require_possible(self, beta: float) -> None:
        in_liquid, in_vapor = np.array([*self.flasher.fluid.holds.values()])
        if len(self.flasher.fluid.phases) == 1:
            raise NoSolution(f"the package has only a {self.flasher.fluid.phases[0]} phase")
        low, kept = (float(self.z @ barred) for barred in (in_vapor & ~in_liquid, ~in_vapor))
        if (low >= NEGLIGIBLE and beta <= low) or (kept >= NEGLIGIBLE and beta >= 1 - kept):
            dusty = beta > low and not self.z @ (in_liquid & ~in_vapor)
            raise NoSolution(
                "compounds that keep to one phase hold the vapour fraction "
                f"strictly between {low:.6g} and {1 - kept:.6g}"
                + ". Solids count in it, so the dew point lies just below the upper limit"
                * dusty
            )

    def _direct(
        self, T: float, P: float, unknown: int, given: str, target: float
    ) -> Solution | None:
        row = self.flasher.started(self.flasher.new_row(self.z, T, P, target), unknown, given)
        return self.flasher.aimed(row, unknown, given)

    def _is_final(self, found: Solution) -> bool:
        """Stable, or else as good as one liquid and one vapour can be."""
        if not found.splits:
            return True
        with contextlib.suppress(NoSolution):
            best = self._at(found.row[TEMPERATURE], found.row[PRESSURE])
            return best.splits and abs(best.row[VAPOR] - found.row[VAPOR]) < 1e-6
        return False

    def _isobaric(self, P: float, given: str, target: float) -> Solution:
        found = self._direct(self.T_guess, P, TEMPERATURE, given, target)
        if found and self._is_final(found):
            return found

        def family(T: float) -> Solution:
            return self._at(T, P)

        try:
            here = self._miss(family(self.T_guess), given, target)
            grid = spread(self.T_guess, 1.25 if here < 0 else 0.8, *LIMITS[TEMPERATURE])
        except NoSolution:
            grid = spread(20.0, 1.25, *LIMITS[TEMPERATURE])
        try:
            return self._first(
                family, grid, given, target, lambda b: self._saturated(None, P, b, scan=False)
            )
        except NoSolution:
            if found is None:
                raise
            return found  # where three phases meet, no state of two is stable

    def _isothermal(self, T: float, given: str, target: float) -> Solution:
        """Of several answers, that nearest to the guess, or else that of the lowest pressure."""
        edges: dict[float, Solution] = {}
        for beta in (1.0, 0.0) if len(self.flasher.fluid.phases) == 2 else ():
            edge = self._direct(T, START["P"], PRESSURE, "vapor_fraction", beta)
            if edge and not edge.splits:
                edges[float(edge.row[PRESSURE]) * (1 - 1e-13 * beta)] = edge

        def family(P: float) -> Solution:
            return edges.get(P) or self._at(T, P)

        grid = sorted([*edges, *spread(1e-3 * min([1.0, *edges]), 2.0, 0.0, 1e9)])

        def first(grid: list[float]) -> Solution:
            return self._first(
                family, grid, given, target, lambda b: self._saturated(T, None, b, scan=False)
            )

        if (guess := self.P_guess) is None:
            found = first(grid)
        elif abs(self._miss(family(guess), given, target)) < 1e-12:
            return family(guess)
        else:
            answers = []
            for side in ([P for P in grid if guess < P], [P for P in grid[::-1] if guess > P]):
                with contextlib.suppress(NoSolution):
                    answers.append(first([guess, *side]))
            answers.sort(key=lambda one: abs(math.log(one.row[PRESSURE] / guess)))
            found = answers[0] if answers else first(grid)
        P = found.row[PRESSURE]
        if found.row[VAPOR] * found.row[LIQUID] == 0 and any(
            abs(self._miss(family(P * factor), given, target)) < 1e-13 for factor in (0.5, 2.0)
        ):
            raise NoSolution(f"in this model the {given} there does not depend on the pressure")
        return found

    def _saturated(
        self, T: float | None, P: float | None, beta: float, scan: bool = True
    ) -> Solution:
        unknown, fixed = (TEMPERATURE, PRESSURE) if T is None else (PRESSURE, TEMPERATURE)
        start = {TEMPERATURE: T or self.T_guess, PRESSURE: P or START["P"]}
        found = self._direct(start[TEMPERATURE], start[PRESSURE], unknown, "vapor_fraction", beta)
        if found and self._is_final(found):
            return found
        if self.flasher.fluid.has_one_equation:
            followed = self._followed(start, unknown, fixed, beta)
            if followed and not followed.splits:
                return followed
            found = found or followed

        def family(value: float) -> Solution:
            return self._at(*(start | {unknown: value}).values())

        grid = spread(1500.0, 0.96, 10.0, 1500.0) if T is None else spread(1e-3, 1.5, 0.0, 2e8)
        for near in self._crossings(family, grid if scan else (), "vapor_fraction", beta):
            row = near.row.copy()
            row[[TARGET, VAPOR, LIQUID, SUBCOOLING]] = beta, beta, 1 - beta, 0.0
            if abs(self._miss(near, "vapor_fraction", beta)) > 1e-8:
                scanned = self.flasher.aimed(row, unknown, "vapor_fraction")
            else:
                distinct = self.flasher.stability.judge(row).distinct
                scanned = Solution(row, near.splits) if distinct else None
            if scanned and not scanned.splits:
                return scanned
            found = found or scanned
        if found is None:
            raise NoSolution(
                "liquid and vapour were not found together there; it may lie beyond the critical "
                "point, a gas may be too light to dissolve, or it may take a second liquid"
            )
        return found

    def _followed(
        self, start: dict[int, float], unknown: int, fixed: int, beta: float
    ) -> Solution | None:
        """Follow the line of this vapour fraction up from milder conditions."""
        goal, factor, found = start[fixed], 0.9 if fixed == TEMPERATURE else 0.6, None
        for power in range(1, 7):
            milder = start | {fixed: goal * factor**power}
            found = self._direct(
                milder[TEMPERATURE], milder[PRESSURE], unknown, "vapor_fraction", beta
            )
            if found and not found.splits:
                break
        earlier, step = None, 0.3 * math.log(goal / found.row[fixed]) if found else 0.0
        while found and found.row[fixed] < goal and step > 2e-5:
            row = found.row.copy()
            value = min(row[fixed] * math.exp(step), goal)
            if earlier is not None:
                share = (value - row[fixed]) / (row[fixed] - earlier[fixed])
                for at in (self.flasher.steps.ln_k, unknown):
                    row[at] += share * (row[at] - earlier[at])
            row[fixed] = value
            new = self.flasher.aimed(row, unknown, "vapor_fraction") if row[unknown] > 0 else None
            if new and not new.splits:
                earlier, found, step = found.row, new, step * 1.3
            else:
                step /= 3
        return found if found and found.row[fixed] == goal else None

    def _along_saturation(self, beta: float, given: str, target: float) -> Solution:
        """Of several answers, that of the lowest pressure."""

        def family(P: float) -> Solution:
            return self._saturated(None, P, beta)

        def grid() -> Iterator[float]:
            reached, factor = 1.0, 3.0
            yield reached
            while factor > 1.001 and reached < 1e9:  # closing in on the end of the line
                if reached < 1e5 or self._boils_at(reached * factor, beta):
                    reached *= factor
                    yield reached
                else:
                    factor **= 0.5

        return self._first(family, grid(), given, target)

    def _boils_at(self, P: float, beta: float) -> bool:
        return bool(self._direct(self.T_guess, P, TEMPERATURE, "vapor_fraction", beta))

    def _miss(self, solution: Solution, given: str, target: float) -> float:
        row = solution.row
        if given == "vapor_fraction":
            return row[VAPOR] - row[SUBCOOLING] - target
        value = self._overall(given).one(row)[0]
        return (value - target) / (R * 300 if given == "enthalpy" else R)

    def _crossings(
        self, family: Family, grid: Iterable[float], given: str, target: float
    ) -> Iterator[Solution]:
        """Where the miss changes sign, in the order of the grid. It may be by a jump."""

        def miss(value: float) -> float:
            return self._finite_miss(family(value), given, target)

        def between(one: float, other: float) -> Solution:
            return self._between(family, (one, other), given, target)

        places: list[float] = []
        misses: list[float] = []
        for value in grid:
            with contextlib.suppress(NoSolution):
                misses.append(miss(value))
                places.append(value)
                sizes = [abs(m) for m in misses[-3:]]
                if sizes[-1] < 1e-13:
                    yield family(value)
                elif len(misses) > 1 and misses[-2] * misses[-1] < 0:
                    yield between(places[-2], value)
                elif len(misses) > 2 and misses[-3] * misses[-1] > 0 and _dips(*sizes):
                    from scipy.optimize import minimize_scalar

                    # It turned back, and may have crossed twice between two points of the grid.
                    turn: Any = minimize_scalar(lambda v: miss(v) * misses[-1], tuple(places[-3:]))
                    if turn.fun < 0:
                        yield between(places[-3], turn.x)

    def _finite_miss(self, solution: Solution, given: str, target: float) -> float:
        if math.isnan(result := self._miss(solution, given, target)):
            raise NoSolution("the properties are not finite")
        return result

    def _between(
        self, family: Family, ends: tuple[float, float], given: str, target: float
    ) -> Solution:
        def miss(value: float) -> float:
            return self._finite_miss(family(value), given, target)

        return family(sign_change(miss, *ends, 0.0, 5e-15))

    def _first(
        self,
        family: Family,
        grid: Iterable[float],
        given: str,
        target: float,
        boiling: Family | None = None,
    ) -> Solution:
        for found in self._crossings(family, grid, given, target):
            if abs(self._miss(found, given, target)) < 1e-8:
                return found
            if boiling is not None:  # a pure compound jumps across the dome at one T and P
                with contextlib.suppress(NoSolution):
                    return self._first(boiling, (0.0, 1e-9, 0.5, 1 - 1e-9, 1.0), given, target)
        raise NoSolution(
            f"{self.sought} was found with that {given}, which counts from the elements at 25 degC"
        )


def _dips(before: float, middle: float, after: float) -> bool:
    """By more than the rounding on a plateau."""
    return middle < min(before, after) * (1 - 1e-12) - 1e-14


def spread(start: float, factor: float, low: float, high: float) -> Iterator[float]:
    """A geometric grid, as far as it stays within the limits."""
    while low <= start <= high:
        yield start
        start *= factor
