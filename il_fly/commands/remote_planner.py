"""The flight's side of the navigator: it asks, and turns a failure into what the flight can do."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from il_fly.arrays import Vector
from il_fly.commands.briefing import Briefing, Task
from il_fly.commands.worker import Worker, WorkerError
from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.orders import LapOrder, Row, Today
from il_fly.guidance.profile import Profile

_LEARN_S = 120.0


class RemotePlanner:
    """A `flight.orders.Planner`. It starts to read the folder as soon as it is made."""

    def __init__(self, worker: Worker, task: Task, tell: Callable[[str], None]) -> None:
        self.task = task
        self.profile: Path | None = None
        """The last that was written."""
        self._worker, self._tell = worker, tell
        self._held: Profile | None = None
        self._power_source, self._failed = "", False
        self._stranger = False
        """Whether what the folder knows is of another kind of vehicle."""
        self.opening = asyncio.ensure_future(self._open())
        """Done once what is known has been read. It raises `InputError` for bad input."""
        self.opening.add_done_callback(lambda done: done.cancelled() or done.exception())

    def first_lap(self, stored: Briefing, power_source: str) -> Briefing:
        """What a vehicle with this source of power takes off with.

        Unless `opening` is done, nothing must be known that could better the stored plan.
        """
        self._power_source = power_source
        better, known = self.opening.result() if self.opening.done() else (None, None)
        if known in (None, power_source):
            return better or stored
        aircraft = self.task.aircraft
        if aircraft is None:
            self._stranger = True
            return stored
        if power_source == "measured":
            raise InputError(
                f"{aircraft} was learned from {known} power, and this vehicle's is measured. "
                "A real aircraft is never flown by a simulator's figures: leave out --aircraft."
            )
        # A simulator may rehearse a real aircraft's plan, but is never learned as that aircraft.
        self.task = replace(self.task, aircraft=None)
        self.opening = asyncio.ensure_future(self._open())
        return replace(better, chosen=True) if better else stored

    async def next_lap(self) -> LapOrder:
        """Learn from the laps so far."""
        try:
            asked = self._worker.call("next_lap", self._power_source)
            answer: tuple[LapOrder, Path] = await asyncio.wait_for(asked, _LEARN_S)
            lap, self.profile = answer
        except (InputError, WorkerError, TimeoutError) as error:
            why = str(error).rstrip(".") or "the learner did not answer"
            raise Ended(endings.NOT_LEARNED, why) from None
        return lap

    async def today(self, rows: list[Row], plan: Profile, fixed: bool, home_m: Vector) -> Today:
        """What the flight so far says, or nothing if that cannot be worked out."""
        if self._stranger:
            return Today()
        try:
            if plan is not self._held:
                self._held = plan
                await self._worker.call("hold", plan)
            today: Today = await self._worker.call("today", rows, fixed, home_m)
        except (InputError, WorkerError) as error:
            self._report(error)
            return Today()
        return today

    async def _open(self) -> tuple[Briefing | None, str | None]:
        try:
            known: tuple[Briefing | None, str | None] = await self._worker.call("open", self.task)
        except WorkerError as error:
            self._report(error)
            return None, None
        return known

    def _report(self, error: Exception) -> None:
        if not self._failed:
            self._failed = True
            self._tell(f"Planning failed, so the old plan flies on: {str(error).rstrip('.')}.")
