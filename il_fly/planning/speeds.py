"""The speeds that use least energy over the whole line, from rest to rest or round a loop.

The unknowns are b = v² at the path points, because acceleration along the line is then linear:
a = Δb / 2Δl. Each segment ties only its two ends, so a Newton step on

    Σ P(v, a) Δl / v  −  μ Σ [log(cap² − b) + log(A² − a² − (κ b)²)]

is one banded solve, and time and memory grow in proportion to the route.
"""

import numpy as np

from il_fly.arrays import Floats, midpoints
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.learning.motion import Power, Segments
from il_fly.planning.banded import Banded
from il_fly.tube.line import Line

_BARRIERS: tuple[float, ...] = (2e-2, 2e-3, 2e-4)  # μ, as shares of a segment's energy
_COLD, _WARM = 0.8, 0.98  # b starts this far inside its limits, which are all in proportion to it
_STEPS = 12
_NUDGE_B, _NUDGE_MPS2 = 0.03, 0.1  # for differences: a share of b, and an acceleration
_STENCIL_B = 1 + _NUDGE_B * np.array([[0.0], [1], [-1], [0], [0]])
_STENCIL_MPS2 = _NUDGE_MPS2 * np.array([[0.0], [0], [0], [1], [-1]])


def plan_speeds(
    line: Line, power: Power, ceiling_mps: Floats, limits: Limits, near_mps: Floats | None = None
) -> Floats:
    """The best speeds under a ceiling that itself obeys the limits, as `fastest_within` makes it.

    Stops and the legs' own limits are in that ceiling. Speeds `near_mps` the answer save steps.
    """
    problem = _Problem(line, power, ceiling_mps, limits.accel_mps2)
    b, barriers = _COLD * ceiling_mps**2, _BARRIERS
    if near_mps is not None:
        near_mps = fastest_within(line, np.clip(near_mps, limits.min_mps, ceiling_mps), limits)
        b, barriers = _WARM * near_mps**2, _BARRIERS[-1:]
    for barrier in barriers:
        for _ in range(_STEPS):
            b, gain = problem.newton_step(b, barrier)
            if gain < 0.02 * barrier:
                break
    # The barrier stops just short of the ceiling.
    return fastest_within(line, np.clip(1.002 * np.sqrt(b), limits.min_mps, ceiling_mps), limits)


class _Problem:
    def __init__(self, line: Line, power: Power, ceiling_mps: Floats, accel_mps2: float) -> None:
        self._segments, self._power = Segments(line), power
        self._top, self._most2 = ceiling_mps**2, accel_mps2**2
        bend = line.bend_per_m
        self._bend2 = np.minimum(bend[1:], bend[:-1]) ** 2
        self._per_span = 1 / (2 * line.step_m)
        self._unit_j = self._segments.energy_j(power, ceiling_mps) / len(line.step_m)
        self._nodes = np.arange(len(ceiling_mps)) % (len(ceiling_mps) - line.loop)
        ends = np.column_stack([self._nodes[:-1], self._nodes[1:]])
        self._banded = Banded(ends, 1, ring=line.loop)

    def _energy(self, middle: Floats, push_mps2: Floats) -> Floats:
        speed_mps = np.sqrt(middle)
        power_w = self._power(self._segments.motion(speed_mps, push_mps2))
        return power_w * (self._segments.step_m / self._unit_j) / speed_mps

    def _split(self, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Each segment's mean b, its acceleration, and what is left of the limit's square."""
        middle, push_mps2 = midpoints(b), np.diff(b) * self._per_span
        return middle, push_mps2, self._most2 - push_mps2**2 - self._bend2 * middle**2

    def _walls(self, b: Floats, spare: Floats) -> float:
        return float(np.log(spare).sum() + midpoints(np.log(self._top - b)).sum())

    def newton_step(self, b: Floats, barrier: float) -> tuple[Floats, float]:
        """Better squares of speed, and the gain as a share of the lap's energy."""
        middle, push, spare = self._split(b)
        here, faster, slower, harder, softer = self._energy(
            middle * _STENCIL_B, push + _STENCIL_MPS2
        )
        nudge = _NUDGE_B * middle
        tight_b, tight_a = 2 * self._bend2 * middle / spare, 2 * push / spare
        by_b = (faster - slower) / (2 * nudge) + barrier * tight_b
        by_a = (harder - softer) / (2 * _NUDGE_MPS2) + barrier * tight_a
        # Curvatures are kept positive, so that every step goes downhill.
        bb = np.maximum((faster - 2 * here + slower) / nudge**2, 0.1 * here / middle**2)
        bb += barrier * (tight_b**2 + 2 * self._bend2 / spare)
        aa = np.maximum((harder - 2 * here + softer) / _NUDGE_MPS2**2, 0)
        aa += barrier * (tight_a**2 + 2 / spare)
        ba = barrier * tight_b * tight_a * self._per_span
        by_a, aa = by_a * self._per_span, aa * self._per_span**2

        gradients = np.column_stack([by_b / 2 - by_a, by_b / 2 + by_a])
        hessians = np.column_stack([bb / 4 + aa - ba, bb / 4 - aa, bb / 4 - aa, bb / 4 + aa + ba])
        # The ceiling's barrier, of which each segment carries half for each of its ends.
        room = self._top - b
        gradients += barrier / 2 / np.column_stack([room[:-1], room[1:]])
        hessians[:, ::3] += barrier / 2 / np.column_stack([room[:-1], room[1:]]) ** 2
        step = self._banded.solve(hessians, gradients)[self._nodes, 0]
        gain = -(gradients[:, 0] @ step[:-1] + gradients[:, 1] @ step[1:])

        before = here.sum() - barrier * self._walls(b, spare)
        for share in 0.5 ** np.arange(14):
            # Each point stops short of its own ceiling, so that one does not hold back the rest.
            tried = b + np.clip(share * step, -0.7 * b, 0.92 * (self._top - b))
            middle, push, spare = self._split(tried)
            if spare.min() > 0:
                after = self._energy(middle, push).sum() - barrier * self._walls(tried, spare)
                if after < before:
                    return tried, float(gain) / (2 * len(b))
        return b, 0.0
