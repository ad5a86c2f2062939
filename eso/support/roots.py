"""One-dimensional searches. Importing SciPy's would take longer than most solves."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache


def sign_change(
    function: Callable[[float], float], new: float, other: float, atol: float, rtol: float
) -> float:
    """Between two places where `function` has opposite signs, by Chandrupatla's method (1997)."""
    function, part = cache(function), 0.5
    for _ in range(100):
        x = new + part * (other - new)
        old, other = (new, other) if (function(x) < 0) == (function(new) < 0) else (other, new)
        new, f, f_other, f_old = x, function(x), function(other), function(old)
        least = (atol + rtol * abs(new)) / max(abs(other - new), 1e-300)
        if not f or least > 0.5:
            break
        along, risen, part = (new - other) / (old - other), (f - f_other) / (f_old - f_other), 0.5
        if risen**2 < along and (1 - risen) ** 2 < 1 - along:  # a parabola fits
            part = f / (f_other - f) * f_old / (f_other - f_old)
            part += (old - new) / (other - new) * f / (f_old - f) * f_other / (f_old - f_other)
        part = min(max(part, least), 1 - least)
    return min(new, other, key=lambda x: abs(function(x)))


def root_between(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where `rising` is zero, or the end that is nearer to it."""
    rising = cache(rising)
    if not rising(low) < 0:
        return low
    if not rising(high) > 0:
        return high
    return sign_change(rising, low, high, 1e-12 * abs(high - low), 4e-16)


def root_near(
    rising: Callable[[float], float], start: float, factor: float, steps: int = 12
) -> float:
    """Where `rising` is zero, sought in steps of `factor`; `start` if that is out of reach."""
    rising = cache(rising)
    x, upward = start, rising(start) < 0
    for _ in range(steps):
        before, x = x, x * factor if upward else x / factor
        if (rising(x) < 0) != upward:
            return root_between(rising, min(x, before), max(x, before))
    return start
