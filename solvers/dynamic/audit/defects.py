"""Whether the equations hold on the path that was found, with no guard true on the way."""

from __future__ import annotations

import math

import numpy as np

from ..events import crossing
from ..events.crossing import SAMPLES
from ..integration.window import Window
from ..system.masks import all_of, any_of, first_row

_SLACK = 30.0  # tolerances; an interpolated value is not as good as a step's own
_USUAL = 1e3  # absolute tolerances, which for an algebraic variable make one relative one
_LOOSE = 1e-3  # the relative tolerance of a variable that is left out of the error test
_SLOPES = crossing.weights(np.arange(SAMPLES + 1.0))[1]
# What the samples do not resolve shows in their fourth differences, and excuses a slope nearby.
_FOURTH = np.diff(np.eye(SAMPLES + 1), 4, axis=0)
_CENTRES = np.arange(SAMPLES + 1).clip(2, SAMPLES - 2)[:, None] - 2
_NEARBY = 1.0 * (np.abs(_CENTRES - np.arange(len(_FOURTH))) < 3)


def first_defect(window: Window, times: np.ndarray, y: np.ndarray) -> float:
    """The first of the samples up to the verdict's reach, or of these further points on the path,
    at which the equations do not hold or a guard is true unseen. Infinity if there is none."""
    seen, part = window.seen, slice(1, window.verdict.reach + 1)
    states = window.y[:, : seen.rates.shape[1]]
    misses = _misses(window, seen.rates[part], _SLOPES[part], states)
    is_plain = _is_plain(window, misses, states[part])
    if not times.size and all_of(is_plain) and _are_usual(window, seen.residuals[part]):
        return math.inf
    defects = _defects(window, window.y[part], misses, is_plain, _NEARBY[part])
    found = _first_beyond(
        window, window.times[part], window.y[part], *defects, seen.residuals[part]
    )
    if times.size:
        places = (times - window.times[0]) / window.spacing
        seen, before = window.observe(y, times), places.astype(int).clip(0, SAMPLES - 1)
        misses = _misses(window, seen.rates, crossing.weights(places)[1], states)
        # Just after a start the rates may change faster than any sample shows, and were followed.
        misses[places < 1] -= np.abs(window.seen.rates[0] * window.spacing)
        is_plain = _is_plain(window, misses, y[:, : states.shape[1]])
        defects = _defects(window, y, misses, is_plain, _NEARBY[before] + _NEARBY[before + 1])
        found = min(found, _first_beyond(window, times, y, *defects, seen.residuals))
        is_true = (window.excess_of(seen) > _SLACK * window.band).any(axis=1)
        found = min(found, times[is_true & (before < window.verdict.clear)].min(initial=math.inf))
    return found


def _misses(
    window: Window, rates: np.ndarray, slopes: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """How far the equations' rates are from the path's slopes, over one interval."""
    found = rates * window.spacing
    found -= slopes.dot(states)
    return np.abs(found, found)


def _is_plain(window: Window, misses: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Where a miss needs no more excuse than the relative tolerance, as most do."""
    allowed = np.abs(states)
    allowed *= _SLACK * window.now.rtol
    return misses <= allowed


def _are_usual(window: Window, residuals: np.ndarray) -> bool:
    row_scale = window.integrator.data["row_scale"]
    return not residuals.size or all_of(np.abs(residuals * row_scale) <= _USUAL)


def _defects(
    window: Window, y: np.ndarray, misses: np.ndarray, is_plain: np.ndarray, nearby: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states whose misses are not all plain, and what roughness and tolerance leave of them."""
    now, doubted = window.now, np.flatnonzero(~is_plain.all(axis=0))
    roughness = nearby.dot(np.abs(_FOURTH.dot(window.y.take(doubted, 1))))
    tolerance = _SLACK * (np.abs(y.take(doubted, 1)) * now.rtol + now.of_y.atol[doubted])
    return doubted, misses.take(doubted, 1) - roughness - tolerance


def _first_beyond(
    window: Window,
    times: np.ndarray,
    y: np.ndarray,
    states: np.ndarray,
    defects: np.ndarray,
    residuals: np.ndarray,
) -> float:
    """What the tolerances of all variables explain, through the Jacobian, is no defect."""
    now, n, equations = window.now, window.integrator.n_states, states
    if residuals.size:
        defects = np.concatenate((defects, np.abs(residuals)), axis=1)
        equations = np.concatenate((states, np.arange(n, y.shape[1])))
    if not any_of(beyond := defects > 0):
        return math.inf
    least, loose = now.of_y.atol.copy(), window.integrator.uncontrolled
    if loose.size:
        of_rates = now.tolerance[now.dae.base[now.form.y[loose]]] / window.spacing
        sizes = np.abs(window.y[:, loose]).max(axis=0)
        least[loose] += _LOOSE * sizes + of_rates * now.of_y.is_rate[loose]
    while (row := first_row(beyond)) < len(beyond):
        tolerance = _SLACK * (np.abs(y[row]) * now.rtol + least)
        allowed = window.integrator.spread(y[row], times[row], tolerance)[equations]
        allowed[: states.size] *= window.spacing
        if any_of(defects[row] > allowed):
            return float(times[row])
        # Later points that are well within this need no Jacobian of their own.
        beyond &= defects > allowed / 4
        beyond[row] = False
    return math.inf
