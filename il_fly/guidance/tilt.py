"""Keeps some tilt in hand for steering.

At its limit of tilt a vehicle cannot correct its course, and ArduCopter stops turning altogether.
The level part of thrust per unit mass, f = g tan(tilt), pays for acceleration and for drag:

    f = a + d

So drag is measured as f − a, in whatever wind there is, and acceleration along the path, a∥, obeys

    |turn + a∥ · way + d| ≤ g tan(most tilt) − spare

The spare is as large as the gusts have lately been. Level vectors are north + i east.
"""

import cmath
import math

from il_fly.arrays import Vector
from il_fly.guidance.response import LEVEL_ENOUGH, dot
from il_fly.units import G_MPS2, accel_at_tilt_mps2

_DRAG_LAG_S = 0.3  # averages the noise of differencing velocity
_SWING_S = 1.5  # what changes faster than this is a swing, of speed or of the wind
_MEMORY_S = 10.0  # over which swings are averaged
_SPARE_SHARES = (0.05, 0.4)  # of the tilt: the least that is kept in hand, and the most
_USUAL_DRAG_PER_S, _USUAL_SWING_M2PS2 = 0.3, 0.3  # a weak prior, for while the speed is steady


class TiltBudget:
    """Measures drag, its slope against velocity, and the gusts."""

    def __init__(self, most_rad: float | None) -> None:
        self._most_mps2 = accel_at_tilt_mps2(most_rad) if most_rad else None
        self.known = False
        """Whether both the tilt and its limit are."""
        self._drag_mps2 = self._mean_drag_mps2 = 0j
        self._v_mps = self._lagged_mps = self._mean_mps = 0j
        # Means of Δd · Δv, of |Δv|², and of |Δd|² once Δv is accounted for.
        self._together = self._swing = self._gust = 0.0

    def update(self, attitude_rad: Vector | None, v_mps: complex, dt_s: float) -> None:
        """Take the next report."""
        was_known, self.known = self.known, False
        if not (self._most_mps2 and attitude_rad and math.isfinite(sum(attitude_rad))):
            return
        thrust_mps2, self.known = level_thrust_mps2(attitude_rad), True
        if not was_known:
            self._drag_mps2 = self._mean_drag_mps2 = thrust_mps2
            self._v_mps = self._lagged_mps = self._mean_mps = v_mps
        lost_mps = (thrust_mps2 - self._drag_mps2) * dt_s - (v_mps - self._v_mps)
        self._drag_mps2 += lost_mps / (_DRAG_LAG_S + dt_s)
        self._lagged_mps += (v_mps - self._lagged_mps) * dt_s / (_DRAG_LAG_S + dt_s)
        self._v_mps = v_mps
        self._follow_swings(dt_s)

    def most_accel_mps2(self, way: complex, speed_mps: float, turn_mps2: complex) -> float:
        """The most acceleration along `way` that leaves tilt in hand. It may be negative."""
        if not (self.known and self._most_mps2) or abs(way) < LEVEL_ENOUGH:
            return math.inf
        least_mps2, most_mps2 = (share * self._most_mps2 for share in _SPARE_SHARES)
        usable_mps2 = self._most_mps2 - min(max(math.sqrt(self._gust), least_mps2), most_mps2)
        drag_mps2 = self._drag_mps2 + self._slope_per_s * (speed_mps * way - self._lagged_mps)
        needed_mps2 = (drag_mps2 + turn_mps2) * abs(way) / way  # along the path, and across it
        return math.sqrt(max(usable_mps2**2 - needed_mps2.imag**2, 0.0)) - needed_mps2.real

    @property
    def _slope_per_s(self) -> float:
        together = self._together + _USUAL_DRAG_PER_S * _USUAL_SWING_M2PS2
        return max(together / (self._swing + _USUAL_SWING_M2PS2), 0.0)

    def _follow_swings(self, dt_s: float) -> None:
        """A swing in drag that no swing in velocity explains is a gust."""
        self._mean_drag_mps2 += (self._drag_mps2 - self._mean_drag_mps2) * dt_s / _SWING_S
        self._mean_mps += (self._lagged_mps - self._mean_mps) * dt_s / _SWING_S
        drag_mps2, v_mps = self._drag_mps2 - self._mean_drag_mps2, self._lagged_mps - self._mean_mps
        fresh = dt_s / _MEMORY_S
        self._together += fresh * (dot(drag_mps2, v_mps) - self._together)
        self._swing += fresh * (abs(v_mps) ** 2 - self._swing)
        self._gust += fresh * (abs(drag_mps2 - self._slope_per_s * v_mps) ** 2 - self._gust)


def level_thrust_mps2(attitude_rad: Vector) -> complex:
    """The level part of a thrust, along the body's up axis, that holds the weight."""
    roll, pitch, yaw = attitude_rad
    forward, right = -math.tan(pitch), math.tan(roll) / math.cos(pitch)
    return G_MPS2 * complex(forward, right) * cmath.exp(1j * yaw)
