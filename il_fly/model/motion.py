"""States of motion, measured or planned: what power is a function of."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, midpoints
from il_fly.route.line import Line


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

    @classmethod
    def level(cls, speed_mps: Floats) -> "Motion":
        """Steady, level flight northward, off any route."""
        return cls.hover(np.full(len(speed_mps), np.nan))._replace(vn_mps=speed_mps)

    @classmethod
    def hover(cls, axis_m: Floats) -> "Motion":
        """Standing still at these places."""
        return cls._make((*np.zeros((6, len(axis_m))), axis_m))

    @classmethod
    def joined(cls, parts: Sequence["Motion"]) -> "Motion":
        """These states, one after another."""
        return cls._make(np.hstack([np.broadcast_arrays(*part) for part in parts]))

    def airspeed_mps(self, wind_mps: tuple[float | Floats, float | Floats]) -> Floats:
        """The level speed through this wind."""
        return np.hypot(self.vn_mps - wind_mps[0], self.ve_mps - wind_mps[1])

    def rows(self, rows: slice | Ints | Bools) -> "Motion":
        """Only these states."""
        return Motion._make(part[rows] for part in np.broadcast_arrays(*self))


Power = Callable[[Motion], Floats]
"""Watts for each state."""


class Segments:
    """The motion that speeds along a line imply, at the middle of each segment."""

    def __init__(self, line: Line) -> None:
        self.step_m = line.step_m
        self._stops_m, self._wait_s = line.axis_m[line.stops], line.wait_s
        self._axis_m = midpoints(line.axis_m)
        self._direction = line.direction.T.copy()
        self._curvature_per_m = midpoints(line.curvature_per_m).T.copy()

    def motion(self, speed_mps: Floats, along_mps2: Floats) -> Motion:
        """From each segment's speed and acceleration along the line."""
        square = speed_mps * speed_mps
        vn, ve, vd = (speed_mps * part for part in self._direction)
        an, ae, ad = (
            along_mps2 * part + square * bend
            for part, bend in zip(self._direction, self._curvature_per_m, strict=True)
        )
        return Motion(vn, ve, vd, an, ae, ad, self._axis_m)

    def flying(self, v_mps: Floats) -> tuple[Motion, Floats]:
        """The motion and the seconds of each segment, from speeds at the path points."""
        speed_mps = midpoints(v_mps)
        seconds = self.step_m / speed_mps
        return self.motion(speed_mps, np.diff(v_mps) / seconds), seconds

    def lap(self, v_mps: Floats) -> tuple[Motion, Floats]:
        """As `flying`, followed by a hover for each of the route's waits."""
        motion, seconds = self.flying(v_mps)
        if len(self._wait_s) == 0:
            return motion, seconds
        return Motion.joined([motion, Motion.hover(self._stops_m)]), np.append(
            seconds, self._wait_s
        )

    def energy_j(self, power: Power, v_mps: Floats) -> float:
        """The energy of a lap at these speeds."""
        motion, seconds = self.lap(v_mps)
        return float(power(motion) @ seconds)
