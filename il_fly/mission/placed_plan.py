"""Finds a plan's route among a mission's points, which the user may have edited."""

import math
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Vector, norm
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.route import PlanRoute

_SAME_M = 0.1
_COMPARED = 100  # moved points; a reordering shows among the first of them


class PlacedPlan(NamedTuple):
    """A plan's route, found among a mission's points."""

    itinerary: Itinerary
    course: PlanRoute
    numbers: list[int]
    """For each point of the course, its index among the mission's."""


def find_points(course: PlanRoute, ned_m: list[Vector]) -> list[int] | None:
    """Where the plan's points are among these. They may be moved or added to, but not both."""
    if len(course.points_m) == len(ned_m):
        return None if _reordered(course.points_m, ned_m) else list(range(len(ned_m)))
    remaining, numbers = enumerate(ned_m), []
    for point_m in course.points_m:
        near = (i for i, own_m in remaining if math.dist(own_m[:2], point_m[:2]) < _SAME_M)
        if (number := next(near, None)) is None:
            return None
        numbers.append(number)
    return numbers or None


def _reordered(planned_m: list[Vector], ned_m: list[Vector]) -> bool:
    """Whether a point that has moved now stands where the plan had another."""
    planned, own = np.array(planned_m)[:, :2], np.array(ned_m)[:, :2]
    moved = norm(own - planned) > _SAME_M
    return any(norm(planned[moved] - place).min() < _SAME_M for place in own[moved][:_COMPARED])
