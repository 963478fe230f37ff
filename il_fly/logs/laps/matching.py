"""Pairs a flight's stations with a route's, in order and within a tolerance.

Stations are points evenly spaced along each curve. With flight stations i and route stations j,
this is dynamic time warping:

    cost(i, j) = apart(i, j) + min(cost(i−1, j−1), cost(i−1, j) + slip, cost(i, j−1) + slip)

A pair further apart than the tolerance is barred. So every part of the route must be passed in
its turn, however the route crosses or doubles back on itself, and only a narrow band of pairs is
ever open: the work is linear in the length flown.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, interp_rows, midpoints, norm, running_total

_SMOOTHING_S = 0.6  # each way: steadies a noisy position, and moves a corner by under 0.3 m

HEIGHT_WEIGHT = 0.5
"""Heights drift more than positions do, so they count for less in a distance."""
HEIGHT_TOLERANCE_M = 20.0  # a barometer's worst drift, and a pilot's error on top

_BARRED = 1e7  # above any sum of real costs, yet leaves their digits in a running total
_ROWS_AT_ONCE = 48  # enough to share the cost of a call, and few enough to keep the band narrow
_BAND = 60  # stations kept to each side of the best: in a tangle, nearly every pair is open
_SLIP = 0.3  # of the spacing: enough to keep both curves in step where distance cannot tell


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


class Pairs(NamedTuple):
    """Flight stations and the route stations that they pass, both in order."""

    flight: Ints
    route: Ints


@dataclass(frozen=True, eq=False)
class Matcher:
    """Follows one flight along one route."""

    flight_m: Floats
    route_m: Floats
    spacing_m: float
    tolerance_m: Floats
    """How far each flight station may be from its pair, over the ground."""

    def follow(self, enter: int, leave: int) -> Pairs | None:
        """The best pairing that sets out from the route's start at a station from `enter` up to
        `leave`. It runs to the route's end, or else as far as the flight follows the route."""
        rows: list[tuple[int, Floats]] = []  # the first route station in each row, and its costs
        low, cost = 0, np.full(1, _BARRED)
        for first in range(enter, len(self.flight_m), _ROWS_AT_ONCE):
            block = self._advance(first, low, cost, starts=leave - first)
            rows += [(low, row) for row in block]
            if len(reached := np.flatnonzero(block[-1] < _BARRED)) == 0:
                break
            reached = reached[np.abs(reached - block[-1].argmin()) < _BAND]
            passed = int(reached[0]) if first + _ROWS_AT_ONCE >= leave else 0
            low, cost = low + passed, block[-1, passed : reached[-1] + 1]
        return self._trace_back(rows, enter)

    def _advance(self, first: int, low: int, cost: Floats, starts: int) -> Floats:
        """Costs for a block of flight stations, of which the first `starts` may begin a lap."""
        flight = slice(first, first + _ROWS_AT_ONCE)
        # A cut corner gains on the route, so leave room for twice the distance flown.
        apart_m = self._apart_m(flight, slice(low, low + len(cost) + 2 * _ROWS_AT_ONCE))
        slip_m = _SLIP * self.spacing_m
        skipped = np.cumsum(apart_m + slip_m, axis=1)
        entered = apart_m - skipped
        block = np.full((len(apart_m) + 1, apart_m.shape[1] + 1), _BARRED)
        block[0, 1 : len(cost) + 1] = cost
        block[: max(min(starts, len(apart_m)), 0), 0] = 0
        diagonal, above, here = block[:-1, :-1], block[:-1, 1:], block[1:, 1:]
        for i, row in enumerate(here):
            # cost(i, j−1) is in the same row, and a running minimum takes all such steps at once.
            arrived = np.minimum(diagonal[i], above[i] + slip_m) + entered[i]
            np.add(np.minimum.accumulate(arrived), skipped[i], out=row)
        return here

    def _apart_m(self, flight: slice, route: slice) -> Floats:
        north, east, down = (
            self.flight_m[flight, axis, None] - self.route_m[route, axis] for axis in range(3)
        )
        ground_m2, down_m2 = north * north + east * east, down * down
        apart_m: Floats = np.sqrt(ground_m2 + HEIGHT_WEIGHT**2 * down_m2)
        too_far = ground_m2 > self.tolerance_m[flight, None] ** 2
        apart_m[too_far | (down_m2 > HEIGHT_TOLERANCE_M**2)] = 2 * _BARRED
        return apart_m

    def _trace_back(self, rows: list[tuple[int, Floats]], enter: int) -> Pairs | None:
        def cost(i: int, j: int) -> float:
            low, row = rows[max(i, 0)]
            return row.item(j - low) if i >= 0 and 0 <= j - low < len(row) else _BARRED

        j = len(self.route_m) - 1
        least, i = min((cost(i, j), i) for i in range(len(rows)))
        if least >= _BARRED:
            # It got as far as its best pair ever did. Later stations only turn back or leave.
            best = [(i, low + int(row.argmin())) for i, (low, row) in enumerate(rows)]
            if not (best := [pair for pair in best if cost(*pair) < _BARRED]):
                return None
            i, j = max(best, key=lambda pair: pair[1])
        slip_m, pairs = _SLIP * self.spacing_m, [(i, j)]
        while j > 0:
            both = cost(i - 1, j - 1)
            held, skipped = cost(i - 1, j) + slip_m, cost(i, j - 1) + slip_m
            if both <= held and both <= skipped:
                i, j = i - 1, j - 1
            elif held < skipped:
                i -= 1
            else:
                j -= 1
            pairs.append((i, j))
        flight, route = np.array(pairs[::-1]).T
        return Pairs(flight + enter, route)
