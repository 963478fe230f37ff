"""The rules of safe flight, each without a flight."""

import json
import lzma
import math
import struct
from types import SimpleNamespace

import pytest
import yaml

import il_fly
from il_fly.flight import clock, px4
from il_fly.flight.link.connection import Message
from il_fly.flight.link.telemetry import POSITION, Telemetry
from il_fly.flight.link.watch import ModeWatch, StreamKeeper
from il_fly.flight.preflight.survey import autopilot_of
from il_fly.guidance.laws import Gains
from il_fly.logs.note import LapNote
from il_fly.logs.writer import LapWriter
from il_fly.mavlink_codes import CopterMode, Px4Mode
from il_fly.mission.model import Mission
from il_fly.route.geodesy import to_geodetic

PX4, ARDUPILOT = 12, 3
MISSION = Mission.model_validate({"path": {"points": [[0, 0], [50, 0]]}})


def hear(telemetry, name, component=1, **fields):
    telemetry.take(Message(name, component, fields, 0.0))


def beat(telemetry, mode, armed=True, autopilot=PX4, status=4, component=1):
    fields = {"custom_mode": mode, "base_mode": 128 * armed, "system_status": status}
    hear(telemetry, "HEARTBEAT", component, autopilot=autopilot, **fields)


def move(telemetry, t_s, down_m=0.0):
    hear(telemetry, POSITION, time_boot_ms=1e3 * t_s, x=0, y=0, z=down_m, vx=0, vy=0, vz=0)


def autopilot_in(mode, autopilot=PX4, status=4, **parameters):
    telemetry = Telemetry()
    beat(telemetry, mode, autopilot=autopilot, status=status)
    hear(
        telemetry,
        "SYS_STATUS",
        **{f"onboard_control_sensors_{k}": 1 << 16 for k in ("present", "health")},
    )
    found = autopilot_of(SimpleNamespace(telemetry=telemetry, watch=ModeWatch(telemetry)), MISSION)
    found.parameters = parameters
    return found, telemetry


@pytest.mark.parametrize(
    ("autopilot", "modes", "resting"),
    [
        (PX4, Px4Mode, {"HOLD", "POSITION"}),
        (ARDUPILOT, CopterMode, {"LOITER", "POSHOLD", "BRAKE", "GUIDED"}),
    ],
)
def test_control_is_taken_only_from_a_mode_that_holds(autopilot, modes, resting):
    assert {m.name for m in modes if not autopilot_in(m, autopilot)[0].busy()} == resting
    assert autopilot_in(77, autopilot)[0].busy() == "in mode 77"
    holding = modes[min(resting)]
    assert "failsafe" in autopilot_in(holding, autopilot, status=5)[0].busy()
    found, telemetry = autopilot_in(holding, autopilot)
    hear(telemetry, "EXTENDED_SYS_STATE", landed_state=4)
    assert found.busy() == "landing"


def test_a_missing_parameter_has_no_value():
    texts = " ".join(check.text for check in autopilot_in(Px4Mode.HOLD)[0].failsafe_checks())
    assert "COM_OBL_RC_ACT could not be read" in texts
    assert "sticks alone are ignored" not in texts
    assert "only warns" not in texts
    assert autopilot_in(Px4Mode.HOLD, BAT_CAPACITY=5000)[0].capacity_mah(0) == 5000
    copter, _ = autopilot_in(CopterMode.LOITER, ARDUPILOT, PSC_NE_JERK=5)
    assert [c.text for c in copter.failsafe_checks() if c.verdict != "ok"] == [
        "BATT_FS_LOW_ACT could not be read."
    ]


@pytest.mark.parametrize(
    "limits", [{"ANGLE_MAX": 3000, "PSC_ANGLE_MAX": 0}, {"ATC_ANGLE_MAX": 45, "PSC_ANGLE_MAX": 30}]
)
def test_a_renamed_parameter_is_read_under_either_name(limits):
    copter, _ = autopilot_in(CopterMode.LOITER, ARDUPILOT, **limits)
    assert copter.gains(Gains(), 0).max_tilt_rad == pytest.approx(math.radians(30))


def test_only_the_autopilot_is_heeded_and_only_its_answers_to_us():
    telemetry = Telemetry((1, 195))
    beat(telemetry, CopterMode.LAND, component=154)
    hear(telemetry, "COMMAND_ACK", command=400, result=0, target_system=255, target_component=190)
    assert (telemetry.mode, telemetry.results) == (-1, {})


def test_choosing_the_old_mode_again_is_a_takeover():
    telemetry = Telemetry()
    watch = ModeWatch(telemetry)
    beat(telemetry, Px4Mode.HOLD)
    watch.expect(Px4Mode.OFFBOARD)
    watch.accepted()
    seen = []
    for t_s in (0.1, 0.9):
        move(telemetry, t_s)
        beat(telemetry, Px4Mode.HOLD)
        seen.append(bool(watch.takeover()))
    assert seen == [False, True]


@pytest.mark.parametrize(("seconds", "faulty"), [(0.05, True), (2, True), (60, False)])
def test_a_jump_counts_even_if_the_estimator_smooths_it(seconds, faulty):
    telemetry = Telemetry()
    for step in range(round(20 * seconds) + 1):
        move(telemetry, 1 + step / 20, 7 * step / (20 * seconds))
    assert ("height jumped" in (telemetry.position_fault or "")) == faulty


@pytest.mark.parametrize(("hz", "asks", "too_slow"), [(20, 0, 0), (10, 1, 0), (4, 1, 1)])
def test_a_rate_that_falls_is_asked_for_again(hz, asks, too_slow):
    telemetry = Telemetry()
    keeper, asked = StreamKeeper(telemetry), False
    keeper.usual_hz = {POSITION: 20}
    for step in range(1, 8 * hz):
        move(telemetry, step / hz)
        asked |= keeper.due(1 / hz, step / hz)
    assert (asked, keeper.too_slow) == (asks, too_slow)


def test_after_a_pause_nothing_is_trusted_until_the_backlog_is_read(monkeypatch):
    monkeypatch.setattr(clock, "now_s", lambda: 0.0)
    watch, behind = clock.Pauses(), []
    for wall_s, vehicle_s in [(0.05, 10), (0.7, 10), (0.72, 10.1), (0.77, 10.3), (0.78, 10.7)]:
        monkeypatch.setattr(clock, "now_s", lambda wall_s=wall_s: wall_s)
        watch.tick(vehicle_s)
        behind.append(watch.behind)
    assert behind == [False, True, True, True, False]


@pytest.mark.parametrize("cells", [2, 3, 4, 6, 12, 14])
def test_charge_is_held_against_voltage(cells):
    def believed(percent, cell_v, loaded=False):
        copter, telemetry = autopilot_in(CopterMode.LOITER, ARDUPILOT)
        hear(telemetry, "EXTENDED_SYS_STATE", landed_state=1 + loaded)
        return percent - copter.overstated_percent(percent, cells * cell_v)

    assert believed(100, 3.84) == pytest.approx(49, abs=3), "a half-used LiPo"
    assert believed(100, 4.15) == believed(100, 4.35) == believed(100, 3.9, loaded=True) == 100
    assert believed(50, 3.72) == 50, "Li-ion, counted rightly"
    assert math.isnan(believed(math.nan, 3.8))


def test_a_log_that_cannot_be_begun_leaves_nothing_behind(tmp_path):
    (tmp_path / ".lap_001.spare").mkdir()
    writer = LapWriter(tmp_path / "lap_001.csv", LapNote())
    writer.flush()
    assert (writer.error, writer.opened) == ("Is a directory", False)
    assert not list(tmp_path.glob("lap_*"))


def test_px4s_events_are_put_into_words():
    arguments = [{"name": "modes", "type": "uint32_t"}, {"name": "arg0", "type": "float"}]
    events = {"7": {"message": "Load is {2:.1}%", "arguments": arguments}}
    words = {"components": {"1": {"event_groups": {"health": {"events": events}}}}}
    packed = lzma.compress(json.dumps(words).encode())
    heard = [
        {"id": 1 << 24 | number, "arguments": list(struct.pack("<If", modes, load))}
        for number, modes, load in [(7, 16, 91.5), (7, 8, 12.0), (8, 16, 0.0)]
    ]
    assert px4.events_in_words(heard, packed) == ["Load is 91.5%"]
    assert px4.events_in_words(heard, packed[:40]) == px4.events_in_words(heard, b"") == []


@pytest.mark.parametrize(("fence_m", "warned"), [(330, True), (380, False)])
def test_check_states_the_run_off_and_where_it_crosses_the_fence(write, fence_m, warned):
    corners = [(-90, -50), (-90, 50), (fence_m, 50), (fence_m, -50)]
    fence = {"corners": [list(map(float, to_geodetic(*c, (47.4, 8.5)))) for c in corners]}
    path = {"points": [[0, 0], [300, 0]], "origin": [47.4, 8.5]}
    checked = il_fly.check(write("m.yaml", yaml.dump({"path": path, "plan": {"fences": [fence]}})))
    assert "3 s" in checked.run_off
    assert "36 m" in checked.run_off
    assert checked.run_off_m == pytest.approx(12 * 3.5 + 12**2 / 5)
    assert any("run-off leaves geofence area 1" in text for text in checked.remarks) == warned
