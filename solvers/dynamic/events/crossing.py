"""Finding the first time at which a watched margin leaves its limits, from even samples.

Three things guard against a miss between samples: the curvature near a peak, the integral
of each margin, and a tripwire that every step of the integrator touches.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..system.masks import all_of, any_of, first_row

SAMPLES = 32
GRID = np.arange(1, SAMPLES + 1) / SAMPLES
_STENCIL = 6
_POWERS = np.arange(_STENCIL)
_ERROR_FACTOR = 0.03  # of the fifth difference: the most that a quartic is off by
_ERROR = _ERROR_FACTOR * np.array([-1.0, 5.0, -10.0, 10.0, -5.0, 1.0])
# Values at six samples to the coefficients of their polynomial in time from sample k; its error.
_COEFFICIENTS = [
    np.vstack([np.linalg.inv(np.vander(_POWERS - k, increasing=True)), _ERROR])
    for k in range(_STENCIL - 1)
]
_EACH = np.eye(SAMPLES + 1)
_BENDS = np.diff(_EACH, 2, axis=0)[[0, *range(SAMPLES - 1), -1]]
# The samples to each interval's change, the bends at its two ends, and its middle.
_SHAPES = np.vstack([np.diff(_EACH, axis=0), _BENDS[:-1], _BENDS[1:], (_EACH[:-1] + _EACH[1:]) / 2])
_FINE = np.linspace(0.0, 1.0, 33)
_FINE_POWERS = _FINE[:, None] ** _POWERS


@dataclass(slots=True)
class Verdict:
    """Samples up to `clear` can be trusted. The interval after it holds a `crossing`, or
    needs a closer look; unless `clear` is the last sample."""

    AGAIN: ClassVar[float] = 0.5  # the demand of a window that is repeated at the same length

    clear: int
    crossing: bool = False
    first_trip: float = np.inf  # in samples
    demand: float = 0.0  # how many samples the features need for each one, from here on

    @property
    def reach(self) -> int:
        """The last sample that is of interest."""
        return min(self.clear + self.crossing, SAMPLES)


def by_samples(excess: np.ndarray) -> Verdict:
    """The verdict of the samples alone, with no look between them."""
    first = first_row(excess[1:] > 0)
    return Verdict(first, first < SAMPLES)


def scan(
    excess: np.ndarray, means: np.ndarray, tripwire: np.ndarray, band: np.ndarray, rtol: float
) -> Verdict:
    """`excess` has a row a sample, and is above zero where a limit is overstepped.

    `means` are its averages over the intervals, to first order, and `band` its tolerance.
    """
    verdict = by_samples(excess)
    if tripwire[-1, 0] != 0:
        # The two integrals have the time of the first step that overstepped as their ratio.
        at = first_row(tripwire[:, 0] != 0)
        trip = verdict.first_trip = SAMPLES * float(tripwire[at, 1] / tripwire[at, 0])
        if trip < verdict.clear or not verdict.crossing:
            verdict = Verdict(min(max(int(trip), 0), at, verdict.clear))
    return between_samples(verdict, excess, means, band, rtol)


def between_samples(
    verdict: Verdict, excess: np.ndarray, means: np.ndarray | None, band: np.ndarray, rtol: float
) -> Verdict:
    """The verdict, cut short where a peak or the `means` say that a limit may be overstepped."""
    count = verdict.reach
    shapes = _SHAPES.dot(excess).reshape(4, SAMPLES, excess.shape[1])[:, :count]
    sizes, middle = np.abs(shapes[:3]), shapes[3]
    change, bend = sizes[0], np.maximum(sizes[1], sizes[2])
    hidden = -bend if means is None else np.abs(means[:count] - middle) - 4 * (bend + change)
    steady = change > bend
    if all_of(steady) and not any_of(hidden > 0):
        return verdict
    room = -middle - change / 2
    peaked = ~steady & (bend > np.maximum(room, 0.1 * band))
    noise = 100 * (band + rtol * np.abs(excess).max(axis=0))
    suspect = first_row(peaked | (hidden > np.maximum(room / 8, noise)))
    return Verdict(suspect) if suspect < count else verdict


def polynomial(samples: np.ndarray, interval: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients in the time since sample `interval`, a column a quantity; their error."""
    first = min(max(interval - 2, 0), SAMPLES + 1 - _STENCIL)
    origin = samples[interval]
    found = _COEFFICIENTS[interval - first].dot(samples[first : first + _STENCIL] - origin)
    found[0] = origin
    return found[:_STENCIL], np.abs(found[_STENCIL])


def weights(places: np.ndarray) -> np.ndarray:
    """Three matrices that take the samples to the values, slopes and errors at these places."""
    intervals = places.astype(int).clip(0, SAMPLES - 1)
    first = (intervals - 2).clip(0, SAMPLES + 1 - _STENCIL)
    powers = (places - intervals)[:, None] ** _POWERS
    rows = np.zeros((3, places.size, _STENCIL + 1))
    rows[0, :, :-1], rows[1, :, 1:-1], rows[2, :, -1] = powers, powers[:, :-1] * _POWERS[1:], 1.0
    found = np.zeros((3, places.size, SAMPLES + 1))
    each = np.einsum("wpi,pij->wpj", rows, np.array(_COEFFICIENTS)[intervals - first])
    found[:, np.arange(places.size)[:, None], first[:, None] + _POWERS] = each
    return found


def value(coefficients: np.ndarray, time: float) -> np.ndarray:
    """The polynomials at a time between 0 and 1."""
    return np.array((1.0, time, time**2, time**3, time**4, time**5)).dot(coefficients)


def first_root(coefficients: np.ndarray, band: np.ndarray) -> tuple[float, int] | None:
    """The time and column of the first rise through zero; None if that needs a closer look."""
    if coefficients.shape[1] == 1:  # mostly one margin, which rises steadily
        terms = coefficients[:, 0].tolist()
        if terms[1] > 10 * sum(map(abs, terms[2:])):
            return _refine(terms, 0.0, 1.0), 0
    fine = _FINE_POWERS @ coefficients
    fine[-1] = np.where((fine[1:] > 0).any(), fine[-1], fine[-1] - fine[-1].max() + 1e-300)
    step = int((fine[1:] > 0).any(axis=1).argmax())
    best = (2.0, 0)
    for column in np.flatnonzero(fine[step + 1] > 0).tolist():
        terms = coefficients[:, column].tolist()
        if (
            not step
            and terms[1] < 0
            and -terms[0] - terms[1] * _FINE[1] > 1e-3 * band[column] > -terms[0]
        ):
            return None  # it starts on its limit, leaves it, and is back within a moment
        best = min(best, (_refine(terms, _FINE[step], _FINE[step + 1]), column))
    return best


def _refine(terms: list[float], low: float, high: float) -> float:
    """Newton's method, kept inside the bracket."""
    time = low = float(low)
    a, b, c, d, e, f = terms
    for _ in range(60):
        height = a + time * (b + time * (c + time * (d + time * (e + time * f))))
        slope = b + time * (2 * c + time * (3 * d + time * (4 * e + time * 5 * f)))
        low, high = (low, time) if height > 0 or (height == 0 and slope >= 0) else (time, high)
        better = time - height / slope if slope > 0 else -1.0
        better = better if low <= better <= high else (low + high) / 2
        if abs(better - time) < 1e-15:
            break
        time = better
    return float(time)
