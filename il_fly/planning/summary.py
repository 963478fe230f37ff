"""The figures that users are shown: a row for each lap, and where learning stands.

Laps are compared as if all were flown on one day, so that a calm day does not look like learning:

    E = E_measured × ∫ P(motion flown, the day planned for) dt / ∫ P(motion flown, its own day) dt

Only the wind and the load are exchanged. What the fit cannot explain stays in the measurement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.logs.logbook import Entry
from il_fly.model.aircraft import DRIFT, DRIFT_FLIGHTS, Z
from il_fly.model.conditions import Wind
from il_fly.model.fit import Fit
from il_fly.model.model import COVERAGE, Model
from il_fly.model.motion import Motion
from il_fly.model.pack import Discharge, discharge_of
from il_fly.model.place import Place
from il_fly.model.signals import GAIN
from il_fly.model.terms import Day
from il_fly.planning.update import Update
from il_fly.units import HOUR_S

_STATES = 400  # enough for a ratio of two energies
_OTHER_WIND_MPS, _OTHER_LOAD = 1.0, 0.04  # smaller changes are the estimates' own error
_WRONG_SHARE = 0.25  # of a correction for the day, as one sigma
_STILL_TEACHES = "It teaches the aircraft all the same."


@dataclass(frozen=True)
class LapSummary:
    """One lap. A figure is None where the log cannot give it."""

    file: str
    used: bool
    reason: str | None
    """Why it is not used."""
    energy_j: float | None
    duration_s: float | None
    distance_m: float | None
    max_cross_track_m: float | None
    """From the straight legs, so it compares with the tube's radius."""
    remarks: tuple[str, ...]
    wind_mps: Wind | None = None
    """North and east: where the air went."""
    wind_rough: bool = True
    """Whether that comes from power alone, and not from the aircraft's tilt."""
    flown_at: str | None = None
    """When it began, in ISO 8601 and UTC, if its log has a clock."""
    lowest_cell_v: float | None = None
    """Under load, smoothed over a few seconds."""
    used_mah: float | None = None
    like_for_like_j: float | None = None
    """A used lap's energy in the wind and with the load that are planned for."""
    load: float | None = None
    """The weight that its power shows, against the aircraft's first flights."""
    number: int | None = None
    """Its place in the order flown, among the laps that follow the route."""


@dataclass(frozen=True)
class Outlook:
    """Where learning stands. Savings are percentages, and names say what is only predicted."""

    first_energy_j: float
    last_energy_j: float
    last_duration_s: float
    saving_vs_first_percent: float
    wh_per_km: float
    mah_per_km: float | None
    """None if the logs hold watts alone."""
    laps_per_battery: float | None
    predicted_energy_j: float
    predicted_low_j: float
    predicted_high_j: float
    interval_percent: float
    predicted_duration_s: float
    predicted_saving_vs_first_percent: float
    cruise_mps: float
    predicted_cruise_j: float
    predicted_saving_vs_cruise_percent: float
    constant_mps: float
    predicted_constant_j: float
    predicted_saving_vs_constant_percent: float
    changed: tuple[str, ...] = ()
    """Of "wind" and "load", what differed between the first lap and the last."""
    like_for_like_saving_percent: float = 0.0
    """The last lap against the first, both with the wind and the load that are planned for."""
    saving_doubt_percent: float = 0.0
    """How many points either saving may be out, in `interval_percent` of cases."""
    like_for_like_predicted_percent: float = 0.0
    """The saving of the learned speeds against the last lap, on that same day."""


def rows_of(
    entry: Entry,
    discharge: Discharge | None,
    started_s: float | None,
    fit: Fit | None,
    model: Model | None = None,
) -> list[LapSummary]:
    """A row for each of a log's laps or, with no route, one for its time in the air.

    With no `model`, laps are compared in calm air at the usual load.
    """

    def completed(row: LapSummary, flight: LoggedFlight | None, lap: Lap | None) -> LapSummary:
        track, own, late_s = lap and lap.track, discharge, 0
        if lap and track and entry.track and lap.l_m is not None:
            own = discharge and discharge_of(track, discharge.cells)
            late_s = 0 if lap.steered or entry.is_part else round(track.t_s[0] - entry.track.t_s[0])
        if own:
            row = replace(row, lowest_cell_v=own.lowest_cell_v, used_mah=own.used_mah)
        if started_s is not None:
            row = replace(row, flown_at=iso_time(started_s + late_s))
        if fit is None or flight is None:
            return row
        index = fit.flights.index(flight)
        return replace(
            row,
            wind_mps=fit.wind_mps(index),
            wind_rough=fit.rough(index),
            like_for_like_j=like_for_like_j(flight.lap, fit, model) if flight.lap else None,
            load=float(fit.aircraft.usual_load * fit.day(index).load),
        )

    longest = max(entry.flights, key=lambda flight: flight.track.duration_s, default=None)
    rows = [] if entry.laps or entry.is_part else [completed(_of_a_log(entry), longest, None)]
    for lap in entry.laps:
        row, flight = summarise(lap), next((f for f in entry.flights if f.lap is lap), None)
        if longest and not any(each.used for each in entry.laps):
            row, flight = replace(row, remarks=(*row.remarks, _STILL_TEACHES)), longest
        rows.append(completed(row, flight, lap))
    return rows


def iso_time(since_1970_s: float) -> str:
    """As a note writes it."""
    return datetime.fromtimestamp(since_1970_s, UTC).isoformat().replace("+00:00", "Z")


def summarise(lap: Lap) -> LapSummary:
    """A lap's figures."""
    track = lap.track
    return LapSummary(
        lap.file,
        lap.used,
        lap.reason,
        lap.energy_j,
        None if track is None else track.duration_s,
        None if track is None else track.distance_m,
        None if lap.l_m is None else float(lap.clearance_m[0].max()),
        (*lap.remarks, *filter(None, [lap.offset_remark])),
    )


def _of_a_log(entry: Entry) -> LapSummary:
    tracks = [flight.track for flight in entry.flights]
    each = [(t.integral(t.power_w), t.duration_s, t.distance_m) for t in tracks]
    energy_j, duration_s, distance_m = np.sum(each, axis=0).tolist() if each else [None] * 3
    figures = energy_j, duration_s, distance_m, None
    return LapSummary(entry.file, bool(tracks), entry.reason, *figures, entry.remarks)


def like_for_like_j(lap: Lap, fit: Fit, model: Model | None) -> float:
    """What a used lap would have cost on the model's day, or else in calm air at the usual load."""
    track = lap.flown
    rows = slice(None, None, len(track.t_s) // _STATES + 1)
    motion = Motion._make((*track.v_mps.T, *track.a_mps2.T, lap.axis_m)).rows(rows)
    seconds = np.gradient(track.t_s[rows])
    own_day = fit.day(fit.index(lap))._replace(gain=model.weather.day.gain if model else 1.0)
    other_w = model.power(motion) if model else fit.power_w(motion, Day())
    ratio = (other_w @ seconds) / (fit.power_w(motion, own_day) @ seconds)
    return float(track.integral(track.power_w) * ratio)


def differences(one: LapSummary, other: LapSummary) -> tuple[str, ...]:
    """Of "wind" and "load", what is known to have differed between two laps."""
    differs = {
        "wind": one.wind_mps
        and other.wind_mps
        and math.dist(one.wind_mps, other.wind_mps) > _OTHER_WIND_MPS,
        "load": one.load and other.load and abs(math.log(other.load / one.load)) > _OTHER_LOAD,
    }
    return tuple(what for what, so in differs.items() if so)


def peculiarities(place: Place) -> tuple[str, ...]:
    """What the laps have shown to differ along the route, where that is plain."""
    axis_m = np.linspace(0, place.length_m, 101)
    _, load, exposure = place.along(axis_m)
    found = []
    if place.changes_load:
        halfway_m = axis_m[np.argmax(np.abs(load - 1) > np.abs(load - 1).max() / 2)]
        way = "lighter" if load.min() + load.max() < 2 else "heavier"
        found.append(f"From about {halfway_m:,.0f} m on, the aircraft flies as if it were {way}.")
    if place.shelters:
        calm_m = axis_m[exposure < (exposure.min() + exposure.max()) / 2]
        share = len(calm_m) / len(axis_m)
        found.append(f"About {share:.0%} of the route, from {calm_m[0]:,.0f} m, feels less wind.")
    return tuple(f"{sentence} The speeds allow for that." for sentence in found)


def outlook_of(
    update: Update, rows: Sequence[LapSummary], laps_per_battery: float | None = None
) -> Outlook:
    """The last used lap against the first, and the next against what else could be flown."""
    used, fit, ahead = [row for row in rows if row.used], update.fit, update.forecast
    first, last = used[0], used[-1]
    first_j, last_j = first.energy_j, last.energy_j
    first_alike_j, alike_j = first.like_for_like_j, last.like_for_like_j
    assert first_j and last_j and first_alike_j and alike_j
    laps = {index: flight.lap for index, flight in enumerate(fit.flights) if flight.lap}
    track, route_km = laps[max(laps)].flown, update.profile.line.length_m / 1e3
    kept = alike_j / first_alike_j

    # Each of the two laps scatters as laps do, and the correction for their days may be wrong.
    gains = fit.days[GAIN, list(laps)]
    belief = DRIFT_FLIGHTS * DRIFT**2 + len(gains) * gains.var()
    scatter2 = belief / (DRIFT_FLIGHTS + len(gains) - 1)
    sigma = math.sqrt(2 * scatter2 + (_WRONG_SHARE * math.log(kept * first_j / last_j)) ** 2)
    return Outlook(
        first_energy_j=first_j,
        last_energy_j=last_j,
        last_duration_s=track.duration_s,
        saving_vs_first_percent=100 * (1 - last_j / first_j),
        wh_per_km=last_j / HOUR_S / route_km,
        mah_per_km=last.used_mah and last.used_mah / route_km,
        laps_per_battery=laps_per_battery,
        predicted_energy_j=ahead.energy_j,
        predicted_low_j=ahead.low_j,
        predicted_high_j=ahead.high_j,
        interval_percent=100 * COVERAGE,
        predicted_duration_s=ahead.duration_s,
        predicted_saving_vs_first_percent=100 * (1 - ahead.v_star_j / first_j),
        cruise_mps=ahead.cruise_mps,
        predicted_cruise_j=ahead.cruise_j,
        predicted_saving_vs_cruise_percent=100 * (1 - ahead.v_star_j / ahead.cruise_j),
        constant_mps=ahead.constant_mps,
        predicted_constant_j=ahead.constant_j,
        predicted_saving_vs_constant_percent=100 * (1 - ahead.v_star_j / ahead.constant_j),
        changed=differences(first, last),
        like_for_like_saving_percent=100 * (1 - kept),
        saving_doubt_percent=100 * Z * sigma * kept,
        like_for_like_predicted_percent=100 * (1 - ahead.v_star_j / alike_j),
    )
