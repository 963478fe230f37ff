"""One lap from several flights: the parts of a split survey, or one that was resumed by hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, median, norm
from il_fly.logs.laps.lap import SAMPLE_S, Lap, cut_laps
from il_fly.logs.laps.registration import Passage, at_heights_of, find_passages, tolerance_m
from il_fly.logs.laps.track import Track
from il_fly.route.line import Line

_NEIGHBOURS = 12  # logs to each side in which a next part is sought: more than a day's batteries
_ON_LINE = 0.2  # of the tolerance: nearer than a survey's next row
_ARRIVED_M = 0.5  # from its furthest point, within which a part only hovers or lands
_SKIPPED_SHARE, _SKIPPED_LEGS = 0.1, 2  # the turn between two rows, which neither part need fly
_MARGIN_S = 5.0  # before the first part and after the last, or the lap would look cut off
_OFFSET_PRICE = 10  # metres of route for each of offset, so that the next row is not taken for this


@dataclass(frozen=True, eq=False)
class JoinedLap:
    """A used lap whose track is its parts end to end."""

    lap: Lap
    parts: tuple[tuple[str, float, float], ...]
    """Each part's file, and its first and last times on that log's own clock."""


class _Share(NamedTuple):
    log: int
    track: Track
    first_s: float
    last_s: float
    offset_m: Floats
    to_m: float
    """How far along the whole line it gets."""


def join_parts(
    logs: Sequence[tuple[str, Track]], line: Line, over_terrain: bool = False
) -> list[JoinedLap]:
    """The laps that these logs fly between them. Give those with no lap, in the order flown."""
    free = {n: track.thinned(SAMPLE_S) for n, (_, track) in enumerate(logs) if len(track.t_s) > 3}
    found = []
    for first in list(free):
        left, parts = dict(free), list[_Share]()
        while not parts or parts[-1].to_m < line.length_m - tolerance_m(line):
            if (part := _next_part(left, first, parts, line, over_terrain)) is None:
                break
            parts.append(part)
            left[part.log] = _after_landing(left[part.log], part.last_s)
        else:
            files = [logs[part.log][0] for part in parts]
            if len(parts) > 1 and (lap := _joined(files, parts, line, over_terrain)):
                spans = ((logs[part.log][0], part.first_s, part.last_s) for part in parts)
                found.append(JoinedLap(lap, tuple(spans)))
                free = left
    return found


def _next_part(
    logs: dict[int, Track], first: int, parts: list[_Share], line: Line, over_terrain: bool
) -> _Share | None:
    """From where the last part ended, or from a corner just after. Later logs are tried first."""
    last, done_m = (parts[-1].log, parts[-1].to_m) if parts else (first, 0.0)
    near = [n for n in logs if abs(n - last) <= (_NEIGHBOURS if parts else 0)]
    corners_m = np.interp(line.tube.axis_m, line.axis_m, line.l_m)[:-1]
    later = (corners_m > done_m) & (
        corners_m < done_m + _SKIPPED_SHARE * line.length_m * bool(parts)
    )
    for n in sorted(near, key=lambda n: (n < last, abs(n - last))):
        for from_m in (done_m, *corners_m[later][:_SKIPPED_LEGS]):
            tried = _attempts(n, logs[n], line, from_m, over_terrain)
            best = max(
                tried, key=lambda p: p.to_m - _OFFSET_PRICE * norm(p.offset_m[:2]), default=None
            )
            if best and best.to_m > min(from_m + 2 * tolerance_m(line), line.length_m - _ARRIVED_M):
                return best
    return None


def _attempts(
    log: int, track: Track, line: Line, from_m: float, over_terrain: bool
) -> Iterator[_Share]:
    """Each stretch of the track that follows the line from this distance on."""
    if len(track.t_s) < 4:
        return
    first = min(int(line.l_m.searchsorted(from_m)), len(line.l_m) - 3)
    rest = Line(line.tube, line.ned_m[first:], line.axis_m[first:])
    seen = at_heights_of(line, track) if over_terrain else track
    for passage in find_passages(seen, rest):
        count, to_m = len(passage.l_m), rest.length_m
        if passage.fault:
            count = _followed(seen.ned_m[passage.rows], passage, rest)
            to_m = passage.l_m[count - 1]
        if count > 3:
            first_s, last_s = track.t_s[passage.rows][[0, count - 1]].tolist()
            yield _Share(log, track, first_s, last_s, passage.offset_m, line.l_m[first] + to_m)


def _followed(ned_m: Floats, passage: Passage, line: Line) -> int:
    """How many samples come before it turns for home, which may cross the rows that are left."""
    apart_m = ned_m - passage.offset_m - interp_rows(passage.l_m, line.l_m, line.ned_m)
    way = line.direction[line.segment_at(passage.l_m)]
    apart_m -= dot(apart_m, way)[:, None] * way
    on_line = norm(apart_m[1:, :2]) < _ON_LINE * tolerance_m(line)
    steps_m = np.array([np.diff(passage.l_m), norm(np.diff(ned_m[:, :2], axis=0))])
    gained_m = np.where(on_line, steps_m.min(axis=0), -steps_m.max(axis=0)).cumsum()
    furthest_m = passage.l_m[gained_m.argmax() + 1]
    return int(passage.l_m.searchsorted(furthest_m - _ARRIVED_M)) + 1


def _after_landing(track: Track, t_s: float) -> Track:
    """The rest of a log that holds several flights."""
    landed_s = track.t_s[(track.t_s > t_s) & ~track.aloft]
    return track.between(landed_s[0] if len(landed_s) else np.inf, np.inf)


def _joined(files: list[str], parts: list[_Share], line: Line, over_terrain: bool) -> Lap | None:
    """The parts on one clock and one barometer, if they then pass for a lap like any other."""
    tracks: list[Track] = []
    for part in parts:
        before_s, after_s = (_MARGIN_S * (part is parts[end]) for end in (0, -1))
        track, start_s = part.track.between(part.first_s - before_s, part.last_s + after_s), 0.0
        ned_m = track.ned_m + (parts[0].offset_m - part.offset_m) * (0, 0, 1)
        if tracks:
            seam_m, speed_mps = norm(ned_m[0] - tracks[-1].ned_m[-1]), median(norm(track.v_mps))
            start_s = tracks[-1].t_s[-1] + max(seam_m / max(speed_mps, _ARRIVED_M), SAMPLE_S)
        shift_s = start_s - track.t_s[0]
        times_s = {"t_s": track.t_s + shift_s, "battery_t_s": track.battery_t_s + shift_s}
        tracks.append(replace(track, ned_m=ned_m, **times_s))

    def joined(key: str) -> Floats:
        return np.concatenate([getattr(track, key) for track in tracks])

    whole = Track(
        *(joined("t_s"), joined("ned_m"), joined("v_mps")),
        *(joined("battery_t_s"), joined("voltage_v"), joined("current_a")),
        attitude_rad=None
        if any(t.attitude_rad is None for t in tracks)
        else joined("attitude_rad"),
        power_only=any(track.power_only for track in tracks),
    )
    names = list(dict.fromkeys(files))
    laps = [lap for lap in cut_laps(" + ".join(names), whole, line, over_terrain) if lap.used]
    remark = f"It was flown in {len(parts)} parts, and leaves out the ways between them."
    return replace(laps[0], remarks=(remark, *laps[0].remarks)) if laps else None
