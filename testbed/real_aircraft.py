"""Real flights of a DJI Matrice 100, each predicted from the others."""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import il_fly
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import log_files, read_logbook
from il_fly.mission.file import load_mission
from il_fly.model.fit import fit_flights
from il_fly.model.model import Estimate, Model
from il_fly.planning.unflown import planned_lap


class HeldOut(NamedTuple):
    file: str
    set_mps: float
    measured_j: float
    predicted: Estimate

    @property
    def error_percent(self) -> float:
        return 100 * (self.predicted.energy_j / self.measured_j - 1)

    @property
    def held(self) -> bool:
        return self.predicted.low_j <= self.measured_j <= self.predicted.high_j


def held_out(data: Path) -> list[HeldOut]:
    """As `check --aircraft` predicts: the aircraft is learned from the other logs with no mission,
    and the route is `init`'s from this one, with its set speed as the limit."""
    folder, found = Folder(data / "m100"), []
    flights = read_logbook(folder, None, log_files(folder)).flights
    with (data / "m100_expected.csv").open() as file, tempfile.TemporaryDirectory() as scratch:
        for row in csv.DictReader(file):
            name, set_mps = row["file"], float(row["set_speed_mps"])
            il_fly.init(folder.path / name, route := Path(scratch, f"{name}.yaml"))
            mission = load_mission(route)
            others = fit_flights([flight for flight in flights if flight.file != name])
            limits = replace(mission.limits, max_mps=set_mps)
            lap = planned_lap(model := Model.of(others.aircraft), mission.line, limits)
            found.append(HeldOut(name, set_mps, float(row["lap_energy_j"]), lap.energy(model)))
    return found
