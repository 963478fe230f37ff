"""Level flight under loops like the two autopilots', with the faults that cost them their line.

Vectors are north + i east. `make trials` flies the autopilots themselves.
"""

import math
from dataclasses import dataclass
from random import Random

import numpy as np

from il_fly.guidance.follower import Follower
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import capped, capped_along, dot
from il_fly.logs.laps.track import Commands, Track
from il_fly.sim.noise import Wander, Wind
from il_fly.units import G_MPS2, accel_at_tilt_mps2

_STEP_S = 0.05
_TILT_LAG_S = 0.1  # twice over: rate, then angle
_SLIP_MEMORY_S = 8.0
_JERK_MPS3 = 5.0


@dataclass
class VelocityLoop:
    """As PX4: a PID on velocity, with acceleration fed forward."""

    drag_per_s: float = 1.0
    drag_per_m: float = 0.0
    max_tilt_rad: float = math.radians(45)
    slip_mps: float = 0.0
    """Rms error of its estimate of velocity."""

    @property
    def gains(self) -> Gains:
        return Gains(max_tilt_rad=self.max_tilt_rad)

    def fly(
        self,
        profile: Profile,
        gains: Gains | None = None,
        wind_mps: complex = 0,
        seed: int = 0,
        limits: Limits | None = None,
        first: int = 0,
    ) -> Track:
        """One lap after a hover at its `first` point, in gusts of a fifth of the wind."""
        random, (*start_m, down_m) = Random(seed), profile.line.ned_m[first].tolist()
        wind = Wind((wind_mps.real, wind_mps.imag), abs(wind_mps) / 5, random)
        slips = [Wander(self.slip_mps, _SLIP_MEMORY_S, random) for _ in range(2)]
        self._begin(complex(*start_m))
        for _ in range(round(10 / _STEP_S)):
            self._step(0.6 * (complex(*start_m) - self.at_m), 0j, wind_mps)
        from_m, rows = profile.line.l_m.item(first), []
        follower = Follower(profile, limits or Limits(), gains or self.gains, start_l_m=from_m)
        while len(rows) * _STEP_S < 2 * profile.line.length_m:
            self.slip += 0.1 * (complex(*(slip.step(_STEP_S) for slip in slips)) - self.slip)
            t_s, at_m, v_mps = len(rows) * _STEP_S, self.at_m, self.v_mps - self.slip
            state = (at_m.real, at_m.imag, down_m), (v_mps.real, v_mps.imag, 0.0)
            command = follower.step(t_s, *state, self._attitude_rad())
            asked = (*command.v_mps[:2], *command.a_mps2[:2], *command.line_m[:2])
            rows.append(
                (t_s, *state[0], *state[1], *self._attitude_rad(), command.plan_mps, *asked)
            )
            if command.done:
                break
            gust_mps = complex(*wind.step(_STEP_S)[:2])
            self._step(complex(*asked[:2]), complex(*asked[2:4]), gust_mps)
        columns = np.split(np.array(rows), [1, 4, 7, 10, 11, 13, 15], axis=1)
        t_s, ned_m, v_mps, attitude_rad, plan_mps, *asked = columns
        t_s, plan_mps = t_s.ravel(), plan_mps.ravel()
        battery = (t_s, np.full(len(t_s), 16.0), 20 + np.sin(t_s))
        return Track(
            t_s, ned_m, v_mps, *battery, Commands(plan_mps, plan_mps, *asked), attitude_rad
        )

    def _begin(self, at_m: complex) -> None:
        self.at_m, self._most_mps2 = at_m, accel_at_tilt_mps2(self.max_tilt_rad)
        self.v_mps = self.a_mps2 = self.slip = self._integral = self._tilting = self._thrust = 0j

    def _attitude_rad(self) -> tuple[float, float, float]:
        north, east = self._thrust.real, self._thrust.imag
        return math.atan2(east, math.hypot(G_MPS2, north)), -math.atan2(north, G_MPS2), 0.0

    def _step(self, v_mps: complex, a_mps2: complex, wind_mps: complex) -> None:
        share, air_mps = 1 - math.exp(-_STEP_S / _TILT_LAG_S), self.v_mps - wind_mps
        self._tilting += share * (self._thrust_wanted(v_mps, a_mps2) - self._tilting)
        self._thrust += share * (self._tilting - self._thrust)
        self.a_mps2 = self._thrust - (self.drag_per_s + self.drag_per_m * abs(air_mps)) * air_mps
        self.at_m += (self.v_mps + self.a_mps2 * _STEP_S / 2) * _STEP_S
        self.v_mps += self.a_mps2 * _STEP_S

    def _thrust_wanted(self, v_mps: complex, a_mps2: complex) -> complex:
        error = v_mps - (self.v_mps - self.slip)
        wish = a_mps2 + 1.8 * error + self._integral - 0.2 * self.a_mps2
        allowed = capped(wish, self._most_mps2)
        self._integral += 0.4 * _STEP_S * (error - (wish - allowed))
        return allowed


@dataclass
class ShapedLoop(VelocityLoop):
    """As ArduCopter: it chases a target that follows the setpoint with limited jerk.

    While the tilt is at its limit, the target does not change in the direction of that tilt.
    """

    drag_per_s: float = 0.15
    drag_per_m: float = 0.04
    max_tilt_rad: float = math.radians(30)

    @property
    def gains(self) -> Gains:
        shaped = {"feedback_share": 0.6, "early_s": 0.25, "delay_s": 0.1, "jerk_mps3": _JERK_MPS3}
        return Gains(max_tilt_rad=self.max_tilt_rad, **shaped)

    def _begin(self, at_m: complex) -> None:
        super()._begin(at_m)
        self._target_m, self._target_mps, self._target_mps2, self._stuck = at_m, 0j, 0j, 0j

    def _thrust_wanted(self, v_mps: complex, a_mps2: complex) -> complex:
        behind_m = self._target_m - self.at_m
        error = self._target_mps + behind_m - self.v_mps
        if min(dot(self._target_mps, self._stuck), dot(behind_m, self._stuck)) <= 0:
            self._target_m += self._target_mps * _STEP_S
        if min(dot(self._target_mps2, self._stuck), dot(error, self._stuck)) <= 0:
            self._target_mps += self._target_mps2 * _STEP_S
        shaped = capped(2 * (v_mps - self._target_mps), 2.5) + a_mps2
        self._target_mps2 += capped(shaped - self._target_mps2, _JERK_MPS3 * _STEP_S)

        if dot(error, self._stuck) <= 0:
            self._integral += error * _STEP_S
        wish = 1.25 * self._target_mps2 + 2 * error + self._integral - 0.25 * self.a_mps2
        self._stuck = wish if abs(wish) > self._most_mps2 else 0j
        return capped_along(wish, self._target_mps, self._most_mps2)
