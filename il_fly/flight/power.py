"""Power and charge in flight."""

import math
from collections.abc import Callable

from il_fly.arrays import Vector
from il_fly.flight.link.telemetry import Packs, Reading
from il_fly.model.pack import VoltageWatch
from il_fly.planning.steered import Cost
from il_fly.units import AS_PER_MAH

PowerModel = Callable[[Vector, Vector], float]
"""Watts from velocity and acceleration, for simulators that report no current."""
_SMOOTH_S = 0.3  # of velocity, whose noise would pass for acceleration
_MEAN_S = 20.0  # of current: several gusts and turns
_FIRST_SPAN_S = 0.1  # that the first reading stands for
_LEAST_FLYING_W = 5.0  # less is a sensor's offset
_SILENT_S = 3.0  # longer than a gap that the flight rides out
_MARGIN = 1.15  # on the time still to be flown, at the present drain
_PRICED_MARGIN = 1.08  # on its predicted energy: the top of the interval, at a falling voltage
_TELLING_PERCENT = 3.0  # charge comes in whole percents, so a smaller fall says little


class Meter:
    """Follows the flight packs, and how fast they drain."""

    def __init__(
        self,
        packs: Packs,
        model: PowerModel | None,
        capacity_mah: float | None,
        battery_hz: float,
        voltage: VoltageWatch,
    ) -> None:
        self.reading = packs.total()
        """The newest usable one."""
        self.energy_j = 0.0
        self._packs, self._model, self._capacity_mah = packs, model, capacity_mah
        self._silent_s = max(_SILENT_S, 3 / battery_hz)
        self._voltage = voltage
        voltage.add(*self.reading[:3])
        self._first: Reading | None = None
        self._t_s, self._mean_a = math.nan, math.nan
        self._v_mps: Vector = (0.0, 0.0, 0.0)

    @property
    def power_w(self) -> float:
        """The newest power; NaN if there is none yet."""
        return self.reading.voltage_v * self.reading.current_a

    @property
    def silent(self) -> bool:
        """Whether usable readings have stopped."""
        return self._t_s - self.reading.t_s > self._silent_s

    @property
    def loaded(self) -> bool:
        """Whether the current is that of a vehicle in flight."""
        return not self.silent and self.power_w > _LEAST_FLYING_W

    def update(self, t_s: float, v_mps: Vector) -> None:
        """Take the newest reading, at each position sample in flight."""
        dt_s, self._t_s = 0.0 if math.isnan(self._t_s) else t_s - self._t_s, t_s
        a_mps2 = self._follow(v_mps, dt_s)
        if (reading := self._packs.total()).t_s > self.reading.t_s:
            if self._model:
                current_a = self._model(self._v_mps, a_mps2) / reading.voltage_v
                reading = reading._replace(current_a=current_a)
            if reading.current_a > 0:
                self.reading, self._first = reading, self._first or reading
                self._voltage.add(*reading[:3])
        if self._first:
            self.energy_j += self.power_w * dt_s
            self._average(dt_s / min(_MEAN_S, t_s - self._first.t_s + _FIRST_SPAN_S))

    def _follow(self, v_mps: Vector, dt_s: float) -> Vector:
        """Smooth the velocity, and give the acceleration of that."""
        vn, ve, vd = self._v_mps
        an, ae, ad = (
            (now - was) / (_SMOOTH_S + dt_s) for now, was in zip(v_mps, self._v_mps, strict=True)
        )
        self._v_mps = vn + an * dt_s, ve + ae * dt_s, vd + ad * dt_s
        return an, ae, ad

    def _average(self, share: float) -> None:
        if math.isnan(self._mean_a):
            self._mean_a = self.reading.current_a
        self._mean_a += (self.reading.current_a - self._mean_a) * min(share, 1)

    @property
    def percent_per_s(self) -> float:
        """How fast charge falls: by current and capacity, or as seen if that is faster."""
        if self._first is None:
            return 0.0
        percent_as = AS_PER_MAH / 100 * (self._capacity_mah or 0.0)
        rate = self._mean_a / percent_as if percent_as else 0.0
        fallen = self._first.percent - self.reading.percent
        # A simulator that reports no current drains by the clock, and then stops.
        if fallen >= _TELLING_PERCENT and not self._model:
            rate = max(rate, (fallen - 1) / (self.reading.t_s - self._first.t_s))
        return rate

    def percent_after(self, cost: Cost) -> float:
        """The charge that may be left after flying on; NaN if the vehicle reports none."""
        seconds = _MARGIN * cost.seconds
        if cost.joules and self._mean_a > 0:
            seconds = _PRICED_MARGIN * cost.joules / (self._mean_a * self.reading.voltage_v)
        unseen_s = _MARGIN * (self._t_s - self.reading.t_s)
        return self._packs.total().percent - self.percent_per_s * (seconds + unseen_s)

    def at_risk(self, cost: Cost) -> str | None:
        """Why the voltage may not last for that, whatever the percentage says."""
        return None if self._model else self._voltage.at_risk(cost.seconds, cost.joules or None)
