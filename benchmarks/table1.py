"""The paper's Table 1: its plant, its guidance and its χ, with no noise and no stop at the end."""

import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.optimal import paper_in_tube, paper_on_line
from benchmarks.tables import table, verdict
from il_fly.arrays import Floats
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits
from il_fly.learning import paper
from il_fly.learning.laps import cut_laps
from il_fly.learning.settings import Settings
from il_fly.learning.track import Track
from il_fly.learning.update import learn_lesson
from il_fly.mission.file import load_mission
from il_fly.sim.airframes import Cubic
from il_fly.tube.line import Line

POINTS, START_MPS, MAX_MPS = 10_000, 4.0, 20.0
PAPER_GAPS = {1: 5.56, 3: 2.50, 5: 1.25, 10: 0.72, 20: 0.32}
SQP_KNOTS = 12
_STEP_S = 0.1
_CHI = Settings("paper", chi_a=1, chi_b=10)
_SETTLED = 1e-3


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


def learn_by(
    method: str, line: Line, fly: Callable[[Floats], Track]
) -> tuple[float, int, float, float]:
    """Energy, laps, seconds of learning and seconds in all, until a lap gains under 0.1 %."""
    limits = Limits(START_MPS, START_MPS, MAX_MPS, accel_mps2=1e3)  # the paper limits only speed
    v_mps, laps, energies_j, learning_s = np.full(POINTS, START_MPS), [], [math.inf], 0.0
    started_s, slopes = time.perf_counter(), paper.SlopeFit(line)
    while len(laps) < 30:
        track = fly(v_mps)
        energies_j.append(energy_j(track))
        if abs(1 - energies_j[-1] / energies_j[-2]) < _SETTLED:
            break
        learning_s -= time.perf_counter()
        laps += cut_laps("", track, line)
        if method == "paper":
            slopes.add(laps[-1])
            v_mps = paper.step(v_mps, slopes.slopes(laps[-1].speed_mps).slope, _CHI)
        else:
            v_mps = learn_lesson(laps, line, limits, Settings()).profile.v_mps
        learning_s += time.perf_counter()
    return energies_j[-1], len(laps) + 1, learning_s, time.perf_counter() - started_s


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


def measure() -> str:
    line, energies, times, ratios = paper_line(), [], [], []
    # Loading libraries is nobody's algorithm.
    paper_on_line(Line.inside(line.tube), 5, START_MPS, MAX_MPS)
    learn_by("paper", line, plant(line, 5))
    for tau, allowed in PAPER_GAPS.items():
        fly = plant(line, tau)
        paper_j, laps, learning_s, whole_s = np.median(
            [learn_by("paper", line, fly) for _ in range(5)], axis=0
        )
        pooled_j, pooled_laps, pooled_s, _ = learn_by("pooled", line, fly)
        sqp_j, sqp_s = _timed(sqp, line, fly)
        line_j, line_s = _timed(paper_on_line, line, tau, START_MPS, MAX_MPS)
        tube_j, tube_s = _timed(paper_in_tube, line, tau, START_MPS, MAX_MPS)
        gap = 100 * (paper_j / line_j - 1)
        joules = (f"{value:.1f}" for value in (paper_j, pooled_j, sqp_j, line_j, tube_j))
        energies.append((tau, *joules, gap, allowed, verdict(gap <= allowed)))
        times.append(
            (
                tau,
                f"{learning_s:.3f} ({laps:.0f})",
                f"{whole_s:.3f}",
                f"{pooled_s:.2f} ({pooled_laps})",
                sqp_s,
                line_s,
                tube_s,
            )
        )
        pairs = (
            (s / mine_s, aim)
            for s in (tube_s, line_s)
            for mine_s, aim in ((learning_s, 100), (whole_s, 20))
        )
        ratios.append(
            (tau, *(f"{ratio:.0f}" if ratio >= aim else f"**{ratio:.0f}**" for ratio, aim in pairs))
        )
    solvers = ("SQP", "IPOPT, line", "IPOPT, tube")
    return "\n\n".join(
        [
            f"Energy in joules, on a line of {line.length_m:.1f} m:",
            table(
                (
                    "τ",
                    "`paper`",
                    "`pooled`",
                    *solvers,
                    "`paper`'s gap, %",
                    "Published gap, %",
                    "Within",
                ),
                energies,
            ),
            "Time in seconds, with the laps flown in brackets:",
            table(
                ("τ", "`paper`, learning", "with its laps", "`pooled`, learning", *solvers), times
            ),
            "How many times faster `paper` is. The aims are 100 for learning and 20 with the "
            "laps; misses are bold:",
            table(("τ", "IPOPT, tube", "with laps", "IPOPT, line", "with laps"), ratios),
        ]
    )
