"""Physical constants, and the sizes of other units in SI."""

import math

G_MPS2 = 9.81
HOUR_S, DAY_S = 3600.0, 86_400.0
AS_PER_MAH = 3.6
"""Ampere-seconds in a mAh."""


def accel_at_tilt_mps2(tilt_rad: float) -> float:
    """The level acceleration that a tilt gives while height is held: g tan(tilt)."""
    return G_MPS2 * math.tan(tilt_rad)
