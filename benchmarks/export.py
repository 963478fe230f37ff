"""How long `il-fly export` takes on plans of 500 waypoints, and to split one of 1,000."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from il_fly.autopilots import FIRMWARES
from il_fly.waypoints.commands import return_home
from testbed import exports
from testbed.manual import table

_COUNT = np.arange(500)
ROUTES = {
    "500 waypoints: survey rows, 30 km": exports.rows_m(250, 100, 20),
    "500 waypoints: a winding track, 5 km": np.column_stack(
        [8.0 * _COUNT, 60 * np.sin(_COUNT / 12)]
    ),
    "500 waypoints: any turns, 25 km": np.random.default_rng(1).normal(10, 38, (500, 2)).cumsum(0),
}
_SPLIT = "1,000 waypoints: camera rows, 77 km, with --split"
_MOST_S, _MOST_MB = 10.0, 400.0


def measure() -> str:
    """The whole command's processor time and memory, from its start; the least of two runs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        aircraft = exports.learned_aircraft(folder / "logs")
        rows = [[route, *_cells(route, folder, aircraft)] for route in (*ROUTES, _SPLIT)]
    names = (f"{firmware.name}, {unit}" for firmware in FIRMWARES.values() for unit in ("s", "MB"))
    return table(["Plan", *names], rows)


def _cells(route: str, folder: Path, aircraft: Path) -> Iterator[str]:
    if splits := route == _SPLIT:
        items = exports.photo_rows(500, 150, 4, (50, -1000))
    else:
        items = [*exports.waypoints(ROUTES[route]), return_home()]
    for autopilot in FIRMWARES:
        plan = exports.write_plan(folder / "in.plan", autopilot, items)
        mission = exports.write_mission(plan, edit={"battery": {"capacity_mah": 6000}})
        flags = ["--mission", mission, "--aircraft", aircraft, *["--split"] * splits]
        seconds, megabytes, parts = min(_run(flags, folder) for _ in range(2))
        if splits and (seconds > _MOST_S or megabytes > _MOST_MB):
            raise SystemExit(f"Splitting took {seconds:.1f} s and {megabytes:.0f} MB.")
        yield f"{seconds:.1f}{f' ({parts} parts)' * splits}"
        yield f"{megabytes:.0f}"


def _run(flags: list[Path | str], folder: Path) -> tuple[float, float, int]:
    command = [sys.executable, "-m", "il_fly", "export", *flags, "--json", "-o", "out.plan"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        assert process.stdout
        parts = json.load(process.stdout)["parts"]
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, len(parts)
