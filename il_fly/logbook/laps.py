"""Reads a log folder's laps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from il_fly.errors import InputError
from il_fly.laps.lap import Lap, cut_laps
from il_fly.laps.repeats import sift
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import COMPLETED, FLYING, LEFT_TUBE, LapNote, PowerSource, read_note
from il_fly.logbook.readers import SUFFIXES, read_log
from il_fly.mission.model import Autopilot, Mission
from il_fly.tube.geodesy import Origin

_BY_TRUST: tuple[PowerSource, ...] = ("measured", "modelled", "simulated")


@dataclass(frozen=True, eq=False)
class Logbook:
    """A folder's laps, in the order flown."""

    laps: list[Lap]
    power_source: PowerSource
    autopilot: Autopilot | None
    origin: Origin | None
    """The mission's, or else where the first log took off."""


@dataclass(frozen=True, eq=False)
class _Entry:
    lap: Lap
    source: PowerSource | None = None
    vehicle: str = ""


def log_files(folder: Folder) -> list[Path]:
    """The files that may be logs: other programs' first, since il-fly's laps build on them."""
    found = [p for p in folder.files() if p.suffix.lower() in SUFFIXES and p.name[:2] != "~$"]
    own = {folder.lap(number).name for number in range(1, min(folder.last_lap(), 99_999) + 1)}
    return sorted(found, key=lambda path: path.name in own)


def read_logbook(folder: Folder, mission: Mission, files: Iterable[Path]) -> Logbook:
    """The laps in these files. A file that cannot be read is a lap that says why."""
    entries, origin, autopilot = [], mission.path.origin, None
    for path in files:
        note = None
        try:
            note = read_note(path)
            log = read_log(path, origin, mission.battery.ids)
        except InputError as error:
            problem = str(error).replace(f"{folder.path}/", "").removeprefix(path.name)
            lap = Lap(path.name, mission.line, None, reason=problem.strip(":, ").rstrip("."))
            entries.append(_Entry(_with_outcome(lap, note)))
            continue
        origin, autopilot = origin or log.origin, log.autopilot or autopilot
        source = note.power_source if note else log.power_source
        for lap in cut_laps(path.name, log.track, mission.line):
            lap = replace(lap, remarks=(*lap.remarks, *log.remarks))
            entries.append(_Entry(_with_outcome(lap, note), source, note.vehicle if note else ""))
        for name in ("px4", "ardupilot"):
            autopilot = name if note and note.vehicle.lower().startswith(name) else autopilot
    known = {e.source for e in entries if e.lap.used} - {None} or {e.source for e in entries}
    source = next((source for source in _BY_TRUST if source in known), _as_flown(mission))
    return Logbook(_sifted(_one_kind(entries, source)), source, autopilot, origin)


def _as_flown(mission: Mission) -> PowerSource:
    """The source of il-fly's own laps whose notes are lost."""
    if mission.battery.source == "model":
        return "modelled"
    return "simulated" if mission.connection == "sim" else "measured"


def _with_outcome(lap: Lap, note: LapNote | None) -> Lap:
    if note is None or note.outcome == COMPLETED:
        return lap
    how = "il-fly stopped in mid-lap" if note.outcome == FLYING else note.outcome
    return replace(
        lap, reason=f"it was aborted: {how}", aborted=True, left_tube=note.outcome == LEFT_TUBE
    )


def _one_kind(entries: list[_Entry], source: PowerSource) -> list[Lap]:
    """Only one vehicle's laps, with one source of power, are pooled."""
    ours = [entry for entry in entries if entry.source in (None, source)]
    vehicle = next((entry.vehicle for entry in ours if entry.vehicle and entry.lap.used), "")
    laps = []
    for entry in entries:
        lap = entry.lap
        if lap.used and entry.source not in (None, source):
            lap = lap.rejected(f"its power is {entry.source}, and other laps' is {source}")
        elif lap.used and entry.vehicle not in ("", vehicle):
            lap = lap.rejected(f"it was flown by another vehicle: {entry.vehicle}")
        laps.append(lap)
    return laps


def _sifted(laps: list[Lap]) -> list[Lap]:
    """Of two records of one flight, keep the one with il-fly's commands, or the plainer name."""
    order = sorted(
        range(len(laps)), key=lambda i: (not laps[i].file.startswith("lap_"), len(laps[i].file))
    )
    judged = dict(zip(order, sift([laps[i] for i in order]), strict=True))
    return [judged[i] for i in range(len(laps))]
