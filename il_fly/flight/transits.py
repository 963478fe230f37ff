"""The ways between laps: to the route, and back."""

import math
from dataclasses import replace

from il_fly.arrays import Vector
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.route.line import Line
from il_fly.route.tube import Tube

_MIN_RADIUS_M = 3.0
_CLIMBING_ON_M = 10.0
_NEAR_M = 1.0  # nearer than this, the route's start needs no leg of its own
_SHORTEST_M = 0.5
_LEVEL_M = 0.1  # a smaller difference in height is too short for a line


def standstill(here_m: Vector, limits: Limits) -> Profile:
    """A vertical line to come to rest on, for a vehicle that may still be climbing."""
    north_m, east_m, down_m = here_m
    ends_m = (north_m, east_m, down_m + 1), (north_m, east_m, down_m - _CLIMBING_ON_M)
    return _straight(*ends_m, _MIN_RADIUS_M, limits)


def way_up(here_m: Vector, home_m: Vector, line: Line, limits: Limits) -> Profile:
    """Straight up or down to the first point's height, and to the point itself if that is near."""
    north_m, east_m, down_m = line.ned_m[0].tolist()
    if not _is_near(home_m, line):
        north_m, east_m, _ = here_m
    # The line needs some length, so it may start a little below.
    from_m = down_m + _SHORTEST_M if abs(here_m[2] - down_m) < _LEVEL_M else here_m[2]
    return _straight((north_m, east_m, from_m), (north_m, east_m, down_m), _radius_m(line), limits)


def way_out(home_m: Vector, line: Line, limits: Limits) -> Profile | None:
    """Level from above the take-off point to the first point, unless that is near."""
    if _is_near(home_m, line):
        return None
    north_m, east_m, down_m = line.ned_m[0].tolist()
    return _straight((*home_m[:2], down_m), (north_m, east_m, down_m), _radius_m(line), limits)


def way_back(profile: Profile, limits: Limits, like: Profile | None = None) -> Profile:
    """The line in reverse, with gentle turns, and no faster than it was flown forwards.

    Nor is it faster than `like`, a way back on any line in the same tube.
    """
    line, v_mps = profile.line.reversed(), profile.v_mps[::-1]
    if like:
        v_mps = v_mps.clip(max=line.carry(like.v_mps, like.line))
    return replace(Profile.steady(line, v_mps, limits), response=profile.response)


def _is_near(home_m: Vector, line: Line) -> bool:
    return math.dist(home_m[:2], line.ned_m[0, :2]) < _NEAR_M


def _radius_m(line: Line) -> float:
    return max(float(line.radius_m[0]), _MIN_RADIUS_M)


def _straight(start_m: Vector, end_m: Vector, radius_m: float, limits: Limits) -> Profile:
    line = Line.inside(Tube.through([start_m, end_m], radius_m))
    return Profile.steady(line, limits.start_mps, limits)
