"""The aircraft, the place and the weather together: what any way of flying will cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from il_fly.arrays import Floats
from il_fly.autopilots import AutopilotKey
from il_fly.errors import InputError
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.note import PowerSource
from il_fly.model.aircraft import CHECKED_LOGS, DRIFT, Aircraft
from il_fly.model.conditions import Conditions, Wind, check_mass
from il_fly.model.days import POWER_PER_LOAD, WIND_MPS, levels
from il_fly.model.fit import Fit
from il_fly.model.motion import Motion
from il_fly.model.pack import Pack
from il_fly.model.place import Place
from il_fly.model.signals import (
    DAY_ROWS,
    LOAD,
    NORTH,
    WIND,
    Residuals,
    Signal,
    TiltSignal,
    day_of,
    signals_of,
)
from il_fly.model.terms import Day
from il_fly.model.weather import Weather, weather_after, weather_anywhere

COVERAGE = 0.9
"""The share of flights that an interval should hold."""
_UNSEEN_PER_MPS = 0.02  # the fit knows only the shapes that it can take, which matters beyond data
_CAUTION = 0.004  # for each (m/s)²: a step of 3 m/s must still gain 2.4 % with its last m/s
_STATES = 300  # enough to compare winds, and to weigh sigmas
_GRID, _GRID_SPREADS = 80, 4  # points of the distribution, and how far out they reach

_FAR_MASS, _FAR_M = 0.15, 1000.0  # beyond those flown: a quarter more power, and 5 %
_SAME_MASS = 1.02  # packs of one kind differ by this much
_BEYOND_MASS = 0.2  # of the exponent: motors lose efficiency near their limit, which no log shows
_DENSITY_ERROR = 0.2  # of its exponent, which theory puts at −0.5 in a hover
_NO_MASS = (
    "--mass: no mass is on record to compare it with. Give the take-off mass in the logs with "
    "`il-fly learn --mass KG`, or with `mass_kg` in a note beside each log."
)
_OLDER_FORMAT = (
    "The aircraft file is from an older il-fly, and lacks the mass, the elevation, the pack's "
    "voltage curve and the self-check. Run `il-fly learn` on its logs to add them."
)


class Estimate(NamedTuple):
    """An energy, and an interval that should hold in `COVERAGE` of flights."""

    energy_j: float
    low_j: float
    high_j: float


@dataclass(frozen=True, eq=False)
class Model:
    """All that is known of the next flight."""

    aircraft: Aircraft
    weather: Weather
    place: Place = field(default_factory=Place)
    power_source: PowerSource = "measured"
    autopilot: AutopilotKey | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The autopilot's limits, from the newest log that held them."""
    piloted_mps: float | None = None
    """The fastest that a pilot or an autopilot has cruised along this route."""
    conditions: Conditions = field(default_factory=Conditions)
    """What `under` has applied."""

    @classmethod
    def of(cls, aircraft: Aircraft) -> "Model":
        """For a route that this aircraft has never flown."""
        return cls(aircraft, weather_anywhere(aircraft))

    @classmethod
    def after(cls, fit: Fit) -> "Model":
        """For the route of the fit's laps, or for any if it has none."""
        if not any(flight.lap for flight in fit.flights):
            return cls.of(fit.aircraft)
        return cls(fit.aircraft, weather_after(fit), fit.place)

    def under(self, conditions: Conditions) -> "Model":
        """The same aircraft in today's wind, mass and air."""
        aircraft, weather = self.aircraft, self.in_wind(conditions.wind_mps).weather
        given = {key: value for key, value in vars(conditions).items() if value is not None}
        if conditions.mass_kg is not None:
            if aircraft.mass_kg is None:
                raise InputError(_NO_MASS)
            check_mass(conditions.mass_kg, aircraft.mass_kg)
        mass_kg = given.get("mass_kg", weather.mass_kg)
        elevation_m = given.get("elevation_m", weather.elevation_m)
        then = aircraft.day(weather.mass_kg, weather.elevation_m)
        now = aircraft.day(mass_kg, elevation_m)
        day = weather.day._replace(
            load=weather.day.load * now.load / then.load,
            gain=weather.day.gain * now.gain / then.gain,
        )
        weather = replace(weather, day=day, mass_kg=mass_kg, elevation_m=elevation_m)
        return replace(self, weather=weather, conditions=replace(self.conditions, **given))

    @property
    def pack(self) -> Pack:
        """The battery, as the logs showed it."""
        return self.aircraft.pack

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences for the user: what the fit lacks, and how today goes beyond the logs."""
        aircraft, today, found = self.aircraft, self.conditions, []
        if aircraft.older_format:
            found.append(_OLDER_FORMAT)
        elif aircraft.self_check is None:
            found.append(
                f"With under {CHECKED_LOGS} logs, il-fly cannot check its own error, so the "
                "interval is wide."
            )
        if (flown_kg := aircraft.flown_kg) and (mass_kg := self.weather.mass_kg):
            flown = " to ".join(dict.fromkeys(f"{each:.3g}" for each in flown_kg))
            if abs(np.log(mass_kg / np.clip(mass_kg, *flown_kg))) > _FAR_MASS:
                found.append(
                    f"A mass of {mass_kg:.3g} kg is far beyond the {flown} kg flown. The "
                    "prediction rests on theory, and cannot tell if the aircraft has the thrust."
                )
            elif today.mass_kg is None and flown_kg[1] > _SAME_MASS * flown_kg[0]:
                found.append(
                    f"The logs were flown at {flown} kg, and this is for {mass_kg:.3g} kg. Give "
                    "today's with --mass."
                )
        if (at_m := today.elevation_m) is not None and (flown_m := aircraft.flown_elevations_m):
            if abs(at_m - (nearest_m := np.clip(at_m, *flown_m))) > _FAR_M:
                found.append(
                    f"An elevation of {at_m:,.0f} m is far beyond the {nearest_m:,.0f} m flown. "
                    "The prediction allows for the air's density by theory."
                )
        elif at_m is not None and at_m > _FAR_M:
            found.append(
                f"The logs give no elevation, so the thin air at {at_m:,.0f} m is not allowed "
                "for. Power rises by about 5 % for each 1,000 m above where they were flown."
            )
        return tuple(found)

    @property
    def _conditions_sigma(self) -> float:
        """Of log power: the error of allowing for today's mass and air, or of not knowing them."""
        aircraft, weather, sigmas = self.aircraft, self.weather, [0.0]
        if aircraft.mass_kg and aircraft.flown_kg and weather.mass_kg:
            sigmas.append(aircraft.mass_sigma * np.log(weather.mass_kg / aircraft.mass_kg))
            beyond = np.log(weather.mass_kg / np.clip(weather.mass_kg, *aircraft.flown_kg))
            sigmas.append(_BEYOND_MASS * beyond)
            if self.conditions.mass_kg is None:
                sigmas.append(np.log(aircraft.flown_kg[1] / aircraft.flown_kg[0]) / 2)
        density = aircraft.day(None, weather.elevation_m).gain
        return float(np.linalg.norm(np.append(sigmas, _DENSITY_ERROR * np.log(density))))

    def in_wind(self, wind_mps: Wind | None) -> "Model":
        """With a forecast wind, if there is one."""
        return self if wind_mps is None else replace(self, weather=self.weather.in_wind(wind_mps))

    @property
    def wind_mps(self) -> Wind:
        """The mean wind that is planned for."""
        return self.weather.wind_mps

    def power_on(self, day: Day, motion: Motion) -> Floats:
        """Watts in each state on one day."""
        return self.aircraft.power_w(motion, self.place.felt(day, motion))

    def power(self, motion: Motion) -> Floats:
        """Watts in each state, as a mean over the winds that are planned for."""
        first_w, *others_w = (self.power_on(day, motion) for day in self.weather.planned_days)
        return sum(others_w, first_w) / (1 + len(others_w))

    def cautious_power(self, motion: Motion) -> Floats:
        """The watts to choose the next lap's speeds by: more, beyond the airspeeds flown.

        Drag may rise faster there than any lap has shown. So a large step is taken only for a large
        gain, and a minimum that is near is not overshot.
        """
        beyond_mps = np.maximum(motion.airspeed_mps(self.wind_mps) - self.aircraft.top_mps, 0)
        power_w: Floats = self.power(motion) * (1 + _CAUTION * beyond_mps**2)
        return power_w

    def sigma_j(self, motion: Motion, seconds: Floats) -> float:
        """How far the fit's own uncertainty may move an energy, as one sigma.

        With negative seconds for one of two flights, that of their difference.
        """
        felt = self.place.felt(self.weather.day, motion)
        change_j = self.aircraft.power_by_coefficient_w(motion, felt) @ seconds
        return float(np.sqrt(self.aircraft.variance(change_j)))

    def energy(self, motion: Motion, seconds: Floats, untried: float | None = None) -> Estimate:
        """The energy of these states, each held for its seconds.

        `untried` is the sigma of their own ramps and timing; by default, as the logs showed it.
        """
        untried = self.aircraft.handling.sigma if untried is None else untried
        energy_j = float(self.power(motion) @ seconds)
        motion, seconds = _thinned(motion, seconds)
        planned_j, weather = float(self.power(motion) @ seconds), self.weather
        north, east = weather.winds_mps.T[:, :, None]
        each_j = self.power_on(weather.day._replace(wind_mps=(north, east)), motion) @ seconds

        felt = self.place.felt(weather.day, motion)
        airspeed_mps = motion.airspeed_mps(felt.wind_mps)
        beyond_mps = np.average(np.maximum(airspeed_mps - self.aircraft.top_mps, 0), None, seconds)
        sigmas = (self.sigma_j(motion, seconds) / planned_j, _UNSEEN_PER_MPS * beyond_mps, untried)
        spread = float(np.linalg.norm((weather.scatter, self._conditions_sigma, *sigmas)))
        low, high = _interval(np.log(each_j / planned_j), weather, spread)
        return Estimate(energy_j, energy_j * np.exp(min(low, 0)), energy_j * np.exp(max(high, 0)))


def _thinned(motion: Motion, seconds: Floats) -> tuple[Motion, Floats]:
    """States at even steps of time."""
    clock_s = seconds.cumsum()
    rows = clock_s.searchsorted((np.arange(_STATES) + 0.5) * clock_s[-1] / _STATES)
    return motion.rows(rows), np.full(_STATES, clock_s[-1] / _STATES)


def _interval(logs: Floats, weather: Weather, spread: float) -> tuple[float, float]:
    """Of a mixture of Student's t, one about each wind's log energy: scatter rests on few laps."""
    reach = _GRID_SPREADS * spread
    grid = np.linspace(logs.min() - reach, logs.max() + reach, _GRID)
    below = stdtr(weather.freedom, (grid[:, None] - logs) / spread) @ weather.chances
    low, high = np.interp([(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], below, grid)
    return float(low), float(high)


# Finding the day in flight.
_ROUNDS = 8  # it settles in three or four
_SETTLED = 0.02  # a step smaller than this, in m/s of wind, is the last
_LONGEST_STEP_MPS, _NEAR_MPS = 3.0, 0.3  # drag is about linear over the first
_SAME_LOAD, _ANY_LOAD = 0.004, 0.3  # sigmas of log load: none has changed, or any payload
_SAME_MOUNTING_MPS2 = 0.001  # in a hover, a new mounting error cannot be told from wind
_DRIFT_IN_FLIGHT = 0.022  # of log power: sensor and pack move nearly as much as between flights
_LULLS = 0.17  # of the wind: how far a lap's mean may be from that of the moments before it
_OTHER_LOAD_SIGMAS = 2.5  # passed by chance once in 80 looks
_GUSTS_MPS, _GUST_S = 1.0, 8.0  # a short look at the wind is wrong by its gusts, however clean
_MPS_PER_LOG = 10  # a step of a tenth in log power counts as one of 1 m/s in wind


def today(flight: LoggedFlight, expected: Model) -> tuple[Model, float]:
    """What is known now, and the uncertainty about the wind on each axis."""
    weather, aircraft = expected.weather, expected.aircraft
    signals = signals_of([flight])
    if not aircraft.knows_drag:
        signals = [each for each in signals if not isinstance(each, TiltSignal)]
    mean = np.zeros(DAY_ROWS)
    mean[: WIND.stop] = np.log(weather.day.gain), np.log(weather.day.load), *weather.wind_mps
    # The tilt will overrule any expectation. Power alone is too weak to be left without one.
    wind_mps = WIND_MPS if len(signals) > 1 else max(weather.sigma_mps, 1.0)
    spread = np.array([DRIFT, _ANY_LOAD, wind_mps, wind_mps, *[_SAME_MOUNTING_MPS2] * 2])
    day, covariance = _settle(signals, expected, mean, spread, _roughly(signals, expected, mean))
    # What drift can explain is no change of load.
    if abs(day[LOAD] - mean[LOAD]) < _OTHER_LOAD_SIGMAS * np.sqrt(covariance[LOAD, LOAD]):
        spread[LOAD] = _SAME_LOAD
        day, covariance = _settle(signals, expected, mean, spread, day)

    gusts2 = _GUSTS_MPS**2 * _GUST_S / (_GUST_S + flight.track.duration_s) / 4
    sigma_mps = float(np.sqrt(np.trace(covariance[WIND, WIND]) / 2 + gusts2))
    north, east = day[WIND].tolist()
    lap_sigma_mps = float(np.hypot(sigma_mps, _LULLS * np.hypot(north, east)))
    level_sigma = np.sqrt(levels(levels(covariance)))
    scatter = float(np.hypot(level_sigma, _DRIFT_IN_FLIGHT))
    found = replace(weather, day=day_of(day), scatter=scatter).in_wind((north, east), lap_sigma_mps)
    return replace(expected, weather=found), sigma_mps


def _roughly(signals: list[Signal], model: Model, expected: Floats) -> Floats:
    """A day to start from, with no weights: they would take a large, steady error for noise."""
    (power, *tilts), day = signals, expected.copy()
    for tilt in tilts * _ROUNDS:
        step_mps = Residuals(tilt, model.aircraft, model.place, day[:, None]).plain_wind_step_mps()
        size_mps = float(np.hypot(*step_mps))
        day[WIND] += step_mps * min(_LONGEST_STEP_MPS / max(size_mps, 1e-9), 1)
        if size_mps < _NEAR_MPS:
            break
    errors = Residuals(power, model.aircraft, model.place, day[:, None])
    day[LOAD] += np.log(np.median(power.measured / errors.expected)) / POWER_PER_LOAD
    return day


def _settle(
    signals: list[Signal], model: Model, mean: Floats, spread: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """The day and its covariance, by Gauss-Newton."""
    day = start.copy()
    for _ in range(_ROUNDS):
        hessian, gradient = np.diag(spread**-2.0), (mean - day) / spread**2
        for signal in signals:
            errors = Residuals(signal, model.aircraft, model.place, day[:, None])
            slopes = errors.by_day()
            hessian, gradient = hessian + slopes @ slopes.T, gradient + slopes @ errors.white
        step = np.linalg.solve(hessian, gradient)
        size = max(np.abs(step[WIND]).max(), _MPS_PER_LOG * np.abs(step[:NORTH]).max())
        day += step * min(_LONGEST_STEP_MPS / max(size, 1e-9), 1)
        if size < _SETTLED:
            break
    return day, np.linalg.inv(hessian).astype(float)
