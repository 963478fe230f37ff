"""The battery: its voltage under load against the charge used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, median, moving_median
from il_fly.logs.laps.track import Track
from il_fly.units import AS_PER_MAH

EMPTY_CELL_V = 3.3
"""Under load. Below this a LiPo's voltage falls steeply, and the cell is harmed."""
_USUAL_CELLS = (1, 2, 3, 4, 6, 8, 12, 14, 18, 24)
_ODD_CELLS = (5, 7, 10, 16, 20)
_FULL_V, _HIGH_VOLTAGE_FULL_V = 4.25, 4.4
_ODD_LEAST_V = 3.6  # lower, a usual pack is likelier than an odd one
_SMOOTHING_S = 3.0  # longer than a burst of throttle


def cells_of(voltage_v: float) -> int:
    """The fewest cells in series that give this voltage."""
    usual = (n for n in _USUAL_CELLS if voltage_v / n <= _HIGH_VOLTAGE_FULL_V)
    odd = (n for n in _ODD_CELLS if _ODD_LEAST_V <= voltage_v / n <= _FULL_V)
    return min((*usual, *odd), default=round(voltage_v / _FULL_V))


@dataclass(frozen=True)
class Discharge:
    """What one log, or one lap, did to its pack. Plain numbers, so that it can be stored."""

    cells: int
    lowest_cell_v: float
    used_mah: float


def discharge_of(track: Track, cells: int | None = None) -> Discharge | None:
    """None if the track has no battery samples. For a lap, give the `cells` of its whole log."""
    t_s = track.battery_t_s
    if len(t_s) < 2:
        return None
    voltage_v = moving_median(track.voltage_v, round(_SMOOTHING_S / 2 / median(np.diff(t_s))))
    cells = cells or cells_of(float(voltage_v.max()))
    used_mah = float(np.trapezoid(track.current_a, t_s)) / AS_PER_MAH
    return Discharge(cells, float(voltage_v.min()) / cells, used_mah)


def pack_remarks(
    discharges: Sequence[Discharge | None],
    capacity_mah: float | None = None,
    empty_cell_v: float = EMPTY_CELL_V,
) -> list[tuple[str, ...]]:
    """For each log, sentences on a pack that ran too low, sags, or holds less than its label."""
    return [
        (f"Its pack ran too low: {each.lowest_cell_v:.2f} V a cell under load.",)
        if each and each.lowest_cell_v < empty_cell_v
        else ()
        for each in discharges
    ]


@dataclass(frozen=True)
class Pack:
    """The aircraft's packs, as its logs showed them."""

    volts: float

    def used_mah(
        self,
        power_w: Floats,
        seconds: Floats,
        capacity_mah: float | None = None,
        start_percent: float = 100.0,
    ) -> Floats:
        """The charge used by the end of each state."""
        return np.cumsum(power_w * seconds) / self.volts / AS_PER_MAH

    def usable_mah(
        self,
        load_w: float,
        capacity_mah: float,
        reserve_percent: float,
        start_percent: float = 100.0,
        empty_cell_v: float = EMPTY_CELL_V,
        cells: int | None = None,
    ) -> float:
        """The charge until the reserve, or until `empty_cell_v` under this load if that is less."""
        return max(capacity_mah * (start_percent - reserve_percent) / 100, 0.0)


class VoltageWatch:
    """In flight: whether the voltage will last for the way back, whatever the percentage says."""

    def __init__(
        self, pack: Pack | None, cells: int | None = None, empty_cell_v: float = EMPTY_CELL_V
    ) -> None:
        self._cells, self._empty_cell_v = cells, empty_cell_v
        self._t_s, self._cell_v = -np.inf, np.inf

    def add(self, t_s: float, voltage_v: float, current_a: float) -> None:
        """One battery sample. Give them all, from before take-off."""
        if voltage_v > 0:
            self._cells = self._cells or cells_of(voltage_v)
            kept = float(np.exp((self._t_s - t_s) / _SMOOTHING_S))
            cell_v = voltage_v / self._cells
            self._t_s, self._cell_v = t_s, cell_v + (kept and kept * (self._cell_v - cell_v))

    def at_risk(self, back_s: float, back_j: float | None = None) -> str | None:
        """Why to turn home now, if the way back and the landing take this time and energy."""
        if self._cell_v < self._empty_cell_v:
            return f"the pack is at {self._cell_v:.2f} V a cell"
        return None
