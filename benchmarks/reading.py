"""How long a large log takes to read, and in how much memory."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from testbed.folders import write_ulog
from testbed.logfiles import DataFlash, tlog_record
from testbed.manual import table

_MEGABYTES = 224
# A child's own peak: getrusage would also count the parent that it was forked from.
_CHILD = """import sys, time, il_fly
found = il_fly.inspect(sys.argv[1])
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(time.process_time(), int(peak_kb) / 1e3, found.duration_s, found.energy_j)"""


def _write_dataflash(path: Path) -> None:
    """Position and attitude at 25 Hz and the battery at 10 Hz, among two IMUs at 400 Hz."""
    log, imu = DataFlash(), DataFlash()
    random = np.random.default_rng(0)
    imu.records.clear()
    for _ in range(160):
        imu.add("IMU", 0, 0, *random.normal(size=6))
    filler = imu.binary()
    with path.open("wb") as file:
        for tick in range(sys.maxsize):
            for step in range(5):
                t_us, north_m = 200_000 * tick + 40_000 * step, tick + step / 5
                log.add("POS", t_us, 47.4 + north_m / 111_180, 8.5, 15)
                log.add("ATT", t_us, 0, -5, 0)
                for core in range(2):
                    log.add("XKF1", t_us, core, 5, 0, 0, north_m, 0, -15)
            for step in range(2):
                log.add("BAT", 200_000 * tick + 100_000 * step, 0, 16, 10)
            file.write(log.binary() + filler)
            log.records.clear()
            if file.tell() > _MEGABYTES * 1e6:
                return


def _write_tlog(path: Path) -> None:
    """Position, attitude and battery at 10 Hz, among as many other messages as a radio carries."""
    random, cells = np.random.default_rng(0), [16_000, *[65535] * 9]
    others = [mavlink.MAVLink_raw_imu_message(1, *random.integers(1, 999, 9)) for _ in range(40)]
    frames = [tlog_record(0, message)[8:] for message in others]
    with path.open("wb") as file:
        for tick in range(sys.maxsize):
            utc_s = 1.7e9 + tick / 10
            for message in (
                mavlink.MAVLink_local_position_ned_message(100 * tick, tick / 2, 0, -15, 5, 0, 0),
                mavlink.MAVLink_attitude_message(100 * tick, 0, -0.1, 0, 0, 0, 0),
                mavlink.MAVLink_battery_status_message(0, 0, 0, 0, cells, 1000, 0, 0, 50),
            ):
                file.write(record := tlog_record(utc_s, message))
            file.write(record[:8].join([b"", *frames]))
            if file.tell() > _MEGABYTES * 1e6:
                return


def _write_table(path: Path, row: Callable[[float], str], header: str) -> None:
    """An hour at 50 Hz."""
    path.write_text("\n".join([header, *(row(k / 50) for k in range(180_000)), ""]))


def _plain_row(t_s: float) -> str:
    return f"{t_s:.3f},{5 * t_s:.3f},0.000,-15.000,5.000,0.000,0.000,16.000,10.000"


def _spreadsheet_row(t_s: float) -> str:
    clock = f"{10 + t_s // 3600:02.0f}:{t_s // 60 % 60:02.0f}:{t_s % 60:05.2f}"
    return "19.05.2021 " + f"{clock};{5 * t_s:.3f};0.000;15.000;16.000;10.000".replace(".", ",")


_FILES: dict[str, tuple[str, Callable[[Path], None]]] = {
    "DataFlash": ("a.bin", _write_dataflash),
    "ULog": ("a.ulg", lambda path: write_ulog(path, 4160, imu_hz=1000)),
    "tlog": ("a.tlog", _write_tlog),
    "CSV of plain numbers": (
        "a.csv",
        lambda path: _write_table(path, _plain_row, "t,north,east,down,vn,ve,vd,volts,amps"),
    ),
    "CSV with dates and decimal commas": (
        "a.csv",
        lambda path: _write_table(path, _spreadsheet_row, "time;north;east;height;volts;amps"),
    ),
}


def measure() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for what, (name, write) in _FILES.items():
            write(path := Path(scratch, name))
            printed = subprocess.check_output([sys.executable, "-c", _CHILD, path])
            seconds, megabytes, logged_s, joules = map(float, printed.split())
            if abs(joules / logged_s / 160 - 1) > 1e-3:
                raise AssertionError(f"{what} was misread: every file holds a steady 160 W")
            size = f"{path.stat().st_size / 1e6:.0f}"
            rows.append((what, size, f"{logged_s / 60:.0f}", f"{seconds:.1f}", f"{megabytes:.0f}"))
            path.unlink()
    return table(("Log", "File, MB", "Minutes logged", "Processor time, s", "Memory, MB"), rows)
