import json
from dataclasses import replace

import pytest

import il_fly
from il_fly.waypoints.formats import read_route, read_zones
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Fence, Plan
from tests.files.samples import zipped
from tests.waypoints.field import HOME, A, B, at, do, plan

SQUARE = (at(0, 0), at(400, 0), at(400, 300), at(0, 300))
HOLE = (at(50, 50), at(90, 50), at(90, 90))
ZONE, INSIDE, CIRCLE = Fence(False, SQUARE), Fence(True, SQUARE), Fence(False, (HOME,), 12)


def ring(corners):
    return [[lon, lat] for lat, lon in (*corners, corners[0])]


def feature(geometry, **properties):
    one = {"type": "Feature", "properties": properties, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "features": [one]})


def ed269(projection, unit="M", restriction="PROHIBITED", key="UASZoneList"):
    volume = {"uomDimensions": unit, "horizontalProjection": projection}
    volume |= {"lowerLimit": 0, "lowerVerticalReference": "AGL"}
    volume |= {"upperLimit": 100, "upperVerticalReference": "AMSL"}
    zone = {"name": "Helipad", "restriction": restriction, "type": "COMMON", "geometry": [volume]}
    return json.dumps({key: [zone]})


def kml_ring(corners, height_m=0):
    listed = " ".join(f"{lon},{lat},{height_m}" for lon, lat in ring(corners))
    return f"<LinearRing><coordinates>{listed}</coordinates></LinearRing>"


def kml(inside="", name="", more="", height_m=0):
    polygon = f"<Polygon>{inside}<outerBoundaryIs>{kml_ring(SQUARE, height_m)}</outerBoundaryIs>"
    return f"<kml><Placemark><name>{name}</name>{polygon}</Polygon>{more}</Placemark></kml>"


def rows(*places):
    return "".join(f"{lat} {lon}\n" for lat, lon in places)


def wpl(*items):
    lines = (
        f"{k}\t0\t3\t{c}\t{p}\t0\t0\t0\t{a}\t{b}\t0\t1" for k, (c, p, (a, b)) in enumerate(items)
    )
    return "\n".join(("QGC WPL 110", *lines))


POLYGON = {"type": "Polygon", "coordinates": [ring(SQUARE)]}
POINT = {"type": "Point", "coordinates": HOME[::-1]}
LAYER = {"upper": 400, "upperReference": "AGL", "lower": 100, "lowerReference": "AMSL", "uom": "ft"}
ED318 = feature(POLYGON | {"layer": LAYER}, type="PROHIBITED", name=[{"text": "Helipad"}])
HELIPAD = {"name": "Helipad", "top_m": 100, "top_datum": Datum.SEA}
ABOVE_GROUND = "<altitudeMode>relativeToGround</altitudeMode>"
WALL = (
    f"<Polygon><coordinates>{'8.5,47.4,0 8.6,47.4,0 8.6,47.4,9 8.5,47.4,9'}</coordinates></Polygon>"
)
FEN = "#saved by APM Planner 1.3.81\n" + rows(at(9, 9), *SQUARE, SQUARE[0])
POLY = "#saved by Mission Planner 1.3.81\n" + rows(*SQUARE, SQUARE[0])
FENCE_ROWS = [(5001, 4, corner) for corner in SQUARE]


@pytest.mark.parametrize(
    ("content", "fences"),
    [
        (feature(POLYGON), [ZONE]),
        (feature({"type": "LineString", "coordinates": ring(SQUARE)}), [ZONE]),
        (
            feature({"type": "MultiPolygon", "coordinates": [[ring(SQUARE), ring(HOLE)]]}),
            [ZONE._replace(holes=(HOLE,))],
        ),
        (feature(POINT, radius_m=12, top_m="40"), [CIRCLE._replace(top_m=40)]),
        (feature(POINT | {"extent": {"subType": "Circle", "radius": 12}}), [CIRCLE]),
        (ED318, [Fence(False, SQUARE, 0, (), "Helipad", 121.92, Datum.TERRAIN, 30.48, Datum.SEA)]),
        (feature(POLYGON | {"layer": {"upper": 500, "upperReference": "WGS84"}}), [ZONE]),
        (ed269(POLYGON), [ZONE._replace(**HELIPAD)]),
        (ed269(POLYGON, "FT", key="features"), [ZONE._replace(**HELIPAD | {"top_m": 30.48})]),
        (
            ed269({"type": "Circle", "center": HOME[::-1], "radius": 12}),
            [CIRCLE._replace(**HELIPAD)],
        ),
        (
            kml(f"<innerBoundaryIs>{kml_ring(HOLE)}</innerBoundaryIs>"),
            [ZONE._replace(holes=(HOLE,))],
        ),
        (zipped(kml(name="Barn", more=WALL)), [ZONE._replace(name="Barn")]),
        (kml(ABOVE_GROUND, height_m=2), [ZONE]),
        (
            kml(f"<extrude>1</extrude>{ABOVE_GROUND}", height_m=40),
            [ZONE._replace(top_m=40, top_datum=Datum.TERRAIN)],
        ),
        (POLY, [ZONE]),
        (POLY.replace(".", ","), [ZONE]),
        (FEN, [INSIDE]),
        (wpl((5000, 0, HOME), *FENCE_ROWS, (5004, 12, HOME)), [INSIDE, CIRCLE]),
        (plan_text(replace(plan(do(92)), fences=(INSIDE, CIRCLE))), [INSIDE, CIRCLE]),
    ],
    ids=range(19),
)
def test_zones_are_read(write, content, fences):
    assert read_zones(write("zones", content)).fences == tuple(fences)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (feature(POINT), "no zone.*points with no radius_m"),
        (ed269(POLYGON, restriction="NO_RESTRICTION"), "no zone.*with no restriction"),
        (ed269(None), r"no zone.*with no shape \(1\)"),
        (ed269(POLYGON, "FL"), "neither m nor ft"),
        (feature(POINT, radius=-3), "radius of -3"),
        (feature({"type": "Polygon", "coordinates": [ring([(2e5, 6e5)] * 3)]}), "are they metres"),
        (wpl(*FENCE_ROWS[:3]), "fence of 4 corners lacks"),
        (POLY + "north\n", "line 7 is not a latitude"),
        (plan_text(plan(A, B)), "no zone"),
        ("lat,lon\n47,8\n47.1,8\n47,8.1", "no zone"),
    ],
    ids=range(10),
)
def test_a_file_with_no_usable_zone_is_refused(write, content, message):
    with pytest.raises(il_fly.InputError, match=message):
        read_zones(write("zones", content))


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (ED318, r"1 ED-318 zone \(Helipad\)"),
        (ed269(POLYGON), "1 ED-269 zone"),
        (feature(POLYGON, geofence_type="nfz"), "1 zone"),
        (kml(name="No-fly area"), r"zone \(No-fly area\)"),
        (feature({"type": "LineString", "coordinates": ring(SQUARE)}, name="NFZ"), "1 zone"),
        (FEN, "a fence of a return point and 4 corners"),
        (wpl(*FENCE_ROWS), "a fence of 4 corners"),
        (plan_text(Plan((), fences=(CIRCLE,))), "a fence of 1 circle"),
    ],
    ids=range(8),
)
def test_a_zone_or_a_fence_is_never_a_route(write, tmp_path, content, what):
    with pytest.raises(il_fly.InputError, match=f"{what}.*not a route.*--keep-out"):
        il_fly.init(write("zones", content), tmp_path / "m.yaml")


@pytest.mark.parametrize("content", [POLY, kml(name="Orchard"), feature(POLYGON)], ids=range(3))
def test_a_plain_polygon_is_a_route_with_a_warning(write, content):
    route = read_route(write("area", content))
    assert (len(route.points), route.closed) == (4, True)
    assert "area of 4 corners" in route.remarks[0] and "--keep-out" in route.remarks[0]


def test_a_line_beside_a_zone_is_the_route(write):
    line = "<Placemark><LineString><coordinates>8.5,47.4 8.5,47.41</coordinates></LineString>"
    path = write("both.kml", kml(name="No fly").replace("</kml>", f"{line}</Placemark></kml>"))
    assert (len(read_route(path).points), len(read_zones(path).fences)) == (2, 1)
    assert "zones, which --keep-out takes (1)" in read_route(path).remarks[0]


@pytest.mark.parametrize(
    "name", ["no_fly.geojson", "no_fly_ed269.json", "boundary.fen", "fence.waypoints"]
)
def test_the_shared_zones(data, name):
    (fence,) = read_zones(data / "cases2" / name).fences
    assert (len(fence.corners), fence.top_m) == (4, None if fence.inclusion else 120)
    with pytest.raises(il_fly.InputError, match="not a route"):
        read_route(data / "cases2" / name)
