"""Carries a user's edits to a mission's points, waits and headings into its plan."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.exporting.rewriting import same_heading, spliced, waypoint_at
from il_fly.files.numbers import counted
from il_fly.route.geodesy import Origin, to_local
from il_fly.route.tube import Duties
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import TURN, do
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import FRAME_HOME, Datum, Item
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan, PlanError
from il_fly.waypoints.route import pair_points, route_through

SAME_M = 0.1
_CARRIED_M = 0.3  # a curve is drawn afresh through its new end
_SAME_S, _SAME_DEG = 0.05, 0.2


def with_points(
    itinerary: Itinerary, wanted_m: Floats, closed: bool, origin: Origin
) -> tuple[Plan, list[str]]:
    """The plan whose route is these points, and what was done. PlanError says why there is none."""
    plan, course = itinerary.plan, route_through(itinerary)
    if _are_its_waypoints(plan, wanted_m, origin) and course.closed >= closed:
        return plan, []
    if course.closed and not closed:
        raise PlanError("the route was opened, but a jump in the plan still closes it")
    if closed and not course.closed and norm(wanted_m[-1] - wanted_m[0]) > SAME_M:
        wanted_m = np.vstack([wanted_m, wanted_m[:1]])
    editor = _Editor(itinerary, wanted_m, origin)
    if not editor.done:
        return plan, []

    edited = spliced(plan, editor.replaced, editor.inserted, editor.removed)
    got_m = np.array(route_through(interpret(edited, itinerary.autopilot, origin)).points_m)
    for number, (got, wanted) in enumerate(zip_longest(got_m, wanted_m), 1):
        if got is None or wanted is None or norm(got - wanted) > _CARRIED_M:
            raise PlanError(
                f"point {min(number, len(wanted_m))} cannot be where the route has it, since the "
                "plan's curves, jumps or landings decide that"
            )
    return edited, [f"{counted(n, 'point')} {verb}" for verb, n in editor.done.items()]


def _are_its_waypoints(plan: Plan, wanted_m: Floats, origin: Origin) -> bool:
    """Whether the points are just the waypoints as listed, which is how a route was once made."""
    listed = [
        item
        for item in plan.items
        if isinstance(item, kinds.Waypoint | kinds.Circle)
        and item.place
        and not isinstance(item, kinds.Arc)
    ]
    if len(listed) != len(wanted_m):
        return False
    lat_deg, lon_deg = np.array([item.place for item in listed]).T
    north_m, east_m = to_local(lat_deg, lon_deg, origin)
    sea_m = np.array([item.datum is Datum.SEA for item in listed]) * (plan.home_amsl_m or 0.0)
    down_m = sea_m - [item.height_m for item in listed]
    return bool(norm(np.column_stack([north_m, east_m, down_m]) - wanted_m).max() < SAME_M)


class _Editor:
    """Works out the items to replace, insert and remove."""

    def __init__(self, itinerary: Itinerary, wanted_m: Floats, origin: Origin) -> None:
        self._itinerary, self._items, self._origin = itinerary, itinerary.plan.items, origin
        self._course = route_through(itinerary)
        self._own_m, self._wanted_m = np.array(self._course.points_m).reshape(-1, 3), wanted_m
        self.replaced: dict[int, Item] = {}
        self.inserted: dict[int, list[Item]] = defaultdict(list)
        self.removed: set[int] = set()
        self.done: dict[str, int] = defaultdict(int)

        following, self._risen_m = 0, 0.0
        for own, wanted in pair_points(self._own_m, wanted_m):
            if own is None:
                assert wanted is not None
                self._insert(following, wanted)
            elif wanted is None:
                self._remove(own)
            else:
                self._move(own, wanted)
            following = following if own is None else own + 1

    def _index(self, point: int) -> int:
        return self._itinerary.legs[self._course.legs[point]].item

    def _move(self, point: int, wanted: int) -> None:
        index, shift_m = self._index(point), self._wanted_m[wanted] - self._own_m[point]
        item, rise_m = self.replaced.get(index, self._items[index]), -float(shift_m[2])
        assert isinstance(item, kinds.Move)
        moved, raised = norm(shift_m[:2]) > SAME_M, abs(rise_m) > SAME_M
        if moved or raised:
            self.done["moved" if moved else "raised" if rise_m > 0 else "lowered"] += 1
        if self._course.legs[point + 1 : point + 2] == [self._course.legs[point]]:
            return  # only a curve's end is written in the plan
        if moved and not isinstance(item, kinds.Return | kinds.Circle):
            there = waypoint_at(
                self._wanted_m[wanted], item.datum, self._itinerary.plan, self._origin
            )
            item = item.with_param(5, there.param(5)).with_param(6, there.param(6))
        # An item with no height of its own follows the one before, which may have changed.
        differs = raised if item.height_m else abs(rise_m - self._risen_m) > SAME_M
        if differs and isinstance(item, kinds.Waypoint | kinds.Takeoff | kinds.Circle):
            item = _at_height(item, -self._wanted_m[wanted, 2], rise_m)
        self.replaced[index], self._risen_m = item, rise_m
        if raised:
            self._raise_take_off(point, rise_m)

    def _raise_take_off(self, point: int, rise_m: float) -> None:
        """A take-off to this point's old height now climbs to its new one."""
        legs, at = self._itinerary.legs, self._course.legs
        beside = range(0, at[0]) if point == 0 else range(0)
        landing_there = range(at[point] + 1, at[point + 1] if point + 1 < len(at) else 0)
        for leg in (legs[k] for k in (*beside, *landing_there)):
            item = self._items[leg.item]
            if leg.kind == "takeoff" and abs(leg.end_m[2] - self._own_m[point, 2]) < SAME_M:
                assert isinstance(item, kinds.Move)
                self.replaced.setdefault(leg.item, _at_height(item, rise_m - leg.end_m[2], rise_m))

    def _insert(self, following: int, wanted: int) -> None:
        """Right before the move that comes next, so that commands still run where they did."""
        at, legs = self._course.legs, self._itinerary.legs
        k = at[following] if following < len(at) else at[-1] + 1
        index = legs[k].item if k < len(legs) else len(self._items)
        for command in legs[k].commands if k < len(legs) else ():
            if isinstance(self._items[command], kinds.AfterDelay | kinds.WithinDistance):
                raise PlanError(
                    f"point {wanted + 1} was added on a leg where "
                    f"{self._itinerary.plan.label(command)} counts from the waypoints"
                )
        beside = legs[at[min(following, len(at) - 1)]]
        like, plan = self._items[beside.item], self._itinerary.plan
        yaw_deg = like.yaw_deg if isinstance(like, kinds.Waypoint) else None
        added = waypoint_at(self._wanted_m[wanted], beside.datum, plan, self._origin, yaw_deg)
        self.inserted[index].append(added)
        self.done["added"] += 1

    def _remove(self, point: int) -> None:
        index, items = self._index(point), self._items
        item, following = items[index], items[index + 1 : index + 2]
        aimed_at = any(isinstance(one, kinds.Jump) and one.target == index + 1 for one in items)
        if type(item) is not kinds.Waypoint or item.hold_s or not item.auto_continue:
            reason = "it is more than a point on the way"
        elif aimed_at:
            reason = "a jump leads to it"
        elif following and not isinstance(following[0], kinds.Move):
            reason = f"{self._itinerary.plan.label(index + 1)} hangs on it"
        else:
            self.removed.add(index)
            self.done["removed"] += 1
            return
        raise PlanError(f"{self._itinerary.plan.label(index)} left the route, but {reason}")


def _at_height(item: kinds.Move, height_m: float, rise_m: float) -> kinds.Move:
    """In its own frame, if it has a height."""
    if item.height_m:
        return item.with_param(7, round(item.height_m + rise_m, 3))
    return replace(item, frame=FRAME_HOME).with_param(7, round(float(height_m), 3))


def with_duties(itinerary: Itinerary, duties: Duties) -> tuple[Plan, list[str]]:
    """The plan with these duties, which are by its route's points, and what was done."""
    waits = _waits(itinerary, duties)
    turned, inserted, removed = _headings(itinerary, duties, waits)
    headings = len(turned) + len(inserted.keys() | removed)
    done = [
        f"{counted(n, what)} changed"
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
                inserted[others[0] if others else leg.item] = [do(TURN, wanted_deg)]
        else:
            raise PlanError(
                f"the heading after point {first + 1} was changed, but other items of that leg "
                "depend on it"
            )
    return replaced, inserted, removed
