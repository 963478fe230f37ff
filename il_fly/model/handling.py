"""How this aircraft has been steered through ramps and corners, which a new route has too.

A pilot or an autopilot flies legs between corners. At a corner that turns by θ it slows to
c = corner_mps × √cot(θ / 2), which is PX4's rule. A leg of length L at cruise speed V then takes

    T = (1 + slack) L / V + Σ (V − c)² / (2 a V) + Σ ½ pause × (1 − c / V) √(θ / 90°)

with each sum over its two ends. The legs flown give slack, a and pause.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from il_fly.arrays import (
    Floats,
    dot,
    interp_rows,
    median,
    midpoints,
    moving_max,
    norm,
    running_total,
)
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.logs.laps.track import Track
from il_fly.model.motion import Segments
from il_fly.route.line import Line

UNTRIED = 0.03
"""The sigma of the energy of a way of flying that has not been flown: its ramps and timing."""
CREEP_MPS = 0.3
"""A vehicle this slow has stopped."""
# A turn is judged over 5 m each way, since a track wobbles where its pilot stopped. A gentler one
# than this is a curve of over 10 m radius, which is flown as the line's own curvature allows.
_REACH_M, _CORNER_RAD, _STEPS = 5.0, np.radians(28), 8
_REACHES_A_ROUTE = 12  # the least, so that a room's corners are told apart
_CRUISE_SHARE = 0.9  # of a leg's length is flown below its cruise speed: the rest is gusts
_STRAIGHT = 0.9  # chord over length, of a leg
_LEVEL = 0.5  # of its length is over the ground: the rest are climbs
_IN_LEGS = 0.5  # of the distance: with less, it is play by hand, which says nothing of a route
_LONGEST_PAUSE_S = 6.0  # a longer stop is a wait, not a way of turning
_RAMP_MPS2 = 0.6  # less is noise, or the holding of a speed
_ENOUGH_SAMPLES = 12  # three seconds of ramps
_STEADY_SHARE, _SLOWEST_CRUISE_MPS = 0.35, 1.5  # play by hand holds a speed for less of its time
_LEG_ERROR_S, _LEG_ERROR = 0.5, 0.03  # real legs scatter by this, plus this share of their time
_WORTH_LEGS, _MOST_LEGS = 10, 41  # a log's legs repeat each other's errors, so more add little
_HELD, _HELD_SHARE = 0.93, 0.45  # of the cruise, and of a leg: ramps alone spend 22 % that fast
# Before any leg: ramps as the logs show them, or as autopilots' defaults give once their limit on
# jerk is counted, since slow flights show no full ramp; half a second's pause; no slack.
_USUAL_MPS2, _ACCEL_SIGMA, _PAUSE_S, _SLACK_SIGMA = 2.2, 0.4, (0.5, 1.0), 0.03
_GRID = (np.geomspace(0.3, 6, 45), np.linspace(0, 6, 31), np.linspace(0, 0.12, 7))
_BELIEF_LOGS, _LEAST_SIGMA = 2, 0.015  # however alike the logs, a new route has other corners
_RECENT = 10  # laps
_SAME_LINE_M = 0.4  # about a position's own error


@dataclass(frozen=True)
class Handling:
    """By default, as il-fly steers."""

    accel_mps2: float | None = None
    """What another pilot or autopilot used. None if il-fly steered, which uses the mission's."""
    pause_s: float | None = None
    """What they lose at a corner beyond slowing for it. None if they were never seen at one."""
    late_s: float = 1.0
    """How much longer than its plan a lap takes, as the vehicle trails it and settles."""
    corner_mps: float = CREEP_MPS
    """Their speed through a right angle."""
    slack: float = 0.0
    """The share by which a leg takes longer than at its cruise speed."""
    sigma: float = UNTRIED
    """Of a log's time, as a share, when it is predicted from the others."""

    def corners(self, line: Line) -> "Turns":
        """Where they would slow on a line."""
        tube = line.tube
        if self.pause_s is None:
            return Turns(np.zeros(0), np.zeros(0))
        return _corners(tube.axis_m, tube.ned_m)

    def ceiling_mps(self, line: Line, corners: "Turns") -> Floats:
        """Their speed at each of these corners, and infinity at the line's other points."""
        ceiling_mps = np.full(len(line.axis_m), np.inf)
        ceiling_mps[midpoints(line.axis_m).searchsorted(corners.at_m)] = self._through_mps(corners)
        return ceiling_mps

    def _through_mps(self, corners: "Turns") -> Floats:
        return np.maximum(self.corner_mps * _gentleness(corners.turn_rad), CREEP_MPS)

    def behind_s(self, line: Line, corners: "Turns", v_mps: Floats, cap_mps: Floats) -> float:
        """How much longer they take than a plan, whose line cuts the corners that they fly to."""
        if self.pause_s is None or self.accel_mps2 is None:
            return self.late_s
        # Each leg's cruise is the plan's fastest on it, where a slope or a limit allows no less.
        leg = corners.at_m.searchsorted(line.axis_m)
        cruise_mps = np.zeros(len(corners.at_m) + 1)
        np.maximum.at(cruise_mps, leg, v_mps)
        beside_mps = np.maximum(np.maximum(cruise_mps[1:], cruise_mps[:-1]), CREEP_MPS)
        through_mps = self._through_mps(corners)
        # Starting and stopping make one corner more.
        paused = _pausing(corners.turn_rad, through_mps, beside_mps).sum() + 1

        ends_m = np.concatenate([line.axis_m[:1], corners.at_m, line.axis_m[-1:]])
        ends_mps = np.concatenate([v_mps[:1], through_mps, v_mps[-1:]])
        reach2 = [
            ends_mps[end] ** 2 + 2 * self.accel_mps2 * np.abs(line.axis_m - ends_m[end])
            for end in (leg, leg + 1)
        ]
        theirs_mps = np.minimum(np.sqrt(np.minimum(*reach2)), np.minimum(cruise_mps[leg], cap_mps))
        theirs_s = np.diff(line.axis_m) @ (1 / midpoints(theirs_mps))
        theirs_s += self.slack * np.diff(line.axis_m) @ (1 / cruise_mps[leg[1:]])
        planned_s = line.step_m @ (1 / midpoints(v_mps))
        return max(float(theirs_s + self.pause_s * paused - planned_s), 0.0)


class Turns(NamedTuple):
    """Of a route or a track."""

    at_m: Floats
    turn_rad: Floats


def _corners(l_m: Floats, ned_m: Floats) -> Turns:
    reach_m = min(_REACH_M, l_m[-1] / _REACHES_A_ROUTE)
    at_m = np.arange(reach_m, l_m[-1] - reach_m, reach_m / _STEPS)
    before, here, after = (interp_rows(at_m + side * reach_m, l_m, ned_m) for side in (-1, 0, 1))
    into, out = here - before, after - here
    turn_rad = np.arccos(np.clip(dot(into, out) / (norm(into) * norm(out) + 1e-9), -1, 1))
    # A steady curve has no sharpest point, so ties go to the later.
    peaks = turn_rad + 1e-9 * at_m
    sharp = (turn_rad > _CORNER_RAD) & (peaks == moving_max(peaks, 3 * _STEPS // 2))
    sharp[[0, -1]] = False
    return Turns(at_m[sharp], turn_rad[sharp])


def _gentleness(turn_rad: Floats) -> Floats:
    """√cot(θ / 2): 1 at a right angle, and near 0 at a turn-back."""
    return np.sqrt(1 / np.tan(np.minimum(turn_rad, 3.1) / 2))


def _pausing(turn_rad: Floats, through_mps: Floats, cruise_mps: Floats) -> Floats:
    """The share of the pause that each corner takes."""
    shares: Floats = np.maximum(1 - through_mps / cruise_mps, 0) * np.sqrt(turn_rad / (np.pi / 2))
    return shares


def handling_of(flights: Sequence[LoggedFlight], before: Handling) -> Handling:
    """What these flights show, or else what was known `before`."""
    laps = [flight.lap for flight in flights if flight.lap and flight.track.commands]
    if laps:
        return Handling(late_s=max(float(np.median([_late_s(lap) for lap in laps[-_RECENT:]])), 0))
    piloted = [flight for flight in flights if flight.track.commands is None]
    legs = {flight: _legs(flight.track) for flight in piloted}
    routes = [flight for flight in piloted if len(legs[flight]) or _cruises(flight.track)]
    ramps_mps2 = np.concatenate([[], *(norm(flight.track.a_mps2[:, :2]) for flight in routes)])
    ramps_mps2 = ramps_mps2[ramps_mps2 > _RAMP_MPS2]
    if len(ramps_mps2) < _ENOUGH_SAMPLES:
        return before
    # Weighed by itself, so that each change of speed counts, and not each second.
    accel_mps2 = float(ramps_mps2 @ ramps_mps2 / ramps_mps2.sum())
    by_log = groupby((flight for flight in routes if len(legs[flight])), lambda f: f.log or f.file)
    logs = [np.vstack([legs[flight] for flight in log]) for _, log in by_log]
    return _fitted(logs, accel_mps2) if logs else Handling(accel_mps2, None, 0.0)


def _legs(track: Track) -> Floats:
    """Rows of length, seconds, cruise speed, and the turn and the least speed at either end."""
    l_m, speed_mps = running_total(norm(np.diff(track.ned_m, axis=0))), norm(track.v_mps)
    if l_m[-1] < _REACH_M:
        return np.empty((0, 7))
    at_m, turn_rad = _corners(l_m, track.ned_m)
    near = zip(*(l_m.searchsorted(at_m + side * _REACH_M / 2) for side in (-1, 1)), strict=True)
    slowest = np.array([first + speed_mps[first : end + 1].argmin() for first, end in near], int)
    rows, at_s, index = [], np.interp(at_m, l_m, track.t_s), l_m.searchsorted(at_m)
    peaks_mps: list[float] = []
    for k in range(len(at_m) - 1):
        speeds_mps, ends = np.sort(speed_mps[index[k] : index[k + 1] + 1]), slice(k, k + 2)
        length_m, seconds = at_m[k + 1] - at_m[k], at_s[k + 1] - at_s[k]
        chord_m = track.ned_m[index[k + 1]] - track.ned_m[index[k]]
        cruise_mps = speeds_mps[speeds_mps.cumsum().searchsorted(_CRUISE_SHARE * speeds_mps.sum())]
        waited = np.mean(speeds_mps < CREEP_MPS) * seconds > _LONGEST_PAUSE_S
        straight = norm(chord_m) > _STRAIGHT * length_m and norm(chord_m[:2]) > _LEVEL * length_m
        held = speeds_mps[speeds_mps > _HELD * cruise_mps].sum() > _HELD_SHARE * speeds_mps.sum()
        if straight and not waited and cruise_mps > CREEP_MPS:
            peaks_mps.append(0 if held else speeds_mps[-1])
            rows.append((length_m, seconds, cruise_mps, *turn_rad[ends], *speed_mps[slowest[ends]]))
    legs = np.array(rows).reshape(-1, 7)
    if np.any(peaks_mps):  # a leg that held no speed was aiming for that of the flight's fastest
        legs[np.array(peaks_mps) > 0, 2] = np.percentile(np.maximum(legs[:, 2], peaks_mps), 90)
    return legs if len(legs) and legs[:, 0].sum() > _IN_LEGS * np.ptp(at_m) else legs[:0]


def _cruises(track: Track) -> bool:
    """Whether it holds its speed for much of the time, as on a route of curves."""
    moving = norm(track.v_mps[:, :2]) > _SLOWEST_CRUISE_MPS
    steady = moving & (norm(track.a_mps2[:, :2]) < _RAMP_MPS2)
    return bool(steady.sum() > _STEADY_SHARE * moving.sum())


def _fitted(logs: Sequence[Floats], accel_mps2: float) -> Handling:
    """The equation above, fitted to each log's legs: the posterior's mean over a grid."""
    legs = np.vstack(logs).T
    corner_mps = median((legs[5:] / _gentleness(legs[3:5])).ravel())
    a_mps2, pause_s, slack = grid = np.meshgrid(*_GRID, indexing="ij", sparse=True)
    prior = (np.log(a_mps2 / max(accel_mps2, _USUAL_MPS2)) / _ACCEL_SIGMA) ** 2
    prior = prior + ((pause_s - _PAUSE_S[0]) / _PAUSE_S[1]) ** 2 + (slack / _SLACK_SIGMA) ** 2
    costs, errors = [], []
    for log in logs:
        some = log[:: len(log) // _MOST_LEGS + 1]
        off_s = _leg_s(some, corner_mps, *(each[..., None] for each in grid)) - some[:, 1]
        squares = (off_s / (_LEG_ERROR_S + _LEG_ERROR * some[:, 1])) ** 2
        costs.append(squares.mean(axis=-1) * min(len(log), _WORTH_LEGS))
        errors.append(off_s.sum(axis=-1) / some[:, 1].sum())

    def mean(values: Floats, cost: Floats) -> float:
        chances = np.exp((cost.min() - cost) / 2)
        return float(np.sum(values * chances) / chances.sum())

    total = prior + np.sum(costs, axis=0)
    missed = [mean(error, total - own) for error, own in zip(errors, costs, strict=True)]
    missed *= len(logs) > 1
    variance = (_BELIEF_LOGS * UNTRIED**2 + np.dot(missed, missed)) / (_BELIEF_LOGS + len(missed))
    sigma = max(float(np.sqrt(variance)), _LEAST_SIGMA)
    accel_mps2 = 1 / mean(1 / a_mps2, total)
    return Handling(accel_mps2, mean(pause_s, total), 0.0, corner_mps, mean(slack, total), sigma)


def _leg_s(
    legs: Floats, corner_mps: float, a_mps2: Floats, pause_s: Floats, slack: Floats
) -> Floats:
    length_m, cruise_mps, turn_rad = legs[:, 0], legs[:, 2], legs[:, 3:5].T
    ends_mps = np.maximum(corner_mps * _gentleness(turn_rad), CREEP_MPS)
    # A short leg is over before the cruise speed is reached.
    top_mps = np.minimum(cruise_mps, np.sqrt(a_mps2 * length_m + np.mean(ends_mps**2, axis=0)))
    ramps = sum(np.maximum(top_mps - end_mps, 0) ** 2 for end_mps in ends_mps) / (2 * a_mps2)
    paused = _pausing(turn_rad, ends_mps, cruise_mps).mean(axis=0)
    seconds: Floats = ((1 + slack) * length_m + ramps) / top_mps + pause_s * paused
    return seconds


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
