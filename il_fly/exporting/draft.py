"""A plan's whole flight as arrays, with what may change on each leg; and its predicted flights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, Vector, dot, norm, running_total
from il_fly.exporting.rewriting import Freedom, freedoms, speed_slots
from il_fly.model.motion import Motion, Power
from il_fly.planning.autopilots.course import Course, Flight, Phase
from il_fly.planning.autopilots.rules import Rules
from il_fly.route.tube import Tube
from il_fly.waypoints import items as kinds
from il_fly.waypoints.itinerary import Itinerary, Leg

CRUISE_PARAMETERS = {"px4": ("MPC_XY_CRUISE",), "ardupilot": ("WPNAV_SPEED", "WP_SPD")}
FIXED = -1
"""The setting of a leg whose speed no item can change."""
_PHASES = {
    **dict.fromkeys(("takeoff", "raising"), Phase.TAKE_OFF),
    **dict.fromkeys(("landing", "lowering"), Phase.LANDING),
}


class Terms(NamedTuple):
    """What the mission says of each leg of an itinerary."""

    limit_mps: Floats
    """Infinite where it has none."""
    tube_m: Floats
    """The tube's radius at the leg's end."""
    axis_m: Floats
    """Where along the route it starts and ends; NaN for a leg that is not part of it."""
    in_lap: Bools
    """Whether it is part of the first lap of the route."""
    pinned: Bools
    """Whether the waypoint at its end must stay as it is, although nothing hangs on it."""
    held: Bools
    """Whether its speed must stay as it is."""

    def only(self, legs: Ints) -> "Terms":
        """Those of these legs."""
        return Terms._make(values[legs] for values in self)


class Version(NamedTuple):
    """One way to write the mission: a value for each row of its draft."""

    speed_mps: Floats
    radius_m: Floats
    kept: Bools
    """Whether the waypoint at the row's end stays."""


@dataclass(frozen=True, eq=False)
class Draft:
    """One row for each straight piece of the flight, from take-off to landing."""

    course: Course
    """The plan as it came."""
    leg: Ints
    """The itinerary's leg that each row is part of."""
    terms: Terms
    """For each row."""
    setting: Ints
    """Rows with the same number get their speed from the same item."""
    held: Bools
    """The terms', and the rows on whose speed the place of an action hangs."""
    freedom: Ints

    @classmethod
    def of(cls, itinerary: Itinerary, terms: Terms, rules: Rules) -> "Draft":
        """The draft of an itinerary that has at least one leg."""
        leg, course = _rows(itinerary, rules)
        ends_leg = np.append(leg[1:] != leg[:-1], True)
        timed = np.array([one.timed or bool(one.later_speeds) for one in itinerary.legs])
        # How far a timed leg has come also depends on the speed at which it is entered.
        held = terms.held | timed | np.append(timed[1:], False)
        returning = np.array([one.kind == "return" for one in itinerary.legs])[leg]
        steered = (course.phase == Phase.CRUISE) & ~returning
        return cls(
            course=course,
            leg=leg,
            terms=terms.only(leg)._replace(axis_m=_shared_out(terms, leg, course)),
            setting=np.where(steered, _setting_numbers(itinerary)[leg], FIXED),
            held=held[leg],
            freedom=_freedom(itinerary, terms)[leg] * ends_leg,
        )

    @property
    def as_it_came(self) -> Version:
        """The version that changes nothing."""
        course = self.course
        return Version(course.speed_mps, course.radius_m, np.ones(len(course), bool))

    @cached_property
    def along_m(self) -> Floats:
        """The distance flown at each vertex, of which there is one more than rows."""
        return running_total(self.course.length_m)

    @cached_property
    def vertices_m(self) -> Floats:
        """North, east and down."""
        return np.vstack([self.course.start_m[:1], self.course.end_m])

    @cached_property
    def tube(self) -> Tube:
        """The route's tube, carried on along the legs out and home."""
        return Tube.through(self.vertices_m, np.append(self.terms.tube_m[0], self.terms.tube_m))

    @property
    def droppable(self) -> Bools:
        """Whether each row's waypoint may go."""
        droppable: Bools = self.freedom == Freedom.DROP
        return droppable

    def course_of(self, version: Version) -> Course:
        """The legs that are left. Where several become one, the least speed holds."""
        last = np.flatnonzero(version.kept)
        first = np.append(0, last[:-1] + 1)
        return replace(
            self.course.only(last),
            start_m=self.course.start_m[first],
            speed_mps=np.minimum.reduceat(version.speed_mps, first),
            radius_m=version.radius_m[last],
        )


def in_tenths(values: Floats) -> Floats:
    """Rounded down to one decimal, as speeds and radii are written."""
    return np.floor(10 * values) / 10


class _Row(NamedTuple):
    leg: int
    start_m: Vector
    end_m: Vector
    phase: Phase
    speed_mps: float
    radius_m: float
    stops: bool = True
    wait_s: float = 0.0
    curved: bool = False


def _rows(itinerary: Itinerary, rules: Rules) -> tuple[Ints, Course]:
    rows: list[_Row] = []
    for k, leg in enumerate(itinerary.legs):
        if leg.kind == "return":
            rows += _return_rows(k, leg, rules)
            continue
        item = itinerary.plan.items[leg.item]
        own_m = item.radius_m if isinstance(item, kinds.Waypoint) and rules.own_radii else 0.0
        radius_m, phase = (
            own_m if own_m > 0 else rules.radius_m,
            _PHASES.get(leg.kind, Phase.CRUISE),
        )
        # A landing begins where the return left the vehicle, which may have climbed for it.
        points_m = (rows[-1].end_m if rows else leg.start_m, *leg.points_m[1:])
        speed_mps, curved = _mean_speed_mps(leg, rules), len(points_m) > 2
        rows += [
            _Row(k, start_m, end_m, phase, speed_mps, radius_m, False, 0.0, curved)
            for start_m, end_m in pairwise(points_m)
        ]
        rows[-1] = rows[-1]._replace(stops=_stops(itinerary, k, rules), wait_s=leg.wait_s)
    legs, *columns = map(np.array, zip(*rows, strict=True))
    return legs, Course(*columns)


def _return_rows(k: int, leg: Leg, rules: Rules) -> list[_Row]:
    height_m = rules.return_height_m
    if leg.ground_m < rules.return_near_m:
        height_m = min(height_m, rules.return_slope * max(leg.ground_m, 1e-3))
    down_m = min(leg.start_m[2], -height_m)
    top_m, over_home_m = (*leg.start_m[:2], down_m), (*leg.end_m[:2], down_m)
    speed = (Phase.CRUISE, rules.return_mps, rules.radius_m)
    return [
        _Row(k, leg.start_m, top_m, *speed),
        _Row(k, top_m, over_home_m, *speed, wait_s=rules.return_wait_s),
    ]


def _mean_speed_mps(leg: Leg, rules: Rules) -> float:
    """The one speed that takes as long, for a leg on which a condition changes it."""
    if not leg.later_speeds:
        return leg.speed_mps or rules.cruise_mps
    from_m, speeds = zip((0.0, leg.speed_mps), *leg.later_speeds, strict=True)
    seconds = np.diff([*from_m, leg.length_m]) / [one or rules.cruise_mps for one in speeds]
    return float(leg.length_m / seconds.sum())


def _stops(itinerary: Itinerary, k: int, rules: Rules) -> bool:
    leg, *rest = itinerary.legs[k : k + 2]
    if not rest or leg.wait_s or leg.pauses or not leg.kind == rest[0].kind == "cruise":
        return True
    here, there = (itinerary.plan.items[one.item] for one in (leg, rest[0]))
    if isinstance(there, kinds.Land) and rules.stops_before_landing:
        return True
    return isinstance(here, kinds.Loiter | kinds.Circle) or isinstance(there, kinds.Circle)


def _freedom(itinerary: Itinerary, terms: Terms) -> Ints:
    """The route's ends stay too, and so does the start or the end of a limit."""
    on_route = np.isfinite(terms.axis_m[:, 0])
    inside = on_route & np.append(on_route[1:], False) & ~terms.pinned
    inside &= terms.limit_mps == np.roll(terms.limit_mps, -1)
    item = np.array([leg.item for leg in itinerary.legs])
    freedom: Ints = np.array(freedoms(itinerary)) * ~np.isin(item, item[~inside])
    return freedom


def _setting_numbers(itinerary: Itinerary) -> Ints:
    """Numbered in the order first flown. A leg with no slot shares that of the leg before."""
    numbers: dict[object, int] = {}
    of_leg: list[int] = []
    for slot in speed_slots(itinerary):
        of_leg.append(numbers.setdefault(slot, len(numbers)) if slot or not of_leg else of_leg[-1])
    return np.array(of_leg)


def _shared_out(terms: Terms, leg: Ints, course: Course) -> Floats:
    """Each row's part of its leg's stretch of the route."""
    along_m = running_total(course.length_m)
    first = np.searchsorted(leg, leg)
    whole_m = np.maximum(np.bincount(leg, course.length_m), 1e-9)[leg]
    shares = (np.array([along_m[:-1], along_m[1:]]) - along_m[first]) / whole_m
    start_m, end_m = terms.axis_m[leg].T
    axis_m: Floats = (start_m + shares * (end_m - start_m)).T
    return axis_m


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


class MissionVehicle(NamedTuple):
    """What flies the mission."""

    rules: Rules
    air: Pricing
    cruise_known: bool
    """Whether the logs give the speed that the autopilot flies where a plan sets none."""
