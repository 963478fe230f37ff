"""Reads a log folder and learns from it, writing nothing: the start of every job that predicts."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from il_fly.errors import InputError
from il_fly.guidance.limits import Limits
from il_fly.learning.aircraft import Aircraft
from il_fly.learning.day import Wind
from il_fly.learning.fit import Fit, fit_flights
from il_fly.learning.knowledge import Knowledge
from il_fly.learning.wind import parse_wind
from il_fly.logbook.aircraft import StoredAircraft, read_aircraft
from il_fly.logbook.folder import Folder
from il_fly.logbook.folder_rules import settle_mission
from il_fly.logbook.laps import Logbook, Progress, log_files, read_logbook
from il_fly.logbook.note import PowerSource
from il_fly.mission.file import load_mission
from il_fly.mission.model import Autopilot, Mission
from il_fly.planning.autopilots import PARAMETERS
from il_fly.planning.update import MAX_NOISE, Lesson, learn_lesson
from il_fly.planning.winds import too_strong
from il_fly.tube.line import Line

_REASONS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Study:
    """A folder's logs, and what they teach."""

    folder: Folder
    mission: Mission | None
    logbook: Logbook
    stored: StoredAircraft
    """The aircraft as it now stands."""
    fit: Fit | None
    """None if no log holds a flight."""
    knowledge: Knowledge | None
    """None if there is no aircraft file to start from either."""
    lesson: Lesson | None
    """None if no lap is used."""
    displaced: str | None
    """Why the folder's own aircraft file is not built on, if it cannot be."""
    seconds: float
    non_stop: bool

    @property
    def line(self) -> Line:
        """The drawn line that is planned for."""
        assert self.mission
        return _line(self.mission, self.non_stop)


@dataclass(frozen=True, eq=False)
class Known:
    """What is known, and where it came from."""

    knowledge: Knowledge
    power_source: PowerSource
    autopilot: Autopilot | None
    parameters: Mapping[str, float]
    found: Study | None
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


def study(
    folder: Folder,
    mission: Mission | None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    progress: Progress | None = None,
    non_stop: bool = False,
    may_be_empty: bool = False,
) -> Study:
    """Learn from every log in the folder, starting from an `aircraft` file, for a given `wind`."""
    wind_mps = None if wind is None else parse_wind(wind)
    given = None if aircraft is None else given_aircraft(aircraft)
    kept = read_aircraft(folder.aircraft) if folder.aircraft.exists() else None
    if kept and given and aircraft and _aircraft_file(aircraft).samefile(folder.aircraft):
        given = None
    files = log_files(folder)
    if not files and not (given or may_be_empty or (kept and kept.aircraft)):
        raise InputError(
            f"{folder.path}: the folder has no logs. Fly with `il-fly run`, or add .ulg, .bin, "
            ".tlog or .csv files."
        )
    logbook = read_logbook(folder, mission, files, progress)
    started_s = time.perf_counter()
    if given and logbook.flights and given.power_source != logbook.power_source:
        raise InputError(
            f"{aircraft} was learned from {given.power_source} power, and the logs' is "
            f"{logbook.power_source}. The two are never mixed: leave out --aircraft."
        )
    displaced = None if given or not kept else _why_not_build_on(kept, logbook)
    base = given or (None if displaced else kept)
    start = _start(base, logbook, chosen=given is not None) if base else None
    if kept and not given and not displaced:
        own, here = _own_logs(kept, logbook)
        if 0 < len(here) < len(own) / 2:  # so that tidying the logs away loses nothing
            displaced = f"only {len(here)} of its {len(own)} logs are still here"
    logbook = logbook.of_one_aircraft(start)

    fit, lesson, known = None, None, Knowledge.of(start) if start else None
    if logbook.flights:
        fit = fit_flights(logbook.flights, start, progress and partial(progress, "Learning"))
        known = Knowledge.after(fit)
    known = known and in_wind(known, wind_mps, mission.limits if mission else Limits())
    if mission and any(lap.used for lap in logbook.laps):
        line, limits, settings = _line(mission, non_stop), mission.limits, mission.settings
        lesson = learn_lesson(logbook.laps, line, limits, settings, fit, wind_mps)
    stored = _as_stored(fit, logbook, base if start else None, start)
    seconds = time.perf_counter() - started_s
    return Study(folder, mission, logbook, stored, fit, known, lesson, displaced, seconds, non_stop)


def know(
    folder: Folder | None,
    mission: Mission,
    aircraft: Path | str | None = None,
    wind: str | None = None,
) -> Known:
    """What a folder's logs and an aircraft file say of this route. Either will do."""
    found = None
    if folder and (log_files(folder) or aircraft is None):
        found = study(folder, mission, aircraft, wind)
        if not found.knowledge:
            raise nothing_usable(folder, found.logbook)
        if found.fit and found.fit.noise > MAX_NOISE:
            raise too_noisy(folder, found.fit)
        known, stored = found.knowledge, found.stored
    elif aircraft is None:
        raise InputError(
            "Nothing is learned yet. Give --aircraft FILE, which `il-fly learn` writes."
        )
    else:
        wind_mps, stored = None if wind is None else parse_wind(wind), given_aircraft(aircraft)
        assert stored.aircraft
        known = in_wind(Knowledge.of(stored.aircraft), wind_mps, mission.limits)
    return Known(known, stored.power_source, stored.autopilot, stored.parameters, found)


def given_aircraft(file: Path | str) -> StoredAircraft:
    """The aircraft of `--aircraft`."""
    stored = read_aircraft(path := _aircraft_file(file))
    if not stored.aircraft:
        raise InputError(f"{path}: it rests on no flight yet, so it cannot predict one.")
    return stored


def _aircraft_file(file: Path | str) -> Path:
    """`--aircraft` may also name the folder that holds it."""
    return Folder(Path(file)).aircraft if Path(file).is_dir() else Path(file)


def in_wind(known: Knowledge, wind_mps: Wind | None, limits: Limits) -> Knowledge:
    """With the wind of `--wind`, which is refused if the aircraft cannot fly in it."""
    if wind_mps is not None and (why := too_strong(known, wind_mps, limits)):
        raise InputError(f"--wind: {why}.")
    return known.in_wind(wind_mps)


def _line(mission: Mission, non_stop: bool) -> Line:
    return Line.inside(mission.line.tube, loop=True) if non_stop else mission.line


def _start(stored: StoredAircraft, logbook: Logbook, chosen: bool) -> Aircraft | None:
    """What the file knows apart from these logs, so that none of them counts twice.

    A folder's own file is made again from the logs that are there, so removing a bad log removes
    what it taught. If none of its logs is there, it was brought in, and all of it is kept.
    """
    if stored.aircraft is None:
        return None
    own, here = _own_logs(stored, logbook)
    relearn = here == own or (bool(here) and not chosen)
    return stored.started_from if relearn else stored.aircraft


def _own_logs(stored: StoredAircraft, logbook: Logbook) -> tuple[set[str], set[str]]:
    """The logs that the file added to what it started from, and those of them that are here."""
    own, earlier = (
        set(each.logs if each else ()) for each in (stored.aircraft, stored.started_from)
    )
    return own - earlier, (own - earlier) & {flight.log for flight in logbook.flights}


def _why_not_build_on(kept: StoredAircraft, logbook: Logbook) -> str | None:
    start = _start(kept, logbook, chosen=False)
    if start is None or not logbook.flights:
        return None
    if kept.power_source != logbook.power_source:
        return f"its power is {kept.power_source}, and the logs' is {logbook.power_source}"
    if not logbook.of_one_aircraft(start).flights:
        return "the logs are plainly from another aircraft"
    return None


def _as_stored(
    fit: Fit | None, logbook: Logbook, base: StoredAircraft | None, start: Aircraft | None
) -> StoredAircraft:
    base = base or StoredAircraft(None, logbook.power_source)
    if fit is None:
        return replace(base, aircraft=start, started_from=start)
    limits = {
        key: float(value) for key, value in logbook.parameters.items() if key.startswith(PARAMETERS)
    }
    autopilot = logbook.autopilot or base.autopilot
    return StoredAircraft(
        fit.aircraft, logbook.power_source, autopilot, limits or base.parameters, start
    )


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
