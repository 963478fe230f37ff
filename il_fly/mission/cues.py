"""What `run` does with a plan's commands: which it sends and where, and which it will not."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector, norm, running_total
from il_fly.plans import items as kinds
from il_fly.plans.commands import DIGICAM_CONTROL, START_PHOTOS, name_of
from il_fly.plans.equipment import stop_for, switches
from il_fly.plans.itinerary import Action, Itinerary
from il_fly.plans.route import Course

_SAME_M = 0.1
_NEAR_M = 5.0  # a landing this close to home is where `run` lands anyway
_COMPARED = 100
_LISTED = 5


class Cue(NamedTuple):
    """A camera or gimbal command, and its place on the route."""

    axis_m: float
    command: int
    frame: int
    params: tuple[float, ...]
    """All seven; NaN where one is not set."""
    name: str
    stop: "Cue | None" = None
    """The command that ends what this one starts."""
    after_wait: bool = True
    """At a point with a wait: whether it is sent as the wait ends, or on arrival."""


class PlacedPlan(NamedTuple):
    """A plan's route, found among a mission's points."""

    itinerary: Itinerary
    course: Course
    numbers: list[int]
    """For each point of the course, its index among the mission's."""


def find_points(course: Course, ned_m: list[Vector]) -> list[int] | None:
    """Where the plan's points are among these. They may be moved or added to, but not both."""
    if len(course.points_m) == len(ned_m):
        return None if _reordered(course.points_m, ned_m) else list(range(len(ned_m)))
    remaining, numbers = enumerate(ned_m), []
    for point_m in course.points_m:
        near = (i for i, own_m in remaining if math.dist(own_m[:2], point_m[:2]) < _SAME_M)
        if (number := next(near, None)) is None:
            return None
        numbers.append(number)
    return numbers or None


def _reordered(planned_m: list[Vector], ned_m: list[Vector]) -> bool:
    """Whether a point that has moved now stands where the plan had another."""
    planned, own = np.array(planned_m)[:, :2], np.array(ned_m)[:, :2]
    moved = norm(own - planned) > _SAME_M
    return any(norm(planned[moved] - place).min() < _SAME_M for place in own[moved][:_COMPARED])


def place_cues(placed: PlacedPlan, ned_m: list[Vector], closed: bool) -> dict[int, Cue]:
    """The cues of one lap, in order, by the index of their action."""
    itinerary, course, numbers = placed
    vertex_m = running_total(norm(np.diff(np.array(ned_m + ned_m[:1] * closed), axis=0)))
    point_m = np.append(vertex_m[numbers], vertex_m[-1])
    cues, cued, reached_m = {}, set[int](), 0.0
    for number, action in enumerate(itinerary.actions):
        item = itinerary.plan.items[action.item]
        if not isinstance(item, kinds.Camera | kinds.Gimbal):
            continue
        axis_m = _axis_m(action, placed, point_m)
        if axis_m is None and action.item not in cued and _ends_route(action, item, placed):
            axis_m = float(point_m[len(numbers) - 1 + course.closed])
        if axis_m is not None:
            reached_m = max(reached_m, axis_m)
            leg = itinerary.legs[action.leg]
            during_wait = leg.kind == "wait" or action.leg <= course.legs[0]
            during_wait |= 0 < leg.length_m <= action.along_m and action.after_s > 0
            cues[number] = _cue(item, reached_m)._replace(after_wait=not during_wait)
            cued.add(action.item)
    return cues


def _axis_m(action: Action, placed: PlacedPlan, point_m: Floats) -> float | None:
    """What happens on the way out is sent at the first point, but for pictures taken there."""
    itinerary, course, _ = placed
    item = itinerary.plan.items[action.item]
    if action.leg <= course.legs[0]:
        elsewhere = math.dist(action.ned_m, course.points_m[0]) > _SAME_M
        return None if elsewhere and _is_one_picture(item) else float(point_m[0])
    if action.leg not in course.spans:
        return None
    first, last = course.spans[action.leg]
    share = action.along_m / max(itinerary.legs[action.leg].length_m, 1e-9)
    return float(point_m[first] + share * (point_m[last] - point_m[first]))


def _is_one_picture(item: kinds.Item) -> bool:
    return item.command in (DIGICAM_CONTROL, START_PHOTOS) and stop_for(item) is None


def _ends_route(action: Action, item: kinds.Item, placed: PlacedPlan) -> bool:
    """Whether an action off the route belongs at its end: it is there, or stops the camera."""
    if action.leg <= placed.course.legs[0]:
        return False
    if any(not switch.value for switch in switches(item)):
        return True
    there = math.dist(action.ned_m, placed.course.points_m[-1]) < _SAME_M
    return there and not placed.course.closed and stop_for(item) is None


def _cue(item: kinds.Item, axis_m: float) -> Cue:
    params = tuple(math.nan if value is None else float(value) for value in item.params)
    stopping = stop_for(item)
    stop = _cue(stopping, axis_m) if stopping else None
    return Cue(axis_m, item.command, item.frame, params, name_of(item), stop)


def not_done(placed: PlacedPlan, cues: dict[int, Cue]) -> tuple[str, ...]:
    """One sentence for each kind of thing that the plan does and `run` does not."""
    itinerary, course, _ = placed
    items = itinerary.plan.items
    found: dict[str, set[int]] = defaultdict(set)
    cued = {itinerary.actions[number].item for number in cues}
    on_route = {itinerary.legs[index].item for index in course.spans}
    for action in itinerary.actions:
        if deed := _deed(items[action.item], action.item in cued):
            found[deed].add(action.item)
    for index, leg in enumerate(itinerary.legs):
        if index in course.spans:
            if leg.kind == "landing":
                found["land in mid-route, but fly over the place"].add(leg.item)
            if leg.pauses:
                found["wait for the pilot, or for a time of day"].add(leg.item)
        elif leg.wait_s and leg.item not in on_route:
            found["wait before or after the route"].add(leg.item)
        elif leg.kind == "landing" and math.dist(leg.end_m, itinerary.legs[0].start_m) > _NEAR_M:
            found["land where the plan does, away from home"].add(leg.item)
    for index, item in enumerate(items):
        if isinstance(item, kinds.Jump | kinds.JumpToTag) and item.repeats:
            found["repeat legs for a jump: a lap passes each point once"].add(index)
    return tuple(f"`run` will not {deed} ({_listed(indices)})." for deed, indices in found.items())


def _deed(item: kinds.Item, cued: bool) -> str | None:
    if isinstance(item, kinds.PlacePayload):
        return "set the payload down, but fly over the place"
    if isinstance(item, kinds.Payload):
        return f"work the {name_of(item)}"
    if isinstance(item, kinds.Other):
        return f"send the plan's {name_of(item)}"
    if not cued:
        return f"send {name_of(item)} commands that fall off the route"
    if isinstance(item, kinds.LookAt) and item.place:
        return "turn the nose to a point of interest, but only the gimbal"
    return None


def _listed(indices: set[int]) -> str:
    numbers = [str(index + 1) for index in sorted(indices)]
    more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
    return f"item{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED])}{more} of the plan"
