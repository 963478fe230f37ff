"""The physical side of the simulated vehicle: body, air, ground and battery."""

import math
import zlib
from bisect import bisect
from collections.abc import Sequence
from pathlib import Path
from random import Random

from il_fly.arrays import Vector
from il_fly.sim.airframes import airframe_of
from il_fly.sim.body import Body
from il_fly.sim.noise import AttitudeSensor, CurrentSensor, Wind
from il_fly.sim.setup import Setup
from il_fly.units import AS_PER_MAH

STILL: Vector = (0.0, 0.0, 0.0)
_PAPER_TAU_PER_S = 5.0
# A four-cell LiPo at rest, by the share of its charge: flat in the middle, with a knee near empty.
_SHARES, _RESTING_V = (
    (0.0, 0.04, 0.1, 0.2, 0.5, 0.8, 1.0),
    (12.0, 13.9, 14.6, 14.9, 15.3, 16.0, 16.8),
)
_RESISTANCE_OHM = 0.02  # 5 mΩ a cell, when new
_FADE, _RISE = 0.2, 2.0  # capacity lost and resistance gained by the end of its life, as shares
_WORN_AGE = 1.5
_IDLE_W, _ARMED_W = 8.0, 25.0  # the avionics alone, and with the propellers idling
_GUST_SHARE = 0.2  # of the wind, unless the mission says otherwise


class SimAircraft:
    """Positions are from the take-off point."""

    def __init__(self, setup: Setup) -> None:
        sim = self._sim = setup.sim
        tau_per_s = sim.tau_per_s or (_PAPER_TAU_PER_S if sim.airframe == "paper" else None)
        self.body = Body(airframe_of(sim.airframe), tau_per_s)
        self.yaw_rad = 0.0
        self.charge = 0.5 if "half-used" in setup.faults else 1.0
        """What a gauge that trusts the label counts as left."""
        self.age = _WORN_AGE if "worn-pack" in setup.faults else 0.0
        """The share of the pack's life that is over."""
        self.boot_charge = self.charge
        self.voltage_v, self.current_a = _RESTING_V[-1], 0.0
        """As the sensors read them."""
        self._capacity_as = AS_PER_MAH * setup.capacity_mah
        self._random = Random(sim.seed)
        gust_mps = sim.gust_mps
        if gust_mps is None:
            gust_mps = _GUST_SHARE * math.hypot(*sim.wind_mps)
        self._wind = Wind(sim.wind_mps, gust_mps, self._random)
        self._sensor = CurrentSensor(self._random, scale=self._sim.noise)
        self.attitude_rad = STILL
        """As the autopilot reports it."""
        # The airframe's name is the vehicle's identity, so it also fixes the mounting error.
        identity = zlib.crc32(Path(sim.airframe).stem.encode())
        self._tilt = AttitudeSensor(Random(sim.seed), identity, scale=sim.noise)

    @property
    def landed(self) -> bool:
        """Whether it stands on the ground."""
        return self.body.ned_m[2] >= 0

    def reseed(self, departure: int) -> None:
        """Start the noise afresh, so that a lap's noise does not depend on the wait before it."""
        self._random.seed(f"{self._sim.seed} {departure}")
        self._sensor = CurrentSensor(self._random, scale=self._sim.noise)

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
        self.attitude_rad = self._tilt.step(body.a_mps2, air_force_mps2, self.yaw_rad, dt_s)
        self.voltage_v = self._under_load_v(power_w)
        current_a = power_w / self.voltage_v
        self.charge = max(self.charge - current_a * dt_s / self._capacity_as, 0.0)
        self.current_a = self._sensor.step(current_a, dt_s)

    def _under_load_v(self, power_w: float) -> float:
        """The root of V = V₀ − R P / V."""
        left = max(1 - (1 - self.charge) / (1 - _FADE * self.age), 0.0)
        above = min(bisect(_SHARES, left), len(_SHARES) - 1)
        (low, high), (low_v, high_v) = (x[above - 1 : above + 1] for x in (_SHARES, _RESTING_V))
        resting_v = low_v + (high_v - low_v) * (left - low) / (high - low)
        ohm = _RESISTANCE_OHM * (1 + _RISE * self.age)
        return (resting_v + math.sqrt(max(resting_v**2 - 4 * power_w * ohm, 0))) / 2
