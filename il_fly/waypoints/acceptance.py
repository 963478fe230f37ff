"""What can be told from a plan, what each autopilot accepts, and the same plan for either."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from il_fly.autopilots import ARDUCOPTER, FIRMWARES, PX4, AutopilotKey
from il_fly.route.geodesy import apart_m, looks_swapped
from il_fly.waypoints import commands as codes
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import do, make_item
from il_fly.waypoints.items import FRAME_HOME, FRAME_NONE, Item
from il_fly.waypoints.jumps import flown_order
from il_fly.waypoints.plan import Plan, PlanError

MAX_WAIT_S = 86_400.0
"""No flight waits for a day, so a longer wait is a mistake of units."""

_MAX_HOLD_S = 65_535  # ArduCopter stores it in a uint16
_PX4_AFTER_TAKEOFF = (187, 211, 4501, 42600)  # its check of the take-off counts these as moves
_YAW_UNSET = (16, 17, 21, 22, 36, 84, 85)  # in these ArduCopter lets the fourth parameter be NaN
_MAX_TURNS, _MAX_CIRCLE_M = 255, 2550  # what it can store of a circle
_REACH_M = 200_000.0  # twice the longest route
_PLACELESS = (kinds.Return, kinds.Delay)
_ANY_ROI, _ROI_NONE, _ROI_LOCATION = (80, 201), 0, 3  # the commands with a MAV_ROI, and two of its


def check_understood(plan: Plan) -> None:
    """Raise PlanError for the first item that moves the vehicle in a way that is not known."""
    airborne = False
    for index, item in enumerate(plan.items):
        if problem := _problem(item, airborne):
            raise PlanError(f"{plan.label(index)} {problem}")
        airborne |= isinstance(item, kinds.Move) and not isinstance(item, kinds.Delay)
    _check_reach(plan)


def _check_reach(plan: Plan) -> None:
    """Legs are laid on a plane about home, where the far side of the Earth would seem near."""
    home = plan.start
    places = {
        index: item.place
        for index, item in enumerate(plan.items)
        if isinstance(item, kinds.Move) and not isinstance(item, _PLACELESS) and item.place
    }
    if not places:
        return
    index = max(places, key=lambda index: math.dist(places[index], home))
    if (distance_m := apart_m(place := places[index], home)) > _REACH_M:
        cause = "look swapped" if looks_swapped(place, home) else "may be wrong, or home may be"
        raise PlanError(
            f"{plan.label(index)} is {distance_m / 1e3:,.0f} km from the plan's home. Its latitude "
            f"and longitude, {place[0]:g} and {place[1]:g}, {cause}"
        )


def _problem(item: Item, airborne: bool) -> str | None:
    if isinstance(item, kinds.Unflyable):
        return "moves the vehicle in a way that the plan does not tell. Replace it with waypoints"
    if isinstance(item, kinds.SetHome) and (airborne or item.param(1) != 1):
        return "shifts the heights after it, and the place to return to. Remove it"
    if isinstance(item, kinds.Arc) and abs(item.angle_deg) >= 360:
        return f"turns through {item.angle_deg:g} degrees. An arc has less than 360"
    if isinstance(item, kinds.Circle):
        if not 0 < abs(item.circle_radius_m) <= _MAX_CIRCLE_M:
            return f"needs a radius of its own, up to {_MAX_CIRCLE_M:,} m, to tell where it flies"
        if not 0 <= item.turns <= _MAX_TURNS:
            return f"has {item.turns:g} turns. Give 0 to {_MAX_TURNS}"
    if (wait_s := _wait_s(item)) > MAX_WAIT_S:
        return f"waits for {wait_s:g} s, which is over a day. Give the wait in seconds"
    if isinstance(item, kinds.Move) and abs(item.height_m) > _REACH_M:
        return f"has a height of {item.height_m:g} m"
    if isinstance(item, kinds.Move) and not isinstance(item, _PLACELESS) and item.place:
        if item.datum is kinds.Datum.NONE:
            return f"is in MAVLink frame {item.frame}, not on the globe"
        if None in item.params[4:6]:
            return "lacks its latitude or its longitude"
    return None


def _wait_s(item: Item) -> float:
    if isinstance(item, kinds.Delay):
        return item.seconds or 0.0
    return item.hold_s if isinstance(item, kinds.Waypoint) else 0.0


def refusals(plan: Plan, autopilot: AutopilotKey) -> tuple[str, ...]:
    """One sentence for each kind of item that this autopilot would refuse, or fly wrongly."""
    found: dict[tuple[int, str], int] = {}
    for index, reason in rejected(plan, autopilot):
        found.setdefault((plan.items[index].command, reason), index)
    sentences = [
        f"{FIRMWARES[autopilot].name} does not take {plan.label(index)}: {reason}."
        for (_, reason), index in found.items()
    ]
    return (*sentences, *(_misflown(plan) if autopilot == "ardupilot" else ()))


def rejected(plan: Plan, autopilot: AutopilotKey) -> Iterator[tuple[int, str]]:
    """The index of each item that the autopilot would not take as it stands, and why."""
    firmware, moved = FIRMWARES[autopilot], False
    for index, item in enumerate(plan.items):
        if item.command not in firmware.mission_items:
            yield index, "it has no such mission item"
        elif isinstance(item, kinds.Jump) and item.repeats > firmware.max_repeats:
            yield index, f"it counts up to {firmware.max_repeats:,} repeats"
        elif reason := _px4_reason(item, moved) if autopilot == "px4" else _copter_reason(item):
            yield index, reason
        moved |= isinstance(item, kinds.Move) and not isinstance(item, kinds.Delay)
        moved |= item.command in _PX4_AFTER_TAKEOFF


def _px4_reason(item: Item, moved: bool) -> str | None:
    if item.command not in PX4.placed_items or not isinstance(item, kinds.Placed):
        return None if item.frame == FRAME_NONE else "it needs MAVLink frame 2 for this"
    if item.place is None:
        return "it needs a latitude and a longitude"
    if item.datum is kinds.Datum.TERRAIN:
        return "it has no heights above terrain"
    if item.datum is kinds.Datum.NONE:
        return "it needs a frame on the globe for this"
    if isinstance(item, kinds.Takeoff) and moved:
        return "a take-off must come before every other move and payload item"
    return None


def _copter_reason(item: Item) -> str | None:
    if None in item.params[: 3 if item.command in _YAW_UNSET else 4]:
        return "it needs a number for each of the first four parameters"
    if isinstance(item, kinds.Waypoint) and item.hold_s > _MAX_HOLD_S:
        return f"it holds for up to {_MAX_HOLD_S:,} s"
    return None


def _misflown(plan: Plan) -> Iterator[str]:
    """ArduCopter plans a leg before it passes a waypoint, and flies that leg even if wrong."""
    items, before = plan.items, None
    for index, item in enumerate(items):
        passing = before if isinstance(before, kinds.Waypoint) and before.passed_at_speed else None
        if passing and _hides_its_waypoint(items, index):
            yield (
                f"ArduCopter 4.6 leaves its path at {plan.label(index)}: aimed at a command, it "
                "sets off for the waypoint after the jump. Aim it at a waypoint."
            )
        if passing and isinstance(item, kinds.PlacePayload) and _other_height(item, passing):
            yield (
                f"ArduCopter 4.6 stalls at {plan.label(index)}, whose height is not that of the "
                "waypoint before. Give it a height of 0."
            )
        before = item if isinstance(item, kinds.Move) else before


def _hides_its_waypoint(items: tuple[Item, ...], index: int) -> bool:
    jump = items[index]
    if not isinstance(jump, kinds.Jump) or not jump.repeats or not 0 < jump.target <= len(items):
        return False
    after = next((item for item in items[index:] if isinstance(item, kinds.Move)), None)
    at_command = not isinstance(items[jump.target - 1], kinds.Move | kinds.Jump)
    return at_command and isinstance(after, kinds.Waypoint | kinds.PlacePayload)


def _other_height(item: kinds.Move, before: kinds.Move) -> bool:
    stated = item.place and item.height_m and before.height_m and item.datum is before.datum
    return bool(stated) and abs(item.height_m - before.height_m) > ARDUCOPTER.value("radius_m")


def for_autopilot(plan: Plan, autopilot: AutopilotKey) -> tuple[Plan, tuple[str, ...]]:
    """The same job in items that this autopilot accepts, and sentences on what was changed.

    PlanError names an item that has no equivalent, since no action is ever dropped.
    """
    _check_same_moves(plan, autopilot)
    made = _for_px4(plan) if autopilot == "px4" else _for_arducopter(plan)
    sources = [index for index, items in enumerate(made) for _ in items]
    # A jump is aimed at the last of its target's items: the waypoint, after a turn put before it.
    number = [0, *accumulate(map(len, made))]
    aimed = (
        item.with_param(1, number[item.target] + (not made[item.target - 1]))
        if isinstance(item, kinds.Jump) and 0 < item.target <= len(made)
        else item
        for items in made
        for item in items
    )
    result = replace(plan, items=tuple(aimed), autopilot=autopilot)
    name = FIRMWARES[autopilot].name
    for index, reason in rejected(result, autopilot):
        raise PlanError(
            f"{name} does not take {plan.label(sources[index])}: {reason}. Change it in the ground "
            "station, or export for the other autopilot (--autopilot)"
        )
    notes: dict[int, str] = {}
    for index, (item, items) in enumerate(zip(plan.items, made, strict=True)):
        if isinstance(item, kinds.Arc):
            notes.setdefault(item.command, f"{name} takes {plan.label(index)} only from 4.7.")
        elif isinstance(item, kinds.ChangeSpeed) and item.vertical and not items:
            lost = f"{name} has no item for a vertical speed, so {plan.label(index)} is left out."
            notes.setdefault(item.command, lost)
        elif items and item.command not in (one.command for one in items):
            written = f"For {name}, {plan.label(index)} is written as command {items[0].command}."
            notes.setdefault(item.command, written)
    return result, tuple(notes.values())


def _check_same_moves(plan: Plan, autopilot: AutopilotKey) -> None:
    """A landing ends ArduCopter's mission, and PX4 takes off again for what follows it."""
    if plan.autopilot in (None, autopilot):
        return
    one, other = (
        {step.move for step in flown_order(plan, f.key).steps} for f in FIRMWARES.values()
    )
    if differ := [index for index in one ^ other if index is not None]:
        raise PlanError(
            f"only PX4 flies on to {plan.label(min(differ))}, which follows a landing. End the "
            "plan at the landing, or export it for its own autopilot"
        )


def _for_px4(plan: Plan) -> list[list[Item]]:
    """What stands for each item."""
    foreign = plan.made_for != "px4"
    spelt_out = _spelt_out(plan) if foreign else {}
    made: list[list[Item]] = []
    turn: int | None = None
    for index, own in enumerate(plan.items):
        item = spelt_out.get(index, own)
        if isinstance(item, kinds.LookAt):
            item = _plain_look(item, foreign)
        elif foreign and isinstance(item, kinds.Waypoint | kinds.Takeoff | kinds.Land):
            # ArduCopter ignores a yaw, and to PX4 0 is north. A file for neither may mean one.
            item = item.with_param(4, None if plan.autopilot else item.params[3] or None)
        if turn is not None and isinstance(item, kinds.Waypoint):  # PX4 has it in the waypoint
            item, made[turn] = item.with_param(4, plan.items[turn].param(1) % 360), []
        if not isinstance(item, kinds.ChangeSpeed):
            turn = index if isinstance(item, kinds.Turn) and not item.param(4) else None
        elif foreign and (item.vertical or item.speed_mps <= 0):  # PX4 would change its cruise
            made.append([])
            continue
        used = PX4.mission_items.get(item.command, "")
        params = (x if not x or str(n) in used else 0.0 for n, x in enumerate(item.params, 1))
        frame = item.frame if item.command in PX4.placed_items else FRAME_NONE
        frame = FRAME_HOME if item.command in PX4.placed_items and frame == FRAME_NONE else frame
        made.append([make_item(item.command, frame, params, item.auto_continue)])
    return made


def _spelt_out(plan: Plan) -> dict[int, Item]:
    """The moves, with the place and height that zeros stand for on ArduCopter."""
    found: dict[int, Item] = {}
    place, height_m, frame = plan.start, 0.0, FRAME_HOME
    for index in (step.move for step in flown_order(plan, "ardupilot").steps):
        item = None if index is None else plan.items[index]
        if index is None or not isinstance(item, kinds.Move) or isinstance(item, _PLACELESS):
            continue
        place = item.place or place
        if item.height_m or isinstance(item, kinds.Land):
            height_m, frame = item.height_m, item.frame
        whole = replace(item, frame=frame, params=(*item.params[:4], *place, height_m))
        if found.setdefault(index, whole) != whole:
            raise PlanError(
                f"PX4 does not take {plan.label(index)}: its zeros stand for another place or "
                "height on each pass of a jump. Give it its own"
            )
    return found


def _plain_look(item: kinds.LookAt, by_place: bool) -> Item:
    """A point of interest as the command that sets one, or the one that ends it.

    ArduCopter goes by the place alone. PX4 goes by the mode, in the commands that have one.
    """
    looks = item.place is not None and item.command != codes.LOOK_AHEAD
    if item.command in _ANY_ROI and not by_place:
        if item.param(1) not in (_ROI_NONE, _ROI_LOCATION):
            return item
        looks &= item.param(1) == _ROI_LOCATION
    if looks:
        return make_item(codes.LOOK_AT, item.frame, (0, 0, 0, 0, *item.params[4:]))
    return item if item.command == codes.LOOK_AHEAD else do(codes.LOOK_AHEAD)


def _for_arducopter(plan: Plan) -> list[list[Item]]:
    """What stands for each item."""
    foreign = plan.made_for != "ardupilot"
    timed = any(item.command == codes.PHOTOS_BY_TIME for item in plan.items)
    made = []
    for index, item in enumerate(plan.items):
        if foreign and not item.auto_continue:
            raise PlanError(
                f"ArduCopter would not wait for the pilot at {plan.label(index)}, since it ignores "
                "autoContinue. Change it in the ground station, or export for PX4"
            )
        items = _camera_for_arducopter(item, timed)
        if foreign and isinstance(item, kinds.LookAt):
            items = [_plain_look(item, False)]
        elif foreign and isinstance(item, kinds.ChangeSpeed):
            speed_mps = item.speed_mps if item.speed_mps > 0 else plan.default_mps("px4")
            items = [codes.change_speed(speed_mps)]
        elif foreign and isinstance(item, kinds.Waypoint) and item.yaw_deg is not None:
            items = [do(codes.TURN, item.yaw_deg % 360), item]
        made.append(list(map(_with_numbers, items)))
    if foreign and made and needs_last_wait(plan.items):
        made[-1].append(codes.delay(codes.LAST_WAIT_S))
    return made


def _with_numbers(item: Item) -> Item:
    """Zeros for what is not set, but where ArduCopter takes that, or zero would be an angle."""
    if item.command == codes.GIMBAL_PITCH_YAW and item.params[0] is None:
        return item
    zeros = replace(item, params=tuple(value or 0.0 for value in item.params))
    return zeros.with_param(4, item.params[3]) if item.command in _YAW_UNSET else zeros


def _camera_for_arducopter(item: Item, timed: bool) -> list[Item]:
    """PX4's trigger runs by distance or by time, and one command stops either."""
    stops = [do(codes.STOP_PHOTOS)] * timed
    match item.command:
        case codes.VIDEO_CONTROL:
            return [do(codes.START_VIDEO if item.param(4) > 0 else codes.STOP_VIDEO)]
        case codes.PHOTOS_BY_TIME:
            return [do(codes.START_PHOTOS, 0, item.param(1) / 1000)] if item.param(1) > 0 else stops
        case codes.TRIGGER_CONTROL if item.param(1) == 0 or item.param(3) == 1:
            return [do(codes.PHOTOS_BY_DISTANCE), *stops]
        case codes.PHOTOS_BY_DISTANCE if item.param(1) <= 0:
            return [item, *stops]
    return [item]


def needs_last_wait(items: Sequence[Item]) -> bool:
    """Whether ArduCopter would drop commands: it runs only the first after the last waypoint."""
    moves = [index for index, item in enumerate(items) if isinstance(item, kinds.Move)]
    if not moves or not isinstance(items[moves[-1]], kinds.Waypoint | kinds.Delay):
        return False
    last = items[moves[-1] + 1 :]
    return len(last) > 1 and not all(isinstance(item, kinds.Jump) for item in last[1:])
