"""CSV logs: il-fly's own, other programs' with the usual headings, and any log as a table."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from il_fly.arrays import Floats, median, norm
from il_fly.files.numbers import parse_number
from il_fly.files.table import PLACE, Column, names_found, read_table
from il_fly.logs import columns
from il_fly.logs.note import PowerSource
from il_fly.logs.readers import csv_times
from il_fly.logs.readers.cleaning import mended_clock, rough_m
from il_fly.logs.readers.csv_times import read_times, rescaled, typical
from il_fly.logs.readers.framing import Progress
from il_fly.logs.readers.log import Log, Recording
from il_fly.route.geodesy import to_geodetic

if TYPE_CHECKING:
    import pandas as pd

SOURCE_COLUMNS: dict[PowerSource, str] = {
    "simulated": "power_simulated",
    "modelled": "power_modelled",
}
"""Columns of ones that keep a table's power from passing for measured."""

_POWER, _ELEVATION = "power_w", "takeoff_amsl_m"
_PACK_NUMBERS = range(9)  # eight packs, counted from 0 or from 1
_READINGS = {
    "volts": ("voltage", "volt", "volts", "vbat"),
    "amps": ("current", "curr", "amps", "ibat"),
}


def _numbered(key: str, n: int) -> list[str]:
    """The headings of a reading of pack `n`, such as battery1_voltage and Curr2."""
    forms = ("{pack}{n}_{word}", "{pack}_{word}{n}", "{word}_{pack}{n}", "{word}{n}")
    packs = ("battery", "batt", "bat", "pack")
    names = (f.format(pack=p, word=w, n=n) for f in forms for p in packs for w in _READINGS[key])
    return list(dict.fromkeys(names))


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
        *("batt_volt", "bat_voltage", "vfas", "rxbt"),
    ),
    "amps": (
        *("current", "battery_current", "current_battery", "curr", "amps", "ibat", "amperage"),
        *("batt_curr", "bat_current"),
    ),
    "litchi_mv": ("current_voltage",),
    "litchi_ma": ("current_current",),
    "watts": ("power", "battery_power", "bat_power", "batt_power", "watts", "pwr"),
    **{f"{key}{n}": _numbered(key, n) for key in _READINGS for n in _PACK_NUMBERS},
    **{
        name: (name,)
        for name in (
            columns.BATTERY_AGE,
            *columns.COMMANDS,
            *columns.LINE,
            *columns.REST,
            _ELEVATION,
            *SOURCE_COLUMNS.values(),
        )
    },
}
_HELD_S = 2.2  # a value repeated for longer than this is being measured, not held
_MOST_VOLTS, _MOST_AMPS, _LEAST_VOLTS = 1000, 600, 2.5  # beyond these, the unit is another
_LOADED_PERCENTILE = 90  # of the current, in a log that is mostly on the ground
_STEEPEST_RAD, _TURN_RAD = 1.0, 6.3  # larger tilts and yaws are in degrees
_HIGHEST_M = 150  # an altitude that is never below this is from sea level
_IDLE = 0.25  # of the current in flight
_SAME_SAMPLE_S = 2e-3  # a row's time and a sample's age are each rounded to a millisecond
_SCALED_DEG = 1e5  # no latitude in degrees is this large
Table = dict[str, Column]
_STEEP_PERCENTILE = 95  # of the angles, so that a glitch does not decide their unit
_FEW = 3  # rows, which may be glitches and so decide nothing
_HELD_PERCENTILE = 40  # of the fixes: if more are new in the next row, none is being held
_LATE = 1.5  # usual steps of a sensor: the next sample is no later than this
_DEGREES_SPAN, _DEGREES_SIZE = 0.5, 5  # metres that span less, so far from zero, are degrees
_ABOVE_HEIGHT_M = 5.0  # an altitude that differs from the height by more is from sea level
_DEGREES = ("lat_deg", "lon_deg")
_DECIMALS, _DEGREE_DECIMALS = 6, 9  # a micrometre, and a tenth of a millimetre


def holds_flight(path: Path) -> bool:
    """Whether the table's header is a log's, with a time and a battery, and not a route's."""
    found = names_found(path, _HEADINGS)
    return bool(found & {"t", "date"} and any(map(_is_battery, found)))


def has_times(path: Path) -> bool:
    """Whether the table's header names a time, as a track's does."""
    return bool(names_found(path, _HEADINGS) & {"t", "date"})


def _is_battery(key: str) -> bool:
    return key.startswith((*_READINGS, "watts", "litchi"))


def read(path: Path, progress: Progress) -> Recording:
    """Read a CSV log."""
    # A column that may be another thing of the same name is not worth an error.
    optional = [key for key in _HEADINGS if _is_battery(key) and key not in _READINGS]
    table = read_table(
        path, _HEADINGS, textual=("t", "date", "gps", *columns.REST, *optional), progress=progress
    )
    times = read_times(table)
    remarks = times.remarks
    places, geographic, velocities = _places(table)
    packs, power_only = _batteries(table, remarks)
    height_m, elevations_m = _heights_m(table, packs[0][1])
    t_s = mended_clock(times.t_s, rough_m(places, height_m, geographic), remarks)
    own = all(name in table for name in columns.COMMANDS)
    if not own:
        places = _between_fixes(t_s, places)
    v_mps = [_values(table, key, t_s) for key in velocities]
    asked = [table[name].values for name in (*columns.COMMANDS, *columns.LINE) if name in table]
    marked = (source for source, name in SOURCE_COLUMNS.items() if name in table)
    return Recording(
        "CSV",
        np.column_stack([t_s, places, height_m, *v_mps]),
        geographic,
        # A lone pack has an id that no mission can leave out.
        {n - (len(packs) == 1): _samples(table, t_s, *pack) for n, pack in enumerate(packs)},
        power_source=next(marked, None if own else "measured"),
        commands=np.column_stack(asked) if own else None,
        remarks=remarks,
        attitude=_attitude(table, t_s),
        utc_offset_s=times.utc_offset_s,
        other_offset_s=times.other_offset_s,
        elevations_m=elevations_m,
        power_only=power_only,
        columns={name: table[name].values for name in columns.REST if name in table},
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
    degrees = steep or (not yaw.unit and np.sum(np.abs(yaw.values) > _TURN_RAD) > _FEW)
    angles = [
        np.radians(c.values) if c.unit.startswith("deg") or (degrees and not c.unit) else c.values
        for c in (roll, pitch, yaw)
    ]
    return np.column_stack([t_s, *angles])


def _batteries(table: Table, remarks: list[str]) -> tuple[list[tuple[Floats, Floats]], bool]:
    """The volts and amps of each pack, and whether they are only watts, as amps at 1 V."""
    filled = {key: c for key, c in table.items() if _is_battery(key) and typical(c.values)}
    for key, theirs in (("volts", "litchi_mv"), ("amps", "litchi_ma")):
        if key not in filled and (column := filled.get(theirs)):
            filled[key] = replace(column, values=column.values / 1e3, unit=f"m{key[0]}")
    unknown = np.full(len(next(iter(table.values())).values), np.nan)
    packs = [
        (_volts(volts, remarks) if volts else unknown, _amps(amps, remarks) if amps else unknown)
        for volts, amps in _pack_columns(filled, remarks)
    ]
    (volts, amps), column = packs[0], filled.get("watts")
    if column is None or "%" in column.heading or (typical(volts) and typical(amps)):
        for key, name, values in (("volts", "voltage_v", volts), ("amps", "current_a", amps)):
            remarks += [f"It has no {name} column."] * (key not in table and values is unknown)
        return packs, False
    watts = _numbers(column)
    if typical(volts):
        return [(volts, watts / volts)], False
    if typical(amps):
        return [(watts / amps, amps)], False
    remarks.append("It gives power alone, so its pack's voltage and charge are unknown.")
    return [(np.ones(len(watts)), watts)], True


def _pack_columns(filled: Table, remarks: list[str]) -> list[tuple[Column | None, Column | None]]:
    """The voltage and the current of each pack. Packs in parallel may share a voltage."""
    volts = next((column for key, column in filled.items() if key.startswith("volts")), None)
    volts, total = filled.get("volts", volts), filled.get("amps")
    numbered = {n: (filled.get(f"volts{n}"), filled.get(f"amps{n}")) for n in _PACK_NUMBERS}
    if total:  # the sum of the numbered packs, or one of them again, or else the first
        whole = {n: (own, amps) for n, (own, amps) in numbered.items() if own and amps}
        same = any(
            np.array_equal(a.values, total.values, equal_nan=True) for _, a in whole.values()
        )
        more = min(whole, default=0) > 1 or (list(whole) == [1] and not same)
        return [(volts, total), *(whole.values() if more else ())]
    packs = [(own or volts, amps) for own, amps in numbered.values() if amps]
    for own, amps in numbered.values() if packs else ():
        if own and not amps:
            remarks.append(f"{own.heading} has no current beside it, so its pack was left out.")
    return [*packs] or [(volts, None)]


def _numbers(column: Column) -> Floats:
    """The values of an optional column that turns out to be needed."""
    if texts := column.texts:
        raise ValueError(
            f"line {texts.lines[0]}: {column.heading} is {texts.cells[0].strip()[:40]!r}, which is "
            "not a number. Correct it or leave the cell empty"
        )
    return column.values


def _volts(column: Column, remarks: list[str]) -> Floats:
    volts = _numbers(column)
    if (size := typical(volts)) > _MOST_VOLTS:
        volts = rescaled(column, 1e-3, "millivolts", f"is about {size:g}", remarks)
    if 0 < typical(volts) < _LEAST_VOLTS:
        raise ValueError(f"{column.heading} gives {typical(volts):.2g} V. Convert it to volts")
    return volts


def _amps(column: Column, remarks: list[str]) -> Floats:
    """With no unit, the current in flight tells milliamps, though the idle current may not."""
    amps, size = _numbers(column), typical(column.values)
    if size > _MOST_AMPS / 10 and not column.unit:
        size = np.nanpercentile(np.abs(amps), _LOADED_PERCENTILE, method="lower")
    if size > _MOST_AMPS:
        amps = rescaled(column, 1e-3, "milliamps", f"is about {size:g}", remarks)
    return amps


def _samples(table: Table, t_s: Floats, volts: Floats, amps: Floats) -> Floats:
    """A pack's rows of time, volts and amps: one for each time that it was measured."""
    pack = np.column_stack([t_s, volts, np.where(amps == -1, np.nan, amps)])
    if columns.BATTERY_AGE in table:
        pack[:, 0] -= np.nan_to_num(table[columns.BATTERY_AGE].values)
        pack = pack[np.isfinite(t_s)]
        fresh = np.abs(np.diff(pack[:, 0], prepend=-np.inf)) > _SAME_SAMPLE_S
        return np.compress(fresh, pack, axis=0)
    whole = ~np.isnan(pack).any(axis=1)
    return _fresh(pack[whole]) if whole.any() else pack


def _fresh(pack: Floats) -> Floats:
    """Without the rows that only repeat the last sample until the next one comes."""
    pack = pack[np.argsort(pack[:, 0], kind="stable")]
    fresh = np.any(np.diff(pack[:, 1:], axis=0, prepend=np.nan) != 0, axis=1)
    since_s = pack[:, 0] - np.maximum.accumulate(np.where(fresh, pack[:, 0], -np.inf))
    kept = fresh | (np.diff(np.floor(since_s / _HELD_S), prepend=0) > 0)
    if fresh.sum() > 1:  # a value that outlasts its usual hold was measured again before it changed
        hold_s = median(np.diff(pack[fresh, 0])) - median(np.diff(pack[:, 0]))
        kept[:-1] |= fresh[1:] & (since_s[:-1] > _LATE * hold_s)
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
    left_s = np.maximum(fixes_s[1:] - _LATE * np.median(np.diff(fixes_s)), fixes_s[:-1])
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
    if "z" not in table or not _downward(table["z"].values):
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


def _downward(z_m: Floats) -> bool:
    """Whether it reaches further below zero than above, a few glitches aside."""
    known_m = np.sort(z_m[np.isfinite(z_m)])
    few = min(_FEW, len(known_m) // 4)
    return bool(len(known_m) and known_m[few] + known_m[-1 - few] < 0)


def _heights_m(table: Table, amps: Floats) -> tuple[Floats, Floats | None]:
    """Heights above take-off, and readings of that point's elevation if it has any."""
    key = next((key for key in ("down", "height", "alt", "amsl", "z") if key in table), None)
    if key is None:
        raise ValueError("it has no height. Name a column down_m or height_m")
    height_m, ground_m = table[key].values, None
    known_m = height_m[np.isfinite(height_m)]
    if key == "down" or (key == "z" and _downward(height_m)):
        height_m = -height_m
    elif key in ("alt", "amsl") and len(known_m):
        # An altitude may be from sea level. A log that starts on the ground shows where that is.
        amps = np.abs(amps[np.isfinite(amps)])
        grounded = len(amps) > 0 and amps[:_FEW].min() < _IDLE * np.percentile(amps, 90)
        from_sea = key == "amsl" or np.sum(known_m <= _HIGHEST_M) <= min(_FEW, len(known_m) // 4)
        if from_sea and not grounded and np.ptp(known_m) < 2:
            raise ValueError(
                f"{table[key].heading} is above sea level and the ground is not in the log. "
                "Give height_m"
            )
        first_m = median(known_m[:_FEW])
        first_m = known_m[0] if abs(known_m[0] - first_m) < _ABOVE_HEIGHT_M else first_m
        height_m = height_m - first_m if grounded or from_sea else height_m
        ground_m = np.array([first_m]) if from_sea else None
    for other in ("alt", "amsl"):
        if other != key and other in table:
            above_m = table[other].values - height_m
            ground_m = (
                above_m if other == "amsl" or typical(above_m) > _ABOVE_HEIGHT_M else ground_m
            )
    return height_m, table[_ELEVATION].values if _ELEVATION in table else ground_m


def tidy_table(log: Log, source: PowerSource | None) -> "pd.DataFrame":
    """A row for each position, with the latest battery sample. What is unknown is NaN."""
    import pandas as pd  # slow to load

    track = log.track
    t_s, count = track.t_s, len(track.t_s)
    motion = np.column_stack([track.ned_m, track.v_mps])
    if count == 0:  # with no position, the battery samples are the rows
        t_s, motion = track.battery_t_s, np.full((len(track.battery_t_s), 6), np.nan)
    angles = np.full((len(t_s), 3), np.nan) if track.attitude_rad is None else track.attitude_rad
    names = [*columns.NEEDED, columns.BATTERY_AGE, *columns.ATTITUDE]
    parts = [t_s, motion, _latest_battery(log, t_s), angles]
    if count and (asked := track.commands):
        names += [*columns.COMMANDS, *(() if asked.line_m is None else columns.LINE)]
        parts += [values for values in vars(asked).values() if values is not None]
    table = pd.DataFrame(np.column_stack(parts), columns=names)
    if track.power_only:
        table[_POWER], table[list(columns.NEEDED[-2:])] = table["current_a"], np.nan
    if count:
        table = table.assign(**log.columns)
    if log.origin:
        table[list(_DEGREES)] = np.column_stack(to_geodetic(motion[:, 0], motion[:, 1], log.origin))
    if log.started_s is not None:
        table["utc_s"] = log.started_s + t_s - t_s[:1]
    if log.elevation_m is not None:
        table[_ELEVATION] = log.elevation_m
    if source in SOURCE_COLUMNS:
        table[SOURCE_COLUMNS[source]] = 1
    return table


def csv_text(table: "pd.DataFrame") -> str:
    """The table as a lap log, to a micrometre."""
    decimals = dict.fromkeys(table.columns, _DECIMALS) | dict.fromkeys(_DEGREES, _DEGREE_DECIMALS)
    return (table.round(decimals) + 0).to_csv(index=False, lineterminator="\n")


def _latest_battery(log: Log, t_s: Floats) -> Floats:
    """Volts, amps and the sample's age at each time."""
    track = log.track
    samples = np.column_stack([track.voltage_v, track.current_a, track.battery_t_s])
    latest = track.battery_t_s.searchsorted(t_s, side="right")
    held: Floats = np.vstack([np.full(3, np.nan), samples])[latest]
    held[:, 2] = t_s - held[:, 2]
    return held
