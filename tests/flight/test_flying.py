import json
import os
import signal
import time
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.logs.note import read_note
from il_fly.route.geodesy import to_geodetic
from tests.flight.rig import FULL_RATE, HOP, PATH, SETPOINT, SMALL
from tests.forked import Command


def test_two_laps_from_the_ground_to_the_ground(rig, autopilot):
    one = rig(autopilot, {"idle-zero": 0}, cold=True, **FULL_RATE)
    flown = one.run(laps=2)
    assert (flown.exit_code, flown.profile.name, flown.power_source) == (
        0,
        "profile_003.yaml",
        "simulated",
    )
    assert flown.laps[1].energy_j < 0.9 * flown.laps[0].energy_j
    assert one.is_home()
    assert one.worst_error_m() < 1.8
    assert np.abs(one.rows(2)["down_m"] + 4).max() < 0.5
    assert (
        one.note(2).items()
        >= {"format": 1, "outcome": "completed", "profile": "profile_002.yaml"}.items()
    )
    first, second = (read_note(one.logs / f"lap_00{lap}.csv").flown_at for lap in (1, 2))
    assert first < second < datetime.now(UTC)
    cruise = one.rows()[one.rows()["vn_mps"] > 5.5]
    assert -0.25 < np.median(cruise["pitch_rad"]) < -0.03, "nose down, against the drag"
    assert np.abs(np.median(cruise["yaw_rad"])) < 0.1
    assert not one.sent("PARAM_SET")
    numbers = [
        v
        for m in one.sent(SETPOINT, "COMMAND_LONG")
        for v in m.to_dict().values()
        if isinstance(v, float)
    ]
    assert np.isfinite(numbers).all()
    clocks = [m.time_boot_ms for m in one.sent(SETPOINT)]
    assert len(set(clocks)) == len(clocks), "each setpoint is sent once"


def test_an_open_route_is_flown_back_along_its_tube(rig):
    one = rig(sections={"path": PATH | {"closed": False}})
    flown = one.run()
    assert (flown.exit_code, flown.profile, len(flown.laps)) == (0, None, 1)
    assert one.is_home()
    assert one.worst_error_m() < 1.5


def test_a_poor_link_with_position_at_10_hz(rig, autopilot):
    one = rig(autopilot, delay_s=0.15, loss=0.1, position_hz=10)
    assert one.run(laps=2).exit_code == 0
    assert one.worst_error_m() < 2.2


def test_the_tube_stays_on_earth_when_both_origins_are_far_away(rig, autopilot):
    origin = [float(degrees) for degrees in to_geodetic(500, -2000, (47.4, 8.5))]
    points = [[-500, 2000], [-470, 2000]]
    one = rig(
        autopilot, {"far-origin": 0}, {"path": {"points": points, "origin": origin, "height_m": 4}}
    )
    assert one.run().exit_code == 0
    track = np.array(one.vehicle.track)
    assert track[track[:, 0].argmax()] == pytest.approx((30, 0, -4), abs=0.5)


def test_the_first_take_off_fixes_the_origin_for_the_next(rig):
    sections = {"path": {"points": [[0, 0], [25, 0]], "height_m": 4}}
    first = rig(sections=sections, place=(47.4, 8.5))
    first.run()
    moved = rig(sections=sections, place=tuple(map(float, to_geodetic(0, 12, (47.4, 8.5)))))
    assert moved.run().exit_code == 0
    track = np.array(moved.vehicle.track)
    assert yaml.safe_load((moved.logs / "mission.yaml").read_text())["path"]["origin"] == [
        47.4,
        8.5,
    ]
    assert track[track[:, 0].argmax()] == pytest.approx((25, -12, -4), abs=0.5)
    assert moved.is_home()


def test_a_hovering_vehicle_is_taken_over(rig, autopilot):
    one = rig(autopilot, {"hovering": 0}, HOP)
    assert one.run().exit_code == 0
    assert not one.commands(22) + one.commands(400)
    assert np.abs(one.rows()["down_m"] + 4).max() < 0.5


@pytest.mark.parametrize(("ids", "watts"), [(None, 240), ([1], 120)])
def test_flight_packs_are_summed_and_a_gimbals_is_not(rig, ids, watts):
    one = rig(faults={"two-packs": 0}, sections=HOP | {"battery": {"ids": ids}})
    (lap,) = one.run().laps
    assert lap.energy_j / lap.duration_s == pytest.approx(watts, rel=0.1)
    assert one.rows()["voltage_v"].min() > 70


def test_modelled_power_flies_and_is_labelled(rig):
    one = rig(faults={"no-current": 0}, sections=HOP | {"battery": {"source": "model"}})
    (lap,) = one.run().laps
    assert lap.energy_j / lap.duration_s == pytest.approx(240, rel=0.1)
    assert one.note()["power_source"] == il_fly.learn(one.logs).power_source == "modelled"


def test_the_same_seed_gives_the_same_bytes_however_busy_the_machine(write, tmp_path):
    """One flight is alone and unwatched. The other is paced for its viewer, and held up."""
    mission = write("m.yaml", yaml.dump(SMALL | {"sim": {"wind_mps": [3, 0], "seed": 5}}))
    il_fly.run(mission, laps=2, logs=tmp_path / "a")
    held_up = Command("run", mission, "--laps", 2, "--logs", "b", "--json", cwd=tmp_path)
    while not (tmp_path / "b/lap_001.csv").exists() and held_up.returncode is None:
        time.sleep(0.01)
    held_up.send_signal(signal.SIGSTOP)
    time.sleep(1.2)
    held_up.send_signal(signal.SIGCONT)
    assert json.loads(held_up.communicate(300)[0])["outcome"] == "completed"
    for name in ("lap_001.csv", "lap_002.csv", "profile_003.yaml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.skipif(
    "IL_FLY_SITL" not in os.environ, reason="IL_FLY_SITL names no running autopilot simulator"
)
def test_a_real_autopilot(write, tmp_path):
    content = {
        "path": {k: v for k, v in PATH.items() if k != "origin"},
        "battery": {"source": "model"},
    }
    events = []

    def only_a_simulator():
        return any("simulated" in event[0].text for event in events if isinstance(event, tuple))

    options = {
        "connect": os.environ["IL_FLY_SITL"],
        "confirm": only_a_simulator,
        "watch": events.append,
    }
    flown = il_fly.run(
        write("m.yaml", yaml.dump(content)), laps=2, logs=tmp_path / "logs", **options
    )
    assert flown.exit_code == 0
    assert flown.laps[1].energy_j < flown.laps[0].energy_j
    assert max(lap.max_cross_track_m for lap in flown.laps) < 2.5
