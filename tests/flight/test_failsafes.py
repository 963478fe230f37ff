"""One test for each row of the table in docs/safety.md."""

import os
import resource
import signal
import time

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.guidance.follower import Follower
from il_fly.sim.aircraft import STILL, SimAircraft
from tests.flight.rig import FULL_RATE, HOP, PATH, SETPOINT, SMALL, Killed
from tests.forked import Command


@pytest.mark.parametrize("fault", ["pilot", "failsafe"])
def test_after_a_takeover_nothing_is_sent(rig, autopilot, fault):
    one = rig(autopilot, {fault: 4})
    flown = one.run(laps=2)
    one.pass_seconds(2)
    assert (flown.exit_code, one.note()["outcome"], flown.laps[0].used) == (4, "taken over", False)
    assert not one.sent(after_s=one.vehicle.began_s[fault] + 0.2)


def test_after_a_stall_beyond_the_autopilots_timeout_it_does_not_resume(rig, autopilot):
    one = rig(autopilot, parameters={"GUID_TIMEOUT": 1.0})
    one.when(one.under_way, lambda: one.freeze(1.5))
    assert one.run().exit_code == 4
    assert one.pilot.t_s - one.vehicle.heard[-1][0] >= 1.45, "nothing was sent after the stall"
    assert one.note()["outcome"] in ("stalled", "taken over")
    assert one.pilot.mode == one.pilot.manual if autopilot == "px4" else one.is_holding()


def test_a_landing_that_the_autopilot_does_not_notice_is_said_to_be_still_armed(rig, monkeypatch):
    one = rig("ardupilot", sections=HOP)

    def fail_to_notice():
        monkeypatch.setattr(SimAircraft, "landed", False)
        monkeypatch.setattr(one.pilot, "_own_flying", lambda: (STILL, STILL))

    one.when(lambda: one.pilot.mode == one.pilot.landing and one.height_m < 0.1, fail_to_notice)
    assert "STILL ARMED" in one.run().detail
    assert one.pilot.armed
    assert [m.param1 for m in one.commands(400)] == [1], "the motors are never forced off"


def test_a_crash_stops_the_setpoints(rig, monkeypatch):
    one, step = rig(), Follower.step

    def failing(self, t_s, ned_m, *more):
        command = step(self, t_s, ned_m, *more)
        return command._replace(yaw_rad=float("nan")) if ned_m[0] > 15 else command

    monkeypatch.setattr(Follower, "step", failing)
    assert (one.run().exit_code, one.note()["outcome"]) == (4, "il-fly failed")
    one.wait_for(lambda: one.pilot.mode == one.pilot.manual)
    assert all(m.yaw == m.yaw for m in one.sent(SETPOINT))


def kill():
    raise Killed


def test_a_kill_loses_under_a_second_and_the_folder_carries_on(rig):
    one = rig()
    one.when(one.under_way, kill)
    with pytest.raises(Killed):
        one.run()
    one.wait_for(lambda: one.pilot.mode == one.pilot.manual)
    assert one.sent(SETPOINT)[-1].time_boot_ms / 1e3 - one.rows()["t_s"][-1] <= 1
    kept = (one.logs / "lap_001.csv").read_bytes()
    assert "mid-lap" in il_fly.learn(one.logs).laps[0].reason
    assert [(lap.file, lap.used) for lap in rig().run().laps] == [("lap_002.csv", True)]
    assert (one.logs / "lap_001.csv").read_bytes() == kept


@pytest.mark.parametrize("fault", ["stale", "jump", "invalid"])
def test_a_bad_position_hands_over_to_hold(rig, autopilot, fault):
    one = rig(autopilot, {fault: 4})
    assert (one.run().exit_code, one.note()["outcome"]) == (4, "position lost")
    seen_s = one.vehicle.began_s[fault] + 0.3
    assert not any(m.vx or m.vy for m in one.sent(SETPOINT, after_s=seen_s))
    assert one.is_holding()


def test_near_the_wall_it_slows_and_carries_on(rig):
    one = rig(faults={"gust": 4})
    assert one.run().exit_code == 0
    rows = one.rows()
    rows = rows[rows["l_m"] < 30]  # the corner after it is rounded nearly as far
    pushed = rows[rows["wall_m"].argmin()]
    assert pushed["pace_mps"] < pushed["plan_mps"] - 0.5


def test_outside_the_tube_it_stops_and_holds_and_the_next_lap_is_slower_there(rig, autopilot):
    one = rig(autopilot, {"shove": 4})
    flown = one.run()
    assert (flown.exit_code, one.note()["outcome"]) == (4, "left tube")
    assert flown.laps[0].max_cross_track_m > 2.5
    assert one.is_holding()
    speeds = il_fly.learn(one.logs).profile.read_text().split("v_mps: [")[1].split(",")
    assert float(speeds[round(one.rows()["l_m"][-1] / 0.625) - 3]) < 5


def test_low_charge_turns_back_along_the_tube_and_lands(rig, autopilot):
    one = rig(autopilot, {"drain": 3})
    assert (one.run(laps=3).exit_code, one.note()["outcome"]) == (4, "battery reserve")
    assert one.rows()["l_m"].max() < 40
    assert one.worst_error_m() < 1.5
    assert one.is_home()


def test_no_lap_is_started_that_cannot_be_finished(rig):
    one = rig(capacity_mah=480)
    flown = one.run(laps=9)
    assert (flown.exit_code, flown.outcome) == (4, "battery reserve")
    assert 0 < len(flown.laps) < 9
    assert all(lap.used for lap in flown.laps)
    assert one.is_home()
    assert one.vehicle.aircraft.charge > 0.25


def test_without_battery_data_the_lap_is_finished_and_not_learned(rig, autopilot):
    one = rig(autopilot, {"mute-battery": 4})
    flown = one.run(laps=3)
    assert (flown.exit_code, one.note()["outcome"]) == (4, "battery data lost")
    assert [(lap.used, lap.distance_m > 95) for lap in flown.laps] == [(False, True)]
    assert one.is_home()


def test_with_no_current_under_load_no_lap_is_flown(rig):
    one = rig(faults={"zero-current": 0})
    flown = one.run()
    assert (flown.exit_code, flown.outcome, flown.laps) == (4, "no current", ())
    assert one.is_home()


def test_on_a_full_disk_the_lap_is_finished_and_not_learned(rig):
    one = rig()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    one.when(one.under_way, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, usual[1])))
    try:
        flown = one.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (flown.exit_code, one.note()["outcome"]) == (4, "log not written")
    assert max(east_m for _, east_m, _ in one.vehicle.track) > 18
    assert one.is_home()
    assert not il_fly.learn(one.logs).laps[0].used


@pytest.mark.parametrize(
    ("autopilot", "number"),
    [("px4", signal.SIGINT), ("ardupilot", signal.SIGINT), ("px4", signal.SIGTERM)],
)
def test_told_to_stop_it_brakes_in_the_tube_and_holds(rig, autopilot, number):
    one = rig(autopilot)
    one.when(one.under_way, lambda: os.kill(os.getpid(), number))
    flown = one.run()
    assert "is holding" in flown.detail
    assert (flown.exit_code, one.note()["outcome"]) == (130, "interrupted")
    assert one.is_holding()
    assert one.worst_error_m() < 1.5


def test_a_dropped_terminal_does_the_same(write, tmp_path):
    write("m.yaml", yaml.dump({"path": PATH, "battery": {"capacity_mah": 500_000}}))
    process = Command("run", "m.yaml", "--laps", 2000, cwd=tmp_path)
    while not (tmp_path / "logs/lap_001.yaml").exists() and process.returncode is None:
        time.sleep(0.01)
    process.stdout.close()
    process.stderr.close()
    process.send_signal(signal.SIGHUP)
    assert process.wait(300) == 130


def test_a_pause_and_a_gap_on_a_straight_are_survived(rig):
    straight = {"path": PATH | {"points": [[0, 0], [70, 0]], "closed": False}}
    one = rig(faults={"gap": 7}, sections=straight, **FULL_RATE)
    one.when(one.under_way, lambda: one.freeze(0.55))
    assert (one.run().exit_code, one.note()["outcome"]) == (0, "completed")
    said = one.said()
    assert "Going on after a pause" in said
    assert "Going on after a gap in position of 0.7 s" in said
    assert (np.diff(one.rows()["t_s"]) > 0.2).sum() == 1, "the pause costs no rows"
    assert one.worst_error_m() < 1


def test_a_gap_is_not_flown_through_if_the_tube_could_not_be_kept(rig, monkeypatch):
    monkeypatch.setattr(Follower, "can_resume", lambda *_: False)
    assert rig(faults={"gap": 1}).run().outcome == "position lost"


def test_a_plan_that_comes_late_is_not_waited_for(rig):
    one = rig(sections=SMALL | {"sim": {"wind_mps": [4, 0]}})
    one.late_s = 12
    assert one.run(laps=2).outcome == "completed"
    assert one.worst_error_m() < 2
