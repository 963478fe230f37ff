"""Makes one battery of the packs that a log reports."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from il_fly.arrays import Bools, Floats
from il_fly.files.numbers import listed
from il_fly.logs.laps.track import Track
from il_fly.logs.readers.cleaning import MOST_VALUE, clean_pack
from il_fly.mavlink_codes import SUM_MONITOR, copter_pack_parameter

Packs = dict[int, Floats]
"""Rows of time, volts and amps for each MAVLink battery id."""

_MOST_VOLTS = 1e3  # above any tether's
_DRAWN_A = 1.5  # beyond a sensor's offset, and MAVLink's -1 for unknown
_REVERSED, _FEW = 4, 5  # negative readings outnumber positive ones so, and are more than a glitch
_SAME_VOLTAGE = 0.15  # packs in parallel differ by less than this share
_PROPULSION_W = 150.0  # more than a payload's or the avionics' own pack gives
_SUM_TOLERANCE = 0.03  # of the current: what sampling at other moments explains
_MOST_SUMMED = 8  # packs among which to look for a sum, since every subset is tried


def flight_battery(
    packs: Packs,
    ids: tuple[int, ...] | None,
    parameters: Mapping[str, float],
    motion: Track,
    remarks: list[str],
) -> tuple[Floats, str | None]:
    """The flight packs as one, at the first one's times and voltage, and why it is empty if it is.

    Each pack's rows are in order of time, with NaN where a value is unknown.
    """
    chosen = {n: pack for n, pack in sorted(packs.items()) if ids is None or n in ids or n < 0}
    known = {n: _drawn(pack, remarks) for n, pack in chosen.items()}
    known = {n: pack for n, pack in known.items() if pack[:, 2].any()}
    if not known:
        return np.empty((0, 3)), _what_is_missing(chosen, packs)
    repeats = _repeats(known, parameters, remarks)
    (_, first), *others = ((n, pack) for n, pack in known.items() if n not in repeats)
    battery = clean_pack(motion, first, remarks)
    if not np.any(battery[:, 2] > 0):
        return battery[:0], "its current is never above zero: the sensor is absent or reversed"
    for n, pack in others:
        volts = np.median(pack[:, 1])
        alike = abs(volts / np.median(battery[:, 1]) - 1) < _SAME_VOLTAGE
        if ids or alike or np.percentile(pack[:, 1] * pack[:, 2], 90) > _PROPULSION_W:
            t_s, voltage_v, current_a = clean_pack(motion, pack, remarks).T
            battery[:, 2] += np.interp(battery[:, 0], t_s, voltage_v * current_a) / battery[:, 1]
            remarks.append(f"Pack {n} was added to the first.")
        else:
            remarks.append(
                f"Pack {n} ({volts:.0f} V) does not look like a flight pack and was left out. "
                "battery.ids chooses."
            )
    return battery, None


def _drawn(pack: Floats, remarks: list[str]) -> Floats:
    """The rows with both readings, and with the current positive when it is drawn."""
    whole = _has_volts(pack) & (np.abs(pack[:, 2]) < MOST_VALUE)
    spoilt = ~whole & ~np.isnan(pack).any(axis=1) & (np.abs(pack[:, 2]) > _DRAWN_A)
    if spoilt.any() and whole.any():
        remarks.append(f"Impossible battery readings were left out ({spoilt.sum()}).")
    pack = pack[whole]
    if (pack[:, 2] < -_DRAWN_A).sum() > max(_REVERSED * (pack[:, 2] > _DRAWN_A).sum(), _FEW):
        remarks.append("Its current is negative in flight, and was read as drawn from the pack.")
        pack[:, 2] *= -1
    return pack


def _has_volts(pack: Floats) -> Bools:
    possible: Bools = (pack[:, 1] > 0) & (pack[:, 1] < _MOST_VOLTS)
    return possible


def _what_is_missing(chosen: Packs, packs: Packs) -> str:
    if not chosen:
        held = ", ".join(map(str, sorted(packs)))
        return (
            f"battery.ids names none of its packs ({held})" if packs else "it has no battery data"
        )
    volts = any(_has_volts(pack).any() for pack in chosen.values())
    amps = any(np.nan_to_num(pack[:, 2]).any() for pack in chosen.values())
    if amps and not volts:
        return "its voltage is missing (zero or empty)"
    if amps:
        return "it never gives voltage and current together"
    return "its current is unknown (-1 A, zero or empty)" + ("" if volts else ", as is its voltage")


def _repeats(packs: Packs, parameters: Mapping[str, float], remarks: list[str]) -> set[int]:
    """The packs to leave out so that no current counts twice."""
    repeats: set[int] = set()
    for n in packs:
        others = {m: pack for m, pack in packs.items() if m != n and m not in repeats}
        if n in repeats:
            continue
        if copter_pack_parameter(n, "MONITOR") in parameters:
            parts = _declared_parts(n, others, parameters)
        else:
            parts = _evident_parts(packs[n], others)
        if parts:
            # The sum is kept, since it also counts any part that was not logged.
            repeats |= parts
            named = listed(sorted(parts), _MOST_SUMMED)
            remarks.append(f"Pack {n} is a sum that includes {named}, so that is counted once.")
    return repeats


def _declared_parts(n: int, others: Packs, parameters: Mapping[str, float]) -> set[int]:
    """The packs in a sum monitor's mask. An empty mask means every later pack."""
    if parameters[copter_pack_parameter(n, "MONITOR")] != SUM_MONITOR:
        return set()
    mask = int(parameters.get(copter_pack_parameter(n, "SUM_MASK"), 0))
    return {m for m in others if (mask >> m & 1 if mask else m > n)}


def _evident_parts(pack: Floats, others: Packs) -> set[int]:
    """Two or more packs whose currents add up to this one's, moment by moment."""
    pack = pack[:: len(pack) // 1000 + 1]
    pack = pack[pack[:, 2] >= pack[:, 2].mean()]  # at rest, offsets swamp the currents
    amps = {m: np.interp(pack[:, 0], other[:, 0], other[:, 2]) for m, other in others.items()}
    for count in range(len(amps) if len(amps) <= _MOST_SUMMED and len(pack) else 0, 1, -1):
        for parts in combinations(amps, count):
            off = np.abs(sum(amps[m] for m in parts) / pack[:, 2] - 1)
            if np.median(off) < _SUM_TOLERANCE:
                return set(parts)
    return set()
