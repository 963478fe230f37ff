"""What a simulator says really happened."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from il_fly.arrays import Floats, Vector


class State(NamedTuple):
    """One moment. Positions are north and east of the origin, and down from the ground."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    estimate_m: Vector
    """Where the autopilot believes that it is."""
    power_w: float
    mode: str
    """One of the simulator's `modes`, or the number of another."""
    armed: bool
    item: int
    """The mission item being flown."""


@dataclass(frozen=True, eq=False)
class TrueTrack:
    """The fields of `State`, with a row for each moment, at 20 Hz."""

    t_s: Floats
    ned_m: Floats
    v_mps: Floats
    estimate_m: Floats
    power_w: Floats
    mode: NDArray[np.str_]
    armed: NDArray[np.bool_]
    item: NDArray[np.int_]

    @classmethod
    def of(cls, states: Sequence[State]) -> "TrueTrack":
        """The track through these states."""
        return cls(*map(np.array, zip(*states, strict=True)))

    def where(self, chosen: NDArray[np.bool_]) -> "TrueTrack":
        """The chosen rows."""
        return TrueTrack(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def between(self, from_s: float, to_s: float) -> "TrueTrack":
        """The rows of a span of the vehicle's clock, which is also that of il-fly's lap logs."""
        return self.where((self.t_s >= from_s) & (self.t_s <= to_s))

    @property
    def duration_s(self) -> float:
        """From the first row to the last."""
        return float(self.t_s[-1] - self.t_s[0])

    @property
    def energy_j(self) -> float:
        """Simulated by ArduCopter, and modelled on PX4."""
        return float(np.trapezoid(self.power_w, self.t_s))


def distance_m(ned_m: Floats, corners_m: ArrayLike) -> Floats:
    """Each position's distance from the straight legs through the corners."""
    corners = np.asarray(corners_m, float)
    nearest_m = np.full(len(ned_m), np.inf)
    for start, leg in zip(corners, np.diff(corners, axis=0), strict=False):
        share = np.clip((ned_m - start) @ leg / max(leg @ leg, 1e-12), 0, 1)
        apart_m = np.linalg.norm(ned_m - start - share[:, None] * leg, axis=1)
        nearest_m = np.minimum(nearest_m, apart_m)
    return nearest_m
