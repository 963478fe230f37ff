"""Flights as pilots and autopilots fly them: off the drawn line in every usual way."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, interp_rows, moving_mean, norm, running_total
from il_fly.logs.columns import NEEDED
from il_fly.logs.laps.track import Track
from il_fly.sim.airframes import AIRFRAMES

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


def by_hand(seed, top_mps=15, airframe=AIRFRAMES["quad"], seconds=150, volts=16) -> Track:
    """Never steady and on no route, with ten seconds of idling on the ground at each end."""
    random, t_s = np.random.default_rng(seed), np.arange(0, seconds, 0.2)
    up = np.clip((np.minimum(t_s, seconds - t_s) - 10) / 8, 0, 1)
    speed = top_mps * up**4 * (0.5 + 0.5 * np.sin(t_s / 4.3 + seed) * np.cos(t_s / 31)) ** 0.7
    course = seed + t_s / 9 + np.sin(t_s / 5)
    v_mps = np.column_stack(
        [speed * np.cos(course), speed * np.sin(course), np.gradient(-15 * up, t_s)]
    )
    flying_w = airframe.power_w(v_mps.T, np.gradient(v_mps, t_s, axis=0).T)
    power_w = np.where(up > 0, flying_w, 20) * random.normal(1, 0.04, len(t_s))
    voltage_v = volts - t_s / 500
    return Track(t_s, v_mps.cumsum(axis=0) * 0.2, v_mps, t_s, voltage_v, power_w / voltage_v)


def save(path: Path, track: Track, start_s: float = 0) -> None:
    """As a CSV log."""
    path.parent.mkdir(exist_ok=True)
    rows = [track.t_s + start_s, track.ned_m, track.v_mps, track.voltage_v, track.current_a]
    np.savetxt(path, np.column_stack(rows), "%.3f", ",", header=",".join(NEEDED), comments="")
