"""A row for each lap of a logbook, or with no route for each log."""

from dataclasses import replace

from il_fly.logs.entries import Entry, Logbook
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.fit import Fit
from il_fly.planning.summary import LapSummary, summarise

_STILL_TEACHES = "It teaches the aircraft all the same."


def summaries(logbook: Logbook, fit: Fit | None = None) -> tuple[LapSummary, ...]:
    """The rows, with the winds that `fit` found."""
    indices = {flight: index for index, flight in enumerate(fit.flights)} if fit else {}

    def with_wind(row: LapSummary, flight: LoggedFlight | None) -> LapSummary:
        if fit is None or flight not in indices:
            return row
        index = indices[flight]
        return replace(row, wind_mps=fit.wind_mps(index), wind_rough=fit.rough(index))

    rows = []
    for entry in logbook.entries:
        longest = max(entry.flights, key=lambda flight: flight.track.duration_s, default=None)
        if not entry.laps:
            rows.append(with_wind(_whole(entry), longest))
        for lap in entry.laps:
            row, own = summarise(lap), next((f for f in entry.flights if f.lap is lap), None)
            if longest and not any(each.used for each in entry.laps):
                row, own = replace(row, remarks=(*row.remarks, _STILL_TEACHES)), longest
            rows.append(with_wind(row, own))
    return tuple(rows)


def _whole(entry: Entry) -> LapSummary:
    """A log's time in the air."""
    tracks = [flight.track for flight in entry.flights]
    energy_j, duration_s, distance_m = (
        (sum(values) if tracks else None)
        for values in (
            [track.integral(track.power_w) for track in tracks],
            [track.duration_s for track in tracks],
            [track.distance_m for track in tracks],
        )
    )
    return LapSummary(
        entry.file,
        bool(tracks),
        entry.reason,
        energy_j,
        duration_s,
        distance_m,
        None,
        entry.remarks,
    )
