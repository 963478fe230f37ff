"""The flown line: evenly spaced path points inside the tube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, Ints, dot, interp_rows, midpoints, norm, running_total
from il_fly.tube.rounding import round_corners
from il_fly.tube.tube import Tube

MAX_POINTS = 200_001


@dataclass(frozen=True, eq=False)
class Line:
    """Path points (north, east, down), and how far along the tube's legs each belongs."""

    tube: Tube
    ned_m: Floats
    axis_m: Floats

    @classmethod
    def inside(cls, tube: Tube, points: int | None = None) -> "Line":
        """The line that rounds the tube's corners. Its spacing follows the radius."""
        spacing_m = float(np.clip(tube.radius_m.min() / 4, 0.25, 1.0))
        spacing_m = min(max(spacing_m, tube.length_m / (MAX_POINTS - 1)), tube.length_m / 8)
        axis_m, ned_m = round_corners(tube, spacing_m)
        l_m = running_total(norm(np.diff(ned_m, axis=0)))
        even_m = np.linspace(0, l_m[-1], points or max(round(l_m[-1] / spacing_m), 8) + 1)
        return cls(tube, _resample(even_m, l_m, ned_m), np.interp(even_m, l_m, axis_m))

    def reversed(self) -> "Line":
        """The same line, from its end to its start."""
        return Line(self.tube.reversed(), self.ned_m[::-1], self.tube.length_m - self.axis_m[::-1])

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
        return np.vstack([inner[:1], inner, inner[-1:]])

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


def _resample(at_m: Floats, l_m: Floats, ned_m: Floats) -> Floats:
    """Cubic interpolation, since chords would make the curvature ripple."""
    keep = np.append(True, np.diff(l_m) > 1e-9)
    l_m, ned_m = l_m[keep], ned_m[keep]
    slope = np.gradient(ned_m, l_m, axis=0)
    i = np.clip(np.searchsorted(l_m, at_m) - 1, 0, len(l_m) - 2)
    step_m = (l_m[i + 1] - l_m[i])[:, None]
    x = (at_m - l_m[i])[:, None] / step_m
    chord = ned_m[i + 1] - ned_m[i]
    bow = (1 - x) * (slope[i] * step_m - chord) - x * (slope[i + 1] * step_m - chord)
    curve_m: Floats = interp_rows(at_m, l_m, ned_m) + x * (1 - x) * bow
    return curve_m
