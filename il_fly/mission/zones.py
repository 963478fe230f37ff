"""A mission's zones: its `keep_out`, as typed or read from files, and its plan's geofence."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from il_fly.arrays import Floats, interp_rows, norm, running_total
from il_fly.errors import InputError
from il_fly.mission.plan import StoredFence
from il_fly.mission.section import Section, key
from il_fly.route.airspace import Zone
from il_fly.route.geodesy import Origin, to_local
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Fence

MAX_ZONES = 20_000
"""Fences and zones near one route. A whole country publishes a few thousand."""

_DEGREES_SPAN = 0.05  # no post is so thin, and few zones span more degrees
_BEYOND_M = 20_000.0  # no way out, detour or return goes further than this from the route
_FURTHEST_M = 2e6  # a zone may be as large as a country
_LOWEST_TOP_M = 0.01  # a zone that ends below take-off still marks its place
_EDGE_DEG = 0.01  # an edge of about a kilometre bends by 2 cm
_M_PER_DEG = 110_500.0  # a degree of latitude at the equator, where it is shortest

Metres = Annotated[float, Field(ge=-_FURTHEST_M, le=_FURTHEST_M)]
Ring = tuple[tuple[Metres, Metres], ...]


class Shape(Section):
    """A circle or a polygon, in metres north and east of the origin."""

    circle: tuple[Metres, Metres] | None = key(None, "A circle's centre: north, east.")
    radius_m: float | None = key(None, "The circle's radius.", gt=0, le=_FURTHEST_M)
    polygon: Ring | None = key(None, "A polygon's corners, each north, east.")
    holes: tuple[Ring, ...] | None = key(None, "Polygons inside it that are not part of it.")
    top_m: float | None = key(None, "Its top, above take-off. Without it, it has none.", gt=0)
    bottom_m: float | None = key(None, "Its bottom, if that is above the ground.", ge=0)
    inclusion: bool | None = key(None, "true: a fence to stay inside, and not a zone.")
    name: str | None = key(None, "What messages call it.", max_length=200)


class KeepOut(Shape):
    """A place that no part of the flight may enter."""

    file: str | None = key(None, "A file of zones instead of a shape, relative to this file.")
    shapes: tuple[Shape, ...] | None = key(None, "The file's zones, as a log folder keeps them.")


def check_entries(keep_out: Sequence[KeepOut], origin: Origin | None) -> None:
    """Raise InputError for the first entry that is not one circle, polygon or file."""
    for number, entry in enumerate(keep_out, 1):
        if problem := _problem(entry, origin):
            raise InputError(f"keep_out, entry {number}, {problem}.")


def _problem(shape: KeepOut, origin: Origin | None) -> str | None:
    kinds = sum(map(bool, (shape.circle, shape.polygon, shape.file)))
    if kinds != 1 or not all(own.circle or own.polygon for own in shape.shapes or ()):
        return "needs one of circle: [north, east] with radius_m, polygon: [corners], or file"
    if bool(shape.circle) != bool(shape.radius_m):
        return "needs radius_m for its circle" if shape.circle else "has radius_m but no circle"
    if shape.inclusion and (shape.top_m or shape.bottom_m):
        return "is a fence to stay inside, which has no top or bottom. Give path.ceiling_m"
    if (shape.bottom_m or 0) >= (shape.top_m or math.inf):
        return "has its bottom_m at or above its top_m"
    places = np.array(shape.polygon or [shape.circle or (0.0, 0.0)])
    at_origin = origin and any(
        np.abs(places - it).max() < _DEGREES_SPAN for it in (origin, origin[::-1])
    )
    if 0 < np.ptp(places, axis=0).max() < _DEGREES_SPAN or (at_origin and places.any()):
        return "looks like degrees. Give metres north and east of the origin, or a file"
    return None


def keep_out_zones(keep_out: Sequence[KeepOut]) -> Iterator[Zone]:
    """Each entry's zones. A file's take the entry's top and name where they have none."""
    for number, entry in enumerate(keep_out, 1):
        for own, shape in enumerate(entry.shapes or () if entry.file else (entry,), 1):
            kind = "fence" if shape.inclusion or entry.inclusion else "zone"
            name = f"{kind} {own} of {Path(entry.file).name}" if entry.file else f"{kind} {number}"
            called = " ".join((shape.name or entry.name or "").split())
            yield Zone(
                f"{name} ({called})" if called else name,
                np.array(shape.polygon or [shape.circle], float),
                shape.radius_m or 0.0,
                kind == "fence",
                shape.top_m or entry.top_m or math.inf,
                shape.bottom_m or entry.bottom_m or -math.inf,
                tuple(np.array(hole, float) for hole in shape.holes or ()),
            )


def fence_zones(fences: Sequence[StoredFence], origin: Origin) -> Iterator[Zone]:
    """The parts of a plan's geofence, in the mission's frame."""
    corners_m = _placed([np.array(fence.corners) for fence in fences], origin)
    for number, (fence, at_m) in enumerate(zip(fences, corners_m, strict=True), 1):
        yield Zone(f"geofence area {number}", at_m, fence.radius_m, fence.inclusion)


def read_shapes(
    file: Path, origin: Origin | None, takeoff_amsl_m: float | None, reach_m: float
) -> tuple[tuple[Shape, ...], tuple[str, ...]]:
    """A file's zones near a route that reaches so far from the origin, and remarks on them."""
    from il_fly.waypoints.formats import read_zones

    fences, remarks = read_zones(file)
    if origin is None:
        raise InputError(
            f"{file}: its zones have latitudes and longitudes, and the route has no place on "
            "Earth. Give path.origin: [latitude, longitude]."
        )
    near = [f for f in fences if f.inclusion or _is_near(f, origin, reach_m + _BEYOND_M)]
    if len(near) > MAX_ZONES:
        raise InputError(
            f"{file}: {len(near):,} zones are near the route. The limit is {MAX_ZONES:,}."
        )
    for fence in near:
        if not _is_near(fence, origin, _FURTHEST_M):
            raise InputError(
                f"{file}: it has a fence to stay inside that is nowhere near the route."
            )
    if not near:
        remarks += (
            f"No zone of {file.name} is within {_BEYOND_M / 1e3:g} km of the route. Check that it "
            "is the right file, and that longitude and latitude are not swapped.",
        )
    rings_deg = [_bent(ring) for fence in near for ring in (fence.corners, *fence.holes)]
    rings = (
        ring_m.round(3).clip(-_FURTHEST_M, _FURTHEST_M).tolist()
        for ring_m in _placed(rings_deg, origin)
    )
    shapes = tuple(_shape(fence, rings, takeoff_amsl_m) for fence in near)
    datums = {d for f in near for d, m in ((f.top_datum, f.top_m), (f.floor_datum, f.floor_m)) if m}
    if Datum.TERRAIN in datums:
        remarks += (
            f"In {file.name}, heights above the ground are taken as above take-off, which holds "
            "only on level ground.",
        )
    if Datum.SEA in datums and takeoff_amsl_m is None:
        remarks += (
            f"In {file.name}, heights above sea level are not used, so those zones reach from the "
            "ground to the sky. To use them, give path.takeoff_amsl_m.",
        )
    return shapes, remarks


def _shape(fence: Fence, rings: Iterator[Any], takeoff_amsl_m: float | None) -> Shape:
    """It takes its edge and its holes from `rings`. A height that cannot be placed is no limit."""

    def height_m(stated_m: float | None, datum: Datum) -> float | None:
        zero_m = takeoff_amsl_m if datum == Datum.SEA else 0.0
        return None if stated_m is None or zero_m is None or fence.inclusion else stated_m - zero_m

    corners, holes = next(rings), [next(rings) for _ in fence.holes]
    keys: dict[str, Any] = {"polygon": corners, "holes": holes or None}
    if fence.radius_m:
        keys = {"circle": corners[0], "radius_m": min(fence.radius_m, _FURTHEST_M)}
    if (top_m := height_m(fence.top_m, fence.top_datum)) is not None:
        keys["top_m"] = max(top_m, _LOWEST_TOP_M)
    if 0 < (bottom_m := height_m(fence.floor_m, fence.floor_datum) or 0) < (top_m or math.inf):
        keys["bottom_m"] = bottom_m
    return Shape(**keys, inclusion=fence.inclusion or None, name=fence.name[:200] or None)


def _is_near(fence: Fence, origin: Origin, within_m: float) -> bool:
    """Judged in degrees, since on the origin's plane the far side of the Earth would seem near."""
    off_deg = np.array(fence.corners) - origin
    off_deg[:, 1] = np.unwrap((off_deg[:, 1] + 180) % 360 - 180, period=360)
    outside_deg = np.maximum(np.maximum(off_deg.min(axis=0), -off_deg.max(axis=0)), 0)
    apart_deg = math.hypot(outside_deg[0], outside_deg[1] * math.cos(math.radians(origin[0])))
    return apart_deg * _M_PER_DEG < within_m + 1.1 * fence.radius_m


def _bent(ring: Sequence[Origin]) -> Floats:
    """With corners along each long edge: one that follows a parallel is curved on the plane."""
    closed_deg = np.unwrap(np.array([*ring, ring[0]]), period=360, axis=0)
    counts = np.clip(np.ceil(norm(np.diff(closed_deg, axis=0)) / _EDGE_DEG), 1, 1000)
    if len(ring) < 3 or counts.max() == 1:
        return closed_deg[:-1]
    return interp_rows(np.arange(counts.sum()), running_total(counts), closed_deg)


def _placed(rings_deg: list[Floats], origin: Origin) -> list[Floats]:
    """Latitudes and longitudes as north and east, in one call, since each call is slow."""
    if not rings_deg:
        return []
    lat_deg, lon_deg = np.concatenate(rings_deg).T
    ends = np.cumsum([len(ring) for ring in rings_deg])
    return np.split(np.column_stack(to_local(lat_deg, lon_deg, origin)), ends[:-1])
