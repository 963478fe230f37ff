"""The mission's `duties`: speed limits, fixed headings and waits, by the numbers of its points."""

import math
from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Ints
from il_fly.errors import InputError
from il_fly.mission.section import Section, key
from il_fly.route.tube import Duties
from il_fly.waypoints.acceptance import MAX_WAIT_S

MIN_LIMIT_MPS, MAX_LIMIT_MPS = 0.1, 40.0  # slower is a hover, and no multicopter plans faster


class Duty(Section):
    """Something that the route asks for between two points, or at one."""

    between: tuple[int, int] | None = key(None, "From this point to that, counting from 1.")
    limit_mps: float | None = key(
        None, "The most speed over the ground.", ge=MIN_LIMIT_MPS, le=MAX_LIMIT_MPS
    )
    heading_deg: float | None = key(None, "Where the nose points, from north.", ge=-360, le=360)
    working: bool = key(False, "A camera or payload works, so the line keeps to the drawn legs.")
    at: int | None = key(None, "The point of a wait, counting from 1.")
    wait_s: float | None = key(None, "How long the vehicle stays there.", ge=0, le=MAX_WAIT_S)
    name: str | None = key(None, "What `check` calls the wait.", max_length=60)


def check_duties(duties: Sequence[Duty], points: int, closed: bool) -> None:
    """Raise InputError for the first entry that does not fit the route."""
    for number, duty in enumerate(duties, 1):
        if problem := _problem(duty, points, closed):
            raise InputError(f"duties, entry {number}, {problem}.")


def _problem(duty: Duty, points: int, closed: bool) -> str | None:
    on_legs = duty.limit_mps is not None or duty.heading_deg is not None or duty.working
    if duty.between is None and (on_legs or duty.at is None):
        return "needs its place: between: [2, 3] for a limit or a heading, or at: 2 for a wait"
    if duty.at is None and duty.wait_s is not None:
        return "has wait_s, which needs its point, such as at: 2"
    for point in (*(duty.between or ()), *(() if duty.at is None else (duty.at,))):
        if not 1 <= point <= points:
            return f"names point {point}, but path.points are numbered 1 to {points}"
    if duty.between and duty.between[0] >= duty.between[1] and not closed:
        return "must name the earlier point first, since the route is open"
    return None


def duties_by_leg(duties: Sequence[Duty], points: int, closed: bool) -> Duties:
    """The entries for each leg and point. Limits take the least, and waits add up."""
    found = Duties.none(points - 1 + closed)
    for duty in duties:
        if duty.at is not None:
            found.wait_s[duty.at - 1] += duty.wait_s or 0.0
        if duty.between is not None:
            legs = legs_between(*duty.between, points)
            found.limit_mps[legs] = np.minimum(found.limit_mps[legs], duty.limit_mps or math.inf)
            found.working[legs] |= duty.working
            if duty.heading_deg is not None:
                found.heading_rad[legs] = math.radians(duty.heading_deg)
    return found


def legs_between(first: int, last: int, points: int) -> Ints:
    """The legs' indices. On a closed route they may run past the first point, or all round."""
    return np.arange(first - 1, last - 1 + points * (last <= first)) % points
