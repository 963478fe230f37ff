"""What cannot be told from a plan, and what one autopilot would not accept in it."""

from il_fly.plans import items as kinds
from il_fly.plans.commands import known
from il_fly.plans.plan import AUTOPILOT_NAMES, Autopilot, Plan, PlanError

_MAX_TURNS = 255  # what ArduCopter can store
_MAX_CIRCLE_M = 2550
_PLACELESS = (kinds.Return, kinds.Delay)


def check_understood(plan: Plan) -> None:
    """Raise PlanError for the first item that moves the vehicle in a way that is not known."""
    airborne = False
    for index, item in enumerate(plan.items):
        if problem := _problem(item, airborne):
            raise PlanError(f"{plan.label(index)} {problem}")
        airborne |= isinstance(item, kinds.Move) and not isinstance(item, kinds.Delay)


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
    return tuple(
        f"{AUTOPILOT_NAMES[autopilot]} does not take {plan.label(index)}: {reason}."
        for (_, reason), index in found.items()
    )


def _reason(item: kinds.Item, autopilot: Autopilot, moved: bool) -> str | None:
    if known(item.command).only not in (None, autopilot):
        return "it has no such mission item"
    if autopilot != "px4" or not isinstance(item, kinds.Move) or isinstance(item, _PLACELESS):
        return None
    if item.place is None:
        return "it needs a latitude and a longitude"
    if item.datum is kinds.Datum.TERRAIN:
        return "it has no heights above terrain"
    if isinstance(item, kinds.Takeoff) and moved:
        return "a take-off must come first"
    return None
