"""Where the nose points: along the path, unless the route fixes a heading."""

import cmath
import math

from il_fly.guidance.course import Situation
from il_fly.guidance.level import LEVEL_ENOUGH, level

_ON_HEADING_RAD = 0.1


class Nose:
    """Turns at a limited rate."""

    def __init__(self, yaw_rad: float, rate_dps: float) -> None:
        self.yaw_rad = yaw_rad
        self.astray = False
        """Whether it has yet to reach a heading that the route fixes."""
        self._rate_rad_per_s = math.radians(rate_dps)

    def turn(self, now: Situation, dt_s: float) -> None:
        """Turn for one step. A fixed heading is begun early, to be in place when its leg is."""
        course, way = now.course, level(now.way)
        wish_rad = course.heading_rad(now.place.segment)
        if math.isnan(wish_rad):
            half_turn_m = max(now.along_mps, 0.0) * math.pi / self._rate_rad_per_s
            wish_rad = course.heading_rad(now.ahead(half_turn_m)[0])
        fixed = not math.isnan(wish_rad)
        if not fixed:
            wish_rad = cmath.phase(way) if abs(way) > LEVEL_ENOUGH else self.yaw_rad
        off_rad = math.remainder(wish_rad - self.yaw_rad, math.tau)
        most_rad = self._rate_rad_per_s * dt_s
        self.astray = fixed and abs(off_rad) > _ON_HEADING_RAD
        turned_rad = self.yaw_rad + min(max(off_rad, -most_rad), most_rad)
        self.yaw_rad = math.remainder(turned_rad, math.tau)
