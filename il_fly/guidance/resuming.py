"""Rehearses the next few seconds, to tell whether guidance can still keep to the tube."""

from collections.abc import Callable

from il_fly.arrays import Vector

Guidance = Callable[[float, Vector, Vector], tuple[Vector, Vector, float]]
"""From time, position and velocity to a setpoint's velocity and acceleration, and the distance to
the wall."""

_STEP_S, _STEPS = 0.15, 20
# A plain velocity loop: ȧ = (gain (u − v) + a_sent − a) / lag.
_GAIN_PER_S, _LAG_S = 1.8, 0.3
_SPARE_M = 0.25


def stays_inside(guidance: Guidance, ned_m: Vector, v_mps: Vector, delay_s: float) -> bool:
    """Whether a vehicle that starts in this state stays clear of the wall."""
    at_m, at_mps, a_mps2 = list(ned_m), list(v_mps), [0.0, 0.0, 0.0]
    share = _STEP_S / (_LAG_S + delay_s)
    for step in range(_STEPS):
        (n, e, d), (vn, ve, vd) = at_m, at_mps
        sent_mps, sent_mps2, wall_m = guidance(step * _STEP_S, (n, e, d), (vn, ve, vd))
        if not wall_m > _SPARE_M:
            return False
        for i in range(3):
            wish_mps2 = _GAIN_PER_S * (sent_mps[i] - at_mps[i]) + sent_mps2[i]
            a_mps2[i] += share * (wish_mps2 - a_mps2[i])
            at_m[i] += (at_mps[i] + a_mps2[i] * _STEP_S / 2) * _STEP_S
            at_mps[i] += a_mps2[i] * _STEP_S
    return True
