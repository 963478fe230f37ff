"""How closely each autopilot keeps to its line, drawn or free, in calm air and in gusts."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from il_fly.arrays import Floats, norm
from il_fly.mission.file import load_mission
from testbed.manual import table
from trials.autopilots import MISSIONS, boot
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.truth import distance_m

_LAPS = 6
_LEAST_ROOM_M = 0.5
_FREE = {
    "path": {
        "points": [[0, 0], [110, 0], [130, 60], [50, 50], [0, 90]],
        "closed": True,
        "line": "free",
    },
    "tube": {"radius_m": 5.0},
}


class _Vehicle(NamedTuple):
    autopilot: str
    conditions: dict[str, Any]
    allowed_m: float
    """From its line, in the last lap."""


_VEHICLES = {
    "PX4": _Vehicle("px4", {}, 0.5),
    "ArduCopter": _Vehicle("ardupilot", {}, 0.5),
    "ArduCopter, gusty 6 m/s": _Vehicle("ardupilot", {"wind_mps": (-3, 5.2), "gust_mps": 1.2}, 1.0),
}


class _Flown(NamedTuple):
    row: list[str]
    failures: list[str]


def _logged_m(log: Path) -> tuple[Floats, Floats]:
    """North and east, of where the autopilot put the vehicle and of the line."""
    rows = np.genfromtxt(log, delimiter=",", names=True)
    at_m, line_m = (
        np.column_stack([rows[f"{prefix}north_m"], rows[f"{prefix}east_m"]])
        for prefix in ("", "line_")
    )
    return at_m, line_m


def _fly(folder: Path, case: tuple[str, bool]) -> _Flown:
    name, free = case
    vehicle, own = _VEHICLES[name], folder / f"{[*_VEHICLES].index(name)}_{free:d}"
    route = "five legs, free line, 5 m tube" if free else "`figure8`, drawn line, 2.5 m tube"
    mission = own / "mission.yaml" if free else MISSIONS / "figure8.yaml"
    with boot(vehicle.autopilot, own, own_log=False, **vehicle.conditions) as bench:
        if free:
            mission.write_text(yaml.dump(_FREE))
        run = bench.fly(mission, "--laps", _LAPS)
    if sum(lap["used"] for lap in run.result.get("laps", ())) < _LAPS:
        return _Flown([name, route, *["—"] * 4], [f"{name}, {route}: {run.ending}"])

    logged = [_logged_m(log) for log in sorted(own.glob("logs/lap_*.csv"))]
    off_m = [float(norm(at_m - line_m).max()) for at_m, line_m in logged]
    laps, tube = bench.laps(), load_mission(mission).shape
    truly_m = distance_m(laps[-1].ned_m[:, :2], logged[-1][1]).max()
    wall_m = tube.radius_m[0] - max(distance_m(lap.ned_m, tube.ned_m).max() for lap in laps)
    faults = [f"{off_m[-1]:.2f} m from its line"] * (off_m[-1] > vehicle.allowed_m)
    faults += [f"{wall_m:.2f} m from the wall"] * int(wall_m < _LEAST_ROOM_M)
    figures = [f"{figure:.2f}" for figure in (off_m[-1], max(off_m), truly_m, wall_m)]
    return _Flown([name, route, *figures], [f"{name}, {route}: {fault}" for fault in faults])


def measure(folder: Path) -> Findings:
    """The largest errors, by the autopilot's position and by the simulator's truth."""
    cases = [(name, free) for name in _VEHICLES for free in (False, True)]
    flown = list(in_parallel(partial(_fly, folder), cases))
    headings = (
        *("Autopilot", "Route", f"Off the line in lap {_LAPS}, m", "In any lap, m"),
        *(f"Truly, in lap {_LAPS}, m", "Truly nearest to the wall, m"),
    )
    failures = [failure for one in flown for failure in one.failures]
    return Findings(table(headings, [one.row for one in flown]), failures)
