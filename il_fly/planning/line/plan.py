"""Plans line and speed together: the spline gives the line, and the speeds are planned on that."""

import numpy as np

from il_fly.arrays import Floats, norm, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.learning.motion import Power
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.line.room import Cells, cut_cells
from il_fly.planning.line.solver import solve
from il_fly.planning.line.spline import KNOT, Spline, bezier
from il_fly.planning.speeds import plan_speeds
from il_fly.tube.line import Line, spacing_m

_SAMPLES = 16  # of each piece, for its length
_LEAST_STEPS = 2  # along a leg, which may run between two stops
_RISING = 1e-3  # keeps the place on the axis rising where the line swings beyond a leg's end


def plan_line(
    drawn: Line,
    power: Power,
    limits: Limits,
    margin_m: float | Floats = WALL_M,
    cap_mps: float | Floats = np.inf,
    start: Profile | None = None,
) -> Profile:
    """The free line of least energy, with its speeds. Raises `NoLine` if there is none.

    The margin to the wall and the cap on speed may differ between the points of `drawn`.
    `start` is a plan to begin from, on any line in this tube.
    """
    line = free_line(drawn, power, limits, margin_m, cap_mps, start)
    wish_mps = line.carry(np.broadcast_to(cap_mps, drawn.axis_m.shape), drawn)
    ceiling_mps = fastest_within(line, wish_mps, limits)
    return Profile.plain(line, plan_speeds(line, power, ceiling_mps, limits))


def free_line(
    drawn: Line,
    power: Power,
    limits: Limits,
    margin_m: float | Floats,
    cap_mps: float | Floats,
    start: Profile | None,
) -> Line:
    """The line of `plan_line`, without speeds."""
    if start is None:
        ceiling_mps = fastest_within(drawn, cap_mps, limits)
        start = Profile.plain(drawn, plan_speeds(drawn, power, ceiling_mps, limits))
    cells = cut_cells(drawn, np.broadcast_to(margin_m, drawn.axis_m.shape), start)
    top_mps = np.minimum(np.minimum(drawn.limit_mps, limits.max_mps), cap_mps)
    knot_cap_mps = np.interp(cells.knot_axis_m[:-1], drawn.axis_m, top_mps)
    return _sampled(solve(cells, power, knot_cap_mps, limits, start), cells, drawn)


def _sampled(spline: Spline, cells: Cells, drawn: Line) -> Line:
    """Path points along the spline. Each leg's first knot is one, so no chord cuts a waypoint."""
    tube, control_m, count = drawn.tube, spline.control_m, len(spline.seconds)
    knot_m = spline.vectors[:, KNOT]
    knot_axis_m = np.where(cells.first, cells.leg_axis_m[:, 0], cells.axis_m(knot_m))
    knot_axis_m = np.append(knot_axis_m, tube.length_m)
    knot_m = np.vstack([knot_m, knot_m[0] if cells.loop else control_m[-1]])

    fine = np.arange(count * _SAMPLES + 1) / _SAMPLES
    l_m = running_total(norm(np.diff(bezier(knot_m, control_m, fine), axis=0)))
    marks_m = l_m[::_SAMPLES][np.append(cells.first, True)]
    steps = running_total(np.maximum(np.round(np.diff(marks_m) / spacing_m(tube)), _LEAST_STEPS))
    even_m = np.interp(np.arange(steps[-1] + 1), steps, marks_m)
    at = np.interp(even_m, l_m, fine)

    axis_m = np.maximum.accumulate(bezier(knot_axis_m, cells.axis_m(control_m), at))
    axis_m += _RISING * (np.interp(at, np.arange(count + 1), cells.knot_axis_m) - axis_m)
    return Line(tube, bezier(knot_m, control_m, at), axis_m, drawn.loop)
