"""The battery, the way home, zones, heights and deadlines."""

import json
import random
import re
from dataclasses import replace

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from il_fly.planning.autopilots import mission_flight, rules_for
from il_fly.route.airspace import violations
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import do, jump, return_home, takeoff, waypoint
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.items import FRAME_SEA, FRAME_TERRAIN, Return
from il_fly.waypoints.plan import Plan
from testbed import exports
from testbed.exports import cruising, place, points, speeds, waypoints
from testbed.plans import HOME, HOME_AMSL_M

AUTOPILOTS = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
SEEDS = [("px4", 1), *(("ardupilot", seed) for seed in range(5))]  # PX4 is slow to predict
FIELD = [(0, 0), (300, 0), (300, 60), (0, 60)]
FAR = exports.far_field()
PHOTOS_ON, PHOTOS_OFF = do(codes.PHOTOS_BY_DISTANCE, 8), do(codes.PHOTOS_BY_DISTANCE, 0)
RETURNS_AT_35 = {"path": {"return_height_m": 35}}


def said(done, words):
    return next((one for one in (*done.warnings, *done.limited_by) if words in one), None)


def number(text, unit):
    return float(re.search(rf"([\d,.]+) {unit}", text)[1].replace(",", ""))


@pytest.fixture
def export_plan(tmp_path, aircraft):
    def export_it(plan, edit=None, output="out.plan", height_m=None, **keywords):
        (tmp_path / "in.plan").write_text(plan_text(plan))
        mission = exports.write_mission(tmp_path / "in.plan", edit=edit, height_m=height_m)
        done = il_fly.export(
            None, tmp_path / output, mission=mission, aircraft=aircraft, **keywords
        )
        return done, exports.flown(done.file)

    return export_it


def test_what_does_not_fit_is_written_with_a_warning_and_check_agrees(export, tmp_path, aircraft):
    done, _ = export("ardupilot", FAR)
    assert (done.fits, done.landing_percent) == (None, None)
    assert "battery.capacity_mah" in done.answer

    done, _ = export("ardupilot", FAR, edit={"battery": {"capacity_mah": round(done.mission_mah)}})
    assert done.fits is False
    assert "DOES NOT FIT" in done.warnings[0]
    assert "--split" in done.warnings[0]

    done, _ = export("ardupilot", FAR, edit={"battery": {"capacity_mah": 12000}})
    assert done.fits
    assert done.landing_percent == pytest.approx(100 - done.mission_mah / 120)
    checked = il_fly.check(tmp_path / "m.yaml", aircraft=aircraft)
    assert (done.before_energy_j, done.before_high_j, done.before_landing_percent) == pytest.approx(
        (checked.flight_energy_j, checked.flight_high_j, checked.landing_percent)
    )


def test_waypoints_lead_home_only_when_the_returns_height_is_known(export):
    unknown, after = export("px4", FAR)
    assert points(after)[-1] == (1500, 60, -20)
    promised_j = 1e3 * number(said(unknown, "path.return_height_m"), "kJ")

    known, after = export("px4", FAR, edit=RETURNS_AT_35)
    climb, home = (leg for leg in after.legs[-4:-2])
    assert [np.round(leg.end_m).tolist() for leg in (climb, home)] == [[1500, 60, -35], [0, 0, -35]]
    assert home.speed_mps > 9
    assert isinstance(after.plan.items[-1], Return)
    assert unknown.mission_energy_j - known.mission_energy_j == pytest.approx(promised_j, rel=0.1)
    assert not said(known, "path.return_height_m")
    assert any("2 waypoints towards" in change for change in known.changes)

    _, after = export("px4", FAR, edit={"path": {"return_height_m": 10}})
    assert points(after)[-1] == (0, 0, -20), "a return never descends on its way"


def test_the_way_home_follows_a_loop(export):
    _, after = export("px4", [*FAR[:-1], jump(3, 40), return_home()], edit=RETURNS_AT_35)
    assert (points(after)[-1], speeds(after)[-1] > 9) == ((0, 0, -35), True)
    assert after.flown_m == pytest.approx(1500 + 41 * 420 - 60 + 1501, abs=2)


def test_a_return_to_a_rally_point_or_above_terrain_is_left_alone(export_plan):
    plan = Plan((takeoff(*HOME, 20), *FAR), HOME, HOME_AMSL_M, "px4")
    done, after = export_plan(replace(plan, rally=((*place(1400, 60), 20),)), RETURNS_AT_35)
    assert points(after)[-1] == (1500, 60, -20)
    assert said(done, "rally point, 100 m away")

    terrain = [replace(item, frame=FRAME_TERRAIN) for item in FAR[:-1]]
    items = (takeoff(*HOME, 20), *terrain, return_home())
    plan = Plan(items, HOME, HOME_AMSL_M, "ardupilot")
    _, after = export_plan(plan, RETURNS_AT_35, height_m=20, wind="4@0")
    assert [item.frame for item in after.plan.items if item.command == 16] == [FRAME_TERRAIN] * 4


def test_the_way_home_keeps_heights_above_sea_level(export_plan):
    sea = [waypoint(*item.place, HOME_AMSL_M + 20, FRAME_SEA) for item in FAR[:-1]]
    plan = Plan((takeoff(*HOME, 20), *sea, return_home()), HOME, HOME_AMSL_M, "px4")
    home = export_plan(plan, RETURNS_AT_35)[1].plan.items[-2]
    assert (home.frame, home.height_m) == (FRAME_SEA, HOME_AMSL_M + 35)
    _, after = export_plan(
        plan, lambda mission: mission["path"]["points"].insert(1, [1570, 40, 25])
    )
    assert {item.frame for item in after.plan.items if item.command == 16} == {FRAME_SEA}
    assert (1570, 40, -25) in points(after)


def test_a_limit_is_named_with_what_lifting_it_saves(export):
    first, *rest = waypoints(FIELD)
    items = [first, PHOTOS_ON, *rest, PHOTOS_OFF]
    held, _ = export("ardupilot", items, 4.0)
    limit = said(held, "The camera holds 660 m to 4 m/s")
    assert "limit_mps" in limit

    freed, after = export("ardupilot", items, 4.0, {"duties": []})
    saved_j = held.mission_energy_j - freed.mission_energy_j
    assert 1e3 * number(limit, "kJ") == pytest.approx(saved_j, rel=0.05)
    every_s = number(said(freed, "must now take a photo every"), "s")
    assert every_s == pytest.approx(8 / max(speeds(after)), abs=0.01)

    capped, _ = export("ardupilot", waypoints(FIELD), 4.0, {"speed": {"max_mps": 6}})
    assert said(capped, "speed.max_mps holds 660 m to 6 m/s")


@AUTOPILOTS
@pytest.mark.parametrize("radius_m", [4, 30])
def test_an_export_is_never_a_metre_below_its_plan(export, tmp_path, autopilot, radius_m):
    north_m = np.arange(0, 440, 20.0)
    height_m = (15 + 7 * np.exp(-(((north_m - 210) / 70) ** 2))).round(2)
    items = [waypoint(*place(n, 0), h) for n, h in zip(north_m, height_m, strict=True)]
    done, after = export(autopilot, items, radius_m=radius_m)
    assert done.items < done.before_items
    flight = mission_flight(after, rules_for(load_mission(tmp_path / "m.yaml"), None, autopilot))
    for ned_m in (np.array([leg.end_m for leg in cruising(after)]), flight.ned_m):
        ned_m = ned_m[ned_m[:, 0] > 1]
        seen = north_m >= ned_m[0, 0]
        assert (height_m + np.interp(north_m, *ned_m.T[::2]))[seen].max() < 1


def test_a_blocked_way_out_is_refused_and_a_blocked_return_is_warned_of(export, tmp_path):
    items = [*waypoints([(400, 0), (400, 300)]), return_home()]
    with pytest.raises(il_fly.InputError, match=r"way out enters .*mast.* by 40 m"):
        export(
            "px4", items, edit={"keep_out": [{"circle": [200, 0], "radius_m": 40, "name": "mast"}]}
        )
    assert not (tmp_path / "out.plan").exists()

    zone = {"keep_out": [{"circle": [200, 150], "radius_m": 40}]}
    done, after = export("px4", items, edit=zone | RETURNS_AT_35)
    assert said(done, "The return enters")
    assert points(after)[-1] == (400, 300, -20)
    (fence,) = after.plan.fences
    assert (fence.inclusion, fence.radius_m, fence.corners) == (False, 40, (place(200, 150),))

    done, _ = export("px4", items, edit=zone | {"path": {"detour": True, "return_height_m": 35}})
    assert not said(done, "The return enters")


def test_a_zone_that_is_flown_over_is_not_made_a_fence(export):
    zones = [{"circle": [150, 0], "radius_m": 20, "top_m": 8, "name": "barn"}]
    zones += [{"circle": [-60 - 9 * k, 0], "radius_m": 3} for k in range(70)]
    done, after = export("ardupilot", waypoints(FIELD), edit={"keep_out": zones})
    assert "barn" in said(done, "has no top")
    assert [fence.corners[0] for fence in after.plan.fences[::63]] == [
        place(-60, 0),
        place(-627, 0),
    ]
    assert said(done, "about 64 points")


@pytest.mark.parametrize(("autopilot", "seed"), SEEDS)
def test_no_export_comes_near_a_random_zone(export, tmp_path, autopilot, seed):
    dice = random.Random(f"{seed} {autopilot}")
    corners_m = np.array([(0, 0), (180, 20), (330, 150), (200, 260), (120, 150), (-40, 230)])
    zones = []
    for start_m, end_m in dice.sample(
        list(zip(corners_m, np.roll(corners_m, -1, 0), strict=True)), 4
    ):
        centre_m = start_m + dice.uniform(0.35, 0.65) * (end_m - start_m) + dice.uniform(-20, 20)
        zones.append({"circle": centre_m.tolist(), "radius_m": dice.uniform(3, 16)})
    items = [*waypoints(corners_m[1:]), *[jump(3, 1)] * (seed == 0), return_home()]
    edit = {"keep_out": zones, "path": {"detour": True, "return_height_m": 25}}
    done, after = export(autopilot, items, edit=edit, radius_m=dice.choice((2.5, 12)))
    mission = load_mission(tmp_path / "m.yaml")
    flight = mission_flight(after, rules_for(mission, None, autopilot))
    assert not violations(mission.airspace, [("flight", flight.ned_m, mission.margin_m)])
    assert done.saves


def test_a_camera_row_is_not_moved_silently(export):
    first, second, *rest = waypoints(FIELD)
    edit = {"keep_out": [{"circle": [150, 2], "radius_m": 10}], "path": {"detour": True}}
    done, after = export("ardupilot", [first, PHOTOS_ON, second, PHOTOS_OFF, *rest], edit=edit)
    assert said(done, "the camera will work off the drawn line")
    row = [leg for leg in after.legs if leg.working]
    assert (len(row) > 2, {leg.speed_mps for leg in row}) == (True, {5})
    assert row[0].end_m[0] > 60, "it leaves the row only near the zone"


def test_a_plain_route_on_px4_goes_round_a_zone_on_its_way_out(tmp_path, write, aircraft):
    path = {"points": [(200, 0), (200, 200)], "origin": HOME, "detour": True}
    content = {"path": path, "keep_out": [{"circle": [100, 0], "radius_m": 20}]}
    mission = write("m.yaml", json.dumps(content))
    done = il_fly.export(None, tmp_path / "out.plan", mission=mission, aircraft=aircraft)
    *round_it, first, last = points(exports.flown(done.file))
    assert (first, last) == ((200, 0, -15), (200, 200, -15))
    assert 22 < max(abs(east) for _, east, _ in round_it) < 30


def test_a_plan_with_no_take_off_goes_round_and_a_working_duty_is_named(export_plan):
    zones = [{"circle": centre, "radius_m": 10} for centre in ([100, 0], [200, 100])]
    edit = {"keep_out": zones, "path": {"detour": True}}
    edit["duties"] = [{"between": [1, 2], "working": True}]
    plan = Plan(tuple(waypoints([(200, 0), (200, 200)])), HOME, HOME_AMSL_M, "ardupilot")
    done, after = export_plan(plan, edit)
    assert after.flown_m > 401
    assert sum("will work off the drawn line" in warning for warning in done.warnings) == 1


def test_a_deadline_is_met_for_the_least_energy_or_the_fastest_time_is_given(export):
    items, fast = waypoints(np.multiply(FIELD, 4)), {"speed": {"max_mps": 20, "step_mps": 8}}
    free, _ = export("ardupilot", items, edit=fast)
    assert export("ardupilot", items, edit=fast, deadline="1h")[0].items == free.items
    deadline_s = 0.92 * free.mission_duration_s
    done, _ = export("ardupilot", items, edit=fast, deadline=deadline_s)
    assert 0.99 * deadline_s < done.mission_duration_s <= deadline_s
    assert free.mission_energy_j < done.mission_energy_j < 1.05 * free.mission_energy_j

    with pytest.raises(il_fly.InputError, match="cannot be met") as refused:
        export("ardupilot", items, edit=fast, deadline="1:00")
    fastest_s = number(str(refused.value), r"s\)")
    assert export("ardupilot", items, edit=fast, deadline=fastest_s)[0].speed_mps[1] > 13

    lap_s = 0.9 * free.predicted_duration_s
    done, _ = export("ardupilot", items, edit={"speed": fast["speed"] | {"deadline_s": lap_s}})
    assert 0.99 * lap_s < done.predicted_duration_s <= lap_s


def test_a_long_loop_is_priced_once_and_counted_in_full(export):
    def energy_j(repeats):
        done, after = export("ardupilot", [*waypoints(FIELD), jump(3, repeats), return_home()])
        assert [item.repeats for item in after.plan.items if item.command == 177] == [repeats]
        return done.mission_energy_j

    few_j, more_j, most_j = map(energy_j, (4, 8, 32767))
    assert most_j == pytest.approx(few_j + (more_j - few_j) / 4 * 32763, rel=0.005)


def test_a_local_mission_says_why_it_cannot_be_exported(tmp_path, missions, aircraft):
    with pytest.raises(il_fly.InputError, match=r"path\.frame is local.*latitude"):
        il_fly.export(
            None, tmp_path / "a.plan", mission=missions / "indoor.yaml", aircraft=aircraft
        )


def test_a_plan_of_the_pilots_is_kept_and_what_it_lost_is_said(export_plan, tmp_path):
    plan = Plan((takeoff(*HOME, 20), *waypoints(FIELD)), HOME, HOME_AMSL_M, "ardupilot")
    done, after = export_plan(replace(plan, breach_return=(*HOME, 30)), output="in.plan")
    assert said(done, "in.plan.original")
    assert after.plan.breach_return == (*HOME, 30)
    assert json.loads((tmp_path / "in.plan.original").read_text())["fileType"] == "Plan"


def test_what_the_autopilot_lacks_is_refused(export, tmp_path):
    first, *rest = waypoints(FIELD)
    with pytest.raises(il_fly.InputError, match="PX4 does not take item 4"):
        export("ardupilot", [first, do(codes.SPRAYER, 1), *rest], autopilot="px4")
    assert not (tmp_path / "out.plan").exists()
