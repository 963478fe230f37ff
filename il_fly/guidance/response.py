"""Makes up for a vehicle that trails its velocity command.

Two kinds of trailing cover the autopilots flown. A slow velocity loop is behind by a time, so
the command leads by `lead_s × acceleration`. And a loop whose integrator has to learn each new
drag is behind by a share of any recent change in velocity, for as long as that takes. If the
airframe is lopsided, or its compass is out, a part of that (`side_share`) is to the right.

Level vectors are complex numbers: north + i east.
"""

import math
from typing import NamedTuple

from il_fly.arrays import Vector

MEMORY_S = 4.5
"""How long the integrator takes: P over I of PX4's default velocity loop."""
TELLING_MPS = 1.5
"""Slower than this, the error is that of settling on a point, which more lead would feed."""
_LEAD_RATE_PER_S, _DRAG_RATE_PER_S = 0.7, 0.5  # so that the first ramp and turn teach most of it
_SLIP_LAG_S = 0.3  # τ: a few positions, to average their noise
_MOST_SLIP_MPS = 1.0  # more is a jump in the estimate, which is no reason to move
LEVEL_ENOUGH = 0.3
"""The level part of a direction, below which it has no heading and takes little tilt."""


def level(vector: Vector) -> complex:
    """The level part of north, east and down."""
    return complex(vector[0], vector[1])


def capped(vector: complex, most: float) -> complex:
    """The paper's sat(): the same direction, at most `most` long."""
    return vector if abs(vector) <= most else vector * most / abs(vector)


def capped_along(vector: complex, way: complex, most: float) -> complex:
    """At most `most` long, by giving up the part along `way` before the part across it."""
    if abs(vector) <= most or not way:
        return capped(vector, most)
    unit = way / abs(way)
    parts = vector / unit
    across = min(max(parts.imag, -most), most)
    along = math.copysign(math.sqrt(most * most - across * across), parts.real)
    return complex(along, across) * unit


def dot(a: complex, b: complex) -> float:
    """The dot product."""
    return a.real * b.real + a.imag * b.imag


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
    """Lasts a whole flight."""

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


class Slip:
    """The part of the vehicle's motion that its reported velocity leaves out.

    An autopilot steers by its estimate of velocity, which can be half a metre a second from the
    rate at which its estimate of position moves. The line is held in position, so the difference
    would become an error. It never repeats, and so is measured in flight:

        slip = (p − p̂) / τ,    dp̂/dt = v + slip
    """

    def __init__(self) -> None:
        self.v_mps = 0j
        self._expected_m: complex | None = None
        self._reported_mps = 0j

    def update(self, ned_m: Vector, v_mps: Vector, dt_s: float) -> Vector:
        """Take the next report, and return the velocity at which its position moves."""
        at_m, reported_mps = level(ned_m), level(v_mps)
        if self._expected_m is not None:
            moved_m = (self._reported_mps + reported_mps) / 2 * dt_s
            self.v_mps = capped(
                (at_m - self._expected_m - moved_m) / (_SLIP_LAG_S + dt_s), _MOST_SLIP_MPS
            )
        self._expected_m, self._reported_mps = at_m - self.v_mps * _SLIP_LAG_S, reported_mps
        return v_mps[0] + self.v_mps.real, v_mps[1] + self.v_mps.imag, v_mps[2]
