"""Finds where a curve in the tube passes each vertex."""

import math

import numpy as np

from il_fly.arrays import Floats
from il_fly.route.tube import Tube


def axis_along(tube: Tube, ned_m: Floats, l_m: Floats) -> Floats:
    """Where along the legs each point of a curve belongs. `l_m` is distance along the curve.

    A vertex is passed at the first closest approach within its radius, after the vertex before
    it. So a route that crosses or retraces itself is matched in order.
    """
    points, last = ned_m.tolist(), len(ned_m) - 1
    passed, i = [0], 0
    for vertex, radius_m in zip(tube.ned_m[1:-1].tolist(), tube.radius_m[1:-1], strict=True):
        while i < last:
            apart_m = math.dist(points[i], vertex)
            if apart_m <= radius_m and math.dist(points[i + 1], vertex) > apart_m:
                break
            i += 1
        else:
            raise ValueError("the curve does not pass every point of the route in order")
        passed.append(i)
    passed.append(last)

    # Vertices that are closer together than the curve's points share one.
    rows, shared = np.unique(passed, return_inverse=True)
    axis_m = np.bincount(shared, tube.axis_m) / np.bincount(shared)
    axis_m[[0, -1]] = 0.0, tube.length_m
    return np.interp(l_m, l_m[rows], axis_m)
