"""Where a plan can be cut, and the plan of one flight from one cut to the next.

A part takes off, flies out with its payload off, sets up again all that the plan had set up by
then, does its share, switches off what works, and comes home.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector, norm
from il_fly.exporting.rewriting import RUN_IN_S, same_heading, waypoint_at
from il_fly.route.geodesy import Origin
from il_fly.waypoints import commands as codes
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import change_speed, do, return_home, takeoff
from il_fly.waypoints.equipment import Equipment, switches
from il_fly.waypoints.items import Datum, Item
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import Plan

_GRIPPER, _WINCH, _GRAB = 211, 42600, 1
_SETTINGS = (202, 207, 530, 531, 532, 534)  # exposure, fence, camera mode, zoom, focus, source
_MOVES_ON_M = 2.0  # a shorter leg keeps the heading of the one before, so they stay together
_MOST_RUN_IN = 0.5  # of a way out: a shorter one is flown at the plan's speed throughout
_SAME_M = 0.1


class Cut(NamedTuple):
    """Where one flight hands over to the next."""

    first: int
    """The index of the first item that is left for the next flight."""
    leg: int
    share: float
    """How much of that leg has been flown; 0 at the waypoint where it begins."""
    ned_m: Vector


class Way(NamedTuple):
    """A level flight between above home and above a cut."""

    ned_m: Floats
    speed_mps: float


class Cutter:
    """Cuts an itinerary that has no jumps."""

    def __init__(self, itinerary: Itinerary, origin: Origin, job_leg: int) -> None:
        """The job begins with `job_leg`."""
        self._itinerary, self._origin = itinerary, origin
        self._legs, self._items = itinerary.legs, itinerary.plan.items
        self._run = [index for leg in self._legs for index in leg.commands]
        equipment, self._starts = Equipment(self._items), set[int]()
        for index in self._run:
            equipment.run(self._items[index])
            if self._items[index] in equipment.running:
                self._starts.add(index)
        # An output that only ever moves one way is a set-up before the job, and later a release.
        worked = {one.channel for index in self._starts for one in switches(self._items[index])}
        one_way = {
            index
            for index in self._run
            if self._items[index].command in (codes.SERVO, codes.ACTUATOR)
            and worked.isdisjoint(one.channel for one in switches(self._items[index]))
        }
        set_up = one_way & {i for leg in self._legs[: job_leg + 1] for i in leg.commands}
        self._settings = set_up | {i for i in self._run if _is_setting(self._items[i])}
        self._carried = _carried(self._items, one_way - set_up)
        lasting = self._starts | self._settings
        self._once = {one.item: one for one in itinerary.actions if one.item not in lasting}
        """The actions that are neither repeated nor undone by a cut, by their items."""

    def hindrance(self, k: int) -> str | None:
        """Why the flight cannot be interrupted on this leg, if it cannot."""
        leg, label = self._legs[k], self._itinerary.plan.label
        if (load := self._carried[leg.item]) is not None:
            return f"it carries a load for {label(load)}"
        beside = (self._items[one.item] for one in self._legs[k - 1 : k + 1])
        if any(isinstance(item, kinds.Spline) for item in beside):
            return "a cut would change the shape of its splines. Make a plain waypoint of some"
        turns = (self._items[index] for index in leg.commands)
        relative = any(isinstance(item, kinds.Turn) and item.param(4) > 0 for item in turns)
        if leg.timed or relative:
            return f"what happens on the way to {label(leg.item)} depends on the leg before"
        return None

    def cuts(self, k: int, pieces: int) -> Iterator[Cut]:
        """The places to cut this leg: its start and, if it is plain, between so many pieces."""
        before, leg = self._legs[k - 1 : k + 1]
        goes_on = leg.kind == "cruise" and leg.ground_m > _MOVES_ON_M and before.item != leg.item
        if not goes_on or before.kind not in ("cruise", "wait") or self.hindrance(k):
            return
        # A photo or a stop at the waypoint belongs to the flight that arrives there.
        here = [i for i in leg.commands if i in self._once and not self._once[i].along_m]
        first = max(here, default=before.item) + 1
        if not any(isinstance(one, kinds.Condition) for one in self._items[before.item : first]):
            yield Cut(first, k, 0.0, leg.start_m)
        others = (self._items[i] for i in (*leg.commands, *(x.item for x in self._legs[k : k + 2])))
        plain = len(leg.points_m) == 2 and before.datum is leg.datum
        if plain and not any(isinstance(one, kinds.Condition | kinds.Spline) for one in others):
            for share in np.arange(1, pieces) / pieces:
                north, east, down = leg.start_m + share * np.subtract(leg.end_m, leg.start_m)
                yield Cut(leg.item, k, float(share), (north, east, down))

    def part(
        self, start: tuple[Cut, Way] | None, end: tuple[Cut, Way] | None
    ) -> tuple[Plan, range]:
        """One flight, and which of its items are the plan's. None is its own start or end."""
        opening = list(self._opening(*start)) if start else []
        share = self._items[start[0].first if start else 0 : end[0].first if end else None]
        if end and end[0].share:
            share += (self._waypoint(end[0].ned_m, self._legs[end[0].leg], on_it=True),)
        items = (*opening, *share, *(self._closing(*end) if end else ()))
        own = range(len(opening), len(opening) + len(share))
        return replace(self._itinerary.plan, items=items), own

    def _opening(self, cut: Cut, way: Way) -> Iterator[Item]:
        leg = self._legs[cut.leg]
        before = leg if cut.share else self._legs[cut.leg - 1]
        over_home = self._waypoint(way.ned_m[0], before)
        frame = kinds.FRAME_HOME if before.datum is Datum.TERRAIN else over_home.frame
        yield takeoff(over_home.param(5), over_home.param(6), over_home.param(7), frame)
        out_m = list(way.ned_m[1:])
        if cut.ned_m[2] - way.ned_m[-1, 2] < _SAME_M:  # no descent slows it down
            last_m = out_m.pop() - way.ned_m[-2]
            share = RUN_IN_S * way.speed_mps / max(float(norm(last_m)), _SAME_M)
            if leg.speed_mps and way.speed_mps > leg.speed_mps and share < _MOST_RUN_IN:
                out_m.append(way.ned_m[-1] - share * last_m)
        # A plan that has set a speed can go back to the vehicle's own only by naming it.
        if leg.speed_mps and out_m:
            yield change_speed(way.speed_mps)
        yield from (self._waypoint(point_m, before) for point_m in out_m)
        if leg.speed_mps:
            yield change_speed(leg.speed_mps)
        yield self._waypoint(cut.ned_m, before, on_it=True)

        earlier = [index for index in self._run if index < cut.first]
        running = self._equipment(cut).running
        newest = {_setting_name(self._items[i]): i for i in earlier if i in self._settings}
        yield from (self._items[index] for index in sorted(newest.values()))
        yield from running

    def _closing(self, cut: Cut, way: Way) -> Iterator[Item]:
        before = self._legs[cut.leg - 1]
        yield from self._equipment(cut).stops
        aims = [self._items[i] for i in self._run if i < cut.first and i in self._settings]
        if any(isinstance(item, kinds.LookAt) for item in aims):
            yield do(codes.LOOK_AHEAD)
        if cut.ned_m[2] - way.ned_m[0, 2] > _SAME_M:
            yield self._waypoint(way.ned_m[0], before)
        yield change_speed(way.speed_mps)
        yield from (self._waypoint(point_m, before) for point_m in way.ned_m[1:])
        yield return_home()

    def _equipment(self, cut: Cut) -> Equipment:
        equipment = Equipment(self._items)
        for index in self._run:
            if index < cut.first:
                equipment.run(self._items[index])
        return equipment

    def _waypoint(self, ned_m: Floats | Vector, like: Leg, on_it: bool = False) -> Item:
        """With heights from the same datum as a leg's; on the leg, with its heading too."""
        yaw_deg = like.heading_deg if on_it and self._itinerary.autopilot == "px4" else None
        return waypoint_at(ned_m, like.datum, self._itinerary.plan, self._origin, yaw_deg)

    def moved_action(self, part: Itinerary, own: range, first: int) -> str | None:
        """An action of a part's share that it does in another place or heading, if any."""
        done = {one.item - own.start + first: one for one in part.actions if one.item in own}
        for index in self._once.keys() & range(first, first + len(own)):
            was, now = self._once[index], done.get(index)
            same_place = now and math.dist(was.ned_m, now.ned_m) < _SAME_M
            if not (now and same_place and same_heading(was.heading_deg, now.heading_deg, 1.0)):
                return self._itinerary.plan.label(index)
        return None


def _is_setting(item: Item) -> bool:
    """Whether it has the same effect however often it is run, and lasts."""
    vertical = isinstance(item, kinds.ChangeSpeed) and item.vertical
    return vertical or isinstance(item, kinds.Gimbal) or item.command in _SETTINGS


def _setting_name(item: Item) -> tuple[int, float]:
    """Items of one name overrule each other."""
    numbered = isinstance(item, kinds.ChangeSpeed) or item.command == codes.SERVO
    return item.command, item.param(1) * numbered


def _carried(items: tuple[Item, ...], releases: set[int]) -> list[int | None]:
    """At each item, the index of one that handles the load on board. None if there is no load."""
    grips = [index for index, item in enumerate(items) if item.command == _GRIPPER]
    load = grips[-1] if grips and items[grips[-1]].param(2) == _GRAB else None
    carried = []
    for index, item in reversed(list(enumerate(items))):
        if item.command == _GRIPPER:
            load = None if item.param(2) == _GRAB else index
        elif index in releases or item.command == _WINCH or isinstance(item, kinds.PlacePayload):
            load = index
        carried.append(load)
    return carried[::-1]
