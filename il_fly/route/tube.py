"""The tube: all space within a radius of the straight legs that the user drew."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Bools, Floats, Ints, dot, interp_rows, midpoints, norm, running_total

SAME_POINT_M = 1e-3  # files hold millimetres
USUAL_RADIUS_M = 2.5
"""The default, which GPS and both autopilots can keep to. Margins are sized for it."""
MOST_DROP_M = 1.0
"""No line is further below what was drawn, however wide its tube: the ground may be there."""
STEEPEST = 3.0  # a steeper leg climbs beside something, and not over it
# Legs tried for one position. Where more are in reach they are tiny, and a spread of them serves.
LEGS_TRIED = 32
REACH_RADII = 2
"""How far along the route, each way, a leg still counts as near a position."""


@dataclass(frozen=True, eq=False)
class Duties:
    """What a route asks besides being followed: values for each leg, and each vertex's wait."""

    limit_mps: Floats
    """The most ground speed; infinite where there is no limit."""
    heading_rad: Floats
    """Where the nose must point; NaN where it follows the path."""
    working: Bools
    """Whether a camera or payload works, so that the line must keep to the drawn leg."""
    wait_s: Floats

    @classmethod
    def none(cls, legs: int) -> "Duties":
        """A route that is only to be flown."""
        return cls(
            np.full(legs, np.inf), np.full(legs, np.nan), np.zeros(legs, bool), np.zeros(legs + 1)
        )

    def merged(self, first: Ints) -> "Duties":
        """For the route in which each run of repeated points is one, given where the runs begin."""
        legs = first[1:] - 1
        return Duties(
            self.limit_mps[legs],
            self.heading_rad[legs],
            self.working[legs],
            np.add.reduceat(self.wait_s, first),
        )

    def reversed(self) -> "Duties":
        """For the same route, from its end to its start."""
        return Duties(*(values[::-1] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Tube:
    """Vertices (north, east, down) and the radius at each, which is linear along a leg."""

    ned_m: Floats
    radius_m: Floats
    duties: Duties | None = None
    scale: float = 1.0
    """The share of their size that margins meant for a field have here. It is less in a room."""

    @classmethod
    def through(
        cls,
        ned_m: ArrayLike,
        radius_m: ArrayLike,
        closed: bool = False,
        duties: Duties | None = None,
    ) -> "Tube":
        """The tube through the points. Repeated points merge and keep their smallest radius.

        `duties` are for the points as given, and include the leg that closes the route.
        """
        points = np.asarray(ned_m, float)
        radii = np.broadcast_to(np.asarray(radius_m, float), len(points))
        if closed:
            points, radii = np.vstack([points, points[:1]]), np.append(radii, radii[0])
        first = np.flatnonzero(np.append(True, norm(np.diff(points, axis=0)) > SAME_POINT_M))
        return cls(
            points[first], np.minimum.reduceat(radii, first), duties and duties.merged(first)
        )

    @cached_property
    def axis_m(self) -> Floats:
        """Distance along the legs to each vertex."""
        return running_total(norm(np.diff(self.ned_m, axis=0)))

    @property
    def length_m(self) -> float:
        """Length along the straight legs."""
        return float(self.axis_m[-1])

    @property
    def closed(self) -> bool:
        """Whether the tube ends where it starts."""
        return bool(norm(self.ned_m[-1] - self.ned_m[0]) <= SAME_POINT_M)

    def reversed(self) -> "Tube":
        """The same tube, from its end to its start."""
        duties = self.duties and self.duties.reversed()
        return replace(self, ned_m=self.ned_m[::-1], radius_m=self.radius_m[::-1], duties=duties)

    def divided(
        self, axis_m: Floats, ned_m: Floats | None = None, radius_m: Floats | None = None
    ) -> "Tube":
        """With a vertex for each of these distances, which include those of its own vertices.

        The vertices may be given other places or radii. Each part of a leg keeps its duties.
        """
        if duties := self.duties:
            legs, wait_s = self.leg_at(midpoints(axis_m)), np.zeros(len(axis_m))
            wait_s[axis_m.searchsorted(self.axis_m)] = duties.wait_s
            of_legs = duties.limit_mps[legs], duties.heading_rad[legs], duties.working[legs]
            duties = Duties(*of_legs, wait_s)
        return Tube(
            interp_rows(axis_m, self.axis_m, self.ned_m) if ned_m is None else ned_m,
            np.interp(axis_m, self.axis_m, self.radius_m) if radius_m is None else radius_m,
            duties,
            self.scale,
        )

    @cached_property
    def asked(self) -> Duties:
        """The duties, which are empty if there are none."""
        return self.duties or Duties.none(len(self.ned_m) - 1)

    @property
    def stops_m(self) -> Floats:
        """Distance along the legs to each vertex at which the vehicle waits."""
        stops_m: Floats = self.axis_m[self.asked.wait_s > 0]
        return stops_m

    def leg_at(self, axis_m: Floats) -> Ints:
        """The leg that holds each distance."""
        return np.searchsorted(self.axis_m[1:-1], axis_m)

    def least_near(self, axis_m: Floats, of_legs: Floats) -> Floats:
        """For each of these rising distances, the least value of any leg between its neighbours."""
        between: Floats = np.minimum(
            of_legs[self.leg_at(axis_m[:-1] + SAME_POINT_M)],
            of_legs[self.leg_at(axis_m[1:] - SAME_POINT_M)],
        )
        # A short leg can lie wholly between two of the distances.
        np.minimum.at(between, np.searchsorted(axis_m[1:-1], midpoints(self.axis_m)), of_legs)
        return least_beside(between)

    def drop_m(self, ned_m: Floats, axis_m: Floats) -> Floats:
        """How far each position is below its own place on the legs, or below the leg beside it."""
        if not np.ptp(self.ned_m[:, 2]):
            return np.array(ned_m[:, 2] - self.ned_m[0, 2])
        offset_m = ned_m - interp_rows(axis_m, self.axis_m, self.ned_m)
        leg_m = np.diff(self.ned_m, axis=0)[self.leg_at(axis_m)]
        run_m = norm(leg_m[:, :2]) + SAME_POINT_M
        slope = np.clip(-leg_m[:, 2] / run_m, -STEEPEST, STEEPEST)
        uphill_m = slope * dot(offset_m[:, :2], leg_m[:, :2]) / run_m
        drop_m: Floats = offset_m[:, 2] + np.maximum(uphill_m, 0)
        return drop_m

    @cached_property
    def unrolled(self) -> tuple[Floats, Floats, Floats]:
        """Distances, vertices and radii. A closed tube's run on a little way past each end."""
        if not self.closed:
            return self.axis_m, self.ned_m, self.radius_m
        legs = len(self.axis_m) - 1
        reach_m = min(REACH_RADII * float(self.radius_m.max()), self.length_m)
        after, before = self.leg_at(np.array([reach_m, self.length_m - reach_m]))
        laps, vertices = np.divmod(np.arange(before - legs, legs + after + 2), legs)
        axis_m = self.axis_m[vertices] + laps * self.length_m
        return axis_m, self.ned_m[vertices], self.radius_m[vertices]

    def clearance(self, ned_m: Floats, near_m: Floats) -> tuple[Floats, Floats]:
        """Each position's distance from the legs, and to the wall (negative outside).

        Only legs close to `near_m` along the route count, so a neighbouring survey leg does
        not hide an error.
        """
        axis_m, vertices_m, radius_m = self.unrolled
        reach_m = REACH_RADII * np.interp(near_m, self.axis_m, self.radius_m)
        low, high = axis_m[1:-1].searchsorted((near_m - reach_m, near_m + reach_m))
        stride = (high - low) // LEGS_TRIED + 1
        count = int(((high - low) // stride).max(initial=0)) + 1
        legs = np.minimum(low + stride * np.arange(count)[:, None], high)
        start, end = vertices_m.T.take(legs, axis=1), vertices_m.T.take(legs + 1, axis=1)
        along, offset = end - start, ned_m.T[:, None] - start
        share = ((offset * along).sum(axis=0) / (along * along).sum(axis=0)).clip(0, 1)
        distance_m = np.sqrt(((offset - share * along) ** 2).sum(axis=0))
        room_m = radius_m[legs] * (1 - share) + radius_m[legs + 1] * share - distance_m
        best = room_m.argmax(axis=0), np.arange(len(ned_m))
        return distance_m[best], room_m[best]


def least_beside(of_segments: Floats) -> Floats:
    """For each point, the lesser value of the segments that meet there."""
    padded = np.concatenate((of_segments[:1], of_segments, of_segments[-1:]))
    least: Floats = np.minimum(padded[1:], padded[:-1])
    return least
