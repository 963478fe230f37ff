"""The battery: its voltage under load against the charge used.

    V = cells × (open circuit(share of the charge that is left) − resistance × current)

Each discharge gives a resistance, from its changes of current, and a capacity, from how far its
open-circuit voltage fell. Packs cannot be told apart before take-off, so a flight is planned on the
weakest that has lately run empty.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, median, midpoints, moving_median, running_total
from il_fly.logs.laps.track import Track, pauses
from il_fly.units import AS_PER_MAH

EMPTY_CELL_V = 3.3
"""Under load. Below this a LiPo's voltage falls steeply, and the cell is harmed."""
# A resting cell's volts at each share of its charge, from makers' discharge curves. Above 1 is a
# high-voltage cell.
SHARES = (0.0, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
LIPO_V = (3.0, 3.5, 3.68, 3.74, 3.81, 3.88, 4.02, 4.2, 4.4)
LI_ION_V = (2.8, 3.1, 3.35, 3.48, 3.65, 3.82, 4.0, 4.2, 4.4)

_USUAL_CELLS = (1, 2, 3, 4, 6, 8, 12, 14, 18, 24)
_ODD_CELLS = (5, 7, 10, 16, 20)
_FULL_V, _HIGH_VOLTAGE_FULL_V = 4.25, 4.4
_ODD_LEAST_V = 3.6  # lower, a usual pack is likelier than an odd one
_USUAL_SAG = 0.04  # of the voltage, in a hover
_SMOOTHING_S = 3.0  # longer than a burst of throttle
_LOADED = 0.3  # of the current in flight: less is idling
_STEP_S = 5.0  # a change of current has shown most of its sag by then, through any filter
_EARLY = 0.6  # of a discharge: later, a collapse would pass for resistance
_LEAST_STEPS = 0.02  # Σ ΔI² dt over the flight's I² × _STEP_S: a 15 % step shows the resistance
_LEAST_DROP_V = 0.01  # less is the sensor's resolution
_DEEP = 0.45  # of the charge. In a shorter discharge, slow polarisation passes for lost capacity
_STRAIGHTER_V = 0.04  # half of the least by which the two curves differ in mid-discharge
_RAN_EMPTY_V = 3.4  # under load: so near empty that what it gives is measured, not guessed
_KNEE_SHARE = 0.2  # a flight that needs more does not fit, and is priced for a larger pack
_RECOVERY_V = 0.1  # the most that one pack's open-circuit voltage seems to differ between logs
_RECENT = 10  # discharges
_TELLING = 0.05  # of the label: enough charge to show whether the voltage falls
_LESS_THAN_LABEL = 0.8  # the usual end of a pack's life
_SAGS_V, _SAGS_MORE = 0.55, 1.7  # a cell, and times the other packs. Sound packs reach 0.45 and 1.4
# In flight. These are from the collapses in real logs of two aircraft.
_HISTORY_S, _LEAST_HISTORY_S = 150, 60  # a pack settles in its first minute under load
_MARGIN_S = 10.0  # to stop and turn
_KNEE_S, _KNEE_WARNS_S = 15.0, 60.0  # its time constant, and the longest warning that it gives
_KNEE_BELOW_V = 0.43  # above empty. Higher, a sound pack's curve has bends of its own
_LEAST_KNEE_V, _KNEE_SIGMAS, _KNEE_LOOK_S = 0.02, 2.5, 7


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
    """Under load, smoothed over a few seconds."""
    used_mah: float
    mean_v: float
    """The whole pack's, in flight."""
    mean_a: float
    cell_ohm: float
    """Zero if the current never changed enough to show it."""
    start_v: float
    """A cell's open-circuit voltage at the start, and so for the next two."""
    middle_v: float
    end_v: float
    from_rest: bool = True
    """False if it began under load, as a lap does."""

    @property
    def curve_v(self) -> tuple[float, ...]:
        """LiPo's, unless it is too short to tell or plainly straighter. Li-ion's claims less."""
        if self._depth(LI_ION_V) < _DEEP:
            return LI_ION_V
        bends = []
        for curve_v in (LIPO_V, LI_ION_V):
            start, end = np.interp([self.start_v, self.end_v], curve_v, SHARES)
            bends.append(abs(np.interp((start + end) / 2, SHARES, curve_v) - self.middle_v))
        return LIPO_V if bends[0] < bends[1] + _STRAIGHTER_V else LI_ION_V

    def _depth(self, curve_v: tuple[float, ...]) -> float:
        return float(-np.diff(np.interp([self.start_v, self.end_v], curve_v, SHARES))[0])

    @property
    def deep(self) -> bool:
        """Whether it went far enough to tell the capacity."""
        return self.start_v - self.end_v > _RECOVERY_V and self._depth(LI_ION_V) > _DEEP

    @property
    def capacity_mah(self) -> float | None:
        """What a full pack holds, by its voltage. None if that did not fall."""
        depth = self._depth(self.curve_v)
        fell = self.start_v - self.end_v > _LEAST_DROP_V and depth > 0 and self.used_mah > 0
        return self.used_mah / depth if fell else None

    def then(self, later: "Discharge") -> "Discharge | None":
        """Both as one, if the later goes on where this one ended, as laps of one flight do."""
        step_v = later.start_v - self.end_v
        if (
            later.from_rest
            or later.cells != self.cells
            or not (-_RECOVERY_V < step_v < min((later.start_v - later.end_v) / 2, _RECOVERY_V))
        ):
            return None
        total_mah = self.used_mah + later.used_mah
        at_mah = (self.used_mah / 2, self.used_mah, total_mah - later.used_mah / 2)
        middle_v = np.interp(total_mah / 2, at_mah, (self.middle_v, self.end_v, later.middle_v))
        return replace(
            self,
            lowest_cell_v=min(self.lowest_cell_v, later.lowest_cell_v),
            used_mah=total_mah,
            mean_v=(self.mean_v * self.used_mah + later.mean_v * later.used_mah) / total_mah,
            middle_v=float(middle_v),
            end_v=later.end_v,
        )


def discharge_of(track: Track, cells: int | None = None) -> Discharge | None:
    """None if the track has no volts and amps. For a lap, give the `cells` of its whole log."""
    t_s, current_a = track.battery_t_s, track.current_a
    if len(t_s) < 2 or track.power_only or not np.any((track.voltage_v > 0) & (current_a > 0)):
        return None
    steps_s = np.diff(t_s)
    used_mah = running_total(midpoints(current_a) * ~pauses(steps_s) * steps_s) / AS_PER_MAH
    half_width = min(round(_SMOOTHING_S / 2 / median(steps_s)), len(t_s) // 2)
    voltage_v, current_a = (moving_median(x, half_width) for x in (track.voltage_v, current_a))
    # Weighed by itself, so that time on the ground does not count.
    flying_a = float(track.current_a @ track.current_a / np.abs(track.current_a).sum())
    loaded = (current_a > _LOADED * flying_a) & (voltage_v > 0)
    if not loaded.any():
        loaded = voltage_v >= min(voltage_v.max(), _LEAST_DROP_V)
    cells = cells or cells_of(float(voltage_v.max()) * (1 + _USUAL_SAG * loaded.all()))

    cell_v = voltage_v / cells
    cell_ohm = _resistance_ohm(t_s, cell_v, current_a, used_mah, flying_a)
    open_v, last = cell_v + cell_ohm * current_a, np.flatnonzero(loaded)[-1]
    first = max(np.flatnonzero(loaded)[0] - 2 * half_width, 0)
    middle = np.abs(used_mah - used_mah[last] / 2).argmin()
    # The last seconds before touchdown are throttled down already.
    ending = loaded & (t_s > t_s[last] - _STEP_S)
    return Discharge(
        cells,
        float(cell_v[loaded].min()),
        max(float(used_mah[-1]), 0.0),
        float(voltage_v[loaded].mean()),
        float(current_a[loaded].mean()),
        cell_ohm,
        float(open_v[first]),
        float(open_v[middle]),
        float(open_v[ending].min()),
        from_rest=not loaded[0],
    )


def _resistance_ohm(
    t_s: Floats, cell_v: Floats, current_a: Floats, used_mah: Floats, flying_a: float
) -> float:
    """From ΔV = −R ΔI − k Δ(charge), over steps of a few seconds."""
    early = used_mah <= _EARLY * used_mah[-1]
    fall_v, *causes = (
        (np.interp(t_s + _STEP_S, t_s, x) - x)[early] for x in (-cell_v, current_a, used_mah)
    )
    if causes[0] @ causes[0] * median(np.diff(t_s)) < _LEAST_STEPS * flying_a**2 * _STEP_S:
        return 0.0
    return max(float(np.linalg.lstsq(np.transpose(causes), fall_v)[0][0]), 0.0)


def pack_remarks(
    discharges: Sequence[Discharge | None],
    capacity_mah: float | None = None,
    empty_cell_v: float = EMPTY_CELL_V,
) -> list[tuple[str, ...]]:
    """For each log, sentences on a pack that ran too low, sags, or holds less than its label."""
    known = [each for each in discharges if each]
    ohms = [each.cell_ohm for each in known if each.cell_ohm]
    usual_ohm = median(np.array(ohms)) if len(ohms) > 2 else math.inf
    return [
        _remarks(each, usual_ohm, capacity_mah, empty_cell_v) if each else () for each in discharges
    ]


def _remarks(
    each: Discharge, usual_ohm: float, label_mah: float | None, empty_cell_v: float
) -> tuple[str, ...]:
    remarks, sag_v = [], each.cell_ohm * each.mean_a
    if each.lowest_cell_v < empty_cell_v:
        remarks.append(
            f"Its pack ran too low: {each.lowest_cell_v:.2f} V a cell under load, below "
            f"{empty_cell_v:g} V. Land sooner, and check the pack."
        )
    more = each.cell_ohm > _SAGS_MORE * usual_ohm and sag_v > _USUAL_SAG * _FULL_V
    if more or sag_v > _SAGS_V:
        others = f", {each.cell_ohm / usual_ohm:.1f} times as much as the others" * more
        remarks.append(f"Its pack sags by {sag_v:.2f} V a cell under load{others}: worn, or cold.")
    held_mah = each.capacity_mah if each.deep else None
    if held_mah and label_mah and held_mah < _LESS_THAN_LABEL * label_mah:
        remarks.append(
            f"Its pack holds about {round(held_mah, -1):,.0f} mAh by its voltage, less than the "
            f"{label_mah:,.0f} mAh of its label."
        )
    return tuple(remarks)


@dataclass(frozen=True)
class Pack:
    """The aircraft's packs, as its logs showed them."""

    volts: float = 0.0
    """In flight. Zero if the logs held watts alone: then no charge can be told."""
    discharges: tuple[Discharge, ...] = ()
    """The most recent."""

    def after(self, discharges: Sequence[Discharge | None]) -> "Pack":
        """With these logs too, which are in the order flown."""
        recent, new = list(self.discharges), [each for each in discharges if each]
        for each in new:
            joined = recent[-1].then(each) if recent and each.used_mah else None
            recent[len(recent) - bool(joined) :] = [joined or each]
        volts = float(np.median([each.mean_v for each in new])) if new else self.volts
        return Pack(volts, tuple(recent[-_RECENT:]))

    @property
    def cells(self) -> int | None:
        """In series."""
        counts = sorted(each.cells for each in self.discharges)
        return counts[len(counts) // 2] if counts else None

    @cached_property
    def cell_ohm(self) -> float:
        """That of the planned discharge, or else the middle one."""
        if self.planned and self.planned.cell_ohm:
            return self.planned.cell_ohm
        ohms = [each.cell_ohm for each in self.discharges if each.cell_ohm]
        return float(np.median(ohms)) if ohms else 0.0

    @cached_property
    def planned(self) -> Discharge | None:
        """The deep discharge to plan on: the middle one, or a weaker one that ran empty."""

        def gives_mah(each: Discharge) -> float:
            left = np.interp(EMPTY_CELL_V + each.cell_ohm * each.mean_a, each.curve_v, SHARES)
            return (each.capacity_mah or 0.0) * (1 - float(left))

        deep = sorted((each for each in self.discharges if each.deep), key=gives_mah)
        middle = (len(deep) - 1) // 2
        weak = (each for each in deep[:middle] if each.lowest_cell_v < _RAN_EMPTY_V)
        return next(weak, deep[middle] if deep else None)

    def _curve(self, label_mah: float | None) -> tuple[tuple[float, ...], float] | None:
        """A cell's curve and the capacity; None if the voltage is best taken as constant."""
        if self.planned and self.planned.capacity_mah:
            return self.planned.curve_v, self.planned.capacity_mah
        if not (label_mah and self.discharges):
            return None
        telling = [each for each in self.discharges if each.used_mah > _TELLING * label_mah]
        level = telling and all(each.capacity_mah is None for each in telling)
        return None if level else (LIPO_V, label_mah)

    def used_mah(
        self,
        power_w: Floats,
        seconds: Floats,
        capacity_mah: float | None = None,
        start_percent: float = 100.0,
    ) -> Floats:
        """The charge used by the end of each state."""
        voltage_v = np.full(len(seconds), self.volts)
        if (curve := self._curve(capacity_mah)) and self.cells:
            for _ in range(3):  # voltage and current set each other, but weakly
                current_a = power_w / voltage_v
                spent_mah = np.cumsum(current_a * seconds) - current_a * seconds / 2
                left = start_percent / 100 - spent_mah / AS_PER_MAH / curve[1]
                left = np.maximum(left, _KNEE_SHARE)
                cell_v = np.interp(left, SHARES, curve[0]) - self.cell_ohm * current_a
                voltage_v = self.cells * np.maximum(cell_v, LIPO_V[0])
            # A curve that no log has shown must not promise more than the logs' own voltage.
            voltage_v = voltage_v if self.planned else np.minimum(voltage_v, self.volts)
        used_mah: Floats = np.cumsum(power_w * seconds / voltage_v) / AS_PER_MAH
        return used_mah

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
        usable_mah = capacity_mah * (start_percent - reserve_percent) / 100
        if (curve := self._curve(capacity_mah)) and self.cells:
            empty_v = empty_cell_v * (cells or self.cells)
            open_v = empty_v / self.cells + self.cell_ohm * load_w / empty_v
            left = float(np.interp(open_v, curve[0], SHARES))
            usable_mah = min(usable_mah, curve[1] * (start_percent / 100 - left))
        return max(usable_mah, 0.0)


class VoltageWatch:
    """In flight: whether the voltage will last for the way back, whatever the percentage says.

    The last minutes are fitted by V = V₀ − k × charge − R × current. A pack that is nearly empty
    falls below that line, by an amount that then grows exponentially: the knee.
    """

    def __init__(
        self, pack: Pack | None, cells: int | None = None, empty_cell_v: float = EMPTY_CELL_V
    ) -> None:
        self._pack, self._cells, self._empty_v = pack or Pack(), cells, empty_cell_v
        self._second: list[tuple[float, float, float]] = []
        self._rows: deque[tuple[float, float, float]] = deque(maxlen=_HISTORY_S)
        """For each second under load: a cell's volts, the amps, and the mAh used."""
        self._used_mah = self._most_a = self._first_v = 0.0
        self._trend: _Trend | None = None

    def add(self, t_s: float, voltage_v: float, current_a: float) -> None:
        """One battery sample. Give them all, from before take-off."""
        if not (voltage_v > 0 and math.isfinite(voltage_v + current_a)):
            return
        if self._second and (seconds := t_s - self._second[0][0]) >= 1:
            self._add_second(seconds, *np.mean(self._second, axis=0)[1:].tolist())
            self._second.clear()
        self._second.append((t_s, voltage_v, current_a))

    def _add_second(self, seconds: float, voltage_v: float, current_a: float) -> None:
        learned = self._pack.cells
        if not self._cells and learned and LIPO_V[0] < voltage_v / learned < LIPO_V[-1]:
            self._cells = learned
        self._cells = self._cells or cells_of(voltage_v)
        self._first_v = self._first_v or voltage_v / self._cells
        self._used_mah += current_a * seconds / AS_PER_MAH
        if current_a > 1 / _LOADED * self._most_a:  # the take-off: all before it was idling
            self._rows.clear()
        self._most_a = max(self._most_a, current_a)
        if current_a >= _LOADED / 2 * self._most_a or self._most_a <= 0:
            self._rows.append((voltage_v / self._cells, current_a, self._used_mah))
            self._trend = _Trend.of(np.array(self._rows))

    def at_risk(self, back_s: float, back_j: float | None = None) -> str | None:
        """Why to turn home now, if the way back and the landing take this time and energy."""
        if not (trend := self._trend) or not self._cells:
            return None
        state, spare_v = f"the pack is at {trend.cell_v:.2f} V a cell", trend.cell_v - self._empty_v
        if spare_v < 0:
            return f"{state}, below battery.empty_cell_v"
        ahead_s, back_a = back_s + _MARGIN_S, trend.current_a
        if back_j and back_s > 0:
            back_a = back_j / back_s / (trend.cell_v * self._cells)
        back_mah = back_a * ahead_s / AS_PER_MAH
        falling = trend.fall_v_per_mah * back_mah + trend.ohm * (back_a - trend.current_a) > spare_v
        knee = spare_v < _KNEE_BELOW_V and trend.knee_v > spare_v * math.exp(-ahead_s / _KNEE_S)
        if falling or knee:
            return f"{state} and falling, which may not last for the way back"
        # The knee shows too late for a long way back, so there the earlier packs must tell.
        planned = self._pack.planned
        if planned and planned.capacity_mah and back_s > _KNEE_WARNS_S:
            held_mah = planned.capacity_mah * np.interp(self._first_v, planned.curve_v, SHARES)
            if self._used_mah + back_mah > held_mah:
                return f"{state}, and earlier packs were empty after {held_mah:,.0f} mAh"
        return None


class _Trend(NamedTuple):
    """Of the last minutes under load."""

    cell_v: float
    current_a: float
    fall_v_per_mah: float = 0.0
    ohm: float = 0.0
    knee_v: float = 0.0
    """How far the last seconds are below the line. Zero if noise explains it."""

    @classmethod
    def of(cls, rows: Floats) -> "_Trend | None":
        if len(rows) < _SMOOTHING_S:
            return None
        cell_v, current_a, used_mah = rows.T
        now = cls(median(cell_v[-round(_SMOOTHING_S) :]), float(current_a.mean()))
        if len(rows) < _LEAST_HISTORY_S:
            return now
        # The newest fifth is left out of the line, or the knee would bend it.
        old, causes = slice(len(rows) * 4 // 5), np.column_stack([used_mah, current_a])
        causes, fall_v = causes - causes[old].mean(axis=0), cell_v[old].mean() - cell_v
        sizes = np.linalg.lstsq(causes[old], fall_v[old])[0].astype(float)
        below_v = fall_v - causes @ sizes
        knee_v = median(below_v[-_KNEE_LOOK_S:])
        plain = knee_v > max(_LEAST_KNEE_V, _KNEE_SIGMAS * float(below_v[old].std()))
        fall_v_per_mah, ohm = np.maximum(sizes, 0).tolist()
        return now._replace(fall_v_per_mah=fall_v_per_mah, ohm=ohm, knee_v=knee_v * plain)
