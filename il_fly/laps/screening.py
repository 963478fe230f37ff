"""Tells battery data that can be learned from, from data that would do harm."""

from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, median, moving_median, norm, runs
from il_fly.laps.track import Track

GAP_S = 3.0
_MIN_SAMPLES = 6
_MAX_MISSING = 0.3
_STUCK_S = 8.0


class Screened(NamedTuple):
    """The track without its bad samples, and why it is of no use if it is not."""

    track: Track
    reason: str | None
    remarks: tuple[str, ...] = ()


def screen(track: Track) -> Screened:
    """Check one lap's power."""
    if len(track.current_a) == 0:
        return Screened(track, "it has no battery current or voltage, so its energy is unknown")
    if median(track.current_a) <= 0:
        problem = f"its current is {median(track.current_a):.2f} A in flight"
        return Screened(
            track.with_battery(slice(0)), f"{problem}: the sensor is absent or reversed"
        )
    if len(track.current_a) < _MIN_SAMPLES:
        return Screened(track, f"it has only {len(track.current_a)} battery samples")
    if stuck_s := _stuck_s(track):
        return Screened(track, f"its current is stuck at one value for {stuck_s:.0f} s")
    remarks = []
    wild = _wild(track.power_w)
    if wild.any():
        remarks.append(f"{wild.sum()} current spikes or dropouts were left out.")
        track = track.with_battery(~wild)
    for what, t_s in (("battery", track.battery_t_s), ("position", track.t_s)):
        missing_s = _missing_s(t_s, track)
        if missing_s > _MAX_MISSING * track.duration_s:
            share = missing_s / track.duration_s
            return Screened(track, f"gaps in its {what} data cover {share:.0%} of the lap")
        if missing_s:
            remarks.append(f"{missing_s:.0f} s of gaps in its {what} data were bridged.")
    return Screened(track, None, tuple(remarks))


def _wild(power_w: Floats) -> Bools:
    """Readings that no manoeuvre explains."""
    typical_w = median(power_w)
    # Mirrored, so that a spike at either end cannot vouch for itself.
    mirrored_w = np.concatenate((power_w[4:0:-1], power_w, power_w[-2:-6:-1]))
    off_w = np.abs(power_w - moving_median(mirrored_w, 4)[4:-4])
    spike = off_w > max(10 * median(off_w), 0.5 * typical_w)
    wild: Bools = spike | (power_w <= 0.05 * typical_w) | (power_w > 4 * typical_w)
    return wild


def _missing_s(t_s: Floats, track: Track) -> float:
    edges_s = np.concatenate((track.t_s[:1], t_s, track.t_s[-1:]))
    steps_s = edges_s[1:] - edges_s[:-1]
    return float(steps_s[steps_s > GAP_S].sum())


def _stuck_s(track: Track) -> float:
    """How long the current stands still when it should not; 0 if it never does."""
    change_a = np.diff(track.current_a)
    t_s = track.battery_t_s
    for first, last in runs(change_a == 0):
        if t_s[last] - t_s[first] < min(_STUCK_S, 0.8 * track.duration_s):
            continue
        # A noise-free simulator does give one value for as long as the speed is steady.
        speed_mps = norm(track.between(t_s[first], t_s[last]).v_mps)
        moves_a = change_a[change_a != 0]
        noisy = np.count_nonzero(moves_a[1:] * moves_a[:-1] < 0) > max(0.25 * len(moves_a), 10)
        if noisy or len(moves_a) == 0 or (len(speed_mps) and np.ptp(speed_mps) > 2.5):
            return float(t_s[last] - t_s[first])
    return 0.0
