"""A quadratic B-spline in time: pieces of constant acceleration that join smoothly.

Piece k has a control point c and a duration h. With − marking the piece before, its knot has

    velocity  v = 2 (c − c₋) / (h + h₋)        position  p = (h c₋ + h₋ c) / (h + h₋)

and its acceleration is (v₊ − v) / h. The piece lies inside the triangle p, c, p₊. Two equal
control points make a stop, so the ends of an open route are their own neighbours.

The unknowns are each piece's log h, and the place of its control point in a given plane.
Its energy's slopes and curvatures come from differences of power.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, Ints, dot
from il_fly.model.motion import Motion, Power

MEAN_V, ACCEL, KNOT_V, KNOT, CONTROL = range(5)
"""The rows of `BSpline.vectors`."""

_NUDGE = 0.25  # m/s and m/s²: wide enough to step over the kinks of a power that is a table
# Velocity ahead, to the right and down, then acceleration north, east and down. What is level
# is nudged both ways, for its curvature.
_LEVEL = [0, 1, 3, 4]
_STENCIL = _NUDGE * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)[_LEVEL]]).T[:, :, None]
# At its best speed, energy's curvature across the path is exactly E / v². Where the power curve
# has less than this share of that, or bends the wrong way, steps would be too long or uphill.
_LEAST_CURVATURE = 0.5
_SLOW_MPS = 2.0  # keeps that curvature finite at a stop


def neighbours(count: int, loop: bool, reach: int = 1) -> Ints:
    """For each piece: those before it, itself and those after it."""
    near = np.arange(count)[:, None] + np.arange(-reach, reach + 1)
    return near % count if loop else near.clip(0, count - 1)


class BSpline:
    """The pieces that control points (north, east, down) and durations make."""

    def __init__(self, control_m: Floats, seconds: Floats, near: Ints, plane: Floats) -> None:
        self.control_m, self.seconds, self.near, self._plane = control_m, seconds, near, plane
        before_s, own_s, after_s = self._h_s = seconds[near.T]
        into, out = 2 / (before_s + own_s), 2 / (own_s + after_s)
        # Every vector is a weighted sum of three control points.
        w = self._weights = np.zeros((len(seconds), 5, 3))
        w[:, KNOT_V, 0], w[:, KNOT_V, 1] = -into, into
        w[:, MEAN_V, 0], w[:, MEAN_V, 1], w[:, MEAN_V, 2] = -into / 2, (into - out) / 2, out / 2
        w[:, ACCEL] = 2 * (w[:, MEAN_V] - w[:, KNOT_V]) / own_s[:, None]
        w[:, KNOT, 0], w[:, KNOT, 1] = into * own_s / 2, into * before_s / 2
        w[:, CONTROL, 1] = 1
        self.vectors: Floats = w @ control_m[near]
        """Piece, kind, axis."""

    def moved(self, step: Floats) -> "BSpline":
        """The spline after a change of each piece's unknowns."""
        control_m = self.control_m + (self._plane @ step[:, :2, None])[..., 0]
        return BSpline(control_m, self.seconds * np.exp(step[:, 2]), self.near, self._plane)

    def change(self, step: Floats) -> Floats:
        """What that does to `vectors`, to first order."""
        return (self.jacobian @ step[self.near].reshape(-1, 9, 1)).reshape(-1, 5, 3)

    @cached_property
    def jacobian(self) -> Floats:
        """How `vectors` change: piece, kind and axis, then neighbour and unknown."""
        before_s, own_s, after_s = self._h_s[:, :, None]
        start_mps, accel = self.vectors[:, KNOT_V], self.vectors[:, ACCEL]
        by_start = -start_mps / (before_s + own_s)
        by_end = -(start_mps + accel * own_s) / (own_s + after_s)
        jacobian = np.zeros((len(own_s), 5, 3, 3, 3))
        planes = self._plane[self.near].transpose(0, 2, 1, 3)
        jacobian[..., :2] = self._weights[:, :, None, :, None] * planes[:, None]
        timed = jacobian[..., 2]
        early, now, late = by_start * before_s, by_start * own_s, by_end * after_s
        timed[:, KNOT_V, :, 0], timed[:, KNOT_V, :, 1] = early, now
        timed[:, MEAN_V, :, 0], timed[:, MEAN_V, :, 2] = early / 2, late / 2
        timed[:, MEAN_V, :, 1] = (now + by_end * own_s) / 2
        timed[:, ACCEL, :, 0], timed[:, ACCEL, :, 2] = -early / own_s, late / own_s
        timed[:, ACCEL, :, 1] = by_end - by_start - accel
        timed[:, KNOT, :, 0], timed[:, KNOT, :, 1] = -early * own_s / 2, early * own_s / 2
        return jacobian.reshape(-1, 15, 9)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A cost to second order in each piece's vectors."""

    slope: Floats
    """Piece, kind, axis."""
    curvature: Floats
    """Piece, kind, axis, axis."""

    @classmethod
    def zero(cls, pieces: int) -> "Quadratic":
        """No cost, for terms to be added to."""
        return cls(np.zeros((pieces, 5, 3)), np.zeros((pieces, 5, 3, 3)))

    def in_unknowns(self, spline: BSpline) -> tuple[Floats, Floats]:
        """Each piece's gradient Jᵀ slope, and Gauss-Newton Hessian Jᵀ curvature J."""
        jacobian = spline.jacobian
        bent = (self.curvature @ jacobian.reshape(-1, 5, 3, 9)).reshape(-1, 15, 9)
        return (self.slope.reshape(-1, 1, 15) @ jacobian)[:, 0], jacobian.transpose(0, 2, 1) @ bent


def bezier(knots: Floats, controls: Floats, at: Floats) -> Floats:
    """Values along the pieces, where `at` counts pieces. There is one more knot than controls."""
    piece = np.minimum(at.astype(np.intp), len(controls) - 1)
    u = (at - piece).reshape(-1, *[1] * (knots.ndim - 1))
    before, after = knots[piece], knots[piece + 1]
    values: Floats = (1 - u) ** 2 * before + 2 * u * (1 - u) * controls[piece] + u**2 * after
    return values


def add_energy(cost: Quadratic, spline: BSpline, power: Power, axis_m: Floats) -> Floats:
    """Add Σ h P(v, a) to the cost, in one call of `power`, and return each piece's energy."""
    v_mps, a_mps2 = spline.vectors[:, MEAN_V], spline.vectors[:, ACCEL]
    heading_rad = np.arctan2(v_mps[:, 1], v_mps[:, 0])
    cos, sin = np.cos(heading_rad), np.sin(heading_rad)
    ahead, right, down, *accels = _STENCIL
    motion = Motion(
        v_mps[:, 0] + ahead * cos - right * sin,
        v_mps[:, 1] + ahead * sin + right * cos,
        v_mps[:, 2] + down,
        a_mps2[:, 0] + accels[0],
        a_mps2[:, 1] + accels[1],
        a_mps2[:, 2] + accels[2],
        axis_m,
    )
    energies = power(motion) * spline.seconds
    here, more, less = energies[0], energies[1:7], energies[7:]
    bends = (more[_LEVEL] - 2 * here + less) / _NUDGE**2
    slopes = (more - here) / _NUDGE
    slopes[_LEVEL] -= bends * (_NUDGE / 2)

    by_v = cost.slope[:, MEAN_V]
    by_v[:, 0] += slopes[0] * cos - slopes[1] * sin
    by_v[:, 1] += slopes[0] * sin + slopes[1] * cos
    by_v[:, 2] += slopes[2]
    cost.slope[:, ACCEL] += slopes[3:].T

    least = _LEAST_CURVATURE * here / (dot(v_mps, v_mps) + _SLOW_MPS**2)
    along, across = np.maximum(bends[:2], least)
    in_v = cost.curvature[:, MEAN_V]
    in_v[:, 0, 0] += along * cos**2 + across * sin**2
    in_v[:, 1, 1] += along * sin**2 + across * cos**2
    in_v[:, [0, 1], [1, 0]] += ((along - across) * cos * sin)[:, None]
    in_v[:, 2, 2] += along
    cost.curvature[:, ACCEL] += np.maximum(bends[2] + bends[3], 0)[:, None, None] * np.eye(3) / 2
    return np.asarray(here)
