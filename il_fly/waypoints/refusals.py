"""What cannot be told from a plan, and what one autopilot would not accept in it."""

import math
from collections.abc import Iterator

from il_fly.route.geodesy import apart_m, looks_swapped
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import known
from il_fly.waypoints.plan import AUTOPILOT_NAMES, Autopilot, Plan, PlanError

_WPNAV_RADIUS_M = 2.0
_REACH_M = 200_000.0
_MAX_TURNS = 255  # what ArduCopter can store
_MAX_CIRCLE_M = 2550
_YAW_UNSET = (16, 17, 21, 22, 36, 84, 85)  # in these it lets the fourth parameter be NaN
_PLACELESS = (kinds.Return, kinds.Delay)


def check_understood(plan: Plan) -> None:
    """Raise PlanError for the first item that moves the vehicle in a way that is not known."""
    airborne = False
    for index, item in enumerate(plan.items):
        if problem := _problem(item, airborne):
            raise PlanError(f"{plan.label(index)} {problem}")
        airborne |= isinstance(item, kinds.Move) and not isinstance(item, kinds.Delay)
    _check_reach(plan)


def _check_reach(plan: Plan) -> None:
    """Legs are laid on a plane about home, where the far side of the Earth would seem near."""
    home = plan.start
    places = {
        index: item.place
        for index, item in enumerate(plan.items)
        if isinstance(item, kinds.Move) and not isinstance(item, _PLACELESS) and item.place
    }
    if not places:
        return
    index = max(places, key=lambda index: math.dist(places[index], home))
    if (distance_m := apart_m(place := places[index], home)) > _REACH_M:
        cause = "look swapped" if looks_swapped(place, home) else "may be wrong, or home may be"
        raise PlanError(
            f"{plan.label(index)} is {distance_m / 1e3:,.0f} km from the plan's home. Its latitude "
            f"and longitude, {place[0]:g} and {place[1]:g}, {cause}"
        )


def _problem(item: kinds.Item, airborne: bool) -> str | None:
    if isinstance(item, kinds.Unflyable):
        return "moves the vehicle in a way that the plan does not tell. Replace it with waypoints"
    if isinstance(item, kinds.SetHome) and (airborne or item.param(1) != 1):
        return "shifts the heights after it, and the place to return to. Remove it"
    if isinstance(item, kinds.Arc) and abs(item.angle_deg) >= 360:
        return f"turns through {item.angle_deg:g} degrees. An arc has less than 360"
    if isinstance(item, kinds.Circle):
        if not 0 < abs(item.circle_radius_m) <= _MAX_CIRCLE_M:
            return f"needs a radius of its own, up to {_MAX_CIRCLE_M:,} m, to tell where it flies"
        if not 0 <= item.turns <= _MAX_TURNS:
            return f"has {item.turns:g} turns. Give 0 to {_MAX_TURNS}"
    if isinstance(item, kinds.Move) and abs(item.height_m) > _REACH_M:
        return f"has a height of {item.height_m:g} m"
    if isinstance(item, kinds.Move) and not isinstance(item, _PLACELESS) and item.place:
        if item.datum is kinds.Datum.NONE:
            return f"is in MAVLink frame {item.frame}, not on the globe"
        if None in item.params[4:6]:
            return "lacks its latitude or its longitude"
    return None


def refusals(plan: Plan, autopilot: Autopilot) -> tuple[str, ...]:
    """One sentence for each kind of item that this autopilot would not fly."""
    found: dict[tuple[int, str], int] = {}
    moved = False
    for index, item in enumerate(plan.items):
        if reason := _reason(item, autopilot, moved):
            found.setdefault((item.command, reason), index)
        moved |= isinstance(item, kinds.Move) and not isinstance(item, kinds.Delay)
    sentences = [
        f"{AUTOPILOT_NAMES[autopilot]} does not take {plan.label(index)}: {reason}."
        for (_, reason), index in found.items()
    ]
    return (*sentences, *(_misflown(plan) if autopilot == "ardupilot" else ()))


def _misflown(plan: Plan) -> Iterator[str]:
    """ArduCopter plans a leg before it passes a waypoint, and flies that leg even if wrong."""
    items, before = plan.items, None
    for index, item in enumerate(items):
        passing = before if isinstance(before, kinds.Waypoint) and before.passed_at_speed else None
        if passing and _hides_its_waypoint(items, index):
            yield (
                f"ArduCopter 4.6 strays at {plan.label(index)}: aimed at a command, it sets off "
                "for the waypoint after the jump. Aim it at a waypoint."
            )
        if passing and isinstance(item, kinds.PlacePayload) and _other_height(item, passing):
            yield (
                f"ArduCopter 4.6 stalls at {plan.label(index)}, whose height is not that of the "
                "waypoint before. Give it a height of 0."
            )
        before = item if isinstance(item, kinds.Move) else before


def _hides_its_waypoint(items: tuple[kinds.Item, ...], index: int) -> bool:
    jump = items[index]
    if not isinstance(jump, kinds.Jump) or not jump.repeats or not 0 < jump.target <= len(items):
        return False
    after = next((item for item in items[index:] if isinstance(item, kinds.Move)), None)
    at_command = not isinstance(items[jump.target - 1], kinds.Move | kinds.Jump)
    return at_command and isinstance(after, kinds.Waypoint | kinds.PlacePayload)


def _other_height(item: kinds.Move, before: kinds.Move) -> bool:
    stated = item.place and item.height_m and before.height_m and item.datum is before.datum
    return bool(stated) and abs(item.height_m - before.height_m) > _WPNAV_RADIUS_M


def _reason(item: kinds.Item, autopilot: Autopilot, moved: bool) -> str | None:
    if known(item.command).only not in (None, autopilot):
        return "it has no such mission item"
    if autopilot == "ardupilot" and None in item.params[: 3 if item.command in _YAW_UNSET else 4]:
        return "it needs a number for each of the first four parameters"
    if autopilot != "px4" or not isinstance(item, kinds.Move) or isinstance(item, _PLACELESS):
        return None
    if item.place is None:
        return "it needs a latitude and a longitude"
    if item.datum is kinds.Datum.TERRAIN:
        return "it has no heights above terrain"
    if isinstance(item, kinds.Takeoff) and moved:
        return "a take-off must come first"
    return None
