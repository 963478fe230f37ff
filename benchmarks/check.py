"""How long `check --aircraft` takes to answer for a large plan."""

import compileall
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import il_fly
from il_fly.mission.file import load_mission, save_mission
from il_fly.waypoints.commands import return_home
from testbed.exports import learned_aircraft, waypoints, write_plan
from testbed.manual import table

_WAYPOINTS, _ROW = 500, 20


def measure() -> str:
    compileall.compile_dir(Path(il_fly.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        aircraft = learned_aircraft(folder / "logs")
        for autopilot in "px4", "ardupilot":
            for apart_m in 10, 30:
                mission = _survey(folder, autopilot, apart_m)
                length_km = load_mission(mission).shape.length_m / 1e3
                spent_s = statistics.median(_check_s(mission, aircraft) for _ in range(3))
                rows.append((autopilot, apart_m, f"{length_km:.0f}", spent_s))
    return table(("Autopilot", "Waypoints apart, m", "Route, km", "Processor seconds"), rows)


def _survey(folder: Path, autopilot: str, apart_m: float) -> Path:
    rows = (divmod(number, _ROW) for number in range(_WAYPOINTS))
    points_m = [(apart_m * (_ROW - 1 - k if row % 2 else k), 25 * row) for row, k in rows]
    plan = write_plan(folder / "survey.plan", autopilot, [*waypoints(points_m), return_home()])
    il_fly.init(plan, file := folder / "survey.yaml", overwrite=True)
    save_mission(file, load_mission(file).changed(battery={"capacity_mah": 5000}))
    return file


def _check_s(mission: Path, aircraft: Path) -> float:
    command = [sys.executable, "-m", "il_fly", "check", mission, "--aircraft", aircraft]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
