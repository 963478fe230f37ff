"""Finds flights that are plainly another aircraft's, by their power at like speeds."""

import warnings
from collections.abc import Sequence

import numpy as np

from il_fly.arrays import Floats, median, norm
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import Aircraft, curve_w

_BAND_MPS, _BANDS = 2.0, 16
_READINGS = 5  # in a band of speed, for its median to count
_PLAINLY = 2.0  # times the power: half the weight again takes only 1.8
_ON_ANOTHER_PACK, _OTHER_VOLTS = 1.35, 1.25  # less will do with another number of cells
_LAP_VOTES = 1000  # the aircraft that flew the route outvotes any that did not


def strangers(flights: Sequence[LoggedFlight], known: Aircraft | None = None) -> dict[int, str]:
    """Why each is left out, by index. The aircraft is the `known` one, or else the commonest."""
    if not flights:
        return {}
    files = list(dict.fromkeys(flight.file for flight in flights))
    owner = np.array([files.index(flight.file) for flight in flights], int)
    groups = [[flights[i] for i in np.flatnonzero(owner == n).tolist()] for n in range(len(files))]
    levels = np.array([_log_power_by_speed(group) for group in groups])
    volts = np.array([median(group[0].track.voltage_v) for group in groups])
    if known:
        speeds_mps = _BAND_MPS * (np.arange(_BANDS) + 0.5)
        usual = np.log(curve_w(known, speeds_mps)[0])
        usual[1:][speeds_mps[1:] > known.top_mps + _BAND_MPS] = np.nan
        usual_volts, whose = known.volts, "the aircraft file's"
    else:
        votes = np.array([1 + _LAP_VOTES * any(each.lap for each in group) for group in groups])
        kin = [~_differ(levels, volts, *own)[0] for own in zip(levels, volts, strict=True)]
        # Of equals, the newest: that is the aircraft being flown now.
        ours = kin[len(kin) - 1 - int(np.argmax([votes @ each for each in kin[::-1]]))]
        usual, usual_volts = _nan_median(levels[ours], 0), float(np.median(volts[ours]))
        whose = "the other logs'"
    differ, ratio = _differ(levels, volts, usual, usual_volts)
    return {
        index: f"its power is {ratio[n]:.2g} times {whose} at like speeds: another aircraft"
        for index, n in enumerate(owner.tolist())
        if differ[n]
    }


def _log_power_by_speed(flights: Sequence[LoggedFlight]) -> Floats:
    """The median in each band of ground speed; NaN where there is too little."""
    tracks = [flight.track for flight in flights]
    speeds_mps = [np.interp(t.battery_t_s, t.t_s, norm(t.v_mps[:, :2])) for t in tracks]
    band = np.concatenate(speeds_mps) // _BAND_MPS
    power_w = np.concatenate([track.power_w for track in tracks])
    parts = (power_w[band == n] for n in range(_BANDS))
    return np.array([np.log(median(w)) if len(w) >= _READINGS else np.nan for w in parts])


def _differ(
    levels: Floats, volts: Floats, usual: Floats, usual_volts: float
) -> tuple[np.ndarray, Floats]:
    """Whether each row of `levels` plainly differs from the usual, and its ratio of power."""
    apart = _nan_median(levels - usual, 1)
    # With no speed in common, only a far larger ratio is plain.
    rough = _nan_median(levels, 1) - _nan_median(usual, 0)
    size = np.where(np.isnan(apart), np.abs(rough) / 2, np.abs(apart))
    other_pack = np.abs(np.log(volts / usual_volts)) > np.log(_OTHER_VOLTS)
    plain = size > np.log(np.where(other_pack, _ON_ANOTHER_PACK, _PLAINLY))
    return plain, np.exp(np.where(np.isnan(apart), rough, apart))


def _nan_median(values: Floats, axis: int) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # a band that nobody flew
        middle: Floats = np.nanmedian(values, axis)
    return middle
