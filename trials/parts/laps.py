"""Six laps of each example mission, on each autopilot, and on ArduCopter in a gusty wind."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from il_fly.mission.file import load_mission
from testbed.manual import table
from trials.autopilots import MISSIONS, boot
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.truth import distance_m

LAPS = 6
_VEHICLES: dict[str, tuple[str, dict[str, Any]]] = {
    "PX4, `SIH_KDV` 0.25": ("px4", {"parameters": {"SIH_KDV": 0.25}}),
    "PX4, default drag": ("px4", {}),
    "ArduCopter": ("ardupilot", {}),
    "ArduCopter, gusty 6 m/s": ("ardupilot", {"wind_mps": (4.24, 4.24), "gust_mps": 1.2}),
}


class _Flown(NamedTuple):
    row: list[str]
    failures: list[str]


def _fly(folder: Path, case: tuple[str, str]) -> _Flown:
    vehicle, name = case
    autopilot, conditions = _VEHICLES[vehicle]
    mission, own = MISSIONS / f"{name}.yaml", folder / f"{[*_VEHICLES].index(vehicle)}_{name}"
    with boot(autopilot, own, own_log=False, **conditions) as bench:
        run = bench.fly(mission, "--laps", LAPS)
    if run.exit_code:
        return _Flown([vehicle, f"`{name}`", *["—"] * 6], [f"{vehicle}, {name}: {run.ending}"])

    laps, tube = bench.laps(), load_mission(mission).shape
    off_m = max(distance_m(lap.ned_m, tube.ned_m).max() for lap in laps)
    level_m = max(distance_m(lap.estimate_m[:, :2], tube.ned_m[:, :2]).max() for lap in laps)
    height_m = max(abs(lap.estimate_m[:, 2] - tube.ned_m[0, 2]).max() for lap in laps)
    first_j, last_j = laps[0].energy_j, laps[-1].energy_j
    figures = [f"{first_j / 1e3:.1f}", f"{last_j / 1e3:.1f}", f"{100 * (1 - last_j / first_j):.0f}"]
    faults = ["it left the tube"] * int(off_m > tube.radius_m[0])
    faults += ["the last lap cost more than the first"] * int(last_j > first_j)
    return _Flown(
        [vehicle, f"`{name}`", *figures, f"{level_m:.2f}", f"{height_m:.2f}", f"{off_m:.2f}"],
        [f"{vehicle}, {name}: {fault}" for fault in faults],
    )


def measure(folder: Path) -> Findings:
    """Energy and errors, from the simulator's truth."""
    cases = [(vehicle, name) for vehicle in _VEHICLES for name in ("figure8", "survey")]
    flown = list(in_parallel(partial(_fly, folder), cases))
    headings = (
        *("Autopilot", "Mission", "Lap 1, kJ", f"Lap {LAPS}, kJ", "Saved, %"),
        *("Sideways, m", "Height error, m", "Both, in truth, m"),
    )
    failures = [failure for one in flown for failure in one.failures]
    return Findings(table(headings, [one.row for one in flown]), failures)
