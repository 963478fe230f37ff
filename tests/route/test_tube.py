from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from il_fly.route.geodesy import apart_m, autopilot_origin, from_autopilot, to_geodetic, to_local
from il_fly.route.line import Line
from il_fly.route.projection import Projector
from il_fly.route.rounding import ROOM, WORKING_ROOM_M
from il_fly.route.simplify import simplify
from il_fly.route.tube import Duties, Tube
from testbed.plants import line_through

POINT = st.tuples(st.integers(-60, 60), st.integers(-60, 60), st.integers(-30, -5))
AWKWARD = {
    "crossing": [(0, 0), (40, 40), (40, 0), (0, 40)],
    "side by side": [(0, 0), (50, 0), (50, 2), (0, 2), (0, 4), (50, 4)],
    "turning back": [(0, 0), (50, 0), (0, 0), (50, 0)],
}


def distance_to_legs(tube, points):
    start, leg = tube.ned_m[:-1], np.diff(tube.ned_m, axis=0)
    offset = points[:, None] - start
    share = np.clip((offset * leg).sum(-1) / (leg * leg).sum(-1), 0, 1)
    return np.linalg.norm(offset - share[..., None] * leg, axis=-1).min(axis=1)


@given(st.lists(POINT, min_size=2, max_size=7), st.floats(0.5, 15), st.booleans())
def test_the_line_keeps_to_the_middle_of_any_tube_and_visits_each_point(points, radius, closed):
    tube = Tube.through(points, radius, closed)
    assume(tube.length_m >= 2)
    line = Line.inside(tube)
    assert distance_to_legs(tube, line.ned_m).max() <= ROOM * radius + 0.05
    assert np.linalg.norm(line.ned_m[:, None] - tube.ned_m, axis=-1).min(axis=0).max() <= radius
    np.testing.assert_allclose(line.ned_m[[0, -1]], tube.ned_m[[0, -1]], atol=1e-6)
    assert line.ned_m[:, 2].max() <= tube.ned_m[:, 2].max() + 0.05
    assert line.wall_m.min() > 0.5 * radius


def test_corners_are_rounded_and_a_narrow_point_narrows_the_line():
    wide = line_through([(0, 0), (50, 0), (50, 50)], 4)
    narrow = line_through([(0, 0), (50, 0), (50, 50)], [4, 1, 4])
    assert 1 / wide.bend_per_m.max() > 5
    assert np.linalg.norm(narrow.ned_m - (50, 0, -20), axis=1).min() < 0.5


def test_many_close_noisy_points_make_one_smooth_curve():
    angle = np.linspace(0, np.pi, 600)
    noise = np.random.default_rng(0).normal(0, 0.03, (600, 2))
    line = line_through(30 * np.column_stack([np.sin(angle), np.cos(angle)]) + noise)
    np.testing.assert_allclose(1 / line.bend_per_m[30:-30], 30, rtol=0.15)


@pytest.mark.parametrize("points", AWKWARD.values(), ids=AWKWARD)
def test_projection_never_jumps(points):
    line = line_through(points)
    projector, noise = Projector(line), np.random.default_rng(1)
    beyond = line.ned_m[1:] + 0.15 * line.direction + noise.normal(0, 0.03, line.direction.shape)
    found = [projector.place(tuple(point)).l_m for point in beyond]
    assert np.abs(found - line.l_m[1:]).max() < 1.5


def test_live_and_logged_clearance_agree_with_brute_force():
    line = line_through([(0, 0), (40, 0, 25), (40, 30), (80, 35)])
    points = line.ned_m + np.random.default_rng(2).normal(0, 0.5, line.ned_m.shape)
    projector, exact = Projector(line), distance_to_legs(line.tube, points)
    cross, wall = line.tube.clearance(points, line.axis_m)
    np.testing.assert_allclose(cross, exact, atol=1e-9)
    np.testing.assert_allclose(wall, 2.5 - exact, atol=1e-9)
    np.testing.assert_allclose([projector.place(tuple(p)).cross_track_m for p in points], exact)


def test_geodesy_goes_there_and_back_at_100_km():
    place = to_geodetic(70_000, -70_000, (-33.9, 179.9))
    np.testing.assert_allclose(to_local(*place, (-33.9, 179.9)), (70_000, -70_000), atol=1e-3)


def test_px4s_sphere_is_2_9_m_short_in_a_kilometre_east():
    place = tuple(map(float, from_autopilot(0, 1000, 47, 8, px4=True)))
    assert to_local(*place, (47, 8))[1] == pytest.approx(1002.9, abs=0.05)
    assert apart_m(autopilot_origin(place, 0, 1000, px4=True), (47, 8)) < 1e-3


def test_simplifying_keeps_a_turn_back():
    there = np.column_stack([np.arange(50.0), np.zeros(50)])
    assert simplify(np.vstack([there, there[-2:20:-1]]), 0.3).tolist() == [0, 49, 77]


SQUARE = [(0, 0, -20), (60, 0, -20), (60, 60, -20), (0, 60, -20)]


def square(radius_m=4, **asked):
    duties = replace(Duties.none(4), **{key: np.array(values) for key, values in asked.items()})
    return Tube.through(SQUARE, radius_m, closed=True, duties=duties)


def test_repeated_points_add_up_their_waits_and_keep_the_legs_that_have_length():
    duties = replace(Duties.none(3), limit_mps=np.array([2.0, 9, 4]), wait_s=np.arange(4.0))
    tube = Tube.through([SQUARE[0], SQUARE[1], SQUARE[1], SQUARE[2]], 3, duties=duties)
    assert tube.duties.limit_mps.tolist() == [2, 4]
    assert tube.duties.wait_s.tolist() == [0, 3, 3]


@pytest.mark.parametrize("loop", [False, True])
def test_the_line_goes_straight_to_a_wait_and_the_way_back_has_none(loop):
    line = Line.inside(square(wait_s=[0, 0, 5.0, 0, 0]), loop=loop)
    (stop,) = line.stops
    np.testing.assert_allclose(line.ned_m[stop], SQUARE[2], atol=1e-9)
    assert line.wait_s.tolist() == [5]
    assert line.bend_per_m[stop - 5 : stop + 5].max() < 0.01
    np.testing.assert_allclose(line.step_m, line.step_m.mean(), rtol=0.02)
    assert len(line.reversed().stops) == 0


def test_the_line_keeps_to_a_working_leg_and_turns_beyond_it():
    line = Line.inside(square(working=[False, True, False, False]))
    on_leg = (line.axis_m >= 60) & (line.axis_m <= 120)
    assert np.abs(line.ned_m[on_leg, 0] - 60).max() <= WORKING_ROOM_M + 0.01
    assert distance_to_legs(line.tube, line.ned_m).max() > 1
    assert 1 / line.bend_per_m.max() > 1.5


def test_a_loop_rounds_its_first_corner_like_the_others():
    line = Line.inside(square(), loop=True)
    cut_m = np.linalg.norm(line.ned_m[:, None] - SQUARE, axis=-1).min(axis=0)
    np.testing.assert_allclose(cut_m, cut_m[1], atol=0.1)  # the points are 1 m apart
    assert line.bend_per_m[0] == pytest.approx(line.bend_per_m[50:-50].max(), rel=0.1)
    np.testing.assert_allclose(line.bend_per_m[:9], line.bend_per_m[:-10:-1], atol=0.003)
    assert line.ned_m[0].tolist() == line.ned_m[-1].tolist()
    with pytest.raises(ValueError, match="open route"):
        Line.inside(Tube.through(SQUARE, 4), loop=True)


def test_the_last_leg_of_a_closed_tube_is_near_its_start():
    _, wall = square().clearance(np.array([(0.0, 5, -20)]), np.zeros(1))
    assert wall == pytest.approx(4)


@pytest.mark.parametrize("points", AWKWARD.values(), ids=AWKWARD)
def test_any_curve_becomes_a_line_whose_places_match_the_drawn_ones(points):
    drawn = line_through(points)
    other = Line.along(drawn.tube, drawn.ned_m + np.array([0.3, 0.3, 0]))
    assert np.all(np.diff(other.axis_m) > 0)
    assert np.abs(other.carry(drawn.ned_m, drawn) - other.ned_m).max() < 2.5
    assert np.abs(other.carry(drawn.l_m, drawn) - other.l_m).max() < 2.5


def test_a_curve_that_skips_a_point_is_no_line():
    with pytest.raises(ValueError, match="every point"):
        Line.along(square(), np.linspace(SQUARE[0], SQUARE[2], 100))


@pytest.mark.parametrize("seed", range(10))
def test_a_wide_tube_does_not_flatten_a_hill(seed):
    random = np.random.default_rng(seed)
    north_m, height_m = random.uniform(3, 40, 8).cumsum(), random.uniform(15, 25, 8)
    line = line_through(np.column_stack([north_m, 0 * north_m, height_m]), 10 + 5 * seed)
    at_m = np.union1d(north_m, line.ned_m[:, 0])
    flown_m = np.interp(at_m, line.ned_m[:, 0], -line.ned_m[:, 2])
    assert (np.interp(at_m, north_m, height_m) - flown_m).max() <= 1
