"""ArduPilot's DataFlash log, binary or as text."""

from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, interp_rows
from il_fly.logs.readers.dataflash_records import RecordLayout, Table, read_tables
from il_fly.logs.readers.framing import Progress
from il_fly.logs.readers.log import Recording, parameters_of
from il_fly.mavlink_codes import FIX_3D
from il_fly.route.geodesy import autopilot_origin, from_autopilot

_FILTERS = ("XKF1", "NKF1", "EKF1")
_BATTERIES = {"BAT": 0, "CURR": 0, "BAT2": 1, "CUR2": 1}
"""The records of a pack, and its id in firmware too old to log one."""
_ANGLES = ("Roll", "Pitch", "Yaw")
_LOCAL = ("PN", "PE", "PD", "VN", "VE", "VD")
_CLOCKS = ("TimeUS", "T", "TimeMS")
_COLUMNS = {
    **dict.fromkeys(_FILTERS, ("C", *_LOCAL, *_ANGLES)),
    **dict.fromkeys(_BATTERIES, ("Inst", "Instance", "Volt", "Curr")),
    "POS": ("Lat", "Lng", "RelHomeAlt", "RelAlt"),
    "GPS": ("I", "Status", "Lat", "Lng", "RelAlt", "GMS", "GWk", "Week"),
    "ATT": _ANGLES,
    "PARM": ("Name", "Value"),
}
_GPS_EPOCH_S = 315_964_800 - 18  # 6 January 1980, less the leap seconds since
_WEEK_S = 7 * 86_400
_ORIGIN_FIXES = 40  # enough for a median that no glitch moves


def read(path: Path, progress: Progress) -> Recording:
    """Read motion, batteries and parameters. Names and units come from the log's own formats."""
    found = read_tables(path, {kind: (*_CLOCKS, *c) for kind, c in _COLUMNS.items()}, progress)
    if not found:
        raise ValueError("the log is damaged beyond reading, or holds no position or battery")
    tables = {kind: _first_instance(kind, table) for kind, (_, table) in found.items()}
    packs: dict[int, Floats] = {}
    for kind in sorted(found.keys() & _BATTERIES.keys()):
        packs |= _packs(*found[kind])
    parameters = _parameters(tables.get("PARM", {}))
    return Recording(
        "ArduPilot DataFlash",
        *_motion(tables),
        packs,
        "simulated" if "SIM_SPEEDUP" in parameters else "measured",
        "ardupilot",
        attitude=_attitude(tables),
        utc_offset_s=_utc_offset_s(tables.get("GPS", {})),
        parameters=parameters,
    )


def _first_instance(kind: str, table: Table) -> Table:
    """Filter cores and GPS receivers take turns in one table. A receiver needs a fix."""
    if kind == "GPS" and "Status" in table:
        keep = (table["Status"] >= FIX_3D) & (table.get("I", 0) == 0)
    elif "C" in table:
        keep = table["C"] == 0
    else:
        return table
    return {column: values[keep] for column, values in table.items()}


def _timed(table: Table, *columns: str) -> Floats:
    """Rows of seconds since boot and these columns, with NaN for those that it lacks."""
    # Old GPS records use TimeMS for the time of the week, and T for the time since boot.
    numbers = {name: values for name, values in table.items() if values.dtype.kind == "f"}
    clock = next((name for name in _CLOCKS if name in numbers), None)
    if clock is None:
        return np.empty((0, 1 + len(columns)))
    t_s = numbers[clock] / (1e6 if clock == "TimeUS" else 1e3)
    return np.column_stack([t_s, *(numbers.get(name, np.nan * t_s) for name in columns)])


def _packs(layout: RecordLayout, table: Table) -> dict[int, Floats]:
    rows = _timed(table, "Volt", "Curr", "Inst" if "Inst" in table else "Instance")
    for place, column in enumerate(("Volt", "Curr"), 1):
        if column in table and layout.letter(column) in "hH":
            rows[:, place] /= 100  # old firmware stored hundredths in plain integers
    ids = np.nan_to_num(rows[:, 3], nan=_BATTERIES[layout.name], posinf=0, neginf=0)
    return {int(n): rows[ids == n, :3] for n in np.unique(ids)}


def _parameters(table: Table) -> dict[str, float]:
    if "Name" not in table or "Value" not in table:
        return {}
    return parameters_of(table["Name"], table["Value"])


def _attitude(tables: dict[str, Table]) -> Floats | None:
    for kind in ("ATT", *_FILTERS):
        if len(rows := _timed(tables.get(kind, {}), *_ANGLES)):
            rows[:, 1:] = np.radians(rows[:, 1:])
            return rows
    return None


def _utc_offset_s(gps: Table) -> float | None:
    rows = _timed(gps, *(("GWk", "GMS") if "GWk" in gps else ("Week", "TimeMS")))
    t_s, week, of_week_ms = rows[rows[:, 1] > 0].T
    utc_s = _GPS_EPOCH_S + week * _WEEK_S + of_week_ms / 1e3
    return float(np.median(utc_s - t_s)) if len(t_s) else None


def _world(table: Table) -> Floats:
    height = "RelHomeAlt" if "RelHomeAlt" in table else "RelAlt"
    rows = _timed(table, "Lat", "Lng", height)
    return np.column_stack([rows, np.full((len(rows), 3), np.nan)])


def _motion(tables: dict[str, Table]) -> tuple[Floats, bool]:
    """Rows as `Recording.motion` has them, and whether they are on the globe."""
    local = _timed(next((tables[kind] for kind in _FILTERS if kind in tables), {}), *_LOCAL)
    local[:, 3] *= -1
    filtered, fixes = _world(tables.get("POS", {})), _world(tables.get("GPS", {}))
    if np.isfinite(filtered[:, 3]).any():
        # POS follows whichever filter core is in charge, and is already on the globe.
        if len(local):
            filtered[:, 4:] = interp_rows(filtered[:, 0], local[:, 0], local[:, 4:])
        return filtered, True
    world = fixes if len(fixes) else filtered
    if len(local) and len(world):
        return _on_the_globe(local, world), True
    return (local, False) if len(local) else (world, True)


def _on_the_globe(local: Floats, world: Floats) -> Floats:
    """The filter's positions in degrees, about the origin that the later fixes imply."""
    fixes = world[len(world) // 2 :: len(world) // _ORIGIN_FIXES + 1]
    local_m = interp_rows(fixes[:, 0], local[:, 0], local[:, 1:3])
    origins = [
        autopilot_origin((fix[1], fix[2]), at[0], at[1], px4=False)
        for fix, at in zip(fixes, local_m, strict=True)
    ]
    lat_deg, lon_deg = np.median(origins, axis=0)
    place = from_autopilot(local[:, 1], local[:, 2], lat_deg, lon_deg, px4=False)
    return np.column_stack([local[:, 0], *place, local[:, 3:]])
