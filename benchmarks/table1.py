"""The paper's Table 1: its plant, its guidance and its χ, with no noise and no stop at the end."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.optimal import paper_in_tube, paper_on_line
from benchmarks.tables import table, verdict
from il_fly.arrays import Floats
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.laps.lap import cut_laps
from il_fly.laps.track import Track
from il_fly.learning import paper
from il_fly.methods import Settings
from il_fly.mission.file import load_mission
from il_fly.planning.update import learn_lesson
from il_fly.sim.airframes import Cubic
from il_fly.tube.line import Line

POINTS, START_MPS, MAX_MPS = 10_000, 4.0, 20.0
PAPER_GAPS = {1: 5.56, 3: 2.50, 5: 1.25, 10: 0.72, 20: 0.32}
SQP_KNOTS = 12
_STEP_S = 0.1
_CHI = Settings("paper", chi_a=1, chi_b=10)
_SETTLED = 1e-3
_AIMS = (0, 100, 20)  # for each time in `Learning`


def paper_line() -> Line:
    mission = load_mission(Path(__file__).parent.parent / "missions" / "paper.yaml")
    return Line.inside(mission.shape, POINTS)


def plant(line: Line, tau_per_s: float) -> Callable[[Floats], Track]:
    """Flies speeds with the paper's pace and PD terms alone. Vectors are north + i east."""
    points, ways = ((rows[:, :2] @ (1, 1j)).tolist() for rows in (line.ned_m, line.direction))
    spacing_m, length_m, last = float(line.step_m.mean()), line.length_m, len(ways) - 1
    gains, kept = Gains(), math.exp(-tau_per_s * _STEP_S)

    def fly(v_star_mps: Floats) -> Track:
        p, v, i, rows = points[0], START_MPS * ways[0], 0, []
        while True:
            for _ in range(2):
                along_m = ((p - points[i]) / ways[i]).real
                i = min(max(i + round(along_m / spacing_m), 0), last)
            off_m = (p - points[i]) / ways[i]
            rows.append((p, v, i * spacing_m + off_m.real))
            if rows[-1][2] >= length_m:
                break
            pace_mps = float(v_star_mps[i])
            gain_per_s = error_gain_per_s(gains, pace_mps, abs(off_m.imag), math.inf)
            across_mps = -gain_per_s * off_m.imag - gains.kd * (v / ways[i]).imag
            command = complex(pace_mps, across_mps) * ways[i]
            command /= max(abs(command) / MAX_MPS, 1)
            p += command * _STEP_S + (v - command) * (1 - kept) / tau_per_s
            v = command + (v - command) * kept
        places, velocities, l_m = np.array(rows).T
        t_s = _STEP_S * np.arange(len(rows))
        t_s[-1] -= _STEP_S * ((l_m[-1] - length_m) / (l_m[-1] - l_m[-2])).real
        ned_m = np.column_stack([places.real, places.imag, np.full(len(t_s), line.ned_m[0, 2])])
        v_mps = np.column_stack([velocities.real, velocities.imag, 0 * t_s])
        return Track(t_s, ned_m, v_mps, t_s, np.ones(len(t_s)), Cubic().power_w(v_mps.T, ()))

    return fly


def energy_j(track: Track) -> float:
    return track.integral(track.power_w)


class Learning(NamedTuple):
    """Each time includes the one before."""

    energy_j: float
    laps: int
    law_s: float
    learning_s: float
    """With finding, registering and screening each lap."""
    whole_s: float
    """With flying it."""


def learn_by(method: str, line: Line, fly: Callable[[Floats], Track]) -> Learning:
    """Fly and learn until a lap gains under 0.1 %."""
    limits = Limits(START_MPS, START_MPS, MAX_MPS, accel_mps2=1e3)  # the paper limits only speed
    v_mps, laps, energies_j = np.full(POINTS, START_MPS), [], [math.inf]
    law_s = learning_s = 0.0
    started_s, slopes = time.perf_counter(), paper.SlopeFit(line)
    while len(laps) < 30:
        track = fly(v_mps)
        energies_j.append(energy_j(track))
        if abs(1 - energies_j[-1] / energies_j[-2]) < _SETTLED:
            break
        flown_s = time.perf_counter()
        laps += cut_laps("", track, line)
        registered_s = time.perf_counter()
        if method == "paper":
            slopes.add(laps[-1])
            v_mps = paper.step(v_mps, slopes.slopes(laps[-1].speed_mps).slope, _CHI)
        else:
            v_mps = learn_lesson(laps, line, limits, Settings()).profile.v_mps
        law_s += time.perf_counter() - registered_s
        learning_s += time.perf_counter() - flown_s
    whole_s = time.perf_counter() - started_s
    return Learning(energies_j[-1], len(laps) + 1, law_s, learning_s, whole_s)


def sqp(line: Line, fly: Callable[[Floats], Track]) -> float:
    knots_m = np.linspace(0, line.length_m, SQP_KNOTS)
    found = minimize(
        lambda v_mps: energy_j(fly(np.interp(line.l_m, knots_m, v_mps))),
        np.full(SQP_KNOTS, START_MPS),
        method="SLSQP",
        bounds=[(1, MAX_MPS)] * SQP_KNOTS,
        options={"eps": 0.02, "ftol": 0.01},
    )
    return float(found.fun)


def _timed(work: Callable[..., float], *arguments: object) -> tuple[float, float]:
    started_s = time.perf_counter()
    return work(*arguments), time.perf_counter() - started_s


def _rows(line: Line, tau: int) -> tuple[tuple, tuple, list[tuple]]:
    """Energies, times and ratios. The contenders take turns, as a shared machine's pace varies."""
    fly, ours, theirs = plant(line, tau), [], []
    for _ in range(5):
        ours += [learn_by("paper", line, fly) for _ in range(5)]
        theirs.append(
            [_timed(f, line, tau, START_MPS, MAX_MPS) for f in (paper_on_line, paper_in_tube)]
        )
    mine, pooled = Learning(*np.median(ours, axis=0)), learn_by("pooled", line, fly)
    solvers_j, solvers_s = np.vstack([_timed(sqp, line, fly), np.median(theirs, axis=0)]).T
    gap, allowed = 100 * (mine.energy_j / solvers_j[1] - 1), PAPER_GAPS[tau]
    joules = (f"{value:.1f}" for value in (mine.energy_j, pooled.energy_j, *solvers_j))
    learners = (f"{one.learning_s:.3f} ({one.laps:.0f})" for one in (mine, pooled))
    ratios = [
        (tau, name, *(_ratio(s / own_s, aim) for own_s, aim in zip(mine[2:], _AIMS, strict=True)))
        for name, s in zip(("line", "tube"), solvers_s[1:], strict=True)
    ]
    return (
        (tau, *joules, gap, allowed, verdict(gap <= allowed)),
        (tau, *learners, *solvers_s),
        ratios,
    )


def _ratio(ratio: float, aim: float) -> str:
    return f"{int(ratio)}" if ratio >= aim else f"**{int(ratio)}**"


def measure() -> str:
    line = paper_line()
    # Loading libraries is nobody's algorithm.
    paper_on_line(Line.inside(line.tube), 5, START_MPS, MAX_MPS)
    energies, times, ratios = zip(*(_rows(line, tau) for tau in PAPER_GAPS), strict=True)
    names = ("τ", "`paper`", "`pooled`", "SQP", "IPOPT, line", "IPOPT, tube")
    return "\n\n".join(
        [
            f"Energy in joules, on a line of {line.length_m:.1f} m:",
            table((*names, "`paper`'s gap, %", "Published gap, %", "Within"), energies),
            "Seconds to learn or solve, with the laps flown in brackets:",
            table(names, times),
            "How many times faster `paper` is than IPOPT. Misses are bold:",
            table(
                ("τ", "IPOPT", "The law alone", "Learning (aim 100)", "With the laps (aim 20)"),
                sorted((row for pair in ratios for row in pair), key=lambda row: row[1]),
            ),
        ]
    )
