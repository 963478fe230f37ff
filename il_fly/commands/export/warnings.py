"""What a pilot should know before flying an export."""

from collections.abc import Iterator

import numpy as np

from il_fly.commands.export.outcome import speed_span_mps
from il_fly.commands.export.source import Source
from il_fly.commands.export.vehicle import CRUISE_PARAMETERS, MissionVehicle
from il_fly.exporting.choice import PlanChoice, Written
from il_fly.exporting.draft import FIXED
from il_fly.exporting.tracking import tracking_error_m
from il_fly.waypoints.items import Datum
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import AUTOPILOT_NAMES

_USUAL_TOP_MPS = {
    "px4": (12.0, "PX4's default MPC_XY_VEL_MAX"),
    "ardupilot": (10.0, "ArduCopter's default WPNAV_SPEED"),
}
_SLOW_RETURN = 0.7  # of the route's fastest speed
_LONG_RETURN_M = 100.0
_OVER_MPS, _BEYOND_M = 0.3, 0.1  # a smaller excess is within the prediction's error


def flight_warnings(
    choice: PlanChoice, source: Source, vehicle: MissionVehicle, max_mps: float
) -> Iterator[str]:
    """About the flight itself."""
    after = choice.after
    yield from after.itinerary.refusals
    yield from _about_the_plan(source.itinerary)
    yield from _about_speeds(choice, vehicle, max_mps)
    yield from _about_the_tube(after)
    yield from _about_the_end(after, source, vehicle)


def _about_the_plan(itinerary: Itinerary) -> Iterator[str]:
    if any(leg.datum is Datum.TERRAIN for leg in itinerary.legs):
        yield "The plan's heights above terrain are kept, whatever height the route has."
    northward = any(leg.heading_deg == 0 for leg in itinerary.legs)
    if northward and itinerary.autopilot == "px4" != itinerary.plan.made_for:
        yield "PX4 takes a waypoint's yaw of 0 as north, where ArduCopter's nose follows the path."


def _about_speeds(choice: PlanChoice, vehicle: MissionVehicle, max_mps: float) -> Iterator[str]:
    after, autopilot = choice.after, choice.after.itinerary.autopilot
    top_mps, (usual_mps, usual) = speed_span_mps(after)[1], _USUAL_TOP_MPS[autopilot]
    if top_mps > usual_mps and np.isinf(vehicle.air.reach_mps):
        yield (
            f"Speeds reach {top_mps:g} m/s, above {usual} of {usual_mps:g} m/s. The vehicle may "
            "fly slower without saying so."
        )
    if choice.slowed and after.rehearsal.energy_j > choice.before.rehearsal.energy_j:
        yield (
            "The plan as it came is faster than the mission's limits allow, and keeping them "
            "costs energy. To undo that, raise speed.max_mps or the limits under duties."
        )
    draft = after.rehearsal.draft
    most_mps = np.minimum(draft.terms.limit_mps, max_mps)
    over = (after.rehearsal.top_mps > most_mps + _OVER_MPS) & (
        draft.held | (draft.setting == FIXED)
    )
    over &= draft.course.speed_mps > most_mps
    if over.any():
        row = int(over.argmax())
        yield (
            f"The leg to {_label(after, row)} stays at {draft.course.speed_mps[row]:g} m/s, above "
            f"its limit of {most_mps[row]:g}: it is a return, or an action hangs on its speed."
        )
    unset = (leg.speed_mps is None for leg in choice.before.itinerary.legs if _is_flown(leg))
    if not vehicle.cruise_known and any(unset):
        yield (
            f"Where the plan sets no speed, {vehicle.rules.cruise_mps:g} m/s is assumed, since the "
            f"logs do not hold {CRUISE_PARAMETERS[autopilot][0]}. If yours differs, so does the "
            "saving; check the speeds written on legs where a camera or payload works."
        )


def _is_flown(leg: Leg) -> bool:
    return leg.kind == "cruise" and leg.ground_m > 1


def _about_the_tube(after: Written) -> Iterator[str]:
    draft = after.rehearsal.draft
    beyond_m = (tracking_error_m(after.rehearsal) - draft.terms.tube_m) * draft.terms.in_lap
    if beyond_m.max() > _BEYOND_M:
        row = int(beyond_m.argmax())
        yield (
            f"{AUTOPILOT_NAMES[after.itinerary.autopilot]} is predicted to cut the corner at "
            f"{_label(after, row)} by {beyond_m[row]:.1f} m more than the tube allows, as it does "
            "in the plan as it came. Lower its acceptance radius, or widen tube.radius_m."
        )


def _about_the_end(after: Written, source: Source, vehicle: MissionVehicle) -> Iterator[str]:
    itinerary, return_mps = after.itinerary, vehicle.rules.return_mps
    if itinerary.ending == "endless":
        yield "The plan never ends, so its figures are for the flight until it repeats."
    if any(leg.pauses for leg in itinerary.legs):
        yield "The plan waits for the pilot or for a time of day, which the figures leave out."
    if itinerary.ending == "hovering" and not source.own:
        yield (
            "The route is open, so the mission ends in a hover at its last point. Add the landing "
            "or the way back."
        )
    return_m = sum(leg.ground_m for leg in itinerary.legs if leg.kind == "return")
    if return_m > _LONG_RETURN_M and return_mps < _SLOW_RETURN * speed_span_mps(after)[1]:
        yield (
            f"The return of {return_m:,.0f} m is flown at the autopilot's own {return_mps:g} m/s, "
            "which no item can change. A waypoint above home, before it, would be flown faster."
        )


def _label(written: Written, row: int) -> str:
    itinerary = written.itinerary
    return itinerary.plan.label(itinerary.legs[written.rehearsal.draft.leg[row]].item)
