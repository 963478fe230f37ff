"""From arming to touchdown: its charge, its airspace, its link, its deadline and its law."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

import il_fly
from il_fly import methods
from il_fly.arrays import midpoints
from il_fly.guidance.limits import fastest_within
from il_fly.logs.profiles import read_profile
from il_fly.mission.file import load_mission
from il_fly.sim.airframes import AIRFRAMES
from testbed.judge import Judge
from testbed.plants import true_power
from tests.flight.rig import HOP, PATH, SETPOINT, SMALL

AWAY = PATH | {"points": [[90, 0], [105, 0], [105, 8]]}


def test_the_checklist_says_what_check_says_and_the_flight_bears_it_out(rig, aircraft):
    battery = {"capacity_mah": 1500}
    sim = {"autopilot": "ardupilot", "wind_mps": [-4, 0], "gust_mps": 0}  # which `check` assumes
    one = rig(sections={"path": AWAY, "speed": {}, "battery": battery, "sim": sim})
    checked = il_fly.check(one.mission, aircraft=aircraft, wind="4@0")
    assert one.run(aircraft=aircraft, wind="4@0").exit_code == 0
    said_mah = float(
        re.search(r"fits: it takes about ([\d,]+) mAh", one.said())[1].replace(",", "")
    )
    assert said_mah == pytest.approx(checked.flight_mah, rel=0.01)
    assert 1500 * (1 - one.vehicle.aircraft.charge) == pytest.approx(said_mah, rel=0.06)
    north_mps = [m.vx for m in one.sent(SETPOINT)]
    assert 7 < max(north_mps) < -min(north_mps), "the ways out and back suit the wind"


def test_a_flight_that_does_not_fit_is_refused(rig, aircraft):
    one = rig(sections={"path": AWAY, "battery": {"capacity_mah": 300}})
    with pytest.raises(il_fly.VehicleError, match="DOES NOT FIT") as refused:
        one.run(aircraft=aircraft)
    assert (refused.value.kind, one.commands(400)) == ("battery", [])


def test_a_worn_pack_turns_it_home_whatever_the_percentage_says(rig):
    one = rig(
        faults={"worn-pack": 0}, sections={"battery": {"reserve_percent": 10}}, capacity_mah=650
    )
    volts = []
    one.when(lambda: volts.append(one.vehicle.aircraft.voltage_v), None)
    flown = one.run(laps=20)
    assert (flown.outcome, one.is_home()) == ("battery reserve", True)
    assert "V a cell" in flown.detail
    assert flown.laps
    assert flown.end_percent > 25
    assert min(volts) / 4 > 3.2


def test_a_zone_on_the_way_out_is_refused_or_flown_round(rig):
    sections = {"path": AWAY, "keep_out": [{"circle": [45, 1], "radius_m": 10, "name": "mast"}]}
    with pytest.raises(il_fly.IlFlyError, match=r"way out.*mast") as refused:
        rig(sections=sections).run()
    assert refused.value.kind == "airspace"
    one = rig(sections=sections | {"path": AWAY | {"detour": True}, "speed": {"start_mps": 9}})
    assert (one.run().exit_code, one.is_home()) == (0, True)
    assert min(math.dist(at[:2], (45, 1)) for at in one.vehicle.track) > 11


@pytest.mark.parametrize("ramp_s", [0, 10])
def test_a_link_that_slows_in_the_air_is_given_up_on(rig, autopilot, ramp_s):
    one, began_s = (
        rig(autopilot, sections={"path": PATH | {"points": [[0, 0], [150, 0], [0, 9]]}}),
        [],
    )

    def slow_down():
        began_s.append(one.pilot.t_s)
        one.vehicle.radio.delay_s = 1.5 * min((one.pilot.t_s - began_s[0]) / (ramp_s or 1e-9), 1)

    one.when(one.under_way, lambda: None)
    one.when(slow_down, None)
    flown = one.run()
    # A sudden delay begins as a gap in position, which may outlast PX4's timeout.
    assert flown.outcome == "link too slow" or (flown.outcome, ramp_s) == ("position lost", 0)
    assert one.is_holding()
    assert one.worst_error_m() < 1


def test_a_delay_that_starts_in_the_air_is_allowed_for(rig, autopilot):
    one = rig(autopilot, sections={"speed": {"start_mps": 8}})
    one.when(one.under_way, lambda: setattr(one.vehicle.radio, "delay_s", 0.35))
    assert one.run().exit_code == 0
    assert one.worst_error_m() < 2


def test_a_pause_of_ours_is_not_taken_for_a_slow_link(rig):
    one = rig("ardupilot", sections=HOP, delay_s=0.25)
    one.when(lambda: one.sent("TIMESYNC"), lambda: one.freeze(0.7))
    assert one.run().outcome == "completed"


def test_a_deadline_is_kept_in_the_days_wind_or_refused(rig, aircraft):
    path = PATH | {"points": [[0, 0], [250, 0]], "closed": False}
    sim = {"wind_mps": [-2, 2], "gust_mps": 0}
    one = rig(sections={"path": path, "speed": {"max_mps": 18, "step_mps": 6}, "sim": sim})
    with pytest.raises(il_fly.InputError, match="fastest lap takes") as refused:
        one.run(deadline=10)
    assert (refused.value.kind, one.sent()) == ("deadline", [])
    (lap,) = one.run(aircraft=aircraft, deadline=28).laps
    assert lap.duration_s == pytest.approx(28, rel=0.03)


def test_todays_mass_is_noted_and_needs_one_on_record(rig, aircraft):
    one = rig(sections=HOP)
    with pytest.raises(il_fly.InputError, match="--mass"):
        one.run(aircraft=aircraft, mass=2)
    one.run(logs=(logs := one.logs.with_name("first")), mass="1800 g")
    assert yaml.safe_load((logs / "lap_001.yaml").read_text())["mass_kg"] == 1.8


def raises(laps):
    return 1 / 0


def hangs(laps):
    while True:
        pass


@pytest.mark.parametrize(
    ("law", "laps", "shown"),
    [
        (raises, 3, "return 1 / 0"),
        (hangs, 2, "in hangs"),
        (lambda laps: laps[-1].v_mps * math.nan, 2, "NaN"),
        (lambda laps: [1, 2], 1, "2"),
    ],
)
def test_a_law_that_fails_means_a_landing(rig, monkeypatch, law, laps, shown):
    monkeypatch.setattr(methods, "PATIENCE_S", 0.2 if law is hangs else methods.PATIENCE_S)
    one = rig(sections=HOP)
    flown = one.run(laps=laps, method=law, learn=True)
    assert (flown.exit_code, flown.outcome, len(flown.laps)) == (4, "learning failed", 1)
    assert (flown.landed, one.is_home()) == (True, True)
    assert shown in flown.detail or law is hangs
    assert "The law" in flown.detail


def test_a_law_is_flown_within_the_limits(rig):
    one = rig(sections=SMALL | {"speed": {"start_mps": 3, "step_mps": 2}})
    flown = one.run(laps=2, method=lambda laps: np.full(len(laps[-1]), 99.0))
    assert flown.exit_code == 0
    assert 4.5 < one.rows(2)["plan_mps"].max() <= 5.5


@pytest.mark.parametrize(
    ("autopilot", "method", "laps"),
    [("px4", "pooled", 4), ("px4", "paper", 5), ("ardupilot", "pooled", 4)],
)
def test_a_small_room(rig, missions, autopilot, method, laps):
    room = yaml.safe_load((missions / "indoor.yaml").read_text())
    one = rig(sections=room | {"sim": {"autopilot": autopilot}})
    flown, mission = one.run(laps=laps, method=method), load_mission(one.mission)
    assert (flown.exit_code, flown.landed) == (0, True)
    assert flown.laps[-1].energy_j < 0.7 * flown.laps[0].energy_j
    assert one.worst_error_m() < 0.5
    assert max(-down_m for _, _, down_m in one.vehicle.track) < 1.7 < mission.path.ceiling_m
    from_rest_mps = fastest_within(mission.line, np.inf, replace(mission.limits, min_mps=0))
    quickest_s = (mission.line.step_m / midpoints(from_rest_mps)).sum()
    assert flown.laps[-1].duration_s < 1.03 * quickest_s or autopilot == "ardupilot", (
        "its jerk limit"
    )
    judge = Judge(mission.line, mission.limits, true_power(AIRFRAMES["quad"], (0, 0)))
    assert judge(read_profile(flown.profile, mission.line).profile.v_mps) < 3


@pytest.mark.parametrize("noise", [0, 1])
def test_the_simulator_flies_a_table_of_power_with_or_without_noise(rig, write, noise):
    write("flat.csv", "airspeed_mps,power_w\n0,200\n20,200\n")
    one = rig(sections=HOP | {"sim": {"airframe": "flat.csv", "noise": noise}})
    one.run()
    rows = one.rows()
    assert (np.abs(rows["voltage_v"] * rows["current_a"] - 200).max() < 0.5) == (not noise)
