"""Compares a plan with laps that someone else flew, whose logs do not say what was asked for."""

from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.model import Model
from il_fly.model.motion import Segments

_RECENT_LAPS = 20
_CRUISE_PERCENTILE = 85  # above the ramps, and below the gusts
_SLOWEST_MPS = 0.5  # the least that a mission's speed limit may be
_ABOVE_MPS, _DEARER = 0.3, 0.005  # less than either is noise
_LEVEL_MPS, _APART_MPS = 0.3, 1.0


def piloted_mps(used: Sequence[Lap]) -> float | None:
    """The fastest that a pilot or an autopilot has cruised along the route."""
    cruises_mps = [
        np.percentile(lap.speed_mps, _CRUISE_PERCENTILE) for lap in used if not lap.steered
    ]
    return max(round(float(max(cruises_mps)), 1), _SLOWEST_MPS) if cruises_mps else None


def as_flown_mps(used: Sequence[Lap], known: Model, wish_mps: Floats) -> Floats | None:
    """The cheapest speeds that the pilot already flies, by the fit. None once il-fly steers."""
    if used[-1].plan_mps is not None:
        return None
    segments = Segments(used[-1].line)
    plans_mps = (lap.likely_plan_mps(wish_mps) for lap in used[-_RECENT_LAPS:])
    return min(plans_mps, key=lambda v_mps: segments.energy_j(known.power, v_mps))


def outflown(used: Sequence[Lap], known: Model, profile: Profile, limits: Limits) -> list[str]:
    """A warning if the mission's speed limit forbids what the pilot does for less."""
    drawn = used[-1].line
    flown_mps = as_flown_mps(used, known, drawn.carry(profile.v_mps, profile.line))
    if flown_mps is None:
        return []
    cruise_mps = float(np.percentile(flown_mps, _CRUISE_PERCENTILE))
    flown_j = Segments(drawn).energy_j(known.power, np.maximum(flown_mps, profile.v_mps.min()))
    more = Segments(profile.line).energy_j(known.power, profile.v_mps) / flown_j - 1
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
