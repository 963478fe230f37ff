"""The logs of one flight's laps."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.link.telemetry import Reading
from il_fly.flight.pilot import State, Step
from il_fly.flight.power import Meter
from il_fly.guidance.follower import Demand
from il_fly.logs.folder import Folder
from il_fly.logs.note import COMPLETED, LapNote
from il_fly.logs.writer import STUCK, LapWriter

_UNKNOWN = (math.nan, math.nan, math.nan)
_FLUSH_S = 0.2  # of the vehicle's time, so that a kill loses well under a second of log
_DISK_S = 15.0  # a memory card may stall for several seconds while it erases


class Recorder:
    """Adds to one lap's log at a time. It waits for the disk only where it says so."""

    def __init__(self, folder: Folder, note: LapNote, meter: Meter) -> None:
        self._folder, self._note, self._meter = folder, note, meter
        self._begun: list[LapWriter] = []
        self._writer: LapWriter | None = None
        self._last: Step | None = None
        self._start = (math.nan, math.nan)
        self._flushed_s = -math.inf

    @property
    def logs(self) -> list[Path]:
        """The laps begun, however the flight ends."""
        return [writer.path for writer in self._begun if writer.opened]

    def open(self, number: int, profile_name: str | None) -> None:
        """Begin a lap's log."""
        about = {"profile": profile_name, "flown_at": datetime.now(UTC)}
        self._writer = LapWriter(self._folder.lap(number), self._note.model_copy(update=about))
        self._begun.append(self._writer)
        self._last = None

    async def wait_until_open(self) -> None:
        """Wait for the disk, and raise if the log cannot be begun."""
        if writer := self._writer:
            await _on_disk(writer, writer.flush)
            if writer.error:
                self._writer = None
                raise _not_written(writer)

    def add(self, step: Step) -> None:
        """Add a step to the open log. What it missed had the setpoint of the step before."""
        if self._writer is None:
            return
        if self._last is None:
            self._start = (step.state.t_s, self._meter.energy_j)
        elif step.missed:
            before = self._last.command
            unplaced = before.place._replace(l_m=math.nan, cross_track_m=math.nan, wall_m=math.nan)
            held = before._replace(place=unplaced, line_m=_UNKNOWN)
            for state in step.missed:
                self._writer.add(_row(state, held, None))
        reading = None if self._meter.silent else self._meter.reading
        self._writer.add(_row(step.state, step.command, reading))
        self._last = step
        if step.state.t_s >= self._flushed_s + _FLUSH_S and not self._writer.busy:
            self._flushed_s = step.state.t_s
            asyncio.get_running_loop().run_in_executor(None, self._writer.flush)

    def totals(self) -> tuple[float, float]:
        """The seconds and the joules of the open log."""
        end_s = self._last.state.t_s if self._last else math.nan
        return end_s - self._start[0], self._meter.energy_j - self._start[1]

    def detach(self) -> Callable[[Ended | None], Awaitable[Ended | None]]:
        """Add no more to the open log, if there is one.

        The function that is returned waits for the disk, marks the log with how its lap ended,
        and says why that lap does not count.
        """
        writer, self._writer = self._writer, None
        return partial(_close, writer, round(self._meter.percent_per_s, 4))


async def _close(
    writer: LapWriter | None, percent_per_s: float, ended: Ended | None
) -> Ended | None:
    if writer is not None:
        await _on_disk(writer, partial(writer.flush, last=True))
        if ended is None and writer.error:
            ended = _not_written(writer)
        outcome, detail = (ended.outcome, ended.detail) if ended else (COMPLETED, "")
        about = {"outcome": outcome, "detail": detail, "percent_per_s": percent_per_s}
        await _on_disk(writer, partial(writer.mark, **about))
    return ended


async def _on_disk(writer: LapWriter, work: Callable[[], None]) -> None:
    try:
        await asyncio.wait_for(asyncio.to_thread(work), _DISK_S)
    except TimeoutError:
        writer.error = writer.error or STUCK


def _not_written(writer: LapWriter) -> Ended:
    return Ended(endings.DISK, f"{writer.path} cannot be written: {writer.error}")


def _row(state: State, command: Demand, reading: Reading | None) -> tuple[float, ...]:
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
