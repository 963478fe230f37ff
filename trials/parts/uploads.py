"""Uploads random exports, with their fences, and reads each back from the autopilot."""

import json
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from pymavlink.dialects.v20 import all as mavlink

import il_fly
from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import do, make_item
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.items import FRAME_HOME, Waypoint
from il_fly.waypoints.plan import Plan
from testbed import exports
from testbed.manual import table
from testbed.plans import HOME, random_plan
from trials.auto import Item, download, read_items, upload
from trials.autopilots import boot
from trials.parts import Findings
from trials.parts.batteries import split_survey
from trials.parts.exports import CASES, export_case

EXPORTS = 100
"""Random ones, for each autopilot."""
_EXTRAS = (
    do(codes.MOUNT_CONTROL, -60, 0, 0, 0, 0, 0, 2),
    make_item(codes.MOUNT_CONTROL, FRAME_HOME, (-90, 0, 0, 0, 0, 0, 2)),
    do(codes.GIMBAL_PITCH_YAW, -45, 0, None, None, 0, 0, 0),
    do(1001, -2, -2, -1, -1),
    make_item(codes.LOOK_AT, FRAME_HOME, (0, 0, 0, 0, *exports.place(60, 40), 5)),
    do(codes.LOOK_AHEAD),
    do(530, 0, 0, None, None, None, None, None),
    do(codes.START_PHOTOS, 0, 0, 1, 0, None, None, None),
    do(codes.START_VIDEO, 0, 0, None, None, None, None, None),
    do(codes.STOP_VIDEO, 0, None, None, None, None, None, None),
)
"""What ground stations write, whichever autopilot takes it."""
_NOT_STORED = {
    "px4": {19: "4"},
    "ardupilot": {16: "4", 19: "34", 21: "4"},
}
"""The parameters, from 1, that each does not give back: yaws, and a winged aircraft's turns."""
_SAME_FRAME = {5: 0, 6: 3, 11: 10}
_FENCE = mavlink.MAV_MISSION_TYPE_FENCE


def measure(folder: Path) -> Findings:
    """A quarter of the plans were made for the other autopilot. Some have zones, or are split."""
    aircraft, rows, failures = exports.learned_aircraft(folder / "logs"), [], list[str]()
    for firmware in FIRMWARES.values():
        autopilot = firmware.key
        items = fences = 0
        faults: list[str] = []
        files = list(islice(_exports(autopilot, aircraft, folder / autopilot), EXPORTS))
        files += _of_the_trials(autopilot, aircraft, folder / autopilot)
        with boot(autopilot, folder / autopilot, origin=HOME) as bench:
            for file in files:
                for kind, sent in (0, read_items(file)), (_FENCE, _read_fence(file)):
                    try:
                        if sent and kind:
                            # ArduCopter 4.6 wipes a fence of circles that replaces a polygon.
                            upload(bench, [], kind)
                            bench.wait(1.0)
                        if sent:
                            upload(bench, sent, kind)
                            _compare(sent, download(bench, kind), _NOT_STORED[autopilot])
                    except RuntimeError as error:
                        faults.append(f"{firmware.name}, {file.name}: {error}")
                    items, fences = items + len(sent), fences + bool(kind and sent)
        rows.append((firmware.name, len(files), fences, f"{items:,}", len(faults)))
        failures += faults
    return Findings(
        table(("Autopilot", "Exports", "With fences", "Items", "Refused or changed"), rows),
        failures,
    )


def _of_the_trials(autopilot: AutopilotKey, aircraft: Path, folder: Path) -> list[Path]:
    """The exports of the plans that other trials fly."""
    cases = [case for case in CASES if case[0] == autopilot]
    whole = [export_case(*case, aircraft, folder / f"case_{k}")[2] for k, case in enumerate(cases)]
    parts = split_survey(autopilot, aircraft, folder / "parts")[0].parts
    return [done.file for done in whole] + [part.file for part in parts]


def _exports(autopilot: AutopilotKey, aircraft: Path, folder: Path) -> Iterator[Path]:
    folder.mkdir()
    for seed in count():
        dice = random.Random(f"{seed} {autopilot}")
        made_for = (
            autopilot
            if seed % 4
            else next(one.key for one in FIRMWARES.values() if one.key != autopilot)
        )
        (source := folder / "source.plan").write_text(plan_text(_plan(seed, made_for, dice)))
        corner_m = [dice.choice((-1, 1)) * dice.uniform(60, 150) for _ in range(2)]
        square_m = [
            [corner_m[0] + north, corner_m[1] + east] for north, east in ((0, 0), (9, 0), (9, 9))
        ]
        zones = [{"circle": corner_m[::-1], "radius_m": 8}, {"polygon": square_m}]
        keys = {
            "keep_out": zones[: seed % 3],
            "path": {"detour": True, "return_height_m": 25},
            "battery": {"capacity_mah": 2000},
        }
        target = (
            folder / f"export_{seed}{'.plan' if autopilot == 'px4' or seed % 2 else '.waypoints'}"
        )
        try:
            mission = exports.write_mission(source, edit=keys)
            done = il_fly.export(
                None,
                target,
                mission=mission,
                aircraft=aircraft,
                autopilot=autopilot,
                split=seed % 5 == 1,
            )
        except il_fly.InputError:  # a refusal writes nothing, so there is nothing to upload
            continue
        yield from [part.file for part in done.parts] or [done.file]


def _plan(seed: int, autopilot: AutopilotKey, dice: random.Random) -> Plan:
    plan = random_plan(seed, autopilot, waypoints=(3, 6))
    if any(item.command == codes.JUMP for item in plan.items):
        return plan
    at = next((k + 1 for k, item in enumerate(plan.items) if isinstance(item, Waypoint)), 1)
    return replace(plan, items=(*plan.items[:at], *dice.sample(_EXTRAS, 2), *plan.items[at:]))


def _read_fence(file: Path) -> list[Item]:
    """The exclusion fences of a `.plan`, as a ground station sends them."""
    if file.suffix != ".plan":
        return []
    fence, items = json.loads(file.read_text())["geoFence"], []
    for corners in (area["polygon"] for area in fence["polygons"]):
        command = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
        items += [Item(command, 0, [len(corners), 0, 0, 0, *corner, 0]) for corner in corners]
    for circle in (area["circle"] for area in fence["circles"]):
        values = [circle["radius"], 0, 0, 0, *circle["center"], 0]
        items.append(Item(mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION, 0, values))
    return items


def _compare(sent: Sequence[Item], read: Sequence[Item], not_stored: dict[int, str]) -> None:
    """Raises RuntimeError for the first difference. An unset parameter may come back as 0."""
    if [item.command for item in sent] != [item.command for item in read]:
        raise RuntimeError("its commands came back otherwise")
    for number, (was, now) in enumerate(zip(sent, read, strict=True), 1):
        placed = was.frame != mavlink.MAV_FRAME_MISSION and any(
            x for x in was.values[4:6] if x == x
        )
        if placed and _SAME_FRAME.get(now.frame, now.frame) != was.frame:
            raise RuntimeError(f"item {number} came back in frame {now.frame}")
        for k, pair in enumerate(zip(was.values, now.values, strict=True), 1):
            one, other = (0.0 if math.isnan(x) else x for x in pair)
            if placed and k == 4:  # a yaw may come back a turn away
                other = one + (other - one + 180) % 360 - 180
            if k in (5, 6) and was.frame == mavlink.MAV_FRAME_MISSION != now.frame:
                other *= 1e7  # it keeps no frame for such an item, so these were read as degrees
            within = 2e-7 if k in (5, 6) else 0.011  # places in 1e-7°, and heights in centimetres
            if abs(one - other) > within and str(k) not in not_stored.get(was.command, ""):
                raise RuntimeError(
                    f"parameter {k} of item {number}, command {was.command}, came back as "
                    f"{other:g}, not {one:g}"
                )
