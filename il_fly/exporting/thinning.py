"""The fewest waypoints that keep to the drawn legs, spread evenly."""

from itertools import pairwise

import numpy as np

from il_fly.arrays import Bools, Floats, norm
from il_fly.exporting.draft import Draft
from il_fly.route.simplify import simplify

_FINE = 0.01  # of the tube's radius: a waypoint this near to the line of others is no candidate
_MOST_SKIPPED = 24
_EVENNESS = 0.2  # in waypoints: the price of a leg that uses all its room


class Thinner:
    """Measures once how far each possible shortcut strays."""

    def __init__(self, draft: Draft) -> None:
        pinned = np.append(True, ~draft.droppable)
        self._rows = len(draft.leg)
        self._vertices = vertices = _candidates(draft, pinned)
        points_m, along_m = draft.vertices_m[vertices], draft.along_m[vertices]
        count, pins = len(vertices), np.cumsum(pinned[vertices])
        self._strays_m = np.full((count, _MOST_SKIPPED + 1), np.inf)
        """For the leg to each candidate, by how many it skips."""
        self._strays_m[:, 0] = 0
        for skipped in range(1, min(_MOST_SKIPPED + 1, count - 1)):
            end = np.arange(skipped + 1, count)
            end = end[pins[end - 1] == pins[end - skipped - 1]]
            start = end - skipped - 1
            between = start + np.arange(1, skipped + 1)[:, None]
            # Against the point as far along the shortcut, so that no turning back is skipped.
            share = (along_m[between] - along_m[start]) / (along_m[end] - along_m[start] + 1e-9)
            on_leg_m = points_m[start] + share[..., None] * (points_m[end] - points_m[start])
            self._strays_m[end, skipped] = norm(points_m[between] - on_leg_m).max(axis=0)

    def kept(self, allowed_m: Floats) -> Bools:
        """For each row, whether its waypoint stays, if no leg may stray further than allowed."""
        vertices, count = self._vertices, len(self._vertices)
        between_m = np.append(np.inf, np.minimum.reduceat(allowed_m, vertices[:-1]))
        back = np.maximum(np.arange(count)[:, None] - np.arange(_MOST_SKIPPED + 1), 0)
        used = self._strays_m / (np.minimum.accumulate(between_m[back], axis=1) + 1e-9).clip(
            max=1e9
        )
        price = np.where(used <= 1, 1 + _EVENNESS * used.clip(max=1) ** 2, np.inf)

        total, came_from = np.zeros(count), np.zeros(count, np.intp)
        for end in range(1, count):
            starts = np.maximum(back[end] - 1, 0)
            totals = total[starts] + price[end]
            came_from[end], total[end] = starts[best := totals.argmin()], totals[best]
        kept, end = np.zeros(self._rows, bool), count - 1
        while end > 0:
            kept[vertices[end] - 1], end = True, came_from[end]
        return kept | (allowed_m <= 0)


def _candidates(draft: Draft, pinned: Bools) -> np.ndarray:
    """The vertices that are pinned, or that give the legs their shape."""
    chosen = pinned.copy()
    # With the distance flown as a fourth coordinate, turning back counts as a bend.
    points_m = np.column_stack([draft.vertices_m, draft.along_m])
    for first, last in pairwise(np.flatnonzero(pinned)):
        if last - first > 1:
            tolerance_m = _FINE * draft.terms.tube_m[first:last].min()
            chosen[first + simplify(points_m[first : last + 1], tolerance_m)] = True
    return np.flatnonzero(chosen)
