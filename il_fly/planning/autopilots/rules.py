"""What the models of both autopilots share: take-offs, landings, waits and the return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats, Ints, midpoints, norm
from il_fly.autopilots import Firmware
from il_fly.model.conditions import Wind
from il_fly.planning.autopilots.course import Course, Manoeuvre, fly_curves
from il_fly.planning.flight import Flight, Phase, ground_speed_mps

_VERTICAL_SAMPLES = 24  # enough to place the height at which a landing slows
_LEAST_HEADWAY_MPS = 0.5  # keeps times finite; stronger winds are refused before this


@dataclass(frozen=True, kw_only=True)
class Rules(ABC):
    """How one autopilot flies by itself, under one vehicle's parameters."""

    firmware: Firmware
    cruise_mps: float
    """The speed until a mission sets another."""
    return_mps: float
    """The speed of a return, which no mission item changes."""
    return_height_m: float
    """The height that a return first climbs to, unless home is near."""
    return_near_m: float
    return_slope: float
    """Within `return_near_m` of home, that height is at most this many times the distance."""
    return_wait_s: float
    rally_within_m: float
    """A rally point that is further away than this is passed over."""
    rally_or_home: bool
    """Whether home is taken if it is nearer than the nearest rally point."""
    rally_is_ground: bool
    """Whether a rally point's height is that of its ground, and not that of the approach."""
    top_mps: float
    """The most that a mission may ask for."""
    radius_m: float
    """The acceptance radius, where a waypoint sets none."""
    max_tilt_deg: float
    own_radii: bool
    """Whether a waypoint can set its acceptance radius."""
    stops_before_landing: bool
    """Whether it halts at the last waypoint before it flies on to a landing's place."""
    up_mps: float
    down_mps: float
    spool_up_s: float
    """From arming to leaving the ground."""
    landing_s: float
    """The time that a landing's ramps add."""
    hand_over_m: float
    hand_over_s: float
    """The height at which il-fly takes over from its take-off, and the time lost in doing so."""
    late_s: float
    """What a leg that il-fly steers takes beyond its plan, as the vehicle trails and settles."""
    accel_mps2: float
    curve_mps2: float
    """The acceleration along a spline, and that across it."""
    tracking_m: float
    """How far the vehicle may be from the path that is predicted."""
    cruise_known: bool
    return_height_known: bool
    """Whether each is the vehicle's own, and not the autopilot's default."""
    levelling_s: float = 0.0
    """At the top of a plan's take-off, before it sets off."""
    drag_per_s: float = 0.25
    """The aircraft's drag for each m/s. This is a small multicopter's, until one is learned."""
    reach_mps: float = np.inf
    """The airspeed at which drag takes all the tilt that is allowed; infinite if unknown."""

    def fly(self, course: Course, wind_mps: Wind = (0.0, 0.0)) -> Flight:
        """The flight that the autopilot makes of the course."""
        course = self._within_reach(course, wind_mps)
        # A straight leg hands its speed on to a curve, and takes it over from one.
        smooth = course.curved | (np.roll(course.curved, -1) & ~course.stops)
        smooth |= np.roll(course.curved, 1) & ~course.from_rest
        parts = []
        for chosen, fly in (~smooth, self._cruise), (smooth, self._curves_flown):
            if len(legs := np.flatnonzero(chosen & (course.manoeuvre == Manoeuvre.CRUISE))):
                flight = fly(course.stretches(legs))
                parts.append(flight._replace(leg=legs[flight.leg]))
        return self._with_the_rest(course, parts)

    def vertical(self, from_m: Floats, to_down_m: float) -> Flight:
        """A take-off or a landing."""
        course = Course.through(np.array([from_m, (*from_m[:2], to_down_m)]), 0.0, 0.0)
        rising = to_down_m < from_m[2]
        manoeuvre = np.array([Manoeuvre.TAKE_OFF if rising else Manoeuvre.LANDING])
        flight = self.fly(replace(course, manoeuvre=manoeuvre))
        return flight._replace(phase=0 * flight.leg + (Phase.TAKE_OFF if rising else Phase.LANDING))

    def returns(self, from_m: Floats, home_m: Floats, rally_m: Floats) -> Course:
        """Three legs from each place: the climb, the way to home or a rally point, the landing."""
        to_m = self.return_places_m(from_m, home_m, rally_m)
        away_m = np.maximum(norm(to_m[:, :2] - from_m[:, :2]), 1e-3)
        cone_m = np.where(away_m < self.return_near_m, self.return_slope * away_m, np.inf)
        if self.rally_is_ground:
            height_m = np.minimum(self.return_height_m, cone_m) - to_m[:, 2]
        else:
            height_m = np.minimum(np.maximum(self.return_height_m, -to_m[:, 2]), cone_m)
        # Terrain is taken as level, so every landing ends at the height of home.
        points_m = np.stack([from_m, from_m, to_m, to_m], axis=1)
        points_m[:, 1:3, 2] = np.minimum(from_m[:, 2], -height_m)[:, None]
        points_m[:, 3, 2] = home_m[2]
        count = 3 * len(from_m)
        return Course(
            start_m=points_m[:, :3].reshape(-1, 3),
            end_m=points_m[:, 1:].reshape(-1, 3),
            manoeuvre=np.resize([Manoeuvre.CRUISE, Manoeuvre.CRUISE, Manoeuvre.LANDING], count),
            speed_mps=np.full(count, self.return_mps),
            radius_m=np.full(count, self.radius_m),
            stops=np.ones(count, bool),
            wait_s=np.resize([0.0, self.return_wait_s, 0.0], count),
            curved=np.zeros(count, bool),
        )

    def return_places_m(self, from_m: Floats, home_m: Floats, rally_m: Floats) -> Floats:
        """Where a return from each place ends."""
        places_m = np.vstack([home_m, np.reshape(rally_m, (-1, 3))])
        away_m = norm(places_m[None, :, :2] - from_m[:, None, :2])
        away_m[:, 1:][away_m[:, 1:] > self.rally_within_m] = np.inf
        if not self.rally_or_home:
            away_m[:, 0] = np.finfo(float).max
        chosen_m: Floats = places_m[away_m.argmin(axis=1)]
        return chosen_m

    def fly_steadily(self, course: Course, wind_mps: Wind) -> Flight:
        """As `fly`, for many legs from rest to rest at once: each is one steady sample.

        Speeding up and braking together lose v / a, which is spent as a hover.
        """
        course = self._within_reach(course, wind_mps)
        cruises = course.manoeuvre == Manoeuvre.CRUISE
        speed_mps = course.along(course.speed_mps, self.up_mps, self.down_mps)
        ramps_s = np.minimum(speed_mps, np.sqrt(course.length_m * self.accel_mps2)) * cruises
        v_mps = speed_mps[:, None] * course.direction
        middle_m, seconds = (course.start_m + course.end_m) / 2, course.length_m / speed_mps
        steady = Flight.of(np.arange(len(course)), seconds, middle_m, v_mps, 0 * v_mps)
        course = replace(course, wait_s=course.wait_s + ramps_s / self.accel_mps2)
        return self._with_the_rest(course, [steady.only(cruises)])

    @abstractmethod
    def _cruise(self, course: Course) -> Flight:
        """The flight along legs that are neither take-offs nor landings."""

    @abstractmethod
    def _take_off_mps(self, height_m: Floats) -> Floats:
        """The rate of climb at each height above the ground."""

    @abstractmethod
    def _landing_mps(self, height_m: Floats) -> Floats:
        """The rate of descent at each height above the ground."""

    def _within_reach(self, course: Course, wind_mps: Wind) -> Course:
        most_mps = ground_speed_mps(course.direction, self.reach_mps, wind_mps)
        most_mps = np.maximum(most_mps, _LEAST_HEADWAY_MPS)
        return replace(course, speed_mps=np.minimum(course.speed_mps, most_mps))

    def _curves_flown(self, course: Course) -> Flight:
        return fly_curves(course, self.curve_mps2, self.up_mps, self.down_mps)

    def _vertical(self, course: Course) -> Flight:
        """Take-offs and landings, in equal steps of height."""
        legs = np.flatnonzero(course.manoeuvre != Manoeuvre.CRUISE)
        leg = np.repeat(legs, _VERTICAL_SAMPLES)
        share = np.tile(midpoints(np.linspace(0, 1, _VERTICAL_SAMPLES + 1)), len(legs))
        rising, length_m = course.manoeuvre[leg] == Manoeuvre.TAKE_OFF, course.length_m[leg]
        rate_mps = np.where(
            rising, self._take_off_mps(share * length_m), self._landing_mps((1 - share) * length_m)
        )
        direction = course.direction[leg]
        return Flight.of(
            leg,
            length_m / _VERTICAL_SAMPLES / rate_mps,
            course.start_m[leg] + (share * length_m)[:, None] * direction,
            rate_mps[:, None] * direction,
            0 * direction,
        )

    def _with_the_rest(self, course: Course, cruising: list[Flight]) -> Flight:
        """The cruising, with the take-offs, landings and waits in their places."""
        before_s = self.spool_up_s * (course.manoeuvre == Manoeuvre.TAKE_OFF)
        after_s = course.wait_s + self.landing_s * (course.manoeuvre == Manoeuvre.LANDING)
        before, after = _hovers(course.start_m, before_s), _hovers(course.end_m, after_s)
        return Flight.joined([before, *cruising, self._vertical(course), after]).by_leg()


def _hovers(ned_m: Floats, seconds: Floats) -> Flight:
    legs: Ints = np.flatnonzero(seconds > 0)
    return Flight.hover(ned_m[legs], seconds[legs])._replace(leg=legs)
