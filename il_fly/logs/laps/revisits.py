"""Finds where a flight comes round to a place again, and goes on as it did before."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from il_fly.arrays import Floats, median, norm, runs
from il_fly.logs.laps.stations import Stations
from il_fly.logs.laps.track import Track

NEAR_M = (4.0, 15.0)
"""How near a lap must come back: a share of the flight's size, within these bounds."""

_NEAR_SHARE = 0.05
_STEP_M = 2.0
_SHORTEST_LAP_M = 20.0
_FOLLOWED_M = 60.0  # for which the two passes must stay together
_SLIP_STEPS = 3  # by which one pass may gain on the other meanwhile
_JOINED_M = 1.5
_RETURNS_TRIED, _MOST_PLACES = 3, 2000


def returns(flight: Track) -> Iterator[tuple[float, float]]:
    """The times of two passes of one place, for a few places in the flight's first half.

    The earliest places come first, and for each the earliest returns.
    """
    stations = Stations.along(flight.t_s, flight.ned_m, _STEP_M)
    place_m, count = stations.ned_m[:, :2], len(stations.t_s)
    near_m = float(np.clip(_NEAR_SHARE * norm(np.ptp(place_m, axis=0)), *NEAR_M))
    shortest = round(max(_SHORTEST_LAP_M, 4 * near_m) / _STEP_M)
    i, skip = 0, round(near_m / _STEP_M)
    while i < count // 2:
        later = i + shortest
        apart_m = norm(place_m[later:] - place_m[i])
        visits = runs(apart_m < 2 * near_m)  # wider, since the way in may cut a corner
        backs = [later + enter + int(apart_m[enter:leave].argmin()) for enter, leave in visits]
        passes = (_joined(place_m, i, back, near_m) for back in backs)
        found = list(islice(filter(None, passes), _RETURNS_TRIED))
        yield from ((stations.t_s[first], stations.t_s[second]) for first, second in found)
        i += skip if found else count // _MOST_PLACES + 1
        skip *= 2 if found else 1  # try again near the way in, and then ever further on


def _joined(place_m: Floats, first: int, second: int, near_m: float) -> tuple[int, int] | None:
    """The stations at which two passes have come together, if they then stay so.

    The first pass may still be on its way in.
    """
    count = min(round(_FOLLOWED_M / _STEP_M), (second - first) // 2)
    # The lap's length shows best at the far end, where the way in is over.
    ahead = place_m[second : second + 2 * count + _SLIP_STEPS]
    lap = second + int(norm(ahead - place_m[first + count]).argmin()) - first - count
    ours = first + np.arange(count + 1)
    theirs = ours[:, None] + lap + np.arange(-_SLIP_STEPS, _SLIP_STEPS + 1)
    theirs = theirs.clip(0, len(place_m) - 1)
    apart_m = norm(place_m[theirs] - place_m[ours, None])
    least_m = apart_m.min(axis=1)
    if least_m[count // 2 :].max() > near_m:
        return None
    step = int(np.argmax(least_m < median(least_m[count // 2 :]) + _JOINED_M))
    return first + step, int(theirs[step, apart_m[step].argmin()])
