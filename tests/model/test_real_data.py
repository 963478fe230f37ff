"""Against the answers in ../shared/data/README.md."""

import csv
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.readers import read_log
from il_fly.mission.file import load_mission
from testbed.real_aircraft import learned, matrice, miss, peers


def copied(source, tmp_path, *names):
    (tmp_path / "logs").mkdir()
    for path in source.iterdir():
        if not names or path.name in names:
            shutil.copyfile(path, tmp_path / "logs" / path.name)
    return tmp_path / "logs"


@pytest.mark.parametrize(
    ("name", "seconds", "metres", "joules"),
    [
        ("px4_fmuv5_short_mission.ulg", 43.0, 22, 8064),
        ("px4_ground_only.ulg", 6.0, 0, 39),
        ("px4_sitl_no_current.ulg", 31.0, 0, None),
        ("ardupilot33_log171.bin", 242.6, 405, 40453),
        ("ardupilot_curr_timeus.bin", 50.8, 65, 9371),
        ("ardupilot_real_multi.tlog", 1049.5, 1200, 74958),
    ],
)
def test_inspect(data, name, seconds, metres, joules):
    found = il_fly.inspect(data / "logs" / name)
    assert found.duration_s == pytest.approx(seconds, rel=0.01)
    assert found.distance_m == pytest.approx(metres, rel=0.1, abs=5)
    assert found.energy_j == (pytest.approx(joules, rel=0.01) if joules else None)
    assert joules or "current is unknown" in " ".join(found.remarks)


@pytest.mark.parametrize(
    ("name", "day", "parameter"),
    [
        ("px4_fmuv5_short_mission.ulg", "2022-08-16", ("MPC_ACC_HOR", 3)),
        ("ardupilot_curr_timeus.bin", "2017-09-10", ("WPNAV_SPEED", 500)),
        ("ardupilot_real_multi.tlog", "2015-07-05", ("WPNAV_SPEED", 1000)),
    ],
)
def test_clock_parameters_and_a_tilt_that_explains_the_acceleration(data, name, day, parameter):
    log = read_log(data / "logs" / name)
    assert datetime.fromtimestamp(log.started_s, UTC).date().isoformat() == day
    assert parameter in log.parameters.items()
    track = log.track.thinned(0.5)
    track = track.with_motion((track.ned_m[:, 2] < -1) & np.isfinite(track.attitude_rad[:, 0]))
    roll, pitch, yaw = track.attitude_rad.T
    tilted = (-pitch + 1j * roll) * np.exp(1j * yaw)
    sped = np.gradient(track.v_mps[:, :2] @ (1, 1j), track.t_s)
    assert np.corrcoef(tilted, sped)[0, 1].real > 0.3


@pytest.mark.parametrize(
    "name",
    ["px4_fmuv5_short_mission.ulg", "ardupilot_curr_timeus.bin", "ardupilot_real_multi.tlog"],
)
def test_a_log_cut_short_gives_what_it_holds(data, write, name):
    whole = (data / "logs" / name).read_bytes()
    part = il_fly.inspect(write(name, whole[: len(whole) * 6 // 10 + 7]))
    assert 0.3 < part.duration_s / il_fly.inspect(data / "logs" / name).duration_s < 0.8
    assert part.energy_j > 0


@pytest.mark.parametrize(
    ("name", "points", "metres"),
    [
        ("mavsdk_simple.plan", 3, 131.2),
        ("mavsdk_survey.plan", 8, 133.7),
        ("aerialist_mission1.plan", 2, 18.0),
        ("px4_box.plan", 4, 53.0),
        ("uavf_arc.waypoints", 3, 114.8),
        ("lemniscate.waypoints", 36, 357.4),
    ],
)
def test_routes(data, tmp_path, name, points, metres):
    il_fly.init(data / "routes" / name, tmp_path / "m.yaml")
    checked = il_fly.check(tmp_path / "m.yaml")
    assert (checked.points, checked.length_m) == (points, pytest.approx(metres, rel=0.005))


@pytest.mark.parametrize(
    "name",
    [
        "mavsdk_survey_missing_items",
        "mavsdk_no_mission",
    ],
)
def test_plans_with_no_route(data, tmp_path, name):
    with pytest.raises(il_fly.InputError, match="no waypoints"):
        il_fly.init(data / "routes" / f"{name}.plan", tmp_path / "m.yaml")
    assert not (tmp_path / "m.yaml").exists()


@pytest.mark.parametrize(
    "name",
    [
        "edgetx",
        *(f"time_{n}" for n in ("seconds", "excel", "slashes", "dots", "12_hour", "two_columns")),
    ],
)
def test_one_flight_with_its_times_written_in_many_ways(data, name):
    found = il_fly.inspect(data / "cases" / f"{name}.csv")
    assert (found.duration_s, found.distance_m, found.energy_j) == pytest.approx(
        (26.4, 100, 5100), rel=0.01
    )
    assert found.top_speed_mps < 12
    if name != "time_seconds":
        assert datetime.fromtimestamp(found.started_s, UTC).date().isoformat() == "2021-05-09"


def test_a_missing_voltage_is_named(data):
    found = il_fly.inspect(data / "cases" / "no_volts.csv")
    assert (found.energy_j, "voltage is missing" in found.remarks[0]) == (None, True)


@pytest.mark.parametrize(
    ("name", "joules", "words"),
    [
        ("low", [20_800] * 3, "2.5 m below"),
        ("beside", [20_800], "2.5 m east"),
        ("short", [20_600], ""),
        ("short_turn", [20_600], ""),
    ],
)
def test_pilots_laps_of_the_field(data, tmp_path, name, joules, words):
    il_fly.init(data / "cases" / "field.waypoints", tmp_path / "m.yaml")
    mission = load_mission(tmp_path / "m.yaml")
    track = read_log(data / "cases" / f"{name}.csv", mission.path.origin).track
    laps = cut_laps(name, track, mission.line)
    assert [lap.used and lap.energy_j for lap in laps] == pytest.approx(joules, rel=0.01)
    assert all(words in (lap.offset_remark or "") for lap in laps)


@pytest.fixture(scope="module")
def matrices(data):
    return matrice(data)


def test_each_real_flight_is_predicted_from_four_others_and_its_route(matrices):
    laden = [each for each in matrices if each.payload_kg]
    percent, held = np.transpose([miss(learned(peers(each, laden)[:4]), each) for each in laden])
    assert np.abs(percent).mean() < 4
    assert abs(percent.mean()) < 2
    assert held.mean() > 0.85


def test_a_real_payload_is_predicted_from_the_empty_aircraft(matrices):
    model = learned([each for each in matrices if not each.payload_kg], 3.68)
    percent, held = np.transpose([miss(model, f, 3.68) for f in matrices if f.payload_kg])
    assert np.abs(percent).mean() < 6
    assert held.mean() > 0.85


def test_the_route_of_any_matrice_flight_finds_a_lap_in_every_other(data, matrices):
    with (data / "m100_expected.csv").open() as file:
        expected = {row["file"]: float(row["lap_energy_j"]) for row in csv.DictReader(file)}
    tracks = {each.path.name: each.track for each in matrices if each.payload_kg}
    for line in (each.mission.line for each in matrices if each.payload_kg):
        laps = [lap for name, other in tracks.items() for lap in cut_laps(name, other, line)]
        found = {lap.file: lap.energy_j for lap in laps if lap.used}
        assert (len(laps), found) == (15, pytest.approx(expected, rel=0.04))


def test_a_track_too_small_for_its_tube(data, tmp_path):
    with pytest.raises(il_fly.InputError, match="too small"):
        il_fly.init(data / "cases" / "tangle.csv", tmp_path / "m.yaml")


@pytest.mark.parametrize("method", ["pooled", "paper"])
def test_m100(data, tmp_path, method):
    learned = il_fly.learn(copied(data / "m100", tmp_path), method=method)
    with (data / "m100_expected.csv").open() as file:
        expected = {row["file"]: float(row["lap_energy_j"]) for row in csv.DictReader(file)}
    assert {lap.file: lap.energy_j for lap in learned.laps if lap.used} == pytest.approx(
        expected, rel=0.05
    )
    profile = yaml.safe_load(learned.profile.read_text())
    assert np.interp([65, 220, 365], profile["l_m"], profile["v_mps"]).min() >= 10


@pytest.mark.parametrize("names", [["flight.ulg"], ["flight.tlog"], ["flight.ulg", "flight.tlog"]])
def test_three_laps(data, tmp_path, names):
    learned = il_fly.learn(copied(data / "px4_three_laps", tmp_path, "mission.yaml", *names))
    assert [lap.energy_j for lap in learned.laps if lap.used] == pytest.approx(
        [32700, 17600, 15900], rel=0.03
    )
    assert learned.power_source == "simulated"


@pytest.mark.parametrize(
    ("log", "metres", "laps"),
    [
        ("px4_three_laps/flight.ulg", 355, 3),
        ("m100/flight_016.csv", 460, 1),
        ("cases/circuit.csv", 320, 5),
        ("cases/updown.csv", 152, 1),
    ],
)
def test_a_flown_log_becomes_a_route_that_it_teaches(data, tmp_path, log, metres, laps):
    logs = copied((data / log).parent, tmp_path, (data / log).name)
    assert il_fly.init(data / log, tmp_path / "m.yaml").length_m == pytest.approx(metres, rel=0.03)
    assert sum(lap.used for lap in il_fly.learn(logs, mission=tmp_path / "m.yaml").laps) == laps
