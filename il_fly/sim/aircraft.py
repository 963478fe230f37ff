"""The physical side of the simulated vehicle: body, air, ground and battery."""

import math
import zlib
from collections.abc import Sequence
from random import Random

from il_fly.arrays import Vector
from il_fly.sim.airframes import AIRFRAMES
from il_fly.sim.attitude import AttitudeSensor
from il_fly.sim.body import Body
from il_fly.sim.noise import CurrentSensor, Wind
from il_fly.sim.setup import Setup
from il_fly.units import AS_PER_MAH

STILL: Vector = (0.0, 0.0, 0.0)
_PAPER_TAU_PER_S = 5.0
_FULL_V, _EMPTY_V, _RESISTANCE_OHM = 16.8, 13.8, 0.02
_IDLE_W, _ARMED_W = 8.0, 25.0
_GUST_SHARE = 0.2  # of the wind, unless the mission says otherwise


class SimAircraft:
    """Positions are from the take-off point."""

    def __init__(self, setup: Setup) -> None:
        sim = self._sim = setup.sim
        tau_per_s = sim.tau_per_s or (_PAPER_TAU_PER_S if sim.airframe == "paper" else None)
        self.body = Body(AIRFRAMES[sim.airframe], tau_per_s)
        self.yaw_rad = 0.0
        self.charge = 0.5 if "half-used" in setup.faults else 1.0
        self.boot_charge = self.charge
        self.voltage_v, self.current_a = _FULL_V, 0.0
        """As the sensors read them."""
        self._capacity_as = AS_PER_MAH * setup.capacity_mah
        self._random = Random(sim.seed)
        gust_mps = sim.gust_mps
        if gust_mps is None:
            gust_mps = _GUST_SHARE * math.hypot(*sim.wind_mps)
        self._wind = Wind(sim.wind_mps, gust_mps, self._random)
        self._sensor = CurrentSensor(self._random)
        self.attitude_rad = STILL
        """As the autopilot reports it."""
        # The airframe's name is the vehicle's identity, so it also fixes the mounting error.
        self._lean = AttitudeSensor(Random(sim.seed), zlib.crc32(sim.airframe.encode()))

    @property
    def landed(self) -> bool:
        """Whether it stands on the ground."""
        return self.body.ned_m[2] >= 0

    def reseed(self, departure: int) -> None:
        """Start the noise afresh, so that a lap's noise does not depend on the wait before it."""
        self._random.seed(f"{self._sim.seed} {departure}")
        self._sensor = CurrentSensor(self._random)

    def step(self, armed: bool, v_mps: Vector, a_mps2: Vector, dt_s: float) -> None:
        """Follow the setpoint, and draw what that takes from the battery."""
        body, wind_mps = self.body, self._wind.step(dt_s)
        if self.landed and (not armed or v_mps[2] >= 0):
            body.stand()
            air_force_mps2: Sequence[float] = STILL  # the ground takes it
            power_w = _ARMED_W if armed else _IDLE_W
        else:
            body.step(v_mps, a_mps2, wind_mps, dt_s)
            air_force_mps2 = body.air_force_mps2(wind_mps)
            power_w = body.power_w(wind_mps)
        self.attitude_rad = self._lean.step(body.a_mps2, air_force_mps2, self.yaw_rad, dt_s)
        resting_v = _EMPTY_V + (_FULL_V - _EMPTY_V) * self.charge
        self.voltage_v = (
            resting_v + math.sqrt(max(resting_v**2 - 4 * power_w * _RESISTANCE_OHM, 0))
        ) / 2
        current_a = power_w / self.voltage_v
        self.charge = max(self.charge - current_a * dt_s / self._capacity_as, 0.0)
        self.current_a = self._sensor.step(current_a, dt_s)
