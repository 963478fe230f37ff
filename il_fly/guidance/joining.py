"""Finds a smooth way from the line being flown to another line in the same tube.

Over a stretch of the route the vehicle flies (1 − w) old + w new, where w rises from 0 to 1 with
no step in slope or curvature. The stretch is the first on which that is gentle and keeps as far
from the wall as the two lines do.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.guidance.course import ProfileTable
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.route.line import Line

_DURATIONS_S = (2.0, 3.0, 4.0, 6.0, 8.0)
_SIDESTEP_SHARE = 0.4  # of the acceleration limit, for moving across
_SIDESTEP_PEAK = 5.8  # w″ at its greatest
_TURN_EXCESS = 1.3  # over the acceleration limit, which slowing by an eighth then removes
_WALL_SLACK_M = 0.05
_SAME_LINE_M = 0.02
_MAX_STARTS = 100  # bounds the search on a long route


class Stage(NamedTuple):
    """A course, and the place from which it is flown."""

    lap: int
    axis_m: float
    course: ProfileTable


class Transition(NamedTuple):
    """The way from the course being flown to a new one."""

    old: ProfileTable
    stages: list[Stage]
    latest: tuple[float, float]
    """The lap, and the distance along the legs, at which the way leaves the old line."""


def plan_change(old: ProfileTable, profile: Profile, limits: Limits, from_m: float) -> Transition:
    """The change to `profile` that stays on the old line until the run `from_m` at least.

    If the lines cannot be joined, the new speeds are flown on the old line.
    """
    before, after, never = old.line, profile.line, (np.inf, 0.0)
    if before.loop != after.loop or not np.array_equal(before.tube.ned_m, after.tube.ned_m):
        raise ValueError("a new profile must be for the same tube, and a loop only if the old is")
    same_size = before.ned_m.shape == after.ned_m.shape
    if same_size and norm(before.ned_m - after.ned_m).max() < _SAME_LINE_M:
        return Transition(old, [Stage(0, 0.0, ProfileTable(profile, limits))], never)

    meanwhile = Stage(0, 0.0, ProfileTable(profile.on(before).within(limits), limits))
    for lap, first in _starts(meanwhile.course, from_m):
        if joined := _join(before, first, profile, limits):
            line, end_m = joined
            bridge = ProfileTable(profile.on(line).within(limits), limits)
            stages = [Stage(lap, 0.0, bridge), Stage(lap, end_m, ProfileTable(profile, limits))]
            return Transition(old, [meanwhile, *stages], (lap, before.axis_m.item(first)))
    return Transition(old, [meanwhile], never)


def _starts(old: ProfileTable, from_m: float) -> Iterator[tuple[int, int]]:
    """Laps and points at which a join might begin: one for each second, for a lap."""
    run_m, end_m = from_m, from_m + old.length_m if old.line.loop else old.length_m
    for _ in range(_MAX_STARTS):
        if run_m >= end_m:
            return
        yield int(run_m // old.length_m), old.locate(run_m)[0] + 1
        run_m += old.at(old.plan_mps, run_m)


def _join(old: Line, first: int, profile: Profile, limits: Limits) -> tuple[Line, float] | None:
    """The old line to its point `first`, a blend, and the new line; and where the blend ends."""
    new = profile.line
    enter = int(new.axis_m.searchsorted(old.axis_m[first]))
    for duration_s in _DURATIONS_S if enter < len(new.step_m) else ():
        leave = int(new.l_m.searchsorted(new.l_m[enter] + duration_s * profile.v_mps[enter])) + 2
        if leave >= len(new.step_m):
            return None
        from_m, to_m = old.axis_m[first], new.axis_m[leave]
        if np.any((old.tube.stops_m >= from_m) & (old.tube.stops_m <= to_m)):
            return None
        blend, gap_m = _blend(old, new, from_m, to_m, leave - enter + 1)
        v_mps = blend.carry(profile.v_mps, new)
        sidestep_mps2 = _SIDESTEP_PEAK * gap_m * (v_mps.max() / blend.length_m) ** 2
        wall_m = min(blend.carry(line.wall_m, line).min() for line in (old, new))
        if (
            sidestep_mps2 < _SIDESTEP_SHARE * limits.accel_mps2
            and (v_mps**2 * blend.bend_per_m).max() < _TURN_EXCESS * limits.accel_mps2
            and blend.wall_m.min() > wall_m - _WALL_SLACK_M
        ):
            ned_m = np.vstack([old.ned_m[:first], blend.ned_m, new.ned_m[leave + 1 :]])
            axis_m = np.concatenate([old.axis_m[:first], blend.axis_m, new.axis_m[leave + 1 :]])
            return replace(new, ned_m=ned_m, axis_m=axis_m), float(to_m)
    return None


def _blend(old: Line, new: Line, from_m: float, to_m: float, points: int) -> tuple[Line, float]:
    """The blend between two distances along the legs, and the widest gap that it spans."""
    x = np.linspace(0, 1, points)
    weight: Floats = x**3 * (10 - 15 * x + 6 * x * x)
    (old_m, old_axis_m), (new_m, new_axis_m) = (
        line.stretch(from_m, to_m, points) for line in (old, new)
    )
    ned_m = old_m + weight[:, None] * (new_m - old_m)
    axis_m = np.maximum.accumulate(old_axis_m + weight * (new_axis_m - old_axis_m))
    return Line(new.tube, ned_m, axis_m), float(norm(new_m - old_m).max())
