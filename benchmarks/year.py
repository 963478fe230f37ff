"""A year of twenty laps a day, in a new wind each day, with an ageing pack and a chipped propeller.

Each day's first lap is planned from the folder and flown with replanning, as `run --learn` flies
it. It is the day's hardest, since the wind is new, and it is the one that is scored. The other
nineteen fly its last plan, each in gusts of its own. To save time the days' winds are drawn from a
set, and those nineteen are flown once for each wind, and get fresh sensor errors each day.
"""

import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np

from il_fly.guidance.profile import Profile
from il_fly.learning.fitting import FittedFolder, fit_folder
from il_fly.logs.folder import Folder
from il_fly.logs.laps.track import Track
from il_fly.model.history import changes
from il_fly.planning.replanner import Replanner
from testbed.days import GUST_SHARE, daily_winds
from testbed.flying import World
from testbed.folders import flown_again, mission_of, write_folder, write_lap
from testbed.judge import Judge
from testbed.manual import table
from testbed.plants import VEHICLES, line_through, true_power

DAYS, LAPS_A_DAY, SEED = 350, 20, 70_000
WINDS, LEARNING_DAYS = 40, 3  # laps of the first days are too slow to stand for later ones
DAMAGE, AGEING = 0.08, 0.25  # more power from 4/7 of the year on, and less charge by its end
WITHIN_PERCENT = 1.5
AIRFRAME, LIMITS = VEHICLES["quad"]
LINE = line_through([(0, 0), (150, 0), (150, 50), (0, 50)], closed=True)


@dataclass
class Year:
    excess_percent: list[float]
    """Of each day's first lap, above that day's optimum."""
    named_after: int | None
    """Laps with the damage, by the time that it was named."""
    false_alarms: int
    pack_lost_percent: float | None
    """By the time that the pack was first named."""


def first_lap(found: FittedFolder, world: World) -> Track:
    if not found.update:
        return world.fly(Profile.steady(LINE, LIMITS.start_mps, LIMITS), LIMITS)
    replanner = Replanner.after(found.update, found.logbook.laps, LIMITS)
    return world.fly(found.update.profile, LIMITS, lambda *seen: replanner.advise(*seen).profile)


def fly_year(path: Path, days: int = DAYS, seed: int = SEED) -> Year:
    mission = mission_of(LINE, speed={"max_mps": LIMITS.max_mps})
    folder, world = Folder(write_folder(path, mission, [])), World(AIRFRAME, seed, drift=0)
    laps, year, alarms = days * LAPS_A_DAY, Year([], None, 0, None), set()
    damaged = 4 * laps // 7 + LAPS_A_DAY // 4

    def learned(count: int) -> FittedFolder:
        found = fit_folder(folder, mission, may_be_empty=True)
        for change in changes(found.records):
            if change.kind == "pack":
                year.pack_lost_percent = year.pack_lost_percent or 100 * AGEING * count / laps
            elif count >= damaged and abs(change.index - damaged) <= LAPS_A_DAY:
                year.named_after = year.named_after or count - damaged + 1
            else:
                alarms.add(change.index // LAPS_A_DAY)
        return found

    flown: dict[tuple[float, float], list[Track]] = {}
    for day, wind_mps in enumerate(Random(seed).choices(daily_winds(seed, WINDS), k=days)):
        world.wind_mps, world.gust_mps = wind_mps, GUST_SHARE * math.hypot(*wind_mps)
        first = first_lap(learned(day * LAPS_A_DAY), world)
        judge = Judge(LINE, LIMITS, true_power(AIRFRAME, wind_mps, world.gust_mps))
        year.excess_percent.append(judge.changing(world.profiles))
        plan = world.profiles[max(world.profiles)]
        others = flown.get(wind_mps) or [world.fly(plan, LIMITS) for _ in range(LAPS_A_DAY - 1)]
        flown[wind_mps] = others * (day >= LEARNING_DAYS)
        for number, track in enumerate([first, *others], day * LAPS_A_DAY + 1):
            more, held_mah = 1 + DAMAGE * (number >= damaged), 5000 * (1 - AGEING * number / laps)
            again, percent_per_s = flown_again(track, number, more, held_mah)
            write_lap(folder, number, again, percent_per_s=percent_per_s)
            if damaged <= number < damaged + 2 * LAPS_A_DAY and year.named_after is None:
                learned(number)
        print(f"day {day + 1}: {year.excess_percent[-1]:.2f} % {alarms}", file=sys.stderr)
    learned(laps)
    year.false_alarms = len(alarms)
    return year


def measure(days: int = DAYS) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        year = fly_year(Path(scratch), days)
    excess, lost = np.array(year.excess_percent), year.pack_lost_percent
    rows = [
        (
            f"Within {WITHIN_PERCENT} % of the day's optimum",
            f"{np.mean(excess < WITHIN_PERCENT):.0%}",
        ),
        (
            "Above it: the median, and the ninth decile",
            "{:.2f} %, {:.2f} %".format(*np.percentile(excess, [50, 90])),
        ),
        (f"{DAMAGE:.0%} more power is named after", f"{year.named_after or 'no'} laps"),
        ("False alarms", year.false_alarms),
        ("The pack is named when it has lost", f"{lost:.0f} %" if lost else "never"),
    ]
    return table((f"In {days * LAPS_A_DAY:,} laps", ""), rows)
