"""Carries a route's waits and fixed headings into the plan that flies it."""

import math
from collections import defaultdict

from il_fly.exporting.rewriting.equivalence import same_heading
from il_fly.exporting.rewriting.splicing import spliced
from il_fly.route.duties import Duties
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import TURN, make_item
from il_fly.waypoints.items import FRAME_NONE, Item
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan, PlanError
from il_fly.waypoints.route import route_through

_SAME_S, _SAME_DEG = 0.05, 0.2


def with_duties(itinerary: Itinerary, duties: Duties) -> tuple[Plan, list[str]]:
    """The plan with these duties, which are by its route's points, and what was done."""
    waits = _waits(itinerary, duties)
    turned, inserted, removed = _headings(itinerary, duties, waits)
    headings = len(turned) + len(inserted.keys() | removed)
    done = [
        f"{n} {what}{'s' * (n > 1)} changed"
        for n, what in ((len(waits), "wait"), (headings, "heading"))
        if n
    ]
    return spliced(itinerary.plan, waits | turned, inserted, removed), done


def _waits(itinerary: Itinerary, duties: Duties) -> dict[int, Item]:
    """The items whose time must change. A wait is shared out over those at its point."""
    course, items = route_through(itinerary), itinerary.plan.items
    at_point = defaultdict(list)
    for k, (_, last) in course.spans.items():
        if itinerary.legs[k].end_m[2] < 0:
            at_point[last].append(itinerary.legs[k])
    replaced = {}
    for point in range(len(course.points_m)):
        more_s = float(duties.wait_s[point]) - sum(leg.wait_s for leg in at_point[point])
        for leg in at_point[point]:
            item = items[leg.item]
            counts_time = type(item) in (kinds.Waypoint, kinds.Spline, kinds.Loiter, kinds.Delay)
            if abs(more_s) > _SAME_S and counts_time and leg.kind != "takeoff" and not leg.pauses:
                wait_s = max(leg.wait_s + more_s, 0.0)
                replaced[leg.item] = item.with_param(1, round(wait_s, 2))
                more_s -= wait_s - leg.wait_s
        if abs(more_s) > _SAME_S:
            raise PlanError(f"the wait at point {point + 1} has no waypoint there to hold it")
    return replaced


def _headings(
    itinerary: Itinerary, duties: Duties, changed: dict[int, Item]
) -> tuple[dict[int, Item], dict[int, list[Item]], set[int]]:
    """PX4 takes a leg's heading from its waypoint, and ArduCopter from a turn as it begins."""
    items, replaced, inserted, removed = itinerary.plan.items, {}, {}, set()
    for k, (first, last) in route_through(itinerary).spans.items():
        leg = itinerary.legs[k]
        if last == first or leg.kind != "cruise":
            continue
        wanted_rad = float(duties.heading_rad[first])
        wanted_deg = None if math.isnan(wanted_rad) else round(math.degrees(wanted_rad) % 360, 1)
        if same_heading(wanted_deg, leg.heading_deg, _SAME_DEG):
            continue
        others = [i for i in leg.commands if not isinstance(items[i], kinds.ChangeSpeed)]
        if itinerary.autopilot == "px4" and isinstance(items[leg.item], kinds.Waypoint):
            replaced[leg.item] = changed.get(leg.item, items[leg.item]).with_param(4, wanted_deg)
        elif itinerary.autopilot != "px4" and all(isinstance(items[i], kinds.Turn) for i in others):
            removed |= set(others)
            if wanted_deg is not None:
                inserted[others[0] if others else leg.item] = [
                    make_item(TURN, FRAME_NONE, (wanted_deg,))
                ]
        else:
            raise PlanError(
                f"the heading after point {first + 1} was changed, but other items of that leg "
                "depend on it"
            )
    return replaced, inserted, removed
