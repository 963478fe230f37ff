"""The curve against its own logs: their level, their mounting, their mass and their air."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import il_fly
from il_fly.logs.laps.flights import cut_flights
from il_fly.model.aircraft import curve_w
from il_fly.model.conditions import Conditions
from il_fly.model.file import aircraft_from_dict, aircraft_to_dict, read_aircraft
from il_fly.model.fit import fit_flights
from il_fly.model.history import changes
from il_fly.model.model import Model
from il_fly.model.motion import Motion
from il_fly.sim.airframes import AIRFRAMES
from testbed.pilots import by_hand
from testbed.plants import loaded, true_power

QUAD, SPEEDS = AIRFRAMES["quad"], np.array([0.0, 5, 10])
CRUISE = Motion.level(np.full(3, 8.0)), np.full(3, 20.0)


def log(seed, gain=1.0, load=1.0, mounted_deg=None, seconds=70, **stated):
    airframe = loaded(QUAD, load)
    track = by_hand(seed, 12, airframe, seconds)
    track = replace(track, current_a=gain * track.current_a)
    if mounted_deg is not None:
        level = track.a_mps2[:, :2] - np.transpose(airframe.air_force_mps2(track.v_mps.T))[:, :2]
        yaw = np.arctan2(track.v_mps[:, 1], track.v_mps[:, 0])
        tilt = level @ (1, 1j) * np.exp(-1j * yaw) / 9.81
        pitch = np.radians(mounted_deg) - np.arctan(tilt.real)
        track = replace(track, attitude_rad=np.column_stack([np.arctan(tilt.imag), pitch, yaw]))
    return [replace(each, log=f"{seed}", **stated) for each in cut_flights(f"{seed}.csv", track)]


def fitted(*logs, start=None):
    return fit_flights([flight for each in logs for flight in each], start)


def true_w(load=1.0):
    return true_power(loaded(QUAD, load), (0, 0))(Motion.level(SPEEDS))


def width(model):
    _, low_j, high_j = model.energy(*CRUISE)
    return high_j / low_j - 1


@pytest.fixture(scope="module")
def weighed():
    """Four logs at 2 kg and 300 m."""
    return Model.of(fitted(*(log(n, mass_kg=2.0, elevation_m=300.0) for n in range(4))).aircraft)


def test_a_remounted_autopilot_moves_neither_the_curve_nor_the_wind():
    logs = [
        log(n, gain, mounted_deg=deg) for n, (gain, deg) in enumerate([(1.06, 0), (0.94, 5)] * 2)
    ]
    fit = fitted(*logs)
    assert curve_w(fit.aircraft, SPEEDS)[0] == pytest.approx(true_w(), rel=0.04)
    assert max(np.hypot(*fit.wind_mps(n)) for n in range(4)) < 0.6
    assert np.degrees(np.ptp(fit.days[4]) / 9.81) == pytest.approx(5, abs=0.7)


def test_each_log_is_checked_as_if_it_had_been_left_out_and_the_interval_follows(weighed):
    logs = [log(n, gain) for n, gain in enumerate([1, 0.93, 1.15, 1.02])]
    fit, (odd,) = fitted(*logs), logs[2]
    without = fitted(*logs[:2], logs[3]).aircraft
    level = curve_w(without, SPEEDS)[0][1] / (1.15 * true_w()[1])
    record, check = fit.records[2], fit.aircraft.self_check
    assert record.error_percent == pytest.approx(100 * (level - 1), abs=2)
    assert record.measured_j == pytest.approx(odd.track.integral(odd.track.power_w))
    assert (check.logs, check.worst_error_percent) == (4, abs(record.error_percent))
    assert weighed.aircraft.self_check.worst_error_percent < 2
    assert width(Model.of(fit.aircraft)) > 1.5 * width(weighed)


def test_with_two_logs_it_says_that_it_cannot_check_and_is_wide(weighed):
    model = Model.of(fitted(log(0), log(1)).aircraft)
    assert model.aircraft.self_check is None
    assert "cannot check its own error" in model.warnings[0]
    assert width(model) > width(weighed)
    assert weighed.warnings == ()


def test_from_one_mass_another_is_scaled_by_theory_with_a_wider_interval(weighed):
    heavier = weighed.under(Conditions(mass_kg=2.5))
    hover = Motion.level(SPEEDS[:1])
    assert heavier.power(hover) / weighed.power(hover) == pytest.approx(1.25**1.5, rel=0.01)
    _, low_j, high_j = heavier.energy(hover, np.ones(1))
    assert low_j < true_w(1.25)[0] < high_j
    assert width(heavier) > 1.5 * width(weighed)
    assert "far beyond the 2 kg flown" in heavier.warnings[0]
    assert weighed.under(Conditions(mass_kg=2.1)).warnings == ()
    back = heavier.under(Conditions(mass_kg=2.0))
    assert back.energy(*CRUISE) == pytest.approx(weighed.energy(*CRUISE))


@pytest.mark.parametrize("empty_kg", [1.5, 2.0, 2.5])
def test_from_two_masses_the_effect_is_learned_whatever_the_empty_mass_is_taken_as(empty_kg):
    logs = [log(n, load=1 + n % 2 / 5, mass_kg=empty_kg + n % 2 * 0.4) for n in range(6)]
    model = Model.of(fitted(*logs).aircraft)
    found_w = model.under(Conditions(mass_kg=empty_kg + 0.6)).power(Motion.level(SPEEDS))
    assert found_w == pytest.approx(true_w(1.3), rel=0.04)
    assert model.aircraft.self_check.mean_error_percent < 2
    assert "Give today's with --mass" in model.warnings[0]
    assert width(model) > 1.5 * width(model.under(Conditions(mass_kg=empty_kg + 0.2)))


def test_thin_air_takes_five_percent_more_for_each_kilometre(weighed):
    high, hover = weighed.under(Conditions(elevation_m=2300)), Motion.level(SPEEDS[:1])
    assert high.power(hover) / weighed.power(hover) == pytest.approx(1.105, abs=0.01)
    assert "far beyond the 300 m flown" in high.warnings[0]
    unknown = Model.of(replace(weighed.aircraft, elevation_m=None, flown_elevations_m=None))
    assert "not allowed for" in unknown.under(Conditions(elevation_m=2300)).warnings[0]


def test_a_mass_with_none_on_record_or_an_implausible_one_is_refused(weighed):
    with pytest.raises(il_fly.InputError, match="learn --mass"):
        Model.of(replace(weighed.aircraft, mass_kg=None)).under(Conditions(mass_kg=2))
    for mass_kg in (0.5, 20):
        with pytest.raises(il_fly.InputError, match="2 kg is on record"):
            weighed.under(Conditions(mass_kg=mass_kg))
    with pytest.raises(il_fly.InputError, match=r"0\.csv: no multicopter of 150 kg"):
        fitted(log(0, mass_kg=150.0))


def test_a_file_of_format_1_says_what_it_lacks():
    stored = read_aircraft(Path(__file__).parents[1] / "release" / "format_1" / "aircraft.yaml")
    (warning,) = Model.of(stored.aircraft).warnings
    assert "lacks the mass" in warning


def test_through_checkpoints_recent_logs_count_most_and_a_change_is_found():
    aircraft, records = None, []
    for first in range(0, 48, 12):
        logs = [log(n, 1 + 0.08 * (n >= 28), seconds=45) for n in range(first, first + 12)]
        fit = fitted(*logs, start=aircraft)
        aircraft = aircraft_from_dict(aircraft_to_dict(fit.aircraft))
        records += fit.records
    (change,) = changes(records)
    assert (change.index, change.percent) == (28, pytest.approx(8, abs=1.5))
    assert curve_w(aircraft, SPEEDS)[0][1] == pytest.approx(1.08 * true_w()[1], rel=0.025)
    assert aircraft.self_check.logs == 48
