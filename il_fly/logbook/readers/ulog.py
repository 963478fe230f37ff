"""PX4's ULog, from 1.10 on."""

from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from il_fly.arrays import Floats
from il_fly.logbook.note import PowerSource
from il_fly.logbook.readers.log import Recording
from il_fly.tube.geodesy import from_autopilot

_POSITION, _BATTERY, _HOME = "vehicle_local_position", "battery_status", "home_position"


def read(path: Path) -> Recording:
    """Read the three topics that matter."""
    try:
        with path.open("rb") as file:
            ulog = ULog(file, [_POSITION, _BATTERY, _HOME])
        topics = {(topic.name, topic.multi_id): topic.data for topic in ulog.data_list}
        motion, geographic = _motion(topics.get((_POSITION, 0)), topics.get((_HOME, 0)))
        packs = dict(_pack(n, data) for (name, n), data in topics.items() if name == _BATTERY)
    except Exception as error:  # pyulog raises whatever the damage happens to cause
        raise ValueError(f"the ULog is damaged beyond reading ({type(error).__name__})") from None
    simulated = "SITL" in str(ulog.msg_info_dict.get("ver_hw")) or ulog.initial_parameters.get(
        "SYS_HITL"
    )
    remarks = ["Part of the file is damaged and was skipped."] if ulog.file_corruption else []
    source: PowerSource = "simulated" if simulated else "measured"
    return Recording("PX4 ULog", motion, geographic, packs, source, "px4", remarks=remarks)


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
