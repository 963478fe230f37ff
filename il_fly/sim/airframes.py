"""What the simulated airframes draw. The learner never sees any of this.

The built-in formulas use arithmetic alone, so they take floats, arrays and symbols alike.
Vectors are north, east, down; `air` is the velocity through the air.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.files.table import read_table
from il_fly.units import G_MPS2

if TYPE_CHECKING:
    from il_fly.model.aircraft import Aircraft

AIR_KG_M3 = 1.225
_INDUCED_LOSS = 1.15  # a real rotor's induced power, against the ideal
_DOUBLING_SPEED2 = 1500.0  # the square of the airspeed that doubles the blades' drag
_ROUNDING_W = 5.0  # of the corner where the air would begin to drive the rotors
_INCH_M = 0.0254
_TABLE_POINTS = 600  # of a smooth curve through a table: a tenth of a m/s apart, or less
_FASTEST_MPS, _MOST_W = 100.0, 1e6  # beyond any multicopter
_HEADINGS = {
    "airspeed_mps": ("airspeed_mps", "airspeed", "speed", "velocity", "v"),
    "power_w": ("power_w", "power", "power_watts", "watts", "p_w", "p"),
}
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
        force = (accel_mps2[0] - fn, accel_mps2[1] - fe, accel_mps2[2] - fd - G_MPS2)
        specific_mps2 = _size(force)
        thrust_n = self.mass_kg * specific_mps2
        axial_mps = sum(force[i] * air_mps[i] for i in range(3)) / specific_mps2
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
        blades_w = self.blade_w * (specific_mps2 / G_MPS2) ** 1.5 * (1 + speed2 / _DOUBLING_SPEED2)
        return (air_w + blades_w) / self.efficiency + self.avionics_w


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A point mass whose power follows its airspeed alone, as the paper's plant does."""

    airspeed_mps: Floats
    table_w: Floats

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        """Past the table's end it rises as the cube of the airspeed, as drag's power does."""
        speed_mps = _size(air_mps)
        beyond = np.maximum(speed_mps / self.airspeed_mps[-1], 1)
        return np.interp(speed_mps, self.airspeed_mps, self.table_w) * beyond**3

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        """None."""
        return 0.0, 0.0, 0.0


class Fitted:
    """The aircraft of an `aircraft.yaml`, at its usual load."""

    def __init__(self, aircraft: "Aircraft") -> None:
        from il_fly.model.motion import Motion
        from il_fly.model.terms import Day

        self._power, self._motion = aircraft.power(Day()), Motion._make
        self._speeds_mps = np.linspace(0, _FASTEST_MPS, _TABLE_POINTS)
        self._drag_mps2 = np.maximum(aircraft.drag_mps2(self._speeds_mps), 0) * aircraft.knows_drag

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        """Electrical power, with climbs and turns."""
        states = np.array(np.broadcast_arrays(*air_mps, *accel_mps2, np.nan), float)
        return self._power(self._motion(states.reshape(7, -1))).reshape(states.shape[1:])[()]

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        """Level drag for each kilogram, if the logs showed it."""
        speed_mps = _size((*air_mps[:2], 0.0))
        per_s = np.interp(speed_mps, self._speeds_mps, self._drag_mps2) / speed_mps
        return -per_s * air_mps[0], -per_s * air_mps[1], 0.0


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


def airframe_of(name: str) -> Airframe:
    """That of `sim.airframe`: a built-in one, an aircraft file, or a table of power."""
    if name in AIRFRAMES:
        return AIRFRAMES[name]
    if (path := Path(name)).suffix.lower() in (".yaml", ".yml"):
        from il_fly.model.file import read_aircraft

        if (aircraft := read_aircraft(path).aircraft) is None:
            raise InputError(f"{path}: it rests on no flight yet, so it cannot be simulated.")
        return Fitted(aircraft)
    return _tabulated(path)


def _tabulated(path: Path) -> Tabulated:
    """A smooth curve through the rows, in any order. Rows of one airspeed are averaged."""
    from scipy.interpolate import PchipInterpolator

    table = read_table(path, _HEADINGS)
    if missing := [key for key in _HEADINGS if key not in table]:
        raise InputError(f"{path}: a table of power needs a column {missing[0]}.")
    speed_mps, power_w = (table[key].values for key in _HEADINGS)
    sound = (speed_mps >= 0) & (speed_mps <= _FASTEST_MPS) & (power_w > 0) & (power_w < _MOST_W)
    for row in np.flatnonzero(~sound):
        raise InputError(
            f"{path}: row {row + 1} gives {power_w[row]:g} W at {speed_mps[row]:g} m/s. Give a "
            f"power above zero, at an airspeed from 0 to {_FASTEST_MPS:g} m/s."
        )
    speed_mps, group = np.unique(speed_mps, return_inverse=True)
    if len(speed_mps) < 2:
        raise InputError(f"{path}: a table of power needs two airspeeds or more.")
    curve = PchipInterpolator(speed_mps, np.bincount(group, power_w) / np.bincount(group))
    fine_mps = np.linspace(speed_mps[0], speed_mps[-1], _TABLE_POINTS)
    return Tabulated(fine_mps, curve(fine_mps))
