"""Keeps what old logs taught, so that the work follows the new logs alone.

The fit is sequential: an aircraft is the sum of the logs that it rests on. So in a large folder
the old logs are settled, a block at a time, into a checkpoint and a few figures each, and only
the recent ones are read. Blocks depend on the logs alone, so the cache changes no result: a log
that is deleted, edited or put among the old ones replays the blocks from there on.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

from il_fly.autopilots import PARAMETER_NAMES
from il_fly.logs.archive import Cache, find_logs
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import (
    Entry,
    Logbook,
    LogFacts,
    LogReader,
    Progress,
    clocks_s,
    in_order_flown,
    kind_of,
)
from il_fly.mission.intent import follows_terrain
from il_fly.mission.model import Mission
from il_fly.model.aircraft import TERMS, Aircraft
from il_fly.model.conditions import parse_mass
from il_fly.model.file import FORMAT, StoredAircraft, aircraft_from_dict, aircraft_to_dict
from il_fly.model.fit import Fit, fit_flights
from il_fly.model.history import LogRecord, strangers
from il_fly.model.model import Model
from il_fly.model.pack import Discharge, discharge_of
from il_fly.planning.summary import LapSummary, rows_of
from il_fly.planning.update import MAX_NOISE
from il_fly.units import AS_PER_MAH

RECENT = 10
"""Logs that are always read. The probe, the steering and the wind look back no further."""
_FIRST_BLOCK = 40  # fitted together, since nothing is known before them
_BLOCK = 8  # so that a lap that completes one reads under twice `RECENT` logs
_CHECKPOINT_EVERY = 32  # blocks. The last two are kept too, as recent logs are deleted most
_HELD = 500  # logs in memory, at 0.1 MB a lap. A rebuild reads the others twice
_VERSION = 1  # raise it when the same logs would be settled differently


class LogSummary(NamedTuple):
    """What is shown of one log."""

    rows: list[LapSummary]
    discharge: Discharge | None
    record: LogRecord | None

    def to_json(self) -> Any:
        """As lists, which are read many times faster than mappings."""
        parts = (self.discharge, self.record, *self.rows)
        return [part and list(vars(part).values()) for part in parts]

    @classmethod
    def from_json(cls, content: Any) -> "LogSummary":
        """The inverse of `to_json`."""
        discharge, record, *rows = content
        rows = [LapSummary(*_with_tuples(row)) for row in rows]
        return cls(rows, discharge and Discharge(*discharge), record and LogRecord(*record))


def _with_tuples(values: list[Any]) -> list[Any]:
    return [tuple(value) if type(value) is list else value for value in values]


@dataclass(frozen=True, eq=False)
class Block:
    """Some logs, fitted."""

    logbook: Logbook
    fit: Fit | None
    """None if none holds a flight."""
    stored: StoredAircraft
    """The aircraft after them."""


class History:
    """A folder's logs in the order flown, of which as few are read as can be."""

    def __init__(
        self, folder: Folder, mission: Mission | None, progress: Progress | None, whole: bool
    ) -> None:
        """With `whole`, nothing is settled and every log is read."""
        self._cells, self._progress = mission.battery.cells if mission else None, progress
        files = find_logs(folder.path)
        self._large = len(files) >= _FIRST_BLOCK + RECENT and not whole
        files = find_logs(folder.path, digests=True) if self._large else files
        self._files = {file.name: file for file in files}
        self._cache = Cache(folder.path, "logs", _key(mission))
        kept = self._cache.read() if self._large else None
        origin = kept and kept["origin"] and tuple(kept["origin"])
        if kept and mission and mission.path.origin not in (None, origin):
            kept = origin = None
        self._kept: dict[str, Any] = kept or {"logs": [], "settled": [], "start": None}
        self._reader = LogReader(folder, mission, progress, origin)

        known = {(row[0], digest): LogFacts(*row) for digest, row in self._kept["logs"]}
        self._entries: dict[str, Entry] = {}
        for entry in self._reader.read([f for f in files if (f.name, f.digest) not in known]):
            known[entry.file, self._files[entry.file].digest] = entry.facts
            if len(self._entries) < _HELD or not self._large:
                self._entries[entry.file] = entry
        self.logs = in_order_flown([known[file.name, file.digest] for file in files])
        self.kind = kind_of(self.logs, mission)
        self.clocks_s = dict(zip((log.file for log in self.logs), clocks_s(self.logs), strict=True))
        self._originals = self._copies() if self._large else {}
        self._pooled: dict[tuple[int, int], Logbook] = {}

        counted = [(index, log) for index, log in enumerate(self.logs) if self._counts(log)]
        flying = [index for index, log in counted if log.mark][-RECENT:]
        lapping = [index for index, log in counted if log.lapped][-RECENT:]
        self._old = min(flying + lapping, default=0) if self._large else 0
        """How many logs may be settled."""

    def _copies(self) -> dict[str, str]:
        """For each file that is byte for byte another, that other's name."""
        first: dict[str, str] = {}
        for name in sorted((log.file for log in self.logs if log.mark), key=len):
            first.setdefault(self._files[name].log.digest, name)
        originals = ((name, first.get(file.log.digest)) for name, file in self._files.items())
        return {name: other for name, other in originals if other and other != name}

    def _counts(self, log: LogFacts) -> bool:
        source, vehicle = self.kind
        ours = log.source in (None, source) and (not vehicle or log.vehicle in ("", vehicle))
        return ours and log.file not in self._originals

    @property
    def teaching(self) -> list[LogFacts]:
        """The logs that teach the aircraft."""
        return [log for log in self.logs if log.mark and self._counts(log)]

    def recent(self) -> Logbook:
        """The logs that are never settled."""
        return self._logbook(self._old, len(self.logs))

    def _logbook(self, first: int, end: int) -> Logbook:
        if (first, end) not in self._pooled:
            names = [log.file for log in self.logs[first:end]]
            if not self._entries.keys() >= set(names):
                # Many at once, since a packed archive is read from its start each time.
                ahead = (log.file for log in self.logs[first : max(end, first + _HELD)])
                unread = [self._files[name] for name in ahead if name not in self._entries]
                self._entries |= {entry.file: entry for entry in self._reader.read(unread)}
            entries = [self._unless_a_copy(self._entries[name]) for name in names]
            self._pooled = {(first, end): self._reader.pooled(entries, self.kind)}
        return self._pooled[first, end]

    def _unless_a_copy(self, entry: Entry) -> Entry:
        original = self._originals.get(entry.file)
        return entry.without(f"it is the same flight as {original}") if original else entry

    def settle(self, start: StoredAircraft) -> tuple[list[Any], StoredAircraft, Logbook]:
        """Each old log's summary as JSON, the aircraft after them, and the logs that are left."""
        if not self._large:
            return [], start, self.recent()
        self._reader.progress = None  # what is read again is part of learning
        rows = [[self._files[log.file].digest, list(log)] for log in self.logs]
        basis = [*self.kind, start.mass_kg, _identity(start.aircraft)]
        checkpoints = self._valid_checkpoints(rows, basis)
        done = checkpoints[-1][0] if checkpoints else 0
        settled = self._kept["settled"][:done]
        stored = _restored(start, checkpoints[-1]) if checkpoints else start

        while logbook := self._next_block(done):
            block = self.fitted(logbook, stored)
            settled += [each.to_json() for each in self.summaries(block)]
            sound = block.fit and block.fit.noise <= MAX_NOISE  # or the sensor was broken
            done += len(logbook.entries)
            checkpoints.append(_checkpoint(done, block.stored if sound else stored, checkpoints))
            # Through the checkpoint, so that its rounding is the same with or without the cache.
            stored = _restored(start, checkpoints[-1])
            checkpoints[:-2] = [c for c in checkpoints[:-2] if c[1] % _CHECKPOINT_EVERY == 0]
            for entry in logbook.entries:
                del self._entries[entry.file]
            if self._progress:
                self._progress("Learning", done / len(self.logs))

        if rows != self._kept["logs"] or checkpoints != self._kept.get("checkpoints"):
            content = {"logs": rows, "settled": settled, "checkpoints": checkpoints}
            self._cache.write(content | {"start": basis, "origin": self._reader.origin})
        return settled, stored, self._logbook(done, len(self.logs))

    def _valid_checkpoints(self, rows: list[Any], basis: list[Any]) -> list[Any]:
        """Those before the first log that is not as it was."""
        if basis != self._kept["start"]:
            return []
        pairs = enumerate(zip(rows, self._kept["logs"], strict=False))
        same = next((index for index, (now, was) in pairs if now != was), self._old)
        return [each for each in self._kept["checkpoints"] if each[0] <= min(same, self._old)]

    def _next_block(self, first: int) -> Logbook | None:
        """None if it would reach the recent logs. It never parts two records of one flight."""
        end = max(first + _BLOCK, _FIRST_BLOCK)
        while end <= self._old:
            logbook = self._logbook(first, end + RECENT)
            inside, after = logbook.entries[: end - first], logbook.entries[end - first :]
            names = {entry.file for entry in inside}
            if not any(names.intersection(entry.read_with) for entry in after):
                return replace(logbook, entries=inside)
            end += 1
        return None

    def fitted(self, logbook: Logbook, before: StoredAircraft, shown: bool = False) -> Block:
        """These logs, added to an aircraft. Progress is `shown` for the last block alone."""
        logbook = of_one_aircraft(_with_masses(logbook, before), before.aircraft)
        if not logbook.flights:
            return Block(logbook, None, before)
        progress = partial(self._progress, "Learning") if shown and self._progress else None
        fit = fit_flights(logbook.flights, before.aircraft, progress, self._cells)
        limits = {k: float(v) for k, v in logbook.parameters.items() if k in PARAMETER_NAMES}
        stored = replace(
            before,
            aircraft=fit.aircraft,
            power_source=logbook.power_source,
            autopilot=logbook.autopilot or before.autopilot,
            parameters=limits or before.parameters,
        )
        return Block(logbook, fit, stored)

    def summaries(self, block: Block, model: Model | None = None) -> list[LogSummary]:
        """One for each of a block's logs."""
        records, found = {each.file: each for each in block.fit.records} if block.fit else {}, []
        for entry in block.logbook.entries:
            discharge = discharge_of(entry.track, self._cells) if entry.track else None
            if (record := records.get(entry.file)) and discharge and entry.percent_per_s > 0:
                held_mah = 100 * discharge.mean_a / AS_PER_MAH / entry.percent_per_s
                record = replace(record, gauge_mah=held_mah)
            rows = rows_of(entry, discharge, self.clocks_s[entry.file], block.fit, model)
            found.append(LogSummary(rows, discharge, record))
        return found


def of_one_aircraft(logbook: Logbook, known: Aircraft | None) -> Logbook:
    """Without the logs that are plainly not the `known` aircraft's, or the commonest's."""
    flights = logbook.flights
    reasons = {flights[i].file: why for i, why in strangers(flights, known).items()}
    entries = [e.without(reasons[e.file]) if e.file in reasons else e for e in logbook.entries]
    return replace(logbook, entries=entries)


def _with_masses(logbook: Logbook, stored: StoredAircraft) -> Logbook:
    """Each flight with its note's mass, or else with that of `learn --mass`."""
    entries = []
    for entry in logbook.entries:
        mass_kg, stated = stored.mass_kg, entry.facts.mass_kg
        if stated is not None:
            mass_kg = parse_mass(stated, f"mass_kg in the note of {entry.file}")
        flights = tuple(replace(flight, mass_kg=mass_kg) for flight in entry.flights)
        entries.append(replace(entry, flights=flights))
    return replace(logbook, entries=entries)


def _key(mission: Mission | None) -> str:
    """All that a log's figures depend on, besides the log."""
    forms = [[field.name for field in fields(kind)] for kind in (LapSummary, Discharge, LogRecord)]
    key = f"{_VERSION} {FORMAT} {len(TERMS)} {LogFacts._fields} {forms}"
    if mission:
        line, battery = mission.line, mission.battery
        key += hashlib.sha256(line.ned_m.tobytes() + line.radius_m.tobytes()).hexdigest()
        key += str((battery.ids, battery.cells, mission.path.takeoff_amsl_m))
        key += str(follows_terrain(mission))
    return key


def _identity(aircraft: Aircraft | None) -> str:
    """The same however often its file is read and written."""
    return f"{aircraft.flights} {aircraft.scale_w:.4g} {aircraft.logs}" if aircraft else ""


def _checkpoint(done: int, stored: StoredAircraft, earlier: Sequence[Any]) -> list[Any]:
    aircraft = stored.aircraft and aircraft_to_dict(stored.aircraft)
    number = earlier[-1][1] + 1 if earlier else 0
    return [done, number, aircraft, stored.power_source, stored.autopilot, dict(stored.parameters)]


def _restored(start: StoredAircraft, checkpoint: Sequence[Any]) -> StoredAircraft:
    aircraft, source, autopilot, parameters = checkpoint[2:]
    return replace(
        start,
        aircraft=aircraft and aircraft_from_dict(aircraft),
        power_source=source,
        autopilot=autopilot,
        parameters=parameters,
    )
