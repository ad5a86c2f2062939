"""Following the solutions of f(u, parameter) = 0 along their curve, round turning points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .linear import Pattern
from .newton import finite_jacobian, newton
from .problem import Problem

_SHORTEST = 1e-9
_CORNER = 1e-5  # a step this short may turn sharply, as the curve does where a phase appears
_STRAIGHT = 0.95  # the least cosine between two tangents


@dataclass
class Point:
    """`x` is the unknowns and then the parameter. `tangent` has length 1 when scaled."""

    x: np.ndarray
    tangent: np.ndarray


class Curve(Problem):
    """The problem with its parameter as one more unknown, and a plane across the curve.

    `shifted(u, parameter)` gives the residuals, and leaves `inner` at that parameter.
    """

    def __init__(
        self,
        inner: Problem,
        shifted: Callable[[np.ndarray, float], np.ndarray],
        limits: tuple[float, float],
    ) -> None:
        self.inner, self._shifted, size = inner, shifted, inner.nominal.size
        self.lower, self.upper = np.r_[inner.lower, limits[0]], np.r_[inner.upper, limits[1]]
        self.nominal = np.r_[inner.nominal, limits[1] - limits[0]]
        border = np.arange(size + 1), np.full(size + 1, size)
        rows = np.r_[inner.pattern.rows, border[0][:-1], border[1]]
        columns = np.r_[inner.pattern.columns, border[1][:-1], border[0]]
        self.pattern = Pattern(rows, columns, (size + 1, size + 1))
        self._normal = self._anchor = np.zeros(size + 1)

    def residuals(self, u: np.ndarray) -> np.ndarray:
        return np.append(self._shifted(u[:-1], u[-1]), self._normal @ (u - self._anchor))

    def jacobian(self, u: np.ndarray) -> tuple[np.ndarray, Any]:
        step = 1e-7 * max(abs(u[-1]), 1e-2 * self.nominal[-1])
        step = -step if u[-1] + step > self.upper[-1] else step
        slope = (self._shifted(u[:-1], u[-1] + step) - self._shifted(u[:-1], u[-1])) / step
        data, given = self.inner.jacobian(u[:-1])
        given = np.append(
            np.broadcast_to(given, slope.size), np.abs(self._normal) @ self.weights(u)
        )
        return self.pattern.gather(np.r_[data, slope, self._normal]), given

    def weights(self, x: np.ndarray) -> np.ndarray:
        """The scale in which steps are measured; the parameter's is its range."""
        weights = np.maximum(np.abs(x), self.nominal)
        weights[-1] = self.nominal[-1]
        return weights

    def point(self, x: np.ndarray, heading: np.ndarray) -> Point | None:
        """`x` with the tangent that points the same way as `heading`."""
        weights = self.weights(x)
        self._normal = heading / weights**2
        solve = self.pattern.factorise(finite_jacobian(self, x)[0], weights)
        if solve is None:
            return None
        tangent = solve(np.eye(1, x.size, x.size - 1)[0])
        length = np.linalg.norm(tangent / weights)
        return Point(x, tangent / length) if 0 < length < np.inf else None

    def first(self, u: np.ndarray, parameter: float, direction: float) -> Point | None:
        """The start, heading for higher or lower values of the parameter."""
        return self.point(np.append(u, parameter), np.append(0 * u, direction * self.nominal[-1]))

    def ahead(self, here: Point, length: float) -> Point | None:
        """The point that far along, or on a limit of the parameter if that comes first."""
        guess = here.x + length * here.tangent
        limit = float(np.clip(guess[-1], self.lower[-1], self.upper[-1]))
        self._normal = here.tangent / self.weights(here.x) ** 2
        if ends := limit != guess[-1]:
            guess = here.x + (limit - here.x[-1]) / here.tangent[-1] * here.tangent
            guess[-1], self._normal = limit, np.eye(1, guess.size, guess.size - 1)[0]
        self._anchor = guess
        outcome = newton(self, guess, 6)
        drift = np.linalg.norm((outcome.u - guess) / self.weights(guess))
        if not outcome.converged or drift > max(0.3 * length, 10 * _CORNER):
            return None
        if ends:
            outcome.u[-1] = limit
        return self.point(outcome.u, here.tangent)

    def step(self, here: Point, length: float) -> tuple[Point, float] | None:
        """The next point and the length that it took, which is at most `length`."""
        while length > _SHORTEST:
            there = self.ahead(here, length)
            if there is not None:
                weights = self.weights(here.x) * self.weights(there.x)
                if length < _CORNER or here.tangent @ (there.tangent / weights) > _STRAIGHT:
                    return there, length
            length /= 3
        return None

    def at_limit(self, point: Point) -> bool:
        """Whether the curve leaves the parameter's range here."""
        return point.x[-1] == (self.upper if point.tangent[-1] > 0 else self.lower)[-1]
