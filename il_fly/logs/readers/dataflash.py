"""ArduPilot's DataFlash log, binary or as text, read by the formats that it declares.

pymavlink's reader makes an object of every record, which takes half a minute for a long flight.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, Ints, interp_rows
from il_fly.files.text import encoding_of, read_head
from il_fly.logs.readers.framing import BLOCK_BYTES, Bytes, Progress, records, take
from il_fly.logs.readers.log import Recording, parameters_of
from il_fly.mavlink_codes import FIX_3D
from il_fly.route.geodesy import autopilot_origin, from_autopilot

Table = dict[str, NDArray[Any]]
"""One kind of record: numbers as floats in the units that the text form has, and names as bytes."""
Wanted = Mapping[str, Collection[str]]
"""The columns to keep, for each kind of record."""

_MARKER, _HEADER_BYTES = (0xA3, 0x95), 3
_FMT, _FMT_BYTES = 128, 89
_FMT_FIELDS = np.dtype("u1,u1,S4,S16,S64")
_STORED = {
    **{"b": "i1", "B": "u1", "M": "u1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4"},
    **{"q": "<i8", "Q": "<u8", "g": "<f2", "f": "<f4", "d": "<f8"},
    **{"c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "L": "<i4"},
    **{"n": "S4", "N": "S16", "Z": "S64", "a": "S64"},
}
_SCALES = {"c": 0.01, "C": 0.01, "e": 0.01, "E": 0.01, "L": 1e-7}
_TEXTS = "nNZa"

_FILTERS = ("XKF1", "NKF1", "EKF1")
_BATTERIES = {"BAT": 0, "CURR": 0, "BAT2": 1, "CUR2": 1}
"""The records of a pack, and its id in firmware too old to log one."""
_ANGLES = ("Roll", "Pitch", "Yaw")
_LOCAL = ("PN", "PE", "PD", "VN", "VE", "VD")
_CLOCKS = ("TimeUS", "T", "TimeMS")
_COLUMNS = {
    **dict.fromkeys(_FILTERS, ("C", *_LOCAL, *_ANGLES)),
    **dict.fromkeys(_BATTERIES, ("Inst", "Instance", "Volt", "Curr")),
    "POS": ("Lat", "Lng", "Alt", "RelHomeAlt", "RelAlt"),
    "GPS": ("I", "Status", "Lat", "Lng", "Alt", "RelAlt", "GMS", "GWk", "Week"),
    "ATT": _ANGLES,
    "PARM": ("Name", "Value"),
}
_GPS_EPOCH_S = 315_964_800 - 18  # 6 January 1980, less the leap seconds since
_WEEK_S = 7 * 86_400
_ORIGIN_FIXES = 40  # enough for a median that no glitch moves


class RecordLayout(NamedTuple):
    """What a FMT record declares: a letter for each column's type, and the columns' names."""

    name: str
    letters: str
    columns: list[str]

    def letter(self, column: str) -> str:
        """The type of one column."""
        return self.letters[self.columns.index(column)]

    @property
    def sound(self) -> bool:
        """Whether damage has left it usable."""
        named = len(self.letters) == len(self.columns) == len(set(self.columns) - {""})
        return named and set(self.letters) <= set(_STORED)

    @property
    def stored(self) -> np.dtype[Any]:
        """A binary record's fields."""
        return np.dtype([(column, _STORED[self.letter(column)]) for column in self.columns])


def read_tables(
    path: Path, wanted: Wanted, progress: Progress
) -> dict[str, tuple[RecordLayout, Table]]:
    """The wanted kinds of record that the log holds."""
    binary = read_head(path, 2) == bytes(_MARKER)
    reader = _Binary(wanted) if binary else _Text(wanted)
    reader.read(path, progress)
    return {
        name: (
            layout,
            {key: np.concatenate(parts) for key, parts in reader.parts.pop(name).items()},
        )
        for name, layout in reader.layouts.items()
        if name in reader.parts
    }


class _Reader:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.layouts: dict[str, RecordLayout] = {}
        self.parts: dict[str, defaultdict[str, list[NDArray[Any]]]] = {}

    def _declare(self, layout: RecordLayout) -> bool:
        """Whether its records are wanted. The first sound layout of a name stands."""
        usable = layout.name in self._wanted and layout.sound
        return usable and self.layouts.setdefault(layout.name, layout) == layout

    def _kept(self, layout: RecordLayout) -> list[str]:
        return [column for column in layout.columns if column in self._wanted[layout.name]]

    def _add(self, layout: RecordLayout, column: str, values: NDArray[Any]) -> None:
        self.parts.setdefault(layout.name, defaultdict(list))[column].append(values)


class _Binary(_Reader):
    def __init__(self, wanted: Wanted) -> None:
        super().__init__(wanted)
        self._lengths = np.zeros(256, np.intp)
        self._lengths[_FMT] = _FMT_BYTES
        self._numbered: dict[int, RecordLayout] = {}

    def read(self, path: Path, progress: Progress) -> None:
        for data, starts in records(path, self._candidates, progress):
            numbers = data[starts + 2]
            for number, layout in self._numbered.items():
                if len(own := starts[numbers == number]):
                    self._unpack(layout, take(data, own + _HEADER_BYTES, layout.stored.itemsize))

    def _candidates(self, data: Bytes) -> tuple[Ints, Ints]:
        starts = np.flatnonzero(data[:-_FMT_BYTES] == _MARKER[0])
        starts = starts[data[starts + 1] == _MARKER[1]]
        numbers = data[starts + 2]
        formats = take(data, starts[numbers == _FMT] + _HEADER_BYTES, _FMT_FIELDS.itemsize)
        for number, length, *texts in formats.view(_FMT_FIELDS).ravel().tolist():
            self._learn_format(
                number, length, *(t.split(b"\0")[0].decode("latin-1") for t in texts)
            )
        return starts, self._lengths[numbers]

    def _learn_format(self, number: int, length: int, *texts: str) -> None:
        name, letters, columns = texts
        if self._lengths[number] or not re.fullmatch(r"\w+ [a-zA-Z]+", f"{name} {letters}", re.A):
            return
        self._lengths[number] = length
        layout = RecordLayout(name, letters, columns.split(","))
        if self._declare(layout) and layout.stored.itemsize + _HEADER_BYTES <= length:
            self._numbered[number] = layout

    def _unpack(self, layout: RecordLayout, rows: Bytes) -> None:
        fields = rows.view(layout.stored).ravel()
        for column in self._kept(layout):
            letter, values = layout.letter(column), fields[column]
            if letter not in _TEXTS:
                values = values.astype(float) * _SCALES.get(letter, 1.0)
            self._add(layout, column, values)


class _Text(_Reader):
    def read(self, path: Path, progress: Progress) -> None:
        size, done = path.stat().st_size, 0
        prefixes = tuple(f"{name}," for name in ("FMT", *self._wanted))
        with path.open(encoding=encoding_of(read_head(path)), errors="replace") as file:
            while lines := file.readlines(BLOCK_BYTES):
                rows = defaultdict(list)
                for line in lines:
                    if line.startswith(prefixes):
                        name, *cells = line.replace(" ", "").rstrip().split(",")
                        rows[name].append(cells)
                for cells in rows.pop("FMT", []):
                    if len(cells) > 4:
                        self._declare(RecordLayout(cells[2], cells[3], cells[4:]))
                for name in rows.keys() & self.layouts.keys():
                    self._parse(self.layouts[name], rows[name])
                done += sum(map(len, lines))
                progress(min(done / size, 1.0))

    def _parse(self, layout: RecordLayout, rows: list[list[str]]) -> None:
        rows = [cells for cells in rows if len(cells) == len(layout.columns)]
        for column in self._kept(layout) if rows else ():
            place = layout.columns.index(column)
            texts = [cells[place] for cells in rows]
            if layout.letter(column) in _TEXTS:
                self._add(layout, column, np.char.encode(texts, "ascii", "replace"))
            else:
                self._add(layout, column, np.array([_number(text) for text in texts]))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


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
        elevations_m=_elevations_m(tables),
    )


def _elevations_m(tables: dict[str, Table]) -> Floats | None:
    for kind, height in (("POS", "RelHomeAlt"), ("POS", "RelAlt"), ("GPS", "RelAlt")):
        _, amsl_m, height_m = _timed(tables.get(kind, {}), "Alt", height).T
        if np.isfinite(elevations_m := amsl_m - height_m).any():
            return np.array(elevations_m)
    return None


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
