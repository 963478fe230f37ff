"""The speed to ask for along the line: the plan's, unless a stop or the wall is near."""

import math

from il_fly.arrays import Floats, Vector
from il_fly.guidance.course import Course
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.tube.projection import Place
from il_fly.tube.tube import SAME_POINT_M

PREVIEW_S = 0.25
"""A multicopter must tilt before it accelerates."""
CREST_S = 1.3
"""Speed that would be shed again within this time is not gained."""

_MAX_AHEAD_MPS = 3.0  # so that the pace does not wind up ahead of a slow vehicle
_STOPPING_SHARE = 0.8  # of the acceleration limit
_SLOWING_SHARE = 0.5  # of it is always allowed for slowing, which eases a turn
_SETTLING_S = 0.67  # of the last metres to a stop
_SETTLING_DELAYS = 1.5  # a slow link needs longer, or it swings
_DRIFT_S = 0.6  # for which a vehicle drifts on before a correction bites
_WALL_HORIZONS_S = (0.0, 0.6, 1.2)
_RECOVERY_PER_S = 0.15  # speed returns slowly after the wall, or the two would take turns
_SLOW_FROM, _SLOWEST_AT = 0.5, 0.9  # shares of the room between line and wall
_SLOWEST_SHARE = 0.25


class Pace:
    """Moves towards a target speed within the acceleration limit."""

    def __init__(self, limits: Limits, gains: Gains) -> None:
        self.speed_mps = 0.0
        self.share = 1.0
        """Of the plan's speed. It falls near the wall, and returns slowly."""
        self._most_mps2, self._gains = limits.accel_mps2, gains

    def mind_wall(
        self, course: Course, place: Place, drift_mps: Vector, until_m: float, dt_s: float
    ) -> None:
        """Slow down if the error, as it is heading, takes much of the room here or just ahead."""
        run_m, v_mps = course.run_m(place), max(self.speed_mps, 0.0)
        worst = max(
            _room_taken(course, min(run_m + v_mps * ahead_s, until_m), place, drift_mps, ahead_s)
            for ahead_s in _WALL_HORIZONS_S
        )
        slowing = min(max((worst - _SLOW_FROM) / (_SLOWEST_AT - _SLOW_FROM), 0.0), 1.0)
        self.share = min(1 - slowing * (1 - _SLOWEST_SHARE), self.share + _RECOVERY_PER_S * dt_s)

    def target_mps(
        self, course: Course, plan_mps: Floats, run_m: float, along_mps: float, until_m: float
    ) -> float:
        """The speed to aim for at this run, for a vehicle that must be at rest at `until_m`."""
        moving_mps = max(along_mps, 0.0)
        ahead_m = run_m + moving_mps * PREVIEW_S
        early_m = ahead_m + moving_mps * self._gains.early_s
        near_mps, early_mps, later_mps = (
            course.at(plan_mps, min(there_m, until_m - 1e-6))
            for there_m in (ahead_m, early_m, run_m + moving_mps * CREST_S)
        )
        # Crests are cut off, since no vehicle can reverse its tilt at once.
        planned_mps = min(near_mps, early_mps, max(later_mps, self.speed_mps / self.share))
        return min(
            self.share * planned_mps,
            course.line.limit_mps.item(course.locate(run_m)[0]),
            self._stopping_mps(until_m - early_m),
            moving_mps + _MAX_AHEAD_MPS,
        )

    def advance(self, target_mps: float, turn_mps2: float, dt_s: float) -> float:
        """Move towards the target with what the turn leaves over, and return the rate of change."""
        most = self._most_mps2
        spare = math.sqrt(max(most * most - turn_mps2 * turn_mps2, 0.0))
        wish = (target_mps - self.speed_mps) / PREVIEW_S
        push_mps2 = min(max(wish, -max(spare, _SLOWING_SHARE * most)), spare)
        self.speed_mps += push_mps2 * dt_s
        return push_mps2

    def _stopping_mps(self, left_m: float) -> float:
        """The speed from which to come to rest in this distance. Negative once it is passed."""
        braking_mps = math.sqrt(2 * _STOPPING_SHARE * self._most_mps2 * abs(left_m))
        settling_mps = abs(left_m) / (_SETTLING_S + _SETTLING_DELAYS * self._gains.delay_s)
        return math.copysign(min(braking_mps, settling_mps), left_m)


def _room_taken(
    course: Course, run_m: float, now: Place, drift_mps: Vector, ahead_s: float
) -> float:
    """The share of the room between line and wall that the present error would take at this run."""
    (en, ee, ed), (vn, ve, vd), drift_s = now.error_m, drift_mps, min(ahead_s, _DRIFT_S)
    off_n, off_e, off_d = vn * drift_s - en, ve * drift_s - ee, vd * drift_s - ed
    i, share = course.locate(run_m)
    if math.hypot(off_n, off_e, off_d) < _SLOW_FROM * min(course.wall_m[i], course.wall_m[i + 1]):
        return 0.0  # too little to matter, whichever way it points
    n, e, d = course.point(i, share * (course.l_m[i + 1] - course.l_m[i]))
    room_m = max(course.clearance((n, e, d), i)[1], SAME_POINT_M)
    return 1 - course.clearance((n + off_n, e + off_e, d + off_d), i)[1] / room_m
