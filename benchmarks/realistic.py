"""Noisy laps of four airframes on four routes, scored against the true model's optimum."""

import contextlib
import copy
import itertools
from dataclasses import replace
from functools import cache
from multiprocessing import Pool

import numpy as np

from benchmarks.optimal import best_speeds
from benchmarks.seeking import seek
from benchmarks.tables import table, verdict
from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.learning.motion import Segments
from il_fly.methods import Settings
from il_fly.planning.speeds import plan_speeds
from il_fly.sim.airframes import Airframe
from il_fly.tube.line import Line
from testbed.campaign import Campaign, fly_campaign
from testbed.flying import World
from testbed.plants import VEHICLES, loaded, routes, true_power

SEEDS, LAPS, CHANGE_AFTER = 10, 20, 8
WEATHER = {"calm": ((0.0, 0.0), 0.0), "wind": ((-3.0, 4.0), 1.0)}
Case = tuple[str, str, str]


class Judge:
    """Energy above the optimum, by the true model."""

    def __init__(
        self, line: Line, limits: Limits, airframe: Airframe, wind: tuple, gust_mps: float
    ) -> None:
        self._line, self._limits = line, limits
        self._segments, self._power = Segments(line), true_power(airframe, wind, gust_mps)
        # Two solvers, so that a fault in ours cannot flatter the learner.
        own_mps = plan_speeds(
            line, self._power, fastest_within(line, limits.max_mps, limits), limits
        )
        found = [own_mps]
        with contextlib.suppress(RuntimeError):  # IPOPT stalls on a few of these problems
            found.append(best_speeds(line, self._power, limits))
        self._best_j = min(self._segments.energy_j(self._power, v_mps) for v_mps in found)

    def __call__(self, v_mps: Floats) -> float:
        return 100 * (self._segments.energy_j(self._power, v_mps) / self._best_j - 1)

    def constant(self, speed_mps: float) -> float:
        return self(fastest_within(self._line, speed_mps, self._limits))

    def laps(self, campaign: Campaign) -> list[float]:
        return [self(profile.v_mps) for profile in campaign.profiles]


def _run_case(case: Case) -> dict[str, Floats]:
    """Each figure for each seed."""
    (airframe, limits), line, (wind, gust_mps) = (
        VEHICLES[case[0]],
        routes()[case[1]],
        WEATHER[case[2]],
    )
    judge_of = cache(lambda airframe, wind: Judge(line, limits, airframe, wind, gust_mps))
    judge, results = judge_of(airframe, wind), []
    changes = {
        "payload": (loaded(airframe, 1.2), wind),
        "reversal": (airframe, (-wind[0], -wind[1])),
    }
    for seed in range(SEEDS):
        world = World(airframe, 1000 * CASES.index(case) + seed, wind, gust_mps)
        early, found = fly_campaign(world, line, limits, CHANGE_AFTER), {}
        for name, (body, air) in list(changes.items())[: 2 if gust_mps else 1]:
            changed = copy.deepcopy(world)
            changed.airframe, changed.wind_mps = body, air
            found[name] = judge_of(body, air).laps(
                fly_campaign(changed, line, limits, 3, after=early)
            )[-4:]
        pooled = fly_campaign(world, line, limits, LAPS - CHANGE_AFTER, after=early)
        found["pooled"] = judge.laps(pooled)
        found["probe"] = [
            100 * ((100 + judge(p.v_mps + p.probe_mps)) / (100 + judge(p.v_mps)) - 1)
            for p in pooled.profiles
        ]
        pairs = zip(pooled.lessons, pooled.laps[1:], strict=False)
        found["held"] = [
            s.forecast.low_j <= (lap.energy_j or 0) <= s.forecast.high_j for s, lap in pairs
        ]
        found["converged"] = [lesson.converged for lesson in pooled.lessons]
        found["wall"] = [lap.clearance_m[1].min() for lap in pooled.laps]
        found["slow"] = judge.laps(fly_campaign(replace(world, battery_hz=1.0), line, limits, 7))
        found["paper"] = judge.laps(
            fly_campaign(replace(world), line, limits, LAPS + 3, Settings("paper"))
        )
        sought_mps = seek(replace(world), line, limits, LAPS)
        found["seeking"] = [judge.constant(sought_mps[lap - 1]) for lap in (6, LAPS)]
        results.append(found)
    constants = [judge.constant(speed_mps) for speed_mps in np.arange(6, limits.max_mps, 0.25)]
    figures = {key: np.array([found[key] for found in results], float) for key in results[0]}
    return figures | {
        "constant": np.array([judge.constant(5), judge.constant(limits.max_mps), min(constants)])
    }


CASES: list[Case] = list(itertools.product(VEHICLES, routes(), WEATHER))


def _sluggish(seed: int) -> float:
    """τ = 1 in a 1.5 m tube: the least distance to the wall."""
    line = list(routes(1.5).values())[seed % 4]
    airframe, limits = VEHICLES["quad"]
    laps = fly_campaign(
        World(airframe, seed, *WEATHER["wind"], tau_per_s=1), line, limits, LAPS
    ).laps
    return min(lap.clearance_m[1].min() for lap in laps)


def measure() -> str:
    with Pool(2) as pool:
        results = pool.map(_run_case, CASES, chunksize=1)
        sluggish_m = min(pool.map(_sluggish, range(4)))
    rows = [
        (
            ", ".join(case),
            *np.median(r["pooled"][:, [3, 5]], axis=0),
            r["pooled"][:, 5:LAPS].max(),
            *(f"{value:.1f}" for value in np.median(r["paper"][:, [5, LAPS - 1]], axis=0)),
            *(f"{value:.1f}" for value in (*np.median(r["seeking"], axis=0), *r["constant"])),
        )
        for case, r in zip(CASES, results, strict=True)
    ]
    headings = (
        "Case",
        "`pooled` lap 4",
        "lap 6",
        "worst, 6 to 20",
        "`paper` lap 6",
        "lap 20",
        "Seeking lap 6",
        "lap 20",
        "5 m/s",
        "Limit",
        "Best constant",
    )
    return (
        f"{_summary(results, sluggish_m)}\n\nPer cent above the optimum, as medians of {SEEDS} "
        f"seeds unless marked worst:\n\n{table(headings, rows)}"
    )


def _summary(results: list[dict[str, Floats]], sluggish_m: float) -> str:
    def every(key: str) -> Floats:
        return np.array([result[key] for result in results if key in result])

    def worst_median(key: str, laps: int | slice) -> float:
        return float(np.median(every(key), axis=1)[:, laps].max())

    pooled, probe, held = every("pooled"), every("probe"), every("held")
    early, late = pooled[..., 5:10].mean(), pooled[..., 15:LAPS].mean()
    aims = [
        ("`pooled`, lap 4: the worst case's median", worst_median("pooled", 3), 2.5),
        ("`pooled`, lap 6: the worst case's median", worst_median("pooled", 5), 1),
        ("`pooled`, laps 6 to 20: the worst seed of any case", pooled[..., 5:LAPS].max(), 3),
        (
            f"Drift: the mean of laps 16 to 20, against {early:.2f} % for laps 6 to 10",
            late,
            round(early, 2),
        ),
        ("Battery at 1 Hz, lap 8: the worst case's median", worst_median("slow", 7), 2),
        ("The probe's cost: the most on any lap", probe.max(), 3),
        ("The probe's cost: the most on lap 20", probe[..., LAPS - 1].max(), 0),
        (
            "Third lap after the wind reverses: the worst case's median",
            worst_median("reversal", 2),
            2,
        ),
        (
            "Third lap after the payload grows: the worst case's median",
            worst_median("payload", 2),
            2,
        ),
        (
            "`paper`, laps 20 to 24: the worst case's median",
            worst_median("paper", slice(LAPS - 1, None)),
            5,
        ),
    ]
    said = every("converged")[..., : LAPS - 1] > 0
    notes = [
        f"- The 90 % interval held the next lap's energy in {100 * held.mean():.1f} % of "
        f"{held.size:,} laps "
        f"({100 * held[..., :3].mean():.1f} % of laps 2 to 4).",
        "- Once `learn` said that it had converged, the next lap was "
        f"{np.median(pooled[..., 1:LAPS][said]):.2f} % above "
        f"the optimum (median) and {pooled[..., 1:LAPS][said].max():.1f} % at worst. It first "
        "said so after lap "
        f"{np.median(said.argmax(axis=-1) + 1):.0f} (median).",
        f"- The worst seed three laps after a change was {every('reversal')[..., 3].max():.1f} "
        "% (wind) and "
        f"{every('payload')[..., 3].max():.1f} % (payload). The worst seed of `paper` on laps "
        "20 to 24 was "
        f"{every('paper')[..., LAPS - 1 :].max():.1f} %.",
        f"- No `pooled` lap came nearer the wall than {every('wall').min():.2f} m. With τ = 1 and "
        "a 1.5 m tube, over "
        f"twenty laps of each route, that was {sluggish_m:.2f} m.",
    ]
    rows = [
        (what, float(value), f"{aim:g}", verdict(value <= aim + 1e-9)) for what, value, aim in aims
    ]
    return "\n".join([table(("Figure", "Measured, %", "Aim, %", "Met"), rows), "", *notes])
