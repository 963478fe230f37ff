"""What `run` settles from files: each lap's profile and number, and the replanner for it.

`open_folder`, `learn_lap` and `replan` are the worker's jobs. They are slow.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.commands.fitting import FittedFolder, fit_folder, folder_mission
from il_fly.commands.learn import knows_other_routes, write_up
from il_fly.errors import InputError
from il_fly.flight.events import Check
from il_fly.flight.homing import Homing
from il_fly.flight.orders import LapOrder, Today
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.folder_rules import ELSEWHERE
from il_fly.logs.laps.track import Track
from il_fly.logs.logbook import log_files
from il_fly.logs.note import read_note
from il_fly.logs.profiles import read_profile
from il_fly.mission.model import Mission
from il_fly.planning.line.checker import fit_to_fly
from il_fly.planning.replanner import Replanner
from il_fly.planning.unflown import first_profile
from il_fly.route.line import Line

_SLOWED_MPS = 0.1
_STARTING_SPEED = "the starting speed"


@dataclass(frozen=True)
class Task:
    """What the user asked for."""

    mission: Mission
    folder: Folder
    laps: int
    profile: Path | None = None
    aircraft: Path | None = None
    wind: str | None = None
    non_stop: bool = False
    system: int | None = None

    @cached_property
    def drawn(self) -> Line:
        """The drawn line, as a loop if the laps do not stop."""
        return (
            Line.inside(self.mission.line.tube, loop=True) if self.non_stop else self.mission.line
        )

    def after_first(self) -> "Task":
        """A profile that the user named is for the first lap alone."""
        return replace(self, profile=None)


@dataclass(frozen=True)
class Briefing:
    """The next lap, before the vehicle is known."""

    lap: LapOrder
    speeds: str
    """Where they come from, in words."""
    chosen: bool = False
    """Whether the user named that source."""
    learned_from: str | None = None
    slowed: bool = False

    def for_vehicle(self, power_source: str) -> LapOrder:
        """The lap for a vehicle with this source of power."""
        if self.learned_from in (None, power_source):
            return self.lap
        if not self.chosen:
            raise InputError(
                f"{self.speeds} was learned from {self.learned_from} power, and this "
                f"vehicle's is {power_source}. {ELSEWHERE} Add --profile to start from "
                "those speeds."
            )
        # Another vehicle's steering would do harm.
        return replace(
            self.lap, profile=Profile.plain(self.lap.profile.line, self.lap.profile.v_mps)
        )

    def checks(self, task: Task) -> list[Check]:
        """The checklist's lines about what will be flown, and what will not."""
        mission, profile = task.mission, self.lap.profile
        laps = f"{task.laps} lap{'s' * (task.laps > 1)}{' without stopping' * task.non_stop}"
        source = f", learned from {self.learned_from} power" if self.learned_from else ""
        text = (
            f"{laps} of {mission.name} ({profile.line.tube.length_m:,.0f} m), first with "
            f"{self.speeds}{source}: up to {(profile.v_mps + profile.probe_mps).max():.1f} m/s."
        )
        warnings = ["It was slowed to obey the mission's limits."] * self.slowed
        warnings += filter(None, [self.lap.remark])
        if task.wind is not None and self.speeds == _STARTING_SPEED:
            warnings.append("--wind cannot be planned for until the aircraft is known.")
        checks = [Check("warn" if warnings else "ok", "Plan", " ".join([text, *warnings]))]
        if count := len(mission.camera_commands):
            text = f"Each lap sends {count} camera or gimbal command{'s' * (count > 1)}."
            checks.append(Check("ok", "Camera", text))
        return checks + [Check("warn", "Left out", text) for text in mission.undone]


def brief(task: Task, planned: tuple[Profile, str | None] | None = None) -> Briefing:
    """Take the chosen profile, else the folder's newest, else the starting speed.

    `planned` is a profile that is in no file, with the source of the power that it rests on.
    """
    profiles, limits = task.folder.profiles(), task.mission.limits
    number = max(task.folder.last_lap() + 1, *profiles, 1)
    if planned:
        profile, remark = fit_for(task, planned[0])
        speeds = "a plan for this aircraft" + " and wind" * (task.wind is not None)
        return Briefing(LapOrder(number, profile, None, remark=remark), speeds, False, planned[1])

    path = task.profile or (profiles[max(profiles)] if profiles else None)
    if path is None:
        steady = Profile.steady(task.drawn, limits.start_mps, limits)
        return Briefing(LapOrder(number, steady, None), _STARTING_SPEED)

    stored, chosen = read_profile(path, task.drawn), task.profile is not None
    wished = stored.profile
    if task.mission.path.line == "drawn" and not chosen and wished.line is not task.drawn:
        wished = wished.on(task.drawn)
    profile, remark = fit_for(task, wished)
    slowed = (profile.line.carry(wished.v_mps, wished.line) - profile.v_mps).max() > _SLOWED_MPS
    lap = LapOrder(number, profile, path.name, chosen, remark or stored.remark)
    return Briefing(lap, path.name, chosen, stored.power_source, bool(slowed))


def fit_for(task: Task, profile: Profile) -> tuple[Profile, str | None]:
    """Every profile passes here before it is flown. An unfit line gives way to the drawn one."""
    return fit_to_fly(profile, task.drawn, task.mission.limits)


def charge_needed(task: Task, lap: LapOrder) -> tuple[float, float] | None:
    """Percent for one lap and for all, at the rate that the folder's last lap drained."""
    with contextlib.suppress(InputError):
        if (note := read_note(task.folder.lap(task.folder.last_lap()))) and note.percent_per_s:
            north_m, east_m, _ = lap.profile.line.ned_m[0]
            homing = Homing.of(lap.profile, task.mission.limits, (north_m, east_m, 0.0))
            each, landing = (note.percent_per_s * c.seconds for c in (homing.lap, homing.after))
            return each + landing, task.laps * each + landing
    return None


Kept = tuple[Task, Replanner]
"""What the worker keeps from job to job."""


def open_folder(_: object, task: Task) -> tuple[Kept, tuple[Briefing | None, str | None]]:
    """A first lap that is better than the stored one, and the source of the power known."""
    folder, mission, limits = task.folder, task.mission, task.mission.limits
    if not (log_files(folder) or folder.aircraft.exists() or task.aircraft):
        return (task, Replanner(None, limits)), (None, None)
    found = fit_folder(
        folder, mission, task.aircraft, task.wind, non_stop=task.non_stop, may_be_empty=True
    )
    told = task.aircraft is not None or task.wind is not None or task.non_stop
    profiles, planned_mps, first = list(folder.profiles().values()), None, None
    if profiles and not told:
        planned_mps = read_profile(profiles[-1], mission.line).wind_mps
    elif found.update:
        first = found.update.profile if told else None
    elif found.model and knows_other_routes(found):
        first = first_profile(found.model, found.line, limits, found.logbook.laps)
    source = found.stored.power_source if found.model else None
    better = brief(task, (first, source)) if first and not task.profile else None
    return (task, _replanner(task, found, planned_mps)), (better, source)


def learn_lap(kept: Kept, power_source: str) -> tuple[Kept, LapOrder]:
    """As `learn`, after a lap. Gives the next."""
    task = kept[0]
    mission = folder_mission(task.folder)
    found = fit_folder(task.folder, mission, task.aircraft, non_stop=task.non_stop)
    write_up(found, mission, keep_it=False)
    lap = brief(task.after_first()).for_vehicle(power_source)
    return (task, _replanner(task, found, None)), lap


def replan(
    kept: Kept, rows: Floats, plan: Profile, fixed: bool, home_m: Vector
) -> tuple[Kept, Today]:
    """What the flight so far says."""
    (task, replanner), better = kept, None
    advice = replanner.advise(*_track_of(rows), plan)
    if advice.profile and not fixed:
        better, _ = fit_for(task, advice.profile)
    homing = advice.model and Homing.of(
        better or plan, task.mission.limits, home_m, advice.model.power
    )
    return kept, Today(advice.wind_mps, better, homing, advice.refusal)


def _replanner(
    task: Task, found: FittedFolder, planned_mps: tuple[float, float] | None
) -> Replanner:
    limits, update, laps = task.mission.limits, found.update, found.logbook.laps
    if found.model and task.mission.settings.method == "pooled":
        if update and not update.held:
            return Replanner.after(update, laps, limits, planned_mps)
        if not update and knows_other_routes(found):
            return Replanner.before_any(found.model, laps, limits, planned_mps)
    return Replanner(found.model, limits)


def _track_of(rows: Floats) -> tuple[Track, Floats]:
    t_s, ned_m, v_mps, attitude_rad, battery, axis_m = np.split(rows, [1, 4, 7, 10, 13], axis=1)
    battery = battery[np.unique(battery[:, 0], return_index=True)[1]]
    battery_t_s, voltage_v, current_a = battery[battery[:, 2] > 0].T
    known_rad = attitude_rad if np.isfinite(attitude_rad).any() else None
    track = Track(t_s[:, 0], ned_m, v_mps, battery_t_s, voltage_v, current_a, None, known_rad)
    return track, axis_m[:, 0]
