from dataclasses import replace

import numpy as np
import pytest

from il_fly.guidance.limits import Limits
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model import aircraft, place
from il_fly.model.aircraft import Aircraft
from il_fly.model.place import Place
from il_fly.model.signals import Residuals, signals_of
from il_fly.planning.summary import peculiarities
from il_fly.sim.airframes import AIRFRAMES, Multicopter
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.judge import Judge
from testbed.plants import Scene, line_through, oval

QUAD, LIMITS, WIND = AIRFRAMES["quad"], Limits(start_mps=7, max_mps=16), (-3, 4)


@pytest.mark.parametrize(
    ("scene", "line", "attitude", "said"),
    [
        (Scene(dropped=1 / 3), line_through([(0, 0), (250, 90)], closed=True), False, "lighter"),
        (Scene(shelter=0.9), oval(600), True, "less wind"),
    ],
)
def test_what_differs_by_place_is_not_taken_for_wind(scene, line, attitude, said):
    done = fly_campaign(World(QUAD, 21, WIND, 1, attitude=attitude, scene=scene), line, LIMITS, 4)
    assert Judge(line, LIMITS, scene.power(QUAD, line, WIND, 1))(done.profiles[-1].v_mps) < 1
    (sentence,) = peculiarities(done.updates[-1].fit.place)
    assert said in sentence


def test_gusts_that_throw_a_draggy_aircraft_about_do_not_make_speed_look_cheap():
    boxy, line = Multicopter(2.5, np.pi * 0.33**2, 0.16, 0.15, 40.0, 0.65, 30.0), oval(800)
    scene, limits = Scene(dropped=1 / 3), Limits(start_mps=3, max_mps=15)
    done = fly_campaign(World(boxy, 100012, WIND, 1, attitude=False, scene=scene), line, limits, 8)
    assert Judge(line, limits, scene.power(boxy, line, WIND, 1))(done.profiles[-1].v_mps) < 3


def test_a_uniform_route_is_given_nothing_peculiar(campaign):
    assert all(np.abs(s.fit.place.coefficients).max() < 0.03 for s in campaign.updates)


def test_an_error_that_laps_repeat_by_place_is_told_from_noise(campaign):
    fit = campaign.updates[-1].fit
    rows = fit.readings
    wavy_w = rows.power_w * (1 + 0.06 * np.sin(rows.motion.axis_m / 20))
    assert fit.misfit < 0.015
    assert replace(fit, readings=replace(rows, power_w=wavy_w)).misfit > 0.03


@pytest.mark.parametrize("kind", [0, 1], ids=["power", "tilt"])
def test_the_fits_slopes_match_finite_differences(campaign, kind):
    signal = signals_of([LoggedFlight.of(campaign.laps[-1])])[kind]
    known, days, there = Aircraft(250.0), np.array([[0.02, 0.1, 1, -2, 0.1, 0]]).T, Place(400.0)
    errors, random = Residuals(signal, known, there, days), np.random.default_rng(0)
    by_aircraft = np.zeros(len(aircraft.TERMS))
    by_aircraft[signal.terms] = random.normal(0, 1e-4, len(by_aircraft[signal.terms]))
    by_aircraft[aircraft.LAG] = 0
    by_place, by_day = random.normal(0, 1e-4, len(place.TERMS)), random.normal(0, 1e-4, (6, 1))
    for slopes, nudge, guess in (
        (
            errors.by_aircraft(),
            by_aircraft[signal.terms],
            (replace(known, coefficients=known.coefficients + by_aircraft), there, days),
        ),
        (errors.by_place(), by_place, (known, Place(400.0, by_place), days)),
        (errors.by_day(), by_day[:, 0], (known, there, days + by_day)),
    ):
        drop = errors.white @ errors.white - errors.cost(*guess)
        assert drop == pytest.approx(2 * nudge @ slopes @ errors.white, rel=0.05)
