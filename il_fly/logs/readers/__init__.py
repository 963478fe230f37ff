"""Readers of flight logs. Each is imported only when a file needs it."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np

from il_fly.errors import InputError
from il_fly.files.text import decode, read_head
from il_fly.logs.readers.framing import Progress
from il_fly.logs.readers.log import Log, assemble
from il_fly.route.geodesy import Origin

MAX_BYTES = 2_000_000_000  # a day's flight at an autopilot's usual rates
SUFFIXES = (".csv", ".tsv", ".ulg", ".ulog", ".bin", ".tlog", ".log")


def binary_format(head: bytes) -> str | None:
    """The reader for an autopilot's own log that starts with these bytes."""
    if head.startswith(b"ULog\x01\x12\x35"):
        return "ulog"
    if head.startswith(b"\xa3\x95") or re.match(r"FMT, ?128", decode(head)):
        return "dataflash"
    if len(head) > 16 and head[0] == 0 and head[1] < 0x10 and head[8] in b"\xfd\xfe":
        return "tlog"
    return None


def holds_flight(path: Path) -> bool:
    """Whether the file is meant as a flight log, readable or not, and not as a route."""
    suffix = path.suffix.lower()
    if binary_format(read_head(path, 64)) or suffix == ".tlog":
        return True
    return suffix in (".csv", ".tsv") and import_module(f"{__name__}.csvlog").holds_flight(path)


def read_log(
    path: Path,
    origin: Origin | None = None,
    ids: tuple[int, ...] | None = None,
    progress: Progress | None = None,
) -> Log:
    """The log in the frame of `origin`, with the packs `ids`. The content tells the format.

    `progress` is told the share that has been read, a few times a second.
    """
    head = read_head(path, 64, MAX_BYTES)
    suffix = path.suffix.lower()
    name = binary_format(head) or ("tlog" if suffix == ".tlog" and head else "csvlog")
    if name == "csvlog" and head and suffix in (".ulg", ".ulog", ".bin"):
        raise InputError(f"{path}: it does not start as a PX4 or ArduPilot log does.")
    try:
        with np.errstate(all="ignore"):  # damaged values overflow
            reader = import_module(f"{__name__}.{name}")
            return assemble(reader.read(path, progress or (lambda share: None)), origin, ids)
    except ValueError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}.") from None
