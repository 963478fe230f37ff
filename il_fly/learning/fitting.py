"""Learns from a log folder, changing none of its files: the start of all that predicts."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from il_fly.errors import InputError
from il_fly.guidance.limits import Limits
from il_fly.learning.history import Block, History, LogSummary, of_one_aircraft
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import Logbook, LogFacts, Progress
from il_fly.methods import Law, Method, name_of
from il_fly.mission.model import BatterySection, Mission
from il_fly.model.aircraft import Aircraft
from il_fly.model.conditions import Conditions
from il_fly.model.file import NewerFormat, StoredAircraft, read_aircraft
from il_fly.model.fit import Fit
from il_fly.model.history import LogRecord, changes
from il_fly.model.model import Model
from il_fly.model.pack import pack_remarks
from il_fly.planning.battery import Budget
from il_fly.planning.convergence import piloted_mps
from il_fly.planning.limiting_causes import binding_limits
from il_fly.planning.line.choice import UNPROVEN
from il_fly.planning.summary import (
    LapSummary,
    Outlook,
    iso_time,
    like_for_like_j,
    outlook_of,
    peculiarities,
)
from il_fly.planning.update import MAX_NOISE, Update, air_of, next_update
from il_fly.planning.winds import other_way_round, too_strong
from il_fly.route.line import Line

_REASONS_SHOWN = 5
_SAME_TIME = 0.05  # releases differ by a few seconds of each take-off and landing


@dataclass(frozen=True, eq=False)
class FittedFolder:
    """A folder's logs, and what they teach. What costs time is worked out when it is asked for."""

    folder: Folder
    mission: Mission | None
    model: Model | None
    """For today. None if no log holds a flight, and there is no aircraft file to start from."""
    learner: Method | Law
    non_stop: bool
    displaced: str | None
    """Why the folder's own aircraft file is not built on, if it cannot be."""
    _history: History
    _settled: list[Any]
    _recent: Block
    _fit_s: float

    @property
    def logbook(self) -> Logbook:
        """Every log of a small folder, and the recent ones of a large one."""
        return self._recent.logbook

    @property
    def fit(self) -> Fit | None:
        """Of those logs, from the aircraft that the others left. None if none holds a flight."""
        return self._recent.fit

    @property
    def stored(self) -> StoredAircraft:
        """The aircraft as it now stands."""
        return self._recent.stored

    @property
    def method(self) -> str:
        """The learner's name."""
        return name_of(self.learner)

    @cached_property
    def line(self) -> Line:
        """The drawn line that is planned for."""
        assert self.mission
        line = self.mission.line
        return Line.inside(line.tube, loop=True) if self.non_stop else line

    @cached_property
    def _timed_update(self) -> tuple[Update | None, float]:
        mission, laps, started_s = self.mission, self.logbook.laps, time.perf_counter()
        if not (mission and any(lap.used for lap in laps)):
            return None, 0.0
        settings = replace(mission.settings, method=self.learner)
        update = next_update(laps, self.line, mission.limits, settings, self.fit, model=self.model)
        return update, time.perf_counter() - started_s

    @property
    def update(self) -> Update | None:
        """The next lap. None if no lap is used."""
        return self._timed_update[0]

    @property
    def seconds(self) -> float:
        """What fitting the recent logs and planning took."""
        return self._fit_s + self._timed_update[1]

    @cached_property
    def _summaries(self) -> list[LogSummary]:
        old = [LogSummary.from_json(each) for each in self._settled]
        return old + self._history.summaries(self._recent, self.model)

    @cached_property
    def laps(self) -> tuple[LapSummary, ...]:
        """A row for every lap, however old, or with no route for every log."""
        battery = self.mission.battery if self.mission else BatterySection()
        fit, summaries = self.fit, self._summaries
        of_packs = pack_remarks(
            [each.discharge for each in summaries], battery.capacity_mah, battery.empty_cell_v
        )
        # A settled lap is known in calm air, and today's air changes it as it does the last lap.
        today, used = 1.0, [lap for lap in self.logbook.laps if lap.used]
        if self._settled and fit and used:
            today = like_for_like_j(used[-1], fit, self.model) / like_for_like_j(
                used[-1], fit, None
            )
        rows, number = [], 0
        for index, (summary, remarks) in enumerate(zip(summaries, of_packs, strict=True)):
            for row in summary.rows:
                more: dict[str, Any] = {}
                if row.max_cross_track_m is not None or not self.mission:
                    more["number"] = number = number + 1
                if row.like_for_like_j and index < len(self._settled):
                    more["like_for_like_j"] = today * row.like_for_like_j
                if row is summary.rows[-1]:
                    more["remarks"] = (*row.remarks, *remarks)
                rows.append(replace(row, **more))
        return tuple(rows)

    @cached_property
    def outlook(self) -> Outlook | None:
        """Savings and predictions, once a lap is used."""
        if not (self.update and self.mission):
            return None
        count = None
        with contextlib.suppress(InputError):  # no way to the route: `check` says why
            count = Budget(self.update.model, self.mission).laps_per_battery
        return outlook_of(self.update, self.laps, count)

    @cached_property
    def records(self) -> list[LogRecord]:
        """One for each log that teaches the aircraft, however old."""
        return [each.record for each in self._summaries if each.record]

    @cached_property
    def changes(self) -> tuple[str, ...]:
        """Since when the aircraft has cost more, or its pack held less."""
        said = []
        for change in changes(self.records):
            file = self.records[change.index].file
            since = f"{self.flown_at[file][:10]} ({file})" if file in self.flown_at else file
            said.append(f"Since {since}: {change.sentence}")
        return tuple(said)

    @cached_property
    def flown_at(self) -> dict[str, str]:
        """When each log that has a clock began."""
        clocks_s = self._history.clocks_s.items()
        return {file: iso_time(at_s) for file, at_s in clocks_s if at_s is not None}

    @property
    def noisy(self) -> bool:
        """Whether the power has so little to do with the motion that nothing can be claimed."""
        return self.fit is not None and self.fit.noise > MAX_NOISE

    @property
    def knows_aircraft(self) -> bool:
        """Whether more is known than what il-fly's own broken-off laps showed."""
        if self.fit and self.model:
            return not self.noisy and air_of(self.fit, self.model).proven_mps is not None
        return self.model is not None

    def trusted_model(self) -> Model:
        """The model, or the error that says why there is none to go by."""
        if self.fit and self.noisy:
            raise InputError(
                f"{self.folder.path}: power scatters by {self.fit.noise:.0%} about any fit, so "
                "nothing can be learned from it. Check the current sensor."
            )
        if self.model is None:
            raise self.nothing_usable()
        return self.model

    def nothing_usable(self) -> InputError:
        """The error for a folder in which nothing can be learned from."""
        unused: list[Any] = self.logbook.laps or self.logbook.entries
        lines = [" ".join((f"  {each.file}: {each.reason}.", *each.remarks)) for each in unused]
        more = [f"  ... and {len(lines) - _REASONS_SHOWN} more."] * (len(lines) > _REASONS_SHOWN)
        what = (
            f"{self.folder.path}: no {'lap' if self.logbook.laps else 'log'} can be learned from."
        )
        return InputError("\n".join([what, *lines[:_REASONS_SHOWN], *more]))

    def advice(self) -> tuple[str, ...]:
        """What else a pilot should hear of the route: its line, its places, and which way round."""
        mission, model, update = self.mission, self.model, self.update
        if not (mission and model):
            return ()
        if update is None:
            said = [UNPROVEN] * mission.settings.free_line
        elif update.line_note:
            said = [update.line_note]
        else:
            said = [] if update.held else update.chooser.would_save(self.logbook.laps)
        return (
            *binding_limits(model, self.line, mission.limits),
            *said,
            *peculiarities(model.place),
            *other_way_round(model, self.line, mission.limits),
        )


def fit_folder(
    folder: Folder,
    mission: Mission | None,
    aircraft: Path | str | None = None,
    conditions: Conditions | None = None,
    progress: Progress | None = None,
    non_stop: bool = False,
    may_be_empty: bool = False,
    method: Method | Law | None = None,
    mass_kg: float | None = None,
) -> FittedFolder:
    """Learn from every log in the folder, starting from an `aircraft` file, for today.

    `mass_kg` is the take-off mass in the logs that state none.
    """
    given = None if aircraft is None else given_aircraft(aircraft)
    if given and aircraft and folder.aircraft.resolve() == _aircraft_file(aircraft).resolve():
        given = None  # to name the folder's own file is the same as to name none
    # A user's law is promised every lap.
    history = History(folder, mission, progress, whole=isinstance(method, Law))
    start, displaced = _start(folder, history, given, aircraft)
    if not (history.logs or start.aircraft or may_be_empty):
        raise InputError(
            f"{folder.path}: the folder has no logs. Fly with `il-fly run`, or add .ulg, .bin, "
            ".tlog or .csv files."
        )
    settled, before, logbook = history.settle(_weighed(start, mass_kg or start.mass_kg))
    today = conditions or Conditions()
    if mission and today.deadline_s is None:
        today = replace(today, deadline_s=mission.speed.deadline_s)

    started_s = time.perf_counter()
    recent = history.fitted(logbook, before, shown=not settled)
    model = model_of(recent.stored, mission, today, recent.fit) if recent.stored.aircraft else None
    learner = method or (mission.settings.method if mission else "pooled")
    fit_s = time.perf_counter() - started_s
    return FittedFolder(
        folder, mission, model, learner, non_stop, displaced, history, settled, recent, fit_s
    )


def model_of(
    stored: StoredAircraft,
    mission: Mission | None,
    conditions: Conditions | None,
    fit: Fit | None = None,
) -> Model:
    """An aircraft on the mission's route today. A wind that it cannot fly in is refused."""
    assert stored.aircraft
    today = conditions or Conditions()
    if mission and today.elevation_m is None:
        today = replace(today, elevation_m=mission.path.takeoff_amsl_m)
    model = replace(
        Model.after(fit) if fit else Model.of(stored.aircraft),
        power_source=stored.power_source,
        autopilot=stored.autopilot,
        parameters=stored.parameters,
        piloted_mps=piloted_mps([each.lap for each in fit.flights if each.lap]) if fit else None,
    )
    limits = mission.limits if mission else Limits()
    if today.wind_mps is not None and (why := too_strong(model, today.wind_mps, limits)):
        raise InputError(f"--wind: {why}.", kind="wind")
    return model.under(today)


def _weighed(start: StoredAircraft, mass_kg: float | None) -> StoredAircraft:
    """With the mass of the logs that state none, which the starting aircraft's logs may be too."""
    aircraft = start.aircraft
    if aircraft and mass_kg and aircraft.mass_kg is None:
        aircraft = replace(aircraft, mass_kg=mass_kg, flown_kg=(mass_kg, mass_kg))
    return replace(start, aircraft=aircraft, mass_kg=mass_kg)


def given_aircraft(file: Path | str) -> StoredAircraft:
    """The aircraft of `--aircraft`."""
    stored = read_aircraft(path := _aircraft_file(file))
    if not stored.aircraft:
        raise InputError(f"{path}: it rests on no flight yet, so it cannot predict one.")
    return stored


def _aircraft_file(file: Path | str) -> Path:
    """`--aircraft` may also name the folder that holds it."""
    return Folder(Path(file)).aircraft if Path(file).is_dir() else Path(file)


def _start(
    folder: Folder, history: History, given: StoredAircraft | None, name: Path | str | None
) -> tuple[StoredAircraft, str | None]:
    """What is known before the folder's logs, so that none counts twice and none is lost.

    That is the `given` file, or else the folder's own. Also why that one is set aside, if it is.
    """
    source, marks = history.kind[0], {log.mark for log in history.teaching}
    if given and marks and given.power_source != source:
        raise InputError(
            f"{name} was learned from {given.power_source} power, and the logs' is {source}. "
            "The two are never mixed: leave out --aircraft."
        )
    nothing, displaced = StoredAircraft(None, source), None
    try:
        kept = read_aircraft(folder.aircraft) if folder.aircraft.exists() else None
    except NewerFormat:
        raise
    except InputError:
        if not (marks or given):
            raise InputError(
                f"{folder.aircraft} is damaged, and the folder has no log to make it again from. "
                "Restore it, copy it from the folder that it was learned in, or delete it."
            ) from None
        kept, displaced = None, "it is damaged"
    if not (stored := given or kept):
        return nothing, displaced

    # A folder's own file is made again from the logs that are there, so removing a bad log removes
    # what it taught. If none of its logs is there, it was brought in, and all of it is kept.
    own = _logs_of(stored.aircraft) - _logs_of(stored.started_from)
    here = own & marks
    if here != own and not given and _rests_on(stored, history.teaching[: len(own)]):
        here, displaced = own, None if here else "it is from an older il-fly"
    relearn = here == own or (bool(here) and not given)
    aircraft = stored.started_from if relearn else stored.aircraft
    if aircraft and marks and not given:
        if stored.power_source != source:
            return nothing, f"its power is {stored.power_source}, and the logs' is {source}"
        recent = history.recent()
        if recent.flights and not of_one_aircraft(recent, aircraft).flights:
            return nothing, "the logs are plainly from another aircraft"
    if not given and 0 < len(here) < len(own) / 2:  # so that tidying the logs away loses nothing
        displaced = f"only {len(here)} of its {len(own)} logs are still here"
    base = stored if aircraft else replace(nothing, mass_kg=stored.mass_kg)
    return replace(base, aircraft=aircraft, started_from=aircraft), displaced


def _rests_on(stored: StoredAircraft, logs: Sequence[LogFacts]) -> bool:
    """Whether an older release's file was learned from these logs, judged by their time in the air.

    Its marks may not say, since that release cleaned logs another way.
    """
    if not (stored.aircraft and stored.aircraft.older_format):
        return False
    earlier_s = stored.started_from.seconds.sum() if stored.started_from else 0.0
    own_s = stored.aircraft.seconds.sum() - earlier_s
    return bool(abs(sum(log.airborne_s for log in logs) - own_s) < _SAME_TIME * own_s)


def _logs_of(aircraft: Aircraft | None) -> set[str]:
    return set(aircraft.logs if aircraft else ())
