"""Keeps the plan true to the day. The planning is done elsewhere, and never waited for in a lap."""

import asyncio
import contextlib
import math
from array import array
from collections.abc import Callable, Iterator

import numpy as np

from il_fly.errors import InputError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.orders import ROW_WIDTH, Orders, Today, Transits
from il_fly.flight.pilot import Pilot, Step
from il_fly.flight.power import Meter
from il_fly.flight.worker import WorkerError
from il_fly.guidance.follower import Follower
from il_fly.guidance.profile import Profile
from il_fly.model.conditions import wind_words

_ROW_S = 0.095  # the learner needs no more than 10 Hz
# A look every few gusts, and more often at first, while the wind is least known.
_FIRST_LOOKS_S, _LATER_LOOKS_S, _LOOKS_AT_FIRST = 5.0, 10.0, 6
_KEPT_ROWS = 6000  # ten minutes, over which a wind is still the same wind
_LEARN_S = 120.0  # several times the slowest fit measured, on a small computer
_BEFORE_LAP_S = 10.0  # a longer hover costs more than the plan would save
_JOIN_TRIES = 4  # each gives twice the notice of the last


class Replanning:
    """Holds the plan in force, with the ways to and from it and their price."""

    def __init__(
        self, orders: Orders, pilot: Pilot, meter: Meter, tell: Callable[[str], None]
    ) -> None:
        self.lap = orders.first
        """The newest that has been learned."""
        self.written: str | None = None
        """The name of the last profile that this flight learned."""
        self.plan, self.ways = orders.first.profile, orders.ways
        self.refusal: str | None = None
        """Why no lap should be started in this wind."""
        self.failure: Ended | None = None
        """Why a lap taught nothing, while the next was being flown."""
        self._orders, self._pilot, self._meter, self._tell = orders, pilot, meter, tell
        self._rows, self._on_route, self._failed = array("d"), False, False
        self._row_s, self._look_s, self._looks = -math.inf, math.inf, 0
        self._due, self._fit_due = asyncio.Event(), False
        pilot.observers.append(self._note)

    async def learn(self) -> None:
        """In a hover: take the next lap from the laps so far."""
        self.plan, self.ways = await self._next_lap()

    async def look(self) -> None:
        """In a hover: plan for the wind and the load, unless that takes too long."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._plan_again(self.plan, self.ways, None), _BEFORE_LAP_S)

    def learn_soon(self) -> None:
        """In a lap: learn from the lap before, and blend in what that gives."""
        self._fit_due = True
        self._due.set()

    @contextlib.contextmanager
    def during(self, follower: Follower) -> Iterator[None]:
        """Go on planning while this follower flies the route."""
        self._on_route = True
        self._look_later()
        task = asyncio.ensure_future(self._keep_planning(follower))
        try:
            yield
        finally:
            self._on_route, self._look_s = False, math.inf
            task.cancel()

    def _note(self, step: Step) -> None:
        state, reading = step.state, self._meter.reading
        if state.t_s >= self._row_s + _ROW_S:
            self._row_s = state.t_s
            axis_m = step.command.place.axis_m if self._on_route else 0.0
            motion = (state.t_s, *state.ned_m, *state.v_mps, *state.attitude_rad)
            self._rows.extend((*motion, reading.t_s, reading.voltage_v, reading.current_a, axis_m))
        if state.t_s >= self._look_s:
            self._due.set()

    def _look_later(self) -> None:
        self._looks += 1
        early = self._looks <= _LOOKS_AT_FIRST
        self._look_s = self._row_s + (_FIRST_LOOKS_S if early else _LATER_LOOKS_S)
        if not self._fit_due:
            self._due.clear()

    async def _keep_planning(self, follower: Follower) -> None:
        while True:
            await self._due.wait()
            plan, ways = self.plan, self.ways
            try:
                if self._fit_due:
                    self._fit_due = False
                    plan, ways = await self._next_lap()
                await self._plan_again(plan, ways, follower)
            except Ended as failure:
                self.failure = failure
            except Exception as error:  # a plan that cannot be joined is no reason to stop flying
                self._report(repr(error))
            self._look_later()

    async def _next_lap(self) -> tuple[Profile, Transits]:
        try:
            lap, ways = await asyncio.wait_for(asyncio.to_thread(self._orders.learn), _LEARN_S)
        except (InputError, WorkerError, TimeoutError) as error:
            why = str(error).rstrip(".") or "the learner did not answer"
            raise Ended(endings.NOT_LEARNED, why) from None
        self.lap, self.written = lap, lap.profile_name
        if lap.remark:
            self._tell(lap.remark)
        return lap.profile, ways

    def _report(self, why: str) -> None:
        if not self._failed:
            self._failed = True
            self._tell(f"Planning failed, so the old plan flies on: {why.rstrip('.')}.")

    async def _plan_again(self, plan: Profile, ways: Transits, follower: Follower | None) -> None:
        del self._rows[: -_KEPT_ROWS * ROW_WIDTH]
        rows, priced = np.array(self._rows).reshape(-1, ROW_WIDTH), (ways.wind_mps, ways.load)
        try:
            today = await asyncio.to_thread(self._orders.replan, rows, plan, self.lap.fixed, priced)
        except (InputError, WorkerError) as error:
            self._report(str(error))
            today = Today()
        self.refusal = today.refusal
        self._pilot.wind_mps = today.wind_mps or self._pilot.wind_mps

        plan = today.better or plan
        if plan is not self.plan and follower and not await _blend(follower, plan):
            return
        self.plan, self.ways = plan, today.ways or ways
        if today.better and today.wind_mps:
            self._tell(f"Planned again, for {wind_words(today.wind_mps)}.")


async def _blend(follower: Follower, plan: Profile) -> bool:
    """Whether the follower has taken the plan."""
    for _ in range(_JOIN_TRIES):
        change = await asyncio.to_thread(follower.prepare, plan)
        if follower.braking:
            return False
        if follower.take(change):
            return True
    return False
