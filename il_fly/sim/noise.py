"""Gusts and sensor errors."""

import math
from collections.abc import Sequence
from random import Random

from il_fly.arrays import Vector
from il_fly.units import G_MPS2

_MOUNTING_RAD = math.radians(1.0)  # usual for an autopilot levelled by eye
_NOISE_RAD, _NOISE_MEMORY_S = math.radians(0.4), 1.5  # about what an estimator is good to in flight
_GUST_MEMORY_S = 4.0  # an eddy of some tens of metres takes this long to pass
_DRIFT_MEMORY_S = 300.0  # a sensor warms over a flight


class Wander:
    """Gaussian noise that forgets its past over `memory_s`."""

    def __init__(self, sigma: float, memory_s: float, random: Random) -> None:
        self._sigma, self._memory_s, self._random = sigma, memory_s, random
        self._value = random.gauss(0, sigma)
        self._dt_s = self._kept = self._fresh = math.nan

    def step(self, dt_s: float) -> float:
        """The value `dt_s` later."""
        if dt_s != self._dt_s:
            self._dt_s, self._kept = dt_s, math.exp(-dt_s / self._memory_s)
            self._fresh = self._sigma * math.sqrt(1 - self._kept * self._kept)
        self._value = self._kept * self._value + self._random.gauss(0, self._fresh)
        return self._value


class Wind:
    """A steady wind (north, east: where the air goes) with level gusts of `gust_mps` rms."""

    def __init__(self, mean_mps: tuple[float, float], gust_mps: float, random: Random) -> None:
        self._mean_mps = mean_mps
        self._north = Wander(gust_mps, _GUST_MEMORY_S, random)
        self._east = Wander(gust_mps, _GUST_MEMORY_S, random)

    def step(self, dt_s: float) -> Vector:
        """The wind `dt_s` later."""
        north, east = self._mean_mps
        return north + self._north.step(dt_s), east + self._east.step(dt_s), 0.0


class CurrentSensor:
    """Reads as real power modules do: late, with correlated noise and a slow drift."""

    def __init__(
        self,
        random: Random,
        noise: float = 0.04,
        memory_s: float = 0.75,
        drift: float = 0.025,
        lag_s: float = 0.5,
        scale: float = 1.0,
    ) -> None:
        self._noise = Wander(scale * noise, memory_s, random)
        self._drift = Wander(scale * drift, _DRIFT_MEMORY_S, random)
        self._lag_s = lag_s
        self._filtered: float | None = None

    def step(self, true_value: float, dt_s: float) -> float:
        """The reading `dt_s` later."""
        if self._filtered is None:
            self._filtered = true_value
        self._filtered += (true_value - self._filtered) * (1 - math.exp(-dt_s / self._lag_s))
        return self._filtered * (1 + self._noise.step(dt_s) + self._drift.step(dt_s))


class AttitudeSensor:
    """Reports the tilt with a fixed mounting error and a wandering one."""

    def __init__(
        self, random: Random, vehicle: int = 0, noise_rad: float = _NOISE_RAD, scale: float = 1.0
    ) -> None:
        """`vehicle` fixes the mounting error, which lasts from flight to flight."""
        toward_rad = Random(vehicle).uniform(0, math.tau)
        self._mounting_rad = [
            scale * _MOUNTING_RAD * part(toward_rad) for part in (math.cos, math.sin)
        ]
        self._noises = [Wander(scale * noise_rad, _NOISE_MEMORY_S, random) for _ in range(2)]

    def step(
        self, a_mps2: Sequence[float], air_force_mps2: Sequence[float], yaw_rad: float, dt_s: float
    ) -> Vector:
        """Roll, pitch and yaw. The thrust, a − air force − g, points along the body's up axis."""
        north, east, down = (a - force for a, force in zip(a_mps2, air_force_mps2, strict=True))
        up = G_MPS2 - down
        forward = north * math.cos(yaw_rad) + east * math.sin(yaw_rad)
        right = east * math.cos(yaw_rad) - north * math.sin(yaw_rad)

        true_rad = (math.atan2(right, math.hypot(forward, up)), math.atan2(-forward, up))
        roll_rad, pitch_rad = (
            angle + mounting + noise.step(dt_s)
            for angle, mounting, noise in zip(
                true_rad, self._mounting_rad, self._noises, strict=True
            )
        )
        return roll_rad, pitch_rad, yaw_rad
