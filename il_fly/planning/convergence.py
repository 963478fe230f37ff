"""The next plan against what has been flown: is it better than the pilot's, and is learning done?

The logs of laps that someone else flew do not say what was asked for, so that is inferred.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.days import levels
from il_fly.model.fit import Fit
from il_fly.model.handling import own_plan
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.planning.bounds import STEP, TUBE, Bounds

_LAPS = 3  # with the same wind and load: two to learn from, and one that came out as they said
_GAIN, _GAIN_UNSTEERED = 0.005, 0.01  # of a lap's energy: what is left to gain
_MOST_LOST = 0.003  # and what uncertainty about the best speeds may cost
_MISFIT = 0.02  # an error that repeats by place and is smaller moves no speed enough to matter
_UNFELT_MPS = 6.5  # stronger than most winds that people fly in
_SURPRISE_SIGMAS = 2.5  # passed by one lap in eighty
# The share of the route at a cap. A tube's cap may stay at its corners for good; a step's never.
_AT_CAP, _CAPPED_SHARE = 0.98, {STEP: 0.05, TUBE: 0.25}
_ARRIVED = 0.1  # of the speed, which costs about 1.5 % of the energy

_RECENT_LAPS = 20  # of a pilot's, which bounds the work
_CRUISE_PERCENTILE = 85  # above the ramps, and below the gusts
_SLOWEST_MPS = 0.5  # the least that a mission's speed limit may be
_ABOVE_MPS, _DEARER = 0.3, 0.005  # less than either is noise
_LEVEL_MPS, _APART_MPS = 0.3, 1.0  # top speeds that differ by noise, and by intent


def piloted_mps(used: Sequence[Lap]) -> float | None:
    """The fastest that a pilot or an autopilot has cruised along the route."""
    cruises_mps = [
        np.percentile(lap.speed_mps, _CRUISE_PERCENTILE) for lap in used if not lap.steered
    ]
    return max(round(float(max(cruises_mps)), 1), _SLOWEST_MPS) if cruises_mps else None


def as_flown_mps(used: Sequence[Lap], model: Model, wish_mps: Floats) -> Floats | None:
    """The cheapest speeds that the pilot already flies, by the fit. None once il-fly steers."""
    if used[-1].plan_mps is not None:
        return None
    segments = Segments(used[-1].line)
    plans_mps = (lap.likely_plan_mps(wish_mps) for lap in used[-_RECENT_LAPS:])
    return min(plans_mps, key=lambda v_mps: segments.energy_j(model.power, v_mps))


def outflown(used: Sequence[Lap], model: Model, profile: Profile, limits: Limits) -> list[str]:
    """A warning if the mission's speed limit forbids what the pilot does for less."""
    drawn = used[-1].line
    flown_mps = as_flown_mps(used, model, drawn.carry(profile.v_mps, profile.line))
    if flown_mps is None:
        return []
    cruise_mps = float(np.percentile(flown_mps, _CRUISE_PERCENTILE))
    flown_j = Segments(drawn).energy_j(model.power, np.maximum(flown_mps, profile.v_mps.min()))
    more = Segments(profile.line).energy_j(model.power, profile.v_mps) / flown_j - 1
    if cruise_mps < limits.max_mps + _ABOVE_MPS or more < _DEARER:
        return []
    return [
        f"You already fly {cruise_mps:.1f} m/s, and speed.max_mps holds this profile to "
        f"{limits.max_mps:g} m/s, which is predicted to cost {more:.0%} more. Keep your own "
        "speeds, or raise that limit."
    ]


def levelled_off(used: Sequence[Lap], v_mps: Floats) -> list[str]:
    """A warning if the vehicle seems to go no faster, which such logs can only suggest."""
    tops_mps = [lap.speed_mps.max() for lap in used[-3:] if lap.plan_mps is None]
    if len(tops_mps) < 3:
        return []
    early, before, last = tops_mps
    if abs(last - before) < _LEVEL_MPS and early + _APART_MPS < last < v_mps.max() - _APART_MPS:
        return [
            f"The last two laps both levelled off at {last:.1f} m/s. If their missions asked for "
            "more, the vehicle or its autopilot goes no faster: set speed.max_mps to that."
        ]
    return []


def no_worse_than_the_pilot(
    profile: Profile, best: Profile, used: Sequence[Lap], model: Model, limits: Limits
) -> Profile:
    """The profile, or failing that without its probe, or failing that the pilot's own speeds."""
    drawn = used[-1].line
    flown_mps = as_flown_mps(used, model, drawn.carry(best.v_mps, best.line))
    if flown_mps is None:
        return profile
    own = Profile.plain(drawn, fastest_within(drawn, np.maximum(flown_mps, limits.min_mps), limits))

    def cost_j(each: Profile) -> float:
        return Segments(each.line).energy_j(model.power, each.v_mps + each.probe_mps)

    options = (profile, Profile.plain(profile.line, profile.v_mps))
    return next((each for each in options if cost_j(each) <= cost_j(own)), own)


def arrived(profile: Profile, best: Profile) -> bool:
    """The paper's law walks to the minimum in small steps, and may not be there yet."""
    best_mps = profile.line.carry(best.v_mps, best.line)
    return bool(np.mean(np.abs(profile.v_mps - best_mps)) < _ARRIVED * profile.v_mps.mean())


def converged(
    fit: Fit,
    model: Model,
    used: Sequence[Lap],
    profile: Profile,
    bounds: Bounds,
    limits: Limits,
    lost: float,
) -> bool:
    """`lost` is the share of energy that uncertainty is expected to cost."""
    return (
        lost < _MOST_LOST
        and not _held_back(profile, bounds)
        and _came_out_as_predicted(fit, model, used[-1])
        and _already_flown(fit, model, used, profile, limits)
    )


def _held_back(profile: Profile, bounds: Bounds) -> bool:
    """Whether a cap binds that the next laps will lift."""
    return any(
        np.mean(profile.v_mps > _AT_CAP * bounds.caps_mps[cause]) > share
        for cause, share in _CAPPED_SHARE.items()
    )


def _came_out_as_predicted(fit: Fit, model: Model, last: Lap) -> bool:
    """The covariance counts only noise. A wrong shape shows as errors, in all or by place."""
    weather, index = model.weather, fit.index(last)
    # A strong wind that only power shows is as often the fit's way of bending its curve.
    if fit.rough(index) and np.hypot(*weather.wind_mps) > _UNFELT_MPS:
        return False
    expected = levels(np.log(np.array([weather.day.gain, weather.day.load])))
    surprise = abs(float(levels(fit.days[:, index]) - expected)) / weather.scatter
    return weather.steady_flights >= _LAPS and surprise < _SURPRISE_SIGMAS and fit.misfit < _MISFIT


def _already_flown(
    fit: Fit, model: Model, used: Sequence[Lap], profile: Profile, limits: Limits
) -> bool:
    """Whether the new profile saves next to nothing against what has been flown."""
    last = used[-1]
    flown_mps = as_flown_mps(used, model, last.line.carry(profile.v_mps, profile.line))
    line, tried_mps = own_plan(last, last.v_star_mps if flown_mps is None else flown_mps)
    tried_mps = fastest_within(line, np.maximum(tried_mps, limits.min_mps), limits)
    new_j = Segments(profile.line).energy_j(model.power, profile.v_mps)
    gain = 1 - new_j / Segments(line).energy_j(model.power, tried_mps)
    if abs(gain) < (_GAIN if flown_mps is None else _GAIN_UNSTEERED):
        return True
    if not model.weather.changeable or flown_mps is not None:
        return False
    # That lap was planned for its own wind, so it is judged in its own wind.
    power_w = partial(fit.power_w, day=fit.day(fit.index(last)))
    tried_j = Segments(line).energy_j(power_w, tried_mps)
    return tried_j < (1 + _GAIN) * Segments(profile.line).energy_j(power_w, profile.v_mps)
