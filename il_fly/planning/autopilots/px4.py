"""How PX4 flies a mission.

It steers a jerk-limited reference at the next waypoint, never faster than lets it take the corner
there and still stop at the waypoint after. It moves on once inside the acceptance radius. So close
waypoints are slow, and a wider radius makes a corner both faster and rounder.

A leg depends on the past only through the state in which it is entered. All legs are therefore
stepped through time together, and again wherever the entry has changed, until they agree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, running_total
from il_fly.autopilots import PX4
from il_fly.planning.autopilots.course import Course
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.flight import Flight

_STEP_S = 0.25
_STRIDES, _STRIDE_M = 12, 60.0  # enough to see how power differs from place to place
_MOST_STEPS, _MOST_SWEEPS = 2000, 4
_AGREED = 0.2  # in m, m/s and m/s²: a smaller change of entry is not flown again
_STEADY = 0.03  # in m/s and m/s²
_TURNING_COS = 0.98
_MOVING_MPS, _CAN_TURN_MPS = 0.1, 0.2  # slower than these, a velocity has no direction to judge
_OFF_LEG_M = 0.1  # beyond the acceptance radius
_LOOK_AHEAD_M = 5.0
_SPOOL_UP_S, _LANDING_S = 4.0, 5.0  # measured on PX4's simulator
_HAND_OVER_S, _LATE_S = 1.5, 1.4  # measured likewise
_LEVELLING_S = 5.0  # it creeps up the last 2 m into NAV_MC_ALT_RAD; measured likewise
_HAND_OVER_M = 1.5  # setpoints take over at 0.5 m, and stop the climb within a metre
# The position controller as shipped: MPC_XY_P, MPC_XY_VEL_P_ACC, MPC_XY_ERR_MAX, and P over I.
_PLACE_GAIN, _VELOCITY_GAIN, _MOST_BEHIND_M, _INTEGRATOR_S = 0.95, 1.8, 2.0, 4.5
_TRACKING_M = 0.8  # from the path predicted; measured likewise
_LAG_STEP_S = 0.5
# The rows of a state. Vectors are columns here, which keeps each step quick.
_PLACE, _VELOCITY, _ACCEL, _HELD = slice(0, 3), slice(3, 6), slice(6, 9), 9
_LEAST_VERTICAL_MPS = 0.5  # below this, the vertical limit no longer holds back the rest
_MOST_SLOWED = 0.5


class _Targets(NamedTuple):
    """What the autopilot sees on each leg. The last axis counts legs."""

    number: Ints
    before_m: Floats
    target_m: Floats
    after_m: Floats
    direction: Floats
    speed_mps: Floats
    radius_m: Floats
    stride_m: Floats
    """The longest step of steady cruising."""

    def only(self, legs: Ints | Bools) -> "_Targets":
        return _Targets(self.number[legs], *(values[..., legs] for values in self[1:]))


@dataclass(frozen=True, kw_only=True)
class Px4Rules(Rules):
    """The parameters that shape its flight."""

    jerk_mps3: float
    turn_share: float
    height_radius_m: float
    lift_off_mps: float
    touchdown_mps: float
    slow_between_m: tuple[float, float]

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        """With a multicopter's defaults."""

        get = partial(PX4.value, parameters=parameters)
        return cls(
            firmware=PX4,
            cruise_mps=get("cruise_mps"),
            return_mps=get("cruise_mps"),
            return_height_m=get("return_height_m"),
            # A return begins an acceptance radius short of the last waypoint.
            return_near_m=get("return_near_m") - get("radius_m"),
            return_slope=1 / np.tan(np.radians(get("return_cone_deg"))),
            return_wait_s=max(get("return_wait_s"), 0.0),
            rally_within_m=np.inf,
            rally_or_home=True,
            rally_is_ground=True,
            cruise_known=PX4.read("cruise_mps", parameters) is not None,
            return_height_known=PX4.read("return_height_m", parameters) is not None,
            hand_over_m=_HAND_OVER_M,
            hand_over_s=_HAND_OVER_S,
            late_s=_LATE_S,
            levelling_s=_LEVELLING_S,
            top_mps=get("top_mps"),
            radius_m=get("radius_m"),
            max_tilt_deg=get("tilt_deg"),
            tracking_m=_TRACKING_M,
            spool_up_s=_SPOOL_UP_S,
            landing_s=_LANDING_S,
            own_radii=True,
            stops_before_landing=False,
            curve_mps2=get("turn_share") * get("accel_mps2"),
            accel_mps2=get("accel_mps2"),
            jerk_mps3=get("jerk_mps3"),
            turn_share=get("turn_share"),
            height_radius_m=get("height_radius_m"),
            up_mps=get("up_mps"),
            down_mps=get("down_mps"),
            lift_off_mps=get("lift_off_mps"),
            touchdown_mps=get("touchdown_mps"),
            slow_between_m=(get("slow_below_m"), max(get("fast_above_m"), get("slow_below_m"))),
        )

    def _take_off_mps(self, height_m: Floats) -> Floats:
        return np.where(height_m < self.slow_between_m[1], self.lift_off_mps, self.up_mps)

    def _landing_mps(self, height_m: Floats) -> Floats:
        return np.interp(height_m, self.slow_between_m, (self.touchdown_mps, self.down_mps))

    def _cruise(self, course: Course) -> Flight:
        legs = _Targets(
            number=np.arange(len(course)),
            before_m=course.start_m.T,
            target_m=course.end_m.T,
            after_m=np.where(course.stops, course.end_m.T, np.roll(course.end_m.T, -1, axis=1)),
            direction=course.direction.T,
            speed_mps=np.minimum(course.speed_mps, self.top_mps),
            radius_m=course.radius_m,
            stride_m=np.maximum(course.length_m / _STRIDES, _STRIDE_M),
        )
        resting = np.vstack([legs.before_m, np.zeros((6, len(course))), legs.speed_mps])
        exits, entries = self._likely_exits(legs), np.full_like(resting, np.inf)
        sweeps: list[Flight] = []
        for _ in range(_MOST_SWEEPS):
            wanted = np.where(course.from_rest, resting, np.roll(exits, 1, axis=1))
            if not (stale := np.abs(wanted - entries).max(axis=0) > _AGREED).any():
                break
            entries[:, stale] = wanted[:, stale]
            sweeps = [flight.only(~stale[flight.leg]) for flight in sweeps]
            sweeps.append(self._sweep(legs.only(stale), entries[:, stale], exits))
        return self._held_back(Flight.joined(sweeps).by_leg())

    def _held_back(self, flight: Flight) -> Flight:
        """The reference waits for a vehicle that drag holds back, until the integrator has it.

        With g the drag that the integrator still lacks, the vehicle is e = g / P / (Pₓ + v / E)
        behind, and the reference's clock slows by e / E.
        """
        edges_s = running_total(flight.seconds)
        t_s = np.arange(0, edges_s[-1] + 2 * _LAG_STEP_S, _LAG_STEP_S)
        sample = np.minimum(edges_s.searchsorted(t_s, side="right") - 1, len(flight.leg) - 1)
        v_mps = flight.v_mps[sample, :2].T
        fading = np.exp(-np.arange(0, 4 * _INTEGRATOR_S, _LAG_STEP_S) / _INTEGRATOR_S)
        known_mps = np.array([np.convolve(v, fading / fading.sum())[: len(v)] for v in v_mps])
        speed_mps = _size(v_mps) + 1e-6
        lacking_mps2 = self.drag_per_s * ((v_mps - known_mps) * v_mps).sum(axis=0) / speed_mps
        behind_m = lacking_mps2 / _VELOCITY_GAIN / (_PLACE_GAIN + speed_mps / _MOST_BEHIND_M)
        slowed = np.clip(behind_m / _MOST_BEHIND_M, 0, _MOST_SLOWED)
        real_s = np.interp(edges_s, t_s, running_total(_LAG_STEP_S / (1 - slowed[:-1])))
        pace = (flight.seconds + 1e-9) / (np.diff(real_s) + 1e-9)
        return flight._replace(seconds=np.diff(real_s), v_mps=flight.v_mps * pace[:, None])

    def _likely_exits(self, legs: _Targets) -> Floats:
        """A first guess: on the leg at the acceptance radius, as fast as is allowed there."""
        place_m = legs.target_m - legs.direction * np.minimum(
            legs.radius_m, _size(legs.target_m - legs.before_m)
        )
        speed_mps = self._allowed_mps(legs, place_m, legs.target_m, legs.after_m)
        return np.vstack([place_m, speed_mps * legs.direction, 0 * place_m, speed_mps])

    def _sweep(self, legs: _Targets, state: Floats, exits: Floats) -> Flight:
        """Fly each leg from its entry until its waypoint is accepted, and note its exit."""
        numbers, samples = [], []
        for _ in range(_MOST_STEPS):
            seconds, after, arrived = self._step(legs, state)
            numbers.append(legs.number)
            samples.append(np.vstack([(state + after)[:_HELD] / 2, seconds]))
            state = after
            if arrived.any():
                exits[:, legs.number[arrived]] = state[:, arrived]
                if arrived.all():
                    break
                legs, state = legs.only(~arrived), state[:, ~arrived]
        rows = np.hstack(samples).T
        return Flight.of(
            np.concatenate(numbers),
            rows[:, -1],
            rows[:, _PLACE],
            rows[:, _VELOCITY],
            rows[:, _ACCEL],
        )

    def _step(self, legs: _Targets, state: Floats) -> tuple[Floats, Floats, Bools]:
        """The seconds of one step, the state after it, and whether the waypoint is accepted."""
        place_m, v_mps, a_mps2 = state[_PLACE], state[_VELOCITY], state[_ACCEL]
        wanted_mps, held_mps = self._wanted(legs, place_m + v_mps * (_STEP_S / 2), state)

        # The acceleration from which easing off at full jerk ends at the wanted velocity:
        # a² / 2j = error. The limits hold for each axis, so the largest part is what counts.
        error_mps = wanted_mps - v_mps - a_mps2 * (_STEP_S / 2)
        largest, most_change = np.abs(error_mps).max(axis=0) + 1e-9, self.jerk_mps3 * _STEP_S
        size = np.sqrt(most_change**2 / 4 + 2 * self.jerk_mps3 * largest) - most_change / 2
        change = error_mps * (np.minimum(size, self.accel_mps2) / largest) - a_mps2
        change *= most_change / np.maximum(np.abs(change).max(axis=0), most_change)

        to_m, speed_mps = legs.target_m - place_m, _size(v_mps) + 1e-6
        outside_m = np.maximum(
            np.hypot(to_m[0], to_m[1]) - legs.radius_m, np.abs(to_m[2]) - self.height_radius_m
        )
        arrival_s = np.maximum(outside_m, 0) / speed_mps
        seconds = np.minimum(arrival_s, _STEP_S)
        # Steady cruising is passed over in long steps, up to where braking may begin.
        steady = (
            (largest < _STEADY) & (np.abs(a_mps2).max(axis=0) < _STEADY) & (speed_mps > _MOVING_MPS)
        )
        braking_s = (speed_mps + self._lag_mps) / (2 * self.accel_mps2)
        free_s = np.minimum(arrival_s - braking_s, legs.stride_m / speed_mps)
        on_course = (to_m * v_mps).sum(axis=0) > _TURNING_COS * _size(to_m) * speed_mps
        coasting = steady & on_course & (free_s > _STEP_S)
        accel_mps2 = a_mps2 + change * (seconds / _STEP_S)
        new_mps = v_mps + (a_mps2 + accel_mps2) * (seconds / 2)
        seconds = np.where(coasting, free_s, seconds)
        place_m = place_m + (v_mps + new_mps) * (seconds / 2)
        return seconds, np.vstack([place_m, new_mps, accel_mps2, held_mps]), arrival_s <= _STEP_S

    def _wanted(self, legs: _Targets, place_m: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The velocity that the reference is steered to, and the speed that a turn will hold."""
        from_m = place_m - legs.before_m
        along_m = (from_m * legs.direction).sum(axis=0)
        nearest_m = legs.before_m + along_m * legs.direction
        aside_m = _size(place_m - nearest_m)
        # Further from the leg than its radius, it first heads for the leg's nearest point.
        early = along_m < 0
        off_leg = np.where(early, _size(from_m), aside_m) > legs.radius_m + _OFF_LEG_M
        target_m = np.where(off_leg, np.where(early, legs.before_m, nearest_m), legs.target_m)
        after_m = np.where(off_leg, legs.target_m, legs.after_m)

        to_m, v_mps = target_m - place_m, state[_VELOCITY]
        range_m, speed_mps = np.hypot(to_m[0], to_m[1]), np.hypot(v_mps[0], v_mps[1])
        aligned = to_m[0] * v_mps[0] + to_m[1] * v_mps[1] >= _TURNING_COS * range_m * speed_mps
        turning = ~aligned & (speed_mps > _CAN_TURN_MPS) & (range_m > legs.radius_m)
        # In a turn it gathers no speed, and aims a little way along the leg.
        allowed_mps = self._allowed_mps(legs, place_m, target_m, after_m)
        held_mps = np.where(turning, state[_HELD], allowed_mps)
        ahead_m = np.sqrt(np.maximum(np.maximum(legs.radius_m, _LOOK_AHEAD_M) ** 2 - aside_m**2, 0))
        aim_m = np.where(turning, nearest_m + ahead_m * legs.direction - place_m, to_m)

        rate_mps = np.where(aim_m[2] > 0, self.down_mps, self.up_mps)
        levels_off = np.abs(after_m[2] - target_m[2]) < 1e-3
        braking_mps = np.maximum(self._braking_mps(np.abs(to_m[2]), 0.0), _LEAST_VERTICAL_MPS)
        rate_mps = np.where(levels_off, np.minimum(rate_mps, braking_mps), rate_mps)
        per_s = np.minimum(
            (np.minimum(held_mps, allowed_mps) + 1e-3) / (np.hypot(aim_m[0], aim_m[1]) + 1e-9),
            rate_mps / (np.abs(aim_m[2]) + 1e-9),
        )
        return aim_m * np.minimum(per_s, 1e3), held_mps

    def _allowed_mps(
        self, legs: _Targets, place_m: Floats, target_m: Floats, after_m: Floats
    ) -> Floats:
        """The fastest from which it can slow to √(k a r tan(α/2)), for the corner's angle α."""
        to_m, on_m = target_m - place_m, after_m - target_m
        range_m, next_m = np.hypot(to_m[0], to_m[1]), np.hypot(on_m[0], on_m[1])
        straightness = (to_m[0] * on_m[0] + to_m[1] * on_m[1]) / (range_m * next_m + 1e-9)
        tan_half = np.sqrt((1 + straightness) / (1 - straightness))
        corner_mps = np.sqrt(self.turn_share * self.accel_mps2 * legs.radius_m * tan_half)
        corner_mps = np.minimum(corner_mps, self._braking_mps(next_m, 0.0))
        corner_mps = np.minimum(corner_mps, legs.speed_mps) * (next_m >= legs.radius_m)
        allowed_mps: Floats = np.minimum(self._braking_mps(range_m, corner_mps), legs.speed_mps)
        return allowed_mps

    @property
    def _lag_mps(self) -> float:
        return 4 * self.accel_mps2**2 / self.jerk_mps3

    def _braking_mps(self, distance_m: Floats, end_mps: float | Floats) -> Floats:
        """Solves v² + (4a²/j) v = 2 a d + v_end²."""
        reach = self._lag_mps**2 / 4 + 2 * self.accel_mps2 * distance_m + end_mps**2
        speed_mps: Floats = np.maximum(np.sqrt(reach) - self._lag_mps / 2, end_mps)
        return speed_mps


def _size(columns: Floats) -> Floats:
    size: Floats = np.sqrt((columns * columns).sum(axis=0))
    return size
