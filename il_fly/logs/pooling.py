"""Which logs are learned from together, and in what order."""

import numpy as np

from il_fly.logs.entries import Entry
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.same_flight import find_repeats
from il_fly.logs.note import PowerSource
from il_fly.logs.readers.log import start_times_s

_BY_TRUST: tuple[PowerSource, ...] = ("measured", "modelled", "simulated")


def in_order_flown(entries: list[Entry]) -> list[Entry]:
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


def one_kind(entries: list[Entry], unknown: PowerSource) -> tuple[list[Entry], PowerSource]:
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


def once_each(entries: list[Entry]) -> list[Entry]:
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
            kept[index] = kept[index].without(f"it is the same flight as {original.file}", repeated)
    return kept
