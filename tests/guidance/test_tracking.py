import math
from dataclasses import replace

import numpy as np
import pytest

from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Response, Slip
from il_fly.guidance.tilt import TiltBudget
from il_fly.logs.laps.lap import cut_laps
from il_fly.model.steering import learn_response, off_line_m, steer, tracking_error_m
from il_fly.route.line import Line
from testbed.loops import ShapedLoop, VelocityLoop
from testbed.plants import line_through

CORNERS = [(0, 0), (100, 0), (125, 50), (60, 45), (10, 80)]
DRAWN = line_through(CORNERS, 5)
WIDE = line_through(CORNERS, 10)
FREE = Line.along(DRAWN.tube, WIDE.ned_m, WIDE.axis_m)
GENTLE = Profile.steady(DRAWN, 4, Limits())
FAST = Profile.plain(FREE, fastest_within(FREE, 11, Limits()))


def worst_m(track):
    return np.linalg.norm(track.ned_m[:, :2] - track.commands.line_m, axis=1).max()


def laps_of(track):
    return cut_laps("", track, DRAWN)


@pytest.mark.parametrize("drag_per_s", [0.25, 1.0])
def test_one_slow_lap_teaches_the_steering_for_a_fast_one_on_another_line(drag_per_s):
    vehicle = VelocityLoop(drag_per_s)
    steered = steer(FAST, laps_of(vehicle.fly(GENTLE)))
    assert steered.response.drag_share == pytest.approx(drag_per_s / 1.8, abs=0.06)
    assert worst_m(vehicle.fly(steered)) < 0.25
    assert worst_m(vehicle.fly(replace(FAST, response=Response()))) > 0.5


def test_steering_learned_in_one_wind_holds_the_line_in_calm_air_and_in_the_opposite_wind():
    vehicle = ShapedLoop()
    steered = steer(FAST, laps_of(vehicle.fly(FAST, wind_mps=6j)))
    assert not steered.trim_mps.any()
    assert worst_m(vehicle.fly(steered)) < 0.5
    assert worst_m(vehicle.fly(steered, wind_mps=-6j, seed=1)) < 1


@pytest.mark.parametrize("length_m", [9, 16, 28])
@pytest.mark.parametrize("accel_mps2", [3, 4.5])
@pytest.mark.parametrize("response", [None, Response(0.6)], ids=["unknown", "from a slow link"])
def test_a_vehicle_that_limits_its_jerk_stops_at_the_end_from_anywhere(
    length_m, accel_mps2, response
):
    line, limits = line_through([(0, 0), (length_m, 0)]), Limits(accel_mps2=accel_mps2)
    fast = replace(Profile.plain(line, fastest_within(line, 12, limits)), response=response)
    for first in (0, len(line.l_m) // 4, len(line.l_m) // 2):
        north_m = ShapedLoop().fly(fast, limits=limits, first=first).ned_m[:, 0]
        assert length_m - 0.3 < north_m[-1] <= north_m.max() < length_m + 0.3


def test_a_vehicle_asked_for_more_than_its_tilt_allows_keeps_enough_to_turn():
    vehicle, profile = ShapedLoop(), replace(FAST, response=Response(0.14, -0.03))
    minded = vehicle.fly(profile)
    assert worst_m(minded) < 0.5
    assert np.linalg.norm(minded.v_mps, axis=1).max() > 9.5  # of the 10.2 that it can reach
    assert worst_m(vehicle.fly(profile, replace(vehicle.gains, max_tilt_rad=None))) > 1


def test_an_estimate_of_velocity_that_wanders_does_not_move_the_vehicle_off_its_line():
    assert (
        worst_m(VelocityLoop(slip_mps=0.35).fly(replace(FAST, response=Response(0.25, 0.52)))) < 0.4
    )


def test_a_jump_in_position_is_hardly_taken_for_motion():
    slip, moved_m = Slip(), 0
    for tick in range(60):
        moved_m += 0.05 * slip.update((0, 20 * (tick > 5), 0), (0, 0, 0), 0.05)[1]
    assert moved_m < 0.4


@pytest.mark.parametrize("yaw_rad", [0, 2, -1])
def test_tilt_into_the_wind_leaves_less_for_flying_into_it(yaw_rad):
    tilt, nose = TiltBudget(math.radians(30)), complex(math.cos(yaw_rad), math.sin(yaw_rad))
    tilt.update((0, -math.radians(20), yaw_rad), 0j, 0.05)
    upwind, downwind = (tilt.most_accel_mps2(way, 0, 0j) for way in (nose, -nose))
    assert (upwind, downwind) == pytest.approx((5.38 - 3.57, 5.38 + 3.57), abs=0.01)
    tilt.update((math.nan, 0, 0), 0j, 0.05)
    assert tilt.most_accel_mps2(nose, 0, 0j) == math.inf


def test_tracking_is_judged_against_each_laps_own_line_and_bad_laps_are_slowly_forgiven():
    vehicle = VelocityLoop(0.25)
    good, bad = (vehicle.fly(replace(FAST, response=Response(lead_s, 0.1))) for lead_s in (0.2, 0))
    assert off_line_m(laps_of(good)[0]).max() == pytest.approx(worst_m(good), abs=0.03)
    assert 0 < tracking_error_m(laps_of(good)) - worst_m(good) < 0.1, "the position's own error"
    assert worst_m(good) < tracking_error_m(laps_of(bad) + laps_of(good)) < worst_m(bad)


def test_a_position_that_disagrees_with_its_velocity_calls_for_more_room():
    track = VelocityLoop(0.25).fly(replace(FAST, response=Response(0.2, 0.1)))
    slipping = replace(track, v_mps=track.v_mps + np.array([0, 0.4, 0]))
    assert tracking_error_m(laps_of(slipping)) - worst_m(track) == pytest.approx(0.4, abs=0.1)


def test_laps_that_someone_else_flew_teach_no_steering():
    laps = laps_of(replace(VelocityLoop().fly(FAST), commands=None))
    assert (learn_response(laps), tracking_error_m(laps)) == (None, None)


def test_a_crosswind_is_not_taken_for_a_lopsided_airframe():
    line = line_through([(0, 0), (150, 0)])
    track = VelocityLoop(0.1, 0.04).fly(Profile.steady(line, 9, Limits()), wind_mps=6j)
    unknown = replace(track, attitude_rad=None)
    assert abs(learn_response(cut_laps("", unknown, line)).side_share) > 0.02
    assert learn_response(cut_laps("", track, line)).side_share == 0
