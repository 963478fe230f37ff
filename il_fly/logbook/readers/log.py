"""One flight log, whatever its format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, Ints, interp_rows
from il_fly.laps.track import Commands, Track
from il_fly.logbook.note import PowerSource
from il_fly.logbook.readers.attitude import attitude_at
from il_fly.logbook.readers.packs import flight_battery
from il_fly.mission.model import Autopilot
from il_fly.tube.geodesy import Origin, apart_m, looks_swapped, to_local

_DATED_S = (1.1e9, 4.1e9)  # 2004 to 2099: a clock that was never set reads 1970, 1980 or 2000
_FAR_M = 1e6


@dataclass(eq=False)
class Recording:
    """What a reader finds, before it is cleaned and moved into the mission's frame."""

    format: str
    motion: Floats
    """Rows of time, two coordinates, height above take-off, and velocity north, east, down."""
    geographic: bool
    """Whether the coordinates are latitude and longitude, or metres north and east."""
    packs: dict[int, Floats]
    """Rows of time, volts and amps for each MAVLink battery id. Unknown values are NaN."""
    power_source: PowerSource | None = "measured"
    """None for a lap that il-fly wrote, whose note says."""
    autopilot: Autopilot | None = None
    commands: Floats | None = None
    remarks: list[str] = field(default_factory=list)
    attitude: Floats | None = None
    """Rows of time, roll, pitch and yaw in radians."""
    utc_offset_s: float | None = None
    """What to add to the log's times for UTC, if it knows."""
    parameters: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Log:
    """A whole file's track, and what the file says of itself."""

    track: Track
    format: str
    origin: Origin | None
    """Where north and east are zero, if the log knows its place on Earth."""
    power_source: PowerSource | None
    autopilot: Autopilot | None
    duration_s: float
    remarks: tuple[str, ...]
    started_s: float | None = None
    """UTC seconds at the track's first position, if the log has a clock that was set."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The autopilot's parameters, by its own names and in its own units, as last logged."""
    no_power: str | None = None
    """Why the track has no battery samples, if it has none: "its voltage is missing"."""

    @property
    def energy_j(self) -> float | None:
        """Volts times amps over the whole file, if it has current."""
        track = self.track
        if len(track.power_w) < 2 or not np.any(track.power_w > 0):
            return None
        return float(np.trapezoid(track.power_w, track.battery_t_s))


def assemble(found: Recording, origin: Origin | None, ids: tuple[int, ...] | None) -> Log:
    """The log in the frame of `origin`, or of its own first position."""
    rows = _in_order(found.motion)
    if found.geographic:
        lat_deg, lon_deg = found.motion[rows, 1:3].T
        rows = rows[
            (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 180) & (np.hypot(lat_deg, lon_deg) > 0)
        ]
    motion = found.motion[rows]
    ned_m = motion[:, 1:4] * (1, 1, -1)
    placed = found.geographic and len(motion) > 0
    if placed:
        start = (float(motion[0, 1]), float(motion[0, 2]))
        origin = origin or start
        if looks_swapped(start, origin):
            raise ValueError(
                "its latitude and longitude look swapped, against the mission's origin"
            )
        if (distance_m := apart_m(start, origin)) > _FAR_M:
            raise ValueError(f"it was flown {distance_m / 1e3:,.0f} km from this route")
        ned_m[:, :2] = np.column_stack(to_local(motion[:, 1], motion[:, 2], origin))
    v_mps = motion[:, 4:7]
    if len(motion) > 1 and np.isnan(v_mps).any():
        v_mps = np.where(np.isnan(v_mps), _velocity_mps(motion[:, 0], ned_m), v_mps)
    packs = {n: _timely(pack) for n, pack in found.packs.items()}
    battery, no_power, remarks = flight_battery(packs, ids, found.parameters)
    if no_power:
        remarks.append(f"It has no energy, because {no_power}.")
    angles = None
    if found.attitude is not None:
        angles = attitude_at(motion[:, 0], found.attitude[_in_order(found.attitude)])
    battery_t_s, voltage_v, current_a = battery.T
    if len(motion) == 0:
        remarks.append("It holds no valid position.")
    asked = None if found.commands is None else found.commands[rows]
    commands = None
    if asked is not None and np.all(np.abs(asked) < 1e3):
        commands = Commands(asked[:, 0], asked[:, 1], asked[:, 2:4], asked[:, 4:6])
    times_s = np.concatenate([motion[:, 0], *(pack[:, 0] for pack in found.packs.values())])
    times_s = times_s[np.abs(times_s) < 1e12]
    return Log(
        Track(
            motion[:, 0],
            ned_m,
            np.nan_to_num(v_mps),
            battery_t_s,
            voltage_v,
            current_a,
            commands,
            angles,
        ),
        found.format,
        origin if placed else None,
        found.power_source,
        found.autopilot,
        float(np.ptp(times_s)) if len(times_s) else 0.0,
        (*found.remarks, *remarks),
        _started_s(
            motion[0, 0] if len(motion) else times_s.min(initial=np.inf), found.utc_offset_s
        ),
        found.parameters,
        no_power,
    )


def _in_order(table: Floats) -> Ints:
    """The rows with a time and possible values, in order, one for each time."""
    known = (np.abs(table[:, 0]) < 1e12) & np.all(np.abs(table[:, 1:4]) < 1e7, axis=1)
    rows = np.flatnonzero(known & ~np.any(np.abs(table[:, 4:]) > 1e3, axis=1))
    rows = rows[np.argsort(table[rows, 0], kind="stable")]
    distinct: Ints = rows[np.diff(table[rows, 0], prepend=-np.inf) > 1e-6]
    return distinct


def _velocity_mps(t_s: Floats, ned_m: Floats) -> Floats:
    """From positions a little apart in time, so that their noise does not swamp it."""
    before_s, after_s = np.maximum(t_s - 0.3, t_s[0]), np.minimum(t_s + 0.3, t_s[-1])
    moved_m = interp_rows(after_s, t_s, ned_m) - interp_rows(before_s, t_s, ned_m)
    velocity_mps: Floats = moved_m / (after_s - before_s)[:, None]
    return velocity_mps


def parameters_of(names: NDArray[Any], values: NDArray[Any]) -> dict[str, float]:
    """Parameters from columns of names, as bytes, and values. A name's last value stands."""
    if names.dtype.kind != "S" or values.dtype.kind != "f":
        return {}
    pairs = zip(names.tolist(), values.tolist(), strict=True)
    # Seven digits undo the widening of a 32-bit float: 0.3, not 0.30000001192.
    return {
        name.split(b"\0")[0].decode("ascii", "replace"): v if v.is_integer() else float(f"{v:.7g}")
        for name, v in pairs
        if math.isfinite(v)
    }


def _timely(rows: Floats) -> Floats:
    """A pack's rows in order, with NaN for impossible values."""
    rows = rows[_in_order(rows[:, :1])]
    rows[:, 1:][~(np.abs(rows[:, 1:]) < 1e7)] = np.nan
    return rows


def _started_s(first_s: float, utc_offset_s: float | None) -> float | None:
    started_s = math.nan if utc_offset_s is None else first_s + utc_offset_s
    return float(started_s) if _DATED_S[0] < started_s < _DATED_S[1] else None
