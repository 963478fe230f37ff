"""The map's content."""

import numpy as np

from il_fly.arrays import moving_mean, norm
from il_fly.guidance.profile import Profile
from il_fly.laps.lap import Lap
from il_fly.report.content import Map, Trace, spread
from il_fly.tube.line import Line

ENERGY, SPEED = "Energy, J/m", "Speed, m/s"
_MAX_VERTICES, _ARROWS = 1500, 9


def flown_map(line: Line, laps: dict[int, Lap], points: int) -> Map:
    """The tube and each lap's track."""
    traces = []
    for number, lap in laps.items():
        track, speed_mps = lap.flown, norm(lap.flown.v_mps)
        power_w = np.full(len(speed_mps), np.nan)
        if len(track.power_w):
            power_w = moving_mean(np.interp(track.t_s, track.battery_t_s, track.power_w), 5)
        rows = spread(len(speed_mps), points)
        values = {ENERGY: (power_w / np.maximum(speed_mps, 0.5))[rows], SPEED: speed_mps[rows]}
        north_m, east_m, _ = track.ned_m[rows].T
        traces.append(Trace(f"lap {number}", number, north_m, east_m, values))
    return _map(line, traces)


def planned_map(profile: Profile) -> Map:
    """The tube and the planned line."""
    rows = spread(len(profile.v_mps), 4000)
    north_m, east_m, _ = profile.line.ned_m[rows].T
    return _map(
        profile.line, [Trace("planned line", None, north_m, east_m, {SPEED: profile.v_mps[rows]})]
    )


def _map(line: Line, traces: list[Trace]) -> Map:
    rows = spread(len(line.tube.ned_m), _MAX_VERTICES)
    marks = line.segment_at((np.arange(_ARROWS) + 0.35) * line.length_m / _ARROWS)
    bearings_deg = np.degrees(np.arctan2(line.direction[marks, 1], line.direction[marks, 0]))
    ranges = {}
    for key in traces[0].values if traces else ():
        # The newest lap is the one shown first. J/m is huge at every stop, so the top is cut.
        known = [values for t in traces if len(values := t.values[key][np.isfinite(t.values[key])])]
        low, high = np.percentile(known[-1], (0, 88 if key == ENERGY else 100)) if known else (0, 1)
        ranges[key] = (float(np.floor(low)), float(np.ceil(high + 0.01)))
    north_m, east_m, _ = line.tube.ned_m[rows].T
    arrows = [
        (n, e, bearing)
        for (n, e, _), bearing in zip(
            line.ned_m[marks].tolist(), bearings_deg.tolist(), strict=True
        )
    ]
    return Map(north_m, east_m, line.tube.radius_m[rows], arrows, traces, ranges)
