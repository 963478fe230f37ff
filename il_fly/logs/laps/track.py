"""What a vehicle reported: all that the learner ever sees."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, interp_rows, median, midpoints, norm

ACCEL_SPAN_S = 0.8
"""Acceleration is the change of velocity over this long, since over less it is mostly noise."""
GAP_S = 3.0
"""Samples further apart than this have a gap between them. Real logs pause for up to 2 s."""
MAX_MISSING = 0.3
"""The share of the time that gaps may cover. Beyond it, the energy is mostly a guess."""
_BRIDGED_S = (
    20.0,
    300.0,
)  # no pack is changed within the first, and a whole flight fits in the second
_CLEAR_M = (0.2, 2.0)  # motion capture is good to the first, and a barometer to the second
_LIFTING = 3.0  # times the idle power: a hover takes ten times or more
_IDLE_PERCENTILE = 10  # of the power near the ground, some of which is the climb's
_CREEPING_MPS = 0.25  # above the noise of a velocity at rest, and half the slowest flight


@dataclass(frozen=True, eq=False)
class Commands:
    """What il-fly asked for at each position sample."""

    v_star_mps: Floats
    plan_mps: Floats
    """v* with the probe."""
    v_mps: Floats
    """The velocity setpoint: north, east."""
    a_mps2: Floats
    """The acceleration fed forward: north, east."""
    line_m: Floats | None = None
    """The point of its line at which the vehicle should have been: north, east."""

    def only(self, rows: slice | Ints | Bools) -> "Commands":
        """Only these samples."""
        return replace(self, **{key: v[rows] for key, v in vars(self).items() if v is not None})


@dataclass(frozen=True, eq=False)
class Track:
    """Motion and power on one clock, each at its own rate.

    Times rise strictly and every value is finite. Vectors are north, east, down in the mission's
    frame. Battery samples of unknown value are left out, so there may be none.
    """

    t_s: Floats
    ned_m: Floats
    v_mps: Floats
    battery_t_s: Floats
    voltage_v: Floats
    current_a: Floats
    commands: Commands | None = None
    attitude_rad: Floats | None = None
    """Roll, pitch and yaw at each position, if the log has them. NaN where they are unknown."""
    power_only: bool = False
    """Whether only watts were logged. They stand in `current_a`, at 1 V."""

    @cached_property
    def power_w(self) -> Floats:
        """Volts times amps at each battery sample."""
        return self.voltage_v * self.current_a

    @cached_property
    def a_mps2(self) -> Floats:
        """Acceleration at each position."""
        t_s, v_mps = self.t_s, self.v_mps
        before, after = (interp_rows(t_s + side * ACCEL_SPAN_S / 2, t_s, v_mps) for side in (-1, 1))
        return (after - before) / ACCEL_SPAN_S

    @cached_property
    def aloft(self) -> Bools:
        """Whether each position is clear of the ground: by 2 m, or by half a low flight's height.

        A route may run downhill, so far below the take-off point counts too.
        """
        height_m = np.abs(self.ned_m[:, 2])
        least_m, most_m = _CLEAR_M
        speed_mps, usual_m = norm(self.v_mps[:, :2]), height_m.max(initial=0)
        if (going := speed_mps > _CREEPING_MPS).any():  # half of the way is flown above this
            usual_m = np.quantile(height_m, 0.5, weights=going * speed_mps, method="inverted_cdf")
        clear_m = np.clip(usual_m / 2, least_m, most_m)
        if clear_m < most_m and not self._flies(height_m > clear_m):
            clear_m = most_m
        clear: Bools = height_m > clear_m
        return clear

    def _flies(self, raised: Bools) -> bool:
        """Whether a small rise is flight, and not a barometer's drift: it takes power or moves."""
        if not raised.any() or self.commands is not None:
            return True
        if len(self.power_w) and not raised.all():
            power_w = np.interp(self.t_s, self.battery_t_s, self.power_w)
            idle_w = float(np.percentile(power_w[~raised], _IDLE_PERCENTILE))
            if median(power_w[raised]) > _LIFTING * idle_w > 0:
                return True
        return median(norm(self.v_mps[raised, :2])) > _CREEPING_MPS

    @property
    def duration_s(self) -> float:
        """From the first position to the last."""
        return float(self.t_s[-1] - self.t_s[0]) if len(self.t_s) else 0.0

    @property
    def distance_m(self) -> float:
        """Horizontal distance flown."""
        return float(norm(np.diff(self.ned_m[:, :2], axis=0)).sum())

    def between(self, start_s: float, end_s: float) -> "Track":
        """The part from `start_s` to `end_s`."""
        rows, cells = (
            slice(t_s.searchsorted(start_s), t_s.searchsorted(end_s, side="right"))
            for t_s in (self.t_s, self.battery_t_s)
        )
        return self.with_motion(rows).with_battery(cells)

    def with_motion(self, rows: slice | Ints | Bools) -> "Track":
        """Only these position samples."""
        return replace(
            self,
            t_s=self.t_s[rows],
            ned_m=self.ned_m[rows],
            v_mps=self.v_mps[rows],
            commands=self.commands and self.commands.only(rows),
            attitude_rad=None if self.attitude_rad is None else self.attitude_rad[rows],
        )

    def with_battery(self, cells: slice | Ints | Bools) -> "Track":
        """Only these battery samples."""
        return replace(
            self,
            battery_t_s=self.battery_t_s[cells],
            voltage_v=self.voltage_v[cells],
            current_a=self.current_a[cells],
        )

    def thinned(self, step_s: float) -> "Track":
        """About one position for each `step_s`, and the last."""
        steps, keep = (
            (self.t_s - self.t_s[0] + 1e-3 * step_s) // step_s,
            np.ones(len(self.t_s), bool),
        )
        keep[1:-1] = steps[1:-1] > steps[:-2]
        return self.with_motion(keep.nonzero()[0])

    def integral(self, values: Floats) -> float:
        """The time integral of battery samples over the track. Gaps are bridged."""
        t_s = np.concatenate((self.t_s[:1], self.battery_t_s, self.t_s[-1:]))
        return float(np.trapezoid(np.concatenate((values[:1], values, values[-1:])), t_s))

    def total(self, values: Floats) -> float:
        """The time integral of battery samples over a whole log, less its `pauses`."""
        steps_s = np.diff(self.battery_t_s)
        return float(midpoints(values) @ np.where(pauses(steps_s), 0.0, steps_s))


def pauses(steps_s: Floats) -> Bools:
    """The steps between samples that are too long to bridge: the vehicle may have been off."""
    least_s, most_s = _BRIDGED_S
    paused: Bools = steps_s > np.clip(
        MAX_MISSING * steps_s[steps_s <= least_s].sum(), least_s, most_s
    )
    return paused
