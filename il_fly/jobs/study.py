"""Reads a log folder and learns from it, writing nothing: the start of learn, plot and export."""

import time
from dataclasses import dataclass
from pathlib import Path

from il_fly.errors import InputError
from il_fly.laps.lap import Lap
from il_fly.logbook.custody import settle_mission
from il_fly.logbook.folder import Folder
from il_fly.logbook.laps import Logbook, log_files, read_logbook
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.planning.update import Lesson, learn_lesson

_REASONS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Study:
    """A folder's laps, and what they teach if any is usable."""

    folder: Folder
    mission: Mission
    logbook: Logbook
    lesson: Lesson | None
    seconds: float


def folder_mission(folder: Folder, mission_file: Path | str | None = None) -> Mission:
    """The mission that a folder is learned with."""
    if not folder.path.is_dir():
        raise InputError(
            f"{folder.path}: no such log folder. Fly with `il-fly run`, or put logs in a folder."
        )
    if mission_file is not None:
        return settle_mission(folder, load_mission(Path(mission_file)))
    if not folder.mission.exists():
        lacks = "mission.yaml" if log_files(folder) else "logs and no mission.yaml"
        raise InputError(
            f"{folder.path}: the folder has no {lacks}. Fly with `il-fly run`, or add your logs "
            "and run `il-fly learn --mission FILE`; `il-fly init` makes a mission from a "
            "route or a log."
        )
    return load_mission(folder.mission)


def study(folder: Folder, mission: Mission) -> Study:
    """Learn from every log in the folder."""
    files = log_files(folder)
    if not files:
        raise InputError(
            f"{folder.path}: the folder has no logs. Fly with `il-fly run`, or add .ulg, .bin, "
            ".tlog or .csv files."
        )
    logbook, lesson = read_logbook(folder, mission, files), None
    started_s = time.perf_counter()
    if any(lap.used for lap in logbook.laps):
        lesson = learn_lesson(logbook.laps, mission.line, mission.limits, mission.settings)
    return Study(folder, mission, logbook, lesson, time.perf_counter() - started_s)


def nothing_usable(folder: Folder, laps: list[Lap]) -> InputError:
    """The error for a folder in which no lap can be learned from."""
    lines = [" ".join((f"  {lap.file}: {lap.reason}.", *lap.remarks)) for lap in laps]
    more = [f"  ... and {len(lines) - _REASONS_SHOWN} more."] * (len(lines) > _REASONS_SHOWN)
    return InputError(
        "\n".join([f"{folder.path}: no lap can be learned from.", *lines[:_REASONS_SHOWN], *more])
    )
