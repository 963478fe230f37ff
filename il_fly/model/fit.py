"""From flights to what is known: the aircraft, the place, and each flight's day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from il_fly.arrays import Bools, Floats, median, norm
from il_fly.errors import InputError
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.model.aircraft import (
    AIRSPEED_STEP_MPS,
    AIRSPEEDS_MPS,
    Aircraft,
)
from il_fly.model.calibration import Calibration
from il_fly.model.conditions import Wind, check_mass
from il_fly.model.days import by_log, log_numbers
from il_fly.model.handling import handling_of
from il_fly.model.history import LogRecord, checked_after
from il_fly.model.motion import Motion
from il_fly.model.pack import Discharge, discharge_of
from il_fly.model.place import Place
from il_fly.model.regression import regress
from il_fly.model.signals import EAST, GAIN, LOAD, NORTH, WIND, day_of
from il_fly.model.terms import Day

# Flights are fitted in batches, each from the aircraft that the last left, so that time and memory
# grow in proportion to the logs. The place is fitted in the newest batch.
_BATCH_FLIGHTS, _BATCH_S = 50, 10_000.0  # under a second of work
_W_PER_KG = (20, 1000)  # real aircraft hover on 50 to 300, and a racer may average 700
_FELT_MPS, _UNKNOWN_MPS = 1.0, 3.0  # sigmas about a wind, above which it is rough, and unknown
_STEADY_MPS2, _LEVEL_MPS = 1.0, 0.7  # less of either moves power by no more than its noise
_CELLS, _COMPARED_LAPS = 16, 6  # few enough that each cell's mean is above the noise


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
    """A column for each flight; see `signals.day_of`."""
    wind_sigmas_mps: Floats
    has_tilt: Bools
    noise: float
    """Scatter of the power readings about the fit, as a share."""
    readings: Readings
    records: tuple[LogRecord, ...]
    """One for each log."""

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
    cells: int | None = None,
) -> Fit:
    """Fit flights, which are in the order flown, from nothing or from a known aircraft."""
    aircraft = start or Aircraft(median(flights[-1].track.power_w))
    _check_masses(flights, aircraft.mass_kg)
    fit, done, counted = None, 0, frozenset(aircraft.logs)
    for batch in _batches(flights):
        try:
            # A step that overflows is only a step that is refused.
            with np.errstate(all="ignore"):
                fit = _joined(fit, _fit_batch(batch, aircraft, counted, cells))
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


def _check_masses(flights: Sequence[LoggedFlight], on_record_kg: float | None) -> None:
    """A slip of the unit would otherwise be learned as the aircraft's."""
    weighed = [(flight, flight.mass_kg) for flight in flights if flight.mass_kg]
    for flight, mass_kg in weighed:
        power_w = median(flight.track.power_w)
        if not _W_PER_KG[0] < power_w / mass_kg < _W_PER_KG[1]:
            raise InputError(
                f"{flight.file}: no multicopter of {mass_kg:g} kg flies on {power_w:.0f} W. Give "
                "the whole take-off mass: in kg, or followed by g or lb."
            )
    usual_kg = on_record_kg or (median(np.array([kg for _, kg in weighed])) if weighed else None)
    for flight, mass_kg in weighed:
        check_mass(mass_kg, usual_kg, f"{flight.file}: its mass")


def _batches(flights: Sequence[LoggedFlight]) -> list[Sequence[LoggedFlight]]:
    """Oldest first and of like size. Only a log that is half a batch long may be split."""
    seconds = sum(flight.track.duration_s for flight in flights)
    count = int(np.ceil(max(len(flights) / _BATCH_FLIGHTS, seconds / _BATCH_S)))
    size, logs = len(flights) / count, log_numbers(flights)
    edges = (size * np.arange(count)).astype(int)
    starts = logs.searchsorted(logs[edges])
    edges = np.unique(np.where(edges - starts < size / 2, starts, edges))
    return [flights[first:end] for first, end in pairwise([*edges.tolist(), len(flights)])]


def _fit_batch(
    flights: Sequence[LoggedFlight], prior: Aircraft, counted: frozenset[str], cells: int | None
) -> Fit:
    prior = _with_masses_and_elevations(prior, flights)
    found = regress(flights, prior)
    covariance, sigmas = found.uncertainty()
    days, errors = found.days.copy(), found.power
    flight, measured_w = errors.signal.flight, errors.signal.measured
    # The prior shrinks each gain, but energies are predicted from the gains as measured.
    ratio = np.bincount(flight, measured_w) / np.bincount(flight, errors.expected)
    days[GAIN] += np.log(ratio)

    calibration = Calibration(found, flights, prior)
    aircraft, days = calibration.typical(replace(found.aircraft, covariance=covariance), days)
    logs = [flights[part[0] : part[-1] + 1] for part in by_log(flights)]
    discharges = [discharge_of(log[0].whole or log[0].track, cells) for log in logs]
    records = tuple(map(_record, logs, discharges, calibration.relative_power, calibration.errors))
    new = [record.log not in counted for record in records]
    fit = Fit(
        aircraft=replace(
            aircraft,
            pack=prior.pack.after(list(compress(discharges, new))),
            checked=checked_after(prior.checked, list(compress(records, new))),
        ),
        place=found.place,
        flights=tuple(flights),
        days=days,
        wind_sigmas_mps=np.hypot(*sigmas[WIND]) / np.sqrt(2),
        has_tilt=found.has_tilt,
        noise=errors.noise.size,
        readings=Readings(flight, errors.flown, measured_w, errors.expected * ratio[flight]),
        records=records,
    )
    return replace(fit, aircraft=_with_experience(fit, prior, counted))


def _record(
    flights: Sequence[LoggedFlight], discharge: Discharge | None, power: float, error: float
) -> LogRecord:
    first = flights[0]
    measured_j = sum(each.track.integral(each.track.power_w) for each in flights)
    predicted_j = None if np.isnan(error) else float(measured_j * np.exp(-error))
    held_mah = discharge.capacity_mah if discharge else None
    return LogRecord(
        first.file, first.log, measured_j, predicted_j, float(power), first.mass_kg, held_mah
    )


def _with_masses_and_elevations(prior: Aircraft, flights: Sequence[LoggedFlight]) -> Aircraft:
    """With the ranges flown. The first mass or elevation on record is taken for the typical."""
    masses_kg = [flight.mass_kg for flight in flights if flight.mass_kg]
    if masses_kg := masses_kg + list(prior.flown_kg or ()):
        flown_kg = min(masses_kg), max(masses_kg)
        prior = replace(prior, mass_kg=prior.mass_kg or masses_kg[0], flown_kg=flown_kg)
    heights_m = [flight.elevation_m for flight in flights if flight.elevation_m is not None]
    if heights_m := heights_m + list(prior.flown_elevations_m or ()):
        usual_m = heights_m[0] if prior.elevation_m is None else prior.elevation_m
        flown_m = min(heights_m), max(heights_m)
        prior = replace(prior, elevation_m=usual_m, flown_elevations_m=flown_m)
    return replace(prior, older_format=False)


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

    # Old flights count for one batch at most, as the seasons change.
    share = len(new) / (min(prior.flights, _BATCH_FLIGHTS) + len(new))
    wind2 = share * np.mean(np.sum(fit.days[WIND] ** 2, axis=0)) + (1 - share) * prior.wind_mps**2
    return replace(
        fit.aircraft,
        flights=prior.flights + int(new.sum()),
        logs=tuple(dict.fromkeys((*prior.logs, *(f.log for f in fit.flights if f.log)))),
        seconds=prior.seconds
        + np.bincount(bins.astype(int), row_s[rows.flight], len(prior.seconds)),
        wind_mps=float(np.sqrt(wind2)),
        handling=handling_of(fit.flights, prior.handling),
    )


def _joined(older: Fit | None, newer: Fit) -> Fit:
    """The newer fit, with the older's flights, days and records in front."""
    if older is None:
        return newer
    days, (old, new) = older.days.copy(), (older.aircraft, newer.aircraft)
    days[GAIN] += np.log(old.scale_w / new.scale_w)
    days[LOAD] += np.log(old.usual_load / new.usual_load)
    records, (first, *rest) = list(older.records), newer.records
    if first.log and first.log == records[-1].log:
        first = records.pop().joined(first)
    return replace(
        newer,
        flights=older.flights + newer.flights,
        days=np.hstack([days, newer.days]),
        wind_sigmas_mps=np.append(older.wind_sigmas_mps, newer.wind_sigmas_mps),
        has_tilt=np.append(older.has_tilt, newer.has_tilt),
        readings=replace(newer.readings, flight=newer.readings.flight + len(older.flights)),
        records=(*records, first, *rest),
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
