"""A plan's whole flight as arrays, with what may change on each leg; and its predicted flights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, norm, running_total
from il_fly.autopilots import AutopilotKey
from il_fly.exporting.rewriting import Freedom, freedoms, speed_slots, with_waypoints
from il_fly.mission.model import Mission
from il_fly.model.model import Model
from il_fly.model.motion import Motion, Power
from il_fly.planning.autopilots import PlanCourse
from il_fly.planning.autopilots.course import Course, Manoeuvre
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.battery import Verdict
from il_fly.planning.flight import Flight, Phase, ground_speed_mps, predict
from il_fly.planning.whole import WholeFlight
from il_fly.route.geodesy import Origin
from il_fly.route.tube import Tube
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan

FIXED = -1
"""The setting of a leg whose speed no item can change."""
UPRIGHT = 0.01
"""A leg whose direction has less level part than this is a climb or a descent."""
WORTH = 0.003
"""The share of a flight's energy that new waypoints, or new speeds, must save."""
_TRIED = np.linspace(0.3, 1, 15)  # of the fastest speed allowed: no aircraft is cheapest below 0.3
_ROUNDING_MPS = 0.001


@dataclass(frozen=True, eq=False)
class Pricing:
    """The mission, who flies it on what day, and what is to be least."""

    mission: Mission
    origin: Origin
    model: Model
    rules: Rules
    power: Power
    """The model's own; or under a deadline, that plus the price of time."""
    hurried: bool = False

    @property
    def autopilot(self) -> AutopilotKey:
        """Whose rules they are."""
        return self.rules.firmware.key

    def interpret(self, plan: Plan) -> Itinerary:
        """What the plan does, in the mission's frame."""
        return interpret(plan, self.autopilot, self.origin)

    def verdict(self, itinerary: Itinerary, flight: Flight | None = None) -> Verdict:
        """What a plan costs, and whether it fits. Give its `flight` if that is at hand."""
        wind_mps = self.model.wind_mps
        whole = WholeFlight.of_plan(self.mission, itinerary, self.rules, wind_mps, flight)
        return Verdict(self.model, whole)

    def known_mps(self, direction: Floats) -> Floats:
        """For each direction, the ground speed that is one step beyond the airspeeds flown."""
        wind_mps = self.model.wind_mps
        airspeed_mps = self.model.aircraft.top_mps + self.mission.speed.step_mps
        ground_mps = ground_speed_mps(direction, airspeed_mps, wind_mps)
        upright = norm(direction[:, :2]) <= UPRIGHT
        return np.where(upright, airspeed_mps + np.hypot(*wind_mps), ground_mps)

    def reached_mps(self, direction: Floats) -> Floats:
        """For each direction, the most ground speed that the autopilot's parameters allow."""
        ground_mps = ground_speed_mps(direction, self.rules.reach_mps, self.model.wind_mps)
        return np.minimum(ground_mps, self.rules.top_mps)

    def steady_mps(self, direction: Floats, most_mps: Floats) -> Floats:
        """For each direction, the speed at which a long straight leg would cost least."""
        speeds_mps = np.maximum(in_tenths(_TRIED[:, None] * most_mps), 0.1)
        v_mps = (speeds_mps[..., None] * direction).reshape(-1, 3).T
        still = np.zeros(v_mps.shape[1])
        power_w = self.power(Motion._make((*v_mps, still, still, still, still + np.nan)))
        cheapest = (power_w.reshape(speeds_mps.shape) / speeds_mps).argmin(axis=0)
        best_mps: Floats = speeds_mps[cheapest, np.arange(len(direction))]
        return best_mps

    def transit_mps(self, direction: Floats) -> Floats:
        """The best speeds for level legs that only the mission's and the aircraft's limits hold."""
        most_mps = np.minimum(self.known_mps(direction), self.reached_mps(direction))
        return self.steady_mps(direction, np.minimum(most_mps, self.mission.speed.max_mps))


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

    def divided(self, leg: Ints, length_m: Floats) -> "Terms":
        """For pieces of the legs, in order. Each gets its share of its leg's stretch of route."""
        along_m, first = running_total(length_m), np.searchsorted(leg, leg)
        whole_m = np.maximum(np.bincount(leg, length_m), 1e-9)[leg]
        shares = (np.array([along_m[:-1], along_m[1:]]) - along_m[first]) / whole_m
        start_m, end_m = self.axis_m[leg].T
        return self.only(leg)._replace(axis_m=(start_m + shares * (end_m - start_m)).T)

    def after_adding(self, itinerary: Itinerary, leg: Ints) -> "Terms":
        """For an itinerary with new waypoints, which must stay. `leg` is each leg's old one."""
        terms = self.divided(leg, np.array([one.length_m for one in itinerary.legs]))
        return terms._replace(pinned=terms.pinned | (np.diff(leg, append=-1) == 0))


class Version(NamedTuple):
    """One way to write the mission: a value for each row of its draft."""

    speed_mps: Floats
    radius_m: Floats
    kept: Bools
    """Whether the waypoint at the row's end stays."""


class Draft:
    """A plan as it stands, with one row for each straight piece from take-off to landing."""

    def __init__(self, itinerary: Itinerary, terms: Terms, pricing: Pricing) -> None:
        """`terms` are by leg, of which the itinerary has at least one."""
        self.itinerary, self.leg_terms, self.pricing = itinerary, terms, pricing
        self.planned = planned = PlanCourse.of(itinerary, pricing.rules)
        self.course, self.leg = planned.course, planned.leg
        self.terms = terms.divided(self.leg, self.course.length_m)
        self.item: Ints = np.array([leg.item for leg in itinerary.legs])[self.leg]

        steered = (self.course.manoeuvre == Manoeuvre.CRUISE) & (planned.phase != Phase.RETURN)
        self.setting: Ints = np.where(steered, _setting_numbers(itinerary)[self.leg], FIXED)
        """Rows with the same number get their speed from the same item."""
        timed = np.array([leg.timed or bool(leg.later_speeds) for leg in itinerary.legs])
        # How far a timed leg has come also depends on the speed at which it is entered.
        self.held: Bools = (terms.held | timed | np.append(timed[1:], False))[self.leg]
        """The terms', and the rows on whose speed the place of an action hangs."""

    @cached_property
    def freedom(self) -> Ints:
        """Of each row's waypoint. The route's ends stay, and so does each end of a limit."""
        terms, item = self.leg_terms, np.array([leg.item for leg in self.itinerary.legs])
        on_route = np.isfinite(terms.axis_m[:, 0])
        inside = on_route & np.append(on_route[1:], False) & ~terms.pinned
        inside &= terms.limit_mps == np.roll(terms.limit_mps, -1)
        of_legs = np.array(freedoms(self.itinerary)) * ~np.isin(item, item[~inside])
        freedom: Ints = of_legs[self.leg] * (np.diff(self.leg, append=-1) != 0)
        return freedom

    @property
    def droppable(self) -> Bools:
        """Whether each row's waypoint may go."""
        droppable: Bools = self.freedom == Freedom.DROP
        return droppable

    @property
    def unchanged(self) -> Version:
        """The version that changes nothing."""
        course = self.course
        return Version(course.speed_mps, course.radius_m, np.ones(len(course), bool))

    @cached_property
    def flown(self) -> "Rehearsal":
        """The flight of that version."""
        return self.rehearse(self.unchanged)[0]

    @cached_property
    def verdict(self) -> Verdict:
        """What that flight costs from arming to touchdown, and whether it fits."""
        return self.pricing.verdict(self.itinerary, self.flown.flight)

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

    def with_waypoints(self, points_m: Mapping[int, Floats]) -> "Draft":
        """The draft with waypoints added to these legs."""
        itinerary, leg = with_waypoints(self.itinerary, points_m, self.pricing.origin)
        return Draft(itinerary, self.leg_terms.after_adding(itinerary, leg), self.pricing)

    def on_every_pass(self, values: Floats) -> Floats:
        """The least value of each free waypoint, which a jump may lead to several times."""
        free, least = self.freedom > Freedom.PINNED, np.full(self.item.max() + 1, np.inf)
        np.minimum.at(least, self.item[free], values[free])
        return np.where(free, least[self.item], values)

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

    def rehearse(self, *versions: Version) -> Sequence["Rehearsal"]:
        """The predicted flight of each version. Flying them together costs little more than one."""
        courses, pricing = [self.course_of(version) for version in versions], self.pricing
        flight = pricing.rules.fly(Course.joined(courses), pricing.model.wind_mps)
        first_legs = np.cumsum([0, *map(len, courses)])
        first_samples = flight.leg.searchsorted(first_legs)
        parts = (flight.only(slice(*first_samples[k : k + 2])) for k in range(len(courses)))
        return [
            Rehearsal(self, version, course, part._replace(leg=part.leg - first_leg))
            for version, course, part, first_leg in zip(
                versions, courses, parts, first_legs, strict=False
            )
        ]


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """A version's predicted flight."""

    draft: Draft
    version: Version
    course: Course
    samples: Flight

    @cached_property
    def rows(self) -> Ints:
        """The draft's row at which each leg of the course ends."""
        return np.flatnonzero(self.version.kept)

    @cached_property
    def along_m(self) -> Floats:
        """How far along the draft each sample is. A leg that cuts a bend stands for all of it."""
        leg, course = self.samples.leg, self.course
        ends_m = np.append(0.0, self.draft.along_m[self.rows + 1])
        stretch = np.diff(ends_m) / np.maximum(course.length_m, 1e-9)
        ahead_m = dot(self.samples.ned_m - course.start_m[leg], course.direction[leg])
        along_m: Floats = ends_m[leg] + stretch[leg] * ahead_m
        return along_m

    @cached_property
    def row(self) -> Ints:
        """The draft's row of each sample."""
        leg, first = self.samples.leg, np.append(0, self.rows[:-1] + 1)
        row = self.draft.along_m.searchsorted(self.along_m) - 1
        return np.clip(row, first[leg], self.rows[leg])

    @cached_property
    def flight(self) -> Flight:
        """The samples, each with its phase, its passes and its place on the route."""
        start_m, end_m = self.draft.terms.axis_m[self.row].T
        axis_m = np.clip(start_m + self.along_m - self.draft.along_m[self.row], start_m, end_m)
        return self.draft.planned.labelled(self.samples, self.row)._replace(axis_m=axis_m)

    @cached_property
    def leg_j(self) -> Floats:
        """What each leg of the course adds to the cost that is to be least."""
        joules = self.draft.pricing.power(self.flight.motion) * self.flight.total_s
        return np.bincount(self.flight.leg, joules, len(self.course)).astype(float)

    @property
    def cost_j(self) -> float:
        """Of all legs: the energy, and under a deadline the price of its time."""
        return float(self.leg_j.sum())

    @property
    def energy_j(self) -> float:
        """The energy alone."""
        return float(predict(self.draft.pricing.model, self.flight).joules.sum())

    @property
    def lap(self) -> Flight:
        """The first lap of the route."""
        return self.flight.only(self.draft.terms.in_lap[self.row])

    @property
    def top_mps(self) -> Floats:
        """The most ground speed on each of the draft's rows."""
        top_mps = np.zeros(len(self.version.kept))
        np.maximum.at(top_mps, self.row, norm(self.samples.v_mps[:, :2]))
        return top_mps

    def sigma_j(self, other: "Rehearsal") -> float:
        """One sigma of the difference between two flights' energies."""
        both = Flight.joined([self.flight, other.flight.repeated(-1)])
        return self.draft.pricing.model.sigma_j(both.motion, both.total_s)


def in_tenths(values: Floats) -> Floats:
    """Rounded down to one decimal, as speeds and radii are written."""
    return np.floor(10 * (values + _ROUNDING_MPS)) / 10


def _setting_numbers(itinerary: Itinerary) -> Ints:
    """Numbered in the order first flown. A leg with no slot shares that of the leg before."""
    numbers: dict[object, int] = {}
    of_leg: list[int] = []
    for slot in speed_slots(itinerary):
        of_leg.append(numbers.setdefault(slot, len(numbers)) if slot or not of_leg else of_leg[-1])
    return np.array(of_leg)
