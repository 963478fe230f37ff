"""How long `il-fly export` takes on plans of 500 waypoints."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import il_fly
from il_fly.waypoints.commands import return_home
from il_fly.waypoints.plan import AUTOPILOT_NAMES
from testbed import exports
from testbed.manual import table

_COUNT = np.arange(500)
ROUTES = {
    "Survey rows, 30 km": exports.rows_m(250, 100, 20),
    "A winding track, 5 km": np.column_stack([8.0 * _COUNT, 60 * np.sin(_COUNT / 12)]),
    "Turns of any angle, 25 km": np.random.default_rng(1).normal(10, 38, (500, 2)).cumsum(axis=0),
}


def measure() -> str:
    """The whole command's processor time, from its start; the least of three runs."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        aircraft = exports.learned_aircraft(folder / "logs")
        for route, points_m in ROUTES.items():
            row = [route]
            for autopilot in ("px4", "ardupilot"):
                items = [*exports.waypoints(points_m), return_home()]
                plan = exports.write_plan(folder / "in.plan", autopilot, items)
                il_fly.init(plan, folder / "mission.yaml", radius_m=5, overwrite=True)
                row.append(f"{min(_seconds(folder, aircraft) for _ in range(3)):.1f}")
            rows.append(row)
    return table(["500 waypoints", *(f"{name}, s" for name in AUTOPILOT_NAMES.values())], rows)


def _seconds(folder: Path, aircraft: Path) -> float:
    flags = (
        "--mission",
        folder / "mission.yaml",
        "--aircraft",
        aircraft,
        "-o",
        folder / "out.plan",
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-m", "il_fly", "export", *flags], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
