"""Level vectors, as complex numbers: north + i east."""

import math

from il_fly.arrays import Vector

LEVEL_ENOUGH = 0.3
"""The level part of a direction, below which it has no heading and takes little lean."""


def level(vector: Vector) -> complex:
    """The level part of north, east and down."""
    return complex(vector[0], vector[1])


def capped(vector: complex, most: float) -> complex:
    """The paper's sat(): the same direction, at most `most` long."""
    return vector if abs(vector) <= most else vector * most / abs(vector)


def capped_along(vector: complex, way: complex, most: float) -> complex:
    """At most `most` long, by giving up the part along `way` before the part across it."""
    if abs(vector) <= most or not way:
        return capped(vector, most)
    unit = way / abs(way)
    parts = vector / unit
    across = min(max(parts.imag, -most), most)
    along = math.copysign(math.sqrt(most * most - across * across), parts.real)
    return complex(along, across) * unit


def dot(a: complex, b: complex) -> float:
    """The dot product."""
    return a.real * b.real + a.imag * b.imag
