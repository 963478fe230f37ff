"""Messages from a ground station's telemetry log: MAVLink frames, each after the recorder's time.

pymavlink gives each message's layout. Its decoder would take minutes over a long log.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import common as mavlink

from il_fly.arrays import Bools, Floats, Ints
from il_fly.logs.readers.framing import LONGEST_BYTES, Bytes, Progress, records, take

_STAMP_BYTES = 8
_V1, _V2 = 0xFE, 0xFD
_V1_HEADER_BYTES, _V2_HEADER_BYTES, _CHECK_BYTES, _SIGNATURE_BYTES = 6, 10, 2, 13
_SIMSTATE, _SIMSTATE_EXTRA = 164, 154  # ArduPilot's simulator sends it; `common` lacks it


class Messages(NamedTuple):
    """Every message of one kind, in the file's order."""

    recorded_s: Floats
    """The recorder's clock, in UTC."""
    sender: Ints
    """256 × system + component."""
    fields: NDArray[Any]

    def only(self, rows: Bools) -> "Messages":
        """Some of them."""
        return Messages(self.recorded_s[rows], self.sender[rows], self.fields[rows])


class _Kind(NamedTuple):
    number: int
    check_extra: int
    stored: np.dtype[Any]


def read_messages(path: Path, names: Collection[str], progress: Progress) -> dict[str, Messages]:
    """The messages with these names whose checksums hold. Each name has an entry."""
    kinds = {name: _kind(name) for name in names}
    parts = defaultdict(list)
    for data, starts in records(path, _candidates, progress):
        frames = starts + _STAMP_BYTES
        long_numbers = take(data, frames + 7, 3) @ (1, 1 << 8, 1 << 16)
        numbers = np.where(data[frames] == _V2, long_numbers, data[frames + 5])
        for name, kind in kinds.items():
            parts[name].append(_decode(data, frames[numbers == kind.number], kind))
    return {
        name: Messages(*map(np.concatenate, zip(*parts.pop(name), strict=True))) for name in kinds
    }


def _kind(name: str) -> _Kind:
    if name == "SIMSTATE":
        return _Kind(_SIMSTATE, _SIMSTATE_EXTRA, np.dtype([("roll", "<f4")]))
    message = getattr(mavlink, f"MAVLink_{name.lower()}_message")
    codes = re.findall(r"(\d*)([a-zA-Z])", message.unpacker.format)
    types = [f"S{count}" if code == "s" else f"{count}<{code}" for count, code in codes]
    stored = np.dtype(list(zip(message.ordered_fieldnames, types, strict=True)))
    return _Kind(message.id, message.crc_extra, stored)


def _candidates(data: Bytes) -> tuple[Ints, Ints]:
    """A time before 2112 in microseconds, then either version's start byte."""
    start_byte = data[_STAMP_BYTES:-LONGEST_BYTES]
    starts = np.flatnonzero((start_byte == _V1) | (start_byte == _V2))
    starts = starts[(data[starts] == 0) & (data[starts + 1] < 0x10)]
    version, payload, flags = take(data, starts + _STAMP_BYTES, 3).astype(np.intp).T
    around = np.where(
        version == _V2, _V2_HEADER_BYTES + _SIGNATURE_BYTES * (flags & 1), _V1_HEADER_BYTES
    )
    return starts, _STAMP_BYTES + around + payload + _CHECK_BYTES


def _decode(data: Bytes, frames: Ints, kind: _Kind) -> Messages:
    header = np.where(data[frames] == _V2, _V2_HEADER_BYTES, _V1_HEADER_BYTES)
    sound = _checked(data, frames, header + data[frames + 1].astype(np.intp), kind.check_extra)
    frames, header = frames[sound], header[sound]
    # MAVLink 2 leaves out the zeros at a payload's end.
    payload = take(data, frames + header, kind.stored.itemsize)
    payload[np.arange(kind.stored.itemsize) >= data[frames + 1, None]] = 0
    sender = take(data, frames + np.where(data[frames] == _V2, 5, 3), 2) @ (256, 1)
    stamps_us = take(data, frames - _STAMP_BYTES, _STAMP_BYTES).view(">u8").ravel()
    return Messages(stamps_us / 1e6, sender, payload.view(kind.stored).ravel())


def _checked(data: Bytes, frames: Ints, lengths: Ints, extra: int) -> Bools:
    """Whether each frame's CRC-16/MCRF4XX, over all but its start byte and then `extra`, holds."""

    def add(crc: Ints, byte: Any) -> Ints:
        mixed = (byte ^ crc) & 0xFF
        mixed = (mixed ^ (mixed << 4)) & 0xFF
        added: Ints = (crc >> 8) ^ (mixed << 8) ^ (mixed << 3) ^ (mixed >> 4)
        return added

    crc = np.full(len(frames), 0xFFFF)
    for place in range(1, lengths.max(initial=0)):
        crc = np.where(place < lengths, add(crc, data[frames + place]), crc)
    holds: Bools = add(crc, extra) == take(data, frames + lengths, 2) @ (1, 256)
    return holds
