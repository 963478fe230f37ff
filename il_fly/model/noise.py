"""Weighs a series of errors, so that each row counts for what it really adds."""

import numpy as np

from il_fly.arrays import Floats, median

_MAD_TO_SIGMA = 1.48
_WILD_SIGMAS = 4.0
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
