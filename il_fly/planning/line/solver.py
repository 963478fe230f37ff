"""Plans line and speed together. It finds the spline of least energy in its cells:

    minimise  Σ h P(v, a) + jerk |a − a₋|² + even (log h − log h₋)² + slide (distance slid)²

Each piece ties only its neighbours, so a Gauss-Newton step is one banded solve. There is no line
search over the whole route: each stretch takes as much of the step as its own limits allow, so
a hard corner holds back nothing else, and a long route takes no more steps than a short one.

The limits are kept by a primal-dual interior point method.
Every limit says that one of a piece's vectors q is within a radius ρ of a point, a segment or
a plane:

    g = |q − nearest|² / ρ² − 1 ≤ 0

Each has a slack s > 0 and a price λ > 0, and Newton's method seeks g + s = 0 and s λ = μ. So
the first guess need not keep the limits. μ falls for each piece as fast as that piece can move.
"""

import numpy as np

from il_fly.arrays import Bools, Floats, dot, interp_rows, midpoints, norm, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Motion, Power
from il_fly.planning.banded import Banded
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.line.room import Cells, cut_cells
from il_fly.planning.line.spline import (
    ACCEL,
    CONTROL,
    KNOT,
    KNOT_V,
    MEAN_V,
    BSpline,
    Quadratic,
    add_energy,
    bezier,
    neighbours,
)
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line, spacing_m

_SAMPLES = 16  # of each piece, for its length
_LEAST_STEPS = 2  # along a leg, which may run between two stops
_TURN_STEP_S, _SHORTEST_STEP_M = 0.08, 0.02  # between path points, in the hardest turn
_RISING = 1e-3  # keeps the place on the axis rising where the line swings beyond a leg's end

# Prices are in seconds of flight.
_JERK = 5e-4  # per (m/s²)²: a power curve can reward surging, and a vehicle must tilt to turn
_EVEN = 0.07  # a piece that shrinks beside its neighbours makes the equations too far from linear
_SLID = 3e-5  # per m²: nothing else keeps pieces from bunching up along a straight

_DAMPING = 0.02  # of log h, for the curvature that Gauss-Newton leaves out
_HELD = 1e12  # a curvature that no gradient can move a control point against
_MOST_STRETCH = 0.3  # of log h, in one step
_FAR_TOO_LONG = 3.0  # times that. Such a piece is collapsing, so its evenness is priced higher
_STIFFENING = 1.5  # by this much each step, as is the damping of a piece that is late to settle
_NEARBY = 3  # pieces on each side that share in a shortened step
_SHORTEST_S = 0.05  # in the first guess
_USUAL_STEPS, _MOST_STEPS = 12, 60  # most routes settle in ten; one that has not by sixty is stuck
_SETTLED = 1e-3  # the share of energy that the last two steps changed

_OWN_ALONG, _OWN_LOG_H = 3, 5  # among the nine unknowns that a piece depends on
_RATIO = np.eye(9)[_OWN_LOG_H] - np.eye(9)[_OWN_LOG_H - 3]
_RATIO_SQUARED = np.outer(_RATIO, _RATIO)
_JERK_CURVATURE = 6 * _JERK * np.eye(3)

_ACCEL, _SPEED, _KNOT_ROOM, _ROOM, _SLIDE, _CLIMB = range(6)
_VECTORS = [ACCEL, KNOT_V, KNOT, CONTROL, CONTROL, KNOT_V]  # what each of those holds
_SLABS = slice(_SLIDE, None)
_PLACES = slice(_KNOT_ROOM, _CLIMB)

_FIRST_MU, _LAST_MU, _MU_FALL = 5e-3, 1e-4, 0.3  # shares of a second's energy
_MOST_PRICE = 30.0  # a limit that cannot be kept must not swamp the equations
_SLACK = 0.3  # the most that a slack may exceed what its limit really leaves
_KEPT = 0.1  # of a slack or a price, in one step
_LEAST_SLACK = 1e-5  # which keeps price / slack finite
_FAR_M = 1e6  # a radius that is no limit
_OVERSHOOT = 0.1  # how far past a limit's curve a step along its tangent may go, in g
_OUTSIDE_M, _OVER = 0.005, 0.05  # what counts as kept. Speeds are planned again on the line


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
    line, near_mps = _sampled(_solve(cells, power, knot_cap_mps, limits, start), cells, drawn)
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
    line = Line(tube, bezier(knot_m, control_m, at), axis_m, drawn.loop).lifted()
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


class NoLine(ArithmeticError):
    """The solver found no line. The message says why."""


def _solve(cells: Cells, power: Power, cap_mps: Floats, limits: Limits, start: Profile) -> BSpline:
    """The best spline near `start`, with a cap on the speed at each knot."""
    try:
        with np.errstate(all="ignore"):
            return _Descent(cells, power, cap_mps, limits, start).finish()
    except np.linalg.LinAlgError:
        raise NoLine("its equations broke down") from None


class _Descent:
    def __init__(
        self, cells: Cells, power: Power, cap_mps: Floats, limits: Limits, start: Profile
    ) -> None:
        count = len(cap_mps)
        self._spline = spline = _first_guess(cells, start)
        self._barriers = _Barriers(cells, cap_mps, limits, spline)
        self._banded = Banded(spline.near, 3, cells.loop)
        self._nearby = neighbours(count, cells.loop, _NEARBY)
        self._axis_m = midpoints(cells.knot_axis_m)
        self._held = _HELD * cells.held
        self._first_ratio = _log_ratio(spline)
        self._first_m, self._way = spline.control_m, cells.way
        self._stiffness, self._caution = np.ones((2, count))
        flown = Motion._make(
            [*spline.vectors[:, MEAN_V].T, *spline.vectors[:, ACCEL].T, self._axis_m]
        )
        typical_w = float(np.mean(power(flown)))
        self._power: Power = lambda motion: power(motion) / typical_w

    def finish(self) -> BSpline:
        """Step until the limits hold and the energy has settled."""
        totals: list[float] = []
        for number in range(_MOST_STEPS):
            cost = Quadratic.zero(len(self._held))
            energies = add_energy(cost, self._spline, self._power, self._axis_m)
            totals.append(float(energies.sum()))
            if not 0 < totals[-1] < np.inf:
                raise NoLine("the power that it was given is not a positive number")
            broken = self._barriers.broken > 1
            # One step can change nothing by chance, as keeping a limit costs what the rest gains.
            change = max(totals[-3:]) - min(totals[-3:])
            settled = change < _SETTLED * totals[-1] and self._barriers.tight
            if not broken.any() and (settled or number > 2 * _USUAL_STEPS):
                return self._spline
            if number > _USUAL_STEPS:
                self._caution[broken[self._nearby].any(axis=1)] *= _STIFFENING
            self._take(self._newton_step(cost, energies))
        at_m = self._axis_m[self._barriers.broken.argmax()]
        raise NoLine(f"it could not keep to the room and the limits {at_m:.0f} m along the route")

    def _newton_step(self, cost: Quadratic, energies: Floats) -> Floats:
        """The change of each piece's unknowns."""
        spline = self._spline
        self._barriers.add_to(cost)
        _add_jerk(cost, spline)
        gradients, hessians = cost.in_unknowns(spline)
        gradients[:, _OWN_LOG_H] += energies  # h also multiplies the power
        uneven = _log_ratio(spline) - self._first_ratio
        gradients += (2 * _EVEN * self._stiffness * uneven)[:, None] * _RATIO
        damping = self._stiffness * self._caution
        hessians += (2 * _EVEN * damping)[:, None, None] * _RATIO_SQUARED
        slid_m = dot(spline.control_m - self._first_m, self._way)
        gradients[:, _OWN_ALONG] += 2 * _SLID * slid_m
        diagonal = np.column_stack([self._held + 2 * _SLID, self._held, _DAMPING * damping])
        return self._banded.solve(hessians, gradients, diagonal)

    def _take(self, step: Floats) -> None:
        """Move each piece by as much of the step as it and those nearby can bear."""
        spline, barriers = self._spline, self._barriers
        stretch = np.abs(step[:, 2]) / _MOST_STRETCH
        share = self._shared(np.maximum(barriers.strain(spline.change(step)), stretch))
        self._stiffness[stretch[spline.near].max(axis=1) > _FAR_TOO_LONG] *= _STIFFENING
        self._spline = spline.moved(share[:, None] * step)
        self._barriers.advance(share)
        self._barriers.measure(self._spline)

    def _shared(self, strain: Floats) -> Floats:
        """The share of a step that each piece takes. It changes gently, or it would make a kink."""
        nearby = self._nearby
        share: Floats = 1 / np.maximum(strain[nearby].max(axis=1), 1)
        for _ in range(2):
            share = share[nearby].sum(axis=1) / nearby.shape[1]
        return share


def _first_guess(cells: Cells, start: Profile) -> BSpline:
    """The spline that roughly flies `start`."""
    line = start.line
    clock_s = running_total(line.step_m / midpoints(start.v_mps))
    knot_s = np.interp(cells.knot_axis_m, line.axis_m, clock_s)
    flown_m = interp_rows(midpoints(knot_s), clock_s, line.ned_m) - cells.start_m
    along_m, across_m = (flown_m[:, None] @ cells.plane)[:, 0].T
    along_m, across_m = along_m.clip(*cells.slide_m.T), across_m.clip(-cells.room_m, cells.room_m)
    leaving, arriving = cells.stopped, np.roll(cells.stopped, -1)
    along_m[leaving], along_m[arriving], across_m[cells.held] = 0, cells.length_m[arriving], 0
    control_m = cells.start_m + dot(cells.plane, np.column_stack([along_m, across_m])[:, None])
    seconds = np.maximum(np.diff(knot_s), _SHORTEST_S)
    return BSpline(control_m, seconds, neighbours(len(seconds), cells.loop), cells.plane)


def _log_ratio(spline: BSpline) -> Floats:
    return np.log(spline.seconds / spline.seconds[spline.near[:, 0]])


def _add_jerk(cost: Quadratic, spline: BSpline) -> None:
    """Its true curvature would widen the band, so one on each piece's own a stands in for it."""
    before, own, after = spline.vectors[:, ACCEL][spline.near.T]
    cost.slope[:, ACCEL] += 2 * _JERK * (2 * own - before - after)
    cost.curvature[:, ACCEL] += _JERK_CURVATURE


class _Barriers:
    """The limits on a spline, with their slacks and prices."""

    def __init__(self, cells: Cells, cap_mps: Floats, limits: Limits, spline: BSpline) -> None:
        shape = (len(cap_mps), len(_VECTORS))
        # A segment runs from its origin along its way. A plane is square to it.
        origin, way = self._origin, self._way = np.zeros((2, *shape, 3))
        length_m, radius = self._length_m, self._radius = np.zeros((2, *shape))
        radius[:, _ACCEL], radius[:, _SPEED] = limits.accel_mps2, cap_mps
        origin[:, _PLACES], way[:, _PLACES] = cells.start_m[:, None], cells.way[:, None]
        length_m[:, _KNOT_ROOM] = np.where(cells.first, 0, cells.length_m)
        radius[:, _KNOT_ROOM] = np.minimum(cells.room_m, cells.room_m[spline.near[:, 0]])
        radius[:, _KNOT_ROOM] = np.minimum(radius[:, _KNOT_ROOM], cells.knot_room_m)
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
