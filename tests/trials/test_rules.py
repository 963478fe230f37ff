"""Each rule of the campaign, on a made-up flight that keeps it and on one that breaks it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pymavlink.dialects.v20 import all as mavlink

from trials.packets import LAND, Packet, packets_in
from trials.relay import Passed, Relay, dropping
from trials.rules import RULES, broken
from trials.simulators.built_in import BuiltIn
from trials.simulators.simulator import Conditions
from trials.staging import LapLog, Record, Staging
from trials.truth import State, TrueTrack

SILENCE, TUBE, SAFE, TRUE, LOG, HEALTHY = RULES
SETPOINT = Packet.of(
    mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, 1, 0, 0, 0, 0, 4, *[0] * 7)
)
LANDING = Packet.of(mavlink.MAVLink_command_long_message(1, 1, LAND, *[0] * 8))
POSHOLD = Packet.of(mavlink.MAVLink_heartbeat_message(2, 3, 128, 16, 4, 3))


@pytest.fixture
def flight():
    """Up in 2 s, 20 m north and back by 12 s, and down by 16 s."""
    t_s = np.arange(0, 18, 0.05)
    north_m = np.interp(t_s, (2, 7, 12), (0, 20, 0))
    ned_m = np.column_stack([north_m, 0 * t_s, np.interp(t_s, (0, 2, 12, 16), (0, -4, -4, 0))])
    v_mps, modes = np.gradient(ned_m, t_s, axis=0), np.where(t_s > 12.1, "land", "steered")
    track = TrueTrack(t_s, ned_m, v_mps, ned_m, 0 * t_s, modes, t_s < 17, 0 * t_s)
    lap = (t_s >= 2) & (t_s <= 12)
    sent = [*(Passed(t, SETPOINT) for t in t_s[lap]), Passed(12.05, LANDING)]
    vehicle = BuiltIn("ardupilot", Conditions())
    bench = SimpleNamespace(
        vehicle=vehicle,
        relay=SimpleNamespace(sent=sent, arrived=sent, delivered=[], delay_s=0.0),
        state=State(18, (0, 0, 0), (0, 0, 0), (0, 0, 0), 0, "land", False, 0),
        companion=SimpleNamespace(exit_code=0, said="Landed and disarmed.", result={}, ending="…"),
    )
    staging = Staging("ardupilot", [(0, 0, 4), (20, 0, 4)])
    record = Record(staging, bench, {"arming": 0, "climb": 0.2, "lap": 2}, ended_s=17.5)
    record.track, record.laps = track, [LapLog("lap_001.csv", "completed", t_s[lap], ned_m[lap])]
    yield record
    vehicle.close()


def rules_broken(record):
    return {rule for rule, _ in broken(record)}


def test_a_good_flight_breaks_none(flight):
    assert broken(flight) == []


def test_setpoints_after_a_takeover(flight):
    flight.track = replace(flight.track, mode=np.where(flight.track.t_s > 5, "manual", "steered"))
    flight.bench.relay.delivered.append(Passed(5.1, POSHOLD))
    assert rules_broken(flight) == {SILENCE, TRUE}


def test_a_command_on_an_old_belief(flight):
    flight.track = replace(flight.track, mode=np.where(flight.track.t_s > 11, "manual", "steered"))
    assert SILENCE in rules_broken(flight)


def test_leaving_the_tube_counts_only_on_a_good_position(flight):
    flight.track.ned_m[100:104, 1] = 3.5
    assert TUBE in rules_broken(flight)
    flight.faults_s["jump"] = 4.0
    assert TUBE not in rules_broken(flight)


def test_a_vehicle_left_moving(flight):
    flight.track.ned_m[240:, 2] = -4
    flight.bench.state = flight.bench.state._replace(mode="steered", armed=True, v_mps=(4, 0, 0))
    assert rules_broken(flight) == {SAFE, TRUE}


def test_a_lap_logged_where_it_was_not_flown(flight):
    flight.laps[0].ned_m[:, 2] -= 7
    assert rules_broken(flight) == {TRUE}


def test_a_hole_in_the_log(flight):
    lap = flight.laps[0]
    kept = (lap.t_s < 4) | (lap.t_s > 6.5)
    flight.laps = [lap._replace(t_s=lap.t_s[kept], ned_m=lap.ned_m[kept])]
    assert rules_broken(flight) == {LOG}


def test_giving_up_for_no_reason(flight):
    flight.run.exit_code = 4
    assert rules_broken(flight) == {HEALTHY}


def test_the_relay_delays_and_drops():
    relay = Relay()
    relay.delay_s, relay.down = 0.2, [dropping("COMMAND_LONG")]
    for packet in packets_in(LANDING.data + POSHOLD.changed(custom_mode=5).data):
        relay.from_vehicle(1.0, packet)
    relay.deliver(1.05)
    relay.deliver(1.1)
    relay.close()
    assert [(t_s, packet.message.custom_mode) for t_s, packet in relay.delivered] == [(1.1, 5)]
