import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.logs.laps.flights import cut_flights
from il_fly.model.aircraft import curve_w, performance
from il_fly.model.file import read_aircraft
from il_fly.model.fit import fit_flights
from il_fly.model.motion import Motion
from il_fly.sim.airframes import AIRFRAMES
from testbed.pilots import by_hand, save
from testbed.plants import loaded, true_power

QUAD = AIRFRAMES["quad"]
RELEASE = Path(__file__).parents[1] / "release" / "609cd5e"
SQUARE = "path: {points: [[0, 0], [150, 0], [150, 50], [0, 50]], closed: true, height_m: 20}\n"


@pytest.fixture(scope="module")
def learned_by_hand(tmp_path_factory):
    logs = tmp_path_factory.mktemp("hand")
    for seed in range(3):
        save(logs / f"hand {seed}.csv", by_hand(seed, 17))
    return il_fly.learn(logs)


@pytest.fixture
def logs(learned_by_hand, tmp_path):
    return shutil.copytree(learned_by_hand.aircraft.parent, tmp_path / "hand")


def test_flights_by_hand_teach_the_aircraft_with_no_mission(learned_by_hand):
    speeds = np.arange(0, 16, 0.1)
    true_w = true_power(QUAD, (0, 0))(Motion.level(speeds))
    found, table = (
        learned_by_hand.performance,
        yaml.safe_load(learned_by_hand.aircraft.read_text())["table"],
    )
    assert learned_by_hand.profile is None
    assert [lap.used for lap in learned_by_hand.laps] == [True] * 3
    assert found.hover_w == pytest.approx(true_w[0], rel=0.03)
    assert found.range_mps == pytest.approx(speeds[1 + (true_w[1:] / speeds[1:]).argmin()], abs=1)
    assert found.endurance_mps == pytest.approx(speeds[true_w.argmin()], abs=1.5)
    assert found.mah_per_km == pytest.approx(found.wh_per_km / 0.01585, rel=0.01)
    assert [row["power_w"] for row in table[:15]] == pytest.approx(true_w[:150:10], rel=0.04)


def test_the_ground_is_no_part_of_a_flight():
    (flight,) = cut_flights("", by_hand(1))
    assert flight.track.t_s[[0, -1]] == pytest.approx([11.2, 138.8], abs=0.6)


def test_no_minimum_is_invented_beyond_the_speeds_flown(tmp_path, command):
    save(tmp_path / "logs" / "slow.csv", by_hand(4, top_mps=7))
    done = command("learn")
    assert "still falling at the fastest speed flown" in done.stdout
    stored = yaml.safe_load((tmp_path / "logs" / "aircraft.yaml").read_text())
    assert stored["range_mps"] is None
    assert stored["covered_mps"][1] == pytest.approx(7, abs=0.6)


def test_another_aircraft_is_left_out_but_a_load_and_a_slow_flight_are_not(logs):
    save(logs / "big.csv", by_hand(5, airframe=loaded(QUAD, 2.4), volts=24))
    save(logs / "laden.csv", by_hand(6, airframe=loaded(QUAD, 1.3)))
    save(logs / "slow.csv", by_hand(7, top_mps=2))
    shutil.copy(logs / "hand 1.csv", logs / "hand 1 - Copy.csv")
    reasons = {lap.file: lap.reason for lap in il_fly.learn(logs).laps if not lap.used}
    assert set(reasons) == {"big.csv", "hand 1 - Copy.csv"}
    assert "another aircraft" in reasons["big.csv"]


def test_logs_that_never_fly_are_refused_with_the_reason(tmp_path, command):
    track = by_hand(0)
    save(
        tmp_path / "logs" / "bench.csv",
        replace(track, ned_m=0 * track.ned_m, v_mps=0 * track.v_mps),
    )
    done = command("learn")
    assert (done.returncode, "bench.csv: it never leaves the ground" in done.stderr) == (2, True)
    assert not (tmp_path / "logs" / "aircraft.yaml").exists()


def test_learning_again_counts_no_log_twice_and_keeps_what_it_started_from(logs, tmp_path):
    first = (logs / "aircraft.yaml").read_bytes()
    assert il_fly.learn(logs, aircraft=logs / "aircraft.yaml").aircraft.read_bytes() == first

    save(tmp_path / "more" / "new.csv", by_hand(8, top_mps=6))
    started = il_fly.learn(tmp_path / "more", aircraft=logs / "aircraft.yaml").performance
    assert (started.logs, started.covered_mps[1] > 14) == (4, True)
    again = il_fly.learn(tmp_path / "more").performance
    assert (again.logs, again.hover_w) == (4, pytest.approx(started.hover_w))

    (logs / "hand 0.csv").unlink()
    assert il_fly.learn(logs).performance.logs == 2
    (logs / "aircraft.yaml").write_bytes(first)
    (logs / "hand 1.csv").unlink()
    assert "only 1 of its 3 logs" in il_fly.learn(logs).warnings[0]
    assert (logs / "aircraft.yaml.original").read_bytes() == first


def test_an_aircraft_file_that_the_logs_do_not_belong_to_is_kept_aside(logs, tmp_path, write):
    save(tmp_path / "big" / "big.csv", by_hand(5, airframe=loaded(QUAD, 2.4)))
    with pytest.raises(il_fly.InputError, match="another aircraft"):
        il_fly.learn(tmp_path / "big", mission=write("m.yaml", SQUARE), aircraft=logs)
    shutil.copy(logs / "aircraft.yaml", tmp_path / "big")
    assert "aircraft.yaml.original" in il_fly.learn(tmp_path / "big").warnings[0]
    kept = tmp_path / "big" / "aircraft.yaml.original"
    assert kept.read_bytes() == (logs / "aircraft.yaml").read_bytes()


def test_simulated_and_measured_power_are_never_mixed(learned_by_hand, folder):
    with pytest.raises(il_fly.InputError, match=r"measured power.*simulated"):
        il_fly.learn(folder, aircraft=learned_by_hand.aircraft)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("format: 2", "format: 3"), "newer il-fly"),
        (lambda text: text[: text.index("fit:")], "damaged.*fit is missing"),
        (lambda text: text[: text.rindex("  - [")], "damaged.*triangle"),
        (lambda text: text.replace("scale_w: ", "scale_w: -"), "damaged.*scale_w"),
        (lambda text: text.replace("hover: ", "hover: x"), "damaged.*hover"),
        (lambda text: text.replace("hover: ", "hover: -"), "damaged.*table and its fit disagree"),
        (lambda text: text.replace("flights: ", "flights: " + "9" * 400), "damaged.*flights"),
        (lambda text: text.replace("cells: 4", "cells: 0"), "damaged.*discharge"),
        (lambda text: text.replace("mass_sigma: ", "mass_sigma: -"), "damaged.*mass_sigma"),
        (lambda text: "format: 3\nsomething: new", "newer il-fly"),
        (lambda text: SQUARE, "not an aircraft file"),
    ],
)
def test_a_damaged_or_newer_file_is_named_and_left_as_it_is(logs, damage, message):
    path = logs / "aircraft.yaml"
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.check(RELEASE / "hedge.yaml", aircraft=path)
    if "newer" in message:
        with pytest.raises(il_fly.InputError, match=message):
            il_fly.learn(logs)
    assert path.read_text() == damaged


def test_many_flights_are_fitted_in_batches_to_the_same_aircraft(monkeypatch, learned_by_hand):
    monkeypatch.setattr("il_fly.model.fit._BATCH_FLIGHTS", 1)
    fit = fit_flights([f for seed in range(3) for f in cut_flights("", by_hand(seed, 17))])
    whole, speeds = read_aircraft(learned_by_hand.aircraft).aircraft, np.arange(15.0)
    assert fit.days.shape == (6, 3)
    assert curve_w(fit.aircraft, speeds)[0] == pytest.approx(curve_w(whole, speeds)[0], rel=0.02)
    assert performance(fit.aircraft).hours == pytest.approx(performance(whole).hours, rel=0.01)


def test_check_predicts_a_route_never_flown_and_the_laps_that_fit(
    learned_by_hand, campaign, write, command
):
    aircraft = learned_by_hand.aircraft
    mission = write("m.yaml", SQUARE + "battery: {capacity_mah: 1800}")
    answer = json.loads(command("check", mission, "--aircraft", aircraft, "--json").stdout)
    assert answer["predicted_energy_j"] == pytest.approx(campaign.true_j[-1], rel=0.04)
    assert answer["predicted_low_j"] < campaign.true_j[-1] < answer["predicted_high_j"]
    assert answer["predicted_duration_s"] == pytest.approx(
        campaign.laps[-1].flown.duration_s, rel=0.05
    )
    # Three quarters of 1,800 mAh at 16 V, less about 11 kJ to climb and land.
    assert answer["laps_per_battery"] == (77_000 - 11_000) // answer["predicted_high_j"]
    small = write("s.yaml", SQUARE + "battery: {capacity_mah: 400}")
    assert "Not even one lap fits" in command("check", small, "--aircraft", aircraft).stdout
    assert il_fly.check(mission).predicted_energy_j is None


def test_a_first_lap_starts_near_the_best_speeds_within_a_step_and_turns_gently(tmp_path, write):
    save(tmp_path / "logs" / "slow.csv", by_hand(4, top_mps=7))
    learned = il_fly.learn(tmp_path / "logs", mission=write("m.yaml", SQUARE), wind="0@0")
    profile = yaml.safe_load(learned.profile.read_text())
    v_mps, l_m = np.array(profile["v_mps"]), np.array(profile["l_m"])
    assert v_mps.max() == pytest.approx(learned.performance.covered_mps[1] + 3, abs=0.05)
    assert np.abs(np.diff(v_mps**2) / np.diff(l_m) / 2).max() < 1.52
    assert "aircraft alone" in " ".join(learned.warnings)


def test_logs_are_taken_in_the_order_of_their_clocks(tmp_path):
    for name, day in (("a", 3), ("b", 1), ("c", 2)):
        save(tmp_path / f"{name}.csv", by_hand(day, seconds=50), 1.7e9 + 86_400 * day)
    assert [lap.file for lap in il_fly.learn(tmp_path).laps] == ["b.csv", "c.csv", "a.csv"]
