import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder, settle_mission
from il_fly.logs.profiles import read_profile
from il_fly.mission.file import load_mission
from il_fly.model.file import read_aircraft
from il_fly.sim.airframes import AIRFRAMES
from testbed.flying import World
from testbed.folders import mission_of, write_folder

FORMAT_1 = Path(__file__).parents[1] / "release" / "609cd5e" / "short"


def test_learn_prints_one_object_and_writes_the_same_profile_each_time(folder, command):
    answer = json.loads(command("learn", "--json").stdout)
    first = (folder / "profile_006.yaml").read_bytes()
    assert answer["profile"] == "logs/profile_006.yaml"
    assert (
        answer["outlook"]["predicted_low_j"]
        < answer["predicted_energy_j"]
        < answer["outlook"]["predicted_high_j"]
    )
    assert set(answer["laps"][0]) >= {
        "file",
        "used",
        "reason",
        "energy_j",
        "duration_s",
        "distance_m",
        "max_cross_track_m",
    }
    text = command("learn").stdout
    assert (folder / "profile_006.yaml").read_bytes() == first
    for phrase in (
        "Wh/km",
        "mAh/km",
        "than 5 m/s",
        "best constant",
        "Predicted",
        "simulated",
        "turn",
        "converged",
    ):
        assert phrase in text
    profile = yaml.safe_load(first)
    assert (profile["format"], profile["lap"]) == (1, 6)
    assert (
        len(
            {
                len(profile[key])
                for key in ("l_m", "north_m", "east_m", "height_m", "v_mps", "probe_mps")
            }
        )
        == 1
    )


def test_laps_without_notes_are_read_alike(three):
    before = il_fly.learn(three).profile.read_bytes()
    for note in three.glob("lap_*.yaml"):
        note.unlink()
    assert il_fly.learn(three).profile.read_bytes() == before


def test_new_limits_or_methods_keep_the_laps_and_a_new_route_is_refused(three, write):
    mission = yaml.safe_load((three / "mission.yaml").read_text())
    mission["speed"]["max_mps"] = 6
    learned = il_fly.learn(three, mission=write("slow.yaml", yaml.dump(mission)), method="paper")
    assert all(lap.used for lap in learned.laps)
    assert max(yaml.safe_load(learned.profile.read_text())["v_mps"]) == 6
    mission["path"]["points"][1][0] += 10
    with pytest.raises(il_fly.InputError, match=r"different route.*--logs"):
        il_fly.learn(three, mission=write("other.yaml", yaml.dump(mission)))


def test_a_folder_with_nothing_to_learn_is_bad_input(tmp_path, command, write):
    assert "no such log folder" in command("learn").stderr
    write("logs/mission.yaml", "path: {points: [[0, 0], [50, 0]]}")
    with pytest.raises(il_fly.InputError, match="no logs"):
        il_fly.learn(tmp_path / "logs")
    rows = "".join(f"{t},{t * 2},0,-15,2,0,0,16,\n" for t in range(26))
    write(
        "logs/lap_001.csv",
        f"t_s,north_m,east_m,down_m,vn_mps,ve_mps,vd_mps,voltage_v,current_a\n{rows}",
    )
    done = command("learn")
    assert done.returncode == 2
    assert "lap_001.csv: it has no battery current" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "upgrade"),
        ({"v_mps": [1, 2]}, "2 values"),
        ({"probe_mps": "x"}, "list of"),
        ({"lead_s": 99}, "lead_s"),
    ],
)
def test_a_damaged_profile_is_refused(write, change, message):
    content = yaml.safe_load((FORMAT_1 / "profile_002.yaml").read_text()) | change
    with pytest.raises(il_fly.InputError, match=message):
        read_profile(
            write("p.yaml", yaml.dump(content)), load_mission(FORMAT_1 / "mission.yaml").line
        )


def test_a_profile_of_another_route_is_refused(short_laps):
    with pytest.raises(il_fly.InputError, match="another route"):
        read_profile(FORMAT_1 / "profile_002.yaml", short_laps[0])


def edited(folder, write, points=None, **sections):
    mission = yaml.safe_load((folder / "mission.yaml").read_text())
    if points:
        mission["path"] |= {"points": points, "height_m": mission["path"]["points"][0][2]}
    for name, keys in sections.items():
        mission[name] |= keys
    return write("edited.yaml", yaml.dump(mission))


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ([[0, 0], [81, 0], [80, 40]], "point 2 lies 1.0 m off the old route"),
        ([[0, 0], [30, 0], [80, 0], [80, 40]], "it has 1 point more"),
    ],
)
def test_a_small_edit_keeps_the_laps_and_says_what_changed(three, write, points, said):
    learned = il_fly.learn(three, mission=edited(three, write, points))
    assert [lap.used for lap in learned.laps] == [True] * 3
    assert [said in warning for warning in learned.warnings] == [True]
    assert load_mission(three / "mission.yaml").path.points == tuple(map(tuple, points))


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ([[0, 0], [80, 0], [72, 40]], "point 3 lies 8.0 m off"),
        ([[0, 0, 30], [80, 0, 30], [80, 40, 30]], "10.0 m off"),
        ([[80, 40], [80, 0], [0, 0]], "the other way"),
        ([[0, 0], [80, 0]], "it was 120 m long, and this one is 80 m"),
    ],
)
def test_another_route_is_refused_with_what_differs(three, write, points, said):
    with pytest.raises(il_fly.InputError, match=rf"{said}.*--logs.*--aircraft"):
        il_fly.learn(three, mission=edited(three, write, points))


def test_a_plans_limits_stay_on_their_legs_when_a_point_is_added(write):
    folder = Folder(FORMAT_1.with_name("hedge"))
    was = load_mission(folder.mission)
    bare = was.model_dump(mode="json", exclude={"plan", "duties"}, exclude_none=True)
    bare["path"]["points"].insert(1, np.mean(was.path.points[:2], axis=0).tolist())
    now = settle_mission(folder, load_mission(write("m.yaml", yaml.dump(bare))))
    limited_m = [np.diff(t.axis_m)[t.asked.working].sum() for t in (was.shape, now.shape)]
    assert limited_m[0] == pytest.approx(limited_m[1]) != 0


def test_a_folder_is_held_by_one_run_and_must_take_a_log(tmp_path, write):
    folder = Folder(tmp_path / "new" / "logs")
    with folder.held():
        with pytest.raises(il_fly.InputError) as busy, folder.held():
            pass
        assert folder.path.is_dir()
    with folder.held():
        pass
    assert not (tmp_path / "new").exists()
    with pytest.raises(il_fly.InputError) as unwritable, Folder(write("file", "") / "logs").held():
        pass
    assert (busy.value.kind, unwritable.value.kind) == ("busy", "output")


def test_a_damaged_aircraft_or_profile_is_made_again_and_kept(three):
    learned = il_fly.learn(three)
    before = {path: path.read_text() for path in (learned.aircraft, learned.profile)}
    for path in before:
        path.write_text("format: 1\nfit: [1,")
    with pytest.raises(il_fly.InputError, match=r"damaged.*`il-fly learn` makes it again"):
        read_profile(learned.profile, load_mission(three / "mission.yaml").line)
    assert len(il_fly.learn(three).warnings) == 2
    assert {path: path.read_text() for path in before} == before
    assert {path.read_text() for path in three.glob("*.original")} == {"format: 1\nfit: [1,"}

    learned.aircraft.write_text("format: 99\nlogs: 3")
    with pytest.raises(il_fly.InputError, match="upgrade"):
        il_fly.learn(three)
    learned.aircraft.write_text("\0")
    for log in three.glob("lap_*"):
        log.unlink()
    with pytest.raises(il_fly.InputError, match="no log to make it again from"):
        il_fly.learn(three)


def test_a_mass_is_kept_and_a_note_beside_any_log_states_its_own(three):
    (three / "lap_001.csv").rename(three / "monday.csv")
    (three / "lap_001.yaml").unlink()
    (three / "monday.yaml").write_text("mass_kg: 1750 g")
    assert all(lap.used for lap in il_fly.learn(three, mass="1.8").laps)
    stored = read_aircraft(il_fly.learn(three).aircraft)
    assert (stored.mass_kg, stored.aircraft.flown_kg) == (1.8, (1.75, 1.8))
    for mass in ("500", "-1", "60"):
        (three / "monday.yaml").write_text(f"mass_kg: {mass}")
        with pytest.raises(il_fly.InputError, match="monday"):
            il_fly.learn(three)


def test_rows_give_the_packs_figures_and_name_one_that_ran_low(short_laps, tmp_path):
    line, (first, second, *_) = short_laps
    sagging = replace(second, voltage_v=np.linspace(15.6, 12.4, len(second.voltage_v)))
    rows = il_fly.learn(write_folder(tmp_path, mission_of(line), [first, sagging])).laps
    assert [row.lowest_cell_v for row in rows] == pytest.approx([4.0, 3.12], abs=0.03)
    assert rows[0].used_mah == pytest.approx(rows[0].energy_j / 16 / 3.6, rel=0.02)
    assert [any("too low" in remark for remark in row.remarks) for row in rows] == [False, True]


def test_learn_counts_a_batterys_laps_as_check_does_and_names_the_limit(three, write):
    mission = edited(three, write, battery={"capacity_mah": 3000}, speed={"max_mps": 6})
    learned = il_fly.learn(three, mission=mission)
    checked = il_fly.check(mission, aircraft=learned.aircraft)
    assert checked.laps_per_battery == int(learned.outlook.laps_per_battery) > 0
    assert "speed.max_mps holds it to 6 m/s" in learned.advice[0]


def test_a_deadline_is_met_or_the_fastest_time_is_given(short_laps, tmp_path, write):
    line, world = short_laps[0], World(AIRFRAMES["paper"], 1)
    tracks = [world.fly(Profile.steady(line, v_mps, Limits()), Limits()) for v_mps in (6, 8, 10)]
    folder = write_folder(tmp_path / "logs", mission_of(line), tracks)
    free_s = il_fly.learn(folder).outlook.predicted_duration_s
    hurried = il_fly.learn(folder, mission=edited(folder, write, speed={"deadline_s": free_s - 1}))
    assert hurried.outlook.predicted_duration_s == pytest.approx(free_s - 1.1, abs=0.1)
    assert "deadline" in {stretch.limit for stretch in hurried.stretches}
    assert il_fly.learn(folder, method="paper").outlook.predicted_duration_s <= free_s - 1
    with pytest.raises(il_fly.InputError, match=r"fastest lap takes 1\d s") as late:
        il_fly.learn(folder, deadline="0:05")
    assert late.value.kind == "deadline"
