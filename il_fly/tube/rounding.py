"""Rounds a route's corners without leaving the middle of its tube.

The line p minimises ∫ (|p − c|² + h⁴ |p″|²) dl, where c runs along the straight legs, subject
to |p − c| ≤ ROOM × radius. Unlike a spline through the points it cannot bulge, and unlike
corner fillets it treats many close or noisy points as the one curve that they describe.
"""

import numpy as np

from il_fly.arrays import Floats, interp_rows, midpoints, norm
from il_fly.tube.tube import Tube

ROOM = 0.4
"""The share of the radius that the line may use. The rest is left for tracking error."""

_STIFFNESS_RADII = 2.0  # h: longer gives wider turns, but leaves the legs earlier
_MAX_STIFFNESS_M = 25.0
_ROUNDS = 30
_PINNED = 1e9


def round_corners(tube: Tube, spacing_m: float) -> tuple[Floats, Floats]:
    """Distances along the legs, and the line's point for each."""
    axis_m = np.linspace(0, tube.length_m, round(tube.length_m / spacing_m) + 1)
    centre_m = interp_rows(axis_m, tube.axis_m, tube.ned_m)
    room_m = ROOM * _narrowest_radius_m(tube, axis_m)
    stiffness_m = np.minimum(_STIFFNESS_RADII * room_m / ROOM, _MAX_STIFFNESS_M)
    # A short route would otherwise shrink to nothing inside a wide tube.
    room_m = np.minimum(room_m, tube.length_m / 20)
    weight = np.ones(len(axis_m))
    weight[[0, -1]] = _PINNED
    step_m = np.diff(axis_m)
    for _ in range(_ROUNDS):
        offset_m = _bend(centre_m, step_m, weight / stiffness_m**4)
        used = norm(offset_m) / room_m
        weight[1:-1] = np.clip(weight * (used / 0.97) ** 2, 1, _PINNED)[1:-1]
        # p″ is the curvature only when taken along the line itself, which is shorter in a turn.
        flown_m = norm(np.diff(centre_m + offset_m, axis=0))
        step_m = (step_m + np.clip(flown_m, 0.5 * axis_m[1], axis_m[1])) / 2
    ned_m = centre_m + offset_m / np.maximum(used, 1)[:, None]
    # Never below the lowest point drawn, where the ground may be, nor above the highest.
    ned_m[:, 2] = np.clip(ned_m[:, 2], tube.ned_m[:, 2].min(), tube.ned_m[:, 2].max())
    ned_m[[0, -1]] = centre_m[[0, -1]]
    return axis_m, ned_m


def _narrowest_radius_m(tube: Tube, axis_m: Floats) -> Floats:
    """The radius at each sample, or that of a narrower vertex beside it."""
    radius_m = np.interp(axis_m, tube.axis_m, tube.radius_m)
    after = np.minimum(np.searchsorted(axis_m, tube.axis_m), len(axis_m) - 1)
    for beside in (after, np.maximum(after - 1, 0)):
        np.minimum.at(radius_m, beside, tube.radius_m)
    return radius_m


def _bend(centre_m: Floats, step_m: Floats, pull: Floats) -> Floats:
    """The offsets from the centre that minimise Σ pull |offset|² + Σ |p″|²."""
    from scipy.linalg import solveh_banded  # slow to import, and many commands need no line

    span_m = midpoints(step_m)
    before, after = 1 / (step_m[:-1] * span_m), 1 / (step_m[1:] * span_m)
    stencil = (before, -before - after, after)
    inner = len(span_m)
    bend = sum(tap[:, None] * centre_m[k : k + inner] for k, tap in enumerate(stencil))
    bands, force = np.zeros((3, len(pull))), np.zeros_like(centre_m)
    bands[0] = pull
    for k, tap in enumerate(stencil):
        force[k : k + inner] -= tap[:, None] * bend
        for j in range(k, 3):
            bands[j - k, k : k + inner] += tap * stencil[j]
    offset_m: Floats = solveh_banded(bands, force, lower=True, check_finite=False)
    return offset_m
