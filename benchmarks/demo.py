"""The demo's saving, confirmed by flying the best constant speed on the drawn line."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import il_fly
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logbook.profiles import read_profile, write_profile
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.sim.airframes import AIRFRAMES
from testbed.flying import World
from testbed.manual import table

_MISSION = Path(__file__).resolve().parent.parent / "missions" / "patrol.yaml"
_DEMO_LAPS, _LAPS = 6, 4
_TRIED_MPS = np.arange(8.0, 14.1, 0.5)
_SEEDS = range(100, 105)
_GUSTS = 0.2  # of the wind, as the built-in vehicle has them


def _constant(mission: Mission, learned: Profile, speed_mps: float) -> Profile:
    """It slows for turns no more than the limits demand, and has the learned steering too."""
    v_mps = fastest_within(mission.line, speed_mps, mission.limits)
    return replace(Profile.plain(mission.line, v_mps), response=learned.response)


def _true_j(mission: Mission, profile: Profile) -> float:
    """The mean true energy of a lap, in the same gusts for every profile."""
    wind_mps, energies_j = mission.sim.wind_mps, []
    for seed in _SEEDS:
        world = World(AIRFRAMES[mission.sim.airframe], seed, wind_mps, _GUSTS * np.hypot(*wind_mps))
        world.fly(profile, mission.limits)
        energies_j.append(world.true_energy_j)
    return float(np.mean(energies_j))


def _logged_j(profile: Path, logs: Path) -> float:
    flown = il_fly.run(_MISSION, laps=_LAPS, logs=logs, profile=profile)
    assert flown.exit_code == 0, flown.detail
    return float(np.mean([lap.energy_j for lap in flown.laps]))


def measure() -> str:
    mission = load_mission(_MISSION)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        demo = il_fly.run(_MISSION, laps=_DEMO_LAPS, logs=scratch / "demo")
        stored = read_profile(demo.profile, mission.line)
        learned = stored.profile
        tried_j = [_true_j(mission, _constant(mission, learned, speed)) for speed in _TRIED_MPS]
        best_mps = float(_TRIED_MPS[np.argmin(tried_j)])
        constant = scratch / "constant.yaml"
        write_profile(constant, replace(stored, profile=_constant(mission, learned, best_mps)))
        logged_j = [_logged_j(path, scratch / path.stem) for path in (constant, demo.profile)]

    outlook = demo.learned.outlook
    pairs = {
        "Predicted by `learn`": (outlook.predicted_constant_j, outlook.predicted_energy_j),
        f"Logged by `run --profile`, mean of {_LAPS} laps": logged_j,
        f"True, without the link, mean of {len(_SEEDS)} laps": (
            min(tried_j),
            _true_j(mission, learned),
        ),
    }
    rows = [(name, a / 1e3, b / 1e3, f"{100 * (1 - b / a):.1f}") for name, (a, b) in pairs.items()]
    laps = ", ".join(f"{lap.energy_j / 1e3:.1f}" for lap in demo.laps)
    return (
        f"The demo's laps took {laps} kJ. Flown at each speed from {_TRIED_MPS[0]:g} to "
        f"{_TRIED_MPS[-1]:g} m/s, the drawn line is cheapest at {best_mps:g} m/s.\n\n"
        + table(("Energy of a lap", "Best constant speed, kJ", "Learned, kJ", "Saved, %"), rows)
    )
