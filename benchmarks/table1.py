"""The paper's Table 1: its plant, its guidance and its χ, with no noise and no stop at the end."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.optimal import paper_in_tube, paper_on_line
from il_fly.arrays import Floats
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.laps.track import Commands, Track
from il_fly.methods import Settings
from il_fly.mission.file import load_mission
from il_fly.model import paper
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.update import next_update
from il_fly.route.line import Line
from il_fly.route.tube import Tube
from il_fly.sim.airframes import Cubic
from testbed.manual import table

POINTS, START_MPS, MAX_MPS = 10_000, 4.0, 20.0
PAPER_GAPS = {1: 5.56, 3: 2.50, 5: 1.25, 10: 0.72, 20: 0.32}
SQP_KNOTS = 12
_STEP_S = 0.1
_CHI = Settings("paper", chi_a=1, chi_b=10)
_SETTLED = 1e-3
_ROUNDS = 3
_MOST_LAPS, _POOLED_LAPS = 30, 6
_ACCEL_MPS2 = 10.0  # the paper sets no limit, and this is the most that a mission allows


def paper_line() -> Line:
    mission = load_mission(Path(__file__).parent.parent / "missions" / "paper.yaml")
    return Line.inside(mission.shape, POINTS)


def plant(line: Line, tau_per_s: float, lead_s: float | None = None) -> Callable[[Floats], Track]:
    """Flies speeds with the paper's pace and PD terms. Vectors are north + i east.

    With `lead_s` it also leads each turn by that time, as il-fly does, and logs its commands.
    """
    points, ways, bends = (
        (rows[:, :2] @ (1, 1j)).tolist()
        for rows in (line.ned_m, line.direction, line.curvature_per_m)
    )
    spacing_m, length_m, last = float(line.step_m.mean()), line.length_m, len(ways) - 1
    gains, kept = Gains(), math.exp(-tau_per_s * _STEP_S)

    def fly(v_star_mps: Floats) -> Track:
        p, v, i, rows, asked = points[0], START_MPS * ways[0], 0, [], []
        while not rows or rows[-1][2] < length_m:
            for _ in range(2):
                along_m = ((p - points[i]) / ways[i]).real
                i = min(max(i + round(along_m / spacing_m), 0), last)
            off_m = (p - points[i]) / ways[i]
            rows.append((p, v, i * spacing_m + off_m.real))
            pace_mps = float(v_star_mps[i])
            gain_per_s = error_gain_per_s(gains, pace_mps, abs(off_m.imag), math.inf)
            across_mps = -gain_per_s * off_m.imag - gains.kd * (v / ways[i]).imag
            turn_mps2 = abs(v) ** 2 * bends[i]
            command = complex(pace_mps, across_mps) * ways[i] + (lead_s or 0.0) * turn_mps2
            command /= max(abs(command) / MAX_MPS, 1)
            asked.append((pace_mps, command, turn_mps2, points[i] + off_m.real * ways[i]))
            p += command * _STEP_S + (v - command) * (1 - kept) / tau_per_s
            v = command + (v - command) * kept
        places, velocities, l_m = np.array(rows).T
        t_s = _STEP_S * np.arange(len(rows))
        t_s[-1] -= _STEP_S * ((l_m[-1] - length_m) / (l_m[-1] - l_m[-2])).real
        ned_m = np.column_stack([_level(places), np.full(len(t_s), line.ned_m[0, 2])])
        v_mps = np.column_stack([_level(velocities), 0 * t_s])
        track = Track(t_s, ned_m, v_mps, t_s, np.ones(len(t_s)), Cubic().power_w(v_mps.T, ()))
        if lead_s is None:
            return track
        paces, *vectors = np.array(asked).T
        return replace(track, commands=Commands(paces.real, paces.real, *map(_level, vectors)))

    return fly


def _level(vectors: np.ndarray) -> Floats:
    return np.column_stack([vectors.real, vectors.imag])


def energy_j(track: Track) -> float:
    return track.integral(track.power_w)


class Learning(NamedTuple):
    energy_j: float
    learning_s: float
    """CPU time, with finding, registering and screening each lap, but not flying it."""
    laps: int


def learn_as_published(line: Line, fly: Callable[[Floats], Track]) -> Learning:
    """Fly and learn until a lap gains under 0.1 %."""
    v_mps, energies_j = np.full(POINTS, START_MPS), [math.inf]
    learning_s, slopes = 0.0, paper.SlopeFit(line)
    while len(energies_j) <= _MOST_LAPS:
        track = fly(v_mps)
        energies_j.append(energy_j(track))
        if abs(1 - energies_j[-1] / energies_j[-2]) < _SETTLED:
            break
        flown_s = time.process_time()
        (lap,) = cut_laps("", track, line)
        slopes.add(lap)
        v_mps = paper.step(v_mps, slopes.slopes(lap.speed_mps).slope, _CHI)
        learning_s += time.process_time() - flown_s
    return Learning(energies_j[-1], learning_s, len(energies_j) - 1)


def learn_pooled(tube: Tube, tau_per_s: float, free_line: bool) -> Learning:
    """The default method's sixth lap, without its probe, and with the lead that it has learned."""
    drawn, limits = Line.inside(tube), Limits(START_MPS, START_MPS, MAX_MPS, _ACCEL_MPS2)

    def fly(profile: Profile, probing: bool) -> Track:
        fine = profile.on(Line.along(tube, profile.line.ned_m, profile.line.axis_m, points=POINTS))
        lead_s = profile.response.lead_s if profile.response else 0.0
        return plant(fine.line, tau_per_s, lead_s)(fine.v_mps + probing * fine.probe_mps)

    profile, laps, learning_s = Profile.plain(drawn, np.full(len(drawn.l_m), START_MPS)), [], 0.0
    for _ in range(_POOLED_LAPS - 1):
        track = fly(profile, probing=True)
        flown_s = time.process_time()
        laps += cut_laps("", track, drawn)
        profile = next_update(laps, drawn, limits, Settings(free_line=free_line)).profile
        learning_s += time.process_time() - flown_s
    return Learning(energy_j(fly(profile, probing=False)), learning_s, _POOLED_LAPS)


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
    started_s = time.process_time()
    return work(*arguments), time.process_time() - started_s


def _rows(line: Line, tau: int) -> tuple[tuple, tuple, tuple]:
    """Energies on the line and in the tube, and times. A shared machine's pace varies, so
    the law and IPOPT take turns."""
    fly, ours, theirs = plant(line, tau), [], []
    problem = (line, tau, START_MPS, MAX_MPS)
    for _ in range(_ROUNDS):
        ours += [learn_as_published(line, fly) for _ in range(_ROUNDS)]
        theirs.append([_timed(solver, *problem) for solver in (paper_on_line, paper_in_tube)])
    published = Learning(*np.median(ours, axis=0))
    (line_j, line_s), (tube_j, tube_s) = np.median(theirs, axis=0)
    pooled, free = (learn_pooled(line.tube, tau, free_line) for free_line in (False, True))
    (sqp_j, sqp_s), margin_j = _timed(sqp, line, fly), paper_in_tube(*problem, WALL_M)

    def joules(*values: float) -> list[str]:
        return [f"{value:.1f}" for value in values]

    on_line = joules(published.energy_j, pooled.energy_j, sqp_j, line_j)
    gaps = (f"{100 * (free.energy_j / other_j - 1):+.2f}" for other_j in (line_j, margin_j, tube_j))
    learners = (f"{one.learning_s:.3f} ({one.laps:.0f})" for one in (published, pooled, free))
    return (
        (tau, *on_line, 100 * (published.energy_j / line_j - 1), PAPER_GAPS[tau]),
        (tau, *joules(free.energy_j, margin_j, tube_j), *gaps),
        (tau, *learners, sqp_s, line_s, tube_s, f"{tube_s / published.learning_s:.0f}"),
    )


def measure() -> str:
    line = paper_line()
    # Loading libraries is nobody's algorithm.
    paper_on_line(Line.inside(line.tube), 5, START_MPS, MAX_MPS)
    learn_as_published(line, plant(line, 5))
    on_line, in_tube, times = zip(*(_rows(line, tau) for tau in PAPER_GAPS), strict=True)
    learners, solvers = ("τ", "`paper`", "`pooled`"), ("SQP", "IPOPT, line")
    gaps = ("Against IPOPT, line, %", "margin, %", "tube, %")
    return "\n\n".join(
        [
            f"Energy in joules, on the drawn line of {line.length_m:.1f} m:",
            table((*learners, *solvers, "`paper`'s gap, %", "Published gap, %"), on_line),
            "With the tube free:",
            table(("τ", "Free line", "IPOPT, margin", "IPOPT, tube", *gaps), in_tube),
            "CPU seconds to learn or solve, with the laps flown in brackets:",
            table((*learners, "Free line", *solvers, "IPOPT, tube", "Times `paper`"), times),
        ]
    )
