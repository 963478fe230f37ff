"""What an autopilot is asked to fly, and how it flies it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, norm


class Phase(IntEnum):
    """What a leg is."""

    TAKE_OFF = 0
    CRUISE = 1
    LANDING = 2


@dataclass(frozen=True, eq=False)
class Course:
    """Straight legs in the order flown, one row each. Places are north, east, down."""

    start_m: Floats
    end_m: Floats
    phase: Ints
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
            phase=np.full(len(ones), Phase.CRUISE),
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
        return len(self.phase)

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


class Flight(NamedTuple):
    """Samples of a predicted flight. Each stands for `seconds` of it, on one leg."""

    leg: Ints
    seconds: Floats
    ned_m: Floats
    v_mps: Floats
    a_mps2: Floats

    @classmethod
    def joined(cls, parts: Sequence["Flight"]) -> "Flight":
        """The parts' samples, leg by leg. Within a leg they keep their order."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.only(np.argsort(whole.leg, kind="stable"))

    def only(self, samples: Ints | Bools | slice) -> "Flight":
        """These samples."""
        return Flight(
            self.leg[samples],
            self.seconds[samples],
            self.ned_m[samples],
            self.v_mps[samples],
            self.a_mps2[samples],
        )
