"""Flies a profile: position and velocity in, setpoint out.

Plain floats, not arrays: this runs for every setpoint.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Compensator
from il_fly.tube.projection import Place, Projector

_PREVIEW_S = 0.25  # a multicopter must tilt before it accelerates
CREST_S = 1.3
"""Speed that would be shed again within this time is not gained."""
_MAX_STEP_S = 0.2  # after a gap in position, limits still apply as if to one short step
_MAX_CORRECTION_MPS = 3.0
_MAX_PACE_AHEAD_MPS = 3.0  # so that the pace does not wind up ahead of a slow vehicle
_VERTICAL_SPARE_MPS = 0.5
_SETTLING_S = 0.67  # of the last metres to the end point. A slow link needs longer, or it swings
_ARRIVED_M = 0.3
_REST_MPS = 0.4
_WALL_HORIZON_S = 0.6
_RECOVERY_PER_S = 0.15  # speed returns slowly after the wall, or the two would take turns
_SLOW_FROM, _SLOWEST_AT, _SLOWEST_SHARE = 0.5, 0.9, 0.25  # shares of the room, and of the speed


class Command(NamedTuple):
    """A setpoint (north, east, down), and what it was made from."""

    v_mps: Vector
    a_mps2: Vector
    yaw_rad: float
    place: Place
    v_star_mps: float
    plan_mps: float
    """v* with the probe."""
    pace_mps: float
    """The speed asked for along the line, after ramps and slowing for the wall."""
    done: bool
    """At rest at the end of the line, or at rest after `brake`."""


class Follower:
    """Guidance along one line, from rest to rest."""

    def __init__(
        self,
        profile: Profile,
        limits: Limits,
        gains: Gains,
        yaw_rad: float = 0.0,
        start_l_m: float = 0.0,
        compensator: Compensator | None = None,
    ) -> None:
        line = profile.line
        self.length_m = line.length_m
        self._limits, self._gains = limits, gains
        self._response, self._compensator = profile.response, compensator or Compensator()
        self._projector = Projector(line, start_l_m)
        self._forecaster = Projector(line, start_l_m) if gains.delay_s else None
        self._fed_mps2 = 0j
        if self._response:  # a learned lead includes the delay, which the forecast now covers
            self._response = self._response._replace(
                lead_s=max(self._response.lead_s - gains.delay_s, 0)
            )
        self._l_m: list[float] = line.l_m.tolist()
        self._directions: list[list[float]] = line.direction.tolist()
        self._curvatures: list[list[float]] = line.curvature_per_m.tolist()
        self._room_m: list[float] = line.wall_m.tolist()
        self._v_star_mps: list[float] = profile.v_mps.tolist()
        self._plan_mps: list[float] = (profile.v_mps + profile.probe_mps).tolist()
        self._trims_mps: list[list[float]] = profile.trim_mps.T.tolist()
        self._t_s: float | None = None
        self._pace_mps, self._share = 0.0, 1.0
        self._sent_mps = (0.0, 0.0)
        self._yaw_rad = yaw_rad
        self.braking = False

    def brake(self) -> None:
        """Come to rest on the line as soon as the acceleration limit allows."""
        self.braking = True

    def step(self, t_s: float, ned_m: Vector, v_mps: Vector) -> Command:
        """The setpoint for this state. Time is the vehicle's."""
        dt_s = 0.0 if self._t_s is None else min(max(t_s - self._t_s, 0.0), _MAX_STEP_S)
        self._t_s = t_s
        place = measured = self._projector.place(ned_m)
        resting = math.hypot(*v_mps) < _REST_MPS
        if self._forecaster:
            ned_m, v_mps = self._after_delay(ned_m, v_mps)
            place = self._forecaster.place(ned_m)
        tn, te, td = tangent = self._tangent(place)
        along_mps = v_mps[0] * tn + v_mps[1] * te + v_mps[2] * td
        ahead_m = place.l_m + max(along_mps, 0.0) * _PREVIEW_S
        turn = self._turn_mps2(ahead_m, tangent, along_mps)
        self._share = min(self._wall_share(place, v_mps), self._share + _RECOVERY_PER_S * dt_s)
        target_mps = self._target(place, ahead_m, along_mps)
        push_mps2 = self._advance_pace(target_mps, math.hypot(turn[0], turn[1]), dt_s)
        an, ae = _capped(
            turn[0] + push_mps2 * tn, turn[1] + push_mps2 * te, self._limits.accel_mps2
        )
        vn, ve = self._horizontal_mps(place, tangent, v_mps, dt_s)
        pace_mps, behind_mps = (
            self._pace_mps * complex(tn, te),
            complex(vn - v_mps[0], ve - v_mps[1]),
        )
        extra_mps = self._compensator.extra_mps(
            self._response, pace_mps, complex(an, ae), behind_mps, dt_s
        )
        vd = self._pace_mps * td + self._gains.height_per_s * place.error_m[2]
        vd = max(vd, -self._limits.climb_mps - _VERTICAL_SPARE_MPS)
        vd = min(vd, self._limits.descent_mps + _VERTICAL_SPARE_MPS)
        level_mps = math.sqrt(max(self._limits.max_mps**2 - vd * vd, 0.25))
        vn, ve = _capped(vn + extra_mps.real, ve + extra_mps.imag, level_mps)
        # The mean of what is on its way. The newest alone would feed back on itself, and chatter.
        fresh = dt_s / (dt_s + 0.7 * self._gains.delay_s + 1e-9)
        self._fed_mps2 += fresh * (complex(an, ae) - self._fed_mps2)
        ended = self.braking or abs(self.length_m - measured.l_m) < _ARRIVED_M
        return Command(
            (vn, ve, vd),
            (an, ae, turn[2] + push_mps2 * td),
            self._turn_nose(tangent, dt_s),
            measured,
            _between(self._v_star_mps, measured.segment, measured.share),
            _between(self._plan_mps, measured.segment, measured.share),
            self._pace_mps,
            ended and resting and abs(self._pace_mps) < _REST_MPS,
        )

    def _after_delay(self, ned_m: Vector, v_mps: Vector) -> tuple[Vector, Vector]:
        """The state that this setpoint will meet."""
        delay_s, an, ae = self._gains.delay_s, self._fed_mps2.real, self._fed_mps2.imag
        later_mps = (v_mps[0] + an * delay_s, v_mps[1] + ae * delay_s, v_mps[2])
        n, e, d = (
            at + (v + w) * delay_s / 2 for at, v, w in zip(ned_m, v_mps, later_mps, strict=True)
        )
        return (n, e, d), later_mps

    def _locate(self, l_m: float) -> tuple[int, float]:
        i = min(bisect_right(self._l_m, l_m), len(self._l_m) - 1) - 1
        return i, min((l_m - self._l_m[i]) / (self._l_m[i + 1] - self._l_m[i]), 1.0)

    def _tangent(self, place: Place) -> Vector:
        """The line's direction, blended into the next segment's unless the line turns back."""
        i, toward = place.segment, place.share - 0.5
        other = min(max(i + (1 if toward > 0 else -1), 0), len(self._directions) - 1)
        (n, e, d), (n2, e2, d2) = self._directions[i], self._directions[other]
        blend = abs(toward) if n * n2 + e * e2 + d * d2 > 0 else 0.0
        n, e, d = n + blend * (n2 - n), e + blend * (e2 - e), d + blend * (d2 - d)
        size = math.hypot(n, e, d) or 1.0
        return n / size, e / size, d / size

    def _turn_mps2(self, ahead_m: float, tangent: Vector, along_mps: float) -> Vector:
        """v²κ just ahead, without the part along the path that a turn-back would give it."""
        i, share = self._locate(ahead_m)
        (n, e, d), (n2, e2, d2) = self._curvatures[i], self._curvatures[i + 1]
        n, e, d = n + share * (n2 - n), e + share * (e2 - e), d + share * (d2 - d)
        tn, te, td = tangent
        back, square = n * tn + e * te + d * td, along_mps * along_mps
        return (n - back * tn) * square, (e - back * te) * square, (d - back * td) * square

    def _target(self, place: Place, ahead_m: float, along_mps: float) -> float:
        """The speed to aim for: the profile's, unless the end or the wall is near."""
        if self.braking:
            return 0.0
        moving_mps = max(along_mps, 0.0)
        early_m = ahead_m + moving_mps * self._gains.early_s
        near_mps, early_mps, later_mps = (
            _between(self._plan_mps, *self._locate(l_m))
            for l_m in (ahead_m, early_m, place.l_m + moving_mps * CREST_S)
        )
        # Crests are cut off, since no vehicle can reverse its tilt at once.
        target_mps = self._share * min(
            near_mps, early_mps, max(later_mps, self._pace_mps / self._share)
        )
        left_m = self._l_m[-1] - early_m
        stop_mps = math.sqrt(1.6 * self._limits.accel_mps2 * abs(left_m))
        gain_per_s = 1 / (_SETTLING_S + 1.5 * self._gains.delay_s)
        stop_mps = math.copysign(min(stop_mps, gain_per_s * abs(left_m)), left_m)
        return min(target_mps, stop_mps, moving_mps + _MAX_PACE_AHEAD_MPS)

    def _wall_share(self, place: Place, v_mps: Vector) -> float:
        """The share of the speed that is kept, given where the error is heading."""
        en, ee, ed = place.error_m
        error_m = math.hypot(en, ee, ed)
        outward_mps = -(en * v_mps[0] + ee * v_mps[1] + ed * v_mps[2]) / max(error_m, 0.1)
        wall_m = place.wall_m - max(outward_mps, 0.0) * _WALL_HORIZON_S
        used = 1 - wall_m / self._room_m[place.segment]
        slowing = min(max((used - _SLOW_FROM) / (_SLOWEST_AT - _SLOW_FROM), 0.0), 1.0)
        return 1 - slowing * (1 - _SLOWEST_SHARE)

    def _advance_pace(self, target_mps: float, turn_mps2: float, dt_s: float) -> float:
        """Move the pace towards the target, and return its rate of change."""
        most = self._limits.accel_mps2
        spare = math.sqrt(max(most * most - turn_mps2 * turn_mps2, 0.0))
        # Slowing is always allowed some acceleration, because it eases the turn.
        wish = (target_mps - self._pace_mps) / _PREVIEW_S
        push_mps2 = min(max(wish, -max(spare, 0.5 * most)), spare)
        self._pace_mps += push_mps2 * dt_s
        return push_mps2

    def _horizontal_mps(
        self, place: Place, tangent: Vector, v_mps: Vector, dt_s: float
    ) -> tuple[float, float]:
        """The paper's command, pace plus convergence, with a limit on how fast it changes."""
        en, ee, _ = place.error_m
        tn, te, _ = tangent
        pace_n, pace_e = self._pace_mps * tn, self._pace_mps * te
        # The gain grows with the pace, but slowing for the wall must not weaken the way back.
        unslowed_mps, room_m = self._pace_mps / self._share, self._room_m[place.segment]
        gain = error_gain_per_s(self._gains, unslowed_mps, math.hypot(en, ee), room_m)
        # The trim was learned at the profile's speed, and must not move a vehicle at rest.
        moving = min(abs(self._pace_mps) / self._plan_mps[place.segment], 1.0)
        trim_n, trim_e = (_between(trim, place.segment, place.share) for trim in self._trims_mps)
        damping = self._gains.kd * self._gains.feedback_share**2
        fix_n, fix_e = _capped(
            gain * en + damping * (pace_n - v_mps[0]) + moving * trim_n,
            gain * ee + damping * (pace_e - v_mps[1]) + moving * trim_e,
            _MAX_CORRECTION_MPS,
        )
        sent_n, sent_e = self._sent_mps
        # The plan may use all of the limit, so corrections get half as much again.
        change_n, change_e = _capped(
            pace_n + fix_n - sent_n, pace_e + fix_e - sent_e, 1.5 * self._limits.accel_mps2 * dt_s
        )
        self._sent_mps = (sent_n + change_n, sent_e + change_e)
        return self._sent_mps

    def _turn_nose(self, tangent: Vector, dt_s: float) -> float:
        """Yaw towards the path's heading. A vertical leg has none."""
        if math.hypot(tangent[0], tangent[1]) > 0.3:
            off_rad = math.remainder(math.atan2(tangent[1], tangent[0]) - self._yaw_rad, math.tau)
            most_rad = math.radians(self._gains.yaw_rate_dps) * dt_s
            turned_rad = self._yaw_rad + min(max(off_rad, -most_rad), most_rad)
            self._yaw_rad = math.remainder(turned_rad, math.tau)
        return self._yaw_rad


def _between(values: list[float], i: int, share: float) -> float:
    return values[i] + share * (values[i + 1] - values[i])


def _capped(north: float, east: float, most: float) -> tuple[float, float]:
    """The paper's sat(): the same direction, at most `most` long."""
    size = math.hypot(north, east)
    return (north, east) if size <= most else (north * most / size, east * most / size)
