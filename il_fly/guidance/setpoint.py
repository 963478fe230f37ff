"""From the motion wanted to the setpoint that makes it. Level vectors are north + i east."""

import math

from il_fly.arrays import Vector
from il_fly.guidance.course import Course, between
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.guidance.pace import PREVIEW_S, Pace
from il_fly.guidance.response import Compensator
from il_fly.tube.projection import Place

_MAX_CORRECTION_MPS = 3.0
_CHANGE_SHARE = (
    1.5  # of the acceleration limit: the plan may use all of it, so corrections need more
)
_VERTICAL_SPARE_MPS = 0.5
_LEAST_LEVEL_MPS = 0.5  # so that a climb at the speed limit still holds its line
_FED_DELAYS = 0.7


class Helm:
    """Forms each setpoint, and remembers those that are on their way."""

    def __init__(self, limits: Limits, gains: Gains, compensator: Compensator) -> None:
        self.compensator = compensator
        self.sent_mps = 0j
        self._limits, self._gains = limits, gains
        self._fed_mps2 = 0j

    def after_delay(self, ned_m: Vector, v_mps: Vector) -> tuple[Vector, Vector]:
        """The state that this setpoint will meet."""
        delay_s, an, ae = self._gains.delay_s, self._fed_mps2.real, self._fed_mps2.imag
        later_mps = (v_mps[0] + an * delay_s, v_mps[1] + ae * delay_s, v_mps[2])
        n, e, d = (
            at + (v + w) * delay_s / 2 for at, v, w in zip(ned_m, v_mps, later_mps, strict=True)
        )
        return (n, e, d), later_mps

    def steer(
        self,
        course: Course,
        place: Place,
        v_mps: Vector,
        pace: Pace,
        target_mps: float,
        dt_s: float,
    ) -> tuple[Vector, Vector]:
        """Advance the pace, and return the velocity and acceleration to send."""
        tn, te, td = tangent = course.tangent(place.segment, place.share)
        way, along_mps = complex(tn, te), v_mps[0] * tn + v_mps[1] * te + v_mps[2] * td
        ahead_m = course.run_m(place) + max(along_mps, 0.0) * PREVIEW_S
        turn = _turn_mps2(course.curvature_per_m(ahead_m), tangent, along_mps)
        push_mps2 = pace.advance(target_mps, math.hypot(turn[0], turn[1]), dt_s)
        a_mps2 = capped(complex(turn[0], turn[1]) + push_mps2 * way, self._limits.accel_mps2)
        level_mps = self._level_mps(course, place, way, complex(*v_mps[:2]), pace, dt_s)
        response = course.profile.response
        if response:  # a learned lead includes the delay, which the forecast now covers
            response = response._replace(lead_s=max(response.lead_s - self._gains.delay_s, 0))
        level_mps += self.compensator.extra_mps(
            response, pace.speed_mps * way, a_mps2, level_mps - complex(*v_mps[:2]), dt_s
        )
        vd = pace.speed_mps * td + self._gains.height_per_s * place.error_m[2]
        vd = max(vd, -self._limits.climb_mps - _VERTICAL_SPARE_MPS)
        vd = min(vd, self._limits.descent_mps + _VERTICAL_SPARE_MPS)
        most_mps = math.sqrt(max(self._limits.max_mps**2 - vd * vd, _LEAST_LEVEL_MPS**2))
        level_mps = capped(level_mps, most_mps)
        # The mean of what is on its way. The newest alone would feed back on itself, and chatter.
        fresh = dt_s / (dt_s + _FED_DELAYS * self._gains.delay_s + 1e-9)
        self._fed_mps2 += fresh * (a_mps2 - self._fed_mps2)
        ad = turn[2] + push_mps2 * td
        return (level_mps.real, level_mps.imag, vd), (a_mps2.real, a_mps2.imag, ad)

    def _level_mps(
        self, course: Course, place: Place, way: complex, v_mps: complex, pace: Pace, dt_s: float
    ) -> complex:
        """The paper's command, pace plus convergence, with a limit on how fast it changes."""
        i, pace_mps = place.segment, pace.speed_mps * way
        # The gain grows with the pace, but slowing for the wall must not weaken the way back.
        room_m = course.wall_m[i]
        taken_m = max(room_m - place.wall_m, 0.0)
        gain = error_gain_per_s(self._gains, pace.speed_mps / pace.share, taken_m, room_m)
        # The trim was learned at the profile's speed, and must not move a vehicle at rest.
        moving = min(abs(pace.speed_mps) / course.plan_mps.item(i), 1.0)
        trim_mps = complex(*(between(part, i, place.share) for part in course.profile.trim_mps.T))
        damping = self._gains.kd * self._gains.feedback_share**2
        fix_mps = gain * complex(*place.error_m[:2]) + damping * (pace_mps - v_mps)
        wish_mps = pace_mps + capped(fix_mps + moving * trim_mps, _MAX_CORRECTION_MPS)
        most_mps = _CHANGE_SHARE * self._limits.accel_mps2 * dt_s
        self.sent_mps += capped(wish_mps - self.sent_mps, most_mps)
        return self.sent_mps


def _turn_mps2(curvature_per_m: Vector, tangent: Vector, along_mps: float) -> Vector:
    """v²κ, without the part along the path that a turn-back would give it."""
    (n, e, d), (tn, te, td) = curvature_per_m, tangent
    back, square = n * tn + e * te + d * td, along_mps * along_mps
    return (n - back * tn) * square, (e - back * te) * square, (d - back * td) * square


def capped(vector: complex, most: float) -> complex:
    """The paper's sat(): the same direction, at most `most` long."""
    return vector if abs(vector) <= most else vector * most / abs(vector)
