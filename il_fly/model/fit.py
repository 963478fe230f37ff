"""From flights to what is known: the aircraft, the place, and each flight's day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Bools, Floats, median, norm
from il_fly.errors import InputError
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.model.aircraft import (
    AIRSPEED_STEP_MPS,
    AIRSPEEDS_MPS,
    DRIFT,
    DRIFT_FLIGHTS,
    POWER,
    Aircraft,
)
from il_fly.model.conditions import Wind
from il_fly.model.days import levels
from il_fly.model.handling import handling_of
from il_fly.model.motion import Motion
from il_fly.model.place import Place
from il_fly.model.regression import regress
from il_fly.model.signals import EAST, GAIN, LOAD, NORTH, day_of
from il_fly.model.terms import Day

# Flights are fitted in batches, each from the aircraft that the last left, so that time and memory
# grow in proportion to the logs. The place is fitted in the newest batch.
_BATCH_FLIGHTS, _BATCH_S = 50, 10_000.0
_ODD_SIGMAS = 2.5
_FELT_MPS, _UNKNOWN_MPS = 1.0, 3.0  # sigmas about a wind, above which it is rough, and unknown
_STEADY_MPS2, _LEVEL_MPS = 1.0, 0.7
_CELLS, _COMPARED_LAPS = 16, 6
_STATES = 500  # enough for the mean effect of each term


@dataclass(frozen=True, eq=False)
class Readings:
    """The newest batch's power readings."""

    flight: np.ndarray
    """An index into `Fit.flights`."""
    motion: Motion
    power_w: Floats
    expected_w: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """What some flights teach."""

    aircraft: Aircraft
    place: Place
    flights: tuple[LoggedFlight, ...]
    days: Floats
    """A column for each flight; see `residuals.day_of`."""
    wind_sigmas_mps: Floats
    has_tilt: Bools
    noise: float
    """Scatter of the power readings about the fit, as a share."""
    readings: Readings

    def index(self, lap: Lap) -> int:
        """The flight that holds a used lap."""
        return next(i for i, flight in enumerate(self.flights) if flight.lap is lap)

    def day(self, index: int) -> Day:
        """One flight's day."""
        return day_of(self.days[:, index])

    def wind_mps(self, index: int) -> Wind | None:
        """One flight's wind, if anything is known of it."""
        if self.wind_sigmas_mps[index] > _UNKNOWN_MPS:
            return None
        return float(self.days[NORTH, index]), float(self.days[EAST, index])

    def rough(self, index: int) -> bool:
        """Whether that wind comes from power alone, or from a tilt that said little."""
        felt = self.has_tilt[index] and self.aircraft.knows_drag
        return not felt or bool(self.wind_sigmas_mps[index] > _FELT_MPS)

    def power_w(self, motion: Motion, day: Day) -> Floats:
        """Watts in each state, at its place."""
        return self.aircraft.power_w(motion, self.place.felt(day, motion))

    @property
    def misfit(self) -> float:
        """The error of power that recent laps repeat by place: a shape that the fit lacks."""
        rows, laps = self.readings, [i for i, flight in enumerate(self.flights) if flight.lap]
        errors = []
        for index in (i for i in laps[-_COMPARED_LAPS:] if i >= rows.flight[0]):
            mine = (rows.flight == index) & self.place.holds(rows.motion.axis_m)
            cell = np.minimum(_CELLS * rows.motion.axis_m[mine] / self.place.length_m, _CELLS - 1)
            excess_w = rows.power_w[mine] - rows.expected_w[mine]
            sums = (
                np.bincount(cell.astype(int), w, _CELLS) for w in (excess_w, rows.power_w[mine])
            )
            errors.append(next(sums) / np.maximum(next(sums), 1e-9))
        if len(errors) < 2:
            return np.inf
        # Noise would leave this much in the mean of the laps.
        chance = np.var(errors, axis=0, ddof=1).mean() / len(errors)
        return float(np.sqrt(max(np.mean(np.mean(errors, axis=0) ** 2) - chance, 0)))


def fit_flights(
    flights: Sequence[LoggedFlight],
    start: Aircraft | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit flights, which are in the order flown, from nothing or from a known aircraft."""
    aircraft = start or Aircraft(median(flights[-1].track.power_w))
    fit, done, counted = None, 0, frozenset(aircraft.logs)
    for batch in _batches(flights):
        try:
            # A step that overflows is only a step that is refused.
            with np.errstate(all="ignore"):
                fit = _joined(fit, _fit_batch(batch, aircraft, counted))
            np.linalg.cholesky(np.asarray_chkfinite(fit.aircraft.covariance * fit.aircraft.scale_w))
        except ValueError:
            raise InputError(
                f"No power curve fits the logs from {batch[0].file} to {batch[-1].file}. Check "
                "their units with `il-fly inspect`, and any aircraft file that they start from."
            ) from None
        aircraft, done = fit.aircraft, done + len(batch)
        if progress:
            progress(done / len(flights))
    assert fit is not None
    return fit


def _batches(flights: Sequence[LoggedFlight]) -> list[Sequence[LoggedFlight]]:
    """Oldest first, and of like size."""
    seconds = sum(flight.track.duration_s for flight in flights)
    count = int(np.ceil(max(len(flights) / _BATCH_FLIGHTS, seconds / _BATCH_S)))
    parts = np.array_split(np.arange(len(flights)), min(count, len(flights)))
    return [flights[part[0] : part[-1] + 1] for part in parts]


def _fit_batch(flights: Sequence[LoggedFlight], prior: Aircraft, counted: frozenset[str]) -> Fit:
    found = regress(flights, prior)
    covariance, spreads = found.sigmas()
    days, errors = found.days.copy(), found.power
    flight, measured_w = errors.signal.flight, errors.signal.measured
    # The prior shrinks each gain, but energies are predicted from the gains as measured.
    ratio = np.bincount(flight, measured_w) / np.bincount(flight, errors.expected)
    days[GAIN] += np.log(ratio)
    fit = Fit(
        aircraft=replace(found.aircraft, covariance=covariance),
        place=found.place,
        flights=tuple(flights),
        days=days,
        wind_sigmas_mps=np.hypot(*spreads[NORTH:]) / np.sqrt(2),
        has_tilt=found.has_tilt,
        noise=errors.noise.size,
        readings=Readings(flight, errors.flown, measured_w, errors.expected * ratio[flight]),
    )
    return _about_a_typical_flight(replace(fit, aircraft=_with_experience(fit, prior, counted)))


def _with_experience(fit: Fit, prior: Aircraft, counted: frozenset[str]) -> Aircraft:
    """The aircraft, with the flights, speeds and winds that it now rests on."""
    rows, new = fit.readings, np.array([flight.log not in counted for flight in fit.flights])
    felt = fit.place.felt(day_of(fit.days[:, rows.flight]), rows.motion)
    airspeed_mps, ground_mps = (rows.motion.airspeed_mps(w) for w in (felt.wind_mps, (0, 0)))
    # A wind that is only guessed must not vouch for airspeeds above the ground speeds flown.
    most_mps = np.zeros(len(new))
    np.maximum.at(most_mps, rows.flight, ground_mps)
    most_mps[[not fit.rough(index) for index in range(len(new))]] = np.inf
    airspeed_mps = np.minimum(airspeed_mps, most_mps[rows.flight])
    bins = np.minimum(np.rint(airspeed_mps / AIRSPEED_STEP_MPS), len(AIRSPEEDS_MPS) - 1)
    row_s = new * [flight.track.duration_s for flight in fit.flights] / np.bincount(rows.flight)

    # Old flights count for one batch at most, as packs, loads and seasons change.
    old = min(prior.flights, _BATCH_FLIGHTS)
    share = len(new) / (old + len(new))
    level = levels(fit.days)
    belief = DRIFT_FLIGHTS + old
    scatter2 = (belief * prior.scatter**2 + len(level) * level.var()) / (belief + len(level) - 1)
    wind2 = share * np.mean(np.sum(fit.days[NORTH:] ** 2, axis=0)) + (1 - share) * prior.wind_mps**2
    return replace(
        fit.aircraft,
        flights=prior.flights + int(new.sum()),
        logs=tuple(dict.fromkeys((*prior.logs, *(f.log for f in fit.flights if f.log)))),
        seconds=prior.seconds
        + np.bincount(bins.astype(int), row_s[rows.flight], len(prior.seconds)),
        scatter=float(np.sqrt(scatter2)),
        wind_mps=float(np.sqrt(wind2)),
        volts=float(np.median([flight.track.voltage_v.mean() for flight in fit.flights])),
        handling=handling_of(fit.flights, prior.handling),
    )


def _about_a_typical_flight(fit: Fit) -> Fit:
    """The same fit, with the aircraft's load and gain those of a typical flight."""
    aircraft, rows, count = fit.aircraft, fit.readings, len(fit.flights)
    usual = np.zeros(4)
    usual[LOAD] = np.median(fit.days[LOAD])
    # Each gain as it would be at that load, with odd flights drawn in.
    alike = np.abs(fit.days[LOAD] - usual[LOAD])
    gains = fit.days[GAIN, alike <= max(alike.min(), 2 * DRIFT)]
    reach = _ODD_SIGMAS * aircraft.scatter
    usual[GAIN] = np.clip(gains, np.median(gains) - reach, np.median(gains) + reach).mean()
    usual *= count / (count + np.clip(aircraft.flights - count, 0, _BATCH_FLIGHTS))

    # However uncertain each term, power as it was flown is known to the scatter of the flights:
    # with a the terms' mean effect on log power, δc ← (1 − c aᵀ) δc + c δ(level).
    some = slice(None, None, len(rows.flight) // _STATES + 1)
    motion = rows.motion.rows(some)
    felt = fit.place.felt(day_of(fit.days[:, rows.flight[some]]), motion)
    effect = aircraft.power_by_coefficient_w(motion, felt).sum(axis=1)
    mean, size = np.zeros((2, len(aircraft.coefficients)))
    size[POWER] = aircraft.coefficients[POWER]
    mean[POWER] = effect / (effect @ size[POWER])
    pinned = np.eye(len(size)) - np.outer(size, mean)
    level = np.outer(size, size) * DRIFT**2 / min(aircraft.flights, _BATCH_FLIGHTS)
    typical = replace(
        aircraft,
        scale_w=float(aircraft.scale_w * np.exp(usual[GAIN])),
        usual_load=float(aircraft.usual_load * np.exp(usual[LOAD])),
        covariance=pinned @ aircraft.covariance @ pinned.T + level,
    )
    return replace(fit, aircraft=typical, days=fit.days - usual[:, None])


def _joined(older: Fit | None, newer: Fit) -> Fit:
    """The newer fit, with the older's flights and days in front."""
    if older is None:
        return newer
    days = older.days.copy()
    days[GAIN] += np.log(older.aircraft.scale_w / newer.aircraft.scale_w)
    days[LOAD] += np.log(older.aircraft.usual_load / newer.aircraft.usual_load)
    return replace(
        newer,
        flights=older.flights + newer.flights,
        days=np.hstack([days, newer.days]),
        wind_sigmas_mps=np.append(older.wind_sigmas_mps, newer.wind_sigmas_mps),
        has_tilt=np.append(older.has_tilt, newer.has_tilt),
        readings=replace(newer.readings, flight=newer.readings.flight + len(older.flights)),
    )


def steady_readings(fit: Fit) -> tuple[np.ndarray, Floats, Floats]:
    """The flight, airspeed and watts of near-steady readings, as on a typical flight."""
    rows, motion = fit.readings, fit.readings.motion
    steady = norm(np.column_stack(motion[3:6])) < _STEADY_MPS2
    steady &= np.abs(motion.vd_mps) < _LEVEL_MPS
    felt = fit.place.felt(day_of(fit.days[:, rows.flight]), motion)
    airspeed_mps = motion.airspeed_mps(felt.wind_mps) / np.sqrt(felt.load)
    power_w = rows.power_w / (felt.gain * felt.load**1.5)
    return rows.flight[steady], airspeed_mps[steady], power_w[steady]
