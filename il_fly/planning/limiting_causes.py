"""Names what limits the speed on each part of the route."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats
from il_fly.planning.bounds import ENDS, Bounds
from il_fly.route.line import Line

ENERGY = "energy minimum"
_AT_CAP = 0.96  # of the ceiling: a speed this near it is set by it
_ON_A_CAP = 0.999  # of the lowest cap: a ceiling below this is a ramp to or from another place
_SHORTEST = 0.012  # of the route: shorter stretches join the one before
_ALWAYS_SHOWN_M = 10.0  # however long the route


@dataclass(frozen=True)
class Stretch:
    """A part of the route, and what sets its speed."""

    from_m: float
    to_m: float
    limit: str
    low_mps: float
    high_mps: float


def name_stretches(line: Line, v_mps: Floats, bounds: Bounds, free: str = ENERGY) -> list[Stretch]:
    """The route's parts. A ramp is named for the slow place that it leads to or from."""
    causes = [*bounds.caps_mps, ENDS, free]
    caps_mps = np.array(list(bounds.caps_mps.values()))
    cause = caps_mps.argmin(axis=0)
    cause[line.at_rest] = causes.index(ENDS)
    pinned = bounds.ceiling_mps > _ON_A_CAP * caps_mps.min(axis=0)
    pinned[[0, -1]] = pinned[line.at_rest] = True
    index = np.arange(len(cause))
    behind = np.maximum.accumulate(np.where(pinned, index, 0))
    ahead = np.minimum.accumulate(np.where(pinned, index, index[-1])[::-1])[::-1]
    cause = cause[np.where(np.gradient(bounds.ceiling_mps) > 0, behind, ahead)]
    cause[v_mps < _AT_CAP * bounds.ceiling_mps] = causes.index(free)

    starts = [0, *(np.flatnonzero(np.diff(cause)) + 1).tolist()]
    shortest_m = min(_SHORTEST * line.length_m, _ALWAYS_SHOWN_M)
    kept: list[tuple[int, int]] = []
    for first, last in zip(starts, [*starts[1:], index[-1]], strict=True):
        long = line.l_m[last] - line.l_m[first] >= shortest_m
        if long and (not kept or kept[-1][1] != cause[first]):
            kept.append((first if kept else 0, cause[first]))
    kept = kept or [(0, int(np.bincount(cause).argmax()))]
    ends = [*(first for first, _ in kept[1:]), index[-1]]
    return [
        Stretch(
            float(line.l_m[first]),
            float(line.l_m[last]),
            causes[why],
            float(v_mps[first : last + 1].min()),
            float(v_mps[first : last + 1].max()),
        )
        for (first, why), last in zip(kept, ends, strict=True)
    ]
