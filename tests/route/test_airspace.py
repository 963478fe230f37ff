"""The one check of paths against fences and zones, and the ways round, judged by brute force."""

import math

import numpy as np
import pytest

from il_fly.errors import InputError
from il_fly.route.airspace import Airspace, Zone, least_clearance_m, violations
from il_fly.route.clearing import detoured, narrowed
from il_fly.route.detour import Agility, way_round
from il_fly.route.line import Line
from il_fly.route.tube import Duties, Tube
from testbed.zones import box, circle, densely, random_zones, true_clearance_m

LEG = np.array([(0, 0, -20.0), (200, 0, -20.0)])


def found(zones, path=LEG, margin_m=0.0):
    return violations(Airspace(tuple(zones)), [("way out", path, margin_m)])


def length_m(way_m):
    return np.linalg.norm(np.diff(way_m, axis=0), axis=1).sum()


def test_a_violation_names_its_phase_shape_depth_and_place():
    (one,) = found([circle(120, 0, 40)], margin_m=1.0)
    assert one.sentence == (
        "The way out enters mast by 40 m, 120 m from its start, at 120 m north and 0 m east."
    )
    assert one.depth_m == pytest.approx(41, abs=0.05)


def test_a_margin_counts_in_the_middle_of_a_leg():
    (near,) = found([circle(51, 7, 5)], margin_m=3.0)
    assert (near.depth_m, near.along_m) == pytest.approx((1, 51), abs=0.3)
    assert "only 2 m from mast, and 3 m must be kept" in near.sentence
    (out,) = found([box(-10, -2, 210, 20, inclusion=True)], margin_m=3.0)
    assert (out.verb, out.depth_m) == ("leaves", pytest.approx(1))
    assert not found([circle(51, 7, 5)], margin_m=2.0)


def test_the_thinnest_wall_is_found_on_the_longest_leg():
    assert found([box(777.7, -5, 777.71, 5)], LEG * (500, 1, 1))


def test_tops_bottoms_and_holes_leave_room():
    assert not found([circle(100, 0, 30, top_m=17), circle(100, 0, 30, bottom_m=23)], margin_m=3.0)
    assert found([circle(100, 0, 30, top_m=17.5)], margin_m=3.0)
    assert found([circle(0, 0, 5, top_m=3)], np.array([(0, 0, 0), (0, 0, -20.0)]))
    assert not found([box(-99, -99, 300, 99, holes_m=(box(-9, -9, 209, 9).corners_m,))])


def test_the_vehicle_is_inside_every_inclusion_fence_unless_it_takes_any():
    halves = [box(-9, -9, 110, 9, inclusion=True), box(90, -9, 209, 9, inclusion=True)]
    path = [("lap", LEG, 2.0)]
    assert violations(Airspace().with_fence(halves), path)
    assert not violations(Airspace().with_fence(halves, any_inclusion=True), path)
    apart = [halves[0], box(111, -9, 209, 9, inclusion=True)]
    (gap,) = violations(Airspace().with_fence(apart, any_inclusion=True), path)
    assert gap.along_m == pytest.approx(110.5, abs=0.1)


def test_the_vehicles_limits_are_named():
    airspace = Airspace(ceiling_m=30).with_fence(ceiling_m=15, reach_m=150, home_m=(10, 0))
    high, far = (one.sentence for one in violations(airspace, [("lap", LEG, 0.0)] * 3))
    assert "rises above the vehicle's height limit of 15 m by 5 m" in high
    assert "leaves the vehicle's distance limit of 150 m by 40 m" in far


@pytest.mark.parametrize(
    ("corners", "fault"),
    [
        ([(0, 0), (9, 9), (9, 0), (0, 9)], "crosses itself at 4.5 m north and 4.5 m east"),
        ([(0, 0), (9, 9)], "two points"),
        ([(0, 0), (9, 9), (0, 0)], "two points"),
        ([(0, 0)], "one point"),
        ([(0, 0), (4, 4), (9, 9)], "in one line"),
    ],
)
def test_a_fence_with_no_inside_says_so_and_can_still_be_searched(corners, fault):
    zone = Zone("bad", np.array(corners, float))
    assert fault in zone.fault
    assert found([zone])


@pytest.mark.parametrize("seed", range(20))
def test_violations_and_clearance_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    zones = random_zones(random, 6, 200)
    path_m = random.uniform((0, 0, -45), (200, 200, -2), (4, 3))
    points_m, margin_m = densely(path_m, 0.1), random.uniform(0.1, 4)
    depths_m = {one.zone: one.depth_m for one in found(zones, path_m, margin_m)}
    for zone in zones:
        depth_m = margin_m - true_clearance_m([zone], points_m).min()
        assert depths_m.get(zone.name, 0) == pytest.approx(max(depth_m, 0), abs=0.08)
    airspace, true_m = Airspace(tuple(zones)), true_clearance_m(zones, points_m[::20])
    assert airspace.clearance_m(points_m[::20], 500) == pytest.approx(true_m, abs=0.01)
    assert least_clearance_m(airspace, points_m[::10]) <= true_m.min() + 0.01


def test_the_way_round_a_circle_is_its_tangents_and_arc():
    way_m = way_round(Airspace((circle(100, 0, 20),)), *LEG, 2.5)
    shortest_m = 2 * math.sqrt(100**2 - 22.5**2) + 2 * 22.5 * math.asin(0.225)
    assert shortest_m < length_m(way_m) < 1.001 * shortest_m


def test_a_low_wall_is_flown_over_unless_the_ceiling_forbids_it():
    wall = (box(95, -150, 105, 150, top_m=22),)
    over_m, round_m = (way_round(Airspace(wall, most_m), *LEG, 2.5) for most_m in (math.inf, 23.5))
    assert (np.abs(over_m[:, 1]).max(), over_m[:, 2].min()) == pytest.approx((0, -24.5))
    assert (round_m[:, 2] == -20).all()
    tower = Airspace((circle(100, 0, 5, top_m=60),))
    assert (way_round(tower, *LEG, 2.5)[:, 2] == -20).all()


def test_a_sharp_turn_is_widened_where_acceleration_is_limited():
    airspace, limited = Airspace((box(99, -90, 101, 80),)), Agility(12, 3)
    taut_m, eased_m = (way_round(airspace, *LEG, 2.5, agility=p) for p in (Agility(), limited))
    bends = [Line.inside(Tube.through(way_m, 2.5)).bend_per_m.max() for way_m in (taut_m, eased_m)]
    assert bends[1] < bends[0] / 2
    assert true_clearance_m(airspace.zones, densely(eased_m, 0.1)).min() > 2.3


def test_a_field_of_zones_is_crossed():
    zones = [circle(north_m, 7 * math.sin(north_m), 8) for north_m in range(30, 1980, 30)]
    way_m = way_round(Airspace(tuple(zones)), LEG[0], (2000, 0, -20), 2.5)
    assert true_clearance_m(zones, densely(way_m, 1)).min() > 2.45
    assert length_m(way_m) < 2020


def test_a_narrow_gate_is_used_when_it_is_the_only_way():
    yard = box(-20, -60, 220, 60, inclusion=True)
    zones = (yard, box(99, -70, 101, 30), box(99, 32.4, 101, 70))
    assert true_clearance_m(zones, densely(way_round(Airspace(zones), *LEG, 5), 0.1)).min() > 0.98
    with pytest.raises(InputError, match=r"no way from 0 m north.*box blocks it at 100 m north"):
        way_round(Airspace((yard, box(99, -70, 101, 30), box(99, 31.5, 101, 70))), *LEG, 5)


def test_a_working_leg_is_left_only_near_the_zone_and_keeps_its_duties_and_distances():
    duties = Duties(np.array([4.0]), np.array([1.0]), np.array([True]), np.array([0, 7.0]))
    done = detoured(
        Tube.through(LEG, 2.5, duties=duties), Airspace((circle(100, 1, 8),)), Agility()
    )
    points_m = densely(done.tube.ned_m, 0.5)
    assert np.abs(points_m[np.abs(points_m[:, 1]) > 0.01, 0] - 100).max() < 30
    assert (set(done.tube.asked.limit_mps), done.tube.asked.wait_s[-1]) == ({4}, 7)
    assert done.flown_m(50) == pytest.approx(50)
    assert done.tube.length_m - done.flown_m(150) == pytest.approx(50)


@pytest.mark.parametrize("seed", range(20))
def test_a_route_with_room_gets_a_tube_that_touches_no_zone(seed):
    """The zones are cleared from a winding lane, so there is a way, and none dearer is needed."""
    random = np.random.default_rng(seed)
    lane_m = np.array(
        [(0, 0, -20), *random.uniform((0, 0, -20), (200, 200, -20), (2, 3)), (200, 200, -20)]
    )
    lane = densely(lane_m, 0.5)
    zones = [z for z in random_zones(random, 40, 200) if true_clearance_m([z], lane).min() > 1.15]
    airspace, drawn = Airspace(tuple(zones)), Tube.through(lane_m[[0, -1]], random.uniform(1, 8))
    done = detoured(drawn, airspace, Agility(10, 3))
    assert done.refusal is None
    tube = narrowed(done.tube, airspace)
    with_radius = densely(np.column_stack([tube.ned_m, tube.radius_m]), 0.1)
    assert (true_clearance_m(zones, with_radius[:, :3]) - with_radius[:, 3]).min() > -0.03
    assert tube.ned_m[:, 2].max() <= -20 + 1e-6
    assert true_clearance_m(zones, Line.inside(tube).ned_m).min() > 0.5 * tube.radius_m.min()
