"""Holds a spline in its cells and within the limits, by a primal-dual interior point method.

Every limit says that one of a piece's vectors q is within a radius ρ of a point, a segment or
a plane:

    g = |q − nearest|² / ρ² − 1 ≤ 0

Each has a slack s > 0 and a price λ > 0, and Newton's method seeks g + s = 0 and s λ = μ. So
the first guess need not keep the limits. μ falls for each piece as fast as that piece can move.
"""

import numpy as np

from il_fly.arrays import Floats, dot, norm
from il_fly.guidance.limits import Limits
from il_fly.planning.line.room import Cells
from il_fly.planning.line.spline import ACCEL, CONTROL, KNOT, KNOT_V, BSpline, Quadratic

_PUSH, _SPEED, _KNOT_ROOM, _ROOM, _SLIDE, _CLIMB = range(6)
_VECTORS = [ACCEL, KNOT_V, KNOT, CONTROL, CONTROL, KNOT_V]  # what each of those holds
_SLABS = slice(_SLIDE, None)
_PLACES = slice(_KNOT_ROOM, _CLIMB)

_FIRST_MU, _LAST_MU, _MU_FALL = 5e-3, 1e-4, 0.3  # shares of a second's energy
_MOST_PRICE = 30.0  # a limit that cannot be kept must not swamp the equations
_SLACK = 0.3  # the most that a slack may exceed what its limit really leaves
_KEPT = 0.1  # of a slack or a price, in one step
_LEAST_SLACK = 1e-5
_FAR_M = 1e6  # a radius that is no limit
_OVERSHOOT = 0.1  # how far past a limit's curve a step along its tangent may go, in g
_OUTSIDE_M, _OVER = 0.005, 0.05  # what counts as kept. Speeds are planned again on the line


class Barriers:
    """The limits on a spline, with their slacks and prices."""

    def __init__(self, cells: Cells, cap_mps: Floats, limits: Limits, spline: BSpline) -> None:
        shape = (len(cap_mps), len(_VECTORS))
        # A segment runs from its origin along its way. A plane is square to it.
        origin, way = self._origin, self._way = np.zeros((2, *shape, 3))
        length_m, radius = self._length_m, self._radius = np.zeros((2, *shape))
        radius[:, _PUSH], radius[:, _SPEED] = limits.accel_mps2, cap_mps
        origin[:, _PLACES], way[:, _PLACES] = cells.start_m[:, None], cells.way[:, None]
        length_m[:, _KNOT_ROOM] = np.where(cells.first, 0, cells.length_m)
        radius[:, _KNOT_ROOM] = np.minimum(cells.room_m, cells.room_m[spline.near[:, 0]])
        length_m[:, _ROOM], radius[:, _ROOM] = cells.length_m, cells.room_m
        origin[:, _SLIDE] += cells.way * cells.slide_m.mean(axis=1, keepdims=True)
        radius[:, _SLIDE] = np.diff(cells.slide_m)[:, 0] / 2
        origin[:, _CLIMB, 2], way[:, _CLIMB, 2] = (limits.descent_mps - limits.climb_mps) / 2, 1
        radius[:, _CLIMB] = (limits.descent_mps + limits.climb_mps) / 2
        # The control points beside a stop are not free to keep any limit.
        radius[cells.held, _SLIDE] = _FAR_M

        self._lengthwise = way[..., None] * way[:, :, None]
        self._all_round = np.array([1.0, 1, 1, 1, 0, 0])
        self._slack = np.full(shape, _SLACK)
        self.measure(spline)
        self._mu = np.full((len(cap_mps), 1), _FIRST_MU)
        self._price = self._mu / self._slack

    def measure(self, spline: BSpline) -> None:
        """Find how near this spline is to each limit."""
        off = spline.vectors[:, _VECTORS] - self._origin
        along = dot(off, self._way)
        foot = np.minimum(np.maximum(along, 0), self._length_m)
        off -= foot[..., None] * self._way
        off[:, _SLABS] = along[:, _SLABS, None] * self._way[:, _SLABS]
        # g curves all round but not along a capsule's side, or else only across a slab.
        self._along = np.where(foot == along, -1.0, 0.0)
        self._along[:, _SLABS] = 1
        self._reach = norm(off) / self._radius
        # Beyond the limit g goes on in a straight line, so that one step can lead all the way back.
        within, beyond = np.minimum(self._reach, 1), np.maximum(self._reach, 1)
        self._g = within**2 - 1 + 2 * (beyond - 1)
        self._bend = 2 / (self._radius**2 * beyond)
        self._g_slope = off * self._bend[..., None]
        self._slack = self._slack.clip(-self._g, np.maximum(-self._g, 0) + _SLACK)

    @property
    def broken(self) -> Floats:
        """For each piece, the worst breach as a multiple of what counts as kept."""
        over = self._reach - 1
        outside = (over * self._radius)[:, _PLACES].max(axis=1) / _OUTSIDE_M
        worst: Floats = np.maximum(outside, over.max(axis=1) / _OVER)
        return worst

    @property
    def tight(self) -> bool:
        """Whether μ is so low that the barriers cost next to nothing."""
        return bool(self._mu.mean() < 2 * _LAST_MU)

    def add_to(self, cost: Quadratic) -> None:
        """Add what is left of Newton's equations once slacks and prices are eliminated."""
        stiffness, bend = self._price / self._slack, self._price * self._bend
        pull = self._mu / self._slack + stiffness * (self._g + self._slack)
        slope = pull[..., None] * self._g_slope
        curvature = (stiffness[..., None] * self._g_slope)[..., None] * self._g_slope[:, :, None]
        curvature += (bend * self._along)[..., None, None] * self._lengthwise
        curvature.reshape(*bend.shape, 9)[..., ::4] += (bend * self._all_round)[..., None]
        for total, part in ((cost.slope, slope), (cost.curvature, curvature)):
            total[:, ACCEL:] += part[:, :_SLIDE]
            total[:, CONTROL] += part[:, _SLIDE]
            total[:, KNOT_V] += part[:, _CLIMB]

    def strain(self, change: Floats) -> Floats:
        """How many times too long this change of the vectors is, for each piece's limits."""
        moved = change[:, _VECTORS]
        fall = self._fall = self._g + self._slack + dot(self._g_slope, moved)
        square = self._all_round * dot(moved, moved) + self._along * dot(moved, self._way) ** 2
        # A share α of the step uses α fall + α² bend square / 2 of the slack.
        usable = (1 - _KEPT) * self._slack
        allowed = usable + _OVERSHOOT
        curved = fall + np.sqrt(fall**2 + 2 * np.abs(square) * self._bend * allowed)
        strain: Floats = np.maximum(fall / usable, curved / (2 * allowed)).max(axis=1)
        return strain

    def advance(self, share: Floats) -> None:
        """Follow a step of which each piece took this share of the change given to `strain`."""
        price = (self._mu + self._price * self._fall) / self._slack
        self._price = price.clip(_KEPT * self._price, _MOST_PRICE)
        slack = np.maximum(self._slack - share[:, None] * self._fall, _KEPT * self._slack)
        self._slack = np.maximum(slack, _LEAST_SLACK)
        self._mu = np.maximum(self._mu * _MU_FALL ** share[:, None], _LAST_MU)
