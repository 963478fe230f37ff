"""CSV routes, in metres or in latitude and longitude."""

from pathlib import Path

import numpy as np

from il_fly.files.headings import PLACE
from il_fly.files.table import read_table
from il_fly.plans.route import Datum, Route, Waypoint

_HEADINGS = PLACE | {"agl": ("agl", "alt_agl", "altitude_agl", "height_agl")}
_HEIGHTS = (
    ("height", 1, Datum.TAKEOFF),
    ("down", -1, Datum.TAKEOFF),
    ("amsl", 1, Datum.SEA),
    ("agl", 1, Datum.TERRAIN),
    ("alt", 1, Datum.UNSTATED),
    ("z", 1, Datum.UNSTATED),
)


def _unheaded(count: int) -> tuple[str, ...]:
    if count > 3:
        raise ValueError(
            f"it has {count} columns and no header. Add one: north,east,height or lat,lon,height"
        )
    return ("unnamed_1", "unnamed_2", "alt")[:count]


def read_csv_route(path: Path) -> Route:
    """The route of a table. With no header its columns are those of `path.points`, or degrees."""
    names = _HEADINGS | {"first": ("unnamed_1",), "second": ("unnamed_2",)}
    table = read_table(path, names, _unheaded)
    pairs = (("lat", "lon"), ("north", "east"), ("first", "second"))
    pair = next((pair for pair in pairs if set(pair) <= set(table)), None)
    if pair is None:
        cause = "x and y do not say which is north" if "x" in table else "no position was found"
        raise ValueError(f"{cause}. Name the columns north and east, or lat and lon")
    places = np.column_stack([table[key].values for key in pair])
    if not np.isfinite(places).all():
        row = int(np.isfinite(places).all(axis=1).argmin()) + 1
        raise ValueError(f"point {row} lacks its {pair[0]} or {pair[1]} value")
    geographic, remarks = pair[0] == "lat", []
    if pair[0] == "first" and len(places):
        geographic = bool(np.ptp(places, axis=0).max() < 1 and np.abs(places).max() <= 180)
        meaning = "latitude and longitude" if geographic else "metres north and east"
        remarks.append(f"With no header, the columns were read as {meaning}.")
    heights_m, datum = np.full(len(places), np.nan), Datum.NONE
    for key, sign, its_datum in reversed(_HEIGHTS):
        if key in table:
            heights_m, datum = sign * table[key].values, its_datum
    points = [
        Waypoint(a, b, height_m, datum) if np.isfinite(height_m) else Waypoint(a, b)
        for (a, b), height_m in zip(places.tolist(), heights_m.tolist(), strict=True)
    ]
    return Route(points, geographic, remarks=tuple(remarks))
