"""The plan that an export starts from, and what the mission says of each of its legs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, norm, running_total
from il_fly.autopilots import AutopilotKey
from il_fly.exporting.draft import Terms
from il_fly.exporting.edits import SAME_M, with_duties, with_points
from il_fly.exporting.ways import round_zones
from il_fly.files.numbers import counted
from il_fly.mission.duties import duties_by_leg
from il_fly.mission.model import Mission
from il_fly.model.model import Model
from il_fly.planning.autopilots import rules_for
from il_fly.planning.autopilots.rules import Rules
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints.acceptance import for_autopilot
from il_fly.waypoints.commands import change_speed, return_home, takeoff, waypoint
from il_fly.waypoints.intent import kept_by_plan
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan, PlanError
from il_fly.waypoints.route import match_points, route_through

_SLOWEST_DEFAULT_MPS = 5.0  # no release of either autopilot has come with less
_ROUNDING_MPS = 0.01  # of the limits that `init` writes


class Source(NamedTuple):
    """A plan, as the autopilot that it is exported for would fly it."""

    itinerary: Itinerary
    drawn: Itinerary
    """The same without its detours."""
    drawn_leg: Ints
    """For each leg, the drawn one that it is part of."""
    own: bool
    """Whether the mission came from it."""
    renumbered: bool
    """Whether points were added or removed, so that the mission's duties may have slipped."""
    changes: list[str]
    """Sentences on how it differs from the plan that the mission came from."""
    warnings: list[str]


def source_of(
    mission: Mission,
    origin: Origin,
    autopilot: AutopilotKey,
    usual_mps: float,
    model: Model | None = None,
) -> Source:
    """The plan with the mission's edits and detours. A new one flies at `usual_mps`.

    PlanError says why an old one cannot take the edits, or why the autopilot would refuse it.
    """
    plan, edits, renumbered = mission.source_plan, list[str](), False
    if own := bool(plan and plan.items):
        assert plan
        itinerary = interpret(plan, origin=origin)
        renumbered = len(route_through(itinerary).points_m) != len(mission.path.points)
        plan, edits = _edited(itinerary, mission, origin, renumbered)
    else:
        plain = interpret(_plain_plan(mission, origin, autopilot, usual_mps), autopilot, origin)
        plan, _ = _with_duties(plain, mission)
    changes = [f"Carried over from the mission: {', '.join(edits)}."] * bool(edits)
    plan, translated = for_autopilot(plan, autopilot)
    drawn = interpret(plan, autopilot, origin)
    routed, legs, moved = round_zones(drawn, mission, rules_for(mission, model, autopilot), origin)
    if added := len(routed.legs) - len(drawn.legs):
        longer_m = sum(leg.ground_m * leg.times for leg in routed.legs)
        longer_m -= sum(leg.ground_m * leg.times for leg in drawn.legs)
        changes += [
            f"Added, to go round zones: {counted(added, 'waypoint')} and {longer_m:,.0f} m."
        ]
    return Source(routed, drawn, legs, own, renumbered, changes, [*plan.lost, *translated, *moved])


def _edited(
    itinerary: Itinerary, mission: Mission, origin: Origin, renumbered: bool
) -> tuple[Plan, list[str]]:
    try:
        wanted_m = _wanted_m(mission, itinerary)
        plan, edits = with_points(itinerary, wanted_m, mission.path.closed, origin)
        if renumbered:
            _check_duties_unchanged(mission, itinerary)
            return plan, edits
        plan, more = _with_duties(interpret(plan, origin=origin) if edits else itinerary, mission)
        return plan, edits + more
    except PlanError as error:
        raise PlanError(
            f"the mission has been edited in a way that its plan cannot follow: {error}. Make that "
            "change in the ground station and run `il-fly init` again; or delete the mission's "
            "`plan` section, to export the bare route"
        ) from None


def _plain_plan(
    mission: Mission, origin: Origin, autopilot: AutopilotKey, speed_mps: float
) -> Plan:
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


def terms_of(mission: Mission, source: Source, rules: Rules) -> Terms:
    """Off the route, the plan's own limits hold, and the tube is as wide as at the route's ends."""
    itinerary = source.drawn
    course, legs = route_through(itinerary), itinerary.legs
    points_m = np.array(mission.path.ned_m)
    count, closed = len(points_m), mission.path.closed
    vertex_m = running_total(norm(np.diff(points_m, axis=0, append=points_m[:1])))
    vertex = match_points(course, points_m)
    radius_m = np.broadcast_to(mission.tube.radius_m, count)
    asked_mps = duties_by_leg(mission.duties, count, closed).limit_mps

    planned_mps = np.array([kept.limit_mps for kept in kept_by_plan(itinerary, course)])
    limit_mps, axis_m = planned_mps.copy(), np.full((len(legs), 2), np.nan)
    tube_m, in_lap = np.full(len(legs), radius_m[[0, -1]].min()), np.zeros(len(legs), bool)
    # A jump may fly a leg of the route again.
    spans = {(legs[k].item, legs[k].points_m): span for k, span in list(course.spans.items())[1:]}
    for k, leg in enumerate(legs):
        if span := spans.get((leg.item, leg.points_m)):
            first, last = vertex[list(span)]
            axis_m[k], tube_m[k] = vertex_m[[first, last]], radius_m[last % count]
            in_lap[k] = k in course.spans
            if len(asked_mps[first:last]):
                limit_mps[k] = asked_mps[first:last].min()
    if source.renumbered:
        limit_mps = np.minimum(limit_mps, planned_mps)
    limit_mps = _as_planned(itinerary, limit_mps, planned_mps, rules.cruise_mps)
    held = _held(itinerary, limit_mps, rules)
    terms = Terms(limit_mps, tube_m, axis_m, in_lap, np.zeros(len(legs), bool), held)
    return terms.after_adding(source.itinerary, source.drawn_leg)


def _held(itinerary: Itinerary, limit_mps: Floats, rules: Rules) -> Bools:
    """The legs up to the last whose limit is an unknown default, if guessing it would be unsafe.

    Once a mission has set a speed, it can go back to the default only by naming it.
    """
    default_mps = rules.cruise_mps
    if rules.cruise_known or default_mps <= _SLOWEST_DEFAULT_MPS:
        return np.zeros(len(limit_mps), bool)
    unset = np.array([leg.speed_mps is None for leg in itinerary.legs])
    return np.logical_or.accumulate((unset & (limit_mps == default_mps))[::-1])[::-1]


def _as_planned(
    itinerary: Itinerary, limit_mps: Floats, planned_mps: Floats, default_mps: float
) -> Floats:
    """A limit that is still as `init` wrote it stands for the plan's own speed on that pass.

    The two differ where jumps fly a leg at several speeds, or the autopilot's default was guessed.
    """
    least_mps: dict[object, float] = {}
    paths = [(leg.item, leg.points_m) for leg in itinerary.legs]
    for path, one_mps in zip(paths, planned_mps, strict=True):
        least_mps[path] = min(least_mps.get(path, np.inf), one_mps)
    unedited = np.isclose(limit_mps, [least_mps[path] for path in paths], atol=_ROUNDING_MPS)
    own_mps = np.array([leg.speed_mps or default_mps for leg in itinerary.legs])
    return np.where(unedited & np.isfinite(limit_mps), own_mps, limit_mps)
