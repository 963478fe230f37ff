"""Whether there is nothing left to learn, and evidence enough to say so."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.days import levels
from il_fly.model.fit import Fit
from il_fly.model.handling import own_plan
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.planning.bounds import STEP, TUBE, Bounds
from il_fly.planning.pilots_speeds import as_flown_mps

_LAPS = 3  # with the same wind and load: two to learn from, and one that came out as they said
_GAIN, _GAIN_UNSTEERED = 0.005, 0.01  # of a lap's energy: what is left to gain
_DOUBT = 0.003  # and what uncertainty about the best speeds may cost
_MISFIT = 0.02
_UNFELT_MPS = 6.5
_SURPRISE_SIGMAS = 2.5
_AT_CAP, _CAPPED_SHARE = 0.98, {STEP: 0.05, TUBE: 0.25}
_ARRIVED = 0.1


def arrived(profile: Profile, best: Profile) -> bool:
    """The paper's law walks to the minimum in small steps, and may not be there yet."""
    best_mps = profile.line.carry(best.v_mps, best.line)
    return bool(np.mean(np.abs(profile.v_mps - best_mps)) < _ARRIVED * profile.v_mps.mean())


def converged(
    fit: Fit,
    known: Model,
    used: Sequence[Lap],
    profile: Profile,
    bounds: Bounds,
    limits: Limits,
    lost: float,
) -> bool:
    """`lost` is the share of energy that uncertainty is expected to cost."""
    return (
        lost < _DOUBT
        and not _held_back(profile, bounds)
        and _came_out_as_predicted(fit, known, used[-1])
        and _already_flown(fit, known, used, profile, limits)
    )


def _held_back(profile: Profile, bounds: Bounds) -> bool:
    """Whether a cap binds that the next laps will lift."""
    return any(
        np.mean(profile.v_mps > _AT_CAP * bounds.caps_mps[cause]) > share
        for cause, share in _CAPPED_SHARE.items()
    )


def _came_out_as_predicted(fit: Fit, known: Model, last: Lap) -> bool:
    """The covariance counts only noise. A wrong shape shows as errors, in all or by place."""
    weather, index = known.weather, fit.index(last)
    # A strong wind that only power shows is as often the fit's way of bending its curve.
    if fit.rough(index) and np.hypot(*weather.wind_mps) > _UNFELT_MPS:
        return False
    expected = levels(np.log(np.array([weather.day.gain, weather.day.load])))
    surprise = abs(float(levels(fit.days[:, index]) - expected)) / weather.scatter
    return weather.steady_flights >= _LAPS and surprise < _SURPRISE_SIGMAS and fit.misfit < _MISFIT


def _already_flown(
    fit: Fit, known: Model, used: Sequence[Lap], profile: Profile, limits: Limits
) -> bool:
    """Whether the new profile saves next to nothing against what has been flown."""
    last = used[-1]
    flown_mps = as_flown_mps(used, known, last.line.carry(profile.v_mps, profile.line))
    line, tried_mps = own_plan(last, last.v_star_mps if flown_mps is None else flown_mps)
    tried_mps = fastest_within(line, np.maximum(tried_mps, limits.min_mps), limits)
    new_j = Segments(profile.line).energy_j(known.power, profile.v_mps)
    gain = 1 - new_j / Segments(line).energy_j(known.power, tried_mps)
    if abs(gain) < (_GAIN if flown_mps is None else _GAIN_UNSTEERED):
        return True
    if not known.weather.changeable or flown_mps is not None:
        return False
    # That lap was planned for its own wind, so it is judged in its own wind.
    power_w = partial(fit.power_w, day=fit.day(fit.index(last)))
    tried_j = Segments(line).energy_j(power_w, tried_mps)
    return tried_j < (1 + _GAIN) * Segments(profile.line).energy_j(power_w, profile.v_mps)
