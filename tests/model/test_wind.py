import math
import re
from dataclasses import replace
from random import Random

import numpy as np
import pytest

import il_fly
from il_fly.guidance.limits import Limits
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import cut_laps
from il_fly.methods import Settings
from il_fly.model.aircraft import TILT
from il_fly.model.fit import fit_flights
from il_fly.model.terms import mounting_deg
from il_fly.planning.replanner import Replanner
from il_fly.planning.update import next_update
from il_fly.planning.winds import other_way_round
from il_fly.sim.airframes import AIRFRAMES
from il_fly.sim.noise import AttitudeSensor
from testbed.campaign import fly_campaign
from testbed.days import fly_days
from testbed.flying import World
from testbed.judge import Judge
from testbed.plants import line_through, loaded, true_power

QUAD, LIMITS = AIRFRAMES["quad"], Limits(start_mps=7, max_mps=17)
LINE = line_through([(0, 0), (260, 0), (260, 60)], closed=True)
WINDS = [(1, -3), (-4, 1), (2, 4), (5, 0), (-2, -4)]


@pytest.fixture(scope="module")
def days():
    return list(fly_days(World(QUAD, 11), LINE, LIMITS, WINDS, "told"))


@pytest.fixture(scope="module")
def update(days):
    return next_update([day.lap for day in days], LINE, LIMITS, Settings())


def adapted(update, days, world):
    replanner, advice = Replanner.after(update, [day.lap for day in days], LIMITS), []
    track = world.fly(
        update.profile,
        LIMITS,
        lambda *seen: advice.append(replanner.advise(*seen)) or advice[-1].profile,
    )
    return cut_laps("", track, LINE)[0], advice


def in_the_hover(world, profile, limits, replanner):
    """The first advice, without flying the lap."""

    class Advised(Exception):
        pass

    def stop(*seen):
        raise Advised(replanner.advise(*seen))

    with pytest.raises(Advised) as stopped:
        world.fly(profile, limits, stop)
    return stopped.value.args[0]


def test_the_tilt_shows_each_laps_wind_the_drag_and_the_mounting_error(days, update):
    fit, speeds = update.fit, np.array([4.0, 8, 12])
    assert np.median([math.dist(fit.wind_mps(i), wind) for i, wind in enumerate(WINDS)]) < 0.7
    assert not any(fit.rough(i) for i in range(len(WINDS)))
    true_mps2 = -QUAD.air_force_mps2((speeds, 0, 0))[0]
    assert fit.aircraft.drag_mps2(speeds) == pytest.approx(true_mps2, rel=0.12)
    mounted = AttitudeSensor(Random(0), 11, 0).step((0, 0, 0), (0, 0, 0), 0, 1)[:2]
    assert mounting_deg(fit.aircraft.coefficients[TILT]) == pytest.approx(
        np.degrees(mounted), abs=0.4
    )


@pytest.mark.parametrize("attitude", [lambda a: None, lambda a: 0 * a, lambda a: a * (-1, -1, 1)])
def test_with_no_attitude_or_a_senseless_one_the_wind_is_rough(days, attitude):
    laps = [day.lap for day in days[:3]]
    tracks = [replace(lap.flown, attitude_rad=attitude(lap.flown.attitude_rad)) for lap in laps]
    fit = fit_flights(
        [LoggedFlight("", track, lap) for track, lap in zip(tracks, laps, strict=True)]
    )
    assert fit.rough(2)
    assert not fit.aircraft.knows_drag
    assert math.dist(fit.wind_mps(2), WINDS[2]) < 3


def test_a_forecast_is_planned_for(days):
    judge = Judge(LINE, LIMITS, true_power(QUAD, WINDS[-1], 0.9))
    assert judge.changing(days[-1].profiles) < 1 < judge.best_constant()


def test_untold_the_profile_is_for_all_the_winds_seen_and_its_interval_is_wider(days, update):
    assert update.model.weather.changeable
    assert math.hypot(*update.model.wind_mps) < 1.5
    told = days[-1].predicted
    assert update.forecast.high_j / update.forecast.low_j > told.high_j / told.low_j


@pytest.mark.parametrize("load", [1, 1.3])
def test_the_days_wind_and_load_are_felt_in_the_hover_and_planned_for(days, update, load):
    airframe, wind_mps = loaded(QUAD, load), (-5, 1)
    world = World(airframe, 11, wind_mps, 0.5)
    lap, advice = adapted(update, days, world)
    judge = Judge(LINE, LIMITS, true_power(airframe, wind_mps, 0.5))
    assert math.dist(advice[0].wind_mps, wind_mps) < 1.2
    assert judge.changing(world.profiles) < 0.7 < 2 < judge(update.profile.v_mps)
    assert advice[0].energy.energy_j == pytest.approx(lap.energy_j, rel=0.08)
    assert sum(each.profile is not None for each in advice) <= 3
    assert lap.clearance_m[1].min() > 0.3


def test_a_reversed_wind_is_felt_in_the_hover_after_laps_in_a_steady_one():
    world, limits = World(QUAD, 1, (-3, 4), 1), Limits(start_mps=7, max_mps=16)
    done = fly_campaign(world, LINE, limits, 3)
    replanner, world.wind_mps = Replanner.after(done.updates[-1], done.laps, limits), (3, -4)
    advice = in_the_hover(world, done.profiles[-1], limits, replanner)
    assert math.dist(advice.wind_mps, (3, -4)) < 2
    assert advice.profile


def test_the_plan_is_left_alone_in_the_wind_that_it_was_made_for(campaign):
    update, advice = campaign.updates[-1], []
    replanner = Replanner.after(update, campaign.laps, Limits())
    World(QUAD, 3).fly(
        update.profile, Limits(), lambda *seen: advice.append(replanner.advise(*seen))
    )
    assert len(advice) > 5
    assert not any(each.profile or each.refusal for each in advice)


def test_a_wind_beyond_the_aircraft_is_refused_in_the_hover_and_in_a_forecast(days, update, folder):
    replanner = Replanner.after(update, [day.lap for day in days], LIMITS)
    advice = in_the_hover(World(QUAD, 11, (0, 14)), update.profile, LIMITS, replanner)
    assert re.search("beyond this aircraft|just to stand still", advice.refusal)
    with pytest.raises(il_fly.InputError, match=r"--wind.*beyond this aircraft"):
        il_fly.learn(folder, wind="16@90")


def test_the_other_way_round_is_advised_only_where_it_saves(update):
    triangle = line_through([(0, 0), (300, 0), (150, 130)], closed=True)
    advised = []
    for wind_mps in ((5.5, 5.5), (-5.5, -5.5)):
        both = (triangle, triangle.reversed())
        ahead_j, back_j = (Judge(way, LIMITS, true_power(QUAD, wind_mps)).best_j for way in both)
        advice = other_way_round(update.model.in_wind(wind_mps), triangle, LIMITS)
        assert bool(advice) == (back_j < 0.98 * ahead_j)
        advised += advice
    assert len(advised) == 1
    assert not other_way_round(update.model.in_wind((0, 0)), triangle, LIMITS)
