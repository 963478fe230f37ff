"""A slice of the campaign on the built-in vehicle, and proof that its rules can be broken."""

import os
import subprocess
import sys

import pytest

from trials.campaign.draw import draw
from trials.campaign.flying import fly_seed
from trials.faults import FAULTS
from trials.phases import PHASES


def run(*words, **environment):
    bare = {name: value for name, value in os.environ.items() if not name.startswith("IL_FLY_")}
    return subprocess.run(
        [sys.executable, "-m", *map(str, words)],
        capture_output=True,
        text=True,
        env=bare | environment,
        check=False,
    )


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 83, 1476, 1490, 1780])
def test_a_slice_breaks_no_rule(tmp_path, seed):
    assert not fly_seed("built-in", tmp_path, seed).broken


def test_a_seed_decides_its_flight():
    assert draw("built-in", 7) == draw("built-in", 7) != draw("built-in", 8)


def test_a_thousand_seeds_reach_every_fault_and_phase():
    cues = [cue for seed in range(1000) for cue in draw("built-in", seed).cues]
    assert {cue.fault for cue in cues} == FAULTS.keys() - {"ctrl-z", "hang-up"}
    assert {cue.phase for cue in cues} == set(PHASES)


def test_without_autopilots_it_says_what_it_needs():
    done = run("trials", "laps", IL_FLY_PX4="/no/such/px4")
    assert done.returncode == 2
    assert "/no/such/px4 is not a program" in done.stderr
    assert "IL_FLY_ARDUCOPTER" in done.stderr
