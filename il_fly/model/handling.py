"""How this aircraft has been steered through ramps and corners, which a new route has too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, interp_rows, median, norm, running_total, runs
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.model.motion import Segments
from il_fly.route.line import Line

_RAMP_MPS2 = 0.6  # less is noise, or the holding of a speed
_ENOUGH_SAMPLES = 12
_STEADY_SHARE = 0.35
_STOPPED, _CRUISING = 0.2, 0.8  # of the cruise speed
_LONGEST_PAUSE_S = 6.0  # a longer stop is a wait, not a way of turning
_SLOWEST_CRUISE_MPS = 1.5
_RECENT = 10
_SAME_LINE_M = 0.4
_CRUISE_PERCENTILE = 75  # of the speeds while moving: above the ramps, and below the gusts


@dataclass(frozen=True)
class Handling:
    """By default, as il-fly steers."""

    accel_mps2: float | None = None
    """What another pilot or autopilot used. None if il-fly steered, which uses the mission's."""
    pause_s: float | None = None
    """What they lose at a sharp corner beyond stopping for it. None if they do not stop."""
    late_s: float = 1.0
    """How much longer than its plan a lap takes, as the vehicle trails it and settles."""


def handling_of(flights: Sequence[LoggedFlight], before: Handling) -> Handling:
    """What these flights show, or else what was known `before`."""
    laps = [flight.lap for flight in flights if flight.lap and flight.track.commands]
    if laps:
        return Handling(late_s=max(float(np.median([_late_s(lap) for lap in laps[-_RECENT:]])), 0))
    others = [flight for flight in flights if flight.track.commands is None and _cruises(flight)]
    ramps_mps2 = np.concatenate([[], *(norm(flight.track.a_mps2[:, :2]) for flight in others)])
    ramps_mps2 = ramps_mps2[ramps_mps2 > _RAMP_MPS2]
    if len(ramps_mps2) < _ENOUGH_SAMPLES:
        return before
    # Weighed by itself, so that each change of speed counts, and not each second.
    accel_mps2 = float(ramps_mps2 @ ramps_mps2 / ramps_mps2.sum())
    found_s = [
        pause_s
        for track in (flight.track for flight in others)
        for pause_s in pauses_s(track.t_s, norm(track.v_mps[:, :2]), accel_mps2)
    ]
    stops = len(found_s) >= len(others) / 2
    return Handling(accel_mps2, max(float(np.median(found_s)), 0.0) if stops else None, 0.0)


def _cruises(flight: LoggedFlight) -> bool:
    """Whether it flies legs, as a route does. Play by hand says nothing of how one is flown."""
    moving = norm(flight.track.v_mps[:, :2]) > _SLOWEST_CRUISE_MPS
    steady = moving & (norm(flight.track.a_mps2[:, :2]) < _RAMP_MPS2)
    return bool(steady.sum() > _STEADY_SHARE * moving.sum())


def own_plan(lap: Lap, v_mps: Floats) -> tuple[Line, Floats]:
    """The line that a lap was meant to be on, with these speeds of `lap.line` carried to it."""
    drawn, asked = lap.line, lap.flown.commands
    if asked is None or asked.line_m is None:
        return drawn, v_mps
    ned_m = interp_rows(lap.along_m, drawn.l_m, drawn.ned_m)
    if norm(ned_m[:, :2] - asked.line_m).max() < _SAME_LINE_M:
        return drawn, v_mps
    ned_m[:, :2] = asked.line_m
    apart = np.diff(running_total(norm(np.diff(ned_m, axis=0))) // _SAME_LINE_M, prepend=-1) > 0
    line = Line.along(drawn.tube, ned_m[apart], lap.axis_m[apart], drawn.loop)
    return line, line.carry(v_mps, drawn)


def _late_s(lap: Lap) -> float:
    line, plan_mps = own_plan(lap, lap.likely_plan_mps(lap.v_star_mps))
    return lap.flown.duration_s - float(Segments(line).lap(plan_mps)[1].sum())


def pauses_s(t_s: Floats, speed_mps: Floats, accel_mps2: float) -> list[float]:
    """At each short stop: the time lost against cruising, less the V / a that its ramps take."""
    if not (moving := speed_mps > _SLOWEST_CRUISE_MPS).any():
        return []
    cruise_mps = float(np.percentile(speed_mps[moving], _CRUISE_PERCENTILE))
    lost: Floats = np.maximum(1 - speed_mps / cruise_mps, 0) * np.gradient(t_s)
    step_s, found_s = median(np.diff(t_s)), []
    for first, end in runs(speed_mps < _CRUISING * cruise_mps):
        stopped = speed_mps[first:end] < _STOPPED * cruise_mps
        if first > 0 and end < len(t_s) and 0 < stopped.sum() * step_s < _LONGEST_PAUSE_S:
            ramps_s = (1 - (1 - _CRUISING) ** 2) * cruise_mps / accel_mps2
            found_s.append(float(lost[first:end].sum()) - ramps_s)
    return found_s
