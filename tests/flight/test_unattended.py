"""What a script can rely on."""

import json
import math
import os
import re
import signal
from random import Random

import numpy as np
import pytest
import yaml

import il_fly
from il_fly.logs.folder import Folder
from il_fly.sim.vehicle import TICK_S
from tests.flight.rig import HOP, PATH, SMALL


def send(number):
    return lambda: os.kill(os.getpid(), number)


@pytest.mark.parametrize("seed", range(3))
def test_no_flight_exceeds_the_speed_on_its_checklist(rig, seed):
    """One run after another, with and without learning, in gusts that change the plan."""
    random = Random(seed)
    wind_mps = [random.choice((-1, 1)) * random.uniform(2, 5) for _ in range(2)]
    sections = {
        "path": PATH | {"points": [[0, 0], [40, 0], [40, 7]]},
        "speed": {"start_mps": random.choice((4, 5)), "max_mps": 14},
        "sim": {"autopilot": ("px4", "ardupilot")[seed == 2], "wind_mps": wind_mps, "seed": seed},
    }
    for _ in range(2):
        one = rig(sections=sections)
        flown = one.run(learn=seed > 0)
        said_mps = float(re.search(r"up to ([\d.]+) m/s in the whole", one.said())[1])
        level_m = np.diff(np.array(one.vehicle.track)[:, :2], axis=0)
        assert flown.exit_code == 0
        assert np.hypot(*level_m.T).max() / TICK_S <= said_mps
        assert f"dies at {said_mps:.1f} m/s" in one.said()
        planned_mps = one.rows(int(flown.laps[0].file[4:7]))["plan_mps"].max()
        assert planned_mps > said_mps - 0.5 or seed > 0, "with no learning, it is the start's speed"
    assert said_mps < sections["speed"]["start_mps"] + 3 * (seed > 0) + 1


def test_one_lap_a_run_learns_as_well_as_all_in_one(rig, tmp_path):
    sections = SMALL | {"speed": {"start_mps": 2, "step_mps": 1.5}, "sim": {"noise": 0}}
    together = rig(sections=sections).run(laps=3, logs=tmp_path / "a").laps[-1]
    for _ in range(3):
        apart = rig(sections=sections).run(learn=True, logs=tmp_path / "b")
    assert apart.profile == apart.learned.profile == tmp_path / "b/profile_004.yaml"
    assert apart.laps[0].energy_j == pytest.approx(together.energy_j, rel=0.015)


@pytest.mark.parametrize("height_m", [0.3, 3.5, None])
def test_a_service_that_is_stopped_can_bring_it_home(rig, autopilot, height_m):
    one = rig(autopilot)
    one.when(lambda: one.height_m > height_m if height_m else one.under_way(), send(signal.SIGTERM))
    flown = one.run(laps=3, on_stop="land")
    assert (flown.exit_code, flown.outcome) == (130, "interrupted")
    assert (flown.landed, flown.armed, one.is_home()) == (True, False, True)
    assert flown.end_percent == round(100 * one.vehicle.aircraft.charge)
    assert one.worst_error_m() < 1.5
    assert max(north_m for north_m, _, _ in one.vehicle.track) < 25


def test_ctrl_c_still_holds_and_the_result_says_that_it_is_in_the_air(rig):
    one = rig()
    one.when(one.under_way, send(signal.SIGINT))
    flown = one.run(on_stop="land")
    assert (flown.exit_code, flown.landed, flown.armed, one.is_holding()) == (
        130,
        False,
        True,
        True,
    )


def test_stopped_on_the_ground_it_never_arms(rig):
    one = rig()
    one.when(lambda: one.sent("PARAM_REQUEST_READ"), send(signal.SIGTERM))
    assert one.run(on_stop="land").exit_code == 130
    assert not one.commands(400)


def test_with_the_link_cut_the_state_is_unknown(rig):
    one = rig()
    one.when(one.under_way, lambda: setattr(one.vehicle.radio, "delay_s", math.inf))
    flown = one.run()
    assert (flown.exit_code, flown.landed, flown.armed, flown.end_percent) == (4, None, None, None)


def test_a_folder_that_is_held_or_cannot_be_written_is_refused_on_the_ground(rig, write):
    one = rig(sections=HOP)
    with Folder(one.logs).held(), pytest.raises(il_fly.InputError, match="held") as held:
        one.run()
    with pytest.raises(il_fly.InputError, match="cannot be written") as unwritable:
        one.run(logs=write("file", "") / "logs")
    assert (held.value.kind, unwritable.value.kind, one.sent()) == ("busy", "output", [])


def test_a_damaged_profile_does_not_ground_the_patrol(rig):
    one = rig(sections=HOP)
    one.logs.mkdir()
    (one.logs / "profile_002.yaml").write_text("v_mps: [1, ")
    assert one.run().exit_code == 0
    assert "profile_002.yaml" in one.said()


def test_the_flags_and_the_json(command, write):
    write("m.yaml", yaml.dump(HOP | {"sim": {"speedup": 200}}))
    flags = ("--learn", "--on-stop", "land", "--mass", "1800g", "--deadline", "0:30", "--json")
    flown = json.loads(command("run", "m.yaml", *flags, "--method", "paper").stdout)
    assert (flown["landed"], flown["armed"], flown["end_percent"] > 98) == (True, False, True)
    assert flown["learned"]["method"] == "paper"
