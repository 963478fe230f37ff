"""The part of the vehicle's motion that its reported velocity leaves out.

An autopilot steers by its estimate of velocity, which can be half a metre a second from the rate
at which its estimate of position moves. The line is held in position, so the difference would
become an error. It never repeats, and so is measured in flight:

    slip = (p − p̂) / τ,    dp̂/dt = v + slip
"""

from il_fly.arrays import Vector
from il_fly.guidance.level import capped, level

_LAG_S = 0.3  # τ: a few positions, to average their noise
_MOST_MPS = 1.0  # more is a jump in the estimate, which is no reason to move


class Slip:
    """Level vectors are north + i east."""

    def __init__(self) -> None:
        self.v_mps = 0j
        self._expected_m: complex | None = None
        self._reported_mps = 0j

    def update(self, ned_m: Vector, v_mps: Vector, dt_s: float) -> Vector:
        """Take the next report, and return the velocity at which its position moves."""
        at_m, reported_mps = level(ned_m), level(v_mps)
        if self._expected_m is not None:
            moved_m = (self._reported_mps + reported_mps) / 2 * dt_s
            self.v_mps = capped((at_m - self._expected_m - moved_m) / (_LAG_S + dt_s), _MOST_MPS)
        self._expected_m, self._reported_mps = at_m - self.v_mps * _LAG_S, reported_mps
        return v_mps[0] + self.v_mps.real, v_mps[1] + self.v_mps.imag, v_mps[2]
