"""The map's content."""

import math

import numpy as np

from il_fly.arrays import Floats, moving_mean, norm
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.day import Wind
from il_fly.model.model import Model
from il_fly.model.wind import from_deg, wind_words
from il_fly.planning.summary import LapSummary
from il_fly.report.content import Map, MapWind, Scale, Trace, spread
from il_fly.route.line import Line

PLANNED, SPEED, _ENERGY = "Planned speed, m/s", "Speed, m/s", "Energy, J/m"
_MOST_POINTS, _ARROWS = 1500, 7
# At every stop speed is tiny and J/m huge, which would leave one colour for all the rest.
_SPEED_PERCENTILES, _ENERGY_PERCENTILES = (4, 100), (0, 88)
_CREEP_MPS = 0.5
_SMOOTHED_SAMPLES = 5
_DRAWN_WIND_MPS = 1.0  # the direction of a lighter wind is mostly doubt


def planned_trace(label: str, profile: Profile, known: Model | None = None) -> Trace:
    """A profile's own line, with the wind that it is planned for."""
    rows = spread(len(profile.v_mps), _MOST_POINTS)
    north_m, east_m, _ = profile.line.ned_m[rows].T
    wind = None
    if known and known.weather.changeable:
        wind = MapWind("Planned for changing winds")
    elif known:
        wind = _map_wind("Planned for", known.wind_mps)
    return Trace(label, None, north_m, east_m, {PLANNED: profile.v_mps[rows]}, wind)


def flown_trace(number: int, lap: Lap, row: LapSummary, points: int, source: str) -> Trace:
    """A lap's track, with the wind that it was flown in."""
    track, speed_mps = lap.flown, norm(lap.flown.v_mps)
    rows = spread(len(speed_mps), points)
    values = {SPEED: speed_mps[rows]}
    if lap.energy_j:
        power_w = np.interp(track.t_s, track.battery_t_s, track.power_w)
        per_metre = moving_mean(power_w, _SMOOTHED_SAMPLES) / np.maximum(speed_mps, _CREEP_MPS)
        values[f"{_ENERGY} ({source})"] = per_metre[rows]
    north_m, east_m, _ = track.ned_m[rows].T
    wind = row.wind_mps and _map_wind("Flown in", row.wind_mps, " (rough)" * row.wind_rough)
    return Trace(f"lap {number}", number, north_m, east_m, values, wind)


def tube_map(line: Line, traces: list[Trace]) -> Map:
    """The tube of `line` with these traces in it, of which the last is shown first."""
    rows = spread(len(line.tube.ned_m), _MOST_POINTS)
    north_m, east_m, _ = line.tube.ned_m[rows].T
    marks = line.segment_at((np.arange(_ARROWS) + 0.35) * line.length_m / _ARROWS)
    bearings_deg = np.degrees(np.arctan2(line.direction[marks, 1], line.direction[marks, 0]))
    arrows = [(n, e, to) for n, e, to in np.c_[line.ned_m[marks, :2], bearings_deg].tolist()]
    scales: dict[str, Scale] = {}
    for trace in traces[::-1]:
        for quantity, values in trace.values.items():
            scales.setdefault(quantity, _scale(values, quantity.startswith(_ENERGY)))
    return Map(north_m, east_m, line.tube.radius_m[rows], arrows, traces, scales)


def _scale(values: Floats, per_metre: bool) -> Scale:
    low, high = np.percentile(values, _ENERGY_PERCENTILES if per_metre else _SPEED_PERCENTILES)
    high = math.floor(high) + 1
    low = min(math.floor(low), high // 2)  # a narrow scale would make much of nothing
    return Scale(low, high, bool(values.min() < low), bool(values.max() > high))


def _map_wind(lead: str, wind_mps: Wind, remark: str = "") -> MapWind:
    drawn = math.hypot(*wind_mps) >= _DRAWN_WIND_MPS
    bearing_deg = (from_deg(wind_mps) + 180) % 360 if drawn else None
    return MapWind(f"{lead} {wind_words(wind_mps)}{remark}", bearing_deg)
