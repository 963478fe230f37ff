"""Lap by lap: which line is flown, how far out, and what the pilot is told."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import il_fly
from il_fly.guidance.limits import Limits
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.profiles import read_profile
from il_fly.methods import Settings
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.motion import Segments
from il_fly.planning.bounds import TUBE, bounds_after
from il_fly.planning.line import choice
from il_fly.planning.line.checker import faults
from il_fly.planning.line.margin import proven_margin
from il_fly.planning.line.solver import NoLine, plan_line
from il_fly.planning.update import next_update
from il_fly.sim.airframes import AIRFRAMES
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.folders import write_folder
from testbed.plants import line_through, true_power

POINTS = [[0, 0], [70, 0], [70, 50], [20, 70]]
DRAWN = line_through(POINTS, 6, closed=True)
LIMITS, FREE = Limits(max_mps=14), Settings(free_line=True)
TRUTH = true_power(AIRFRAMES["quad"], (0, 0))


@pytest.fixture(scope="module")
def flown():
    return fly_campaign(World(AIRFRAMES["quad"], seed=3), DRAWN, LIMITS, 5, FREE)


def chooser(laps, drawn=DRAWN):
    return choice.LineChooser(drawn, TRUTH, LIMITS, partial(bounds_after, laps, limits=LIMITS))


def test_laps_move_outward_and_the_sixth_is_near_the_optimum(flown):
    assert flown.profiles[0].line is DRAWN
    assert all(lap.used for lap in flown.laps)
    margins_m = [proven_margin(flown.laps[:count], DRAWN).at_points_m.min() for count in (1, 2, 4)]
    assert margins_m == pytest.approx([3.6, 2.1, 1.0])
    for profile, margin_m in zip(flown.profiles[1:], [3.6, 2.1, 1.2, 1, 1], strict=True):
        assert faults(profile, DRAWN, LIMITS, margin_m=margin_m) == []
    assert min(lap.clearance_m[1].min() for lap in flown.laps) > 0.5
    assert not any(update.converged for update in flown.updates[:3])

    sixth_j, best_j, drawn_j = (
        Segments(profile.line).energy_j(TRUTH, profile.v_mps)
        for profile in (
            flown.profiles[5],
            plan_line(DRAWN, TRUTH, LIMITS),
            chooser(flown.laps).as_drawn.profile,
        )
    )
    assert sixth_j < 1.01 * best_j < 0.96 * drawn_j
    assert flown.updates[3].forecast.energy_j == pytest.approx(flown.true_j[4], rel=0.04)


def test_a_lap_on_its_line_is_not_slowed_for_being_near_the_wall(flown):
    assert bounds_after(flown.laps, DRAWN, LIMITS).caps_mps[TUBE].min() > LIMITS.max_mps


def test_a_vehicle_that_tracks_badly_gets_a_wider_margin(flown):
    track = flown.laps[-1].flown
    missed_m = np.outer(np.exp(-((track.t_s - track.t_s.mean()) ** 2)), (1, 1))
    asked = replace(track.commands, line_m=track.commands.line_m + missed_m)
    laps = [*flown.laps, *cut_laps("gust", replace(track, commands=asked), DRAWN)]
    assert proven_margin(laps, DRAWN).at_points_m == pytest.approx(0.5 + 2**0.5, abs=0.2)


def test_the_line_is_as_drawn_until_tracking_is_proven(flown):
    pilots = [replace(lap, track=replace(lap.flown, commands=None)) for lap in flown.laps]
    left = [*flown.laps, replace(flown.laps[-1], reason="it left the tube", left_tube=True)]
    for laps in (pilots, left):
        update = next_update(laps, DRAWN, LIMITS, FREE)
        assert update.profile.line is DRAWN
        assert update.line_note == choice.UNPROVEN


def test_the_papers_method_keeps_the_drawn_line(flown):
    update = next_update(flown.laps[:1], DRAWN, LIMITS, replace(FREE, method="paper"))
    assert update.profile.line is DRAWN
    assert "paper's method" in update.line_note


def test_a_free_line_that_does_no_better_is_not_flown(flown):
    chosen = chooser(flown.laps).within(5.5)
    assert chosen.profile.line is DRAWN
    assert "would save nothing" in chosen.note


def test_a_tube_narrower_than_the_margin_has_no_free_line():
    chosen = chooser([], line_through(POINTS, 1.0)).within(1.0)
    assert (chosen.saving, "leaves no room" in chosen.note) == (0, True)


def broken(*_):
    raise NoLine("its equations broke down")


def careless(drawn, power, limits, margin_m, *rest):
    return plan_line(drawn, power, limits, margin_m - 0.3, *rest)


@pytest.mark.parametrize(("solver", "words"), [(broken, "broke down"), (careless, "its check")])
def test_a_failed_solver_leaves_the_drawn_line(flown, monkeypatch, solver, words):
    monkeypatch.setattr(choice, "plan_line", solver)
    chosen = chooser(flown.laps).as_proven(flown.laps)
    assert chosen.profile.line is DRAWN
    assert words in chosen.note


@pytest.mark.parametrize("line", ["drawn", "free"])
def test_learn_stores_the_line_that_the_mission_asks_for(flown, tmp_path, line):
    mission = {
        "path": {"points": POINTS, "closed": True, "height_m": 20, "line": line},
        "tube": {"radius_m": 6},
        "speed": {"max_mps": 14},
    }
    folder = write_folder(
        tmp_path / "logs", Mission.model_validate(mission), [lap.flown for lap in flown.laps]
    )
    learned, drawn = il_fly.learn(folder), load_mission(folder / "mission.yaml").line
    profile = read_profile(learned.profile, drawn).profile
    assert (profile.line is drawn) == (line == "drawn")
    assert faults(profile, drawn, LIMITS) == []
    assert ("Setting path.line to free" if line == "drawn" else "keeps 1.0 m") in learned.advice[0]


def test_a_straight_route_is_not_told_to_free_its_line():
    assert chooser([], line_through([(0, 0), (200, 0)], 6)).would_save([]) == []
