"""Power and charge in flight."""

import math
from collections.abc import Callable

from il_fly.arrays import Vector
from il_fly.flight.link.telemetry import Packs, Reading
from il_fly.units import AS_PER_MAH

PowerModel = Callable[[Vector, Vector], float]
"""Watts from velocity and acceleration, for simulators that report no current."""
_SMOOTH_S, _MEAN_S = 0.3, 20.0
_FIRST_SPAN_S = 0.1  # that the first reading stands for
_LEAST_FLYING_W = 5.0  # less is a sensor's offset
_SILENT_S = 3.0
_MARGIN = 1.15  # on all that is still to be flown
_TELLING_PERCENT = 3.0  # charge comes in whole percents, so a smaller fall says little


class Meter:
    """Follows the flight packs, and how fast they drain."""

    def __init__(
        self, packs: Packs, model: PowerModel | None, capacity_mah: float | None, battery_hz: float
    ) -> None:
        self.reading = packs.total()
        """The newest usable one."""
        self.energy_j = 0.0
        self._packs, self._model, self._capacity_mah = packs, model, capacity_mah
        self._silent_s = max(_SILENT_S, 3 / battery_hz)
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
            rate = max(rate, (fallen - 0.5) / (self.reading.t_s - self._first.t_s))
        return rate

    def percent_after(self, seconds: float, joules: float = 0.0) -> float:
        """The charge that will be left after flying on; NaN if the vehicle reports none.

        That is at the present drain, unless the energy that it is expected to take means more.
        """
        if joules and self._mean_a > 0:
            seconds = max(seconds, joules / (self._mean_a * self.reading.voltage_v))
        unseen_s = self._t_s - self.reading.t_s
        return self._packs.total().percent - _MARGIN * self.percent_per_s * (seconds + unseen_s)
