"""The mission's frame: north and east on the plane that touches WGS 84 at the origin.

Heights are kept apart, above take-off, so that a level route stays level however long it is.
"""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from il_fly.arrays import Floats

Origin = tuple[float, float]
"""Latitude and longitude, in degrees."""


def to_local(lat_deg: ArrayLike, lon_deg: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """North and east of the origin, in metres."""
    lat, lon = np.asarray(lat_deg, float), np.asarray(lon_deg, float)
    north_m, east_m, _ = pymap3d.geodetic2ned(lat, lon, np.zeros_like(lat), *origin, 0.0)
    return np.asarray(north_m), np.asarray(east_m)


def to_geodetic(north_m: ArrayLike, east_m: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """Latitude and longitude in degrees: the inverse of `to_local`."""
    north, east = np.asarray(north_m, float), np.asarray(east_m, float)
    down_m = np.zeros_like(north)
    for _ in range(3):  # the ground falls away below the plane
        lat_deg, lon_deg, above_m = pymap3d.ned2geodetic(north, east, down_m, *origin, 0.0)
        down_m = down_m + above_m
    return np.asarray(lat_deg), np.asarray(lon_deg)
