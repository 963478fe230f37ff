"""Tells battery data that can be learned from, from data that would do harm."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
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
    if (usual_a := median(track.current_a)) <= 0:
        problem = f"its current is {usual_a:.2f} A in flight"
        return Screened(
            track.with_battery(slice(0)), f"{problem}: the sensor is absent or reversed"
        )
    if len(track.current_a) < _MIN_SAMPLES:
        return Screened(track, f"it has only {len(track.current_a)} battery samples")
    track, reason, remarks = without_bad_readings(track, in_flight=True)
    if reason:
        return Screened(track, reason)
    for what, t_s in (("battery", track.battery_t_s), ("position", track.t_s)):
        edges_s = np.concatenate((track.t_s[:1], t_s, track.t_s[-1:]))
        steps_s = edges_s[1:] - edges_s[:-1]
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
    t_s = track.battery_t_s
    if len(t_s) < _MIN_SAMPLES:
        return Screened(track, None)
    aloft = moving = np.full(len(t_s), in_flight)
    if not in_flight and len(track.t_s):
        aloft = np.interp(t_s, track.t_s, track.aloft) == 1
        moving = aloft & (np.interp(t_s, track.t_s, norm(track.v_mps)) > _MOVING_MPS)
    kept, remarks = np.ones(len(t_s), bool), []
    for what, bad in _BatterySamples(track, aloft, moving, in_flight).bad():
        if (bad := bad & kept).any():
            from_s = t_s[bad][0] - t_s[0]
            remarks.append(f"{what} were left out ({bad.sum()}), from {from_s:.0f} s.")
            kept &= ~bad
    reason = None
    if stuck := [(first, last) for first, last in _stuck(track) if aloft[first:last].all()]:
        stuck_s = sum(t_s[last] - t_s[first] for first, last in stuck)
        if stuck_s > _MAX_STUCK * float(np.diff(t_s) @ aloft[1:]):
            reason = f"its current is stuck at one value for {stuck_s:.0f} s"
        else:
            remarks.append(f"Its current stood still for {stuck_s:.0f} s. That gap was bridged.")
            for first, last in stuck:
                kept[first + 1 : last + 1] = False
    return Screened(track if kept.all() else track.with_battery(kept), reason, tuple(remarks))


@dataclass(frozen=True, eq=False)
class _BatterySamples:
    """A battery's samples, and for each whether the vehicle is in the air and under way there."""

    track: Track
    aloft: Bools
    moving: Bools
    in_flight: bool

    def bad(self) -> Iterator[tuple[str, Bools]]:
        """Each kind of fault, and its samples. A narrow range holds none, so is not searched."""
        current_a, voltage_v = self.track.current_a, self.track.voltage_v
        if current_a.max() > (1 + _SPIKE_SHARE) * current_a.min() and self._level_a > 0:
            yield "Current spikes or dropouts", self._wild()
        if voltage_v.max() > (1 + _SWING / 2) * voltage_v.min() and self._level_a > 0:
            yield "Impossible voltages", self._impossible()

    def _median(self, values: Floats, reach_s: float, most: float = np.inf) -> Floats:
        samples = round(reach_s / median(np.diff(self.track.battery_t_s)))
        return moving_median(values, int(min(max(samples, _SPIKE_SAMPLES[0]), most)), mirrored=True)

    @cached_property
    def _smooth_a(self) -> Floats:
        return self._median(self.track.current_a, _SPIKE_S, _SPIKE_SAMPLES[1])

    @cached_property
    def _usual_v(self) -> Floats:
        return self._median(self.track.voltage_v, _BRIEF_S)

    @cached_property
    def _unknown(self) -> Bools:
        marks_a = () if self.track.power_only else _UNKNOWN_A
        off_a = np.abs(np.abs(self.track.current_a)[:, None] - marks_a)
        unknown: Bools = off_a.min(axis=1, initial=np.inf) < _ROUNDING
        return unknown

    @cached_property
    def _level_a(self) -> float:
        """The current of flight. With no sure flight it is the most that lasts, so that only
        spikes stand out."""
        flying = (self.moving if self.moving.sum() >= _MIN_SAMPLES else self.aloft) & ~self._unknown
        level_a = median(self.track.current_a[flying]) if flying.any() else 0.0
        if level_a < _FLYING_A and not self.in_flight:
            return float(self._smooth_a[~self._unknown].max(initial=0))
        return level_a

    def _wild(self) -> Bools:
        t_s, current_a = self.track.battery_t_s, self.track.current_a
        smooth_a, level_a, (least, most) = self._smooth_a, self._level_a, _POSSIBLE
        off_a, loaded, high = (
            np.abs(current_a - smooth_a),
            smooth_a > level_a / 2,
            current_a > most * level_a,
        )
        noise_a = median(off_a[loaded]) if loaded.any() else 0.0
        wild: Bools = high | (off_a > max(_SPIKE_SCATTERS * noise_a, _SPIKE_SHARE * level_a))
        if wild.any():
            wild &= (self.track.voltage_v > _SAG * self._usual_v) | (current_a < smooth_a)
            jolts = wild & ~high & (off_a < _JOLT * level_a)
            moved = abs((current_a - smooth_a) @ jolts) / np.abs(smooth_a).sum()
            wild &= ~jolts | (self.in_flight or moved > _UNNOTICED)
        wild |= self._unknown | (current_a > _RACING * level_a) | (current_a < -level_a / 2)
        for first, end in runs(current_a <= least * level_a):
            brief = first > 0 and end < len(t_s) and t_s[end] - t_s[first] < _BRIEF_S
            wild[first:end] |= (self.aloft if brief else self.moving)[first:end].all()
        return wild

    def _impossible(self) -> Bools:
        """Voltages far from their neighbours, or from the pack's. A collapse is gradual."""
        voltage_v, loaded = self.track.voltage_v, self._smooth_a > self._level_a / 2
        marked = np.abs(voltage_v - _UNKNOWN_V) < _ROUNDING
        if not (sound := loaded & ~marked).any():
            return np.zeros(len(voltage_v), bool)
        share, (least, most) = voltage_v / median(voltage_v[sound]), _POSSIBLE_V
        unusual, swings = (
            np.abs(share - 1) > _SWING / 2,
            np.abs(voltage_v / self._usual_v - 1) > _SWING,
        )
        impossible: Bools = (share > most) | (
            unusual & (marked | loaded & (swings | (share < least)))
        )
        return impossible


def _stuck(track: Track) -> list[tuple[int, int]]:
    """The first and last samples of each stretch in which the current should have moved."""
    t_s, change_a, found = track.battery_t_s, track.current_a[1:] - track.current_a[:-1], []
    least_s = min(_STUCK_S, _STUCK_SHARE * track.duration_s)
    for first, last in runs(change_a == 0):
        if t_s[last] - t_s[first] >= least_s:
            # A noise-free simulator does give one value for as long as the speed is steady.
            speed_mps = norm(track.between(t_s[first], t_s[last]).v_mps)
            moves_a = change_a[change_a != 0]
            turns = np.count_nonzero(moves_a[1:] * moves_a[:-1] < 0)
            noisy = turns > max(_NOISY_SHARE * len(moves_a), _NOISY_TURNS)
            if noisy or len(moves_a) == 0 or (len(speed_mps) and np.ptp(speed_mps) > _STEADY_MPS):
                found.append((first, last))
    return found
