"""The published law (Min et al., arXiv 2606.31487): v* ← v* − χ(∂(P/v)/∂v) at each point.

The paper leaves the slope's estimate open. Here it comes from a cubic in speed, fitted to the
samples of all laps near each point, because a difference of two laps is mostly noise.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, interp_rows
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.methods import Settings
from il_fly.model.aircraft import USUAL_LAG_S
from il_fly.model.signals import readings
from il_fly.route.line import Line

_CELL_M = 15.0  # about two seconds of flight, and so two readings of power in each lap
_NEARBY = np.array([0.25, 0.7, 1.0, 0.7, 0.25])  # weights of a cell and its neighbours
_UNIT_MPS = 10.0  # keeps the powers of speed near 1
# Spreads over the route and about it in a cell, as shares of the typical power.
_ROUTE_SPREAD, _LOCAL_SPREAD = np.array(
    [
        *[(1.0, 0.1), (0.3, 0.15), (0.5, 0.15), (0.7, 0.1)],  # 1, v, v², v³
        # v and v² towards north and east. Without them, the legs with the wind behind, which are
        # both fast and cheap, would teach the whole route that speed is cheap.
        *[(0.5, 0.01)] * 4,
        *[(0.5, 0.03)] * 3,  # a·v, a² and climb, so that they are not taken for an effect of speed
    ]
).T
_TERMS = len(_ROUTE_SPREAD)
_ROUTE_PRIOR, _LOCAL_PRIOR = np.diag(_ROUTE_SPREAD**-2), np.diag(_LOCAL_SPREAD**-2)
_MIN_NOISE = 0.002  # of the power, so that a noise-free plant still gives a solvable fit
_FIRST_NOISE = 0.05  # of the power: a guess, until the first fit has measured it
_WORK_UNIT, _ACCEL_UNIT, _CLIMB_UNIT_MPS = 50, 96, 5  # g times that climb, and g²
_NEAR_MINIMUM = 0.2  # of the speed: the most that Newton's step to the minimum may be
_SLOWEST_MPS = 0.5  # P/v has a pole at rest, and χ is at its bound long before this
_SPEED_TERMS = 8  # the first of the terms


class Slopes(NamedTuple):
    """Derivatives of J/m by speed, at each path point."""

    slope: Floats
    speed: Floats
    """In units of `_UNIT_MPS`."""
    half_bend: Floats
    """Half the second derivative, times the speed."""

    @property
    def most_curvature(self) -> float:
        """The theorem's M, over the points that are near their minimum."""
        near = np.abs(self.slope) < 2 * _NEAR_MINIMUM * self.half_bend
        return 2 * float((self.half_bend / self.speed)[near].max(initial=0.0)) / _UNIT_MPS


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
        self._headings = line.direction[line.segment_at(self._centres_m)]
        # Products of the terms and the power, with empty cells beyond each end.
        self._sums = np.zeros((self._cells + len(_NEARBY) - 1, _TERMS + 1, _TERMS + 1))
        self._neighbours = np.arange(self._cells)[:, None] + np.arange(len(_NEARBY))
        for lap in laps:
            self.add(lap)

    def add(self, lap: Lap) -> None:
        """Take in a used lap."""
        t_s, power_w = readings(lap.flown)
        # Without what gusts add to the motion, or speed would seem cheaper than it is.
        v_mps, a_mps2 = LoggedFlight.of(lap).intended
        states = np.column_stack([v_mps, a_mps2[:, :2], lap.along_m])
        vn, ve, vd, an, ae, l_m = interp_rows(t_s - USUAL_LAG_S, lap.flown.t_s, states).T
        x = np.sqrt(vn * vn + ve * ve + vd * vd) / _UNIT_MPS
        north, east = vn / _UNIT_MPS, ve / _UNIT_MPS
        speed = (np.ones_like(x), x, x * x, x * x * x, north, east, north * x, east * x)
        work, accel = (an * vn + ae * ve) / _WORK_UNIT, (an * an + ae * ae) / _ACCEL_UNIT
        rows = np.array([*speed, work, accel, vd / -_CLIMB_UNIT_MPS, power_w]).T
        cell = np.minimum((l_m * self._cells / self._line.length_m).astype(int), self._cells - 1)
        np.add.at(self._sums, cell + len(_NEARBY) // 2, rows[:, :, None] * rows[:, None])

    def slopes(self, speed_mps: Floats) -> Slopes:
        """The slopes at these speeds, which are ones that were flown."""
        c0, _, c2, c3, _, _, north, east = self._cubics_w().T / _UNIT_MPS**2
        c2 += north * self._headings[:, 0] + east * self._headings[:, 1]
        hover, second, third = (np.interp(self._line.l_m, self._centres_m, c) for c in (c0, c2, c3))
        x = np.maximum(speed_mps, _SLOWEST_MPS) / _UNIT_MPS
        # P/v = (c0/x + c1 + c2 x + c3 x²) / unit. In place, since a line has many points.
        hover /= x * x
        third *= x
        second += 2 * third - hover
        return Slopes(second, x, third + hover)

    def _cubics_w(self) -> Floats:
        """Watts of each power of speed in each cell. The whole route's fit is the prior."""
        whole = self._sums.sum(axis=0)
        count, typical_w = whole[0, 0], whole[0, -1] / whole[0, 0]
        noise = _FIRST_NOISE**2  # its variance, in units of the typical power
        for _ in range(2):
            prior = noise * _ROUTE_PRIOR
            route = np.linalg.solve(whole[:-1, :-1] + prior, whole[:-1, -1] + typical_w * prior[0])
            squares = route @ (whole[:-1, :-1] @ route - 2 * whole[:-1, -1]) + whole[-1, -1]
            # Its size is doubled, because neighbouring samples share their errors.
            noise = 4 * max(squares / count / typical_w**2, _MIN_NOISE**2)
        nearby = self._sums[self._neighbours].transpose(0, 2, 3, 1) @ _NEARBY
        prior = noise * _LOCAL_PRIOR
        pull = nearby[:, :-1, -1:] + prior @ route[:, None]
        cubics_w: Floats = np.linalg.solve(nearby[:, :-1, :-1] + prior, pull)[:, :_SPEED_TERMS, 0]
        return cubics_w
