"""What the vehicle itself holds or reports: its fence, its height, its transmitter and its GPS."""

import copy
import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import il_fly
from il_fly.flight.link.connection import Message
from il_fly.flight.link.telemetry import POSITION, Telemetry
from il_fly.flight.preflight.checklist import Checklist
from il_fly.mavlink_codes import Command
from il_fly.route.geodesy import to_geodetic
from il_fly.sim.setup import StoredItem
from tests.flight.rig import HOP, PATH, SETPOINT, Killed, Rig
from trials.truth import distance_m

AWAY = {"path": PATH | {"points": [[40, 0], [80, 0], [80, 40]], "height_m": 10}}
ON = {"px4": {}, "ardupilot": {"FENCE_ENABLE": 1}}


def stored(command, *places_m, radius_m=None):
    places = (tuple(map(float, to_geodetic(*at_m, PATH["origin"]))) for at_m in places_m)
    return [StoredItem(command, radius_m or len(places_m), place) for place in places]


def circle(north_m, east_m, radius_m=4):
    return stored(Command.OUTSIDE_CIRCLE, (north_m, east_m), radius_m=radius_m)


def box(north_m):
    return stored(Command.INSIDE_POLYGON, (-20, -20), (north_m, -20), (north_m, 60), (-20, 60))


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    """Each autopilot's checklist and flight, and the names that it was asked for."""
    found = {}
    for autopilot in ON:
        one = Rig(tmp_path_factory.mktemp(autopilot), autopilot, sections=AWAY)
        stop = mock.patch.object(Checklist, "checks", autospec=True, side_effect=Killed)
        with stop as checks, pytest.raises(Killed):
            one.run()
        asked = {message.param_id for message in one.sent("PARAM_REQUEST_READ")}
        found[autopilot] = (*checks.call_args.args, asked)
    return found


@pytest.fixture
def checklist(surveyed):
    """Lines by name, had the survey of such a vehicle read these."""

    def read(autopilot="px4", fence=(), rally=(), parameters=None):
        checklist, whole, asked = surveyed[autopilot]
        pilot, changed = copy.copy(checklist.autopilot), parameters or {}
        values = (pilot.parameters | changed).items()
        pilot.parameters = {k: v for k, v in values if k in asked and v is not None}
        found = replace(checklist.found, fence=heard_items(fence), rally=heard_items(rally))
        limits = replace(checklist, autopilot=pilot, found=found).fence(pilot.locate())
        return by_name([*limits.checks(whole), *pilot.failsafe_checks()])

    return read


def heard_items(items):
    return [
        {"command": command, "param1": size, "x": round(lat * 1e7), "y": round(lon * 1e7)}
        | {"z": 10, "frame": 3}
        for command, size, (lat, lon) in items
    ]


def by_name(lines):
    names = {line.name for line in lines}
    return {n: " ".join(f"{c.verdict} {c.text}" for c in lines if c.name == n) for n in names}


def refused_lines(one):
    with pytest.raises(il_fly.VehicleError) as caught:
        one.run()
    assert caught.value.kind == "airspace"
    assert not one.commands(Command.ARM)
    return by_name(next(event for event in one.events if isinstance(event, tuple)))


def test_the_stored_fence_is_read_over_a_lossy_link_before_arming(rig, autopilot):
    fence, rally = box(120) + circle(20, 0), stored(5100, (60, 20))
    one = rig(autopilot, {}, AWAY, fence=fence, rally=rally, parameters=ON[autopilot], loss=0.05)
    words = "fail The way out enters the vehicle's fence area 2 by 4 m, 20 m from"
    assert refused_lines(one)["Airspace"].startswith(words)


@pytest.mark.parametrize(
    ("autopilot", "ground_m", "datum"), [("px4", 506, "sea"), ("ardupilot", 470, "mixed")]
)
def test_heights_that_cannot_be_kept_are_refused_and_what_is_not_heard_is_never_ok(
    rig, autopilot, ground_m, datum
):
    path = HOP["path"] | {"takeoff_amsl_m": 500, "datum": datum}
    faults = {"mute-fence": 0, "no-transmitter": 0}
    lines = refused_lines(rig(autopilot, faults, {"path": path}, ground_amsl_m=ground_m))
    assert lines["Height"].startswith("fail")
    assert lines["Fence"].startswith("warn The vehicle did not answer")
    assert re.match("warn .*NOBODY", lines["Taking over"])


@pytest.mark.parametrize(
    ("fence", "words"),
    [
        (
            box(120) + circle(20, 0),
            "The way out enters the vehicle's fence area 2 by 4 m, 20 m from",
        ),
        (box(70), "leaves the vehicle's fence area 1 by"),
        (stored(Command.OUTSIDE_POLYGON, (0, 50), (9, 50)), "area 1 has only two points"),
        (stored(Command.OUTSIDE_POLYGON, (0, 50), (9, 59), (9, 50), (0, 58)), "crosses itself"),
        (box(81.5), "The route's tube"),
    ],
)
def test_a_flight_that_would_breach_the_stored_fence_is_refused(checklist, autopilot, fence, words):
    lines = checklist(autopilot, fence=fence, parameters=ON[autopilot])
    assert lines["Airspace"].startswith("fail")
    assert words in lines["Airspace"]


@pytest.mark.parametrize(
    ("autopilot", "parameters", "words"),
    [
        ("px4", {"GF_MAX_VER_DIST": 8.0}, "height limit of 8 m"),
        ("px4", {"GF_MAX_HOR_DIST": 60.0}, "distance limit of 60 m"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 8.0}, "height limit of 8 m"),
        ("ardupilot", {"FENCE_AUTOENABLE": 3, "FENCE_RADIUS": 60.0}, "distance limit of 60 m"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 12.0}, "ALT_MIN"),
        ("px4", {"GF_MAX_VER_DIST": 8.0, "GF_ACTION": 0}, None),
        ("ardupilot", {"FENCE_ALT_MAX": 8.0}, None),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_ALT_MAX": 8.0}, None),
    ],
)
def test_limits_count_if_the_autopilot_enforces_them(checklist, autopilot, parameters, words):
    line = checklist(autopilot, parameters=parameters).get("Airspace", "")
    assert line.startswith("fail") == bool(words)
    assert (words or "") in line


@pytest.mark.parametrize(
    ("autopilot", "options", "name", "words"),
    [
        ("px4", {"fence": box(120)}, "Fence", "ok 1 area. At a breach, the vehicle holds"),
        ("px4", {"fence": box(120), "parameters": {"GF_ACTION": 4}}, "Fence", "warn .*ITS MOTORS"),
        ("px4", {"parameters": {"GF_MAX_HOR_DIST": None}}, "Fence", "warn GF_MAX_HOR_DIST could"),
        ("px4", {"fence": box(120)[:3]}, "Fence", "warn .*not understood"),
        ("px4", {"fence": circle(30, 14)}, "Return", "warn .*enters the vehicle's fence area 1"),
        ("px4", {"parameters": {"GF_MAX_VER_DIST": 20.0}}, "Return", "warn .*height limit of 20"),
        ("ardupilot", {"fence": circle(20, 0)}, "Fence", ".*warn The way out .* turned off"),
        (
            "ardupilot",
            {"parameters": {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 11.5}},
            "Fence",
            ".*warn .*FENCE_MARGIN",
        ),
        ("ardupilot", {"parameters": {"FLTMODE_CH": 0}}, "Taking over", "warn .*NOBODY"),
        ("px4", {"parameters": {"COM_RC_IN_MODE": 4}}, "Taking over", "warn .*NOBODY"),
        ("px4", {"parameters": {"RC_MAP_FLTMODE": 0}}, "Taking over", "warn .*NOBODY"),
        ("px4", {"parameters": {"COM_RC_OVERRIDE": 3}}, "Taking over", "ok Move the sticks or"),
        ("px4", {"parameters": {"COM_RC_OVERRIDE": None}}, "Taking over", "warn .*not be read"),
        ("px4", {"parameters": {"MAN_OVERRIDE_SPD": 1.0}}, "Taking over", "ok Move the sticks"),
        ("px4", {"parameters": {"MAN_OVERRIDE_SPD": -1.0}}, "Taking over", "ok .*are ignored"),
        ("ardupilot", {"parameters": {"PSC_JERK_XY": None}}, "Turns", "warn .*PSC_NE_JERK.*read"),
        (
            "ardupilot",
            {"parameters": {"PSC_JERK_XY": None, "PSC_NE_JERK": 2.0}},
            "Turns",
            "warn Guided allows only 2 ",
        ),
    ],
)
def test_the_checklist_says_what_is_true_of_the_vehicle(checklist, autopilot, options, name, words):
    assert re.match(words, checklist(autopilot, **options)[name])


@pytest.mark.parametrize("seed", range(8))
def test_a_random_stored_circle_refuses_just_the_flights_that_it_touches(checklist, seed):
    random = np.random.default_rng(seed)
    corners_m = np.array([(0, 0), *AWAY["path"]["points"], (40, 0)])
    at_m = corners_m[1 + seed % 3] + random.normal(0, 12, 2)
    apart_m = distance_m(at_m[None], corners_m)[0]
    # Either it reaches the drawn line, or it is clear of the whole tube.
    radius_m = apart_m + 0.5 if seed % 2 or apart_m < 4 else apart_m - 2.7
    verdict = checklist(fence=circle(*at_m, radius_m))["Airspace"].split()[0]
    assert verdict == ("fail" if radius_m > apart_m else "ok")


def test_a_return_to_a_rally_point_is_the_one_that_is_checked(checklist):
    assert "Return" not in checklist(fence=circle(30, 14), rally=stored(5100, (60, 20)))


@pytest.mark.parametrize(
    ("autopilot", "datum", "height_m"),
    [("px4", "sea", 8), ("ardupilot", "sea", 8), ("px4", "takeoff", 2)],
)
def test_heights_above_sea_level_stay_there_and_a_moments_glitch_is_ridden_out(
    rig, autopilot, datum, height_m
):
    path = HOP["path"] | {"takeoff_amsl_m": 500, "datum": datum, "height_m": 2}
    one = rig(
        autopilot, {"glitch": 1}, {"path": path, "tube": {"radius_m": 1.5}}, ground_amsl_m=494
    )
    assert one.run().exit_code == 0
    assert "glitch" in one.vehicle.began_s
    track_m = np.array(one.vehicle.track)
    assert -track_m[track_m[:, 0] > 10, 2] == pytest.approx(height_m, abs=0.3)
    assert one.rows()["down_m"] == pytest.approx(-2, abs=0.3), "laps stay comparable"
    assert "6 m lower" in one.said()
    assert one.is_home()


@pytest.mark.parametrize(
    ("autopilot", "fault"),
    [("px4", "long-glitch"), ("ardupilot", "long-glitch"), ("px4", "no-gps")],
)
def test_when_the_gps_stays_away_it_is_braked_on_the_line(rig, autopilot, fault):
    one = rig(autopilot, {fault: 4.5})
    flown = one.run()
    assert (flown.exit_code, flown.outcome) == (4, "position lost")
    assert "It braked" in flown.detail
    began_s = one.vehicle.began_s[fault]
    assert not one.sent(SETPOINT, after_s=began_s + 8)
    assert one.is_holding()
    assert one.worst_error_m() < 2


def heard(local, *messages):
    """The fault after these messages, a second apart, and one more second."""
    telemetry = Telemetry()
    telemetry.local = local
    for t_s, (name, fields) in enumerate([*messages, ("HEARTBEAT", {"custom_mode": 0})], 1):
        still = dict.fromkeys(("x", "y", "z", "vx", "vy", "vz"), 0)
        telemetry.take(Message(POSITION, 1, still | {"time_boot_ms": 1000 * t_s}, 0))
        telemetry.take(Message(name, 1, fields, 0))
    return telemetry.position_fault


def test_what_the_estimator_says_is_judged_by_its_kind():
    def px4(flags, ratio=0.1):
        return "ESTIMATOR_STATUS", {"flags": flags, "pos_vert_ratio": ratio}

    def origin(latitude):
        return "GPS_GLOBAL_ORIGIN", {"latitude": latitude, "longitude": 0}

    recovered = ("EKF_STATUS_REPORT", {"flags": 0x833F, "pos_horiz_variance": 0.2})
    assert heard(False, *[recovered] * 12) is None, "ArduCopter's flag outlasts a glitch by 10 s"
    assert "keeps reporting" in heard(False, *[recovered] * 17)
    assert "no longer given" in heard(True, px4(0x12F), px4(0x2F))
    assert "rejects" in heard(True, px4(0x12F, 1.5))
    assert heard(True, px4(0x2F), px4(0x2F)) is heard(True, origin(5), origin(5)) is None
    assert "reset" in heard(True, origin(5), origin(6))
    resets = [("ODOMETRY", {"reset_counter": count}) for count in (1, 2)]
    assert heard(True, *resets) is None, "one that moves nothing, as of the heading"
