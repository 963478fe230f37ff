"""The control loop, and the supervision that runs with every setpoint."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from il_fly.arrays import Vector
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer, Status
from il_fly.flight.frame import Frame
from il_fly.flight.link.positions import Fix
from il_fly.flight.link.telemetry import MODE, STALE_S
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.orders import Orders
from il_fly.flight.power import Meter
from il_fly.guidance.follower import Demand, Follower
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Compensator
from il_fly.logs.note import LEFT_TUBE

T = TypeVar("T")
BLIND_S = 1.5
"""The longest that the vehicle flies on with no position."""
_SPARE_S = 0.1  # before the autopilot's timeout, for a setpoint that is lost or late
_ROUNDING_S = 1e-3  # the vehicle's clock comes in milliseconds
_MODE_PERIODS = 2.5  # one lost report of the mode is usual, and two are not
_STUCK_S, _STUCK_M = 30.0, 0.5  # a tenth of what the least speed that a mission may ask would cover
_MOST_DELAY_S = 0.6  # half as much again as the checklist allows; at a second, guidance swings wide
_OTHER_DELAY_S = 0.1  # a smaller change is within a period of the positions that time it
_FIRM_PER_S = 1.4  # the most gain that a prompt vehicle bears, to hold a take-off against the wind
OVERSHOOT_MPS = 0.49
"""How far the vehicle may exceed the fastest plan, before guidance has caught it."""
_MODE_UNKNOWN_S = 5.5  # five heartbeats


class State(NamedTuple):
    """What the vehicle reported at one moment, in the mission's frame."""

    t_s: float
    ned_m: Vector
    v_mps: Vector
    attitude_rad: Vector
    """NaN if the vehicle reports none."""


class Step(NamedTuple):
    """One turn of the loop."""

    state: State
    command: Demand
    missed: list[State]
    """What was reported during a pause just before, and never answered."""


class Pilot:
    """Answers each position with one setpoint, for as long as that is safe."""

    def __init__(
        self, vehicle: Vehicle, frame: Frame, meter: Meter, announcer: Announcer, orders: Orders
    ) -> None:
        self.follower: Follower | None = None
        self.yaw_rad = vehicle.telemetry.heading_rad
        self.wind_mps: tuple[float, float] | None = None
        """For the display."""
        self.observers: list[Callable[[Step], None]] = []
        """Each is shown every step, after its setpoint has gone."""
        self.allowance_m = 0.0
        """In a take-off: how far beyond the wall still counts as inside."""
        self.stopping = False
        """Whether the flight is already being stopped, so that its cause is not raised again."""
        self._vehicle, self._frame, self._meter = vehicle, frame, meter
        self._announcer, self._orders, self._compensator = announcer, orders, Compensator()
        self._gains = replace(orders.gains, top_mps=orders.top_mps)
        self._gaps = Gaps(vehicle, self._can_resume, announcer.tell)

    @property
    def in_control(self) -> bool:
        """Whether the vehicle may be following our setpoints, so that a gap in them matters."""
        return math.isfinite(self._vehicle.timeout_s)

    def follower_of(self, profile: Profile, from_m: float = 0.0) -> Follower:
        """Guidance that goes on from where the last left off. Slow for a long line."""
        limits, gains = self._orders.mission.limits, self._gains
        if self.allowance_m:
            gains = replace(gains, least_per_s=_FIRM_PER_S / (1 + _FIRM_PER_S * gains.delay_s))
        return Follower(profile, limits, gains, self.yaw_rad, from_m, self._compensator)

    async def prepare(
        self, doing: str, make: Callable[[], Profile], from_m: float = 0.0
    ) -> Follower:
        """Hover while a profile and its follower are made on another thread."""
        return await self.hover(doing, asyncio.to_thread(lambda: self.follower_of(make(), from_m)))

    async def follow(self, make: Callable[[], Profile], doing: str, from_m: float = 0.0) -> None:
        """Fly a profile to its end."""
        await self.fly(await self.prepare(doing, make, from_m), doing, lambda s: s.command.done)

    async def wait(self, seconds: float) -> None:
        """Let this much of the vehicle's time pass: work for `hover`."""
        await self._vehicle.pause(seconds)

    async def fly(self, follower: Follower, doing: str, until: Callable[[Step], object]) -> Step:
        """Follow the line until `until` is true of a step."""
        self.follower, start_j = follower, self._meter.energy_j
        mark_s, mark_m = math.inf, -math.inf
        while True:
            step = await self._answer(follower)
            state, command, _ = step
            self._meter.update(state.t_s, state.v_mps)
            self._show(step, doing, follower, self._meter.energy_j - start_j)

            for observe in self.observers:
                observe(step)
            done = until(step)
            if command.done or command.waiting or abs(command.place.l_m - mark_m) > _STUCK_M:
                mark_s, mark_m = state.t_s, command.place.l_m
            if not self.stopping:
                self._check_flight(step, state.t_s - mark_s)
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

    async def _answer(self, follower: Follower) -> Step:
        """Wait for a position, and send its setpoint."""
        vehicle = self._vehicle
        while True:
            fix = await self._gaps.next_fix()
            vehicle.delay.take_fix(fix, fix.received_s < vehicle.pauses.woke_s + STALE_S)
            self._mind_delay(follower)
            state = self._state(fix, vehicle.telemetry.attitude_rad)
            known_rad = None if math.isnan(state.attitude_rad[0]) else state.attitude_rad
            command = follower.step(fix.t_s, state.ned_m, state.v_mps, known_rad)
            setpoint = self._frame.to_vehicle(command.v_mps, command.a_mps2, command.yaw_rad)
            if vehicle.setpoint(*setpoint):
                self.yaw_rad = command.yaw_rad
                missed = [self._state(*sample) for sample in self._gaps.answered(fix)]
                return Step(state, command, missed)

    def _mind_delay(self, follower: Follower) -> None:
        """Look further ahead as the link slows, and give up where no forecast would do."""
        delay = self._vehicle.delay
        if (trip_s := delay.round_trip_s) > _MOST_DELAY_S:
            raise Ended(endings.LATE, f"the link's round trip has grown to {trip_s:.1f} s")
        delay_s = self._orders.gains.delay_s + delay.grown_s
        if abs(delay_s - self._gains.delay_s) > _OTHER_DELAY_S:
            self._gains = replace(self._gains, delay_s=delay_s)
        follower.allow_for(self._gains.delay_s)

    def _state(self, fix: Fix, attitude_rad: Vector) -> State:
        return State(fix.t_s, *self._frame.to_mission(fix), attitude_rad)

    def _can_resume(self, fix: Fix) -> bool:
        return self.follower is None or self.follower.can_resume(*self._frame.to_mission(fix))

    def _show(self, step: Step, doing: str, follower: Follower, energy_j: float) -> None:
        place, meter = step.command.place, self._meter
        self._announcer.status = Status(
            step.state.t_s,
            doing,
            min(place.l_m / follower.length_m, 1.0),
            math.hypot(*step.state.v_mps),
            meter.power_w,
            energy_j,
            place.wall_m,
            meter.reading.percent,
            self._orders.note.power_source,
            self.wind_mps,
        )

    def _check_flight(self, step: Step, stuck_s: float) -> None:
        place, vehicle = step.command.place, self._vehicle
        if place.wall_m < -self.allowance_m:
            raise Ended(LEFT_TUBE, f"the vehicle left the tube, {place.l_m:.0f} m along its line")
        if vehicle.interrupted():
            raise endings.told_to_stop()
        if stuck_s > _STUCK_S:
            raise Ended(endings.NO_PROGRESS, f"the vehicle got no further for {_STUCK_S:.0f} s")
        if vehicle.streams.too_slow:
            slow = f"position comes at {vehicle.streams.position_hz:.0f} Hz, though we ask for more"
            raise Ended(endings.LINK, slow)
        if step.state.t_s - vehicle.telemetry.mode_s > _MODE_UNKNOWN_S:
            raise Ended(endings.LINK, "the autopilot has stopped reporting its mode")


class Gaps:
    """Waits for each position, and decides whether a pause of ours or a gap in them is survived.

    The flight goes on if the autopilot never gave up on our setpoints, nobody took over, and
    guidance `can_resume` inside the tube. Stopping would leave it to a failsafe, which is worse.
    """

    def __init__(
        self, vehicle: Vehicle, can_resume: Callable[[Fix], bool], tell: Callable[[str], None]
    ) -> None:
        self._vehicle, self._can_resume, self._tell = vehicle, can_resume, tell
        self._seen: Fix | None = None
        self._answered: Fix | None = None

    async def next_fix(self) -> Fix:
        """The newest position. Older ones that were never answered are skipped."""
        vehicle = self._vehicle
        while True:
            if vehicle.silenced:
                raise vehicle.silenced
            vehicle.pauses.tick(vehicle.telemetry.t_s)
            if not vehicle.pauses.behind and (fix := self._usable_fix()):
                self._seen = fix
                return fix
            await vehicle.news()

    def answered(self, fix: Fix) -> list[tuple[Fix, Vector]]:
        """Note that a setpoint went out. After a pause, gives the positions that it skipped."""
        last, self._answered = self._answered, fix
        if last is None or fix.t_s - last.t_s <= STALE_S + _ROUNDING_S:
            return []
        missed = self._between(last, fix)
        cause = "a pause" if missed else "a gap in position"
        self._tell(f"Going on after {cause} of {fix.t_s - last.t_s:.1f} s.")
        return missed

    def _usable_fix(self) -> Fix | None:
        vehicle, last = self._vehicle, self._answered
        fix = vehicle.fix
        if fault := vehicle.telemetry.position_fault:
            raise Ended(endings.POSITION_LOST, fault)
        if vehicle.position_age_s > STALE_S + _ROUNDING_S:
            self._judge_blindness(fix, vehicle.position_age_s)
            return None
        if fix is self._seen:
            return None

        lapse_s = max(fix.t_s - last.t_s, vehicle.unsteered_s) if last else 0.0
        if last and lapse_s > STALE_S + _ROUNDING_S:
            self._judge_lapse(last, fix, lapse_s)
            # A takeover may be among the messages that were lost.
            mode_age_s = fix.t_s - vehicle.telemetry.mode_s
            if mode_age_s * vehicle.streams.usual_hz.get(MODE, 1.0) > _MODE_PERIODS:
                return None
        return fix

    def _judge_blindness(self, fix: Fix, age_s: float) -> None:
        """While no position comes. There must be time left to stop the vehicle ourselves."""
        n, e, d = (at + v * age_s for at, v in zip(fix.ned_m, fix.v_mps, strict=True))
        longest_s = min(self._vehicle.timeout_s - 2 * _SPARE_S, BLIND_S)
        if age_s > longest_s or not self._can_resume(fix._replace(ned_m=(n, e, d))):
            raise Ended(endings.POSITION_LOST, f"no position came for {age_s:.1f} s")

    def _judge_lapse(self, last: Fix, fix: Fix, lapse_s: float) -> None:
        """Once positions are being answered again."""
        vehicle = self._vehicle
        if lapse_s < vehicle.timeout_s - _SPARE_S and self._can_resume(fix):
            return
        if vehicle.pauses.woke_s < last.received_s and not self._between(last, fix):
            raise Ended(endings.POSITION_LOST, f"no position came for {lapse_s:.1f} s")
        stalled = Ended(endings.STALLED, f"il-fly itself stalled for {lapse_s:.1f} s")
        vehicle.silence(stalled)
        raise stalled

    def _between(self, first: Fix, last: Fix) -> list[tuple[Fix, Vector]]:
        recent = self._vehicle.telemetry.recent
        return [sample for sample in recent if first.t_s < sample[0].t_s < last.t_s]
