"""The models against the autopilots' own formulas, and against times flown in their simulators."""

from dataclasses import replace

import numpy as np
import pytest

from il_fly.arrays import norm
from il_fly.autopilots import PARAMETER_NAMES
from il_fly.planning.autopilots import rules_of
from il_fly.planning.autopilots.course import Course, Manoeuvre
from testbed.exports import oval_m

PX4, ARDUCOPTER = rules_of("px4", {}), rules_of("ardupilot", {})
# North, east, height; the speed from there on; PX4's acceptance radius.
MIXED = np.array(
    [
        *((0, 0, 20, 9, 2), (150, 0, 20, 9, 7), (150, 40, 20, 9, 7), (60, 60, 20, 9, 7)),
        *((0, 100, 20, 9, 7), (100, 110, 20, 9, 2), (100, 125, 20, 9, 2), (0, 125, 20, 9, 2)),
        *((-80, 125, 20, 3, 2), (-120, 125, 20, 9, 2), (-120, 40, 35, 9, 4), (-60, 0, 25, 9, 4)),
        (-30, 0, 25, 9, 2),
    ],
    float,
)


def level(points_m, speed_mps=8.8, radius_m=2.0):
    ned_m = np.column_stack([points_m, np.full(len(points_m), -20.0)])
    return Course.through(ned_m, speed_mps, radius_m)


def mixed(rules):
    radius_m = MIXED[1:, 4] if rules.own_radii else rules.radius_m
    return Course.through(MIXED[:, :3] * (1, 1, -1), MIXED[:-1, 3], radius_m)


@pytest.mark.parametrize(
    ("rules", "course", "flown_s"),
    [
        (PX4, level(oval_m(2)), 353),
        (PX4, level(oval_m(28), radius_m=8), 68.4),
        (PX4, mixed(PX4), 134.0),
        (replace(PX4, drag_per_s=1.0), mixed(PX4), 149.3),
        (ARDUCOPTER, level(oval_m(28)), 101.0),
        (ARDUCOPTER, mixed(ARDUCOPTER), 126.2),
    ],
)
def test_a_flight_takes_as_long_as_in_the_autopilots_simulator(rules, course, flown_s):
    assert rules.fly(course).seconds.sum() == pytest.approx(flown_s, rel=0.03)


@pytest.mark.parametrize("rules", [PX4, ARDUCOPTER])
def test_the_samples_are_one_continuous_motion(rules):
    flight = replace(rules, drag_per_s=0.0).fly(mixed(rules))
    for values, rates in (flight.ned_m, flight.v_mps), (flight.v_mps, flight.a_mps2):
        half = rates * flight.seconds[:, None] / 2
        assert np.abs(np.diff(values, axis=0) - half[1:] - half[:-1]).max() < 0.45


@pytest.mark.parametrize(("apart_m", "most_mps"), [(5, 3.4), (10, 5.4), (20, 8.9)])
def test_close_waypoints_hold_px4_back(apart_m, most_mps):
    flight = PX4.fly(level([(apart_m * k, 0) for k in range(30)], speed_mps=12))
    assert norm(flight.v_mps).max() == pytest.approx(most_mps, rel=0.15)


def test_arducopter_ignores_a_slower_speed_on_a_short_leg_that_it_enters_fast():
    course = level([(0, 0), (200, 0), (240, 0)], np.array([9.0, 3.0]))
    entered = ARDUCOPTER.fly(course)
    halted = ARDUCOPTER.fly(replace(course, stops=np.ones(2, bool)))
    at_220_m = [np.interp(220, one.ned_m[:, 0], one.v_mps[:, 0]) for one in (entered, halted)]
    assert at_220_m == pytest.approx([7, 3], abs=0.3)


@pytest.mark.parametrize("rules", [PX4, ARDUCOPTER])
def test_climbs_repeated_points_and_turning_back_all_end(rules):
    ned_m = np.array(
        [(0, 0, -20), (0, 0, -20), (0, 0, -50), (40, 0, -50), (0, 0, -50), (0, 0, -20)]
    )
    flight = rules.fly(Course.through(ned_m.astype(float), 5.0, 2.0))
    assert 45 < flight.seconds.sum() < 75
    assert np.isfinite(np.hstack(flight[2:5])).all()


@pytest.mark.parametrize(("rules", "seconds"), [(PX4, 14 + 23.6), (ARDUCOPTER, 11.5 + 28.7)])
def test_take_off_and_landing(rules, seconds):
    course = Course.through(np.array([(0, 0, 0), (0, 0, -20), (0, 0, 0)], float), 5.0, 2.0)
    course = replace(course, manoeuvre=np.array([Manoeuvre.TAKE_OFF, Manoeuvre.LANDING]))
    assert rules.fly(course).seconds.sum() == pytest.approx(seconds, abs=1)


def test_a_circle_is_flown_as_fast_as_its_curvature_allows():
    angle = np.linspace(0, 4 * np.pi, 80)
    course = level(20 * np.column_stack([np.cos(angle), np.sin(angle)]), speed_mps=10)
    flight = ARDUCOPTER.fly(replace(course, curved=np.ones(len(course), bool)))
    assert np.median(norm(flight.v_mps)) == pytest.approx(np.sqrt(1.25 * 20), rel=0.02)


def test_parameters_come_in_either_unit_and_unusable_ones_are_ignored():
    old = {"WPNAV_SPEED": 700, "WPNAV_ACCEL": 100, "ANGLE_MAX": 2000, "RTL_ALT": 0}
    new = {"WP_SPD": 7, "WP_ACC": 1, "ATC_ANGLE_MAX": 20, "RTL_ALT_M": 0}
    rules = rules_of("ardupilot", old)
    assert rules == rules_of("ardupilot", new)
    assert (rules.cruise_mps, rules.max_tilt_deg, rules.return_height_m) == (7, 20, 0)
    assert (old | new).keys() <= PARAMETER_NAMES
    assert rules_of("px4", {"MPC_ACC_HOR": np.nan, "MPC_JERK_AUTO": 0, "NAV_ACC_RAD": -1}) == PX4
    gentle = rules_of("px4", {"MPC_ACC_HOR": 1.0})
    assert gentle.fly(mixed(PX4)).seconds.sum() > 1.2 * PX4.fly(mixed(PX4)).seconds.sum()
