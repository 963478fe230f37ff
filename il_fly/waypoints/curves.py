"""ArduCopter's curved legs, as points close enough to stand for them."""

import math

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.route.simplify import simplify

_TOLERANCE_M = 0.05  # how far a chord may lie from its curve
_SPLINE_SAMPLES = 65
_SPLINE_REACH = 4.0  # ArduPilot keeps the two tangents together within this many chords


def arc(start_m: Vector, end_m: Vector, angle_deg: float) -> tuple[Vector, ...]:
    """The arc between two points over which the course turns by this much, clockwise."""
    start, end = complex(*start_m[:2]), complex(*end_m[:2])  # north + i east: clockwise is positive
    turn = np.exp(1j * math.radians(angle_deg))
    if abs(end - start) < _TOLERANCE_M or abs(turn - 1) < 1e-3:
        return start_m, end_m
    centre = (turn * start - end) / (turn - 1)  # from end − centre = turn × (start − centre)
    return (*_round(centre, start_m, math.radians(angle_deg), end_m[2])[:-1], end_m)


def circle(start_m: Vector, centre_m: Vector, radius_m: float, turns: float) -> tuple[Vector, ...]:
    """To the nearest point of the circle, and round it: clockwise if the radius is positive."""
    centre = complex(*centre_m[:2])
    outward = complex(*start_m[:2]) - centre
    edge = centre + abs(radius_m) * (outward / abs(outward) if abs(outward) > _TOLERANCE_M else -1)
    angle_rad = math.copysign(2 * math.pi * turns, radius_m)
    return (start_m, *_round(centre, (edge.real, edge.imag, centre_m[2]), angle_rad, centre_m[2]))


def spline(start_m: Vector, end_m: Vector, leaving: Floats, arriving: Floats) -> tuple[Vector, ...]:
    """The cubic Hermite curve with these tangents at its ends."""
    start, end = np.array(start_m), np.array(end_m)
    reach_m = float(np.linalg.norm(leaving) + np.linalg.norm(arriving))
    scale = min(_SPLINE_REACH * math.dist(start_m, end_m) / max(reach_m, 1e-9), 1.0)
    t = np.linspace(0, 1, _SPLINE_SAMPLES)[:, None]
    bow = t * (1 - t) * ((1 - t) * leaving - t * arriving)
    curve_m = start + t * t * (3 - 2 * t) * (end - start) + scale * bow
    return (start_m, *_vectors(curve_m[simplify(curve_m, _TOLERANCE_M)[1:-1]]), end_m)


def _round(centre: complex, start_m: Vector, angle_rad: float, down_m: float) -> list[Vector]:
    spoke = complex(*start_m[:2]) - centre
    step_rad = math.sqrt(8 * _TOLERANCE_M / abs(spoke))  # a chord lies r θ² / 8 inside its arc
    share = np.linspace(0, 1, max(math.ceil(abs(angle_rad) / step_rad), 1) + 1)
    places = centre + spoke * np.exp(1j * angle_rad * share)
    downs_m = start_m[2] + share * (down_m - start_m[2])
    return _vectors(np.column_stack([places.real, places.imag, downs_m]))


def _vectors(rows: Floats) -> list[Vector]:
    return [(north, east, down) for north, east, down in rows.tolist()]
