"""How the simulated vehicle moves when it is given a velocity setpoint."""

import math
from collections.abc import Sequence

from il_fly.arrays import Vector
from il_fly.sim.airframes import Airframe
from il_fly.units import accel_at_tilt_mps2

# PX4's default velocity loop.
_GAIN_PER_S = (1.8, 1.8, 4.0)
_INTEGRAL_PER_S2 = (0.4, 0.4, 2.0)
_MOST_THRUST_MPS2 = accel_at_tilt_mps2(math.radians(45))
_TILT_LAG_S = 0.12  # of its attitude loop


class Body:
    """A point mass under PX4's velocity loop or, given `tau_per_s`, the paper's v̇ = τ(v꜀ − v)."""

    def __init__(self, airframe: Airframe, tau_per_s: float | None = None) -> None:
        self.airframe = airframe
        self.ned_m = [0.0, 0.0, 0.0]
        self.v_mps = [0.0, 0.0, 0.0]
        self.a_mps2 = [0.0, 0.0, 0.0]
        self._tau_per_s = tau_per_s
        self._integral_mps2 = [0.0, 0.0, 0.0]
        self._thrust_mps2 = [0.0, 0.0, 0.0]

    def step(self, v_mps: Vector, a_mps2: Vector, wind_mps: Vector, dt_s: float) -> None:
        """Follow a setpoint for `dt_s`, which should be 0.05 s at most."""
        if self._tau_per_s is None:
            self.a_mps2 = self._velocity_loop(v_mps, a_mps2, wind_mps, dt_s)
        else:
            rate_per_s = (1 - math.exp(-self._tau_per_s * dt_s)) / dt_s
            self.a_mps2 = [rate_per_s * (v_mps[i] - self.v_mps[i]) for i in range(3)]
        for i, accel in enumerate(self.a_mps2):
            self.ned_m[i] += (self.v_mps[i] + accel * dt_s / 2) * dt_s
            self.v_mps[i] += accel * dt_s

    def stand(self) -> None:
        """Rest on the ground."""
        self.ned_m[2] = 0.0
        for vector in (self.v_mps, self.a_mps2, self._integral_mps2, self._thrust_mps2):
            vector[:] = 0.0, 0.0, 0.0

    def power_w(self, wind_mps: Vector) -> float:
        """What the airframe draws now."""
        return float(self.airframe.power_w(self._air_mps(wind_mps), self.a_mps2))

    def air_force_mps2(self, wind_mps: Vector) -> Sequence[float]:
        """Drag and lift now, for each kilogram."""
        return self.airframe.air_force_mps2(self._air_mps(wind_mps))

    def _air_mps(self, wind_mps: Vector) -> Vector:
        north, east, down = self.v_mps
        return north - wind_mps[0], east - wind_mps[1], down - wind_mps[2]

    def _velocity_loop(
        self, v_mps: Vector, a_mps2: Vector, wind_mps: Vector, dt_s: float
    ) -> list[float]:
        error = [v_mps[i] - self.v_mps[i] for i in range(3)]
        wish = [a_mps2[i] + _GAIN_PER_S[i] * error[i] + self._integral_mps2[i] for i in range(3)]
        over = math.hypot(wish[0], wish[1]) / _MOST_THRUST_MPS2
        if over > 1:
            wish[0], wish[1], error[0], error[1] = wish[0] / over, wish[1] / over, 0.0, 0.0
        share = 1 - math.exp(-dt_s / _TILT_LAG_S)
        for i in range(3):
            self._integral_mps2[i] += _INTEGRAL_PER_S2[i] * error[i] * dt_s
            self._thrust_mps2[i] += share * (wish[i] - self._thrust_mps2[i])
        force = self.air_force_mps2(wind_mps)
        return [self._thrust_mps2[i] + force[i] for i in range(3)]
