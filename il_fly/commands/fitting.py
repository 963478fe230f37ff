"""Reads a log folder and learns from it, writing nothing: the start of every job that predicts."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from il_fly.commands.starting_aircraft import AircraftFiles, given_aircraft, of_one_aircraft
from il_fly.errors import InputError
from il_fly.guidance.limits import Limits
from il_fly.logs.entries import Logbook
from il_fly.logs.folder import Folder
from il_fly.logs.folder_rules import settle_mission
from il_fly.logs.logbook import Progress, log_files, read_logbook
from il_fly.logs.note import PowerSource
from il_fly.mission.file import load_mission
from il_fly.mission.model import Autopilot, Mission
from il_fly.model.conditions import Conditions, Wind, parse_wind
from il_fly.model.file import StoredAircraft
from il_fly.model.fit import Fit, fit_flights
from il_fly.model.model import Model
from il_fly.planning.update import MAX_NOISE, Update, next_update
from il_fly.planning.winds import too_strong
from il_fly.route.line import Line

_REASONS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class FittedFolder:
    """A folder's logs, and what they teach."""

    folder: Folder
    mission: Mission | None
    logbook: Logbook
    stored: StoredAircraft
    """The aircraft as it now stands."""
    fit: Fit | None
    """None if no log holds a flight."""
    model: Model | None
    """None if there is no aircraft file to start from either."""
    update: Update | None
    """None if no lap is used."""
    displaced: str | None
    """Why the folder's own aircraft file is not built on, if it cannot be."""
    seconds: float
    non_stop: bool

    @cached_property
    def line(self) -> Line:
        """The drawn line that is planned for."""
        assert self.mission
        return _line(self.mission, self.non_stop)


@dataclass(frozen=True, eq=False)
class Known:
    """What is known, and where it came from."""

    model: Model
    power_source: PowerSource
    autopilot: Autopilot | None
    parameters: Mapping[str, float]
    found: FittedFolder | None
    """The folder's study, if it has logs."""


def folder_mission(folder: Folder, mission_file: Path | str | None = None) -> Mission:
    """The mission that a folder is learned with."""
    if mission := mission_if_any(folder, mission_file):
        return mission
    lacks = "mission.yaml" if log_files(folder) else "logs and no mission.yaml"
    raise InputError(
        f"{folder.path}: the folder has no {lacks}. Fly with `il-fly run`, or add your logs "
        "and run `il-fly learn --mission FILE`; `il-fly init` makes a mission from a "
        "route or a log."
    )


def mission_if_any(folder: Folder, mission_file: Path | str | None = None) -> Mission | None:
    """As `folder_mission`, but None for a folder of logs alone."""
    if not folder.path.is_dir():
        raise InputError(
            f"{folder.path}: no such log folder. Fly with `il-fly run`, or put logs in a folder."
        )
    if mission_file is not None:
        return settle_mission(folder, load_mission(Path(mission_file)))
    return load_mission(folder.mission) if folder.mission.exists() else None


def fit_folder(
    folder: Folder,
    mission: Mission | None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    progress: Progress | None = None,
    non_stop: bool = False,
    may_be_empty: bool = False,
) -> FittedFolder:
    """Learn from every log in the folder, starting from an `aircraft` file, for a given `wind`."""
    wind_mps = None if wind is None else parse_wind(wind)
    on_file = AircraftFiles.of(folder, aircraft)
    files = log_files(folder)
    if not files and not (on_file.know_anything or may_be_empty):
        raise InputError(
            f"{folder.path}: the folder has no logs. Fly with `il-fly run`, or add .ulg, .bin, "
            ".tlog or .csv files."
        )
    logbook = read_logbook(folder, mission, files, progress)
    started_s = time.perf_counter()
    start = on_file.start_for(logbook)
    logbook = of_one_aircraft(logbook, start.aircraft)

    fit, update, known = None, None, Model.of(start.aircraft) if start.aircraft else None
    if logbook.flights:
        learning = progress and partial(progress, "Learning")
        fit = fit_flights(logbook.flights, start.aircraft, learning)
        known = Model.after(fit)
    known = known and in_wind(known, wind_mps, mission.limits if mission else Limits())
    if mission and any(lap.used for lap in logbook.laps):
        line, limits, settings = _line(mission, non_stop), mission.limits, mission.settings
        update = next_update(logbook.laps, line, limits, settings, fit, wind_mps)
    stored, displaced = start.with_fit(fit, logbook), start.displaced
    seconds = time.perf_counter() - started_s
    return FittedFolder(
        folder, mission, logbook, stored, fit, known, update, displaced, seconds, non_stop
    )


def know(
    folder: Folder | None,
    mission: Mission,
    aircraft: Path | str | None = None,
    wind: str | None = None,
) -> Known:
    """What a folder's logs and an aircraft file say of this route. Either will do."""
    found = None
    if folder and (log_files(folder) or aircraft is None):
        found = fit_folder(folder, mission, aircraft, wind)
        if not found.model:
            raise nothing_usable(folder, found.logbook)
        if found.fit and found.fit.noise > MAX_NOISE:
            raise too_noisy(folder, found.fit)
        known, stored = found.model, found.stored
    elif aircraft is None:
        raise InputError(
            "Nothing is learned yet. Give --aircraft FILE, which `il-fly learn` writes."
        )
    else:
        wind_mps, stored = None if wind is None else parse_wind(wind), given_aircraft(aircraft)
        assert stored.aircraft
        known = in_wind(Model.of(stored.aircraft), wind_mps, mission.limits)
    return Known(known, stored.power_source, stored.autopilot, stored.parameters, found)


def model_for(
    folder: Folder | None,
    mission: Mission,
    aircraft: Path | str | None = None,
    conditions: Conditions | None = None,
) -> Model:
    """What a folder's logs and an aircraft file say of this route today. Either will do."""
    known, conditions = know(folder, mission, aircraft), conditions or Conditions()
    model = replace(
        in_wind(known.model, conditions.wind_mps, mission.limits),
        power_source=known.power_source,
        autopilot=known.autopilot,
        parameters=known.parameters,
    )
    return model.under(conditions)


def in_wind(known: Model, wind_mps: Wind | None, limits: Limits) -> Model:
    """With the wind of `--wind`, which is refused if the aircraft cannot fly in it."""
    if wind_mps is not None and (why := too_strong(known, wind_mps, limits)):
        raise InputError(f"--wind: {why}.")
    return known.in_wind(wind_mps)


def _line(mission: Mission, non_stop: bool) -> Line:
    return Line.inside(mission.line.tube, loop=True) if non_stop else mission.line


def nothing_usable(folder: Folder, logbook: Logbook) -> InputError:
    """The error for a folder in which nothing can be learned from."""
    reasons = [(lap.file, lap.reason, lap.remarks) for lap in logbook.laps]
    reasons = reasons or [(entry.file, entry.reason, entry.remarks) for entry in logbook.entries]
    lines = [" ".join((f"  {file}: {why}.", *remarks)) for file, why, remarks in reasons]
    more = [f"  ... and {len(lines) - _REASONS_SHOWN} more."] * (len(lines) > _REASONS_SHOWN)
    what = "lap" if logbook.laps else "log"
    return InputError(
        "\n".join(
            [f"{folder.path}: no {what} can be learned from.", *lines[:_REASONS_SHOWN], *more]
        )
    )


def too_noisy(folder: Folder, fit: Fit) -> InputError:
    """The error for logs whose power has nothing to do with their motion."""
    return InputError(
        f"{folder.path}: power scatters by {fit.noise:.0%} about any fit, so nothing can be "
        "learned from it. Check the current sensor."
    )
