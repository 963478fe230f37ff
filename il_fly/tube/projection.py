"""Follows a moving position along the line, one sample at a time.

Plain floats, not arrays: this runs for every setpoint.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.tube.line import Line
from il_fly.tube.tube import LEGS_TRIED


class Place(NamedTuple):
    """Where a position is, relative to the line and the tube."""

    l_m: float
    """Distance along the line. Beyond its length once the end is passed."""
    segment: int
    share: float
    """How much of the segment is behind, from 0 to 1."""
    error_m: Vector
    """From the position to the line."""
    cross_track_m: float
    """Distance from the straight legs."""
    wall_m: float
    """Distance to the wall; negative outside."""


class Projector:
    """Moves on to a segment only once the one before is passed.

    So the projection cannot jump where the route crosses itself, runs beside itself or turns
    back, as the nearest point would.
    """

    def __init__(self, line: Line, start_l_m: float = 0.0) -> None:
        self._points: list[list[float]] = line.ned_m.tolist()
        self._directions: list[list[float]] = line.direction.tolist()
        self._l_m: list[float] = line.l_m.tolist()
        self._near_m: list[float] = line.axis_m.tolist()
        self._reach_m: list[float] = (2 * line.radius_m).tolist()
        self._vertex_m, self._vertices, self._radii_m = (v.tolist() for v in line.tube.unrolled)
        self._last = len(self._directions) - 1
        self._segment = min(max(bisect_right(self._l_m, start_l_m) - 1, 0), self._last)

    def place(self, ned_m: Vector) -> Place:
        """Project the next position."""
        north, east, down = ned_m
        i = self._segment
        while True:
            (n, e, d), (tn, te, td) = self._points[i], self._directions[i]
            along_m = (north - n) * tn + (east - e) * te + (down - d) * td
            step_m = self._l_m[i + 1] - self._l_m[i]
            if along_m < step_m or i == self._last:
                break
            i += 1
        self._segment = i
        along_m = max(along_m, 0.0)
        error_m = (n + along_m * tn - north, e + along_m * te - east, d + along_m * td - down)
        share = min(along_m / step_m, 1.0)
        return Place(self._l_m[i] + along_m, i, share, error_m, *self._clearance(ned_m, i))

    def _clearance(self, ned_m: Vector, segment: int) -> tuple[float, float]:
        """`Tube.clearance` for one position."""
        north, east, down = ned_m
        near_m, reach_m = self._near_m[segment], self._reach_m[segment]
        low = max(bisect_left(self._vertex_m, near_m - reach_m) - 1, 0)
        high = bisect_left(self._vertex_m, self._near_m[segment + 1] + reach_m)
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
