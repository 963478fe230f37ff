"""`inspect`: summarises one flight log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from il_fly.arrays import norm
from il_fly.errors import InputError
from il_fly.logbook.note import read_note
from il_fly.logbook.readers import read_log
from il_fly.tube.geodesy import Origin


@dataclass(frozen=True)
class Inspected:
    """A whole log, in figures."""

    format: str
    duration_s: float
    distance_m: float
    """Horizontal."""
    energy_j: float | None
    """None if the log has no current."""
    battery_hz: float | None
    power_source: str
    top_speed_mps: float
    top_height_m: float
    origin: Origin | None
    remarks: tuple[str, ...]


def inspect(log: Path | str) -> Inspected:
    """Summarise a ULog, DataFlash, tlog or CSV file. No mission is needed."""
    found, note = read_log(Path(log)), read_note(Path(log))
    track, times_s = found.track, found.track.battery_t_s
    if found.duration_s == 0:
        raise InputError(f"{log}: it holds no positions and no battery data.")
    return Inspected(
        format=found.format,
        duration_s=found.duration_s,
        distance_m=track.distance_m,
        energy_j=found.energy_j,
        battery_hz=(len(times_s) - 1) / float(np.ptp(times_s)) if len(times_s) > 1 else None,
        power_source=note.power_source if note else found.power_source or "unknown",
        top_speed_mps=float(norm(track.v_mps[:, :2]).max(initial=0)),
        top_height_m=float((-track.ned_m[:, 2]).max(initial=0)),
        origin=found.origin,
        remarks=found.remarks,
    )
