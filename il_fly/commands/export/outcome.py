"""What an export did, in figures and in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from il_fly.exporting.choice import PlanChoice, Written
from il_fly.exporting.draft import FIXED
from il_fly.exporting.search import UPRIGHT
from il_fly.files.numbers import span
from il_fly.waypoints.items import ChangeSpeed, Waypoint


@dataclass(frozen=True)
class Exported:
    """What `export` wrote. `mission_` figures are its whole flight, and `before_` the plan's."""

    file: Path
    autopilot: str
    items: int
    speed_changes: int
    speed_mps: tuple[float, float]
    merging_cost_percent: float | None
    """A lap's predicted energy above the newest profile's; None if there is no profile."""
    power_source: str | None
    warnings: tuple[str, ...]
    predicted_energy_j: float = 0.0
    """One lap of the route, as this autopilot will fly it."""
    predicted_duration_s: float = 0.0
    mission_energy_j: float = 0.0
    mission_low_j: float = 0.0
    mission_high_j: float = 0.0
    mission_duration_s: float = 0.0
    before_energy_j: float = 0.0
    before_low_j: float = 0.0
    before_high_j: float = 0.0
    before_duration_s: float = 0.0
    before_items: int = 0
    before_speed_mps: tuple[float, float] = (0.0, 0.0)
    from_plan: bool = False
    """If not, `before_` is the bare route at the speed of its logs, or at `speed.start_mps`."""
    saves: bool = False
    """Whether a saving is predicted. If not, no speed was changed but to keep a limit."""
    changes: tuple[str, ...] = ()
    wind_mps: tuple[float, float] = (0.0, 0.0)


def speed_span_mps(written: Written) -> tuple[float, float]:
    """The least and the most speed in force on the legs that a mission can set."""
    course, setting = written.rehearsal.course, written.rehearsal.draft.setting
    moving = (setting != FIXED) & (np.abs(course.direction[:, :2]).max(axis=1) > UPRIGHT)
    speed_mps = course.speed_mps[moving if moving.any() else setting == setting.max()]
    return float(speed_mps.min()), float(speed_mps.max())


def speed_changes(written: Written) -> int:
    """How many items set the speed."""
    return sum(isinstance(item, ChangeSpeed) for item in written.itinerary.plan.items)


def changes(choice: PlanChoice) -> Iterator[str]:
    """What differs between the two plans."""
    before, after = choice.before, choice.after
    was, now = (
        [item for item in one.itinerary.plan.items if isinstance(item, Waypoint)]
        for one in (before, after)
    )
    if _speeds(before) != _speeds(after):
        yield f"Speeds: {span(speed_span_mps(after))} m/s, from {span(speed_span_mps(before))}."
    places = {item.params[4:] for item in was}
    added = sum(item.params[4:] not in places for item in now)
    if dropped := len(was) + added - len(now):
        yield f"Left out, since the path stays in the tube without: {_waypoints(dropped)}."
    if added:
        yield f"Added, to slow down before a leg with a limit: {_waypoints(added)}."
    unchanged = set(was)
    radii_m = [item.radius_m for item in now if item.radius_m and item not in unchanged]
    if radii_m:
        yield (
            f"Wider acceptance radii, of {span((min(radii_m), max(radii_m)))} m: "
            f"{_waypoints(len(radii_m))}."
        )


def _speeds(written: Written) -> list[float]:
    """The speeds in force, one for each stretch."""
    speed_mps = written.rehearsal.course.speed_mps[written.rehearsal.draft.setting != FIXED]
    return list(speed_mps[np.diff(speed_mps, prepend=0) != 0])


def _waypoints(count: int) -> str:
    return f"{count:,} waypoint{'s' * (count > 1)}"
