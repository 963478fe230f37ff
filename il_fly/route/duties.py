"""What a route asks of the vehicle besides following it."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Duties:
    """One value for each leg of a tube, but for `wait_s`, which has one for each vertex."""

    limit_mps: Floats
    """The most ground speed; infinite where there is no limit."""
    heading_rad: Floats
    """Where the nose must point; NaN where it follows the path."""
    working: Bools
    """Whether a camera or payload works, so that the line must keep to the drawn leg."""
    wait_s: Floats

    @classmethod
    def none(cls, legs: int) -> "Duties":
        """A route that is only to be flown."""
        return cls(
            np.full(legs, np.inf), np.full(legs, np.nan), np.zeros(legs, bool), np.zeros(legs + 1)
        )

    def merged(self, first: Ints) -> "Duties":
        """For the route in which each run of repeated points is one, given where the runs begin."""
        legs = first[1:] - 1
        return Duties(
            self.limit_mps[legs],
            self.heading_rad[legs],
            self.working[legs],
            np.add.reduceat(self.wait_s, first),
        )

    def reversed(self) -> "Duties":
        """For the same route, from its end to its start."""
        return Duties(*(values[::-1] for values in vars(self).values()))
