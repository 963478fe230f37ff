"""One lap a day, each in a new wind."""

import math
from collections.abc import Iterator
from random import Random
from typing import Literal, NamedTuple

from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap, cut_laps
from il_fly.methods import Settings
from il_fly.model.fit import fit_flights
from il_fly.model.model import Estimate, Model
from il_fly.planning.replanner import Replanner
from il_fly.planning.update import next_update
from il_fly.route.line import Line
from testbed.flying import World

Use = Literal["adapting", "told", "untold"]
"""`run`; `learn --wind`, whose profile is flown as it stands; and `learn` alone."""
FORECAST_MPS, GUST_SHARE = 0.5, 0.2


class Day(NamedTuple):
    wind_mps: tuple[float, float]
    profiles: dict[float, Profile]
    """What was flown, by the place at which it was taken up."""
    lap: Lap
    predicted: Estimate | None
    """Before the lap began."""
    found_mps: tuple[float, float] | None
    """The wind that the lap reported afterwards."""
    converged: bool


def daily_winds(seed: int, count: int) -> list[tuple[float, float]]:
    """Of 1 to 6 m/s, from any side."""
    random = Random(seed)
    drawn = [(random.uniform(1, 6), random.uniform(0, math.tau)) for _ in range(count)]
    return [(speed * math.cos(angle), speed * math.sin(angle)) for speed, angle in drawn]


def fly_days(
    world: World, line: Line, limits: Limits, winds_mps: list[tuple[float, float]], use: Use
) -> Iterator[Day]:
    """A forecast is wrong by `FORECAST_MPS` on each axis, either way."""
    laps, fit, random = [], None, Random(world.seed)
    for wind_mps in winds_mps:
        world.wind_mps, world.gust_mps = wind_mps, GUST_SHARE * math.hypot(*wind_mps)
        profile, advise, predicted = Profile.steady(line, limits.start_mps, limits), None, []
        update = None
        if fit:
            forecast_mps = tuple(part + random.choice((-1, 1)) * FORECAST_MPS for part in wind_mps)
            model = Model.after(fit).in_wind(forecast_mps if use == "told" else None)
            update = next_update(laps, line, limits, Settings(), fit, model=model)
            profile, ahead = update.profile, update.forecast
            if use == "adapting":
                advise = _advising(Replanner.after(update, laps, limits), predicted)
            else:
                predicted.append(Estimate(ahead.energy_j, ahead.low_j, ahead.high_j))
        laps = laps + cut_laps(f"day {len(laps) + 1}", world.fly(profile, limits, advise), line)
        fit = fit_flights([LoggedFlight.of(lap) for lap in laps if lap.used])
        converged = bool(update and update.converged)
        yield Day(
            wind_mps,
            world.profiles,
            laps[-1],
            next(iter(predicted), None),
            fit.wind_mps(-1),
            converged,
        )


def _advising(replanner: Replanner, predicted: list):
    def advise(track, axis_m, flying):
        advice = replanner.advise(track, axis_m, flying)
        predicted.append(advice.energy)
        return advice.profile

    return advise
