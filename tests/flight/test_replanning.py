"""Flying the day's wind, and laps that do not stop."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.commands.sim import VirtualComputer
from il_fly.flight.briefing import Kept, Task, brief, replan
from il_fly.flight.worker import WorkerError
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.profiles import StoredProfile, write_profile
from il_fly.mission.file import load_mission
from il_fly.planning.replanner import Advice
from il_fly.planning.steered import Journey
from il_fly.route.line import Line
from testbed.folders import mission_of
from testbed.plants import line_through
from tests.flight.rig import HOP, PATH


def test_a_known_aircraft_starts_fast_and_plans_for_the_wind_that_it_feels(rig, aircraft):
    path = PATH | {"points": [[0, 0], [120, 0], [120, 10]]}
    one = rig(sections={"path": path, "speed": {}, "sim": {"wind_mps": [-5, 0], "gust_mps": 0}})
    flown = one.run(aircraft=aircraft)
    assert (flown.exit_code, flown.profile) == (0, None)
    assert math.dist(flown.laps[0].wind_mps, (-5, 0)) < 1
    winds = [status.wind_mps for status in one.statuses if status and status.wind_mps]
    assert math.dist(winds[-1], (-5, 0)) < 1
    assert "Planned again, for a wind of" in one.said()
    vn_mps = one.rows()["vn_mps"]
    assert 7 < vn_mps.max() < -vn_mps.min(), "above start_mps, and faster downwind"


@pytest.mark.parametrize("fixed", [False, True])
def test_a_named_profile_is_never_adapted(write, tmp_path, fixed):
    mission = load_mission(write("m.yaml", yaml.dump({"path": PATH})))
    slow, fast = (Profile.steady(mission.line, mps, mission.limits) for mps in (3, 30))
    replanner = SimpleNamespace(advise=lambda *_: Advice((3.0, 0.0), profile=fast))
    rows = np.array([(t_s, *[0.0] * 9, t_s, 16, 15, 0) for t_s in (1, 2)])
    kept = Kept(Task(mission, Folder(tmp_path / "logs"), 1), replanner)
    _, today = replan(kept, rows, slow, fixed, ((0, 0), 0))
    assert (today.wind_mps, today.better is None) == ((3, 0), fixed)


@pytest.mark.parametrize(("wind_mps", "delay_s"), [(13, 0), (13, 0.2), (16, 0.1)])
def test_in_too_much_wind_it_lands_before_the_lap(rig, autopilot, wind_mps, delay_s):
    sim = {"autopilot": autopilot, "wind_mps": [wind_mps, 0], "gust_mps": 0}
    one = rig(sections={"sim": sim}, delay_s=delay_s)
    flown = one.run()
    assert (flown.exit_code, flown.outcome, flown.laps) == (4, "too windy", ())
    assert not one.pilot.armed
    if wind_mps < 16:  # more blows the autopilot's own take-off further than that
        assert max(math.hypot(n, e) for n, e, _ in one.vehicle.track) < 2.5


def test_without_its_planner_the_old_plan_flies_on(rig, monkeypatch):
    def dead(*_):
        raise WorkerError("the learner has stopped")

    monkeypatch.setattr(VirtualComputer, "call", dead)
    one = rig(sections=HOP)
    flown = one.run(laps=2)
    assert (flown.outcome, [lap.used for lap in flown.laps]) == ("learning failed", [True])
    assert "the old plan flies on" in one.said()
    assert one.is_home()


def test_laps_that_do_not_stop_go_on_while_the_next_and_the_stop_can_be_paid_for(rig):
    from_mid_leg = PATH | {"points": [[0, 0], [20, 0], [20, 12], [-20, 12], [-20, 0]]}
    one = rig(sections={"path": from_mid_leg}, capacity_mah=600)
    flown = one.run(laps=9, non_stop=True)
    assert flown.outcome == "battery reserve"
    assert 1 < len(flown.laps) < 9
    assert all(lap.used for lap in flown.laps)
    first, second, last = one.rows(1), one.rows(2), one.rows(len(flown.laps))
    assert first["t_s"][-1] == second["t_s"][0]
    assert math.hypot(second["vn_mps"][0], second["ve_mps"][0]) > 4
    assert math.hypot(last["vn_mps"][-1], last["ve_mps"][-1]) < 0.5
    assert one.is_home()
    assert one.worst_error_m() < 2
    assert one.vehicle.aircraft.charge > 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"non_stop": True}, "needs a closed route"),
        ({"wind": "brisk"}, "SPEED@FROM"),
        ({"aircraft": "none.yaml"}, "none.yaml"),
    ],
)
def test_bad_options_are_named_before_anything_is_sent(rig, options, message):
    one = rig(sections=HOP)
    with pytest.raises(il_fly.InputError, match=message):
        one.run(**options)
    assert not one.vehicle.heard


def test_the_way_home_is_priced_in_the_wind(campaign):
    line = line_through([(0, 0), (400, 0), (400, 5), (0, 5)], closed=True)
    profile, model = Profile.steady(line, 9, Limits()), campaign.updates[-1].model

    def homing(north_mps):
        return Journey.of(mission_of(line), model.in_wind((north_mps, 0)), profile).homing()

    calm, head, tail = (homing(mps).cheapest(300)[0].joules for mps in (0, 7, -7))
    assert head > 1.3 * calm > 1.3 * tail
    assert [homing(0).cheapest(axis_m)[1] for axis_m in (300, 600)] == [False, True]


def test_a_stored_line_that_leaves_its_room_is_not_flown(write, tmp_path):
    mission = load_mission(write("m.yaml", yaml.dump({"path": PATH | {"line": "free"}})))
    drawn, path = mission.line, tmp_path / "profile.yaml"
    bulge_m = 2.2 * np.exp(-(((drawn.axis_m - 20) / 8) ** 4))
    line = Line(drawn.tube, drawn.ned_m - np.outer(bulge_m, (0, 1, 0)), drawn.axis_m)
    write_profile(path, StoredProfile(Profile.steady(line, 4, mission.limits), 2))
    lap = brief(Task(mission, Folder(tmp_path / "logs"), 1, profile=path)).lap
    assert (lap.profile.line, lap.fixed) == (drawn, True)
    assert "too near the wall" in lap.remark
