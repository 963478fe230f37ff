"""The free line's solver, judged by geometry of this file's own and by the checker."""

from dataclasses import replace

import numpy as np
import pytest

from il_fly.arrays import interp_rows, midpoints, norm, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.mission.file import load_mission
from il_fly.model.motion import Segments
from il_fly.planning.line.checker import faults
from il_fly.planning.line.margin import final_margin_m
from il_fly.planning.line.solver import NoLine, plan_line
from il_fly.planning.line.spline import BSpline, neighbours
from il_fly.planning.speeds import plan_speeds
from il_fly.route.airspace import Airspace
from il_fly.route.clearing import narrowed
from il_fly.route.line import Line
from il_fly.route.tube import Duties, Tube
from il_fly.sim.airframes import AIRFRAMES, Cubic
from testbed.plants import line_through, true_power
from testbed.random_routes import any_problem
from testbed.zones import box, true_clearance_m

LIMITS = Limits(max_mps=16)
QUAD = true_power(AIRFRAMES["quad"], (0, 0))
SQUARE = [(0, 0, -20), (80, 0, -20), (80, 80, -20), (0, 80, -20)]


def energy_j(profile, power=QUAD):
    return Segments(profile.line).energy_j(power, profile.v_mps)


def on_drawn(line, power=QUAD, limits=LIMITS):
    return Profile.plain(line, plan_speeds(line, power, fastest_within(line, 99, limits), limits))


def densely(line):
    """Points 5 cm apart along the line's chords."""
    at_m = np.union1d(line.l_m, np.arange(0, line.length_m, 0.05))
    return np.column_stack([np.interp(at_m, line.l_m, part) for part in line.ned_m.T])


def from_legs_m(points_m, tube):
    """For each leg and point: the distance between them, and the radius there."""
    start, leg = tube.ned_m[:-1, None], np.diff(tube.ned_m, axis=0)[:, None]
    share = np.clip(((points_m - start) * leg).sum(axis=2) / (leg * leg).sum(axis=2), 0, 1)
    radius_m = tube.radius_m[:-1, None] + share * np.diff(tube.radius_m)[:, None]
    return norm(points_m - start - share[..., None] * leg), radius_m


@pytest.mark.parametrize("seed", range(35))
def test_any_line_keeps_its_room_its_waypoints_and_its_limits(seed):
    problem = any_problem(seed)
    tube, limits, margin_m = problem.drawn.tube, problem.limits, problem.margin_m
    profile = plan_line(problem.drawn, problem.power, limits, margin_m)
    assert faults(profile, problem.drawn, limits, margin_m=margin_m) == []

    points_m = densely(profile.line)
    apart_m, radius_m = from_legs_m(points_m[::3], tube)
    assert (apart_m - np.maximum(radius_m - margin_m, 0.15)).min(axis=0).max() < 0.002
    for vertex_m, room_m in zip(
        tube.ned_m, np.maximum(tube.radius_m - margin_m, 0.15), strict=True
    ):
        near = norm(points_m - vertex_m) < room_m + 0.03
        assert near.any(), "a waypoint is skipped, or passed out of turn"
        points_m = points_m[near.argmax() :]

    line = profile.line
    speed_mps = (profile.v_mps[1:] + profile.v_mps[:-1]) / 2
    v_mps, seconds = speed_mps[:, None] * line.direction, line.step_m / speed_mps
    clock_s = running_total(seconds)
    from_s = np.arange(0, clock_s[-1], 0.05)
    before, after = (interp_rows(from_s + s, midpoints(clock_s), v_mps) for s in (0, 0.4))
    under_way = np.abs(from_s[:, None] + 0.2 - clock_s[line.at_rest]).min(axis=1, initial=9) > 0.6
    assert norm(after - before)[under_way].max() / 0.4 < 1.1 * limits.accel_mps2
    assert speed_mps.max() <= limits.max_mps
    assert -limits.climb_mps - 1e-6 <= v_mps[:, 2].min() <= v_mps[:, 2].max()
    assert v_mps[:, 2].max() <= limits.descent_mps + 1e-6


def test_a_loop_in_a_ring_is_the_smallest_circle_at_the_best_speed():
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    ring = Tube.through(
        np.column_stack([60 * np.cos(angle), 60 * np.sin(angle), 0 * angle]), 6, True
    )
    power = true_power(Cubic(), (0, 0))
    profile = plan_line(Line.inside(ring, loop=True), power, LIMITS)
    assert norm(profile.line.ned_m) == pytest.approx(55.1, abs=0.15)
    assert profile.v_mps == pytest.approx(7.937, rel=0.01)
    assert energy_j(profile, power) == pytest.approx(9.449 * 2 * np.pi * 55, rel=0.003)


def test_a_hairpin_turns_back_as_soon_as_its_room_allows():
    line = plan_line(line_through([(0, 0), (150, 0)], 8, closed=True), QUAD, LIMITS).line
    assert line.ned_m[:, 0].max() == pytest.approx(143, abs=0.1)


def test_more_room_saves_more():
    drawn = Line.inside(Tube.through(SQUARE, 6, closed=True))
    narrow, wide = (energy_j(plan_line(drawn, QUAD, LIMITS, margin_m)) for margin_m in (3, 1))
    assert wide < 0.98 * narrow < 0.98 * energy_j(on_drawn(drawn))


def test_margins_and_caps_bind_where_they_are_set():
    drawn = Line.inside(Tube.through(SQUARE, 6, closed=True))
    late = drawn.axis_m > 200
    profile = plan_line(drawn, QUAD, LIMITS, np.where(late, 4, 1), np.where(late, 5, np.inf))
    late = profile.line.axis_m > 201
    assert profile.line.wall_m[late].min() >= 4 > 1.1 > profile.line.wall_m[~late].min() >= 1
    assert profile.v_mps[late].max() <= 5 < 9 < profile.v_mps.max()


def test_a_warm_start_ends_where_a_cold_one_does():
    drawn = Line.inside(Tube.through(SQUARE, 6, closed=True))
    windy = true_power(AIRFRAMES["quad"], (4, -3))
    warm = plan_line(drawn, windy, LIMITS, start=plan_line(drawn, QUAD, LIMITS))
    cold = plan_line(drawn, windy, LIMITS)
    assert energy_j(warm, windy) == pytest.approx(energy_j(cold, windy), rel=0.003)


def test_duties_hold_on_a_free_line():
    duties = replace(
        Duties.none(4),
        limit_mps=np.array([np.inf, 3, np.inf, np.inf]),
        working=np.array([False, True, False, False]),
        wait_s=np.array([0, 0, 0, 4.0, 0]),
    )
    drawn = Line.inside(Tube.through(SQUARE, 6, True, duties), loop=True)
    profile = plan_line(drawn, QUAD, LIMITS)
    line, (north_m, east_m, _) = profile.line, profile.line.ned_m.T
    spraying = (north_m > 70) & (east_m > 0.3) & (east_m < 79.7) & (line.axis_m < 160)
    spraying &= line.axis_m > 80
    assert np.abs(north_m[spraying] - 80).max() <= 0.25
    assert profile.v_mps[spraying].max() <= 3
    assert line.ned_m[line.stops] == pytest.approx(np.array([SQUARE[3]]), abs=1e-3)
    assert profile.v_mps[line.stops] <= LIMITS.min_mps
    assert norm(line.ned_m[0] - SQUARE[0]) > 4 < profile.v_mps[0] == profile.v_mps[-1]


def test_a_climb_keeps_its_drawn_heights():
    drawn = line_through([(0, 0, 10), (150, 0, 30), (150, 150, 30)], 8)
    north_m, east_m, down_m = plan_line(drawn, QUAD, LIMITS).line.ned_m.T
    first, second = north_m < 130, east_m > 20
    assert -down_m[first] == pytest.approx(10 + north_m[first] * 20 / 150, abs=1e-6)
    assert -down_m[second] == pytest.approx(30)


def test_a_vertical_leg_is_flown():
    drawn = line_through([(0, 0, 10), (60, 0, 10), (60, 0, 30), (60, 60, 30)], 4)
    assert faults(plan_line(drawn, QUAD, LIMITS), drawn, LIMITS) == []


def test_a_power_that_is_no_number_is_no_line():
    drawn = Line.inside(Tube.through(SQUARE, 6))
    with pytest.raises(NoLine, match="not a positive number"):
        plan_line(drawn, lambda motion: np.nan * QUAD(motion), LIMITS, start=on_drawn(drawn))


def test_speeds_on_a_loop_do_not_depend_on_where_it_starts():
    windy = true_power(AIRFRAMES["quad"], (4, 0))
    points = [(0, 0, -20), (40, 0, -20), *SQUARE[1:]]
    one, other = (
        on_drawn(Line.inside(Tube.through(np.roll(points, -k, axis=0), 4, True), loop=True), windy)
        for k in (0, 1)
    )
    assert other.v_mps[0] == other.v_mps[-1] > 9
    assert energy_j(one, windy) == pytest.approx(energy_j(other, windy), rel=0.002)


@pytest.mark.parametrize("loop", [False, True])
def test_the_splines_jacobian_matches_differences(loop):
    random = np.random.default_rng(1)
    near, plane = neighbours(6, loop), random.normal(size=(6, 3, 2))
    spline = BSpline(random.normal(0, 5, (6, 3)), random.uniform(0.5, 1, 6), near, plane)
    step = random.normal(0, 1e-6, (6, 3))
    change = spline.moved(step).vectors - spline.moved(-step).vectors
    assert spline.change(2 * step) == pytest.approx(change, abs=1e-11)


@pytest.mark.parametrize("end", [(120, 0), (60, 60), (0, 8)], ids=["straight", "corner", "hairpin"])
def test_a_crest_is_crossed_within_a_metre_of_its_height_however_wide_the_tube(end):
    drawn = line_through([(0, 0, 15), (60, 0, 30), (*end, 15)], 20)
    profile = plan_line(drawn, QUAD, LIMITS)
    assert -profile.line.ned_m[:, 2].min() >= 29
    assert faults(profile, drawn, LIMITS) == []


def test_a_free_line_uses_what_a_zone_leaves_of_the_tube():
    shed = box(66, 5, 75, 14)
    drawn = Line.inside(narrowed(Tube.through(SQUARE, 8, closed=True), Airspace((shed,))))
    profile = plan_line(drawn, QUAD, LIMITS)
    assert true_clearance_m([shed], densely(profile.line)).min() >= 1
    assert energy_j(profile) < 0.96 * energy_j(on_drawn(drawn))


def test_a_room_has_a_free_line(missions):
    mission = load_mission(missions / "indoor.yaml")
    drawn, limits = mission.line, mission.limits
    profile = plan_line(drawn, QUAD, limits, final_margin_m([], drawn))
    assert faults(profile, drawn, limits) == []
    assert energy_j(profile) < 0.97 * energy_j(on_drawn(drawn, limits=limits))
