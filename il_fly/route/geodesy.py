"""The mission's frame: north and east on the plane that touches WGS 84 at the origin.

Heights are kept apart, above take-off, so that a level route stays level however long it is.
"""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from il_fly.arrays import Floats

Origin = tuple[float, float]
"""Latitude and longitude, in degrees."""

_PX4_RADIUS_M = 6_371_000.0  # CONSTANTS_RADIUS_OF_EARTH, in its geo.h
_ARDUPILOT_RADIUS_M = 6_378_100.0  # RADIUS_OF_EARTH, in AP_Math
_HEIGHT_ROUNDS, _ORIGIN_ROUNDS = 3, 5  # each brings its iteration within a millimetre
_SWAPPED_SHARE, _SWAPPED_M = 0.1, 1e5  # a swapped place is this much nearer, and in the same region


def to_local(lat_deg: ArrayLike, lon_deg: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """North and east of the origin, in metres."""
    lat, lon = np.asarray(lat_deg, float), np.asarray(lon_deg, float)
    north_m, east_m, _ = pymap3d.geodetic2ned(lat, lon, np.zeros_like(lat), *origin, 0.0)
    return np.asarray(north_m), np.asarray(east_m)


def to_geodetic(north_m: ArrayLike, east_m: ArrayLike, origin: Origin) -> tuple[Floats, Floats]:
    """Latitude and longitude in degrees: the inverse of `to_local`."""
    north, east = np.asarray(north_m, float), np.asarray(east_m, float)
    down_m = np.zeros_like(north)
    for _ in range(_HEIGHT_ROUNDS):  # the ground falls away below the plane
        lat_deg, lon_deg, above_m = pymap3d.ned2geodetic(north, east, down_m, *origin, 0.0)
        down_m = down_m + above_m
    return np.asarray(lat_deg), np.asarray(lon_deg)


def from_autopilot(
    north_m: ArrayLike, east_m: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike, px4: bool
) -> tuple[Floats, Floats]:
    """Latitude and longitude of a position in an autopilot's local frame about this origin.

    Neither autopilot uses WGS 84, and the difference is up to 3 m in each kilometre.
    """
    north, east, lat = np.asarray(north_m, float), np.asarray(east_m, float), np.radians(lat_deg)
    if px4:  # azimuthal equidistant, on a sphere
        arc = np.maximum(np.hypot(north, east), 1e-9) / _PX4_RADIUS_M
        along = np.sin(arc) / (arc * _PX4_RADIUS_M)
        there = np.arcsin(np.cos(arc) * np.sin(lat) + north * along * np.cos(lat))
        turn = np.arctan2(east * along, np.cos(lat) * np.cos(arc) - north * along * np.sin(lat))
    else:  # flat, with east scaled at the mean latitude
        there = lat + north / _ARDUPILOT_RADIUS_M
        turn = east / (_ARDUPILOT_RADIUS_M * np.cos((lat + there) / 2))
    return np.degrees(there), (np.degrees(turn) + lon_deg + 180) % 360 - 180


def autopilot_origin(place: Origin, north_m: float, east_m: float, px4: bool) -> Origin:
    """The origin of the autopilot's frame in which `place` has this local position."""
    lat_deg, lon_deg = place
    for _ in range(_ORIGIN_ROUNDS):
        got_lat, got_lon = from_autopilot(north_m, east_m, lat_deg, lon_deg, px4)
        lat_deg += place[0] - float(got_lat)
        lon_deg += (place[1] - float(got_lon) + 180) % 360 - 180
    return lat_deg, lon_deg


def apart_m(one: Origin, other: Origin) -> float:
    """The straight distance between two places, however far apart."""
    here, there = (np.array(pymap3d.geodetic2ecef(*place, 0.0)) for place in (one, other))
    return float(np.linalg.norm(here - there))


def looks_swapped(place: Origin, near: Origin) -> bool:
    """Whether `place` is far from `near`, but close once latitude and longitude trade places."""
    swapped = (place[1], place[0])
    near_m = min(_SWAPPED_SHARE * apart_m(place, near), _SWAPPED_M)
    return abs(place[1]) <= 90 and apart_m(swapped, near) < near_m
