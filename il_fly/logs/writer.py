"""Writes a lap's log as it is flown."""

import contextlib
import os
import threading
from collections import deque
from pathlib import Path
from typing import BinaryIO

from il_fly.errors import InputError
from il_fly.logs import columns
from il_fly.logs.note import LapNote, write_note

_SPARE_BYTES = 16_384  # a few blocks, more than any note takes
_MAX_WAITING_ROWS = 50_000  # 40 minutes at 20 Hz
_ROW = ",".join(["%.3f"] * len(columns.WRITTEN)) + "\n"
STUCK = "the disk has stopped answering"


class LapWriter:
    """Only `add` is quick. Call the rest on another thread, lest a slow disk delay a setpoint."""

    def __init__(self, path: Path, note: LapNote) -> None:
        self.path, self.note = path, note
        self.opened = False
        self.error: str | None = None
        self._rows: deque[tuple[float, ...]] = deque()
        self._file: BinaryIO | None = None
        self._turn = threading.Lock()
        # Freed if the disk fills, so that the note can still say what happened.
        self._spare = path.with_name(f".{path.stem}.spare")

    @property
    def busy(self) -> bool:
        """Whether it is waiting for the disk."""
        return self._turn.locked()

    def add(self, row: tuple[float, ...]) -> None:
        """Queue a row of `columns.WRITTEN`. NaN becomes an empty cell."""
        if len(self._rows) > _MAX_WAITING_ROWS:
            self.error = STUCK
        if self.error is None:
            self._rows.append(row)

    def flush(self, last: bool = False) -> None:
        """Hand the queued rows to the system, where they outlive a killed process.

        The first call begins the log and its note. If anything fails, `error` says why.
        """
        with self._turn:
            try:
                if not (self.opened or self.error):
                    self._begin()
                if self._file and not self.error:
                    self._write_rows(self._file, last)
            except (OSError, InputError) as error:
                self.error = getattr(error, "strerror", None) or str(error).rstrip(".")
            if self._file and (last or self.error):
                self._file.close()
                self._file = None

    def mark(self, **outcome: object) -> None:
        """Put the outcome in the note. If that fails, it still says that the lap did not end."""
        with contextlib.suppress(OSError, InputError):
            self._spare.unlink(missing_ok=True)
            if self.opened:
                write_note(self.path, self.note.model_copy(update=outcome))

    def _begin(self) -> None:
        self._file = self.path.open("xb", buffering=0)  # a log is never overwritten
        try:
            write_note(self.path, self.note)
            self._file.write(",".join(columns.WRITTEN).encode() + b"\n")
            self._spare.write_bytes(bytes(_SPARE_BYTES))
        except (OSError, InputError):  # a log that could not be begun must not pass for a lap
            for path in (self.path, self.path.with_suffix(".yaml"), self._spare):
                with contextlib.suppress(OSError):
                    path.unlink()
            raise
        self.opened = True

    def _write_rows(self, file: BinaryIO, last: bool) -> None:
        text = "".join(_ROW % self._rows.popleft() for _ in range(len(self._rows)))
        data = text.replace("nan", "").encode()
        while data:  # a filling disk takes part of a row before it refuses
            data = data[file.write(data) :]
        if last:
            os.fsync(file.fileno())
