"""Plans line and speed together: the spline gives the line, and the speeds are planned on that."""

import numpy as np

from il_fly.arrays import Bools, Floats, interp_rows, midpoints, norm, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Power
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.line.room import Cells, cut_cells
from il_fly.planning.line.solver import solve
from il_fly.planning.line.spline import ACCEL, KNOT, KNOT_V, BSpline, bezier
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line, spacing_m

_SAMPLES = 16  # of each piece, for its length
_LEAST_STEPS = 2  # along a leg, which may run between two stops
_TURN_STEP_S, _SHORTEST_STEP_M = 0.08, 0.02  # between path points, in the hardest turn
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
    margin_m, cap_mps = (
        np.broadcast_to(given, drawn.axis_m.shape) for given in (margin_m, cap_mps)
    )
    if start is None:
        ceiling_mps = fastest_within(drawn, cap_mps, limits)
        start = Profile.plain(drawn, plan_speeds(drawn, power, ceiling_mps, limits))
    cells = cut_cells(drawn, margin_m, start)
    top_mps = np.minimum(np.minimum(drawn.limit_mps, limits.max_mps), cap_mps)
    knot_cap_mps = np.interp(cells.knot_axis_m[:-1], drawn.axis_m, top_mps)
    line, near_mps = _sampled(solve(cells, power, knot_cap_mps, limits, start), cells, drawn)
    ceiling_mps = fastest_within(line, line.carry(cap_mps, drawn), limits)
    return Profile.plain(line, plan_speeds(line, power, ceiling_mps, limits, near_mps))


def _sampled(spline: BSpline, cells: Cells, drawn: Line) -> tuple[Line, Floats]:
    """The line along the spline, and the spline's speed at its points."""
    tube, control_m, count = drawn.tube, spline.control_m, len(spline.seconds)
    knot_m, knot_mps = spline.vectors[:, KNOT], spline.vectors[:, KNOT_V]
    knot_axis_m = np.where(cells.first, cells.leg_axis_m[:, 0], cells.axis_m(knot_m))
    knot_axis_m = np.append(knot_axis_m, tube.length_m)
    knot_m = np.vstack([knot_m, knot_m[0] if cells.loop else control_m[-1]])
    knot_mps = np.vstack([knot_mps, knot_mps[0]])

    at = _path_points(spline, knot_mps, cells.first, spacing_m(tube))
    axis_m = np.maximum.accumulate(bezier(knot_axis_m, cells.axis_m(control_m), at))
    axis_m += _RISING * (np.interp(at, np.arange(count + 1), cells.knot_axis_m) - axis_m)
    line = Line(tube, bezier(knot_m, control_m, at), axis_m, drawn.loop)
    return line, norm(interp_rows(at, np.arange(count + 1.0), knot_mps))


def _path_points(spline: BSpline, knot_mps: Floats, first: Bools, usual_m: float) -> Floats:
    """Where the path points lie, counted in pieces.

    Each leg's first knot is one, so that no chord cuts a waypoint. They are closer in a slow,
    hard turn, since a hairpin is sharper than points at the usual spacing can show.
    """
    fine = np.arange(len(first) * _SAMPLES + 1) / _SAMPLES
    speed_mps = norm(interp_rows(midpoints(fine), np.arange(len(first) + 1.0), knot_mps))
    hardness = norm(spline.vectors[:, ACCEL])
    in_turn_per_s = np.repeat(hardness / (hardness.max() * _TURN_STEP_S), _SAMPLES)
    per_s = in_turn_per_s.clip(speed_mps / usual_m, speed_mps / _SHORTEST_STEP_M)
    steps = running_total(per_s * np.repeat(spline.seconds / _SAMPLES, _SAMPLES))
    marks = steps[::_SAMPLES][np.append(first, True)]
    whole = running_total(np.maximum(np.round(np.diff(marks)), _LEAST_STEPS))
    at: Floats = np.interp(np.interp(np.arange(whole[-1] + 1), whole, marks), steps, fine)
    return at
