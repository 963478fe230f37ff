"""Checks that involve several keys of a mission."""

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.mission.duties import check_duties
from il_fly.mission.model import MAX_LENGTH_M, Mission
from il_fly.route.fence import breach_m

MIN_LENGTH_M = 2.0
MIN_HEIGHT_M, MAX_HEIGHT_M = 1.0, 1000.0
_DEGREES_SPAN = 0.5  # a route that spans less was typed in degrees


def check_rules(mission: Mission) -> None:
    """Raise InputError for the first rule that the mission breaks."""
    speed = mission.speed
    if not speed.min_mps <= speed.start_mps <= speed.max_mps:
        raise InputError(
            f"speed.min_mps is {speed.min_mps:g}, start_mps {speed.start_mps:g} and max_mps "
            f"{speed.max_mps:g}. They must be in that order, lowest first."
        )
    _check_points(mission, np.array(mission.path.ned_m).reshape(-1, 3))
    check_duties(mission.duties, len(mission.path.points), mission.path.closed)
    _check_length(mission.shape.length_m)
    _check_fences(mission)


def _check_points(mission: Mission, ned_m: Floats) -> None:
    if len(ned_m) < 2:
        raise InputError(
            f"path.points has {len(ned_m)} point{'s' * (not len(ned_m))}. "
            "A route needs at least two, or a path.file."
        )
    radius_m = mission.tube.radius_m
    if isinstance(radius_m, tuple) and len(radius_m) != len(ned_m):
        raise InputError(
            f"tube.radius_m has {len(radius_m)} values for {len(ned_m)} points. "
            "Give one number, or one for each point."
        )
    if (furthest_m := np.abs(ned_m[:, :2]).max()) > 2 * MAX_LENGTH_M:
        raise InputError(
            f"path.points reach {furthest_m / 1e3:,.0f} km from the origin; the limit is "
            f"{2 * MAX_LENGTH_M / 1e3:.0f} km. Give metres from path.origin, latitude first."
        )
    span_m = np.ptp(ned_m[:, :2], axis=0).max()
    if 0 < span_m < _DEGREES_SPAN and np.all(np.abs(ned_m[:, :2]) <= 180):
        raise InputError(
            f"path.points span only {span_m:.2g} m, so they look like degrees. Give metres north "
            "and east of the origin, or latitudes and longitudes in a path.file."
        )
    for i in np.flatnonzero((-ned_m[:, 2] < MIN_HEIGHT_M) | (-ned_m[:, 2] > MAX_HEIGHT_M)):
        raise InputError(
            f"path.points, entry {i + 1}, has height {0 - ned_m[i, 2]:g} m. Give "
            f"{MIN_HEIGHT_M:g} to {MAX_HEIGHT_M:g} m above take-off; up is positive."
        )


def _check_length(length_m: float) -> None:
    if not MIN_LENGTH_M <= length_m <= MAX_LENGTH_M * (1 + 1e-6):
        raise InputError(
            f"the route through path.points is {length_m:,.1f} m long. "
            f"It must be {MIN_LENGTH_M:g} m to {MAX_LENGTH_M / 1e3:g} km."
        )


def _check_fences(mission: Mission) -> None:
    for number, (fence, corners_m) in enumerate(mission.fences, 1):
        depth_m, at_m = breach_m(mission.shape, corners_m, fence.radius_m, fence.inclusion)
        if depth_m > 0:
            raise InputError(
                f"the tube {'leaves' if fence.inclusion else 'enters'} geofence area {number} by "
                f"{depth_m:.1f} m, {at_m:.0f} m along the route. "
                "Move the route, or narrow tube.radius_m (--radius)."
            )
