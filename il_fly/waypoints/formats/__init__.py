"""Readers of other programs' route files."""

from pathlib import Path

from il_fly.errors import InputError
from il_fly.files.text import decode, read_bytes
from il_fly.waypoints.formats import geojson, qgc, spreadsheet, wpl, xmlmaps
from il_fly.waypoints.plan import PlanError
from il_fly.waypoints.route import MAX_POINTS, Route, plan_route

MAX_BYTES = 50_000_000
_JSON = (".plan", ".json", ".geojson")


def read_route(path: Path) -> Route:
    """The route in a file of any supported format, which is told by content and not by name."""
    data = read_bytes(path, MAX_BYTES)
    try:
        route = _read(path, data)
    except (ValueError, PlanError, RecursionError) as error:
        problem = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: {problem}.") from None
    except (TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        # The readers index into JSON as the format lays it out, and this is where it did not.
        detail = (
            f"{error} is missing" if isinstance(error, KeyError) else "a value has the wrong form"
        )
        raise InputError(f"{path}: the file is damaged: {detail}. Save it again.") from None
    if len(route.points) > MAX_POINTS:
        raise InputError(f"{path}: {len(route.points):,} points. The limit is {MAX_POINTS:,}.")
    if len(route.points) < 2:
        found = "only one waypoint" if route.points else "no waypoints"
        raise InputError(" ".join((f"{path}: it has {found}; a route needs two.", *route.remarks)))
    return route


def _read(path: Path, data: bytes) -> Route:
    if data.startswith(b"PK"):
        return xmlmaps.read_kmz(data, MAX_BYTES)
    text = decode(data).strip()
    if text.startswith("<"):
        return xmlmaps.read_xml(text)
    if wpl.HEADER.search(text[:2000]) and not text.startswith(("{", "[")):
        return plan_route(wpl.read_wpl(text))
    if text.startswith(("{", "[")) or (path.suffix.lower() in _JSON and "{" in text):
        content = geojson.parse_json(text)
        if isinstance(content, dict) and content.keys() & {"fileType", "mission", "items"}:
            return plan_route(qgc.read_plan(content))
        return geojson.read_geojson(content)
    return spreadsheet.read_csv_route(path)
