"""A ground station's telemetry log: MAVLink frames, each after the recorder's time."""

import mmap
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from il_fly import mavlink_codes
from il_fly.arrays import Floats, interp_rows, running_total
from il_fly.logbook.note import PowerSource
from il_fly.logbook.readers.log import Recording
from il_fly.tube.geodesy import autopilot_origin, from_autopilot

# A time between 1979 and 2112 in microseconds, then either version's start byte.
_RECORD = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)
_SIMSTATE = 164
_WANTED = {0, 1, 32, 33, 49, 147, 148}
_ENOUGH_HZ = 3.0
Tables = dict[str | int, Floats]


def read(path: Path) -> Recording:
    """Read what the first autopilot heard from sent."""
    rows: defaultdict[tuple[Any, str | int], array[float]] = defaultdict(lambda: array("d"))
    autopilots: dict[Any, int] = {}
    simulated = False
    for t_s, message in _messages(path):
        if message is None:
            simulated = True
            continue
        sender, kind = (message.get_srcSystem(), message.get_srcComponent()), message.get_type()
        if kind == "HEARTBEAT":
            if message.autopilot in mavlink_codes.AUTOPILOTS:
                autopilots.setdefault(sender, message.autopilot)
        elif kind == "AUTOPILOT_VERSION":
            simulated |= message.uid in (mavlink_codes.PX4_SITL_UID, mavlink_codes.BUILT_IN_UID)
        else:
            key, values = _row(kind, message)
            rows[sender, key].extend([t_s, *values, *[np.nan] * (7 - len(values))])
    senders = [*autopilots, *(sender for sender, _ in rows)]
    if not senders:
        raise ValueError("it holds no MAVLink messages from a vehicle")
    tables = {
        key: np.array(v).reshape(-1, 8) for (who, key), v in rows.items() if who == senders[0]
    }
    _to_vehicle_time(tables)
    packs = {key: table[:, :3] for key, table in tables.items() if isinstance(key, int)}
    if not packs and "status" in tables:
        packs = {0: tables["status"][:, :3]}
    autopilot = mavlink_codes.AUTOPILOTS.get(autopilots.get(senders[0], 0))
    source: PowerSource = "simulated" if simulated else "measured"
    return Recording("MAVLink tlog", *_motion(tables, autopilot == "px4"), packs, source, autopilot)


def _messages(path: Path) -> Iterator[tuple[float, Any]]:
    """The wanted messages, with None for a simulator's. Decoding the rest would take minutes."""
    decoder, at = mavlink.MAVLink(None), 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while (found := _RECORD.search(data, at)) and found.start() + 16 <= len(data):
            start = found.start() + 8
            size, number = data[start + 1] + 8, data[start + 5]
            if data[start] == 0xFD:
                size += 4 + 13 * (data[start + 2] & 1)
                number = int.from_bytes(data[start + 7 : start + 10], "little")
            at = start + size
            if number in _WANTED:
                try:
                    message = decoder.decode(bytearray(data[start:at]))
                except mavlink.MAVError:
                    at = start
                else:
                    yield int.from_bytes(data[start - 8 : start]) / 1e6, message
            elif not _RECORD.match(data, at):
                at = start  # its length cannot be trusted
            elif number == _SIMSTATE and 30 < size < 70:
                yield 0.0, None


def _row(kind: str, m: Any) -> tuple[str | int, list[float]]:
    if kind == "LOCAL_POSITION_NED":
        return "local", [m.x, m.y, -m.z, m.vx, m.vy, m.vz, m.time_boot_ms / 1e3]
    if kind == "GLOBAL_POSITION_INT":
        place = [m.lat / 1e7, m.lon / 1e7, m.relative_alt / 1e3]
        return "world", [*place, m.vx / 100, m.vy / 100, m.vz / 100, m.time_boot_ms / 1e3]
    if kind == "GPS_GLOBAL_ORIGIN":
        return "origin", [m.latitude / 1e7, m.longitude / 1e7]
    if kind == "SYS_STATUS":
        return "status", [
            mavlink_codes.pack_volts([m.voltage_battery]),
            mavlink_codes.pack_amps(m.current_battery),
        ]
    return int(m.id), [
        mavlink_codes.pack_volts(m.voltages, m.voltages_ext),
        mavlink_codes.pack_amps(m.current_battery),
    ]


def _to_vehicle_time(tables: Tables) -> None:
    """Battery messages carry no time, so map the recorder's clock onto the vehicle's."""
    timed = max((tables[key] for key in ("local", "world") if key in tables), key=len, default=None)
    if timed is None:
        return
    recorded_s, boot_s = np.maximum.accumulate(timed[:, 0]), timed[:, 7]
    waited_s, ticked_s = np.diff(recorded_s), np.diff(boot_s)
    # Across a reboot only the recorder knows how much time passed.
    rebooted = (ticked_s < 0) | (ticked_s > 200 * waited_s + 5) | (waited_s > ticked_s + 5)
    vehicle_s = boot_s[0] + running_total(np.where(rebooted, waited_s, ticked_s))
    for table in tables.values():
        beyond_s = table[:, 0] - np.clip(table[:, 0], recorded_s[0], recorded_s[-1])
        table[:, 0] = (
            vehicle_s
            if table is timed
            else np.interp(table[:, 0], recorded_s, vehicle_s) + beyond_s
        )


def _motion(tables: Tables, px4: bool) -> tuple[Floats, bool]:
    """The global position, unless only the local one comes often enough."""
    local, world = (tables.get(key, np.empty((0, 8)))[:, :7] for key in ("local", "world"))
    world = world[world[:, 1:3].any(axis=1)]
    if len(world) >= len(local) or (len(world) and len(world) >= _ENOUGH_HZ * np.ptp(local[:, 0])):
        return world, True
    if len(world):
        there = interp_rows(world[:, 0], local[:, 0], local[:, 1:4])
        slowest = int(np.abs(world[:, 4:7]).sum(axis=1).argmin())
        origin = autopilot_origin(
            (world[slowest, 1], world[slowest, 2]), there[slowest, 0], there[slowest, 1], px4=px4
        )
        local[:, 3] += np.median(world[:, 3] - there[:, 2])
    elif "origin" in tables:
        origin = (tables["origin"][-1, 1], tables["origin"][-1, 2])
    else:
        return local, False
    local[:, 1:3] = np.column_stack(from_autopilot(local[:, 1], local[:, 2], *origin, px4=px4))
    return local, True
