"""Charge as a pack's voltage tells it, for an autopilot that counts from full at every boot."""

import numpy as np

_PERCENT = (0, 10, 20, 40, 60, 80, 100)
# A cell's resting voltage at those charges, roughly. At one voltage Li-ion holds more than LiPo.
_LIPO_V = (3.30, 3.68, 3.74, 3.81, 3.88, 4.02, 4.20)
_LI_ION_V = (3.00, 3.35, 3.48, 3.65, 3.82, 4.00, 4.20)
_USUAL_CELLS = (1, 2, 3, 4, 6, 8, 12, 14, 18, 24)
_ODD_CELLS = (5, 7, 10, 16, 20)
_FULL_V, _HIGH_VOLTAGE_FULL_V = 4.25, 4.4
_ODD_LEAST_V = 3.6  # lower, a usual pack is likelier than an odd one
_SAG_V = 0.25  # of a cell, in a hover
_DOUBT_PERCENT = 15.0


def cells_of(voltage_v: float) -> int:
    """The fewest cells in series that give this voltage."""
    usual = (n for n in _USUAL_CELLS if voltage_v / n <= _HIGH_VOLTAGE_FULL_V)
    odd = (n for n in _ODD_CELLS if _ODD_LEAST_V <= voltage_v / n <= _FULL_V)
    return min((*usual, *odd), default=round(voltage_v / _FULL_V))


def overstated_percent(
    percent: float, voltage_v: float, loaded: bool, cells: int | None = None
) -> float:
    """How much of the reported charge is not there.

    Zero unless no lithium cell could hold that much at this voltage. Then the lower curve counts.
    """
    cell_v = voltage_v / (cells or cells_of(voltage_v)) + _SAG_V * loaded
    if not percent > np.interp(cell_v, _LI_ION_V, _PERCENT) + _DOUBT_PERCENT:
        return 0.0
    return percent - float(np.interp(cell_v, _LIPO_V, _PERCENT))
