"""Any log as one table with the lap columns."""

import numpy as np
import pandas as pd

from il_fly.arrays import Floats
from il_fly.logs import columns
from il_fly.logs.note import PowerSource
from il_fly.logs.readers.csvlog import SOURCE_COLUMNS
from il_fly.logs.readers.log import Log
from il_fly.route.geodesy import to_geodetic

_DEGREES = ("lat_deg", "lon_deg")
_DECIMALS, _DEGREE_DECIMALS = 6, 9


def tidy_table(log: Log, source: PowerSource | None) -> pd.DataFrame:
    """A row for each position, with the latest battery sample. What is unknown is NaN."""
    track = log.track
    t_s, count = track.t_s, len(track.t_s)
    motion = np.column_stack([track.ned_m, track.v_mps])
    if count == 0:  # with no position, the battery samples are the rows
        t_s, motion = track.battery_t_s, np.full((len(track.battery_t_s), 6), np.nan)
    angles = np.full((len(t_s), 3), np.nan) if track.attitude_rad is None else track.attitude_rad
    names = [*columns.NEEDED, columns.BATTERY_AGE, *columns.ATTITUDE]
    parts = [t_s, motion, _latest_battery(log, t_s), angles]
    if count and (asked := track.commands):
        names += [*columns.COMMANDS, *(() if asked.line_m is None else columns.LINE)]
        parts += [values for values in vars(asked).values() if values is not None]
    table = pd.DataFrame(np.column_stack(parts), columns=names)
    if log.origin:
        table[list(_DEGREES)] = np.column_stack(to_geodetic(motion[:, 0], motion[:, 1], log.origin))
    if log.started_s is not None:
        table["utc_s"] = log.started_s + t_s - t_s[:1]
    if source in SOURCE_COLUMNS:
        table[SOURCE_COLUMNS[source]] = 1
    return table


def csv_text(table: pd.DataFrame) -> str:
    """The table as a lap log, to a micrometre."""
    decimals = dict.fromkeys(table.columns, _DECIMALS) | dict.fromkeys(_DEGREES, _DEGREE_DECIMALS)
    return (table.round(decimals) + 0).to_csv(index=False, lineterminator="\n")


def _latest_battery(log: Log, t_s: Floats) -> Floats:
    """Volts, amps and the sample's age at each time."""
    track = log.track
    samples = np.column_stack([track.voltage_v, track.current_a, track.battery_t_s])
    latest = track.battery_t_s.searchsorted(t_s, side="right")
    held: Floats = np.vstack([np.full(3, np.nan), samples])[latest]
    held[:, 2] = t_s - held[:, 2]
    return held
