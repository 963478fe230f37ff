"""What `check` and `init` say of a mission."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from il_fly.guidance.limits import fastest_within, turn_cap_mps
from il_fly.guidance.profile import Profile
from il_fly.mission.intent import duty_remarks, flown_m, plan_remarks, wait_s
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff, firmware_of
from il_fly.model.conditions import Wind
from il_fly.model.motion import Segments

if TYPE_CHECKING:
    from il_fly.planning.flight import PhaseCost

_NARROW_M = 1.5  # about what GPS error and a gust take together


@dataclass(frozen=True)
class Checked:
    """A valid mission, described."""

    name: str
    length_m: float
    """Along the straight legs."""
    points: int
    closed: bool
    height_m: tuple[float, float]
    radius_m: tuple[float, float]
    first_lap_s: float
    fastest_lap_s: float
    slowest_turn_mps: float
    remarks: tuple[str, ...]
    run_off_m: float = 0.0
    """How far the vehicle may fly before it is at rest, if the computer dies at top speed."""
    run_off: str = ""
    """The same in words."""
    flown_m: float | None = None
    """A plan's ground distance from home to its end. None with no plan, or an endless one."""
    wait_s: float = 0.0
    """The waits of one lap, which its times include."""
    predicted_energy_j: float | None = None
    """One lap at the best speeds that the mission allows. It and the rest need an aircraft."""
    predicted_low_j: float | None = None
    predicted_high_j: float | None = None
    predicted_duration_s: float | None = None
    predicted_top_mps: float | None = None
    predicted_mah: float | None = None
    laps_per_battery: int | None = None
    """Whole laps that surely fit, with the take-off, the way out and back, and the landing."""
    power_source: str | None = None
    wind_mps: Wind | None = None
    """The wind predicted for; None if it is for winds as strong as before, from any side."""
    flight_energy_j: float | None = None
    """The whole flight, from arming to touchdown."""
    flight_low_j: float | None = None
    flight_high_j: float | None = None
    flight_duration_s: float | None = None
    fits: bool | None = None
    """Whether the top of its interval leaves the reserve. None with no capacity."""
    landing_percent: float | None = None
    clearance_m: float | None = None
    """The least distance from the line to a zone. None with no zone."""
    detour_m: float = 0.0
    """The length that detours add to a lap."""
    flight: str = ""
    """Which flight is predicted, in words."""
    flight_mah: float | None = None
    answer: tuple[str, ...] = ()
    """Whether it fits; then where to turn back, or the winds that would undo it."""
    phases: tuple["PhaseCost", ...] = ()
    wind_limit_mps: int | None = None
    """The least wind in which it no longer fits. None if it fits in all that it can fly in."""


def describe(mission: Mission, remarks: tuple[str, ...]) -> Checked:
    """A mission's figures, and what deserves a second look."""
    line, limits = mission.line, mission.limits
    tube, segments = line.tube, Segments(line)
    height_m = -tube.ned_m[:, 2]
    if np.any(height_m <= tube.radius_m):
        remarks += ("The tube reaches down to the height of take-off.",)
    if tube.radius_m.min() < _NARROW_M and mission.path.frame == "global":
        remarks += (
            f"A radius under {_NARROW_M:g} m leaves little room for gusts and position error.",
        )
    firmware = firmware_of(mission)
    run_off, waits_s = RunOff(mission, firmware.value("timeout_s")), wait_s(mission)
    fastest_mps = fastest_within(line, limits.max_mps, limits)
    first_mps = Profile.steady(line, limits.start_mps, limits).v_mps
    return Checked(
        name=mission.name,
        length_m=tube.length_m,
        points=len(mission.path.points),
        closed=tube.closed,
        height_m=(float(height_m.min()), float(height_m.max())),
        radius_m=(float(tube.radius_m.min()), float(tube.radius_m.max())),
        first_lap_s=float(segments.flying(first_mps)[1].sum()) + waits_s,
        fastest_lap_s=float(segments.flying(fastest_mps)[1].sum()) + waits_s,
        slowest_turn_mps=min(float(turn_cap_mps(line, limits.accel_mps2).min()), limits.max_mps),
        remarks=(*remarks, *duty_remarks(mission), *plan_remarks(mission), *run_off.crossings()),
        run_off_m=run_off.longest_m,
        run_off=run_off.sentence(f"{firmware.name}'s default"),
        flown_m=flown_m(mission),
        wait_s=waits_s,
        clearance_m=mission.clearance_m,
        detour_m=mission.detour_m,
    )
