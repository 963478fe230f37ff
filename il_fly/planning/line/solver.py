"""Finds the spline of least energy in its cells:

    minimise  Σ h P(v, a) + jerk |a − a₋|² + even (log h − log h₋)² + slide (distance slid)²

Each piece ties only its neighbours, so a Gauss-Newton step is one banded solve. There is no line
search over the whole route: each stretch takes as much of the step as its own limits allow, so
a hard corner holds back nothing else, and a long route takes no more steps than a short one.
"""

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, midpoints, running_total
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Motion, Power
from il_fly.planning.banded import Banded
from il_fly.planning.line.barriers import Barriers
from il_fly.planning.line.energy import add_energy
from il_fly.planning.line.room import Cells
from il_fly.planning.line.spline import ACCEL, MEAN_V, BSpline, Quadratic, neighbours

# Prices are in seconds of flight.
_JERK = 5e-4  # per (m/s²)²: a power curve can reward surging, and a vehicle must tilt to turn
_EVEN = 0.07  # a piece that shrinks beside its neighbours makes the equations too far from linear
_SLIDE = 3e-5  # per m²: nothing else keeps pieces from bunching up along a straight

_DAMPING = 0.02  # of log h, for the curvature that Gauss-Newton leaves out
_HELD = 1e12  # a curvature that no gradient can move a control point against
_MOST_STRETCH = 0.3  # of log h, in one step
_FAR_TOO_LONG = 3.0  # times that. Such a piece is collapsing, so its evenness is priced higher
_STIFFENING = 1.5  # by this much each step, as is the damping of a piece that is late to settle
_NEARBY = 3  # pieces on each side that share in a shortened step
_SHORTEST_S = 0.05  # in the first guess
_USUAL_STEPS, _MOST_STEPS = 12, 60
_SETTLED = 1e-3  # the share of energy that the last two steps changed

_OWN_ALONG, _OWN_LOG_H = 3, 5  # among the nine unknowns that a piece depends on
_RATIO = np.eye(9)[_OWN_LOG_H] - np.eye(9)[_OWN_LOG_H - 3]
_RATIO_SQUARED = np.outer(_RATIO, _RATIO)
_JERK_CURVATURE = 6 * _JERK * np.eye(3)


class NoLine(ArithmeticError):
    """The solver found no line. The message says why."""


def solve(cells: Cells, power: Power, cap_mps: Floats, limits: Limits, start: Profile) -> BSpline:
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
        self._barriers = Barriers(cells, cap_mps, limits, spline)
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
        gradients[:, _OWN_ALONG] += 2 * _SLIDE * slid_m
        diagonal = np.column_stack([self._held + 2 * _SLIDE, self._held, _DAMPING * damping])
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
