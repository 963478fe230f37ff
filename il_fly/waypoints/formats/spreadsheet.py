"""CSV routes, in metres or in latitude and longitude."""

from collections import Counter
from pathlib import Path

import numpy as np

from il_fly.arrays import Bools, Floats
from il_fly.files.table import PLACE, Column, read_table
from il_fly.waypoints.formats.translation import LITCHI_HEADINGS, is_litchi, read_litchi
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Plan
from il_fly.waypoints.route import Point, Route, left_out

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


def read_csv_route(path: Path) -> Route | Plan:
    """The route of a table. With no header its columns are those of `path.points`, or degrees."""
    names = _HEADINGS | {"first": ("unnamed_1",), "second": ("unnamed_2",)} | LITCHI_HEADINGS
    table = read_table(path, names, _unheaded)
    pairs = (("lat", "lon"), ("north", "east"), ("first", "second"))
    pair = next((pair for pair in pairs if set(pair) <= set(table)), None)
    if pair is None:
        cause = "x and y do not say which is north" if "x" in table else "no position was found"
        raise ValueError(f"{cause}. Name the columns north and east, or lat and lon")

    places = np.column_stack([table[key].values for key in pair])
    geographic, remarks = pair[0] == "lat", list[str]()
    if pair[0] == "first" and len(places):
        geographic = _look_like_degrees(places)
        meaning = "latitude and longitude" if geographic else "metres north and east"
        remarks.append(f"With no header, the columns were read as {meaning}.")
    kept = _rows_of_route(places, pair, geographic)
    if geographic and is_litchi(table) and kept.any():
        return read_litchi({key: column.values[kept] for key, column in table.items()})

    heights_m, datum = _heights(table, len(places))
    points = [
        Point(a, b, height_m, datum) if np.isfinite(height_m) else Point(a, b)
        for (a, b), height_m in zip(places[kept].tolist(), heights_m[kept].tolist(), strict=True)
    ]
    others = Counter({"rows with no position, such as a return": int((~kept).sum())})
    return Route(points, geographic, remarks=(*remarks, *left_out(others)))


def _look_like_degrees(places: Floats) -> bool:
    """Whether all lie within a degree, on Earth. A return row at 0, 0 may be among them."""
    placed = places[np.nan_to_num(places).any(axis=1)]
    placed = placed if len(placed) > 1 else places
    return bool(np.ptp(placed, axis=0).max() < 1 and np.abs(placed).max() <= 180)


def _rows_of_route(places: Floats, pair: tuple[str, str], geographic: bool) -> Bools:
    """All but those at either end with no position: take-offs and returns are written so."""
    zeros_are_places = not geographic or np.nanmax(np.abs(places), initial=0) < 1
    placed = (~np.isnan(places) & ((places != 0) | zeros_are_places)).sum(axis=1) > 0
    kept: Bools = np.maximum.accumulate(placed) & np.maximum.accumulate(placed[::-1])[::-1]
    for row in np.flatnonzero(kept & ~np.isfinite(places).all(axis=1)):
        raise ValueError(f"point {row + 1} lacks its {pair[0]} or {pair[1]} value")
    for row in np.flatnonzero(kept & ~placed):
        raise ValueError(
            f"point {row + 1} is at 0, 0, as a return is written, but the route goes on after it. "
            "Give its latitude and longitude, or remove it"
        )
    return kept


def _heights(table: dict[str, Column], count: int) -> tuple[Floats, Datum]:
    for key, sign, datum in _HEIGHTS:
        if key in table:
            return sign * table[key].values, datum
    return np.full(count, np.nan), Datum.NONE
