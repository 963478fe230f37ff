"""The map's content."""

import math
from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, moving_mean, norm
from il_fly.files.text import printable
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.mission.model import Mission
from il_fly.model.conditions import Wind, from_deg, wind_words
from il_fly.model.model import Model
from il_fly.planning.summary import LapSummary
from il_fly.report.content import Area, Map, MapWind, Scale, Series, Trace, spread
from il_fly.route.airspace import Zone
from il_fly.route.line import Line

PLANNED, SPEED, _ENERGY = "Planned speed, m/s", "Speed, m/s", "Energy, J/m"
_MOST_POINTS, _ARROWS = 1500, 7  # about a point for each pixel of a line
# At every stop speed is tiny and J/m huge, which would leave one colour for all the rest.
_SPEED_PERCENTILES, _ENERGY_PERCENTILES = (4, 100), (0, 88)
_CREEP_SHARE = 0.1  # of the lap's top speed: any slower counts as that, so J/m stays finite
_SMOOTHED_SAMPLES = 5  # half a second of a log, which takes out the sensor's noise
_NEAR, _WIDENED = 0.1, 2.0  # map sizes: a zone this near is seen whole, if this much will do
_AROUND = 1.0  # map sizes on each side, within which zones are drawn: no picture is wider
_DRAWN_WIND_MPS = 1.0  # the direction of a lighter wind is too uncertain to draw


def planned_trace(label: str, profile: Profile, model: Model | None = None) -> Trace:
    """A profile's own line, with the wind that it is planned for."""
    rows = spread(len(profile.v_mps), _MOST_POINTS)
    north_m, east_m, _ = profile.line.ned_m[rows].T
    wind = None
    if model and model.weather.changeable:
        wind = MapWind("Planned for changing winds")
    elif model:
        wind = _map_wind("Planned for", model.wind_mps)
    return Trace(label, None, north_m, east_m, {PLANNED: profile.v_mps[rows]}, wind)


def flown_trace(number: int, lap: Lap, row: LapSummary, points: int, source: str) -> Trace:
    """A lap's track, with the wind that it was flown in."""
    track, speed_mps = lap.flown, norm(lap.flown.v_mps)
    rows = spread(len(speed_mps), points)
    values = {SPEED: speed_mps[rows]}
    if lap.energy_j:
        power_w = np.interp(track.t_s, track.battery_t_s, track.power_w)
        moving_mps = np.maximum(speed_mps, _CREEP_SHARE * speed_mps.max())
        per_metre = moving_mean(power_w, _SMOOTHED_SAMPLES) / moving_mps
        values[f"{_ENERGY} ({source})"] = per_metre[rows]
    north_m, east_m, _ = track.ned_m[rows].T
    wind = row.wind_mps and _map_wind("Flown in", row.wind_mps, " (rough)" * row.wind_rough)
    return Trace(f"lap {number}", number, north_m, east_m, values, wind)


def tube_map(
    mission: Mission,
    traces: Sequence[Trace] = (),
    ways: Sequence[Series] = (),
    line: Line | None = None,
    also_m: Floats | None = None,
) -> Map:
    """The tube among its zones, with these traces in it, of which the last is shown first.

    The arrows follow `line`, and `also_m` holds more points, north and east, to make room for.
    """
    line = line or mission.line
    rows = spread(len(line.tube.ned_m), _MOST_POINTS)
    north_m, east_m, _ = line.tube.ned_m[rows].T
    scales: dict[str, Scale] = {}
    for trace in traces[::-1]:
        for quantity, values in trace.values.items():
            scales.setdefault(quantity, _scale(values, quantity.startswith(_ENERGY)))
    seen_m = [line.tube.ned_m[:, :2], *(np.c_[way.y, way.x] for way in ways)]
    seen_m += [np.c_[trace.north_m, trace.east_m] for trace in traces]
    bounds_m = _bounds_m(np.vstack(seen_m if also_m is None else [*seen_m, also_m]))
    bounds_m += np.array([[-1], [1]]) * line.tube.radius_m.max()
    areas, bounds_m = _areas(mission.airspace.zones, bounds_m)
    radius_m, arrows = line.tube.radius_m[rows], _arrows(line)
    return Map(north_m, east_m, radius_m, arrows, [*traces], scales, areas, [*ways], bounds_m)


def _arrows(line: Line) -> list[tuple[float, float, float]]:
    marks = line.segment_at((np.arange(_ARROWS) + 0.35) * line.length_m / _ARROWS)
    bearings_deg = np.degrees(np.arctan2(line.direction[marks, 1], line.direction[marks, 0]))
    return [(n, e, to) for n, e, to in np.c_[line.ned_m[marks, :2], bearings_deg].tolist()]


def _bounds_m(points_m: Floats) -> Floats:
    return np.array([np.nanmin(points_m, axis=0), np.nanmax(points_m, axis=0)])


def _areas(zones: Sequence[Zone], bounds_m: Floats) -> tuple[list[Area], Floats]:
    """The zones that may be in view, and the bounds with room for the small ones nearby."""
    size_m, areas, whole_m = float(np.ptp(bounds_m, axis=0).max()), [], bounds_m
    for zone in zones:
        own_m = _bounds_m(zone.outline_m[0])
        apart_m = np.maximum(own_m[0] - bounds_m[1], bounds_m[0] - own_m[1]).max()
        if apart_m > (_AROUND + _WIDENED) * size_m:
            continue
        top = f", up to {zone.top_m:,.0f} m" if math.isfinite(zone.top_m) else ""
        floor = f", from {zone.bottom_m:,.0f} m" if zone.bottom_m > 0 else ""
        rings_m = [_turned(ring_m, k == 0) for k, ring_m in enumerate(zone.outline_m)]
        areas.append(Area(printable(zone.name) + floor + top, zone.inclusion, rings_m))
        wider_m = _bounds_m(np.vstack([whole_m, own_m]))
        if apart_m < _NEAR * size_m and np.ptp(wider_m, axis=0).max() < _WIDENED * size_m:
            whole_m = wider_m
    return areas, whole_m


def _turned(ring_m: Floats, clockwise: bool) -> Floats:
    north_m, east_m = (ring_m - ring_m[0]).T
    turns = north_m @ np.roll(east_m, -1) > east_m @ np.roll(north_m, -1)
    return ring_m if turns == clockwise else ring_m[::-1]


def _scale(values: Floats, per_metre: bool) -> Scale:
    low, high = np.percentile(values, _ENERGY_PERCENTILES if per_metre else _SPEED_PERCENTILES)
    high = math.floor(high) + 1
    low = min(math.floor(low), high // 2)  # a narrow scale would make much of nothing
    return Scale(low, high, bool(values.min() < low), bool(values.max() > high))


def _map_wind(lead: str, wind_mps: Wind, remark: str = "") -> MapWind:
    drawn = math.hypot(*wind_mps) >= _DRAWN_WIND_MPS
    bearing_deg = (from_deg(wind_mps) + 180) % 360 if drawn else None
    return MapWind(f"{lead} {wind_words(wind_mps)}{remark}", bearing_deg)
