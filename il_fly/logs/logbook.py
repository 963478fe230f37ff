"""Reads a log folder into flights and, given a route, laps."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from il_fly.errors import InputError
from il_fly.logs.entries import Entry, Logbook
from il_fly.logs.folder import Folder
from il_fly.logs.laps.flights import cut_flights, why_no_flight
from il_fly.logs.laps.lap import SAMPLE_S, Lap, cut_laps
from il_fly.logs.laps.track import Track
from il_fly.logs.note import COMPLETED, FLYING, LEFT_TUBE, LapNote, PowerSource, read_note
from il_fly.logs.pooling import in_order_flown, once_each, one_kind
from il_fly.logs.readers import SUFFIXES, read_log
from il_fly.logs.readers.log import Log
from il_fly.mission.model import Autopilot, Mission
from il_fly.route.geodesy import Origin

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""
_AUTOPILOTS: tuple[Autopilot, ...] = ("px4", "ardupilot")
_MOST_LAPS = 99_999  # a file's name may hold any number


def log_files(folder: Folder) -> list[Path]:
    """The files that may be logs: other programs' first, since il-fly's laps build on them."""
    found = [p for p in folder.files() if p.suffix.lower() in SUFFIXES and p.name[:2] != "~$"]
    own = {folder.lap(number).name for number in range(1, min(folder.last_lap(), _MOST_LAPS) + 1)}
    return sorted(found, key=lambda path: path.name in own)


def read_logbook(
    folder: Folder, mission: Mission | None, files: Iterable[Path], progress: Progress | None = None
) -> Logbook:
    """The logs in these files. A file that cannot be read is an entry that says why."""
    entries: list[Entry] = []
    origin, files = mission.path.origin if mission else None, list(files)
    for done, path in enumerate(files):

        def reading(share: float, done: int = done) -> None:
            if progress:
                progress("Reading logs", (done + share) / len(files))

        entries.append(_read(folder, path, mission, origin, reading))
        origin = origin or (entries[-1].origin if mission else None)
        reading(1.0)
    entries, source = one_kind(in_order_flown(entries), _as_flown(mission))
    return Logbook(once_each(entries), source, origin)


def _read(
    folder: Folder,
    path: Path,
    mission: Mission | None,
    origin: Origin | None,
    progress: Callable[[float], None],
) -> Entry:
    name, note = path.name, None
    try:
        note = read_note(path)
        log = read_log(path, origin, mission.battery.ids if mission else None, progress)
    except InputError as error:
        problem = str(error).replace(f"{folder.path}/", "").removeprefix(name)
        problem = problem.strip(":, ").rstrip(".")
        laps = [Lap(name, mission.line, None, reason=problem)] if mission else []
        return Entry(name, laps=tuple(_with_outcome(lap, note) for lap in laps), reason=problem)
    return _entry(name, log, note, mission)


def _entry(name: str, log: Log, note: LapNote | None, mission: Mission | None) -> Entry:
    track = log.track.thinned(SAMPLE_S) if len(log.track.t_s) else log.track
    # Screening sees no readings at all, and would blame the current.
    no_power = log.no_power if log.no_power and "current" not in log.no_power else None
    remarks = tuple(each for each in log.remarks if not (no_power and no_power in each))

    laps = cut_laps(name, track, mission.line) if mission else []
    laps = [replace(lap, remarks=(*lap.remarks, *remarks)) for lap in laps]
    laps = [_with_outcome(lap.rejected(no_power) if no_power else lap, note) for lap in laps]
    flights = [replace(each, log=_mark(track)) for each in cut_flights(name, track, laps)]
    vehicle = note.vehicle if note else ""
    named = (each for each in _AUTOPILOTS if vehicle.lower().startswith(each))
    return Entry(
        name,
        track,
        tuple(laps),
        tuple(flights),
        reason=None if flights else no_power or why_no_flight(track),
        remarks=remarks,
        source=note.power_source if note else log.power_source,
        vehicle=vehicle,
        autopilot=next(named, log.autopilot),
        parameters=log.parameters,
        origin=log.origin,
        started_s=(
            (note.flown_at.timestamp(), None)
            if note and note.flown_at
            else (log.started_s, log.other_started_s)
        ),
    )


def _mark(track: Track) -> str:
    """Tells one log from others, however its file is named and wherever the origin is."""
    facts = (track.duration_s, np.abs(track.v_mps[:, 2]).sum(), track.voltage_v.sum())
    return hashlib.sha256(np.round((*facts, track.current_a.sum()), 1).tobytes()).hexdigest()[:10]


def _as_flown(mission: Mission | None) -> PowerSource:
    """The source of il-fly's own laps whose notes are lost. In doubt, it is not called measured."""
    if mission and mission.battery.source == "model":
        return "modelled"
    return "measured" if mission and mission.connection != "sim" else "simulated"


def _with_outcome(lap: Lap, note: LapNote | None) -> Lap:
    if note is None or note.outcome == COMPLETED:
        return lap
    how = "il-fly stopped in mid-lap" if note.outcome == FLYING else note.outcome
    return replace(
        lap, reason=f"it was aborted: {how}", aborted=True, left_tube=note.outcome == LEFT_TUBE
    )
