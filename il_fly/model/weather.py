"""What the next flight's day may be: the winds to plan for, and those to allow for."""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.model.aircraft import DRIFT, DRIFT_FLIGHTS, Aircraft
from il_fly.model.calibration import BELIEF_LOGS
from il_fly.model.conditions import Wind
from il_fly.model.days import by_log, level_steps, levels, stated_days
from il_fly.model.fit import Fit
from il_fly.model.signals import GAIN, LOAD, WIND
from il_fly.model.terms import Day

FORECAST_MPS = 0.8
"""How wrong a wind that the user gives is taken to be, on each axis."""
_FELT_JUMP_MPS, _ROUGH_JUMP_MPS = 1.6, 3.0  # a smaller change from flight to flight is gusts
_CHANGE_AT_FIRST = 0.2  # the chance that the wind changes between flights, before any has
_CHANGEABLE = 0.4  # above this chance, yesterday's wind is no guide
_FADE = 0.6  # the weight of a flight's wind against the next
_RECENT = 12  # laps: enough for their scatter to a fifth
_CLIMATE_FLIGHTS, _CLIMATE_MPS = 2, 2.5  # belief in winds from all sides, and their spread
_LEAST_SPREAD_MPS = 0.15  # the error of a wind from tilt
_CALM_MPS = 0.7  # planning for a smaller spread of winds changes nothing
_RING_SIGMAS, _RING_WINDS = (0.615, 1.19, 2.05), 8


@dataclass(frozen=True, eq=False)
class Weather:
    """A mean day, and how far the real one may be from it."""

    day: Day
    winds_mps: Floats
    """Rows of north and east: the winds that may blow."""
    chances: Floats
    scatter: float
    """Of log power, from the load and the air."""
    freedom: float
    """The degrees of freedom behind `scatter`."""
    spread_mps: float = 0.0
    """On each axis, of the winds to plan for. Zero plans for the mean alone."""
    steady_flights: int = 0
    """Flights since the wind or the load last changed."""
    mass_kg: float | None = None
    elevation_m: float | None = None
    """These two are what `day` stands for, where they are known."""

    @property
    def wind_mps(self) -> Wind:
        """The mean wind."""
        return float(self.day.wind_mps[0]), float(self.day.wind_mps[1])

    @property
    def sigma_mps(self) -> float:
        """How far the wind may be from the mean, on each axis."""
        return float(np.sqrt(self.chances @ np.mean((self.winds_mps - self.wind_mps) ** 2, axis=1)))

    @property
    def changeable(self) -> bool:
        """Whether the plan is for several winds."""
        return self.spread_mps > 0

    @property
    def planned_days(self) -> list[Day]:
        """Days whose mean power is the mean over the winds, to second order."""
        if not self.changeable:
            return [self.day]
        winds_mps = _ring(self.wind_mps, np.sqrt(2) * self.spread_mps, 4)
        return [self.day._replace(wind_mps=(north, east)) for north, east in winds_mps]

    def in_wind(self, wind_mps: Wind, sigma_mps: float = FORECAST_MPS) -> "Weather":
        """The same load and air, in a wind that is known."""
        winds_mps = _scattered(wind_mps, sigma_mps)
        return replace(
            self,
            day=self.day._replace(wind_mps=wind_mps),
            winds_mps=winds_mps,
            chances=np.full(len(winds_mps), 1 / len(winds_mps)),
            spread_mps=0.0,
        )


def weather_anywhere(aircraft: Aircraft) -> Weather:
    """On a route never flown: a typical load, and winds as strong as before, from any side."""
    spread_mps = aircraft.wind_mps / np.sqrt(2)
    winds_mps = _scattered((0.0, 0.0), max(spread_mps, FORECAST_MPS))
    return Weather(
        Day(),
        winds_mps,
        np.full(len(winds_mps), 1 / len(winds_mps)),
        aircraft.scatter,
        freedom=BELIEF_LOGS + max(len(aircraft.logs), 1),
        mass_kg=aircraft.mass_kg,
        elevation_m=aircraft.elevation_m,
        spread_mps=spread_mps if spread_mps > _CALM_MPS else 0.0,
    )


def weather_after(fit: Fit) -> Weather:
    """After laps of a route: the recent laps' day, unless the days keep changing."""
    laps = [i for i, flight in enumerate(fit.flights) if flight.lap][-2 * _RECENT :]
    # Every lap's day as it would have been at the last one's mass and elevation.
    last, stated = fit.flights[laps[-1]], stated_days([fit.flights[i] for i in laps], fit.aircraft)
    days = fit.days[:, laps] - stated + stated[:, -1:]
    load, gain, scatter, same_load = _next_load(days[:, -_RECENT:])
    recent = [fit.flights[i] for i in laps[-_RECENT:]]
    # Laps of one log share a pack and a day, which the next flight will not.
    if len(by_log(recent)) < len(recent):
        scatter = max(scatter, fit.aircraft.scatter)

    winds_mps = days[WIND].T
    jump_mps = np.array([_ROUGH_JUMP_MPS if fit.rough(i) else _FELT_JUMP_MPS for i in laps])
    jumped = norm(np.diff(winds_mps, axis=0)) > np.maximum(jump_mps[1:], jump_mps[:-1])
    same_wind = len(laps) - int(np.flatnonzero(np.append(True, jumped))[-1])
    chance = (jumped[-_RECENT:].sum() + _CHANGE_AT_FIRST) / (len(jumped[-_RECENT:]) + 1)
    # Three laps in one wind after changeable days are one afternoon's, not a new climate.
    if chance > _CHANGEABLE and same_wind > 2:
        chance = 1 / same_wind
    lasting, changed = _lasting(winds_mps[-same_wind:]), _climate(winds_mps)

    mean_mps, spread_mps = lasting[0], 0.0
    if chance > _CHANGEABLE:
        chance = (1 + chance) / 2  # a changed wind is sometimes like the last by luck
        apart_mps = changed[0] - lasting[0]
        mean_mps = lasting[0] + chance * apart_mps
        spread_mps = np.sqrt(chance * (changed[1] ** 2 + (1 - chance) * apart_mps @ apart_mps / 2))
    both = [_scattered(tuple(mean), spread) for mean, spread in (lasting, changed)]
    return Weather(
        Day((float(mean_mps[0]), float(mean_mps[1])), load, gain),
        np.vstack(both),
        np.repeat([1 - chance, chance], len(both[0])) / len(both[0]),
        scatter,
        freedom=DRIFT_FLIGHTS + same_load - 1,
        spread_mps=float(spread_mps),
        steady_flights=same_load if spread_mps else min(same_load, same_wind),
        mass_kg=last.mass_kg or fit.aircraft.mass_kg,
        elevation_m=fit.aircraft.elevation_m if last.elevation_m is None else last.elevation_m,
    )


def _next_load(days: Floats) -> tuple[float, float, float, int]:
    """The load, the gain, their scatter in log power, and how many flights have had that load."""
    level = levels(days)
    steps = level_steps(level)
    count = len(level) - int(np.flatnonzero(np.append(True, steps != 0))[-1])
    belief = DRIFT_FLIGHTS * DRIFT**2 + count * level[-count:].var()
    variance = belief / (DRIFT_FLIGHTS + count - 1) * (1 + 1 / count)
    if np.count_nonzero(steps) > 1:  # a load that has changed twice will change again
        variance += np.mean(steps**2)
    load, gain = np.exp(days[[LOAD, GAIN], -count:].mean(axis=1))
    return float(load), float(gain), float(np.sqrt(variance)), count


def _lasting(winds_mps: Floats) -> tuple[Floats, float]:
    """The mean and spread of a wind that holds. One lap's is partly gusts, which will not."""
    mean_mps = np.average(winds_mps, 0, _FADE ** np.arange(len(winds_mps))[::-1])
    spread_mps = np.sqrt(np.mean((winds_mps[-_RECENT:] - mean_mps) ** 2) + _LEAST_SPREAD_MPS**2)
    return mean_mps, float(spread_mps)


def _climate(winds_mps: Floats) -> tuple[Floats, float]:
    """The mean and spread of a wind drawn afresh."""
    count = len(winds_mps) + _CLIMATE_FLIGHTS
    scatter = np.sum((winds_mps - winds_mps.mean(axis=0)) ** 2) / 2
    variance = (scatter + _CLIMATE_FLIGHTS * _CLIMATE_MPS**2) / (count - 1)
    return winds_mps.sum(axis=0) / count, float(np.sqrt(variance))


def _ring(centre_mps: tuple[float, ...], radius_mps: float, count: int, turn: float = 0) -> Floats:
    angle = 2 * np.pi * (np.arange(count) + turn) / count
    around_mps: Floats = radius_mps * np.column_stack([np.cos(angle), np.sin(angle)])
    return around_mps + centre_mps


def _scattered(centre_mps: tuple[float, ...], spread_mps: float) -> Floats:
    """Equally likely winds of a normal spread: three rings, each the rms of a third of them."""
    rings = enumerate(spread_mps * np.array(_RING_SIGMAS))
    return np.vstack([_ring(centre_mps, size_mps, _RING_WINDS, k / 3) for k, size_mps in rings])
