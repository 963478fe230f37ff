"""Which waypoints and speeds of a plan can change without moving anything that it does."""

from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from il_fly.waypoints import items as kinds
from il_fly.waypoints.itinerary import Itinerary, Leg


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


def can_split(itinerary: Itinerary, k: int) -> bool:
    """Whether a waypoint can go into this leg, right before the item that it leads to."""
    leg, items = itinerary.legs[k], itinerary.plan.items
    end = items[leg.item]
    ways_in = {
        before.item
        for before, other in zip(itinerary.legs, itinerary.legs[1:], strict=False)
        if other.item == leg.item
    }
    return (
        k > 0
        and len(ways_in) == 1
        and all(not isinstance(items[i], kinds.Jump) for i in range(min(ways_in), leg.item))
        and min(ways_in) < leg.item
        and type(end) is kinds.Waypoint
        and end.place is not None
        and end.datum is not kinds.Datum.TERRAIN
        and _quiet(leg)
        and not any(isinstance(items[i], kinds.Condition) for i in leg.commands)
        and all(len(other.points_m) == 2 for other in itinerary.legs[k - 1 : k + 2])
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
