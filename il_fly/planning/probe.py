"""A gentle wave of speed along the path. It shows the slope within one lap, free of drift."""

import numpy as np

from il_fly.arrays import Floats, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.model import Model
from il_fly.model.motion import Motion, Segments

_SHARE, _LEAST_SHARE = 0.12, 0.02  # of the speed
_PERIOD_S = 14.0  # slow enough for the sensor, quick enough to average over gusts
_PHASE_A_LAP_RAD = 2.4  # the golden angle, so that no two laps are fast in the same places
_BUDGET = 0.015  # of the lap's energy
_WORTH_KNOWING = 0.001  # of a lap's energy: a smaller expected loss cannot repay a probe
_WORTH_RESTARTING = 0.004  # after a change of wind or payload, which noise can also mimic
_FADE_FROM, _FADED_AT = 4, 9  # laps
_NUDGE = 0.05  # of the speed, to find the slope
_FLATNESS = 1.5  # near its minimum, energy rises by this times the square of the error in speed
_LEAST_FREE = 0.05  # of the route, so that a few free points do not make a large loss
_SIZES = (1.0, 0.6, 0.3)  # of the wave, tried in turn until one is within the budget


def expected_loss(model: Model, profile: Profile, ceiling_mps: Floats) -> float:
    """The share of energy that is expected to be lost because the best speed is uncertain."""
    v_mps, segments = profile.v_mps, Segments(profile.line)
    free = np.clip((ceiling_mps / v_mps - 1) / (2 * _NUDGE), 0, 1)
    if not free.any():
        return 0.0
    (slow, slow_s), (fast, fast_s) = (
        segments.flying(v_mps * (1 + nudge * free)) for nudge in (-_NUDGE, _NUDGE)
    )
    change_j = model.sigma_j(Motion.joined([slow, fast]), np.append(-slow_s, fast_s))
    slope = change_j / (2 * _NUDGE * segments.energy_j(model.power, v_mps))
    # A slope that is wrong by this moves the minimum by slope / 2f, which costs slope² / 4f.
    return slope**2 / (4 * _FLATNESS * max(float(np.mean(free**2)), _LEAST_FREE))


def probe_mps(
    model: Model, best: Profile, ceiling_mps: Floats, limits: Limits, lost: float, laps: int
) -> Floats:
    """The probe after `laps` laps, for an `expected_loss`. It obeys the ceiling and the limits."""
    line, v_mps, steady = best.line, best.v_mps, model.weather.steady_flights
    restart = steady > 1 and lost > _WORTH_RESTARTING  # one odd lap is no change
    fade = np.clip((_FADED_AT - (steady if restart else laps)) / (_FADED_AT - _FADE_FROM), 0, 1)
    share = _SHARE * fade * min(np.sqrt(lost / (2 * _WORTH_KNOWING)), 1)
    if share < _LEAST_SHARE or lost < _WORTH_KNOWING / 4:
        return np.zeros_like(v_mps)
    segments = Segments(line)
    clock_s = running_total(segments.flying(v_mps)[1])
    wave = np.sin(2 * np.pi * clock_s / _PERIOD_S + _PHASE_A_LAP_RAD * laps)
    # Where a limit sets the speed there is no slope to find, and dipping below it only costs.
    wave *= np.minimum(share * v_mps, 2 * (ceiling_mps - v_mps))
    plain_j = segments.energy_j(model.power, v_mps)
    for size in _SIZES:
        wish_mps = np.clip(v_mps + size * wave, np.minimum(limits.min_mps, v_mps), ceiling_mps)
        total_mps = fastest_within(line, wish_mps, limits)
        if segments.energy_j(model.power, total_mps) <= (1 + _BUDGET) * plain_j:
            return total_mps - v_mps
    return np.zeros_like(v_mps)
