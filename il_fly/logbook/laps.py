"""Reads a log folder into flights and, given a route, laps."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from il_fly.errors import InputError
from il_fly.laps.lap import SAMPLE_S, Lap, cut_laps
from il_fly.laps.repeats import find_repeats
from il_fly.laps.track import Track
from il_fly.learning.aircraft import Aircraft
from il_fly.learning.flights import Flight, cut_flights, why_no_flight
from il_fly.learning.other_aircraft import strangers
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import COMPLETED, FLYING, LEFT_TUBE, LapNote, PowerSource, read_note
from il_fly.logbook.readers import SUFFIXES, read_log
from il_fly.logbook.readers.log import start_times_s
from il_fly.mission.model import Autopilot, Mission
from il_fly.tube.geodesy import Origin

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""
_BY_TRUST: tuple[PowerSource, ...] = ("measured", "modelled", "simulated")
_AUTOPILOTS: tuple[Autopilot, ...] = ("px4", "ardupilot")


@dataclass(frozen=True, eq=False)
class Entry:
    """One log."""

    file: str
    track: Track | None = None
    laps: tuple[Lap, ...] = ()
    """With a route there is always one, if only to say why none was found."""
    flights: tuple[Flight, ...] = ()
    reason: str | None = None
    """Why it has no flights."""
    remarks: tuple[str, ...] = ()
    source: PowerSource | None = None
    vehicle: str = ""
    """Its name, if il-fly flew it."""
    autopilot: Autopilot | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    origin: Origin | None = None
    started_s: tuple[float | None, float | None] = (None, None)
    """By its own clock, and the same with day and month swapped if that may be meant."""

    def without(self, reason: str, unwanted: Callable[[Flight], bool] | None = None) -> "Entry":
        """The log less these flights, or less all. Their laps say why."""
        gone = [flight for flight in self.flights if unwanted is None or unwanted(flight)]
        lost = [flight.lap for flight in gone]
        flights = tuple(flight for flight in self.flights if flight not in gone)
        if not gone:
            return self
        return replace(
            self,
            laps=tuple(
                lap.rejected(reason) if lap in lost or not (flights or lap.aborted) else lap
                for lap in self.laps
            ),
            flights=flights,
            reason=None if flights else reason,
        )


@dataclass(frozen=True, eq=False)
class Logbook:
    """A folder's logs, in the order flown."""

    entries: list[Entry]
    power_source: PowerSource
    origin: Origin | None
    """The mission's, or else where the first log took off."""

    @property
    def laps(self) -> list[Lap]:
        """Every lap, used or not."""
        return [lap for entry in self.entries for lap in entry.laps]

    @property
    def flights(self) -> list[Flight]:
        """All that teaches the aircraft."""
        return [flight for entry in self.entries for flight in entry.flights]

    @property
    def autopilot(self) -> Autopilot | None:
        """The newest that a log names."""
        return next((entry.autopilot for entry in self._telling() if entry.autopilot), None)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The newest that a log holds."""
        return next((entry.parameters for entry in self._telling() if entry.parameters), {})

    def _telling(self) -> list[Entry]:
        return [entry for entry in self.entries[::-1] if entry.flights] or self.entries[::-1]

    def of_one_aircraft(self, known: Aircraft | None = None) -> "Logbook":
        """Without the logs that are plainly not the `known` aircraft's, or the commonest's."""
        flights = self.flights
        reasons = {flights[i].file: why for i, why in strangers(flights, known).items()}
        entries = [e.without(reasons[e.file]) if e.file in reasons else e for e in self.entries]
        return replace(self, entries=entries)


def log_files(folder: Folder) -> list[Path]:
    """The files that may be logs: other programs' first, since il-fly's laps build on them."""
    found = [p for p in folder.files() if p.suffix.lower() in SUFFIXES and p.name[:2] != "~$"]
    own = {folder.lap(number).name for number in range(1, min(folder.last_lap(), 99_999) + 1)}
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
    entries, source = _one_kind(_in_order_flown(entries), _as_flown(mission))
    return Logbook(_once_each(entries), source, origin)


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

    track = log.track.thinned(SAMPLE_S) if len(log.track.t_s) else log.track
    laps = cut_laps(name, track, mission.line) if mission else []
    # Screening sees no readings at all, and would blame the current.
    no_power = log.no_power if log.no_power and "current" not in log.no_power else None
    remarks = tuple(each for each in log.remarks if not (no_power and no_power in each))
    laps = [replace(lap, remarks=(*lap.remarks, *remarks)) for lap in laps]
    if no_power:
        laps = [lap.rejected(no_power) for lap in laps]
    laps = [_with_outcome(lap, note) for lap in laps]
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


def _in_order_flown(entries: list[Entry]) -> list[Entry]:
    """Logs that have a clock change places among themselves, and the rest keep theirs."""
    clocks_s, latest_s = {}, -np.inf
    starts_s = start_times_s([entry.started_s for entry in entries])
    for index, (entry, started_s) in enumerate(zip(entries, starts_s, strict=True)):
        if started_s is None:
            continue
        if entry.vehicle:  # il-fly numbers its laps, whatever a computer's clock was reset to
            started_s = latest_s = max(started_s, latest_s)
        clocks_s[index] = started_s
    moved = dict(zip(clocks_s, sorted(clocks_s, key=clocks_s.__getitem__), strict=True))
    return [entries[moved.get(index, index)] for index in range(len(entries))]


def _one_kind(entries: list[Entry], unknown: PowerSource) -> tuple[list[Entry], PowerSource]:
    """Only one vehicle's logs, with one source of power, are pooled."""
    lapped = [entry for entry in entries if any(lap.used for lap in entry.laps)]
    telling = lapped or [entry for entry in entries if entry.flights] or entries
    known = {entry.source for entry in telling} - {None} or {entry.source for entry in entries}
    source = next((each for each in _BY_TRUST if each in known), unknown)
    vehicle = next((e.vehicle for e in telling if e.vehicle and e.source == source), "")
    kept = []
    for entry in entries:
        if entry.source not in (None, source):
            entry = entry.without(f"its power is {entry.source}, and other laps' is {source}")
        elif vehicle and entry.vehicle not in ("", vehicle):
            entry = entry.without(f"it was flown by another vehicle: {entry.vehicle}")
        kept.append(entry)
    return kept, source


def _once_each(entries: list[Entry]) -> list[Entry]:
    """Of two records of one flight, keep the one with il-fly's commands, else the longer."""
    tracks = {i: entry.track for i, entry in enumerate(entries) if entry.flights and entry.track}

    def rank(index: int) -> tuple[bool, int, int]:
        track = tracks[index]
        return track.commands is None, -round(track.duration_s), len(entries[index].file)

    order = sorted(tracks, key=rank)
    kept = list(entries)
    for repeat in find_repeats([tracks[i] for i in order]):
        index, original = order[repeat.track], kept[order[repeat.original]]

        def repeated(
            flight: Flight, span_s: tuple[float, float] = (repeat.start_s, repeat.end_s)
        ) -> bool:
            t_s = (flight.lap.flown if flight.lap else flight.track).t_s
            return bool(np.mean((span_s[0] <= t_s) & (t_s <= span_s[1])) > 0.5)

        if original.flights:
            kept[index] = kept[index].without(f"it is the same flight as {original.file}", repeated)
    return kept
