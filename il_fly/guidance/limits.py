"""The speeds that a line allows."""

import math
from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats
from il_fly.route.line import Line
from il_fly.route.tube import least_beside


@dataclass(frozen=True)
class Limits:
    """The mission's limits on motion."""

    start_mps: float = 4.0
    min_mps: float = 1.0
    max_mps: float = 12.0
    accel_mps2: float = 3.0
    """Turning and changing speed together."""
    step_mps: float = 3.0
    climb_mps: float = 2.0
    descent_mps: float = 1.2


def turn_cap_mps(line: Line, accel_mps2: float | Floats) -> Floats:
    """The speed at which turning alone takes `accel_mps2`."""
    return np.sqrt(accel_mps2 / line.bend_per_m)


def slope_cap_mps(line: Line, limits: Limits) -> Floats:
    """The speed limit, lowered on slopes to keep to the climb and descent rates."""
    down = line.direction[:, 2]
    rate_mps = np.where(down > 0, limits.descent_mps, limits.climb_mps)
    return least_beside(np.minimum(rate_mps / np.maximum(np.abs(down), 1e-9), limits.max_mps))


def speed_cap_mps(line: Line, limits: Limits) -> Floats:
    """The mission's speed limit, lowered on slopes and on legs that have a limit of their own."""
    cap_mps: Floats = np.minimum(slope_cap_mps(line, limits), line.limit_mps)
    return cap_mps


def fastest_within(
    line: Line,
    wish_mps: float | Floats,
    limits: Limits,
    from_rest: bool = False,
    to_rest: bool = False,
) -> Floats:
    """The fastest speeds, nowhere above the wish, that obey the speed and acceleration limits.

    A turn, a slope or a leg's limit may force a speed below `min_mps`. Ends and stops are at
    `min_mps` at most, from which guidance starts and stops. A loop ends at the speed that it
    begins with, but for its first lap (`from_rest`) and its last (`to_rest`).
    """
    cap_mps = np.minimum(speed_cap_mps(line, limits), turn_cap_mps(line, limits.accel_mps2))
    cap_mps = np.minimum(cap_mps, wish_mps)
    cap_mps[line.at_rest] = np.minimum(cap_mps[line.at_rest], limits.min_mps)
    squares, bend, span_m = cap_mps**2, line.bend_per_m, 2 * line.step_m
    if line.loop:
        # Nothing can slow the slowest point further, so the loop is cut open there.
        squares[[0, -1]] = squares[[0, -1]].min()
        rows = (np.arange(len(squares)) + squares.argmin()) % len(span_m)
        squares[rows] = _ramps(squares[rows], bend[rows], span_m[rows[:-1]], limits.accel_mps2)
        squares[-1] = squares[0]
        for end in [0] * from_rest + [-1] * to_rest:
            squares[end] = min(squares[end], limits.min_mps**2)
    return np.sqrt(_ramps(squares, bend, span_m, limits.accel_mps2))


def _ramps(wish: Floats, bends: Floats, spans_m: Floats, most: float) -> Floats:
    """Lower each v² to what can be reached, and to what can be shed again in time."""
    reached = _ramp(wish, bends, spans_m, most)
    return _ramp(reached[::-1], bends[::-1], spans_m[::-1], most)[::-1]


def _ramp(wish: Floats, bends: Floats, spans_m: Floats, most: float) -> Floats:
    """Lower each v² to what the point before can reach, with a² + (v²κ)² ≤ most² at both."""
    most2, turns = most * most, wish * bends
    grip = (np.maximum(np.diff(wish), 0) / spans_m) ** 2 + np.maximum(turns[1:], turns[:-1]) ** 2
    too_hard = np.flatnonzero((grip > most2 * (1 + 1e-9)) & (wish[1:] > wish[:-1]))
    if len(too_hard) == 0:
        return wish
    # Each ramp is sequential, but most of a route is not ramp.
    squares, bend, span_m, reached = wish.tolist(), bends.tolist(), spans_m.tolist(), 0
    for first in too_hard.tolist():
        for i in range(first + 1, len(squares)) if first >= reached else ():
            reached = i
            reach = _reach(squares[i - 1], span_m[i - 1], bend[i - 1], bend[i], most2)
            if squares[i] <= reach:
                break
            squares[i] = reach
    return np.array(squares)


def _reach(before: float, span_m: float, bend: float, next_bend: float, most2: float) -> float:
    """The most v² at the next point, given v² here. a = Δv² / span, with span = 2 Δl."""
    # No max() or min(): they would take half the time of this, the planners' innermost loop.
    spare = most2 - (before * bend) ** 2
    # At the next point the turn depends on the answer, which makes the limit a quadratic.
    grow = 1 + (span_m * next_bend) ** 2
    next_spare = most2 * grow - (before * next_bend) ** 2
    if spare <= 0 or next_spare <= 0:
        return before
    here = before + span_m * math.sqrt(spare)
    there = (before + span_m * math.sqrt(next_spare)) / grow
    return here if here < there else there if there > before else before
