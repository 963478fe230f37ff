from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import cut_laps
from il_fly.methods import Settings
from il_fly.model import paper
from il_fly.model.days import level_steps
from il_fly.model.motion import Segments
from il_fly.planning.speeds import plan_speeds
from il_fly.planning.update import next_update
from il_fly.sim.airframes import AIRFRAMES, Cubic
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.plants import line_through, loaded, oval, true_power

QUAD, LIMITS, OVAL = AIRFRAMES["quad"], Limits(max_mps=16), oval(700)
STRAIGHT = line_through([(0, 0), (300, 0)])
Coarse = partial(World, step_s=0.2)
"""For tests of energy, not of tracking: the learner thins positions to 0.25 s anyway."""


def excess(profile, airframe, wind=(0, 0), gust=0):
    """Per cent above the optimum."""
    line, truth = profile.line, true_power(airframe, wind, gust)
    best = plan_speeds(line, truth, fastest_within(line, 99, LIMITS), LIMITS)
    return 100 * (
        Segments(line).energy_j(truth, profile.v_mps) / Segments(line).energy_j(truth, best) - 1
    )


@cache
def five_laps(airframe, wind, gust):
    """Flown once, for the tests that go on from them."""
    # The wing in gusts is near its bound: with the coarser step's noise it comes to 1.01 %.
    world = (World if gust and airframe != "quad" else Coarse)(AIRFRAMES[airframe], 7, wind, gust)
    return world, fly_campaign(world, OVAL, LIMITS, 5)


def test_the_planner_finds_the_papers_best_speed_and_a_tailwinds():
    top = fastest_within(STRAIGHT, 99, LIMITS)
    calm, helped = (
        plan_speeds(STRAIGHT, true_power(Cubic(), w), top, LIMITS) for w in ((0, 0), (5, 0))
    )
    speeds = np.linspace(5, 16, 2000)
    assert np.median(calm) == pytest.approx(7.937, abs=0.03)
    assert np.median(helped) == pytest.approx(
        speeds[((50 + 0.05 * (speeds - 5) ** 3) / speeds).argmin()], abs=0.05
    )


@pytest.mark.parametrize("airframe", ["quad", "lifting-wing"])
@pytest.mark.parametrize(("wind", "gust"), [((0, 0), 0), ((-3, 4), 1)])
def test_pooled_is_within_one_per_cent_by_lap_six(airframe, wind, gust):
    done = five_laps(airframe, wind, gust)[1]
    assert excess(done.profiles[3], AIRFRAMES[airframe], wind, gust) < 2.5
    assert excess(done.profiles[5], AIRFRAMES[airframe], wind, gust) < 1
    np.testing.assert_allclose(done.updates[-1].model.wind_mps, wind, atol=1.3)


def test_gusts_do_not_make_speed_look_cheap():
    wing, line = AIRFRAMES["lifting-wing"], line_through([(0, 0), (350, 150)], closed=True)
    done = fly_campaign(Coarse(wing, 0, (-3, 4), 1), line, LIMITS, 7)
    assert excess(done.profiles[-1], wing, (-3, 4), 1) < 1.5


def test_it_follows_a_change_of_wind_or_payload():
    world, before = five_laps("quad", (-3, 4), 1)
    for airframe, wind in ((QUAD, (3, -4)), (loaded(QUAD, 1.2), (-3, 4))):
        changed = replace(world, airframe=airframe, wind_mps=wind, seed=9)
        after = fly_campaign(changed, OVAL, LIMITS, 3, after=before)
        assert excess(after.profiles[-1], airframe, wind, 1) < 2
        assert after.updates[-1].forecast.energy_j == pytest.approx(after.true_j[-1], rel=0.08)


@pytest.mark.parametrize("method", ["pooled", "paper"])
def test_profiles_obey_the_speed_acceleration_and_step_limits(method):
    limits, line = (
        Limits(max_mps=9, accel_mps2=2, step_mps=1.5),
        line_through([(0, 0), (120, 0), (120, 90)]),
    )
    done = fly_campaign(Coarse(QUAD, 1), line, limits, 5, Settings(method))
    for count, profile in enumerate(done.profiles[1:], 1):
        fastest = np.max([lap.speed_mps for lap in done.laps[:count]], axis=0)
        for v in (profile.v_mps, profile.v_mps + profile.probe_mps):
            assert 1 - 1e-9 <= v.min() <= v.max() <= 9 + 1e-9
            assert np.all(v <= fastest + 1.5 + 1e-9)
            assert (
                np.hypot(np.diff(v**2) / (2 * line.step_m), (v**2 * line.bend_per_m)[1:]).max()
                < 2.01
            )
    assert done.profiles[-1].v_mps.max() > 8


def test_the_probe_is_cheap_and_fades_and_learning_converges():
    world, before = five_laps("quad", (0, 0), 0)
    done, segments = fly_campaign(world, OVAL, LIMITS, 5, after=before), Segments(OVAL)
    truth = true_power(QUAD, (0, 0))
    costs = [
        segments.energy_j(truth, p.v_mps + p.probe_mps) / segments.energy_j(truth, p.v_mps)
        for p in done.profiles
    ]
    assert 1 < max(costs) < 1.03
    assert not done.profiles[-1].probe_mps.any()
    assert [done.updates[k].converged for k in (0, 1, -1)] == [False, False, True]


def test_a_sluggish_vehicle_stays_in_a_narrow_tube_for_twenty_laps():
    line = line_through([(0, 0), (70, 0), (70, 15), (0, 15), (30, 40)], 1.5, closed=True)
    done = fly_campaign(World(QUAD, 5, tau_per_s=1), line, Limits(), 20)
    assert min(lap.clearance_m[1].min() for lap in done.laps) > 0.2
    assert done.profiles[-1].response.lead_s == pytest.approx(1, abs=0.2)


def test_error_that_repeats_shrinks():
    class Crosswind(Cubic):
        def air_force_mps2(self, air_mps):
            return 0.0, 0.15 * air_mps[0], 0.0

    done = fly_campaign(World(Crosswind(), noise=0, drift=0), STRAIGHT, Limits(start_mps=7), 5)
    # The trim fades out at rest, so the stop at the end is not its work.
    errors = [lap.clearance_m[0][lap.along_m < 290].max() for lap in done.laps]
    assert errors[-1] < 0.5 * errors[0]


def test_it_slows_only_where_a_lap_came_near_the_wall():
    track = World(Cubic(), noise=0).fly(
        fly_campaign(World(Cubic()), STRAIGHT, Limits(start_mps=7), 0).profiles[0], Limits()
    )
    swerve = 2.3 * np.exp(-(((track.ned_m[:, :1] - 150) / 8) ** 2)) * (0, 1, 0)
    swerved = replace(track, ned_m=track.ned_m + swerve)
    update = next_update(cut_laps("", swerved, STRAIGHT), STRAIGHT, Limits(), Settings())
    there, elsewhere = np.interp([145, 60], STRAIGHT.l_m, update.profile.v_mps)
    assert there < 6.2 < 7 < elsewhere
    assert [s.limit for s in update.stretches if s.from_m < 145 < s.to_m] == ["tube"]

    pilots = cut_laps("", replace(swerved, commands=None), STRAIGHT)
    update = next_update(pilots, STRAIGHT, Limits(), Settings())
    assert np.interp(145, STRAIGHT.l_m, update.profile.v_mps) > 7
    assert "tube" not in {stretch.limit for stretch in update.stretches}


def test_it_does_not_wind_up_above_what_the_vehicle_can_do():
    class Capped(World):
        def fly(self, profile, limits):
            return super().fly(profile, replace(limits, max_mps=6))

    done = fly_campaign(Capped(QUAD, step_s=0.2), STRAIGHT, LIMITS, 6)
    assert done.profiles[-1].v_mps.max() < 7.2
    assert "vehicle" in {stretch.limit for stretch in done.updates[-1].stretches}


def test_chi_is_the_papers():
    x = np.linspace(-2, 2, 9)
    settings = Settings("paper", chi_a=4, chi_b=10)
    np.testing.assert_allclose(
        paper.step(5 + 0 * x, x, settings), 5 - 4 * (1 / (1 + np.exp(-10 * x)) - 0.5)
    )
    np.testing.assert_allclose(paper.chi(x, replace(settings, chi="linear")), 10 * x)


def test_the_papers_law_walks_to_its_optimum_and_warns_of_too_much_gain():
    chi = Settings("paper", chi_a=1, chi_b=10)
    done = fly_campaign(World(Cubic(), tau_per_s=5, noise=0, drift=0), STRAIGHT, LIMITS, 11, chi)
    middle = [np.median(profile.v_mps) for profile in done.profiles]
    assert middle[:4] == pytest.approx([4, 4.5, 5, 5.5], abs=0.03)
    assert middle[-1] == pytest.approx(7.937, abs=0.15)
    assert not done.updates[-1].warnings
    assert "2/M" in next_update(done.laps, STRAIGHT, LIMITS, replace(chi, chi_b=40)).warnings[0]


def test_a_tailwind_leg_does_not_teach_the_papers_law_that_speed_is_cheap():
    done = fly_campaign(Coarse(QUAD, 1, (-3, 4), 1), OVAL, LIMITS, 14, Settings("paper"))
    assert excess(done.profiles[-1], QUAD, (-3, 4), 1) < 5


def own_mission(speeds_mps, limits):
    """Laps by an autopilot with gentler ramps and turns than ours, and what is learned."""
    line, gentle = line_through([(0, 0), (150, 0), (150, 90), (0, 90)]), Limits(accel_mps2=1.5)
    world, laps = Coarse(QUAD, drift=0), []
    for number, speed_mps in enumerate(speeds_mps):
        track = world.fly(Profile.plain(line, fastest_within(line, speed_mps, gentle)), gentle)
        laps += cut_laps(str(number), replace(track, commands=None), line)
    return laps, next_update(laps, line, limits, Settings())


def test_an_autopilots_own_mission_converges_and_is_predicted():
    laps, update = own_mission([5, 8, 9, 9], Limits(max_mps=9))
    assert update.converged
    assert update.forecast.energy_j == pytest.approx(laps[-1].energy_j, rel=0.02)
    assert not own_mission([5, 7], Limits(max_mps=9))[1].converged


def test_laps_that_level_off_below_the_profile_are_pointed_out():
    assert "levelled off at 7" in own_mission([5, 7.3, 7.3], LIMITS)[1].warnings[0]


def test_a_step_in_power_is_told_from_drift_and_from_one_odd_lap():
    drift = np.array([0.02, -0.03, 0.01, 0.03, -0.02, 0, 0.02, -0.02, 0.01])
    assert not level_steps(drift).any()
    assert not level_steps(drift + 0.08 * (np.arange(9) == 4)).any()
    steps = level_steps(drift + 0.15 * (np.arange(9) > 5))
    assert steps == pytest.approx(0.15 * (np.arange(8) == 5), abs=0.02)


def test_a_reversed_wind_is_not_fitted_as_a_calm():
    world = World(AIRFRAMES["lifting-wing"], 17000, (-3, 4), 1)
    early = fly_campaign(world, oval(800), LIMITS, 8)
    world.wind_mps = (3, -4)
    for update in fly_campaign(world, early.laps[0].line, LIMITS, 3, after=early).updates[8:]:
        assert update.model.wind_mps == pytest.approx((3, -4), abs=1.5)
