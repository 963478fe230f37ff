"""One bad sample never moves a figure, and what is left out is named."""

import re
from dataclasses import replace

import numpy as np
import pytest

import il_fly
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.readers import read_log
from il_fly.route.line import Line
from il_fly.route.tube import Tube
from testbed.logfiles import DataFlash, table_text
from testbed.pilots import Pilot

LEG = [(0, 0, -10), (100, 0, -10)]
T, NORTH, DOWN, VN, VOLTS, AMPS = 0, 1, 3, 4, 7, 8


def rows_of(track):
    return np.column_stack([track.t_s, track.ned_m, track.v_mps, track.voltage_v, track.current_a])


@pytest.fixture
def rows():
    """A whole flight of 43 s, which cruises from row 70 to row 140."""
    return rows_of(Pilot().fly(LEG))


@pytest.fixture
def inspect(write):
    return lambda rows, *header: il_fly.inspect(write("log.csv", table_text(rows, *header)))


def figures(found):
    return (
        found.energy_j,
        found.used_mah,
        found.distance_m,
        found.top_speed_mps,
        found.lowest_cell_v,
    )


@pytest.mark.parametrize(
    ("where", "column", "change", "named"),
    [
        (100, T, lambda t: 5000, "times leap away"),
        (0, T, lambda t: 5000, "times leap away"),
        (-1, T, lambda t: 500, "times leap away"),
        (100, T, lambda t: np.nan, "no time"),
        (slice(100, None), T, lambda t: t + 3600, "clock leaps by 3,600 s"),
        (slice(52, None), T, lambda t: t + 3600, "clock leaps by 3,600 s"),
        (slice(100, None), T, lambda t: t + 10, "clock leaps by 10 s"),
        (slice(30, None), T, lambda t: t + 1.7e9, "clock leaps"),
        (slice(None, 30), T, lambda t: t + 1.7e9, "clock leaps"),
        (slice(30, None), T, lambda t: t - t[0], "clock leaps by -6 s"),
        (slice(30, 45), T, lambda t: t + 5000, "clock leaps by 5,000 s"),
        (slice(90, 105), T, lambda t: 655.35, "clock leaps by 638 s"),
        (100, AMPS, lambda a: 655.35, r"Current spikes.*\(1\)"),
        (slice(80, 140), AMPS, lambda a: 655.35, "Current spikes"),
        (slice(100, 115), AMPS, lambda a: 10 * a, r"Current spikes.*\(15\)"),
        (slice(100, 115), AMPS, lambda a: 0.01 * a, "dropouts"),
        (5, AMPS, lambda a: -300, r"Current spikes.*\(1\)"),
        (slice(100, 115), VOLTS, lambda v: 65.535, r"Impossible voltages.*\(15\)"),
        (slice(100, 115), VOLTS, lambda v: 1.6, r"Impossible voltages.*\(15\)"),
        (0, VOLTS, lambda v: 160, r"Impossible voltages.*\(1\)"),
        (100, VOLTS, lambda v: 1e9, r"Impossible battery readings.*\(1\)"),
        (100, NORTH, lambda m: m + 15, r"Positions.*\(1\)"),
        (100, DOWN, lambda m: -900, r"Positions.*\(1\)"),
        (100, VN, lambda v: 327.67, r"Velocities.*\(1\)"),
    ],
)
def test_bad_samples_move_no_figure_and_are_named(rows, inspect, where, column, change, named):
    clean = inspect(rows)
    rows[where, column] = change(rows[where, column])
    found = inspect(rows)
    assert clean.remarks == ()
    assert figures(found) == pytest.approx(figures(clean), rel=0.006)
    assert found.duration_s == pytest.approx(clean.duration_s, abs=0.21)
    assert re.search(named, " ".join(found.remarks))


@pytest.mark.parametrize("seed", range(60))
def test_a_few_corrupt_samples_move_the_energy_by_under_a_per_cent_or_are_named(inspect, seed):
    random = np.random.default_rng(seed)
    rows = rows_of(Pilot(seed, random.uniform(3, 12)).fly(LEG))[:: random.choice([1, 1, 2, 5])]
    clean_j = inspect(rows).energy_j
    for _ in range(random.integers(1, 5)):
        cell = random.integers(len(rows)), random.choice([T, VOLTS, AMPS, random.integers(9)])
        marks = [0, -1, np.nan, np.inf, 65.535, 655.35, 5000, 1.7e9, 1e30]
        scaled = rows[cell] * random.choice([-1, 1, 1]) * 10 ** random.uniform(-3, 3)
        rows[cell] = random.choice([random.choice(marks), scaled])
    found = inspect(rows)
    assert found.energy_j == pytest.approx(clean_j, rel=0.1 if found.remarks else 0.01)


def test_rows_in_any_order_or_pasted_twice_are_the_same_flight(rows, inspect):
    clean = inspect(rows)
    shuffled = np.random.default_rng(0).permutation(rows)
    for saved in (shuffled, np.vstack([rows, rows]), np.roll(rows, 100, axis=0), rows[::-1]):
        found = inspect(saved)
        assert (figures(found), found.duration_s) == (figures(clean), clean.duration_s)


def test_a_battery_that_is_first_read_in_flight_is_named(rows, inspect):
    rows[:40, AMPS] = np.nan
    assert "misses 8.0 s" in inspect(rows).remarks[0]


def test_a_pause_between_flights_adds_no_energy(rows, inspect):
    later = rows.copy()
    later[:, T] += 3600
    found, once = inspect(np.vstack([rows, later])), inspect(rows)
    assert (found.energy_j, found.used_mah) == pytest.approx((2 * once.energy_j, 2 * once.used_mah))
    assert "too long to bridge" in found.remarks[0]


def test_a_racing_quads_burst_is_kept_because_its_voltage_sags(rows, inspect):
    rows[100:110, [VOLTS, AMPS]] = 14, 90
    energy_j = np.trapezoid(rows[:, VOLTS] * rows[:, AMPS], rows[:, T])
    assert inspect(rows).energy_j == pytest.approx(energy_j, rel=1e-3)


def test_an_autopilots_log_is_cleaned_in_the_same_way(write):
    log = DataFlash()
    for k in range(100):
        log.add("XKF1", 100_000 * k, 0, 5, 0, 0, k / 2, 0, -15)
        volts, amps = 65.535 * (k == 70) or 16, 655.35 * (k == 50) or 10
        log.add("BAT", 9**10 * (k == 30) + 100_000 * k, 0, volts, amps)
    found = il_fly.inspect(write("a.bin", log.binary()))
    assert (found.energy_j, len(found.remarks)) == (pytest.approx(9.9 * 160), 3)


@pytest.mark.parametrize("held", [True, False], ids=["held", "empty"])
def test_a_battery_at_one_hertz_that_stops_for_13_s_is_bridged_and_named(write, held):
    route = [(0, 0, -30), (900, 0, -30), (900, 300, -30)]
    track = Pilot().fly(route)
    sample = np.arange(len(track.t_s)) // 5 * 5
    sample[500:565] = 500
    rows = rows_of(replace(track, current_a=track.current_a[sample]))
    if not held:
        rows[sample != np.arange(len(rows)), VOLTS:] = np.nan
    log, line = read_log(write("a.csv", table_text(rows))), Line.inside(Tube.through(route, 2.5))
    (lap,), (whole,) = (cut_laps("a", each, line) for each in (log.track, track))
    assert (lap.reason, lap.energy_j) == (None, pytest.approx(whole.energy_j, rel=0.01))
    assert "13 s of gaps in its battery data were bridged." in lap.remarks
    assert "bridged" in log.remarks[0]


def test_a_pack_that_ran_too_low_is_named(rows, inspect):
    rows[:, VOLTS] = np.interp(rows[:, T], [0, 25, 32, 36, 37], [16.6, 15, 12.4, 12.4, 14.6])
    found = inspect(rows)
    assert found.lowest_cell_v == pytest.approx(3.1, abs=0.02)
    assert found.used_mah == pytest.approx(np.trapezoid(rows[:, AMPS], rows[:, T]) / 3.6, rel=1e-3)
    assert ["too low" in remark for remark in found.remarks] == [True]


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("voltage,current", lambda v, a: (v, -a)),
        ("voltage(v),currentCurrent,currentVoltage", lambda v, a: (v, -1e3 * a, 1e3 * v)),
        ("voltage(v),currentCurrent,currentVoltage", lambda v, a: (0 * v, -1e3 * a, 1e3 * v)),
        ("battery0_voltage,battery0_current", lambda v, a: (v, a)),
        ("Volt1,Curr1,Volt2,Curr2", lambda v, a: (v, 0.4 * a, v, 0.6 * a)),
        ("voltage,current,voltage2,current2", lambda v, a: (v, a / 2, v, a / 2)),
        ("voltage,bat1_current,bat2_current", lambda v, a: (v, a / 2, a / 2)),
        ("volts,amps,volts1,amps1,volts2,amps2", lambda v, a: (v, a, v, a / 2.1, v, a / 2.1)),
        ("voltage,current,voltage1,voltage2,current1", lambda v, a: (v, a, v / 4, v / 4, a / 4)),
        ("voltage,Power (W)", lambda v, a: (v, v * a)),
        ("current,power_kw", lambda v, a: (a, v * a / 1e3)),
        ("voltage,current,Power (%)", lambda v, a: (v, a, 0 * v + 80)),
    ],
)
def test_a_battery_however_its_columns_give_it(rows, inspect, headings, columns):
    saved = np.column_stack([rows[:, :4], *columns(rows[:, VOLTS], rows[:, AMPS])])
    found, clean = inspect(saved, f"t_s,north_m,east_m,down_m,{headings}"), inspect(rows)
    assert (found.energy_j, found.used_mah, found.lowest_cell_v) == pytest.approx(
        (clean.energy_j, clean.used_mah, 4), rel=2e-3
    )


def test_a_second_pack_that_cannot_be_read_is_named(rows, inspect, write):
    header = "t,n,e,d,volt1,curr1,volt2,curr2"
    saved = np.column_stack([rows[:, :4], rows[:, VOLTS:], rows[:, VOLTS], np.nan * rows[:, AMPS]])
    assert "volt2 has no current" in inspect(saved, header).remarks[0]
    with pytest.raises(il_fly.InputError, match="line 3: curr2 is 'oops'"):
        il_fly.inspect(write("a.csv", f"{header}\n0,0,0,0,16,1,16,1\n1,0,0,0,16,1,16,oops\n"))


@pytest.mark.parametrize("sign", [1, -1])
def test_power_alone_gives_energy_and_no_charge(rows, inspect, tmp_path, sign):
    clean_j = inspect(rows).energy_j
    saved = np.column_stack([rows[:, :4], sign * rows[:, VOLTS] * rows[:, AMPS]])
    found = inspect(saved, "t_s,north_m,east_m,down_m,power_w")
    table = il_fly.inspect(tmp_path / "log.csv", csv=tmp_path / "table.csv").csv
    for each in (found, il_fly.inspect(table)):
        assert each.energy_j == pytest.approx(clean_j, rel=1e-3)
        assert (each.used_mah, each.lowest_cell_v) == (None, None)
    assert il_fly.read_log(table).voltage_v.isna().all()


@pytest.mark.parametrize("name", ["litchi_log", "negative_current", "two_packs"])
def test_the_same_flight_in_other_programs_columns(data, name):
    found = il_fly.inspect(data / "cases2" / f"{name}.csv")
    assert (found.energy_j, found.used_mah, found.distance_m) == pytest.approx(
        (26_060, 453, 660), rel=2e-3
    )


def test_real_logs_keep_their_energy_and_give_their_elevation(data):
    for name, energy_j, elevation_m in (
        ("px4_fmuv5_short_mission.ulg", 8064, 438),
        ("ardupilot33_log171.bin", 40_453, 591),
        ("ardupilot_real_multi.tlog", 74_958, 590),
    ):
        found = il_fly.inspect(data / "logs" / name)
        assert found.energy_j == pytest.approx(energy_j, rel=5e-4)
        assert found.elevation_m == pytest.approx(elevation_m, abs=1)


@pytest.mark.parametrize("heights", ["height,amsl", "amsl", "altitude"])
def test_a_tables_elevation(rows, inspect, tmp_path, heights):
    both = np.column_stack([-rows[:, DOWN], 1500 - rows[:, DOWN]])[:, -1 - heights.count(",") :]
    found = inspect(np.hstack([rows[:, :3], both, rows[:, VOLTS:]]), f"t,n,e,{heights},volts,amps")
    table = il_fly.inspect(tmp_path / "log.csv", csv=tmp_path / "table.csv").csv
    assert found.elevation_m == il_fly.inspect(table).elevation_m == pytest.approx(1500, abs=0.1)
