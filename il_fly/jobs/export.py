"""`export`: the route with its learned speeds, as a mission that the autopilot flies alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from il_fly.errors import InputError
from il_fly.files.atomic import write_atomically
from il_fly.jobs.study import folder_mission, study
from il_fly.learning.motion import Segments
from il_fly.logbook.folder import Folder
from il_fly.logbook.laps import log_files
from il_fly.logbook.profiles import read_profile
from il_fly.mission import weaving
from il_fly.mission.model import Autopilot
from il_fly.planning.merging import merge_profile
from il_fly.plans.commands import CHANGE_SPEED
from il_fly.plans.formats.qgc import plan_text
from il_fly.plans.formats.wpl import wpl_text

MAX_ITEMS = 500
_WRITERS = {".plan": plan_text, ".waypoints": wpl_text}
_DEFAULT_LIMITS = {
    "px4": (12.0, "PX4's default MPC_XY_VEL_MAX"),
    "ardupilot": (10.0, "ArduCopter's default WPNAV_SPEED"),
}


@dataclass(frozen=True)
class Exported:
    """What `export` wrote."""

    file: Path
    autopilot: str
    items: int
    speed_changes: int
    speed_mps: tuple[float, float]
    merging_cost_percent: float | None
    """Predicted energy above the profile's; None if no lap is there to predict from."""
    power_source: str | None
    warnings: tuple[str, ...]


def export(
    logs: Path | str,
    output: Path | str,
    *,
    autopilot: Autopilot | None = None,
    max_items: int = MAX_ITEMS,
) -> Exported:
    """Write the newest profile, without its probe, as `.plan` or `.waypoints`."""
    folder, target = Folder(Path(logs)), Path(output)
    if (suffix := target.suffix.lower()) not in _WRITERS:
        raise InputError(f"{target}: the name must end in .plan or .waypoints.")
    if autopilot not in (None, *get_args(Autopilot)):
        raise InputError(f"--autopilot is {autopilot!r}. Give px4 or ardupilot.")
    mission = folder_mission(folder)
    if not (profiles := list(folder.profiles().values())):
        raise InputError(f"{folder.path}: there is no profile yet. Run `il-fly learn` first.")
    if (origin := mission.path.origin) is None:
        raise InputError(f"{folder.mission}: path.origin is missing. Give latitude and longitude.")
    stored = read_profile(profiles[-1], mission.line)
    profile = stored.profile.within(mission.limits)
    found = study(folder, mission) if log_files(folder) else None
    own = weaving.own_plan(mission, origin)
    plan = own or weaving.plain_plan(mission, origin)
    flown_by = found.logbook.autopilot if found else None
    autopilot = (
        autopilot or flown_by or plan.autopilot or ("px4" if suffix == ".plan" else "ardupilot")
    )

    most = max(max_items, 1)
    while True:
        merged = merge_profile(profile, mission.limits, most, weaving.can_split(plan))
        woven = weaving.with_speeds(plan, mission, merged.from_m, merged.speed_mps, autopilot)
        if (over := len(woven.items) - max_items) <= 0:
            break
        if len(merged.from_m) == 1:
            raise InputError(
                f"The route and one speed already take {len(woven.items)} items, and --max-items "
                f"is {max_items}. Raise it, or use fewer points."
            )
        most = max(len(merged.from_m) - (over + 1) // 2, 1)
    write_atomically(target, _WRITERS[suffix](woven.typed(origin, mission.path.takeoff_amsl_m)))

    cost_percent = None
    if found and found.lesson:
        segments, power = Segments(mission.line), found.lesson.knowledge.power
        ratio = segments.energy_j(power, merged.flown_mps) / segments.energy_j(power, profile.v_mps)
        cost_percent = 100 * (ratio - 1)
    top_mps, (limit_mps, limit) = float(merged.speed_mps.max()), _DEFAULT_LIMITS[autopilot]
    warnings = {
        f"Speeds reach {top_mps:g} m/s, above {limit} of {limit_mps:g} m/s. The vehicle may fly "
        "slower without saying so.": top_mps > limit_mps,
        f"These speeds were learned from {stored.power_source} power, and may not suit a real "
        "aircraft.": stored.power_source in ("simulated", "modelled"),
        "The points no longer match the plan that they came from, so its other items are not "
        "included.": bool(mission.plan and mission.plan.items and not own),
        "The route is open, so the mission ends in a hover at its last point. Add the landing or "
        "the way back.": not own and not mission.shape.closed,
        "A .waypoints file cannot hold the plan's geofence and rally points.": suffix != ".plan"
        and bool(plan.fences or plan.rally),
    }
    return Exported(
        file=target,
        autopilot=autopilot,
        items=len(woven.items),
        speed_changes=sum(item[0] == CHANGE_SPEED for item in woven.items),
        speed_mps=(float(merged.speed_mps.min()), top_mps),
        merging_cost_percent=cost_percent,
        power_source=stored.power_source,
        warnings=tuple(text for text, applies in warnings.items() if applies),
    )
