"""How splines, arcs and circles are flown: as fast as their curvature allows, with even ramps."""

import numpy as np

from il_fly.arrays import Floats, midpoints, norm, running_total
from il_fly.planning.autopilots.course import Course, Flight

_PIECE_M = 3.0
_MOST_PIECES = 200  # of one leg


def fly_curves(course: Course, accel_mps2: float, up_mps: float, down_mps: float) -> Flight:
    """The flight along chords that stand for smooth curves."""
    pieces = np.clip(np.ceil(course.length_m / _PIECE_M), 2, _MOST_PIECES).astype(np.intp)
    leg, ends = np.repeat(np.arange(len(course)), pieces), np.cumsum(pieces)
    step_m = np.maximum(course.length_m / pieces, 1e-6)[leg]
    curvature_per_m = _curvature_per_m(course)[leg]

    cap = course.along(course.speed_mps, up_mps, down_mps)[leg] ** 2
    cap = np.minimum(cap, accel_mps2 / (norm(curvature_per_m) + 1e-9))
    squares = np.minimum(np.append(0.0, cap), np.append(cap, 0.0))
    squares[ends[course.stops]] = 0
    # v² changes by at most 2 a Δl, either way.
    reach = 2 * accel_mps2 * running_total(step_m)
    squares = np.minimum.accumulate(squares - reach) + reach
    squares = np.minimum.accumulate((squares + reach)[::-1])[::-1] - reach

    speed_mps = np.maximum(midpoints(np.sqrt(np.maximum(squares, 0))), 1e-3)[:, None]
    direction = course.direction[leg]
    ahead_m = (np.arange(len(leg)) - (ends - pieces)[leg] + 0.5) * step_m
    return Flight(
        leg,
        step_m / speed_mps[:, 0],
        course.start_m[leg] + ahead_m[:, None] * direction,
        speed_mps * direction,
        (np.diff(squares) / (2 * step_m))[:, None] * direction + speed_mps**2 * curvature_per_m,
    )


def _curvature_per_m(course: Course) -> Floats:
    """Each chord turns by half of the turn at each of its ends."""
    turn = (np.roll(course.direction, -1, axis=0) - course.direction) * ~course.stops[:, None]
    spread_m = np.where(course.curved, np.maximum(course.length_m, 0.1), np.inf)
    curvature_per_m: Floats = (turn + np.roll(turn, 1, axis=0)) / 2 / spread_m[:, None]
    return curvature_per_m
