"""From a seed to a flight. Routes are short, since a fault needs only a moment of each phase."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

import numpy as np

from trials.faults import FAULTS
from trials.phases import PHASES
from trials.simulators.simulator import Conditions
from trials.staging import Cue, Staging
from trials.truth import distance_m

VEHICLES = ("built-in", "px4", "ardupilot")
_PHASE_S = dict(zip(PHASES, (4.0, 2.0, 3.0, 7.0, 12.0, 4.0, 7.0), strict=True))
"""About how long each lasts."""
_PHASE_WEIGHTS = (1, 2, 3, 2, 5, 3, 2)
# Once the flight is over these two signals act as on any program, and the first would stop it.
_FAULTS = sorted(FAULTS.keys() - {"ctrl-z", "hang-up"})


@dataclass(frozen=True)
class Fenced(Staging):
    """With circles to keep out of."""

    zones_m: Sequence[tuple[float, float, float]] = ()
    """North, east and radius."""

    def mission(self) -> Mapping[str, Any]:
        zones = [{"circle": [n, e], "radius_m": radius_m} for n, e, radius_m in self.zones_m]
        return {**super().mission(), "keep_out": zones}


def draw(vehicle: str, seed: int) -> Fenced:
    """The flight of this seed, on one of `VEHICLES`."""
    random = Random(f"{vehicle} {seed}")
    autopilot = random.choice(VEHICLES[1:]) if vehicle == "built-in" else vehicle
    closed = random.random() < 0.75
    laps = random.choices((1, 2, 3), (75, 15, 10))[0]
    non_stop = closed and laps > 1 and random.random() < 0.6
    poor_link = random.random() < 0.5
    staging = Fenced(
        autopilot,
        _route(random, closed),
        real=vehicle != "built-in",
        closed=closed,
        radius_m=round(random.uniform(2.5, 5), 1),
        start_mps=round(random.uniform(4, 8), 1),
        free_line=random.random() < (0.6 if laps > 1 else 0.2),
        laps=laps,
        flags=["--non-stop"] * non_stop,
        conditions=_conditions(random, seed, windy=vehicle != "px4"),
        delay_s=random.choice((0.05, 0.1, 0.2, 0.25)) * poor_link,
        loss=random.choice((0.0, 0.02, 0.05)) * poor_link,
        current_mode=random.random() < 0.8,
        cues=_cues(random, laps),
        late_s=random.choice((0.0, 0.0, 0.0, 1.0, 4.0, 15.0)),
    )
    return replace(staging, zones_m=_zones(random, staging))


def _zones(random: Random, staging: Staging) -> list[tuple[float, float, float]]:
    """Near enough to narrow the tube or the way out, and never so near that it is refused."""
    corners_m = staging.corners_m[:, :2]
    ways_m, zones_m = np.vstack([staging.conditions.home_m, corners_m]), []
    for _ in range(random.choice((0, 0, 2, 4))):
        at_m = random.choice(list(corners_m)) + _any_way(random, random.uniform(4, 10))
        radius_m = distance_m(at_m[None], ways_m)[0] - random.uniform(1.8, 3.5)
        if radius_m > 0.5:
            north_m, east_m = at_m.round(2).tolist()
            zones_m.append((north_m, east_m, round(float(radius_m), 2)))
    return zones_m


def _route(random: Random, closed: bool) -> list[tuple[float, float, float]]:
    """Points round an ellipse: a polygon if they are few, and a curve if many."""
    count = random.choice((3, 3, 4, 5, 16))
    long_m, wide_m = random.uniform(9, 16), random.uniform(5, 9)
    turn = complex(0, random.uniform(0, math.tau))
    way, height_m = random.choice((-1, 1)), random.uniform(3.5, 5)
    slope = random.choice((0.0, 0.0, 0.1))
    points = []
    for number in range(count if closed else max(count * 2 // 3, 2)):
        angle_rad = way * math.tau * (number + random.uniform(-0.15, 0.15)) / count
        along_m, across_m = long_m * (1 - math.cos(angle_rad)), wide_m * math.sin(angle_rad)
        place_m = complex(along_m, across_m) * math.e**turn
        point = (place_m.real, place_m.imag, height_m + slope * along_m)
        points.append((round(point[0], 1), round(point[1], 1), round(point[2], 1)))
    return points


def _conditions(random: Random, seed: int, windy: bool) -> Conditions:
    wind_mps = random.uniform(0, 5) * (windy and random.random() < 0.7)
    away_m = random.choice((0.0, 0.0, 8.0))
    return Conditions(
        origin=(round(random.uniform(-60, 60), 4), round(random.uniform(-180, 180), 4)),
        home_m=_any_way(random, away_m),
        wind_mps=_any_way(random, wind_mps),
        gust_mps=round(wind_mps / 5, 2),
        seed=seed,
        own_log=False,
        most_hz=random.choice((10, 10, 20)),
    )


def _any_way(random: Random, size: float) -> tuple[float, float]:
    angle_rad = random.uniform(0, math.tau)
    return round(size * math.cos(angle_rad), 2), round(size * math.sin(angle_rad), 2)


def _cues(random: Random, laps: int) -> list[Cue]:
    """None, one, or two. A second one comes within moments, while the first is being handled."""
    faults = random.sample(_FAULTS, random.choices((0, 1, 2), (5, 75, 20))[0])
    phase = random.choices(PHASES, _PHASE_WEIGHTS)[0]
    later_laps_s = _PHASE_S["lap"] * (laps - 1) * (phase == "after the lap")
    # Squared, because the first moments of a phase are where one step hands over to the next.
    after_s = (_PHASE_S[phase] + later_laps_s) * random.random() ** 2
    cues = []
    for fault in faults:
        cues.append(Cue(fault, phase, round(after_s, 2)))
        after_s += random.uniform(0, 2.5)
    return cues
