"""Checks that need several laps: the same flight twice, and a lap in other units."""

import numpy as np

from il_fly.arrays import Floats, interp_rows, midpoints, norm, running_total
from il_fly.laps.lap import Lap

_SAME_CLOCK, _COPY = (0.15, 0.04), (0.02, 0.02)  # metres apart, and scatter of power
_SAME_VOLTAGE = 0.002
_WINDOW_S = 4.0
_ODD_POWER = 2.2


def sift(laps: list[Lap]) -> list[Lap]:
    """The laps, with repeats and impossible powers marked as not used."""
    sifted = list(laps)
    used = [i for i, lap in enumerate(laps) if lap.used]
    seconds = np.array([laps[i].flown.duration_s for i in used])
    watts = np.array([laps[i].energy_j for i in used], float) / seconds
    volts = np.array([laps[i].flown.voltage_v.mean() for i in used])
    for n, i in enumerate(used):
        alike = (np.abs(watts / watts[n] - 1) < 0.02) & (np.abs(volts / volts[n] - 1) < 0.005)
        alike &= np.abs(seconds - seconds[n]) < 5
        earlier = (sifted[used[m]] for m in np.flatnonzero(alike[:n]))
        if twin := next((lap for lap in earlier if lap.used and _same(lap, laps[i])), None):
            sifted[i] = laps[i].rejected(f"it is the same flight as {twin.file}")
            continue
        peers = np.abs(np.log(seconds / seconds[n])) < 0.6
        ratio = watts[n] / np.median(watts[peers]) if peers.sum() > 2 else 1.0
        if not 1 / _ODD_POWER < ratio < _ODD_POWER:
            sifted[i] = laps[i].rejected(
                f"its power is {ratio:.2g} times that of similar laps: another vehicle or sensor"
            )
    return sifted


def _same(one: Lap, other: Lap) -> bool:
    """Whether place, power and voltage agree moment by moment, on any two clocks."""
    both_ours = one.flown.commands and other.flown.commands
    if one.file == other.file or (both_ours and abs(one.flown.t_s[0] - other.flown.t_s[0]) > 0.15):
        return False
    marks_m = np.linspace(0.2, 0.8, 7) * one.line.length_m
    shift_s = np.median(
        np.interp(marks_m, other.along_m, other.flown.t_s)
        - np.interp(marks_m, one.along_m, one.flown.t_s)
    )
    t_s = one.flown.t_s
    at_s = np.linspace(t_s[0] + 1, t_s[-1] - 1, max(int((t_s[-1] - t_s[0]) / _WINDOW_S), 3))
    (place, power, volts), (place2, power2, volts2) = (
        _trace(one, at_s),
        _trace(other, at_s + shift_s),
    )
    # Two noise-free simulated laps can be nearly as alike as two records of one.
    place_m, scatter = _SAME_CLOCK if abs(shift_s) < 0.15 and not both_ours else _COPY
    return bool(
        np.median(norm(place - place2)) < place_m
        and np.std(power / power2) < scatter
        and np.abs(volts / volts2 - 1).mean() < _SAME_VOLTAGE
    )


def _trace(lap: Lap, at_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Positions at these times, and the integrals of power and voltage between them."""
    track = lap.flown
    steps_s = np.diff(track.battery_t_s)
    joules, volt_s = (
        np.diff(np.interp(at_s, track.battery_t_s, running_total(midpoints(values) * steps_s)))
        for values in (track.power_w, track.voltage_v)
    )
    return interp_rows(at_s, track.t_s, track.ned_m)[:, :2], joules + 1e-9, volt_s + 1e-9
