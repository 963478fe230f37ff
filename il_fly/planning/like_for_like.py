"""Laps compared as if all were flown on one day, so that a calm day does not look like learning.

    E = E_measured × ∫ P(motion flown, the day planned for) dt / ∫ P(motion flown, its own day) dt

Only the wind and the load are exchanged. What the fit cannot explain stays in the measurement.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from il_fly.logs.laps.lap import Lap
from il_fly.model.aircraft import DRIFT, DRIFT_FLIGHTS, Z
from il_fly.model.fit import Fit
from il_fly.model.model import Model
from il_fly.model.motion import Motion
from il_fly.model.signals import GAIN

_STATES = 400  # enough for a ratio of two energies
_OTHER_WIND_MPS, _OTHER_LOAD = 1.0, 0.04  # smaller changes are the doubt of the estimates
_WRONG_SHARE = 0.25  # of a correction for the day, as one sigma


class Comparison(NamedTuple):
    """The first and the last lap on the day that is planned for."""

    first_j: float
    last_j: float
    changed: tuple[str, ...]
    doubt: float
    """Half the width of a 90 % interval of `last_j / first_j`."""


def like_for_like_j(lap: Lap, fit: Fit, known: Model) -> float:
    """What a used lap would have cost in the wind and with the load that are planned for."""
    track = lap.flown
    rows = slice(None, None, len(track.t_s) // _STATES + 1)
    motion = Motion._make((*track.v_mps.T, *lap.flown.a_mps2.T, lap.axis_m)).rows(rows)
    seconds = np.gradient(track.t_s[rows])
    own_day = fit.day(fit.index(lap))._replace(gain=known.weather.day.gain)
    ratio = (known.power(motion) @ seconds) / (fit.power_w(motion, own_day) @ seconds)
    return float(track.integral(track.power_w) * ratio)


def what_changed(fit: Fit, one: Lap, other: Lap) -> tuple[str, ...]:
    """Of "wind" and "load", what differed between two used laps."""
    before, after = (fit.day(fit.index(lap)) for lap in (one, other))
    differs = {
        "wind": math.hypot(*np.array(after.wind_mps) - np.array(before.wind_mps)) > _OTHER_WIND_MPS,
        "load": abs(np.log(after.load / before.load)) > _OTHER_LOAD,
    }
    return tuple(what for what, so in differs.items() if so)


def compare(used: Sequence[Lap], fit: Fit, known: Model) -> Comparison:
    """The first and the last of these laps."""
    ends = (used[0], used[-1])
    first_j, last_j = (like_for_like_j(lap, fit, known) for lap in ends)

    gains = fit.days[GAIN, [fit.index(lap) for lap in used]]
    belief = DRIFT_FLIGHTS * DRIFT**2 + len(gains) * gains.var()
    scatter2 = belief / (DRIFT_FLIGHTS + len(gains) - 1)
    flown_j = [lap.flown.integral(lap.flown.power_w) for lap in ends]
    correction = math.log(last_j / first_j * flown_j[0] / flown_j[1])
    sigma = math.sqrt(2 * scatter2 + (_WRONG_SHARE * correction) ** 2)
    return Comparison(first_j, last_j, what_changed(fit, *ends), Z * sigma * last_j / first_j)
