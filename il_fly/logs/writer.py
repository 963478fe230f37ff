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

_SPARE_BYTES = 16_384
_MAX_WAITING_ROWS = 50_000
_PATIENCE_S = 5.0
_BATCH_S = 0.015  # under a second of flight, even in a fast simulation
_ROW = ",".join(["%.3f"] * len(columns.WRITTEN)) + "\n"
_STUCK = "the disk has stopped answering"


class LapWriter:
    """The file is opened, and rows go to the system at once, on another thread: a slow disk never
    delays a setpoint, and a killed process loses next to nothing."""

    def __init__(self, path: Path, note: LapNote) -> None:
        self.path, self.note = path, note
        self.opened = False
        self.error: str | None = None
        self._rows: deque[tuple[float, ...]] = deque()
        self._tried, self._finished = threading.Event(), threading.Event()
        # Freed if the disk fills, so that the note can still say what happened.
        self._spare = path.with_name(f".{path.stem}.spare")
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def wait_until_open(self) -> bool:
        """Whether the log and its note have been begun. If not, `error` says why."""
        if not self._tried.wait(_PATIENCE_S):
            self.error = _STUCK
        return self.error is None

    def add(self, row: tuple[float, ...]) -> None:
        """Queue a row of `columns.WRITTEN`. NaN becomes an empty cell."""
        if len(self._rows) > _MAX_WAITING_ROWS:
            self.error = _STUCK
        if self.error is None:
            self._rows.append(row)

    def finish(self) -> None:
        """Write what is queued. `error` is final after this."""
        self._finished.set()
        self._thread.join(_PATIENCE_S)
        if self._thread.is_alive():
            self.error = self.error or _STUCK

    def mark(self, **outcome: object) -> None:
        """Put the outcome in the note. If that fails, it still says that the lap did not end."""
        with contextlib.suppress(OSError, InputError):
            self._spare.unlink(missing_ok=True)
            if self.opened:
                write_note(self.path, self.note.model_copy(update=outcome))

    def _write(self) -> None:
        try:
            with self.path.open("xb", buffering=0) as file:  # a log is never overwritten
                self.opened = True
                write_note(self.path, self.note)
                file.write(",".join(columns.WRITTEN).encode() + b"\n")
                self._spare.write_bytes(bytes(_SPARE_BYTES))
                self._tried.set()
                self._write_rows(file)
        except (OSError, InputError) as error:
            self.error = getattr(error, "strerror", None) or str(error).rstrip(".")
            if self.opened and not self._tried.is_set():
                self._take_back()
        self._tried.set()

    def _take_back(self) -> None:
        """A log that could not be begun must not pass for a lap."""
        self.opened = False
        for path in (self.path, self.path.with_suffix(".yaml"), self._spare):
            with contextlib.suppress(OSError):
                path.unlink()

    def _write_rows(self, file: BinaryIO) -> None:
        last = False
        while not last:
            last = self._finished.wait(_BATCH_S)
            text = "".join(_ROW % self._rows.popleft() for _ in range(len(self._rows)))
            data = text.replace("nan", "").encode()
            while data:  # a filling disk takes part of a row before it refuses
                data = data[file.write(data) :]
        os.fsync(file.fileno())
