"""The plan that an export starts from: the mission's own, with the user's edits, or a new one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.exporting.rewriting.duties import with_duties
from il_fly.exporting.rewriting.points import SAME_M, with_points
from il_fly.mission.duties import duties_by_leg
from il_fly.mission.model import Mission
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints.commands import change_speed, return_home, takeoff, waypoint
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Autopilot, Plan, PlanError
from il_fly.waypoints.route import route_through


class Source(NamedTuple):
    """A plan, as the autopilot that it is exported for would fly it."""

    itinerary: Itinerary
    own: bool
    """Whether the mission came from it."""
    edits: list[str]
    """What the user has changed in the mission since."""
    renumbered: bool
    """Whether points were added or removed, so that the mission's duties may have slipped."""


def source_of(mission: Mission, origin: Origin, autopilot: Autopilot, usual_mps: float) -> Source:
    """A new plan flies at `usual_mps`. PlanError says why an old one cannot take the edits."""
    if not (mission.source_plan and mission.source_plan.items):
        plain = interpret(_plain_plan(mission, origin, autopilot, usual_mps), autopilot, origin)
        plan, _ = _with_duties(plain, mission)
        return Source(interpret(plan, autopilot, origin), False, [], False)

    itinerary = interpret(mission.source_plan, origin=origin)
    renumbered = len(route_through(itinerary).points_m) != len(mission.path.points)
    try:
        wanted_m = _wanted_m(mission, itinerary)
        plan, edits = with_points(itinerary, wanted_m, mission.path.closed, origin)
        if renumbered:
            _check_duties_unchanged(mission, itinerary)
        else:
            plan, more = _with_duties(
                interpret(plan, origin=origin) if edits else itinerary, mission
            )
            edits += more
    except PlanError as error:
        raise PlanError(
            f"the mission has been edited in a way that its plan cannot follow: {error}. Make that "
            "change in the ground station and run `il-fly init` again; or delete the mission's "
            "`plan` section, to export the bare route"
        ) from None
    if edits or autopilot != itinerary.autopilot:
        itinerary = interpret(plan, autopilot, origin)
    return Source(itinerary, True, edits, renumbered)


def _plain_plan(mission: Mission, origin: Origin, autopilot: Autopilot, speed_mps: float) -> Plan:
    """Take-off and the route's points. A return is straight, so only a closed route gets one."""
    points_m = np.array(mission.path.ned_m)
    if mission.path.closed and np.linalg.norm(points_m[-1] - points_m[0]) > SAME_M:
        points_m = np.vstack([points_m, points_m[:1]])
    north_m, east_m, down_m = points_m.T
    places = np.column_stack([*to_geodetic(north_m, east_m, origin), -down_m]).round(8).tolist()
    # PX4 flies on to a take-off item's place, so that is the first point.
    items = [takeoff(*places[0]), change_speed(speed_mps)]
    items += [waypoint(*place) for place in places]
    items += [return_home()] * mission.shape.closed
    base = mission.source_plan or Plan((), origin, mission.path.takeoff_amsl_m)
    return replace(base, items=tuple(items), autopilot=autopilot)


def _wanted_m(mission: Mission, itinerary: Itinerary) -> Floats:
    """The mission's points. The height that stands in for those above terrain is no edit."""
    wanted_m, course = np.array(mission.path.ned_m), route_through(itinerary)
    terrain = np.array([itinerary.legs[k].datum is Datum.TERRAIN for k in course.legs])
    if not terrain.any():
        return wanted_m
    if len(terrain) != len(wanted_m) or np.ptp(wanted_m[terrain, 2]) > SAME_M:
        raise PlanError("its heights are above the terrain, and the route's are not")
    wanted_m[terrain, 2] = np.array(course.points_m)[terrain, 2]
    return wanted_m


def _with_duties(itinerary: Itinerary, mission: Mission) -> tuple[Plan, list[str]]:
    count, points = len(mission.path.points), len(route_through(itinerary).points_m)
    if points not in (count, count + mission.path.closed):
        return itinerary.plan, []
    return with_duties(itinerary, duties_by_leg(mission.duties, count, mission.path.closed))


def _check_duties_unchanged(mission: Mission, itinerary: Itinerary) -> None:
    """Once points are added or removed, a duty's numbers no longer tell which item it is."""
    legs = [itinerary.legs[k] for k in route_through(itinerary).spans]
    waits_s = {round(leg.wait_s, 1) for leg in legs}
    headings_deg = {round(leg.heading_deg, 1) for leg in legs if leg.heading_deg is not None}
    for duty in mission.duties:
        if duty.wait_s and round(duty.wait_s, 1) not in waits_s:
            raise PlanError("both its points and its waits have changed")
        if duty.heading_deg is not None and round(duty.heading_deg % 360, 1) not in headings_deg:
            raise PlanError("both its points and its headings have changed")
