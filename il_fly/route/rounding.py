"""Rounds a route's corners without leaving the middle of its tube.

The line p minimises ∫ (|p − c|² + h⁴ |p″|²) dl, where c runs along the straight legs, subject
to |p − c| ≤ ROOM × radius, and to p being at most 1 m below c. Unlike a spline through the points
it cannot bulge, and unlike corner fillets it treats many close or noisy points as the one curve
that they describe.
"""

from collections.abc import Callable

import numpy as np

from il_fly.arrays import Bools, Floats, interp_rows, midpoints, norm
from il_fly.route.tube import MOST_DROP_M, Tube

ROOM = 0.4
"""The share of the radius that the line may use. The rest is left for tracking error."""
WORKING_ROOM_M = 0.25
"""What it may use where a camera or payload works: enough that a curve of short legs is smooth."""

_STIFFNESS_RADII = 2.0  # h: longer gives wider turns, but leaves the legs earlier
_MAX_STIFFNESS_M = 25.0  # a wider turn is no faster: 12 m/s at 3 m/s² needs a radius of 48 m
_DROP_M = 0.85 * MOST_DROP_M  # the rest is for the chords between the line's points
_SHORT_ROUTE_SHARE = 0.05  # of its length, or a short route would shrink in a wide tube
_FORGOTTEN_STIFFNESSES = 20  # so many h away, a bend has no effect
_ROUNDS = 30  # the pull settles in about twenty, and what is still outside is then moved in
_AIM = 0.97  # of the room, so that the rounds end inside it
_PINNED = 1e9  # a pull that holds a point within a micrometre


def round_corners(tube: Tube, spacing_m: float, loop: bool = False) -> tuple[Floats, Floats]:
    """Distances along the legs, and the line's point for each."""
    axis_m = spaced_through(tube.stops_m, tube.length_m, round(tube.length_m / spacing_m))
    centre_m = interp_rows(axis_m, tube.axis_m, tube.ned_m)
    radius_m = _narrowest_radius_m(tube, axis_m)
    stiffness_m = np.minimum(_STIFFNESS_RADII * radius_m, _MAX_STIFFNESS_M)
    room_m = np.minimum(ROOM * radius_m, _SHORT_ROUTE_SHARE * tube.length_m)
    working_m = tube.least_near(axis_m, np.where(tube.asked.working, WORKING_ROOM_M, np.inf))
    room_m = np.minimum(room_m, working_m)
    at_rest = np.isin(axis_m, tube.stops_m)
    at_rest[[0, -1]] = at_rest[[0, -1]].any() or not loop

    # A loop is solved as a longer route that runs on round itself at both ends.
    count = len(axis_m) - 1
    extra = 0 if at_rest[0] else round(_FORGOTTEN_STIFFNESSES * stiffness_m.max() / spacing_m)
    rows = np.arange(-extra, count + extra + 1) % (count if extra else count + 1)
    step_m = np.diff(axis_m)[rows[:-1]]

    def used(offset_m: Floats) -> Floats:
        drop_m = tube.drop_m(centre_m[rows] + offset_m, axis_m[rows])
        share: Floats = np.maximum(norm(offset_m) / room_m[rows], drop_m / _DROP_M)
        return share

    offset_m = _offsets_m(centre_m[rows], step_m, stiffness_m[rows], used, at_rest[rows])

    ned_m = centre_m + offset_m[extra : extra + count + 1]
    # Never below the lowest point drawn, where the ground may be, nor above the highest.
    ned_m[:, 2] = np.clip(ned_m[:, 2], tube.ned_m[:, 2].min(), tube.ned_m[:, 2].max())
    if loop:
        ned_m[-1] = ned_m[0]
    return axis_m, ned_m


def spaced_through(marks_m: Floats, length_m: float, steps: int) -> Floats:
    """Distances from 0 to `length_m`, in about so many even steps, that include each mark."""
    marks_m = np.union1d(marks_m, (0.0, length_m))
    least = 2 * np.arange(len(marks_m))  # there is always a point between two marks
    index = np.maximum.accumulate(np.round(marks_m / length_m * steps) - least) + least
    return np.interp(np.arange(index[-1] + 1), index, marks_m)


def _offsets_m(
    centre_m: Floats,
    drawn_step_m: Floats,
    stiffness_m: Floats,
    used_by: Callable[[Floats], Floats],
    at_rest: Bools,
) -> Floats:
    """From the legs to the line. Each round pulls harder on the points that are out of room."""
    weight, step_m = np.where(at_rest, _PINNED, 1.0), drawn_step_m
    for _ in range(_ROUNDS):
        offset_m = _bend(centre_m, step_m, weight / stiffness_m**4, at_rest)
        used = used_by(offset_m)
        weight = np.where(at_rest, _PINNED, np.clip(weight * (used / _AIM) ** 2, 1, _PINNED))
        # p″ is the curvature only when taken along the line itself, which is shorter in a turn.
        flown_m = norm(np.diff(centre_m + offset_m, axis=0))
        step_m = (step_m + np.clip(flown_m, 0.5 * drawn_step_m, drawn_step_m)) / 2
    return np.where(at_rest[:, None], 0.0, offset_m / np.maximum(used, 1)[:, None])


def _narrowest_radius_m(tube: Tube, axis_m: Floats) -> Floats:
    """The radius at each sample, or that of a narrower vertex beside it."""
    radius_m = np.interp(axis_m, tube.axis_m, tube.radius_m)
    after = np.minimum(np.searchsorted(axis_m, tube.axis_m), len(axis_m) - 1)
    for beside in (after, np.maximum(after - 1, 0)):
        np.minimum.at(radius_m, beside, tube.radius_m)
    return radius_m


def _bend(centre_m: Floats, step_m: Floats, pull: Floats, at_rest: Bools) -> Floats:
    """The offsets from the centre that minimise Σ pull |offset|² + Σ |p″|².

    A vehicle at rest turns for nothing, so p″ does not count there.
    """
    from scipy.linalg import solveh_banded  # slow to import, and many commands need no line

    per_span = ~at_rest[1:-1] / midpoints(step_m)
    before, after = per_span / step_m[:-1], per_span / step_m[1:]
    stencil = (before, -before - after, after)
    inner = len(per_span)
    bend = sum(tap[:, None] * centre_m[k : k + inner] for k, tap in enumerate(stencil))
    bands, force = np.zeros((3, len(pull))), np.zeros_like(centre_m)
    bands[0] = pull
    for k, tap in enumerate(stencil):
        force[k : k + inner] -= tap[:, None] * bend
        for j in range(k, 3):
            bands[j - k, k : k + inner] += tap * stencil[j]
    offset_m: Floats = solveh_banded(bands, force, lower=True, check_finite=False)
    return offset_m
