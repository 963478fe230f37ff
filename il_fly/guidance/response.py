"""Makes up for a vehicle that trails its velocity command.

Two kinds of trailing cover the autopilots flown. A slow velocity loop is behind by a time, so
the command leads by `lead_s × acceleration`. And a loop whose integrator has to learn each new
drag is behind by a share of any recent change in velocity, for as long as that takes.
"""

import math
from typing import NamedTuple

MEMORY_S = 4.5
"""How long the integrator takes: P over I of PX4's default velocity loop."""
MAX_LEAD_S, MAX_DRAG_SHARE = 2.0, 0.8
_TELLING_MPS = 1.5  # slower, the error is that of settling on a point, which more lead would feed
_LEAD_RATE_PER_S, _DRAG_RATE_PER_S = 0.7, 0.5


class Response(NamedTuple):
    """How a vehicle trails its command."""

    lead_s: float = 0.0
    drag_share: float = 0.0


BOUNDS = {"lead_s": (0.0, MAX_LEAD_S), "drag_share": (0.0, MAX_DRAG_SHARE)}
"""The least and the most of each field of a response."""


class Compensator:
    """Lasts a whole flight. Vectors are complex: north + i east."""

    def __init__(self) -> None:
        self._response = Response()
        self._settled_mps, self._idle = 0j, False

    @classmethod
    def idle(cls) -> "Compensator":
        """One that adds nothing."""
        idle = cls()
        idle._idle = True
        return idle

    def extra_mps(
        self,
        known: Response | None,
        v_mps: complex,
        a_mps2: complex,
        behind_mps: complex,
        dt_s: float,
    ) -> complex:
        """What to add to the command. Unless the response is known, it adapts to `behind_mps`."""
        if self._idle:
            return 0j
        self._settled_mps += (v_mps - self._settled_mps) * (1 - math.exp(-dt_s / MEMORY_S))
        recent_mps = v_mps - self._settled_mps
        lead_s, share = self._response
        if abs(v_mps) < _TELLING_MPS:
            behind_mps = 0j
        self._response = known or Response(
            min(max(lead_s + _LEAD_RATE_PER_S * _along(behind_mps, a_mps2) * dt_s, 0), MAX_LEAD_S),
            min(
                max(share + _DRAG_RATE_PER_S * _along(behind_mps, recent_mps) * dt_s, 0),
                MAX_DRAG_SHARE,
            ),
        )
        return self._response.lead_s * a_mps2 + self._response.drag_share * recent_mps


def _along(error: complex, cause: complex) -> float:
    """How many of `cause` the error is, fading to nothing where the cause is slight."""
    return (error * cause.conjugate()).real / (1 + abs(cause) ** 2)
