"""Fewer points for the same track."""

import numpy as np

from il_fly.arrays import Floats, Ints, dot, norm


def simplify(points_m: Floats, tolerance_m: float) -> Ints:
    """The points to keep so that none of the others is far from the legs (Douglas-Peucker)."""
    keep = np.zeros(len(points_m), bool)
    keep[[0, -1]] = True
    spans = [(0, len(points_m) - 1)]
    while spans:
        first, last = spans.pop()
        leg, offset = points_m[last] - points_m[first], points_m[first:last] - points_m[first]
        # To the leg, not its line: a track that turns back runs beyond the leg's end.
        share = np.clip(offset @ leg / max(float(dot(leg, leg)), 1e-12), 0, 1)
        apart_m = norm(offset - share[:, None] * leg)
        if apart_m.max(initial=0) > tolerance_m:
            worst = first + int(apart_m.argmax())
            keep[worst] = True
            spans += [(first, worst), (worst, last)]
    return np.flatnonzero(keep)
