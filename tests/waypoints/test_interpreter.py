import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest

from il_fly.waypoints import jumps
from il_fly.waypoints.commands import change_speed, jump, land, make_item, takeoff, waypoint
from il_fly.waypoints.equipment import Equipment
from il_fly.waypoints.formats import read_route
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.formats.wpl import wpl_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.jumps import unrolled
from il_fly.waypoints.plan import PlanError
from il_fly.waypoints.route import match_points, route_through
from testbed.plans import random_plan
from tests.waypoints.field import HOME, HOMEWARD, PHOTO, A, B, C, D, at, do, move, plan, point

DIAGONAL_M = math.hypot(300, 60)


def cruises(itinerary):
    return [leg for leg in itinerary.legs if leg.ground_m > 1]


@pytest.mark.parametrize(
    ("items", "whole_m", "route_m", "closed"),
    [
        ((A, B, C, D), 660, 660, False),
        ((A, B, C, D, HOMEWARD), 720, 660, False),
        ((A, B, C, D, HOMEWARD, B), 720, 660, False),
        ((point(400, 0), point(450, 0), land(*at(900, 0))), 900, 50, False),
        ((point(400, 0), land(*at(900, 0))), 900, 900, False),
        ((B, HOMEWARD), 600, 600, False),
        ((A, B, C, D, jump(2, 2)), 2100, 660, True),
        ((change_speed(8), A, B, C, D, PHOTO, jump(2, 1), HOMEWARD), 1440, 660, True),
        ((A, B, C, D, jump(3, 1)), 1020 + DIAGONAL_M, 660, False),
        ((A, B, C, jump(3, 2), D), 900, 660, False),
        ((A, jump(5, -1), B, C, D), DIAGONAL_M + 300, DIAGONAL_M + 300, False),
        ((do(600, 7), A, B, C, D, do(601, 7, 1)), 1380, 660, True),
        ((A, land(*at(250, 0)), takeoff(0, 0, 20), B, C, D), 660, 660, False),
        ((A, B, land(0, 0), C, D), 300, 300, False),
        ((A, move(94, 300, 0, 0), C, D), 660, 660, False),
        ((A, B, move(36, 300, 60, 20, 180), D), 600 + 30 * math.pi, 600 + 30 * math.pi, False),
        ((A, move(18, 300, 0, 20, 2, 0, 10)), 290 + 40 * math.pi, 290 + 40 * math.pi, False),
    ],
)
def test_the_whole_distance_and_the_route(items, whole_m, route_m, closed):
    itinerary = interpret(plan(*items))
    course = route_through(itinerary)
    assert itinerary.flown_m == pytest.approx(whole_m, abs=0.25)
    length_m = np.linalg.norm(np.diff(course.points_m, axis=0), axis=1).sum()
    assert (length_m, course.closed) == (pytest.approx(route_m, abs=0.25), closed)


@pytest.mark.parametrize(("angle_deg", "north_m"), [(180, (300, 330)), (-180, (270, 300))])
def test_an_arc_turns_clockwise_if_its_angle_is_positive(angle_deg, north_m):
    arc_m = np.array(interpret(plan(B, move(36, 300, 60, 20, angle_deg))).legs[-1].points_m)
    assert (arc_m[:, 0].min(), arc_m[:, 0].max()) == pytest.approx(north_m, abs=0.1)


def test_a_spline_leaves_along_the_leg_before_and_arrives_along_the_next():
    curve_m = np.array(cruises(interpret(plan(A, B, move(82, 300, 60, 20), D)))[1].points_m)
    leaving, arriving = curve_m[1] - curve_m[0], curve_m[-1] - curve_m[-2]
    assert leaving[0] > 10 * abs(leaving[1]) and -arriving[0] > 10 * abs(arriving[1])
    assert curve_m[:, 0].max() == pytest.approx(330, abs=0.1)  # tangents of two chords each


def test_zeros_mean_here_to_arducopter():
    itinerary = interpret(plan(A, waypoint(0, 0, 40), point(300, 0, 0), point(300, 60, 30)))
    assert np.round(route_through(itinerary).points_m).tolist() == [
        [0, 0, -40],
        [300, 0, -40],
        [300, 60, -30],
    ]


def test_only_px4_flies_to_a_takeoffs_place():
    far = replace(plan(), items=(takeoff(*at(0, 400), 20), B))
    assert interpret(far, "ardupilot").flown_m == pytest.approx(300, abs=0.01)
    assert interpret(far, "px4").flown_m == pytest.approx(900, abs=0.01)


@pytest.mark.parametrize(
    ("autopilot", "speeds"), [("px4", [8, None, 2, None]), ("ardupilot", [8, 8, 8, None])]
)
def test_the_speed_in_force(autopilot, speeds):
    items = (A, change_speed(8), B, change_speed(-1), C, do(178, 2, 2), D, HOMEWARD)
    assert [leg.speed_mps for leg in cruises(interpret(plan(*items), autopilot))] == speeds


@pytest.mark.parametrize(
    ("conditions", "north_m", "timed"),
    [
        ((), 0, False),
        ((do(114, 50),), 250, False),
        ((do(114, 500),), 0, False),
        ((change_speed(4), do(112, 10)), 4 * (10 - 2.05), True),
        ((change_speed(4), do(114, 50), do(112, 5)), 270, True),
        ((change_speed(4), do(115, 90, 30)), 4 * (3 - 2.05), True),
        ((move(4501, 120, 0, 20),), 120, False),
    ],
)
def test_a_condition_places_an_action(conditions, north_m, timed):
    """At 4 m/s, a start from rest loses 2.05 s."""
    itinerary = interpret(plan(A, *conditions, do(183, 9, 1900), B, C))
    (action,) = itinerary.actions
    assert action.ned_m == pytest.approx((north_m, 0, -20), abs=0.05)
    assert itinerary.legs[action.leg].timed == timed


def test_arducopter_drops_what_still_waits_when_the_leg_ends():
    late = interpret(plan(A, do(112, 40), PHOTO, B, C))
    assert (late.actions, late.skipped) == ((), (3,))
    (held,) = interpret(plan(A, do(112, 40), PHOTO, point(300, 0, hold_s=15), C)).actions
    assert held.ned_m == pytest.approx((300, 0, -20), abs=0.05)


@pytest.mark.parametrize(
    ("autopilot", "ran"), [("px4", [2, 4, 2, 4, 6]), ("ardupilot", [2, 4, 6, 4])]
)
def test_arducopter_runs_only_the_first_command_across_a_last_jump_or_at_the_end(autopilot, ran):
    itinerary = interpret(plan(A, PHOTO, B, PHOTO, jump(3, 1), PHOTO), autopilot)
    assert [action.item for action in itinerary.actions] == ran


def test_headings():
    items = (A, do(115, 45), point(300, 0, yaw_deg=90), PHOTO, C, move(195, 0, 0, 0), D)
    assert [leg.heading_deg for leg in cruises(interpret(plan(*items)))] == [45, None, None]
    px4 = interpret(plan(*items[:1], *items[2:]), "px4")
    assert [leg.heading_deg for leg in cruises(px4)] == [90, None, None]
    assert px4.actions[0].heading_deg == 90
    assert [bool(leg.look_at_m) for leg in cruises(px4)] == [False, False, True]


@pytest.mark.parametrize(
    ("start", "stop", "name"),
    [
        (do(206, 8), do(206, 0), "camera"),
        (do(214, 2000), do(2003, 0), "camera"),
        (do(2000, 0, 2), do(2001), "camera"),
        (do(2500), do(2501), "camera"),
        (do(216, 1), do(216, 0), "sprayer"),
        (do(181, 0, 1), do(181, 0, 0), "relay"),
        (do(181, 0, 0), do(181, 0, 1), "relay"),
        (do(183, 9, 1900), do(183, 9, 1100), "servo"),
        (do(187, 1), do(187, -1), "actuator"),
        (do(184, 9, 1900, 3, 1), PHOTO, "servo"),
    ],
)
def test_what_works_on_a_leg(start, stop, name):
    itinerary = interpret(plan(A, B, start, C, stop, D))
    assert [leg.working for leg in cruises(itinerary)] == [(), (name,), ()]


@pytest.mark.parametrize(
    ("start", "stop"),
    [
        (do(206, 8), do(206, 0)),
        (do(216, 1), do(216, 0)),
        (do(183, 9, 1900), do(183, 9, 1100)),
        (do(187, None, 1, *[None] * 4), do(187, None, -1, *[None] * 4)),
    ],
)
def test_what_works_can_be_stopped_and_started_again(start, stop):
    equipment = Equipment([start, stop])
    equipment.run(start)
    assert (equipment.running, equipment.stops) == ([start], [stop])


def test_photos_at_successive_waypoints_are_work_unless_it_stops_for_them():
    def spacing(*items):
        return [leg.photo_m and round(leg.photo_m) for leg in cruises(interpret(plan(*items)))]

    assert spacing(A, PHOTO, B, PHOTO, C, PHOTO, D, HOMEWARD) == [300, 60, None, None]
    assert spacing(A, B, do(206, 8), C, do(206, 0), PHOTO, D, PHOTO) == [None, 8, 300]
    assert spacing(A, point(300, 0, hold_s=2), PHOTO, C, do(93, 2), PHOTO, D) == [None] * 3


def test_one_picture_or_one_release_at_a_waypoint_is_no_work_on_the_leg():
    itinerary = interpret(plan(A, PHOTO, B, do(183, 9, 1900), C, do(2000, 0, 0, 1), D))
    assert not any(leg.working for leg in itinerary.legs)


@pytest.mark.parametrize(
    "loops", [(jump(2, -1),), (jump(2, 32_000), jump(2, -1)), (jump(4, 1), D, jump(2, -1))]
)
def test_an_endless_plan_is_known_as_that(loops):
    itinerary = interpret(plan(A, B, C, D, *loops, HOMEWARD))
    assert (itinerary.ending, itinerary.flown_m) == ("endless", None)
    assert len(itinerary.legs) < 21_000


def test_a_long_loop_is_laid_out_once():
    items = (A, move(18, 300, 0, 20, 1, 0, 10), PHOTO, C, D)
    once, twice, often = (interpret(plan(*items, jump(2, n), HOMEWARD)) for n in (1, 2, 32_767))
    assert often.flown_m == pytest.approx(once.flown_m + 32_766 * (twice.flown_m - once.flown_m))
    assert sum(often.legs[action.leg].times for action in often.actions) == 32_768
    assert len(often.legs) <= 2 * len(once.legs)
    assert route_through(often) == route_through(once)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_folded_passes_are_those_that_would_be_flown(monkeypatch, autopilot):
    dice, compared = np.random.default_rng(3), 0
    for _ in range(150):
        items = [A, PHOTO, B, do(206, 5), C, PHOTO, D, do(206, 0), PHOTO, A]
        for place in dice.integers(2, 10, 3):
            items.insert(place, jump(int(dice.integers(2, 14)), int(dice.integers(0, 12))))
        flights = []
        for unfolded in (0, 10**6):
            monkeypatch.setattr(jumps, "_UNFOLDED", unfolded)
            with contextlib.suppress(PlanError):  # a loop with no waypoint in it
                flights.append(unrolled(plan(*items), autopilot))
        assert flights[:1] == flights[1:]
        compared += bool(flights)
    assert compared > 100


@pytest.mark.parametrize(("rally", "whole_m"), [((300, 120), 420), ((900, 0), 360 + DIAGONAL_M)])
def test_a_return_is_to_the_nearest_of_home_and_the_rally_points(rally, whole_m):
    itinerary = interpret(replace(plan(A, B, C, HOMEWARD), rally=((*at(*rally), 30),)))
    assert (itinerary.flown_m, itinerary.rallies) == (
        pytest.approx(whole_m, abs=0.1),
        whole_m < 500,
    )
    assert itinerary.rally_m == (pytest.approx((*rally, -30), abs=0.01),)


@pytest.mark.parametrize(
    ("points_m", "numbers"),
    [
        ([(0, 0), (300, 0), (300, 60), (0, 60), (0, 0)], [0, 1, 2, 3, 4, 5]),
        ([(0, 0), (300, 0), (300, 60), (0, 60)], [0, 1, 2, 3, 4, 4]),
        ([(0, 0), (9, 9), (300, 0), (300, 60), (0, 66), (0, 0)], [0, 2, 3, 4, 5, 6]),
        ([(0, 0), (300, 60), (0, 60), (0, 0)], [0, 0, 1, 2, 3, 4]),
    ],
)
def test_a_plans_points_are_found_among_edited_ones(points_m, numbers):
    course = route_through(interpret(plan(A, B, C, D, A)))
    assert match_points(course, [(*place, -20) for place in points_m]).tolist() == numbers


def test_an_inner_jump_is_used_up_on_the_first_pass():
    itinerary = interpret(plan(A, B, C, jump(3, 1), D, jump(2, 1)))
    assert (itinerary.flown_m, itinerary.nested_jumps) == (pytest.approx(1500, abs=0.1), True)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (jump(4, -1), r"item 4 \(jump.*no waypoint in it"),
        (jump(40, 1), "not in the plan"),
        (do(601, 3, 1), "not in the plan"),
        (waypoint(8.5, 47.4, 20), "km from the plan's home.*swapped"),
        (waypoint(-47.4, -171.5, 20), "km from the plan's home"),
        (point(300, 60, hold_s=1e9), r"item 4 .* waits for 1e\+09 s, which is over a day"),
        (do(93, 1e9), "over a day"),
        (do(92, 1), "handover to a companion computer, command 92"),
        (do(33), "navigation command, command 33"),
        (do(42703, 5), "attitude to hold"),
        (move(179, 5, 5, 400), "change of home"),
        (move(18, 300, 60, 20, 1), "circle.*radius"),
        (make_item(16, 1, (0, 0, 0, 0, 5, 5, -20)), "frame 1"),
    ],
)
def test_what_cannot_be_told_is_refused_by_name(item, message):
    with pytest.raises(PlanError, match=message):
        interpret(plan(A, B, item, C))


@pytest.mark.parametrize(
    ("autopilot", "items", "words"),
    [
        ("px4", (A, move(82, 300, 0, 20)), "does not take item 3 (spline"),
        ("px4", (A, waypoint(0, 0, 40), B), "needs a latitude"),
        ("ardupilot", (A, move(19, 300, 0, 20, 5, 0, 0, None)), "needs a number"),
        ("ardupilot", (PHOTO, A, B, jump(2, 1), C), "leaves its path at item 5"),
        ("ardupilot", (A, move(94, 300, 0, 50)), "stalls at item 3"),
    ],
)
def test_what_an_autopilot_would_not_fly(autopilot, items, words):
    (refusal,) = interpret(plan(*items), autopilot).refusals
    assert words in refusal


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_random_plans_survive_their_files_and_their_legs_join(write, autopilot):
    for seed in range(25):
        made = random_plan(seed, autopilot)
        items = (made.items[0], replace(made.items[1], auto_continue=False), *made.items[2:])
        made = replace(made, items=items, hover_mps=7.0)
        unnamed = replace(made, autopilot=None)
        assert read_route(write("a.plan", plan_text(made))).plan == made
        assert read_route(write("a.waypoints", wpl_text(unnamed))).plan.items == made.items
        assert ("nan" in wpl_text(made)) == (autopilot == "px4")
        itinerary = interpret(made, origin=HOME)
        assert not itinerary.refusals
        assert [leg.start_m for leg in itinerary.legs[1:]] == [
            leg.end_m for leg in itinerary.legs[:-1]
        ]
