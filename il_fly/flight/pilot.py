"""The control loop, and the supervision that runs with every setpoint."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple, TypeVar

from il_fly.arrays import Vector
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Status
from il_fly.flight.frame import Frame
from il_fly.flight.power import Meter
from il_fly.flight.telemetry import STALE_S, Fix
from il_fly.flight.vehicle import Vehicle
from il_fly.guidance.follower import Command, Follower
from il_fly.logbook.note import LEFT_TUBE

T = TypeVar("T")
STALL_S = 0.5
"""Well inside PX4's one second, after which fresh setpoints would undo its failsafe."""
_OUTRUN_S = 1.0
_STUCK_S, _STUCK_M = 30.0, 0.5


class Step(NamedTuple):
    """One turn of the loop, in the mission's frame."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    command: Command
    attitude_rad: Vector
    """NaN if the vehicle reports none."""


class Pilot:
    """Answers each position with one setpoint, for as long as that is safe."""

    def __init__(
        self, vehicle: Vehicle, frame: Frame, meter: Meter, announcer: Announcer, power_source: str
    ) -> None:
        self.follower: Follower | None = None
        self.yaw_rad = 0.0
        self.in_control = False
        """Whether the vehicle follows our setpoints, so that a gap in them matters."""
        self.stopping = False
        """Whether the flight is already being stopped, so that its cause is not raised again."""
        self._vehicle, self._frame, self._meter = vehicle, frame, meter
        self._announcer, self._power_source = announcer, power_source
        self._used: Fix | None = None
        self._awake_s = time.monotonic()

    async def fly(self, follower: Follower, doing: str, until: Callable[[Step], object]) -> Step:
        """Follow the line until `until` is true of a step."""
        vehicle, meter = self._vehicle, self._meter
        self.follower, start_j = follower, meter.energy_j
        mark_s, mark_m = math.inf, -math.inf
        while True:
            fix = await self._next_fix()
            ned_m, v_mps = self._frame.to_mission(fix)
            command = follower.step(fix.t_s, ned_m, v_mps)
            self._check_awake()
            vehicle.setpoint(
                *self._frame.to_vehicle(command.v_mps, command.a_mps2, command.yaw_rad)
            )
            self.yaw_rad, place = command.yaw_rad, command.place
            meter.update(fix.t_s, v_mps)
            self._announcer.status = Status(
                fix.t_s,
                doing,
                min(place.l_m / follower.length_m, 1.0),
                math.hypot(*v_mps),
                meter.power_w,
                meter.energy_j - start_j,
                place.wall_m,
                meter.reading.percent,
                self._power_source,
            )
            step = Step(fix.t_s, ned_m, v_mps, command, vehicle.telemetry.attitude_rad)
            done = until(step)
            if command.done or place.l_m > mark_m + _STUCK_M:
                mark_s, mark_m = fix.t_s, place.l_m
            if not self.stopping:
                self._check_flight(step, fix.t_s - mark_s)
            if done:
                return step

    async def hover(
        self, doing: str, work: Awaitable[T], each: Callable[[], None] | None = None
    ) -> T:
        """Keep the setpoints of the last line flowing while something slow is done."""
        task = asyncio.ensure_future(work)
        # If the flight ends first, the work's own error is of no more interest.
        task.add_done_callback(lambda done: done.cancelled() or done.exception())

        def finished(_: Step) -> bool:
            if each:
                each()
            return task.done()

        try:
            if self.follower:
                await self.fly(self.follower, doing, finished)
            return await task
        finally:
            task.cancel()

    def take_control(self) -> None:
        """From here on, any gap in position or in our own loop ends the flight."""
        self._vehicle.telemetry.position_fault = None
        self._used, self._awake_s, self.in_control = self._vehicle.fix, time.monotonic(), True

    async def _next_fix(self) -> Fix:
        """The newest position. Older ones that were never answered are skipped."""
        vehicle, telemetry = self._vehicle, self._vehicle.telemetry
        while True:
            self._check_awake()
            fix, used = vehicle.fix, self._used
            if telemetry.position_fault and self.in_control:
                raise Ended(endings.POSITION_LOST, telemetry.position_fault)
            if not telemetry.estimate_ok:
                raise Ended(
                    endings.POSITION_LOST, "the autopilot says that its position is not valid"
                )
            if time.monotonic() - fix.received_s > STALE_S:
                raise Ended(endings.POSITION_LOST, f"no position came for {STALE_S:g} s")
            if fix is not used:
                if used and self.in_control and fix.t_s - used.t_s > _OUTRUN_S:
                    self._stalled(fix.t_s - used.t_s)
                self._used = fix
                return fix
            await vehicle.news()

    def _check_awake(self) -> None:
        now_s = time.monotonic()
        away_s, self._awake_s = now_s - self._awake_s, now_s
        if away_s > STALL_S and self.follower and self._used:
            self._stalled(away_s)
        if self._vehicle.silenced:
            raise self._vehicle.silenced

    def _stalled(self, seconds: float) -> None:
        ended = Ended(endings.STALLED, f"il-fly itself stalled for {seconds:.1f} s")
        self._vehicle.silence(ended)
        raise ended

    def _check_flight(self, step: Step, stuck_s: float) -> None:
        place = step.command.place
        if place.wall_m < 0:
            raise Ended(LEFT_TUBE, f"the vehicle left the tube, {place.l_m:.0f} m along its line")
        if self._vehicle.interrupted():
            raise Ended(endings.INTERRUPTED, "il-fly was told to stop")
        if stuck_s > _STUCK_S:
            raise Ended(endings.NO_PROGRESS, f"the vehicle got no further for {_STUCK_S:.0f} s")
