"""A profile, made ready to be looked up for every setpoint."""

import math
from bisect import bisect_right

import numpy as np

from il_fly.arrays import Floats, Vector, midpoints
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.tube.projection import Place, Ruler


class Course(Ruler):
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
            self.last_lap_mps = fastest_within(line, self.plan_mps, limits, to_rest=True)
        self.stops: list[tuple[float, float]] = list(
            zip(line.l_m[line.stops].tolist(), line.wait_s.tolist(), strict=True)
        )
        """Distance along the line, and the wait."""
        legs = line.tube.leg_at(midpoints(line.axis_m))
        self._heading_rad = line.tube.asked.heading_rad[legs]
        self._curvature_per_m = line.curvature_per_m

    def run_m(self, place: Place) -> float:
        """The distance to a place, with the laps before it."""
        return place.lap * self.length_m + place.l_m

    def at(self, values: Floats, run_m: float) -> float:
        """A value of the path points, between two of them."""
        return between(values, *self.locate(run_m))

    def heading_rad(self, run_m: float) -> float:
        """Where the route wants the nose; NaN if it does not say."""
        return self._heading_rad.item(self.locate(run_m)[0])

    def tangent(self, segment: int, share: float) -> Vector:
        """The line's direction, blended into the next segment's unless it stops or turns back."""
        ahead = share > 0.5
        n, e, d = self.direction(segment)
        if not self.line.at_rest[segment + ahead]:
            n2, e2, d2 = self.direction((segment + (1 if ahead else -1)) % self.segments)
            blend = abs(share - 0.5) if n * n2 + e * e2 + d * d2 > 0 else 0.0
            n, e, d = n + blend * (n2 - n), e + blend * (e2 - e), d + blend * (d2 - d)
        size = math.hypot(n, e, d) or 1.0
        return n / size, e / size, d / size

    def curvature_per_m(self, run_m: float) -> Vector:
        """The change of direction for each metre."""
        i, share = self.locate(run_m)
        (n, e, d), (n2, e2, d2) = self._curvature_per_m[i : i + 2].tolist()
        return n + share * (n2 - n), e + share * (e2 - e), d + share * (d2 - d)

    def stops_behind(self, l_m: float) -> int:
        """How many stops a lap that begins here leaves out."""
        return bisect_right(self.stops, (l_m, 0.0))


def between(values: Floats, segment: int, share: float) -> float:
    """A value of the path points, so far along a segment."""
    before = values.item(segment)
    return before + share * (values.item(segment + 1) - before)
