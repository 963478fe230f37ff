"""Finds the laps in a flight, and where on the line each of their samples is."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Bools, Floats, dot, norm, running_total, runs
from il_fly.learning.track import Track
from il_fly.tube.line import Line

_SPARE_M = 3.0  # a flight that strays this far beyond the tube is still on the route
_ONES = np.ones(3)
_REST_MPS = 0.4
_DRIFT_MPS = 1.5
_LOOSE_END_S = 4.0  # a log that holds only this much more than a lap is that lap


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

    def passages(self) -> list[Passage]:
        found: list[Passage] = []
        free = 0  # the first sample that no complete lap has taken
        for enter, leave in runs(self._apart_m[0] < self._gate_m[0]):
            if leave <= free or leave == len(self._flown_m):
                continue
            stations, station_l_m, finish = self._follow(leave - 1)
            first = self._boundary(np.arange(leave - 1, max(enter, free) - 1, -1), 0)
            last = stations[-1] if finish is None else self._boundary(np.arange(*finish), -1)
            t_s = self._track.t_s
            first = 0 if t_s[first] - t_s[0] < _LOOSE_END_S and free == 0 else first
            last = len(t_s) - 1 if t_s[-1] - t_s[last] < _LOOSE_END_S else last
            if last > first + 2:
                rows = slice(first, last + 1)
                l_m = self._register(rows, stations, station_l_m)
                found.append(Passage(rows, l_m, finish is not None))
            if finish is not None:
                free = last
        return found

    def _follow(self, start: int) -> tuple[list[int], list[float], tuple[int, int] | None]:
        """Match a sample every few metres, each near the last match and heading the same way.

        Returns the samples, their distances along the line and, if the end was reached, the
        range of samples in the gate round it.
        """
        line, ned_m, flown_m = self._line, self._track.ned_m, self._flown_m
        per_m = len(line.step_m) / line.length_m
        points_m, directions, l_m, radius_m = (
            line.ned_m[:-1],
            line.direction,
            line.l_m,
            line.radius_m,
        )
        stations, found_m = [start], [min(float(self._apart_m[0][start]), self._gate_m[0])]
        i, furthest_m = int(found_m[0] * per_m), 0.0
        while True:
            before = stations[-1]
            row = int(flown_m.searchsorted(flown_m[before] + self._stride_m))
            if line.length_m - found_m[-1] < self._gate_m[1] + 2 * self._stride_m:
                finish = self._end_gate(before, row)
                if finish:
                    return stations, found_m, finish
            if row >= len(flown_m):
                break
            moved_m, slack_m = flown_m[row] - flown_m[before], radius_m[i] + _SPARE_M
            low = max(i - int((moved_m + 2 * slack_m) * per_m), 0)
            high = i + int((1.6 * moved_m + 2 * slack_m) * per_m) + 2
            apart_m = points_m[low:high] - ned_m[row]
            squares_m2 = (apart_m * apart_m) @ _ONES
            # Where the route doubles back, only the heading tells the two ways apart.
            heading = (ned_m[row] - ned_m[before]) * (slack_m * slack_m / (2 * moved_m))
            best = int((squares_m2 - directions[low:high] @ heading).argmin())
            i = low + best
            furthest_m = max(furthest_m, l_m[i])
            if squares_m2[best] > (slack_m + radius_m[i]) ** 2 or furthest_m - l_m[i] > 3 * slack_m:
                break
            stations.append(row)
            found_m.append(l_m[i])
        turned = int(np.argmax(found_m)) + 1
        return stations[:turned], found_m[:turned], None

    def _end_gate(self, first: int, last: int) -> tuple[int, int] | None:
        """The visit to the end's gate that starts between these samples, if one does."""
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

    def _boundary(self, outward: np.ndarray, end: int) -> int:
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
