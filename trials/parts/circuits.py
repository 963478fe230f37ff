"""Laps on a free line, and laps that do not stop."""

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from il_fly.mission.file import load_mission
from testbed.manual import table
from trials.autopilots import AUTOPILOTS, boot
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.truth import distance_m

_LAPS = 6
_LEAST_ROOM_M, _LEAST_SAVED = 0.5, 0.03
_PENTAGON = [[0, 0], [60, -10], [90, 35], [45, 70], [-5, 45]]
_CIRCUIT_M, _TURN_M = 400.0, 25.0


def _oval() -> list[list[float]]:
    """Two straights and two half circles, begun in the middle of a straight."""
    half_m = (_CIRCUIT_M - math.tau * _TURN_M) / 4
    angles_rad = [math.pi * step / 16 for step in range(17)]
    turn = [[half_m + _TURN_M * math.sin(a), _TURN_M * (1 - math.cos(a))] for a in angles_rad]
    return [[0, 0], *turn, *([-north_m, 2 * _TURN_M - east_m] for north_m, east_m in turn)]


def _mission(points: Any, radius_m: float, line: str) -> dict[str, Any]:
    return {
        "path": {"points": points, "closed": True, "line": line},
        "tube": {"radius_m": radius_m},
    }


_FLIGHTS: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "drawn": (_mission(_PENTAGON, 5.0, "drawn"), ()),
    "free": (_mission(_PENTAGON, 5.0, "free"), ()),
    "stopping": (_mission(_oval(), 2.5, "drawn"), ()),
    "non-stop": (_mission(_oval(), 2.5, "drawn"), ("--non-stop",)),
}
_PAIRS = {
    "A pentagon in a 5 m tube: drawn line, then free": ("drawn", "free"),
    "A 400 m oval in a 2.5 m tube: stopping, then `--non-stop`": ("stopping", "non-stop"),
}


class _Flown(NamedTuple):
    energy_j: float
    wall_m: float
    """By the autopilot's own estimate, which is all that it can be steered by."""
    true_wall_m: float
    trouble: str = ""


def _fly(folder: Path, case: tuple[str, str]) -> _Flown:
    (content, flags), own = _FLIGHTS[case[1]], folder / "_".join(case)
    with boot(case[0], own, own_log=False) as bench:
        (own / "mission.yaml").write_text(yaml.dump(content))
        run = bench.fly(own / "mission.yaml", "--laps", _LAPS, *flags)
    if run.exit_code:
        return _Flown(math.nan, math.nan, math.nan, f"{case}: {run.ending}")
    laps, tube = bench.laps(), load_mission(own / "mission.yaml").shape
    off_m = max(distance_m(lap.estimate_m, tube.ned_m).max() for lap in laps)
    true_off_m = max(distance_m(lap.ned_m, tube.ned_m).max() for lap in laps)
    # The last lap of all ends in a stop, so the one before it is compared.
    return _Flown(laps[-2].energy_j, tube.radius_m[0] - off_m, tube.radius_m[0] - true_off_m)


def measure(folder: Path) -> Findings:
    """Each beside the same route flown plainly."""
    cases = [(autopilot, name) for autopilot in AUTOPILOTS for name in _FLIGHTS]
    flown = dict(zip(cases, in_parallel(partial(_fly, folder), cases, 3), strict=True))
    rows, failures = [], [one.trouble for one in flown.values() if one.trouble]
    for title, names in _PAIRS.items():
        for autopilot, vehicle in AUTOPILOTS.items():
            plain, better = (flown[autopilot, name] for name in names)
            saved = 1 - better.energy_j / plain.energy_j
            figures = (plain.energy_j / 1e3, better.energy_j / 1e3, f"{100 * saved:.1f}")
            rows.append([title, vehicle.name, *figures, better.wall_m, better.true_wall_m])
            if better.wall_m < (_LEAST_ROOM_M if "free" in names else 0) or better.true_wall_m < 0:
                failures.append(f"{vehicle.name}, {names[1]}: too near the wall")
            if saved < (0 if "free" in names else _LEAST_SAVED):
                failures.append(f"{vehicle.name}, {names[1]}: it saved {100 * saved:.1f} %")
    headings = (
        "Route",
        "Autopilot",
        "Plain, kJ",
        "Then, kJ",
        "Saved, %",
        "To the wall, m",
        "In truth, m",
    )
    return Findings(table(headings, rows), failures)
