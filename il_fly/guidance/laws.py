"""The paper's two laws for returning to the line, as gains on the cross-track error.

Both command `gain × e + kd × de/dt`, with e the vector from the vehicle to the line. The paper's
PD law is (kp e + kd de/dl) v*, and de/dl × v* is de/dt.
"""

import math
from dataclasses import dataclass
from typing import Literal

from il_fly.guidance.response import Response

# Lag bounds the gain at speed: for a vehicle that is slow or untried, and for a prompt one.
_MAX_GAINS_PER_S = (1.0, 1.4)
_LAG_RAD = 0.4  # of phase that a vehicle's lag may cost the loop
_MAX_BARRIER_RISE = 3.0  # times the gain on the line


@dataclass(frozen=True)
class Gains:
    """Guidance settings."""

    law: Literal["pd", "barrier"] = "pd"
    kp_per_m: float = 0.2
    kd: float = 0.4
    height_per_s: float = 1.0
    yaw_rate_dps: float = 90.0
    least_per_s: float = 0.6
    """The gain at rest, where a vehicle must still return to the line."""
    feedback_share: float = 1.0
    """Scales both gains, for an autopilot that closes a position loop of its own."""
    early_s: float = 0.0
    """How much sooner an autopilot that limits its jerk must brake, at the usual `accel_mps2`."""
    delay_s: float = 0.0
    """From a position being measured to its setpoint taking effect."""
    top_mps: float = math.inf
    """The fastest of the flight's plans. A vehicle that outruns it is held back."""
    max_tilt_rad: float | None = None
    """The most that the autopilot will tilt the vehicle, if that is known."""
    jerk_mps3: float | None = None
    """The fastest that the autopilot changes its acceleration, if it limits that."""

    @property
    def holds_position(self) -> bool:
        """Whether the autopilot closes a position loop, as each that limits its jerk does."""
        return self.jerk_mps3 is not None


def error_gain_per_s(
    gains: Gains, pace_mps: float, error_m: float, room_m: float, response: Response | None = None
) -> float:
    """Velocity towards the line for each metre of error. `room_m` is from the line to the wall."""
    most_per_s, prompt_per_s = _MAX_GAINS_PER_S
    if response:
        lag_s = max(response.lead_s, gains.delay_s + gains.early_s, _LAG_RAD / prompt_per_s)
        most_per_s = max(most_per_s, _LAG_RAD / lag_s)
    gain_per_s = max(min(gains.kp_per_m * pace_mps, most_per_s), gains.least_per_s)
    gain_per_s *= gains.feedback_share
    if gains.law == "pd":
        return gain_per_s
    # k₁ e / (r² − e²) with k₁ = gain × r². The paper's minus sign would steer outward, and its
    # pole at the wall is cut off so that there is a command at the wall and beyond it.
    return gain_per_s / max(1 - (error_m / room_m) ** 2, 1 / _MAX_BARRIER_RISE)
