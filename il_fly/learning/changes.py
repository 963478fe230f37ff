"""Finds where the wind or the payload changed, which small steps of the fit would miss."""

import numpy as np

from il_fly.arrays import Floats, cheapest_path, median, running_total
from il_fly.learning import power
from il_fly.learning.motion import Motion
from il_fly.learning.samples import Samples

DRIFT = 0.025
"""Scatter of power between laps flown alike."""
WIND_MPS = 4.0
"""The spread of winds that people fly in."""
_WINDS_MPS = np.array(
    [(0.0, 0.0)]
    + [
        (speed_mps * np.cos(angle), speed_mps * np.sin(angle))
        for speed_mps, turn in ((3.0, 0.0), (6.0, 0.5))
        for angle in (np.arange(6) + turn) * np.pi / 3
    ]
)
_ROWS, _ROWS_A_LAP, _NOISE = 200, 25, 0.1
_WIND_CHANGE_PRICE = 25.0  # in χ²
_BEFORE, _AFTER, _STEP_SIGMAS = 5, 3, 3.4


def guess_winds(samples: Samples, scale_w: float, length_m: float) -> tuple[Floats, Floats]:
    """Coefficients, and a wind for each lap, to start from: the truth's mirror image is a trap.

    First the best of some steady winds, and then the laps that are much better off with another.
    """
    count = int(samples.lap[-1]) + 1
    rows = slice(None, None, len(samples.t_s) // max(_ROWS, _ROWS_A_LAP * count) + 1)
    motion, lap = Motion(*(part[rows] for part in samples.intended())), samples.lap[rows]
    noise = _NOISE * samples.power_w[rows, None] / scale_w
    whites = np.array([power.features(motion, (n, e), length_m) / noise for n, e in _WINDS_MPS])
    fits = [_regress(white) for white in whites]
    unusual = (_WINDS_MPS**2).sum(axis=1) / WIND_MPS**2
    steady = int(np.argmin([cost for _, cost in fits] + unusual))
    coefficients, chosen = fits[steady][0], np.full(count, steady)
    for _ in range(2):
        loss = np.array([_scatter_by_lap(white @ coefficients, lap, count) for white in whites]).T
        better = cheapest_path(loss, np.full(count, _WIND_CHANGE_PRICE))
        if np.ptp(better) == 0:
            break
        chosen = better
        coefficients = _regress(whites[chosen[lap], np.arange(len(lap))])[0]
    return coefficients, _WINDS_MPS[chosen]


def _regress(white: Floats) -> tuple[Floats, float]:
    """The coefficients that bring each row nearest to its reading, and their χ²."""
    error, scaled = 1 / _NOISE - white @ power.PRIOR_MEAN, white * power.PRIOR_SPREAD
    move = np.linalg.solve(scaled.T @ scaled + np.eye(white.shape[1]), scaled.T @ error)
    coefficients = np.maximum(power.PRIOR_MEAN + power.PRIOR_SPREAD * move, power.LOWER_BOUND)
    return coefficients, float(error @ (error - scaled @ move))


def _scatter_by_lap(values: Floats, lap: np.ndarray, count: int) -> Floats:
    """Sums of squares about each lap's own level, which a payload may have moved."""
    level = np.bincount(lap, values, count) / np.maximum(np.bincount(lap, None, count), 1)
    return np.bincount(lap, ((values / level[lap] - 1) / _NOISE) ** 2, count).astype(float)


def gain_steps(gains: Floats) -> Floats:
    """From each lap to the next: the step in the log of power, or zero if drift explains it."""
    steps = np.zeros(len(gains) - 1)
    if len(steps) == 0:
        return steps
    # The median of neighbours' differences is about one lap's scatter, and a step hardly moves it.
    scatter = max(DRIFT, median(np.abs(np.diff(gains)))) if len(steps) > 2 else DRIFT
    total, lap = running_total(gains), np.arange(1, len(gains))
    first, end = np.maximum(lap - _BEFORE, 0), np.minimum(lap + _AFTER, len(gains))
    while True:
        before, after = lap - first, end - lap
        step = (total[end] - total[lap]) / after - (total[lap] - total[first]) / before
        sigmas = np.abs(step) / (scatter * np.sqrt(1 / before + 1 / after)) * (steps == 0)
        if sigmas[i := int(sigmas.argmax())] < _STEP_SIGMAS:
            return steps
        steps[i] = step[i]
        # No other window may reach across this step.
        end[:i], first[i + 1 :] = np.minimum(end[:i], lap[i]), np.maximum(first[i + 1 :], lap[i])
