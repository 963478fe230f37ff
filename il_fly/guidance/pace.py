"""The speed to ask for along the line: the plan's, unless a stop or the wall is near."""

import math
from typing import NamedTuple

from il_fly.arrays import Floats
from il_fly.guidance.course import Situation, between
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.route.tube import SAME_POINT_M

PREVIEW_S = 0.25
"""A multicopter must tilt before it accelerates."""
CREST_S = 1.3
"""Speed that would be shed again within this time is not gained, at the usual acceleration."""

_REVERSAL_EARLIES = 4  # at a jerk j, braking begins a / 2j early, and reversing a takes 2a / j
_MAX_AHEAD_MPS = 3.0  # so that the pace does not wind up ahead of a slow vehicle
_STOPPING_SHARE = 0.8  # of the acceleration limit
_SLOWING_SHARE = 0.5  # of it is always allowed for slowing, which eases a turn
_LATE_SHARE = 1.2  # a plan may brake at the limit, and a vehicle that is late must catch up with it
_SETTLING_S = 0.67  # of the last metres to a stop
_BACKING_MPS = 1.0  # to a stop that was overshot. Any faster, and a slow vehicle swings ever wider
_SETTLING_DELAYS = 1.5  # a slow link needs longer, or it swings
_DRIFT_S = 0.6  # for which a vehicle drifts on before a correction bites
_WALL_HORIZONS_S = (0.0, 0.6, 1.2)  # now, and one and two such drifts ahead
_RECOVERY_PER_S = 0.15  # speed returns slowly after the wall, or the two would take turns
_SLOW_FROM, _SLOWEST_AT = 0.5, 0.9  # shares of the room between line and wall
_SLOWEST_SHARE = 0.25  # of the speed, which still makes headway
# Of an autopilot's jerk limit. It needs the rest to catch up, and is slower to ease off.
_RISING_SHARE, _EASING_SHARE = 0.8, 0.3


class Target(NamedTuple):
    """The speed to aim for, and the plan's a crest later, up to which speed may be gained."""

    now_mps: float
    later_mps: float


class Pace:
    """Moves towards a target speed within the acceleration limit."""

    def __init__(self, limits: Limits, gains: Gains) -> None:
        self.speed_mps = self.accel_mps2 = 0.0
        self.share = 1.0
        """Of the plan's speed. It falls near the wall, and returns slowly."""
        self._limits, self.gains = limits, gains
        # The time that a vehicle takes to reverse its tilt goes with the size of that tilt.
        usual = limits.accel_mps2 / Limits.accel_mps2
        self._early_s = gains.early_s * max(usual, 1.0)
        reversal_s = PREVIEW_S + _REVERSAL_EARLIES * self._early_s
        self._crest_s = max(CREST_S * min(usual, 1.0), reversal_s)

    def mind_wall(self, now: Situation, dt_s: float) -> None:
        """Slow down if the error, as it is heading, takes much of the room here or just ahead."""
        across_mps = math.sqrt(max(math.hypot(*now.v_mps) ** 2 - now.along_mps**2, 0.0))
        most_m, worst = math.hypot(*now.place.error_m) + across_mps * _DRIFT_S, 0.0
        if most_m >= _SLOW_FROM * now.course.least_wall_m:  # seldom, which saves the search
            worst = max(_room_taken(now, ahead_s) for ahead_s in _WALL_HORIZONS_S)
        slowing = min(max((worst - _SLOW_FROM) / (_SLOWEST_AT - _SLOW_FROM), 0.0), 1.0)
        self.share = min(1 - slowing * (1 - _SLOWEST_SHARE), self.share + _RECOVERY_PER_S * dt_s)

    def target(self, now: Situation, plan_mps: Floats) -> Target:
        """What the plan, the route's limit and the next stop ask for."""
        moving_mps, early_s = max(now.along_mps, 0.0), PREVIEW_S + self._early_s
        near_mps, early_mps, later_mps = (
            between(plan_mps, *now.ahead(moving_mps * ahead_s))
            for ahead_s in (PREVIEW_S, early_s, self._crest_s)
        )
        # Crests are cut off, since no vehicle can reverse its tilt at once.
        planned_mps = min(near_mps, early_mps, max(later_mps, self.speed_mps / self.share))
        now_mps = min(
            self.share * planned_mps,
            now.course.line.limit_mps.item(now.place.segment),
            max(self._stopping_mps(now), -_BACKING_MPS),
            moving_mps + _MAX_AHEAD_MPS,
        )
        return Target(now_mps, self.share * later_mps)

    def advance(
        self, now: Situation, target: Target, turn_mps2: float, tilt_mps2: float, dt_s: float
    ) -> None:
        """Move towards the target, with what the turn leaves over and the tilt allows."""
        most = self._limits.accel_mps2
        spare = math.sqrt(max(most * most - turn_mps2 * turn_mps2, 0.0))
        # Want of tilt slows the vehicle, but never stops it or turns it back.
        tilt_mps2 = max(tilt_mps2, (self._limits.min_mps - self.speed_mps) / PREVIEW_S)
        wish = min((target.now_mps - self.speed_mps) / PREVIEW_S, tilt_mps2)
        wish = min(wish, self._smooth_mps2(max(target.now_mps, target.later_mps), dt_s))
        late = now.along_mps > between(now.course.plan_mps, now.place.segment, now.place.share)
        slowing = max(spare * (_LATE_SHARE if late else 1), _SLOWING_SHARE * most)
        self.accel_mps2 = min(max(wish, -slowing), spare)
        self.speed_mps += self.accel_mps2 * dt_s

    def _smooth_mps2(self, top_mps: float, dt_s: float) -> float:
        """The most acceleration that an autopilot with jerk limit j follows on to `top_mps`.

        Asked for more, it falls behind, speeds up to catch up, and cannot ease off in time.
        Easing off an acceleration a gains another a² / 2j of speed.
        """
        if (jerk_mps3 := self.gains.jerk_mps3) is None:
            return math.inf
        rising_mps2 = max(self.accel_mps2, 0.0) + _RISING_SHARE * jerk_mps3 * dt_s
        to_gain_mps = max(top_mps - self.speed_mps, 0.0)
        return min(rising_mps2, math.sqrt(2 * _EASING_SHARE * jerk_mps3 * to_gain_mps))

    def pull_back_mps(self, now: Situation) -> float:
        """Past a stop, how much harder than the pace to ask the vehicle back.

        A velocity loop that has learned the drag of the cruise drives on, so what is lacking is
        asked for again. A position loop does that by itself.
        """
        if self.gains.holds_position:
            return 0.0
        return max(min(-self._stopping_mps(now) - _BACKING_MPS, now.along_mps + _BACKING_MPS), 0.0)

    def _stopping_mps(self, now: Situation) -> float:
        """The speed from which to come to rest at the next stop. Negative once it is passed."""
        left_m = now.until_m - now.run_m - max(now.along_mps, 0.0) * (PREVIEW_S + self._early_s)
        braking_mps = math.sqrt(2 * _STOPPING_SHARE * self._limits.accel_mps2 * abs(left_m))
        settling_mps = abs(left_m) / (_SETTLING_S + _SETTLING_DELAYS * self.gains.delay_s)
        return math.copysign(min(braking_mps, settling_mps), left_m)


def _room_taken(now: Situation, ahead_s: float) -> float:
    """The share of the room between line and wall that the error would take so much later."""
    course, along_mps, drift_s = now.course, now.along_mps, min(ahead_s, _DRIFT_S)
    (en, ee, ed), (vn, ve, vd), (tn, te, td) = now.place.error_m, now.v_mps, now.way
    off_n = (vn - along_mps * tn) * drift_s - en
    off_e = (ve - along_mps * te) * drift_s - ee
    off_d = (vd - along_mps * td) * drift_s - ed
    i, share = now.ahead(max(along_mps, 0.0) * ahead_s)
    if math.hypot(off_n, off_e, off_d) < _SLOW_FROM * min(course.wall_m[i], course.wall_m[i + 1]):
        return 0.0  # too little to matter, whichever way it points
    n, e, d = course.point(i, share * (course.l_m[i + 1] - course.l_m[i]))
    room_m = max(course.clearance((n, e, d), i)[1], SAME_POINT_M)
    return 1 - course.clearance((n + off_n, e + off_e, d + off_d), i)[1] / room_m
