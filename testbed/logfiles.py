"""Writes ArduPilot's and ground stations' logs, record by record."""

import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from il_fly.arrays import Floats
from il_fly.logs.columns import NEEDED

_KINDS = {
    "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "GPS": ("QBBIHLL", "TimeUS,I,Status,GMS,GWk,Lat,Lng"),
    "POS": ("QLLf", "TimeUS,Lat,Lng,RelHomeAlt"),
    "XKF1": ("QBffffff", "TimeUS,C,VN,VE,VD,PN,PE,PD"),
    "ATT": ("QccC", "TimeUS,Roll,Pitch,Yaw"),
    "BAT": ("QBff", "TimeUS,Inst,Volt,Curr"),
    "IMU": ("QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
}
_CODES = str.maketrans({"n": "4s", "N": "16s", "Z": "64s", "L": "i", "c": "h", "C": "H"})
_STEPS = {"L": 1e7, "c": 100, "C": 100}


class DataFlash:
    """A DataFlash log with a few kinds of record, which starts with their formats."""

    def __init__(self) -> None:
        self.numbers = {name: 128 + n for n, name in enumerate(_KINDS)}
        self.records: list[tuple[str, tuple[Any, ...]]] = []
        for name, (letters, columns) in _KINDS.items():
            length = 3 + struct.calcsize("<" + letters.translate(_CODES))
            self.add("FMT", self.numbers[name], length, name, letters, columns)

    def add(self, kind: str, *values: Any) -> None:
        """Append a record, with angles and places in degrees."""
        self.records.append((kind, values))

    def binary(self) -> bytes:
        """As the autopilot writes it."""
        return b"".join(self._packed(kind, values) for kind, values in self.records)

    def text(self) -> str:
        """As Mission Planner converts it."""
        return "".join(", ".join(map(str, (kind, *row))) + "\r\n" for kind, row in self.records)

    def _packed(self, kind: str, values: tuple[Any, ...]) -> bytes:
        letters = _KINDS[kind][0]
        stored = (
            v.encode() if isinstance(v, str) else round(v * _STEPS[c]) if c in _STEPS else v
            for c, v in zip(letters, values, strict=True)
        )
        body = struct.pack("<" + letters.translate(_CODES), *stored)
        return bytes([0xA3, 0x95, self.numbers[kind]]) + body


def tlog_record(utc_s: float, message: Any, system: int = 1, component: int = 1) -> bytes:
    """One MAVLink message as a ground station records it."""
    frame: bytes = message.pack(mavlink.MAVLink(None, system, component))
    return struct.pack(">Q", round(utc_s * 1e6)) + frame


def table_text(rows: Floats, header: str = ",".join(NEEDED)) -> str:
    """A CSV log, with an empty cell for each NaN."""
    lines = (",".join(f"{value:.13g}" for value in row) for row in rows.round(4).tolist())
    return "\n".join([header, *lines, ""]).replace("nan", "")
