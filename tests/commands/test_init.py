"""`init` on logs and with zones, and what `learn` then makes of such logs."""

import json

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from il_fly.route.geodesy import to_geodetic
from testbed.logfiles import table_text
from testbed.pilots import Pilot
from tests.files.samples import ORIGIN, ROUTES, item, plan

SQUARE = np.array([(0, 0, -20), (100, 0, -20), (100, 60, -20), (0, 60, -20)])


def placed(track, elevation_m=400):
    lat, lon = to_geodetic(*track.ned_m[:, :2].T, ORIGIN)
    up_m = -track.ned_m[:, 2]
    rows = [track.t_s, 1e7 * lat, 1e7 * lon, up_m, up_m + elevation_m, track.voltage_v]
    return table_text(np.column_stack([*rows, track.current_a]), "t,lat,lon,up,amsl,volts,amps")


def planned(ned_m, frame=3):
    places = zip(*to_geodetic(*ned_m[:, :2].T, ORIGIN), -ned_m[:, 2], strict=True)
    return plan([item(16, frame, 0, 0, 0, None, *map(float, place)) for place in places])


def test_a_logs_circuit_keeps_its_place_and_elevation(write, tmp_path):
    log = write("a.csv", placed(Pilot().fly([*SQUARE, *SQUARE, SQUARE[0]]), 1500))
    checked, path = il_fly.init(log, tmp_path / "m.yaml"), load_mission(tmp_path / "m.yaml").path
    assert (checked.closed, path.takeoff_amsl_m, path.frame) == (True, 1500, "global")


def test_a_room(data, tmp_path):
    checked = il_fly.init(data / "cases2" / "indoor.csv", tmp_path / "m.yaml", radius_m=0.5)
    assert (checked.closed, checked.length_m, checked.height_m) == (True, 14, (1.2, 1.2))
    assert "4 laps" in checked.remarks[0]
    mission = load_mission(tmp_path / "m.yaml")
    assert (mission.path.frame, mission.speed.start_mps) == ("local", pytest.approx(0.9, abs=0.11))


def test_a_long_descent_is_no_part_of_a_real_route(data, tmp_path):
    checked = il_fly.init(data / "m100_empty" / "flight_194.csv", tmp_path / "m.yaml")
    assert (checked.length_m, *checked.height_m) == pytest.approx((460, 100, 100), rel=0.03)


def test_a_zone_blocks_a_leg_unless_it_may_go_round(write, tmp_path):
    lat, lon = to_geodetic([40, 60, 60, 40, 40], [-5, -5, 5, 5, -5], ORIGIN)
    ring = {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}
    route, zones = write("a.plan", ROUTES["simple.plan"]), write("z.geojson", json.dumps(ring))
    target = tmp_path / "missions" / "m.yaml"
    blocked = il_fly.init(route, target, keep_out=zones)
    assert any("cannot be flown" in remark for remark in blocked.remarks)
    il_fly.init(route, target, keep_out=[zones], detour=True, overwrite=True)
    checked = il_fly.check(target)
    assert (checked.clearance_m > 1, 1 < checked.detour_m < 10) == (True, True)
    with pytest.raises(il_fly.InputError, match="inputs"):
        il_fly.init(route, zones, keep_out=zones, overwrite=True)


@pytest.mark.parametrize(("name", "words"), [("way_out", "way out"), ("return", "return")])
def test_a_way_out_or_home_through_the_plans_own_fence_is_named(data, tmp_path, name, words):
    checked = il_fly.init(data / "cases2" / f"fence_{name}.plan", tmp_path / "m.yaml")
    assert any(words in remark and "by 40 m" in remark for remark in checked.remarks)


def test_a_flight_over_a_slope_is_learned_as_a_lap_of_its_terrain_plan(write, tmp_path):
    il_fly.init(write("a.plan", planned(SQUARE, frame=10)), tmp_path / "m.yaml", height_m=70)
    write("logs/a.csv", placed(Pilot().fly(SQUARE - np.outer(SQUARE[:, 0], (0, 0, 0.4)))))
    (lap,) = il_fly.learn(tmp_path / "logs", mission=tmp_path / "m.yaml").laps
    assert (lap.used, lap.distance_m) == (True, pytest.approx(260, rel=0.05))
