"""Fits real flights at 4 to 8 m/s, and predicts those at 10 and 12 m/s from their motion alone."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.tables import table, verdict
from il_fly.laps.lap import Lap
from il_fly.learning.fit import fit_power
from il_fly.learning.motion import Motion
from il_fly.logbook.folder import Folder
from il_fly.logbook.laps import log_files, read_logbook
from il_fly.mission.file import load_mission

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def predictions(data: Path) -> list[tuple[Lap, float, float]]:
    """Each fast lap, its set speed, and its predicted energy."""
    with (data / "m100_expected.csv").open() as file:
        set_mps = {row["file"]: float(row["set_speed_mps"]) for row in csv.DictReader(file)}
    folder = Folder(data / "m100")
    laps = read_logbook(folder, load_mission(folder.mission), log_files(folder)).laps
    fit = fit_power([lap for lap in laps if set_mps[lap.file] <= 8])
    # The flights are from many days, so the best guess of another day's wind is their mean.
    wind_mps = np.mean([model.wind_mps for model in fit.lap_models], axis=0)
    model, found = replace(fit.model, wind_mps=tuple(wind_mps)), []
    for lap in (lap for lap in laps if set_mps[lap.file] > 8):
        power_w = model(Motion(*lap.flown.v_mps.T, *lap.a_mps2.T, lap.along_m))
        found.append((lap, set_mps[lap.file], float(np.trapezoid(power_w, lap.flown.t_s))))
    return found


def measure() -> str | None:
    if not DATA.is_dir():
        return None
    rows = [
        (
            lap.file,
            f"{set_mps:g}",
            lap.energy_j / 1e3,
            energy_j / 1e3,
            100 * (energy_j / lap.energy_j - 1),
        )
        for lap, set_mps, energy_j in sorted(predictions(DATA), key=lambda row: row[1])
    ]
    error = np.mean([abs(row[-1]) for row in rows])
    headings = ("Flight", "Set speed, m/s", "Measured, kJ", "Predicted, kJ", "Error, %")
    return (
        f"{table(headings, rows)}\n\nMean absolute error: {error:.2f} %. Within the aim of 3 %: "
        f"{verdict(error <= 3)}."
    )
