"""Writes a lap's log as it is flown."""

import contextlib
import os
import threading
from collections import deque
from pathlib import Path

from il_fly.errors import InputError
from il_fly.logbook import columns
from il_fly.logbook.note import LapNote, write_note

_SPARE_BYTES = 16_384
_MAX_WAITING_ROWS = 50_000
_CLOSE_S = 5.0
_BATCH_S = 0.015  # under a second of flight, even in a fast simulation
_ROW = ",".join(["%.3f"] * len(columns.WRITTEN)) + "\n"


class LapWriter:
    """Rows go to the system at once, on another thread: a slow disk never delays a setpoint,
    and a killed process loses next to nothing."""

    def __init__(self, path: Path, note: LapNote) -> None:
        self.path, self.note = path, note
        self.error: str | None = None
        self._rows: deque[tuple[float, ...]] = deque()
        self._finished = threading.Event()
        # Freed if the disk fills, so that the note can still say what happened.
        self._spare = path.with_name(".spare")
        try:
            self._spare.write_bytes(bytes(_SPARE_BYTES))
            self._file = path.open("xb", buffering=0)  # a log is never overwritten
            self._file.write(",".join(columns.WRITTEN).encode() + b"\n")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
        write_note(path, note)
        self._thread = threading.Thread(target=self._write_rows, daemon=True)
        self._thread.start()

    def add(self, row: tuple[float, ...]) -> None:
        """Queue a row of `columns.WRITTEN`. NaN becomes an empty cell."""
        if len(self._rows) > _MAX_WAITING_ROWS:
            self.error = "the disk has stopped answering"
        if self.error is None:
            self._rows.append(row)

    def finish(self) -> None:
        """Write what is queued. `error` is final after this."""
        self._finished.set()
        self._thread.join(_CLOSE_S)
        if self._thread.is_alive():
            self.error = self.error or "the disk has stopped answering"

    def mark(self, **outcome: object) -> None:
        """Put the outcome in the note. If that fails, it still says that the lap did not end."""
        with contextlib.suppress(OSError, InputError):
            self._spare.unlink(missing_ok=True)
            write_note(self.path, self.note.model_copy(update=outcome))

    def _write_rows(self) -> None:
        try:
            with self._file as file:
                while True:
                    last = self._finished.wait(_BATCH_S)
                    text = "".join(_ROW % self._rows.popleft() for _ in range(len(self._rows)))
                    data = text.replace("nan", "").encode()
                    while data:  # a filling disk takes part of a row before it refuses
                        data = data[file.write(data) :]
                    if last:
                        break
                os.fsync(file.fileno())
        except OSError as error:
            self.error = error.strerror or "the disk failed"
