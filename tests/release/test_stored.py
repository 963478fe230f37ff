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
from il_fly.route.line import Line

HERE = Path(__file__).parent
RELEASE, SECOND = HERE / "609cd5e", HERE / "9d574b9"
AIRCRAFT = HERE / "format_1" / "aircraft.yaml"
"""ArduCopter's simulator, from two flights in two folders."""
CAMERA, SPEED = 206, 178


def stored(*patterns):
    found = [sorted(HERE.glob(pattern)) for pattern in patterns]
    assert all(found)
    paths = [path for each in found for path in each]
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def content(path):
    return yaml.safe_load(path.read_text())


def holds(whole, part):
    """Whether every key of `part` is in `whole`, with the same value."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list) and part and isinstance(part[0], dict):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return not whole if part is None else whole == part


@pytest.fixture
def hedge(tmp_path):
    """Two laps of a plan with a camera leg, a fence and a rally point."""
    return shutil.copytree(RELEASE / "hedge", tmp_path / "logs")


@stored("609cd5e/*.yaml", "*/*/mission.yaml", "9d574b9/[!b]*.yaml")
def test_a_mission_opens_whole(path):
    assert holds(load_mission(path).model_dump(mode="json"), content(path))


def test_a_mission_that_names_its_route_file_opens_whole():
    mission, was = load_mission(SECOND / "by_file.yaml"), content(SECOND / "by_file.yaml")
    del was["path"]["file"]
    assert holds(mission.model_dump(mode="json"), was)
    inlined = content(SECOND / "ditch.yaml")["path"]["points"]
    np.testing.assert_allclose(mission.path.points, inlined, atol=1e-3)


@stored("*/*/lap_*.csv")
def test_a_lap_and_its_note_open_whole(path):
    rows, table = np.genfromtxt(path, delimiter=",", names=True), il_fly.read_log(path)
    for column in ("t_s", "north_m", "east_m", "down_m", "vn_mps", "v_star_mps", "cmd_vn_mps"):
        np.testing.assert_allclose(table[column], rows[column], atol=1e-3)
    for column in ("voltage_v", "current_a"):
        assert table[column].mean() == pytest.approx(np.nanmean(rows[column]), rel=0.02)
    assert holds(read_note(path).model_dump(mode="json"), content(path.with_suffix(".yaml")))


@stored("609cd5e/*/profile_*.yaml")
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


@stored("9d574b9/*/profile_*.yaml")
def test_a_profile_opens_on_its_own_free_line(path):
    tube, was = load_mission(path.with_name("mission.yaml")).line.tube, content(path)
    found = read_profile(path, Line.inside(tube, loop=was.get("loop", False)))
    profile, line = found.profile, found.profile.line
    assert (found.remark, found.lap, found.wind_mps) == (None, was["lap"], tuple(was["wind_mps"]))
    assert profile.response == (was["lead_s"], was["drag_share"], was["side_share"])
    np.testing.assert_allclose(line.ned_m.T[:2], [was["north_m"], was["east_m"]])
    np.testing.assert_allclose(-line.ned_m[:, 2], was["height_m"])
    np.testing.assert_allclose([profile.v_mps, profile.probe_mps], [was["v_mps"], was["probe_mps"]])


def test_timings_open_whole():
    was = content(SECOND / "yard" / "timings.yaml")
    assert read_timings(Folder(SECOND / "yard")) == {int(lap): s for lap, s in was.items()}
    assert read_timings(Folder(RELEASE / "hedge")) == {2: 0.11, 3: 0.1334}


@pytest.mark.parametrize("name", ["609cd5e/hedge", "609cd5e/short", "9d574b9/yard"])
def test_learn_uses_every_lap_and_changes_none(name, tmp_path):
    folder = shutil.copytree(HERE / name, tmp_path / "logs")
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
        assert path.read_bytes() == (HERE / name / path.name).read_bytes()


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


def test_run_flies_on_along_the_stored_free_line(tmp_path):
    folder = shutil.copytree(SECOND / "yard", tmp_path / "logs")
    (lap,) = il_fly.run(SECOND / "yard.yaml", logs=folder).laps
    assert (lap.file, lap.used) == ("lap_003.csv", True)
    assert read_note(folder / lap.file).profile == "profile_003.yaml"
    assert lap.distance_m == pytest.approx(content(folder / "profile_003.yaml")["l_m"][-1], abs=2)


def test_a_mission_with_no_plan_keeps_the_folders_and_its_limits(hedge, write):
    bare = {key: value for key, value in content(hedge / "mission.yaml").items() if key != "plan"}
    il_fly.learn(hedge, mission=write("bare.yaml", yaml.dump(bare)))
    kept = load_mission(hedge / "mission.yaml")
    assert (len(kept.camera_commands), [duty.limit_mps for duty in kept.duties]) == (2, [5])
    il_fly.learn(hedge, mission=write("none.yaml", yaml.dump(bare | {"plan": {}})))
    kept = load_mission(hedge / "mission.yaml")
    assert (kept.camera_commands, kept.duties) == ((), ())


@stored("format_1/aircraft.yaml", "9d574b9/*/aircraft.yaml")
def test_an_aircraft_opens_whole_and_its_terms_mean_what_they_did(path, tmp_path):
    write_aircraft(again := tmp_path / "aircraft.yaml", read_aircraft(path))
    was, now = content(path), content(again)
    for fit in {"fit", "started_from"} & set(was):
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


def test_an_older_files_logs_count_once_though_they_are_now_cleaned_another_way(tmp_path):
    folder = shutil.copytree(SECOND / "yard", tmp_path / "logs")
    was = content(folder / "aircraft.yaml")
    was["fit"]["logs"] = ["0123456789", "abcdefabcd"]
    (folder / "aircraft.yaml").write_text(yaml.dump(was))
    assert il_fly.learn(folder).performance.logs == 2
    assert content(folder / "aircraft.yaml.original") == was
