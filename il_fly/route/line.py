"""The flown line: evenly spaced path points inside the tube."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, interp_rows, midpoints, norm, running_total
from il_fly.route.rounding import round_corners, spaced_through
from il_fly.route.tube import MOST_DROP_M, Tube

MAX_POINTS = 200_001  # half a metre apart on the longest route
_MIN_STEPS = 8  # enough to start, cruise and stop
_STEPS_PER_RADIUS = 4  # enough to draw the tightest turn that rounding makes
_SPACING_M = (0.25, 1.0)  # finer is below GPS noise, and coarser than a tenth of a second's flight
_DROP_M = 0.95 * MOST_DROP_M  # so that a line rounded for storing still keeps the limit
_LIFTED_POINTS = 8  # on each side: about a second's flight, so that a lift needs no slowing
_BUMP = np.hanning(2 * _LIFTED_POINTS) / np.hanning(2 * _LIFTED_POINTS).max()


@dataclass(frozen=True, eq=False)
class Line:
    """Path points (north, east, down), and how far along the tube's legs each belongs."""

    tube: Tube
    ned_m: Floats
    axis_m: Floats
    loop: bool = False
    """Whether the last point is the first, and is passed at speed."""

    @classmethod
    def inside(cls, tube: Tube, points: int | None = None, loop: bool = False) -> "Line":
        """The line that rounds the tube's corners. Only a closed tube has a loop."""
        if loop and not tube.closed:
            raise ValueError("an open route is not a loop")
        axis_m, ned_m = round_corners(tube, spacing_m(tube), loop)
        return cls.along(tube, ned_m, axis_m, loop, points).lifted()

    @classmethod
    def along(
        cls,
        tube: Tube,
        ned_m: Floats,
        axis_m: Floats | None = None,
        loop: bool = False,
        points: int | None = None,
    ) -> "Line":
        """The line along any dense curve that runs the whole tube, and through each of its stops.

        `axis_m` says where along the legs each point of the curve belongs, if that is known.
        """
        l_m = running_total(norm(np.diff(ned_m, axis=0)))
        if axis_m is None:
            axis_m = _axis_along(tube, ned_m, l_m)
        steps = points - 1 if points else max(round(l_m[-1] / spacing_m(tube)), _MIN_STEPS)
        stops_m = l_m[_nearest(axis_m, tube.stops_m)]
        even_m = spaced_through(stops_m, l_m[-1], steps)
        curve_m = _resample(even_m, l_m, ned_m, stops_m, loop)
        return cls(tube, curve_m, np.interp(even_m, l_m, axis_m), loop)

    def lifted(self) -> "Line":
        """Raised smoothly wherever it is too far below the legs, between its points too."""
        tube = self.tube
        both_m = np.union1d(self.axis_m, tube.axis_m)
        short_m = tube.drop_m(interp_rows(both_m, self.axis_m, self.ned_m), both_m) - _DROP_M
        lift_m = np.zeros(len(self.axis_m))
        for at_m, by_m in zip(both_m[short_m > 0], short_m[short_m > 0], strict=True):
            after = min(int(self.axis_m.searchsorted(at_m)), len(lift_m) - 1)
            rows = np.arange(after - _LIFTED_POINTS, after + _LIFTED_POINTS)
            rows = rows % (len(lift_m) - 1) if self.loop else rows.clip(0, len(lift_m) - 1)
            np.maximum.at(lift_m, rows, by_m * _BUMP)
        if not lift_m.any():
            return self
        lift_m[-1], lift_m[self.at_rest] = lift_m[0], 0
        down_m = np.maximum(self.ned_m[:, 2] - lift_m, tube.ned_m[:, 2].min())
        return replace(self, ned_m=np.column_stack([self.ned_m[:, :2], down_m]))

    def reversed(self) -> "Line":
        """The way back: the same line from its end to its start, with no waits."""
        tube = self.tube.reversed()
        if tube.duties:
            tube = replace(tube, duties=replace(tube.duties, wait_s=np.zeros(len(tube.ned_m))))
        return Line(tube, self.ned_m[::-1], self.tube.length_m - self.axis_m[::-1])

    def carry(self, values: Floats, other: "Line") -> Floats:
        """Values at the points of another line in this tube, moved to this line's points."""
        if values.ndim == 1:
            return np.interp(self.axis_m, other.axis_m, values)
        return interp_rows(self.axis_m, other.axis_m, values)

    def stretch(self, from_m: float, to_m: float, points: int) -> tuple[Floats, Floats]:
        """Even points of the line between two distances along the legs, and `axis_m` for each."""
        first, last = self.axis_m.searchsorted((from_m, to_m))
        near = slice(max(first - 2, 0), last + 2)
        l_m, axis_m = self.l_m[near], self.axis_m[near]
        even_m = np.linspace(np.interp(from_m, axis_m, l_m), np.interp(to_m, axis_m, l_m), points)
        ned_m = _resample(even_m, l_m, self.ned_m[near], np.zeros(0), loop=False)
        return ned_m, np.interp(even_m, l_m, axis_m)

    @cached_property
    def stops(self) -> Ints:
        """The points at which the vehicle waits."""
        return _nearest(self.axis_m, self.tube.stops_m)

    @property
    def wait_s(self) -> Floats:
        """How long it waits at each of `stops`."""
        wait_s = self.tube.asked.wait_s
        kept_s: Floats = wait_s[wait_s > 0]
        return kept_s

    @cached_property
    def at_rest(self) -> Bools:
        """Whether the vehicle stands at each point: a stop, or an end that is not a loop's."""
        at_rest = np.zeros(len(self.axis_m), bool)
        at_rest[self.stops] = True
        at_rest[[0, -1]] = at_rest[[0, -1]].any() or not self.loop
        return at_rest

    @cached_property
    def limit_mps(self) -> Floats:
        """The route's own speed limit at each point; infinite where it sets none."""
        return self.tube.least_near(self.axis_m, self.tube.asked.limit_mps)

    @cached_property
    def step_m(self) -> Floats:
        """Length of each segment."""
        return np.maximum(norm(np.diff(self.ned_m, axis=0)), 1e-6)

    @cached_property
    def l_m(self) -> Floats:
        """Distance along the line to each point."""
        return running_total(self.step_m)

    @property
    def length_m(self) -> float:
        """Length of the line."""
        return float(self.l_m[-1])

    def segment_at(self, l_m: Floats) -> Ints:
        """The segment that holds each distance."""
        return np.searchsorted(self.l_m[1:-1], l_m)

    @cached_property
    def direction(self) -> Floats:
        """Unit vector of each segment."""
        direction = np.diff(self.ned_m, axis=0) / self.step_m[:, None]
        # A turn-back can fold a segment onto itself: it then leads out of the turn.
        folded = np.flatnonzero(dot(direction, direction)[:-1] < 0.5)
        direction[folded] = direction[folded + 1]
        return direction

    @cached_property
    def curvature_per_m(self) -> Floats:
        """Change of direction for each metre, at each point: speed² times this is the turn."""
        inner = np.diff(self.direction, axis=0) / midpoints(self.step_m)[:, None]
        inner[self.at_rest[1:-1]] = 0
        if self.at_rest[0]:
            return np.vstack([inner[:1], inner, inner[-1:]])
        seam = (self.direction[0] - self.direction[-1]) / self.step_m[[0, -1]].mean()
        return np.vstack([seam, inner, seam])

    @cached_property
    def bend_per_m(self) -> Floats:
        """The size of the curvature, never quite zero."""
        return np.maximum(norm(self.curvature_per_m), 1e-9)

    @cached_property
    def radius_m(self) -> Floats:
        """The tube's radius at each point."""
        return np.interp(self.axis_m, self.tube.axis_m, self.tube.radius_m)

    @cached_property
    def wall_m(self) -> Floats:
        """Distance to the wall from each point: what is left for tracking error."""
        return self.tube.clearance(self.ned_m, self.axis_m)[1]


def spacing_m(tube: Tube) -> float:
    """The distance between a line's points. It follows the radius."""
    finest_m, coarsest_m = _SPACING_M[0] * tube.scale, _SPACING_M[1]
    fine_m = float(np.clip(tube.radius_m.min() / _STEPS_PER_RADIUS, finest_m, coarsest_m))
    return min(max(fine_m, tube.length_m / (MAX_POINTS - 1)), tube.length_m / _MIN_STEPS)


def _nearest(rising: Floats, values: Floats) -> Ints:
    return np.searchsorted(midpoints(rising), values)


def _resample(at_m: Floats, l_m: Floats, ned_m: Floats, corners_m: Floats, loop: bool) -> Floats:
    """Cubic interpolation, since chords would make the curvature ripple."""
    keep = np.append(True, np.diff(l_m) > 1e-9)
    l_m, ned_m = l_m[keep], ned_m[keep]
    slope = np.gradient(ned_m, l_m, axis=0)
    if loop:
        slope[[0, -1]] = slope[[0, -1]].mean(axis=0)
    beside_corner = np.zeros(len(l_m), bool)
    corners = _nearest(l_m, corners_m)
    beside_corner[corners] = beside_corner[corners - 1] = True
    i = np.clip(np.searchsorted(l_m, at_m) - 1, 0, len(l_m) - 2)
    step_m = (l_m[i + 1] - l_m[i])[:, None]
    x = (at_m - l_m[i])[:, None] / step_m
    chord = ned_m[i + 1] - ned_m[i]
    bow = (1 - x) * (slope[i] * step_m - chord) - x * (slope[i + 1] * step_m - chord)
    bow[beside_corner[i]] = 0
    curve_m: Floats = interp_rows(at_m, l_m, ned_m) + x * (1 - x) * bow
    return curve_m


def _axis_along(tube: Tube, ned_m: Floats, l_m: Floats) -> Floats:
    """Where along the legs each point of a curve belongs. `l_m` is distance along the curve.

    A vertex is passed at the first closest approach within its radius, after the vertex before
    it. So a route that crosses or retraces itself is matched in order.
    """
    points, last = ned_m.tolist(), len(ned_m) - 1
    passed, i = [0], 0
    for vertex, radius_m in zip(tube.ned_m[1:-1].tolist(), tube.radius_m[1:-1], strict=True):
        while i < last:
            apart_m = math.dist(points[i], vertex)
            if apart_m <= radius_m and math.dist(points[i + 1], vertex) > apart_m:
                break
            i += 1
        else:
            raise ValueError("the curve does not pass every point of the route in order")
        passed.append(i)
    passed.append(last)

    # Vertices that are closer together than the curve's points share one.
    rows, shared = np.unique(passed, return_inverse=True)
    axis_m = np.bincount(shared, tube.axis_m) / np.bincount(shared)
    axis_m[[0, -1]] = 0.0, tube.length_m
    return np.interp(l_m, l_m[rows], axis_m)
