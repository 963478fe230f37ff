"""What an autopilot is asked to fly: straight legs, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, midpoints, norm, running_total
from il_fly.planning.flight import Flight

_PIECE_M = 3.0  # of a curve: short beside any turn that an autopilot flies at speed
_MOST_PIECES = 200  # of one leg


class Manoeuvre(IntEnum):
    """Which of its controllers the autopilot flies a leg with."""

    TAKE_OFF = 0
    CRUISE = 1
    LANDING = 2


@dataclass(frozen=True, eq=False)
class Course:
    """Straight legs in the order flown, one row each. Places are north, east, down."""

    start_m: Floats
    end_m: Floats
    manoeuvre: Ints
    speed_mps: Floats
    """The ground speed in force."""
    radius_m: Floats
    """The acceptance radius of the leg's end."""
    stops: Bools
    """Whether the vehicle comes to rest at the leg's end. It does at the last."""
    wait_s: Floats
    curved: Bools
    """Whether the leg is only a chord of a spline, an arc or a circle."""

    @classmethod
    def through(cls, ned_m: Floats, speed_mps: float | Floats, radius_m: float | Floats) -> Self:
        """From rest to rest through plain waypoints."""
        ones = np.ones(len(ned_m) - 1)
        return cls(
            start_m=ned_m[:-1],
            end_m=ned_m[1:],
            manoeuvre=np.full(len(ones), Manoeuvre.CRUISE),
            speed_mps=ones * speed_mps,
            radius_m=ones * radius_m,
            stops=np.arange(len(ones)) == len(ones) - 1,
            wait_s=0 * ones,
            curved=np.zeros(len(ones), bool),
        )

    @classmethod
    def joined(cls, courses: Sequence[Self]) -> Self:
        """One after another. Flying many at once costs little more than flying one."""
        return cls(*(np.concatenate([getattr(c, f.name) for c in courses]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.manoeuvre)

    def only(self, legs: Ints) -> Self:
        """These legs."""
        return type(self)(*(getattr(self, field.name)[legs] for field in fields(self)))

    def stretches(self, legs: Ints) -> Self:
        """These legs, with a stop wherever the next one is left out."""
        part = self.only(legs)
        return replace(part, stops=part.stops | (np.diff(legs, append=-1) != 1))

    @cached_property
    def length_m(self) -> Floats:
        """Each leg's length."""
        return norm(self.end_m - self.start_m)

    @cached_property
    def direction(self) -> Floats:
        """Each leg's unit vector; zero if it has no length."""
        return (self.end_m - self.start_m) / np.maximum(self.length_m, 1e-9)[:, None]

    def along(self, level: float | Floats, up: float, down: float) -> Floats:
        """The limit along each leg, from a horizontal limit and the vertical ones."""
        flat, sinking = norm(self.direction[:, :2]), self.direction[:, 2]
        vertical = np.where(sinking > 0, down, up) / np.maximum(np.abs(sinking), 1e-3)
        limit: Floats = np.minimum(level / np.maximum(flat, 1e-3), vertical)
        return limit

    @cached_property
    def from_rest(self) -> Bools:
        """Whether each leg begins at rest."""
        return np.append(True, self.stops[:-1])


def fly_curves(course: Course, accel_mps2: float, up_mps: float, down_mps: float) -> Flight:
    """Splines, arcs and circles: as fast as their curvature allows, with even ramps."""
    pieces = np.clip(np.ceil(course.length_m / _PIECE_M), 2, _MOST_PIECES).astype(np.intp)
    leg, ends = np.repeat(np.arange(len(course)), pieces), np.cumsum(pieces)
    step_m = np.maximum(course.length_m / pieces, 1e-6)[leg]
    curvature_per_m = _curvature_per_m(course)[leg]

    cap = course.along(course.speed_mps, up_mps, down_mps)[leg] ** 2
    cap = np.minimum(cap, accel_mps2 / (norm(curvature_per_m) + 1e-9))
    squares = np.minimum(np.append(0.0, cap), np.append(cap, 0.0))
    squares[ends[course.stops]] = 0
    # v² changes by at most 2 a Δl, either way.
    reach = 2 * accel_mps2 * running_total(step_m)
    squares = np.minimum.accumulate(squares - reach) + reach
    squares = np.minimum.accumulate((squares + reach)[::-1])[::-1] - reach

    speed_mps = np.maximum(midpoints(np.sqrt(np.maximum(squares, 0))), 1e-3)[:, None]
    direction = course.direction[leg]
    ahead_m = (np.arange(len(leg)) - (ends - pieces)[leg] + 0.5) * step_m
    return Flight.of(
        leg,
        step_m / speed_mps[:, 0],
        course.start_m[leg] + ahead_m[:, None] * direction,
        speed_mps * direction,
        (np.diff(squares) / (2 * step_m))[:, None] * direction + speed_mps**2 * curvature_per_m,
    )


def _curvature_per_m(course: Course) -> Floats:
    """Each chord turns by half of the turn at each of its ends."""
    turn = (np.roll(course.direction, -1, axis=0) - course.direction) * ~course.stops[:, None]
    spread_m = np.where(course.curved, np.maximum(course.length_m, 0.1), np.inf)
    curvature_per_m: Floats = (turn + np.roll(turn, 1, axis=0)) / 2 / spread_m[:, None]
    return curvature_per_m
