"""The mission's `keep_out`: zones as typed, or as read from a file."""

from typing import Annotated

from pydantic import Field

from il_fly.mission.section import Section, key

MAX_ZONES = 20_000
"""Fences and zones near one route. A whole country publishes a few thousand."""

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
