"""What the models of both autopilots share: take-offs, landings and waits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, Ints, midpoints
from il_fly.planning.autopilots.course import Course, Flight, Phase
from il_fly.planning.autopilots.curves import fly_curves

_VERTICAL_SAMPLES = 24


@dataclass(frozen=True, kw_only=True)
class Rules(ABC):
    """How one autopilot flies a mission, under one vehicle's parameters."""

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
    top_mps: float
    """The most that a mission may ask for."""
    radius_m: float
    """The acceptance radius, where a waypoint sets none."""
    max_tilt_deg: float
    """The most that the vehicle may lean, which bounds its airspeed."""
    own_radii: bool
    """Whether a waypoint can set its acceptance radius."""
    stops_before_landing: bool
    """Whether it halts at the last waypoint before it flies on to a landing's place."""
    up_mps: float
    down_mps: float
    take_off_s: float
    landing_s: float
    """The time that the ramps of each add."""
    curve_mps2: float
    """The acceleration along a spline, and that across it."""
    tracking_m: float
    """How far the vehicle may be from the path that is predicted."""
    drag_per_s: float = 0.25
    """The aircraft's drag for each m/s. This is a small multicopter's, until one is learned."""

    def fly(self, course: Course) -> Flight:
        """The flight that the autopilot makes of the course."""
        # A straight leg hands its speed on to a curve, and takes it over from one.
        smooth = course.curved | (np.roll(course.curved, -1) & ~course.stops)
        smooth |= np.roll(course.curved, 1) & ~course.from_rest
        parts = []
        for chosen, fly in (~smooth, self._cruise), (smooth, self._curves_flown):
            if len(legs := np.flatnonzero(chosen & (course.phase == Phase.CRUISE))):
                flight = fly(course.stretches(legs))
                parts.append(flight._replace(leg=legs[flight.leg]))
        hovers = _hovers(course, course.wait_s + self._pause_s(course))
        return Flight.joined([*parts, self._vertical(course), hovers])

    def _curves_flown(self, course: Course) -> Flight:
        return fly_curves(course, self.curve_mps2, self.up_mps, self.down_mps)

    @abstractmethod
    def _cruise(self, course: Course) -> Flight:
        """The flight along legs that are neither take-offs nor landings."""

    @abstractmethod
    def _take_off_mps(self, height_m: Floats) -> Floats:
        """The rate of climb at each height above the ground."""

    @abstractmethod
    def _landing_mps(self, height_m: Floats) -> Floats:
        """The rate of descent at each height above the ground."""

    def _pause_s(self, course: Course) -> Floats:
        taking_off, landing = course.phase == Phase.TAKE_OFF, course.phase == Phase.LANDING
        pause_s: Floats = self.take_off_s * taking_off + self.landing_s * landing
        return pause_s

    def _vertical(self, course: Course) -> Flight:
        """Take-offs and landings, in equal steps of height."""
        legs = np.flatnonzero(course.phase != Phase.CRUISE)
        leg = np.repeat(legs, _VERTICAL_SAMPLES)
        share = np.tile(midpoints(np.linspace(0, 1, _VERTICAL_SAMPLES + 1)), len(legs))
        rising, length_m = course.phase[leg] == Phase.TAKE_OFF, course.length_m[leg]
        rate_mps = np.where(
            rising, self._take_off_mps(share * length_m), self._landing_mps((1 - share) * length_m)
        )
        direction = course.direction[leg]
        return Flight(
            leg,
            length_m / _VERTICAL_SAMPLES / rate_mps,
            course.start_m[leg] + (share * length_m)[:, None] * direction,
            rate_mps[:, None] * direction,
            0 * direction,
        )


def _hovers(course: Course, seconds: Floats) -> Flight:
    legs: Ints = np.flatnonzero(seconds > 0)
    still = np.zeros((len(legs), 3))
    return Flight(legs, seconds[legs], course.end_m[legs], still, still)
