import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.mission.file import load_mission, save_mission
from il_fly.mission.intent import duty_remarks, plan_remarks
from il_fly.waypoints.commands import change_speed, jump, land, takeoff
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.formats.wpl import wpl_text
from tests.waypoints.field import HOMEWARD, PHOTO, A, B, C, D, at, do, move, plan, point

FREE = math.inf
SPRAYING = (change_speed(8), A, B, C, change_speed(3), do(216, 1), D, do(216, 0), HOMEWARD)
SQUARE = "path: {points: [[0, 0], [50, 0], [50, 50], [0, 50]], closed: true}\n"


@pytest.fixture
def made(write, tmp_path):
    """The mission that `init` makes of these items, after an edit of its text."""

    def make(*items, autopilot=None, edit=lambda text: text):
        text = (plan_text if autopilot else wpl_text)(plan(*items, autopilot=autopilot))
        il_fly.init(write("route", text), path := tmp_path / "m.yaml", overwrite=True)
        return load_mission(write("m.yaml", edit(path.read_text())))

    return make


def limits(mission):
    duties = mission.shape.duties
    return [FREE] * 3 if duties is None else duties.limit_mps.tolist()


@pytest.mark.parametrize(
    ("items", "start_mps", "limits_mps"),
    [
        ((A, B, C, D), 4, [FREE] * 3),
        ((change_speed(8), A, B, C, D), 8, [FREE] * 3),
        ((A, change_speed(8), B, C, D, change_speed(12), HOMEWARD), 8, [FREE] * 3),
        ((change_speed(15), A, B, C, D), 15, [FREE] * 3),
        ((change_speed(0.5), A, B, C, D), 0.5, [FREE] * 3),
        (SPRAYING, 8, [FREE, FREE, 3]),
        ((change_speed(2), A, B, change_speed(8), C, D), 8, [2, FREE, FREE]),
        ((A, B, change_speed(2), C, D), 10, [FREE, 2, 2]),
        ((change_speed(4), A, do(206, 8), B, C, do(206, 0), D), 4, [4, 4, FREE]),
        ((change_speed(4), A, PHOTO, B, PHOTO, C, PHOTO, D), 4, [4, 4, FREE]),
        ((change_speed(6), A, do(114, 50), do(211, 1, 0), B, C, D), 6, [6, FREE, FREE]),
        ((change_speed(6), A, B, do(112, 3), do(205, -45), C, D), 6, [FREE, 6, FREE]),
        ((change_speed(8), A, B, C, change_speed(3), D, jump(4, 1)), 8, [FREE, 3, 3]),
    ],
)
def test_the_cruise_speed_starts_and_meant_speeds_are_limits(made, items, start_mps, limits_mps):
    mission = made(*items)
    assert (mission.speed.start_mps, limits(mission)) == (start_mps, limits_mps)


def test_a_limit_has_its_reason_and_deleting_its_line_frees_it(made, tmp_path):
    kept = made(*SPRAYING)
    assert re.search(r"limit_mps: 3.*# the sprayer works", (tmp_path / "m.yaml").read_text())
    assert limits(kept) == [FREE, FREE, 3]
    freed = made(*SPRAYING, edit=lambda text: re.sub(".*limit_mps.*", "", text))
    save_mission(tmp_path / "saved.yaml", freed)
    assert limits(freed) == limits(load_mission(tmp_path / "saved.yaml")) == [FREE] * 3
    assert "The plan limits the legs from point 3 to 4 to 3 m/s" in " ".join(plan_remarks(freed))
    assert "The plan limits" not in " ".join(plan_remarks(kept))


def test_every_raised_limit_is_named(made):
    items = [one for k in range(9) for one in (point(50 * k, 0), change_speed(9 - k))]
    freed = made(*items, point(450, 0), edit=lambda text: re.sub(".*limit_mps.*", "", text))
    assert sum("The plan limits" in remark for remark in plan_remarks(freed)) == 8


def test_a_mission_from_before_duties_has_those_of_its_plan(made):
    def as_released(text):
        content = yaml.safe_load(text)
        del content["duties"], content["plan"]["home"], content["path"]["line"]
        return yaml.safe_dump(content)

    assert limits(made(*SPRAYING, edit=as_released)) == [FREE, FREE, 3]


def test_a_stored_plan_that_init_would_refuse_still_opens(write):
    stored = SQUARE + "plan: {items: [[92, 2, 1, 0, 0, 0, 0, 0, 0]]}"
    mission = load_mission(write("m.yaml", stored))
    assert (mission.camera_commands, len(mission.undone), len(mission.plan.items)) == ((), 1, 1)


def test_a_linked_plan_gives_its_duties_and_keeps_within_the_users_speeds(write):
    write("r.waypoints", wpl_text(plan(*SPRAYING)))
    mission = load_mission(write("m.yaml", "path: {file: r.waypoints}\nspeed: {max_mps: 6}"))
    assert (mission.speed.start_mps, limits(mission)) == (6, [FREE, FREE, 3])


def test_waits_are_named_and_add_up(made):
    mission = made(A, point(300, 0, hold_s=30), move(19, 300, 60, 20, 60), do(93, 45), D)
    assert mission.shape.duties.wait_s.tolist() == [0, 30, 105, 0]
    assert re.search(
        "135 s of waits: a hold of 30 s.*a loiter of 60 s.*a delay of 45 s",
        duty_remarks(mission)[0],
    )


def test_px4s_headings_and_pauses(made):
    pause = replace(point(300, 0, yaw_deg=90), auto_continue=False)
    mission = made(A, pause, point(300, 60, yaw_deg=90), D, autopilot="px4")
    np.testing.assert_allclose(np.degrees(mission.shape.duties.heading_rad), [90, 90, np.nan])
    assert not mission.source_plan.items[2].auto_continue
    assert mission.undone == (
        "`run` will not wait for the pilot, or for a time of day (item 3 of the plan).",
    )


def test_duties_written_by_hand(write):
    duties = "[{between: [4, 2], limit_mps: 3}, {Between: [1, 3], limit_mps: '2,5'}, "
    duties += "{at: 3, wait_s: 9}, {between: [2, 2], heading_deg: -90}]"
    found = load_mission(write("m.yaml", f"{SQUARE}duties: {duties}")).shape.duties
    assert found.limit_mps.tolist() == [2.5, 2.5, FREE, 3]
    assert found.wait_s.tolist() == [0, 0, 9, 0, 0]
    np.testing.assert_allclose(np.sin(found.heading_rad), -1)


@pytest.mark.parametrize(
    ("duty", "message"),
    [
        ("{limit_mps: 3}", "entry 1, needs its place"),
        ("{at: 2, limit_mps: 3}", "needs its place"),
        ("{between: [1, 2], wait_s: 3}", "needs its point"),
        ("{between: [0, 1], limit_mps: 3}", "numbered 1 to 2"),
        ("{between: [2, 1], limit_mps: 3}", "earlier point first"),
        ("{between: [1], limit_mps: 3}", "Give two numbers"),
        ("{between: [1, 2], limit_mps: 0}", "limit_mps, entry 1, is 0"),
        ("{at: 1, wait: 3}", "Did you mean wait_s"),
    ],
)
def test_a_mistake_in_a_duty_is_named(write, duty, message):
    with pytest.raises(il_fly.InputError, match=message):
        load_mission(write("m.yaml", f"path: {{points: [[0, 0], [9, 0]]}}\nduties: [{duty}]"))


def test_camera_and_gimbal_commands_are_at_their_places(made):
    items = (do(205, -90), A, do(206, 8), B, do(114, 20), PHOTO, do(183, 9, 1900), C, D)
    mission = made(*items, do(206, 0), HOMEWARD)
    camera_commands = [
        (round(command.axis_m), command.command, command.stop and command.stop[1:4])
        for command in mission.camera_commands
    ]
    stop = (206, 2, (0,) * 7)
    assert camera_commands == [(0, 205, None), (0, 206, stop), (340, 203, None), (660, 206, None)]
    assert mission.undone == ("`run` will not work the servo (item 8 of the plan).",)


def test_a_camera_command_keeps_its_side_of_a_wait(made):
    mission = made(A, B, do(2500), do(93, 10), do(2501), C)
    assert [command.after_wait for command in mission.camera_commands] == [False, True]


def test_a_circuits_camera_commands_come_once_a_lap(made):
    mission = made(A, do(206, 8), B, PHOTO, C, D, jump(2, 3), do(206, 0), HOMEWARD)
    assert [round(command.axis_m) for command in mission.camera_commands] == [0, 300, 720]


@pytest.mark.parametrize(
    ("change", "places_m"),
    [
        (lambda points: [[n, e, 35] for n, e, _ in points], [300]),
        (lambda points: [points[0], [150, 200, 20], *points[1:]], [500]),
        (lambda points: points[:1] + points[2:], []),
        (lambda points: points[::-1], []),
    ],
)
def test_camera_commands_follow_an_edited_route_or_are_given_up(made, change, places_m):
    mission = made(A, B, PHOTO, C, D)
    edited = mission.changed(path={"points": change(list(mission.path.points))})
    assert [round(command.axis_m) for command in edited.camera_commands] == places_m
    assert bool(edited.undone) == (not places_m)


def test_all_that_run_leaves_undone_is_listed(made):
    hop = (land(*at(250, 0)), do(211, 1, 0), takeoff(0, 0, 20))
    items = (
        do(93, 5),
        A,
        *hop[:2],
        do(93, 5),
        *hop[2:],
        B,
        do(181, 0, 1),
        move(94, 300, 60, 0),
        do(217),
        D,
        jump(3, 1),
    )
    said = " ".join(plan_remarks(made(*items, land(*at(-99, 60)))))
    for words in ("gripper", "relay", "set the payload", "script", "land in mid-route", "repeat"):
        assert re.search(f"will not [^.]*{words}", said)
    assert "wait on the ground (item 6" in said
    assert "wait before or after the route" in said and "away from home" in said


def test_init_prints_the_whole_distance_and_the_waits_as_json(command, write):
    route = write("r.waypoints", wpl_text(plan(A, point(300, 0, hold_s=100), C, D, HOMEWARD)))
    answer = json.loads(command("init", route, "--json").stdout)
    assert (round(answer["length_m"]), round(answer["flown_m"]), answer["wait_s"]) == (
        660,
        720,
        100,
    )
    assert answer["first_lap_s"] > 660 / 4 + 100
