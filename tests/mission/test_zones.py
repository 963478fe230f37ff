"""Zones, fences and rooms, as the commands meet them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import il_fly
from il_fly.arrays import midpoints
from il_fly.guidance.limits import fastest_within
from il_fly.mission.file import KEPT, load_mission, load_with_remarks, save_mission
from il_fly.mission.plan import CameraCommand
from il_fly.route.geodesy import to_geodetic
from il_fly.waypoints.commands import return_home
from testbed import exports
from testbed.plans import HOME
from testbed.zones import as_keys, densely, random_zones, true_clearance_m

ROUTE = {"points": [[0, 0], [120, 0], [120, 80]], "height_m": 20, "origin": list(HOME)}
MAST = {"circle": [60, 5], "radius_m": 12, "name": "mast"}
ROOM = {"frame": "local", "points": [[0, 0], [4, 0], [4, 3]], "height_m": 1.2, "ceiling_m": 2.5}


@pytest.fixture
def mission(write):
    def written(*zones, path=None, **sections):
        content = {"path": ROUTE | (path or {}), "keep_out": list(zones)} | sections
        return write("m.yaml", json.dumps(content))

    return written


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    return exports.learned_aircraft(tmp_path_factory.mktemp("aircraft"))


def degrees(*points_m):
    return [list(exports.place(*point_m)) for point_m in points_m]


def fence(*points_m, **more):
    return {"fences": [{"corners": degrees(*points_m)} | more]}


def geojson(*points_m, **properties):
    ring = [place[::-1] for place in degrees(*points_m, points_m[0])]
    shape = {"type": "Polygon", "coordinates": [ring]}
    return json.dumps({"type": "Feature", "geometry": shape, "properties": properties})


def test_a_blocked_leg_is_refused_by_name_unless_it_may_go_round(mission):
    words = r"enters zone 1 \(mast\) by 7 m, 60 m from its start.*from point 1 to 2.*path.detour"
    with pytest.raises(il_fly.InputError, match=words):
        il_fly.check(mission(MAST))
    checked = il_fly.check(mission(MAST, path={"detour": True}))
    assert checked.detour_m == pytest.approx(1.6, abs=0.2)
    assert checked.clearance_m == pytest.approx(2.5, abs=0.3)
    assert any("senses no obstacle" in remark for remark in checked.remarks)
    assert (il_fly.check(mission()).clearance_m, il_fly.check(mission()).detour_m) == (None, 0)


def test_the_tube_narrows_only_beside_a_zone(mission):
    path = mission({"circle": [60, 15], "radius_m": 12}, tube={"radius_m": 8})
    tube = load_mission(path).shape
    radius_m = np.interp([0, 40, 60, 80, 200], tube.axis_m, tube.radius_m)
    assert radius_m == pytest.approx([8, 8, 2.9, 8, 8], abs=0.1)
    assert il_fly.check(path).clearance_m == pytest.approx(3, abs=0.02)


def test_a_working_leg_is_not_moved_silently(mission):
    duties = [{"between": [1, 2], "working": True}]
    remarks = il_fly.check(mission(MAST, path={"detour": True}, duties=duties)).remarks
    assert any("works on the leg from point 1 to 2, and a detour moves it" in r for r in remarks)


def test_a_camera_command_keeps_its_place_after_a_detour(mission, monkeypatch):
    loaded = load_mission(mission(MAST, path={"detour": True}))
    at_corner = {0: CameraCommand(120.0, 203, 2, (), "photo")}
    monkeypatch.setattr(type(loaded), "_placed_commands", lambda _: at_corner)
    assert loaded.camera_commands[0].axis_m == pytest.approx(120 + loaded.detour_m)


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({"circle": [120, 3], "radius_m": 9}, "Point 2 of the route, at 120 m north.* 6 m inside"),
        ({"circle": [-2, 0], "radius_m": 5, "top_m": 4}, "Home, at 0 m north.* 3 m inside zone 1"),
        ({"polygon": [[9, 9], [50, 50], [50, 9], [9, 50]]}, "zone 1 crosses itself at 30 m north"),
        ({"polygon": [[9, 9], [50, 50]]}, "zone 1 has only two points"),
        (
            {
                "polygon": [[90, 50], [150, 50], [150, 110], [90, 110]],
                "holes": [[[100, 60], [140, 60], [140, 100], [100, 100]]],
            },
            "no way from 120 m north and 0 m east to 120 m north and 80 m east: zone 1 blocks",
        ),
    ],
)
def test_a_mission_that_cannot_be_flown_names_the_place_and_still_opens(mission, zone, message):
    path = mission(zone, path={"detour": True})
    assert load_mission(path).shape.radius_m.tolist() == [2.5] * 3
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.check(path)
    with pytest.raises(il_fly.IlFlyError, match="zone 1") as refusal:
        il_fly.run(path, logs=path.parent / "logs")
    assert refusal.value.kind == "airspace"


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (fence((-9, -9), (200, 200), (200, -9), (-9, 200)), "geofence area 1 crosses itself"),
        (fence((-9, -9), (200, 200)), "geofence area 1 has only two points"),
        (fence((60, 40), radius_m=30), "Home, at .* is 42 m outside geofence area 1"),
        (fence((-9, -2), (200, -2), (200, 99), (-9, 99)), "tube leaves geofence area 1 by 0.5 m"),
    ],
)
def test_a_bad_fence_is_named(mission, plan, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.check(mission(plan=plan))


def test_a_folder_whose_route_can_no_longer_be_flown_is_still_learned(folder):
    stored = load_mission(folder / "mission.yaml").changed(
        plan=fence((-9, -9), (200, 200)), path={"origin": HOME}, keep_out=[MAST]
    )
    save_mission(folder / "mission.yaml", stored, KEPT)
    assert all(lap.used for lap in il_fly.learn(folder).laps)


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({"circle": [60, 5]}, "entry 1, needs radius_m"),
        ({"top_m": 4}, "needs one of circle"),
        (MAST | {"file": "z.kml"}, "needs one of circle"),
        (MAST | {"radius": 4}, "Did you mean radius_m"),
        (MAST | {"top_m": -4}, "top_m, entry 1, is -4"),
        (MAST | {"top_m": 4, "bottom_m": 9}, "bottom_m at or above"),
        ({"polygon": [[47.39, 8.54], [47.391, 8.54], [47.391, 8.541]]}, "looks like degrees"),
        ({"circle": list(exports.place(60, 5)), "radius_m": 9}, "looks like degrees"),
        ("gone.kml", "gone.kml: no such file"),
        ({"file": "maps\0.kml"}, "not a file's name"),
    ],
)
def test_a_mistyped_zone_is_named(mission, zone, message):
    with pytest.raises(il_fly.InputError, match=message):
        load_mission(mission(zone))


def test_one_zone_needs_no_list(mission):
    assert load_mission(mission(keep_out=MAST)).keep_out == load_mission(mission(MAST)).keep_out


def test_a_files_zones_outlast_it_in_a_folders_copy(mission, write, tmp_path):
    zones = write("maps/z.geojson", geojson((50, 10), (70, 10), (70, 30), name="barn"))
    sim = {"airframe": "maps/Power.CSV"}
    loaded = load_mission(mission({"file": "maps/z.geojson", "top_m": 30}, sim=sim))
    (zone,) = loaded.zones
    assert (zone.name, zone.top_m) == ("zone 1 of z.geojson (barn)", 30)
    assert loaded.clearance_m == pytest.approx(10, abs=0.02)
    assert loaded.files == (zones, tmp_path / "maps/Power.CSV")

    save_mission(copy := write("logs/mission.yaml", ""), loaded, KEPT)
    assert str(tmp_path) not in copy.read_text()
    assert load_mission(copy).model_dump() == loaded.model_dump()
    shutil.rmtree(zones.parent)
    again, (remark,) = load_with_remarks(copy)
    assert (again.clearance_m, "as they last were" in remark) == (loaded.clearance_m, True)


def test_a_files_zones_need_an_origin_and_far_ones_are_named(mission, write):
    write("z.geojson", geojson((50, 10), (70, 10), (70, 30)))
    with pytest.raises(il_fly.InputError, match=r"Give path\.origin"):
        load_mission(mission({"file": "z.geojson"}, path={"origin": None}))
    antipode = {"origin": [-HOME[0], HOME[1] - 180]}
    loaded, (remark,) = load_with_remarks(mission({"file": "z.geojson"}, path=antipode))
    assert (loaded.zones, "No zone of z.geojson is within" in remark) == ((), True)


def test_a_long_edge_follows_its_parallel(mission, write):
    south_deg = float(to_geodetic(150, 0, HOME)[0])
    ring = [[HOME[1] + x, south_deg + y] for x, y in ((-1, 0), (1, 0), (1, 1), (-1, 1), (-1, 0))]
    write("z.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    airspace = load_mission(mission({"file": "z.geojson"})).airspace
    assert airspace.clearance_m(np.array([(120, 0, -20.0)])) == pytest.approx(30, abs=0.1)


def test_a_stored_capacity_that_no_pack_has_is_left_out(mission, tmp_path):
    loaded = load_mission(mission()).changed(battery={"capacity_mah": 5})
    save_mission(copy := tmp_path / "mission.yaml", loaded, KEPT)
    stored, (remark,) = load_with_remarks(copy)
    assert (stored.battery.capacity_mah, "is not used" in remark) == (None, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"origin": [47.4, 8.5]}, "local, but path.origin.* latitude"),
        ({"points": [[47.3977, 8.5455], [47.3987, 8.5465]]}, "look like degrees"),
        ({"height_m": 3}, "entry 1, is 3 m high, above path.ceiling_m of 2.5 m"),
        ({"height_m": 2}, "tube of 1 m passes path.ceiling_m"),
        ({"height_m": 1}, "tube of 1 m reaches the floor"),
    ],
)
def test_a_route_that_does_not_fit_its_room(write, change, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.check(write("m.yaml", yaml.dump({"path": ROOM | change, "tube": {"radius_m": 1}})))


def test_a_rooms_defaults_and_margins_are_its_own(write):
    content = {"path": ROOM, "tube": {"radius_m": 0.5}, "speed": {"max_mps": 1}}
    loaded = load_mission(write("m.yaml", yaml.dump(content)))
    assert (loaded.speed.start_mps, loaded.speed.min_mps, loaded.path.approach_m) == (0.5, 0.5, 10)
    assert (loaded.margin_m, loaded.shape.scale) == (0.3, 0.2)


def random_site(seed):
    """A plan's points, and zones that keep off them and home, but may block any leg."""
    random = np.random.default_rng(seed)
    points_m = random.uniform(0, 110, (3, 2))
    posts_m = np.array([(*place_m, -h) for place_m in ((0, 0), *points_m) for h in (0, 20)])
    zones = [z for z in random_zones(random, 5, 110) if true_clearance_m([z], posts_m).min() > 7]
    return points_m, zones


@pytest.mark.parametrize("seed", range(12))
def test_a_flight_is_accepted_if_it_is_clear_and_only_then(mission, seed):
    points_m, zones = random_site(seed)
    flown_m = np.array([(0, 0, 0), *((*p, -20) for p in ((0, 0), *points_m, points_m[0]))])
    clear_m = true_clearance_m(zones, densely(flown_m, 0.1)).min()
    path = mission(*map(as_keys, zones), path={"points": points_m.tolist(), "closed": True})
    assert abs(clear_m - 1) > 0.05, "choose a seed that is not on the edge"
    if clear_m > 1:
        assert il_fly.check(path).detour_m == 0
    else:
        with pytest.raises(il_fly.InputError, match=r"zone \d"):
            il_fly.check(path)


@pytest.mark.parametrize("seed", range(6))
def test_no_export_enters_a_zone_but_a_return_that_is_warned_of(aircraft, tmp_path, seed):
    points_m, zones = random_site(seed)
    items = [*exports.waypoints(points_m), return_home()]
    plan = exports.write_plan(tmp_path / "a.plan", ("px4", "ardupilot")[seed % 2], items)
    keys = {"keep_out": [as_keys(zone) for zone in zones], "path": {"detour": True}}
    mission = exports.write_mission(plan, edit=json.loads(json.dumps(keys)))
    done = il_fly.export(output=tmp_path / "b.plan", mission=mission, aircraft=aircraft)
    for leg in exports.flown(tmp_path / "b.plan").legs:
        if true_clearance_m(zones, densely(np.array(leg.points_m), 0.2)).min() < 0.5:
            assert leg.kind == "return"
            assert any("return" in warning for warning in done.warnings)


@pytest.mark.parametrize("seed", [0, 1])
def test_no_flight_enters_a_zone(mission, tmp_path, seed):
    points_m, zones = random_site(seed)
    # At a third of the size, since the cost of a flight is its duration.
    zones = [
        replace(z, corners_m=z.corners_m / 3, radius_m=z.radius_m / 3, top_m=z.top_m / 3)
        for z in zones
    ]
    route = {"points": (points_m / 3).tolist(), "height_m": 20 / 3, "closed": True, "detour": True}
    path = mission(*map(as_keys, zones), path=route, speed={"start_mps": 9})
    assert load_mission(path).detour_m > 0
    assert il_fly.run(path, logs=tmp_path / "logs").exit_code == 0
    lap = pd.read_csv(tmp_path / "logs/lap_001.csv")
    assert true_clearance_m(zones, lap[["north_m", "east_m", "down_m"]].to_numpy()).min() > 0.5


def test_the_papers_law_learns_the_indoor_examples_best_lap(missions, tmp_path):
    """Power hardly changes with speed in a room, so the best lap is the quickest from rest."""
    laps = il_fly.run(missions / "indoor.yaml", laps=4, logs=tmp_path, method="paper").laps
    indoor = load_mission(missions / "indoor.yaml")
    v_mps = fastest_within(indoor.line, np.inf, replace(indoor.limits, min_mps=0))
    assert laps[-1].duration_s < 1.03 * (indoor.line.step_m / midpoints(v_mps)).sum()
    assert laps[-1].energy_j < 0.7 * laps[0].energy_j
