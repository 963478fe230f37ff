"""What ULog, DataFlash and tlog files hold beside the track."""

import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from il_fly.logs.readers import framing, read_log
from testbed.logfiles import DataFlash, tlog_record

UTC_S = 1_700_000_000
TILT = (0.1, -0.2, 3.1)


def flown(log, amps=(10,), steps=50):
    """North at 5 m/s, turning through south, with a pack for each current."""
    for k in range(steps):
        t_us = 1_000_000 + 100_000 * k
        log.add("XKF1", t_us, 0, 5, 0, 0, k / 2, 0, -15)
        log.add("ATT", t_us + 50_000, 5.73, -11.46, (177 + k / 5) % 360)
        for pack, current in enumerate(amps):
            log.add("BAT", t_us, pack, 16, current)
    return log


@pytest.mark.parametrize("form", [DataFlash.binary, DataFlash.text])
def test_dataflash_attitude_clock_and_parameters(write, form):
    log = flown(DataFlash())
    log.add("PARM", 0, "WPNAV_ACCEL", 250)
    log.add("PARM", 1, "WPNAV_JERK", 0.3)
    log.add("PARM", 2, "WPNAV_ACCEL", 300)
    log.add("GPS", 2_000_000, 0, 3, 252_818_000, 2288, 47.4, 8.5)  # 22:13:20 on 14 November 2023
    found = read_log(write("a.bin", form(log)))
    assert found.parameters == {"WPNAV_ACCEL": 300, "WPNAV_JERK": 0.3}
    assert (found.autopilot, found.started_s) == ("ardupilot", pytest.approx(UTC_S - 1, abs=1e-3))
    roll, pitch, yaw = found.track.attitude_rad.T
    np.testing.assert_allclose([roll, -pitch / 2], 0.1, atol=1e-3)
    assert np.cos(yaw).max() < -0.99
    assert found.energy_j == pytest.approx(784)


@pytest.mark.parametrize(
    ("amps", "parameters", "total"),
    [
        ((30, 10, 20), {"BATT_MONITOR": 10, "BATT2_MONITOR": 4, "BATT3_MONITOR": 4}, 30),
        ((10, 20, 30), {"BATT3_MONITOR": 10, "BATT3_SUM_MASK": 3}, 30),
        ((10, 10, 25), {"BATT_MONITOR": 10, "BATT_SUM_MASK": 2}, 35),
        ((30, 10), {"BATT_MONITOR": 10}, 30),
        ((10, 30, 20), {}, 30),
        ((10, 30, 20), {"BATT_MONITOR": 4, "BATT2_MONITOR": 4, "BATT3_MONITOR": 4}, 60),
        ((10, 10, 10), {}, 30),
    ],
)
def test_a_sum_monitor_counts_once(write, amps, parameters, total):
    log = flown(DataFlash(), amps)
    for name, value in parameters.items():
        log.add("PARM", 0, name, value)
    assert read_log(write("a.bin", log.binary())).energy_j == pytest.approx(78.4 * total)


def test_blocks_join_and_markers_inside_a_record_are_not_records(write, monkeypatch):
    log = flown(DataFlash(), steps=300)
    whole, shares = log.binary(), []
    # A parameter whose name holds the marker, and a battery record that would end where it ends.
    decoy = b"\xa3\x95" + bytes([log.numbers["BAT"]]) + struct.pack("<QBff", 9**9, 0, 16, 500)
    whole += b"\xa3\x95" + bytes([log.numbers["PARM"]]) + bytes(8) + decoy
    monkeypatch.setattr(framing, "BLOCK_BYTES", 1001)
    found = read_log(write("a.bin", whole), progress=shares.append)
    assert (len(found.track.t_s), len(found.track.current_a)) == (300, 300)
    assert shares == sorted(shares)
    assert (len(shares) > 10, shares[-1]) == (True, 1)


def vehicle(k, speed=5, amps=(10,)):
    cells = [16_000, *[65535] * 9]
    return [
        mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3),
        mavlink.MAVLink_local_position_ned_message(100 * k, speed * k / 10, 0, -15, speed, 0, 0),
        mavlink.MAVLink_attitude_message(100 * k, *TILT, 0, 0, 0),
        *(
            mavlink.MAVLink_battery_status_message(n, 0, 0, 0, cells, 100 * a, 0, 0, 50)
            for n, a in enumerate(amps)
        ),
    ]


def recorded(senders):
    return b"".join(
        tlog_record(UTC_S + k / 10, message, *sender)
        for k in range(50)
        for sender, messages in senders.items()
        for message in messages(k)
    )


def test_a_gimbal_that_speaks_first_and_names_an_autopilot_is_not_the_vehicle(write):
    def gimbal(k):
        return [mavlink.MAVLink_heartbeat_message(26, 3, 0, 0, 0, 3), *vehicle(k, 9, (1,))[1:]]

    found = read_log(write("a.tlog", recorded({(1, 154): gimbal, (1, 1): vehicle})))
    assert (found.autopilot, found.started_s, found.remarks) == ("px4", UTC_S, ())
    assert (found.energy_j, found.track.distance_m) == pytest.approx((784, 24.5))
    np.testing.assert_allclose(found.track.attitude_rad, [TILT] * 50, atol=1e-6)


def test_of_two_vehicles_the_one_that_flew_is_read_and_its_sum_monitor_counts_once(write):
    senders = {(1, 1): lambda k: vehicle(k, 0), (2, 1): lambda k: vehicle(k, 5, (30, 10, 20))}
    found = read_log(write("a.tlog", recorded(senders)))
    assert found.energy_j == pytest.approx(3 * 784)
    assert "vehicles 1, 2. Only 2" in found.remarks[0]


def test_px4_sends_an_integer_parameter_as_its_bytes(write):
    (as_float,) = struct.unpack("<f", struct.pack("<i", 4001))
    sent = [
        mavlink.MAVLink_param_value_message(b"SYS_AUTOSTART", as_float, 6, 2, 0),
        mavlink.MAVLink_param_value_message(b"MPC_XY_TRAJ_P", 0.3, 9, 2, 1),
    ]
    found = read_log(write("a.tlog", recorded({(1, 1): lambda k: vehicle(k) + sent})))
    assert found.parameters == {"SYS_AUTOSTART": 4001, "MPC_XY_TRAJ_P": 0.3}


def test_a_frame_with_a_bad_checksum_is_left_out(write):
    whole = recorded({(1, 1): vehicle})
    spoilt = whole.replace(struct.pack("<f", 12.5), struct.pack("<f", 900), 1)
    assert len(read_log(write("a.tlog", spoilt)).track.t_s) == 49
