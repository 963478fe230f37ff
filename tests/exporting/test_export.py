import json
import re
import shutil
from pathlib import Path

import pytest
from pymavlink import mavwp

import il_fly
from il_fly.exporting.rewriting import difference
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import change_speed, do, jump, land, return_home, takeoff
from il_fly.waypoints.formats import read_route
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import ChangeSpeed, Move, Waypoint
from testbed import exports
from testbed.exports import cruising, flown, place, points, speeds, waypoints, write_plan
from testbed.plans import HOME, WITHIN_DISTANCE, random_plan

FIELD = [(0, 0), (300, 0), (300, 60), (0, 60)]
AUTOPILOTS = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
PHOTOS_ON, PHOTOS_OFF = do(codes.PHOTOS_BY_DISTANCE, 8), do(codes.PHOTOS_BY_DISTANCE, 0)


@AUTOPILOTS
def test_the_whole_flight_gets_a_better_speed_from_one_item(export, autopilot):
    done, after = export(autopilot, exports.delivery())
    assert (done.speed_changes, done.items) == (1, done.before_items)
    assert min(speeds(after)) > 9, "the legs out and to the landing too"
    assert done.mission_low_j < done.mission_energy_j < done.mission_high_j < done.before_low_j
    assert done.predicted_energy_j < done.mission_energy_j
    assert done.mission_duration_s < 0.75 * done.before_duration_s
    assert "simulated" in done.warnings[-1]


@AUTOPILOTS
def test_a_curve_keeps_few_of_its_points_and_its_ends_as_they_were(export, autopilot):
    items = exports.curved_route()
    done, after = export(autopilot, items)
    kept = [item for item in after.plan.items if isinstance(item, Waypoint)]
    assert 10 < len(kept) < 25
    assert (kept[0], kept[-1]) == (items[0], items[-2])
    assert {item.place for item in kept} <= {item.place for item in items[:-1]}
    assert all(item.radius_m > 4 for item in kept[1:-1]) == (autopilot == "px4")
    assert done.mission_energy_j < 0.6 * done.before_energy_j
    assert done.items < export(autopilot, items, radius_m=2)[0].items


def test_a_far_end_is_neither_left_out_nor_turned_at_early(export):
    there_and_back = [(north, 0) for north in (0, 100, 200, 300, 150, 250, 0)]
    _, after = export("px4", waypoints(there_and_back))
    assert [north for north, _, _ in points(after)] == [300, 150, 250, 0]
    assert max(item.radius_m for item in after.plan.items if isinstance(item, Waypoint)) < 8


@AUTOPILOTS
def test_working_legs_keep_their_speed_and_waypoints_and_are_not_rushed(export, autopilot):
    items = exports.survey()
    _, after = export(autopilot, items)
    assert after.plan.items.count(items[0]) == 1
    assert {leg.speed_mps for leg in after.legs if leg.working} == {5}
    out, run_in, *_, home = cruising(after)
    assert (out.speed_mps > 9, run_in.speed_mps, home.speed_mps > 9) == (True, 5, True)
    assert run_in.end_m[0] == pytest.approx(200, abs=0.1)
    assert all(item in after.plan.items for item in items)


def test_a_limit_can_be_freed_or_lowered(export):
    first, *rest = waypoints(FIELD)
    items = [first, PHOTOS_ON, *rest, PHOTOS_OFF]
    done, after = export("ardupilot", items, 4.0)
    assert (done.saves, set(speeds(after)), done.changes) == (False, {4}, ())
    assert done.mission_energy_j == done.before_energy_j
    assert min(speeds(export("ardupilot", items, 4.0, lambda m: m.update(duties=[]))[1])) > 9

    done, after = export("ardupilot", items, 4.0, lambda m: m["duties"][0].update(limit_mps=3))
    assert set(speeds(after)) == {3}
    assert any("keeping them costs energy" in warning for warning in done.warnings)


def test_an_unknown_default_speed_is_not_replaced_where_a_camera_works(export):
    out, first, *rest = waypoints([(-2000, 0), *FIELD])
    _, after = export("ardupilot", [out, first, PHOTOS_ON, *rest, PHOTOS_OFF], None, wind="4@0")
    assert {leg.speed_mps for leg in after.legs if leg.working} == {None}


def test_speeds_stay_within_a_step_of_the_airspeeds_flown(tmp_path):
    slow = exports.learned_aircraft(tmp_path / "slow", (4, 4), 0.4)
    il_fly.init(write_plan(tmp_path / "in.plan", "px4", waypoints(FIELD), 4), tmp_path / "m.yaml")
    keywords = {"output": tmp_path / "out.plan", "mission": tmp_path / "m.yaml", "aircraft": slow}
    assert 6 < il_fly.export(**keywords).speed_mps[1] < 7.6
    il_fly.export(**keywords, wind="2.5@0")
    against, *_, behind = speeds(flown(tmp_path / "out.plan"))
    assert against < 5.1 < 8 < behind


@AUTOPILOTS
def test_a_jump_leads_to_its_waypoint_and_each_pass_has_the_same_speed(export, autopilot):
    items = [*waypoints([(0, 0), (900, 0), (900, 600), (0, 600)]), jump(4, 2), return_home()]
    _, after = export(autopilot, items, wind="5@90")
    by_path = {(leg.start_m, leg.end_m, leg.speed_mps) for leg in cruising(after)}
    assert len(by_path) == 4 < len(cruising(after)) == 9
    assert len(set(speeds(after))) > 1
    target = next(item.target for item in after.plan.items if item.command == codes.JUMP)
    assert after.plan.items[target - 1].place == place(900, 0)


@pytest.mark.parametrize("seed", range(12))
@AUTOPILOTS
def test_random_plans_keep_their_meaning(tmp_path, aircraft, autopilot, seed):
    plan = random_plan(seed, autopilot)
    (tmp_path / "in.plan").write_text(plan_text(plan))
    il_fly.init(tmp_path / "in.plan", tmp_path / "m.yaml", radius_m=(2.5, 8)[seed % 2])
    target = tmp_path / ("out.waypoints" if seed % 3 == 0 else "out.plan")
    wind = (None, "4@250")[seed % 4 == 1]
    done = il_fly.export(output=target, mission=tmp_path / "m.yaml", aircraft=aircraft, wind=wind)
    before, after = interpret(plan), interpret(read_route(target).plan, autopilot, HOME)

    def others(itinerary):
        plain = (Waypoint, ChangeSpeed)
        return [item.command for item in itinerary.plan.items if type(item) not in plain]

    assert others(after) == others(before)
    assert len(after.actions) == len(before.actions)
    for was, now in zip(before.actions, after.actions, strict=True):
        assert now.ned_m == pytest.approx(was.ned_m, abs=0.05)
        assert now.heading_deg == pytest.approx(was.heading_deg, abs=1)
    assert [leg.wait_s for leg in after.legs if leg.wait_s] == [
        leg.wait_s for leg in before.legs if leg.wait_s
    ]
    default_mps = plan.default_mps(autopilot)
    working = (
        [leg for leg in one.legs if leg.working and leg.kind == "cruise"] for one in (before, after)
    )
    for was, now in zip(*working, strict=True):
        assert now.end_m == pytest.approx(was.end_m, abs=0.05)
        assert (now.speed_mps or default_mps) <= (was.speed_mps or default_mps)
    assert after.legs[-1].end_m == pytest.approx(before.legs[-1].end_m, abs=0.05)
    assert after.flown_m == pytest.approx(before.flown_m, rel=0.01)
    assert done.mission_energy_j <= done.before_energy_j


def test_the_check_sees_what_a_careless_export_would_change(tmp_path):
    start, end, beyond = waypoints([(0, 0), (300, 0), (300, 60)])
    drop = [do(WITHIN_DISTANCE, 50), do(codes.SERVO, 9, 1900)]

    def itinerary(*items):
        return flown(write_plan(tmp_path / "a.plan", "ardupilot", items))

    before = itinerary(start, *drop, end, beyond)
    for items, said in (
        ((start, *drop, *waypoints([(160, 0)]), end, beyond), "140.0 m from its place"),
        ((start, *drop, *waypoints([(300, 0)], 35), beyond), "from its place"),
        ((start, end, beyond), "would not happen"),
        ((start, do(codes.TURN, 90), *drop, end, beyond), "heading"),
        ((start, *drop, end.with_param(1, 5), beyond), "once more"),
        ((start, *drop, end, beyond, return_home()), "once more"),
        ((start, *drop, end), "another place"),
    ):
        assert said in difference(before, itinerary(*items))
    assert difference(before, itinerary(start, change_speed(9), *drop, end, beyond)) is None


def test_nothing_is_written_if_the_meaning_would_change(export, tmp_path, monkeypatch):
    def without_its_stop(plan):
        return plan_text(plan).replace('"command": 20', '"command": 21')

    monkeypatch.setattr("il_fly.exporting.outcome.plan_text", without_its_stop)
    with pytest.raises(il_fly.InputError, match="was not written"):
        export("px4", [*waypoints(FIELD), return_home()])
    assert not (tmp_path / "out.plan").exists()


def edit_points(change):
    return lambda mission: change(mission["path"]["points"])


def raise_all(mission):
    mission["path"]["points"] = [[*point[:2], 35] for point in mission["path"]["points"]]


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (raise_all, [(300, 0, -35), (300, 60, -35), (0, 60, -35)]),
        (
            edit_points(lambda points: points.__setitem__(2, [280, 90, 25])),
            [(300, 0, -20), (280, 90, -25), (0, 60, -20)],
        ),
        (
            edit_points(lambda points: points.insert(3, [150, 120, 20])),
            [(300, 0, -20), (300, 60, -20), (150, 120, -20), (0, 60, -20)],
        ),
        (edit_points(lambda points: points.pop(2)), [(300, 0, -20), (0, 60, -20)]),
        (
            lambda mission: mission["path"].update(closed=True),
            [(300, 0, -20), (300, 60, -20), (0, 60, -20), (0, 0, -20)],
        ),
    ],
)
def test_edits_to_the_route_are_carried_over(export, edit, expected):
    first, second, *rest = waypoints(FIELD)
    photo = do(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1)
    done, after = export("ardupilot", [first, second, photo, *rest, return_home()], edit=edit)
    assert points(after) == expected
    assert after.actions[0].ned_m == pytest.approx(expected[0], abs=0.1)
    assert after.legs[0].end_m[2] == expected[0][2], "the take-off climbs to the first point"
    assert done.changes[0].startswith("Carried over")


def test_raised_heights_carry_through_a_landing_and_a_height_of_zero(export):
    first, second, third, fourth = waypoints(FIELD)
    hop = [land(*place(250, 0)), takeoff(0, 0, 20)]
    _, after = export(
        "ardupilot", [first, *hop, second, third.with_param(7, 0), fourth], edit=raise_all
    )
    assert points(after) == [(250, 0, -35), (300, 0, -35), (300, 60, -35), (0, 60, -35)]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (edit_points(lambda points: points.pop(1)), "hangs on it"),
        (edit_points(lambda points: points.insert(2, [320, 30, 20])), "counts from the waypoints"),
        (edit_points(lambda points: points.reverse()), "left the route"),
    ],
)
def test_edits_that_would_move_an_action_are_refused(export, tmp_path, edit, reason):
    first, second, *rest = waypoints(FIELD)
    items = [first, second, do(WITHIN_DISTANCE, 20), do(codes.SERVO, 9, 1900), *rest]

    def without_duties(mission):
        edit(mission)
        mission["duties"] = []

    with pytest.raises(il_fly.InputError, match=reason):
        export("ardupilot", items, edit=without_duties)
    assert not (tmp_path / "out.plan").exists()


@AUTOPILOTS
def test_a_mission_with_no_plan_gets_its_duties(tmp_path, write, aircraft, autopilot):
    duties = [
        {"between": [2, 3], "limit_mps": 6, "heading_deg": 45},
        {"at": 4, "wait_s": 12},
    ]
    content = {"path": {"points": FIELD, "origin": HOME}, "duties": duties}
    mission, target = write("m.yaml", json.dumps(content)), tmp_path / "out.plan"
    done = il_fly.export(None, target, mission=mission, aircraft=aircraft, autopilot=autopilot)
    after = flown(target)
    *_, across, back = cruising(after)
    assert (across.speed_mps, across.heading_deg) == (6, 45)
    assert (back.speed_mps > 9, back.heading_deg, back.wait_s) == (True, None, 12)
    assert not (done.from_plan or after.refusals)
    assert any("ends in a hover" in warning for warning in done.warnings)


def test_a_flown_closed_route_loads_in_pymavlink_and_the_command_compares(
    folder, command, tmp_path
):
    il_fly.learn(folder)
    done = il_fly.export(folder, tmp_path / "out.waypoints")
    loader = mavwp.MAVWPLoader()
    assert loader.load(str(tmp_path / "out.waypoints")) == done.items + 1
    moves = [point.command for point in loader.wpoints if point.command != 178]
    assert moves == [16, 22, 16, 16, 16, 16, 16, 20]
    assert "nan" not in (tmp_path / "out.waypoints").read_text()
    assert 0 < done.merging_cost_percent < 25
    with pytest.raises(il_fly.InputError, match="--max-items"):
        il_fly.export(folder, tmp_path / "out.plan", max_items=7)

    said = command("export", "-o", "again.waypoints").stdout
    assert re.search(
        rf"Exported +{done.mission_energy_j / 1e3:.1f} +[\d.]+ to [\d.]+ +\d:\d\d", said
    )
    assert "simulated power" in said
    assert "should save" in said


def test_fewer_items_mean_fewer_changes_of_speed(export):
    items = waypoints(exports.rows_m(4, 600, 100))
    free, _ = export("ardupilot", items, wind="5@0")
    tight, _ = export("ardupilot", items, wind="5@0", max_items=free.before_items)
    assert (free.speed_changes > 2, tight.speed_changes) == (True, 1)
    assert free.mission_energy_j < tight.mission_energy_j < tight.before_energy_j


def test_nothing_learned_or_an_unknown_ending_is_refused(tmp_path):
    logs, target = tmp_path / "logs", tmp_path / "out.plan"
    il_fly.init(write_plan(tmp_path / "in.plan", "px4", waypoints(FIELD)), logs / "mission.yaml")
    with pytest.raises(il_fly.InputError, match="no logs"):
        il_fly.export(logs, target)
    with pytest.raises(il_fly.InputError, match="--aircraft"):
        il_fly.export(tmp_path / "none", target, mission=logs / "mission.yaml")
    with pytest.raises(il_fly.InputError, match=r"\.plan or \.waypoints"):
        il_fly.export(logs, tmp_path / "out.txt")
    assert not target.exists()


def a_round(data, tmp_path, route, log, edit=None, radius_m=None):
    """Makes a mission of one of the shared cases, and exports it for its log."""
    plan, logs = Path(shutil.copy(data / "cases" / route, tmp_path)), tmp_path / "flights"
    mission = exports.write_mission(plan, radius_m, edit)
    logs.mkdir()
    shutil.copy(data / "cases" / f"{log}.csv", logs)
    target = tmp_path / f"out{plan.suffix}"
    il_fly.export(logs, target, mission=mission)
    return flown(target)


FASTER = pytest.approx(10.6, abs=1.4)  # the logs fly 8 or 10 m/s, and 12 is best


@pytest.mark.parametrize(
    ("route", "log", "expected"),
    [
        *(("field.waypoints", log, [FASTER] * 3) for log in ("field", "low", "beside", "short")),
        ("fast.waypoints", "fast", [pytest.approx(11, abs=1)] * 3),
        ("spray.waypoints", "spray", [FASTER, pytest.approx(10, abs=2), 3]),
        ("camera.waypoints", "camera", [4, 4, 4]),
        ("delivery.plan", "delivery", [FASTER] * 3),
        ("landing_leg.plan", "field", [FASTER] * 4),
    ],
)
def test_the_speeds_of_the_shared_cases(data, tmp_path, route, log, expected):
    assert speeds(a_round(data, tmp_path, route, log)) == expected


@pytest.mark.parametrize(
    ("route", "log"),
    [
        ("jump_middle.waypoints", "spray"),
        ("pause.plan", "field"),
        ("drop.waypoints", "uneven"),
        ("hop.waypoints", "uneven"),
        ("yaw.plan", "uneven"),
        ("climb.waypoints", "climb"),
    ],
)
def test_the_shared_plans_fly_as_they_did(data, tmp_path, route, log):
    before = flown(data / "cases" / route)
    after = a_round(data, tmp_path, route, log, radius_m=15 if log == "climb" else None)

    def moves(itinerary):
        items = (item for item in itinerary.plan.items if isinstance(item, Move))
        return [(item.command, item.params[3:], item.auto_continue) for item in items]

    assert moves(after) == moves(before)
    assert [action.ned_m for action in after.actions] == [one.ned_m for one in before.actions]
    assert after.flown_m == pytest.approx(before.flown_m)
    assert len({leg.speed_mps for leg in cruising(after) if not leg.working}) == 1


def test_the_shared_case_of_raised_heights(data, tmp_path):
    after = a_round(data, tmp_path, "field.waypoints", "raised", raise_all)
    assert {leg.end_m[2] for leg in cruising(after)} == {-35}
