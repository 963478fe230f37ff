"""Logs side by side: a record of each, changes over time, and logs of another aircraft."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from il_fly.arrays import Floats, median, moving_median, norm, running_total
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.model.aircraft import Aircraft, SelfCheck, curve_w

_BAND_MPS, _BANDS = 2.0, 16  # power changes by about a tenth across one
_READINGS = 5  # in a band of speed, for its median to count
_PLAINLY = 2.0  # times the power: half the weight again takes only 1.8
_ON_ANOTHER_PACK, _OTHER_VOLTS = 1.35, 1.25  # less will do with another number of cells
_LAP_VOTES = 1000  # the aircraft that flew the route outvotes any that did not

_WINDOW, _BASELINE, _LEAST_BASELINE = 10, 60, 8  # logs
# Smaller changes are the seasons': real power moves by 4 % with the air, and packs with the cold.
_LEAST_CHANGE = {"power": 0.05, "pack": 0.12}
_CHANGE_SIGMAS = 4.5  # passed by chance once in 300,000 logs
_MASS_ERROR = 0.45  # of a change in log mass: what allowing for it may leave
_WILD_SIGMAS = 3.0  # further from its neighbours, a log is an odd one and is drawn in
_SENTENCES = {
    "power": "The aircraft takes {:.0f} % more power than before, wind and stated load aside. "
    "Unless it carries more, check its propellers, motors and frame.",
    "pack": "The pack holds {:.0f} % less than before. It may be worn, or cold.",
}


@dataclass(frozen=True)
class LogRecord:
    """What is kept of one log. Plain numbers, so that it can be stored."""

    file: str
    log: str
    """Its mark."""
    measured_j: float
    """Of its time in the air."""
    predicted_j: float | None
    """From the other logs, given its motion and wind. None if they are too few."""
    relative_power: float
    """Against the aircraft's first logs, at like motion, wind, mass and air."""
    mass_kg: float | None = None
    capacity_mah: float | None = None
    """What its pack holds, by the fall of its voltage. A short log gives only a rough figure."""
    gauge_mah: float | None = None
    """The same by the autopilot's percentage, for whoever knows that to fill in."""

    @property
    def error_percent(self) -> float | None:
        """Of the prediction."""
        return self.predicted_j and 100 * (self.predicted_j / self.measured_j - 1)

    def joined(self, later: "LogRecord") -> "LogRecord":
        """Two parts of one log."""
        both_j = self.predicted_j and later.predicted_j and self.predicted_j + later.predicted_j
        return replace(later, measured_j=self.measured_j + later.measured_j, predicted_j=both_j)


def checked_after(before: SelfCheck, records: Sequence[LogRecord]) -> SelfCheck:
    """With these logs too."""
    errors = [abs(each.error_percent) for each in records if each.error_percent is not None]
    logs = before.logs + len(errors)
    mean_percent = (before.logs * before.mean_error_percent + sum(errors)) / max(logs, 1)
    return SelfCheck(logs, mean_percent, max([before.worst_error_percent, *errors]))


class Change(NamedTuple):
    """The aircraft began to cost more, or its pack to hold less."""

    kind: Literal["power", "pack"]
    index: int  # type: ignore[assignment]
    """The record at which it most likely began."""
    percent: float
    sentence: str


def changes(records: Sequence[LogRecord]) -> list[Change]:
    """The changes for the worse that still hold, oldest first, in records in the order flown."""
    table = np.array(
        [(r.relative_power, r.capacity_mah, r.gauge_mah, r.mass_kg) for r in records], float
    )
    power, by_voltage, by_gauge, mass = np.log(table.reshape(-1, 4).T)
    mass = np.nan_to_num(mass - np.nanmedian(mass)) if np.isfinite(mass).any() else 0 * power
    packs = (_rises(-held, 0 * power, _LEAST_CHANGE["pack"]) for held in (by_voltage, by_gauge))
    found = [
        _change("power", index, np.expm1(size))
        for index, size in _rises(power, mass, _LEAST_CHANGE["power"])
    ]
    found += [_change("pack", i, -np.expm1(-size)) for i, size in next(filter(None, packs), [])]
    return sorted(found, key=lambda change: change.index)


def _change(kind: Literal["power", "pack"], index: int, share: float) -> Change:
    return Change(kind, index, round(100 * float(share), 1), _SENTENCES[kind].format(100 * share))


def _rises(values: Floats, mass: Floats, least: float) -> list[tuple[int, float]]:
    """Where a series rose, and by how much. A later fall, as after a repair, undoes a rise."""
    index = np.flatnonzero(np.isfinite(values))
    if len(index) < _LEAST_BASELINE + _WINDOW:
        return []
    values, mass = values[index], mass[index]
    scatter = median(np.abs(np.diff(values)))  # about one log's sigma, whatever the steps
    middle = moving_median(values, _WINDOW // 2, mirrored=True)
    values = np.clip(values, middle - _WILD_SIGMAS * scatter, middle + _WILD_SIGMAS * scatter)
    rises, start = list[tuple[int, float]](), 0
    while step := _first_step(values[start:], mass[start:], scatter, least):
        start, size = start + step[0], step[1]
        if size > 0:
            rises.append((int(index[start]), size))
        while rises and -size > rises[-1][1] / 2:
            size += rises.pop()[1]
    return rises


def _first_step(
    values: Floats, mass: Floats, scatter: float, least: float
) -> tuple[int, float] | None:
    """Where a window first plainly differs from the logs just before it, or from the first ones.

    The first shows a sudden change, and the second a slow one.
    """
    starts = np.arange(_LEAST_BASELINE, len(values) - _WINDOW + 1)
    count, totals = np.minimum(starts, _BASELINE), np.array([*map(running_total, (values, mass))])
    now = (totals[:, starts + _WINDOW] - totals[:, starts]) / _WINDOW
    before = np.array([totals[:, starts] - totals[:, starts - count], totals[:, count]]) / count
    apart, heavier = (now - before).swapaxes(0, 1)
    noise = scatter * np.sqrt(1 / _WINDOW + 1 / count)
    plain = np.abs(apart) > np.maximum(least, _CHANGE_SIGMAS * noise) + _MASS_ERROR * abs(heavier)
    if not plain.any():
        return None
    at = int(plain.any(axis=0).argmax())
    baseline = before[plain[:, at].argmax(), 0, at]
    # It began where the logs from there on are, in sum, most beyond half of the change.
    near = values[(first := max(starts[at] - _WINDOW, 1)) : starts[at] + _WINDOW]
    change = now[0, at] - baseline
    start = int(first + np.argmin(running_total((near - baseline) / change - 0.5)[:-1]))
    return start, float(values[start : max(start, starts[at]) + 2 * _WINDOW].mean() - baseline)


def strangers(flights: Sequence[LoggedFlight], known: Aircraft | None = None) -> dict[int, str]:
    """Why each is left out, by index. The aircraft is the `known` one, or else the commonest."""
    if not flights:
        return {}
    files = list(dict.fromkeys(flight.file for flight in flights))
    owner = np.array([files.index(flight.file) for flight in flights], int)
    groups = [[flights[i] for i in np.flatnonzero(owner == n).tolist()] for n in range(len(files))]
    levels = np.array([_log_power_by_speed(group) for group in groups])
    volts = np.array([median(g[0].track.voltage_v) * (not g[0].track.power_only) for g in groups])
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
    low_v, high_v = np.minimum(volts, usual_volts), np.maximum(volts, usual_volts)
    other_pack = (low_v > 0) & (high_v > _OTHER_VOLTS * low_v)
    plain = size > np.log(np.where(other_pack, _ON_ANOTHER_PACK, _PLAINLY))
    return plain, np.exp(np.where(np.isnan(apart), rough, apart))


def _nan_median(values: Floats, axis: int) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # a band that nobody flew
        middle: Floats = np.nanmedian(values, axis)
    return middle
