"""Physical constants, and the sizes of other units in SI."""

G_MPS2 = 9.81
HOUR_S, DAY_S = 3600.0, 86_400.0
AS_PER_MAH = 3.6
"""Ampere-seconds in a mAh."""
