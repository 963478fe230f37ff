"""How ArduCopter flies a mission.

Each leg is an S-curve from rest to rest. The next leg starts before this one ends, and the two
motions add up, which rounds the corner. A leg is at most half overlapped at each end, so short
legs are slow whatever speed is set.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from il_fly.arrays import Bools, Floats, midpoints, norm
from il_fly.autopilots import ARDUCOPTER
from il_fly.planning.autopilots.course import Course
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.flight import Flight

_SNAP_S = 0.3  # jerk itself builds up, over twice the attitude controller's time constant
_CHANGE_S = 12 * _SNAP_S  # a leg with less cruising than this ignores a change of speed
_SPOOL_UP_S, _RETURN_S, _LANDING_S = 3.5, 2.5, 2.0  # measured on ArduCopter 4.6
_TRACKING_M = 0.2  # from the path predicted; measured likewise
_HAND_OVER_S, _LATE_S = 3.0, 2.2  # measured likewise
_HAND_OVER_M = 3.0  # the height that il-fly asks its take-off for
_SAMPLES = (14, 6, 10)  # of a leg's speeding up, cruising and braking
_HALVINGS = 12


class _Ramp(NamedTuple):
    """A change of speed whose acceleration is a trapezoid in time."""

    start_s: Floats
    change_mps: Floats
    rise_s: Floats
    """How long the acceleration takes to reach its peak."""
    seconds: Floats

    def at(self, t_s: Floats) -> Floats:
        """The distance, speed and acceleration that it has added by then.

        Jerk switches four times, and each switch adds ± j t³/6 from its moment on.
        """
        held_s = self.seconds - self.rise_s
        jerk = self.change_mps / np.maximum(self.rise_s * held_s, 1e-9)
        since_s = np.maximum(t_s - self.start_s, 0)
        t0 = np.minimum(since_s, self.seconds)
        t1, t2 = np.maximum(t0 - self.rise_s, 0), np.maximum(t0 - held_s, 0)
        q0, q1, q2 = t0 * t0, t1 * t1, t2 * t2
        return np.array(
            [
                jerk / 6 * (q0 * t0 - q1 * t1 - q2 * t2) + self.change_mps * (since_s - t0),
                jerk / 2 * (q0 - q1 - q2),
                jerk * (t0 - t1 - t2),
            ]
        )

    @property
    def end_s(self) -> Floats:
        return self.start_s + self.seconds

    def rolled(self, legs: int) -> "_Ramp":
        return _Ramp(*(np.roll(values, legs) for values in self))


class _Curves(NamedTuple):
    """Each leg's S-curve."""

    start: _Ramp
    change: _Ramp
    stop: _Ramp

    def at(self, t_s: Floats) -> Floats:
        return self.start.at(t_s) + self.change.at(t_s) + self.stop.at(t_s)


@dataclass(frozen=True, kw_only=True)
class ArduCopterRules(Rules):
    """The parameters that shape its flight."""

    corner_mps2: float
    vertical_mps2: float
    jerk_mps3: float
    sinking_mps: float
    touchdown_mps: float
    slow_below_m: float

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        """With the defaults of Copter 4.6."""
        get = partial(ARDUCOPTER.value, parameters=parameters)
        read = partial(ARDUCOPTER.read, parameters=parameters)
        return cls(
            firmware=ARDUCOPTER,
            cruise_mps=get("cruise_mps"),
            return_mps=read("return_mps") or get("cruise_mps"),
            return_height_m=get("return_height_m"),
            return_near_m=np.inf,
            return_slope=get("return_slope") or np.inf,
            return_wait_s=get("return_wait_s") + _RETURN_S,
            rally_within_m=get("rally_within_m") or np.inf,
            rally_or_home=bool(get("rally_or_home")),
            rally_is_ground=False,
            cruise_known=read("cruise_mps") is not None,
            return_height_known=read("return_height_m") is not None,
            hand_over_m=_HAND_OVER_M,
            hand_over_s=_HAND_OVER_S,
            late_s=_LATE_S,
            top_mps=np.inf,
            radius_m=get("radius_m"),
            max_tilt_deg=get("tilt_deg"),
            tracking_m=_TRACKING_M,
            spool_up_s=_SPOOL_UP_S,
            landing_s=_LANDING_S,
            own_radii=False,
            stops_before_landing=True,
            curve_mps2=get("accel_mps2") / 2,
            accel_mps2=get("accel_mps2"),
            corner_mps2=read("corner_mps2") or 2 * get("accel_mps2"),
            vertical_mps2=get("vertical_mps2"),
            jerk_mps3=get("jerk_mps3"),
            up_mps=get("up_mps"),
            down_mps=get("down_mps"),
            sinking_mps=read("landing_mps") or get("down_mps"),
            touchdown_mps=get("touchdown_mps"),
            slow_below_m=get("slow_below_m"),
        )

    def _take_off_mps(self, height_m: Floats) -> Floats:
        return np.full_like(height_m, self.up_mps)

    def _landing_mps(self, height_m: Floats) -> Floats:
        return np.where(height_m < self.slow_below_m, self.touchdown_mps, self.sinking_mps)

    def _cruise(self, course: Course) -> Flight:
        curves = self._curves(course)
        out_s = self._overlap_s(course, curves)
        in_s, whole_s = np.roll(out_s, 1), curves.stop.end_s

        # A leg's samples run from the middle of one corner to the middle of the next.
        first_s, last_s = in_s / 2, whole_s - out_s / 2
        steady_s = np.clip(np.maximum(curves.change.end_s, in_s), first_s, last_s)
        braking_s = np.clip(np.minimum(curves.stop.start_s, whole_s - out_s), steady_s, last_s)
        edges_s = np.interp(np.arange(sum(_SAMPLES) + 1), np.cumsum((0, *_SAMPLES)), range(4))
        weights = np.maximum(1 - np.abs(edges_s[:, None] - np.arange(4)), 0)
        edges_s = weights @ np.array([first_s, steady_s, braking_s, last_s])
        t_s = midpoints(edges_s)

        # What is left of the leg before is its own stop, and the leg after has only begun.
        before = curves.stop.rolled(1)
        left = before._replace(start_s=0 * in_s).at(in_s - t_s)
        left *= np.array([1, -1, 1])[:, None, None]
        begun = curves.start.rolled(-1).at(t_s - (whole_s - out_s))
        direction = course.direction
        state = (
            curves.at(t_s)[..., None] * direction
            + left[..., None] * np.roll(direction, 1, axis=0)
            + begun[..., None] * np.roll(direction, -1, axis=0)
        )
        state[0] += course.start_m
        ned_m, v_mps, a_mps2 = state.transpose(0, 2, 1, 3).reshape(3, -1, 3)
        leg = np.repeat(np.arange(len(course)), len(t_s))
        return Flight.of(leg, np.diff(edges_s, axis=0).T.ravel(), ned_m, v_mps, a_mps2)

    def _curves(self, course: Course) -> _Curves:
        """A change of speed runs in mid-corner, when its leg has set off at the speed before."""
        length_m, zero = course.length_m, np.zeros(len(course))
        accel_mps2 = course.along(self.accel_mps2, self.vertical_mps2, self.vertical_mps2)

        def ramp(start_s: Floats, change_mps: Floats) -> _Ramp:
            # The peak a solves |Δv| = a (a/j + snap), unless the limit comes first.
            size, half = np.abs(change_mps), self.jerk_mps3 * _SNAP_S / 2
            peak = np.clip(np.sqrt(half**2 + self.jerk_mps3 * size) - half, 1e-9, accel_mps2)
            rise_s = peak / self.jerk_mps3 + _SNAP_S * (size > 0)
            return _Ramp(start_s, change_mps, rise_s, size / peak + rise_s)

        def ramp_m(from_mps: Floats, to_mps: Floats) -> Floats:
            return (from_mps + to_mps) / 2 * ramp(zero, to_mps - from_mps).seconds

        asked_mps = course.along(course.speed_mps, self.up_mps, self.down_mps)
        earlier_mps = np.where(course.from_rest, course.speed_mps, np.roll(course.speed_mps, 1))
        earlier_mps = course.along(earlier_mps, self.up_mps, self.down_mps)
        # Slowing can cut short the stretch of full acceleration, but no more than that.
        shortest_mps = accel_mps2 * (accel_mps2 / self.jerk_mps3 + _SNAP_S)
        earlier_mps = np.minimum(earlier_mps, np.maximum(asked_mps, shortest_mps))
        first_mps = _largest(lambda v: 2 * ramp_m(zero, v) <= length_m, earlier_mps)

        spare_m = np.maximum(length_m - 2 * ramp_m(zero, first_mps), 0)
        wanted_mps = np.minimum(asked_mps, np.maximum(spare_m / _CHANGE_S, first_mps)) - first_mps
        wanted_mps *= spare_m > _CHANGE_S * first_mps
        share = _largest(
            lambda k: ramp_m(first_mps, first_mps + k * wanted_mps) <= spare_m / 2, zero + 1
        )
        second_mps = first_mps + share * wanted_mps

        start = ramp(zero, first_mps)
        change = ramp(start.seconds, second_mps - first_mps)
        ramps_m = ramp_m(zero, first_mps) + ramp_m(first_mps, second_mps) + ramp_m(second_mps, zero)
        cruising_s = np.maximum(length_m - ramps_m, 0) / np.maximum(second_mps, 1e-3)
        return _Curves(start, change, ramp(change.end_s + cruising_s, -second_mps))

    def _overlap_s(self, course: Course, curves: _Curves) -> Floats:
        """How early each leg's successor starts: as soon as the corner's middle is allowed."""
        stop, following = curves.stop._replace(start_s=0.0 * course.wait_s), curves.start.rolled(-1)
        here, there = course.direction, np.roll(course.direction, -1, axis=0)
        most_mps = course.along(course.speed_mps, self.up_mps, self.down_mps)

        def allowed(overlap_s: Floats) -> Bools:
            # A stop, run backwards from the waypoint, is a start with its sign changed.
            out, on = stop.at(overlap_s / 2)[..., None], following.at(overlap_s / 2)[..., None]
            return (
                (norm(out[0] * here + on[0] * there) < self.radius_m)
                & (norm((on[1] * there - out[1] * here)[:, :2]) < most_mps)
                & (norm((out[2] * here + on[2] * there)[:, :2]) < self.corner_mps2)
            )

        whole_s = curves.stop.end_s
        longest_s = np.minimum(whole_s, np.roll(whole_s, -1)) / 2
        longest_s = np.minimum(longest_s, np.maximum(stop.seconds, following.seconds))
        return _largest(allowed, longest_s * ~course.stops)


def _largest(fits: Callable[[Floats], Bools], most: Floats) -> Floats:
    """For each leg, the largest value up to `most` that fits, by bisection."""
    low, step = np.where(fits(most), most, 0.0), most / 2
    if (low == most).all():
        return low
    for _ in range(_HALVINGS):
        low = np.where((low < most) & fits(low + step), low + step, low)
        step = step / 2
    return low
