"""Finds the laps in a flight, and where on the line each of their samples is."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, norm, running_total, runs
from il_fly.laps.track import Track
from il_fly.tube.line import Line

_SPARE_M = 3.0  # a flight that strays this far beyond the tube is still on the route
_REST_MPS = 0.4
_DRIFT_MPS = 1.5
_LOOSE_END_S = 4.0
_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class Passage:
    """Samples that follow the line from its start, and how far along it each is."""

    rows: slice
    l_m: Floats
    complete: bool


def find_passages(track: Track, line: Line) -> list[Passage]:
    """Every attempt at the line, in order. Ground runs, climbs and hovers are left out."""
    return _Finder(track, line).passages()


class _Finder:
    def __init__(self, track: Track, line: Line) -> None:
        self._track, self._line = track, line
        self._flown_m = running_total(norm(np.diff(track.ned_m, axis=0)))
        self._gate_m = np.minimum(line.radius_m[[0, -1]] + _SPARE_M, line.length_m / 5)
        self._apart_m = [norm(track.ned_m - line.ned_m[end]) for end in (0, -1)]
        self._stride_m = min(float(self._gate_m.min()), 6.0)
        self._stations = np.flatnonzero(np.diff(self._flown_m // self._stride_m, prepend=0))
        self._spacing_m = line.length_m / len(line.step_m)

    def passages(self) -> list[Passage]:
        found: list[Passage] = []
        free = 0  # the first sample that no complete lap has taken
        for enter, leave in runs(self._apart_m[0] < self._gate_m[0]):
            if leave <= free or leave == len(self._flown_m):
                continue
            stations, station_l_m, finish = self._follow(leave - 1)
            first = self._boundary(np.arange(leave - 1, max(enter, free) - 1, -1), 0)
            last = stations[-1] if finish is None else self._boundary(np.arange(*finish), -1)
            first = 0 if free == 0 and self._loose_end(first, 0) else first
            last = len(self._flown_m) - 1 if self._loose_end(last, -1, finish is None) else last
            if last > first + 2:
                rows = slice(first, last + 1)
                l_m = self._register(rows, stations, station_l_m)
                found.append(Passage(rows, l_m, finish is not None))
            if finish is not None:
                free = last
        return found

    def _loose_end(self, row: int, end: int, aborted: bool = False) -> bool:
        """Whether the log's end is a moment away, and belongs to the lap as in a log of one."""
        t_s, resting = self._track.t_s, norm(self._track.v_mps[end]) < 1.5 * _REST_MPS
        return bool(abs(t_s[row] - t_s[end]) < _LOOSE_END_S and (resting or aborted))

    def _follow(self, start: int) -> tuple[list[int], list[float], tuple[int, int] | None]:
        """Match a sample every few metres, each near the last match and heading the same way.

        Returns the samples, their distances along the line and, if the end was reached, the
        range of samples in the gate round it.
        """
        stations, found_m = [start], [min(float(self._apart_m[0][start]), self._gate_m[0])]
        ahead = self._stations[self._stations.searchsorted(start, side="right") :]
        home_straight_m = self._line.length_m - self._gate_m[1] - 2 * self._stride_m
        furthest_m = 0.0
        while True:
            finish = (
                self._end_gate(stations[-1], ahead[:3]) if found_m[-1] > home_straight_m else None
            )
            if finish:
                return stations, found_m, finish
            most = min(max(int((home_straight_m - found_m[-1]) / self._stride_m), 0) + 1, _AT_ONCE)
            matched_m = self._match(stations[-1], found_m[-1], ahead[:most]) if len(ahead) else []
            if not matched_m or furthest_m - matched_m[-1] > 3 * self._slack_m(furthest_m):
                turned = int(np.argmax(found_m)) + 1
                return stations[:turned], found_m[:turned], None
            stations += ahead[: len(matched_m)].tolist()
            found_m += matched_m
            ahead, furthest_m = ahead[len(matched_m) :], max(furthest_m, *matched_m)

    def _slack_m(self, l_m: float) -> float:
        return float(self._line.radius_m[int(l_m / self._spacing_m * 0.999)]) + _SPARE_M

    def _match(self, before: int, l_m: float, rows: Ints) -> list[float]:
        """Distances along the line of the first few rows: for as long as distance flown predicts
        them well, and none if the first is off the route."""
        line, ned_m, slack_m = self._line, self._track.ned_m, self._slack_m(l_m)
        moved_m = self._flown_m[rows] - self._flown_m[before]
        reach = int(2 * (moved_m[0] + slack_m) / self._spacing_m)
        window = np.arange(-reach, reach + 1, max(int(slack_m / 2.5 / self._spacing_m), 1))
        tried = ((l_m + moved_m) / self._spacing_m).astype(np.intp)[:, None] + window
        tried = tried.clip(0, len(line.step_m) - 1)
        here_m = ned_m[rows]
        # Where the route doubles back, only the heading tells the two ways apart.
        heading = here_m - ned_m[np.concatenate(([before], rows[:-1]))]
        heading *= slack_m**2 / 2 / (norm(heading)[:, None] + 0.1)
        squares_m2, along = np.zeros((2, *tried.shape))
        for axis in range(3):
            squares_m2 += (line.ned_m[:, axis].take(tried) - here_m[:, axis, None]) ** 2
            along += line.direction[:, axis].take(tried) * heading[:, axis, None]
        best = np.arange(len(rows)), (squares_m2 - along).argmin(axis=1)
        found_m = line.l_m[tried[best]]
        near = squares_m2[best] <= (2 * line.radius_m[tried[best]] + _SPARE_M) ** 2
        near[1:] &= np.abs(found_m - l_m - moved_m)[:-1] < slack_m / 2
        matched_m: list[float] = found_m[: None if near.all() else near.argmin()].tolist()
        return matched_m

    def _end_gate(self, first: int, ahead: Ints) -> tuple[int, int] | None:
        """The visit to the end's gate that starts between these samples, if one does."""
        last = ahead[-1] if len(ahead) == 3 else len(self._flown_m)
        inside: Bools = self._apart_m[1][first : last + 1] < self._gate_m[1]
        if not inside.any():
            return None
        enter = first + int(inside.argmax())
        outside = self._apart_m[1][enter:] >= self._gate_m[1]
        leave = enter + int(outside.argmax()) if outside.any() else len(self._flown_m)
        speed_mps = norm(self._track.v_mps[leave - 1])
        cut_off = not outside.any() and speed_mps > 2 * _DRIFT_MPS
        # A log that stops at speed short of the end has not got there.
        if cut_off and self._apart_m[1][enter:].min() > max(0.3 * speed_mps, self._gate_m[1] / 2):
            return None
        return enter, leave

    def _boundary(self, outward: Ints, end: int) -> int:
        """Going out from the lap through a gate: the first rest, or else the closest approach."""
        v_mps = self._track.v_mps[outward]
        rest = (v_mps @ self._line.direction[end] < _REST_MPS) & (norm(v_mps[:, :2]) < _DRIFT_MPS)
        return int(outward[rest.argmax() if rest.any() else self._apart_m[end][outward].argmin()])

    def _register(self, rows: slice, stations: list[int], station_l_m: list[float]) -> Floats:
        """Guess between the matches by distance flown, then slide each guess to its foot."""
        line, ned_m, flown_m = self._line, self._track.ned_m[rows], self._flown_m[rows]
        known_m = self._flown_m[stations]
        l_m = np.interp(flown_m, known_m, station_l_m)
        l_m += flown_m - np.clip(flown_m, known_m[0], known_m[-1])
        for _ in range(2):
            i = line.segment_at(l_m)
            foot_m = line.l_m[i] + dot(ned_m - line.ned_m[i], line.direction[i])
            l_m = np.clip(foot_m, l_m - self._stride_m / 2, l_m + self._stride_m / 2)
        return np.maximum.accumulate(np.clip(l_m, 0, line.length_m))
