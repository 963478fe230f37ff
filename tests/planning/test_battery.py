"""Will it fit? The whole flight, and one answer from every command."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import il_fly
from il_fly.commands.fitting import model_for
from il_fly.mission.file import load_mission, save_mission
from il_fly.mission.model import Mission
from il_fly.model.conditions import Conditions
from il_fly.model.pack import Pack
from il_fly.planning.autopilots import autopilot_for, rules_of
from il_fly.planning.battery import Budget
from il_fly.planning.flight import Flight, Phase, predict
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import return_home
from testbed.exports import do, learned_aircraft, rows_m, waypoints, write_plan

SQUARE_M = np.array([(0, 0), (100, 0), (100, 60), (0, 60)])


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    return learned_aircraft(tmp_path_factory.mktemp("aircraft"))


@pytest.fixture
def check(tmp_path, aircraft):
    """Checks a mission, or a plan of these items, on a pack of this capacity."""

    def check_one(route, capacity_mah=None, autopilot="px4", **options):
        file = tmp_path / "mission.yaml"
        if not isinstance(route, Mission):
            il_fly.init(write_plan(tmp_path / "a.plan", autopilot, route), file, overwrite=True)
            route = load_mission(file)
        save_mission(file, route.changed(battery={"capacity_mah": capacity_mah}))
        return il_fly.check(file, aircraft=aircraft, **options)

    return check_one


def square(away_m=0.0, closed=True, **sections):
    path = {"points": np.add(SQUARE_M, (away_m, 0)).tolist(), "closed": closed}
    return Mission.model_validate({"path": path | {"origin": (47.4, 8.5)}, **sections})


def phases(checked):
    return {each.phase: each for each in checked.phases}


def test_the_way_out_and_back_count(check):
    near, far = (check(square(away_m), 1500, wind="0") for away_m in (0, 1500))
    assert (near.fits, far.fits) == (True, False)
    assert near.laps_per_battery > 2
    assert far.laps_per_battery == 0
    assert [round(phases(far)[way].distance_m) for way in ("way out", "way back")] == [1500] * 2
    assert far.flight_energy_j == pytest.approx(sum(each.energy_j for each in far.phases))
    assert far.flight_low_j < far.flight_energy_j < far.flight_high_j
    assert "DOES NOT FIT" in far.answer[0]


def test_the_ways_are_flown_at_the_best_speed_for_the_wind(check):
    ways = phases(check(square(1000, speed={"max_mps": 20}), wind="4@0"))
    out_mps, back_mps = (1000 / ways[way].duration_s for way in ("way out", "way back"))
    assert 6 < out_mps < back_mps - 2


def test_the_pack_that_is_said_to_be_needed_is_enough_and_not_much_more(check):
    sentence = next(each for each in check(square(1500), 1500).answer if "would fit" in each)
    needed_mah = int(sentence.split(" mAh")[0].split()[-1].replace(",", ""))
    assert check(square(1500), needed_mah).fits
    assert not check(square(1500), 0.9 * needed_mah).fits


def test_the_place_to_turn_back_is_the_furthest_that_fits(check):
    def out_and_back(away_m):
        return check([*waypoints([(10, 0), (away_m, 0)]), return_home()], 3000, wind="0")

    turn_m = int(out_and_back(4000).answer[1].split(" m from home")[0].split()[-1].replace(",", ""))
    assert out_and_back(0.97 * turn_m).fits
    assert not out_and_back(1.08 * turn_m).fits


def test_a_survey_that_returns_straight_home_is_not_priced_backwards(check):
    survey = [*waypoints(rows_m(8, 200, 20)), return_home()]
    survey.insert(1, do(codes.PHOTOS_BY_DISTANCE, 10))
    capacity_mah = check(survey).flight_mah / 0.5
    checked = check(survey, capacity_mah)
    assert (checked.fits, checked.laps_per_battery) == (True, 1)
    assert checked.landing_percent == pytest.approx(50, abs=4)
    assert not check(survey, capacity_mah, laps=1).fits
    assert any("The camera or payload holds" in remark for remark in checked.remarks)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_jump_counts_each_time_that_it_repeats(check, autopilot):
    def energy_j(repeats):
        items = [*waypoints(SQUARE_M + 10), do(177, 2, repeats), return_home()]
        return check(items, autopilot=autopilot).flight_energy_j

    each_j = energy_j(3) - energy_j(2)
    assert energy_j(1002) - energy_j(2) == pytest.approx(1000 * each_j, rel=0.02)


def test_a_plan_that_never_lands_is_brought_home_or_does_not_fit(check):
    hovering = check(waypoints([(10, 0), (500, 0)]), 5000)
    assert phases(hovering)["return"].distance_m == pytest.approx(500, abs=5)
    endless = check([*waypoints(SQUARE_M + 10), do(177, 2, -1)], 50_000)
    assert (endless.fits, endless.landing_percent) == (False, 0)


def test_the_wind_that_is_named_is_where_it_stops_fitting(check):
    plan = [*waypoints([(10, 0), (1000, 0)]), return_home()]
    capacity_mah = check(plan, wind="0").flight_mah / 0.62
    limit_mps = check(plan, capacity_mah, wind="0").wind_limit_mps

    def fits(speed_mps):
        sides = range(0, 360, 90)
        return all(check(plan, capacity_mah, wind=f"{speed_mps}@{side}").fits for side in sides)

    assert fits(limit_mps - 1.5)
    assert not fits(limit_mps + 0.5)


def test_with_no_capacity_there_is_no_answer_and_no_figure_is_ever_negative(check):
    unknown, hopeless = check(square()), check(square(20_000), 500)
    assert (unknown.fits, unknown.landing_percent, unknown.laps_per_battery) == (None,) * 3
    assert "battery.capacity_mah" in unknown.answer[0]
    assert (hopeless.fits, hopeless.landing_percent, hopeless.laps_per_battery) == (False, 0, 0)
    with pytest.raises(il_fly.InputError, match="headway"):
        check(square(), 5000, wind="30@0")
    with pytest.raises(il_fly.InputError, match="--laps is 0"):
        check(square(), laps=0)


def test_a_simulators_logs_do_not_overrule_a_plan_that_its_autopilot_refuses(tmp_path, aircraft):
    def chosen(items, power_source):
        plan = write_plan(tmp_path / "a.plan", "ardupilot", [*items, return_home()])
        il_fly.init(plan, file := tmp_path / "a.yaml", overwrite=True)
        model = model_for(None, mission := load_mission(file), aircraft)
        return autopilot_for(mission, replace(model, autopilot="px4", power_source=power_source))

    plain = waypoints(SQUARE_M + 10)
    spraying = [*plain[:2], do(216, 1), *plain[2:]]
    assert chosen(spraying, "simulated") == "ardupilot"
    assert chosen(spraying, "measured") == chosen(plain, "simulated") == "px4"


def test_logs_of_watts_alone_tell_the_energy_and_no_charge(aircraft):
    mission = square(battery={"capacity_mah": 5000})
    model = model_for(None, mission, aircraft)
    budget = Budget(replace(model, aircraft=replace(model.aircraft, pack=Pack())), mission)
    verdict = budget.verdict()
    assert (verdict.fits, verdict.landing_percent, budget.laps_per_battery) == (None,) * 3
    assert [phase.mah for phase in verdict.prediction.phases] == [None] * 3
    assert "watts alone" in verdict.answer


@pytest.mark.parametrize(
    ("autopilot", "parameters", "rally_m", "lands_m", "height_m"),
    [
        ("px4", {}, (), (0, 0), 30),
        ("px4", {}, (600, 0, -5), (600, 0), 35),  # the height is above the rally point's ground
        ("ardupilot", {}, (600, 0, -25), (0, 0), 20),  # it is over RALLY_LIMIT_KM away
        ("ardupilot", {}, (800, 0, -25), (800, 0), 25),
        ("ardupilot", {"RALLY_LIMIT_KM": 0, "RTL_ALT": 4000}, (600, 0, -25), (600, 0), 40),
        ("ardupilot", {"RALLY_LIMIT_KM": 5, "RALLY_INCL_HOME": 0}, (-500, 0, 0), (-500, 0), 20),
    ],
)
def test_a_return_follows_its_autopilots_rules(autopilot, parameters, rally_m, lands_m, height_m):
    rules = rules_of(autopilot, parameters)
    course = rules.returns(np.array([(1000.0, 0, -20)]), np.zeros(3), np.array(rally_m))
    assert course.end_m[1:].tolist() == [[*lands_m, -height_m], [*lands_m, 0]]
    steady_s = rules.fly_steadily(course, (0, 0)).duration_s
    assert steady_s == pytest.approx(rules.fly(course).duration_s, rel=0.1)


def test_a_loop_that_is_priced_once_is_the_loop_written_out(aircraft):
    model = model_for(None, square(), aircraft)
    lap = Budget(model, square()).lap.flight
    ends = Flight.hover(np.zeros(3), 20.0, Phase.LANDING)
    folded, written = (
        predict(model, Flight.joined([ends, *laps, ends])).moments(50)
        for laps in ([lap.repeated(4)], [lap] * 4)
    )
    np.testing.assert_allclose(folded.used_j, written.used_j, rtol=1e-6)


def test_a_deadline_is_met_for_least_or_the_fastest_time_is_given(check):
    mission = square(speed={"max_mps": 20, "step_mps": 9})
    free = check(mission, wind="3@90")
    with pytest.raises(il_fly.InputError, match=r"fastest lap takes \d+ s") as raised:
        check(mission, wind="3@90", deadline=5)
    fastest_s = int(str(raised.value).split("takes ")[1].split()[0])
    deadline_s = (fastest_s + free.predicted_duration_s) / 2
    timed = check(mission, wind="3@90", deadline=deadline_s)
    assert 0.99 * deadline_s < timed.predicted_duration_s <= deadline_s
    assert timed.predicted_energy_j > free.predicted_energy_j
    assert check(mission, wind="3@90", deadline="1h") == free


def test_the_run_off_is_for_the_plans_own_autopilot(check):
    items = [*waypoints([(10, 0), (400, 0)]), return_home()]
    px4, copter = (check(items, autopilot=name) for name in ("px4", "ardupilot"))
    assert "1 s (PX4's default)" in px4.run_off
    assert copter.run_off_m - px4.run_off_m == pytest.approx(2 * 12)


MISSIONS = st.builds(
    lambda away_m, closed, capacity_mah, reserve: square(
        away_m, closed, battery={"capacity_mah": capacity_mah, "reserve_percent": reserve}
    ),
    st.integers(0, 1500),
    st.booleans(),
    st.integers(800, 9000),
    st.integers(10, 40),
)
WINDS = st.builds("{}@{}".format, st.integers(0, 6), st.integers(0, 359))


@settings(max_examples=12)
@given(MISSIONS, WINDS, st.integers(1, 600))
def test_the_laps_that_fit_fit_and_a_longer_way_never_fits_more(aircraft, mission, wind, more_m):
    model = model_for(None, mission, aircraft, Conditions.parse(wind=wind))
    budget = Budget(model, mission)
    laps = math.floor(budget.laps_per_battery)
    assert laps == 0 or budget.verdict(laps).fits
    assert not budget.verdict(laps + 1).fits
    further = mission.changed(path={"points": np.add(mission.path.points, (more_m, 0)).tolist()})
    assert math.floor(Budget(model, further).laps_per_battery) <= laps
