"""The figures that users are shown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from il_fly.logs.laps.lap import Lap
from il_fly.model.conditions import Wind
from il_fly.model.model import COVERAGE
from il_fly.model.place import Place
from il_fly.planning.like_for_like import compare
from il_fly.planning.update import Update
from il_fly.units import AS_PER_MAH, HOUR_S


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
    """Whether that comes from power alone, and not from the aircraft's lean."""


@dataclass(frozen=True)
class Outlook:
    """Where learning stands. Savings are percentages, and names say what is only predicted."""

    first_energy_j: float
    last_energy_j: float
    last_duration_s: float
    saving_vs_first_percent: float
    wh_per_km: float
    mah_per_km: float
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


def outlook_of(update: Update, laps: Sequence[Lap], usable_mah: float | None) -> Outlook:
    """The last used lap against the first, and the next against what else could be flown."""
    used = [lap for lap in laps if lap.used]
    first, last, ahead = used[0].flown, used[-1].flown, update.forecast
    first_j, last_j = first.integral(first.power_w), last.integral(last.power_w)
    last_mah = last.integral(last.current_a) / AS_PER_MAH
    route_km = update.profile.line.length_m / 1e3
    alike = compare(used, update.fit, update.model)
    return Outlook(
        first_energy_j=first_j,
        last_energy_j=last_j,
        last_duration_s=last.duration_s,
        saving_vs_first_percent=100 * (1 - last_j / first_j),
        wh_per_km=last_j / HOUR_S / route_km,
        mah_per_km=last_mah / route_km,
        laps_per_battery=None if usable_mah is None else usable_mah / last_mah,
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
        changed=alike.changed,
        like_for_like_saving_percent=100 * (1 - alike.last_j / alike.first_j),
        saving_doubt_percent=100 * alike.doubt,
        like_for_like_predicted_percent=100 * (1 - ahead.v_star_j / alike.last_j),
    )
