"""Flies versions of a draft in the autopilot's model, and prices them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, dot, norm
from il_fly.exporting.draft import Draft, Version
from il_fly.model.motion import Motion, Power
from il_fly.planning.autopilots.course import Course, Flight
from il_fly.planning.autopilots.rules import Rules


class Pricing(NamedTuple):
    """The aircraft on the day."""

    power: Power
    wind_mps: tuple[float, float]
    reach_mps: float
    """The airspeed at which it leans as far as its autopilot lets it; infinite if unknown."""
    sigma_j: Callable[[Motion, Floats], float]
    """One sigma of the energy of these states. Negative seconds give that of a difference."""

    def ground_mps(self, airspeed_mps: float, direction: Floats) -> Floats:
        """The speed over the ground that this airspeed gives, for each direction."""
        level = direction[:, :2] / np.maximum(norm(direction[:, :2]), 1e-9)[:, None]
        behind_mps = level @ self.wind_mps
        across2 = np.hypot(*self.wind_mps) ** 2 - behind_mps**2
        ground_mps: Floats = behind_mps + np.sqrt(np.maximum(airspeed_mps**2 - across2, 0))
        return ground_mps


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """A version's predicted flight."""

    draft: Draft
    version: Version
    course: Course
    flight: Flight
    power: Power

    @cached_property
    def rows(self) -> Ints:
        """The draft's row at which each leg of the course ends."""
        return np.flatnonzero(self.version.kept)

    @cached_property
    def along_m(self) -> Floats:
        """How far along the draft each sample is. A leg that cuts a bend stands for all of it."""
        leg, course = self.flight.leg, self.course
        ends_m = np.append(0.0, self.draft.along_m[self.rows + 1])
        stretch = np.diff(ends_m) / np.maximum(course.length_m, 1e-9)
        ahead_m = dot(self.flight.ned_m - course.start_m[leg], course.direction[leg])
        along_m: Floats = ends_m[leg] + stretch[leg] * ahead_m
        return along_m

    @cached_property
    def row(self) -> Ints:
        """The draft's row of each sample."""
        leg = self.flight.leg
        first = np.append(0, self.rows[:-1] + 1)
        return np.clip(
            self.draft.along_m.searchsorted(self.along_m) - 1, first[leg], self.rows[leg]
        )

    @cached_property
    def motion(self) -> Motion:
        """Each sample, as power sees it."""
        start_m, end_m = self.draft.terms.axis_m[self.row].T
        axis_m = np.clip(start_m + self.along_m - self.draft.along_m[self.row], start_m, end_m)
        return Motion._make((*self.flight.v_mps.T, *self.flight.a_mps2.T, axis_m))

    @cached_property
    def leg_j(self) -> Floats:
        """The energy of each leg of the course."""
        joules = self.power(self.motion) * self.flight.seconds
        return np.bincount(self.flight.leg, joules, len(self.course)).astype(float)

    @property
    def energy_j(self) -> float:
        """From take-off to the end."""
        return float(self.leg_j.sum())

    @property
    def top_mps(self) -> Floats:
        """The most ground speed on each of the draft's rows."""
        top_mps = np.zeros(len(self.version.kept))
        np.maximum.at(top_mps, self.row, norm(self.flight.v_mps[:, :2]))
        return top_mps


@dataclass(frozen=True, eq=False)
class Rehearser:
    """A draft, and who flies it in what air."""

    draft: Draft
    rules: Rules
    air: Pricing

    def rehearse(self, *versions: Version) -> Sequence[Rehearsal]:
        """One rehearsal for each version."""
        courses = [self.draft.course_of(version) for version in versions]
        whole = Course.joined(courses)
        reach_mps = np.maximum(self.air.ground_mps(self.air.reach_mps, whole.direction), 0.5)
        flight = self.rules.fly(replace(whole, speed_mps=np.minimum(whole.speed_mps, reach_mps)))
        first_legs = np.cumsum([0, *map(len, courses)])
        first_samples = flight.leg.searchsorted(first_legs)
        rehearsals = []
        for k, (version, course) in enumerate(zip(versions, courses, strict=True)):
            part = flight.only(slice(*first_samples[k : k + 2]))
            part = part._replace(leg=part.leg - first_legs[k])
            rehearsals.append(Rehearsal(self.draft, version, course, part, self.air.power))
        return rehearsals

    def sigma_j(self, one: Rehearsal, other: Rehearsal) -> float:
        """One sigma of the difference between two flights' energies."""
        seconds = np.append(one.flight.seconds, -other.flight.seconds)
        return self.air.sigma_j(Motion.joined([one.motion, other.motion]), seconds)

    @cached_property
    def before(self) -> Rehearsal:
        """The plan as it came."""
        return self.rehearse(self.draft.as_it_came)[0]
