"""Carries a plan's intent into the mission's duties."""

import math
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.mission.duties import MAX_LIMIT_MPS, MAX_WAIT_S, MIN_LIMIT_MPS, Duty
from il_fly.mission.model import Mission
from il_fly.waypoints.intent import Kept, kept_by_plan
from il_fly.waypoints.items import Delay, Loiter
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.route import PlanRoute

_Passes = dict[tuple[int, tuple[Vector, ...]], list[int]]


class _Asked(NamedTuple):
    kept: Kept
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
            duty = Duty(at=numbers[last] + 1, wait_s=min(leg.wait_s, MAX_WAIT_S), name=name)
            found.append((duty, f"item {leg.item + 1} of the plan waits here"))
    return found
