"""`run`'s whole flight, from arming to touchdown, against what `check --laps` predicts."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import yaml

import il_fly
from testbed.manual import table
from trials.autopilots import MISSIONS, boot
from trials.bench import Bench
from trials.parallel import in_parallel
from trials.parts import Findings
from trials.simulators.sitl import Sitl
from trials.truth import TrueTrack

_WITHIN = 0.05
_LEARNING_LAPS, _LAPS, _FAR_M = 5, 2, 1500.0
_WIND_MPS, _WIND = (0.0, 5.0), "5@270"
_OFF_THE_GROUND_M = 0.05
_VEHICLES = {"PX4": ("px4", False), "ArduCopter": ("ardupilot", False)}
_VEHICLES |= {"ArduCopter, 5 m/s": ("ardupilot", True)}
_ROUTE_M = np.array([(0, 0), (90, -50), (170, 10), (110, 70), (40, 55)])  # not learned on


def learn_aircraft(autopilot: str, folder: Path) -> Path:
    """From another route, in calm air."""
    with boot(autopilot, folder, own_log=False) as bench:
        bench.waits_for_plans = True
        if (run := bench.fly(MISSIONS / "survey.yaml", "--laps", _LEARNING_LAPS)).exit_code:
            raise RuntimeError(run.ending)
    return folder / "logs" / "aircraft.yaml"


def fly_whole(
    bench: Bench[Sitl], autopilot: str, aircraft: Path, away_m: float, wind: str | None
) -> tuple[il_fly.Checked, TrueTrack | str]:
    """The prediction, made first; and the flight, or how it failed."""
    mission, logs = bench.folder / f"{away_m:g}.yaml", bench.folder / f"logs_{away_m:g}"
    points = (_ROUTE_M + away_m * np.array([0.8, 0.6])).tolist()
    path = {"points": points, "closed": True, "height_m": 32, "approach_m": 2 * _FAR_M}
    path["origin"] = list(bench.vehicle.conditions.origin)
    mission.write_text(yaml.dump({"path": path, "sim": {"autopilot": autopilot}}))
    checked = il_fly.check(mission, aircraft=aircraft, laps=_LAPS, wind=wind)

    began_s, flags = bench.t_s, ("--wind", wind) if wind else ()
    run = bench.fly(mission, "--laps", _LAPS, "--logs", logs, "--aircraft", aircraft, *flags)
    if run.exit_code:
        return checked, run.ending
    track = bench.track().between(began_s, math.inf)
    down_s = track.t_s[track.ned_m[:, 2] < track.ned_m[0, 2] - _OFF_THE_GROUND_M][-1]
    return checked, track.between(track.t_s[track.armed][0], down_s)


def _fly(folder: Path, aircraft: dict[str, Path], name: str) -> list[list[str]]:
    (autopilot, windy), rows = _VEHICLES[name], []
    own, wind_mps = folder / str([*_VEHICLES].index(name)), _WIND_MPS if windy else (0.0, 0.0)
    with boot(autopilot, own, own_log=False, wind_mps=wind_mps) as bench:
        bench.waits_for_plans = True
        for away_m in (30.0, _FAR_M):
            said, flown = fly_whole(
                bench, autopilot, aircraft[autopilot], away_m, _WIND if windy else None
            )
            cells = [f"**Failed**: {flown}", *["—"] * 5]
            if isinstance(flown, TrueTrack):
                cells = _compared((said.flight_energy_j or 0) / 1e3, flown.energy_j / 1e3)
                cells += _compared(said.flight_duration_s or 0, flown.duration_s)
            rows.append([name, f"{away_m:,.0f}", *cells])
    return rows


def _compared(predicted: float, flown: float) -> list[str]:
    error = flown / predicted - 1
    mark = "**" * (abs(error) > _WITHIN)
    return [f"{predicted:.1f}", f"{flown:.1f}", f"{mark}{100 * error:+.1f}{mark}"]


def _learned(folder: Path, autopilot: str) -> Path:
    return learn_aircraft(autopilot, folder / autopilot)


def measure(folder: Path) -> Findings:
    """Near home and far from it."""
    keys = ("px4", "ardupilot")
    aircraft = dict(zip(keys, in_parallel(partial(_learned, folder), keys), strict=True))
    rows = [
        row for flown in in_parallel(partial(_fly, folder, aircraft), _VEHICLES) for row in flown
    ]
    headings = (
        "Autopilot",
        "From home, m",
        "Predicted, kJ",
        "Flown",
        "%",
        "Predicted, s",
        "Flown",
        "%",
    )
    return Findings(table(headings, rows), [" ".join(row) for row in rows if "**" in "".join(row)])
