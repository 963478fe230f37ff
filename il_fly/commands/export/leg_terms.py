"""What the mission says of each leg of its plan: the tube, the limit and the place on the route."""

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, norm, running_total
from il_fly.commands.export.source import Source
from il_fly.commands.export.vehicle import MissionVehicle
from il_fly.exporting.draft import Terms
from il_fly.mission.duties import duties_by_leg
from il_fly.mission.model import Mission
from il_fly.waypoints.intent import kept_by_plan
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.route import PlanRoute, route_through

_SLOWEST_DEFAULT_MPS = 5.0  # no release of either autopilot has come with less
_ROUNDING_MPS = 0.01  # of the limits that `init` writes


def terms_of(mission: Mission, source: Source, vehicle: MissionVehicle) -> Terms:
    """Off the route, the plan's own limits hold, and the tube is as wide as at the route's ends."""
    itinerary = source.itinerary
    course, legs = route_through(itinerary), itinerary.legs
    points_m = np.array(mission.path.ned_m)
    count, closed = len(points_m), mission.path.closed
    vertex_m = running_total(norm(np.diff(points_m, axis=0, append=points_m[:1])))
    vertex = _vertices(course, points_m)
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
    limit_mps = _as_planned(itinerary, limit_mps, planned_mps, vehicle.rules.cruise_mps)
    held = _held(itinerary, limit_mps, vehicle)
    return Terms(limit_mps, tube_m, axis_m, in_lap, pinned=np.zeros(len(legs), bool), held=held)


def _held(itinerary: Itinerary, limit_mps: Floats, vehicle: MissionVehicle) -> Bools:
    """The legs up to the last whose limit is an unknown default, if guessing it would be unsafe.

    Once a mission has set a speed, it can go back to the default only by naming it.
    """
    default_mps = vehicle.rules.cruise_mps
    if vehicle.cruise_known or default_mps <= _SLOWEST_DEFAULT_MPS:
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


def _vertices(course: PlanRoute, points_m: Floats) -> Ints:
    """The mission's point for each of the plan's route, and one more for the leg that closes it."""
    count, own = len(points_m), len(course.points_m)
    if own in (count, count + 1) and norm(points_m[-1, :2] - course.points_m[count - 1][:2]) < 1:
        return np.minimum(np.arange(own + 1), count)
    # An older mission left some of the plan's points out.
    nearest = [norm(points_m[:, :2] - point_m[:2]).argmin() for point_m in course.points_m]
    return np.maximum.accumulate(np.append(nearest, count))
