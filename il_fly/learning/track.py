"""What a vehicle reported: all that the learner ever sees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, norm


@dataclass(frozen=True, eq=False)
class Commands:
    """What il-fly asked for at each position sample."""

    v_star_mps: Floats
    pace_mps: Floats
    v_mps: Floats
    """The velocity setpoint: north, east."""
    a_mps2: Floats
    """The acceleration fed forward: north, east."""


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

    @cached_property
    def power_w(self) -> Floats:
        """Volts times amps at each battery sample."""
        return self.voltage_v * self.current_a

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
            slice(np.searchsorted(t_s, start_s), np.searchsorted(t_s, end_s, side="right"))
            for t_s in (self.t_s, self.battery_t_s)
        )
        asked = self.commands
        return Track(
            self.t_s[rows],
            self.ned_m[rows],
            self.v_mps[rows],
            self.battery_t_s[cells],
            self.voltage_v[cells],
            self.current_a[cells],
            asked and Commands(*(values[rows] for values in vars(asked).values())),
        )
