"""The room that a free line may use, cut into one cell for each piece of its spline.

A tube is a union of capsules, so a line that only stayed inside it could skip legs. Instead each
piece is tied to one leg's capsule, and hands over to the next leg inside the waypoint's ball.
Many close points are first merged into fewer legs, whose capsules are narrower to make up for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, interp_rows, midpoints, norm, running_total
from il_fly.guidance.profile import Profile
from il_fly.planning.line.margin import LEAST_ROOM_M
from il_fly.route.line import Line
from il_fly.route.rounding import WORKING_ROOM_M
from il_fly.route.tube import MOST_DROP_M, STEEPEST, Tube, least_beside

_MOST_ROOM = 0.1  # of the route's length, or a small route in a wide tube would shrink to nothing
_SPARE_M = 0.02  # for the solver's tolerance

# A point is merged into a leg if it is this near: a share of the room, or else a distance.
_MERGED, _MERGED_M = 0.025, 0.03
# Or if it would make a leg this short, and is within this share. That is how noise looks.
_SHORT_LEG_M, _MERGED_NOISE = 2.5, 0.4
_MERGED_DROP_M = MOST_DROP_M / 4  # the rest is left for rounding the changes of slope

_PIECE_S = 0.7  # shorter pieces gain under 0.1 %
_SLOWEST_MPS = 2.5  # a slow leg needs no more pieces than one flown at this
_LEAST_PIECES = 8  # for a whole route, however short
_LEAST_SLIDE_M = 1.0  # with less, a short piece has no freedom to find its speed
_LEVEL = 1e-4  # a slope too slight to matter


@dataclass(frozen=True, eq=False)
class Cells:
    """One row for each piece. A piece starts at a knot, and bends towards its control point."""

    start_m: Floats
    way: Floats
    length_m: Floats
    """The start, direction and length of the piece's leg."""
    leg_axis_m: Floats
    """The two ends of that leg, along the drawn axis."""
    room_m: Floats
    """How far from the leg the piece may be."""
    knot_room_m: Floats
    """How far from the waypoint a first knot may be, or it would pass too low on a slope."""
    first: Bools
    """Whether its knot is the leg's start, and so must pass that waypoint."""
    stopped: Bools
    """Whether the vehicle is at rest at its knot."""
    knot_axis_m: Floats
    """Where on the axis the pieces are meant to start, and the last to end."""
    slide_m: Floats
    """The least and the most distance of the control point along its leg."""

    @property
    def loop(self) -> bool:
        """Whether the last piece runs into the first at speed."""
        return not self.stopped[0]

    @property
    def held(self) -> Bools:
        """Whether the control point is fixed at a stop, which the piece leaves or arrives at."""
        return self.stopped | np.roll(self.stopped, -1)

    @cached_property
    def plane(self) -> Floats:
        """For each piece, the directions in which its control point can move: along the leg, and
        level across it. So it is always at the height that was drawn there."""
        heading_rad = np.arctan2(self.way[:, 1], self.way[:, 0])
        across = np.column_stack([-np.sin(heading_rad), np.cos(heading_rad), 0 * heading_rad])
        return np.stack([self.way, across], axis=-1)

    def axis_m(self, ned_m: Floats) -> Floats:
        """The place on the route of a point in each cell."""
        share = np.clip(dot(ned_m - self.start_m, self.way) / self.length_m, 0, 1)
        low_m, high_m = self.leg_axis_m.T
        axis_m: Floats = low_m + share * (high_m - low_m)
        return axis_m


def cut_cells(drawn: Line, margin_m: Floats, start: Profile) -> Cells:
    """Cells that take about equal times at `start`'s speeds. The margin is at `drawn`'s points."""
    tube, legs = drawn.tube, _Legs(drawn, margin_m)
    stops = tube.asked.wait_s[legs.corners] > 0
    stops[[0, -1]] = drawn.at_rest[0]
    leg, knot_axis_m = _divide(legs.axis_m, stops, start)
    first = np.diff(leg, prepend=-1) > 0

    start_m, chord_m = legs.ned_m[leg], np.diff(legs.ned_m, axis=0)[leg]
    length_m = np.maximum(norm(chord_m), 1e-6)
    way = chord_m / length_m[:, None]
    leg_axis_m = np.column_stack([legs.axis_m[leg], legs.axis_m[leg + 1]])

    spans_m = _spans_m(tube, knot_axis_m, legs.free_m(midpoints(knot_axis_m)))
    slide_m = (spans_m - leg_axis_m[:, :1]) * (length_m[:, None] / np.diff(leg_axis_m))
    slide_m = _within_heights(tube, spans_m, slide_m, start_m[:, 2], way[:, 2])

    # A piece can reach as far along its leg as the control points beside it can slide.
    reach_m = np.column_stack([np.append(0, spans_m[:-1, 0]), np.append(spans_m[1:, 1], np.inf)])
    room_m = legs.room_m(leg, reach_m.clip(leg_axis_m[:, :1], leg_axis_m[:, 1:])) - _SPARE_M
    stopped = first & stops[leg]
    # A corner cut where a leg falls away passes low. Where one rises, it passes under that leg by
    # about half as much.
    fall = way[:, 2] / np.maximum(norm(way[:, :2]), 1 / STEEPEST)
    away = np.array([fall, -np.roll(fall, 1)])
    steepest = np.maximum(away, -away / 2).max(axis=0)
    knot_room_m = np.where(first, MOST_DROP_M / (steepest + _LEVEL), np.inf)
    return Cells(
        start_m,
        way,
        length_m,
        leg_axis_m,
        room_m,
        knot_room_m,
        first,
        stopped,
        knot_axis_m,
        slide_m,
    )


class _Legs:
    """The route with its close points merged, and the room round it."""

    def __init__(self, drawn: Line, margin_m: Floats) -> None:
        tube = drawn.tube
        grid_m = self._grid_m = np.union1d(drawn.axis_m, tube.axis_m)
        radius_m = np.interp(grid_m, tube.axis_m, tube.radius_m)
        spare_m = radius_m - np.interp(grid_m, drawn.axis_m, margin_m)
        self._free_m = spare_m.clip(LEAST_ROOM_M, _MOST_ROOM * tube.length_m)
        self._pinned_m = np.where(tube.asked.working, WORKING_ROOM_M, np.inf)

        at_vertices_m = np.minimum(self.free_m(tube.axis_m), least_beside(self._pinned_m))
        self.corners = _corners(tube, at_vertices_m)
        self.ned_m, self.axis_m = tube.ned_m[self.corners], tube.axis_m[self.corners]
        as_drawn_m = interp_rows(grid_m, tube.axis_m, tube.ned_m)
        self._merged_m = norm(as_drawn_m - interp_rows(grid_m, self.axis_m, self.ned_m))

    def free_m(self, axis_m: Floats) -> Floats:
        """The radius less the margin."""
        free_m: Floats = np.interp(axis_m, self._grid_m, self._free_m)
        return free_m

    def room_m(self, leg: Ints, spans_m: Floats) -> Floats:
        """How far from its merged leg a line may be, throughout each of these spans."""
        free_m = _least_between(self._grid_m, self._free_m - self._merged_m, spans_m)
        merged_m = -_least_between(self._grid_m, -self._merged_m, spans_m)
        room_m: Floats = np.minimum(free_m, self._pinned_m[self.corners[leg]] - merged_m)
        return room_m


def _corners(tube: Tube, room_m: Floats) -> Ints:
    """The vertices that start a leg: where a duty changes, and those that the rest lie between.

    This is Douglas and Peucker's method, with each point compared to the same share of the leg,
    so that a route that doubles back along itself keeps its turns.
    """
    duties, axis_m = tube.asked, tube.axis_m
    keep = duties.wait_s > 0
    keep[[0, -1]] = True
    keep[1:-1] |= duties.limit_mps[1:] != duties.limit_mps[:-1]
    keep[1:-1] |= duties.working[1:] != duties.working[:-1]
    while True:
        kept = np.flatnonzero(keep)
        leg = np.minimum(np.cumsum(keep), len(kept) - 1) - 1
        to_end_m = np.minimum(axis_m - axis_m[kept[leg]], axis_m[kept[leg + 1]] - axis_m)
        short = to_end_m < _SHORT_LEG_M * tube.scale
        allowed_m = np.where(short, _MERGED_NOISE * room_m, np.maximum(_MERGED * room_m, _MERGED_M))
        offset_m = interp_rows(axis_m, axis_m[kept], tube.ned_m[kept]) - tube.ned_m
        off_m = norm(offset_m)
        off_m[(off_m <= allowed_m) & (offset_m[:, 2] <= _MERGED_DROP_M)] = 0
        if not off_m.any():
            return kept
        keep |= (off_m > 0) & (off_m == np.maximum.reduceat(off_m, kept[:-1])[leg])


def _divide(corner_axis_m: Floats, stops: Bools, start: Profile) -> tuple[Ints, Floats]:
    """Each piece's leg, and the places of the knots."""
    line = start.line
    slowest_mps = _SLOWEST_MPS * line.tube.scale
    clock_s = running_total(line.step_m / np.maximum(midpoints(start.v_mps), slowest_mps))
    corner_s = np.interp(corner_axis_m, line.axis_m, clock_s)
    # A stop holds still the control point on each side of it, so its legs need one more.
    least = np.maximum(1 + stops[:-1].astype(np.intp) + stops[1:], _LEAST_PIECES // len(stops))
    counts = np.maximum(np.round(np.diff(corner_s) / _PIECE_S).astype(np.intp), least)
    firsts = np.append(0, counts.cumsum())
    knot_s = np.interp(np.arange(firsts[-1] + 1), firsts, corner_s)
    knot_axis_m = np.interp(knot_s, clock_s, line.axis_m)
    knot_axis_m[firsts] = corner_axis_m
    return np.repeat(np.arange(len(counts)), counts), knot_axis_m


def _spans_m(tube: Tube, knot_axis_m: Floats, room_m: Floats) -> Floats:
    """Between which places each control point may slide.

    That is as far as cutting a corner needs, but only within its own piece where a limit changes.
    """
    middle_m, piece_m = midpoints(knot_axis_m), np.diff(knot_axis_m)
    limit_mps = tube.asked.limit_mps[tube.leg_at(middle_m)]
    changing = (limit_mps != np.roll(limit_mps, 1)) | (limit_mps != np.roll(limit_mps, -1))
    half_m = np.maximum(
        np.where(changing, piece_m / 2, room_m + piece_m), _LEAST_SLIDE_M * tube.scale
    )
    return np.column_stack([middle_m - half_m, middle_m + half_m])


def _within_heights(
    tube: Tube, spans_m: Floats, slide_m: Floats, down_m: Floats, slope: Floats
) -> Floats:
    """Slides cut short where a slope, run on past its leg, would leave the heights drawn there."""
    bounds_m = [
        sign * _least_between(tube.axis_m, sign * tube.ned_m[:, 2], spans_m) for sign in (1, -1)
    ]
    sloping = np.abs(slope) > _LEVEL
    ends_m = np.sort((np.array(bounds_m) - down_m)[:, sloping] / slope[sloping], axis=0)
    slide_m = slide_m.copy()
    slide_m[sloping] = slide_m[sloping].clip(*ends_m[..., None])
    slide_m[:, 1] = np.maximum(slide_m[:, 1], slide_m[:, 0] + _SPARE_M)
    return slide_m


def _least_between(grid_m: Floats, values: Floats, spans_m: Floats) -> Floats:
    """The least of a function that is linear between the grid's points, over each span."""
    rows = grid_m.searchsorted(spans_m)
    inner = np.minimum.reduceat(np.append(values, np.inf), rows.ravel())[::2]
    inner[rows[:, 0] == rows[:, 1]] = np.inf
    least: Floats = np.minimum(inner, np.interp(spans_m, grid_m, values).min(axis=1))
    return least
