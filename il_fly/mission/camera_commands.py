"""The plan's camera and gimbal commands, and where on the route `run` sends them."""

import math
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector, norm, running_total
from il_fly.mission.placed_plan import PlacedPlan
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import DIGICAM_CONTROL, START_PHOTOS, name_of
from il_fly.waypoints.equipment import stop_for, switches
from il_fly.waypoints.itinerary import Action

_SAME_M = 0.1


class CameraCommand(NamedTuple):
    """A camera or gimbal command, and its place on the route."""

    axis_m: float
    command: int
    frame: int
    params: tuple[float, ...]
    """All seven; NaN where one is not set."""
    name: str
    stop: "CameraCommand | None" = None
    """The command that ends what this one starts."""
    after_wait: bool = True
    """At a point with a wait: whether it is sent as the wait ends, or on arrival."""


def place_camera_commands(
    placed: PlacedPlan, ned_m: list[Vector], closed: bool
) -> dict[int, CameraCommand]:
    """The cues of one lap, in order, by the index of their action."""
    itinerary, course, numbers = placed
    vertex_m = running_total(norm(np.diff(np.array(ned_m + ned_m[:1] * closed), axis=0)))
    point_m = np.append(vertex_m[numbers], vertex_m[-1])
    camera_commands, cued, reached_m = {}, set[int](), 0.0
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
            camera_commands[number] = _cue(item, reached_m)._replace(after_wait=not during_wait)
            cued.add(action.item)
    return camera_commands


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


def _cue(item: kinds.Item, axis_m: float) -> CameraCommand:
    params = tuple(math.nan if value is None else float(value) for value in item.params)
    stopping = stop_for(item)
    stop = _cue(stopping, axis_m) if stopping else None
    return CameraCommand(axis_m, item.command, item.frame, params, name_of(item), stop)
