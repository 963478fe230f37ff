"""Cuts a log's airborne time into flights: stretches with one wind and one load."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from il_fly.arrays import Floats, median, moving_mean, moving_median, norm, runs
from il_fly.logs.laps.lap import SAMPLE_S, Lap
from il_fly.logs.laps.screening import screen
from il_fly.logs.laps.track import GAP_S, Track

_UNDER_WAY_MPS = 1.5  # faster than a position fix drifts on the ground
_IDLE_SHARE = 0.35  # of the power in flight: motors that turn but do not lift
_LEAST_FLYING_W = 5.0  # less is an aircraft being carried about: a 27 g Crazyflie takes 7 W
# Less holds too few readings for a day, or for a look at the wind.
_SHORTEST_S, _SHORTEST_LOOK_S = 8.0, 3.0
_TODAY_S = 120.0  # what a flight in progress remembers of the wind
_LONGEST_S = 240.0  # the wind holds for about this long
_BESIDE_LAP_S = 60.0  # the climb before a lap and the descent after it share its day
_LULL_S = 3.0  # a dive may idle the motors for this long
_GUST_MPS, _GUST_MPS2 = 1.2, 1.5  # with no plan to go by, larger departures are no gusts
_SWERVE_MPS2 = 3.0  # and with one, this
_STEADY_S = 5.0  # longer than a gust, and shorter than a leg


@dataclass(frozen=True, eq=False)
class LoggedFlight:
    """Airborne time whose power can be trusted. It holds one used lap, or none."""

    file: str
    track: Track
    lap: Lap | None = None
    log: str = ""
    """The mark of the log that it is from."""
    placed_m: Floats | None = None
    """The place of each position, for a lap that is still being flown."""
    mass_kg: float | None = None
    """At take-off, if it is stated."""
    elevation_m: float | None = None
    """Of the take-off point above sea level, if the log has it."""
    whole: Track | None = None
    """The whole log, whose time on the ground shows the pack at rest."""

    @classmethod
    def of(cls, lap: Lap) -> "LoggedFlight":
        """A used lap, with nothing before or after it."""
        return cls(lap.file, lap.flown, lap)

    @cached_property
    def axis_m(self) -> Floats:
        """The place of each position. NaN before the lap, and past the route's end after it."""
        if self.placed_m is not None:
            return self.placed_m
        if self.lap is None:
            return np.full(len(self.track.t_s), np.nan)
        past_m = 2 * self.lap.line.tube.length_m
        return np.interp(self.track.t_s, self.lap.flown.t_s, self.lap.axis_m, np.nan, past_m)

    @cached_property
    def intended(self) -> tuple[Floats, Floats]:
        """Velocity and acceleration as flown, less the departures that gusts make."""
        track, asked = self.track, self.track.commands
        course = moving_mean(track.v_mps, 2)
        course /= norm(course)[:, None] + 1e-6
        flown_mps, a_mps2 = norm(track.v_mps), _unless_near(track.a_mps2, 0 * course, _GUST_MPS2)
        if asked is None:
            steady_mps = moving_median(flown_mps, round(_STEADY_S / SAMPLE_S))
            return _unless_near(track.v_mps, course * steady_mps[:, None], _GUST_MPS), a_mps2
        # The plan knows no gust, however large. It gives way only where the vehicle stays behind.
        behind_mps = moving_median(asked.plan_mps - flown_mps, round(2 * _STEADY_S / SAMPLE_S))
        speed_mps = np.maximum(asked.plan_mps - np.maximum(behind_mps - _GUST_MPS, 0), 0)
        a_mps2[:, :2] = _unless_near(track.a_mps2[:, :2], asked.a_mps2, _SWERVE_MPS2)
        return course * speed_mps[:, None], a_mps2


def _unless_near(flown: Floats, steady: Floats, near: float) -> Floats:
    """`steady` where the flown vector is near it, and else the flown one."""
    kept: Floats = flown - (flown - steady) / (1 + (norm(flown - steady) / near) ** 4)[:, None]
    return kept


def cut_flights(file: str, track: Track, laps: Sequence[Lap] = ()) -> list[LoggedFlight]:
    """A log's flights, in order. Each of its used `laps` is in one."""
    laps = [lap for lap in laps if lap.used]
    if len(track.t_s) < 2:
        return []
    track = track.thinned(SAMPLE_S)
    free_s = _airborne_s(track)
    spans_s = [(float(lap.flown.t_s[0]), float(lap.flown.t_s[-1])) for lap in laps]
    for first_s, last_s in spans_s:
        parts = [p for a, b in free_s for p in ((a, min(b, first_s)), (max(a, last_s), b))]
        free_s = [(a, b) for a, b in parts if b > a]

    # Short stretches next to a lap join it, and the rest are flights of their own.
    found, grown_s = [], [list(span_s) for span_s in spans_s]
    for first_s, last_s in free_s:
        before = next((span_s for span_s in grown_s if span_s[1] == first_s), None)
        after = next((span_s for span_s in grown_s if span_s[0] == last_s), None)
        if last_s - first_s > _BESIDE_LAP_S or not (before or after):
            edges_s = np.linspace(first_s, last_s, int((last_s - first_s) // _LONGEST_S) + 2)
            found += [_flight(file, track, *span_s) for span_s in pairwise(edges_s)]
        elif after:
            after[0] = first_s
        elif before:
            before[1] = last_s
    for lap, span_s, (first_s, last_s) in zip(laps, spans_s, grown_s, strict=True):
        grown = None if span_s == (first_s, last_s) else _flight(file, track, first_s, last_s, lap)
        found.append(grown or LoggedFlight.of(lap))
    flights = (replace(flight, whole=track) for flight in found if flight)
    return sorted(flights, key=lambda flight: flight.track.t_s[0])


def flight_so_far(track: Track, axis_m: Floats) -> LoggedFlight | None:
    """The recent part of a flight that is going on, once there is enough of it."""
    spans_s = _airborne_s(track.thinned(SAMPLE_S)) if len(track.t_s) > 1 else []
    if not spans_s:
        return None
    first_s, last_s = max(spans_s[0][0], track.t_s[-1] - _TODAY_S), spans_s[-1][1]
    part = track.between(first_s, last_s)
    if part.duration_s < _SHORTEST_LOOK_S or (screened := screen(part.thinned(SAMPLE_S))).reason:
        return None
    return LoggedFlight(
        "", screened.track, placed_m=np.interp(screened.track.t_s, track.t_s, axis_m)
    )


def why_no_flight(track: Track) -> str:
    """What keeps a log that has no flights from teaching anything."""
    if len(track.t_s) < 2:
        return "it holds no valid positions"
    track = track.thinned(SAMPLE_S)
    moving = np.flatnonzero(_off_the_ground(track))
    if len(moving) == 0:
        return "it never leaves the ground"
    reason = screen(track.between(*track.t_s[moving[[0, -1]]])).reason
    return reason or f"it never draws the power of flight for {_SHORTEST_S:g} s together"


def _flight(
    file: str, track: Track, first_s: float, last_s: float, lap: Lap | None = None
) -> LoggedFlight | None:
    part = track.between(first_s, last_s)
    if part.duration_s < _SHORTEST_S:
        return None
    screened = screen(part)
    return None if screened.reason else LoggedFlight(file, screened.track, lap)


def _off_the_ground(track: Track) -> np.ndarray:
    return track.aloft | (norm(track.v_mps[:, :2]) > _UNDER_WAY_MPS)


def _airborne_s(track: Track) -> list[tuple[float, float]]:
    """When the aircraft was off the ground and lifting itself."""
    clear = _off_the_ground(track)
    if len(track.power_w) < 2 or not clear.any():
        return []
    power_w = np.interp(track.t_s, track.battery_t_s, track.power_w)
    # A height that drifts on the ground looks clear of it, so speed is the better witness.
    moving = norm(track.v_mps) > _UNDER_WAY_MPS
    flying_w = median(power_w[moving if moving.sum() * SAMPLE_S > _SHORTEST_S else clear])
    if flying_w < _LEAST_FLYING_W:
        return []
    lifting = (
        moving_mean((power_w > _IDLE_SHARE * flying_w).astype(float), round(_LULL_S / SAMPLE_S))
        > 0.5
    )
    # A long gap may hide a landing.
    unbroken = np.diff(track.t_s, prepend=track.t_s[0]) < 3 * GAP_S
    return [
        (float(track.t_s[first]), float(track.t_s[end - 1]))
        for first, end in runs(clear & lifting & unbroken)
    ]
