"""What it takes to be on the ground again, from anywhere on a lap."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.flight import transits
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Motion, Power, Segments
from il_fly.planning.speeds import plan_speeds

_LANDING_MPS, _LANDING_S = 0.7, 8.0


class Cost(NamedTuple):
    """Of some flying. The energy is zero where the aircraft is not known yet."""

    seconds: float
    joules: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        """Both, one after the other."""
        return Cost(self.seconds + other.seconds, self.joules + other.joules)


NOTHING = Cost(0.0)


@dataclass(frozen=True, eq=False)
class Homing:
    """Rows of `ahead` and `behind` hold seconds and joules, for each of `axis_m`."""

    axis_m: Floats
    back: Profile
    ahead: Floats
    """To the route's start by finishing the lap."""
    behind: Floats
    """The same by turning back."""
    out: Cost
    """From above the take-off point to the route's start."""
    after: Cost
    """From the route's start to the ground."""

    @classmethod
    def of(
        cls, profile: Profile, limits: Limits, home_m: Vector, power: Power | None = None
    ) -> "Homing":
        """For a lap of `profile`, after a take-off from `home_m`."""
        line, back, off_route = profile.line, transits.way_back(profile, limits), _off_route(power)
        if off_route:  # what was quick downwind may be out of reach upwind
            back = replace(back, v_mps=plan_speeds(back.line, off_route, back.v_mps, limits))
        last_mps = fastest_within(line, profile.v_mps + profile.probe_mps, limits, to_rest=True)
        forward = _running(Profile.plain(line, last_mps), power)
        backward = _running(back, off_route)
        ahead = forward[-1] - forward + (0 if line.tube.closed else backward[-1])

        landing_s = -float(line.ned_m[0, 2]) / _LANDING_MPS + _LANDING_S
        out, after = NOTHING, Cost(landing_s, landing_s * _hover_w(off_route))
        if way := transits.way_out(home_m, line, limits):
            out = Cost(*_running(way, off_route)[-1])
            after = after.plus(Cost(*_running(transits.way_back(way, limits), off_route)[-1]))
        return cls(line.axis_m, back, ahead, (backward[-1] - backward)[::-1], out, after)

    @property
    def lap(self) -> Cost:
        """A whole lap and the way back to its start."""
        return Cost(*self.ahead[0].tolist())

    def to_end(self, axis_m: float) -> Cost:
        """The rest of the lap, and the way back to its start."""
        return Cost(*self.ahead[self._row(axis_m)].tolist())

    def cheapest(self, axis_m: float) -> tuple[Cost, bool]:
        """To the ground by the cheaper way, and whether that is forwards."""
        ahead = self.to_end(axis_m).plus(self.after)
        behind = Cost(*self.behind[self._row(axis_m)].tolist()).plus(self.after)
        forwards = (ahead.joules, ahead.seconds) <= (behind.joules, behind.seconds)
        return ahead if forwards else behind, forwards

    def _row(self, axis_m: float) -> int:
        return min(int(self.axis_m.searchsorted(axis_m)), len(self.axis_m) - 1)


def _running(profile: Profile, power: Power | None) -> Floats:
    """Seconds and joules from the start to each path point, with the waits."""
    line = profile.line
    motion, seconds = Segments(line).flying(profile.v_mps)
    each = np.column_stack([seconds, seconds * (power(motion) if power else 0.0)])
    waits = np.outer(line.wait_s, (1.0, _hover_w(power)))
    np.add.at(each, np.minimum(line.stops, len(each) - 1), waits)
    return np.vstack([(0.0, 0.0), np.cumsum(each, axis=0)])


def _hover_w(power: Power | None) -> float:
    hover = Motion.hover(np.full(1, math.nan))
    return float(power(hover)[0]) if power else 0.0


def _off_route(power: Power | None) -> Power | None:
    """What is peculiar to a place is known only for flying the route forwards."""
    if power is None:
        return None
    return lambda motion: power(motion._replace(axis_m=motion.axis_m * math.nan))
