"""Opens a ULog with pyulog, after dropping the topics that it would spend its time skipping."""

import contextlib
import io
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pyulog import ULog

from il_fly.logs.readers.framing import BLOCK_BYTES, Progress

_FILE_HEADER_BYTES, _HEADER_BYTES = 16, 3
_DATA, _SUBSCRIPTION, _FLAGS = b"DAB"
_OTHERS = frozenset(b"BFIMPQARLCSO")
_APPENDED_FLAG = 8  # the byte of the flags whose lowest bit says that data was appended


def open_ulog(path: Path, topics: Collection[str], progress: Progress) -> Any:
    """pyulog's `ULog` of these topics."""
    thinned = _thinned(path, {topic.encode() for topic in topics}, progress)
    # Given the whole file, pyulog finds its way after damage, and prints what it skips.
    with thinned or path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
        return ULog(file, list(topics))


def _thinned(path: Path, topics: set[bytes], progress: Progress) -> io.BytesIO | None:
    """The file without other topics' data. None unless it is one unbroken run of messages."""
    kept, wanted, size = io.BytesIO(), dict[int, bool](), path.stat().st_size
    with path.open("rb") as file:
        kept.write(file.read(_FILE_HEADER_BYTES))
        rest = b""
        while block := file.read(BLOCK_BYTES):
            data = rest + block
            if (done := _copy_wanted(data, topics, wanted, kept)) is None:
                return None
            rest = data[done:]
            progress(file.tell() / size)
    kept.seek(0)
    return kept


def _copy_wanted(
    data: bytes, topics: set[bytes], wanted: dict[int, bool], kept: io.BytesIO
) -> int | None:
    """Copy whole messages, and say how many bytes they span. `wanted` is by subscription id."""
    at, size = 0, len(data)
    while at + _HEADER_BYTES + 2 <= size:
        end = at + _HEADER_BYTES + data[at] + 256 * data[at + 1]
        if end > size:
            break
        kind = data[at + 2]
        if kind == _DATA:
            keep = wanted.get(data[at + 3] + 256 * data[at + 4])
        else:
            keep = _note(kind, data[at + _HEADER_BYTES : end], topics, wanted)
        if keep:
            kept.write(data[at:end])
        elif keep is None:
            return None
        at = end
    return at


def _note(kind: int, body: bytes, topics: set[bytes], wanted: dict[int, bool]) -> bool | None:
    """Take note of a message that is not data, and keep it. None if it breaks the run."""
    if kind == _SUBSCRIPTION:
        wanted[int.from_bytes(body[1:3], "little")] = body[3:] in topics
    appended = kind == _FLAGS and any(body[_APPENDED_FLAG : _APPENDED_FLAG + 1])
    return True if kind in _OTHERS and not appended else None
