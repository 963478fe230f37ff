"""Reads a folder's logs into flights and laps, and says which are learned from together."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from il_fly.autopilots import AutopilotKey
from il_fly.errors import InputError
from il_fly.logs.archive import LogFile, find_logs, on_disk
from il_fly.logs.folder import Folder
from il_fly.logs.laps.flights import LoggedFlight, cut_flights, why_no_flight
from il_fly.logs.laps.lap import SAMPLE_S, Lap, cut_laps
from il_fly.logs.laps.parts import join_parts
from il_fly.logs.laps.same_flight import find_repeats
from il_fly.logs.laps.track import Track
from il_fly.logs.note import FLYING, LEFT_TUBE, LapNote, PowerSource, note_at
from il_fly.logs.readers import read_log
from il_fly.logs.readers.log import Log, start_times_s
from il_fly.mission.intent import follows_terrain
from il_fly.mission.model import Mission
from il_fly.route.geodesy import Origin

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""
Kind = tuple[PowerSource, str]
"""The source of power and the vehicle whose logs are pooled."""
_AUTOPILOTS: tuple[AutopilotKey, ...] = ("px4", "ardupilot")
_BY_TRUST: tuple[PowerSource, ...] = ("measured", "modelled", "simulated")


class LogFacts(NamedTuple):
    """What places a log among the others. It can be stored, so an old log need not be read."""

    file: str
    source: PowerSource | None = None
    vehicle: str = ""
    """Its name, if il-fly flew it."""
    started_s: float | None = None
    other_started_s: float | None = None
    """With day and month swapped, if that may be meant."""
    mark: str = ""
    """That of its flights; empty if it has none."""
    lapped: bool = False
    """Whether it holds a lap that can be used."""
    mass_kg: float | str | None = None
    """As its note gives it."""
    airborne_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Entry:
    """One log."""

    facts: LogFacts
    track: Track | None = None
    laps: tuple[Lap, ...] = ()
    """With a route there is always one, if only to say why none was found."""
    flights: tuple[LoggedFlight, ...] = ()
    reason: str | None = None
    """Why it has no flights."""
    remarks: tuple[str, ...] = ()
    autopilot: AutopilotKey | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    read_with: tuple[str, ...] = ()
    """The logs that hold the same flight, or the rest of its lap."""
    percent_per_s: float = 0.0
    """How fast the autopilot's gauge fell, if its note says."""
    is_part: bool = False
    """Whether it flies part of a lap, which is listed with the last part's log."""

    @property
    def file(self) -> str:
        """The log's name."""
        return self.facts.file

    def without(
        self, reason: str, unwanted: Callable[[LoggedFlight], bool] | None = None
    ) -> "Entry":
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
    """Logs in the order flown."""

    entries: list[Entry]
    power_source: PowerSource
    origin: Origin | None
    """The mission's, or else where the first log took off."""

    @property
    def laps(self) -> list[Lap]:
        """Every lap, used or not."""
        return [lap for entry in self.entries for lap in entry.laps]

    @property
    def flights(self) -> list[LoggedFlight]:
        """All that teaches the aircraft."""
        return [flight for entry in self.entries for flight in entry.flights]

    @property
    def autopilot(self) -> AutopilotKey | None:
        """The newest that a log names."""
        return next((entry.autopilot for entry in self._telling() if entry.autopilot), None)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The newest that a log holds."""
        return next((entry.parameters for entry in self._telling() if entry.parameters), {})

    def _telling(self) -> list[Entry]:
        return [entry for entry in self.entries[::-1] if entry.flights] or self.entries[::-1]


def read_logbook(folder: Folder, mission: Mission | None, files: Iterable[Path]) -> Logbook:
    """These of the folder's logs, all read and pooled."""
    names = {file.name for file in files}
    reader = LogReader(folder, mission)
    logs = [log for log in find_logs(folder.path) if log.name in names]
    entries = {entry.file: entry for entry in reader.read(logs)}
    facts = in_order_flown([entries[log.name].facts for log in logs])
    return reader.pooled([entries[each.file] for each in facts], kind_of(facts, mission))


@dataclass
class LogReader:
    """Reads logs into one frame: the mission's, or else that of the first with a place on Earth."""

    folder: Folder
    mission: Mission | None
    progress: Progress | None = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        self.origin = (self.mission.path.origin or self.origin) if self.mission else None

    def read(self, files: Sequence[LogFile]) -> Iterator[Entry]:
        """One at a time. A file that cannot be read is an entry that says why."""
        notes: dict[object, LapNote | InputError] = {}
        for member, path in on_disk(self.folder.path, {file.note for file in files if file.note}):
            try:
                notes[member] = note_at(path) if isinstance(path, Path) else path
            except InputError as error:
                notes[member] = InputError(str(error).replace(str(path), member.name))
        owners = {file.log: file for file in files}
        for done, (member, path) in enumerate(on_disk(self.folder.path, owners)):

            def reading(share: float, done: int = done) -> None:
                if self.progress:
                    self.progress("Reading logs", (done + share) / len(files))

            file = owners[member]
            yield self._read(file.name, path, notes.get(file.note), reading)
            reading(1.0)

    def _read(
        self,
        name: str,
        path: Path | InputError,
        note: LapNote | InputError | None,
        progress: Callable[[float], None],
    ) -> Entry:
        if isinstance(note, InputError):
            return self._unread(name, str(note), None)
        if isinstance(path, InputError):
            return self._unread(name, str(path), note)
        ids = self.mission.battery.ids if self.mission else None
        try:
            log = read_log(path, self.origin, ids, progress)
        except InputError as error:
            return self._unread(name, str(error).removeprefix(str(path)), note)
        self.origin = (self.origin or log.origin) if self.mission else None
        return _entry(name, log, note, self.mission)

    def _unread(self, name: str, problem: str, note: LapNote | None) -> Entry:
        problem = problem.strip(":, ").rstrip(".")
        laps = [Lap(name, self.mission.line, None, reason=problem)] if self.mission else []
        laps = [_with_outcome(lap, note) for lap in laps]
        return Entry(LogFacts(name), laps=tuple(laps), reason=problem)

    def pooled(self, entries: Sequence[Entry], kind: Kind) -> Logbook:
        """Logs in the order flown, less those of another kind, and with each flight once."""
        source, vehicle = kind
        kept = []
        for entry in entries:
            if (own := entry.facts).source not in (None, source):
                entry = entry.without(f"its power is {own.source}, and other laps' is {source}")
            elif vehicle and own.vehicle not in ("", vehicle):
                entry = entry.without(f"it was flown by another vehicle: {own.vehicle}")
            kept.append(entry)
        kept = _once_each(kept)
        return Logbook(_joined(kept, self.mission) if self.mission else kept, source, self.origin)


def _entry(name: str, log: Log, note: LapNote | None, mission: Mission | None) -> Entry:
    track = log.track.thinned(SAMPLE_S) if len(log.track.t_s) else log.track
    # Screening sees no readings at all, and would blame the current.
    no_power = log.no_power if log.no_power and "current" not in log.no_power else None
    remarks = tuple(each for each in log.remarks if not (no_power and no_power in each))

    laps = cut_laps(name, track, mission.line, follows_terrain(mission)) if mission else []
    laps = [replace(lap, remarks=(*lap.remarks, *remarks)) for lap in laps]
    laps = [_with_outcome(lap.rejected(no_power) if no_power else lap, note) for lap in laps]
    elevation_m = log.elevation_m
    if elevation_m is None and mission and (track.commands or any(lap.used for lap in laps)):
        elevation_m = mission.path.takeoff_amsl_m
    mark, note = _mark(track), note or LapNote()
    flights = [
        replace(f, log=mark, elevation_m=elevation_m) for f in cut_flights(name, track, laps)
    ]
    facts = LogFacts(
        name,
        note.source or log.power_source,
        note.vehicle,
        note.flown_at.timestamp() if note.flown_at else log.started_s,
        None if note.flown_at else log.other_started_s,
        mark if flights else "",
        any(lap.used for lap in laps),
        note.mass_kg,
        sum(flight.track.duration_s for flight in flights),
    )
    named = (each for each in _AUTOPILOTS if note.vehicle.lower().startswith(each))
    reason = None if flights else no_power or why_no_flight(track)
    autopilot = next(named, log.autopilot)
    entry = Entry(facts, track, tuple(laps), tuple(flights), reason, remarks, autopilot)
    return replace(entry, parameters=log.parameters, percent_per_s=note.percent_per_s)


def _mark(track: Track) -> str:
    """Tells one log from others, however its file is named and wherever the origin is."""
    facts = (track.duration_s, np.abs(track.v_mps[:, 2]).sum(), track.voltage_v.sum())
    return hashlib.sha256(np.round((*facts, track.current_a.sum()), 1).tobytes()).hexdigest()[:10]


def _with_outcome(lap: Lap, note: LapNote | None) -> Lap:
    if note is None or not note.aborted:
        return lap
    how = "il-fly stopped in mid-lap" if note.outcome == FLYING else note.outcome
    return replace(
        lap, reason=f"it was aborted: {how}", aborted=True, left_tube=note.outcome == LEFT_TUBE
    )


def clocks_s(logs: Sequence[LogFacts]) -> list[float | None]:
    """When each began, in seconds since 1970, if it has a clock."""
    return start_times_s([(log.started_s, log.other_started_s) for log in logs])


def in_order_flown(logs: Sequence[LogFacts]) -> list[LogFacts]:
    """Logs that have a clock change places among themselves, and the rest keep theirs."""
    starts_s, latest_s = {}, -np.inf
    for index, (log, started_s) in enumerate(zip(logs, clocks_s(logs), strict=True)):
        if started_s is None:
            continue
        if log.vehicle:  # il-fly numbers its laps, whatever a computer's clock was reset to
            started_s = latest_s = max(started_s, latest_s)
        starts_s[index] = started_s
    moved = dict(zip(starts_s, sorted(starts_s, key=starts_s.__getitem__), strict=True))
    return [logs[moved.get(index, index)] for index in range(len(logs))]


def kind_of(logs: Sequence[LogFacts], mission: Mission | None) -> Kind:
    """Only one vehicle's logs, with one source of power, are pooled: the most trusted."""
    telling = [log for log in logs if log.lapped] or [log for log in logs if log.mark] or logs
    known = {log.source for log in telling} - {None} or {log.source for log in logs}
    source = next((each for each in _BY_TRUST if each in known), _as_flown(mission))
    return source, next((e.vehicle for e in telling if e.vehicle and e.source == source), "")


def _as_flown(mission: Mission | None) -> PowerSource:
    """The source of il-fly's own laps whose notes are lost. If unsure, it is not `measured`."""
    if mission and mission.battery.source == "model":
        return "modelled"
    return "measured" if mission and mission.connection != "sim" else "simulated"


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
            flight: LoggedFlight, span_s: tuple[float, float] = (repeat.start_s, repeat.end_s)
        ) -> bool:
            t_s = (flight.lap.flown if flight.lap else flight.track).t_s
            return bool(np.mean((span_s[0] <= t_s) & (t_s <= span_s[1])) > 0.5)

        if original.flights:
            entry = kept[index].without(f"it is the same flight as {original.file}", repeated)
            kept[index] = replace(entry, read_with=(*entry.read_with, original.file))
    return kept


def _joined(entries: list[Entry], mission: Mission) -> list[Entry]:
    """The parts of a split or resumed survey as one lap, with no second counted twice."""
    loose = {
        entry.file: entry.track
        for entry in entries
        if entry.track and entry.flights and not (entry.track.commands or entry.facts.lapped)
    }
    found = join_parts(list(loose.items()), mission.line, follows_terrain(mission)) if loose else []

    def as_a_part(entry: Entry) -> Entry:
        among = [each for each in found if any(part[0] == entry.file for part in each.parts)]
        if not among:
            return entry
        laps = [each.lap for each in among if each.parts[-1][0] == entry.file]
        spans_s = sorted(part[1:] for each in among for part in each.parts if part[0] == entry.file)
        edges_s = np.reshape([-np.inf, *np.ravel(spans_s), np.inf], (-1, 2))
        flights = [f for gap in edges_s for f in cut_flights("", loose[entry.file].between(*gap))]
        flights += map(LoggedFlight.of, laps)
        own = (replace(entry.flights[0], track=each.track, lap=each.lap) for each in flights)
        others = tuple(part[0] for each in among for part in each.parts)
        return replace(entry, laps=tuple(laps), flights=tuple(own), read_with=others, is_part=True)

    return [as_a_part(entry) for entry in entries]
