"""A gentle wave of speed along the path. It shows the slope within one lap, free of drift."""

import numpy as np

from il_fly.arrays import Floats, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.learning.fit import Fit
from il_fly.learning.motion import Segments
from il_fly.tube.line import Line

_SHARE = 0.12  # of the speed, at most
_PERIOD_S = 14.0  # slow enough for the sensor, quick enough to average over gusts
_BUDGET = 0.015  # of the lap's energy
_WORTH_KNOWING = 0.001
_WORTH_RESTARTING = 0.004  # after a change of wind or payload, which noise can also mimic
_FADE_FROM, _FADED_AT = 4, 9  # laps


def doubt(fit: Fit, line: Line, v_mps: Floats, ceiling_mps: Floats) -> float:
    """The share of energy that is expected to be lost because the best speed is uncertain."""
    free = np.clip((ceiling_mps / v_mps - 1) / 0.1, 0, 1)
    if not free.any():
        return 0.0
    segments = Segments(line)
    (slow, slow_s), (fast, fast_s) = (
        segments.flying(v_mps * (1 + x * free)) for x in (-0.05, 0.05)
    )
    change_j = fast_s @ fit.model.sensitivity_w(fast) - slow_s @ fit.model.sensitivity_w(slow)
    slope = change_j / (0.1 * segments.energy_j(fit.model, v_mps))
    # Near its minimum, energy rises about 1.5 times the square of the relative error in speed.
    return float(slope @ fit.covariance @ slope / (6 * max(float(np.mean(free**2)), 0.05)))


def probe_mps(
    fit: Fit, line: Line, v_mps: Floats, ceiling_mps: Floats, limits: Limits, lost: float
) -> Floats:
    """The next lap's probe, given the doubt. It obeys the ceiling and the limits."""
    lasting = fit.steady_laps > 1  # one odd lap is no change
    laps = fit.steady_laps if lasting and lost > _WORTH_RESTARTING else len(fit.lap_models)
    fade = np.clip((_FADED_AT - laps) / (_FADED_AT - _FADE_FROM), 0, 1)
    share = _SHARE * fade * min(np.sqrt(lost / (2 * _WORTH_KNOWING)), 1)
    if share < 0.02 or lost < _WORTH_KNOWING / 4:
        return np.zeros_like(v_mps)
    segments = Segments(line)
    clock_s = running_total(segments.flying(v_mps)[1])
    wave = np.sin(2 * np.pi * clock_s / _PERIOD_S + 2.4 * len(fit.lap_models))
    # Where a limit sets the speed there is no slope to find, and dipping below it only costs.
    wave *= np.minimum(share * v_mps, 2 * (ceiling_mps - v_mps))
    plain_j = segments.energy_j(fit.model, v_mps)
    for size in (1.0, 0.6, 0.3):
        wish_mps = np.clip(v_mps + size * wave, np.minimum(limits.min_mps, v_mps), ceiling_mps)
        total_mps = fastest_within(line, wish_mps, limits)
        if segments.energy_j(fit.model, total_mps) <= (1 + _BUDGET) * plain_j:
            return total_mps - v_mps
    return np.zeros_like(v_mps)
