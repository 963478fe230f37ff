"""Readers of other programs' routes and zones. A format is told by content, and not by name."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from il_fly.errors import InputError
from il_fly.files.numbers import counted
from il_fly.files.text import decode, read_bytes
from il_fly.waypoints.formats import maps, qgc, spreadsheet, wpl, xmlmaps
from il_fly.waypoints.items import Move
from il_fly.waypoints.plan import Fence, Plan, PlanError
from il_fly.waypoints.route import MAX_POINTS, Route, plan_route

MAX_BYTES = 50_000_000  # a plan of 65,535 items, as QGroundControl writes it, takes about 35 MB
_MAX_ROWS = MAX_POINTS + 1000  # with room for headings and comments
_JSON = (".plan", ".json", ".geojson")


class ZoneFile(NamedTuple):
    """A file's zones and fences, and what was left out or assumed."""

    fences: tuple[Fence, ...]
    remarks: tuple[str, ...]


def read_route(path: Path) -> Route:
    """The route in a file of any supported format."""
    with _reading(path):
        found = _read(path)
        if isinstance(found, Plan):
            route = _route_of(found)
        else:
            route = found if isinstance(found, Route) else maps.route_of(found)
    if len(route.points) > MAX_POINTS:
        raise InputError(f"{path}: {len(route.points):,} points. The limit is {MAX_POINTS:,}.")
    if len(route.points) < 2:
        count = "only one waypoint" if route.points else "no waypoints"
        raise InputError(" ".join((f"{path}: it has {count}; a route needs two.", *route.remarks)))
    return route


def read_zones(path: Path) -> ZoneFile:
    """The zones of a map, to stay out of; or a ground station's fence, which may be to stay in."""
    with _reading(path):
        found = _read(path, fences_only=True)
        if isinstance(found, list):
            fences, remarks = maps.zones_of(found)
        else:
            fences = list(found.fences if isinstance(found, Plan) else ())
            inside = "Its inclusion fences are kept as such: the flight must stay inside them."
            remarks = [inside] * any(fence.inclusion for fence in fences)
    if not fences:
        advice = "Give polygons or circles in KML, GeoJSON or ED-269, or a ground station's fence."
        raise InputError(" ".join((f"{path}: it holds no zone.", *remarks, advice)))
    return ZoneFile(tuple(fences), tuple(f"{path.name}: {remark}" for remark in remarks))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turns what a reader raises into an error that names the file."""
    collecting = gc.isenabled()
    gc.disable()  # a parser makes no cycles, and the search for them doubles a large file's time
    try:
        yield
    except (ValueError, PlanError, RecursionError) as error:
        problem = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: {problem}.") from None
    except (TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        # The readers index into JSON as the format lays it out, and this is where it did not.
        detail = (
            f"{error} is missing" if isinstance(error, KeyError) else "a value has the wrong form"
        )
        raise InputError(f"{path}: the file is damaged: {detail}. Save it again.") from None
    finally:
        if collecting:
            gc.enable()


def _read(path: Path, fences_only: bool = False) -> Plan | Route | list[maps.MapShape]:
    data, suffix = read_bytes(path, MAX_BYTES), path.suffix.lower()
    if data.startswith(b"PK"):
        return xmlmaps.read_kmz(data, MAX_BYTES)
    text = decode(data).strip()
    if text.startswith("<"):
        return xmlmaps.read_xml(text)
    is_wpl = wpl.HEADER.search(text[:2000])
    if text.startswith(("{", "[")) or (suffix in _JSON and "{" in text and not is_wpl):
        content = maps.parse_json(text)
        if not (isinstance(content, dict) and content.keys() & {"fileType", "mission", "items"}):
            return maps.json_shapes(content)
        if fences_only:
            return Plan((), fences=tuple(qgc.read_fences(content)))
        return qgc.read_plan(content)
    if any(islice(re.finditer(r"\d.*", text), _MAX_ROWS, None)):
        raise ValueError(f"it has over {MAX_POINTS:,} rows. The limit is {MAX_POINTS:,} points")
    if is_wpl:
        return wpl.read_wpl(text)
    if suffix in (".poly", ".fen") or wpl.OUTLINE_HEADER.match(text):
        return wpl.read_outline(text, suffix)
    return [] if fences_only else spreadsheet.read_csv_route(path)


def _route_of(plan: Plan) -> Route:
    if plan.fences and not any(isinstance(item, Move) for item in plan.items):
        corners = sum(len(fence.corners) for fence in plan.fences if not fence.radius_m)
        circles = sum(fence.radius_m > 0 for fence in plan.fences)
        parts = ["a return point"] * bool(plan.breach_return)
        parts += [counted(corners, "corner")] * bool(corners)
        parts += [counted(circles, "circle")] * bool(circles)
        raise maps.not_a_route(f"a fence of {' and '.join(parts)}")
    return plan_route(plan)
