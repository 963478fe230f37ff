"""What guidance flies: a speed for each path point."""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.response import Response
from il_fly.route.line import Line

MAX_TRIM_MPS = 1.0
_UNTRIED_SHARE = 0.5  # of the acceleration limit, while the vehicle's tracking is unknown


def gentle(limits: Limits) -> Limits:
    """The limits for a vehicle whose tracking is still unknown."""
    return replace(limits, accel_mps2=_UNTRIED_SHARE * limits.accel_mps2)


@dataclass(frozen=True, eq=False)
class Profile:
    """Speeds and learned steering, one value for each point of `line`."""

    line: Line
    v_mps: Floats
    """v*, the best speed known."""
    probe_mps: Floats
    """Added for one lap, to reveal the slope of energy against speed."""
    trim_mps: Floats
    """Velocity (north, east) to add. Only stored profiles have any: none is learned."""
    response: Response | None = None
    """How the vehicle trails its command. If None, guidance finds out in flight."""

    @classmethod
    def plain(cls, line: Line, v_mps: Floats) -> "Profile":
        """These speeds, with no probe and no learned steering."""
        return cls(line, v_mps, np.zeros_like(v_mps), np.zeros((len(v_mps), 2)))

    @classmethod
    def steady(cls, line: Line, speed_mps: float | Floats, limits: Limits) -> "Profile":
        """One speed, with gentle turns and ramps: for a first lap or a return."""
        return cls.plain(line, fastest_within(line, speed_mps, gentle(limits)))

    def on(self, line: Line) -> "Profile":
        """The profile on another line in the same tube. `within` then fits it to the turns."""
        v_mps, probe_mps = (line.carry(each, self.line) for each in (self.v_mps, self.probe_mps))
        return Profile(line, v_mps, probe_mps, np.zeros((len(v_mps), 2)), self.response)

    def within(self, limits: Limits) -> "Profile":
        """The profile, slowed wherever it breaks the limits."""
        v_mps = fastest_within(self.line, self.v_mps, limits)
        total_mps = fastest_within(self.line, self.v_mps + self.probe_mps, limits)
        return replace(self, v_mps=v_mps, probe_mps=total_mps - v_mps)
