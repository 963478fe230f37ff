"""The stream of positions, and what shows that it cannot be trusted."""

import math
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.flight.link.connection import Fields

_JUMP_M = 1.0  # an estimator's ordinary corrections from GPS stay well below this
_SLIP_M, _SLIP_MEMORY_S = 2.5, 2.0  # a jump that the estimator spreads over many samples
_USUAL_RADIUS_M = 2.5  # the tube for which those two are set
_UNSEEN_MPS = 1.0  # what the velocity may have done between two samples
_REORDERED_S = 1.0  # further back than this, the clock has started again
# A reset of the heading alone is routine in a first climb. One that moves the position is not.
_RESET_M, _RESET_WITHIN_S = 0.05, 1.0
_SCALE_HEIGHT_M = 8430.0  # h = −H ln p, in air at 15 °C
_BAROMETER_MEMORY_S = 0.6  # three readings
_BAROMETER_ERROR_M = 0.75  # what doors, fans and propeller wash may do to it indoors
_NEAR_CEILING_M = 0.6  # room for the barometer's lag, and for stopping


class Fix(NamedTuple):
    """A position sample, in the autopilot's own local frame."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    received_s: float


class Positions:
    """Holds each position against where the velocity and the barometer say that it should be."""

    def __init__(self) -> None:
        self.newest: Fix | None = None
        self.fault: str | None = None
        """The first jump, reset or bad value since `trust`."""
        self.interval_s = 0.0
        """Between the last two."""
        self.reversals = 0
        """How often the clock has run backwards."""
        self.ceiling_down_m = -math.inf
        self._share = 1.0
        self._slip_m = [0.0, 0.0, 0.0]
        self._moved_s, self._reset_s = -math.inf, -math.inf
        self._pressure_s, self._barometer_m, self._barometer_zero_m = -math.inf, 0.0, math.nan

    def narrow(self, radius_m: float) -> None:
        """Allow smaller jumps in a narrower tube, as a position that is not from GPS can."""
        self._share = min(radius_m / _USUAL_RADIUS_M, 1.0)

    def trust(self) -> None:
        """Forget what went wrong so far, because the frame is tied afresh."""
        self.fault, self._slip_m, self._reset_s = None, [0.0, 0.0, 0.0], -math.inf
        self._barometer_zero_m = self._barometer_m if self._pressure_s > 0 else math.nan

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

    def take_reset(self, t_s: float) -> None:
        """The estimator has counted a reset. The jump may be reported before this, or after."""
        self._reset_s = t_s
        self._judge_reset()

    def take_pressure(self, hpa: float) -> None:
        """A height that drifts slowly agrees with its own velocity, so only this can show it."""
        if (fix := self.newest) is None or not hpa > 0:
            return
        share = 1 - math.exp(-abs(fix.t_s - self._pressure_s) / _BAROMETER_MEMORY_S)
        apart_m = fix.ned_m[2] - _SCALE_HEIGHT_M * math.log(hpa)
        self._barometer_m += share * (apart_m - self._barometer_m)
        self._pressure_s, higher_m = fix.t_s, self._barometer_m - self._barometer_zero_m
        room_m = fix.ned_m[2] - self.ceiling_down_m
        if higher_m > _BAROMETER_ERROR_M and higher_m > room_m - _NEAR_CEILING_M:
            self.distrust(f"the barometer reads {higher_m:.1f} m higher than the position")

    def _compare(self, last: Fix, fix: Fix) -> None:
        """jump = Δp − Δt (v₀ + v₁) / 2, and the slip is its sum over a fading memory."""
        dt_s = self.interval_s = fix.t_s - last.t_s
        jump_m = [
            now - was - dt_s * (v0 + v1) / 2
            for was, now, v0, v1 in zip(last.ned_m, fix.ned_m, last.v_mps, fix.v_mps, strict=True)
        ]
        if math.hypot(*jump_m) > _RESET_M + _UNSEEN_MPS * dt_s:
            self._moved_s = fix.t_s
            self._judge_reset()
        kept = math.exp(-dt_s / _SLIP_MEMORY_S)
        self._slip_m = [kept * slip + jump for slip, jump in zip(self._slip_m, jump_m, strict=True)]
        for off_m, most_m in ((jump_m, _JUMP_M), (self._slip_m, _SLIP_M)):
            if (size_m := math.hypot(*off_m)) > self._share * most_m + _UNSEEN_MPS * dt_s:
                what = "height" if abs(off_m[2]) > math.hypot(*off_m[:2]) else "position"
                self.distrust(f"the {what} jumped by {size_m:.1f} m")

    def _judge_reset(self) -> None:
        if abs(self._reset_s - self._moved_s) < _RESET_WITHIN_S:
            self.distrust("the autopilot reset its local origin")
