"""GeoJSON lines, polygons and points."""

import json
from collections.abc import Iterator
from typing import Any

from il_fly.files.numbers import finite
from il_fly.waypoints.items import Datum
from il_fly.waypoints.route import Point, Route, line_route


def parse_json(text: str) -> Any:
    """JSON, with a message that names the place of a mistake."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON at line {error.lineno}: {error.msg}") from None


def read_geojson(content: Any) -> Route:
    """The first line; else the first polygon's outline; else the points in order."""
    if not isinstance(content, dict) or "type" not in content:
        raise ValueError("this JSON is neither a QGroundControl plan nor GeoJSON")
    shapes: dict[str, list[Any]] = {"point": [], "linestring": [], "polygon": []}
    for geometry in _geometries(content):
        kind = geometry["type"].lower()
        parts = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
        shapes[kind.removeprefix("multi")] += parts
    lines = shapes["linestring"] + [rings[0] for rings in shapes["polygon"]]
    return line_route(
        [[_point(position) for position in line] for line in lines],
        [_point(position) for position in shapes["point"]],
        ring=bool(lines) and not shapes["linestring"],
    )


def _geometries(node: dict[str, Any] | None) -> Iterator[dict[str, Any]]:
    if node and "coordinates" in node:
        yield node
    elif node:
        for child in [*node.get("features", []), *node.get("geometries", []), node.get("geometry")]:
            yield from _geometries(child)


def _point(position: list[Any]) -> Point:
    """GeoJSON puts longitude first. Its heights should be absolute, and often are not."""
    lat_deg, lon_deg = finite(position[1]), finite(position[0])
    if len(position) < 3 or position[2] is None:
        return Point(lat_deg, lon_deg)
    return Point(lat_deg, lon_deg, finite(position[2]), Datum.UNSTATED)
