"""The tube: all space within a radius of the straight legs that the user drew."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, dot, norm, running_total

SAME_POINT_M = 1e-3
# Legs tried for one position. Where more are in reach they are tiny, and a spread of them serves.
LEGS_TRIED = 32


@dataclass(frozen=True, eq=False)
class Tube:
    """Vertices (north, east, down) and the radius at each, which is linear along a leg."""

    ned_m: Floats
    radius_m: Floats

    @classmethod
    def through(cls, ned_m: ArrayLike, radius_m: ArrayLike, closed: bool = False) -> "Tube":
        """The tube through the points. Repeated points merge and keep their smallest radius."""
        points = np.asarray(ned_m, float)
        radii = np.broadcast_to(np.asarray(radius_m, float), len(points))
        if closed:
            points, radii = np.vstack([points, points[:1]]), np.append(radii, radii[0])
        first = np.flatnonzero(np.append(True, norm(np.diff(points, axis=0)) > SAME_POINT_M))
        return cls(points[first], np.minimum.reduceat(radii, first))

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
        return Tube(self.ned_m[::-1], self.radius_m[::-1])

    def clearance(self, ned_m: Floats, near_m: Floats) -> tuple[Floats, Floats]:
        """Each position's distance from the legs, and to the wall (negative outside).

        Only legs close to `near_m` along the route count, so a neighbouring survey leg does
        not hide an error.
        """
        reach_m = 2 * np.interp(near_m, self.axis_m, self.radius_m)
        last_leg = len(self.axis_m) - 2
        low, high = (
            np.clip(np.searchsorted(self.axis_m, near_m + side * reach_m) - 1, 0, last_leg)
            for side in (-1, 1)
        )
        stride = (high - low) // LEGS_TRIED + 1
        cross_m, wall_m = np.zeros(len(ned_m)), np.full(len(ned_m), -np.inf)
        rows, leg = np.arange(len(ned_m)), low
        while len(rows):
            start = self.ned_m[leg]
            along, offset = self.ned_m[leg + 1] - start, ned_m[rows] - start
            share = np.clip(dot(offset, along) / dot(along, along), 0, 1)
            distance_m = norm(offset - share[:, None] * along)
            room_m = self.radius_m[leg] * (1 - share) + self.radius_m[leg + 1] * share - distance_m
            better = room_m > wall_m[rows]
            cross_m[rows[better]], wall_m[rows[better]] = distance_m[better], room_m[better]
            leg = leg + stride[rows]
            more = leg <= high[rows]
            rows, leg = rows[more], leg[more]
        return cross_m, wall_m
