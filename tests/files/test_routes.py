import json

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from tests.files.samples import PLACES, ROUTES, item, kml, plan, waypoints, zipped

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
