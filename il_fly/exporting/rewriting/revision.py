"""Writes new speeds and waypoints into a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from il_fly.exporting.rewriting.freedom import Slot, speed_slots
from il_fly.exporting.rewriting.splicing import spliced
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints.commands import change_speed, waypoint
from il_fly.waypoints.items import FRAME_HOME, GROUND_SPEED, Item, Waypoint
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan


@dataclass(frozen=True)
class Revision:
    """What is to change in an itinerary."""

    speed_mps: Sequence[float | None]
    """For each leg. None where any speed will do."""
    default_mps: float
    """The autopilot's own speed, which needs no item as long as none has set another."""
    radius_m: Mapping[int, float]
    """New acceptance radii, by the waypoint's index."""
    dropped: frozenset[int]


def revised(itinerary: Itinerary, revision: Revision) -> Plan:
    """The plan with as few new items as give each leg its speed. Its own are set in place."""
    items = itinerary.plan.items
    replaced: dict[int, Item] = {
        index: items[index].with_param(2, radius_m) for index, radius_m in revision.radius_m.items()
    }
    inserted = {}
    for (index, own), speed_mps in _settings(itinerary, revision).items():
        if not own:
            inserted[index] = [change_speed(speed_mps)]
        elif items[index].param(2) != speed_mps:
            # A speed for climbs is a ground speed to PX4, and is written as one.
            kind = min(items[index].param(1), GROUND_SPEED)
            replaced[index] = items[index].with_param(1, kind).with_param(2, speed_mps)
    return spliced(itinerary.plan, replaced, inserted, revision.dropped)


def _settings(itinerary: Itinerary, revision: Revision) -> dict[Slot, float]:
    """The slots that must hold a speed. A leg that is flown twice may need it only once."""
    slots, settings = speed_slots(itinerary), dict[Slot, float]()
    while True:
        count, in_force_mps, before = len(settings), revision.default_mps, -1
        for leg, slot, wanted_mps in zip(itinerary.legs, slots, revision.speed_mps, strict=True):
            # Round a jump, a leg may pass through the slots of others on its way.
            for index in (before + 1, *leg.commands) if leg.item != before else leg.commands:
                in_force_mps = settings.get(Slot(index, own=False), in_force_mps)
            before = leg.item
            if slot and slot.own:
                in_force_mps = leg.speed_mps or revision.default_mps
            if slot and wanted_mps and (slot.own or wanted_mps != in_force_mps):
                settings.setdefault(slot, wanted_mps)
            in_force_mps = settings.get(slot, in_force_mps) if slot else in_force_mps
            if leg.later_speeds:
                in_force_mps = leg.later_speeds[-1][1] or revision.default_mps
        if len(settings) == count:
            return settings


def with_run_ins(itinerary: Itinerary, before_end_m: Mapping[int, float], origin: Origin) -> Plan:
    """The plan with a waypoint on each of these legs, that far before its end."""
    inserted = {}
    for k, distance_m in before_end_m.items():
        leg = itinerary.legs[k]
        end = itinerary.plan.items[leg.item]
        assert isinstance(end, Waypoint)
        back_m = np.subtract(leg.start_m, leg.end_m) * distance_m / leg.length_m
        north_m, east_m, down_m = leg.end_m + back_m
        lat_deg, lon_deg = (round(float(x), 8) for x in to_geodetic(north_m, east_m, origin))
        frame, height_m = (
            (end.frame, end.height_m - back_m[2]) if end.height_m else (FRAME_HOME, -down_m)
        )
        added = waypoint(lat_deg, lon_deg, round(float(height_m), 2), frame, yaw_deg=end.yaw_deg)
        inserted[leg.item] = [added]
    return spliced(itinerary.plan, {}, inserted)
