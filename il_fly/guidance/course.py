"""A profile, made ready to be looked up for every setpoint, and the stops along it."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector, midpoints
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.route.projection import TURN_BACK, Projection, Ruler

# Of the acceleration limit. A loop may end in a bend, and a vehicle that lags would swing wide.
_LAST_STOP_SHARE = 0.4
JUST_M = 1e-6
"""Takes a run to one side of a path point."""


class ProfileTable(Ruler):
    """Slow to make, quick to ask, and never changed: so it can be made on another thread."""

    def __init__(self, profile: Profile, limits: Limits) -> None:
        line = profile.line
        super().__init__(line)
        self.profile = profile
        self.plan_mps = np.minimum(profile.v_mps + profile.probe_mps, line.limit_mps)
        """v* with the probe."""
        self.last_lap_mps = self.plan_mps
        """The same, for the lap that ends with a stop."""
        if line.loop:
            shed = 2 * _LAST_STOP_SHARE * limits.accel_mps2 * (line.l_m[-1] - line.l_m)
            gentle_mps = np.minimum(self.plan_mps, np.sqrt(limits.min_mps**2 + shed))
            self.last_lap_mps = fastest_within(line, gentle_mps, limits, to_rest=True)
        self.stops: list[tuple[float, float]] = list(
            zip(line.l_m[line.stops].tolist(), line.wait_s.tolist(), strict=True)
        )
        """Distance along the line, and the wait."""
        self.least_wall_m = float(line.wall_m.min())
        self.trimmed = bool(profile.trim_mps.any())
        legs = line.tube.leg_at(midpoints(line.axis_m))
        self._heading_rad = line.tube.asked.heading_rad[legs]
        self._at_rest = line.at_rest.data

    def run_m(self, place: Projection) -> float:
        """The distance to a place, with the laps before it."""
        return place.lap * self.length_m + place.l_m

    def at(self, values: Floats, run_m: float) -> float:
        """A value of the path points, between two of them."""
        return between(values, *self.locate(run_m))

    def heading_rad(self, segment: int) -> float:
        """Where the route wants the nose; NaN if it does not say."""
        return self._heading_rad.item(segment)

    def tangent(self, segment: int, share: float) -> Vector:
        """The line's direction, blended into the next segment's unless it stops or turns back."""
        ahead = share > 0.5
        n, e, d = self.direction(segment)
        if not self._at_rest[segment + ahead]:
            n2, e2, d2 = self.direction((segment + (1 if ahead else -1)) % self.segments)
            blend = abs(share - 0.5) if n * n2 + e * e2 + d * d2 > TURN_BACK else 0.0
            n, e, d = n + blend * (n2 - n), e + blend * (e2 - e), d + blend * (d2 - d)
        size = math.hypot(n, e, d) or 1.0
        return n / size, e / size, d / size

    def stops_behind(self, l_m: float) -> int:
        """How many stops a lap that begins here leaves out."""
        return bisect_right(self.stops, (l_m, 0.0))


class Situation(NamedTuple):
    """How the vehicle stands on its course, when the next setpoint reaches it."""

    course: ProfileTable
    place: Projection
    run_m: float
    until_m: float
    """The run at which it must next be at rest."""
    v_mps: Vector
    way: Vector
    """The line's direction."""
    along_mps: float
    """Its speed in that direction."""

    @classmethod
    def of(
        cls, course: ProfileTable, place: Projection, until_m: float, v_mps: Vector
    ) -> "Situation":
        """For a vehicle at this place and velocity."""
        way = course.tangent(place.segment, place.share)
        along_mps = v_mps[0] * way[0] + v_mps[1] * way[1] + v_mps[2] * way[2]
        return cls(course, place, course.run_m(place), until_m, v_mps, way, along_mps)

    def ahead(self, by_m: float) -> tuple[int, float]:
        """The segment so far on, and how much of it is behind. Nothing beyond a rest is seen."""
        return self.course.locate(max(min(self.run_m + by_m, self.until_m - JUST_M), 0.0))


def between(values: Floats, segment: int, share: float) -> float:
    """A value of the path points, so far along a segment."""
    before = values.item(segment)
    return before + share * (values.item(segment + 1) - before)


class Stops:
    """The route's waits in turn, lap after lap, and then the end."""

    def __init__(self, course: ProfileTable, start_l_m: float) -> None:
        self.last_lap: float = math.inf if course.line.loop else 0
        """The lap that ends at rest."""
        self._served = course.stops_behind(start_l_m)
        self._arrived_s: float | None = None

    @property
    def waiting(self) -> bool:
        """Whether a wait has begun."""
        return self._arrived_s is not None

    def next_m(self, course: ProfileTable) -> float:
        """The run to the next rest. On a loop there may be none."""
        if not self.only_end_left(course):
            lap, index = divmod(self._served, len(course.stops))
            return lap * course.length_m + course.stops[index][0]
        return (self.last_lap + 1) * course.length_m

    def only_end_left(self, course: ProfileTable) -> bool:
        """Whether no wait is still to come."""
        return not course.stops or self._served // len(course.stops) > self.last_lap

    def wait(self, course: ProfileTable, t_s: float, arrived: bool) -> bool:
        """Time the wait at the next stop, and say when it is over."""
        if self._arrived_s is None:
            if not arrived or self.only_end_left(course):
                return False
            self._arrived_s = t_s
        if t_s - self._arrived_s < course.stops[self._served % len(course.stops)][1]:
            return False
        self._served, self._arrived_s = self._served + 1, None
        return True
