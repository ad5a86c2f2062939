"""Whether a window's samples, and its tolerance, resolve the features that move with the states."""

from __future__ import annotations

import math

import numpy as np

from ..events.crossing import SAMPLES
from ..features.finding import Kind
from ..features.rulers import Rulers
from ..integration.window import Window
from ..system.instant import Instant

_FINEST = 1e-3  # of a tolerance
_SLIGHT = 3e-4  # of the run
_BLURRED, _SHARP = 3e-4, 3e-5  # units of a ruler by which the tolerance may move a feature
# The steps' errors add up to ten tolerances. A user's feature may decide the whole result, which
# no term of a property model does, so it is held to a third of that blur.
_USERS_WEIGHT = 3.0
_AROUND = (np.arange(SAMPLES + 1)[:, None] + np.arange(-1, 2)).clip(0, SAMPLES)


class Resolution:
    """After `look`, `demand` says into how many each interval must be cut, and `finer` by what
    factor the relative tolerance must be tightened at each sample."""

    def __init__(self, now: Instant) -> None:
        self._now = now
        self._blurred: dict[Rulers, np.ndarray] = {}
        self.demand, self.finer = np.zeros(SAMPLES), np.ones(SAMPLES + 1)

    def look(self, window: Window, held: np.ndarray, span: float) -> bool:
        """False if the features need nothing. The `held` ones are events, and are not passed."""
        now, form, length = self._now, self._now.form, SAMPLES * window.spacing
        if "rulers" not in form.cache:
            form.cache["rulers"] = Rulers.of(form.kinds, form.dae.catalogue.knots, form.moving)
        every, u = form.cache["rulers"], window.features[:, : form.moving.size]
        # At first all are blurred, since the run may start inside a narrow feature.
        doubted, blurred = every.in_doubt(u), self._blurred.get(every, every.blurrable)
        if not (doubted.size or blurred.size):
            return False
        travel = np.ptp(window.y[:, : form.states.size], axis=0) if length < 1e-10 * span else None
        if travel is not None and (travel <= 1e-6 * now.tolerance[form.states]).all():
            return False  # a closer look would show only rounding
        doubted = np.union1d(doubted, blurred)
        rulers, u = every.among(doubted), u[:, doubted]
        tolerance, rounding = _noise(window, doubted)
        is_users = form.by_users[form.moving[doubted]]
        blur = rulers.blur(u, tolerance) * np.where(is_users, _USERS_WEIGHT, 1.0)
        self._blurred[every] = doubted[blur[window.verdict.clear :].max(axis=0) > _BLURRED]
        worst = blur.max(axis=1)
        self.finer = np.where(worst > _BLURRED, _SHARP / (worst + 1e-300), 1.0)
        least = tolerance.min(axis=0)
        noise = rounding + least * np.where(rulers.kinds >= Kind.POLE, self.finer.min(), _FINEST)
        # What stays within the tolerance is noise, unless it is smooth in a short window: that
        # may be a narrow feature seen from close by.
        is_rough = np.abs(np.diff(u, 3, axis=0)).max(axis=0) > 0.3 * np.ptp(u, axis=0)
        idle = np.abs(u).max(axis=0) <= least * np.where(is_rough, 30, min(1e2 * length / span, 1))
        is_slope = (rulers.kinds == Kind.FLOOR) & (least + rounding > 0.3)
        # What hides between the library's kinks is of second order in the spacing.
        is_slight = form.continuous[form.moving[doubted]] & (window.spacing < _SLIGHT * span)
        noise[idle | is_slope | is_slight] = np.inf
        self.demand = rulers.demand(u, noise)
        # The error control sees one jump or kink, but not two that one step may pass.
        noise[np.isin(form.moving[doubted], held)] = np.inf
        places = rulers.crossings(u, noise)
        # Nor do the samples show a corner beside an end of the window.
        places = np.r_[0.0, places[(places > 1e-6) & (places < SAMPLES - 1e-6)], SAMPLES]
        gaps = np.diff(places)
        apart = gaps > 1e-12 + 64 * math.ulp(window.times[-1]) / window.spacing
        crowded = np.minimum(places[:-1][apart].astype(int), SAMPLES - 1)
        needed = np.r_[1.0, np.full(max(gaps.size - 2, 0), 2.0), 1.0][: gaps.size]
        np.maximum.at(self.demand, crowded, needed[apart] / gaps[apart])
        return True


def _noise(window: Window, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the tolerances move these arguments at each sample, and how far rounding does."""
    now, y = window.now, window.y
    signs = np.sign(np.cos(np.arange(y.size).reshape(y.shape) ** 2 * 2.399963))
    shifts, rounding = [], 1e-14 * np.abs(y)
    for fold in window.integrator.folds:  # such a variable has only half its digits
        rounding[:, fold.position] += 0.1 * fold.straight
    for step in (now.rtol * np.abs(y) + now.of_y.atol, rounding):
        moved = window.observe(y + signs * step, window.times).features[:, columns]
        shifts.append(np.nan_to_num(np.abs(moved - window.features[:, columns]), posinf=0.0))
    return shifts[0][_AROUND].max(axis=1), 10 * np.median(shifts[1], axis=0) + shifts[1].max(axis=0)
