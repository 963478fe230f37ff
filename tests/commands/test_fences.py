"""A plan's own fences hold in every phase of every command's flight."""

import re

import numpy as np
import pytest

import il_fly
from il_fly.route.airspace import Zone
from il_fly.waypoints.commands import return_home, takeoff
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.plan import Fence, Plan
from testbed.exports import HEIGHT_M, flown, learned_aircraft, place, waypoints
from testbed.plans import HOME, HOME_AMSL_M
from testbed.zones import densely, true_clearance_m

ROUTE_M = np.array([(150, -70), (190, 0), (150, 70)])
SURELY_M = 4.0  # nearer an edge than the tube and a margin, either answer is right


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    return learned_aircraft(tmp_path_factory.mktemp("aircraft"), speeds_mps=(8,))


def clearance_m(fences, *points_m):
    path_m = np.pad(np.array(points_m, float)[:, :2], ((0, 0), (0, 1)), constant_values=-HEIGHT_M)
    return true_clearance_m(fences, densely(path_m, 0.5)).min()


def random_fences(seed):
    """An inclusion fence with a dent in one side, and a circle, both between home and the route."""
    random = np.random.default_rng(seed)
    while True:
        side = random.choice([-1, 1])
        dent_m = (random.uniform(50, 100), side * random.uniform(10, 90))
        corners_m = np.array([(-40, side * 120), dent_m, (240, side * 120), (240, -side * 120)])
        outline = Zone("", np.vstack([corners_m, (-40, -side * 120)]), inclusion=True)
        circle = Zone("", random.uniform((40, -80), (110, 80), (1, 2)), random.uniform(5, 20))
        ways_m = [clearance_m([outline, circle], (0, 0), end_m) for end_m in ROUTE_M[[0, -1]]]
        if clearance_m([outline, circle], *ROUTE_M) > SURELY_M and min(np.abs(ways_m)) > SURELY_M:
            return [outline, circle], *(way_m > 0 for way_m in ways_m)


def refusal(command, *arguments, **options):
    try:
        return None, command(*arguments, **options)
    except il_fly.IlFlyError as error:
        assert error.kind == "airspace"
        return str(error), None


@pytest.mark.parametrize("seed", range(12))
def test_what_is_clear_is_accepted_and_only_a_return_that_is_warned_of_crosses(
    tmp_path, aircraft, seed
):
    zones, clear_out, clear_home = random_fences(seed)
    fences = [Fence(z.inclusion, tuple(place(*m) for m in z.corners_m), z.radius_m) for z in zones]
    items = (takeoff(*HOME, HEIGHT_M), *waypoints(ROUTE_M), return_home())
    plan = Plan(items, HOME, HOME_AMSL_M, ("px4", "ardupilot")[seed % 2], tuple(fences))
    (tmp_path / "a.plan").write_text(plan_text(plan))
    il_fly.init(tmp_path / "a.plan", mission := tmp_path / "a.yaml")

    files = {"output": tmp_path / "b.plan", "mission": mission, "aircraft": aircraft}
    answers = [
        refusal(il_fly.check, mission),
        refusal(il_fly.check, mission, laps=1),
        refusal(il_fly.export, **files),
    ]
    if not clear_out:
        answers.append(refusal(il_fly.run, mission, logs=tmp_path / "logs"))
        assert all("way out" in why for why, _ in answers)
        return
    (_, checked), (steered_why, _), (_, exported) = answers
    assert steered_why is None
    for said in checked.remarks, exported.warnings:
        assert bool(re.search("The return (enters|leaves)", " ".join(said))) != clear_home
    steered = [leg for leg in flown(exported.file).legs if leg.kind == "cruise"]
    assert clearance_m(zones, (0, 0), *(leg.end_m[:2] for leg in steered)) > 0


def test_the_seeds_hold_every_kind_of_case():
    cases = {(bool(out), bool(home)) for _, out, home in map(random_fences, range(12))}
    assert cases >= {(True, True), (True, False), (False, True)}
