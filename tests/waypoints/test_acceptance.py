import json
from dataclasses import replace

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from il_fly.waypoints.acceptance import for_autopilot, rejected
from il_fly.waypoints.commands import change_speed, jump, land, make_item, takeoff, waypoint
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.plan import PlanError
from testbed.plans import FEATURES, random_plan
from tests.waypoints.field import HOME, HOMEWARD, PHOTO, A, B, C, D, at, do, move, plan, point

OTHER = {"px4": "ardupilot", "ardupilot": "px4"}


def between(autopilot, *items):
    """What stands between two waypoints, when the other autopilot's plan is made for this one."""
    made, _ = for_autopilot(plan(A, *items, B, autopilot=OTHER[autopilot]), autopilot)
    return list(made.items[2:-1])


@pytest.mark.parametrize(
    ("autopilot", "items", "made"),
    [
        ("px4", [make_item(206, 3, (8,))], [do(206, 8)]),
        ("px4", [make_item(178, 0, (1, 5, -1, 7, 1, 2, 3))], [change_speed(5)]),
        ("px4", [move(201, 9, 9, 5)], [move(195, 9, 9, 5)]),
        ("px4", [make_item(195, 3)], [do(197)]),
        ("px4", [change_speed(-1), do(178, 2, 1)], []),
        ("px4", [move(16, 9, 9, 25, 0, 0, 5, 0)], [point(9, 9, 25)]),
        ("px4", [waypoint(0, 0, 40), point(9, 9, 0)], [point(0, 0, 40), point(9, 9, 40)]),
        ("px4", [do(115, 90), C], [point(300, 60, yaw_deg=90)]),
        ("ardupilot", [point(9, 9, yaw_deg=90)], [do(115, 90), point(9, 9, yaw_deg=90)]),
        ("ardupilot", [do(214, 2000), do(2003, 0)], [do(2000, 0, 2), do(206), do(2001)]),
        ("ardupilot", [do(200, 0, 0, 0, 1), do(200)], [do(2500), do(2501)]),
        ("ardupilot", [do(2001, 0, None, None, None)], [do(2001)]),
        ("ardupilot", [move(80, 9, 9, 5, 3)], [move(195, 9, 9, 5)]),
        ("ardupilot", [change_speed(-1)], [change_speed(5)]),
    ],
)
def test_an_item_is_translated(autopilot, items, made):
    assert between(autopilot, *items) == made


@pytest.mark.parametrize(
    ("autopilot", "items", "words"),
    [
        *(("ardupilot", [do(number, 1)], "no such") for number in (196, 204, 260, 530, 1001)),
        *(("px4", [do(number, 1)], "no such") for number in (112, 181, 183, 216, 531)),
        ("px4", [waypoint(*at(9, 9), 20, frame=10)], "no heights above terrain"),
        ("px4", [do(115, 90), PHOTO], r"item 3 \(turn"),
        ("px4", [land(0, 0), takeoff(0, 0, 20)], "take-off must come before"),
        ("px4", [point(9, 9, 0), point(9, 30, 50), jump(3, 1)], "another place or height"),
        ("ardupilot", [replace(C, auto_continue=False)], "would not wait"),
        *((key, [land(*at(9, 9))], "item 4 .* follows a landing") for key in OTHER),
        ("ardupilot", [C, jump(2, 40_000)], "32,767 repeats"),
        ("ardupilot", [do(1000, None, None, 5, 0)], "needs a number"),
    ],
)
def test_an_item_with_no_equivalent_is_refused_by_name(autopilot, items, words):
    with pytest.raises(PlanError, match=words):
        between(autopilot, *items)


def test_a_return_gets_the_frame_that_px4_needs():
    made = plan(A, B, replace(HOMEWARD, frame=3), autopilot="px4")
    assert "needs MAVLink frame 2" in interpret(made).refusals[0]
    assert for_autopilot(made, "px4")[0].items[-1] == HOMEWARD


def test_a_file_that_names_no_autopilot_keeps_any_yaw_but_zero_for_px4():
    made, _ = for_autopilot(plan(point(0, 0, yaw_deg=0), point(9, 9, yaw_deg=90)), "px4")
    assert [item.yaw_deg for item in made.items[1:]] == [None, 90]


def test_px4s_last_commands_all_run_on_arducopter():
    made, _ = for_autopilot(plan(A, B, do(205, -90), PHOTO, autopilot="px4"), "ardupilot")
    assert len(interpret(made).actions) == 2


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_random_plan_made_for_the_other_autopilot_flies_the_same_way(autopilot):
    features = FEATURES - {"payload", "conditions", "hops", "curves"}
    done = 0
    for seed in range(40):
        before = interpret(random_plan(seed, OTHER[autopilot], features=features))
        try:
            made, _ = for_autopilot(before.plan, autopilot)
        except PlanError:
            continue
        done += 1
        assert not list(rejected(made, autopilot))
        assert for_autopilot(made, autopilot) == (made, ())
        ends_m = [
            [leg.end_m for leg in it.legs if leg.length_m] for it in (before, interpret(made))
        ]
        np.testing.assert_allclose(*ends_m, atol=0.02)
        assert sum(item == PHOTO for item in made.items) == before.plan.items.count(PHOTO)
    assert done > 20


def test_terrain_frames_and_the_breach_return_survive_the_mission(write, tmp_path):
    items = [replace(item, frame=10) for item in (A, B, C, D)]
    given = replace(plan(*items, autopilot="ardupilot"), breach_return=(*HOME, 35))
    il_fly.init(write("a.plan", plan_text(given)), tmp_path / "m.yaml", height_m=40)
    written = json.loads(plan_text(load_mission(tmp_path / "m.yaml").source_plan))
    assert [item["AltitudeMode"] for item in written["mission"]["items"]] == [1, 4, 4, 4, 4]
    assert written["geoFence"]["breachReturn"] == [*HOME, 35]
