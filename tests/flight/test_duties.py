"""A plan's speed limits, waits, camera and payload, as `run` flies them."""

from types import SimpleNamespace

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.flight.camera import CameraSender
from il_fly.flight.link.connection import plain
from il_fly.flight.link.telemetry import Telemetry
from il_fly.mission.plan import CameraCommand
from il_fly.route.geodesy import to_geodetic
from testbed.plants import line_through

VIDEO, STOP_VIDEO, PICTURE, SERVO, LOOK_AT = 2500, 2501, 203, 183, 195


def at(north_m, east_m):
    return (*map(float, to_geodetic(north_m, east_m, (47.4, 8.5))), 4)


@pytest.fixture
def planned(write, rig):
    items = [
        (16, 0, 0, 0, 0, 47.4, 8.5, 488),
        (22, 0, 0, 0, 0, 0, 0, 4),
        (16, 0, 0, 0, 0, *at(0, 0)),
        (16, 3, 0, 0, 0, *at(12, 0)),
        (LOOK_AT, 0, 0, 0, 0, *at(50, 50)),
        (VIDEO, 0, 0, 0, 0, 0, 0, 0),
        (178, 1, 2, -1, 0, 0, 0, 0),
        (16, 0, 0, 0, 0, *at(24, 0)),
        (STOP_VIDEO, 0, 0, 0, 0, 0, 0, 0),
        (SERVO, 9, 1900, 0, 0, 0, 0, 0),
        (16, 0, 0, 0, 0, *at(24, 8)),
        (PICTURE, 0, 0, 0, 0, 1, 0, 0),
    ]
    rows = ["\t".join(map(str, (n, 0, 3 * (n > 0), *item, 1))) for n, item in enumerate(items)]
    plan = write("plan.waypoints", "\n".join(["QGC WPL 110", *rows]))
    il_fly.init(plan, plan.with_suffix(".yaml"))
    sections = yaml.safe_load(plan.with_suffix(".yaml").read_text())
    return lambda autopilot: rig(sections=sections | {"sim": {"autopilot": autopilot}})


def sent_at(one, command):
    """When the one such command arrived, and where the vehicle was."""
    (t_s,) = [t_s for t_s, m in one.vehicle.heard if getattr(m, "command", 0) == command]
    return t_s, one.vehicle.track[round(t_s / 0.025) - 1][:2]


def test_the_camera_works_at_its_places_and_the_servo_never(planned):
    one = planned("ardupilot")
    assert one.run().exit_code == 0
    assert "`run` will not work the servo" in one.said()
    assert not one.commands(SERVO)
    for command, place_m in {VIDEO: (12, 0), STOP_VIDEO: (24, 0), PICTURE: (24, 8)}.items():
        assert sent_at(one, command)[1] == pytest.approx(place_m, abs=0.8)
    (look,) = one.commands(LOOK_AT)
    assert (look.x, look.y) == pytest.approx([1e7 * degrees for degrees in at(50, 50)[:2]], abs=1)
    assert look.z == pytest.approx(488 + 4, abs=0.2)

    rows = one.rows()
    waited_s = rows["t_s"][np.abs(rows["north_m"] - 12) < 0.4]
    assert np.ptp(waited_s) > 3
    assert sent_at(one, VIDEO)[0] > waited_s[0] + 3, "after the wait"
    assert rows["vn_mps"][rows["north_m"] > 14].max() < 2.4


def test_a_stop_that_is_answered_late_does_not_hide_the_next_start():
    stop = CameraCommand(90, STOP_VIDEO, 2, (0,) * 7, "camera")
    start = CameraCommand(0, VIDEO, 2, (0,) * 7, "camera", stop)
    vehicle = SimpleNamespace(telemetry=Telemetry(), send=lambda *_: True)
    autopilot = SimpleNamespace(camera_requests=lambda cue, _: [plain(cue.command)])
    mission = SimpleNamespace(camera_commands=(stop, start), line=line_through([(0, 0), (90, 0)]))
    camera = CameraSender(vehicle, autopilot, mission, 0, print)
    camera.begin_lap()
    camera.end_lap()
    vehicle.telemetry.results |= {STOP_VIDEO: 0, VIDEO: 0}
    camera.follow_up(None)
    assert camera.running


@pytest.mark.parametrize(("fault", "stops"), [("jump", 1), ("pilot", 0)])
def test_an_early_end_stops_the_camera_unless_the_pilot_has_taken_over(planned, fault, stops):
    one = planned("px4")
    one.when(lambda: one.commands(VIDEO), lambda: one.begin(fault))
    flown = one.run()
    assert [m.target_component for m in one.commands(STOP_VIDEO)] == [100] * stops
    assert ("camera may still be running" in flown.detail) == (not stops)
