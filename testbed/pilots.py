"""Flights as pilots and autopilots fly them: off the drawn line in every usual way."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, interp_rows, moving_mean, norm, running_total
from il_fly.logs.laps.track import Track

_CLIMB_MPS = 2.0
_STEP_S = 0.2


@dataclass(frozen=True)
class Pilot:
    """Takes off below the first point, flies through the rest, and lands below the last."""

    seed: int = 0
    speed_mps: float = 6.0
    blend_s: float = 1.0
    """How long before a corner the turn begins."""
    miss_m: float = 0.0
    """How far from each point the pilot may aim."""
    offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    jitter_m: float = 0.03

    def fly(self, ned_m: ArrayLike) -> Track:
        """The whole flight at 5 Hz, on invented power with 3 % noise."""
        random = np.random.default_rng(self.seed)
        aims_m = np.array(ned_m, float) + self.offset_m
        aims_m[:, :2] += random.uniform(-1, 1, (len(aims_m), 2)) * self.miss_m / np.sqrt(2)
        # A repeated point is a wait, which keeps the climb and the descent out of the first turn.
        start_m, end_m = aims_m[0], aims_m[-1]
        ground = np.array([1, 1, 0])
        points_m = np.vstack(
            [*[start_m * ground] * 2, start_m, aims_m, end_m, *[end_m * ground] * 2]
        )
        legs_m = np.diff(points_m, axis=0)
        legs_s = np.maximum(norm(legs_m[:, :2]) / self.speed_mps, np.abs(legs_m[:, 2]) / _CLIMB_MPS)
        times_s = running_total(np.where(legs_s > 0, legs_s, 2 * self.blend_s + 2))
        t_s = np.arange(0, times_s[-1], _STEP_S)
        flown_m = self._blended(interp_rows(t_s, times_s, points_m))
        v_mps = np.gradient(flown_m, t_s, axis=0)
        watts = np.where(flown_m[:, 2] < -0.1, 200 + 0.05 * norm(v_mps) ** 3, 8)
        current_a = watts / 16 * random.normal(1, 0.03, len(t_s))
        flown_m += random.normal(0, self.jitter_m, flown_m.shape)
        return Track(t_s, flown_m, v_mps, t_s, np.full(len(t_s), 16.0), current_a)

    def _blended(self, ned_m: Floats) -> Floats:
        reach = round(self.blend_s / _STEP_S)
        return np.column_stack([moving_mean(column, reach) for column in ned_m.T])


def random_route_m(random: np.random.Generator) -> Floats:
    """Two to eight points, 60 to 200 m apart, with turns of any angle and gentle slopes."""
    count = random.integers(1, 8)
    angles, lengths_m = random.uniform(0, 2 * np.pi, count), random.uniform(60, 200, count)
    legs_m = np.column_stack(
        [lengths_m * np.cos(angles), lengths_m * np.sin(angles), random.uniform(-3, 3, count)]
    )
    route_m: Floats = np.vstack([np.zeros(3), legs_m]).cumsum(axis=0) - (0, 0, 35)
    return route_m
