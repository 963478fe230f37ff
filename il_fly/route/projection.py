"""Follows a moving position along the line, one sample at a time.

Plain floats, not arrays: this runs for every setpoint. On a loop, a *run* is a distance along
the line that counts whole laps too.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.route.line import Line
from il_fly.route.tube import LEGS_TRIED, REACH_RADII, SAME_POINT_M

TURN_BACK = -0.8
"""Where the cosine between two segments is below this, the line reverses rather than turns."""


class Projection(NamedTuple):
    """Where a position is, relative to the line and the tube."""

    l_m: float
    """Distance along the line. Beyond the end, or a stop, once that is passed."""
    segment: int
    share: float
    """How much of the segment is behind, from 0 to 1."""
    error_m: Vector
    """From the position to the line."""
    cross_track_m: float
    """Distance from the straight legs."""
    wall_m: float
    """Distance to the wall; negative outside."""
    axis_m: float = 0.0
    """Distance along the straight legs, which means the same on every line in the tube."""
    lap: int = 0
    """Laps of a loop that are behind."""


class Ruler:
    """Looks up one place at a time on a line. It never changes, so it may be shared."""

    def __init__(self, line: Line) -> None:
        self.line, self.length_m, self.segments = line, line.length_m, len(line.step_m)
        # Views give plain floats, and cost nothing to make however long the line is.
        self.l_m, self.axis_m, self.wall_m = line.l_m.data, line.axis_m.data, line.wall_m.data
        self._radius_m, self._directions = line.radius_m.data, line.direction
        self._vertex_m, self._vertices, self._radii_m = (v.tolist() for v in line.tube.unrolled)

    def locate(self, run_m: float) -> tuple[int, float]:
        """The segment that holds a run, and how much of it is behind."""
        l_m = run_m % self.length_m if self.line.loop else run_m
        return _locate(self.l_m, l_m)

    def run_at(self, lap: int, axis_m: float) -> float:
        """The run to a distance along the legs."""
        i, share = _locate(self.axis_m, axis_m)
        return lap * self.length_m + self.l_m[i] + share * (self.l_m[i + 1] - self.l_m[i])

    def direction(self, segment: int) -> list[float]:
        """A segment's unit vector."""
        direction: list[float] = self._directions[segment].tolist()
        return direction

    def point(self, segment: int, along_m: float) -> Vector:
        """The position so far along a segment."""
        (n, e, d), (tn, te, td) = self.line.ned_m[segment].tolist(), self.direction(segment)
        return n + along_m * tn, e + along_m * te, d + along_m * td

    def clearance(self, ned_m: Vector, segment: int) -> tuple[float, float]:
        """`Tube.clearance` for one position near a segment."""
        north, east, down = ned_m
        reach_m = REACH_RADII * self._radius_m[segment]
        low = max(bisect_left(self._vertex_m, self.axis_m[segment] - reach_m) - 1, 0)
        high = bisect_left(self._vertex_m, self.axis_m[segment + 1] + reach_m)
        high = min(high, len(self._vertex_m) - 1)
        cross_m, wall_m = math.inf, -math.inf
        for leg in range(low, high, (high - low) // LEGS_TRIED + 1):
            (n0, e0, d0), (n1, e1, d1) = self._vertices[leg], self._vertices[leg + 1]
            an, ae, ad = n1 - n0, e1 - e0, d1 - d0
            n, e, d = north - n0, east - e0, down - d0
            share = (n * an + e * ae + d * ad) / (an * an + ae * ae + ad * ad)
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            distance_m = math.hypot(n - share * an, e - share * ae, d - share * ad)
            room_m = self._radii_m[leg] * (1 - share) + self._radii_m[leg + 1] * share - distance_m
            if room_m > wall_m:
                cross_m, wall_m = distance_m, room_m
        return cross_m, wall_m


class Projector:
    """Moves on to a segment only once the one before is passed.

    So the projection cannot jump where the route crosses itself, runs beside itself or turns
    back, as the nearest point would.
    """

    def __init__(self, line: Line | Ruler, start_m: float = 0.0) -> None:
        self._ruler = line if isinstance(line, Ruler) else Ruler(line)
        self._lap = self._segment = 0
        self.skip_to(start_m)

    def skip_to(self, run_m: float) -> None:
        """Count everything before this run as passed."""
        ruler, run_m = self._ruler, max(run_m, 0.0)
        lap = int(run_m // ruler.length_m) if ruler.line.loop else 0
        there = lap, ruler.locate(run_m)[0]
        self._lap, self._segment = max(there, (self._lap, self._segment))

    def place(self, ned_m: Vector, until_m: float = math.inf) -> Projection:
        """Project the next position, on no segment that begins at the run `until_m` or later."""
        ruler, (north, east, down) = self._ruler, ned_m
        lap, i = self._lap, self._segment
        while True:
            (n, e, d), (tn, te, td) = ruler.line.ned_m[i].tolist(), ruler.direction(i)
            along_m = (north - n) * tn + (east - e) * te + (down - d) * td
            step_m = ruler.l_m[i + 1] - ruler.l_m[i]
            held = lap * ruler.length_m + ruler.l_m[i + 1] > until_m - SAME_POINT_M
            if held or (i + 1 == ruler.segments and not ruler.line.loop):
                break
            if along_m < step_m and not (2 * along_m > step_m and self._cuts_corner(ned_m, i)):
                break
            lap, i = (lap + 1, 0) if i + 1 == ruler.segments else (lap, i + 1)
        self._lap, self._segment = lap, i

        along_m = max(along_m, 0.0)
        error_m = (n + along_m * tn - north, e + along_m * te - east, d + along_m * td - down)
        share = min(along_m / step_m, 1.0)
        axis_m = ruler.axis_m[i] + share * (ruler.axis_m[i + 1] - ruler.axis_m[i])
        clearance_m = ruler.clearance(ned_m, i)
        return Projection(ruler.l_m[i] + along_m, i, share, error_m, *clearance_m, axis_m, lap)

    def _cuts_corner(self, ned_m: Vector, segment: int) -> bool:
        """Whether a position is past the plane that halves the turn at a segment's end."""
        ruler = self._ruler
        n, e, d = ruler.line.ned_m[segment + 1].tolist()
        (n0, e0, d0), (n1, e1, d1) = map(ruler.direction, (segment, (segment + 1) % ruler.segments))
        past = (ned_m[0] - n) * (n0 + n1) + (ned_m[1] - e) * (e0 + e1) + (ned_m[2] - d) * (d0 + d1)
        return past >= 0 and n0 * n1 + e0 * e1 + d0 * d1 > TURN_BACK


def _locate(rising: memoryview, value: float) -> tuple[int, float]:
    i = min(max(bisect_right(rising, value), 1), len(rising) - 1) - 1
    share = (value - rising[i]) / max(rising[i + 1] - rising[i], 1e-9)
    return i, min(max(share, 0.0), 1.0)
