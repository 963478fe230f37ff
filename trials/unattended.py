"""Flies a mission file with no companion, and keeps what a pilot would have afterwards."""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from il_fly.arrays import norm
from il_fly.logs import columns
from il_fly.logs.readers import read_log
from trials.auto import fly_auto, read_items
from trials.autopilots import boot
from trials.truth import TrueTrack

_PARAMETERS: dict[str, dict[str, float]] = {"px4": {"SIH_KDV": 0.25}, "ardupilot": {}}
_LIFTING_SHARE = 0.5  # of the usual power: below it the vehicle stands on the ground
_WAYPOINT, _VOLTS = 16, 16.0


class Flown(NamedTuple):
    """The truth of one flight."""

    whole: TrueTrack
    """From arming to touchdown."""
    lap: TrueTrack
    """From the first waypoint to the last."""


def fly_file(
    autopilot: str,
    file: Path,
    folder: Path,
    logs: Path | None = None,
    wind_mps: tuple[float, float] = (0.0, 0.0),
) -> Flown:
    """Fly it in Auto. The autopilot's own log goes into `logs`, named after `folder`."""
    folder.mkdir(parents=True)
    with boot(
        autopilot, folder, parameters=_PARAMETERS[autopilot], own_log=bool(logs), wind_mps=wind_mps
    ) as bench:
        track = fly_auto(bench, file)
    if logs:
        logs.mkdir(exist_ok=True)
        own = bench.vehicle.own_logs()[-1]
        if autopilot == "px4":
            _write_with_power(own, track, logs / f"{folder.name}.csv")
        else:
            shutil.copy(own, logs / f"{folder.name}.bin")

    lifting = np.flatnonzero(track.power_w > _LIFTING_SHARE * np.median(track.power_w))
    whole = track.between(track.t_s[0], track.t_s[lifting[-1]])
    items = enumerate(read_items(file), int(autopilot != "px4"))
    numbers = [number for number, item in items if item.command == _WAYPOINT]
    in_lap = (whole.item > numbers[0]) & (whole.item <= numbers[-1]) & (whole.mode == "auto")
    return Flown(whole, whole.where(in_lap))


def top_mps(track: TrueTrack) -> float:
    """The most ground speed."""
    return float(norm(track.v_mps[:, :2]).max())


def _write_with_power(ulog: Path, truth: TrueTrack, csv: Path) -> None:
    """PX4's simulator logs no current, so its log gets the modelled one."""
    track = read_log(ulog).track
    assert track.attitude_rad is not None
    amperes = np.interp(track.t_s, truth.t_s, truth.power_w) / _VOLTS
    motion = (track.t_s, track.ned_m, track.v_mps)
    rows = np.column_stack([*motion, np.full_like(amperes, _VOLTS), amperes, track.attitude_rad])
    np.savetxt(
        csv, rows, "%.4f", ",", header=",".join(columns.NEEDED + columns.ATTITUDE), comments=""
    )
