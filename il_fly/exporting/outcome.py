"""What an export did, in figures and in words, and what its pilot should know."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from il_fly.errors import InputError
from il_fly.exporting.choice import PlanChoice, Written
from il_fly.exporting.corners import tracking_error_m
from il_fly.exporting.draft import CRUISE_PARAMETERS, FIXED, MissionVehicle
from il_fly.exporting.rewriting import difference
from il_fly.exporting.search import UPRIGHT
from il_fly.exporting.source import Source
from il_fly.files.numbers import span
from il_fly.route.geodesy import Origin
from il_fly.waypoints.formats.qgc import plan_text, read_plan
from il_fly.waypoints.formats.wpl import read_wpl, wpl_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import ChangeSpeed, Datum, Waypoint
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import AUTOPILOT_NAMES, Plan

_USUAL_TOP_MPS = {
    "px4": (12.0, "PX4's default MPC_XY_VEL_MAX"),
    "ardupilot": (10.0, "ArduCopter's default WPNAV_SPEED"),
}
_SLOW_RETURN = 0.7  # of the route's fastest speed
_LONG_RETURN_M = 100.0
_OVER_MPS, _BEYOND_M = 0.3, 0.1  # a smaller excess is within the prediction's error
SUFFIXES = (".plan", ".waypoints")


@dataclass(frozen=True)
class Exported:
    """What `export` wrote. `mission_` figures are its whole flight, and `before_` the plan's."""

    file: Path
    autopilot: str
    items: int
    speed_changes: int
    speed_mps: tuple[float, float]
    merging_cost_percent: float | None
    """A lap's predicted energy above the newest profile's; None if there is no profile."""
    power_source: str | None
    warnings: tuple[str, ...]
    predicted_energy_j: float = 0.0
    """One lap of the route, as this autopilot will fly it."""
    predicted_duration_s: float = 0.0
    mission_energy_j: float = 0.0
    mission_low_j: float = 0.0
    mission_high_j: float = 0.0
    mission_duration_s: float = 0.0
    before_energy_j: float = 0.0
    before_low_j: float = 0.0
    before_high_j: float = 0.0
    before_duration_s: float = 0.0
    before_items: int = 0
    before_speed_mps: tuple[float, float] = (0.0, 0.0)
    from_plan: bool = False
    """If not, `before_` is the bare route at the speed of its logs, or at `speed.start_mps`."""
    saves: bool = False
    """Whether a saving is predicted. If not, no speed was changed but to keep a limit."""
    changes: tuple[str, ...] = ()
    wind_mps: tuple[float, float] = (0.0, 0.0)


def speed_span_mps(written: Written) -> tuple[float, float]:
    """The least and the most speed in force on the legs that a mission can set."""
    course, setting = written.rehearsal.course, written.rehearsal.draft.setting
    moving = (setting != FIXED) & (np.abs(course.direction[:, :2]).max(axis=1) > UPRIGHT)
    speed_mps = course.speed_mps[moving if moving.any() else setting == setting.max()]
    return float(speed_mps.min()), float(speed_mps.max())


def speed_changes(written: Written) -> int:
    """How many items set the speed."""
    return sum(isinstance(item, ChangeSpeed) for item in written.itinerary.plan.items)


def changes(choice: PlanChoice) -> Iterator[str]:
    """What differs between the two plans."""
    before, after = choice.before, choice.after
    was, now = (
        [item for item in one.itinerary.plan.items if isinstance(item, Waypoint)]
        for one in (before, after)
    )
    if _speeds(before) != _speeds(after):
        yield f"Speeds: {span(speed_span_mps(after))} m/s, from {span(speed_span_mps(before))}."
    places = {item.params[4:] for item in was}
    added = sum(item.params[4:] not in places for item in now)
    if dropped := len(was) + added - len(now):
        yield f"Left out, since the path stays in the tube without: {_waypoints(dropped)}."
    if added:
        yield f"Added, to slow down before a leg with a limit: {_waypoints(added)}."
    unchanged = set(was)
    radii_m = [item.radius_m for item in now if item.radius_m and item not in unchanged]
    if radii_m:
        yield (
            f"Wider acceptance radii, of {span((min(radii_m), max(radii_m)))} m: "
            f"{_waypoints(len(radii_m))}."
        )


def _speeds(written: Written) -> list[float]:
    """The speeds in force, one for each stretch."""
    speed_mps = written.rehearsal.course.speed_mps[written.rehearsal.draft.setting != FIXED]
    return list(speed_mps[np.diff(speed_mps, prepend=0) != 0])


def _waypoints(count: int) -> str:
    return f"{count:,} waypoint{'s' * (count > 1)}"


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


def checked_text(target: Path, choice: PlanChoice, origin: Origin) -> str:
    """Raises InputError unless the text, when read back, does what the plan did."""
    before, autopilot = choice.before.itinerary, choice.before.itinerary.autopilot
    plan = choice.after.itinerary.plan
    as_plan = target.suffix.lower() == ".plan"
    if autopilot == "ardupilot" and not (as_plan and plan.autopilot == autopilot):
        plan = _with_zeros(plan)
    plan = replace(plan, autopilot=autopilot)
    text = plan_text(plan) if as_plan else wpl_text(plan)

    read = read_plan(json.loads(text)) if as_plan else read_wpl(text)
    if problem := difference(before, interpret(read, autopilot, origin)):
        raise InputError(f"{target} was not written, since {problem}.")
    return text


def _with_zeros(plan: Plan) -> Plan:
    """ArduCopter refuses most parameters that are not set."""
    items = (replace(item, params=tuple(x or 0.0 for x in item.params)) for item in plan.items)
    return replace(plan, items=tuple(items))
