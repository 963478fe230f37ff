"""The paper's three flights, as the missions that ship with il-fly."""

from pathlib import Path

from il_fly.mission.file import load_mission
from il_fly.sim.airframes import AIRFRAMES
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.manual import table

# Laps, and the paper's first and last joules.
_FLIGHTS = {
    "paper-gazebo": (12, 901.85, 238),
    "paper-quad": (10, 23122.37, 9700),
    "paper-wing": (10, 20787.86, 9700),
}


def measure() -> str:
    rows = []
    for name, (laps, first_j, last_j) in _FLIGHTS.items():
        mission = load_mission(Path(__file__).parent.parent / "missions" / f"{name}.yaml")
        world, line = World(AIRFRAMES[mission.sim.airframe]), mission.line
        flown_j = fly_campaign(world, line, mission.limits, laps, mission.settings).true_j
        rows.append(
            (
                f"`{name}`, {line.length_m:.0f} m",
                ", ".join(f"{energy_j / 1e3:.1f}" for energy_j in flown_j),
                f"{100 * (1 - flown_j[-1] / flown_j[0]):.0f}",
                f"{first_j / 1e3:.1f} to {last_j / 1e3:.2g}",
                f"{100 * (1 - last_j / first_j):.0f}",
            )
        )
    return table(("Mission", "Simulated kJ by lap", "Saved, %", "Published kJ", "Saved, %"), rows)
