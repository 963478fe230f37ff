"""One flight log, whatever its format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, Ints, interp_rows
from il_fly.logs.laps.track import Commands, Track
from il_fly.logs.note import PowerSource
from il_fly.logs.readers.cleaning import check_speeds, glitches, velocity_mps
from il_fly.logs.readers.packs import flight_battery
from il_fly.mission.model import Autopilot
from il_fly.route.geodesy import Origin, apart_m, looks_swapped, to_local

_DATED_S = (1.1e9, 4.1e9)  # 2004 to 2099: a clock that was never set reads 1970, 1980 or 2000
_FAR_M = 1e6
_DEGREE_M = 111e3
# Beyond these a value is damage.
_MOST_S, _MOST_VALUE, _MOST_MPS = 1e12, 1e7, 1e3

_STALE_S = 0.75  # a lean measured further off in time than this says little; 1 Hz is still enough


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
    other_offset_s: float | None = None
    """The same if day and month are the other way round, where its dates allow both."""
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
    other_started_s: float | None = None
    """`started_s` with day and month the other way round, where its dates allow both."""
    elevation_m: float | None = None
    """Of the take-off point above sea level, if the log has it."""

    @property
    def energy_j(self) -> float | None:
        """Volts times amps over the whole file, if it has current."""
        track = self.track
        if len(track.power_w) < 2 or not np.any(track.power_w > 0):
            return None
        return float(np.trapezoid(track.power_w, track.battery_t_s))


def assemble(found: Recording, origin: Origin | None, ids: tuple[int, ...] | None) -> Log:
    """The log in the frame of `origin`, or of its own first position."""
    rows, ned_m, origin, remarks = _positions(found, origin)
    t_s = found.motion[rows, 0]
    if found.format == "CSV":  # only there can a unit be wrong
        check_speeds(t_s, ned_m, found.motion[rows, 4:7])
    packs = {n: _timely(pack) for n, pack in found.packs.items()}
    battery, no_power, pack_remarks = flight_battery(packs, ids, found.parameters)
    if no_power:
        pack_remarks.append(f"It has no energy, because {no_power}.")
    angles = found.attitude
    track = Track(
        t_s,
        ned_m,
        _velocities_mps(t_s, ned_m, found.motion[rows, 4:7]),
        battery[:, 0],
        battery[:, 1],
        battery[:, 2],
        None if found.commands is None else _commands(found.commands[rows]),
        None if angles is None else attitude_at(t_s, angles[_in_order(angles)]),
    )
    times_s = np.concatenate([t_s, *(pack[:, 0] for pack in packs.values())])
    return Log(
        track,
        found.format,
        origin,
        found.power_source,
        found.autopilot,
        float(np.ptp(times_s)) if len(times_s) else 0.0,
        (*found.remarks, *pack_remarks, *remarks),
        _started_s(times_s, found.utc_offset_s),
        found.parameters,
        no_power,
        _started_s(times_s, found.other_offset_s),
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
    found: Recording, origin: Origin | None
) -> tuple[Ints, Floats, Origin | None, list[str]]:
    """The rows with a sound position; north, east and down for each; their origin; and remarks."""
    rows = _in_order(found.motion)
    if found.geographic:
        lat_deg, lon_deg = found.motion[rows, 1:3].T
        on_earth = (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 180)
        rows = rows[on_earth & (np.hypot(lat_deg, lon_deg) > 0)]
    if len(rows) == 0:
        return rows, np.empty((0, 3)), None, ["It holds no valid position."]
    t_s, first, second, height_m = found.motion[rows, :4].T
    rough_m = np.column_stack([first, second, height_m])
    if found.geographic:  # a flat Earth is enough to tell a glitch
        rough_m[:, :2] *= _DEGREE_M * np.array([1, np.cos(np.radians(np.median(first)))])
    wild = glitches(t_s, rough_m)
    remarks = [f"{wild.sum()} positions that leap away were left out."] if wild.any() else []
    rows, first, second, height_m = (values[~wild] for values in (rows, first, second, height_m))
    if not found.geographic or len(rows) == 0:
        return rows, np.column_stack([first, second, -height_m]), None, remarks
    origin = _checked_origin((float(first[0]), float(second[0])), origin)
    return rows, np.column_stack([*to_local(first, second, origin), -height_m]), origin, remarks


def _checked_origin(start: Origin, origin: Origin | None) -> Origin:
    if origin is None:
        return start
    if looks_swapped(start, origin):
        raise ValueError("its latitude and longitude look swapped, against the mission's origin")
    if (distance_m := apart_m(start, origin)) > _FAR_M:
        raise ValueError(f"it was flown {distance_m / 1e3:,.0f} km from this route")
    return origin


def _in_order(table: Floats) -> Ints:
    """The rows with a time and possible values, in order, one for each time."""
    known = (np.abs(table[:, 0]) < _MOST_S) & np.all(np.abs(table[:, 1:4]) < _MOST_VALUE, axis=1)
    rows = np.flatnonzero(known)
    rows = rows[np.argsort(table[rows, 0], kind="stable")]
    distinct: Ints = rows[np.diff(table[rows, 0], prepend=-np.inf) > 1e-6]
    return distinct


def _timely(rows: Floats) -> Floats:
    """A pack's rows in order, with NaN for impossible values."""
    rows = rows[_in_order(rows[:, :1])]
    rows[:, 1:][~(np.abs(rows[:, 1:]) < _MOST_VALUE)] = np.nan
    return rows


def _velocities_mps(t_s: Floats, ned_m: Floats, logged_mps: Floats) -> Floats:
    """As logged, or from the positions where they were not. A column of zeros was not."""
    known = (np.abs(logged_mps) < _MOST_MPS) & np.nan_to_num(logged_mps).any()
    if known.all() or len(t_s) < 2:
        return np.where(known, logged_mps, 0.0)
    return np.where(known, logged_mps, velocity_mps(t_s, ned_m))


def _commands(asked: Floats) -> Commands | None:
    """From the columns of `columns.COMMANDS`, and then the line's if they were logged."""
    if not np.all(np.abs(asked[:, :6]) < _MOST_MPS):
        return None
    has_line = asked.shape[1] == 8 and np.all(np.abs(asked[:, 6:]) < _MOST_VALUE)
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


def attitude_at(t_s: Floats, rows: Floats) -> Floats | None:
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
