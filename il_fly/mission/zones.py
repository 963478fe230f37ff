"""A mission's zones: its `keep_out`, as typed or read from files, and its plan's geofence."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.mission.section import Section, key
from il_fly.mission.stored_plan import StoredFence
from il_fly.route.airspace import Zone
from il_fly.route.geodesy import Origin, to_local

MAX_ZONES = 20_000
"""Fences and zones near one route. A whole country publishes a few thousand."""

_DEGREES_SPAN = 0.05  # no post is so thin, and few zones span more degrees

Metres = Annotated[float, Field(ge=-2e6, le=2e6)]  # a zone may be as large as a country
Ring = tuple[tuple[Metres, Metres], ...]


class Shape(Section):
    """A circle or a polygon, in metres north and east of the origin."""

    circle: tuple[Metres, Metres] | None = key(None, "A circle's centre: north, east.")
    radius_m: float | None = key(None, "The circle's radius.", gt=0, le=2e6)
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


def check_entries(keep_out: Sequence[KeepOut]) -> None:
    """Raise InputError for the first entry that is not one circle, polygon or file."""
    for number, entry in enumerate(keep_out, 1):
        for shape in entry.shapes or () if entry.file else (entry,):
            if problem := _problem(shape):
                raise InputError(f"keep_out, entry {number}, {problem}.")
        if entry.file and (entry.circle or entry.polygon or entry.radius_m):
            raise InputError(f"keep_out, entry {number}, has a file and a shape. Keep one.")


def _problem(shape: Shape) -> str | None:
    if bool(shape.circle) == bool(shape.polygon):
        return "needs one of circle: [north, east] with radius_m, polygon: [corners], or file"
    if bool(shape.circle) != bool(shape.radius_m):
        return "needs radius_m for its circle" if shape.circle else "has radius_m but no circle"
    if shape.inclusion and (shape.top_m or shape.bottom_m):
        return "is a fence to stay inside, which has no top or bottom. Give path.ceiling_m"
    if (shape.bottom_m or 0) >= (shape.top_m or math.inf):
        return "has its bottom_m at or above its top_m"
    if shape.polygon and 0 < np.ptp(shape.polygon, axis=0).max() < _DEGREES_SPAN:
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


def _placed(rings_deg: list[Floats], origin: Origin) -> list[Floats]:
    """Latitudes and longitudes as north and east, in one call, since each call is slow."""
    if not rings_deg:
        return []
    lat_deg, lon_deg = np.concatenate(rings_deg).T
    ends = np.cumsum([len(ring) for ring in rings_deg])
    return np.split(np.column_stack(to_local(lat_deg, lon_deg, origin)), ends[:-1])
