"""The stream of positions, and what shows that it cannot be trusted."""

import math
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.flight.link.connection import Fields

_JUMP_M = 1.0
_UNSEEN_MPS = 1.0  # what the velocity may have done between two samples
_SLIP_M, _SLIP_MEMORY_S = 2.5, 2.0  # a jump that the estimator spreads over many samples
_REORDERED_S = 1.0  # further back than this, the clock has started again


class Fix(NamedTuple):
    """A position sample, in the autopilot's own local frame."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    received_s: float


class Positions:
    """Holds each position against where the velocity says that it should be."""

    def __init__(self) -> None:
        self.newest: Fix | None = None
        self.fault: str | None = None
        """The first jump, bad value or loss of GPS since `trust`."""
        self.interval_s = 0.0
        """Between the last two."""
        self.reversals = 0
        """How often the clock has run backwards."""
        self._slip_m = [0.0, 0.0, 0.0]

    def trust(self) -> None:
        """Forget what went wrong so far, because the frame is tied afresh."""
        self.fault, self._slip_m = None, [0.0, 0.0, 0.0]

    def distrust(self, why: str) -> None:
        """Note a fault, unless there is one already."""
        self.fault = self.fault or why

    def take(self, fields: Fields, received_s: float) -> bool:
        """Take a LOCAL_POSITION_NED, and say whether it was a new position."""
        values = [fields.get(key) for key in ("x", "y", "z", "vx", "vy", "vz")]
        if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
            self.distrust("the position is not a number")
            return False
        n, e, d, vn, ve, vd = (float(value or 0) for value in values)
        fix = Fix(fields["time_boot_ms"] / 1e3, (n, e, d), (vn, ve, vd), received_s)

        if (last := self.newest) is not None:
            self.reversals += fix.t_s < last.t_s
            if last.t_s - _REORDERED_S < fix.t_s <= last.t_s:
                return False  # repeated, or overtaken on the way
            if fix.t_s < last.t_s:
                self.distrust("the autopilot restarted")
            else:
                self._compare(last, fix)
        self.newest = fix
        return True

    def _compare(self, last: Fix, fix: Fix) -> None:
        """jump = Δp − Δt (v₀ + v₁) / 2, and the slip is its sum over a fading memory."""
        dt_s = self.interval_s = fix.t_s - last.t_s
        jump_m = [
            now - was - dt_s * (v0 + v1) / 2
            for was, now, v0, v1 in zip(last.ned_m, fix.ned_m, last.v_mps, fix.v_mps, strict=True)
        ]
        kept = math.exp(-dt_s / _SLIP_MEMORY_S)
        self._slip_m = [kept * slip + jump for slip, jump in zip(self._slip_m, jump_m, strict=True)]
        for off_m, most_m in ((jump_m, _JUMP_M), (self._slip_m, _SLIP_M)):
            if (size_m := math.hypot(*off_m)) > most_m + _UNSEEN_MPS * dt_s:
                what = "height" if abs(off_m[2]) > math.hypot(*off_m[:2]) else "position"
                self.distrust(f"the {what} jumped by {size_m:.1f} m")
