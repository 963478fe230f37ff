"""ArduPilot's DataFlash log, binary or as text."""

import contextlib
import io
import os
from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from il_fly.arrays import Floats, interp_rows
from il_fly.files.text import read_head
from il_fly.logbook.note import PowerSource
from il_fly.logbook.readers.log import Recording
from il_fly.tube.geodesy import autopilot_origin, from_autopilot

_FILTERS = ("XKF1", "NKF1", "EKF1")
_BATTERIES = {"BAT": 0, "CURR": 0, "BAT2": 1, "CUR2": 1}
_TYPES = {*_FILTERS, *_BATTERIES, "POS", "GPS"}
Tables = dict[str | int, Floats]


def read(path: Path) -> Recording:
    """Read position, velocity and batteries. Names and units come from the log's own formats."""
    text = read_head(path, 3) == b"FMT"
    # The compiled indexer can call exit() on a damaged file.
    os.environ.setdefault("PYMAVLINK_FAST_INDEX", "0")
    rows: defaultdict[str | int, array[float]] = defaultdict(lambda: array("d"))
    simulated, remarks = False, []
    try:
        with (
            contextlib.redirect_stderr(io.StringIO()),
            (DFReader.DFReader_text if text else DFReader.DFReader_binary)(str(path)) as log,
        ):
            while (message := log.recv_match(type=_TYPES)) is not None:
                if found := _row(message.get_type(), message.to_dict(), message.fmt):
                    rows[found[0]].extend(found[1])
            simulated = "SIM_SPEEDUP" in log.params
    except Exception as error:  # pymavlink raises whatever the damage happens to cause
        if not rows:
            raise ValueError(
                f"the log is damaged beyond reading ({type(error).__name__})"
            ) from None
        remarks.append("The file is damaged, and was read up to the damage.")
    tables = {key: np.array(values).reshape(-1, 7) for key, values in rows.items()}
    packs = {key: table[:, :3] for key, table in tables.items() if isinstance(key, int)}
    source: PowerSource = "simulated" if simulated else "measured"
    return Recording(
        "ArduPilot DataFlash", *_motion(tables), packs, source, "ardupilot", remarks=remarks
    )


def _row(kind: str, fields: dict[str, Any], layout: Any) -> tuple[str | int, list[float]] | None:
    """A table's name, or a pack's id, and seven values that start with the time."""
    # Old GPS records use TimeMS for the time of the week, and T for the time since boot.
    t_s = (
        fields["TimeUS"] / 1e6
        if "TimeUS" in fields
        else fields.get("T", fields.get("TimeMS", np.nan)) / 1e3
    )
    if kind in _BATTERIES:
        # Old firmware stored hundredths in plain integers, which pymavlink cannot know to scale.
        volts, amps = (
            fields[name] / (100 if layout.format[layout.columns.index(name)] in "hH" else 1)
            for name in ("Volt", "Curr")
        )
        pack = fields.get("Inst", fields.get("Instance", _BATTERIES[kind]))
        return int(pack), [t_s, volts, amps, 0, 0, 0, 0]
    if kind in _FILTERS:
        motion = [
            fields["PN"],
            fields["PE"],
            -fields["PD"],
            fields["VN"],
            fields["VE"],
            fields["VD"],
        ]
        return None if fields.get("C", 0) else (kind, [t_s, *motion])
    if kind == "GPS" and (fields["Status"] < 3 or fields.get("I", 0)):
        return None
    height_m = fields.get("RelHomeAlt", fields.get("RelAlt", np.nan))
    return kind, [t_s, fields["Lat"], fields["Lng"], height_m, np.nan, np.nan, np.nan]


def _motion(tables: Tables) -> tuple[Floats, bool]:
    local = next((tables[name] for name in _FILTERS if name in tables), None)
    world = tables.get("POS")
    if world is not None and np.isfinite(world[:, 3]).any():
        # POS follows whichever filter core is in charge, and is already on the globe.
        if local is not None:
            world[:, 4:] = interp_rows(world[:, 0], local[:, 0], local[:, 4:])
        return world, True
    world = tables.get("GPS", world)
    if local is None or world is None:
        found = local if local is not None else world
        return (np.empty((0, 7)) if found is None else found), local is None
    fixes = world[len(world) // 2 :: len(world) // 40 + 1]
    local_m = interp_rows(fixes[:, 0], local[:, 0], local[:, 1:3])
    origins = [
        autopilot_origin((fix[1], fix[2]), at[0], at[1], px4=False)
        for fix, at in zip(fixes, local_m, strict=True)
    ]
    lat_deg, lon_deg = np.median(origins, axis=0)
    local[:, 1:3] = np.column_stack(
        from_autopilot(local[:, 1], local[:, 2], lat_deg, lon_deg, px4=False)
    )
    return local, True
