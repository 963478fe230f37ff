"""From the motion wanted to the setpoint that makes it. Level vectors are north + i east.

velocity     = pace · way + correction + the response's extra − slip
acceleration = turn + acceleration · way, a moment ahead
"""

import cmath
import math
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.guidance.course import Situation, between
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.guidance.pace import PREVIEW_S, Pace, Target
from il_fly.guidance.response import (
    LEVEL_ENOUGH,
    Compensator,
    Slip,
    capped,
    capped_along,
    dot,
    level,
)
from il_fly.guidance.tilt import TiltBudget

_TURN_SPAN_S = 0.5  # a turn is averaged over this: it moves the path by a T²/24, a few centimetres
_TILT_PREVIEW_S = 0.65  # time to ease off before a turn needs the tilt
_MAX_CORRECTION_MPS = 3.0  # on PX4 a step of this asks for over half of its full tilt
_CHANGE_SHARE = 1.5  # of the acceleration limit, since the plan alone may use all of it
_VERTICAL_SPARE_MPS = 0.5  # beyond the planned climb and descent, to correct the height
_ON_HEADING_RAD = 0.1  # about what a compass is good to
_LEAST_LEVEL_MPS = 0.5  # so that a climb at the speed limit still holds its line
_MOST_SHAPED_LEAD_S = 0.1  # a jerk limit looks like lag, but leading it only makes it overshoot
_HOLD_BACK = 3.0  # m/s for each m/s too fast: the most that PX4 follows without a swing
_NOISE_MPS = 0.1  # of a reported speed
_FED_DELAYS = 0.7  # the mean age of the setpoints on their way, and a little more


class _TurnAhead(NamedTuple):
    """The line's level direction a moment ahead, and the acceleration v²κ that follows it."""

    way: complex
    level_mps2: complex
    down_mps2: float


class Helm:
    """Forms each setpoint, and remembers those that are on their way."""

    def __init__(self, limits: Limits, gains: Gains, compensator: Compensator | None) -> None:
        self._limits, self.gains, self._compensator = limits, gains, compensator
        self._slip, self._tilt = Slip(), TiltBudget(gains.max_tilt_rad)
        self._sent_mps = self._fed_mps2 = 0j
        self._lagged_mps: float | None = None

    def resume(self, v_mps: Vector) -> None:
        """After a gap, go on from how the vehicle is really moving."""
        self._slip, self._sent_mps = Slip(), level(v_mps)
        self._tilt.known = False

    def sense(
        self, ned_m: Vector, v_mps: Vector, attitude_rad: Vector | None, dt_s: float
    ) -> Vector:
        """Take the vehicle's report, and return the velocity at which its position moves."""
        self._tilt.update(attitude_rad, level(v_mps), dt_s)
        return self._slip.update(ned_m, v_mps, dt_s)

    def after_delay(self, ned_m: Vector, v_mps: Vector) -> tuple[Vector, Vector]:
        """The state that this setpoint will meet."""
        delay_s, an, ae = self.gains.delay_s, self._fed_mps2.real, self._fed_mps2.imag
        later_mps = (v_mps[0] + an * delay_s, v_mps[1] + ae * delay_s, v_mps[2])
        n, e, d = (
            at + (v + w) * delay_s / 2 for at, v, w in zip(ned_m, v_mps, later_mps, strict=True)
        )
        return (n, e, d), later_mps

    def steer(
        self, now: Situation, pace: Pace, target: Target, dt_s: float
    ) -> tuple[Vector, Vector]:
        """Advance the pace, and return the velocity and acceleration to send."""
        turn = _turn_ahead(now, pace.accel_mps2, PREVIEW_S)
        tilt_mps2 = self._most_accel_mps2(now, pace, turn)
        pace.advance(now, target, abs(turn.level_mps2), tilt_mps2, dt_s)
        a_mps2 = turn.level_mps2 + pace.accel_mps2 * turn.way
        a_mps2 = capped_along(a_mps2, turn.way, self._limits.accel_mps2)
        # The mean of what is on its way. The newest alone would feed back on itself, and chatter.
        fresh = dt_s / (dt_s + _FED_DELAYS * self.gains.delay_s + 1e-9)
        self._fed_mps2 += fresh * (a_mps2 - self._fed_mps2)

        wish_mps = self._converging_mps(now, pace, dt_s)
        wish_mps += self._extra_mps(now, pace, a_mps2, dt_s) - self._slip.v_mps
        wish_mps -= pace.pull_back_mps(now) * level(now.way)
        wish_mps -= self._hold_back_mps(level(now.v_mps), dt_s)
        down_mps = self._down_mps(now, pace)
        most_mps = math.sqrt(max(self._limits.max_mps**2 - down_mps**2, _LEAST_LEVEL_MPS**2))
        v_mps = capped_along(wish_mps, level(now.way), most_mps)
        down_mps2 = turn.down_mps2 + pace.accel_mps2 * now.way[2]
        return (v_mps.real, v_mps.imag, down_mps), (a_mps2.real, a_mps2.imag, down_mps2)

    def _most_accel_mps2(self, now: Situation, pace: Pace, turn: _TurnAhead) -> float:
        if not self._tilt.known:
            return math.inf
        return min(
            self._tilt.most_accel_mps2(one.way, max(now.along_mps, pace.speed_mps), one.level_mps2)
            for one in (turn, _turn_ahead(now, pace.accel_mps2, _TILT_PREVIEW_S))
        )

    def _converging_mps(self, now: Situation, pace: Pace, dt_s: float) -> complex:
        """The paper's command, pace plus convergence, with a limit on how fast it changes."""
        place, gains, pace_mps = now.place, self.gains, pace.speed_mps * level(now.way)
        room_m, response = now.course.wall_m[place.segment], now.course.profile.response
        taken_m = max(room_m - place.wall_m, 0.0)
        # The gain grows with the pace, but slowing for the wall must not weaken the way back.
        gain = error_gain_per_s(gains, pace.speed_mps / pace.share, taken_m, room_m, response)
        damping = gains.kd * gains.feedback_share**2
        fix_mps = gain * level(place.error_m) + damping * (pace_mps - level(now.v_mps))
        wish_mps = pace_mps + capped(fix_mps + _trim_mps(now, pace), _MAX_CORRECTION_MPS)
        most_mps = _CHANGE_SHARE * self._limits.accel_mps2 * dt_s
        self._sent_mps += capped(wish_mps - self._sent_mps, most_mps)
        return self._sent_mps

    def _extra_mps(self, now: Situation, pace: Pace, a_mps2: complex, dt_s: float) -> complex:
        if self._compensator is None:
            return 0j
        response = now.course.profile.response
        if response:  # a learned lead includes the delay, which the forecast now covers
            response = response._replace(lead_s=response.lead_s - self.gains.delay_s)
        pace_mps, behind_mps = pace.speed_mps * level(now.way), self._sent_mps - level(now.v_mps)
        most_lead_s = math.inf if self.gains.jerk_mps3 is None else _MOST_SHAPED_LEAD_S
        return self._compensator.extra_mps(
            response, pace_mps, a_mps2, behind_mps, dt_s, most_lead_s
        )

    def _hold_back_mps(self, v_mps: complex, dt_s: float) -> complex:
        """Against a vehicle that is about to outrun the flight's top speed, as when it turns
        downwind with the tilt of the upwind leg."""
        speed_mps, lagged_mps = abs(v_mps), self._lagged_mps or abs(v_mps)
        self._lagged_mps = lagged_mps + (speed_mps - lagged_mps) * dt_s / (PREVIEW_S + dt_s)
        soon_mps = speed_mps + max(speed_mps - self._lagged_mps, 0.0)
        if (over_mps := soon_mps - self.gains.top_mps - _NOISE_MPS) <= 0:
            return 0j
        gain = _HOLD_BACK * self.gains.feedback_share * PREVIEW_S / (PREVIEW_S + self.gains.delay_s)
        return min(gain * over_mps, _MAX_CORRECTION_MPS) * v_mps / speed_mps

    def _down_mps(self, now: Situation, pace: Pace) -> float:
        down_mps = pace.speed_mps * now.way[2] + self.gains.height_per_s * now.place.error_m[2]
        down_mps = max(down_mps, -self._limits.climb_mps - _VERTICAL_SPARE_MPS)
        return min(down_mps, self._limits.descent_mps + _VERTICAL_SPARE_MPS)


def _turn_ahead(now: Situation, accel_mps2: float, ahead_s: float) -> _TurnAhead:
    """The turn that the vehicle will be in, if it goes on changing speed as it is."""
    course, before_mps = now.course, max(now.along_mps, 0.0)
    speed_mps = max(before_mps + accel_mps2 * ahead_s, 0.0)
    ahead_m = (before_mps + speed_mps) / 2 * ahead_s
    span_m = max(speed_mps * _TURN_SPAN_S, course.l_m[1])
    n0, e0, d0 = course.tangent(*now.ahead(ahead_m - span_m / 2))
    n1, e1, d1 = course.tangent(*now.ahead(ahead_m + span_m / 2))
    way, scale = complex(n0 + n1, e0 + e1) / 2, speed_mps**2 / span_m
    if dot(way, level(now.way)) <= 0:
        way = 0j  # beyond a turn-back, an acceleration would undo itself
    return _TurnAhead(way, complex(n1 - n0, e1 - e0) * scale, (d1 - d0) * scale)


def _trim_mps(now: Situation, pace: Pace) -> complex:
    """A stored trim is for the profile's speed, and must not move a vehicle at rest."""
    course, place = now.course, now.place
    if not course.trimmed:
        return 0j
    north, east = (between(part, place.segment, place.share) for part in course.profile.trim_mps.T)
    moving = min(abs(pace.speed_mps) / course.plan_mps.item(place.segment), 1.0)
    return moving * complex(north, east)


class Nose:
    """Points along the path, unless the route fixes a heading, and turns at a limited rate."""

    def __init__(self, yaw_rad: float, rate_dps: float) -> None:
        self.yaw_rad = yaw_rad
        self.off_heading = False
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
        self.off_heading = fixed and abs(off_rad) > _ON_HEADING_RAD
        turned_rad = self.yaw_rad + min(max(off_rad, -most_rad), most_rad)
        self.yaw_rad = math.remainder(turned_rad, math.tau)
