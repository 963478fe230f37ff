"""A first guess for the fit, whose small steps could settle on the true wind's mirror image."""

from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, Ints, cheapest_path
from il_fly.model.aircraft import LEAST, POWER, Aircraft
from il_fly.model.day import Day
from il_fly.model.day_to_day import WIND_MPS
from il_fly.model.residuals import GAIN, NORTH, Signal, TiltSignal

_WINDS_MPS = np.array(
    [(0.0, 0.0)]
    + [
        (speed_mps * np.cos(angle), speed_mps * np.sin(angle))
        for speed_mps, turn in ((3.0, 0.0), (6.0, 0.5))
        for angle in (np.arange(6) + turn) * np.pi / 3
    ]
)
_ROWS, _ROWS_A_FLIGHT, _NOISE = 200, 25, 0.1
_WIND_CHANGE_PRICE = 25.0  # in χ²
_USUAL_DRAG_PER_S, _LEAST_DRAG_PER_S = 0.2, 0.04
_USUAL_DRAG_WEIGHT = 3.0  # in (m/s)², against the spread of the velocities flown
_LEAST_READING = 0.1  # of the typical power, so that a dropout is not weighed as exact


def first_guess(
    signals: Sequence[Signal], prior: Aircraft, count: int, calm: bool
) -> tuple[Floats, Floats]:
    """The aircraft's coefficients, and a day for each of `count` flights.

    A wind that no lean shows is guessed from power, or taken for `calm`.
    """
    power = _PowerRows(signals[0], prior, count)
    days = np.zeros((4, count))
    days[NORTH:] = np.nan
    if isinstance(signals[-1], TiltSignal):
        days[NORTH:] = _winds_from_lean(signals[-1], count)
    if np.isnan(days).any():
        days[NORTH:] = np.where(
            np.isnan(days[NORTH:]), 0 if calm else power.winds_mps().T, days[NORTH:]
        )

    coefficients = prior.coefficients.copy()
    north, east = days[NORTH:, power.flight]
    white = power.white(Day((north, east)))
    coefficients[POWER] = power.regress(white)[0]
    if prior.flights:  # the aircraft cannot move far, so each flight must
        days[GAIN] = -np.log(_means(coefficients[POWER] @ white * _NOISE, power.flight, count, 1))
    return coefficients, days


def _means(values: Floats, flight: Ints, count: int, empty: float) -> Floats:
    rows = np.bincount(flight, None, count)
    return np.where(rows, np.bincount(flight, values, count) / np.maximum(rows, 1), empty)


def _winds_from_lean(signal: TiltSignal, count: int) -> Floats:
    """With lean − a = k (v − wind). NaN where a flight has no lean, or if k is too small to use."""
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

    def __init__(self, signal: Signal, prior: Aircraft, count: int) -> None:
        rows = slice(None, None, len(signal.t_s) // max(_ROWS, _ROWS_A_FLIGHT * count) + 1)
        self._motion = signal.motions(prior)[1].rows(rows)
        least_w = _LEAST_READING * prior.scale_w
        self._noise_w: Floats = _NOISE * np.maximum(signal.measured[rows], least_w)
        self._prior, self._count = prior, count
        self._root = np.linalg.cholesky(prior.covariance[POWER, POWER])
        self.flight = signal.flight[rows]

    def white(self, day: Day) -> Floats:
        """The terms in sigmas, so that every reading is 1 / `_NOISE`."""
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
        whites = np.array([self.white(Day((north, east))) for north, east in _WINDS_MPS])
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
