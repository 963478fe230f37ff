"""How far a free line keeps from the wall, given how closely the vehicle has tracked."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.logs.laps.lap import Lap
from il_fly.model.steering import tracking_error_m
from il_fly.route.line import Line
from il_fly.route.rounding import ROOM

WALL_M = 1.0
"""The least distance from a free line to the wall, where the tube is that wide.

This and `CLEAR_M` are for a field, and are multiplied by the tube's `scale`.
"""
LEAST_ROOM_M = 0.15
"""What a line may use however narrow the tube, since with none it would stop at every point."""
CLEAR_M = 0.5
"""What must be left to the wall at the largest tracking error so far."""

# After one, two and three laps: the least margin as a share of the radius, and how much the
# tracking error may grow, since each early lap is faster than the one before.
_EARLY = ((1 - ROOM, 2.0), (0.35, 1.5), (0.2, 1.2))


class Margin(NamedTuple):
    """From a free line to the wall."""

    at_points_m: Floats
    opening: bool
    """Whether it will narrow if the next laps track as well as these."""


def proven_margin(laps: Sequence[Lap], drawn: Line) -> Margin | None:
    """The margin for the next lap. None until il-fly has steered a lap since one left the tube."""
    since = takewhile(lambda lap: not lap.left_tube, reversed(laps))
    proven = sum(lap.used and lap.steered for lap in since)
    if proven == 0:
        return None
    final_m = final_margin_m(laps, drawn)
    if proven > len(_EARLY):
        return Margin(np.full(len(drawn.axis_m), final_m), opening=False)
    share, growth = _EARLY[proven - 1]
    margin_m = np.maximum(share * drawn.radius_m, final_margin_m(laps, drawn, growth))
    return Margin(margin_m, opening=bool(margin_m.max() > final_m))


def final_margin_m(laps: Sequence[Lap], drawn: Line, growth: float = 1.0) -> float:
    """The margin once enough laps have been flown, if tracking error grows this many times."""
    scale = drawn.tube.scale
    return max(scale * WALL_M, scale * CLEAR_M + growth * (tracking_error_m(laps) or 0.0))
