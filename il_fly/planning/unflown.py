"""Plans and predicts a route that the aircraft has never flown."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, norm, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile, gentle
from il_fly.logs.laps.lap import SAMPLE_S, Lap
from il_fly.model.handling import Handling, pauses_s
from il_fly.model.model import Estimate, Model
from il_fly.model.motion import Motion, Segments
from il_fly.planning.bounds import STEP, Airspeeds, Bounds, bounds_after
from il_fly.planning.line.choice import LineChooser
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line

_SHARP_RAD = np.radians(50)  # a pilot or autopilot that stops at corners does so for these
_CORNER_M, _PILOTS_ROOM_M = 8.0, 2.5
_CREEP_MPS = 0.3
_AT_CAP, _CAPPED_SHARE = 0.98, 0.25


class Prediction(NamedTuple):
    """One lap at the best speeds that the limits allow."""

    energy: Estimate
    duration_s: float
    top_mps: float
    unproven: bool
    """Whether the speeds stop at a step above those flown, and faster might cost less."""


def first_bounds(known: Model, line: Line, limits: Limits, laps: Sequence[Lap] = ()) -> Bounds:
    """The bounds before any lap is used: a step above the airspeeds flown elsewhere."""
    return bounds_after(
        laps, line, limits, Airspeeds(known.wind_mps, proven_mps=known.aircraft.top_mps)
    )


def first_profile(known: Model, line: Line, limits: Limits, laps: Sequence[Lap] = ()) -> Profile:
    """Near the best speeds, but with gentle turns and ramps, since tracking is still unknown."""
    ceiling_mps = first_bounds(known, line, gentle(limits), laps).ceiling_mps
    return Profile.plain(line, plan_speeds(line, known.power, ceiling_mps, gentle(limits)))


def predict(known: Model, line: Line, limits: Limits, free_line: bool = False) -> Prediction:
    """The lap with ramps and corners as this aircraft has flown them, which may be slower than
    the limits allow. The interval reaches down to a lap at the limits.

    With `free_line`, a lap that il-fly steers is as far out as it will go in the end.
    """
    handling = known.aircraft.handling
    best = line
    if free_line:
        chooser = LineChooser(
            line, known.power, limits, partial(first_bounds, known, limits=limits)
        )
        best = chooser.within(WALL_M).profile.line
    if handling.accel_mps2 is None:
        return _predict(known, best, limits, handling)
    # They fly to the waypoints, however wide the tube.
    narrow = replace(line.tube, radius_m=np.minimum(line.tube.radius_m, _PILOTS_ROOM_M))
    found = _predict(known, Line.inside(narrow), limits, handling)
    keenest = _predict(known, best, limits, Handling()).energy.energy_j
    return found._replace(energy=found.energy._replace(low_j=min(found.energy.low_j, keenest)))


def _predict(known: Model, line: Line, limits: Limits, handling: Handling) -> Prediction:
    limits = replace(limits, accel_mps2=min(limits.accel_mps2, handling.accel_mps2 or np.inf))
    bounds = first_bounds(known, line, limits)
    corners_m = _sharp_corners_m(line) if handling.pause_s is not None else np.zeros(0)
    ceiling_mps = bounds.ceiling_mps.copy()
    ceiling_mps[np.minimum(line.axis_m.searchsorted(corners_m), len(ceiling_mps) - 1)] = _CREEP_MPS
    v_mps = plan_speeds(line, known.power, fastest_within(line, ceiling_mps, limits), limits)

    motion, seconds = Segments(line).lap(v_mps)
    still_s = handling.late_s + _paused_s(line, v_mps, handling, len(corners_m))
    motion = Motion.joined([motion, Motion.hover(line.axis_m[:1])])
    seconds = np.append(seconds, still_s)
    capped = v_mps > _AT_CAP * bounds.caps_mps[STEP]
    unproven = np.mean(capped & (v_mps < _AT_CAP * limits.max_mps)) > _CAPPED_SHARE
    return Prediction(
        known.energy(motion, seconds), float(seconds.sum()), float(v_mps.max()), bool(unproven)
    )


def _sharp_corners_m(line: Line) -> Floats:
    """Judged over some metres each way, since a traced route wobbles where its pilot stopped."""
    tube = line.tube
    before_m, after_m = (
        side * (interp_rows(tube.axis_m + side * _CORNER_M, tube.axis_m, tube.ned_m) - tube.ned_m)
        for side in (-1, 1)
    )
    cosine = dot(before_m, after_m) / (norm(before_m) * norm(after_m) + 1e-9)
    inside = (tube.axis_m > _CORNER_M) & (tube.axis_m < tube.length_m - _CORNER_M)
    corners_m = tube.axis_m[inside & (cosine < np.cos(_SHARP_RAD))]
    apart_m: Floats = corners_m[np.diff(corners_m, prepend=-np.inf) > _CORNER_M]
    return apart_m


def _paused_s(line: Line, v_mps: Floats, handling: Handling, corners: int) -> float:
    """The pilot's pauses at the corners, less what the plan itself loses there."""
    if handling.pause_s is None or handling.accel_mps2 is None:
        return 0.0
    clock_s = running_total(Segments(line).flying(v_mps)[1])
    t_s = np.arange(0, clock_s[-1], SAMPLE_S)
    planned_s = pauses_s(t_s, np.interp(t_s, clock_s, v_mps), handling.accel_mps2)
    return max(corners * handling.pause_s - sum(max(each, 0) for each in planned_s), 0.0)
