"""Flies a profile: position and velocity in, setpoint out.

Plain floats, not arrays: this runs for every setpoint.
"""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.guidance.course import JUST_M, ProfileTable, Situation, Stops, between
from il_fly.guidance.joining import Stage, Transition, plan_change
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.guidance.pace import Pace
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Compensator
from il_fly.guidance.setpoint import Helm, Nose
from il_fly.route.projection import Projection, Projector

_MAX_STEP_S = 0.2  # after a gap in position, limits still apply as if to one short step
_GAP_S = 0.5  # after this, the vehicle's own motion says more than the last setpoint does
_ARRIVED_M, _REST_MPS = 0.3, 0.4  # what a hover by GPS settles within
_SPARE_M = 0.25  # from the wall, for what a rehearsal's plain vehicle leaves out
_SPARE_SHARE = 0.25  # of the room that it uses up: ArduCopter has taken that much more
_NARROW_M = 1.0  # in a tube of smaller radius, those three shrink in proportion
_REHEARSAL_STEP_S, _REHEARSAL_STEPS = 0.15, 20  # three seconds, in which guidance has recovered
_GAIN_PER_S, _LAG_S = 1.8, 0.3  # of PX4's default velocity loop
_NOTICE_S = 2.0  # from preparing a change of line to its start; doubled whenever it is too short
_LATE_MPS = 0.5  # above the speed from which the lap's end can be stopped at
_TRAILING_M = 1.0  # the most that the measured place may trail its forecast, beyond the delay


class Demand(NamedTuple):
    """A setpoint (north, east, down), and what it was made from."""

    v_mps: Vector
    a_mps2: Vector
    yaw_rad: float
    place: Projection
    v_star_mps: float
    plan_mps: float
    """v* with the probe."""
    pace_mps: float
    """The speed asked for along the line, after ramps and slowing for the wall."""
    done: bool
    """At rest at the end of the line, or at rest after `brake`."""
    line_m: Vector = (0.0, 0.0, 0.0)
    """The point of the line at which the vehicle should be."""
    lap_ended: bool = False
    """True for the first step of each lap of a loop but the first."""
    waiting: bool = False
    """At a stop that the route asks for."""


class Follower:
    """Guidance along a line from rest to rest, or round a loop until told to `finish`."""

    def __init__(
        self,
        profile: Profile,
        limits: Limits,
        gains: Gains,
        yaw_rad: float = 0.0,
        start_l_m: float = 0.0,
        compensator: Compensator | None = None,
    ) -> None:
        self.braking = False
        self._limits, self._gains = limits, gains
        self._course = course = ProfileTable(profile, limits)
        self._scale = min(float(profile.line.radius_m.min()) / _NARROW_M, 1.0)
        self._stages: list[Stage] = []
        self._stops, self._pace = Stops(course, start_l_m), Pace(limits, gains)
        self._helm = Helm(limits, gains, compensator or Compensator())
        self._nose = Nose(yaw_rad, gains.yaw_rate_dps)
        self._projector, self._forecaster = (Projector(course, start_l_m) for _ in range(2))
        start_m = course.point(course.locate(start_l_m)[0], 0.0)
        self._place = self._projector.place(start_m, self._stops.next_m(course))
        self._t_s: float | None = None
        self._notice_s, self._brake_after_lap = _NOTICE_S, math.inf

    @property
    def profile(self) -> Profile:
        """What is being flown now."""
        return self._course.profile

    @property
    def length_m(self) -> float:
        """Of the line being flown now."""
        return self._course.length_m

    def brake(self) -> None:
        """Come to rest on the line as soon as the acceleration limit allows."""
        self.braking = True

    def allow_for(self, delay_s: float) -> None:
        """The link's delay is now this."""
        if delay_s != self._gains.delay_s:
            self._forecaster = self._forecaster if self._gains.delay_s else copy(self._projector)
            self._gains = self._pace.gains = self._helm.gains = replace(
                self._gains, delay_s=delay_s
            )

    def finish(self) -> bool:
        """End a loop with this lap, and say whether that will be at rest on its last point.

        If it is too late for that, the lap ends at speed and the vehicle then brakes.
        """
        course, place = self._course, self._place
        if self._stops.last_lap > place.lap:
            planned_mps, last_mps = (
                between(speeds, place.segment, place.share)
                for speeds in (course.plan_mps, course.last_lap_mps)
            )
            if min(self._pace.speed_mps, planned_mps) > last_mps + _LATE_MPS:
                self._brake_after_lap = min(self._brake_after_lap, place.lap)
                return False
            self._stops.last_lap = place.lap
        return True

    def prepare(self, profile: Profile) -> Transition:
        """Work out how to change to a profile in the same tube. Slow: use another thread."""
        place, (lap, axis_m, course) = self._place, self._last_stage()
        notice_m = self._notice_s * max(self._pace.speed_mps, self._limits.min_mps)
        from_m = max(course.run_at(place.lap, place.axis_m) + notice_m, course.run_at(lap, axis_m))
        return plan_change(course, profile, self._limits, from_m)

    def take(self, change: Transition) -> bool:
        """Begin a prepared change, after any that is under way.

        If it comes too late, nothing changes: prepare it again.
        """
        if change.old is not self._last_stage().course:
            return False
        if (self._place.lap, self._place.axis_m) > change.latest:
            self._notice_s *= 2
            return False
        self._stages = [*self._stages, *change.stages]
        return True

    def can_resume(self, ned_m: Vector, v_mps: Vector) -> bool:
        """Whether, after a gap in setpoints, a vehicle in this state can be kept in the tube.

        The next seconds are rehearsed on a plain vehicle: ȧ = (gain (u − v) + a_sent − a) / lag,
        within its limit of jerk, and with no change until the first setpoint has reached it.
        """
        trial, start_s = copy(self), (self._t_s or 0.0) + 2 * _GAP_S
        trial._stops, trial._pace = copy(self._stops), copy(self._pace)
        trial._nose = copy(self._nose)
        trial._projector, trial._forecaster = copy(self._projector), copy(self._forecaster)
        trial._helm, trial._t_s = Helm(self._limits, self._gains, None), self._t_s or 0.0

        at_m, at_mps, a_mps2, dt_s = list(ned_m), list(v_mps), [0.0, 0.0, 0.0], _REHEARSAL_STEP_S
        share, jerk_mps3 = dt_s / (_LAG_S + self._gains.delay_s), self._gains.jerk_mps3 or math.inf
        first_m = 0.0
        for step in range(_REHEARSAL_STEPS):
            (n, e, d), (vn, ve, vd) = at_m, at_mps
            sent = trial.step(start_s + step * dt_s, (n, e, d), (vn, ve, vd))
            first_m = first_m if step else sent.place.wall_m
            used_m = max(first_m - sent.place.wall_m, 0.0)
            if not sent.place.wall_m > self._scale * _SPARE_M + _SPARE_SHARE * used_m:
                return False
            most_mps2 = jerk_mps3 * dt_s if (step + 0.5) * dt_s > self._gains.delay_s else 0.0
            for i in range(3):
                wish_mps2 = _GAIN_PER_S * (sent.v_mps[i] - at_mps[i]) + sent.a_mps2[i]
                a_mps2[i] += min(max(share * (wish_mps2 - a_mps2[i]), -most_mps2), most_mps2)
                at_m[i] += (at_mps[i] + a_mps2[i] * dt_s / 2) * dt_s
                at_mps[i] += a_mps2[i] * dt_s
        return True

    def step(
        self, t_s: float, ned_m: Vector, v_mps: Vector, attitude_rad: Vector | None = None
    ) -> Demand:
        """The setpoint for this state. Time is the vehicle's; attitude is roll, pitch and yaw."""
        gap_s, self._t_s = 0.0 if self._t_s is None else max(t_s - self._t_s, 0.0), t_s
        dt_s, lap_before = min(gap_s, _MAX_STEP_S), self._place.lap
        self._change_course()
        course, pace = self._course, self._pace
        self._place = place = self._projector.place(ned_m, self._stops.next_m(course))
        self.braking |= place.lap > self._brake_after_lap
        if gap_s > _GAP_S:
            along_mps = Situation.of(course, place, math.inf, v_mps).along_mps
            pace.speed_mps, pace.accel_mps2 = min(max(along_mps, 0.0), self._limits.max_mps), 0.0
            self._helm.resume(v_mps)
        v_mps = self._helm.sense(ned_m, v_mps, attitude_rad, dt_s)

        resting = max(math.hypot(*v_mps), abs(pace.speed_mps)) < self._scale * _REST_MPS
        left_m = self._stops.next_m(course) - course.run_m(place)
        arrived = resting and abs(left_m) < self._scale * _ARRIVED_M
        done = (resting and self.braking) or (arrived and self._stops.only_end_left(course))
        set_mps, set_mps2 = self._steer(ned_m, v_mps, resting, dt_s)
        if not self.braking:
            self._wait(t_s, arrived)

        n, e, d = (at + off for at, off in zip(ned_m, place.error_m, strict=True))
        return Demand(
            set_mps,
            set_mps2,
            self._nose.yaw_rad,
            place,
            between(course.profile.v_mps, place.segment, place.share),
            between(course.plan_mps, place.segment, place.share),
            pace.speed_mps,
            done,
            (n, e, d),
            place.lap > lap_before,
            self._stops.waiting,
        )

    def _steer(
        self, ned_m: Vector, v_mps: Vector, resting: bool, dt_s: float
    ) -> tuple[Vector, Vector]:
        """The setpoint for the state that it will meet, after the link's delay."""
        course, pace, place = self._course, self._pace, self._place
        until_m = self._stops.next_m(course)
        if self._gains.delay_s:
            ned_m, v_mps = self._helm.after_delay(ned_m, v_mps)
            place = self._forecaster.place(ned_m, until_m)
            # At a turn-back the vehicle may turn short of the tip that its forecast has passed.
            trail_m = _TRAILING_M + 2 * self._gains.delay_s * math.hypot(*v_mps)
            self._projector.skip_to(min(course.run_m(place), until_m) - trail_m)
        now = Situation.of(course, place, until_m, v_mps)

        pace.mind_wall(now, dt_s)
        self._nose.turn(now, dt_s)
        plan_mps = course.last_lap_mps if place.lap == self._stops.last_lap else course.plan_mps
        target = pace.target(now, plan_mps)
        if self.braking:
            target = target._replace(now_mps=0.0)
        elif resting and self._nose.off_heading:
            target = target._replace(now_mps=min(target.now_mps, 0.0))
        return self._helm.steer(now, pace, target, dt_s)

    def _wait(self, t_s: float, arrived: bool) -> None:
        """Once a wait is over, count its stop as passed."""
        stop_m = self._stops.next_m(self._course)
        if self._stops.wait(self._course, t_s, arrived):
            beyond_m = min(stop_m + JUST_M, self._stops.next_m(self._course) - JUST_M)
            self._projector.skip_to(beyond_m)
            self._forecaster.skip_to(beyond_m)

    def _last_stage(self) -> Stage:
        """What will be flown once every change is complete, and from where."""
        stages = [Stage(0, 0.0, self._course), *self._stages]
        return Stage(*max(stage[:2] for stage in stages), stages[-1].course)

    def _change_course(self) -> None:
        """Move to the next stage of a change, once its place is reached."""
        place = self._place
        while self._stages and self._stages[0][:2] <= (place.lap, place.axis_m):
            old, new, later = self._course, self._stages[0].course, self._stages[1:]
            run_m = min(new.run_at(place.lap, place.axis_m), self._stops.next_m(new) - JUST_M)
            # A faster plan is taken up as gently as speed is after the wall.
            slower = old.at(old.plan_mps, old.run_at(0, place.axis_m)) / new.at(new.plan_mps, run_m)
            self._pace.share *= min(slower, 1.0)
            self._course, self._stages = new, later
            self._projector, self._forecaster = Projector(new, run_m), Projector(new, run_m)
