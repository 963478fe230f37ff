"""Faults and takeovers while the autopilot flies: the take-off and the landing."""

import os
import signal

import pytest

from il_fly.route.geodesy import to_geodetic
from tests.flight.rig import HOP, SETPOINT

ARM, LAND, TAKEOFF = 400, 21, 22


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)


def drain(one):
    one.vehicle.aircraft.charge = 0.25


def test_a_jump_in_height_during_the_climb_ends_the_flight(rig, autopilot):
    one = rig(autopilot)
    one.when(lambda: one.height_m > 0.2, lambda: one.begin("height-jump"))
    flown = one.run()
    assert (flown.exit_code, flown.outcome, flown.laps) == (4, "position lost", ())
    assert "the height jumped by 7.0 m" in flown.detail
    assert not any(m.vx or m.vy or m.vz for m in one.sent(SETPOINT))


@pytest.mark.parametrize("height_m", [0.3, 2.3])
def test_hold_chosen_during_the_climb_is_a_takeover(rig, height_m):
    one = rig()
    one.when(lambda: one.height_m > height_m, lambda: one.begin("hold"))
    assert one.run().outcome == "taken over"
    held_s = one.vehicle.began_s["hold"]
    assert not one.sent("COMMAND_LONG", after_s=held_s + 0.1)
    assert all(m.time_boot_ms / 1e3 < held_s + 0.2 for m in one.sent(SETPOINT))
    (take_off,) = one.commands(TAKEOFF)
    assert (take_off.get_type(), take_off.x, take_off.y) == ("COMMAND_INT", 474000000, 85000000)


def test_a_takeover_still_counts_after_ctrl_c_at_lift_off(rig):
    one = rig(faults={"no-current-mode": 0})
    one.when(lambda: one.height_m > 0.01, interrupt)
    one.when(lambda: one.height_m > 0.5, lambda: one.begin("pilot"))
    assert one.run().outcome in ("interrupted", "taken over")
    one.wait_for(lambda: "pilot" in one.vehicle.began_s)
    assert not one.sent("COMMAND_LONG", after_s=one.vehicle.began_s["pilot"] + 0.1)
    assert one.pilot.mode == one.pilot.manual


def test_no_landing_overrides_a_takeover_that_only_the_heartbeat_shows(rig):
    one = rig(faults={"no-current-mode": 0}, sections=HOP)
    north_m = one.vehicle.aircraft.body.ned_m
    one.when(lambda: north_m[0] > 14, lambda: None)
    one.when(lambda: north_m[0] < 0.35, lambda: one.begin("hold"))
    flown = one.run()
    assert (flown.exit_code, flown.outcome, flown.laps[0].used) == (4, "taken over", True)
    assert not one.commands(LAND)
    assert "a second late" in one.said()


@pytest.mark.parametrize(
    ("autopilot", "command", "wait_s"),
    [("px4", TAKEOFF, 0.3), ("px4", LAND, 0.15), ("ardupilot", TAKEOFF, 3.2)],
)
def test_a_short_freeze_at_a_handover_is_survived(rig, autopilot, command, wait_s):
    """It comes with the answer to a command, and may last until control is to be taken."""
    one = rig(autopilot, sections=HOP, parameters={"GUID_TIMEOUT": 1.0})
    one.when(lambda: one.commands(command), lambda: one.freeze(wait_s))
    assert one.run().outcome == "completed"


def test_low_charge_on_the_way_to_the_route_turns_back(rig):
    one = rig(place=tuple(map(float, to_geodetic(-60, 0, (47.4, 8.5)))))
    one.when(lambda: one.vehicle.aircraft.body.ned_m[0] > 5, lambda: drain(one))
    flown = one.run()
    assert (flown.outcome, flown.laps, one.is_home()) == ("battery reserve", (), True)
    assert max(north_m for north_m, _, _ in one.vehicle.track) < 25


def test_ctrl_c_before_arming_arms_nothing(rig):
    one = rig(faults={"no-current-mode": 0})
    one.when(lambda: one.sent("PARAM_REQUEST_READ"), interrupt)
    assert one.run().exit_code == 130
    assert not one.commands(ARM)
