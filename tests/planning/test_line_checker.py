"""Each way of spoiling a good profile is found, and a stored one comes back as it was."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from il_fly import InputError
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Response
from il_fly.logs.profiles import StoredProfile, read_profile, write_profile
from il_fly.planning.line.checker import faults, fit_to_fly
from il_fly.planning.line.solver import plan_line
from il_fly.route.airspace import Airspace, Zone
from il_fly.route.clearing import narrowed
from il_fly.route.line import Line
from il_fly.route.tube import Duties, Tube
from il_fly.sim.airframes import AIRFRAMES
from testbed.plants import true_power

LIMITS = Limits()
POINTS = [(0, 0, -20), (80, 0, -20), (80, 60, -26), (0, 60, -20)]
TUBE = Tube.through(POINTS, 5, closed=True)
DRAWN = Line.inside(TUBE)


@pytest.fixture(scope="module")
def free():
    return plan_line(DRAWN, true_power(AIRFRAMES["quad"], (2, 0)), LIMITS)


def found(profile, tube=TUBE, limits=LIMITS, **more):
    moved = replace(profile, line=replace(profile.line, tube=tube))
    return "; ".join(faults(moved, Line.inside(tube), limits, **more))


def with_duty(**given):
    arrays = {name: np.array(values) for name, values in given.items()}
    return replace(TUBE, duties=replace(Duties.none(4), **arrays))


def test_good_profiles_pass(free):
    assert found(free) == found(Profile.steady(DRAWN, 4, LIMITS)) == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"margin_m": 1.1}, "too near the wall"),
        ({"tube": replace(TUBE, radius_m=np.array([5, 5, 4.8, 5, 5]))}, "from a waypoint, 140 m"),
        ({"tube": with_duty(working=[False, True, False, False])}, "camera or payload"),
        ({"tube": with_duty(wait_s=[0, 0, 3, 0, 0])}, "misses a place to stop"),
        ({"tube": with_duty(limit_mps=[np.inf, 6, np.inf, np.inf])}, "above a leg's limit"),
        ({"limits": Limits(max_mps=9)}, "speed.max_mps"),
        ({"limits": Limits(accel_mps2=2.8)}, "speed.accel_mps2"),
        ({"limits": Limits(climb_mps=0.5)}, "speed.climb_mps"),
        ({"limits": Limits(descent_mps=0.5)}, "speed.descent_mps"),
        ({"limits": Limits(min_mps=0.5)}, "too high to stop"),
    ],
)
def test_a_line_is_unfit_for_stricter_rules(free, change, words):
    assert words in found(free, **change)


def test_a_line_is_unfit_once_a_zone_has_narrowed_its_tube(free):
    beside = Airspace((Zone("mast", np.array([(74.0, 6.0)]), 4),))
    assert "too near the wall" in found(free, narrowed(TUBE, beside))


def test_a_line_that_skips_a_waypoint_is_unfit_though_it_stays_in_the_tube():
    tube = Tube.through([(0, 0, -20), (100, 0, -20), (50, 0, -20)], 5)
    north_m = np.linspace(0, 50, 51)
    line = Line(tube, np.column_stack([north_m, 0 * north_m, 0 * north_m - 20]), 3 * north_m)
    assert "too far from a waypoint, 100 m" in found(Profile.steady(line, 3, LIMITS), tube)


def test_a_corner_cut_between_two_points_is_found(free):
    line = free.line
    kept = np.abs(line.axis_m - 80) > 15
    cut = Profile.steady(Line(TUBE, line.ned_m[kept], line.axis_m[kept]), 3, LIMITS)
    assert "too far from a waypoint, 80 m" in found(cut)


def test_spoilt_numbers_are_found(free):
    line = free.line
    dipped_m = line.ned_m + np.outer(np.exp(-(((line.axis_m - 30) / 10) ** 2)), (0, 0, 0.5))
    assert "below the drawn height" in found(replace(free, line=replace(line, ned_m=dipped_m)))
    assert "in order" in found(replace(free, line=replace(line, axis_m=line.axis_m[::-1])))
    assert "finite" in found(replace(free, v_mps=free.v_mps * np.nan))
    assert "accel_mps2" in found(replace(free, probe_mps=0.05 * (free.v_mps - 1)))


def test_an_unfit_line_gives_way_to_the_drawn_one(free):
    assert fit_to_fly(free, DRAWN, LIMITS)[0].line is free.line
    narrow = Line.inside(replace(TUBE, radius_m=TUBE.radius_m - 1))
    profile, why = fit_to_fly(free, narrow, LIMITS)
    assert profile.line is narrow
    assert "too near the wall" in why
    assert faults(profile, narrow, LIMITS) == []


@pytest.fixture
def stored(free, tmp_path):
    steered = replace(free, trim_mps=free.trim_mps + 0.25, response=Response(0.4, 0.1))
    write_profile(tmp_path / "p.yaml", StoredProfile(steered, 3, "measured", (2.0, -0.5)))
    return tmp_path / "p.yaml"


def test_a_free_profile_is_stored_with_its_line_and_wind(free, stored):
    back = read_profile(stored, DRAWN)
    assert (back.lap, back.wind_mps, back.remark) == (3, (2.0, -0.5), None)
    assert back.profile.line.ned_m == pytest.approx(free.line.ned_m, abs=1e-6)
    assert back.profile.v_mps == pytest.approx(free.v_mps, abs=1e-4)
    assert back.profile.trim_mps == pytest.approx(0.25)
    assert back.profile.response == Response(0.4, 0.1)
    assert faults(back.profile, DRAWN, LIMITS) == []


def test_only_a_free_line_needs_the_newer_format(stored):
    assert stored.read_text().startswith("format: 2\n")
    write_profile(stored, StoredProfile(Profile.steady(DRAWN, 4, LIMITS), 2))
    assert stored.read_text().startswith("format: 1\n")
    assert read_profile(stored, DRAWN).profile.line is DRAWN


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (Line.inside(TUBE, loop=True), "for laps that stop"),
        (Line.inside(Tube.through([*POINTS[:3], (0, 62, -20)], 5, True)), "route was changed"),
    ],
)
def test_a_free_line_is_dropped_when_the_route_changes(stored, line, words):
    back = read_profile(stored, line)
    assert back.profile.line is line
    assert words in back.remark


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: c.update(format=3), "upgrade"),
        (lambda c: c.pop("axis_m"), "axis_m is missing"),
        (lambda c: c["axis_m"].reverse(), "axis_m must rise"),
        (lambda c: c["north_m"].pop(), "north_m has"),
        (lambda c: c["north_m"].reverse(), "another route"),
        (lambda c: c.update(wind_mps=[1, 2, 3]), "wind_mps must be two"),
        (lambda c: c.update(wind_mps="12"), "wind_mps must be a list"),
        (lambda c: c.update(loop="sometimes"), "loop is 'sometimes'"),
    ],
)
def test_a_damaged_free_profile_is_refused(stored, change, words):
    content = yaml.load(stored.read_text(), yaml.CSafeLoader)
    change(content)
    stored.write_text(yaml.dump(content, Dumper=yaml.CSafeDumper))
    with pytest.raises(InputError, match=words):
        read_profile(stored, DRAWN)
