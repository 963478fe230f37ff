"""The logs of one flight's laps."""

import math
from datetime import UTC, datetime
from pathlib import Path

from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.pilot import Step
from il_fly.flight.power import Meter
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import COMPLETED, LapNote
from il_fly.logbook.writer import LapWriter


class Recorder:
    """Writes one lap at a time. `open` and `close` wait for the disk; `add` does not."""

    def __init__(self, folder: Folder, note: LapNote, meter: Meter) -> None:
        self.logs: list[Path] = []
        """The laps begun, however the flight ends."""
        self._folder, self._note, self._meter = folder, note, meter
        self._writer: LapWriter | None = None

    def open(self, number: int, profile_name: str | None) -> None:
        """Begin a lap's log."""
        note = self._note.model_copy(
            update={"profile": profile_name, "flown_at": datetime.now(UTC)}
        )
        try:
            self._writer = writer = LapWriter(self._folder.lap(number), note)
        except InputError as error:
            raise Ended(endings.DISK, str(error).rstrip(".")) from None
        self.logs.append(writer.path)

    def add(self, step: Step) -> None:
        """Add a row to the open log."""
        if self._writer:
            self._writer.add(_row(step, self._meter))

    def close(self, ended: Ended | None) -> Ended | None:
        """Mark the open log, if there is one, and return why its lap does not count."""
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.finish()
            if ended is None and writer.error:
                ended = Ended(endings.DISK, f"{writer.path} cannot be written: {writer.error}")
            outcome, detail = (ended.outcome, ended.detail) if ended else (COMPLETED, "")
            writer.mark(
                outcome=outcome, detail=detail, percent_per_s=round(self._meter.percent_per_s, 4)
            )
        return ended


def _row(step: Step, meter: Meter) -> tuple[float, ...]:
    """In the order of `columns.WRITTEN`."""
    command, place, reading = step.command, step.command.place, meter.reading
    battery = (reading.voltage_v, reading.current_a, step.t_s - reading.t_s, reading.percent)
    return (
        *(step.t_s, *step.ned_m, *step.v_mps),
        *((math.nan,) * 4 if meter.silent else battery),
        *(place.l_m, place.cross_track_m, place.wall_m, command.v_star_mps, command.plan_mps),
        *(
            *command.v_mps[:2],
            *command.a_mps2[:2],
            command.pace_mps,
            command.v_mps[2],
            command.yaw_rad,
        ),
        *step.attitude_rad,
    )
