"""Where the vehicle would end up if the computer died: it keeps its last setpoint for a while."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats, norm, running_total
from il_fly.autopilots import ARDUCOPTER, FIRMWARES, Firmware
from il_fly.guidance.limits import fastest_within
from il_fly.mission.model import Mission
from il_fly.route.airspace import Airspace, place_words, violations
from il_fly.route.line import Line

_BRAKING_MPS2, _TILTING_S = 2.5, 0.5  # ArduCopter's default, the gentler of the two
_MAX_PATHS = 1500  # enough to leave no gap on a route of some kilometres


def firmware_of(mission: Mission) -> Firmware:
    """The autopilot that its plan is for, or else ArduCopter, which runs on the longest."""
    return FIRMWARES[mission.source_plan.made_for] if mission.source_plan else ARDUCOPTER


@dataclass(frozen=True, eq=False)
class RunOff:
    """At the fastest speeds that the mission allows, on an autopilot with this timeout."""

    mission: Mission
    timeout_s: float = ARDUCOPTER.value("timeout_s")
    line: Line | None = None
    """The one to be flown, if it is not the drawn line."""
    most_mps: float | None = None
    """The most speed of the whole flight, if it is known before take-off."""

    @property
    def top_mps(self) -> float:
        """The fastest level speed."""
        return self.most_mps or float(norm(self._motion[1]).max())

    @property
    def unbraked_m(self) -> float:
        """The furthest that it flies before the autopilot notices."""
        return self.top_mps * self.timeout_s

    @property
    def longest_m(self) -> float:
        """The furthest that it flies before it is at rest."""
        return self.top_mps * float(self._seconds(self.top_mps))

    @property
    def paths(self) -> tuple[Floats, Floats, Floats]:
        """Straight paths that cover it all: starts and ends (north, east), and the tube's radii."""
        starts_m, ends_m, radius_m = self._paths
        return starts_m[:, :2], ends_m[:, :2], radius_m

    @cached_property
    def _paths(self) -> tuple[Floats, Floats, Floats]:
        starts_m, v_mps, radius_m = self._motion
        ends_m = starts_m + v_mps * np.asarray(self._seconds(norm(v_mps)))[:, None]
        swept_m = running_total(norm(np.diff(ends_m, axis=0)) + norm(np.diff(starts_m, axis=0)))
        apart_m = max(float(radius_m.min()) / 2, swept_m[-1] / _MAX_PATHS)
        _, rows = np.unique(swept_m // apart_m, return_index=True)
        return starts_m[rows], ends_m[rows], radius_m[rows]

    def sentence(self, source: str) -> str:
        """The run-off in words. `source` says where the timeout comes from."""
        return (
            f"If `run` dies at {self.top_mps:.1f} m/s, the vehicle flies on for "
            f"{self.timeout_s:g} s ({source}): {self.unbraked_m:.0f} m, or "
            f"{self.longest_m:.0f} m to rest."
        )

    def crossings(self, airspace: Airspace | None = None) -> list[str]:
        """A warning of the worst fence or zone that it would cross."""
        zones = (self.mission.airspace if airspace is None else airspace).zones
        if not zones:
            return []
        # Out along each path and back to the next, which makes one path of them all.
        starts_m, ends_m, radius_m = self._paths
        zigzag_m = np.stack([starts_m, ends_m], axis=1).reshape(-1, 3)
        found = violations(Airspace(zones), [("run-off", zigzag_m, np.repeat(radius_m, 2))])
        if not found:
            return []
        worst, more = max(found, key=lambda each: each.depth_m), len(found) - 1
        return [
            f"The run-off {worst.verb} {worst.zone} by {np.ceil(worst.depth_m):.0f} m, at "
            f"{place_words(worst.ned_m)}{f', and {more:,} more' * (more > 0)}. Lower "
            "speed.max_mps, or shorten the autopilot's timeout."
        ]

    @cached_property
    def _motion(self) -> tuple[Floats, Floats, Floats]:
        """Position, level velocity and radius, for a lap and an open route's way back."""
        line, limits = self.line or self.mission.line, self.mission.limits
        parts = []
        for way in [line] if line.tube.closed else [line, line.reversed()]:
            direction = np.vstack([way.direction, way.direction[-1:]]) * (1, 1, 0)
            v_mps = (
                fastest_within(way, self.most_mps or limits.max_mps, limits)[:, None] * direction
            )
            parts.append((way.ned_m, v_mps, way.radius_m))
        at_m, v_mps, radius_m = map(np.concatenate, zip(*parts, strict=True))
        return at_m, v_mps, radius_m

    def _seconds(self, speed_mps: float | Floats) -> float | Floats:
        """The distance to rest is v (timeout + tilting + v / 2a)."""
        return self.timeout_s + _TILTING_S + speed_mps / (2 * _BRAKING_MPS2)
