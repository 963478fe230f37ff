"""CSV logs: il-fly's own, and other programs' with the usual column names."""

from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.files.headings import PLACE
from il_fly.files.table import Column, read_table
from il_fly.logbook import columns
from il_fly.logbook.readers.framing import Progress
from il_fly.logbook.readers.log import Recording

_HEADINGS = {
    "t": (
        *("t", "time", "elapsed", "elapsed_time", "seconds", "time_boot", "flight_time"),
        *("timestamp", "time_us", "time_ms", "datetime", "utc"),
    ),
    **PLACE,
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
    "volts": (
        "voltage",
        "battery_voltage",
        "voltage_battery",
        "volt",
        "volts",
        "vbat",
        "batt_volt",
        "bat_voltage",
    ),
    "amps": (
        "current",
        "battery_current",
        "current_battery",
        "curr",
        "amps",
        "ibat",
        "batt_curr",
        "bat_current",
    ),
    **{name: (name,) for name in (columns.BATTERY_AGE, *columns.COMMANDS)},
}
_HELD_S = 2.2  # a value repeated for longer than this is being measured, not held
Table = dict[str, Column]


def read(path: Path, progress: Progress) -> Recording:
    """Read a CSV log."""
    table, remarks = read_table(path, _HEADINGS), list[str]()
    if "t" not in table:
        raise ValueError("it has no time column. Name one t_s")
    if len(table["t"].values) == 0:
        raise ValueError("it has a header and no rows")
    t_s = _seconds(table["t"], remarks)
    pack = _battery(table, t_s, remarks)
    places, geographic, velocities = _places(table)
    nothing = Column("", np.full(len(t_s), np.nan), "")
    v_mps = [table.get(key, nothing).values for key in velocities]
    own = all(name in table for name in columns.COMMANDS)
    return Recording(
        "CSV",
        np.column_stack([t_s, places, _height_m(table), *v_mps]),
        geographic,
        {} if pack is None else {-1: pack},
        power_source=None if own else "measured",
        commands=np.column_stack([table[name].values for name in columns.COMMANDS])
        if own
        else None,
        remarks=remarks,
        attitude=_attitude(table, t_s),
        utc_offset_s=0.0,
    )


def _attitude(table: Table, t_s: Floats) -> Floats | None:
    """Angles with no unit are degrees if they are too large for radians."""
    if not {"roll", "pitch", "yaw"} <= table.keys():
        return None
    roll, pitch, yaw = (table[key] for key in ("roll", "pitch", "yaw"))
    tilts = np.nan_to_num(np.abs([roll.values, pitch.values]))
    steep = np.percentile(tilts, 95) > 1.0
    degrees = steep or (not yaw.unit and np.nan_to_num(np.abs(yaw.values)).max() > 6.3)
    angles = [
        np.radians(c.values) if c.unit.startswith("deg") or (degrees and not c.unit) else c.values
        for c in (roll, pitch, yaw)
    ]
    return np.column_stack([t_s, *angles])


def _typical(values: Floats) -> float:
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(np.abs(known))) if len(known) else 0.0


def _rescaled(
    column: Column, factor: float, unit: str, evidence: str, remarks: list[str]
) -> Floats:
    """A column that is plainly in a smaller unit: converted, unless its heading says otherwise."""
    if column.unit:
        raise ValueError(
            f"{column.heading} {evidence}, so it looks like {unit}. Convert it, or correct the "
            "unit in its heading"
        )
    remarks.append(f"{column.heading} was read as {unit}.")
    return column.values * factor


def _seconds(column: Column, remarks: list[str]) -> Floats:
    step = _typical(np.diff(column.values))
    for least, factor, unit in (
        (5e6, 1e-9, "nanoseconds"),
        (5e3, 1e-6, "microseconds"),
        (5, 1e-3, "milliseconds"),
    ):
        if step >= least:
            return _rescaled(column, factor, unit, f"steps by {step:g}", remarks)
    return column.values


def _battery(table: Table, t_s: Floats, remarks: list[str]) -> Floats | None:
    if "volts" not in table or "amps" not in table:
        remarks.append(f"It has no {'voltage_v' if 'amps' in table else 'current_a'} column.")
        return None
    values = []
    for column, most, unit in (
        (table["volts"], 1000, "millivolts"),
        (table["amps"], 600, "milliamps"),
    ):
        size = _typical(column.values)
        slipped = size > most
        values.append(
            _rescaled(column, 1e-3, unit, f"is about {size:g}", remarks)
            if slipped
            else column.values
        )
    if 0 < _typical(values[0]) < 2.5:
        raise ValueError(
            f"{table['volts'].heading} gives {_typical(values[0]):.2g} V. Convert it to volts"
        )
    pack: Floats = np.column_stack([t_s, values[0], np.where(values[1] == -1, np.nan, values[1])])
    if columns.BATTERY_AGE in table:
        pack[:, 0] -= np.nan_to_num(table[columns.BATTERY_AGE].values)
        return pack[np.abs(np.diff(pack[:, 0], prepend=-np.inf)) > 2e-3]
    if np.isnan(pack[:, 1:]).all():
        return pack
    # A cell may repeat the last sample until the next one comes.
    pack = pack[np.isfinite(pack).all(axis=1)]
    fresh = np.any(np.diff(pack[:, 1:], axis=0, prepend=np.nan) != 0, axis=1)
    since_s = pack[:, 0] - np.maximum.accumulate(np.where(fresh, pack[:, 0], -np.inf))
    kept = fresh | (np.diff(np.floor(since_s / _HELD_S), prepend=0) > 0)
    kept[-1:] = True
    return np.compress(kept, pack, axis=0)


def _places(table: Table) -> tuple[Floats, bool, tuple[str, ...]]:
    """The two coordinates, whether they are degrees, and the names of the velocities."""
    pair = next(
        (p for p in (("north", "east"), ("lat", "lon"), ("x", "y")) if set(p) <= set(table)), None
    )
    if pair is None:
        raise ValueError("it has no position. Name the columns north_m and east_m, or lat and lon")
    places = np.column_stack([table[key].values for key in pair])
    known = places[np.isfinite(places).all(axis=1)]
    if pair[0] == "lat":
        places = places / 1e7 if _typical(places) > 1e5 else places  # as MAVLink sends them
        if _typical(places[:, 0]) > 90:
            raise ValueError("its latitudes are over 90: latitude and longitude look swapped")
        return places, True, ("vn", "ve", "vd")
    if len(known) and 0 < np.ptp(known, axis=0).max() < 0.5 < norm(known).min() / 10:
        raise ValueError(
            f"{' and '.join(pair)} barely change, so they look like degrees. Name them lat and lon"
        )
    if pair[0] == "north":
        return places, False, ("vn", "ve", "vd")
    if "z" not in table or np.nansum(table["z"].values) >= 0:
        raise ValueError(
            "x, y and an upward z do not say which way is north. Name the columns north_m, "
            "east_m and height_m"
        )
    return places, False, ("vx", "vy", "vz")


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
    amps = (
        table["amps"].values[np.isfinite(table["amps"].values)] if "amps" in table else np.empty(0)
    )
    grounded = len(amps) > 0 and amps[0] < 0.25 * np.percentile(amps, 90)
    if not grounded and (key == "amsl" or known_m.min() > 150) and np.ptp(known_m) < 2:
        raise ValueError(
            f"{table[key].heading} is above sea level and the ground is not in the log. "
            "Give height_m"
        )
    from_ground_m: Floats = height_m - known_m[0]
    return from_ground_m if grounded or key == "amsl" or known_m.min() > 150 else height_m
