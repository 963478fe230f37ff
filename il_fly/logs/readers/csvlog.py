"""CSV logs: il-fly's own, and other programs' with the usual column names."""

import re
from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.files.numbers import parse_number
from il_fly.files.table import PLACE, Column, names_found, read_table
from il_fly.logs import columns
from il_fly.logs.note import PowerSource
from il_fly.logs.readers import csv_times
from il_fly.logs.readers.csv_times import read_times, rescaled, typical
from il_fly.logs.readers.framing import Progress
from il_fly.logs.readers.log import Recording

SOURCE_COLUMNS: dict[PowerSource, str] = {
    "simulated": "power_simulated",
    "modelled": "power_modelled",
}
"""Columns of ones that keep a table's power from passing for measured."""

_HEADINGS = {
    "t": csv_times.HEADINGS["t"],
    **PLACE,
    "date": csv_times.HEADINGS["date"],
    "lat": (*PLACE["lat"], "osd_latitude", "gps_coord_0"),
    "lon": (*PLACE["lon"], "osd_longitude", "gps_coord_1"),
    "gps": ("gps", "lat_lon", "coordinates"),
    "height": (*PLACE["height"], "osd_height", "altitude_relative"),
    "alt": (*PLACE["alt"], "baro_alt", "galt", "gps_alt", "gps_altitude"),
    "vn": ("vn", "vel_n", "v_north", "vel_north", "velocity_north", "north_velocity"),
    "ve": ("ve", "vel_e", "v_east", "vel_east", "velocity_east", "east_velocity"),
    "vd": ("vd", "vel_d", "v_down", "vel_down", "velocity_down", "down_velocity"),
    **{f"v{axis}": (f"v{axis}", f"vel_{axis}", f"velocity_{axis}") for axis in "xyz"},
    "roll": ("roll", "att_roll", "attitude_roll", "roll_angle", "osd_roll", "phi"),
    "pitch": ("pitch", "ptch", "att_pitch", "attitude_pitch", "pitch_angle", "osd_pitch", "theta"),
    "yaw": (
        *("yaw", "att_yaw", "attitude_yaw", "yaw_angle", "osd_yaw", "psi"),
        *("compass_heading", "heading"),
    ),
    # On some radios RxBt is only the receiver's supply, so it comes last.
    "volts": (
        *("voltage", "battery_voltage", "voltage_battery", "volt", "volts", "vbat", "vbatt"),
        *("batt_volt", "bat_voltage", "battery0_voltage", "vfas", "rxbt"),
    ),
    "amps": (
        *("current", "battery_current", "current_battery", "curr", "amps", "ibat", "amperage"),
        *("batt_curr", "bat_current", "battery0_current"),
    ),
    **{
        name: (name,)
        for name in (
            columns.BATTERY_AGE,
            *columns.COMMANDS,
            *columns.LINE,
            *SOURCE_COLUMNS.values(),
        )
    },
}
_HELD_S = 2.2  # a value repeated for longer than this is being measured, not held
_MOST_VOLTS, _MOST_AMPS, _LEAST_VOLTS = 1000, 600, 2.5
_STEEPEST_RAD, _TURN_RAD = 1.0, 6.3
_HIGHEST_M = 150  # an altitude that is never below this is from sea level
_IDLE = 0.25  # of the current in flight
_SAME_SAMPLE_S = 2e-3  # a row's time and a sample's age are each rounded to a millisecond
_SCALED_DEG = 1e5  # no latitude in degrees is this large
Table = dict[str, Column]
_STEEP_PERCENTILE = 95  # of the angles, so that a glitch does not decide their unit
_HELD_PERCENTILE = 40  # of the fixes: if more are new in the next row, none is being held
_SETTING_OFF_FIXES = 1.5
_DEGREES_SPAN, _DEGREES_SIZE = 0.5, 5  # metres that span less, so far from zero, are degrees


def holds_flight(path: Path) -> bool:
    """Whether the table's header is a log's, with a time and a battery, and not a route's."""
    found = names_found(path, _HEADINGS)
    return bool(found & {"t", "date"} and found & {"volts", "amps"})


def read(path: Path, progress: Progress) -> Recording:
    """Read a CSV log."""
    table = read_table(path, _HEADINGS, textual=("t", "date", "gps"), progress=progress)
    times = read_times(table)
    t_s, remarks = times.t_s, times.remarks
    places, geographic, velocities = _places(table)
    own = all(name in table for name in columns.COMMANDS)
    if not own:
        places = _between_fixes(t_s, places)
    v_mps = [_values(table, key, t_s) for key in velocities]
    asked = [table[name].values for name in (*columns.COMMANDS, *columns.LINE) if name in table]
    marked = (source for source, name in SOURCE_COLUMNS.items() if name in table)
    return Recording(
        "CSV",
        np.column_stack([t_s, places, _height_m(table), *v_mps]),
        geographic,
        _packs(table, t_s, remarks),
        power_source=next(marked, None if own else "measured"),
        commands=np.column_stack(asked) if own else None,
        remarks=remarks,
        attitude=_attitude(table, t_s),
        utc_offset_s=times.utc_offset_s,
        other_offset_s=times.other_offset_s,
    )


def _values(table: Table, key: str, t_s: Floats) -> Floats:
    return table[key].values if key in table else np.full(len(t_s), np.nan)


def _attitude(table: Table, t_s: Floats) -> Floats | None:
    """Angles with no unit are degrees if they are too large for radians."""
    if not {"roll", "pitch", "yaw"} <= table.keys():
        return None
    roll, pitch, yaw = (table[key] for key in ("roll", "pitch", "yaw"))
    tilts = np.nan_to_num(np.abs([roll.values, pitch.values]))
    steep = np.percentile(tilts, _STEEP_PERCENTILE) > _STEEPEST_RAD
    degrees = steep or (not yaw.unit and np.nan_to_num(np.abs(yaw.values)).max() > _TURN_RAD)
    angles = [
        np.radians(c.values) if c.unit.startswith("deg") or (degrees and not c.unit) else c.values
        for c in (roll, pitch, yaw)
    ]
    return np.column_stack([t_s, *angles])


def _packs(table: Table, t_s: Floats, remarks: list[str]) -> dict[int, Floats]:
    """The one pack, with an id that no mission can leave out."""
    readings = []
    for key, name, most, unit in (
        ("volts", "voltage_v", _MOST_VOLTS, "millivolts"),
        ("amps", "current_a", _MOST_AMPS, "milliamps"),
    ):
        readings.append(_values(table, key, t_s))
        if key not in table:
            remarks.append(f"It has no {name} column.")
        elif (size := typical(readings[-1])) > most:
            readings[-1] = rescaled(table[key], 1e-3, unit, f"is about {size:g}", remarks)
    volts, amps = readings
    if 0 < typical(volts) < _LEAST_VOLTS:
        raise ValueError(
            f"{table['volts'].heading} gives {typical(volts):.2g} V. Convert it to volts"
        )
    pack = np.column_stack([t_s, volts, np.where(amps == -1, np.nan, amps)])
    if columns.BATTERY_AGE in table:
        pack[:, 0] -= np.nan_to_num(table[columns.BATTERY_AGE].values)
        return {-1: pack[np.abs(np.diff(pack[:, 0], prepend=-np.inf)) > _SAME_SAMPLE_S]}
    whole = np.isfinite(pack).all(axis=1)
    return {-1: _fresh(pack[whole]) if whole.any() else pack}


def _fresh(pack: Floats) -> Floats:
    """Without the rows that only repeat the last sample until the next one comes."""
    pack = pack[np.argsort(pack[:, 0], kind="stable")]
    fresh = np.any(np.diff(pack[:, 1:], axis=0, prepend=np.nan) != 0, axis=1)
    since_s = pack[:, 0] - np.maximum.accumulate(np.where(fresh, pack[:, 0], -np.inf))
    kept = fresh | (np.diff(np.floor(since_s / _HELD_S), prepend=0) > 0)
    kept[-1:] = True
    return np.compress(kept, pack, axis=0)


def _between_fixes(t_s: Floats, places: Floats) -> Floats:
    """Where rows come faster than the GPS and repeat its last fix, the path between the fixes."""
    rows = np.flatnonzero(np.isfinite(t_s) & np.isfinite(places).all(axis=1) & places.any(axis=1))
    rows = rows[np.argsort(t_s[rows], kind="stable")]
    fresh = np.flatnonzero(np.any(np.diff(places[rows], axis=0, prepend=np.nan) != 0, axis=1))
    if len(fresh) < 3 or np.percentile(np.diff(fresh), _HELD_PERCENTILE) < 2:
        return places
    fixes_s, fixes = t_s[rows[fresh]], places[rows[fresh]]
    # After a rest, the vehicle sets off no sooner than one fix before the next.
    left_s = np.maximum(
        fixes_s[1:] - _SETTING_OFF_FIXES * np.median(np.diff(fixes_s)), fixes_s[:-1]
    )
    known_s = np.append(np.column_stack([fixes_s[:-1], left_s]), fixes_s[-1])
    moved = places.copy()
    for axis in range(2):
        moved[rows, axis] = np.interp(t_s[rows], known_s, np.repeat(fixes[:, axis], 2)[:-1])
    return moved


def _places(table: Table) -> tuple[Floats, bool, tuple[str, ...]]:
    """The two coordinates, whether they are degrees, and the names of the velocities."""
    pairs = [p for p in (("north", "east"), ("lat", "lon"), ("x", "y")) if set(p) <= set(table)]
    if "lat" in table and table["lat"].heading == "lat_deg":
        pairs.sort(key=lambda pair: pair[0] != "lat")  # a table of ours: its metres have no origin
    if not pairs and "gps" in table:
        return _degrees(_both_in_one(table["gps"])), True, ("vn", "ve", "vd")
    if not pairs:
        raise ValueError("it has no position. Name the columns north_m and east_m, or lat and lon")
    places = np.column_stack([table[key].values for key in pairs[0]])
    if pairs[0][0] == "lat":
        return _degrees(places), True, ("vn", "ve", "vd")
    known = places[np.isfinite(places).all(axis=1)]
    span = np.ptp(known, axis=0).max() if len(known) else 0
    if 0 < span < _DEGREES_SPAN and norm(known).min() > _DEGREES_SIZE:
        raise ValueError(
            f"{' and '.join(pairs[0])} barely change, so they look like degrees. Name them lat "
            "and lon"
        )
    if pairs[0][0] == "north":
        return places, False, ("vn", "ve", "vd")
    if "z" not in table or np.nansum(table["z"].values) >= 0:
        raise ValueError(
            "x, y and an upward z do not say which way is north. Name the columns north_m, "
            "east_m and height_m"
        )
    return places, False, ("vx", "vy", "vz")


def _both_in_one(column: Column) -> Floats:
    """Latitude and longitude from one cell, as radios log them."""
    places = np.full((len(column.values), 2), np.nan)
    for cell, row, line in zip(*column.texts or ((), (), ()), strict=True):
        try:
            lat, lon = re.split(r"[,;]?\s+|;|,(?=[^,]*\.)", cell.strip())
            places[row] = parse_number(lat, "."), parse_number(lon, ".")
        except ValueError:
            raise ValueError(
                f"line {line}: {column.heading} is {cell[:40]!r}, which is not a latitude and a "
                "longitude. Correct it or leave the cell empty"
            ) from None
    return places


def _degrees(places: Floats) -> Floats:
    if typical(places) > _SCALED_DEG:  # as MAVLink sends them
        places = places / 1e7
    if typical(places[:, 0]) > 180 or typical(places[:, 1]) > 360:
        raise ValueError(
            "its latitudes or longitudes are too large: they look like degrees and minutes run "
            "together, or like metres. Convert them to decimal degrees"
        )
    if typical(places[:, 0]) > 90:
        raise ValueError("its latitudes are over 90: latitude and longitude look swapped")
    return places


def _height_m(table: Table) -> Floats:
    key = next((key for key in ("down", "height", "alt", "amsl", "z") if key in table), None)
    if key is None:
        raise ValueError("it has no height. Name a column down_m or height_m")
    height_m = table[key].values
    known_m = height_m[np.isfinite(height_m)]
    if key in ("down", "z"):
        return -height_m if key == "down" or np.sum(known_m) < 0 else height_m
    if key == "height" or len(known_m) == 0:
        return height_m
    # An altitude may be from sea level. A log that starts on the ground shows where that is.
    amps = table["amps"].values if "amps" in table else np.empty(0)
    amps = amps[np.isfinite(amps)]
    grounded = len(amps) > 0 and amps[0] < _IDLE * np.percentile(amps, 90)
    from_sea = key == "amsl" or known_m.min() > _HIGHEST_M
    if from_sea and not grounded and np.ptp(known_m) < 2:
        raise ValueError(
            f"{table[key].heading} is above sea level and the ground is not in the log. "
            "Give height_m"
        )
    from_ground_m: Floats = height_m - known_m[0]
    return from_ground_m if grounded or from_sea else height_m
