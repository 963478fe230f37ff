"""Zones: a detour's energy against IPOPT's, and the time to check and plan among many."""

import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import yaml

from benchmarks.optimal import best_past
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_airspace
from il_fly.model.motion import Power, Segments
from il_fly.planning.speeds import plan_speeds
from il_fly.route.geodesy import to_geodetic
from il_fly.route.line import Line
from testbed.manual import table
from testbed.plants import VEHICLES, line_through, true_power

_KINDS = ("circle", "building", "low wall")
_FIRST_SEED, _SEEDS = 500, 8  # nothing was tuned on these
_ROUTES = {
    "one leg": [[0, 0], [10_000, 0]],
    "a square": [[0, 0], [2500, 0], [2500, 2500], [0, 2500], [0, 30]],
}
_HOPELESS = 1.25  # IPOPT improves a start by up to an eighth
_ORIGIN = (47.4, 8.5)


def _best_speeds(line: Line, power: Power, limits: Limits) -> Profile:
    ceiling_mps = fastest_within(line, limits.max_mps, limits)
    return Profile.plain(line, plan_speeds(line, power, ceiling_mps, limits))


def excess_percent(kind: str, seed: int) -> float:
    """The energy of a detour at its best speeds, above IPOPT's at the same clearance."""
    random = np.random.default_rng(seed)
    airframe, limits = list(VEHICLES.values())[seed % len(VEHICLES)]
    power = true_power(airframe, tuple(random.normal(0, 3, 2) * (seed // len(VEHICLES) % 2)))
    length_m, radius_m, top_m = random.uniform(120, 400), 0.0, 1e4
    half_m = random.uniform((1, 5), (20, 50))
    if kind == "low wall":
        half_m[1], top_m = 2 * half_m[1], random.uniform(20, 32)
    elif kind == "circle":
        half_m, radius_m = np.zeros(2), random.uniform(5, 35)
    centre_m = random.uniform((0.35, -0.8), (0.65, 0.8)) * (length_m, half_m[1] + radius_m)
    zone = {"polygon": (centre_m + half_m * [(-1, -1), (1, -1), (1, 1), (-1, 1)]).tolist()}
    zone = {"circle": centre_m.tolist(), "radius_m": radius_m} if radius_m else zone
    mission = Mission.model_validate(
        {
            "path": {"points": [(0, 0), (length_m, 0)], "height_m": 20, "detour": True},
            "speed": vars(limits),
            "keep_out": [zone | {"top_m": top_m}],
        }
    )

    def apart_m2(north: Any, east: Any, down: Any) -> Any:
        beyond = (
            casadi.fabs(north - centre_m[0]) - half_m[0],
            casadi.fabs(east - centre_m[1]) - half_m[1],
        )
        return sum(casadi.fmax(part, 0) ** 2 for part in (*beyond, -down - top_m))

    # IPOPT finds only the nearest optimum, so it starts from each side and from over the top too.
    (north_m, east_m), (long_m, wide_m) = centre_m, half_m + radius_m + 4
    ways = [(east_m + wide_m, 20), (east_m - wide_m, 20), *[(0, top_m + 4)] * (top_m < 100)]
    starts = [
        line_through(
            [(0, 0, 20), (north_m - long_m, *way), (north_m + long_m, *way), (length_m, 0, 20)]
        )
        for way in ways
    ]
    profiles = [_best_speeds(line, power, limits) for line in (mission.line, *starts)]
    energies_j = [Segments(each.line).energy_j(power, each.v_mps) for each in profiles]
    best_j = []
    for start, energy_j in zip(profiles, energies_j, strict=True):
        with contextlib.suppress(RuntimeError):
            if energy_j < _HOPELESS * energies_j[0]:
                best_j += [
                    best_past(start, power, limits, apart_m2, mission.clearance_m + radius_m)
                ]
    return 100 * (energies_j[0] / min(best_j) - 1)


def _among_zones(points: list[list[int]], count: int) -> dict[str, Any]:
    """Masts and sheds of 4 to 15 m, scattered 60 m to each side of a route of 10 km."""
    random, line = np.random.default_rng(count), line_through(points)
    places_m = line.ned_m[random.integers(300, len(line.ned_m) - 300, 2 * count), :2]
    places_m += random.normal(0, 60, places_m.shape)
    clear = np.linalg.norm(places_m[:, None] - points, axis=2).min(axis=1) > 40
    zones = [
        {"circle": at_m.tolist(), "radius_m": size_m}
        if i % 2
        else {"polygon": (at_m + size_m * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])).tolist()}
        for i, at_m in enumerate(places_m[clear][:count])
        for size_m in [random.uniform(4, 15)]
    ]
    return {"path": {"points": points, "detour": True}, "keep_out": zones}


def _planned(content: dict[str, Any]) -> tuple[float, float]:
    started_s = time.process_time()
    check_airspace(mission := Mission.model_validate(content))
    assert mission.clearance_m > 0.5
    return time.process_time() - started_s, mission.detour_m


def _fenced(count: int) -> dict[str, Any]:
    """A survey of 10 km with small fences between its rows."""
    points = [[500 * ((row + end) % 2), 40 * row] for row in range(19) for end in (0, 1)]
    random = np.random.default_rng(count)
    centres_m = np.column_stack(
        [random.uniform(20, 480, count), 20 + 40 * random.integers(0, 18, count)]
    )
    corners_m = centres_m[:, None] + 5 * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
    corners = np.stack(to_geodetic(corners_m[..., 0], corners_m[..., 1], _ORIGIN), axis=2).tolist()
    fences = [{"inclusion": False, "corners": each} for each in corners]
    return {"path": {"points": points, "origin": list(_ORIGIN)}, "plan": {"fences": fences}}


def _check_s(content: dict[str, Any]) -> float:
    """The CPU time of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "m.yaml")).write_text(yaml.safe_dump(content))
        before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [sys.executable, "-m", "il_fly", "check", path], check=True, capture_output=True
        )
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s


def costs() -> str:
    _planned(_among_zones(_ROUTES["one leg"], 50))  # loads the libraries
    rows = []
    for name, points in _ROUTES.items():
        for count in (20, 200, 2000):
            seconds, detour_m = _planned(content := _among_zones(points, count))
            rows.append((name, count, f"{detour_m:.0f}", seconds, _check_s(content)))
    fenced = ", ".join(f"{_check_s(_fenced(n)):.1f} s with {n:,}" for n in (1, 1000, 10_000))
    headings = ("10 km in", "Zones", "Detours, m", "Planning, s", "`il-fly check`, s")
    return f"{table(headings, rows)}\n\n`il-fly check` on a survey among fence polygons: {fenced}."


def measure() -> str:
    seeds = range(_FIRST_SEED, _FIRST_SEED + _SEEDS)
    excess = {kind: [excess_percent(kind, seed) for seed in seeds] for kind in _KINDS}
    rows = [(kind, len(each), float(np.median(each)), max(each)) for kind, each in excess.items()]
    headings = ("Blocked by a", "Cases", "Above IPOPT, median, %", "Worst, %")
    return f"{table(headings, rows)}\n\n{costs()}"
