"""Tells battery data that can be learned from, from data that would do harm."""

from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, median, moving_median, norm, runs
from il_fly.logs.laps.track import GAP_S, MAX_MISSING, Track

_MIN_SAMPLES = 6  # fewer cannot outvote a bad one
_SPIKE_S, _SPIKE_SAMPLES = 1.5, (2, 4)  # no manoeuvre is shorter than this, in time and samples
_SPIKE_SCATTERS, _SPIKE_SHARE = 10, 0.5  # a spike exceeds both: of the noise, and of the current
# Motors that start, and gusts, make real spikes of up to this share of the current. They stay in a
# whole log's energy, unless together they move it by this share.
_JOLT, _UNNOTICED = 1.2, 0.0075
_POSSIBLE = (0.05, 4.0)  # of the current in flight, from a fall to a full-throttle climb
_RACING, _SAG = 15.0, 0.97  # a racing quad draws this many times more, but its voltage then sags
_FLYING_A = 3.0  # more than avionics and idling motors draw
_MOVING_MPS = 1.0  # faster than a position drifts on the ground
_BRIEF_S = 10.0  # no landing or change of pack is over so soon
_SWING = 0.25  # of the voltage: more than full throttle sags a sound pack
_POSSIBLE_V = (0.45, 1.5)  # of the voltage in flight: a cell's range is 2.5 to 4.35 V
_UNKNOWN_V, _UNKNOWN_A = 65.535, (655.35, 327.67)  # what 16 bits hold at most, in mV and cA
_ROUNDING = 0.011  # of those, written with two decimals
_STUCK_S, _STUCK_SHARE = 8.0, 0.8  # no live sensor is still for so long, or so much of a short lap
_MAX_STUCK = 0.15  # of the flight: a sensor that stops for longer is not trusted at all
_NOISY_SHARE, _NOISY_TURNS = 0.25, 10  # of its changes reverse the last one, in a noisy current
_STEADY_MPS = 2.5  # a range of speeds over which power must change


class Screened(NamedTuple):
    """The track without its bad samples, and why it is of no use if it is not."""

    track: Track
    reason: str | None
    remarks: tuple[str, ...] = ()


def screen(track: Track) -> Screened:
    """Check the power of one lap, or of any stretch that is all in flight."""
    if len(track.current_a) == 0:
        return Screened(track, "it has no battery current or voltage, so its energy is unknown")
    if median(track.current_a) <= 0:
        problem = f"its current is {median(track.current_a):.2f} A in flight"
        return Screened(
            track.with_battery(slice(0)), f"{problem}: the sensor is absent or reversed"
        )
    if len(track.current_a) < _MIN_SAMPLES:
        return Screened(track, f"it has only {len(track.current_a)} battery samples")
    track, reason, remarks = without_bad_readings(track, in_flight=True)
    if reason:
        return Screened(track, reason)
    for what, t_s in (("battery", track.battery_t_s), ("position", track.t_s)):
        steps_s = np.diff(np.concatenate((track.t_s[:1], t_s, track.t_s[-1:])))
        missing_s = float(steps_s[steps_s > GAP_S].sum())
        if missing_s > MAX_MISSING * track.duration_s:
            share = missing_s / track.duration_s
            return Screened(track, f"gaps in its {what} data cover {share:.0%} of the lap")
        if missing_s:
            remarks += (f"{missing_s:.0f} s of gaps in its {what} data were bridged.",)
    return Screened(track, None, remarks)


def without_bad_readings(track: Track, in_flight: bool = False) -> Screened:
    """The track less the readings that no flight explains. Unless it is all `in_flight`, the
    ground must be told from the air first."""
    t_s, current_a = track.battery_t_s, track.current_a
    if len(t_s) < _MIN_SAMPLES:
        return Screened(track, None)
    step_s = median(t_s[1:] - t_s[:-1])
    near = min(max(round(_SPIKE_S / step_s), _SPIKE_SAMPLES[0]), _SPIKE_SAMPLES[1])
    smooth_a = moving_median(current_a, near, mirrored=True)
    aloft = moving = np.full(len(t_s), in_flight)
    if not in_flight and len(track.t_s):
        aloft = np.interp(t_s, track.t_s, track.aloft) == 1
        moving = aloft & (np.interp(t_s, track.t_s, norm(track.v_mps)) > _MOVING_MPS)
    unknown = np.zeros(len(t_s), bool)
    for amps in () if track.power_only else _UNKNOWN_A:
        unknown |= np.abs(np.abs(current_a) - amps) < _ROUNDING

    flying = (moving if moving.sum() >= _MIN_SAMPLES else aloft) & ~unknown
    level_a = median(current_a[flying]) if flying.any() else 0.0
    if level_a < _FLYING_A and not in_flight:  # no sure flight, so only spikes can be told
        level_a = float(smooth_a[~unknown].max(initial=0))
    if level_a <= 0:
        return Screened(track, None)
    loaded = smooth_a > level_a / 2
    usual_v = moving_median(track.voltage_v, max(round(_BRIEF_S / step_s), near), mirrored=True)

    off_a, (least, most) = np.abs(current_a - smooth_a), _POSSIBLE
    noise_a = median(off_a[loaded]) if loaded.any() else 0.0
    wild = (off_a > max(_SPIKE_SCATTERS * noise_a, _SPIKE_SHARE * level_a)) | (
        current_a > most * level_a
    )
    wild &= (track.voltage_v > _SAG * usual_v) | (current_a < smooth_a)
    jolts = wild & (off_a < _JOLT * level_a) & (current_a < most * level_a)
    if not in_flight and abs((current_a - smooth_a) @ jolts) < _UNNOTICED * smooth_a.sum():
        wild &= ~jolts
    wild |= unknown | (current_a > _RACING * level_a) | (current_a < -_SPIKE_SHARE * level_a)
    for first, end in runs(current_a <= least * level_a):
        brief = first > 0 and end < len(t_s) and t_s[end] - t_s[first] < _BRIEF_S
        wild[first:end] |= (aloft if brief else moving)[first:end].all()
    impossible = _impossible_volts(track.voltage_v, usual_v, loaded) & ~wild
    remarks = [
        f"{what} were left out ({bad.sum()}), from {t_s[bad][0] - t_s[0]:.0f} s."
        for bad, what in ((wild, "Current spikes or dropouts"), (impossible, "Impossible voltages"))
        if bad.any()
    ]

    kept, reason = ~(wild | impossible), None
    stuck = [(first, last) for first, last in _stuck(track) if aloft[first:last].all()]
    stuck_s = sum(t_s[last] - t_s[first] for first, last in stuck)
    if stuck_s > _MAX_STUCK * float((t_s[1:] - t_s[:-1]) @ aloft[1:]):
        reason = f"its current is stuck at one value for {stuck_s:.0f} s"
    elif stuck:
        remarks.append(f"Its current stood still for {stuck_s:.0f} s. That gap was bridged.")
        for first, last in stuck:
            kept[first + 1 : last + 1] = False
    return Screened(track if kept.all() else track.with_battery(kept), reason, tuple(remarks))


def _impossible_volts(voltage_v: Floats, usual_v: Floats, loaded: Bools) -> Bools:
    """Far from their neighbours, or from the pack's. A pack that collapses does so gradually."""
    marked = np.abs(voltage_v - _UNKNOWN_V) < _ROUNDING
    if not (sound := loaded & ~marked).any():
        return np.zeros(len(voltage_v), bool)
    share, (least, most) = voltage_v / median(voltage_v[sound]), _POSSIBLE_V
    possible = (share < most) & ((share > least) | ~loaded) & ~(marked & (share > 1 + _SWING / 2))
    swings = np.abs(voltage_v / usual_v - 1) > _SWING
    impossible: Bools = ~possible | (swings & loaded & (np.abs(share - 1) > _SWING / 2))
    return impossible


def _stuck(track: Track) -> list[tuple[int, int]]:
    """The first and last samples of each stretch in which the current should have moved."""
    change_a, t_s, found = np.diff(track.current_a), track.battery_t_s, []
    moves_a = change_a[change_a != 0]
    turns = np.count_nonzero(moves_a[1:] * moves_a[:-1] < 0)
    noisy = turns > max(_NOISY_SHARE * len(moves_a), _NOISY_TURNS)
    least_s = min(_STUCK_S, _STUCK_SHARE * track.duration_s)
    for first, last in runs(change_a == 0):
        if t_s[last] - t_s[first] >= least_s:
            # A noise-free simulator does give one value for as long as the speed is steady.
            speed_mps = norm(track.between(t_s[first], t_s[last]).v_mps)
            if noisy or len(moves_a) == 0 or (len(speed_mps) and np.ptp(speed_mps) > _STEADY_MPS):
                found.append((first, last))
    return found
