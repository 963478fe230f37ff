"""The published law (Min et al., arXiv 2606.31487): v* ← v* − χ(∂(P/v)/∂v) at each point.

The paper leaves the slope's estimate open. Here it comes from a cubic in speed, fitted to the
samples of all laps near each point, because a difference of two laps is mostly noise.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, interp_rows
from il_fly.learning.laps import Lap
from il_fly.learning.samples import USUAL_LAG_S, readings
from il_fly.learning.settings import Settings
from il_fly.tube.line import Line

_CELL_M = 15.0
_NEARBY = (0.25, 0.7, 1.0, 0.7, 0.25)  # weights of a cell and its neighbours
_UNIT_MPS = 10.0
# Spreads, as shares of the typical power: of 1, v, v², v³, then of a·v, a² and climb, which are
# fitted only so that they are not mistaken for an effect of speed.
_ROUTE_SPREAD = np.array([1.0, 0.3, 0.5, 0.7, 0.5, 0.5, 0.5])
_LOCAL_SPREAD = np.array([0.1, 0.15, 0.15, 0.1, 0.03, 0.03, 0.03])
_MIN_NOISE = 0.002


class Slopes(NamedTuple):
    """Derivatives of J/m by speed."""

    slope: Floats
    """At each path point."""
    most_curvature: float
    """The theorem's M, over the points that are near their minimum."""


def chi(slope: Floats, settings: Settings) -> Floats:
    """The step for a slope: a (1 / (1 + e^(−b x)) − ½), or its tangent at zero."""
    if settings.chi == "linear":
        return gain(settings) * slope
    return settings.chi_a / 2 * np.tanh(settings.chi_b / 2 * slope)


def gain(settings: Settings) -> float:
    """χ's steepest slope, which the theorem wants below 2/M."""
    return settings.chi_a * settings.chi_b / 4


def step(v_star_mps: Floats, slope: Floats, settings: Settings) -> Floats:
    """One step of the law."""
    return v_star_mps - chi(slope, settings)


class SlopeFit:
    """A cubic in speed for each cell of the line. It keeps sums, so a lap is read only once."""

    def __init__(self, line: Line, laps: Iterable[Lap] = ()) -> None:
        self._line, self._cells = line, max(round(line.length_m / _CELL_M), 1)
        self._centres_m = (np.arange(self._cells) + 0.5) * line.length_m / self._cells
        # Products of the seven terms and the power, with empty cells beyond each end.
        self._sums = np.zeros((self._cells + len(_NEARBY) - 1, 8, 8))
        for lap in laps:
            self.add(lap)

    def add(self, lap: Lap) -> None:
        """Take in a used lap."""
        t_s, power_w = readings(lap)
        states = np.column_stack([lap.flown.v_mps, lap.a_mps2[:, :2], lap.along_m])
        vn, ve, vd, an, ae, l_m = interp_rows(t_s - USUAL_LAG_S, lap.flown.t_s, states).T
        x = np.sqrt(vn * vn + ve * ve + vd * vd) / _UNIT_MPS
        effort = ((an * vn + ae * ve) / 50, (an * an + ae * ae) / 96, vd / -5)
        rows = np.array([np.ones_like(x), x, x * x, x * x * x, *effort, power_w]).T
        cell = np.minimum((l_m * self._cells / self._line.length_m).astype(int), self._cells - 1)
        np.add.at(self._sums, cell + len(_NEARBY) // 2, rows[:, :, None] * rows[:, None])

    def slopes(self, speed_mps: Floats) -> Slopes:
        """The slopes at these speeds, which are ones that were flown."""
        c0, _, c2, c3 = self._cubics_w().T / _UNIT_MPS**2
        hover, second, third = (np.interp(self._line.l_m, self._centres_m, c) for c in (c0, c2, c3))
        x = np.maximum(speed_mps, 0.5) / _UNIT_MPS
        # P/v = (c0/x + c1 + c2 x + c3 x²) / unit
        falling, rising = hover / (x * x), third * x
        slope, bend = second + 2 * rising - falling, 2 * (rising + falling)
        near = np.abs(slope) < bend / 5
        return Slopes(slope, float((bend / x)[near].max(initial=0.0)) / _UNIT_MPS)

    def _cubics_w(self) -> Floats:
        """Watts of each power of speed in each cell. Each cell's fit leans on the whole route's."""
        whole = self._sums.sum(axis=0)
        count, typical_w = whole[0, 0], whole[0, 7] / whole[0, 0]
        route, noise_w = np.zeros(7), 0.05 * typical_w
        for _ in range(2):
            lean = np.diag((noise_w / typical_w / _ROUTE_SPREAD) ** 2)
            route = np.linalg.solve(whole[:7, :7] + lean, whole[:7, 7] + typical_w * lean[0])
            error = np.append(route, -1)
            # Doubled, because neighbouring samples share their errors.
            noise_w = 2 * max(error @ whole @ error / count, (_MIN_NOISE * typical_w) ** 2) ** 0.5
        nearby = np.sum([w * self._sums[k : k + self._cells] for k, w in enumerate(_NEARBY)], 0)
        lean = np.diag((noise_w / typical_w / _LOCAL_SPREAD) ** 2)
        pull = nearby[:, :7, 7:] + lean @ route[:, None]
        cubics_w: Floats = np.linalg.solve(nearby[:, :7, :7] + lean, pull)[:, :4, 0]
        return cubics_w
