"""Changes a plan's speeds and waypoints, and proves that it still does the same job."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import groupby, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, Vector
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import change_speed, takeoff, waypoint
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import FRAME_HOME, GROUND_SPEED, Datum, Item, Jump, Move, Waypoint
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import Plan

RUN_IN_S = 4.0
"""At the faster speed: room for either autopilot to slow down before a leg with a limit."""
_SAME_M, _SAME_DEG, _SAME_S = 0.1, 1.0, 0.01  # ten times what a file's rounding can change
_FRAMES = {Datum.SEA: kinds.FRAME_SEA, Datum.TERRAIN: kinds.FRAME_TERRAIN}


def spliced(
    plan: Plan,
    replaced: Mapping[int, Item],
    inserted: Mapping[int, Sequence[Item]],
    removed: Collection[int] = (),
) -> Plan:
    """The plan with these changes, by index. Items are inserted before their index.

    What is inserted before a command joins that command's leg, so a jump to the command runs it
    too. What is inserted before a move belongs to the way there from the item before.
    """
    items: list[Item] = []
    numbers = []
    for index, item in enumerate(plan.items):
        first = len(items) + 1
        items += inserted.get(index, ())
        numbers.append(len(items) + 1 if isinstance(item, Move) else first)
        if index not in removed:
            items.append(replaced.get(index, item))
    items += inserted.get(len(plan.items), ())

    def aimed(item: Item) -> Item:
        if isinstance(item, Jump) and 1 <= item.target <= len(numbers):
            return item.with_param(1, float(numbers[item.target - 1]))
        return item

    return replace(plan, items=tuple(map(aimed, items)))


class Freedom(IntEnum):
    """What may be done to a waypoint."""

    PINNED = 0
    WIDEN = 1
    DROP = 2


class Slot(NamedTuple):
    """Where in a plan a leg's speed is set."""

    at: int
    own: bool
    """Whether that item is the plan's own change of speed. If not, one can go in before it."""


def freedoms(itinerary: Itinerary) -> list[Freedom]:
    """For each leg, what may be done to the waypoint at its end, however often that is flown."""
    legs, items = itinerary.legs, itinerary.plan.items
    acting = {action.leg for action in itinerary.actions}
    targets = {item.target - 1 for item in items if isinstance(item, kinds.Jump)}
    of_item: dict[int, Freedom] = {}
    for k, leg in enumerate(legs):
        freedom = Freedom.PINNED
        if 0 < k < len(legs) - 1 and leg.item not in targets and _plain(itinerary, k):
            # The legs beside it set the heading of an action, and the shape of a spline.
            relied_on = not acting.isdisjoint((k, k + 2)) or any(
                len(other.points_m) > 2 or other.timed or other.later_speeds
                for other in legs[k - 1 : k + 3]
            )
            follows = legs[k - 1].item == leg.item - 1 or bool(leg.commands)
            freedom = Freedom.DROP if follows and not relied_on else Freedom.WIDEN
        of_item[leg.item] = min(freedom, of_item.get(leg.item, freedom))
    return [of_item[leg.item] for leg in legs]


def _plain(itinerary: Itinerary, k: int) -> bool:
    """Whether the leg ends at a waypoint that is only a point on the way to the next one."""
    arriving, leaving = itinerary.legs[k : k + 2]
    if leaving.item != arriving.item + 1 or leaving.commands:
        return False
    here, there = itinerary.plan.items[arriving.item : arriving.item + 2]
    return (
        type(here) is kinds.Waypoint
        and isinstance(there, kinds.Waypoint)
        and all(item.place and item.height_m for item in (here, there))
        and here.datum is there.datum is not kinds.Datum.TERRAIN
        and here.auto_continue
        and not (here.hold_s or here.radius_m or here.param(3))
        and _quiet(arriving)
        and _quiet(leaving)
        and (arriving.heading_deg, arriving.look_at_m) == (leaving.heading_deg, leaving.look_at_m)
    )


def _quiet(leg: Leg) -> bool:
    straight = leg.kind == "cruise" and len(leg.points_m) == 2
    return straight and not (leg.working or leg.timed or leg.later_speeds)


def has_one_way_in(itinerary: Itinerary, k: int) -> bool:
    """Whether waypoints right before this leg's item would be flown on each pass, and only then."""
    item, items = itinerary.legs[k].item, itinerary.plan.items
    pairs = pairwise(leg.item for leg in itinerary.legs)
    ways_in = {before for before, after in pairs if before != after == item}
    return len(ways_in) < 2 and not any(
        isinstance(one, Jump) and one.repeats and one.target == item + 1 for one in items
    )


def can_split(itinerary: Itinerary, k: int) -> bool:
    """Whether a waypoint can go into this leg, and change nothing that happens on it."""
    leg, items = itinerary.legs[k], itinerary.plan.items
    end = items[leg.item]
    return (
        k > 0
        and itinerary.legs[k - 1].datum is leg.datum
        and type(end) is kinds.Waypoint
        and end.place is not None
        and end.datum is not kinds.Datum.TERRAIN
        and _quiet(leg)
        and not any(isinstance(items[i], kinds.Condition) for i in leg.commands)
        and all(len(other.points_m) == 2 for other in itinerary.legs[k - 1 : k + 2])
        and has_one_way_in(itinerary, k)
    )


def speed_slots(itinerary: Itinerary) -> list[Slot | None]:
    """For each leg, where its speed is set. None if it can only keep that of the leg before."""
    slots: list[Slot | None] = []
    before = -1
    for index, group in groupby(itinerary.legs, lambda leg: leg.item):
        legs = list(group)
        commands = [i for leg in legs for i in leg.commands]
        slots += [_slot(itinerary, before, commands, index)] * len(legs)
        before = index
    return slots


def _slot(itinerary: Itinerary, before: int, commands: list[int], move: int) -> Slot | None:
    """Ahead of any condition, since ArduCopter drops what still waits when the leg ends."""
    items, slot = itinerary.plan.items, None
    for index in commands:
        item = items[index]
        if isinstance(item, kinds.ChangeSpeed) and not (
            item.vertical and itinerary.autopilot == "ardupilot"
        ):
            slot = Slot(index, own=True)
        elif slot is None and not isinstance(item, kinds.Tag):
            slot = Slot(index, own=False)
        if isinstance(item, kinds.Condition):
            break
    if slot:
        return slot
    if commands:
        return Slot(commands[-1] + 1, own=False)
    # On a jump's last round, ArduCopter would go on from a new command to those behind the jump.
    behind = next((i for i in items[before + 1 :] if not isinstance(i, kinds.Jump)), None)
    if move != before + 1 and behind and not isinstance(behind, kinds.Move):
        return None if itinerary.autopilot == "ardupilot" else Slot(before + 1, own=False)
    return Slot(before + 1, own=False)


def revised(
    itinerary: Itinerary,
    speeds_mps: Sequence[float | None],
    default_mps: float,
    radius_m: Mapping[int, float],
    dropped: Collection[int],
) -> Plan:
    """The plan with as few new items as give each leg its speed. Its own are set in place.

    A speed of None may be any. Radii and dropped waypoints are by their items' indices.
    """
    items = itinerary.plan.items
    replaced = {index: items[index].with_param(2, metres) for index, metres in radius_m.items()}
    inserted = {}
    for (index, own), speed_mps in _settings(itinerary, speeds_mps, default_mps).items():
        if not own:
            inserted[index] = [change_speed(speed_mps)]
        elif items[index].param(2) != speed_mps:
            # A speed for climbs is a ground speed to PX4, and is written as one.
            kind = min(items[index].param(1), GROUND_SPEED)
            replaced[index] = items[index].with_param(1, kind).with_param(2, speed_mps)
    return spliced(itinerary.plan, replaced, inserted, dropped)


def _settings(
    itinerary: Itinerary, speeds_mps: Sequence[float | None], default_mps: float
) -> dict[Slot, float]:
    """The slots that must hold a speed. A leg that is flown twice may need it only once."""
    slots, settings = speed_slots(itinerary), dict[Slot, float]()
    while True:
        count, in_force_mps, before = len(settings), default_mps, -1
        for leg, slot, wanted_mps in zip(itinerary.legs, slots, speeds_mps, strict=True):
            # Round a jump, a leg may pass through the slots of others on its way.
            for index in (before + 1, *leg.commands) if leg.item != before else leg.commands:
                in_force_mps = settings.get(Slot(index, own=False), in_force_mps)
            before = leg.item
            if slot and slot.own:
                in_force_mps = leg.speed_mps or default_mps
            if slot and wanted_mps and (slot.own or wanted_mps != in_force_mps):
                settings.setdefault(slot, wanted_mps)
            in_force_mps = settings.get(slot, in_force_mps) if slot else in_force_mps
            if leg.later_speeds:
                in_force_mps = leg.later_speeds[-1][1] or default_mps
        if len(settings) == count:
            return settings


def with_waypoints(
    itinerary: Itinerary, points_m: Mapping[int, Floats], origin: Origin
) -> tuple[Itinerary, Ints]:
    """The itinerary with waypoints added to these legs, and the old leg of each of its legs."""
    legs, plan = itinerary.legs, itinerary.plan
    replaced: dict[int, Item] = {}
    before: dict[int, list[Item]] = {}
    after: dict[int, list[Item]] = {}
    for k, way_m in points_m.items():
        leg, item = legs[k], plan.items[legs[k].item]
        yaw_deg = leg.heading_deg if itinerary.autopilot == "px4" else None
        *added, start, end = (
            waypoint_at(point_m, leg.datum, plan, origin, yaw_deg)
            for point_m in (*way_m, leg.start_m, leg.end_m)
        )
        if isinstance(item, kinds.Takeoff):  # PX4 flies on to a take-off's place
            replaced[leg.item] = item.with_param(5, start.param(5)).with_param(6, start.param(6))
            after[leg.item + 1] = [*added, end]
        else:
            before[leg.item] = added
    inserted = {index: after.get(index, []) + before.get(index, []) for index in after | before}
    counts = [1 + len(points_m.get(k, ())) for k in range(len(legs))]
    added_to = interpret(spliced(plan, replaced, inserted), itinerary.autopilot, origin)
    return added_to, np.repeat(range(len(legs)), counts)


def waypoint_at(
    ned_m: Floats | Vector, datum: Datum, plan: Plan, origin: Origin, yaw_deg: float | None = None
) -> Item:
    """A plain waypoint whose height counts from that datum."""
    lat_deg, lon_deg = (round(float(x), 8) for x in to_geodetic(ned_m[0], ned_m[1], origin))
    height_m = float((plan.home_amsl_m or 0.0) * (datum is Datum.SEA) - ned_m[2])
    frame = _FRAMES.get(datum, FRAME_HOME)
    return waypoint(lat_deg, lon_deg, round(height_m, 3), frame, yaw_deg=yaw_deg)


class _Deed(NamedTuple):
    """An action, or a move that is more than passing a point."""

    at: int
    item: Item
    ned_m: Vector
    heading_deg: float | None
    seconds: float


def difference(before: Itinerary, after: Itinerary, headings: bool = True) -> str | None:
    """The first thing that `after` does otherwise, or None."""
    for was, now in zip_longest(_deeds(before), _deeds(after)):
        if was is None:
            return f"{after.plan.label(now.at)} would happen once more"
        what = before.plan.label(was.at)
        if now is None or _as_written(now.item) != _as_written(was.item):
            return f"{what} would not happen in its turn"
        if (apart_m := math.dist(was.ned_m, now.ned_m)) > _SAME_M:
            return f"{what} would happen {apart_m:.1f} m from its place"
        if headings and not same_heading(was.heading_deg, now.heading_deg, _SAME_DEG):
            return f"{what} would happen with another heading"
        if abs(was.seconds - now.seconds) > _SAME_S:
            return f"{what} would happen after another wait"
    if before.ending != after.ending:
        return f"it would end {after.ending}, not {before.ending}"
    if before.legs and math.dist(before.legs[-1].end_m, after.legs[-1].end_m) > _SAME_M:
        return "it would end in another place"
    if headings and _headings(before) != _headings(after):
        return "the nose would point another way on some leg"
    return None


def _deeds(itinerary: Itinerary) -> Iterator[_Deed]:
    items, actions = itinerary.plan.items, list(reversed(itinerary.actions))
    for k, leg in enumerate(itinerary.legs):
        while actions and actions[-1].leg == k:
            one = actions.pop()
            yield _Deed(one.item, items[one.item], one.ned_m, one.heading_deg, one.after_s)
        item = items[leg.item]
        passes = leg.kind == "cruise" and type(item) in (Waypoint, kinds.Takeoff)
        if leg.kind == "takeoff":  # only the climb counts, whichever item begins it
            item = takeoff(0, 0, 0)
        if leg.kind != "return" and (not passes or leg.wait_s or leg.pauses):
            yield _Deed(leg.item, item, leg.end_m, leg.heading_deg, leg.wait_s)


def _as_written(item: Item) -> Item:
    """To the places that a file keeps. One for ArduCopter has 0 where nothing is set."""
    return replace(item, params=tuple(round(value or 0.0, 6) for value in item.params))


def same_heading(one_deg: float | None, other_deg: float | None, within_deg: float) -> bool:
    """Whether two headings agree. None, for a nose that is free, agrees only with itself."""
    if one_deg is None or other_deg is None:
        return one_deg is other_deg
    return abs((one_deg - other_deg + 180) % 360 - 180) <= within_deg


def _headings(itinerary: Itinerary) -> list[int | None]:
    """The fixed headings in turn, with None for each stretch on which the nose is free."""
    headings = [
        None if leg.heading_deg is None else round(leg.heading_deg)
        for leg in itinerary.legs
        if leg.kind in ("cruise", "return")
    ]
    return [now for k, now in enumerate(headings) if k == 0 or now != headings[k - 1]]
