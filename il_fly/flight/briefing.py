"""What `run` settles away from the control loop: each lap's profile, and the flight around it.

`open_folder`, `plan_flight`, `learn_lap` and `replan` are the worker's jobs. They are slow.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.errors import InputError
from il_fly.files.numbers import counted
from il_fly.flight.events import Check
from il_fly.flight.orders import LapOrder, Today, Transits
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.learning.fitting import FittedFolder, fit_folder
from il_fly.learning.next_lap import write_up
from il_fly.logs.folder import ELSEWHERE, Folder, newest_notes
from il_fly.logs.laps.track import Track
from il_fly.logs.profiles import read_profile
from il_fly.methods import Law, Method, name_of
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.conditions import Conditions, Wind
from il_fly.model.model import Model
from il_fly.model.pack import Pack
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.battery import Budget
from il_fly.planning.line.checker import fit_to_fly
from il_fly.planning.replanner import Replanner
from il_fly.planning.speeds import refuse_if_late
from il_fly.planning.steered import Journey
from il_fly.planning.unflown import first_profile
from il_fly.planning.whole import WholeFlight
from il_fly.route.airspace import Airspace
from il_fly.route.line import Line
from il_fly.units import AS_PER_MAH

_SLOWED_MPS = 0.1  # more than a stored profile's rounding
_OTHER_WIND_MPS, _OTHER_LOAD = 0.3, 0.01  # less moves the way home's price by about 2 % at most
_ON_TIME = 0.01  # of a deadline
_STARTING_SPEED = "the starting speed"


@dataclass(frozen=True)
class Task:
    """What the user asked for."""

    mission: Mission
    folder: Folder
    laps: int
    profile: Path | None = None
    aircraft: Path | None = None
    conditions: Conditions = field(default_factory=Conditions)
    non_stop: bool = False
    system: int | None = None
    method: Method | Law | None = None
    learn: bool = False
    lands_on_stop: bool = False

    @cached_property
    def drawn(self) -> Line:
        """The drawn line, as a loop if the laps do not stop."""
        line = self.mission.line
        return Line.inside(line.tube, loop=True) if self.non_stop else line

    @property
    def profiles(self) -> dict[int, Path]:
        """The folder's, by lap: this method's where a lap has several."""
        return self.folder.profiles(name_of(self.method) if self.method else None)

    def fit(self, flown: bool) -> FittedFolder:
        """What the folder teaches. Once a lap has been `flown`, its wind replaces the forecast."""
        mission, today = self.mission, self.conditions
        if flown:  # the first take-off may have fixed the route on Earth
            mission, today = load_mission(self.folder.mission), replace(today, wind_mps=None)
        options = {"non_stop": self.non_stop, "may_be_empty": True}
        return fit_folder(
            self.folder, mission, self.aircraft, today, None, method=self.method, **options
        )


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

    def checks(self, task: Task, most_mps: float) -> list[Check]:
        """The checklist's lines about what will be flown, and what will not."""
        mission, profile = task.mission, self.lap.profile
        laps = counted(task.laps, "lap") + " without stopping" * task.non_stop
        source = f", learned from {self.learned_from} power" if self.learned_from else ""
        text = (
            f"{laps} of {mission.name} ({profile.line.tube.length_m:,.0f} m), first with "
            f"{self.speeds}{source}: up to {most_mps:.1f} m/s in the whole flight."
        )
        warnings = ["It was slowed to obey the mission's limits."] * self.slowed
        warnings += filter(None, [self.lap.remark])
        if task.conditions.wind_mps is not None and self.speeds == _STARTING_SPEED:
            warnings.append("--wind cannot be planned for until the aircraft is known.")
        checks = [Check("warn" if warnings else "ok", "Plan", " ".join([text, *warnings]))]
        if count := len(mission.camera_commands):
            text = f"Each lap sends {counted(count, 'camera or gimbal command')}."
            checks.append(Check("ok", "Camera", text))
        return checks + [Check("warn", "Left out", text) for text in mission.undone]


def brief(task: Task, planned: tuple[Profile, str | None] | None = None) -> Briefing:
    """Take the chosen profile, else the folder's newest, else the starting speed.

    `planned` is a profile that is in no file, with the source of the power that it rests on.
    """
    profiles, limits, chosen = task.profiles, task.mission.limits, task.profile is not None
    number = max(task.folder.last_lap() + 1, *profiles, 1)
    if planned:
        profile, remark = fit_to_fly(planned[0], task.drawn, limits)
        speeds = "a plan for this aircraft" + " and wind" * (task.conditions.wind_mps is not None)
        return Briefing(LapOrder(number, profile, None, remark=remark), speeds, False, planned[1])

    path, damage = task.profile or (profiles[max(profiles)] if profiles else None), None
    try:
        stored = path and read_profile(path, task.drawn)
    except InputError as error:
        if chosen:
            raise
        stored, damage = None, str(error)  # an unattended patrol must not be grounded by it
    if not (path and stored):
        steady = Profile.steady(task.drawn, limits.start_mps, limits)
        return Briefing(LapOrder(number, steady, None, remark=damage), _STARTING_SPEED)

    wished = stored.profile
    if task.mission.path.line == "drawn" and not chosen and wished.line is not task.drawn:
        wished = wished.on(task.drawn)
    profile, remark = fit_to_fly(wished, task.drawn, limits)
    slowed = (profile.line.carry(wished.v_mps, wished.line) - profile.v_mps).max() > _SLOWED_MPS
    lap = LapOrder(number, profile, path.name, chosen, remark or stored.remark)
    return Briefing(lap, path.name, chosen, stored.power_source, bool(slowed))


class Kept(NamedTuple):
    """What the worker keeps from job to job."""

    task: Task
    replanner: Replanner
    journey: Journey | None = None
    """With the flight's home, airspace and speed limit, once the vehicle is known."""

    def ways(self, model: Model | None, lap: Profile) -> Transits:
        """To and from this lap, at the best speeds for the model's wind."""
        assert self.journey
        return Transits.of(replace(self.journey, model=model, lap=lap))


class Opened(NamedTuple):
    """What the folder's logs add to its files."""

    first: Briefing
    power_source: str | None = None
    """That of what is known, if anything is. Another kind of vehicle must not be flown by it."""
    checks: tuple[Check, ...] = ()
    pack: Pack | None = None


class Standing(NamedTuple):
    """The vehicle before take-off."""

    home_m: Vector
    rules: Rules
    airspace: Airspace
    percent: float
    capacity_mah: float | None


class FlightPlan(NamedTuple):
    """The whole flight from where the vehicle stands."""

    journey: Journey
    whole: WholeFlight
    ways: Transits
    checks: list[Check]


def open_folder(_: object, task: Task, stored: Briefing) -> tuple[Kept, Opened]:
    """Learn what the folder holds. Its plan replaces the stored one if today was described."""
    mission, limits = task.mission, task.mission.limits
    if not (task.folder.files() or task.aircraft) or not (found := task.fit(flown=False)).model:
        return Kept(task, Replanner(None, limits)), Opened(stored)
    described = task.aircraft or task.conditions != Conditions() or task.non_stop
    first, planned_mps, model = None, None, found.model
    if stored.lap.profile_name and not described:
        about = read_profile(task.profile or task.folder.path / stored.lap.profile_name, task.drawn)
        planned_mps = about.wind_mps
        if about.deadline_s and not mission.speed.deadline_s:  # that of `learn --deadline`
            model = model.under(Conditions(deadline_s=about.deadline_s))
    elif task.profile:
        pass
    elif found.update:
        first = found.update.profile if described or stored.lap.remark else None
    elif found.knows_aircraft:
        first = first_profile(model, found.line, limits, found.logbook.laps)
    source = found.stored.power_source
    checks = tuple(Check("warn", "Aircraft", text) for text in (*found.changes, *model.warnings))
    opened = Opened(brief(task, (first, source)) if first else stored, source, checks, model.pack)
    return Kept(task, _replanner(found, model, planned_mps)), opened


def plan_flight(
    kept: Kept | None, task: Task, first: Briefing, lap: LapOrder, vehicle: Standing
) -> tuple[Kept, FlightPlan]:
    """Lay out and price the flight, and settle the speed that none of its plans will exceed."""
    mission, limits, line = task.mission, task.mission.limits, lap.profile.line
    replanner = kept.replanner if kept else Replanner(None, limits)
    if (model := replanner.model) and math.isfinite(vehicle.percent):
        model = model.under(Conditions(charge_percent=vehicle.percent))
    journey = Journey(
        mission, model, lap.profile, vehicle.home_m, vehicle.rules, limits, vehicle.airspace
    )
    ways, lap_mps = Transits.of(journey), _top_mps(lap.profile)
    if not lap.fixed and first.speeds != _STARTING_SPEED:
        lap_mps = max(lap_mps, replanner.fastest_mps(line))
    if task.laps > 1:  # each may be a step faster than the last
        learned_mps = max(lap_mps, replanner.fastest_mps(line)) + limits.step_mps * (task.laps - 1)
        turns_mps = fastest_within(line, math.inf, limits).max()
        most_mps = limits.max_mps if mission.settings.free_line else turns_mps
        lap_mps = max(lap_mps, float(min(learned_mps, most_mps)))
    replanner.most_mps = lap_mps
    top_mps = max(lap_mps, *(_top_mps(way) for way in (ways.out, ways.back, lap.profile) if way))

    checks = [*_battery(task, journey, vehicle), *_deadline(task, journey)]
    whole = WholeFlight.of_run(journey)
    journey = replace(journey, model=None, limits=replace(limits, max_mps=top_mps))
    return Kept(task, replanner, journey), FlightPlan(journey, whole, ways, checks)


def learn_lap(kept: Kept, power_source: str) -> tuple[Kept, tuple[LapOrder, Transits]]:
    """As `learn`, after a lap. Gives the next."""
    task, most_mps = replace(kept.task, profile=None), kept.replanner.most_mps
    write_up(found := task.fit(flown=True))
    lap = brief(task).for_vehicle(power_source)
    if _top_mps(lap.profile) > most_mps:
        slowed = lap.profile.within(replace(task.mission.limits, max_mps=most_mps))
        lap = replace(lap, profile=slowed)
    replanner = _replanner(found, found.model, None)
    replanner.most_mps = most_mps
    return kept._replace(replanner=replanner), (lap, kept.ways(replanner.model, lap.profile))


def replan(
    kept: Kept, rows: Floats, plan: Profile, fixed: bool, priced: tuple[Wind, float]
) -> tuple[Kept, Today]:
    """What the flight so far says. `priced` is the wind and the load of the ways in force."""
    advice, better, ways = kept.replanner.advise(*_track_of(rows), plan), None, None
    if advice.profile and not fixed:
        better, _ = fit_to_fly(advice.profile, kept.task.drawn, kept.task.mission.limits)
    if (model := advice.model) and (
        better
        or math.dist(model.wind_mps, priced[0]) > _OTHER_WIND_MPS
        or abs(float(model.weather.day.load) - priced[1]) > _OTHER_LOAD
    ):
        ways = kept.ways(model, better or plan)
    return kept, Today(advice.wind_mps, better, ways, advice.refusal)


def _replanner(found: FittedFolder, model: Model | None, planned_mps: Wind | None) -> Replanner:
    assert found.mission
    limits, laps = found.mission.limits, found.logbook.laps
    if model and found.method == "pooled":
        if (update := found.update) and not update.held:
            return Replanner.after(replace(update, model=model), laps, limits, planned_mps)
        if not update and found.knows_aircraft:
            return Replanner.before_any(model, laps, limits, planned_mps)
    return Replanner(None if found.noisy else model, limits)


def _top_mps(profile: Profile) -> float:
    return float((profile.v_mps + profile.probe_mps).max())


def _battery(task: Task, journey: Journey, vehicle: Standing) -> list[Check]:
    """`check`'s answer, for today's charge. The flight judges each lap again in the day's wind."""
    mission, model = task.mission, journey.model
    if not (model and model.pack.volts and math.isfinite(vehicle.percent)):
        return []
    capacity_mah = min(
        filter(None, (mission.battery.capacity_mah, vehicle.capacity_mah)), default=0
    )
    drains = (note.percent_per_s for note in newest_notes(task.folder) if note.percent_per_s)
    if not capacity_mah and (percent_per_s := next(drains, None)):
        capacity_mah = 100 * model.aircraft.scale_w / model.pack.volts / AS_PER_MAH / percent_per_s
    if not capacity_mah:
        return []
    battery = mission.battery.model_copy(update={"capacity_mah": capacity_mah})
    mission = mission.model_copy(update={"battery": battery})
    budget = Budget(model, mission, replace(journey, mission=mission))
    if (verdict := budget.verdict(task.laps)).fits:
        return [Check("ok", "Battery", verdict.answer)]
    one = budget.verdict(1).prediction
    if one.energy.energy_j > (one.usable_j or 0.0):
        return [Check("fail", "Battery", f"{verdict.answer} Not one lap fits: charge the battery.")]
    then = "Each lap starts only if it can be finished."
    return [
        Check("warn", "Battery", " ".join([verdict.answer, *budget.remedies(verdict)[:1], then]))
    ]


def _deadline(task: Task, journey: Journey) -> list[Check]:
    """One that the aircraft cannot meet yet is refused, unless this flight learns."""
    model = journey.model
    deadline_s = task.conditions.deadline_s or task.mission.speed.deadline_s
    if not deadline_s:
        return []
    if model and task.laps == 1 and not task.learn:
        refuse_if_late(Budget(model, task.mission, journey).lap.flight.duration_s, deadline_s)
    text = f"The first lap takes about {journey.flown.duration_s:.0f} s of {deadline_s:g} s."
    if journey.flown.duration_s > (1 + _ON_TIME) * deadline_s:
        return [Check("warn", "Deadline", f"{text} Speeds rise only as far as laps have proved.")]
    return [Check("ok", "Deadline", text)]


def _track_of(rows: Floats) -> tuple[Track, Floats]:
    t_s, ned_m, v_mps, attitude_rad, battery, axis_m = np.split(rows, [1, 4, 7, 10, 13], axis=1)
    battery = battery[np.unique(battery[:, 0], return_index=True)[1]]
    battery_t_s, voltage_v, current_a = battery[battery[:, 2] > 0].T
    known_rad = attitude_rad if np.isfinite(attitude_rad).any() else None
    track = Track(t_s[:, 0], ned_m, v_mps, battery_t_s, voltage_v, current_a, None, known_rad)
    return track, axis_m[:, 0]
