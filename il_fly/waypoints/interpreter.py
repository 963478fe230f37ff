"""Says what a plan does when PX4 or ArduCopter flies it.

Commands belong to the leg that follows the move before them. They run as it begins, unless a
condition holds them back, and ArduCopter drops those that are still waiting when it ends.
"""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from il_fly.arrays import Vector
from il_fly.autopilots import ARDUCOPTER, AutopilotKey
from il_fly.route.geodesy import Origin
from il_fly.waypoints import commands as codes
from il_fly.waypoints import items as kinds
from il_fly.waypoints.acceptance import check_understood, refusals
from il_fly.waypoints.equipment import Equipment, is_one_photo
from il_fly.waypoints.itinerary import Action, Ending, Itinerary, Leg
from il_fly.waypoints.jumps import flown_order
from il_fly.waypoints.paths import Paths
from il_fly.waypoints.plan import Plan

_TURN_RATE_DPS = 60.0  # ArduCopter's ATC_SLEW_YAW, as shipped
_ACCEL_MPS2, _JERK_MPS3 = ARDUCOPTER.value("accel_mps2"), ARDUCOPTER.value("jerk_mps3")
_VERTICAL_MPS = 2.0  # between its rates of climb and of descent
_HAS_COURSE_M = 2.0  # on a shorter leg neither autopilot turns the nose


def interpret(
    plan: Plan, autopilot: AutopilotKey | None = None, origin: Origin | None = None
) -> Itinerary:
    """The plan's legs and actions, in metres from `origin`, which by default is its home."""
    autopilot = autopilot or plan.made_for
    check_understood(plan)
    order = flown_order(plan, autopilot)
    flight = _FlightSoFar(plan, autopilot, origin or plan.start)
    moves = [step.move for step in order.steps]
    for step, following in zip(order.steps, [*moves[1:], None], strict=True):
        if step.move is None:
            flight.finish(step.commands)
        else:
            flight.times = step.times
            flight.fly(step.commands, step.move, following)

    ending: Ending = "endless" if order.endless else "landed" if flight.paths.landed else "hovering"
    silent = kinds.Jump | kinds.JumpToTag | kinds.Tag
    skipped = tuple(
        index
        for index, item in enumerate(plan.items)
        if index not in flight.ran and not isinstance(item, silent)
    )
    legs, actions = _with_photo_rows(flight), tuple(flight.actions)
    refused, rally = refusals(plan, autopilot), (flight.paths.rally_m, flight.paths.rallies)
    return Itinerary(plan, autopilot, legs, actions, ending, skipped, refused, order.nested, *rally)


def _with_photo_rows(flight: "_FlightSoFar") -> tuple[Leg, ...]:
    """The camera works on a leg with a photo at each end, unless the vehicle stops for both."""
    legs = flight.legs
    place = [0, *accumulate(leg.length_m > _HAS_COURSE_M for leg in legs)]  # each leg's start
    stops = {place[k + 1] for k, leg in enumerate(legs) if leg.wait_s or leg.pauses}
    photos = {
        place[action.leg + (action.along_m > 0)]
        for action in flight.actions
        if is_one_photo(flight.plan.items[action.item])
        and not 0 < action.along_m < legs[action.leg].length_m - 1e-6
    }
    return tuple(
        replace(leg, working=tuple(sorted({*leg.working, "camera"})), photo_m=leg.length_m)
        if leg.kind == "cruise" and not leg.photo_m and len(ends & photos) == 2 and ends - stops
        else leg
        for leg, ends in zip(legs, map(set, pairwise(place)), strict=True)
    )


class _FlightSoFar:
    """The state that lasts from one leg to the next."""

    def __init__(self, plan: Plan, autopilot: AutopilotKey, origin: Origin) -> None:
        self.plan, self.px4 = plan, autopilot == "px4"
        self.default_mps = plan.default_mps(autopilot)
        self.paths, self.equipment = Paths(plan, autopilot, origin), Equipment(plan.items)
        self.legs: list[Leg] = []
        self.actions: list[Action] = []
        self.ran: set[int] = set()
        self.speed_mps: float | None = None
        self.nose_deg: float | None = None
        self.look_at_m: Vector | None = None
        self.moving, self.times = False, 1

    def fly(self, commands: tuple[int, ...], move: int, following: int | None) -> None:
        """Carry out one move, and the commands that go with it."""
        item = self.plan.items[move]
        self.ran.add(move)
        self.moving &= isinstance(item, kinds.Waypoint | kinds.PlacePayload)  # else it stops first
        legs = self.paths.legs(move, following)
        legs[-1] = self._with_wait(legs[-1], item)
        for leg in legs:
            if self.px4 and leg.kind == "cruise" and isinstance(item, kinds.Waypoint):
                leg = replace(leg, heading_deg=None if item.yaw_deg is None else item.yaw_deg % 360)
            commands = _LegRun(self, leg).run(commands)
            passes = isinstance(item, kinds.Waypoint) and item.passed_at_speed
            self.moving = passes and leg.ground_m > _HAS_COURSE_M
        if isinstance(item, kinds.PlacePayload):
            lowering = self.legs[-2]
            self.actions.append(
                Action(move, len(self.legs) - 2, lowering.length_m, lowering.end_m, self.nose_deg)
            )

    def finish(self, commands: tuple[int, ...]) -> None:
        """Run the commands that follow the last move, where it ended."""
        for index in commands:
            item = self.plan.items[index]
            self.ran.add(index)
            if self.legs and _is_action(item):
                last, along_m = len(self.legs) - 1, self.legs[-1].length_m
                self.actions.append(Action(index, last, along_m, self.paths.here, self.nose_deg))

    def _with_wait(self, leg: Leg, item: kinds.Item) -> Leg:
        pauses = isinstance(item, kinds.LoiterUnlimited) or (self.px4 and not item.auto_continue)
        if isinstance(item, kinds.Delay):
            return replace(leg, wait_s=item.seconds or 0.0, pauses=pauses or item.seconds is None)
        wait_s = item.hold_s if isinstance(item, kinds.Waypoint) else 0.0
        return replace(leg, wait_s=wait_s, pauses=pauses) if wait_s or pauses else leg


class _LegRun:
    """Runs commands along one leg, and adds the leg to the flight."""

    def __init__(self, flight: _FlightSoFar, leg: Leg) -> None:
        self._flight, self._leg = flight, leg
        self._at_m = [0.0, *accumulate(math.dist(a, b) for a, b in pairwise(leg.points_m))]
        self._along_m = self._after_s = self._waited_s = 0.0
        self._speeds = {0.0: flight.speed_mps}
        self._heading_deg, self._turned = leg.heading_deg, False
        self._working: set[str] = set()
        self._circles = isinstance(flight.plan.items[leg.item], kinds.Circle)
        self._timed = False
        self._photo_steps: tuple[float | None, float | None] = (None, None)

    def run(self, commands: tuple[int, ...]) -> tuple[int, ...]:
        """Gives back the commands that are still waiting when the leg ends."""
        flight, done = self._flight, 0
        for index in commands:
            flight.ran.add(index)
            item = flight.plan.items[index]
            if isinstance(item, kinds.Condition):
                if not self._wait_for(index, item):
                    break
            else:
                self._carry_out(index, item)
            done += 1
        self._advance(self._at_m[-1])
        if self._circles:  # a turn holds only as far as the circle's edge
            self._heading_deg = None
        flight.nose_deg = self._nose_deg()
        # A return is another mode, or another controller, with a speed of its own.
        start_mps, *later = ((0.0, None),) if self._leg.kind == "return" else self._speeds.items()
        flight.legs.append(
            replace(
                self._leg,
                commands=commands[:done],
                speed_mps=start_mps[1],
                later_speeds=tuple(later),
                heading_deg=self._heading_deg,
                look_at_m=None if self._heading_deg is not None else self._look_at_m(),
                working=tuple(sorted(self._working)),
                timed=self._timed,
                photo_m=self._photo_steps[0],
                photo_s=self._photo_steps[1],
                times=flight.times,
            )
        )
        return commands[done:]

    def _carry_out(self, index: int, item: kinds.Item) -> None:
        flight = self._flight
        self._timed |= self._after_s > 0
        if isinstance(item, kinds.ChangeSpeed):
            if item.speed_mps > 0 and (flight.px4 or not item.vertical):
                flight.speed_mps = item.speed_mps
            elif flight.px4:
                flight.speed_mps = None
            self._speeds[self._along_m] = flight.speed_mps
        elif _is_action(item):
            place = (len(flight.legs), self._along_m, self._place_m())
            flight.actions.append(Action(index, *place, self._nose_deg(), self._after_s))
            flight.equipment.run(item)
            on_the_move = 0 < self._along_m < self._at_m[-1]
            repeats = item.command in (codes.REPEAT_RELAY, codes.REPEAT_SERVO)
            if isinstance(item, kinds.Camera | kinds.Payload) and (on_the_move or repeats):
                self._working.add(codes.name_of(item))
            if isinstance(item, kinds.LookAt):
                flight.look_at_m = flight.paths.place_m(index)

    def _wait_for(self, index: int, item: kinds.Condition) -> bool:
        """Move on to where the condition is met. False if the leg ends first."""
        if isinstance(item, kinds.Turn):
            from_deg = self._nose_deg() or 0.0
            self._heading_deg, self._turned = item.heading_deg(from_deg), True
            turn_deg = abs((self._heading_deg - from_deg + 180) % 360 - 180)
            return self._let_pass(turn_deg / (item.rate_dps or _TURN_RATE_DPS))
        if isinstance(item, kinds.AfterDelay):
            return self._let_pass(item.seconds)
        offset_m = np.array(self._leg.points_m)[:, :2] - self._leg.end_m[:2]
        if isinstance(item, kinds.WithinDistance):
            left_m, wanted_m = np.hypot(*offset_m.T), item.distance_m
        else:
            gate_m = np.subtract(self._flight.paths.place_m(index) or 0.0, self._leg.end_m)[:2]
            wanted_m = max(float(np.hypot(*gate_m)), 1e-6)
            left_m = offset_m @ gate_m / wanted_m
        if wanted_m <= 0:
            return False
        left_m = np.minimum.accumulate(left_m)
        self._advance(float(np.interp(-wanted_m, -left_m, self._at_m)))
        return True

    def _let_pass(self, seconds: float) -> bool:
        """Fly on at the speed in force, and then use up the wait at the end.

        A start from rest loses v / 2a + a / 2j seconds.
        """
        speed_mps = self._flight.speed_mps or self._flight.default_mps
        speed_mps = speed_mps if self._leg.ground_m else _VERTICAL_MPS
        self._after_s += seconds
        if not self._along_m and not self._flight.moving:
            lag_s = speed_mps / (2 * _ACCEL_MPS2) + _ACCEL_MPS2 / (2 * _JERK_MPS3)
            seconds = max(self._after_s - lag_s, 0.0) if self._at_m[-1] else seconds
        flying_s = min((self._at_m[-1] - self._along_m) / speed_mps, seconds)
        self._advance(self._along_m + flying_s * speed_mps)
        self._waited_s += seconds - flying_s
        return self._leg.pauses or self._waited_s <= self._leg.wait_s

    def _advance(self, to_m: float) -> None:
        if to_m > self._along_m:
            self._working |= self._flight.equipment.working
            if any(steps := self._flight.equipment.photo_steps):
                self._photo_steps = steps
            self._along_m = min(to_m, self._at_m[-1])

    def _place_m(self) -> Vector:
        if not self._along_m:
            return self._leg.start_m
        north, east, down = (
            float(np.interp(self._along_m, self._at_m, values))
            for values in zip(*self._leg.points_m, strict=True)
        )
        return north, east, down

    def _look_at_m(self) -> Vector | None:
        centre_m = self._flight.paths.place_m(self._leg.item) if self._circles else None
        return self._flight.look_at_m or centre_m

    def _nose_deg(self) -> float | None:
        """As a leg begins, the nose still points where the last one left it."""
        flight, leg = self._flight, self._leg
        if self._heading_deg is not None and (self._along_m or self._turned):
            return self._heading_deg
        if not self._along_m or leg.ground_m < _HAS_COURSE_M:
            return flight.nose_deg
        if look_at_m := self._look_at_m():
            start_m, end_m = self._place_m(), look_at_m
        else:
            chord = max(int(np.searchsorted(self._at_m, self._along_m)), 1)
            start_m, end_m = leg.points_m[chord - 1 : chord + 1]
        return math.degrees(math.atan2(end_m[1] - start_m[1], end_m[0] - start_m[0])) % 360


def _is_action(item: kinds.Item) -> bool:
    return isinstance(item, kinds.Camera | kinds.Gimbal | kinds.Payload | kinds.Other)
