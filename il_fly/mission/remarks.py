"""What `init` and `check` say of a mission's duties, and of the plan that it came from."""

import math

import numpy as np

from il_fly.mission.duties import duties_by_leg, legs_between
from il_fly.mission.intent import plan_duties
from il_fly.mission.model import Mission
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import AUTOPILOT_NAMES

_LISTED = 6


def flown_m(mission: Mission) -> float | None:
    """The ground distance of the plan from home to its end. None with no plan, or no end."""
    return mission.itinerary.flown_m if mission.itinerary else None


def wait_s(mission: Mission) -> float:
    """The waits of one lap together."""
    return sum(duty.wait_s or 0.0 for duty in mission.duties)


def duty_remarks(mission: Mission) -> tuple[str, ...]:
    """The waits by name, and how much of the route has a limit or a fixed heading."""
    waits = [
        f"a {duty.name or 'wait'} of {duty.wait_s:g} s at point {duty.at}"
        for duty in mission.duties
        if duty.wait_s
    ]
    remarks = [f"A lap has {wait_s(mission):g} s of waits: {_listed(waits)}."] if waits else []
    tube = mission.shape
    if tube.duties is not None:
        leg_m, limit_mps = np.diff(tube.axis_m), tube.duties.limit_mps
        limits = [
            f"{speed_mps:g} m/s on {leg_m[limit_mps == speed_mps].sum():,.0f} m"
            for speed_mps in np.unique(limit_mps[np.isfinite(limit_mps)])
        ]
        if limits:
            remarks.append(f"Speed is limited to {_listed(limits)}. See the mission's duties.")
        if fixed_m := leg_m[np.isfinite(tube.duties.heading_rad)].sum():
            remarks.append(f"The heading is fixed on {fixed_m:,.0f} m.")
    return tuple(remarks)


def plan_remarks(mission: Mission) -> tuple[str, ...]:
    """What the whole plan does, where it may surprise, and what `run` makes of it."""
    if (itinerary := mission.itinerary) is None:
        return mission.undone
    remarks = [_distance(itinerary)]
    if itinerary.nested_jumps:
        remarks.append(
            "One jump lies inside another's loop, and is used up on the first pass. ArduCopter "
            "from 4.7 repeats it on every pass, and so flies further."
        )
    if itinerary.skipped:
        labels = _listed([itinerary.plan.label(index) for index in itinerary.skipped])
        remarks.append(f"{AUTOPILOT_NAMES[itinerary.autopilot]} never runs {labels}.")
    remarks += itinerary.refusals[:_LISTED]
    remarks += _loosened(mission)
    if count := len(mission.camera_commands):
        remarks.append(f"`run` sends {count} camera or gimbal command{'s' * (count > 1)} a lap.")
    return (*remarks, *mission.undone)


def _loosened(mission: Mission) -> list[str]:
    """The plan's limits that the duties do not keep: freed, or left behind by new points."""
    count, closed = len(mission.path.points), mission.path.closed
    own_mps = duties_by_leg(mission.duties, count, closed).limit_mps
    return [
        f"The plan limits the legs from point {duty.between[0]} to {duty.between[1]} to "
        f"{duty.limit_mps:g} m/s ({reason}), and the mission's duties do not."
        for duty, reason in plan_duties(mission)
        if duty.between and duty.limit_mps
        if (own_mps[legs_between(*duty.between, count)] > duty.limit_mps).any()
    ][:_LISTED]


def _distance(itinerary: Itinerary) -> str:
    if (whole_m := itinerary.flown_m) is None:
        return "The plan's jumps repeat for ever, or for longer than any battery lasts."
    back_m = math.fsum(leg.ground_m for leg in itinerary.legs if leg.kind == "return")
    parts = (
        f": {whole_m - back_m:,.1f} m, and a return of {back_m:,.1f} m" if back_m >= 0.05 else ""
    )
    hovers = ", and ends in a hover" if itinerary.ending == "hovering" else ""
    return f"The whole plan covers {whole_m:,.1f} m over the ground{parts}{hovers}."


def _listed(things: list[str]) -> str:
    shown = things[:_LISTED] + [f"{len(things) - _LISTED} more"] * (len(things) > _LISTED)
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
