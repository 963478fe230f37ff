"""Log folders and files of a chosen size."""

import struct
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from il_fly.logs import columns
from il_fly.logs.folder import Folder
from il_fly.logs.laps.track import Track
from il_fly.logs.note import COMPLETED, LapNote, write_note
from il_fly.mission.file import save_mission
from il_fly.mission.model import Mission
from il_fly.model.pack import LIPO_V, SHARES
from il_fly.route.line import Line
from il_fly.units import AS_PER_MAH

FIRST_FLOWN, DAY = datetime(2026, 1, 1, 6, tzinfo=UTC), timedelta(days=1)
_DRIFT, _NOISE, _PACK_OHM = 0.025, 0.02, 0.02  # from flight to flight, and of each reading


def mission_of(line: Line, **sections: object) -> Mission:
    """A mission along the line's tube."""
    path = {"points": (line.tube.ned_m * (1, 1, -1)).tolist(), "origin": (47.4, 8.5)}
    return Mission.model_validate(
        {"path": path, "tube": {"radius_m": line.radius_m[0]}, **sections}
    )


def write_folder(path: Path, mission: Mission, tracks: list[Track]) -> Path:
    """A folder as `run` would leave it."""
    folder = Folder(path)
    save_mission(folder.mission, mission)
    for number, track in enumerate(tracks, 1):
        write_lap(folder, number, track)
    return path


def write_lap(folder: Folder, number: int, track: Track, **note: object) -> None:
    """A lap of twenty a day, and its note. Columns that `learn` ignores hold zeros."""
    held = np.maximum(np.searchsorted(track.battery_t_s, track.t_s, side="right") - 1, 0)
    battery = (
        track.voltage_v[held],
        track.current_a[held],
        track.t_s - track.battery_t_s[held],
    )
    unused = np.zeros((len(held), 4))
    asked = list(vars(track.commands).values())[:4]
    optional = {columns.LINE: track.commands.line_m, columns.ATTITUDE: track.attitude_rad}
    known = {names: values for names, values in optional.items() if values is not None}
    motion = (track.t_s, track.ned_m, track.v_mps)
    rows = np.column_stack([*motion, *battery, unused, *asked, unused[:, :3], *known.values()])
    absent = {name for names in optional.keys() - known.keys() for name in names}
    header = ",".join(name for name in columns.WRITTEN if name not in absent)
    np.savetxt(folder.lap(number), rows, "%.3f", ",", header=header, comments="")
    about = {"power_source": "simulated", "flown_at": FIRST_FLOWN + (number - 1) * DAY / 20} | note
    write_note(folder.lap(number), LapNote(outcome=COMPLETED, **about))


def write_ulog(path: Path, seconds: int, imu_hz: int = 0) -> None:
    """A level flight north at 5 m/s and 160 W, among small, fast records as real logs have."""

    def message(kind: str, body: bytes) -> bytes:
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = {
        "vehicle_local_position": (
            "double ref_lat;double ref_lon;float x;float y;float z;float vx;float vy;float "
            "vz;bool xy_valid;bool z_valid;bool xy_global;"
        ),
        "battery_status": "float voltage_v;float current_a;",
        "sensor_combined": "float[10] values;",
    }
    with path.open("wb") as file:
        file.write(b"ULog\x01\x12\x35\x01" + bytes(8))
        file.writelines(
            message("F", f"{name}:uint64_t timestamp;{fields}".encode())
            for name, fields in formats.items()
        )
        file.writelines(
            message("A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(formats)
        )
        for tick in range(10 * seconds):
            t_us = 100_000 * tick
            file.write(
                message(
                    "D",
                    struct.pack(
                        "<HQdd6f3?", 0, t_us, 47.4, 8.5, tick / 2, 0, -15, 5, 0, 0, 1, 1, 1
                    ),
                )
            )
            file.write(message("D", struct.pack("<HQff", 1, t_us, 16, 10)))
            file.write(message("D", struct.pack("<HQ", 2, t_us) + bytes(40)) * (imu_hz // 10))


def flown_again(
    track: Track, number: int, more: float = 1.0, capacity_mah: float = 5000.0
) -> tuple[Track, float]:
    """The same motion as a later lap: with fresh sensor errors, `more` power, and a full 4S pack.

    Also how fast its gauge falls, in per cent a second.
    """
    random, later_s = np.random.default_rng(number), 1000.0 * number
    power_w = track.power_w * more * random.normal(1, _DRIFT)
    power_w *= random.normal(1, _NOISE, len(power_w))
    used_mah = np.cumsum(power_w * np.gradient(track.battery_t_s)) / 16 / AS_PER_MAH
    rest_v = 4 * np.interp(1 - used_mah / capacity_mah, SHARES, LIPO_V)
    voltage_v = rest_v - _PACK_OHM * power_w / rest_v + random.normal(0, 0.01, len(power_w))
    times_s = {"t_s": track.t_s + later_s, "battery_t_s": track.battery_t_s + later_s}
    again = replace(track, voltage_v=voltage_v, current_a=power_w / voltage_v, **times_s)
    return again, float(100 * used_mah[-1] / capacity_mah / track.duration_s)
