"""How the simulated vehicle leans, and how its autopilot reports that."""

import math
from collections.abc import Sequence
from random import Random

from il_fly.arrays import Vector
from il_fly.sim.noise import Wander
from il_fly.units import G_MPS2

_MOUNTING_RAD = math.radians(1.0)  # usual for an autopilot levelled by eye
_NOISE_RAD, _NOISE_MEMORY_S = math.radians(0.4), 1.5


class AttitudeSensor:
    """Reports the lean with a fixed mounting error and a wandering one."""

    def __init__(self, random: Random, vehicle: int = 0, noise_rad: float = _NOISE_RAD) -> None:
        """`vehicle` fixes the mounting error, which lasts from flight to flight."""
        toward_rad = Random(vehicle).uniform(0, math.tau)
        self._mounting_rad = [_MOUNTING_RAD * part(toward_rad) for part in (math.cos, math.sin)]
        self._noises = [Wander(noise_rad, _NOISE_MEMORY_S, random) for _ in range(2)]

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
