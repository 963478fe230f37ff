"""What earlier releases stored still opens whole, and work goes on from it.

The files beside this one were written by running those releases. Never regenerate them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.logs.folder import Folder
from il_fly.logs.note import read_note
from il_fly.logs.profiles import read_profile, read_timings
from il_fly.mission.file import load_mission
from il_fly.model.file import read_aircraft, write_aircraft

RELEASE = Path(__file__).parent / "609cd5e"
AIRCRAFT = Path(__file__).parent / "format_1" / "aircraft.yaml"
"""ArduCopter's simulator, from two flights in two folders."""
CAMERA, SPEED = 206, 178


def stored(pattern):
    found = sorted(RELEASE.glob(pattern))
    assert found
    return pytest.mark.parametrize("path", found, ids=lambda path: str(path.relative_to(RELEASE)))


def content(path):
    return yaml.safe_load(path.read_text())


def holds(whole, part):
    """Whether every key of `part` is in `whole`, with the same value."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    return whole == part


@pytest.fixture
def hedge(tmp_path):
    """Two laps of a plan with a camera leg, a fence and a rally point."""
    return shutil.copytree(RELEASE / "hedge", tmp_path / "logs")


@pytest.mark.parametrize("name", ["hedge.yaml", "hedge/mission.yaml", "short/mission.yaml"])
def test_a_mission_opens_whole(name):
    assert holds(load_mission(RELEASE / name).model_dump(mode="json"), content(RELEASE / name))


@stored("*/lap_*.csv")
def test_a_lap_and_its_note_open_whole(path):
    rows, table = np.genfromtxt(path, delimiter=",", names=True), il_fly.read_log(path)
    for column in ("t_s", "north_m", "east_m", "down_m", "vn_mps", "v_star_mps", "cmd_vn_mps"):
        np.testing.assert_allclose(table[column], rows[column], atol=1e-3)
    for column in ("voltage_v", "current_a"):
        assert table[column].mean() == pytest.approx(np.nanmean(rows[column]), rel=0.02)
    assert holds(read_note(path).model_dump(), content(path.with_suffix(".yaml")))


@stored("*/profile_*.yaml")
def test_a_profile_opens_whole(path):
    line, was = load_mission(path.with_name("mission.yaml")).line, content(path)
    found = read_profile(path, line)
    profile = found.profile
    assert (found.lap, found.power_source) == (was["lap"], was["power_source"])
    assert profile.response == (was["lead_s"], was["drag_share"], 0)
    # The line may be rounded another way today, so places are matched by their share of it.
    at_m = np.array(was["l_m"]) * line.length_m / was["l_m"][-1]
    lists = {
        "v_mps": profile.v_mps,
        "probe_mps": profile.probe_mps,
        "trim_north_mps": profile.trim_mps[:, 0],
        "trim_east_mps": profile.trim_mps[:, 1],
    }
    for key, values in lists.items():
        np.testing.assert_allclose(values, np.interp(line.l_m, at_m, was[key]), atol=1e-3)


def test_timings_open_whole():
    assert read_timings(Folder(RELEASE / "hedge")) == {2: 0.11, 3: 0.1334}


@pytest.mark.parametrize("name", ["hedge", "short"])
def test_learn_uses_every_lap_and_changes_none(name, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / "logs")
    learned = il_fly.learn(folder)
    logs = sorted(path.name for path in folder.glob("lap_*.csv"))
    assert [(lap.file, lap.used) for lap in learned.laps] == [(log, True) for log in logs]
    assert learned.profile.name == f"profile_{len(logs) + 1:03d}.yaml"
    for lap in learned.laps:
        rows = np.genfromtxt(folder / lap.file, delimiter=",", names=True)
        energy_j = np.trapezoid(rows["voltage_v"] * rows["current_a"], rows["t_s"])
        assert lap.energy_j == pytest.approx(energy_j, rel=0.01)
    assert learned.predicted_energy_j < learned.laps[0].energy_j
    for path in (*folder.glob("lap_*"), folder / "mission.yaml"):
        assert path.read_bytes() == (RELEASE / name / path.name).read_bytes()


def test_plot_draws_it(hedge):
    plotted = il_fly.plot(hedge)
    assert plotted.picture.read_bytes().startswith(b"\x89PNG")
    assert "lap_002.csv" in plotted.page.read_text()


def test_export_gives_back_the_plan_that_the_mission_holds(hedge, tmp_path):
    exported = il_fly.export(hedge, tmp_path / "better.plan")
    was, now = (json.loads(path.read_text()) for path in (RELEASE / "hedge.plan", exported.file))

    def besides_speeds(plan):
        return [item["command"] for item in plan["mission"]["items"] if item["command"] != SPEED]

    def camera(plan):
        return [item["params"] for item in plan["mission"]["items"] if item["command"] == CAMERA]

    assert [command for command in besides_speeds(now) if command != 16] == [22, CAMERA, CAMERA, 20]
    assert camera(now) == camera(was)
    assert now["geoFence"]["circles"][0]["circle"] == was["geoFence"]["circles"][0]["circle"]
    assert now["rallyPoints"]["points"] == was["rallyPoints"]["points"]
    assert exported.mission_energy_j <= exported.before_energy_j


def test_run_flies_on_from_the_stored_profile(hedge):
    flown = il_fly.run(RELEASE / "hedge.yaml", logs=hedge)
    assert flown.outcome == "completed", flown.detail
    (lap,) = flown.laps
    assert (lap.file, lap.used) == ("lap_003.csv", True)
    assert read_note(hedge / lap.file).profile == "profile_003.yaml"
    assert lap.energy_j < 0.9 * il_fly.inspect(hedge / "lap_001.csv").energy_j
    assert holds(content(hedge / "mission.yaml"), content(RELEASE / "hedge" / "mission.yaml"))
    assert [each.used for each in il_fly.learn(hedge).laps] == [True] * 3


def test_a_mission_with_no_plan_keeps_the_folders_and_its_limits(hedge, write):
    bare = {key: value for key, value in content(hedge / "mission.yaml").items() if key != "plan"}
    il_fly.learn(hedge, mission=write("bare.yaml", yaml.dump(bare)))
    kept = load_mission(hedge / "mission.yaml")
    assert (len(kept.camera_commands), [duty.limit_mps for duty in kept.duties]) == (2, [5])
    il_fly.learn(hedge, mission=write("none.yaml", yaml.dump(bare | {"plan": {}})))
    kept = load_mission(hedge / "mission.yaml")
    assert (kept.camera_commands, kept.duties) == ((), ())


def test_an_aircraft_opens_whole_and_its_terms_mean_what_they_did(tmp_path):
    write_aircraft(again := tmp_path / "aircraft.yaml", read_aircraft(AIRCRAFT))
    was, now = content(AIRCRAFT), content(again)
    for fit in ("fit", "started_from"):
        doubts = (np.concatenate(each[fit].pop("doubt")) for each in (now, was))
        np.testing.assert_allclose(*doubts, atol=1e-5)
    for new_row, row in zip(now.pop("table"), was.pop("table"), strict=True):
        assert new_row == pytest.approx(row, rel=0.002, abs=0.011)
    assert holds(now, was)


def test_a_stored_aircraft_predicts_exports_and_is_built_on(tmp_path):
    mission, hover_w = RELEASE / "hedge.yaml", content(AIRCRAFT)["hover_w"]
    checked = il_fly.check(mission, aircraft=AIRCRAFT)
    power_w = checked.predicted_energy_j / checked.predicted_duration_s
    assert power_w == pytest.approx(hover_w, rel=0.25)
    exported = il_fly.export(output=tmp_path / "a.plan", mission=mission, aircraft=AIRCRAFT)
    assert exported.autopilot == "ardupilot"
    learned = il_fly.learn(tmp_path, mission=mission, aircraft=AIRCRAFT)
    assert (learned.profile.name, learned.performance.hover_w) == (
        "profile_001.yaml",
        pytest.approx(hover_w, abs=0.1),
    )
