"""A lap: a stretch of a flight, registered to the line and judged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from il_fly.arrays import (
    Floats,
    Vector,
    median,
    moving_max,
    moving_mean,
    norm,
)
from il_fly.logs.laps.registration import (
    Passage,
    at_heights_of,
    find_passages,
    offset_words,
    tolerance_m,
)
from il_fly.logs.laps.screening import screen
from il_fly.logs.laps.track import Track
from il_fly.route.line import Line

SAMPLE_S = 0.25
"""Positions are thinned to this step, which is finer than any power sensor resolves."""
_WORTH_LISTING = 0.3  # of the route, for an unfinished lap in a log that has other laps
_MAX_OUTSIDE, _WELL_OUTSIDE_M = 0.5, 1.0  # il-fly ends a lap long before this
_RAMP_M = 35.0  # within which an autopilot is back at its cruise speed
_CREEP_MPS = 0.1  # speeds at path points divide distances, so none is zero


@dataclass(frozen=True, eq=False)
class Lap:
    """One lap of a log, or the log itself if it holds none."""

    file: str
    line: Line
    track: Track | None
    l_m: Floats | None = None
    """Distance along the line for each position; None if the track does not follow it."""
    reason: str | None = None
    """Why it teaches no speeds; None if it does."""
    remarks: tuple[str, ...] = ()
    aborted: bool = False
    left_tube: bool = False
    """Its flight was ended for leaving the tube, so it still tells where to slow down."""
    offset_m: Vector = (0.0, 0.0, 0.0)
    """How far a lap that someone else flew lies from the line throughout: north, east, down."""

    @property
    def steered(self) -> bool:
        """Whether il-fly flew it. The tube is no limit for any other lap."""
        return self.track is not None and self.track.commands is not None

    @property
    def offset_remark(self) -> str | None:
        """A sentence that names the offset, unless it is too small to matter."""
        words = offset_words(np.array(self.offset_m))
        return words and f"It was flown at a steady offset, {words} the route."

    @property
    def used(self) -> bool:
        """Whether speeds are learned from it."""
        return self.reason is None

    def rejected(self, reason: str) -> "Lap":
        """The same lap, not used."""
        return replace(self, reason=reason)

    @property
    def flown(self) -> Track:
        """The track, which every lap that follows the line has."""
        if self.track is None:
            raise ValueError(f"{self.file} has no track")
        return self.track

    @property
    def along_m(self) -> Floats:
        """`l_m`, which every used lap has."""
        if self.l_m is None:
            raise ValueError(f"{self.file} does not follow the line")
        return self.l_m

    @cached_property
    def axis_m(self) -> Floats:
        """Each position's place along the drawn legs, which laps on any line have in common."""
        return np.interp(self.along_m, self.line.l_m, self.line.axis_m)

    @cached_property
    def energy_j(self) -> float | None:
        """Volts times amps over the lap, if current was recorded."""
        track = self.track
        if track is None or len(track.power_w) == 0 or median(track.power_w) <= 0:
            return None
        return track.integral(track.power_w)

    @cached_property
    def clearance_m(self) -> tuple[Floats, Floats]:
        """Cross-track error and distance to the wall, for each position."""
        return self.line.tube.clearance(self.flown.ned_m, self.axis_m)

    @cached_property
    def speed_mps(self) -> Floats:
        """The speed flown at each path point."""
        return self.at_points(moving_mean(norm(self.flown.v_mps), 2))

    @cached_property
    def plan_mps(self) -> Floats | None:
        """The speed asked for at each path point, if il-fly flew the lap."""
        asked = self.flown.commands
        return None if asked is None else np.maximum(self.at_points(asked.plan_mps), _CREEP_MPS)

    @cached_property
    def v_star_mps(self) -> Floats:
        """The lap's v* at each path point, or the speed flown if it had none."""
        asked = self.flown.commands
        return np.maximum(
            self.speed_mps if asked is None else self.at_points(asked.v_star_mps), _CREEP_MPS
        )

    def likely_plan_mps(self, wish_mps: Floats) -> Floats:
        """The plan, or for an autopilot's own mission as much of the wish as it seems to have
        been asked for. Its slower ramps and turns are then tracking, which no profile changes."""
        if self.plan_mps is not None:
            return self.plan_mps
        cruise_mps = moving_max(self.speed_mps, round(_RAMP_M / self.line.step_m.mean()))
        return np.clip(wish_mps, self.v_star_mps, np.maximum(cruise_mps, self.v_star_mps))

    def at_points(self, values: Floats) -> Floats:
        """Values for each position, moved to the path points."""
        return np.interp(self.line.l_m, self.along_m, values)


def cut_laps(file: str, flight: Track, line: Line, over_terrain: bool = False) -> list[Lap]:
    """The laps of a whole flight. There is always one, if only to say why none was found.

    `over_terrain` says that the plan's heights follow ground which the line does not know.
    """
    if len(flight.t_s) < 4:
        return [Lap(file, line, None, reason="it holds no valid positions")]
    flight = flight.thinned(SAMPLE_S)
    seen = at_heights_of(line, flight) if over_terrain else flight
    passages = find_passages(seen, line)
    if all(passage.fault for passage in passages) and _flown_backwards(seen, line):
        return [Lap(file, line, flight, reason="it flies this route the other way")]
    if not passages:
        return [Lap(file, line, flight, reason=_why_never_begun(seen, line))]
    return [_lap(file, flight, line, passage) for passage in _worth_listing(passages, line)]


def _lap(file: str, flight: Track, line: Line, passage: Passage) -> Lap:
    t_s = flight.t_s[passage.rows]
    track, reason, remarks = screen(flight.between(t_s[0], t_s[-1]))
    north_m, east_m, down_m = passage.offset_m.tolist()
    lap = Lap(file, line, track, passage.l_m, passage.fault or reason, remarks)
    if passage.fault:
        return lap
    if lap.steered and (outside := _share_outside(lap)) > _MAX_OUTSIDE:
        return lap.rejected(f"{outside:.0%} of it is outside the tube: another route or height")
    return replace(lap, offset_m=(north_m, east_m, down_m))


def _share_outside(lap: Lap) -> float:
    """Of the line's length, well beyond the wall."""
    outside = lap.clearance_m[1][1:] < -min(_WELL_OUTSIDE_M, lap.line.tube.radius_m.min())
    return float(np.diff(lap.along_m) @ outside) / lap.line.length_m


def _worth_listing(passages: list[Passage], line: Line) -> list[Passage]:
    """The whole laps, and the longer attempts that overlap nothing better; or else the best."""
    if len(passages) == 1:
        return passages
    by_merit = sorted(passages, key=lambda p: (p.fault is not None, -np.ptp(p.l_m)))
    listed = [p for p in by_merit if p.fault is None] or by_merit[:1]
    for attempt in by_merit[len(listed) :]:
        middle = (attempt.rows.start + attempt.rows.stop) // 2
        apart = not any(other.rows.start <= middle < other.rows.stop for other in listed)
        if apart and np.ptp(attempt.l_m) > _WORTH_LISTING * line.length_m:
            listed.append(attempt)
    return sorted(listed, key=lambda passage: passage.rows.start)


def _flown_backwards(flight: Track, line: Line) -> bool:
    if flight.commands is not None:
        return False
    return any(passage.fault is None for passage in find_passages(flight, line.reversed()))


def _why_never_begun(flight: Track, line: Line) -> str:
    apart_m = norm(flight.ned_m - line.ned_m[0]).min()
    if apart_m < tolerance_m(line):
        return "it never sets out along this route from its start"
    return f"it never comes within {apart_m:,.0f} m of this route's start: another route or height"
