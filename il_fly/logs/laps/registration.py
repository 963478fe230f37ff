"""Finds the laps in a flight, and where on the line each of their samples is.

The tolerance is for pilots and autopilots, who cut corners, turn early and stop short. It is far
wider than the tube, which is a limit only for the laps that il-fly steers.
"""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats, Ints, dot, interp_rows, median, norm, running_total, runs
from il_fly.logs.laps.matching import (
    HEIGHT_TOLERANCE_M,
    HEIGHT_WEIGHT,
    Matcher,
    Pairs,
    Stations,
    chord_length_m,
)
from il_fly.logs.laps.track import GAP_S, Track
from il_fly.route.line import Line

_CORNER_CUT_M = 15.0  # beyond twice the radius, which is how far two lines in a tube can part
_SHARE_OF_SIZE = 0.3  # well under a half, so that no one place is near the whole route
_STATIONS_PER_TOLERANCE = 6  # fine enough that a guess between two of them finds its own foot
_SETTLED = 0.1  # of the reach: over so short a slide, the line is straight
_SLIDES = 3  # each brings a guess round a bend, and more change nothing
_WANDER_SHARE = 0.25  # of the tolerance, for the typical distance from the line
_OFFSET_M, _HEIGHT_OFFSET_M = 10.0, 12.0  # about the most that GPS and barometers are wrong by
_LENGTH_RATIOS = (0.75, 1.35)  # flown to drawn: outside these a part was skipped, or flown twice
_MISSING_SHARE = 0.1  # of the route, at its two ends together
_SETTLING_M = 5.5  # from its closest approach to an end, within which a lap may come to rest
_OVERRUN_M = 12.0  # the same, for a rest beyond the end
_REST_MPS, _DRIFT_MPS = 0.4, 1.5  # along the line, and over the ground
_SLOW_MPS = 2.0  # below this cruise, the speeds that count as rest shrink with it
_CUT_OFF_MPS, _CUT_OFF_S = 3.0, 0.75  # a log that ends at speed must do so this near the end
_ATTEMPTS_AT_ONCE = 4  # a tangle passes the start again and again, and each pass is followed
_SAME_END_M = 2.0  # a sample's travel: a log that ends so near the line's end has nothing to cut
_LOOSE_END_S = 4.0  # a log that ends this soon after a lap was cut to it
_WEIGHTS = np.array([1, 1, HEIGHT_WEIGHT])
_ENDED_MPS = 0.6  # a log that ends slower than this ends at rest

NOTICED_M = 1.0
"""A smaller offset is not worth a word."""

_ROUNDS, _SETTLED_M = 12, 0.01  # of reweighting at most, and a step far below the noise
_NOISE_M = 0.2  # nearer pairs weigh no more, since a position is no better than this
_LEAST_SHARE = 0.03  # of the route that must run across a direction, for an offset along it to show
_STEADY = 0.5  # the scatter about an offset, as a share of it, beyond which it is only wandering
_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


@dataclass(frozen=True, eq=False)
class Passage:
    """Samples that follow the line from its start."""

    rows: slice
    l_m: Floats
    """How far along the line each is. It never falls."""
    offset_m: Floats
    """The steady offset from the line: north, east, down."""
    wander_m: float
    """The typical distance from the line over the ground, once the offset is taken away."""
    length_ratio: float
    """Its length against the route's."""
    fault: str | None = None
    """Why it is not a whole lap of this route."""


def find_passages(track: Track, line: Line) -> list[Passage]:
    """Every attempt at the line, in order. Ground runs, climbs and hovers are left out."""
    whole = _as_one_lap(track, line)
    return [whole] if whole else _Finder(track, line).passages()


def _as_one_lap(track: Track, line: Line) -> Passage | None:
    """A log that is one lap in the tube and nothing else, as il-fly's own are, needs no search."""
    ned_m, radius_m = track.ned_m, float(line.tube.radius_m.min())
    steered, ends = track.commands is not None, slice(None, None, len(ned_m) - 1 or 1)
    near_m = radius_m if steered else min(radius_m, _SAME_END_M)
    if norm(ned_m[ends] - line.ned_m[:: len(line.ned_m) - 1]).max() > near_m:
        return None
    if not steered and norm(track.v_mps[ends]).min() < _ENDED_MPS:
        return None  # another pilot's hover is no part of the lap
    steps_m = norm(ned_m[1:] - ned_m[:-1])
    flown_m = running_total(steps_m)
    if not _LENGTH_RATIOS[0] < (ratio := flown_m[-1] / line.length_m) < _LENGTH_RATIOS[1]:
        return None
    l_m, apart_m = _feet_m(line, ned_m, flown_m / ratio, radius_m)
    off_m = norm(apart_m)
    # A wrong guess lies off the line, or leaps along it where the line comes back.
    if off_m.max() > radius_m or np.abs(l_m[1:] - l_m[:-1] - steps_m).max() > radius_m / 2:
        return None
    if not steered and norm(apart_m.sum(axis=0)) > NOTICED_M / 2 * len(l_m):
        return None  # it has an offset to name
    return Passage(slice(0, len(l_m)), _rising(l_m, line), np.zeros(3), median(off_m), ratio)


def _feet_m(line: Line, ned_m: Floats, l_m: Floats, reach_m: float) -> tuple[Floats, Floats]:
    """Slides each guess along the line, in steps of up to `reach_m`, to its position's foot.

    Also gives the vector from there to the position.
    """
    for _ in range(_SLIDES):
        i = line.segment_at(l_m)
        from_m, way, start_m = ned_m - line.ned_m[i], line.direction[i], line.l_m[i]
        foot_m = start_m + dot(from_m, way)
        guess_m, l_m = l_m, np.minimum(np.maximum(foot_m, l_m - reach_m), l_m + reach_m)
        if np.abs(l_m - guess_m).max() < _SETTLED * reach_m:
            break
    return l_m, from_m - (l_m - start_m)[:, None] * way


def _rising(l_m: Floats, line: Line) -> Floats:
    return np.maximum.accumulate(np.minimum(np.maximum(l_m, 0), line.length_m))


def at_heights_of(line: Line, track: Track) -> Track:
    """The track at the height of the nearest point of the line, unless il-fly steered it."""
    from scipy.spatial import KDTree  # slow to load

    if track.commands is not None:
        return track
    nearest = KDTree(line.ned_m[:, :2]).query(track.ned_m[:, :2])[1]
    ned_m = np.column_stack([track.ned_m[:, :2], line.ned_m[nearest, 2]])
    return replace(track, ned_m=ned_m, v_mps=track.v_mps * (1, 1, 0))


def tolerance_m(line: Line) -> float:
    """How far over the ground a lap may ever be from this line."""
    size_m = float(norm(np.ptp(line.tube.ned_m, axis=0)))
    return min(2 * float(line.radius_m.max()) + _CORNER_CUT_M, _SHARE_OF_SIZE * size_m)


class _Finder:
    def __init__(self, track: Track, line: Line) -> None:
        self._track, self._line = track, line
        self._radius_m, self._tolerance_m = float(line.radius_m.max()), tolerance_m(line)
        steps = max(round(_STATIONS_PER_TOLERANCE * line.length_m / self._tolerance_m), 2)
        self._route_l_m, spacing_m = np.linspace(0, line.length_m, steps + 1, retstep=True)
        self._spacing_m = float(spacing_m)
        # What happens far from the route costs no stations.
        margin_m = 2 * np.array([self._tolerance_m, self._tolerance_m, HEIGHT_TOLERANCE_M])
        corners_m = line.tube.ned_m
        near_m = track.ned_m.clip(corners_m.min(0) - margin_m, corners_m.max(0) + margin_m)
        self._stations = Stations.along(track.t_s, near_m, self._spacing_m)
        # In a room, a whole lap may be slower than a rest is outdoors.
        cruise_mps = median(np.interp(self._stations.t_s, track.t_s, norm(track.v_mps)))
        self._slow = min(cruise_mps / _SLOW_MPS, 1.0)
        self._matcher = Matcher(
            self._stations.ned_m,
            interp_rows(self._route_l_m, line.l_m, line.ned_m),
            self._spacing_m,
            self._tolerance_m + self._unseen_m(),
        )

    def _unseen_m(self) -> Floats:
        """For a station in a gap of the log, how far it is from the nearest position."""
        t_s, ned_m = self._track.t_s, self._track.ned_m
        after = t_s.searchsorted(self._stations.t_s).clip(1, len(t_s) - 1)
        step_s = t_s[after] - t_s[after - 1]
        share = (self._stations.t_s - t_s[after - 1]) / step_s
        unseen_m = np.minimum(share, 1 - share) * norm(ned_m[after] - ned_m[after - 1])
        return np.where(step_s > GAP_S, unseen_m, 0)

    def passages(self) -> list[Passage]:
        from_start_m = self._stations.ned_m - self._line.ned_m[0]
        near = norm(from_start_m[:, :2]) < self._tolerance_m
        near &= np.abs(from_start_m[:, 2]) < HEIGHT_TOLERANCE_M
        found: list[Passage] = []
        station = row = 0  # the first that no whole lap has taken
        reaches: list[int] = []  # how far each attempt that is still under way got
        for enter, leave in runs(near):
            reaches = [reach for reach in reaches if reach > leave]
            if leave <= station or len(reaches) >= _ATTEMPTS_AT_ONCE:
                continue
            pairs = self._matcher.follow(max(enter, station), leave)
            if pairs is None or pairs.route[-1] == 0 or not (passage := self._passage(pairs, row)):
                continue
            reaches.append(int(pairs.flight[-1]))
            found.append(passage)
            if passage.fault is None:
                # The next lap may set out a little before this one's last pair.
                station, row = pairs.flight[-1] - _STATIONS_PER_TOLERANCE, passage.rows.stop - 1
        return found

    def _passage(self, pairs: Pairs, first_free: int) -> Passage | None:
        steered = self._track.commands is not None
        offset_m = np.zeros(3) if steered else steady_offset_m(*self._apart(pairs))
        arrived = pairs.route[-1] == len(self._route_l_m) - 1
        if arrived and norm(offset_m) > self._spacing_m:
            pairs = self._matched_again(pairs, offset_m)
        first, last = self._ends(pairs, offset_m, arrived)
        rows = slice(max(first, first_free), last + 1)
        if rows.stop - rows.start < 4:
            return None
        apart_m, direction = self._apart(pairs)
        apart_m -= offset_m
        across_m = apart_m - dot(apart_m, direction)[:, None] * direction
        l_m = self._register(rows, pairs, offset_m)
        passage = Passage(rows, l_m, offset_m, median(norm(across_m[:, :2])), self._ratio(pairs))
        fault = self._unfinished(passage, arrived) or self._unlike(passage)
        return replace(passage, fault=fault)

    def _apart(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """From the drawn legs, which others follow, to the flight; and the legs' directions."""
        line, tube = self._line, self._line.tube
        axis_m = np.interp(self._route_l_m[pairs.route], line.l_m, line.axis_m)
        legs = tube.axis_m[1:-1].searchsorted(axis_m)
        leg_m = tube.ned_m[legs + 1] - tube.ned_m[legs]
        return self._stations.ned_m[pairs.flight] - tube.ned_m[legs], leg_m / norm(leg_m)[:, None]

    def _ratio(self, pairs: Pairs) -> float:
        """The length flown against the rounded line's or the drawn legs', whichever is nearer."""
        stations_m = self._stations.ned_m[pairs.flight[0] : pairs.flight[-1] + 1]
        flown_m = chord_length_m(stations_m * _WEIGHTS)
        line_m = chord_length_m(self._matcher.route_m * _WEIGHTS)
        legs_m = float(norm(np.diff(self._line.tube.ned_m, axis=0) * _WEIGHTS).sum())
        return flown_m / min(max(flown_m, line_m), max(legs_m, line_m))

    def _matched_again(self, pairs: Pairs, offset_m: Floats) -> Pairs:
        """An offset skews the pairs at each turn, so pair them once more without it."""
        moved = replace(self._matcher, route_m=self._matcher.route_m + offset_m)
        first, reach = int(pairs.flight[0]), _STATIONS_PER_TOLERANCE
        again = moved.follow(max(first - reach // 2, 0), first + reach)
        return again if again is not None and again.route[-1] == pairs.route[-1] else pairs

    def _ends(self, pairs: Pairs, offset_m: Floats, arrived: bool) -> tuple[int, int]:
        """The lap's first and last samples."""
        t_s, times_s = self._track.t_s, self._stations.t_s
        # An end is sought a few stations to either side of its pair.
        around = pairs.flight[[0, 0, -1, -1]] + np.array([-2, 2, -2, 2])
        before, start, finish, after = t_s.searchsorted(times_s.take(around, mode="clip")).tolist()
        middle = (start + finish) // 2
        first = self._boundary(np.arange(middle, -1, -1), (before, start), 0, offset_m)
        last = min(int(t_s.searchsorted(times_s[pairs.flight[-1]])), len(t_s) - 1)
        if arrived:
            last = self._boundary(np.arange(middle, len(t_s)), (finish, after), -1, offset_m)
        return self._or_log_end(first, 0), self._or_log_end(last, len(t_s) - 1, not arrived)

    def _boundary(self, outward: Ints, sought: tuple[int, int], end: int, offset_m: Floats) -> int:
        """Going out from the lap: the first rest near its end, or else the closest approach."""
        track, outward = self._track, outward.clip(max=len(self._track.t_s) - 1)
        reach = np.flatnonzero((outward >= sought[0]) & (outward <= sought[1]))
        if len(reach) == 0:
            return int(outward[0])
        outward = outward[: 2 * reach[-1] + 1]
        apart_m = norm((track.ned_m[outward] - offset_m - self._line.ned_m[end]) * _WEIGHTS)
        closest = reach[apart_m[reach].argmin()]
        room_m = np.full(len(outward), min(_SETTLING_M, self._tolerance_m / 3))
        overrun_m = min(_OVERRUN_M, _MISSING_SHARE / 3 * self._line.length_m)
        room_m[closest:] = max(room_m[0], overrun_m)
        settling = apart_m < apart_m[closest] + room_m
        enter, leave = next(run for run in runs(settling) if run[1] > closest)
        v_mps = track.v_mps[outward[enter:leave]]
        rest = v_mps @ self._heading(end) < self._slow * _REST_MPS
        rest &= norm(v_mps[:, :2]) < self._slow * _DRIFT_MPS
        return int(outward[enter + rest.argmax() if rest.any() else closest])

    def _heading(self, end: int) -> Floats:
        """The route's direction at an end: level unless it is steep, since a descent follows."""
        route_m = self._matcher.route_m
        step_m: Floats = route_m[2] - route_m[0] if end == 0 else route_m[-1] - route_m[-3]
        if abs(step_m[2]) < norm(step_m[:2]):
            step_m[2] = 0
        return step_m / max(float(norm(step_m)), 1e-9)

    def _or_log_end(self, row: int, end: int, aborted: bool = False) -> int:
        """The log's own end, where that belongs to the lap as in a log of one lap."""
        track = self._track
        soon = abs(track.t_s[row] - track.t_s[end]) < _LOOSE_END_S
        if track.commands is not None:  # il-fly logs nothing but the lap, with its waits
            between_m = track.ned_m[min(row, end) : max(row, end) + 1]
            return end if soon or norm(between_m - track.ned_m[row]).max() < _SETTLING_M else row
        resting = norm(track.v_mps[end]) < self._slow * _ENDED_MPS
        landed = track.aloft[row] and not track.aloft[end]  # from 1 m, that takes only seconds
        return end if soon and (resting or aborted) and not landed else row

    def _register(self, rows: slice, pairs: Pairs, offset_m: Floats) -> Floats:
        """Guess between the pairs by distance flown, then slide each guess to its foot."""
        line, t_s, ned_m = self._line, self._track.t_s[rows], self._track.ned_m[rows] - offset_m
        stations, each = np.unique(pairs.flight, return_inverse=True)
        station_l_m = np.bincount(each, self._route_l_m[pairs.route]) / np.bincount(each)
        flown_m = running_total(norm(np.diff(ned_m, axis=0)))
        known_m = np.interp(self._stations.t_s[stations], t_s, flown_m)
        l_m = np.interp(flown_m, known_m, station_l_m)
        l_m += flown_m - np.clip(flown_m, known_m[0], known_m[-1])
        return _rising(_feet_m(line, ned_m, l_m, self._spacing_m / 2)[0], line)

    def _unfinished(self, passage: Passage, arrived: bool) -> str | None:
        """What is missing from the ends, if that is more than starting late or stopping short."""
        track, length_m = self._track, self._line.length_m
        first, last = passage.rows.start, passage.rows.stop - 1
        late_m, short_m = passage.l_m[0], length_m - passage.l_m[-1]
        whole = late_m + short_m <= _MISSING_SHARE * length_m
        for row, missing_m in ((first, late_m), (last, short_m)):
            speed_mps = float(norm(track.v_mps[row]))
            if row in (0, len(track.t_s) - 1) and speed_mps > _CUT_OFF_MPS:
                whole &= missing_m <= _CUT_OFF_S * speed_mps
        # A lap that does not stop ends where it began, wherever its own line put that.
        seam_m = norm(track.ned_m[last] - track.ned_m[first])
        whole |= self._line.tube.closed and seam_m < _CUT_OFF_S * norm(track.v_mps[last])
        if arrived and whole:
            return None
        if arrived and late_m > short_m:
            return f"it joins this route after {late_m / length_m:.0%} of it"
        return f"it stops or leaves this route after {min(1 - short_m / length_m, 0.99):.0%} of it"

    def _unlike(self, passage: Passage) -> str | None:
        """How it differs from the route by more than a pilot's lap does."""
        ground_m, height_m = norm(passage.offset_m[:2]), abs(passage.offset_m[2])
        if ground_m > self._radius_m + _OFFSET_M or height_m > _HEIGHT_OFFSET_M:
            return f"it is {offset_words(passage.offset_m)} this route: another route or height"
        if self._track.commands is not None:
            return None  # its tube is the judge, since a free line may be far from this one
        if passage.wander_m > _WANDER_SHARE * self._tolerance_m:
            return f"it is typically {passage.wander_m:.0f} m from this route: another route"
        if not _LENGTH_RATIOS[0] < passage.length_ratio < _LENGTH_RATIOS[1]:
            return f"it flies {passage.length_ratio:.0%} of this route's length: another route"
        return None


def steady_offset_m(apart_m: Floats, direction: Floats) -> Floats:
    """The offset o (north, east, down) that minimises Σ |P (apart − o)|.

    `apart_m` runs from the route to the flight. P takes away the part along the route's
    `direction`, which no position can tell. Distances, not squares, so cut corners do not pull it.
    """
    across = np.eye(3) - direction[:, :, None] * direction[:, None, :]
    apart_m = apart_m - dot(apart_m, direction)[:, None] * direction
    shares, axes = np.linalg.eigh(across.mean(axis=0))
    axes = axes[:, shares > _LEAST_SHARE]
    offset_m, weight = np.zeros(3), np.ones(len(apart_m))
    for _ in range(_ROUNDS):
        normal = axes.T @ (weight @ across.reshape(-1, 9)).reshape(3, 3) @ axes
        before_m, offset_m = offset_m, axes @ np.linalg.solve(normal, weight @ apart_m @ axes)
        if np.abs(offset_m - before_m).max() < _SETTLED_M:
            break
        weight = 1 / np.maximum(norm(apart_m - across @ offset_m), _NOISE_M)
    # What is left along the offset, where the route runs across it, against the offset itself.
    seen_m = across @ (offset_m * (1, 1, 0))
    if np.abs(dot(apart_m - across @ offset_m, seen_m)).sum() > _STEADY * dot(seen_m, seen_m).sum():
        offset_m[:2] = 0
    return offset_m


def offset_words(offset_m: Floats) -> str | None:
    """Such as "2.5 m east of and 4.0 m below", to go before "the route". None if it is small."""
    north_m, east_m, down_m = offset_m.tolist()
    parts = []
    if (ground_m := float(np.hypot(north_m, east_m))) >= NOTICED_M:
        point = round(float(np.arctan2(east_m, north_m)) / (np.pi / 4))
        parts.append(f"{ground_m:.1f} m {_COMPASS[point]} of")
    if abs(down_m) >= NOTICED_M:
        parts.append(f"{abs(down_m):.1f} m {'below' if down_m > 0 else 'above'}")
    return " and ".join(parts) or None
