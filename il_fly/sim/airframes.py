"""What the simulated airframes draw. The learner never sees any of this.

The formulas use arithmetic alone, so they take floats, arrays and symbols alike.
Vectors are north, east, down; `air` is the velocity through the air.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from il_fly.units import G_MPS2

AIR_KG_M3 = 1.225
_INDUCED_LOSS = 1.15  # a real rotor's induced power, against the ideal
_DOUBLING_SPEED2 = 1500.0  # the square of the airspeed that doubles the blades' drag
_ROUNDING_W = 5.0  # of the corner where the air would begin to drive the rotors
_INCH_M = 0.0254
Triple = Sequence[Any]


class Airframe(Protocol):
    """Power and air forces."""

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        """Electrical power."""

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        """Drag and lift for each kilogram."""


@dataclass(frozen=True)
class Cubic:
    """The paper's test plant, P = 50 + 0.05 v³ W: best at 7.937 m/s and 9.449 J/m."""

    base_w: float = 50.0
    cubic_kg_m: float = 0.05

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        """Electrical power."""
        return self.base_w + self.cubic_kg_m * _size(air_mps) ** 3

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        """None: the plant is a point mass."""
        return 0.0, 0.0, 0.0


@dataclass(frozen=True)
class Multicopter:
    """Momentum theory: thrust balances weight, air forces and acceleration."""

    mass_kg: float
    disc_m2: float
    drag_area_m2: float
    rotor_drag_per_s: float
    blade_w: float
    """Shaft power that the blades' own drag takes in a hover."""
    efficiency: float
    avionics_w: float
    wing_share: float = 0.0
    """The most of the weight that a wing carries."""
    wing_mps: float = 9.0
    """The airspeed at which the wing gives half of that."""

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        """Drag and lift for each kilogram."""
        north, east, down = air_mps
        speed_mps = _size(air_mps)
        drag = self.rotor_drag_per_s + AIR_KG_M3 * self.drag_area_m2 * speed_mps / 2 / self.mass_kg
        level = north * north + east * east
        lift = self.wing_share * G_MPS2 * level / (level + self.wing_mps**2)
        return -drag * north, -drag * east, -drag * down - lift

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        """Electrical power."""
        fn, fe, fd = self.air_force_mps2(air_mps)
        push = (accel_mps2[0] - fn, accel_mps2[1] - fe, accel_mps2[2] - fd - G_MPS2)
        push_mps2 = _size(push)
        thrust_n = self.mass_kg * push_mps2
        axial_mps = (push[0] * air_mps[0] + push[1] * air_mps[1] + push[2] * air_mps[2]) / push_mps2
        hover2 = thrust_n / (2 * AIR_KG_M3 * self.disc_m2)
        speed2 = _size(air_mps) ** 2
        # Glauert: vᵢ |air + vᵢ| = hover², by damped iteration from the level-flight solution.
        induced_mps = ((speed2 * speed2 / 4 + hover2 * hover2) ** 0.5 - speed2 / 2) ** 0.5
        for _ in range(4):
            through_mps = (speed2 + induced_mps * (2 * axial_mps + induced_mps) + 1e-6) ** 0.5
            induced_mps = (induced_mps + hover2 / through_mps) / 2
        air_w = thrust_n * (_INDUCED_LOSS * induced_mps + axial_mps)
        # Propellers do not charge the battery.
        air_w = (air_w + (air_w * air_w + _ROUNDING_W**2) ** 0.5) / 2
        blades_w = self.blade_w * (push_mps2 / G_MPS2) ** 1.5 * (1 + speed2 / _DOUBLING_SPEED2)
        return (air_w + blades_w) / self.efficiency + self.avionics_w


def _size(vector: Triple) -> Any:
    north, east, down = vector
    return (north * north + east * east + down * down + 1e-12) ** 0.5


def _discs_m2(inches: float) -> float:
    return math.pi * (_INCH_M * inches) ** 2  # four rotors


AIRFRAMES: dict[str, Airframe] = {
    "paper": Cubic(),
    "quad": Multicopter(1.8, _discs_m2(10), 0.06, 0.12, 35.0, 0.68, 12.0),
    # Illustrative: no complete set of published constants exists for this kind.
    "lifting-wing": Multicopter(2.0, _discs_m2(9), 0.09, 0.10, 35.0, 0.68, 12.0, wing_share=0.6),
}
