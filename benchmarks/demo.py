"""The demo's saving, confirmed by flying the best constant speed on the drawn line."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.sim.airframes import AIRFRAMES
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.manual import table

_MISSION = Path(__file__).resolve().parent.parent / "missions" / "patrol.yaml"
_LAPS_BEFORE = 5
_TRIED_MPS = np.arange(9.0, 13.1, 0.5)
_SEEDS = range(100, 105)
_GUSTS = 0.2  # of the wind, as the built-in vehicle has them


def _world(mission: Mission, seed: int) -> World:
    wind_mps = mission.sim.wind_mps
    return World(AIRFRAMES[mission.sim.airframe], seed, wind_mps, _GUSTS * np.hypot(*wind_mps))


def _constant(mission: Mission, learned: Profile, speed_mps: float) -> Profile:
    """It slows for turns no more than the limits demand, and has the learned steering too."""
    v_mps = fastest_within(mission.line, speed_mps, mission.limits)
    return replace(Profile.plain(mission.line, v_mps), response=learned.response)


def _true_j(mission: Mission, profile: Profile) -> np.ndarray:
    """The true energy of a lap in each seed's gusts."""
    worlds = [_world(mission, seed) for seed in _SEEDS]
    for world in worlds:
        world.fly(profile, mission.limits)
    return np.array([world.true_energy_j for world in worlds])


def measure() -> str:
    mission = load_mission(_MISSION)
    world = _world(mission, mission.sim.seed)
    done = fly_campaign(world, mission.line, mission.limits, _LAPS_BEFORE, mission.settings)
    learned, ahead = done.profiles[-1], done.updates[-1].forecast
    tried_j = np.array([_true_j(mission, _constant(mission, learned, v)) for v in _TRIED_MPS])
    best, learned_j = tried_j.mean(axis=1).argmin(), _true_j(mission, learned)
    pairs = {
        "Predicted by `learn`": (ahead.constant_j, ahead.energy_j),
        f"Flown, mean of {len(_SEEDS)} laps": (tried_j[best].mean(), learned_j.mean()),
    }
    rows = [(name, a / 1e3, b / 1e3, f"{100 * (1 - b / a):.1f}") for name, (a, b) in pairs.items()]
    saved = 100 * (1 - learned_j / tried_j[best])
    return (
        table(
            ("Energy of a lap", "Best constant speed, kJ", "Lap 6's profile, kJ", "Saved, %"), rows
        )
        + f"\n\nFlown at each speed from {_TRIED_MPS[0]:g} to {_TRIED_MPS[-1]:g} m/s, the drawn "
        f"line is cheapest at {_TRIED_MPS[best]:g} m/s. Seed by seed, the saving is "
        f"{saved.min():.1f} to {saved.max():.1f} %."
    )
