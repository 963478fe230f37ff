"""Today's wind and load, from a flight that is still going on, with the aircraft already known."""

from dataclasses import replace

import numpy as np

from il_fly.arrays import Floats
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import DRIFT
from il_fly.model.day_to_day import POWER_PER_LOAD, WIND_MPS, levels
from il_fly.model.model import Model
from il_fly.model.residuals import (
    LOAD,
    NORTH,
    Residuals,
    Signal,
    TiltSignal,
    day_of,
    signals_of,
)

_ROUNDS = 8
_SETTLED = 0.02  # a step smaller than this, in m/s of wind, is the last
_LONGEST_STEP_MPS, _NEAR_MPS = 3.0, 0.3
_SAME_LOAD, _ANY_LOAD = 0.004, 0.3
_DRIFT_IN_FLIGHT = 0.022
_LULLS = 0.17  # of the wind: how far a lap's mean may be from that of the moments before it
_OTHER_LOAD_SIGMAS = 2.5
_GUSTS_MPS, _GUST_S = 1.0, 8.0  # a short look at the wind is wrong by its gusts, however clean
_MPS_PER_LOG = 10  # a step of a tenth in log power counts as one of 1 m/s in wind


def today(flight: LoggedFlight, expected: Model) -> tuple[Model, float]:
    """What is known now, and the doubt about the wind on each axis."""
    weather, aircraft = expected.weather, expected.aircraft
    signals = signals_of([flight])
    if not aircraft.knows_drag:
        signals = [each for each in signals if not isinstance(each, TiltSignal)]
    mean = np.array([np.log(weather.day.gain), np.log(weather.day.load), *weather.wind_mps])
    # The lean will overrule any expectation. Power alone is too weak to be left without one.
    wind_mps = WIND_MPS if len(signals) > 1 else max(weather.sigma_mps, 1.0)
    spread = np.array([DRIFT, _ANY_LOAD, wind_mps, wind_mps])
    day, covariance = _settle(signals, expected, mean, spread, _roughly(signals, expected, mean))
    # What drift can explain is no change of load.
    if abs(day[LOAD] - mean[LOAD]) < _OTHER_LOAD_SIGMAS * np.sqrt(covariance[LOAD, LOAD]):
        spread[LOAD] = _SAME_LOAD
        day, covariance = _settle(signals, expected, mean, spread, day)

    gusts2 = _GUSTS_MPS**2 * _GUST_S / (_GUST_S + flight.track.duration_s) / 4
    sigma_mps = float(np.sqrt(np.trace(covariance[NORTH:, NORTH:]) / 2 + gusts2))
    north, east = day[NORTH:].tolist()
    lap_sigma_mps = float(np.hypot(sigma_mps, _LULLS * np.hypot(north, east)))
    level_doubt = np.sqrt(levels(levels(covariance)))
    scatter = float(np.hypot(level_doubt, _DRIFT_IN_FLIGHT))
    found = replace(weather, day=day_of(day), scatter=scatter).in_wind((north, east), lap_sigma_mps)
    return replace(expected, weather=found), sigma_mps


def _roughly(signals: list[Signal], known: Model, expected: Floats) -> Floats:
    """A day to start from, with no weights: they would take a large, steady error for noise."""
    (power, *leans), day = signals, expected.copy()
    for lean in leans * _ROUNDS:
        step_mps = Residuals(lean, known.aircraft, known.place, day[:, None]).plain_wind_step_mps()
        size_mps = float(np.hypot(*step_mps))
        day[NORTH:] += step_mps * min(_LONGEST_STEP_MPS / max(size_mps, 1e-9), 1)
        if size_mps < _NEAR_MPS:
            break
    errors = Residuals(power, known.aircraft, known.place, day[:, None])
    day[LOAD] += np.log(np.median(power.measured / errors.expected)) / POWER_PER_LOAD
    return day


def _settle(
    signals: list[Signal], known: Model, mean: Floats, spread: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """The day and its covariance, by Gauss-Newton."""
    day = start.copy()
    for _ in range(_ROUNDS):
        hessian, gradient = np.diag(spread**-2.0), (mean - day) / spread**2
        for signal in signals:
            errors = Residuals(signal, known.aircraft, known.place, day[:, None])
            slopes = errors.by_day()
            hessian, gradient = hessian + slopes @ slopes.T, gradient + slopes @ errors.white
        step = np.linalg.solve(hessian, gradient)
        size = max(np.abs(step[NORTH:]).max(), _MPS_PER_LOG * np.abs(step[:NORTH]).max())
        day += step * min(_LONGEST_STEP_MPS / max(size, 1e-9), 1)
        if size < _SETTLED:
            break
    return day, np.linalg.inv(hessian).astype(float)
