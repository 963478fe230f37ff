"""Airframes and routes for the benchmarks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits
from il_fly.learning.motion import Motion, Power
from il_fly.sim.airframes import AIRFRAMES, Airframe, Multicopter, Triple
from il_fly.tube.line import Line
from il_fly.tube.tube import Tube


@dataclass(frozen=True)
class Zeng:
    """Zeng, Xu and Zhang (2019), steady flight only: best at 18.3 m/s and 8.83 J/m."""

    load: float = 1.0
    """Weight, as a multiple of theirs."""

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        square = air_mps[0] ** 2 + air_mps[1] ** 2 + air_mps[2] ** 2 + 1e-12
        ratio = square / (2 * 4.03**2 * self.load)
        induced_w = 88.63 * self.load**1.5 * ((1 + ratio * ratio) ** 0.5 - ratio) ** 0.5
        parasite_w = 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * square**1.5
        return 79.86 * (1 + 3 * square / 120**2) + induced_w + parasite_w

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        return 0.0, 0.0, 0.0


# Set to the Matrice 100 flights' 505 W from 4 to 10 m/s.
HEAVY = Multicopter(3.9, math.pi * 0.33**2, 0.09, 0.08, 90.0, 0.72, 20.0)

# Each starts at most 9 m/s below its best speed in calm air, and has room above it.
VEHICLES: dict[str, tuple[Airframe, Limits]] = {
    "quad": (AIRFRAMES["quad"], Limits(start_mps=4, max_mps=16)),
    "heavy": (HEAVY, Limits(start_mps=5, max_mps=18)),
    "lifting-wing": (AIRFRAMES["lifting-wing"], Limits(start_mps=4, max_mps=16)),
    "Zeng": (Zeng(), Limits(start_mps=9.5, max_mps=22)),
}


def loaded(airframe: Any, load: float) -> Airframe:
    """The airframe with its whole weight multiplied by `load`."""
    if isinstance(airframe, Zeng):
        return Zeng(load)
    lighter = {
        "rotor_drag_per_s": airframe.rotor_drag_per_s / load,
        "wing_share": airframe.wing_share / load,
    }
    return replace(airframe, mass_kg=airframe.mass_kg * load, **lighter)


def line_through(points: Any, radius_m: float = 2.5, closed: bool = False) -> Line:
    """A line from north, east and optionally height."""
    ned_m = [(p[0], p[1], -(p[2] if len(p) > 2 else 20)) for p in points]
    return Line.inside(Tube.through(ned_m, radius_m, closed))


def oval(length_m: float, radius_m: float = 2.5) -> Line:
    """A smooth closed route of about this length."""
    angle = np.linspace(0, 2 * np.pi, max(round(length_m / 5), 40), endpoint=False)
    points = np.column_stack([1.5 * np.sin(angle), 1 - np.cos(angle)])
    return line_through(points * length_m / 7.93, radius_m, closed=True)


def routes(radius_m: float = 2.5) -> dict[str, Line]:
    """The four kinds of route, each of about 800 m."""
    survey = [(0, 0), (180, 0), (180, 25), (0, 25), (0, 50), (180, 50), (180, 75), (0, 75)]
    climbing = [(0, 0, 10), (300, 40, 45), (520, 220, 45), (760, 240, 25)]
    return {
        "smooth": oval(800, radius_m),
        "survey": line_through(survey, radius_m),
        "out and back": line_through([(0, 0), (350, 150)], radius_m, closed=True),
        "climbing": line_through(climbing, radius_m),
    }


def true_power(airframe: Airframe, wind_mps: tuple[float, float], gust_mps: float = 0) -> Power:
    """The airframe's power in this wind, averaged over the gusts to second order."""
    size = math.sqrt(2) * gust_mps
    gusts = [(size, 0), (-size, 0), (0, size), (0, -size)] if gust_mps else [(0, 0)]

    def power(motion: Motion) -> Floats:
        north, east = motion.vn_mps - wind_mps[0], motion.ve_mps - wind_mps[1]
        airs = ((north - n, east - e, motion.vd_mps) for n, e in gusts)
        return sum(airframe.power_w(air, motion[3:6]) for air in airs) / len(gusts)

    return power
