"""Seeded zones, and distances to them by plain geometry that shares nothing with the product's."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from il_fly.arrays import Floats, interp_rows, norm, running_total
from il_fly.route.airspace import Zone


def circle(north_m: float, east_m: float, radius_m: float, **more: Any) -> Zone:
    return Zone("mast", np.array([(north_m, east_m)], float), radius_m, **more)


def box(south_m: float, west_m: float, north_m: float, east_m: float, **more: Any) -> Zone:
    corners = [(south_m, west_m), (north_m, west_m), (north_m, east_m), (south_m, east_m)]
    return Zone("box", np.array(corners, float), **more)


def random_zones(random: np.random.Generator, count: int, side_m: float) -> list[Zone]:
    """Circles and star-shaped polygons in a square, some with a top. They may overlap."""
    zones = []
    for number, centre_m in enumerate(random.uniform(0, side_m, (count, 1, 2))):
        size_m, corners = random.uniform(3, 25), random.integers(4, 9)
        turn_rad = (np.arange(corners) + random.uniform(-0.3, 0.3, corners)) * 2 * np.pi / corners
        star_m = size_m * random.uniform(0.3, 1.3, corners) * [np.cos(turn_rad), np.sin(turn_rad)]
        shape = (centre_m, size_m) if random.random() < 0.5 else (centre_m + star_m.T, 0.0)
        top_m = random.uniform(10, 40) if random.random() < 0.4 else np.inf
        zones.append(Zone(f"zone {number + 1}", *shape, top_m=top_m))
    return zones


def as_keys(zone: Zone) -> dict[str, Any]:
    """The zone as an entry of a mission's `keep_out`."""
    corners = zone.corners_m.tolist()
    keys = (
        {"circle": corners[0], "radius_m": zone.radius_m} if zone.radius_m else {"polygon": corners}
    )
    return keys | ({"top_m": zone.top_m} if zone.top_m < np.inf else {})


def densely(path_m: Floats, step_m: float) -> Floats:
    """Close points along a path, its own among them."""
    l_m = running_total(norm(np.diff(path_m[:, :3], axis=0)))
    return interp_rows(np.union1d(l_m, np.arange(0, l_m[-1], step_m)), l_m, path_m)


def true_clearance_m(zones: Iterable[Zone], ned_m: Floats) -> Floats:
    """From each point to the nearest zone, negative inside."""
    least_m = np.full(len(ned_m), np.inf)
    for zone in zones:
        beside_m = _outside_polygon_m(ned_m[:, :2], zone.corners_m) - zone.radius_m
        beside_m *= -1 if zone.inclusion else 1
        over_m = np.maximum(-ned_m[:, 2] - zone.top_m, zone.bottom_m + ned_m[:, 2])
        outside_m = np.hypot(beside_m.clip(0), over_m.clip(0))
        least_m = np.minimum(least_m, np.where(outside_m, outside_m, np.maximum(beside_m, over_m)))
    return least_m


def _outside_polygon_m(points_m: Floats, corners_m: Floats) -> Floats:
    """Places are complex numbers, and each edge is turned to run from 0 to its length."""
    corners = (corners_m @ (1, 1j))[:, None]
    offset, edge = points_m @ (1, 1j) - corners, np.roll(corners, -1, axis=0) - corners
    turned = offset * np.exp(-1j * np.angle(edge))
    distance_m = np.abs(turned - turned.real.clip(0, np.abs(edge))).min(axis=0)
    spans = (offset.real < 0) != (offset.real < edge.real)
    inside = (spans & (turned.imag * edge.real < 0)).sum(axis=0) % 2
    return np.where(inside, -distance_m, distance_m)
