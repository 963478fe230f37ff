"""The energy of a spline's pieces, with its slopes and curvatures from differences of power."""

import numpy as np

from il_fly.arrays import Floats, dot
from il_fly.model.motion import Motion, Power
from il_fly.planning.line.spline import ACCEL, MEAN_V, BSpline, Quadratic

_NUDGE = 0.25  # m/s and m/s²: wide enough to step over the kinks of a power that is a table
# Velocity ahead, to the right and down, then acceleration north, east and down. What is level
# is nudged both ways, for its curvature.
_LEVEL = [0, 1, 3, 4]
_STENCIL = _NUDGE * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)[_LEVEL]]).T[:, :, None]
# At its best speed, energy's curvature across the path is exactly E / v². Where the power curve
# has less than this share of that, or bends the wrong way, steps would be too long or uphill.
_LEAST_CURVATURE = 0.5
_SLOW_MPS = 2.0


def add_energy(cost: Quadratic, spline: BSpline, power: Power, axis_m: Floats) -> Floats:
    """Add Σ h P(v, a) to the cost, in one call of `power`, and return each piece's energy."""
    v_mps, a_mps2 = spline.vectors[:, MEAN_V], spline.vectors[:, ACCEL]
    heading_rad = np.arctan2(v_mps[:, 1], v_mps[:, 0])
    cos, sin = np.cos(heading_rad), np.sin(heading_rad)
    ahead, right, down, *pushes = _STENCIL
    motion = Motion(
        v_mps[:, 0] + ahead * cos - right * sin,
        v_mps[:, 1] + ahead * sin + right * cos,
        v_mps[:, 2] + down,
        a_mps2[:, 0] + pushes[0],
        a_mps2[:, 1] + pushes[1],
        a_mps2[:, 2] + pushes[2],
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
