"""Merges a profile into the few speed settings of an autopilot's own mission.

There a speed is a ceiling: the autopilot makes its own ramps and slows for its own turns. So
each stretch gets the ceiling under which the flight comes closest to v*.
"""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, cheapest_path
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile

_CELL_M = 20.0
_MAX_CELLS = 6000
_LEVELS = 120
_WORTH = 0.001  # of the lap's energy: what a change of speed must save
_WAYPOINT_PRICE = 3.0  # a change in mid-leg needs a waypoint too, and must save this much more


@dataclass(frozen=True, eq=False)
class Merged:
    """Speed settings along the tube's legs."""

    from_m: Floats
    speed_mps: Floats
    flown_mps: Floats
    """The speed that they should give at each path point."""


def merge_profile(profile: Profile, limits: Limits, most: int, split_legs: bool = True) -> Merged:
    """At most `most` settings, each starting at a waypoint or, if allowed, in mid-leg."""
    line, v_mps = profile.line, profile.v_mps
    starts_m, at_waypoint = _cells(line.tube.axis_m, split_legs)
    cell = np.searchsorted(starts_m, line.axis_m, side="right") - 1
    levels_mps = np.unique(
        np.floor(np.linspace(limits.min_mps, v_mps.max(), _LEVELS) * 10 + 0.01) / 10
    )
    levels_mps = np.clip(levels_mps, limits.min_mps, limits.max_mps)
    top_mps = fastest_within(line, limits.max_mps, limits)
    seconds = np.gradient(line.l_m) / v_mps
    # On a ramp v* says how hard to accelerate, which a ceiling cannot: only too low a one hurts.
    level = np.abs(np.gradient(v_mps**2 / 2, line.l_m)) < 0.1 * limits.accel_mps2
    loss = np.empty((len(starts_m), len(levels_mps)))
    for k, level_mps in enumerate(levels_mps):
        off = np.minimum(top_mps, level_mps) / v_mps - 1
        # v* is often held down by a limit, so going over it is the worse error.
        harm = np.where(
            off > 0, np.where(level, 0.3 * off + 4 * off**2, 0.01 * off), 1.5 * off**2 - 0.2 * off
        )
        loss[:, k] = np.bincount(cell, harm * seconds / seconds.sum(), len(starts_m))
    price = _WORTH * np.where(at_waypoint, 1.0, _WAYPOINT_PRICE) * min(1.0, 1e3 / line.length_m)
    while np.count_nonzero(np.diff(chosen := cheapest_path(loss, price))) >= most:
        price *= 1.6
    changes = np.flatnonzero(np.diff(chosen, prepend=-1))
    flown_mps = fastest_within(line, levels_mps[chosen][cell], limits)
    return Merged(starts_m[changes], levels_mps[chosen[changes]], flown_mps)


def _cells(waypoints_m: Floats, split_legs: bool) -> tuple[Floats, np.ndarray]:
    """Where a setting may start, and whether that is at a waypoint."""
    legs_m = np.diff(waypoints_m)
    counts = (
        np.maximum(legs_m // _CELL_M, 1).astype(int) if split_legs else np.ones(len(legs_m), int)
    )
    leg = np.repeat(np.arange(len(legs_m)), counts)
    part = np.arange(len(leg)) - np.repeat(np.cumsum(counts) - counts, counts)
    some = slice(None, None, len(leg) // _MAX_CELLS + 1)
    return (waypoints_m[leg] + legs_m[leg] * part / counts[leg])[some], (part == 0)[some]
