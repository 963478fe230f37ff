"""Makes up for a vehicle that trails its velocity command.

Two kinds of trailing cover the autopilots flown. A slow velocity loop is behind by a time, so
the command leads by `lead_s × acceleration`. And a loop whose integrator has to learn each new
drag is behind by a share of any recent change in velocity, for as long as that takes. If the
airframe is lopsided, or its compass is out, a part of that (`side_share`) is to the right.
"""

import math
from typing import NamedTuple

from il_fly.guidance.level import dot

MEMORY_S = 4.5
"""How long the integrator takes: P over I of PX4's default velocity loop."""
TELLING_MPS = 1.5
"""Slower than this, the error is that of settling on a point, which more lead would feed."""
_LEAD_RATE_PER_S, _DRAG_RATE_PER_S = 0.7, 0.5  # so that the first ramp and turn teach most of it


class Response(NamedTuple):
    """How a vehicle trails its command."""

    lead_s: float = 0.0
    drag_share: float = 0.0
    side_share: float = 0.0


BOUNDS = {"lead_s": (0.0, 2.0), "drag_share": (-0.1, 0.8), "side_share": (-0.2, 0.2)}
"""The least and the most of each. An autopilot that makes up lost ground has a negative share."""


def bounded(*values: float) -> Response:
    """The nearest response that a vehicle can have."""
    pairs = zip(values, BOUNDS.values(), strict=True)
    return Response(*(min(max(value, least), most) for value, (least, most) in pairs))


class Compensator:
    """Lasts a whole flight. Vectors are complex: north + i east."""

    def __init__(self) -> None:
        self._response = Response()
        self._settled_mps = 0j

    def extra_mps(
        self,
        known: Response | None,
        v_mps: complex,
        a_mps2: complex,
        behind_mps: complex,
        dt_s: float,
        most_lead_s: float = math.inf,
    ) -> complex:
        """What to add to the command. Unless the response is known, it adapts to `behind_mps`."""
        self._settled_mps += (v_mps - self._settled_mps) * (1 - math.exp(-dt_s / MEMORY_S))
        recent_mps = v_mps - self._settled_mps
        if known:
            self._response = known
        elif abs(v_mps) >= TELLING_MPS:
            lead_s, share, side_share = self._response
            lead_s += _LEAD_RATE_PER_S * _along(behind_mps, a_mps2) * dt_s
            share += _DRAG_RATE_PER_S * _along(behind_mps, recent_mps) * dt_s
            self._response = bounded(lead_s, share, side_share)
        lead_s, share, side_share = self._response
        return min(lead_s, most_lead_s) * a_mps2 + complex(share, side_share) * recent_mps


def _along(error: complex, cause: complex) -> float:
    """How many of `cause` the error is, fading to nothing where the cause is slight."""
    return dot(error, cause) / (1 + abs(cause) ** 2)
