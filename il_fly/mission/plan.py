"""A ground station's plan in a mission: how it is kept, and what `run` does and omits of it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from il_fly.arrays import Floats, Vector, norm, running_total
from il_fly.autopilots import AutopilotKey
from il_fly.files.numbers import listed
from il_fly.mission.section import Latitude, Longitude, Section, key
from il_fly.route.geodesy import Origin
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import make_item, name_of
from il_fly.waypoints.equipment import is_one_photo, stop_for, switches
from il_fly.waypoints.items import Parameter
from il_fly.waypoints.itinerary import Action, Itinerary
from il_fly.waypoints.plan import Fence, Plan, Spot
from il_fly.waypoints.route import SAME_POINT_M, PlanRoute, pair_points

_COMPARED = 100  # moved points; a reordering shows among the first of them
_NEAR_M = 5.0  # a landing this close to home is where `run` lands anyway

_Omission = tuple[str, int]
"""What is not done, and the index of the item that asks for it."""
Row = tuple[int, int, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter, Parameter]
"""Command, frame and MAVLink's seven parameters. A jump's target counts items from 1."""


class StoredFence(Section):
    """One part of a geofence."""

    inclusion: bool = key(True, "Whether the vehicle must stay in it, or out of it.")
    corners: tuple[tuple[Latitude, Longitude], ...] = Field(
        description="A polygon's corners, or a circle's centre.", min_length=1
    )
    radius_m: float = key(0.0, "A circle's radius.", ge=0)


class PlanSection(Section):
    """The ground station's mission that the route came from. `export` gives it back."""

    autopilot: AutopilotKey | None = key(None, "What it was made for.")
    home: tuple[Latitude, Longitude] | None = key(None, "Its home. By default, path.origin.")
    hover_mps: float | None = key(None, "The speed expected where no item sets one.", gt=0)
    items: tuple[Row, ...] = key((), "Command, frame and seven parameters for each item.")
    pauses: tuple[int, ...] = key((), "The items, from 1, whose autoContinue is off.")
    fences: tuple[StoredFence, ...] = key((), "The geofence, which the tube must respect.")
    rally: tuple[Spot, ...] = key((), "Rally points.")
    breach_return: Spot | None = key(None, "Where the vehicle goes at a breach of the geofence.")
    lost: tuple[str, ...] = key((), "What the route's file held, and these items do not.")

    def typed(self, origin: Origin | None, home_amsl_m: float | None) -> Plan:
        """The plan itself."""
        pauses = set(self.pauses)
        items = tuple(
            make_item(row[0], row[1], row[2:], number not in pauses)
            for number, row in enumerate(self.items, 1)
        )
        fences = tuple(Fence(f.inclusion, f.corners, f.radius_m) for f in self.fences)
        more = (self.rally, self.hover_mps, self.breach_return, self.lost)
        return Plan(items, self.home or origin, home_amsl_m, self.autopilot, fences, *more)


def plan_keys(plan: Plan) -> dict[str, Any]:
    """The keys of the section that keeps this plan."""
    return {
        "autopilot": plan.autopilot,
        "home": plan.start,
        "hover_mps": plan.hover_mps,
        "items": [(item.command, item.frame, *item.params) for item in plan.items],
        "pauses": [n for n, item in enumerate(plan.items, 1) if not item.auto_continue],
        "fences": [dict(zip(StoredFence.model_fields, f, strict=False)) for f in plan.fences],
        "rally": plan.rally,
        "breach_return": plan.breach_return,
        "lost": plan.lost,
    }


class PlacedPlan(NamedTuple):
    """A plan's route, found among a mission's points."""

    itinerary: Itinerary
    course: PlanRoute
    numbers: list[int]
    """For each point of the course, its index among the mission's."""


def find_points(course: PlanRoute, ned_m: list[Vector]) -> list[int] | None:
    """Where the plan's points are among these. They may be moved or added to, but not both."""
    pairs = [pair for pair in pair_points(course.points_m, ned_m) if pair[0] is not None]
    numbers = [number for _, number in pairs if number is not None]
    if not numbers or len(numbers) < len(pairs):
        return None
    planned, own = np.array(course.points_m)[:, :2], np.array(ned_m)[numbers, :2]
    moved = norm(own - planned) > SAME_POINT_M
    # A point that has moved to where the plan had another shows that their order has changed.
    swaps = (norm(planned[moved] - place).min() < SAME_POINT_M for place in own[moved][:_COMPARED])
    return None if moved.any() and (len(ned_m) > len(numbers) or any(swaps)) else numbers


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
    """The commands of one lap, in order, by the index of their action."""
    itinerary, course, numbers = placed
    vertex_m = running_total(norm(np.diff(np.array(ned_m + ned_m[:1] * closed), axis=0)))
    point_m = np.append(vertex_m[numbers], vertex_m[-1])
    camera_commands, sent, reached_m = {}, set[int](), 0.0
    for number, action in enumerate(itinerary.actions):
        item = itinerary.plan.items[action.item]
        if not isinstance(item, kinds.Camera | kinds.Gimbal):
            continue
        axis_m = _axis_m(action, placed, point_m)
        if axis_m is None and action.item not in sent and _ends_route(action, item, placed):
            axis_m = float(point_m[len(numbers) - 1 + course.closed])
        if axis_m is not None:
            reached_m = max(reached_m, axis_m)
            leg = itinerary.legs[action.leg]
            during_wait = leg.kind == "wait" or action.leg <= course.legs[0]
            during_wait |= 0 < leg.length_m <= action.along_m and action.after_s > 0
            camera_commands[number] = _command(item, reached_m)._replace(after_wait=not during_wait)
            sent.add(action.item)
    return camera_commands


def _axis_m(action: Action, placed: PlacedPlan, point_m: Floats) -> float | None:
    """What happens on the way out is sent at the first point, but for pictures taken there."""
    itinerary, course, _ = placed
    item = itinerary.plan.items[action.item]
    if action.leg <= course.legs[0]:
        elsewhere = math.dist(action.ned_m, course.points_m[0]) > SAME_POINT_M
        return None if elsewhere and is_one_photo(item) else float(point_m[0])
    if action.leg not in course.spans:
        return None
    first, last = course.spans[action.leg]
    share = action.along_m / max(itinerary.legs[action.leg].length_m, 1e-9)
    return float(point_m[first] + share * (point_m[last] - point_m[first]))


def _ends_route(action: Action, item: kinds.Item, placed: PlacedPlan) -> bool:
    """Whether an action off the route belongs at its end: it is there, or stops the camera."""
    if action.leg <= placed.course.legs[0]:
        return False
    if any(not switch.value for switch in switches(item)):
        return True
    there = math.dist(action.ned_m, placed.course.points_m[-1]) < SAME_POINT_M
    return there and not placed.course.closed and stop_for(item) is None


def _command(item: kinds.Item, axis_m: float) -> CameraCommand:
    params = tuple(math.nan if value is None else float(value) for value in item.params)
    stopping = stop_for(item)
    stop = _command(stopping, axis_m) if stopping else None
    return CameraCommand(axis_m, item.command, item.frame, params, name_of(item), stop)


def not_done(placed: PlacedPlan, commanded: Iterable[int]) -> tuple[str, ...]:
    """One sentence for each kind of omission. `commanded` are the actions that it sends."""
    found: dict[str, set[int]] = defaultdict(set)
    for deed, index in (*_of_actions(placed, commanded), *_of_legs(placed), *_of_jumps(placed)):
        found[deed].add(index)
    return tuple(f"`run` will not {deed} ({_items(indices)})." for deed, indices in found.items())


def _of_actions(placed: PlacedPlan, commanded: Iterable[int]) -> Iterator[_Omission]:
    actions = placed.itinerary.actions
    sent = {actions[number].item for number in commanded}
    for index in dict.fromkeys(action.item for action in actions):
        item = placed.itinerary.plan.items[index]
        if isinstance(item, kinds.PlacePayload):
            yield "set the payload down, but fly over the place", index
        elif isinstance(item, kinds.Payload):
            yield f"work the {name_of(item)}", index
        elif isinstance(item, kinds.Other):
            yield f"send the plan's {name_of(item)}", index
        elif index not in sent:
            yield f"send {name_of(item)} commands that fall off the route", index
        elif isinstance(item, kinds.LookAt) and item.place:
            yield "turn the nose to a point of interest, but only the gimbal", index


def _of_legs(placed: PlacedPlan) -> Iterator[_Omission]:
    legs, spans = placed.itinerary.legs, placed.course.spans
    on_route = {legs[index].item for index in spans}
    for index, leg in enumerate(legs):
        if leg.kind == "landing" and index in spans:
            yield "land in mid-route, but fly over the place", leg.item
        elif leg.kind == "landing" and placed.itinerary.rallies and leg is legs[-1]:
            yield "return to a rally point, but home", leg.item
        elif leg.kind == "landing" and math.dist(leg.end_m, legs[0].start_m) > _NEAR_M:
            yield "land where the plan does, away from home", leg.item
        if leg.pauses:
            yield "wait for the pilot, or for a time of day", leg.item
        if leg.wait_s and not leg.end_m[2]:
            yield "wait on the ground", leg.item
        elif leg.wait_s and leg.item not in on_route:
            yield "wait before or after the route", leg.item


def _of_jumps(placed: PlacedPlan) -> Iterator[_Omission]:
    for index, item in enumerate(placed.itinerary.plan.items):
        if isinstance(item, kinds.Jump | kinds.JumpToTag) and item.repeats:
            yield "repeat legs for a jump: a lap passes each point once", index


def _items(indices: set[int]) -> str:
    numbers = [str(index + 1) for index in sorted(indices)]
    return f"item{'s' * (len(numbers) > 1)} {listed(numbers)} of the plan"
