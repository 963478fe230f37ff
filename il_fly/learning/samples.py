"""Pairs of power and motion from all laps: the rows of a regression."""

from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats
from il_fly.laps.lap import Lap
from il_fly.laps.screening import GAP_S
from il_fly.learning.motion import Motion

USUAL_LAG_S = 0.4
"""How late a power reading is, between a raw sensor and PX4's half-second filter."""
_BIN_S = 0.95  # the noise is correlated over about this long, so more rows would add nothing
_APART_S = 100.0


class Samples:
    """Battery readings averaged over short bins, with the laps laid end to end on one clock."""

    def __init__(self, laps: Sequence[Lap]) -> None:
        times, powers, clocks, states = [], [], [], []
        start_s = 0.0
        for lap in laps:
            track = lap.flown
            t_s, power_w = readings(lap)
            times.append(t_s - track.t_s[0] + start_s)
            powers.append(power_w)
            # Each lap's first and last state also hold beyond it, for any lag.
            clock_s = track.t_s - track.t_s[0] + start_s
            clocks += [clock_s[:1] - _APART_S / 4, clock_s, clock_s[-1:] + _APART_S / 4]
            state = np.column_stack([track.v_mps, lap.a_mps2, lap.along_m, *lap.intended])
            states += [state[:1], state, state[-1:]]
            start_s += track.duration_s + _APART_S
        self.t_s, self.power_w = np.concatenate(times), np.concatenate(powers)
        self.lap = np.repeat(np.arange(len(laps)), [len(t_s) for t_s in times])
        """Which lap each row is from."""
        self._clock_s, self._states = np.concatenate(clocks), np.vstack(states).T.copy()

    def motion(self, lag_s: float = USUAL_LAG_S) -> Motion:
        """The motion that caused each reading, if readings are `lag_s` late."""
        return Motion(*self._at(lag_s, self._states[:7]))

    def intended(self, lag_s: float = USUAL_LAG_S) -> Motion:
        """The same, without what gusts added to it."""
        l_m, vn, ve, vd, an, ae, ad = self._at(lag_s, self._states[6:])
        return Motion(vn, ve, vd, an, ae, ad, l_m)

    def _at(self, lag_s: float, states: Floats) -> Floats:
        at_s = self.t_s - lag_s
        i = self._clock_s.searchsorted(at_s)
        share = (self._clock_s[i] - at_s) / (self._clock_s[i] - self._clock_s[i - 1])
        rows: Floats = states.take(i, axis=1) * (1 - share) + states.take(i - 1, axis=1) * share
        return rows


def readings(lap: Lap) -> tuple[Floats, Floats]:
    """Times and watts, averaged over short bins."""
    track = lap.flown
    bins = ((track.battery_t_s - track.battery_t_s[0]) / _BIN_S).astype(np.intp)
    count = np.bincount(bins)
    t_s, power_w = (
        np.bincount(bins, values)[count > 0] / count[count > 0]
        for values in (track.battery_t_s, track.power_w)
    )
    # Motion inside a gap in position is a guess.
    after = np.clip(track.t_s.searchsorted(t_s), 1, len(track.t_s) - 1)
    known = track.t_s[after] - track.t_s[after - 1] <= GAP_S
    return (t_s[known], power_w[known]) if known.any() else (t_s, power_w)
