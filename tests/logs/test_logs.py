import json
import struct
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

import il_fly
from il_fly.cli.main import app
from il_fly.logs.readers import read_log
from il_fly.route.geodesy import to_geodetic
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
        f"note,{LOG}".replace("\n", '\n"two\nlines, and a ""quote""",', 101),
        LOG.replace("\n", ',"open\n', 9).replace('"open', "note", 1).replace(',"open', ',5"', 7),
        f"{LOG}Total,2525,0,-1515,505,0,0,1616,1060\n",
    ],
    ids=range(15),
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


def scaled(columns, factor):
    rows = np.loadtxt(LOG.splitlines()[1:], delimiter=",")
    rows[:, 3] -= rows[:, 0]  # a climb
    rows[:, columns] *= factor
    return "\n".join([LOG_HEADER, *(",".join(map(str, row)) for row in rows), ""])


@pytest.mark.parametrize(
    ("columns", "factor", "message"),
    [
        ([1, 2], 100, "500 m/s, which no multicopter flies.*centimetres"),
        ([1, 2], 1000, "millimetres"),
        ([0], 1 / 60, "minutes"),
        ([3], 100, "a climb of 100 m/s"),
        ([4, 5], 100, "look like cm/s"),
        ([4, 5], 3.6, "look like km/h"),
    ],
)
def test_an_impossible_speed_is_refused_with_its_cause(write, columns, factor, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.inspect(write("log.csv", scaled(columns, factor)))


def test_a_position_that_leaps_away_costs_only_itself(write):
    found = il_fly.inspect(write("log.csv", LOG.replace("\n5,25.0,", "\n5,9025.0,")))
    assert (found.distance_m, found.remarks) == (
        50,
        ("Positions that leap away were left out (1).",),
    )


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (scaled([7], 0), "voltage is missing"),
        (LOG.replace(",16.0,", ",,"), "voltage is missing"),
        (LOG.replace("voltage_v", "other"), "voltage is missing"),
        (scaled([8], 0), "current is unknown"),
    ],
    ids=range(4),
)
def test_what_a_battery_lacks_is_named(write, saved, words):
    found = il_fly.inspect(write("log.csv", saved))
    assert (found.energy_j, words in found.remarks[-1]) == (None, True)


def test_a_radios_log_with_a_slow_gps_and_no_fix_at_first(write):
    lat, lon = to_geodetic(np.arange(101) // 10 * 5, np.zeros(101), ORIGIN)
    rows = [
        f"2024-01-31,10:00:{k / 10:06.3f},5.1,{f'{lat[k]:.6f} {lon[k]:.6f}' * (k > 9)},15,16,10"
        for k in range(101)
    ]
    header = "Date,Time,RxBt(V),GPS,Alt(m),VFAS(V),Curr(A)"
    found = il_fly.inspect(write("log.csv", "\n".join([header, *rows, ""])))
    assert (found.distance_m, found.top_speed_mps, found.energy_j) == pytest.approx(
        (45, 5, 1600), rel=0.02
    )


@pytest.mark.parametrize("name", ["a.bin", "a.tlog", "a.csv"])
def test_any_log_is_a_table_that_reads_back(write, tmp_path, name):
    path = write(name, {"a.bin": dataflash(), "a.tlog": tlog(), "a.csv": GERMAN}[name])
    table = il_fly.read_log(path)
    assert list(table.columns[:9]) == LOG_HEADER.split(",")
    np.testing.assert_allclose(table.vn_mps, 5)
    for _ in range(2):
        il_fly.inspect(path, csv=tmp_path / "table.csv")
    before, after = (asdict(il_fly.inspect(p)) for p in (path, tmp_path / "table.csv"))
    for key in ("duration_s", "distance_m", "energy_j", "origin", "started_s"):
        assert after[key] == (before[key] and pytest.approx(before[key], rel=1e-9, abs=1e-3))


def test_a_table_keeps_its_label_and_never_replaces_a_log(write, tmp_path):
    path, other = write("a.csv", LOG), write("b.csv", LOG)
    write("a.yaml", "power_source: simulated")
    table = il_fly.inspect(path, csv=tmp_path / "table.csv").csv
    assert il_fly.inspect(table).power_source == "simulated"
    for target in (path, other):
        with pytest.raises(il_fly.InputError, match="is a flight log"):
            il_fly.inspect(path, csv=target)
        assert target.read_text() == LOG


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


def test_inspect_prints_only_its_object(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write_ulog(tmp_path / "a.ulg", 10)
    app(["inspect", "a.ulg", "--json", "--csv", "a.csv"], standalone_mode=False)
    answer = json.loads(capfd.readouterr().out)
    assert (tmp_path / answer["csv"]).read_text().count("\n") == 101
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


def test_the_table_of_an_own_lap_keeps_its_route_columns():
    path = Path(__file__).parents[1] / "release" / "609cd5e" / "short" / "lap_001.csv"
    rows, table = np.genfromtxt(path, delimiter=",", names=True), il_fly.read_log(path)
    for name in ("l_m", "cross_track_m", "wall_m", "v_star_mps", "pace_mps", "battery_percent"):
        np.testing.assert_allclose(table[name], rows[name])
