"""Tells battery data that can be learned from, from data that would do harm."""

from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, median, moving_median, norm, runs
from il_fly.logs.laps.track import GAP_S, Track

__all__ = ["GAP_S", "screen"]

_MIN_SAMPLES = 6
_MAX_MISSING = 0.3  # of a lap: beyond it, the energy is mostly a guess
_STUCK_S, _STUCK_SHARE = 8.0, 0.8  # no live sensor is still for so long, or so much of a short lap
_NEIGHBOURS = 4  # to each side, whose median a reading is held against
_SPIKE_SCATTERS, _SPIKE_SHARE = 10, 0.5  # a spike exceeds both: of the noise, and of the power
_POSSIBLE = (0.05, 4.0)  # of the typical power, from a fall to a full-throttle climb
_NOISY_SHARE, _NOISY_TURNS = 0.25, 10  # of its changes reverse the last one, in a noisy current
_STEADY_MPS = 2.5  # a range of speeds over which power must change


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
    mirrored_w = np.pad(power_w, _NEIGHBOURS, "reflect")
    off_w = np.abs(power_w - moving_median(mirrored_w, _NEIGHBOURS)[_NEIGHBOURS:-_NEIGHBOURS])
    spike = off_w > max(_SPIKE_SCATTERS * median(off_w), _SPIKE_SHARE * typical_w)
    least, most = _POSSIBLE
    wild: Bools = spike | (power_w <= least * typical_w) | (power_w > most * typical_w)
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
        if t_s[last] - t_s[first] < min(_STUCK_S, _STUCK_SHARE * track.duration_s):
            continue
        # A noise-free simulator does give one value for as long as the speed is steady.
        speed_mps = norm(track.between(t_s[first], t_s[last]).v_mps)
        moves_a = change_a[change_a != 0]
        turns = np.count_nonzero(moves_a[1:] * moves_a[:-1] < 0)
        noisy = turns > max(_NOISY_SHARE * len(moves_a), _NOISY_TURNS)
        if noisy or len(moves_a) == 0 or (len(speed_mps) and np.ptp(speed_mps) > _STEADY_MPS):
            return float(t_s[last] - t_s[first])
    return 0.0
