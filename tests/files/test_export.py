import json

import numpy as np
import pytest
from pymavlink import mavwp

import il_fly
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logbook.profiles import StoredProfile, write_profile
from il_fly.mission.file import load_mission
from tests.files.samples import item, plan, waypoints


def rows(path):
    return [
        (entry["command"], *entry["params"])
        for entry in json.loads(path.read_text())["mission"]["items"]
    ]


def give_profile(logs, speeds, probe=0.0):
    """Equal parts of the route get these speeds."""
    mission = load_mission(logs / "mission.yaml")
    line = mission.line
    part = np.minimum((line.l_m / line.length_m * len(speeds)).astype(int), len(speeds) - 1)
    v_mps = fastest_within(line, np.array(speeds, float)[part], mission.limits)
    write_profile(
        logs / "profile_002.yaml",
        StoredProfile(Profile(line, v_mps, probe + 0 * v_mps, np.zeros((len(v_mps), 2))), 2),
    )


@pytest.fixture
def planned(tmp_path, write):
    first, second, third = waypoints()
    items = [
        item(22, 3, 0, 0, 0, None, 47.4, 8.5, 30),
        first,
        item(206, 2, 25),
        second,
        item(178, 2, 1, 2, -1),
        third,
        item(177, 2, 4, 2),
        item(20, 2),
    ]
    il_fly.init(write("field.plan", plan(items)), made := tmp_path / "logs" / "mission.yaml")
    lines = made.read_text().splitlines(keepends=True)
    made.write_text("".join(line for line in lines if "limit_mps" not in line))  # freed
    return tmp_path / "logs"


def test_every_original_item_survives_and_each_leg_gets_its_speed_but_no_probe(planned, tmp_path):
    original = rows(tmp_path / "field.plan")
    (tmp_path / "field.plan").unlink()
    give_profile(planned, [6, 9], probe=1.0)
    il_fly.export(planned, tmp_path / "out.plan")
    out = rows(tmp_path / "out.plan")
    assert [row[0] for row in out] == [22, 16, 178, 206, 16, 178, 178, 16, 177, 20]
    assert [out[i][1:4] for i in (2, 6)] == [(1, 6, -1), (1, 9, -1)]
    assert out[8][1:3] == (5, 2), "the jump still leads to the second waypoint"
    assert [out[i] for i in (0, 1, 3, 4, 5, 7, 9)] == original[:6] + original[7:]


def test_a_change_in_mid_leg_gets_a_waypoint_unless_items_are_short(planned, tmp_path):
    give_profile(planned, [3, 3, 8, 8, 8, 8, 8, 8, 8, 8])
    assert il_fly.export(planned, tmp_path / "out.plan").speed_mps == (3, 8)
    again = il_fly.init(tmp_path / "out.plan", tmp_path / "again.yaml")
    assert (again.points, again.length_m) == (4, pytest.approx(200, abs=0.05))
    assert il_fly.export(planned, tmp_path / "out.plan", max_items=10).items <= 10
    with pytest.raises(il_fly.InputError, match="--max-items"):
        il_fly.export(planned, tmp_path / "out.plan", max_items=8)


def test_a_learned_closed_route_loads_in_pymavlink_and_states_its_cost(folder, tmp_path):
    il_fly.learn(folder)
    done = il_fly.export(folder, tmp_path / "out.waypoints")
    loader = mavwp.MAVWPLoader()
    assert loader.load(str(tmp_path / "out.waypoints")) == done.items + 1
    assert [point.command for point in loader.wpoints if point.command != 178] == [
        16,
        22,
        16,
        16,
        16,
        16,
        16,
        20,
    ]
    assert "nan" not in (tmp_path / "out.waypoints").read_text()
    assert 0 <= done.merging_cost_percent < 2
    assert "above ArduCopter's default" in done.warnings[0]
    assert "simulated" in done.warnings[1]


def test_export_needs_a_profile_and_a_known_ending(planned, tmp_path):
    with pytest.raises(il_fly.InputError, match="il-fly learn"):
        il_fly.export(planned, tmp_path / "out.plan")
    with pytest.raises(il_fly.InputError, match=r"\.plan or \.waypoints"):
        il_fly.export(planned, tmp_path / "out.txt")
