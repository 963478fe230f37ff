import json

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from tests.files.samples import PLACES, ROUTES, item, kml, plan, waypoints, zipped
from tests.waypoints.field import at

LEGS = [(0, 0, 30), (100, 0, 30), (100, 100, 30)]
ENTITY = '<!DOCTYPE kml [<!ENTITY a SYSTEM "secret.txt">]><kml>&a;</kml>'
FENCE = {
    "polygons": [
        {
            "inclusion": True,
            "polygon": [[47.399, 8.499], [47.402, 8.499], [47.402, 8.501], [47.399, 8.501]],
        }
    ]
}


@pytest.mark.parametrize("name", ROUTES)
def test_every_format_gives_the_same_route(tmp_path, write, name):
    il_fly.init(write(name, ROUTES[name]), tmp_path / "made.yaml", takeoff_amsl_m=400)
    linked = write("linked.yaml", f"path: {{file: {name}, takeoff_amsl_m: 400}}")
    for mission in (tmp_path / "made.yaml", linked):
        np.testing.assert_allclose(load_mission(mission).path.points, LEGS, atol=0.01)


@pytest.mark.parametrize("name", ["simple.plan", "r.waypoints", "r.kml", "r.gpx", "degrees.csv"])
def test_utf16_and_crlf(write, name):
    write(name, ROUTES[name].replace("\n", "\r\n").encode("utf-16"))
    assert il_fly.check(write("m.yaml", f"path: {{file: {name}}}")).length_m == pytest.approx(
        200, abs=0.01
    )


@pytest.mark.parametrize("row", ["a,,", "# 5,5,5", "name,north,east", ",m,m"])
def test_rows_that_hold_no_point_are_passed_over(write, row):
    write("r.csv", f"name,north,east\n{row}\n#1,0,0\n#2,30,40\n{row}\n")
    assert il_fly.check(write("m.yaml", "path: {file: r.csv}")).length_m == 50


def test_a_name_in_a_two_byte_code_page_is_not_an_escape(write):
    line = {"type": "LineString", "name": "表示能", "coordinates": [[8.5, 47.4], [8.5, 47.401]]}
    write("r.geojson", json.dumps(line, ensure_ascii=False).encode("cp932"))
    assert round(il_fly.check(write("m.yaml", "path: {file: r.geojson}")).length_m) == 111


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("terrain.plan", plan(waypoints(10)), "above the terrain.*--height"),
        ("terrain.kml", kml("relativeToGround", 30), "above the terrain"),
        ("fenced.plan", plan(waypoints(), geoFence=FENCE), "leaves geofence area 1 by 27"),
        ("entity.kml", ENTITY, "entities"),
        ("bomb.kmz", zipped(" " * 50_000_001), "unpacks to over"),
        ("tags.kmz", zipped(f"<kml>{'<a/>' * 2_600_000}</kml>"), "over 2,500,000 tags"),
        ("lists.json", "[" + "[]," * 2_600_000, "over 2,500,000 parts"),
        ("rows.waypoints", "QGC WPL 110\n" + "1\n" * 200_000, "over 100,000 rows"),
        ("gap.waypoints", "QGC WPL 110\n1\t0\t3\t206\t\t9" + "\t0" * 6, "line 2 has an empty"),
        ("deep.geojson", "[" * 100_000, "nested too deeply"),
        ("swapped.csv", "lat,lon\n149.1,-35.3\n149.101,-35.3\n", "swapped"),
        ("degrees.csv", "north_m,east_m\n47.400,8.5\n47.401,8.5\n", "look like degrees"),
        ("xy.csv", "x,y\n0,0\n9,9\n", "which is north"),
        ("word.csv", "north,east\n0,0\n9,ten\n", "line 3: east is 'ten'"),
        ("formula.csv", "north,east\n0,0\n#REF!,5\n9,9\n", "line 3: north is '#REF!'"),
        ("spoilt.csv", "north,east\n0,0\n5?,5?\n9,9\n", "line 3: north is '5"),
        ("commas.csv", "north,east\n0,5,0,5\n9,5,9,5\n", "commas mark both"),
        ("many.csv", "north,east\n" + "1,2\n" * 100_001, "limit is 100,000"),
    ],
    ids=lambda value: value if len(value) < 16 else "",
)
def test_a_route_that_cannot_be_flown_is_refused(tmp_path, write, name, content, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.init(write(name, content), tmp_path / "m.yaml")


def test_a_swap_shows_against_the_origin(write):
    write("r.csv", "lat,lon\n" + "".join(f"{lon},{lat}\n" for lat, lon in PLACES))
    with pytest.raises(il_fly.InputError, match="look swapped"):
        il_fly.check(write("m.yaml", "path: {file: r.csv, origin: [47.4, 8.5]}"))


def test_a_given_height_replaces_terrain_heights(tmp_path, write):
    assert il_fly.init(
        write("t.plan", plan(waypoints(10))), tmp_path / "m.yaml", height_m=55
    ).height_m == (55, 55)


def test_sea_level_heights_with_no_home_are_never_flown_as_they_stand(tmp_path, write):
    checked = il_fly.init(write("r.gpx", ROUTES["r.gpx"]), tmp_path / "m.yaml")
    assert checked.height_m == (15, 15)
    assert "--takeoff-amsl" in checked.remarks[0]


def test_a_polygon_is_a_closed_route(tmp_path, write):
    ring = [[lon, lat] for lat, lon in [*PLACES, PLACES[0]]]
    checked = il_fly.init(
        write("p.json", json.dumps({"type": "Polygon", "coordinates": [ring]})), tmp_path / "m.yaml"
    )
    assert (checked.points, checked.closed) == (3, True)
    assert "an area of 3 corners, and no line: the route is its edge" in checked.remarks[0]


@pytest.mark.parametrize(
    ("name", "options", "datum"),
    [
        ("simple.plan", {}, "takeoff"),
        ("r.gpx", {"takeoff_amsl_m": 400}, "sea"),
        ("r.gpx", {}, "takeoff"),
    ],
)
def test_heights_above_sea_level_are_marked_so(tmp_path, write, name, options, datum):
    il_fly.init(write(name, ROUTES[name]), tmp_path / "m.yaml", **options)
    assert load_mission(tmp_path / "m.yaml").datum == datum


@pytest.mark.parametrize("turn", [1, -1])
def test_a_structure_scan_circles_its_outline_on_each_layer(tmp_path, write, turn):
    camera = {"AdjustedFootprintFrontal": 10, "AdjustedFootprintSide": 7, "DistanceToSurface": 15}
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "version": 3}
    scan |= {"EntranceAltitude": 50, "GimbalPitch": 0, "Layers": 2, "CameraCalc": camera}
    scan |= {"ScanBottomAlt": 20, "StructureHeight": 40, "StartFromTop": True}
    scan["polygon"] = [at(0, 0), at(20, 0), at(20, 20), at(0, 20)][::turn]
    il_fly.init(write("s.plan", plan([scan])), tmp_path / "m.yaml")
    mission = load_mission(tmp_path / "m.yaml")
    ring = [(-15, -15), (35, -15), (35, 35), (-15, 35), (-15, -15)]
    layers = [(*corner, height_m) for height_m in (35, 25) for corner in ring]
    entrance = (-15, -15, 50)
    np.testing.assert_allclose(mission.path.points, [entrance, *layers, entrance], atol=0.02)
    assert [leg.photo_m for leg in mission.itinerary.legs if leg.working] == [7] * 8


def test_init_says_what_it_left_out_and_overwrites_nothing(command, write, tmp_path):
    route = write("a: #b.plan", plan([*waypoints(), item(206, 2, 25), item(177, 2, 1, 3)]))
    assert (
        "Left out of the route: camera (1), jump (1)."
        in command("init", route, "-o", "m.yaml").stdout
    )
    assert il_fly.check(tmp_path / "m.yaml").name == "a: #b"
    with pytest.raises(il_fly.InputError, match="--force"):
        il_fly.init(route, tmp_path / "m.yaml")


def test_a_route_given_as_a_mission_points_to_init(write):
    with pytest.raises(il_fly.InputError, match=r"not a mission.*il-fly init"):
        il_fly.check(write("r.plan", ROUTES["simple.plan"]))
