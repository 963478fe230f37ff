"""The published law (Min et al., arXiv 2606.31487): v* ← v* − χ(∂(P/v)/∂v) at each point.

The paper leaves the slope's estimate open. Here it comes from a cubic in speed, fitted to the
samples of all laps near each point, because a difference of two laps is mostly noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, median
from il_fly.learning.laps import Lap
from il_fly.learning.samples import Samples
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


def estimate_slopes(laps: Sequence[Lap], speed_mps: Floats, line: Line) -> Slopes:
    """The slopes at these speeds, which are ones that were flown."""
    cells = max(round(line.length_m / _CELL_M), 1)
    c0, _, c2, c3 = _local_cubics(Samples(laps), line, cells).T
    centres_m = (np.arange(cells) + 0.5) * line.length_m / cells
    hover, second, third = (np.interp(line.l_m, centres_m, c) for c in (c0, c2, c3))
    x = np.maximum(speed_mps, 0.5) / _UNIT_MPS
    # P/v = (c0/x + c1 + c2 x + c3 x²) / unit
    slope = (second + 2 * third * x - hover / (x * x)) / _UNIT_MPS**2
    curvature = 2 * (third + hover / (x * x * x)) / _UNIT_MPS**3
    near = np.abs(slope) < curvature * x * _UNIT_MPS / 5
    return Slopes(slope, float(curvature[near].max(initial=0.0)))


def _local_cubics(samples: Samples, line: Line, cells: int) -> Floats:
    """Watts of each power of speed in each cell. Each cell's fit leans on the whole route's."""
    vn, ve, vd, an, ae, _, l_m = samples.motion()
    x = np.sqrt(vn * vn + ve * ve + vd * vd) / _UNIT_MPS
    typical_w = median(samples.power_w)
    terms = [np.ones_like(x), x, x * x, x**3, (an * vn + ae * ve) / 50, (an * an + ae * ae) / 96]
    rows = np.array([*terms, vd / -5, samples.power_w / typical_w - 1]).T
    products = np.zeros((cells + len(_NEARBY) - 1, 8, 8))
    cell = np.minimum((l_m * cells / line.length_m).astype(int), cells - 1)
    order = np.argsort(cell, kind="stable")
    filled, first = np.unique(cell[order], return_index=True)
    rows = rows[order]
    products[filled + len(_NEARBY) // 2] = np.add.reduceat(rows[:, :, None] * rows[:, None], first)
    whole = products.sum(axis=0)
    route, noise = np.zeros(7), 0.05
    for _ in range(2):
        route = np.linalg.solve(whole[:7, :7] + np.diag((noise / _ROUTE_SPREAD) ** 2), whole[:7, 7])
        # Doubled, because neighbouring samples share their errors.
        noise = 2 * max(float(np.std(rows[:, 7] - rows[:, :7] @ route)), _MIN_NOISE)
    nearby = sum(weight * products[k : k + cells] for k, weight in enumerate(_NEARBY))
    lean = (noise / _LOCAL_SPREAD) ** 2
    pull = np.asarray(nearby)[:, :7, 7] + lean * route
    local = np.linalg.solve(np.asarray(nearby)[:, :7, :7] + np.diag(lean), pull[..., None])[..., 0]
    local[:, 0] += 1
    cubics_w: Floats = typical_w * local[:, :4]
    return cubics_w
