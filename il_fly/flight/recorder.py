"""The logs of one flight's laps."""

import math
from datetime import UTC, datetime
from pathlib import Path

from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.packs import Reading
from il_fly.flight.pilot import State, Step
from il_fly.flight.power import Meter
from il_fly.guidance.follower import Command
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import COMPLETED, LapNote
from il_fly.logbook.writer import LapWriter

_UNKNOWN = (math.nan, math.nan, math.nan)


class Recorder:
    """Writes one lap at a time. `open` and `close` wait for the disk; `add` does not."""

    def __init__(self, folder: Folder, note: LapNote, meter: Meter) -> None:
        self.logs: list[Path] = []
        """The laps begun, however the flight ends."""
        self._folder, self._note, self._meter = folder, note, meter
        self._writer: LapWriter | None = None
        self._last: Command | None = None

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
        """Add a step to the open log. What it missed had the setpoint of the step before."""
        if self._writer is None:
            return
        if before := self._last:
            unplaced = before.place._replace(l_m=math.nan, cross_track_m=math.nan, wall_m=math.nan)
            for state in step.missed:
                self._writer.add(
                    _row(state, before._replace(place=unplaced, line_m=_UNKNOWN), None)
                )
        reading = None if self._meter.silent else self._meter.reading
        self._writer.add(_row(step.state, step.command, reading))
        self._last = step.command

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


def _row(state: State, command: Command, reading: Reading | None) -> tuple[float, ...]:
    """In the order of `columns.WRITTEN`."""
    place, battery = command.place, (math.nan,) * 4
    if reading:
        battery = (reading.voltage_v, reading.current_a, state.t_s - reading.t_s, reading.percent)
    return (
        *(state.t_s, *state.ned_m, *state.v_mps),
        *battery,
        *(place.l_m, place.cross_track_m, place.wall_m, command.v_star_mps, command.plan_mps),
        *(*command.v_mps[:2], *command.a_mps2[:2]),
        *(command.pace_mps, command.v_mps[2], command.yaw_rad),
        *command.line_m[:2],
        *state.attitude_rad,
    )
