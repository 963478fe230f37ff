"""The tube against a geofence."""

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, norm
from il_fly.route.tube import Tube


def breach_m(
    tube: Tube, corners_m: Floats, radius_m: float, inclusion: bool
) -> tuple[float, float]:
    """How far the tube crosses the fence at worst (negative if clear), and where along its legs.

    The fence is a polygon (north, east), or with one corner a circle of `radius_m`.
    """
    at_m = np.union1d(tube.axis_m, np.arange(0, tube.length_m, tube.radius_m.min() / 2))
    points_m = interp_rows(at_m, tube.axis_m, tube.ned_m[:, :2])
    within_m = _within_polygon_m(points_m, corners_m) + radius_m
    depth_m = np.interp(at_m, tube.axis_m, tube.radius_m) - (within_m if inclusion else -within_m)
    return float(depth_m.max()), float(at_m[depth_m.argmax()])


def _within_polygon_m(points_m: Floats, corners_m: Floats) -> Floats:
    """Distance to the nearest edge; negative outside."""
    distance_m, inside = np.full(len(points_m), np.inf), np.zeros(len(points_m), bool)
    for start, end in zip(corners_m, np.roll(corners_m, -1, axis=0), strict=True):
        edge, offset = end - start, points_m - start
        share = np.clip(offset @ edge / max(float(dot(edge, edge)), 1e-12), 0, 1)
        distance_m = np.minimum(distance_m, norm(offset - share[:, None] * edge))
        spans = (start[0] > points_m[:, 0]) != (end[0] > points_m[:, 0])
        inside ^= spans & ((offset[:, 0] * edge[1] - offset[:, 1] * edge[0]) * edge[0] > 0)
    return np.where(inside, distance_m, -distance_m)
