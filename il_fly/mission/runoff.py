"""Where the vehicle would end up if the computer died: it keeps its last setpoint for a while."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, norm, running_total
from il_fly.guidance.limits import fastest_within
from il_fly.mission.model import Mission
from il_fly.route.fence import breach_m
from il_fly.route.line import Line
from il_fly.route.tube import Tube

LONGEST_DEFAULT_S = 3.0
"""ArduCopter's timeout. PX4's is 1 s."""
_BRAKING_MPS2, _TILTING_S = 2.5, 0.5  # ArduCopter's default, the gentler of the two
_MAX_PATHS = 1500


@dataclass(frozen=True, eq=False)
class RunOff:
    """At the fastest speeds that the mission allows, on an autopilot with this timeout."""

    mission: Mission
    timeout_s: float = LONGEST_DEFAULT_S
    line: Line | None = None
    """The one to be flown, if it is not the drawn line."""

    @property
    def top_mps(self) -> float:
        """The fastest level speed."""
        return float(norm(self._motion[1]).max())

    @property
    def unbraked_m(self) -> float:
        """The furthest that it flies before the autopilot notices."""
        return self.top_mps * self.timeout_s

    @property
    def longest_m(self) -> float:
        """The furthest that it flies before it is at rest."""
        return self.top_mps * float(self._seconds(self.top_mps))

    @cached_property
    def paths(self) -> tuple[Floats, Floats, Floats]:
        """Straight paths that cover it all: starts and ends (north, east), and the tube's radii."""
        starts_m, v_mps, radius_m = self._motion
        ends_m = starts_m + v_mps * np.asarray(self._seconds(norm(v_mps)))[:, None]
        swept_m = running_total(norm(np.diff(ends_m, axis=0)) + norm(np.diff(starts_m, axis=0)))
        apart_m = max(float(radius_m.min()) / 2, swept_m[-1] / _MAX_PATHS)
        _, rows = np.unique(swept_m // apart_m, return_index=True)
        return starts_m[rows], ends_m[rows], radius_m[rows]

    def sentence(self, source: str) -> str:
        """The run-off in words. `source` says where the timeout comes from."""
        return (
            f"If the computer dies at {self.top_mps:.1f} m/s, the vehicle runs on for "
            f"{self.timeout_s:g} s ({source}): {self.unbraked_m:.0f} m, or about "
            f"{self.longest_m:.0f} m with braking."
        )

    def crossings(self) -> list[str]:
        """A warning for each part of the plan's fence that it would cross."""
        if not self.mission.fences:
            return []
        starts_m, ends_m, radius_m = self.paths
        # Out along each path and back to the next, which is a tube like any other.
        zigzag_m = np.pad(np.stack([starts_m, ends_m], axis=1).reshape(-1, 2), ((0, 0), (0, 1)))
        swept = Tube.through(zigzag_m, np.repeat(radius_m, 2))

        warnings = []
        for number, (fence, corners_m) in enumerate(self.mission.fences, 1):
            depth_m, at_m = breach_m(swept, corners_m, fence.radius_m, fence.inclusion)
            north_m, east_m = (np.interp(at_m, swept.axis_m, swept.ned_m[:, i]) for i in (0, 1))
            if depth_m > 0:
                warnings.append(
                    f"The run-off {'leaves' if fence.inclusion else 'enters'} geofence area "
                    f"{number} by {np.ceil(depth_m):.0f} m, at {north_m:.0f} m north and "
                    f"{east_m:.0f} m east. Lower speed.max_mps, or shorten the autopilot's timeout."
                )
        return warnings

    @cached_property
    def _motion(self) -> tuple[Floats, Floats, Floats]:
        """Level position, level velocity and radius, for a lap and an open route's way back."""
        line, limits = self.line or self.mission.line, self.mission.limits
        parts = []
        for way in [line] if line.tube.closed else [line, line.reversed()]:
            direction = np.vstack([way.direction, way.direction[-1:]])[:, :2]
            v_mps = fastest_within(way, limits.max_mps, limits)[:, None] * direction
            parts.append((way.ned_m[:, :2], v_mps, way.radius_m))
        at_m, v_mps, radius_m = map(np.concatenate, zip(*parts, strict=True))
        return at_m, v_mps, radius_m

    def _seconds(self, speed_mps: float | Floats) -> float | Floats:
        """The distance to rest is v (timeout + tilting + v / 2a)."""
        return self.timeout_s + _TILTING_S + speed_mps / (2 * _BRAKING_MPS2)
