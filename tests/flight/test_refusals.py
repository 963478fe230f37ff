import math

import pytest

import il_fly
from il_fly import mavlink_codes
from il_fly.commands.sim import free_port
from il_fly.flight import discovery
from il_fly.flight.link.connection import Message
from il_fly.flight.link.telemetry import Packs, Telemetry
from il_fly.sim import reports
from tests.flight.rig import HOP


@pytest.fixture
def as_if_real(monkeypatch):
    """The simulated vehicle no longer says that it is one."""
    version = reports.Reports._version

    def real_version(self):
        message = version(self)
        message.uid = 77
        return message

    monkeypatch.setattr(reports.Reports, "_version", real_version)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"faults": {"terminate": 0}}, "COM_OBL_RC_ACT is Terminate"),
        ({"faults": {"fixed-wing": 0}}, "not a multicopter"),
        ({"faults": {"no-current": 0}}, "battery.source: model"),
        ({"faults": {"invalid": 0}, "sections": {"sim": {"speedup": 200}}}, "a valid position"),
        (
            {"faults": {"drain": 0}, "sections": {"battery": {"reserve_percent": 30}}},
            "charge the battery",
        ),
        ({"sections": {"battery": {"ids": [3]}}}, "packs heard: 0"),
        ({"faults": {"deaf": 0}}, "hears nothing from il-fly"),
        ({"faults": {"landing": 0}}, "The vehicle is in Land"),
        ({"parameters": {"COM_OBL_ACT": 3}}, "COM_OBL_ACT is Terminate"),
        (
            {
                "faults": {"half-used": 0},
                "sections": {"sim": {"autopilot": "ardupilot"}, "battery": {"reserve_percent": 50}},
            },
            "4. %, with a reserve of 50 %. That is too little",
        ),
        ({"position_hz": 2}, "Position comes at 2 Hz"),
        ({"place": (47.41, 8.5)}, "1,112 m away"),
        ({"place": (8.5, 47.4)}, "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unfit_vehicle_is_never_armed(rig, monkeypatch, options, message):
    monkeypatch.setattr("il_fly.flight.preflight.survey.READY_S", 5)
    monkeypatch.setattr("il_fly.flight.preflight.survey._GREETINGS", 3)
    one = rig(**options)
    with pytest.raises(il_fly.VehicleError, match=message):
        one.run()
    assert not one.commands(400) + one.commands(176)
    assert not one.logs.exists()


def test_the_autopilots_own_reason_is_shown(rig, autopilot, monkeypatch):
    monkeypatch.setattr("il_fly.flight.autopilot.ARMING_S", 3)
    one = rig(autopilot, {"no-arm": 0})
    with pytest.raises(il_fly.VehicleError, match=r"refused to arm.*PreArm: Compass not"):
        one.run()
    # The answer to these names an address, from which MAVSDK would download.
    assert not [m for m in one.commands(512) if m.param1 in (395, 397)]


def test_a_reason_that_comes_in_chunks_is_joined():
    telemetry, reason = Telemetry(), "Arming denied: Resolve system health failures first"
    for number, text in [(0, reason[:50]), (1, reason[50:])] * 2:
        telemetry.take(
            Message("STATUSTEXT", 1, {"severity": 2, "text": text, "chunk_seq": number}, 0)
        )
    assert telemetry.complaints == [reason]


def test_a_real_vehicle_flies_only_once_confirmed(rig, as_if_real, command):
    one = rig(sections=HOP)
    with one.served() as url:
        done = command("run", one.mission, "--connect", url)
    assert done.returncode == 3
    assert "--yes" in done.stderr
    assert "Taking over" in done.stdout
    with pytest.raises(il_fly.VehicleError, match="not confirmed"):
        one.run(confirm=lambda: False)
    assert not one.commands(400)
    assert one.run(confirm=lambda: True).power_source == "measured"


def test_a_simulated_profile_reaches_a_real_vehicle_only_by_name(rig, request, tmp_path):
    one = rig(sections=HOP)
    il_fly.run(one.mission, logs=one.logs)
    request.getfixturevalue("as_if_real")
    one = rig(sections=HOP)
    profile = il_fly.learn(one.logs).profile
    with pytest.raises(il_fly.InputError, match=r"built-in quad.*--logs"):
        one.run(confirm=lambda: True)
    for path in one.logs.glob("lap_*"):
        path.unlink()
    with pytest.raises(il_fly.InputError, match="--profile"):
        one.run(confirm=lambda: True)
    with pytest.raises(il_fly.InputError, match=r"simulated power.*leave out --aircraft"):
        one.run(confirm=lambda: True, logs=tmp_path / "real", aircraft=one.logs / "aircraft.yaml")
    assert one.run(confirm=lambda: True, profile=profile).exit_code == 0


def test_nobody_answers(write, monkeypatch):
    monkeypatch.setattr(discovery, "CONNECT_S", 0.5)
    mission = write("m.yaml", "path: {points: [[0, 0], [9, 0]]}")
    with pytest.raises(il_fly.VehicleError, match="No vehicle answered") as caught:
        il_fly.run(mission, connect=f"udp:127.0.0.1:{free_port()}")
    assert caught.value.exit_code == 3
    with pytest.raises(il_fly.VehicleError, match="cannot be opened"):
        il_fly.run(mission, connect=f"{mission.parent}/ttyNone,57600")


def test_unknown_battery_values():
    packs, none = Packs(), mavlink_codes.UNKNOWN_MV
    fields = {
        "voltages": [4000] * 10,
        "voltages_ext": [4000, 1, 0, 0],
        "current_battery": -1,
        "battery_remaining": -1,
    }
    packs.take(1, fields | {"id": 0}, 0)
    packs.take(1, fields | {"id": 1, "voltages": [none] * 10, "voltages_ext": [0] * 4}, 0)
    packs.choose(1, None)
    assert packs.chosen == [(1, 0)]
    assert packs.total()[1:] == pytest.approx((44, math.nan, math.nan), nan_ok=True)
