"""Which of a plan's speeds are meant, and which are only a guess.

The cruise speed is a guess that may be improved. A leg keeps its speed as a limit if the plan
slows it below that, if a camera or payload works on it, or if an action on it is timed.
"""

import math
from typing import NamedTuple

from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.route import PlanRoute

_SLOWER_MPS = 0.01  # files round speeds, so less is the same speed


class LegLimit(NamedTuple):
    """A leg's limit, and why it has one."""

    limit_mps: float = math.inf
    reason: str = ""


def kept_by_plan(itinerary: Itinerary, course: PlanRoute) -> list[LegLimit]:
    """The limit of each of the itinerary's legs."""
    cruise_mps = _fastest_mps(itinerary, course)
    default_mps = itinerary.plan.default_mps(itinerary.autopilot)
    return [_kept(leg, cruise_mps, default_mps) for leg in itinerary.legs]


def starting_mps(itinerary: Itinerary, course: PlanRoute) -> float | None:
    """The plan's cruise speed on the route. None if it states none."""
    legs = [itinerary.legs[i] for i, (first, last) in course.spans.items() if last > first]
    stated = [speed for leg in legs for speed in _speeds(leg) if speed]
    if not stated:
        return itinerary.plan.hover_mps
    default_mps = itinerary.plan.default_mps(itinerary.autopilot)
    unset = any(None in _speeds(leg) for leg in legs)
    return default_mps if unset else max(stated)


def _speeds(leg: Leg) -> list[float | None]:
    return [leg.speed_mps, *(speed for _, speed in leg.later_speeds)]


def _fastest_mps(itinerary: Itinerary, course: PlanRoute) -> float:
    """The highest speed in force up to the route's end.

    A faster way home slows nothing, and nor does a first speed that is set at the first waypoint.
    """
    default_mps = itinerary.plan.default_mps(itinerary.autopilot)
    speeds = [0.0]
    for index, leg in enumerate(itinerary.legs[: max(course.spans, default=-1) + 1]):
        first, last = course.spans.get(index, (0, 0))
        if leg.ground_m > 1:
            speeds += [speed or (default_mps if last > first else 0.0) for speed in _speeds(leg)]
    return max(speeds)


def _kept(leg: Leg, cruise_mps: float, default_mps: float) -> LegLimit:
    if leg.kind not in ("cruise", "return"):
        return LegLimit()
    least_mps = min(speed or default_mps for speed in _speeds(leg))
    assumed = "; the plan sets no speed, so this is the usual one" * (not any(_speeds(leg)))
    if leg.working:
        verb = "works" if len(leg.working) == 1 else "work"
        return LegLimit(least_mps, f"the {' and the '.join(leg.working)} {verb} here{assumed}")
    if leg.timed:
        return LegLimit(least_mps, f"an action here is timed by the clock{assumed}")
    if slowed := [speed for speed in _speeds(leg) if speed and speed < cruise_mps - _SLOWER_MPS]:
        return LegLimit(min(slowed), "the plan slows down here")
    return LegLimit()
