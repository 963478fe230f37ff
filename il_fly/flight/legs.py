"""The ways between laps: to the route, and back."""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats, Vector, midpoints, running_total
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.tube.line import Line
from il_fly.tube.tube import Tube

_MIN_RADIUS_M = 3.0
_CLIMBING_ON_M = 10.0
_LANDING_MPS, _LANDING_S = 0.7, 8.0


def clock_s(profile: Profile) -> Floats:
    """The time at which each path point is passed."""
    return running_total(profile.line.step_m / midpoints(profile.v_mps + profile.probe_mps))


def standstill(here_m: Vector, limits: Limits) -> Profile:
    """A vertical line to come to rest on, for a vehicle that may still be climbing."""
    north_m, east_m, down_m = here_m
    points_m = [(north_m, east_m, down_m + 1), (north_m, east_m, down_m - _CLIMBING_ON_M)]
    return Profile.steady(Line.inside(Tube.through(points_m, _MIN_RADIUS_M)), 1.0, limits)


def approach(here_m: Vector, line: Line, limits: Limits) -> Profile:
    """Straight up or down to the first point's height, then level to it."""
    start_m = line.ned_m[0]
    points_m = np.array([here_m, (*here_m[:2], start_m[2]), start_m])
    if np.hypot(*(start_m - here_m)[:2]) < 1:
        # Too near for a leg of its own. The line needs some length, so it starts a little below.
        points_m = np.array([(*start_m[:2], here_m[2]), start_m])
        points_m[0, 2] += 0.5 * (abs(here_m[2] - start_m[2]) < 0.1)
    tube = Tube.through(points_m, max(float(line.radius_m[0]), _MIN_RADIUS_M))
    return Profile.steady(Line.inside(tube), limits.start_mps, limits)


def way_back(profile: Profile, limits: Limits) -> Profile:
    """The line in reverse, with gentle turns, and no faster than it was flown forwards."""
    back = Profile.steady(profile.line.reversed(), profile.v_mps[::-1], limits)
    return replace(back, response=profile.response)


@dataclass(frozen=True, eq=False)
class Homing:
    """How long it takes to be on the ground, from anywhere on a lap."""

    profile: Profile
    back: Profile
    ahead_s: Floats
    """To the route's start by finishing the lap, from each path point."""
    behind_s: Floats
    """The same by turning back."""
    after_s: float
    """From the route's start to the ground."""

    @classmethod
    def of(cls, profile: Profile, limits: Limits, away_m: float) -> "Homing":
        """For a lap of `profile` that began `away_m` from the take-off point."""
        back = way_back(profile, limits)
        forward_s, backward_s = clock_s(profile), clock_s(back)
        ahead_s = forward_s[-1] - forward_s + (0 if profile.line.tube.closed else backward_s[-1])
        landing_s = -float(profile.line.ned_m[0, 2]) / _LANDING_MPS + _LANDING_S
        behind_s = (backward_s[-1] - backward_s)[::-1]
        return cls(profile, back, ahead_s, behind_s, away_m / limits.start_mps + landing_s)

    @property
    def lap_s(self) -> float:
        """A whole lap, the way back and the landing."""
        return float(self.ahead_s[0]) + self.after_s

    def from_segment(self, segment: int) -> tuple[float, bool]:
        """Seconds to the ground by the shorter way, and whether that is forwards."""
        ahead_s, behind_s = float(self.ahead_s[segment]), float(self.behind_s[segment])
        return min(ahead_s, behind_s) + self.after_s, ahead_s <= behind_s
