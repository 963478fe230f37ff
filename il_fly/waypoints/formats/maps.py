"""What map files draw, as a route or as zones; and those that are JSON: GeoJSON, ED-318, ED-269."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.files.numbers import counted, finite
from il_fly.route.geodesy import Origin
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Fence, on_earth
from il_fly.waypoints.route import MAX_POINTS, Point, Route, left_out

MAX_PARTS = 2_500_000
"""Tags, brackets or corners in a file. Real ones spend over 20 bytes on each, in 50 MB at most."""

_FOOT_M = 0.3048
_UNITS = {**dict.fromkeys(("", "m", "metre", "meter"), 1.0), "ft": _FOOT_M, "feet": _FOOT_M}
_DATUMS = {
    **dict.fromkeys(("agl", "gnd", "sfc"), Datum.TERRAIN),
    **dict.fromkeys(("amsl", "msl"), Datum.SEA),
}
_RESTRICTIONS = ("prohibited", "req_authorisation", "req_authorization", "conditional", "uspace")
_UNRESTRICTED = "no_restriction"
_ZONE_KEYS = ("upper", "upperlimit", "restriction", "geofence_type", "top_m", "top_ft")
_ZONE_NAME = re.compile(r"no.?fly|keep.?out|geo.?fence|\bnfz\b|exclusion|prohibited", re.IGNORECASE)
_PARTS = ("features", "uaszonelist", "geometries", "geometry", "horizontalprojection")
_NAME_LETTERS = 80  # enough to tell zones apart, and to fit in a sentence


class MapShape(NamedTuple):
    """One thing on a map."""

    kind: Literal["point", "line", "area", "empty"]
    rings: Sequence[Sequence[Any]]
    """Its positions, and those of any holes: longitude, latitude and height, as written."""
    datum: Datum = Datum.UNSTATED
    facts: Mapping[str, Any] = MappingProxyType({})
    """What the file says of it, with the keys in lower case."""

    @property
    def name(self) -> str:
        """ED-318 gives one in each language."""
        name = self.facts.get("name") or self.facts.get("identifier") or ""
        name = name[0] if isinstance(name, list) else name
        name = name.get("text") or "" if isinstance(name, dict) else name
        return " ".join(str(name).split())[:_NAME_LETTERS]

    @property
    def restriction(self) -> str:
        """ED-269 has a key for it, and ED-318 has it as the type."""
        return str(self.facts.get("restriction") or self.facts.get("type") or "").strip().lower()

    @property
    def is_zone(self) -> bool:
        """Whether the file says that it is a zone or a fence."""
        stated = self.restriction in (*_RESTRICTIONS, _UNRESTRICTED)
        stated |= any(key in self.facts for key in _ZONE_KEYS)
        if self.kind == "point":
            return stated
        return self.encloses and bool(stated or _ZONE_NAME.search(self.name))

    @property
    def encloses(self) -> bool:
        """Whether it is a polygon, or a line that ends where it began."""
        edge = self.rings[0]
        if self.kind != "line" or len(edge) < 4:
            return self.kind == "area"
        first, last = self._replace(rings=[(edge[0], edge[-1])]).positions()[:, :2].tolist()
        return bool(first == last)

    def positions(self, ring: int = 0) -> Floats:
        """Latitude, longitude and height, which is NaN where the file has none."""
        rows = [row.split(",") if isinstance(row, str) else row for row in self.rings[ring]]
        if odd := [row for row in rows if not 2 <= len(row) <= 4]:
            raise ValueError(f"{odd[0]!r:.60} is not longitude,latitude[,altitude]")
        if rows and isinstance(self.rings[ring][0], str) and max(map(len, rows)) > 3:
            raise ValueError("commas part both its coordinates and their decimals")
        heights = (finite(row[2]) if len(row) > 2 and row[2] is not None else None for row in rows)
        places = ((finite(row[1]), finite(row[0])) for row in rows)
        return np.array([(*a, b) for a, b in zip(places, heights, strict=True)], float).reshape(
            -1, 3
        )


def route_of(shapes: Sequence[MapShape]) -> Route:
    """The first line; else the first polygon's edge; else the points in order."""
    zones = [shape for shape in shapes if shape.is_zone]
    lines, areas, marks = (
        [shape for shape in shapes if shape.kind == kind and not shape.is_zone]
        for kind in ("line", "area", "point")
    )
    if zones and not lines:
        standard = {"upper": "ED-318 ", "uomdimensions": "ED-269 "}
        kind = next((name for key, name in standard.items() if key in zones[0].facts), "")
        named = f" ({zones[0].name}{', and others' * (len(zones) > 1)})" * bool(zones[0].name)
        raise not_a_route(f"a list of {counted(len(zones), f'{kind}zone')}{named}")
    chosen = (lines + areas)[:1] or marks
    if (count := sum(len(shape.rings[0]) for shape in chosen)) > MAX_POINTS + 1:
        raise ValueError(f"{count:,} points. The limit is {MAX_POINTS:,}")
    points = [
        Point(lat, lon, height_m, shape.datum) if height_m == height_m else Point(lat, lon)
        for shape in chosen
        for lat, lon, height_m in shape.positions().tolist()
    ]
    edge = bool(areas and not lines)
    closed = edge or (len(points) > 3 and points[0] == points[-1])
    if closed and points and points[0] == points[-1]:
        points.pop()
    others = {
        "further lines": len((lines + areas)[1:]),
        "single points": len(marks) if lines or areas else 0,
        "zones, which --keep-out takes": len(zones),
    }
    warning = (
        f"The file holds an area of {len(points):,} corners, and no line: the route is its edge. "
        "If it is a zone to stay out of, give it to --keep-out instead."
    )
    return Route(points, closed=closed, remarks=(warning,) * edge + left_out(Counter(others)))


def not_a_route(what: str) -> ValueError:
    """The error for a file that declares itself a zone or a fence."""
    return ValueError(
        f"it is {what}, and not a route. Give it beside a route: il-fly init ROUTE --keep-out FILE"
    )


def zones_of(shapes: Sequence[MapShape]) -> tuple[list[Fence], list[str]]:
    """Every polygon, closed line and circle as a zone to stay out of, and remarks."""
    zones: dict[Fence, None] = {}
    others, assumed = Counter[str](), dict[str, None]()
    for shape in shapes:
        if shape.kind == "empty" or shape.restriction == _UNRESTRICTED:
            others[f"zones with no {'shape' if shape.kind == 'empty' else 'restriction'}"] += 1
            continue
        positions = shape.positions()
        corners, radius_m = _corners(positions), _radius_m(shape, assumed)
        if shape.kind == "point" and not radius_m:
            others["points with no radius_m"] += 1
        elif shape.kind == "line" and not shape.encloses:
            others["open lines"] += 1
        elif not _is_wall(positions, corners):
            holes = tuple(_corners(shape.positions(k)) for k in range(1, len(shape.rings)))
            top = _limit(shape, "upper", assumed) or _drawn_top(shape, positions)
            floor = _limit(shape, "lower", assumed)
            floor = floor if floor and floor[0] > 0 else None
            limits = (*(top or (None, Datum.TAKEOFF)), *(floor or (None, Datum.TAKEOFF)))
            zones[Fence(False, corners, radius_m, holes, shape.name, *limits)] = None
            if _is_temporary(shape):
                assumed["Zones that hold only at certain times are taken to hold always."] = None
    listed = ", ".join(f"{name} ({count:,})" for name, count in others.items())
    return list(zones), [*assumed, *[f"Not taken as zones: {listed}."] * bool(listed)]


def _corners(positions: Floats) -> tuple[Origin, ...]:
    if len(positions):
        on_earth(positions[np.abs(positions[:, 0]).argmax()].tolist())
        on_earth(positions[np.abs(positions[:, 1]).argmax()].tolist())
    corners = [(lat, lon) for lat, lon in positions[:, :2].tolist()]
    if not corners:
        raise ValueError("a zone has no corners")
    return tuple(corners[:-1] if len(corners) > 1 and corners[0] == corners[-1] else corners)


def _is_wall(positions: Floats, corners: tuple[Origin, ...]) -> bool:
    """Whether it is an upright face, such as KML draws round a volume beside its roof."""
    return len(set(corners)) < 3 < len(positions) and bool(np.ptp(positions[:, 2]) > 0)


def _radius_m(shape: MapShape, assumed: dict[str, None]) -> float:
    facts = shape.facts
    key = next((key for key in ("radius_m", "radius_ft", "radius") if facts.get(key)), None)
    if shape.kind != "point" or key is None:
        return 0.0
    if (radius := finite(facts[key])) < 0:
        raise ValueError(f"a circle has a radius of {radius:g}")
    if key == "radius" and _unit_m(shape) != 1:  # the standards give the unit for heights alone
        assumed["A circle's radius is taken as metres, though its heights are in feet."] = None
    return radius * (_FOOT_M if key == "radius_ft" else 1)


def _unit_m(shape: MapShape) -> float:
    unit = str(shape.facts.get("uom") or shape.facts.get("uomdimensions") or "").strip().lower()
    if unit.rstrip("s") not in _UNITS:
        raise ValueError(f"a zone's heights are in {unit!r:.20}, which is neither m nor ft")
    return _UNITS[unit.rstrip("s")]


def _limit(shape: MapShape, side: str, assumed: dict[str, None]) -> tuple[float, Datum] | None:
    """The `upper` or `lower` limit. One that cannot be placed is none, which only enlarges it."""
    facts = shape.facts
    for key, unit_m in (("top_m", 1.0), ("top_ft", _FOOT_M)) if side == "upper" else ():
        if facts.get(key) not in (None, ""):
            return finite(facts[key]) * unit_m, Datum.TAKEOFF
    if (value := facts.get(side, facts.get(f"{side}limit"))) in (None, ""):
        return None
    reference = facts.get(f"{side}reference") or facts.get(f"{side}verticalreference")
    if (datum := _DATUMS.get(str(reference).strip().lower())) is None:
        assumed["Limits that are above neither the ground nor sea level are not used."] = None
        return None
    return finite(value) * _unit_m(shape), datum


def _drawn_top(shape: MapShape, positions: Floats) -> tuple[float, Datum] | None:
    """The roof of a KML polygon that is extruded. Other heights may be the ground's."""
    solid = shape.facts.get("extrude") and shape.datum in (Datum.SEA, Datum.TERRAIN)
    return (top_m, shape.datum) if solid and (top_m := float(positions[:, 2].max())) > 0 else None


def _is_temporary(shape: MapShape) -> bool:
    periods = shape.facts.get("applicability") or shape.facts.get("limitedapplicability") or ()
    return isinstance(periods, list) and any(
        isinstance(period, dict) and str(period.get("permanent")).lower() != "yes"
        for period in periods
    )


def parse_json(text: str) -> Any:
    """JSON, with a message that names the place of a mistake."""
    if text.count("[") + text.count("{") > MAX_PARTS or text.count(",") > 3 * MAX_PARTS:
        raise ValueError(f"it has over {MAX_PARTS:,} parts, the limit")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON at line {error.lineno}: {error.msg}") from None


def json_shapes(content: Any) -> list[MapShape]:
    """The shapes of GeoJSON, of ED-318, which extends it, or of a list of ED-269 zones."""
    shapes = list(_shapes(content, {}))
    if not shapes and not (isinstance(content, dict) and "type" in content):
        raise ValueError("this JSON is neither a QGroundControl plan nor GeoJSON nor ED-269")
    return shapes


def _shapes(node: Any, facts: dict[str, Any]) -> Iterator[MapShape]:
    """Each geometry, with what the feature or the ED-269 zone and volume round it say."""
    if isinstance(node, list):
        for child in node:
            yield from _shapes(child, facts)
    if not isinstance(node, dict) or not node:
        return
    node = _lower(node)
    own = node if node.keys() & {"restriction", "horizontalprojection"} else {}
    properties = _lower(node.get("properties"))
    for more in (own, properties, properties.get("layer"), node.get("layer"), node.get("extent")):
        facts = facts | _lower(more) if more else facts
    if (positions := node.get("coordinates", node.get("center"))) is None:
        shapes = [shape for key in _PARTS for shape in _shapes(node.get(key), facts)]
        yield from shapes or [MapShape("empty", [[]], facts=facts)] * bool(
            own or "geometry" in node
        )
        return
    kind = node["type"].lower()
    facts = facts | {"radius": node["radius"]} if "radius" in node else facts
    for part in positions if kind.startswith("multi") else [positions]:
        if kind.endswith("polygon") and part:
            yield MapShape("area", part, facts=facts)
        elif kind.endswith("linestring"):
            yield MapShape("line", [part], facts=facts)
        elif kind.endswith(("point", "circle")):
            yield MapShape("point", [[part]], facts=facts)
        elif part:
            raise ValueError(f"{node['type']!r:.40} is not a geometry of GeoJSON's")


def _lower(given: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in given.items()} if isinstance(given, dict) else {}
