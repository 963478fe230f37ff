"""Several batteries."""

from collections import Counter
from itertools import chain, pairwise

import numpy as np
import pytest

import il_fly
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import do, jump, make_item, return_home
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import FRAME_HOME, Return, Takeoff
from il_fly.waypoints.jumps import unrolled
from testbed import exports
from testbed.exports import cruising, flown, place, waypoints
from testbed.plans import GRIPPER

SEEDS = [("px4", 0), *(("ardupilot", seed) for seed in range(5))]  # PX4 is slow to predict
SURVEY = exports.photo_rows(12, 400, 30, (100, 0))


@pytest.fixture(autouse=True)
def _no_picture(request, monkeypatch):
    """Drawing takes longer than all the rest, so one test does it."""
    if "picture" not in request.node.name:
        monkeypatch.setattr("il_fly.report.pictures.parts_png", lambda *_: b"")


def pack(capacity_mah, **keys):
    return {"battery": {"capacity_mah": capacity_mah}, **keys}


def job_of(itinerary):
    """Each metre flown with something at work, and each action that is done once."""
    metres = Counter()
    for leg in cruising(itinerary):
        if leg.working and leg.photo_m in (None, 15):
            speed_mps = leg.speed_mps or itinerary.plan.default_mps(itinerary.autopilot)
            metres[leg.working, speed_mps, leg.heading_deg] += leg.length_m
    once = [
        (*np.round(action.ned_m, 1), action.heading_deg and round(action.heading_deg))
        for action in itinerary.actions
        if itinerary.plan.items[action.item].command == codes.DIGICAM_CONTROL
    ]
    return metres, once, [leg.wait_s for leg in itinerary.legs if leg.wait_s]


def test_a_survey_is_cut_at_row_ends_near_home_and_the_command_shows_a_table_and_a_picture(
    tmp_path, aircraft, command
):
    tilt = do(codes.MOUNT_CONTROL, -90, 0, 0, 0, 0, 0, 2)
    plan = exports.write_plan(tmp_path / "in.plan", "px4", [tilt, *SURVEY], 6)
    mission = exports.write_mission(plan, edit=pack(3000, path={"return_height_m": 35}))
    said = command(
        "export", "--mission", mission, "--aircraft", aircraft, "--split", "-o", "a.plan"
    )
    files = sorted(tmp_path.glob("a*.plan"))
    assert [file.name for file in files] == ["a-1.plan", "a-2.plan", "a-3.plan"]
    assert all(said.stdout.count(file.name) >= 2 for file in files)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

    parts = [flown(file) for file in files]
    rows = [leg for part in parts for leg in part.legs if leg.working]
    assert [leg.points_m for leg in rows] == [x.points_m for x in flown(plan).legs if x.working]
    assert {leg.speed_mps for leg in rows} == {6}
    for part in parts:
        assert (type(part.plan.items[0]), type(part.plan.items[-1])) == (Takeoff, Return)
        assert not part.refusals
        commands = [item.command for item in part.plan.items]
        assert commands.index(codes.MOUNT_CONTROL) < commands.index(codes.PHOTOS_BY_DISTANCE)
    for ending, starting in pairwise(parts):
        home, out = cruising(ending)[-1], cruising(starting)[0]
        assert home.start_m[0] == pytest.approx(100, abs=0.1)
        assert {point_m[2] for point_m in (*home.points_m, *out.points_m)} == {-35}
        assert min(home.speed_mps, out.speed_mps) > 9


def test_parts_of_a_longer_split_are_taken_away_and_other_files_are_not(export, tmp_path, write):
    def names():
        return sorted(path.name for path in tmp_path.glob("out*"))

    write("out-2024.plan", "the pilot's")
    done, _ = export("ardupilot", SURVEY, edit=pack(2000), split=True)
    assert len(done.parts) >= 4
    assert done.fits
    assert done.landing_percent == min(part.landing_percent for part in done.parts) > 25
    assert done.mission_energy_j == sum(part.mission_energy_j for part in done.parts)
    assert [len(part.new_ways) for part in done.parts][:2] == [1, 2]

    export("ardupilot", SURVEY, edit=pack(4000), split=True)
    assert names() == ["out-1.plan", "out-2.plan", "out-2024.plan", "out.png"]
    done, _ = export("ardupilot", SURVEY, edit=pack(20000), split=True)
    assert names() == ["out-2024.plan", "out.plan"]
    assert [part.file for part in done.parts] == [tmp_path / "out.plan"]


def test_no_part_is_written_unless_all_can_be(export, tmp_path):
    (tmp_path / "out-2.plan").mkdir()
    with pytest.raises(il_fly.InputError, match=r"out-2\.plan"):
        export("ardupilot", SURVEY, edit=pack(4000), split=True)
    assert [path.name for path in tmp_path.glob("out*")] == ["out-2.plan"]


def test_a_long_row_is_cut_in_mid_leg_with_the_sprayer_off_in_between(export):
    start, *rest = waypoints([(-900, 40), (900, 40), (900, 80)])
    items = [start, do(codes.SPRAYER, 1), *rest, do(codes.SPRAYER, 0), return_home()]
    done, _ = export("ardupilot", items, 3, pack(3200), split=True)
    first, *later = ([leg for leg in flown(x.file).legs if leg.working] for x in done.parts)
    assert -900 < first[-1].end_m[0] == pytest.approx(later[0][0].start_m[0]) != 900
    assert sum(leg.length_m for part in (first, *later) for leg in part) == pytest.approx(
        1840, 1e-3
    )


def test_new_ways_go_round_zones_and_all_parts_together_meet_a_deadline(export):
    edit = pack(2400, keep_out=[{"circle": [50, 75], "radius_m": 30}], speed={"max_mps": 20})
    edit["duties"] = []
    free, _ = export("ardupilot", SURVEY, edit=edit, split=True)
    assert "round zones" in free.parts[0].new_ways[0]
    deadline_s = 0.97 * free.mission_duration_s
    done, _ = export("ardupilot", SURVEY, edit=edit, split=True, deadline=deadline_s)
    assert 0.9 * deadline_s < done.mission_duration_s <= deadline_s


@pytest.mark.parametrize(
    ("items", "keys", "reason"),
    [
        ([*SURVEY[:-1], jump(3, -1)], pack(3000), "for ever"),
        (
            [*SURVEY[:-1], do(GRIPPER, 1, 0), return_home()],
            pack(3000),
            "carries a load for item 51",
        ),
        (
            [*waypoints([(50, 0), (6000, 0), (50, 50)]), return_home()],
            pack(3000),
            "item 4 .* 6,000 m",
        ),
        ([*waypoints([(50, 0), (90, 0)]), jump(3, 32767)], pack(500), "over 500 batteries"),
        (
            [
                make_item(82, FRAME_HOME, (0, 0, 0, 0, *place(400 * (k % 2), 30 * k), 20))
                for k in range(12)
            ],
            pack(1500),
            "splines",
        ),
        (
            [waypoints([(50, 0)])[0], waypoints([(90, 0)])[0].with_param(1, 3000), *SURVEY],
            pack(3000),
            "item 4 .* wait of 3000 s",
        ),
        (SURVEY[:8], None, "battery.capacity_mah"),
    ],
)
def test_a_plan_that_cannot_be_cut_says_why(export, tmp_path, items, keys, reason):
    with pytest.raises(il_fly.InputError, match=reason):
        export("ardupilot", items, edit=keys, split=True)
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(("autopilot", "seed"), SEEDS)
def test_the_parts_of_a_random_plan_do_its_job_once(tmp_path, aircraft, autopilot, seed):
    plan = exports.winding_plan(seed, autopilot)
    (tmp_path / "in.plan").write_text(plan_text(plan))
    mission = exports.write_mission(tmp_path / "in.plan", edit=pack(2200))
    done = il_fly.export(None, tmp_path / "a.plan", mission=mission, aircraft=aircraft, split=True)
    assert len(done.parts) > 1
    assert min(part.landing_percent for part in done.parts) > 25

    parts = [flown(part.file) for part in done.parts]
    metres, once, waits = zip(*map(job_of, parts), strict=True)
    was_metres, was_once, was_waits = job_of(interpret(unrolled(plan, autopilot)))
    assert sum(metres, Counter()) == pytest.approx(was_metres, abs=0.5)
    assert ([*chain(*once)], [*chain(*waits)]) == (was_once, was_waits)
    assert all(part.ending == "landed" and not part.refusals for part in parts)
