"""The tube: all space within a radius of the straight legs that the user drew."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, norm, running_total
from il_fly.tube.duties import Duties

SAME_POINT_M = 1e-3
# Legs tried for one position. Where more are in reach they are tiny, and a spread of them serves.
LEGS_TRIED = 32


@dataclass(frozen=True, eq=False)
class Tube:
    """Vertices (north, east, down) and the radius at each, which is linear along a leg."""

    ned_m: Floats
    radius_m: Floats
    duties: Duties | None = None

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
        low, high = self.axis_m[1:-1].searchsorted((near_m - reach_m, near_m + reach_m))
        stride = (high - low) // LEGS_TRIED + 1
        count = int(((high - low) // stride).max(initial=0)) + 1
        legs = np.minimum(low + stride * np.arange(count)[:, None], high)
        start, end = self.ned_m.T.take(legs, axis=1), self.ned_m.T.take(legs + 1, axis=1)
        along, offset = end - start, ned_m.T[:, None] - start
        share = ((offset * along).sum(axis=0) / (along * along).sum(axis=0)).clip(0, 1)
        distance_m = np.sqrt(((offset - share * along) ** 2).sum(axis=0))
        room_m = self.radius_m[legs] * (1 - share) + self.radius_m[legs + 1] * share - distance_m
        best = room_m.argmax(axis=0), np.arange(len(ned_m))
        return distance_m[best], room_m[best]
