"""How one flight's day is tied to the next: by a random walk that may jump.

So an old flight keeps teaching the aircraft after the wind or the load has changed, but no longer
says what today's are. The size of each step is estimated again in every round of the fit.
"""

import numpy as np

from il_fly.arrays import Floats, median, running_total
from il_fly.model.aircraft import DRIFT
from il_fly.model.residuals import GAIN, LOAD, NORTH

WIND_MPS = 3.0
"""The spread of winds that people fly in, on each axis."""
POWER_PER_LOAD = 1.2
"""How log power grows with log load at a usual speed. In a hover it is 1.5."""
_WIND_STEP_MPS, _LOOSE_STEP_MPS, _GUSTS_MPS = 0.4, 2.0, 0.2
_GAIN_STEP, _LOAD_STEP = 0.004, 0.002
_SEASON = 0.015  # how far the gain may have moved since the aircraft was learned
_FIXED = 0.001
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


def day_precisions(days: Floats, known: bool, loose: bool) -> list[Floats]:
    """For each row of the days, the inverse of its prior's covariance. The mean is zero.

    An aircraft that is not `known` takes its first flight for the usual. `loose` lets a real
    change of wind show before the walk is tightened.
    """
    level = levels(days)
    earlier = np.zeros(_REMEMBERED) if known else level[:0]
    jumps = np.append(0, level_steps(np.append(earlier, level)))[len(earlier) :]
    load_jumps = jumps / POWER_PER_LOAD
    # Scatter beyond the usual drift is taken for a load that differs on every flight.
    loads = (level_scatter(level) ** 2 - DRIFT**2) / POWER_PER_LOAD**2
    odd = (days[GAIN] - median(days[GAIN])) ** 2 / 4
    gain_steps = _GAIN_STEP**2 + (jumps / 4) ** 2
    gain_steps[0] += _SEASON**2 if known else 0

    changes = np.sum(np.diff(days[NORTH:]) ** 2, axis=0)
    usual = median(changes) / 2 if len(changes) > 2 else 0.0
    least = _LOOSE_STEP_MPS**2 if loose else usual
    wind_steps = np.append(WIND_MPS**2, _WIND_STEP_MPS**2 + np.maximum(changes / 4, least))
    wind = _walk(wind_steps, _GUSTS_MPS**2)
    return [
        _walk(gain_steps, DRIFT**2 + odd),
        _walk(_LOAD_STEP**2 + load_jumps**2, _FIXED**2 + loads),
        wind,
        wind,
    ]


def _walk(steps: Floats, own: float | Floats) -> Floats:
    """The precision of a walk from zero with these variances, seen with scatter of its `own`."""
    grown = steps.cumsum()
    return np.linalg.inv(np.minimum.outer(grown, grown) + own * np.eye(len(steps))).astype(float)
