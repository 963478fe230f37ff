import json
from pathlib import Path

import pytest
import yaml

import il_fly
from il_fly.logs.profiles import read_profile
from il_fly.mission.file import load_mission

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


def test_laps_without_notes_are_read_alike(folder):
    before = il_fly.learn(folder).profile.read_bytes()
    for note in folder.glob("lap_*.yaml"):
        note.unlink()
    assert il_fly.learn(folder).profile.read_bytes() == before


def test_new_limits_or_methods_keep_the_laps_and_a_new_route_is_refused(folder, write):
    mission = yaml.safe_load((folder / "mission.yaml").read_text())
    mission["speed"]["max_mps"] = 6
    learned = il_fly.learn(folder, mission=write("slow.yaml", yaml.dump(mission)), method="paper")
    assert all(lap.used for lap in learned.laps)
    assert max(yaml.safe_load(learned.profile.read_text())["v_mps"]) == 6
    mission["path"]["points"][1][0] += 10
    with pytest.raises(il_fly.InputError, match=r"different route.*--logs"):
        il_fly.learn(folder, mission=write("other.yaml", yaml.dump(mission)))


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


def test_a_profile_of_another_route_is_refused(campaign):
    with pytest.raises(il_fly.InputError, match="another route"):
        read_profile(FORMAT_1 / "profile_002.yaml", campaign.profiles[0].line)
