import json
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

import il_fly
from il_fly.logbook.readers import read_log
from il_fly.tube.geodesy import to_geodetic
from testbed.folders import write_ulog
from tests.files.samples import LOG, LOG_HEADER, ORIGIN, dataflash, log_rows, tlog

GERMAN = LOG.replace(",", ";").replace(".", ",")
NAMED = "Time (s),North [m],East [m],Down [m],VN,VE,VD,Battery Voltage (V),Current (A)"


def degrees(first, second):
    lat, lon = to_geodetic(np.arange(101) / 2, np.zeros(101), ORIGIN)
    rows = (f"{k * 100},{lat[k]:.9f},{lon[k]:.9f},15,16000,{10 + k / 100}\n" for k in range(101))
    return f"time_ms,{first},{second},altitude,voltage,current\n" + "".join(rows)


@pytest.mark.parametrize(
    "saved",
    [
        LOG,
        LOG.encode("utf-8-sig"),
        LOG.replace(",", "\t").encode("utf-16"),
        LOG.replace("\n", "\r\n").rstrip(),
        GERMAN,
        f"sep=;\nFlug über Süd;;\n\n{GERMAN}\n;;;\n".encode("cp1252"),
        LOG.upper().replace(",", " , "),
        f"{NAMED}\n{log_rows()}Total,,,,,,,,\n",
        "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.splitlines()),
        f"{LOG_HEADER.replace('t_s', 'time')}\n{log_rows(time=1000)}",
        LOG + "10.1,50.5,0.",
        degrees("Latitude", "Longitude"),
    ],
    ids=range(12),
)
def test_a_csv_log_as_people_save_it(write, saved):
    found = il_fly.inspect(write("log.csv", saved))
    assert (found.duration_s, found.distance_m, found.energy_j, found.battery_hz) == pytest.approx(
        (10, 50, 1680, 10), rel=1e-4
    )
    assert found.top_speed_mps == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (f"{LOG_HEADER}\n{log_rows(time=1000)}", "t_s steps by 100, so it looks like milliseconds"),
        (f"{LOG_HEADER}\n{log_rows(volts=1000)}", "looks like millivolts"),
        (degrees("north_m", "east_m"), "look like degrees"),
        (LOG.replace("2.5,0.0", "2.5,oops"), "line 7: east_m is 'oops'"),
        (LOG_HEADER, "no rows"),
        ("hello", "no header"),
    ],
    ids=range(6),
)
def test_a_slip_is_named(write, saved, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.inspect(write("log.csv", saved))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("roll_rad,pitch_rad,yaw_rad", "0.1,-0.2,-1.5"),
        ("Roll,Pitch,Yaw", "0.1,-0.2,-1.5"),
        ("Roll,Pitch,Yaw", "5.73,-11.46,274.06"),
        ("roll(degrees),pitch(degrees),compass_heading(degrees)", "5.73,-11.46,274.06"),
        ("Roll(rad),Ptch(rad),Yaw(°)", "0.1,-0.2,-85.94"),
    ],
)
def test_attitude_under_its_usual_headings(write, headings, cells):
    saved = f"{LOG_HEADER},{headings}\n" + log_rows().replace("\n", f",{cells}\n")
    angles = read_log(write("log.csv", saved)).track.attitude_rad
    np.testing.assert_allclose(angles, [(0.1, -0.2, -1.5)] * 101, atol=1e-3)


def test_swapped_degrees_show_against_the_mission(write):
    with pytest.raises(il_fly.InputError, match="swapped"):
        read_log(write("log.csv", degrees("lon", "lat")), ORIGIN)


def test_battery_cells_may_be_empty_or_repeated(write):
    rows = [line.rsplit(",", 2) for line in log_rows().splitlines()]
    empty = [",".join(row if k % 5 == 0 else (row[0], "", "")) for k, row in enumerate(rows)]
    held = [",".join((row[0], *rows[k - k % 5][1:])) for k, row in enumerate(rows)]
    for lines in (empty, held):
        found = il_fly.inspect(write("log.csv", "\n".join([LOG_HEADER, *lines, ""])))
        assert (found.energy_j, found.battery_hz) == pytest.approx((1680, 2))


def test_inspect_prints_only_its_object(command, tmp_path):
    write_ulog(tmp_path / "a.ulg", 10)
    answer = json.loads(command("inspect", "a.ulg", "--json").stdout)
    assert [
        answer[key] for key in ("duration_s", "distance_m", "energy_j", "battery_hz")
    ] == pytest.approx([9.9, 49.5, 1584, 10], rel=1e-3)


def test_a_log_moves_into_the_missions_frame(tmp_path):
    write_ulog(tmp_path / "a.ulg", 2)
    origin = tuple(map(float, to_geodetic(-30, 40, ORIGIN)))
    np.testing.assert_allclose(
        read_log(tmp_path / "a.ulg", origin).track.ned_m[0], (30, -40, -15), atol=0.01
    )


def test_a_modern_dataflash_log_with_two_packs_and_two_filter_cores(write):
    path = write("a.BIN", dataflash())
    both, second = read_log(path), read_log(path, ids=(1,))
    assert (both.energy_j, second.energy_j) == pytest.approx((3 * 784, 2 * 784))
    assert both.track.distance_m == pytest.approx(24.5, abs=0.1)
    np.testing.assert_allclose(both.track.v_mps[:, 0], 5)


def test_a_tlog_sums_cells_ignores_a_gimbal_and_keeps_the_vehicles_time(write):
    found = il_fly.inspect(write("a.tlog", tlog()))
    assert (found.duration_s, found.energy_j) == pytest.approx((4.9, 4.9 * 755.34), rel=1e-3)


def test_a_tlog_with_no_vehicle_says_so(write):
    beat = mavlink.MAVLink_heartbeat_message(6, 8, 0, 0, 0, 3).pack(mavlink.MAVLink(None))
    with pytest.raises(il_fly.InputError, match="no MAVLink messages from a vehicle"):
        il_fly.inspect(write("a.tlog", struct.pack(">Q", 1_700_000_000_000_000) + beat))


def test_a_log_over_two_gigabytes_is_refused_unread(tmp_path):
    with (tmp_path / "huge.ulg").open("wb") as file:
        file.truncate(2_100_000_000)
    with pytest.raises(il_fly.InputError, match="limit is 2,000 MB"):
        il_fly.inspect(tmp_path / "huge.ulg")
