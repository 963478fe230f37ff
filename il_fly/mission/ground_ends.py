"""Finds the take-off and the landing in a track that begins or ends on the ground."""

import numpy as np

from il_fly.arrays import Floats, norm

_ON_GROUND_M = 1.0
_LIFTED_M = 3.0  # more than a receiver's height wanders at rest
_PAD_M = 15.0  # how far a track may wander before it lifts off


def ground_level_m(places_m: Floats, heights_m: Floats) -> float | None:
    """The height of the ground, if the track begins or ends with a steep climb from it.

    A line that is drawn over hills has no such climb, and its lowest point is not the ground.
    """
    for places, heights in ((places_m, heights_m), (places_m[::-1], heights_m[::-1])):
        if count := _resting(places, heights):
            level_m = float(np.median(heights[:count]))
            if np.median(heights[count:]) > level_m:
                return level_m
    return None


def airborne(places_m: Floats, heights_m: Floats) -> slice:
    """The points between the top of the take-off and the top of the landing."""
    first = _climb_points(places_m, heights_m)
    places_m, heights_m = places_m[::-1], heights_m[::-1]
    if first and _resting(places_m, heights_m):  # a flight may land on other ground than it left
        heights_m = heights_m - heights_m[0]
    last = len(heights_m) - _climb_points(places_m, heights_m)
    return slice(first, last) if last - first >= 2 else slice(None)


def _resting(places_m: Floats, heights_m: Floats) -> int:
    """How many points lie on the ground before a steep climb; 0 if there is none."""
    rise_m = heights_m - heights_m[0]
    if not (lifted := int(np.argmax(rise_m >= _LIFTED_M))):
        return 0
    last = int(np.flatnonzero(rise_m[:lifted] < _ON_GROUND_M)[-1])
    steep = norm(places_m[lifted] - places_m[last]) <= rise_m[lifted] - rise_m[last]
    near = norm(places_m[: last + 1] - places_m[0]).max() <= _PAD_M
    return last + 1 if steep and near else 0


def _climb_points(places_m: Floats, heights_m: Floats) -> int:
    """How many points come before the top of the climb from the ground."""
    if abs(heights_m[0]) >= _LIFTED_M or not (heights_m >= _LIFTED_M).any():
        return 0
    top = int(np.argmax(heights_m >= _LIFTED_M))
    if heights_m[:top].min() >= _ON_GROUND_M:
        return 0
    for index in range(top + 1, len(heights_m)):
        rise_m, away_m = heights_m[index] - heights_m[top], norm(places_m[index] - places_m[top])
        if rise_m > away_m:
            top = index
        elif away_m > _LIFTED_M:
            break
    return top
