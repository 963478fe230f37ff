"""PX4's ULog, from 1.10 on. pyulog reads it, without the topics that it would only skip."""

import contextlib
import io
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from il_fly.arrays import Floats
from il_fly.logs.note import PowerSource
from il_fly.logs.readers.framing import BLOCK_BYTES, Progress
from il_fly.logs.readers.log import Recording, euler_rad, parameters_of
from il_fly.route.geodesy import from_autopilot

_POSITION, _BATTERY, _HOME = "vehicle_local_position", "battery_status", "home_position"
_ATTITUDE, _RECEIVERS = "vehicle_attitude", ("vehicle_gps_position", "sensor_gps")

_FILE_HEADER_BYTES, _HEADER_BYTES = 16, 3
_DATA, _SUBSCRIPTION, _FLAGS = b"DAB"
_OTHERS = frozenset(b"BFIMPQARLCSO")
_APPENDED_FLAG = 8  # the byte of the flags whose lowest bit says that data was appended


def read(path: Path, progress: Progress) -> Recording:
    """Read the few topics that matter."""
    try:
        ulog = open_ulog(path, (_POSITION, _BATTERY, _HOME, _ATTITUDE, *_RECEIVERS), progress)
        topics = {(topic.name, topic.multi_id): topic.data for topic in ulog.data_list}
        motion, geographic = _motion(topics.get((_POSITION, 0)), topics.get((_HOME, 0)))
        packs = dict(_pack(n, data) for (name, n), data in topics.items() if name == _BATTERY)
        attitude = _attitude(topics.get((_ATTITUDE, 0)))
        clocks = (_utc_offset_s(topics.get((name, 0))) for name in _RECEIVERS)
        utc_offset_s = next(filter(None, clocks), None)
        parameters = _parameters(ulog)
        elevations_m = _elevations_m(topics.get((_POSITION, 0), {}), topics.get((_HOME, 0), {}))
    except Exception as error:  # pyulog raises whatever the damage happens to cause
        raise ValueError(f"the ULog is damaged beyond reading ({type(error).__name__})") from None
    simulated = "SITL" in str(ulog.msg_info_dict.get("ver_hw")) or parameters.get("SYS_HITL")
    remarks = ["Part of the file is damaged and was skipped."] if ulog.file_corruption else []
    source: PowerSource = "simulated" if simulated else "measured"
    return Recording(
        "PX4 ULog",
        motion,
        geographic,
        packs,
        source,
        "px4",
        remarks=remarks,
        attitude=attitude,
        utc_offset_s=utc_offset_s,
        parameters=parameters,
        elevations_m=elevations_m,
    )


def _elevations_m(local: dict[str, Any], home: dict[str, Any]) -> Floats | None:
    """Of home, or else of the estimator's origin, from which heights are then counted."""
    if "alt" in home or "ref_alt" in local:
        return np.array(home["alt"] if "alt" in home else local["ref_alt"], float)
    return None


def _attitude(data: dict[str, Any] | None) -> Floats | None:
    if data is None:
        return None
    quaternions = np.column_stack([data[f"q[{n}]"] for n in range(4)])
    return np.column_stack([data["timestamp"] / 1e6, euler_rad(quaternions)])


def _utc_offset_s(gps: dict[str, Any] | None) -> float | None:
    if gps is None or not np.any(dated := gps.get("time_utc_usec", 0) > 0):
        return None
    return float(np.median(gps["time_utc_usec"][dated] / 1e6 - gps["timestamp"][dated] / 1e6))


def _parameters(ulog: Any) -> dict[str, float]:
    last = ulog.initial_parameters | {name: value for _, name, value in ulog.changed_parameters}
    numbers = {name: value for name, value in last.items() if isinstance(value, int | float)}
    names = np.array([name.encode() for name in numbers], bytes)
    return parameters_of(names, np.array(list(numbers.values()), float))


def _motion(local: dict[str, Any] | None, home: dict[str, Any] | None) -> tuple[Floats, bool]:
    if local is None:
        return np.empty((0, 7)), False
    t_s, home_z_m = local["timestamp"] / 1e6, 0.0
    if home is not None:
        latest = np.searchsorted(home["timestamp"], local["timestamp"], side="right") - 1
        home_z_m = home["z"][np.maximum(latest, 0)]
    parts = (
        t_s,
        local["x"],
        local["y"],
        home_z_m - local["z"],
        local["vx"],
        local["vy"],
        local["vz"],
    )
    motion = np.column_stack(parts).astype(float)
    valid = (local["xy_valid"] != 0) & (local["z_valid"] != 0)
    placed = valid & (local["xy_global"] != 0)
    if not placed.any():
        return motion[valid], False
    lat_lon = from_autopilot(
        motion[:, 1], motion[:, 2], local["ref_lat"], local["ref_lon"], px4=True
    )
    motion[:, 1:3] = np.column_stack(lat_lon)
    return motion[placed], True


def _pack(instance: int, data: dict[str, Any]) -> tuple[int, Floats]:
    """The pack's MAVLink id, which is one less than PX4's own, and its samples."""
    current_a = np.where(data["current_a"] == -1, np.nan, data["current_a"])
    own_id = int(data["id"][-1]) if "id" in data else 0
    rows = np.column_stack([data["timestamp"] / 1e6, data["voltage_v"], current_a]).astype(float)
    return (own_id - 1 if own_id else instance), rows


def open_ulog(path: Path, topics: Collection[str], progress: Progress) -> Any:
    """pyulog's `ULog` of these topics."""
    thinned = _thinned(path, {topic.encode() for topic in topics}, progress)
    # Given the whole file, pyulog finds its way after damage, and prints what it skips.
    with thinned or path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
        return ULog(file, list(topics))


def _thinned(path: Path, topics: set[bytes], progress: Progress) -> io.BytesIO | None:
    """The file without other topics' data. None unless it is one unbroken run of messages."""
    kept, wanted, size = io.BytesIO(), dict[int, bool](), path.stat().st_size
    with path.open("rb") as file:
        kept.write(file.read(_FILE_HEADER_BYTES))
        rest = b""
        while block := file.read(BLOCK_BYTES):
            data = rest + block
            if (done := _copy_wanted(data, topics, wanted, kept)) is None:
                return None
            rest = data[done:]
            progress(file.tell() / size)
    kept.seek(0)
    return kept


def _copy_wanted(
    data: bytes, topics: set[bytes], wanted: dict[int, bool], kept: io.BytesIO
) -> int | None:
    """Copy whole messages, and say how many bytes they span. `wanted` is by subscription id."""
    at, size = 0, len(data)
    while at + _HEADER_BYTES + 2 <= size:
        end = at + _HEADER_BYTES + data[at] + 256 * data[at + 1]
        if end > size:
            break
        kind = data[at + 2]
        if kind == _DATA:
            keep = wanted.get(data[at + 3] + 256 * data[at + 4])
        else:
            keep = _note(kind, data[at + _HEADER_BYTES : end], topics, wanted)
        if keep:
            kept.write(data[at:end])
        elif keep is None:
            return None
        at = end
    return at


def _note(kind: int, body: bytes, topics: set[bytes], wanted: dict[int, bool]) -> bool | None:
    """Take note of a message that is not data, and keep it. None if it breaks the run."""
    if kind == _SUBSCRIPTION:
        wanted[int.from_bytes(body[1:3], "little")] = body[3:] in topics
    appended = kind == _FLAGS and any(body[_APPENDED_FLAG : _APPENDED_FLAG + 1])
    return True if kind in _OTHERS and not appended else None
