"""Readings of power and of lean, each with the motion that caused it: the rows of the fit."""

from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, Ints, interp_rows
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.screening import GAP_S
from il_fly.logs.laps.track import ACCEL_SPAN_S, Track
from il_fly.model import tilt as lean
from il_fly.model.motion import Motion

USUAL_LAG_S = 0.4
"""How late a power reading is, between a raw sensor and PX4's half-second filter."""
_BIN_S = 0.95  # the noise is correlated over about this long, so more rows would add nothing
_APART_S = 100.0
_LEAD_IN_S, _LEAD_OUT_S = 1.0, 0.5
_UPRIGHT_RAD = 1.1  # beyond this the aircraft is tumbling, not leaning
_ENOUGH_PUSH = 10.0  # Σ a² in (m/s²)², to judge whether an attitude follows the motion
_LEAST_FOLLOWING = 0.4
_LEAST_LEANS = 8
_SMOOTHING_S = (-0.27, 0, 0.27)  # the middles of the thirds of the acceleration's span
_LEAN_COLUMNS = 18
_LEAN, _PUSH = slice(1, 3), slice(8, 10)  # among those


def _states(flight: LoggedFlight) -> Floats:
    """A row for each position: the motion flown, then the velocity and acceleration intended."""
    return np.column_stack(
        [flight.track.v_mps, flight.track.a_mps2, flight.axis_m, *flight.intended]
    )


def _motions(states: Floats) -> tuple[Motion, Motion]:
    """The motion flown and the motion intended, from a column for each state."""
    return Motion._make(states[:7]), Motion._make((*states[7:13], states[6]))


def _binned(t_s: Floats, values: Floats) -> Floats:
    """The mean of each short bin's rows."""
    starts = np.flatnonzero(np.diff((t_s - t_s[0]) // _BIN_S, prepend=-1))
    means: Floats = np.add.reduceat(values, starts) / np.diff(starts, append=len(t_s))[:, None]
    return means


def _between_fixes(track: Track, t_s: Floats) -> np.ndarray:
    """Motion inside a gap in position is a guess."""
    after = np.clip(track.t_s.searchsorted(t_s), 1, len(track.t_s) - 1)
    return track.t_s[after] - track.t_s[after - 1] <= GAP_S


def readings(track: Track) -> tuple[Floats, Floats]:
    """Times and watts, averaged over short bins."""
    t_s, power_w = _binned(track.battery_t_s, np.column_stack([track.battery_t_s, track.power_w])).T
    # The first readings are of motion from before the track, and the last lack its acceleration.
    known = (t_s > track.t_s[0] + _LEAD_IN_S) & (t_s < track.t_s[-1] - _LEAD_OUT_S)
    known &= _between_fixes(track, t_s)
    return (t_s[known], power_w[known]) if known.any() else (t_s, power_w)


def _clocks_s(flights: Sequence[LoggedFlight]) -> Floats:
    """What to add to each flight's times, to lay the flights end to end."""
    spans_s = np.array([flight.track.duration_s + _APART_S for flight in flights])
    starts_s: Floats = spans_s.cumsum() - spans_s - [flight.track.t_s[0] for flight in flights]
    return starts_s


class PowerSamples:
    """Battery readings, with the flights laid end to end on one clock."""

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        times, powers, clocks, states = [], [], [], []
        for flight, shift_s in zip(flights, _clocks_s(flights), strict=True):
            t_s, power_w = readings(flight.track)
            times.append(t_s + shift_s)
            powers.append(power_w)
            # Each flight's first and last state also hold beyond it, for any lag.
            clock_s, state = flight.track.t_s + shift_s, _states(flight)
            clocks += [clock_s[:1] - _APART_S / 4, clock_s, clock_s[-1:] + _APART_S / 4]
            states += [state[:1], state, state[-1:]]
        self.t_s, self.power_w = np.concatenate(times), np.concatenate(powers)
        self.flight: Ints = np.repeat(np.arange(len(flights)), [len(t_s) for t_s in times])
        """Which flight each row is from."""
        self._clock_s, self._states = np.concatenate(clocks), np.vstack(states).T.copy()

    def motions(self, lag_s: float = USUAL_LAG_S) -> tuple[Motion, Motion]:
        """The motion that caused each reading if readings are `lag_s` late: flown, and intended."""
        at_s = self.t_s - lag_s
        i = self._clock_s.searchsorted(at_s)
        share = (self._clock_s[i] - at_s) / (self._clock_s[i] - self._clock_s[i - 1])
        return _motions(
            self._states.take(i, axis=1) * (1 - share) + self._states.take(i - 1, axis=1) * share
        )


class TiltSamples:
    """Leans, from the flights whose attitude can be believed: the north parts, then the east."""

    def __init__(self, flights: Sequence[LoggedFlight]) -> None:
        tables = [_leans(flight) for flight in flights]
        flight = np.repeat(np.arange(len(flights)), [len(table) for table in tables])
        t_s, north, east, *rest = np.vstack(tables).T
        t_s = t_s + _clocks_s(flights)[flight]
        cos_yaw, sin_yaw, *states = np.tile(rest, 2)
        self.flight: Ints = np.tile(flight, 2)
        self.t_s = np.concatenate([t_s, t_s + t_s.max(initial=0) + _APART_S])
        self.tilt_mps2 = np.concatenate([north, east])
        self.toward: lean.Level = np.repeat([1, 1j], len(north))
        """The direction in which each row is measured."""
        self.nose: lean.Level = cos_yaw + 1j * sin_yaw
        self.flown, self.intended = _motions(np.array(states))


def _leans(flight: LoggedFlight) -> Floats:
    """Rows of time, lean north and east, the nose's direction, and the state."""
    track, none = flight.track, np.empty((0, _LEAN_COLUMNS))
    if track.attitude_rad is None:
        return none
    known = (np.abs(track.attitude_rad[:, :2]) < _UPRIGHT_RAD).all(axis=1)
    known &= np.isfinite(track.attitude_rad[:, 2])
    # At either end, the acceleration is known from one side only.
    for side in (-1, 1):
        known &= _between_fixes(track, track.t_s + side * ACCEL_SPAN_S / 2)
    known[:2] = known[-2:] = False
    if known.sum() < _LEAST_LEANS:
        return none
    t_s, attitude_rad = track.t_s[known], track.attitude_rad[known]
    tilt_mps2 = lean.measured_mps2(attitude_rad, flight.track.a_mps2[known, 2])
    parts = np.column_stack([tilt_mps2.real, tilt_mps2.imag])
    # Smoothed as much as the acceleration is, or each sharp turn would leave an error.
    parts = np.mean([interp_rows(t_s + shift_s, t_s, parts) for shift_s in _SMOOTHING_S], axis=0)
    nose = np.column_stack([np.cos(attitude_rad[:, 2]), np.sin(attitude_rad[:, 2])])
    table = _binned(t_s, np.column_stack([t_s, parts, nose, _states(flight)[known]]))
    return table if _follows(table[:, _LEAN], table[:, _PUSH]) else none


def _follows(tilt_mps2: Floats, a_mps2: Floats) -> bool:
    """Whether the lean changes as the acceleration does. A gimbal's attitude does not."""
    leaning, pushing = np.diff(tilt_mps2, axis=0), np.diff(a_mps2, axis=0)
    push = (pushing * pushing).sum(axis=0)
    follows = (leaning * pushing).sum(axis=0) > _LEAST_FOLLOWING * push
    return bool(np.all(follows | (push < _ENOUGH_PUSH)) and np.any(leaning))
