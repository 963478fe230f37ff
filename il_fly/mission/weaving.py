"""Weaves speed settings into a ground station's mission."""

from itertools import pairwise

import numpy as np

from il_fly.arrays import Floats, norm, running_total
from il_fly.mission.model import Autopilot, Mission
from il_fly.mission.stored_plan import PlanSection
from il_fly.mission.stored_plan import Row as Item
from il_fly.plans import commands as codes
from il_fly.plans.items import FRAME_HOME, FRAME_NONE
from il_fly.tube.geodesy import Origin, to_geodetic, to_local

_AT_WAYPOINT_M = 0.01
_GROUND_SPEED, _SAME_THROTTLE = 1, -1


def own_plan(mission: Mission, origin: Origin) -> PlanSection | None:
    """The plan that the route came from, unless the route has been edited since."""
    rows = [item[6:8] for item in mission.plan.items if _is_waypoint(item)] if mission.plan else []
    if len(rows) != len(mission.path.points):
        return None
    lat_deg, lon_deg = np.array(rows, float).T
    apart_m = norm(
        np.column_stack(to_local(lat_deg, lon_deg, origin)) - np.array(mission.path.ned_m)[:, :2]
    )
    return mission.plan if apart_m.max() < 0.1 else None


def plain_plan(mission: Mission, origin: Origin) -> PlanSection:
    """Take-off and the route's points. A return is straight, so only a closed route gets one."""
    north_m, east_m, down_m = np.array(mission.path.ned_m).T
    places = np.column_stack([*to_geodetic(north_m, east_m, origin), -down_m]).round(8).tolist()
    items = [_waypoint(FRAME_HOME, *place) for place in places]
    # PX4 flies to a take-off item's position as it climbs, so that is the first point.
    items.insert(0, (codes.TAKEOFF, *items[0][1:]))
    if mission.shape.closed:
        items.append((codes.RETURN, FRAME_NONE, 0, 0, 0, 0, 0, 0, 0))
    return (mission.plan or PlanSection()).model_copy(update={"items": tuple(items)})


def can_split(plan: PlanSection) -> bool:
    """Whether a waypoint added in mid-leg leaves the path as it was."""
    waypoints = [item for item in plan.items if _is_waypoint(item)]
    splines = any(item[0] == 82 for item in waypoints)
    return not splines and len({item[1] for item in waypoints}) == 1


def with_speeds(
    plan: PlanSection, mission: Mission, from_m: Floats, speed_mps: Floats, autopilot: Autopilot
) -> PlanSection:
    """The plan with a change of speed at each distance along the legs. Nothing is taken out.

    A change stands before the waypoint whose incoming leg it governs, as PX4 needs, and directly
    after the waypoint before, since ArduPilot drops items still waiting when a leg ends. It
    follows any change of the plan's own on that leg, which would otherwise undo it.
    """
    items, ned_m = list(plan.items), np.array(mission.path.ned_m)
    places = [i for i, item in enumerate(items) if _is_waypoint(item)]
    after: dict[int, list[Item]] = {i: [] for i in range(len(items))}
    if mission.path.closed and norm(ned_m[-1] - ned_m[0]) > _AT_WAYPOINT_M:
        ned_m = np.vstack([ned_m, ned_m[:1]])
    waypoint_m = running_total(norm(np.diff(ned_m, axis=0)))
    for leg, (start_m, end_m) in enumerate(pairwise(waypoint_m)):
        here, closing = places[leg], leg + 1 == len(places)
        there = here + 1 if closing else places[leg + 1]
        start, end = items[here], items[places[0] if closing else there]
        first, last = np.searchsorted(from_m, (start_m + _AT_WAYPOINT_M, end_m - _AT_WAYPOINT_M))
        own = [i for i in range(here, there) if items[i][0] == codes.CHANGE_SPEED]
        if own or from_m[first - 1] > start_m - _AT_WAYPOINT_M:
            after[max([here, *own])].append(_change_speed(speed_mps[first - 1]))
        for k in range(first, last):
            share = (from_m[k] - start_m) / (end_m - start_m)
            place = (1 - share) * np.array(start[6:9]) + share * np.array(end[6:9])
            after[there - 1] += [
                _waypoint(end[1], *place.round(8).tolist()),
                _change_speed(speed_mps[k]),
            ]
        if closing:
            after[here].append(_waypoint(end[1], *end[6:9]))
    moved = running_total(np.array([1.0 + len(after[i]) for i in after])) + 1
    woven: list[Item] = []
    for i, item in enumerate(items):
        if item[0] == codes.JUMP and 1 <= (item[2] or 0) <= len(items):
            item = (*item[:2], float(moved[int(item[2] or 0) - 1]), *item[3:])
        woven += [item, *after[i]]
    if autopilot == "ardupilot":  # it refuses most NaN parameters
        woven = [(item[0], item[1], *(value or 0.0 for value in item[2:])) for item in woven]  # type: ignore[misc]
    return plan.model_copy(update={"items": tuple(woven), "autopilot": autopilot})


def _waypoint(
    frame: int, lat_deg: float | None, lon_deg: float | None, height_m: float | None
) -> Item:
    return (codes.WAYPOINT, frame, 0, 0, 0, None, lat_deg, lon_deg, height_m)


def _change_speed(speed_mps: float) -> Item:
    speed = round(float(speed_mps), 2)
    return (codes.CHANGE_SPEED, FRAME_NONE, _GROUND_SPEED, speed, _SAME_THROTTLE, 0, 0, 0, 0)


def _is_waypoint(item: Item) -> bool:
    return item[0] in (16, 17, 18, 19, 31, 82) and None not in item[6:9] and any(item[6:8])
