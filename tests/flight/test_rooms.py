"""Flights by a local position, and under a ceiling."""

import math

import numpy as np
import pytest

import il_fly
from il_fly.mavlink_codes import Command, Px4Mode
from tests.flight.rig import HOP, SETPOINT, Killed

PATH = {"frame": "local", "ceiling_m": 2.0, "height_m": 1.0, "points": [[0, 0], [4, 0]]}
ROOM = {"path": PATH, "tube": {"radius_m": 0.5}, "speed": {"start_mps": 0.8, "max_mps": 1.5}}


def highest_m(one):
    return -min(down_m for _, _, down_m in one.vehicle.track)


def comes_down(one):
    one.wait_for(lambda: one.height_m <= 0)
    return highest_m(one) < PATH["ceiling_m"]


def under_way(one):
    return lambda: one.vehicle.aircraft.body.ned_m[0] > 0.3


def test_it_flies_in_the_autopilots_own_frame_with_no_gps(rig, autopilot):
    one = rig(
        autopilot, sections=ROOM | {"path": PATH | {"points": [[1, 2], [3, 2]]}}, local_m=(0.0, 1.0)
    )
    one.vehicle.aircraft.yaw_rad = math.radians(90)
    assert one.run().exit_code == 0
    assert "stands at 0 m north and 1 m east, and faces 90°" in one.said()
    assert np.max(one.vehicle.track, axis=0)[:2] == pytest.approx((3, 1), abs=0.3)
    assert highest_m(one) == pytest.approx(1, abs=0.25)
    assert one.is_home()
    assert "origin: [" not in (one.logs / "mission.yaml").read_text()
    if autopilot == "px4":  # whose own take-off and Hold need a global position
        assert not one.commands(Command.TAKEOFF)
        assert {m.param2 for m in one.commands(Command.SET_MODE)} == {Px4Mode.OFFBOARD >> 16}


def test_px4_does_not_aim_its_take_off_through_a_ceiling_outdoors(rig):
    path = HOP["path"] | {"points": [[0, 0], [4, 0]], "height_m": 1.5, "ceiling_m": 3}
    one = rig(sections={"path": path, "tube": {"radius_m": 1}}, parameters={"COM_OBL_RC_ACT": 5})
    assert one.run().exit_code == 0
    assert not one.commands(Command.TAKEOFF)
    assert highest_m(one) < 2


@pytest.mark.parametrize(
    ("autopilot", "fault"),
    [
        *(("px4", fault) for fault in ("stale", "jump", "height-drift", "origin-reset")),
        *(("ardupilot", fault) for fault in ("invalid", "height-jump", "height-drift")),
    ],
)
def test_a_bad_position_lands_it_under_the_ceiling(rig, autopilot, fault):
    slow = {"speed": {"start_mps": 0.3, "min_mps": 0.3}} if fault == "height-drift" else {}
    one = rig(autopilot, sections=ROOM | slow)
    one.when(under_way(one), lambda: one.begin(fault))
    flown = one.run()
    assert (flown.exit_code, flown.outcome) == (4, "position lost")
    assert "is landing" in flown.detail
    assert ("reset its local origin" in flown.detail) >= (fault == "origin-reset")
    assert comes_down(one)


def test_the_last_setpoint_of_a_climb_does_not_reach_the_ceiling(rig):
    def die():
        raise Killed

    high = {"path": PATH | {"height_m": 5, "ceiling_m": 5.6}, "speed": {"climb_mps": 2}}
    one = rig("ardupilot", sections=ROOM | high)
    one.when(lambda: one.height_m > 4, die)
    with pytest.raises(Killed):
        one.run()
    assert one.sent(SETPOINT)[-1].vz < 0
    one.pass_seconds(8)
    assert highest_m(one) < 5.6


@pytest.mark.parametrize(
    ("autopilot", "options", "message"),
    [
        ("ardupilot", {"faults": {"no-origin": 0}}, "EKF origin.*SET_GPS_GLOBAL_ORIGIN"),
        ("px4", {"parameters": {"COM_OBL_RC_ACT": 3}}, "climbs to 30 m.*set COM_OBL_RC_ACT to 4"),
        ("px4", {"parameters": {"COM_OBL_RC_ACT": 3, "RTL_RETURN_ALT": None}}, "could not be read"),
        (
            "ardupilot",
            {"parameters": {"FS_DR_ENABLE": 2, "EK3_DRAG_MCOEF": 0.2}},
            "position is lost, the vehicle returns, and first climbs to 15 m",
        ),
        ("px4", {"sections": HOP, "faults": {"indoors": 0}}, "path.frame"),
        ("ardupilot", {"sections": HOP, "faults": {"indoors": 0}}, "path.frame"),
        (
            "px4",  # with no sticks, Position gives way to Return
            {"sections": {"path": HOP["path"] | {"ceiling_m": 9}}, "faults": {"no-transmitter": 0}},
            "climbs to 30 m",
        ),
    ],
)
def test_what_cannot_keep_to_the_room_is_refused(rig, autopilot, options, message):
    one = rig(autopilot, **{"sections": ROOM} | options)
    with pytest.raises(il_fly.VehicleError, match=message):
        one.run()
    assert not one.commands(Command.ARM) + one.commands(Command.SET_MODE)
    assert one.pilot.t_s < 40, "nothing comes of waiting for a GPS that is not there"
