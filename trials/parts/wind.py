"""ArduCopter learns a route in one wind, and flies it on the next day in the opposite one."""

import math
import shutil
from functools import partial
from pathlib import Path
from typing import NamedTuple

from il_fly.mission.file import load_mission
from testbed.manual import table
from trials.autopilots import MISSIONS, boot
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.truth import distance_m

_MISSION = MISSIONS / "survey.yaml"
_WIND_MPS = (4.0, 0.0)  # along the survey's long legs
_LAPS = 5
_WIND_ERROR_MPS, _LEAST_SAVED = 1.0, 0.05


class _Day(NamedTuple):
    """Each list has an entry for each lap."""

    title: str
    wind_error_mps: list[float]
    energy_j: list[float]
    wall_m: list[float]
    profile: str | None
    trouble: str


def _fly(folder: Path, case: tuple[str, str, float, list[object]]) -> _Day:
    name, title, sign, flags = case
    wind_mps, own = (sign * _WIND_MPS[0], sign * _WIND_MPS[1]), folder / name
    if sign < 0:
        shutil.copytree(folder / "yesterday" / "logs", own / "logs")
    with boot("ardupilot", own, wind_mps=wind_mps) as bench:
        run = bench.fly(_MISSION, *flags)
    reported, tube = run.result.get("laps", []), load_mission(_MISSION).shape
    flown = [bench.lap(own / "logs" / lap["file"]) for lap in reported]
    return _Day(
        title,
        [math.dist(lap["wind_mps"] or (math.inf, 0), wind_mps) for lap in reported],
        [lap.energy_j for lap in flown],
        [float(tube.radius_m[0] - distance_m(lap.ned_m, tube.ned_m).max()) for lap in flown],
        run.result.get("profile"),
        run.ending if run.exit_code else "",
    )


def measure(folder: Path) -> Findings:
    """The second day is flown twice, each time from a copy of the first day's folder."""
    first = _fly(folder, ("yesterday", f"First day, lap {_LAPS}", 1, ["--laps", _LAPS]))
    if first.trouble:
        return Findings("The first day's flight failed.", [first.trouble])
    cases: list[tuple[str, str, float, list[object]]] = [
        ("kept", "Wind reversed, yesterday's profile", -1, ["--profile", first.profile]),
        ("adapted", "Wind reversed, the first lap of `run`", -1, []),
    ]
    kept, adapted = in_parallel(partial(_fly, folder), cases)
    days = [day for day in (first, kept, adapted) if day.energy_j]
    rows = [
        [day.title, day.energy_j[-1] / 1e3, max(day.wind_error_mps), min(day.wall_m)]
        for day in days
    ]
    text = table(
        ("Flight", "Energy, kJ", "Largest wind error, m/s", "Nearest to the wall, m"), rows
    )
    failures = [f"{day.title}: {day.trouble}" for day in (kept, adapted) if day.trouble]
    if failures:
        return Findings(text, failures)

    saved = 1 - adapted.energy_j[0] / kept.energy_j[0]
    for day in (first, adapted):
        failures += [f"{day.title}: the wind is wrong"] * (
            max(day.wind_error_mps) > _WIND_ERROR_MPS
        )
        failures += [f"{day.title}: it left the tube"] * (min(day.wall_m) < 0)
    failures += [f"adapting saved only {100 * saved:.1f} %"] * (saved < _LEAST_SAVED)
    return Findings(f"{text}\n\nAdapting saved {100 * saved:.1f} %.", failures)
