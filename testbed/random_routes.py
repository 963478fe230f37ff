"""Seeded routes of every kind that a free line must cope with, and some that are unkind."""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits
from il_fly.model.motion import Power
from il_fly.route.line import Line
from il_fly.route.tube import Duties, Tube
from testbed.plants import VEHICLES, true_power


def polygon(random: np.random.Generator) -> Floats:
    """A circuit of four to eight corners round a site."""
    count = int(random.integers(4, 9))
    angle = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
    radius_m = random.uniform(40, 100, count)
    return _closed(np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle)]))


def survey(random: np.random.Generator) -> Floats:
    """Three to five rows, back and forth."""
    long_m, apart_m = random.uniform(70, 130), random.uniform(15, 35)
    rows = range(random.integers(3, 6))
    return np.array([(long_m * ((k + end) % 2), apart_m * k) for k in rows for end in (0, 1)])


def curve(random: np.random.Generator) -> Floats:
    """A smooth circuit with lobes, drawn as points about 5 m apart."""
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    waves = (
        random.uniform(0.05, 0.22) * np.cos(k * angle + random.uniform(0, 7)) for k in (2, 3, 4)
    )
    radius_m = random.uniform(45, 70) * (1 + sum(waves))
    return _closed(np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle)]))


def hairpins(random: np.random.Generator) -> Floats:
    """Legs that turn back by 160° or more, the last exactly."""
    ahead_m = random.uniform(70, 130, 4) * (1, -1, 1, -1)
    legs_m = np.column_stack([ahead_m, random.uniform(0, 12, 4)])
    legs_m[-1] = -legs_m[-2]
    return np.vstack([(0, 0), legs_m.cumsum(axis=0)])


def scribble(random: np.random.Generator) -> Floats:
    """Legs of any length and direction, which may cross."""
    count = int(random.integers(1, 12))
    legs_m = np.exp(random.uniform(1, 4.5, count) + 1j * random.uniform(0, 2 * np.pi, count))
    points_m = np.append(0, legs_m.cumsum())
    rows_m = np.column_stack([points_m.real, points_m.imag])
    return _closed(rows_m) if random.random() < 0.5 else rows_m


def recorded(random: np.random.Generator) -> Floats:
    """A track as a receiver logs it: a point every metre or two, each a little off."""
    heading_rad = np.repeat(random.normal(0, 0.06, 15), 10).cumsum()
    steps_m = random.uniform(0.7, 2) * np.column_stack([np.cos(heading_rad), np.sin(heading_rad)])
    return steps_m.cumsum(axis=0) + random.normal(0, random.uniform(0, 0.2), steps_m.shape)


def _closed(points_m: Floats) -> Floats:
    return np.vstack([points_m, points_m[:1]])


def level_line(points_m: Floats, radius_m: float, turned_rad: float = 0.0) -> Line:
    """The drawn line through these points (north, east), turned about the origin."""
    turned = points_m @ (1, 1j) * np.exp(1j * turned_rad)
    ned_m = np.column_stack([turned.real, turned.imag, np.full(len(turned), -20.0)])
    return Line.inside(Tube.through(ned_m, radius_m))


@dataclass(frozen=True)
class Problem:
    """All that a line is planned from."""

    drawn: Line
    power: Power
    limits: Limits
    margin_m: float


def any_problem(seed: int) -> Problem:
    """Any shape, with or without hills, changing radii, duties, a loop and wind."""
    random = np.random.default_rng(seed)
    shapes = (polygon, survey, curve, hairpins, scribble, scribble, recorded)
    points_m = shapes[seed % len(shapes)](random)
    count = len(points_m)
    closed = np.array_equal(points_m[0], points_m[-1])

    def varying(low: float, high: float, chance: float) -> Floats:
        """A value for each point: one throughout, or by chance a few with ramps between."""
        few = random.uniform(low, high, min(count, 7) if random.random() < chance else 1)
        values = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(few)), few)
        return np.append(values[:-1], values[0]) if closed else values

    duties = None
    if random.random() < 0.4:
        legs = count - 1
        kinds = random.integers(0, 4, 8)[np.arange(legs) * min(8, legs) // legs]
        duties = Duties(
            np.where(kinds == 0, random.uniform(1.5, 7), np.inf),
            np.full(legs, np.nan),
            kinds == random.integers(0, 2),
            5.0 * (random.random(count) < 1 / count),
        )
    ned_m = np.column_stack([points_m, -varying(10, 30, 0.35)])
    tube = Tube.through(ned_m, np.exp(varying(0.2, 2.7, 0.35)), duties=duties)
    airframe, limits = list(VEHICLES.values())[random.integers(len(VEHICLES))]
    limits = replace(limits, max_mps=random.uniform(6, 20), accel_mps2=random.uniform(1, 6))
    return Problem(
        Line.inside(tube, loop=closed and random.random() < 0.5),
        true_power(airframe, tuple(random.normal(0, 2.5, 2))),
        limits,
        random.choice([1.0, 1.0, 1.6]),
    )
