"""The speeds that use least energy over the whole line, from rest to rest or round a loop.

The unknowns are b = v² at the path points, because acceleration along the line is then linear:
a = Δb / 2Δl. Each segment ties only its two ends, so a Newton step on

    Σ P(v, a) Δl / v  −  μ Σ [log(cap² − b) + log(A² − a² − (κ b)²)]

is one banded solve, and time and memory grow in proportion to the route.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from il_fly.arrays import Floats, Ints, midpoints
from il_fly.errors import InputError
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.model.motion import Motion, Power, Segments
from il_fly.planning.banded import Banded
from il_fly.route.line import Line

_BARRIERS: tuple[float, ...] = (2e-2, 2e-3, 2e-4)  # μ, as shares of a segment's energy
_STEPS = 12  # for each
_SETTLED, _SETTLED_NEAR = 0.02, 0.5  # a step's gain, as a share of μ
_COLD, _WARM = 0.8, 0.98  # b starts this far inside its limits, which are all in proportion to it
_LAST_GAP = 1.002  # the barrier stops just short of the ceiling

_NUDGE_B, _NUDGE_MPS2 = 0.03, 0.1  # for differences: a share of b, and an acceleration
_STENCIL_B = 1 + _NUDGE_B * np.array([[0.0], [1], [-1], [0], [0]])
_STENCIL_MPS2 = _NUDGE_MPS2 * np.array([[0.0], [0], [0], [1], [-1]])
_LEAST_BEND = 0.1  # of E / b². With less curvature a step would be too long, or uphill

_SHARES = 0.5 ** np.arange(14)  # of a step, to try in turn
_MOST_FALL, _MOST_RISE = 0.7, 0.92  # of the way to zero, and to the ceiling
_LONG_POINTS = 1500  # a shorter line is solved whole in a few hundredths of a second
_WORTH_THINNING = 0.7  # of the points; more are not worth a second line
_GENTLE_TURN = 0.2  # of the acceleration limit: such a turn leaves 98 % of it for the ramps
_WIDENING, _WIDEST_M = 0.4, 25.0  # spacing against distance from a turn; costs under 0.1 %
_EARLY = 0.001  # a plan within twice this share of its deadline is near enough
_MOST_HASTE = 0.995  # a second then costs 200 s of hovering, so only the limits hold speeds back
_MOST_PRICES = 16  # to try; Brent's method takes about six

Planned = TypeVar("Planned")


def plan_speeds(
    line: Line, power: Power, ceiling_mps: Floats, limits: Limits, near_mps: Floats | None = None
) -> Floats:
    """The best speeds under a ceiling that itself obeys the limits, as `fastest_within` makes it.

    Stops and the legs' own limits are in that ceiling. Speeds `near_mps` the answer save steps.
    """

    def allowed(v_mps: Floats) -> Floats:
        return fastest_within(line, np.clip(v_mps, limits.min_mps, ceiling_mps), limits)

    if len(kept := _telling_points(line, ceiling_mps, limits)) < _WORTH_THINNING * len(line.l_m):
        coarse = replace(line, ned_m=line.ned_m[kept], axis_m=line.axis_m[kept])
        most_mps = fastest_within(coarse, ceiling_mps[kept], limits)
        near_mps = None if near_mps is None else near_mps[kept]
        v_mps = plan_speeds(coarse, power, most_mps, limits, near_mps)
        return allowed(np.sqrt(np.interp(line.l_m, line.l_m[kept], v_mps**2)))

    if near_mps is None:
        b, barriers, settled = _COLD * ceiling_mps**2, _BARRIERS, _SETTLED
    else:
        b, barriers, settled = _WARM * allowed(near_mps) ** 2, _BARRIERS[-1:], _SETTLED_NEAR
    problem = _Problem(line, power, ceiling_mps, limits.accel_mps2, b)
    for barrier in barriers:
        for _ in range(_STEPS):
            b, gain = problem.newton_step(b, barrier)
            if gain < settled * barrier:
                break
    return allowed(_LAST_GAP * np.sqrt(b))


def _telling_points(line: Line, ceiling_mps: Floats, limits: Limits) -> Ints:
    """The points of a long line that its speeds are solved at: all those of a turn or a stop, and
    ever fewer along a straight, where the best speed hardly changes."""
    if len(l_m := line.l_m) < _LONG_POINTS:
        return np.arange(len(l_m))
    ramp_mps2 = np.diff(ceiling_mps**2) / (2 * line.step_m)
    kinks = np.abs(np.diff(ramp_mps2, prepend=np.inf, append=np.inf)) > limits.accel_mps2 / 2
    turning = ceiling_mps**2 * line.bend_per_m > _GENTLE_TURN * limits.accel_mps2
    marks_m = l_m[kinks | turning | line.at_rest]
    after = marks_m.searchsorted(l_m)
    away_m = np.minimum(marks_m[after] - l_m, l_m - marks_m[np.maximum(after - 1, 0)])
    steps = np.cumsum(np.gradient(l_m) / np.clip(_WIDENING * away_m, 1e-3, _WIDEST_M))
    return np.flatnonzero(np.diff(np.floor(steps), prepend=-1))


def with_time_price(power: Power, price_w: float) -> Power:
    """P + λ. The least ∫ (P + λ) dt is the least energy for its time, and λ is a second's price."""
    return (lambda motion: power(motion) + price_w) if price_w else power


def in_time(
    plan: Callable[[Power], Planned],
    duration_s: Callable[[Planned], float],
    power: Power,
    deadline_s: float | None,
    early: float = _EARLY,
) -> Planned:
    """The cheapest plan that meets a deadline, or the fastest if none does.

    `plan` gives the cheapest for any power, and is tried with several prices of time.
    """
    cheapest = plan(power)
    if deadline_s is None or duration_s(cheapest) <= deadline_s:
        return cheapest
    from scipy.optimize import brentq  # slow to import

    hover_w, tried = float(power(Motion.level(np.zeros(1)))[0]), {0.0: cheapest}

    def late(haste: float) -> float:
        """Haste is λ / (λ + hover power), which puts every price between 0 and 1."""
        if haste not in tried:
            tried[haste] = plan(with_time_price(power, hover_w * haste / (1 - haste)))
        share = duration_s(tried[haste]) / deadline_s - 1 + early
        return share if abs(share) > early else 0.0

    if late(_MOST_HASTE) < 0:
        brentq(late, 0.0, _MOST_HASTE, xtol=1e-4, maxiter=_MOST_PRICES, disp=False)
    on_time = [haste for haste, each in tried.items() if duration_s(each) <= deadline_s]
    return tried[min(on_time, default=_MOST_HASTE)]


def refuse_if_late(fastest_s: float, deadline_s: float | None, what: str = "lap") -> None:
    """Raise InputError, with the fastest time, if even that misses the deadline."""
    if deadline_s and fastest_s > deadline_s:
        raise InputError(
            f"The deadline of {deadline_s:g} s cannot be met: the fastest {what} takes "
            f"{math.ceil(fastest_s):,} s. Speeds are held to the mission's limits, and to "
            "speed.step_mps above those that the aircraft has flown.",
            kind="deadline",
        )


class _Parabolas(NamedTuple):
    """Each segment's energy to second order about one b and a. Power is dear, and these are not."""

    b: Floats
    a: Floats
    energy: Floats
    by_b: Floats
    by_a: Floats
    bb: Floats
    aa: Floats

    def hold_at(self, b: Floats, a: Floats) -> bool:
        """Whether these are on the whole no further off than the differences that were taken."""
        near_b = np.abs(b / self.b - 1).mean() < _NUDGE_B
        return bool(near_b and np.abs(a - self.a).mean() < _NUDGE_MPS2)

    def total(self, b: Floats, a: Floats) -> float:
        """The energy of all segments."""
        db, da = b - self.b, a - self.a
        rise = db @ (self.by_b + self.bb * db / 2) + da @ (self.by_a + self.aa * da / 2)
        return float(self.energy.sum() + rise)


class _Problem:
    def __init__(
        self, line: Line, power: Power, ceiling_mps: Floats, accel_mps2: float, b: Floats
    ) -> None:
        self._segments, self._power = Segments(line), power
        self._top, self._most2 = ceiling_mps**2, accel_mps2**2
        bend = line.bend_per_m
        self._bend2 = np.minimum(bend[1:], bend[:-1]) ** 2
        self._per_span = 1 / (2 * line.step_m)
        self._nodes = np.arange(len(b)) % (len(b) - line.loop)
        self._ends = np.column_stack([self._nodes[:-1], self._nodes[1:]])
        self._banded = Banded(self._ends, 1, ring=line.loop)
        self._near = self._expand(*self._split(b)[:2])
        self._unit_j = float(self._near.energy.mean())

    def _energy_j(self, middle: Floats, along_mps2: Floats) -> Floats:
        speed_mps = np.sqrt(middle)
        power_w = self._power(self._segments.motion(speed_mps, along_mps2))
        return power_w * self._segments.step_m / speed_mps

    def _expand(self, middle: Floats, along_mps2: Floats) -> _Parabolas:
        """Curvatures are kept positive, so that every step goes downhill."""
        nudge = _NUDGE_B * middle
        energies_j = self._energy_j(middle * _STENCIL_B, along_mps2 + _STENCIL_MPS2)
        here, faster, slower, harder, softer = energies_j
        return _Parabolas(
            middle,
            along_mps2,
            here,
            (faster - slower) / (2 * nudge),
            (harder - softer) / (2 * _NUDGE_MPS2),
            np.maximum((faster - 2 * here + slower) / nudge**2, _LEAST_BEND * here / middle**2),
            np.maximum((harder - 2 * here + softer) / _NUDGE_MPS2**2, 0),
        )

    def _split(self, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Each segment's mean b, its acceleration, and what is left of the limit's square."""
        middle, along_mps2 = midpoints(b), (b[1:] - b[:-1]) * self._per_span
        return middle, along_mps2, self._most2 - along_mps2**2 - self._bend2 * middle**2

    def _cost_j(self, b: Floats, barrier_j: float) -> float:
        middle, along_mps2, spare = self._split(b)
        if spare.min() <= 0:
            return np.inf
        if self._near.hold_at(middle, along_mps2):
            energy_j = self._near.total(middle, along_mps2)
        else:
            energy_j = self._energy_j(middle, along_mps2).sum()
        walls = np.log(spare).sum() + midpoints(np.log(self._top - b)).sum()
        return float(energy_j - barrier_j * walls)

    def newton_step(self, b: Floats, barrier: float) -> tuple[Floats, float]:
        """Better squares of speed, and the gain as a share of the lap's energy."""
        barrier_j = barrier * self._unit_j
        gradients, hessians = self._derivatives(b, barrier_j)
        step = self._banded.solve(hessians, gradients)[:, 0]
        gain_j = -float((gradients * step[self._ends]).sum()) / 2

        before_j, step = self._cost_j(b, barrier_j), step[self._nodes]
        for share in _SHARES:
            # Each point stops short of its own ceiling, so that one does not hold back the rest.
            tried = b + np.clip(share * step, -_MOST_FALL * b, _MOST_RISE * (self._top - b))
            if self._cost_j(tried, barrier_j) < before_j:
                return tried, gain_j / (self._unit_j * len(b))
        return b, 0.0

    def _derivatives(self, b: Floats, barrier_j: float) -> tuple[Floats, Floats]:
        """Each segment's gradient and Hessian, in the b of its two ends."""
        middle, along, spare = self._split(b)
        if not self._near.hold_at(middle, along):
            self._near = self._expand(middle, along)
        near = self._near
        tight_b, tight_a = 2 * self._bend2 * middle / spare, 2 * along / spare
        by_b = near.by_b + near.bb * (middle - near.b) + barrier_j * tight_b
        by_a = (near.by_a + near.aa * (along - near.a) + barrier_j * tight_a) * self._per_span
        bb = near.bb + barrier_j * (tight_b**2 + 2 * self._bend2 / spare)
        aa = (near.aa + barrier_j * (tight_a**2 + 2 / spare)) * self._per_span**2
        ba = barrier_j * tight_b * tight_a * self._per_span
        gradients = np.column_stack([by_b / 2 - by_a, by_b / 2 + by_a])
        hessians = np.column_stack([bb / 4 + aa - ba, bb / 4 - aa, bb / 4 - aa, bb / 4 + aa + ba])

        # The ceiling's barrier, of which a segment carries half for each of its ends.
        room = (self._top - b)[self._ends]
        gradients += barrier_j / (2 * room)
        hessians[:, ::3] += barrier_j / (2 * room**2)
        return gradients, hessians
