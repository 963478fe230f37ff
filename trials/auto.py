"""Uploads a ground station's mission, and has the autopilot fly it with no companion."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import all as mavlink

from trials.bench import Bench
from trials.simulators.arducopter import ArduCopter
from trials.simulators.sitl import Sitl
from trials.truth import TrueTrack

_GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)
_UPLOAD_S, _ARMING_S, _LOG_S = 60.0, 60.0, 3.0
_WAITS = (16, 19, 82, 93, 112)  # commands whose first parameter is a time
_REST_S, _REST_MPS = 20.0, 0.4  # a rest this much longer than any wait is the mission's end


class Item(NamedTuple):
    """A mission item, as MAVLink has it. A jump's target is as its file gives it."""

    command: int
    frame: int
    values: Sequence[float]
    """The seven parameters, with latitude and longitude in degrees."""


def read_items(path: Path) -> list[Item]:
    """A `.plan` of simple items or a `.waypoints` file, without home. Jumps count from 1.

    This does not use il-fly's readers, since it checks what il-fly writes.
    """
    text = path.read_text()
    if text.startswith("QGC WPL"):
        rows = [line.split() for line in text.splitlines()[2:] if line.strip()]
        return [Item(int(row[3]), int(row[2]), [*map(float, row[4:11])]) for row in rows]
    simple = [
        one
        for entry in json.loads(text)["mission"]["items"]
        for one in entry.get("TransectStyleComplexItem", {}).get("Items", [entry])
    ]
    numbers = {one.get("doJumpId"): number for number, one in enumerate(simple, 1)}
    items = []
    for one in simple:
        values = [math.nan if value is None else value for value in one["params"]]
        if one["command"] == mavlink.MAV_CMD_DO_JUMP:
            values[0] = numbers[int(values[0])]
        items.append(Item(one["command"], one["frame"], values))
    return items


def fly_auto(
    bench: Bench[Sitl], items: Sequence[Item] | Path, seconds: float = 3600.0
) -> TrueTrack:
    """The track from arming until the vehicle disarms, or rests at the mission's end.

    The track's `item` is the autopilot's own number: ArduCopter counts from 1, and PX4 from 0.
    """
    items = read_items(items) if isinstance(items, Path) else items
    start_auto(bench, items)
    armed_s = moved_s = bench.t_s
    rest_s = _REST_S + max([0, *(item.values[0] for item in items if item.command in _WAITS)])

    def over() -> bool:
        nonlocal moved_s
        if math.hypot(*bench.state.v_mps) > _REST_MPS:
            moved_s = bench.t_s
        return not bench.state.armed or bench.t_s > moved_s + rest_s

    if not bench.until(over, seconds):
        raise TimeoutError(f"The mission was not over in {seconds:.0f} s. {_said(bench.vehicle)}")
    track = bench.track().between(armed_s, moved_s if bench.state.armed else bench.t_s)
    bench.wait(_LOG_S)
    return track


def start_auto(bench: Bench[Sitl], items: Sequence[Item]) -> None:
    """Upload the mission, and arm in Auto."""
    vehicle = bench.vehicle
    upload(bench, items)
    for _ in range(round(_ARMING_S)):
        if bench.state.mode != "auto":
            vehicle.select("auto")
        else:
            vehicle.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        if bench.until(lambda: bench.state.armed, 1.0):
            return
    raise RuntimeError(f"{vehicle.name} did not arm in Auto. {_said(vehicle)}")


def upload(bench: Bench[Sitl], items: Sequence[Item], kind: int = 0) -> None:
    """Replace the vehicle's mission; or with a MAV_MISSION_TYPE, its fence or rally points."""
    vehicle = bench.vehicle
    with_home = isinstance(vehicle, ArduCopter) and not kind
    home = Item(mavlink.MAV_CMD_NAV_WAYPOINT, 0, (0, 0, 0, 0, *vehicle.home, 0))
    rows = [home, *items] if with_home else list(items)
    vehicle.answers.clear()
    vehicle.tell(mavlink.MAVLink_mission_count_message(1, 1, len(rows), kind))
    while bench.until(lambda: vehicle.answers, _UPLOAD_S):
        answer = vehicle.answers.popleft()
        if getattr(answer, "mission_type", kind) != kind:  # a repeat, from the transfer before
            continue
        if answer.get_type().startswith("MISSION_REQUEST"):
            vehicle.tell(_message(answer.seq, rows[answer.seq], with_home, kind))
        elif answer.get_type() == "MISSION_ACK":
            if answer.type == mavlink.MAV_MISSION_ACCEPTED:
                return
            if answer.type == mavlink.MAV_MISSION_INVALID_SEQUENCE:  # a request was answered twice
                continue
            name = mavlink.enums["MAV_MISSION_RESULT"][answer.type].name
            raise RuntimeError(f"{vehicle.name} refused the mission: {name}. {_said(vehicle)}")
    raise TimeoutError(f"{vehicle.name} did not take the mission.")


def download(bench: Bench[Sitl], kind: int = 0) -> list[Item]:
    """The vehicle's mission, fence or rally points, numbered as `upload` takes them."""
    vehicle = bench.vehicle
    with_home = isinstance(vehicle, ArduCopter) and not kind

    def ask(request: object, answer: str) -> Any:
        """The protocol has the ground station ask again, since a busy autopilot drops answers."""
        vehicle.newest.pop(answer, None)
        for _ in range(round(_UPLOAD_S)):
            vehicle.tell(request)
            if bench.until(lambda: answer in vehicle.newest, 1.0):
                return vehicle.newest[answer]
        raise TimeoutError(f"{vehicle.name} sent no {answer} for {request}. {_said(vehicle)}")

    count = ask(mavlink.MAVLink_mission_request_list_message(1, 1, kind), "MISSION_COUNT").count
    items = []
    for seq in range(count):
        row = ask(mavlink.MAVLink_mission_request_int_message(1, 1, seq, kind), "MISSION_ITEM_INT")
        scale = 1e7 if row.frame in _GLOBAL_FRAMES else 1
        first = row.param1 + (row.command == mavlink.MAV_CMD_DO_JUMP and not with_home)
        values = [first, row.param2, row.param3, row.param4, row.x / scale, row.y / scale, row.z]
        items.append(Item(row.command, row.frame, values))
    vehicle.tell(mavlink.MAVLink_mission_ack_message(1, 1, mavlink.MAV_MISSION_ACCEPTED, kind))
    return items[with_home:]


def _message(seq: int, item: Item, with_home: bool, kind: int) -> object:
    *first, x, y, z = item.values
    if item.command == mavlink.MAV_CMD_DO_JUMP and not with_home:
        first[0] -= 1
    scale = 1e7 if item.frame in _GLOBAL_FRAMES else 1
    whole = (0 if math.isnan(value) else round(value * scale) for value in (x, y))
    return mavlink.MAVLink_mission_item_int_message(
        1, 1, seq, item.frame, item.command, seq == 0, 1, *first, *whole, z, kind
    )


def _said(vehicle: Sitl) -> str:
    texts = [answer.text for answer in vehicle.answers if answer.get_type() == "STATUSTEXT"]
    return f"It said: {texts[-5:]}. See {vehicle.folder / 'console.txt'}."
