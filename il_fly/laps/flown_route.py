"""Makes a route of a flown track."""

import numpy as np

from il_fly.arrays import Floats, norm, running_total, runs
from il_fly.laps.lap import SAMPLE_S, cut_laps
from il_fly.laps.track import Track
from il_fly.tube.line import Line
from il_fly.tube.simplify import simplify
from il_fly.tube.tube import Tube

_AIRBORNE_M, _MOVING_MPS = 1.5, 1.0
_TOLERANCE_M = 0.3
_RETURNED_M, _SHORTEST_LAP_M = 4.0, 40.0
_LAP_SHARE = 0.8  # of the whole track, that laps must explain for it to count as laps


def trace_route(flight: Track, radius_m: float) -> tuple[Floats, int]:
    """The longest flight's route (north, east, down), and how many times the track flies it."""
    if len(flight.t_s) < 4:
        raise ValueError("it holds no valid positions, so it has no track")
    flight = flight.thinned(SAMPLE_S)
    flown_m = running_total(norm(np.diff(flight.ned_m[:, :2], axis=0)))
    airborne = runs(-flight.ned_m[:, 2] > _AIRBORNE_M)
    first, last = max(
        airborne, key=lambda run: flown_m[run[1] - 1] - flown_m[run[0]], default=(0, 0)
    )
    moving = first + np.flatnonzero(norm(flight.v_mps[first:last, :2]) > _MOVING_MPS)
    if len(moving) < 2:
        raise ValueError("the vehicle never flies anywhere in it, so it has no track")
    # A second more at each end takes in the start and the stop.
    extra = round(1 / SAMPLE_S)
    flight = flight.with_motion(
        slice(max(moving[0] - extra, first), min(moving[-1] + extra + 1, last))
    )
    ned_m = flight.ned_m
    flown_m, apart_m = running_total(norm(np.diff(ned_m, axis=0))), norm(ned_m - ned_m[0])
    for enter, leave in runs(apart_m < _RETURNED_M)[1:10]:
        end = enter + int(apart_m[enter:leave].argmin())
        if _SHORTEST_LAP_M < flown_m[end] < 0.6 * flown_m[-1]:
            lap_m = ned_m[simplify(ned_m[: end + 1], _TOLERANCE_M)]
            line = Line.inside(Tube.through(lap_m, radius_m))
            laps = [lap.l_m for lap in cut_laps("", flight, line) if lap.l_m is not None]
            count = sum(bool(l_m[-1] > 0.95 * line.length_m) for l_m in laps)
            if count > 1 and sum(l_m[-1] for l_m in laps) > _LAP_SHARE * flown_m[-1]:
                return lap_m, count
    return ned_m[simplify(ned_m, _TOLERANCE_M)], 1
