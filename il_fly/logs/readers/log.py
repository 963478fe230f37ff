"""One flight log, whatever its format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, Ints, interp_rows
from il_fly.autopilots import AutopilotKey
from il_fly.logs.laps.track import Commands, Track
from il_fly.logs.note import PowerSource
from il_fly.logs.readers.cleaning import (
    MOST_VALUE,
    check_speeds,
    glitches,
    in_order,
    rough_m,
    velocities_mps,
)
from il_fly.logs.readers.packs import flight_battery
from il_fly.route.geodesy import Origin, apart_m, looks_swapped, to_local

_DATED_S = (1.1e9, 4.1e9)  # 2004 to 2099: a clock that was never set reads 1970, 1980 or 2000
_FAR_M = 1e6  # beyond this, a plane at the origin no longer describes the place
_MOST_MPS = 1e3  # a larger command is damage
_ELEVATIONS_M = (-450, 9000)  # from the Dead Sea to Everest
_STALE_S = 0.75  # a tilt measured further off in time than this says little; 1 Hz is still enough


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
    autopilot: AutopilotKey | None = None
    commands: Floats | None = None
    remarks: list[str] = field(default_factory=list)
    attitude: Floats | None = None
    """Rows of time, roll, pitch and yaw in radians."""
    utc_offset_s: float | None = None
    """What to add to the log's times for UTC, if it knows."""
    other_offset_s: float | None = None
    """The same if day and month are the other way round, where its dates allow both."""
    parameters: dict[str, float] = field(default_factory=dict)
    elevations_m: Floats | None = None
    """Readings of the take-off point's height above sea level."""
    power_only: bool = False
    """Whether its packs hold watts, as amps at 1 V."""
    columns: dict[str, Floats] = field(default_factory=dict)
    """The rest of what il-fly logged in its own lap, for each row of `motion`."""


@dataclass(frozen=True, eq=False)
class Log:
    """A whole file's track, and what the file says of itself."""

    track: Track
    format: str
    origin: Origin | None
    """Where north and east are zero, if the log knows its place on Earth."""
    power_source: PowerSource | None
    autopilot: AutopilotKey | None
    duration_s: float
    remarks: tuple[str, ...]
    started_s: float | None = None
    """UTC seconds at the track's first position, if the log has a clock that was set."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The autopilot's parameters, by its own names and in its own units, as last logged."""
    no_power: str | None = None
    """Why the track has no battery samples, if it has none: "its voltage is missing"."""
    other_started_s: float | None = None
    """`started_s` with day and month the other way round, where its dates allow both."""
    elevation_m: float | None = None
    """Of the take-off point above sea level, if the log has it."""
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """The rest of what il-fly logged in its own lap, for each position."""

    @property
    def energy_j(self) -> float | None:
        """Volts times amps over the whole file, if it has current."""
        track = self.track
        if len(track.power_w) < 2 or not np.any(track.power_w > 0):
            return None
        return track.total(track.power_w)


def assemble(found: Recording, origin: Origin | None, ids: tuple[int, ...] | None) -> Log:
    """The log in the frame of `origin`, or of its own first position."""
    remarks = list(found.remarks)
    rows, ned_m, origin = _positions(found, origin, remarks)
    t_s, logged_mps = found.motion[rows, 0], found.motion[rows, 4:7]
    if found.format == "CSV":  # only there can a unit be wrong
        check_speeds(t_s, ned_m, logged_mps)
    angles, none = found.attitude, np.empty(0)
    motion = Track(
        t_s,
        ned_m,
        velocities_mps(t_s, ned_m, logged_mps, remarks),
        none,
        none,
        none,
        None if found.commands is None else _commands(found.commands[rows]),
        None if angles is None else _attitude_at(t_s, angles[in_order(angles, [])]),
        found.power_only,
    )
    packs = {n: pack[in_order(pack[:, :1], remarks)] for n, pack in found.packs.items()}
    battery, no_power = flight_battery(packs, ids, found.parameters, motion, remarks)
    if no_power:
        remarks.append(f"It has no energy, because {no_power}.")
    times_s = np.concatenate([t_s, *(pack[:, 0] for pack in packs.values())])
    return Log(
        replace(
            motion, battery_t_s=battery[:, 0], voltage_v=battery[:, 1], current_a=battery[:, 2]
        ),
        found.format,
        origin,
        found.power_source,
        found.autopilot,
        float(np.ptp(times_s)) if len(times_s) else 0.0,
        tuple(dict.fromkeys(remarks)),
        _started_s(times_s, found.utc_offset_s),
        found.parameters,
        no_power,
        _started_s(times_s, found.other_offset_s),
        _elevation_m(none if found.elevations_m is None else found.elevations_m),
        {name: values[rows] for name, values in found.columns.items()},
    )


def start_times_s(starts_s: Sequence[tuple[float | None, float | None]]) -> list[float | None]:
    """When each log began, from its `started_s` and `other_started_s`.

    Dates such as 09/05/2021 are all read in one order: the one that brings the logs closest.
    """
    usual = [usual_s for usual_s, _ in starts_s]
    other = [other_s or usual_s for usual_s, other_s in starts_s]
    return min(usual, other, key=lambda times: np.ptp([t for t in times if t] or [0]))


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


def _positions(
    found: Recording, origin: Origin | None, remarks: list[str]
) -> tuple[Ints, Floats, Origin | None]:
    """The rows with a sound position; north, east and down for each; and their origin."""
    rows = in_order(found.motion, remarks)
    if found.geographic:
        lat_deg, lon_deg = found.motion[rows, 1:3].T
        on_earth = (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 180)
        rows = rows[on_earth & (np.hypot(lat_deg, lon_deg) > 0)]
    motion = found.motion[rows]
    ned_m = rough_m(motion[:, 1:3], motion[:, 3], found.geographic)
    rows = rows[~glitches(motion[:, 0], ned_m, remarks)]
    if len(rows) == 0:
        remarks.append("It holds no valid position.")
    first, second, height_m = found.motion[rows, 1:4].T
    if not found.geographic or len(rows) == 0:
        return rows, np.column_stack([first, second, -height_m]), None
    origin = _checked_origin((float(first[0]), float(second[0])), origin)
    return rows, np.column_stack([*to_local(first, second, origin), -height_m]), origin


def _checked_origin(start: Origin, origin: Origin | None) -> Origin:
    if origin is None:
        return start
    if looks_swapped(start, origin):
        raise ValueError("its latitude and longitude look swapped, against the mission's origin")
    if (distance_m := apart_m(start, origin)) > _FAR_M:
        raise ValueError(f"it was flown {distance_m / 1e3:,.0f} km from this route")
    return origin


def _elevation_m(readings_m: Floats) -> float | None:
    """A source that knows no altitude sends zeros."""
    least_m, most_m = _ELEVATIONS_M
    known_m = readings_m[(readings_m > least_m) & (readings_m < most_m) & (readings_m != 0)]
    return round(float(np.median(known_m)), 1) if len(known_m) else None


def _commands(asked: Floats) -> Commands | None:
    """From the columns of `columns.COMMANDS`, and then the line's if they were logged."""
    if not np.all(np.abs(asked[:, :6]) < _MOST_MPS):
        return None
    has_line = asked.shape[1] == 8 and np.all(np.abs(asked[:, 6:]) < MOST_VALUE)
    line_m = asked[:, 6:] if has_line else None
    return Commands(asked[:, 0], asked[:, 1], asked[:, 2:4], asked[:, 4:6], line_m)


def _started_s(times_s: Floats, utc_offset_s: float | None) -> float | None:
    started_s = times_s[0] + utc_offset_s if len(times_s) and utc_offset_s is not None else 0
    return float(started_s) if _DATED_S[0] < started_s < _DATED_S[1] else None


def euler_rad(quaternions: Floats) -> Floats:
    """Rows of roll, pitch and yaw, from rows of w, x, y, z."""
    w, x, y, z = quaternions.astype(float).T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.column_stack([roll, pitch, yaw])


def _attitude_at(t_s: Floats, rows: Floats) -> Floats | None:
    """The angles at these times, from ordered rows of time and angles. NaN where none is near."""
    if len(t_s) == 0 or not rows[:, 1:3].any():  # a source that knows no attitude sends zeros
        return None
    known_s = rows[:, 0]
    angles = interp_rows(t_s, known_s, np.unwrap(rows[:, 1:], axis=0))
    angles = (angles + np.pi) % (2 * np.pi) - np.pi
    after = known_s.searchsorted(t_s)
    apart_s = [np.abs(known_s.take(after + side, mode="clip") - t_s) for side in (-1, 0)]
    angles[np.minimum(*apart_s) > _STALE_S] = np.nan
    return angles if np.isfinite(angles).any() else None
