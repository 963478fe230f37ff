"""What a guess at the aircraft, day and place leaves unexplained of two signals: power and lean.

A gust from behind raises speed and lowers power at once, so plain least squares would find speed
cheaper than it is. Errors are therefore measured against the motion flown, but weighed along the
motion intended, which no gust touched: an instrumental-variable fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, Ints
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import LAG, TILT, Aircraft
from il_fly.model.day import Day
from il_fly.model.motion import Motion
from il_fly.model.noise import Noise
from il_fly.model.place import Place
from il_fly.model.samples import PowerSamples, TiltSamples

GAIN, LOAD, NORTH, EAST = range(4)
"""The rows of a table of days, which has a column for each flight. Gain and load are logarithms."""
_NUDGE = 0.01  # of log load, and in m/s of wind
_MOST_LAG_S = 5.0  # so that a wild step stays within the samples


def day_of(days: Floats) -> Day:
    """The day in a column of such a table, or in all its columns."""
    return Day((days[NORTH], days[EAST]), np.exp(days[LOAD]), np.exp(days[GAIN]))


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
    """The attitude's lean."""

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


def signals_of(flights: Sequence[LoggedFlight]) -> list[Signal]:
    """Power, and then lean if any flight has it."""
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
        return np.vstack([by_gain, (values - self._value) / (_NUDGE * self._unit)])

    def plain_wind_step_mps(self) -> Floats:
        """The change of wind that ordinary least squares asks for."""
        slopes = self._by_felt[NORTH:] * self._place.along(self._intended.axis_m)[2]
        step_mps: Floats = np.linalg.lstsq(slopes.T, self.error)[0].astype(float)
        return step_mps

    def by_day(self) -> Floats:
        """The slopes by each row's own day."""
        slopes = self._by_felt.copy()
        slopes[NORTH:] *= self._place.along(self._intended.axis_m)[2]
        return self.noise.whiten(slopes)

    def by_aircraft(self) -> Floats:
        """The slopes by the signal's terms of the aircraft."""
        slopes = self.signal.by_aircraft(self._aircraft, self._intended, self._felt, self._value)
        return self.noise.whiten(slopes / self._unit)

    def by_place(self) -> Floats:
        """The slopes by the terms of the place."""
        slopes = self._place.by_coefficient(self._day, self._intended, self._by_felt)
        return self.noise.whiten(slopes)

    def cost(self, aircraft: Aircraft, place: Place, days: Floats) -> float:
        """The χ² of another guess."""
        intended = self.signal.motions(aircraft)[1]
        felt = place.felt(day_of(days[:, self.signal.flight]), intended)
        change = (self.signal.predict(aircraft, intended, felt) - self._value) / self._unit
        white = self.noise.whiten(self.error - change)
        return float(white @ white)
