"""One lap a day, each in a new wind of 1 to 6 m/s with gusts."""

import itertools
import math
from multiprocessing import Pool
from typing import get_args

import numpy as np

from il_fly.guidance.limits import Limits
from il_fly.planning.flight import ground_speed_mps
from il_fly.route.tube import least_beside
from il_fly.sim.airframes import Airframe
from testbed.days import GUST_SHARE, Use, daily_winds, fly_days
from testbed.flying import World
from testbed.judge import Judge
from testbed.manual import table
from testbed.plants import UNSEEN, routes, true_power

DAYS, FROM_DAY, FIRST_SEED = 12, 6, 90_000
_CLIMATE_DAYS = 16  # and their opposites
_USES = {
    "adapting": "`run`, not told the wind",
    "told": "`learn --wind`, with a forecast 0.5 m/s wrong on each axis",
    "untold": "`learn` alone: the stored profile",
}


def _power(airframe: Airframe, wind_mps: tuple[float, float]):
    return true_power(airframe, wind_mps, GUST_SHARE * math.hypot(*wind_mps))


def campaign(airframe: Airframe, limits: Limits, route: str, seed: int) -> dict[str, list]:
    """Every use flies the same days."""
    line, winds_mps, found = routes()[route], daily_winds(seed, DAYS), {}
    judges = [
        Judge(line, limits, _power(airframe, wind_mps)) for wind_mps in winds_mps[FROM_DAY - 1 :]
    ]
    for use in get_args(Use):
        days = list(fly_days(World(airframe, seed), line, limits, winds_mps, use))
        scored = days[FROM_DAY - 1 :]
        found[use] = [
            judge.changing(day.profiles) for judge, day in zip(judges, scored, strict=True)
        ]
        found[f"{use} held"] = [
            d.predicted.low_j <= d.lap.energy_j <= d.predicted.high_j for d in days[1:]
        ]
        found[f"{use} width"] = [
            50 * math.log(d.predicted.high_j / d.predicted.low_j) for d in scored
        ]
    found["wind"] = [math.dist(day.found_mps, day.wind_mps) for day in days]

    # The best fixed profile knows the true model and the winds' true spread, but not the day's.
    north, east = np.array(daily_winds(0, _CLIMATE_DAYS)).T[:, :, None, None]
    each = true_power(airframe, (np.vstack([north, -north]), np.vstack([east, -east])))
    climate = Judge(
        line, limits, lambda motion: each(motion).mean(axis=0).reshape(np.shape(motion.vn_mps))
    )
    found["against fixed"] = [climate(day.profiles[0.0].v_mps) for day in scored]
    found["fixed"] = [judge(climate.best_mps) for judge in judges]
    found["constant"] = [judge.best_constant() for judge in judges]
    found["airspeed"] = [
        min(
            judge.constant(np.maximum(_holding_mps(line, airspeed_mps, wind_mps), limits.min_mps))
            for airspeed_mps in np.arange(7, limits.max_mps + 0.1, 0.5)
        )
        for judge, wind_mps in zip(judges, winds_mps[FROM_DAY - 1 :], strict=True)
    ]
    return found


def _holding_mps(line, airspeed_mps: float, wind_mps: tuple[float, float]) -> np.ndarray:
    """The speed at each path point that holds this airspeed."""
    return least_beside(ground_speed_mps(line.direction, airspeed_mps, wind_mps))


def measure() -> str:
    kinds = enumerate(itertools.product(UNSEEN.values(), routes()))
    with Pool(2) as pool:
        results = pool.starmap(
            campaign, [(*v, route, FIRST_SEED + n) for n, (v, route) in kinds], 1
        )

    def every(key: str) -> np.ndarray:
        return np.concatenate([result[key] for result in results])

    def above(key: str) -> list[float]:
        return np.percentile(every(key), (50, 90)).tolist()

    rows = [
        (
            name,
            *above(use),
            f"{100 * every(f'{use} held').mean():.0f}",
            f"±{np.median(every(f'{use} width')):.0f}",
        )
        for use, name in _USES.items()
    ]
    rows += [
        (name, *above(key), "", "")
        for key, name in (
            ("fixed", "The best fixed profile"),
            ("constant", "That day's best constant speed"),
            ("airspeed", "That day's best constant airspeed"),
        )
    ]
    headings = (
        "Plan",
        "Above the day's optimum, %: median",
        "90th percentile",
        "Interval held, %",
        "Its width, %",
    )
    fixed, wind_mps = every("against fixed"), every("wind")
    return (
        f"{table(headings, rows)}\n\nOver all winds, the stored profile costs "
        f"{np.median(fixed):.2f} % "
        f"more than the best fixed profile (median), and {fixed.max():.1f} % at worst. Each lap's "
        f"wind was found within {np.median(wind_mps):.2f} m/s (median), and "
        f"{np.percentile(wind_mps, 90):.2f} m/s on nine laps in ten."
    )
