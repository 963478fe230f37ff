"""A route as another program's file gives it, and the route that a plan flies."""

import math
from collections import Counter
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, Ints, Vector, norm
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import name_of
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import Plan

MAX_POINTS = 100_000
"""One for each metre of the longest route."""

SAME_POINT_M = 0.1
"""A mission's point that is this near a plan's has not been moved."""

_SAME_M = 0.05  # files round a place to about a centimetre
_ROUTE_ITEMS = (kinds.Waypoint, kinds.Circle, kinds.PlacePayload)
_KEPT_AS_DUTIES = (kinds.ChangeSpeed, kinds.Delay, kinds.Condition, kinds.Tag)


class Point(NamedTuple):
    """Latitude and longitude, or north and east in metres if the route is not geographic."""

    first: float
    second: float
    height_m: float = 0.0
    datum: Datum = Datum.NONE


@dataclass(frozen=True)
class Route:
    """The points, and whatever else the file knows."""

    points: list[Point]
    geographic: bool = True
    closed: bool = False
    home: Origin | None = None
    plan: Plan | None = None
    remarks: tuple[str, ...] = ()


class PlanRoute(NamedTuple):
    """The part of an itinerary that is the route."""

    points_m: list[Vector]
    legs: list[int]
    """For each point, the itinerary's leg that leads to it."""
    closed: bool
    spans: dict[int, tuple[int, int]]
    """Each leg's first and last point, from 0. A closing leg ends one past the last point."""


def left_out(counts: Counter[str]) -> tuple[str, ...]:
    """The remark on what a file holds besides its route."""
    listed = ", ".join(f"{name} ({count})" for name, count in counts.items() if count)
    return (f"Left out of the route: {listed}.",) if listed else ()


def plan_route(plan: Plan) -> Route:
    """The route of a plan, as the autopilot that it was made for flies it."""
    itinerary = interpret(plan)
    course = route_through(itinerary)
    north_m, east_m, down_m = np.array(course.points_m).reshape(-1, 3).T
    places = np.column_stack(to_geodetic(north_m, east_m, plan.start)).tolist()
    points = []
    for (lat_deg, lon_deg), down, leg in zip(places, down_m.tolist(), course.legs, strict=True):
        datum = itinerary.legs[leg].datum
        above_m = (plan.home_amsl_m or 0.0) if datum is Datum.SEA else 0.0
        points.append(Point(lat_deg, lon_deg, above_m - down, datum))
    in_route = {itinerary.legs[leg].item for leg in course.spans}
    others = Counter(
        name_of(item)
        for index, item in enumerate(plan.items)
        if index not in in_route and not isinstance(item, (*_KEPT_AS_DUTIES, kinds.Waypoint))
    )
    return Route(points, True, course.closed, plan.home, plan, left_out(others))


def route_through(itinerary: Itinerary) -> PlanRoute:
    """From the first waypoint to the last, each once. A jump between those two closes it.

    With fewer than two waypoints, it runs from the take-off to above the landing.
    """
    legs = itinerary.legs
    chosen = _first_visits(legs, *_ends(itinerary))
    if not chosen:
        return PlanRoute([], [], False, {})
    closing = _closing_leg(legs, chosen)
    points_m: list[Vector] = []
    leading: list[int] = []
    spans = {}
    for index in chosen + closing:
        added = _points_of(itinerary, index, points_m[-1] if points_m else None)
        spans[index] = (max(len(points_m) - 1, 0), len(points_m) + len(added) - 1)
        points_m += added
        leading += [index] * len(added)
    count = len(points_m) - len(closing)
    return PlanRoute(points_m[:count], leading[:count], bool(closing), spans)


def _ends(itinerary: Itinerary) -> tuple[int, set[int]]:
    """The leg that reaches the route's first point, and the legs that may be its last."""
    legs, items = itinerary.legs, itinerary.plan.items
    level = [i for i, leg in enumerate(legs) if leg.kind in ("cruise", "return")]
    ends = [i for i in level if isinstance(items[legs[i].item], _ROUTE_ITEMS)]
    placed = [i for i in ends if items[legs[i].item].param(5) or items[legs[i].item].param(6)]
    if len({legs[i].item for i in placed}) < 2:
        climb = next((i for i, leg in enumerate(legs) if leg.kind == "takeoff"), len(legs))
        moves_on = climb + 1 in level and isinstance(items[legs[climb + 1].item], kinds.Takeoff)
        return climb + (moves_on and len(level) > 1), set(level)
    first = placed[0]
    while _climbs_on(itinerary, first) and legs[first + 1].item != legs[ends[-1]].item:
        first += 1
    return first, set(ends)


def _climbs_on(itinerary: Itinerary, index: int) -> bool:
    """Whether the vehicle does nothing here but go straight up, which is still the take-off."""
    here, *after = itinerary.legs[index : index + 2]
    return any(
        leg.kind == "cruise"
        and leg.ground_m < _SAME_M
        and leg.end_m[2] < here.end_m[2]
        and not (here.wait_s or here.pauses or len(here.points_m) > 2)
        and not any(action.leg == index + 1 for action in itinerary.actions)
        for leg in after
    )


def _first_visits(legs: tuple[Leg, ...], first: int, ends: set[int]) -> list[int]:
    """The legs that reach somewhere new, joined up by legs that are really flown."""
    seen: set[tuple[int, str, Vector]] = set()
    chosen: list[int] = []
    between: list[int] = []
    for index in range(first, len(legs)):
        if (key := _key(legs[index])) not in seen:
            seen.add(key)
            chosen += [*between, index]
            between = []
        elif key == _key(legs[chosen[-1]]):
            between = []
        else:
            between.append(index)
    while len(chosen) > 1 and chosen[-1] not in ends and not _stays(legs, chosen, ends):
        chosen.pop()
    return chosen


def _stays(legs: tuple[Leg, ...], chosen: list[int], ends: set[int]) -> bool:
    """Whether the last of these legs is a stay at the route's last point."""
    moving = (i for i in reversed(chosen) if legs[i].kind not in ("wait", "lowering", "raising"))
    return next(moving, None) in ends


def _key(leg: Leg) -> tuple[int, str, Vector]:
    return leg.item, leg.kind, leg.end_m


def _closing_leg(legs: tuple[Leg, ...], chosen: list[int]) -> list[int]:
    """The leg that a jump flies from the route's last point to its first, if there is one."""
    after = (i for i in range(chosen[-1] + 1, len(legs)) if legs[i].length_m > _SAME_M)
    index = next(after, None)
    if index is None or legs[index].kind != "cruise" or legs[index].item > legs[chosen[-1]].item:
        return []
    return [index] if math.dist(legs[index].end_m, legs[chosen[0]].end_m) < _SAME_M else []


def _points_of(itinerary: Itinerary, index: int, last_m: Vector | None) -> list[Vector]:
    leg = itinerary.legs[index]
    item = itinerary.plan.items[leg.item]
    if last_m is None:
        return list(leg.points_m[1:]) if isinstance(item, kinds.Circle) else [leg.end_m]
    if leg.kind not in ("cruise", "return", "takeoff"):
        return []
    drawn = isinstance(item, _ROUTE_ITEMS) and item.place and leg.kind == "cruise"
    moves = len(leg.points_m) > 2 or math.dist(leg.end_m, last_m) > _SAME_M
    return list(leg.points_m[1:]) if drawn or moves else []


def pair_points(own_m: ArrayLike, wanted_m: ArrayLike) -> list[tuple[int | None, int | None]]:
    """A plan's points beside a mission's, which the user may have edited, in order.

    Points that stand where they did are paired first, and those between them in turn, as moved.
    None is the partner of a point that was removed or added.
    """
    own_places, wanted_places = (np.reshape(m, (-1, 3))[:, :2] for m in (own_m, wanted_m))
    count = len(own_places)
    if count == len(wanted_places) and (norm(own_places - wanted_places) < SAME_POINT_M).all():
        return [(k, k) for k in range(count)]
    cells: dict[tuple[int, int], int] = {}
    own = [_name(place, cells, number) for number, place in enumerate(own_places)]
    wanted = [_name(place, cells, -number) for number, place in enumerate(wanted_places, 1)]
    if count == len(wanted) and all(a == b or b < 0 for a, b in zip(own, wanted, strict=True)):
        return [(k, k) for k in range(count)]
    return [
        pair
        for _, first, end, start, stop in SequenceMatcher(None, own, wanted, False).get_opcodes()
        for pair in zip_longest(range(first, end), range(start, stop))
    ]


def match_points(course: PlanRoute, points_m: ArrayLike) -> Ints:
    """The mission's point for each of the course's, and one more for the leg that closes it.

    A point that the mission lacks has the one before it. If the plan ends on its first point
    again, where the mission is closed instead, that is one past the mission's last.
    """
    own_m, wanted_m = np.reshape(course.points_m, (-1, 3)), np.reshape(points_m, (-1, 3))
    numbers = [-1 if k is None else k for own, k in pair_points(own_m, wanted_m) if own is not None]
    if numbers and numbers[-1] < 0 and norm(own_m[-1, :2] - wanted_m[0, :2]) < SAME_POINT_M:
        numbers[-1] = len(wanted_m)
    return np.maximum.accumulate(np.maximum([*numbers, len(wanted_m)], 0))


def _name(place_m: Floats, cells: dict[tuple[int, int], int], new: int) -> int:
    """The same number for places that are the same."""
    north, east = np.round(place_m / SAME_POINT_M).astype(int).tolist()
    near = product((north, north - 1, north + 1), (east, east - 1, east + 1))
    return cells.setdefault((north, east), next((cells[c] for c in near if c in cells), new))
