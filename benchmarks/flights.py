"""The paper's three flights, with its start speeds, limits, χ and lap counts."""

from il_fly.guidance.limits import Limits
from il_fly.methods import Settings
from il_fly.sim.airframes import AIRFRAMES
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.manual import table
from testbed.plants import oval

# Airframe, route length, start, limit, χ's a, laps, and the paper's first and last joules.
_FLIGHTS = {
    "PX4 in Gazebo": ("quad", 100, 1, 10, 1, 12, 901.85, 238),
    "Quadcopter": ("quad", 70, 1, 4, 1, 10, 23122.37, 9700),
    "Lifting wing": ("lifting-wing", 170, 2, 10, 4, 10, 20787.86, 9700),
}


def measure() -> str:
    rows = []
    for name, (airframe, length_m, start, top, a, laps, first_j, last_j) in _FLIGHTS.items():
        limits, chi = Limits(start, min(start, 1), top), Settings("paper", chi_a=a, chi_b=10)
        flown_j = fly_campaign(World(AIRFRAMES[airframe]), oval(length_m), limits, laps, chi).true_j
        rows.append(
            (
                f"{name} (`{airframe}`, {length_m} m)",
                ", ".join(f"{energy_j / 1e3:.1f}" for energy_j in flown_j),
                f"{100 * (1 - flown_j[-1] / flown_j[0]):.0f}",
                f"{first_j / 1e3:.1f} to {last_j / 1e3:.2g}",
                f"{100 * (1 - last_j / first_j):.0f}",
            )
        )
    return table(("Flight", "Simulated kJ by lap", "Saved, %", "Published kJ", "Saved, %"), rows)
