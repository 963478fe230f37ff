"""A plan's intent as the mission's duties, and what `init` and `check` say of both."""

import math
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Vector
from il_fly.autopilots import FIRMWARES
from il_fly.files.numbers import counted, listed
from il_fly.mission.duties import MAX_LIMIT_MPS, MIN_LIMIT_MPS, Duty, duties_by_leg, legs_between
from il_fly.mission.model import Mission
from il_fly.waypoints.intent import LegLimit, kept_by_plan
from il_fly.waypoints.items import Datum, Delay, Loiter
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.route import PlanRoute

_Passes = dict[tuple[int, tuple[Vector, ...]], list[int]]


class _Asked(NamedTuple):
    kept: LegLimit
    working: bool
    heading_deg: float | None


def plan_duties(mission: Mission) -> list[tuple[Duty, str]]:
    """What the plan asks of the mission's route, each with its reason."""
    if (placed := mission.placed_plan) is None:
        return []
    itinerary, course, numbers = placed
    asked = _asked_of_legs(itinerary, course)
    if course.closed and not mission.path.closed:  # the user has opened it
        asked.pop(max(course.spans), None)
    found = []
    for (kept, working), legs in groupby(asked, lambda i: asked[i][:2]):
        if math.isfinite(kept.limit_mps):
            limit_mps = min(max(round(kept.limit_mps, 2), MIN_LIMIT_MPS), MAX_LIMIT_MPS)
            between = _between(list(legs), course, numbers)
            found.append((Duty(between=between, limit_mps=limit_mps, working=working), kept.reason))
    for heading_deg, legs in groupby(asked, lambda i: asked[i].heading_deg):
        if heading_deg is not None:
            duty = Duty(between=_between(list(legs), course, numbers), heading_deg=heading_deg)
            found.append((duty, "the plan fixes the heading"))
    return found + _waits(itinerary, course, numbers)


def _path(leg: Leg) -> tuple[int, tuple[Vector, ...]]:
    return leg.item, leg.points_m


def _passes(itinerary: Itinerary) -> _Passes:
    """The legs that fly each path. Jumps may give it several."""
    passes: _Passes = defaultdict(list)
    for index, leg in enumerate(itinerary.legs):
        passes[_path(leg)].append(index)
    return passes


def _asked_of_legs(itinerary: Itinerary, course: PlanRoute) -> dict[int, _Asked]:
    """For each leg of the route, the strictest of its passes."""
    kept, passes, asked = kept_by_plan(itinerary, course), _passes(itinerary), {}
    for index, (first, last) in course.spans.items():
        if last > first:
            leg = itinerary.legs[index]
            again = passes[_path(leg)]
            working = any(itinerary.legs[i].working for i in again) and leg.kind != "takeoff"
            heading_deg = None if leg.heading_deg is None else round(leg.heading_deg, 1)
            asked[index] = _Asked(min(kept[i] for i in again), working, heading_deg)
    return asked


def _between(legs: list[int], course: PlanRoute, numbers: list[int]) -> tuple[int, int]:
    first, last = course.spans[legs[0]][0], course.spans[legs[-1]][1]
    return numbers[first] + 1, numbers[last % len(numbers)] + 1


def _waits(itinerary: Itinerary, course: PlanRoute, numbers: list[int]) -> list[tuple[Duty, str]]:
    found = []
    for index, (_, last) in course.spans.items():
        leg = itinerary.legs[index]
        if leg.wait_s and last < len(numbers) and leg.end_m[2] < 0:
            item = itinerary.plan.items[leg.item]
            name = "delay" if isinstance(item, Delay) else "hold"
            name = "loiter" if isinstance(item, Loiter) else name
            duty = Duty(at=numbers[last] + 1, wait_s=leg.wait_s, name=name)
            found.append((duty, f"item {leg.item + 1} of the plan waits here"))
    return found


def flown_m(mission: Mission) -> float | None:
    """The ground distance of the plan from home to its end. None with no plan, or no end."""
    return mission.itinerary.flown_m if mission.itinerary else None


def wait_s(mission: Mission) -> float:
    """The waits of one lap together."""
    return sum(duty.wait_s or 0.0 for duty in mission.duties)


def follows_terrain(mission: Mission) -> bool:
    """Whether its plan gives any height above the terrain."""
    legs = mission.itinerary.legs if mission.itinerary else ()
    return any(leg.datum is Datum.TERRAIN for leg in legs)


def duty_remarks(mission: Mission) -> tuple[str, ...]:
    """The waits by name, and how much of the route has a limit or a fixed heading."""
    waits = [
        f"a {duty.name or 'wait'} of {duty.wait_s:g} s at point {duty.at}"
        for duty in mission.duties
        if duty.wait_s
    ]
    remarks = [f"A lap has {wait_s(mission):g} s of waits: {listed(waits)}."] if waits else []
    tube = mission.shape
    if tube.duties is not None:
        leg_m, limit_mps = np.diff(tube.axis_m), tube.duties.limit_mps
        limits = [
            f"{speed_mps:g} m/s on {leg_m[limit_mps == speed_mps].sum():,.0f} m"
            for speed_mps in np.unique(limit_mps[np.isfinite(limit_mps)])
        ]
        if limits:
            remarks.append(f"Speed is limited to {listed(limits)}. See the mission's duties.")
        if fixed_m := leg_m[np.isfinite(tube.duties.heading_rad)].sum():
            remarks.append(f"The heading is fixed on {fixed_m:,.0f} m.")
    return tuple(remarks)


def plan_remarks(mission: Mission) -> tuple[str, ...]:
    """What the whole plan does, where it may surprise, and what `run` makes of it."""
    if (itinerary := mission.itinerary) is None:
        return mission.undone
    remarks = [_distance(itinerary), *itinerary.plan.lost]
    if itinerary.nested_jumps:
        remarks.append(
            "One jump lies inside another's loop, and is used up on the first pass. ArduCopter "
            "from 4.7 repeats it on every pass, and so flies further."
        )
    if itinerary.skipped:
        labels = listed([itinerary.plan.label(index) for index in itinerary.skipped])
        remarks.append(f"{FIRMWARES[itinerary.autopilot].name} never runs {labels}.")
    remarks += itinerary.refusals
    remarks += _loosened(mission)
    if count := len(mission.camera_commands):
        remarks.append(f"`run` sends {counted(count, 'camera or gimbal command')} a lap.")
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
    ]


def _distance(itinerary: Itinerary) -> str:
    if (whole_m := itinerary.flown_m) is None:
        return "The plan's jumps repeat for ever, or too often to follow."
    back_m = math.fsum(leg.ground_m for leg in itinerary.legs if leg.kind == "return")
    parts = (
        f": {whole_m - back_m:,.1f} m, and a return of {back_m:,.1f} m" if back_m >= 0.05 else ""
    )
    parts += " to a rally point, which is nearer than home" * bool(parts and itinerary.rallies)
    hovers = ", and ends in a hover" if itinerary.ending == "hovering" else ""
    return f"The whole plan covers {whole_m:,.1f} m over the ground{parts}{hovers}."
