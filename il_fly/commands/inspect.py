"""`inspect`: summarises one flight log, or gives it as a table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from il_fly.arrays import norm
from il_fly.errors import InputError
from il_fly.files.text import read_head
from il_fly.files.writing import check_output, write_output
from il_fly.logs import columns, readers
from il_fly.logs.note import PowerSource, read_note
from il_fly.logs.readers.csvlog import csv_text, tidy_table
from il_fly.logs.readers.log import Log
from il_fly.model.pack import discharge_of, pack_remarks
from il_fly.route.geodesy import Origin

if TYPE_CHECKING:
    import pandas as pd

_EITHER_ORDER = (
    "Its day and month could be the other way round. Only the order flown depends on it."
)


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
    started_s: float | None = None
    """When it began by its own clock, in seconds since 1970."""
    has_attitude: bool = False
    csv: Path | None = None
    """The table that was written."""
    lowest_cell_v: float | None = None
    """Under load, smoothed over a few seconds."""
    used_mah: float | None = None
    elevation_m: float | None = None
    """Of the take-off point above sea level, if the log has it."""


def inspect(
    log: Path | str,
    *,
    csv: Path | str | None = None,
    on_progress: Callable[[str, float], None] | None = None,
) -> Inspected:
    """Summarise a ULog, DataFlash, tlog or CSV file. No mission is needed.

    `csv` is where to write it as a table. `on_progress` is told the share that has been read.
    """
    path, target = Path(log), None if csv is None else Path(csv)
    inputs = (path, path.with_suffix(".yaml") if path.name else None)
    if target:
        _check_replaceable(target, inputs)
    found, source = _read(path, on_progress and partial(on_progress, "Reading"))
    kept = (
        write_output(target, csv_text(tidy_table(found, source)), inputs, "table") if target else ()
    )
    track, discharge = found.track, discharge_of(found.track)
    logged_s = track.total(np.ones(len(track.battery_t_s)))
    either_order = [_EITHER_ORDER] if found.other_started_s else []
    return Inspected(
        format=found.format,
        duration_s=found.duration_s,
        distance_m=track.distance_m,
        energy_j=found.energy_j,
        battery_hz=(len(track.battery_t_s) - 1) / logged_s if logged_s else None,
        power_source=source or "unknown",
        top_speed_mps=float(norm(track.v_mps[:, :2]).max(initial=0)),
        top_height_m=float((-track.ned_m[:, 2]).max(initial=0)),
        origin=found.origin,
        remarks=(*found.remarks, *pack_remarks([discharge])[0], *either_order, *kept),
        started_s=found.started_s,
        has_attitude=track.attitude_rad is not None,
        csv=target,
        lowest_cell_v=discharge.lowest_cell_v if discharge else None,
        used_mah=discharge.used_mah if discharge else None,
        elevation_m=found.elevation_m,
    )


def read_log(path: Path | str) -> "pd.DataFrame":
    """A ULog, DataFlash, tlog or CSV file as a table with the lap columns."""
    return tidy_table(*_read(Path(path), None))


def _read(path: Path, progress: Callable[[float], None] | None) -> tuple[Log, PowerSource | None]:
    log, note = readers.read_log(path, progress=progress), read_note(path)
    if log.duration_s == 0:
        raise InputError(f"{path}: it holds no positions and no battery data.")
    return log, (note.source if note else None) or log.power_source


def _check_replaceable(target: Path, inputs: tuple[Path | None, ...]) -> None:
    """A table never takes the name of a flight's record, which a folder would then lose."""
    if target.is_file() and readers.holds_flight(target) and not _is_table(target):
        raise InputError(
            f"{target} is a flight log. Choose another name for the table.", kind="output"
        )
    check_output(target, inputs)


def _is_table(path: Path) -> bool:
    """Whether it starts as the tables that `inspect` writes do."""
    header = ",".join([*columns.NEEDED, columns.BATTERY_AGE, *columns.ATTITUDE]).encode()
    return read_head(path, len(header)) == header
