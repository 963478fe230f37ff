"""The free line: learned from noisy laps and scored against IPOPT, and the time to plan it."""

import time
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.optimal import Optimum, best_in_tube
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.methods import Settings
from il_fly.model.model import Model
from il_fly.model.motion import Power, Segments
from il_fly.planning.line.checker import faults
from il_fly.planning.line.margin import proven_margin
from il_fly.planning.line.solver import NoLine, plan_line
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line
from testbed import random_routes
from testbed.campaign import fly_campaign
from testbed.flying import World
from testbed.manual import table
from testbed.plants import VEHICLES, true_power

_SHAPES = (random_routes.polygon, random_routes.survey, random_routes.curve, random_routes.hairpins)
_RADII_M = (2.5, 5.0, 10.0)
_WEATHERS = {"calm": (0.0, 0.0), "wind": (5.0, 1.0)}  # the wind, and its gusts
_FIRST_SEED, _SEEDS = 9000, 2  # nothing was tuned on these
_ANY_ROUTES = range(8000, 8350)
_LAPS_BEFORE = 5
_LENGTHS_KM = (1, 5, 50)


class Case(NamedTuple):
    """Energies are per cent above IPOPT's, all by the true model."""

    shape: str
    radius_m: float
    weather: str
    drawn: float
    """The best speeds on the drawn line."""
    solver: float
    """The product's solver, told the true model."""
    sixth: float
    margin_m: float
    nearest_m: float
    """To the wall, of any lap flown."""
    solver_s: float
    optimum: Optimum


def _cpu_s(work: Callable[[], object], times: int = 3) -> float:
    spans_s = []
    for _ in range(times):
        started_s = time.process_time()
        work()
        spans_s.append(time.process_time() - started_s)
    return float(np.median(spans_s))


def _as_drawn(line: Line, power: Power, limits: Limits) -> Profile:
    ceiling_mps = fastest_within(line, limits.max_mps, limits)
    return Profile.plain(line, plan_speeds(line, power, ceiling_mps, limits))


def _case(seed: int, shape: Callable, radius_m: float, weather: str) -> Case:
    random = np.random.default_rng(seed)
    drawn = random_routes.level_line(shape(random), radius_m, random.uniform(0, 2 * np.pi))
    airframe, limits = list(VEHICLES.values())[(seed + seed // len(VEHICLES)) % len(VEHICLES)]
    speed_mps, gust_mps = _WEATHERS[weather]
    world = World(airframe, seed, (speed_mps, 0.0), gust_mps)
    done = fly_campaign(world, drawn, limits, _LAPS_BEFORE + 1, Settings(free_line=True))
    margin_m = float(proven_margin(done.laps[:_LAPS_BEFORE], drawn).at_points_m.max())

    truth = true_power(airframe, world.wind_mps, gust_mps)
    start = _as_drawn(drawn, truth, limits)
    optimum = best_in_tube(start, truth, limits, margin_m)
    told = plan_line(drawn, truth, limits, margin_m, start=start)
    energies_j = [
        Segments(each.line).energy_j(truth, each.v_mps)
        for each in (start, told, done.profiles[_LAPS_BEFORE])
    ]
    best_j = optimum.energy_j
    if best_j > min(energies_j):  # a poorer local optimum would flatter us
        best_j = min(best_j, best_in_tube(told, truth, limits, margin_m).energy_j)
    above = (100 * (energy_j / best_j - 1) for energy_j in energies_j)
    nearest_m = min(float(lap.clearance_m[1].min()) for lap in done.laps)
    solver_s = _cpu_s(lambda: plan_line(drawn, truth, limits, margin_m, start=start))
    return Case(shape.__name__, radius_m, weather, *above, margin_m, nearest_m, solver_s, optimum)


def _laps(cases: list[Case]) -> str:
    groups = {shape.__name__: ("shape", shape.__name__) for shape in _SHAPES}
    groups |= {f"{radius_m:g} m tube": ("radius_m", radius_m) for radius_m in _RADII_M}
    groups |= {weather: ("weather", weather) for weather in _WEATHERS}
    chosen = {name: [c for c in cases if getattr(c, k) == v] for name, (k, v) in groups.items()}
    rows = []
    for name, some in (chosen | {"**all**": cases}).items():
        drawn, solver, sixth, margin_m, nearest_m = np.array([case[3:8] for case in some]).T
        middles = (float(np.median(column)) for column in (drawn, solver, sixth))
        rows.append((name, len(some), *middles, sixth.max(), margin_m.max(), nearest_m.min()))
    headings = ("Cases", "Count", "Drawn line", "Solver, told the model", "Lap 6", "Lap 6, worst")
    return table((*headings, "Widest margin, m", "Nearest the wall, m"), rows)


def _against_ipopt(cases: list[Case]) -> str:
    ours_s = np.array([case.solver_s for case in cases])
    rows = [("il-fly", 1e3 * ours_s.mean(), "", "", "")]
    for name, field in (("IPOPT", "whole_s"), ("IPOPT, without building derivatives", "solving_s")):
        theirs_s = np.array([getattr(case.optimum, field) for case in cases])
        times = (theirs_s.sum() / ours_s.sum(), *np.percentile(theirs_s / ours_s, (50, 0)))
        rows.append((name, 1e3 * theirs_s.mean(), *(f"{ratio:.1f}" for ratio in times)))
    rows = [(name, f"{ms:.0f}", *rest) for name, ms, *rest in rows]
    return table(("Solver", "Mean, ms", "Times ours: in all", "median case", "closest case"), rows)


def _long_routes() -> str:
    airframe, limits = VEHICLES["quad"]
    site = random_routes.level_line(random_routes.polygon(np.random.default_rng(_FIRST_SEED)), 5)
    done = fly_campaign(World(airframe, _FIRST_SEED, (3.0, 0.0), 0.6), site, limits, 4)
    power = Model.of(done.updates[-1].fit.aircraft).in_wind((3.0, 0.0)).power
    rows = []
    for km in _LENGTHS_KM:
        headings_rad = np.random.default_rng(km).uniform(-2, 2, 10 * km).cumsum()
        legs_m = 100 * np.column_stack([np.cos(headings_rad), np.sin(headings_rad)])
        drawn = random_routes.level_line(np.vstack([(0, 0), legs_m.cumsum(axis=0)]), 5)
        rows.append((km, *(f"{1e3 * s / km:.0f}" for s in _planning_s(drawn, power, limits))))
    return table(("Route, km", "Line and speeds", "The check", "Speeds again, same line"), rows)


def _planning_s(drawn: Line, power: Power, limits: Limits) -> list[float]:
    free = plan_line(drawn, power, limits)
    assert not faults(free, drawn, limits)
    return [
        _cpu_s(lambda: plan_line(drawn, power, limits)),
        _cpu_s(lambda: faults(free, drawn, limits)),
        _cpu_s(lambda: _as_drawn(free.line, power, limits)),
    ]


def _any_routes() -> str:
    unsolved = unfit = 0
    for problem in map(random_routes.any_problem, _ANY_ROUTES):
        drawn, limits, margin_m = problem.drawn, problem.limits, problem.margin_m
        try:
            free = plan_line(drawn, problem.power, limits, margin_m)
        except NoLine:
            unsolved += 1
        else:
            unfit += bool(faults(free, drawn, limits, margin_m=margin_m))
    return (
        f"Of {len(_ANY_ROUTES)} random routes, with hills, tapering tubes, duties and loops, the "
        f"solver found no line for {unsolved}, and the checker refused {unfit}."
    )


def measure() -> str:
    kinds = list(product(_SHAPES, _RADII_M, _WEATHERS, range(_SEEDS)))
    cases = [_case(seed, *kind[:-1]) for seed, kind in enumerate(kinds, _FIRST_SEED)]
    return "\n\n".join(
        [
            "Per cent above IPOPT's optimum, as medians unless marked worst:",
            _laps(cases),
            "CPU time on the same problems:",
            _against_ipopt(cases),
            "CPU milliseconds a kilometre, with a learned aircraft and a corner every 100 m:",
            _long_routes(),
            _any_routes(),
        ]
    )
