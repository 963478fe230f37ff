"""The one place where a log is cleaned: of times, positions and readings that cannot be right.

Each function adds to `remarks` what it left out, and why.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, interp_rows, median, moving_max, moving_median, norm
from il_fly.logs.laps.screening import without_bad_readings
from il_fly.logs.laps.track import GAP_S, Track, pauses

MOST_VALUE = 1e7
"""No position, angle or reading is this large."""
_MOST_S, _MOST_MPS = 1e12, 1e3  # beyond these a time or a velocity is damage
_NEIGHBOURS = 4  # to each side, whose median a sample is held against
_ORDERED = 0.8  # of the steps go one way, unless the rows were sorted by something else
_LONG_PERCENTILE, _LONG_STEPS = 90, 5  # a wild time is off by this many of the longer steps
_NOTICED = 0.01  # of a log's time or energy: less does not move a figure
_MOST_LEAPS = 100  # a clock that leaps more often is only slow
_EPOCH_S = 1e8  # three years: the clock was set, from the time since boot to a date
_HOVER_S = 300  # no log misses so long of a flight, and finds it in the same place in the air
_SAME_PACE = 0.5  # of the time that some rows usually take: the clock after them is right again
_SAME_VELOCITY = 0.5  # of the speed, on both sides of a leap of the clock
_DEGREE_M = 111e3  # of latitude
_GLITCH_M, _GLITCH_MPS = 2.0, 10.0  # more than any estimate's noise, or any turn within a sample
_FASTEST_MPS, _FASTEST_CLIMB_MPS = 70.0, 45.0  # beyond what racing machines keep up
_MOVING_MPS = 1.0  # faster than a position drifts at rest
_SPAN_S = 0.3  # each way: long enough that the positions' noise does not swamp a velocity
_KEPT_UP = 0.25  # of the time that it moves
_OF_THE_LOG = 0.03  # less is a jump, in a log that mostly stands still
_DISAGREE = 1.8  # between the logged speed and the positions': under the smallest slip of unit
_SPEED_UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944, "ft/s": 3.281, "cm/s": 100, "mm/s": 1e3}
_USUAL_MPS, _LEAST_COMPARED = 10.0, 10  # a survey's speed, and samples enough for a median
_SLIPS = (  # the most times too fast that each explains
    (20, "its positions look like feet or decimetres, or its clock runs slow"),
    (300, "its times look like minutes, or its positions like centimetres"),
    (20_000, "its times look like hours, or its positions like millimetres"),
    (np.inf, "its times look like days, or its degrees like metres"),
)


def in_order(table: Floats, remarks: list[str]) -> Ints:
    """The rows with a sound time, which comes first, and possible values: one for each time."""
    t_s = _without_outliers(table[:, 0], remarks)
    rows = np.flatnonzero(np.isfinite(t_s) & np.all(np.abs(table[:, 1:4]) < MOST_VALUE, axis=1))
    rows = rows[np.argsort(t_s[rows], kind="stable")]
    distinct: Ints = rows[np.diff(t_s[rows], prepend=-np.inf) > 1e-6]
    return distinct


def _without_outliers(t_s: Floats, remarks: list[str]) -> Floats:
    """NaN for each time that is far from those of the rows around it."""
    t_s = np.where(np.abs(t_s) < _MOST_S, t_s, np.nan)
    if len(rows := _by_clock(t_s)) > 2 * _NEIGHBOURS:
        steps_s = np.abs(np.diff(t_s[rows]))
        off_s = np.abs(t_s[rows] - moving_median(t_s[rows], _NEIGHBOURS, mirrored=True))
        wild = rows[off_s > max(_long_s(steps_s), _NOTICED * len(rows) * median(steps_s))]
        if len(wild):
            remarks.append(f"Samples whose times leap away were left out ({len(wild)}).")
            t_s[wild] = np.nan
    return t_s


def _by_clock(t_s: Floats) -> Ints:
    """The rows with a time, oldest first: as they were written, unless they are in no order."""
    rows = np.flatnonzero(np.isfinite(t_s))
    steps_s = np.diff(t_s[rows])
    for way in (1, -1):
        if np.count_nonzero(way * steps_s > 0) >= _ORDERED * np.count_nonzero(steps_s):
            return rows[::way]
    return rows[np.argsort(t_s[rows], kind="stable")]


def _long_s(steps_s: Floats) -> float:
    """A step that a stream's own unevenness does not explain."""
    steps_s = steps_s[steps_s != 0]
    if len(steps_s) == 0:
        return np.inf
    return _LONG_STEPS * float(np.percentile(np.abs(steps_s), _LONG_PERCENTILE, method="lower"))


def mended_clock(t_s: Floats, ned_m: Floats, remarks: list[str]) -> Floats:
    """A table's times, run on wherever its clock leapt while the flight did not."""
    if untimed := np.count_nonzero(~(np.abs(t_s) < _MOST_S) & np.isfinite(ned_m).all(axis=1)):
        remarks.append(f"Rows with no time were left out ({untimed}).")
    t_s = _without_outliers(t_s, remarks)
    rows = _by_clock(t_s)
    times_s, ned_m, steps_s = t_s[rows], ned_m[rows], np.diff(t_s[rows])
    leaps = np.flatnonzero(np.abs(steps_s) > max(GAP_S, _long_s(steps_s))) + 1
    if not 0 < len(leaps) <= _MOST_LEAPS or median(np.abs(steps_s)) == 0:
        return t_s
    step_s, signature = median(np.abs(steps_s)), times_s + np.nansum(ned_m, axis=1)
    closed, mended_to = [], 0
    for row, end in pairwise([*leaps.tolist(), len(rows)]):
        leap_s, before_s = times_s[row] - times_s[row - 1], times_s[row - 1]
        pasted = leap_s < 0 and np.isin(signature[row:end], signature[:row]).mean() > 0.5
        if pasted or row == mended_to:  # rows that stand twice, or the clock back from its leap
            continue
        held = norm(ned_m[row] - ned_m[row - 1]) < _GLITCH_M < abs(ned_m[row, 2])
        impossible = abs(leap_s) > (_HOVER_S if held else _EPOCH_S)
        overlaps = leap_s < 0 and times_s[row:end].max() > times_s[:row].min()
        expected_s = (end - row + 1) * step_s
        back = end < len(rows) and leap_s * (times_s[end] - times_s[end - 1]) < 0
        if back and abs((times_s[end] - before_s) / expected_s - 1) < _SAME_PACE:
            times_s[row - 1 : end + 1] = np.linspace(before_s, times_s[end], end - row + 2)
            mended_to = end
        elif impossible or overlaps or _flies_on(ned_m, row, step_s):
            times_s[row:] += step_s - leap_s
        else:
            continue
        closed.append((leap_s, times_s[row] - times_s[0]))
    if closed:
        remarks.append(
            f"Its clock leaps by {closed[0][0]:,.0f} s at {closed[0][1]:.0f} s"
            f"{', and again later' * (len(closed) > 1)}. The time was run on."
        )
    t_s[rows] = times_s
    return t_s


def _flies_on(ned_m: Floats, row: int, step_s: float) -> bool:
    """Whether the vehicle is under way, and only one row's travel on, across the step to `row`."""
    reach = max(round(1 / step_s), 1)  # a second, for a slow GPS
    if not reach < row < len(ned_m) - reach:
        return False
    before, across, after = np.diff(ned_m[[row - 1 - reach, row - 1, row, row + reach]], axis=0)
    moved_m = norm(before)
    steady = norm(after - before) < _SAME_VELOCITY * moved_m
    return bool(moved_m > _MOVING_MPS * reach * step_s and steady and norm(across) < 2 * moved_m)


def rough_m(places: Floats, height_m: Floats, geographic: bool) -> Floats:
    """Positions on a flat Earth, which is enough to tell a glitch."""
    if geographic and np.isfinite(places).all(axis=1).any():
        places = places * _DEGREE_M * np.array([1, np.cos(np.radians(np.nanmedian(places[:, 0])))])
    return np.column_stack([places, height_m])


def clean_pack(motion: Track, pack: Floats, remarks: list[str]) -> Floats:
    """Rows of time, volts and amps, less the readings that the motion does not explain."""
    t_s, voltage_v, current_a = pack.T
    steps_s = np.diff(t_s)
    paused, long_s = pauses(steps_s), _long_s(steps_s)
    for gaps, fate in (
        (~paused & (steps_s > max(GAP_S, long_s / 2)), "were bridged"),
        (paused, "are too long to bridge, and add no energy"),
    ):
        if gaps.any():
            remarks.append(
                f"Gaps of {steps_s[gaps].sum():,.0f} s in its battery data, the first at "
                f"{t_s[:-1][gaps][0] - t_s[0]:.0f} s, {fate}."
            )
    whole = replace(motion, battery_t_s=t_s, voltage_v=voltage_v, current_a=current_a)
    if len(motion.t_s) and len(steps_s):
        # Only an end at which the motors already lift hides energy.
        flying_a = median(np.sort(current_a)[len(t_s) // 2 :])
        unseen_s = np.array([t_s[0] - motion.t_s[0], motion.t_s[-1] - t_s[-1]])
        unseen_s = unseen_s @ ((current_a[[0, -1]] > flying_a / 2) & (unseen_s > 0))
        least_s = max(_NOTICED * steps_s.sum(), 2 * long_s / _LONG_STEPS)
        if unseen_s > least_s and motion.aloft.any():
            remarks.append(f"Its battery data misses {unseen_s:.1f} s at the ends of the flight.")
    track, _, said = without_bad_readings(whole)
    remarks += said
    return np.column_stack([track.battery_t_s, track.voltage_v, track.current_a])


def velocities_mps(t_s: Floats, ned_m: Floats, logged_mps: Floats, remarks: list[str]) -> Floats:
    """As logged, or from the positions where they were not. A column of zeros was not."""
    known = (np.abs(logged_mps) < _MOST_MPS) & np.nan_to_num(logged_mps).any()
    if len(t_s) < 2:
        return np.where(known, logged_mps, 0.0)
    v_mps = logged_mps if known.all() else np.where(known, logged_mps, _derived_mps(t_s, ned_m))
    usual_mps = _usual(v_mps)
    if known.any() and (wild := norm(v_mps - usual_mps) > _GLITCH_MPS).any():
        wild &= norm(v_mps - _derived_mps(t_s, ned_m)) > _GLITCH_MPS
        if wild.any():
            remarks.append(f"Velocities that its positions deny were left out ({wild.sum()}).")
            v_mps = np.where(wild[:, None], usual_mps, v_mps)
    return v_mps


def _usual(vectors: Floats) -> Floats:
    return np.column_stack([moving_median(axis, _NEIGHBOURS, mirrored=True) for axis in vectors.T])


def _derived_mps(t_s: Floats, ned_m: Floats) -> Floats:
    """From positions a little apart in time."""
    before_s, after_s = np.maximum(t_s - _SPAN_S, t_s[0]), np.minimum(t_s + _SPAN_S, t_s[-1])
    moved_m = interp_rows(after_s, t_s, ned_m) - interp_rows(before_s, t_s, ned_m)
    v_mps: Floats = moved_m / (after_s - before_s)[:, None]
    return v_mps


def glitches(t_s: Floats, ned_m: Floats, remarks: list[str]) -> Bools:
    """Positions that leap away and back within a few samples."""
    if len(t_s) <= 2 * _NEIGHBOURS:
        return np.zeros(len(t_s), bool)
    steps_s = np.diff(t_s, append=2 * t_s[-1] - t_s[-2])
    speed_mps = norm(np.diff(ned_m, axis=0)) / steps_s[:-1]
    usual_mps = moving_median(np.append(speed_mps, 0), 2 * _NEIGHBOURS, mirrored=True)
    # At a turn-back the median lies a few steps behind. Across a gap it may lie anywhere.
    reach_m = _NEIGHBOURS * moving_max(usual_mps, _NEIGHBOURS) * moving_max(steps_s, _NEIGHBOURS)
    wild: Bools = norm(ned_m - _usual(ned_m)) > _GLITCH_M + reach_m
    if wild.any():
        remarks.append(f"Positions that leap away were left out ({wild.sum()}).")
    return wild


def check_speeds(t_s: Floats, ned_m: Floats, logged_mps: Floats) -> None:
    """Raise ValueError with the likely cause, if the motion cannot be right."""
    if len(t_s) < 4:
        return
    v_mps = _derived_mps(t_s, ned_m)
    ground_mps, told_mps = norm(v_mps[:, :2]), norm(logged_mps[:, :2])
    both = (ground_mps > 2 * _MOVING_MPS) & (told_mps > 0)
    ratio = median(told_mps[both] / ground_mps[both]) if both.sum() > _LEAST_COMPARED else None
    if speed_mps := _kept_up_mps(ground_mps, _FASTEST_MPS):
        cause = _slip(1 / ratio if ratio else speed_mps / _USUAL_MPS)
        raise ValueError(f"it implies {speed_mps:,.0f} m/s, which no multicopter flies: {cause}")
    if climb_mps := _kept_up_mps(np.abs(v_mps[:, 2]), _FASTEST_CLIMB_MPS):
        raise ValueError(
            f"it implies a climb of {climb_mps:,.0f} m/s, which no multicopter flies: its heights "
            "look like centimetres or millimetres. Put the unit in the heading, as in height_cm"
        )
    if ratio and ratio > _DISAGREE and both.mean() > _KEPT_UP / 2:
        unit = min(_SPEED_UNITS, key=lambda unit: abs(np.log(ratio / _SPEED_UNITS[unit])))
        raise ValueError(
            f"its velocities are {ratio:.3g} times what its positions and times imply, so they "
            f"look like {unit}. Put the unit in their headings, or remove those columns"
        )


def _kept_up_mps(speed_mps: Floats, most_mps: float) -> float | None:
    """The usual speed above the limit, if it is no passing jump of the estimate."""
    fast = speed_mps > most_mps
    kept_up = fast.sum() > max(_KEPT_UP * (speed_mps > _MOVING_MPS).sum(), 3)
    return median(speed_mps[fast]) if kept_up and fast.mean() > _OF_THE_LOG else None


def _slip(factor: float) -> str:
    """What makes a speed about this many times too high."""
    cause = next((cause for most, cause in _SLIPS if factor < most), _SLIPS[-1][1])
    return f"{cause}. Put the unit in the heading, as in time_min or north_cm"
