"""Each flight's day: a first guess at it, and what ties it to the next.

The tie is a random walk that may jump. So an old flight keeps teaching the aircraft after the wind
or the load has changed, but no longer says what today's are. The size of each step is estimated
again in every round of the fit.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, cheapest_path, median, running_total
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import DRIFT, LEAST, POWER, Aircraft
from il_fly.model.signals import (
    DAY_ROWS,
    GAIN,
    LOAD,
    MOUNTING,
    WIND,
    Signal,
    TiltSignal,
    day_of,
)
from il_fly.model.terms import DEGREE_MPS2

WIND_MPS = 3.0
"""The spread of winds that people fly in, on each axis."""
POWER_PER_LOAD = 1.2
"""How log power grows with log load at a usual speed. In a hover it is 1.5."""
# Sigmas from one flight to the next: as usual, at first, and of a flight's own gusts.
_WIND_STEP_MPS, _LOOSE_STEP_MPS, _GUSTS_MPS = 0.4, 2.0, 0.2
# Sigmas of the logarithms, from one flight to the next with nothing changed.
_GAIN_STEP, _LOAD_STEP = 0.004, 0.002
_SEASON = 0.015  # how far the gain may have moved since the aircraft was learned
_ONE_HEADING = 0.85  # the length of the mean nose, where it keeps within about 30°
_CRAWL_MPS = 2.0  # below this, power barely changes with airspeed
_FIXED = 0.001  # a sigma that holds a value still, and yet can be inverted
# Real logs of one aircraft differ in level by up to 5°, and by tenths when nothing was touched.
_REMOUNT_MPS2, _SETTLING_MPS2 = 2 * DEGREE_MPS2, 0.1 * DEGREE_MPS2
# Flights to either side of a step, and a size that chance reaches once in 1,500.
_BEFORE, _AFTER, _STEP_SIGMAS = 5, 3, 3.4
_REMEMBERED = 3  # a known aircraft counts as this many earlier flights at its usual load


def levels(days: Floats) -> Floats:
    """Each flight's log power, against a usual flight's."""
    level: Floats = days[GAIN] + POWER_PER_LOAD * days[LOAD]
    return level


def level_scatter(level: Floats) -> float:
    """The median of neighbours' differences is about one flight's scatter, whatever steps."""
    return max(DRIFT, median(np.abs(np.diff(level)))) if len(level) > 3 else DRIFT


def level_steps(level: Floats) -> Floats:
    """From each flight to the next: the step in log power, or zero if drift explains it."""
    steps = np.zeros(len(level) - 1)
    if len(steps) == 0:
        return steps
    scatter, total, index = level_scatter(level), running_total(level), np.arange(1, len(level))
    first, end = np.maximum(index - _BEFORE, 0), np.minimum(index + _AFTER, len(level))
    while True:
        before, after = index - first, end - index
        step = (total[end] - total[index]) / after - (total[index] - total[first]) / before
        sigmas = np.abs(step) / (scatter * np.sqrt(1 / before + 1 / after)) * (steps == 0)
        if sigmas[i := int(sigmas.argmax())] < _STEP_SIGMAS:
            return steps
        steps[i] = step[i]
        # No other window may reach across this step.
        end[:i] = np.minimum(end[:i], index[i])
        first[i + 1 :] = np.maximum(first[i + 1 :], index[i])


class Ties(NamedTuple):
    """What the flights themselves say of how their days may differ."""

    known: bool
    """Whether the aircraft is. If not, its first flight is taken for the usual."""
    weighed: Bools
    remounts: Bools
    """Whether the autopilot may have been remounted or calibrated before each flight."""
    wind_shown: float
    """The share of the usual winds that they could show."""

    @classmethod
    def of(cls, flights: Sequence[LoggedFlight], known: bool) -> "Ties":
        """Of a batch."""
        tracks = [flight.track for flight in flights]
        yaws_rad = [each.attitude_rad[:, 2] for each in tracks if each.attitude_rad is not None]
        # On one heading, a new mounting error cannot be told from a new wind, which is likelier.
        turning = [abs(np.exp(1j * np.nan_to_num(yaw)).mean()) < _ONE_HEADING for yaw in yaws_rad]
        remounts = np.append(known, np.diff(log_numbers(flights)) > 0)
        # With no attitude and at a crawl, as in a room, noise in the power would pass for a gale.
        top_mps = max(float(np.abs(track.v_mps[:, :2]).max()) for track in tracks)
        return cls(
            known,
            np.array([flight.mass_kg is not None for flight in flights]),
            remounts & (2 * sum(turning) > len(turning)),
            1.0 if yaws_rad else float(np.clip(top_mps / _CRAWL_MPS, _FIXED, 1)),
        )


def day_precisions(days: Floats, ties: Ties, loose: bool) -> list[Floats]:
    """For each row of the days, the inverse of its prior's covariance.

    `days` are departures from the stated mass and air, so their mean is zero. `loose` lets a real
    change of wind or mounting show before the walk is tightened.
    """
    known, weighed, remounts, wind_shown = ties
    level = levels(days)
    earlier = np.zeros(_REMEMBERED) if known else level[:0]
    jumps = np.append(0, level_steps(np.append(earlier, level)))[len(earlier) :]
    # A jump, or scatter beyond the usual drift, is taken for the load unless the mass is stated.
    both = weighed & np.append(True, weighed[:-1])
    excess = level_scatter(level) ** 2 - DRIFT**2
    odd = (days[GAIN] - median(days[GAIN])) ** 2 / 4
    gain_steps = _GAIN_STEP**2 + np.where(both, jumps, jumps / 4) ** 2
    gain_steps[0] += _SEASON**2 if known else 0
    load_steps = _LOAD_STEP**2 + ~both * (jumps / POWER_PER_LOAD) ** 2

    changes = np.sum(np.diff(days[WIND]) ** 2, axis=0)
    usual = median(changes) / 2 if len(changes) > 2 else 0.0
    least = _LOOSE_STEP_MPS**2 if loose else usual
    wind_steps = np.append(WIND_MPS**2, _WIND_STEP_MPS**2 + np.maximum(changes / 4, least))
    wind = _walk(wind_steps, _GUSTS_MPS**2) / wind_shown**2

    turns = np.sum(np.diff(days[MOUNTING], prepend=0) ** 2, axis=0)
    steps = _REMOUNT_MPS2**2 if loose else _SETTLING_MPS2**2 + turns / 4
    mounting = _walk(remounts * steps, _FIXED**2)
    return [
        _walk(gain_steps, DRIFT**2 + odd + weighed * excess),
        _walk(load_steps, _FIXED**2 + ~weighed * excess / POWER_PER_LOAD**2),
        *(wind, wind, mounting, mounting),
    ]


def log_numbers(flights: Sequence[LoggedFlight]) -> Ints:
    """Which log each flight is from, counted from 0. A log's flights are next to each other."""
    names = [flight.log or flight.file for flight in flights]
    return np.cumsum([0, *(not new or new != old for old, new in pairwise(names))])


def by_log(flights: Sequence[LoggedFlight]) -> list[Ints]:
    """The indices of each log's flights."""
    return np.split(np.arange(len(flights)), np.flatnonzero(np.diff(log_numbers(flights))) + 1)


def stated_days(flights: Sequence[LoggedFlight], aircraft: Aircraft) -> Floats:
    """The table of days that the flights' masses and elevations alone would give."""
    days = np.zeros((DAY_ROWS, len(flights)))
    stated = (aircraft.day(flight.mass_kg, flight.elevation_m) for flight in flights)
    days[[GAIN, LOAD]] = np.log(np.array([(day.gain, day.load) for day in stated])).T
    return days


def _walk(steps: Floats, own: float | Floats) -> Floats:
    """The precision of a walk from zero with these variances, seen with scatter of its `own`."""
    grown = steps.cumsum()
    return np.linalg.inv(np.minimum.outer(grown, grown) + own * np.eye(len(steps))).astype(float)


_WINDS_MPS = np.array(
    [(0.0, 0.0)]
    + [
        (speed_mps * np.cos(angle), speed_mps * np.sin(angle))
        for speed_mps, turn in ((3.0, 0.0), (6.0, 0.5))
        for angle in (np.arange(6) + turn) * np.pi / 3
    ]
)
# Enough for a first guess, at the noise of the worst real sensor.
_ROWS, _ROWS_A_FLIGHT, _NOISE = 200, 25, 0.1
_WIND_CHANGE_PRICE = 25.0  # in χ²
# A usual quadrotor's, and too little to show a wind.
_USUAL_DRAG_PER_S, _LEAST_DRAG_PER_S = 0.2, 0.04
_USUAL_DRAG_WEIGHT = 3.0  # in (m/s)², against the spread of the velocities flown
_LEAST_READING = 0.1  # of the typical power, so that a dropout is not weighed as exact


def first_guess(
    signals: Sequence[Signal], prior: Aircraft, stated: Floats, calm: bool
) -> tuple[Floats, Floats]:
    """The aircraft's coefficients, and how each flight's day departs from its `stated` one.

    A wind that no tilt shows is guessed from power, or taken for `calm`.
    """
    power, days, count = _PowerRows(signals[0], prior, stated), 0 * stated, len(stated.T)
    days[WIND] = np.nan
    if isinstance(signals[-1], TiltSignal):
        days[WIND] = _winds_from_tilt(signals[-1], count)
    if np.isnan(days).any():
        days[WIND] = np.where(np.isnan(days[WIND]), 0 if calm else power.winds_mps().T, days[WIND])

    coefficients = prior.coefficients.copy()
    white = power.white(*days[WIND, power.flight])
    coefficients[POWER] = power.regress(white)[0]
    if prior.flights:  # the aircraft cannot move far, so each flight must
        days[GAIN] = -np.log(_means(coefficients[POWER] @ white * _NOISE, power.flight, count, 1))
    return coefficients, days


def _means(values: Floats, flight: Ints, count: int, empty: float) -> Floats:
    rows = np.bincount(flight, None, count)
    return np.where(rows, np.bincount(flight, values, count) / np.maximum(rows, 1), empty)


def _winds_from_tilt(signal: TiltSignal, count: int) -> Floats:
    """With tilt − a = k (v − wind). NaN where a flight has no tilt, or if k is too small to use."""
    samples, motion = signal.samples, signal.samples.flown
    eastward = samples.toward.imag > 0
    v_mps = np.where(eastward, motion.ve_mps, motion.vn_mps)
    drag_mps2 = samples.tilt_mps2 - np.where(eastward, motion.ae_mps2, motion.an_mps2)
    group = samples.flight + count * eastward
    mean_mps, mean_mps2 = (_means(x, group, 2 * count, np.nan) for x in (v_mps, drag_mps2))
    off_mps = v_mps - mean_mps[group]
    k_per_s = (off_mps @ drag_mps2 + _USUAL_DRAG_WEIGHT * _USUAL_DRAG_PER_S) / (
        off_mps @ off_mps + _USUAL_DRAG_WEIGHT
    )
    if k_per_s < _LEAST_DRAG_PER_S:
        return np.full((2, count), np.nan)
    winds_mps: Floats = (mean_mps - mean_mps2 / k_per_s).reshape(2, count)
    return winds_mps


class _PowerRows:
    """A few of the power readings, to which the curve is fitted by plain regression."""

    def __init__(self, signal: Signal, prior: Aircraft, stated: Floats) -> None:
        count = len(stated.T)
        rows = slice(None, None, len(signal.t_s) // max(_ROWS, _ROWS_A_FLIGHT * count) + 1)
        self._motion = signal.motions(prior)[1].rows(rows)
        least_w = _LEAST_READING * prior.scale_w
        self._noise_w: Floats = _NOISE * np.maximum(signal.measured[rows], least_w)
        self._prior, self._count = prior, count
        self._root = np.linalg.cholesky(prior.covariance[POWER, POWER])
        self.flight = signal.flight[rows]
        self._day = day_of(stated[:, self.flight])

    def white(self, north_mps: float | Floats, east_mps: float | Floats) -> Floats:
        """The terms in sigmas, so that every reading is 1 / `_NOISE`."""
        day = self._day._replace(wind_mps=(north_mps, east_mps))
        return self._prior.power_by_coefficient_w(self._motion, day) / self._noise_w

    def regress(self, white: Floats) -> tuple[Floats, float]:
        """The coefficients that bring each row nearest to its reading, and their χ²."""
        mean = self._prior.coefficients[POWER]
        error, scaled = 1 / _NOISE - mean @ white, white.T @ self._root
        move = np.linalg.solve(scaled.T @ scaled + np.eye(len(mean)), scaled.T @ error)
        coefficients = np.maximum(mean + self._root @ move, LEAST[POWER])
        return coefficients, float(error @ (error - scaled @ move))

    def winds_mps(self) -> Floats:
        """The best of some steady winds, but for flights that are much better off with another."""
        whites = np.array([self.white(*wind_mps) for wind_mps in _WINDS_MPS])
        fits = [self.regress(white) for white in whites]
        unusual = (_WINDS_MPS**2).sum(axis=1) / WIND_MPS**2
        steady = int(np.argmin([cost for _, cost in fits] + unusual))
        coefficients, chosen = fits[steady][0], np.full(self._count, steady)
        for _ in range(2):
            loss = np.array([self._scatter(coefficients @ white) for white in whites]).T
            better = cheapest_path(loss, np.full(self._count, _WIND_CHANGE_PRICE))
            if np.ptp(better) == 0:
                break
            chosen = better
            each = whites[chosen[self.flight], :, np.arange(len(self.flight))]
            coefficients = self.regress(each.T)[0]
        winds_mps: Floats = _WINDS_MPS[chosen]
        return winds_mps

    def _scatter(self, values: Floats) -> Floats:
        """Each flight's sum of squares about its own level, which a load may have moved."""
        level = _means(values, self.flight, self._count, 1)[self.flight]
        squares = ((values / level - 1) / _NOISE) ** 2
        return np.bincount(self.flight, squares, self._count).astype(float)
