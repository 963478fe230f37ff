"""A user's script for release 9d574b9: the names, keywords, fields and flags that it added.

It imports nothing but `il_fly`, and passes on that release too. Never adapt it to a change.
"""

import dataclasses
import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import il_fly

RELEASE = Path(__file__).parent / "9d574b9"
FIELDS = {
    "Checked": "name length_m points closed height_m radius_m first_lap_s fastest_lap_s "
    "slowest_turn_mps remarks run_off_m run_off flown_m wait_s predicted_energy_j predicted_low_j "
    "predicted_high_j predicted_duration_s predicted_top_mps predicted_mah laps_per_battery "
    "power_source wind_mps",
    "Exported": "file autopilot items speed_changes speed_mps merging_cost_percent power_source "
    "warnings predicted_energy_j predicted_duration_s mission_energy_j mission_low_j "
    "mission_high_j mission_duration_s before_energy_j before_low_j before_high_j "
    "before_duration_s before_items before_speed_mps from_plan saves changes wind_mps",
    "Flown": "profile converged predicted_energy_j laps power_source outcome detail exit_code "
    "learned",
    "Inspected": "format duration_s distance_m energy_j battery_hz power_source top_speed_mps "
    "top_height_m origin remarks started_s has_attitude csv",
    "Learned": "profile converged predicted_energy_j laps power_source outlook stretches "
    "unchanged_because warnings aircraft performance wind_mps advice",
    "Plotted": "picture page headline power_source left_out",
    "Status": "t_s doing progress speed_mps power_w energy_j wall_m battery_percent power_source "
    "wind_mps",
}
LAP = (
    "file used reason energy_j duration_s distance_m max_cross_track_m remarks wind_mps wind_rough"
)
OUTLOOK = """changed like_for_like_saving_percent saving_doubt_percent
    like_for_like_predicted_percent laps_per_battery"""
PERFORMANCE = """logs hours covered_mps hover_w range_mps endurance_mps wh_per_km mah_per_km
    feels_wind"""
COLUMNS = """t_s north_m east_m down_m vn_mps ve_mps vd_mps voltage_v current_a battery_age_s
    roll_rad pitch_rad yaw_rad v_star_mps plan_mps cmd_vn_mps cmd_ve_mps cmd_an_mps2 cmd_ae_mps2
    line_north_m line_east_m power_simulated"""


def has(result, names):
    """Whether a result, or its JSON, has all of these fields."""
    keys = result if isinstance(result, dict) else dataclasses.asdict(result)
    return set(names.split()) <= set(keys)


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "work"))


@pytest.fixture
def typed(monkeypatch, capsys):
    """Types a command line that succeeds, and gives its JSON."""

    def type_line(line):
        monkeypatch.setattr(sys, "argv", ["il-fly", *line.split(), "--json"])
        with pytest.raises(SystemExit) as ended:
            runpy.run_module("il_fly", run_name="__main__")
        assert ended.value.code == 0
        return json.loads(capsys.readouterr().out)

    return type_line


@pytest.mark.parametrize("name", FIELDS)
def test_a_result_is_made_by_position(name):
    keys = FIELDS[name].split()
    made = dataclasses.asdict(getattr(il_fly, name)(*keys))
    assert [made[key] for key in keys] == keys


def test_any_log_as_a_table(typed):
    table = il_fly.read_log(path="yard/lap_001.csv")
    assert set(COLUMNS.split()) <= set(table.columns)
    inspected = il_fly.inspect("yard/lap_001.csv", csv="a.csv", on_progress=lambda *told: None)
    assert (inspected.csv, inspected.has_attitude) == (Path("a.csv"), True)
    assert il_fly.inspect("a.csv").energy_j == pytest.approx(5459, rel=0.01)
    assert has(typed("inspect yard/lap_001.csv --csv b.csv"), FIELDS["Inspected"])


def test_init_takes_a_plan_or_a_log(typed):
    made = typed("init rounds.waypoints -o a.yaml")
    assert has(made, FIELDS["Checked"])
    assert (made["wait_s"], made["flown_m"]) == (3, pytest.approx(474, abs=1))
    assert il_fly.init("yard/lap_001.csv", "b.yaml").closed


def test_check_predicts_a_route_never_flown(typed):
    calm = il_fly.check("yard.yaml", aircraft="yard/aircraft.yaml", wind="0")
    assert calm.predicted_low_j < calm.predicted_energy_j < calm.predicted_high_j
    assert calm.predicted_energy_j == pytest.approx(4200, rel=0.2)
    assert (type(calm.laps_per_battery), calm.power_source) == (int, "simulated")
    assert typed("check rounds.yaml --aircraft yard --wind 3@270")["wind_mps"] == [0, 3]


def test_learn_gives_the_aircraft_and_the_winds(typed):
    told = []
    learned = il_fly.learn("yard", on_progress=lambda doing, share: told.append(share))
    assert (learned.aircraft, max(told)) == (Path("yard/aircraft.yaml"), 1)
    assert learned.wind_mps == pytest.approx((1, 2), abs=1)
    assert learned.performance.hover_w == pytest.approx(250, rel=0.1)
    assert has(learned.laps[0], LAP)
    assert has(learned.outlook, OUTLOOK)
    assert has(learned.performance, PERFORMANCE)
    assert isinstance(learned.outlook.laps_per_battery, float)

    Path("new").mkdir()
    answer = typed("learn new --mission ditch.yaml --aircraft yard/aircraft.yaml --wind 2@180")
    assert has(answer, FIELDS["Learned"])
    assert (answer["profile"], answer["wind_mps"]) == ("new/profile_001.yaml", [2, 0])


def test_logs_alone_teach_the_aircraft_and_are_drawn(typed):
    Path("yard/mission.yaml").unlink()
    learned = il_fly.learn("yard", aircraft=None, wind=None)
    assert (learned.profile, learned.performance.logs) == (None, 2)
    assert has(typed("plot yard"), FIELDS["Plotted"])
    with pytest.raises(il_fly.InputError):
        il_fly.plot("nowhere", on_progress=None)


def test_export_gives_a_plan_back(typed):
    options = {"mission": "rounds.yaml", "aircraft": "yard/aircraft.yaml", "wind": "2@90"}
    exported = il_fly.export(output="a.waypoints", autopilot="ardupilot", **options)
    assert (exported.from_plan, exported.before_items) == (True, 9)
    assert exported.mission_energy_j <= exported.before_energy_j
    line = "export --mission ditch.yaml --aircraft yard --wind 1@0 -o b.plan"
    assert has(typed(line), FIELDS["Exported"])


def test_run_flies_without_stopping_from_an_aircraft(typed):
    options = {"aircraft": "yard/aircraft.yaml", "wind": "2@240", "non_stop": True, "system": 1}
    flown = il_fly.run("yard.yaml", logs="first", **options)
    assert (flown.outcome, flown.laps[0].used) == ("completed", True)
    flags = "--aircraft yard --wind 2@240 --non-stop --system 1"
    assert typed(f"run yard.yaml --logs second {flags}")["outcome"] == "completed"
