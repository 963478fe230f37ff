"""Gusts and sensor errors."""

import math
from random import Random

from il_fly.arrays import Vector

_GUST_MEMORY_S = 4.0
_DRIFT_MEMORY_S = 300.0  # a sensor warms over a flight


class Wander:
    """Gaussian noise that forgets its past over `memory_s`."""

    def __init__(self, sigma: float, memory_s: float, random: Random) -> None:
        self._sigma, self._memory_s, self._random = sigma, memory_s, random
        self._value = random.gauss(0, sigma)

    def step(self, dt_s: float) -> float:
        """The value `dt_s` later."""
        kept = math.exp(-dt_s / self._memory_s)
        fresh = self._random.gauss(0, self._sigma * math.sqrt(1 - kept * kept))
        self._value = kept * self._value + fresh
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
    ) -> None:
        self._noise = Wander(noise, memory_s, random)
        self._drift = Wander(drift, _DRIFT_MEMORY_S, random)
        self._lag_s = lag_s
        self._filtered: float | None = None

    def step(self, true_value: float, dt_s: float) -> float:
        """The reading `dt_s` later."""
        if self._filtered is None:
            self._filtered = true_value
        self._filtered += (true_value - self._filtered) * (1 - math.exp(-dt_s / self._lag_s))
        return self._filtered * (1 + self._noise.step(dt_s) + self._drift.step(dt_s))
