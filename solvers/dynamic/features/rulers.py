"""How finely a path must be sampled so that no feature hides between two samples.

Each kind of feature has a ruler: a scale for its argument on which nothing happens within one
unit. The argument is bounded over each interval, one operation at a time. That is sound because
the features inside the argument are resolved too, and it does not widen as nested intervals do.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....eso.assembly.structure import join
from .finding import Kind

CLOSER_LOOK = 16.0  # the demand of an interval in which a feature may hide at an unknown place
_SATURATED = 100.0  # an exponent beyond which nothing more shows
_FACTOR, _RADIANS, _KNOTS = 20.0, 0.8, 0.7  # one unit of a power, a wave and a table
# A range is surely within one unit if its width is at most a |low + high| + b. By kind:
_A = np.array([0.999, 0.999, 0.0, 0.999, 0.1, 0.0, 0.0, 0.9, 0.9])
_B = np.array([0.0, 0.0, 0.0, 0.0, 2.0, _RADIANS, 0.0, 0.0, 0.0])

_NONE = np.empty(0, int)
_least, _most = np.minimum.reduce, np.maximum.reduce


class Rulers:
    """For some features. Arrays of arguments have the samples and the features as last axes.

    `blurrable` are those that an error within the tolerance may carry a long way.
    """

    def __init__(self, kinds: np.ndarray, knots: dict[int, np.ndarray]) -> None:
        self.kinds, self._knots = kinds, knots
        self._a, self._b = _A[kinds], _B[kinds]
        # Samples within d of the first have a width of at most 10 d, and |low + high| is at most
        # 2 d less than twice that sample's size.
        self._near = 2 * self._a / 12.1, self._b / 12.1

    @cached_property
    def blurrable(self) -> np.ndarray:
        return np.flatnonzero((self.kinds > Kind.KINK) & (self.kinds != Kind.ROOT))

    @staticmethod
    def of(kinds: np.ndarray, knots: dict[int, np.ndarray], chosen: np.ndarray) -> Rulers:
        """For the `chosen` ones of these features."""
        tables = np.flatnonzero(kinds[chosen] == Kind.TABLE).tolist()
        return Rulers(kinds[chosen], {k: knots[chosen[k]] for k in tables})

    def among(self, chosen: np.ndarray) -> Rulers:
        return Rulers.of(self.kinds, self._knots, chosen)

    def in_doubt(self, u: np.ndarray) -> np.ndarray:
        """The features that may move by more than one unit over all the samples together."""
        first, (relative, absolute) = u[0], self._near
        travel = u - first
        is_near = np.abs(travel, travel) <= relative * np.abs(first) + absolute
        if 0 not in is_near.tobytes():
            return _NONE
        far = (~is_near.all(axis=0)).nonzero()[0]
        u = u.take(far, 1)
        low, high, steps = _least(u), _most(u), u[1:] - u[:-1]
        width = high - low + 2 * _most(np.abs(steps[1:] - steps[:-1]))
        return far[~(width <= self._a[far] * np.abs(low + high) + self._b[far])]

    def demand(self, u: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """For each interval, into how many it must be cut. Changes of cell do not count.

        Values within `noise` of zero cannot be told from it.
        """
        low, high = _bounds(u)
        found = np.zeros(low.shape[:-1])
        for kind in np.unique(self.kinds).tolist():
            at = np.flatnonzero(self.kinds == kind)
            ends = np.stack([low[..., at], high[..., at]])
            if kind <= Kind.KINK:
                own = CLOSER_LOOK * _returns(kind, u[..., at], ends, noise[at])
            else:
                marks = self._marks(kind, at, ends, noise[at])
                own = marks[1] - marks[0]
            found = np.fmax(found, np.fmax.reduce(own, axis=-1))
        return found

    def blur(self, u: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        """For each sample, the most units by which `tolerance` moves a smooth feature."""
        found = np.zeros(u.shape)
        for kind in set(self.kinds.tolist()) & {Kind.EXPONENTIAL, Kind.WAVE, Kind.TABLE, Kind.POLE}:
            at = np.flatnonzero(self.kinds == kind)
            ends = np.stack([u[:, at], u[:, at] + np.copysign(tolerance[:, at], u[:, at])])
            marks = self._marks(kind, at, ends, tolerance[:, at])
            moves = np.ptp(marks[0], axis=0) > 1e-3  # one that stands still is left alone
            found[:, at] = np.abs(marks[1] - marks[0]) * moves
        return np.nan_to_num(found)

    def _marks(self, kind: int, at: np.ndarray, u: np.ndarray, noise: np.ndarray) -> np.ndarray:
        if kind == Kind.EXPONENTIAL:  # a bell curve is then one unit to each of its widths
            u = np.clip(u, -_SATURATED, _SATURATED)
            return u / np.sqrt(4 + np.abs(u))
        if kind >= Kind.POLE:
            return np.arcsinh(np.clip(u / (noise + 1e-300), -1e300, 1e300)) / np.log(_FACTOR)
        if kind == Kind.WAVE:
            return u / _RADIANS
        tables = enumerate(self._knots[column] for column in at.tolist())
        marks = [np.interp(u[..., k], knots, np.arange(knots.size)) for k, knots in tables]
        return np.stack(marks, axis=-1) / _KNOTS

    def crossings(self, u: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Where jumps and kinks are passed, counted in samples, in order."""
        at = np.flatnonzero((self.kinds <= Kind.KINK) & (np.ptp(u, axis=0) > noise))
        u, is_floor = u[:, at], self.kinds[at] == Kind.FLOOR
        sides = np.where(is_floor, np.floor(u), u > 0)
        is_level = u[1:] == u[:-1]  # it rests on its edge, as fmax(x, 0) does
        sides[
            (u == 0) & (np.r_[is_level, is_level[-1:]] | np.r_[is_level[:1], is_level])
            | np.isnan(u)
        ] = np.nan
        k, column = np.nonzero(np.abs(sides[1:] - sides[:-1]) > 0)
        before, after = u[k, column], u[k + 1, column]
        low, high = np.minimum(before, after), np.maximum(before, after)
        edges = (np.floor(low) + 1) * is_floor[column], np.floor(high) * is_floor[column]
        return np.sort(join((k + (edge - before) / (after - before) for edge in edges), float))


def _bounds(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most in each interval: its ends, and more where the samples turn.

    Half the larger bend at the two ends just covers a corner, so this takes more.
    """
    steps = np.diff(u, axis=-2)
    bends = np.diff(steps, axis=-2)
    bends = np.concatenate([bends[..., :1, :], bends, bends[..., -1:, :]], axis=-2)
    turns = np.ones(steps.shape, bool)  # nothing rules it out in the first and last intervals
    turns[..., 1:-1, :] = np.sign(steps[..., :-2, :]) * np.sign(steps[..., 2:, :]) < 0
    left, right, first, second = (
        bends[..., :-1, :],
        bends[..., 1:, :],
        u[..., :-1, :],
        u[..., 1:, :],
    )
    dip = np.where(turns, np.fmax(np.maximum(left, right), 0.0), 0.0)
    rise = np.where(turns, np.fmin(np.minimum(left, right), 0.0), 0.0)
    return np.minimum(first, second) - 0.75 * dip, np.maximum(first, second) - 0.75 * rise


def _returns(kind: int, u: np.ndarray, ends: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Whether an argument may leave its cell and be back by the next sample.

    However close to an edge a sample lies, it hides what is beyond. Only the first may stand on
    one, where an event has left it.
    """
    first, second = u[..., :-1, :], u[..., 1:, :]
    least, most = np.minimum(first, second), np.maximum(first, second)
    below, above = (np.floor(least), np.ceil(most)) if kind == Kind.FLOOR else (0.0, 0.0)
    margin = np.zeros(least.shape)
    margin[..., 0, :] = noise
    dips = (second > below) & (first > below + margin) & (ends[0] < below - noise)
    return dips | (second < above) & (first < above - margin) & (ends[1] > above + noise)
