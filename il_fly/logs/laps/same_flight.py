"""Recognises one flight in two logs, whatever their clocks, frames, rates and lengths.

Two flights of one mission can agree closely in motion, power and voltage. Two records of one
flight also share the current's noise, or the vehicle's clock.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, interp_rows, median, midpoints, norm, running_total
from il_fly.logs.laps.track import Track

_STEP_S = 1.0  # the slowest logs have a sample for each
_SPAN, _SPANS = 3, 6  # a fingerprint is the means over six spans of three steps
_PROBES = 3  # fingerprints sought of each track, so that one falls in any third that is shared
_REFINED = 3  # steps by which a shift is refined, each of at most `_STEP_S`
# How far two records of one flight differ over a span: velocity, log power and log voltage.
_ALIKE = np.array([0.7, 0.7, 0.03, 0.004])
_UNDER_POWER = 0.3  # of the usual high power: on the ground, all logs look alike
_SAME_MOVE_M, _SAME_POWER, _SAME_VOLTAGE = 0.3, 0.02, 0.003  # what resampling one flight changes
_SAME_CLOCK_S = 0.15  # within the error of a refined shift
_FEWEST_SAMPLES = 8  # fewer show no noise to compare
_LAGS_S = np.arange(-0.4, 0.45, 0.1)  # a radio link delays battery messages
_SHARED_NOISE = 0.3  # the correlation above which noise is shared, if chance cannot explain it
_CHANCE_SIGMAS = 3.5  # chance gives n samples a correlation of about 1 / √n
_SURELY_SHARED = 0.9  # however few the samples
_NO_NOISE = 1e-3  # of the power
_NUDGE_S = 0.05  # to each side, for the acceleration


@dataclass(frozen=True)
class Repeat:
    """Part of one track that an earlier one in the list holds too."""

    track: int
    original: int
    start_s: float
    end_s: float
    """The part, on the later track's clock."""
    shift_s: float
    """What to add to its times for the original's."""
    share: float
    """The part, as a share of the later track's time under power."""


def find_repeats(tracks: Sequence[Track]) -> list[Repeat]:
    """Every pair of tracks that hold some of the same flight. List the preferred tracks first."""
    traces = {n: trace for n, track in enumerate(tracks) if (trace := _Fingerprinted.of(track))}
    found: dict[tuple[int, int], Repeat] = {}
    for one, other, shift_s in _candidates(traces):
        pair, shift_s = (max(one, other), min(one, other)), shift_s if one > other else -shift_s
        if pair not in found and (part := _shared(traces[pair[0]], traces[pair[1]], shift_s)):
            found[pair] = Repeat(*pair, *part)
    return [found[pair] for pair in sorted(found)]


@dataclass(frozen=True, eq=False)
class _Fingerprinted:
    """A track as running totals, so that its mean over any span is a difference."""

    track: Track
    joules_and_volt_s: Floats
    t_s: Floats
    """Evenly spaced times at which a span under power begins."""
    prints: Floats
    """The fingerprint at each of `printed_s`, in units of `_ALIKE`."""
    printed_s: Floats

    @classmethod
    def of(cls, track: Track) -> "_Fingerprinted | None":
        """None for a track with too little flight to tell."""
        if len(track.t_s) < 2 or len(track.battery_t_s) < 2:
            return None
        steps_s = np.diff(track.battery_t_s)
        totals = np.column_stack(
            [running_total(midpoints(v) * steps_s) for v in (track.power_w, track.voltage_v)]
        )
        # From the samples, not an even grid, since a log may pause for hours.
        t_s = np.unique(np.floor(track.battery_t_s / _STEP_S)) * _STEP_S + _STEP_S
        last_s = min(track.t_s[-1], track.battery_t_s[-1]) - _SPAN * _STEP_S
        t_s = t_s[(t_s >= track.t_s[0]) & (t_s <= last_s)]
        means = _means(track, totals, t_s)
        if len(t_s) == 0 or not (high_w := np.percentile(means[:, 2], 90)) > 0:
            return None
        t_s, means = (v[means[:, 2] > _UNDER_POWER * high_w] for v in (t_s, means))
        if len(t_s) == 0:
            return None
        # A flight too short for a whole fingerprint repeats its last span.
        printed_s = t_s[: max(len(t_s) - _SPAN * (_SPANS - 1), 1)]
        at_s = np.minimum(printed_s[:, None] + _SPAN * _STEP_S * np.arange(_SPANS), t_s[-1])
        scaled = np.column_stack([means[:, :2], np.log(means[:, 2:])]) / _ALIKE
        prints = interp_rows(at_s.ravel(), t_s, scaled).reshape(len(printed_s), -1)
        return cls(track, totals, t_s, prints, printed_s)

    def means(self, t_s: Floats) -> Floats:
        """Velocity north and east, power and voltage, over a span from each time."""
        return _means(self.track, self.joules_and_volt_s, t_s)

    def probes(self) -> list[int]:
        """In each part of the track, the fingerprint whose velocity changes most."""
        change = np.ptp(self.prints.reshape(-1, _SPANS, len(_ALIKE))[:, :, :2], axis=1).sum(axis=1)
        parts = np.array_split(np.arange(len(change)), min(_PROBES, len(change)))
        return [int(part[change[part].argmax()]) for part in parts]


def _means(track: Track, totals: Floats, t_s: Floats) -> Floats:
    def at(t_s: Floats) -> Floats:
        place_m = interp_rows(t_s, track.t_s, track.ned_m[:, :2])
        return np.column_stack([place_m, interp_rows(t_s, track.battery_t_s, totals)])

    return (at(t_s + _SPAN * _STEP_S) - at(t_s)) / (_SPAN * _STEP_S)


def _candidates(traces: dict[int, _Fingerprinted]) -> Iterator[tuple[int, int, float]]:
    """Two tracks, and the shift from the first's clock to the other's, where fingerprints agree."""
    if len(traces) < 2:
        return
    probes = [(n, row) for n, trace in traces.items() for row in trace.probes()]
    probed = np.array([traces[n].prints[row] for n, row in probes])
    for other, trace in traces.items():
        # |a − b|² = |a|² + |b|² − 2 a·b, for every probe and every moment at once.
        squares = (trace.prints**2).sum(axis=1) - 2 * probed @ trace.prints.T
        nearest = squares.argmin(axis=1)
        least = squares[np.arange(len(probes)), nearest] + (probed**2).sum(axis=1)
        for k in np.argsort(least)[: 4 * _PROBES].tolist():
            one, row = probes[k]
            if one != other and least[k] < probed.shape[1]:
                yield one, other, float(trace.printed_s[nearest[k]] - traces[one].printed_s[row])


def _shared(
    one: _Fingerprinted, other: _Fingerprinted, shift_s: float
) -> tuple[float, float, float, float] | None:
    """The start, end, shift and share of the part of `one` that `other` holds too, if any."""
    if one.track.commands and other.track.commands and abs(shift_s) > _REFINED * _STEP_S + _STEP_S:
        return None  # il-fly logs the vehicle's own clock, so its two records have no shift
    nearest = other.t_s.take(other.t_s.searchsorted(one.t_s + shift_s - 0.5), mode="clip")
    t_s = one.t_s[np.abs(nearest - one.t_s - shift_s) < _STEP_S]
    if len(t_s) < _SPAN:
        return None
    ours = one.means(t_s)
    shift_s = _best_shift_s(ours, other, t_s, shift_s)
    theirs = other.means(t_s + shift_s)
    move_m = median(norm(ours[:, :2] - theirs[:, :2])) * _SPAN * _STEP_S
    if (
        move_m > _SAME_MOVE_M
        or abs(theirs[:, 2].sum() / ours[:, 2].sum() - 1) > _SAME_POWER
        or median(np.abs(theirs[:, 3] / ours[:, 3] - 1)) > _SAME_VOLTAGE
    ):
        return None
    start_s, end_s = float(t_s[0] - _STEP_S), float(t_s[-1] + (_SPAN + 1) * _STEP_S)
    part = one.track.between(start_s, end_s)
    other_part = other.track.between(start_s + shift_s, end_s + shift_s)
    if not _one_flight(part, other_part, shift_s):
        return None
    return start_s, end_s, shift_s, len(t_s) / len(one.t_s)


def _one_flight(one: Track, other: Track, shift_s: float) -> bool:
    """Whether two tracks that agree in motion, power and voltage are more than close twins."""
    same_clock = abs(shift_s) < _SAME_CLOCK_S
    if min(len(one.power_w), len(other.power_w)) < _FEWEST_SAMPLES:
        return False
    if one.commands is not None and other.commands is not None:
        return same_clock and _share_noise(one, other, 0.0)  # il-fly logs the vehicle's own clock
    if _share_noise(one, other, shift_s):
        return True
    # Two recorders that take different readings of a fast sensor share none of its noise.
    same_moments = np.isin(one.battery_t_s.round(3), other.battery_t_s.round(3)).mean() > 0.5
    return same_clock and not same_moments


def _best_shift_s(ours: Floats, other: _Fingerprinted, t_s: Floats, shift_s: float) -> float:
    """Gauss-Newton on the velocities: δ = Σ a·(v₁ − v₂) / Σ a·a."""
    for _ in range(_REFINED):
        before, after = (other.means(t_s + shift_s + side * _NUDGE_S)[:, :2] for side in (-1, 1))
        a_mps2, apart_mps = (after - before) / (2 * _NUDGE_S), ours[:, :2] - (after + before) / 2
        step_s = (a_mps2 * apart_mps).sum() / ((a_mps2**2).sum() + 1e-3)
        shift_s += float(np.clip(step_s, -_STEP_S, _STEP_S))
    return shift_s


def _share_noise(one: Track, other: Track, shift_s: float) -> bool:
    """Whether power leaves its trend the same way in both, at the sparser one's samples."""
    if len(one.power_w) > len(other.power_w):
        one, other, shift_s = other, one, -shift_s
    ours = _off_trend(one.power_w)
    if median(np.abs(ours)) < _NO_NOISE:
        return True  # a noise-free simulator: motion and power are all there is to go by
    least = max(_SHARED_NOISE, _CHANCE_SIGMAS / np.sqrt(len(ours)))
    for lag_s in _LAGS_S:
        theirs_w = np.interp(one.battery_t_s + shift_s + lag_s, other.battery_t_s, other.power_w)
        # By signs, so that the few large swings of a manoeuvre count for no more than the rest.
        if np.mean(np.sign(ours) * np.sign(_off_trend(theirs_w))) > min(least, _SURELY_SHARED):
            return True
    return False


def _off_trend(power_w: Floats) -> Floats:
    """The second difference, as a share of the typical power."""
    return np.diff(power_w, 2) / max(median(np.abs(power_w)), 1e-9)
