"""States of motion, measured or planned: what power is a function of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, midpoints
from il_fly.tube.line import Line


class Motion(NamedTuple):
    """Ground velocity, acceleration and place. The arrays broadcast together."""

    vn_mps: Floats
    ve_mps: Floats
    vd_mps: Floats
    an_mps2: Floats
    ae_mps2: Floats
    ad_mps2: Floats
    axis_m: Floats
    """Distance along the route's legs. NaN is off the route."""


Power = Callable[[Motion], Floats]
"""Watts for each state."""


class Segments:
    """The motion that speeds along a line imply, at the middle of each segment."""

    def __init__(self, line: Line) -> None:
        self.step_m = line.step_m
        self._axis_m = midpoints(line.axis_m)
        self._direction = line.direction.T.copy()
        self._curvature_per_m = midpoints(line.curvature_per_m).T.copy()

    def motion(self, speed_mps: Floats, push_mps2: Floats) -> Motion:
        """From each segment's speed and acceleration along the line."""
        square = speed_mps * speed_mps
        vn, ve, vd = (speed_mps * part for part in self._direction)
        an, ae, ad = (
            push_mps2 * part + square * bend
            for part, bend in zip(self._direction, self._curvature_per_m, strict=True)
        )
        return Motion(vn, ve, vd, an, ae, ad, self._axis_m)

    def flying(self, v_mps: Floats) -> tuple[Motion, Floats]:
        """The motion and the seconds of each segment, from speeds at the path points."""
        speed_mps = midpoints(v_mps)
        seconds = self.step_m / speed_mps
        return self.motion(speed_mps, np.diff(v_mps) / seconds), seconds

    def energy_j(self, power: Power, v_mps: Floats) -> float:
        """The energy of a lap at these speeds."""
        motion, seconds = self.flying(v_mps)
        return float(power(motion) @ seconds)
