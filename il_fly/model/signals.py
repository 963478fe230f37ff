"""What a guess at the aircraft, day and place leaves unexplained of two signals: power and tilt.

A gust from behind raises speed and lowers power at once, so plain least squares would find speed
cheaper than it is. Errors are therefore measured against the motion flown, but weighed along the
motion intended, which no gust touched: an instrumental-variable fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, Ints, interp_rows, median
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.track import ACCEL_SPAN_S, GAP_S, Track
from il_fly.model.aircraft import LAG, TILT, USUAL_LAG_S, Aircraft
from il_fly.model.motion import Motion
from il_fly.model.place import Place
from il_fly.model.terms import Day, Level, measured_tilt_mps2

_BIN_S = 0.95  # the noise is correlated over about this long, so more rows would add nothing
_APART_S = 100.0  # between flights on the one clock: longer than any lag, or the noise's memory
_LEAD_IN_S, _LEAD_OUT_S = 1.0, 0.5  # the sensor's lag, and half the acceleration's span
_UPRIGHT_RAD = 1.1  # beyond this the aircraft is tumbling, not tilting
_ENOUGH_ACCEL = 10.0  # Σ a² in (m/s²)², to judge whether an attitude follows the motion
_LEAST_FOLLOWING = 0.4  # a body's tilt follows by about 1, and a gimbal's by 0
_LEAST_TILTS = 8  # two seconds of them
_SMOOTHING_S = (-0.27, 0, 0.27)  # the middles of the thirds of the acceleration's span
_TILT_COLUMNS = 18
_TILT, _ACCEL = slice(1, 3), slice(8, 10)  # among those


def _states(flight: LoggedFlight) -> Floats:
    """A row for each position: the motion flown, then the velocity and acceleration intended."""
    return np.column_stack(
        [flight.track.v_mps, flight.track.a_mps2, flight.axis_m, *flight.intended]
    )


def _motions(states: Floats) -> tuple[Motion, Motion]:
    """The motion flown and the motion intended, from a column for each state."""
    return Motion._make(states[:7]), Motion._make((*states[7:13], states[6]))


def _binned(t_s: Floats, values: Floats) -> Floats:
    """The mean of each short bin's rows."""
    starts = np.flatnonzero(np.diff((t_s - t_s[0]) // _BIN_S, prepend=-1))
    means: Floats = np.add.reduceat(values, starts) / np.diff(starts, append=len(t_s))[:, None]
    return means


def _between_fixes(track: Track, t_s: Floats) -> np.ndarray:
    """Motion inside a gap in position is a guess."""
    after = np.clip(track.t_s.searchsorted(t_s), 1, len(track.t_s) - 1)
    return track.t_s[after] - track.t_s[after - 1] <= GAP_S


def readings(track: Track) -> tuple[Floats, Floats]:
    """Times and watts, averaged over short bins."""
    t_s, power_w = _binned(track.battery_t_s, np.column_stack([track.battery_t_s, track.power_w])).T
    # The first readings are of motion from before the track, and the last lack its acceleration.
    known = (t_s > track.t_s[0] + _LEAD_IN_S) & (t_s < track.t_s[-1] - _LEAD_OUT_S)
    known &= _between_fixes(track, t_s)
    return (t_s[known], power_w[known]) if known.any() else (t_s, power_w)


def _clocks_s(flights: Sequence[LoggedFlight]) -> Floats:
    """What to add to each flight's times, to lay the flights end to end."""
    spans_s = np.array([flight.track.duration_s + _APART_S for flight in flights])
    starts_s: Floats = spans_s.cumsum() - spans_s - [flight.track.t_s[0] for flight in flights]
    return starts_s


class PowerSamples:
    """Battery readings, with the flights laid end to end on one clock."""

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        times, powers, clocks, states = [], [], [], []
        for flight, shift_s in zip(flights, _clocks_s(flights), strict=True):
            t_s, power_w = readings(flight.track)
            times.append(t_s + shift_s)
            powers.append(power_w)
            # Each flight's first and last state also hold beyond it, for any lag.
            clock_s, state = flight.track.t_s + shift_s, _states(flight)
            clocks += [clock_s[:1] - _APART_S / 4, clock_s, clock_s[-1:] + _APART_S / 4]
            states += [state[:1], state, state[-1:]]
        self.t_s, self.power_w = np.concatenate(times), np.concatenate(powers)
        self.flight: Ints = np.repeat(np.arange(len(flights)), [len(t_s) for t_s in times])
        """Which flight each row is from."""
        self._clock_s, self._states = np.concatenate(clocks), np.vstack(states).T.copy()

    def motions(self, lag_s: float = USUAL_LAG_S) -> tuple[Motion, Motion]:
        """The motion that caused each reading if readings are `lag_s` late: flown, and intended."""
        at_s = self.t_s - lag_s
        i = self._clock_s.searchsorted(at_s)
        share = (self._clock_s[i] - at_s) / (self._clock_s[i] - self._clock_s[i - 1])
        return _motions(
            self._states.take(i, axis=1) * (1 - share) + self._states.take(i - 1, axis=1) * share
        )


class TiltSamples:
    """Tilts, from the flights whose attitude can be believed: the north parts, then the east."""

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        tables = [_tilts(flight) for flight in flights]
        flight = np.repeat(np.arange(len(flights)), [len(table) for table in tables])
        t_s, north, east, *rest = np.vstack(tables).T
        t_s = t_s + _clocks_s(flights)[flight]
        cos_yaw, sin_yaw, *states = np.tile(rest, 2)
        self.flight: Ints = np.tile(flight, 2)
        self.t_s = np.concatenate([t_s, t_s + t_s.max(initial=0) + _APART_S])
        self.tilt_mps2 = np.concatenate([north, east])
        self.toward: Level = np.repeat([1, 1j], len(north))
        """The direction in which each row is measured."""
        self.nose: Level = cos_yaw + 1j * sin_yaw
        self.flown, self.intended = _motions(np.array(states))


def _tilts(flight: LoggedFlight) -> Floats:
    """Rows of time, tilt north and east, the nose's direction, and the state."""
    track, none = flight.track, np.empty((0, _TILT_COLUMNS))
    if track.attitude_rad is None:
        return none
    known = (np.abs(track.attitude_rad[:, :2]) < _UPRIGHT_RAD).all(axis=1)
    known &= np.isfinite(track.attitude_rad[:, 2])
    # At either end, the acceleration is known from one side only.
    for side in (-1, 1):
        known &= _between_fixes(track, track.t_s + side * ACCEL_SPAN_S / 2)
    known[:2] = known[-2:] = False
    if known.sum() < _LEAST_TILTS:
        return none
    t_s, attitude_rad = track.t_s[known], track.attitude_rad[known]
    tilt_mps2 = measured_tilt_mps2(attitude_rad, flight.track.a_mps2[known, 2])
    parts = np.column_stack([tilt_mps2.real, tilt_mps2.imag])
    # Smoothed as much as the acceleration is, or each sharp turn would leave an error.
    parts = np.mean([interp_rows(t_s + shift_s, t_s, parts) for shift_s in _SMOOTHING_S], axis=0)
    nose = np.column_stack([np.cos(attitude_rad[:, 2]), np.sin(attitude_rad[:, 2])])
    table = _binned(t_s, np.column_stack([t_s, parts, nose, _states(flight)[known]]))
    return table if _follows(table[:, _TILT], table[:, _ACCEL]) else none


def _follows(tilt_mps2: Floats, a_mps2: Floats) -> bool:
    """Whether the tilt changes as the acceleration does. A gimbal's attitude does not."""
    tilting, speeding = np.diff(tilt_mps2, axis=0), np.diff(a_mps2, axis=0)
    acceleration = (speeding * speeding).sum(axis=0)
    follows = (tilting * speeding).sum(axis=0) > _LEAST_FOLLOWING * acceleration
    return bool(np.all(follows | (acceleration < _ENOUGH_ACCEL)) and np.any(tilting))


_MAD_TO_SIGMA = 1.48  # for normal noise
_WILD_SIGMAS = 4.0  # beyond this an error counts for less and less
_MEMORY = (0.05, 0.85)  # the least and the most that one error says of the next
_CLIPPED_SIGMAS, _TAME_SIGMAS = 5, 3  # so that no wild row sets the size, or the memory
_LEAST_CALM = 0.2  # of the variance: the sensor's own, however gusty it is


class Noise:
    """Errors that last a while, grow with gusts, and are now and then wild.

    Gusts add scatter where the reading is steep in airspeed, which is what `exposure` measures.
    """

    def __init__(self, t_s: Floats, error: Floats, exposure: Floats, least: float) -> None:
        self.size = _MAD_TO_SIGMA * median(np.abs(error))
        squares = np.minimum(error**2, (_CLIPPED_SIGMAS * self.size) ** 2)
        centred = exposure - exposure.mean()
        gusts = max(centred @ squares / (centred @ centred + 1e-9), 0.0)
        calm = max(squares.mean() - gusts * exposure.mean(), _LEAST_CALM * squares.mean(), least**2)
        self._scale = 1 / np.sqrt(calm + gusts * exposure)

        scaled = error * self._scale
        tame = np.clip(scaled, -_TAME_SIGMAS, _TAME_SIGMAS)
        memory = np.clip(tame[1:] @ tame[:-1] / (tame @ tame + 1e-12), *_MEMORY)
        steps_s = np.diff(t_s, prepend=-np.inf)
        self._kept = memory ** (steps_s / median(steps_s) if len(t_s) > 2 else np.inf + t_s)

        fresh = np.sqrt(1 - self._kept**2)
        white = (scaled - self._kept * np.roll(scaled, 1)) / fresh
        self._weight = 1 / (fresh * np.sqrt(1 + (white / _WILD_SIGMAS) ** 2))

    def whiten(self, rows: Floats) -> Floats:
        """Values along the last axis, less what each inherits from the one before, in sigmas."""
        scaled: Floats = rows * self._scale
        scaled[..., 1:] -= self._kept[1:] * scaled[..., :-1]
        scaled *= self._weight
        return scaled


GAIN, LOAD, NORTH, EAST, NOSE, RIGHT = range(DAY_ROWS := 6)
"""The rows of a table of days, which has a column for each flight. Gain and load are logarithms."""
WIND, MOUNTING = slice(NORTH, NOSE), slice(NOSE, DAY_ROWS)
_NUDGE = 0.01  # of log load, and in m/s of wind
_MOST_LAG_S = 5.0  # so that a wild step stays within the samples


def day_of(days: Floats) -> Day:
    """The day in a column of such a table, or in all its columns."""
    load, gain = np.exp(days[LOAD]), np.exp(days[GAIN])
    return Day((days[NORTH], days[EAST]), load, gain, days[NOSE] + 1j * days[RIGHT])


class Signal(ABC):
    """Readings of one kind, and what the fit expects of them."""

    t_s: Floats
    flight: Ints
    measured: Floats
    terms: slice
    """The aircraft's terms that it bears on."""
    least_noise: float
    relative: bool
    """Whether its errors are shares of the reading."""

    @abstractmethod
    def motions(self, aircraft: Aircraft) -> tuple[Motion, Motion]:
        """What caused each reading: flown, and intended."""

    @abstractmethod
    def predict(self, aircraft: Aircraft, motion: Motion, felt: Day) -> Floats:
        """The readings expected."""

    @abstractmethod
    def by_aircraft(self, aircraft: Aircraft, motion: Motion, felt: Day, value: Floats) -> Floats:
        """How `value`, the readings expected, changes with each of its terms."""

    def by_mounting(self) -> Floats:
        """How the readings change with the day's two mounting errors."""
        return np.zeros((2, len(self.t_s)))


class PowerSignal(Signal):
    """The battery's watts."""

    terms, least_noise, relative = slice(LAG + 1), 0.004, True

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        self._samples = samples = PowerSamples(flights)
        self.t_s, self.flight, self.measured = samples.t_s, samples.flight, samples.power_w

    def motions(self, aircraft: Aircraft) -> tuple[Motion, Motion]:
        lag_s = float(np.clip(aircraft.coefficients[LAG], -_MOST_LAG_S, _MOST_LAG_S))
        return self._samples.motions(lag_s)

    def predict(self, aircraft: Aircraft, motion: Motion, felt: Day) -> Floats:
        return aircraft.power_w(motion, felt)

    def by_aircraft(self, aircraft: Aircraft, motion: Motion, felt: Day, value: Floats) -> Floats:
        by_lag = -np.gradient(value, self.t_s) if len(value) > 1 else 0 * value
        return np.vstack([aircraft.power_by_coefficient_w(motion, felt), by_lag])


class TiltSignal(Signal):
    """The attitude's tilt."""

    terms, least_noise, relative = TILT, 0.03, False

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        self.samples = samples = TiltSamples(flights)
        self.t_s, self.flight, self.measured = samples.t_s, samples.flight, samples.tilt_mps2

    def motions(self, aircraft: Aircraft) -> tuple[Motion, Motion]:
        return self.samples.flown, self.samples.intended

    def predict(self, aircraft: Aircraft, motion: Motion, felt: Day) -> Floats:
        return (aircraft.tilt_mps2(motion, self.samples.nose, felt) / self.samples.toward).real

    def by_aircraft(self, aircraft: Aircraft, motion: Motion, felt: Day, value: Floats) -> Floats:
        change = aircraft.tilt_by_coefficient(motion, self.samples.nose, felt)
        return (change * self.samples.toward.conj()).real

    def by_mounting(self) -> Floats:
        along = self.samples.nose / self.samples.toward
        return np.array([along.real, -along.imag])


def signals_of(flights: Sequence[LoggedFlight]) -> list[Signal]:
    """Power, and then tilt if any flight has it."""
    return [each for each in (PowerSignal(flights), TiltSignal(flights)) if len(each.t_s)]


class Residuals:
    """One signal's errors about a guess, and their slopes. What it returns is in sigmas."""

    def __init__(self, signal: Signal, aircraft: Aircraft, place: Place, days: Floats) -> None:
        self.signal, self._aircraft, self._place = signal, aircraft, place
        self.flown, self._intended = signal.motions(aircraft)
        self._day = day_of(days[:, signal.flight])
        self._felt = place.felt(self._day, self._intended)
        self._value = signal.predict(aircraft, self._intended, self._felt)
        self._unit = self._value if signal.relative else 1.0
        self.expected = signal.predict(aircraft, self.flown, place.felt(self._day, self.flown))
        self.error = (signal.measured - self.expected) / self._unit

        self._by_felt = self._slopes_by_day()
        exposure = self._by_felt[NORTH] ** 2 + self._by_felt[EAST] ** 2
        self.noise = Noise(signal.t_s, self.error, exposure, signal.least_noise)
        self.white = self.noise.whiten(self.error)

    def _slopes_by_day(self) -> Floats:
        (north, east), felt = self._felt.wind_mps, self._felt
        nudged = (
            felt._replace(load=felt.load * np.exp(_NUDGE)),
            felt._replace(wind_mps=(north + _NUDGE, east)),
            felt._replace(wind_mps=(north, east + _NUDGE)),
        )
        values = np.array([self.signal.predict(self._aircraft, self._intended, d) for d in nudged])
        by_gain = np.full(len(self._value), float(self.signal.relative))
        by_rest = (values - self._value) / (_NUDGE * self._unit)
        return np.vstack([by_gain, by_rest, self.signal.by_mounting()])

    def plain_wind_step_mps(self) -> Floats:
        """The change of wind that ordinary least squares asks for."""
        slopes = self._by_felt[WIND] * self._place.along(self._intended.axis_m)[2]
        step_mps: Floats = np.linalg.lstsq(slopes.T, self.error)[0].astype(float)
        return step_mps

    def by_day(self) -> Floats:
        """The slopes by each row's own day."""
        slopes = self._by_felt.copy()
        slopes[WIND] *= self._place.along(self._intended.axis_m)[2]
        return self.noise.whiten(slopes)

    def by_aircraft(self) -> Floats:
        """The slopes by the signal's terms of the aircraft."""
        slopes = self.signal.by_aircraft(self._aircraft, self._intended, self._felt, self._value)
        return self.noise.whiten(slopes / self._unit)

    def by_place(self) -> Floats:
        """The slopes by the terms of the place."""
        slopes = self._place.by_coefficient(self._day, self._intended, self._by_felt[:NOSE])
        return self.noise.whiten(slopes)

    def cost(self, aircraft: Aircraft, place: Place, days: Floats) -> float:
        """The χ² of another guess."""
        intended = self.signal.motions(aircraft)[1]
        felt = place.felt(day_of(days[:, self.signal.flight]), intended)
        change = (self.signal.predict(aircraft, intended, felt) - self._value) / self._unit
        white = self.noise.whiten(self.error - change)
        return float(white @ white)
