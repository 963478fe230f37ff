"""Positions and velocities that no multicopter could have flown."""

import numpy as np

from il_fly.arrays import Bools, Floats, interp_rows, median, moving_median, norm

_FASTEST_MPS, _FASTEST_CLIMB_MPS = 70.0, 45.0  # beyond what racing machines keep up
_MOVING_MPS = 1.0
_SPAN_S = 0.3  # each way: long enough that the positions' noise does not swamp a velocity
_GLITCH_M, _GLITCH_SAMPLES = 20.0, 4
_KEPT_UP = 0.25  # of the time that it moves
_OF_THE_LOG = 0.03  # less is a jump, in a log that mostly stands still
_DISAGREE = 1.8  # between the logged speed and the positions': under the smallest slip of unit
_SPEED_UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944, "ft/s": 3.281, "cm/s": 100, "mm/s": 1e3}
_USUAL_MPS, _LEAST_COMPARED = 10.0, 10
_SLIPS = (  # the most times too fast that each explains
    (20, "its positions look like feet or decimetres, or its clock runs slow"),
    (300, "its times look like minutes, or its positions like centimetres"),
    (20_000, "its times look like hours, or its positions like millimetres"),
    (np.inf, "its times look like days, or its degrees like metres"),
)


def velocity_mps(t_s: Floats, ned_m: Floats) -> Floats:
    """From positions a little apart in time."""
    before_s, after_s = np.maximum(t_s - _SPAN_S, t_s[0]), np.minimum(t_s + _SPAN_S, t_s[-1])
    moved_m = interp_rows(after_s, t_s, ned_m) - interp_rows(before_s, t_s, ned_m)
    v_mps: Floats = moved_m / (after_s - before_s)[:, None]
    return v_mps


def glitches(t_s: Floats, ned_m: Floats) -> Bools:
    """Positions that leap away and back within a few samples."""
    steps_s, steps_m = np.diff(t_s), norm(np.diff(ned_m, axis=0))
    leaps = (steps_m > _GLITCH_M) & (steps_m > _FASTEST_MPS * steps_s)
    if len(t_s) <= 2 * _GLITCH_SAMPLES or not 0 < leaps.mean() < _KEPT_UP / 2:
        return np.zeros(len(t_s), bool)
    # Mirrored, so that a glitch at either end cannot vouch for itself.
    padded_m = np.pad(ned_m, ((_GLITCH_SAMPLES, _GLITCH_SAMPLES), (0, 0)), "reflect")
    usual_m = np.column_stack([moving_median(axis, _GLITCH_SAMPLES) for axis in padded_m.T])
    off_m = norm(ned_m - usual_m[_GLITCH_SAMPLES:-_GLITCH_SAMPLES])
    wild: Bools = off_m > _GLITCH_M + _GLITCH_SAMPLES * np.percentile(steps_m[~leaps], 90)
    return wild


def check_speeds(t_s: Floats, ned_m: Floats, logged_mps: Floats) -> None:
    """Raise ValueError with the likely cause, if the motion cannot be right."""
    if len(t_s) < 4:
        return
    v_mps = velocity_mps(t_s, ned_m)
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
