"""A flight as points evenly spaced along its path, so that speed and hovering do not matter."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, interp_rows, midpoints, norm, running_total

_SMOOTHING_S = 0.6  # each way: steadies a noisy position, and moves a corner by under 0.3 m


@dataclass(frozen=True, eq=False)
class Stations:
    """Where each station is (north, east, down), and when it was passed."""

    ned_m: Floats
    t_s: Floats

    @classmethod
    def along(cls, t_s: Floats, ned_m: Floats, spacing_m: float) -> "Stations":
        """The stations of these positions, from the first to the last."""
        ned_m = smoothed_m(t_s, ned_m)
        flown_m = running_total(norm(np.diff(ned_m, axis=0)))
        even_m = np.linspace(0, flown_m[-1], round(flown_m[-1] / spacing_m) + 2)
        return cls(interp_rows(even_m, flown_m, ned_m), np.interp(even_m, flown_m, t_s))


def smoothed_m(t_s: Floats, ned_m: Floats) -> Floats:
    """Each position as the mean of those near it in time. The window shrinks at the ends."""
    reach_s = np.minimum(_SMOOTHING_S, np.minimum(t_s - t_s[0], t_s[-1] - t_s))
    inner = reach_s > 0
    areas = np.cumsum(midpoints(ned_m) * np.diff(t_s)[:, None], axis=0)
    areas = np.vstack([np.zeros(3), areas])
    before, after = (interp_rows(t_s + side * reach_s, t_s, areas) for side in (-1, 1))
    mean_m = ned_m.copy()
    mean_m[inner] = (after - before)[inner] / (2 * reach_s[inner, None])
    # Across a gap the mean would be drawn towards the far side.
    steps_s = np.diff(t_s, prepend=t_s[0], append=t_s[-1])
    return np.where((np.maximum(steps_s[1:], steps_s[:-1]) > _SMOOTHING_S)[:, None], ned_m, mean_m)


def chord_length_m(ned_m: Floats) -> float:
    """The length of a path through every other station, which jitter and drift hardly add to."""
    kept_m = np.vstack([ned_m[::2], ned_m[-1:]])
    return float(norm(np.diff(kept_m, axis=0)).sum())
