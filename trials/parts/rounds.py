"""Fly, learn and export, round after round, on ArduCopter's own logs and with no companion."""

from itertools import pairwise
from pathlib import Path

import il_fly
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.waypoints.commands import return_home
from testbed import exports
from testbed.manual import table
from trials.parts import Findings
from trials.unattended import fly_file, top_mps

_ROUNDS = 3
_LEAST_SAVED = 0.25  # of a lap, after two rounds
_NOISE = 0.005  # two flights of one mission differ by less
_HEADINGS = ("Mission", "Top speed, m/s", "Lap, kJ", "Saved", "Whole flight, kJ", "Predicted, kJ")


def measure(folder: Path) -> Findings:
    """The route of the example survey, from 5 m/s, with every setting at its default."""
    route_m = load_mission(or_example("missions/survey.yaml")).shape.ned_m[:, :2]
    items = [*exports.waypoints(route_m), return_home()]
    file = exports.write_plan(folder / "usual.plan", "ardupilot", items)
    mission, logs = folder / "usual.yaml", folder / "flights"
    il_fly.init(file, mission)

    rows, laps_j, predicted = [], list[float](), ""
    for number in range(_ROUNDS + 1):
        if number:
            il_fly.learn(logs, mission=mission)
            exported = il_fly.export(logs, file := folder / f"round_{number}.waypoints")
            predicted = f"{exported.mission_energy_j / 1e3:.1f}"
        whole, lap = fly_file("ardupilot", file, folder / f"flight_{number}", logs)
        laps_j.append(lap.energy_j)
        rows.append(
            (
                f"After round {number}" if number else "As it came",
                f"{top_mps(lap):.1f}",
                f"{lap.energy_j / 1e3:.1f}",
                f"{100 * (1 - lap.energy_j / laps_j[0]):.1f} %" if number else "",
                f"{whole.energy_j / 1e3:.1f}",
                predicted,
            )
        )
    failures = ["two rounds saved too little"] * (laps_j[2] > (1 - _LEAST_SAVED) * laps_j[0])
    failures += ["a round went backward"] * any(b > (1 + _NOISE) * a for a, b in pairwise(laps_j))
    return Findings(table(_HEADINGS, rows), failures)
