"""Airframes and routes for the benchmarks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits
from il_fly.model.motion import Motion, Power
from il_fly.route.line import Line
from il_fly.route.tube import Tube
from il_fly.sim.airframes import AIRFRAMES, Airframe, Multicopter, Triple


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

# Never used to tune the learner. The benchmarks report on these.
UNSEEN: dict[str, tuple[Airframe, Limits]] = {
    "0.9 kg": (
        Multicopter(0.9, math.pi * 0.19**2, 0.035, 0.22, 14.0, 0.6, 9.0),
        Limits(start_mps=4, max_mps=16),
    ),
    "9 kg": (
        Multicopter(9.0, 1.5 * math.pi * 0.46**2, 0.3, 0.06, 160.0, 0.75, 60.0),
        Limits(start_mps=5, max_mps=18),
    ),
    "4 kg winged": (
        Multicopter(4.0, math.pi * 0.3**2, 0.13, 0.09, 70.0, 0.7, 25.0, 0.45, 11.0),
        Limits(start_mps=5, max_mps=18),
    ),
    "2 kg boxy": (
        Multicopter(2.0, math.pi * 0.29**2, 0.135, 0.14, 34.0, 0.67, 22.0),
        Limits(start_mps=4, max_mps=15),
    ),
}


@dataclass(frozen=True)
class Lopsided:
    """An airframe held at one heading, with more drag when the air meets it from east or west."""

    airframe: Multicopter
    more: float = 0.8

    def _facing(self, air_mps: Triple) -> Multicopter:
        north, east = air_mps[0] ** 2, air_mps[1] ** 2
        factor = 1 + self.more * (east / (north + east + 1e-6) - 0.5)
        return replace(self.airframe, drag_area_m2=self.airframe.drag_area_m2 * factor)

    def power_w(self, air_mps: Triple, accel_mps2: Triple) -> Any:
        return self._facing(air_mps).power_w(air_mps, accel_mps2)

    def air_force_mps2(self, air_mps: Triple) -> Triple:
        return self._facing(air_mps).air_force_mps2(air_mps)


def loaded(airframe: Any, load: Any) -> Airframe:
    """The airframe with its whole weight multiplied by `load`."""
    if isinstance(airframe, Zeng):
        return Zeng(load)
    lighter = {
        "rotor_drag_per_s": airframe.rotor_drag_per_s / load,
        "wing_share": airframe.wing_share / load,
    }
    return replace(airframe, mass_kg=airframe.mass_kg * load, **lighter)


@dataclass(frozen=True)
class Scene:
    """What changes along a route. Each function takes the share flown, or an array of them."""

    dropped: float = 0.0
    """The share of the weight that is let go halfway."""
    emptied: float = 0.0
    """The share that runs out evenly."""
    shelter: float = 0.0
    """The share of the wind that the middle half of the route is spared."""

    def airframe(self, airframe: Airframe, share: Any) -> Airframe:
        if not (self.dropped or self.emptied):
            return airframe
        return loaded(airframe, 1 - self.dropped * (share > 0.5) - self.emptied * share)

    def exposure(self, share: Any) -> Any:
        return 1 - self.shelter * ((share > 0.3) & (share < 0.8))

    def power(
        self, airframe: Airframe, line: Line, wind_mps: tuple[float, float], gust_mps: float
    ) -> Power:
        """As `true_power`, along this line."""

        def power(motion: Motion) -> Floats:
            share = motion.axis_m / line.tube.length_m
            there = true_power(
                self.airframe(airframe, share), wind_mps, gust_mps, self.exposure(share)
            )
            return there(motion)

        return power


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


def true_power(
    airframe: Airframe, wind_mps: tuple[float, float], gust_mps: float = 0, exposure: Any = 1.0
) -> Power:
    """The airframe's power in this wind, averaged over the gusts to second order."""
    size = math.sqrt(2) * gust_mps
    gusts = [(size, 0), (-size, 0), (0, size), (0, -size)] if gust_mps else [(0, 0)]
    winds_mps = [(exposure * (wind_mps[0] + n), exposure * (wind_mps[1] + e)) for n, e in gusts]

    def power(motion: Motion) -> Floats:
        airs = ((motion.vn_mps - n, motion.ve_mps - e, motion.vd_mps) for n, e in winds_mps)
        return sum(airframe.power_w(air, motion[3:6]) for air in airs) / len(gusts)

    return power
