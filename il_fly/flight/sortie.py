"""One flight, from take-off to landing or to a safe stop."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from il_fly.errors import VehicleError
from il_fly.flight import endings, ground, legs
from il_fly.flight.autopilots import Autopilot
from il_fly.flight.autopilots.common import heading_rad
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer
from il_fly.flight.frame import Frame
from il_fly.flight.pilot import Pilot, Step
from il_fly.flight.power import Meter
from il_fly.flight.recorder import Recorder
from il_fly.flight.stopping import Stopper
from il_fly.flight.vehicle import Vehicle
from il_fly.guidance.follower import Follower
from il_fly.guidance.laws import Gains
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Compensator
from il_fly.logbook.folder import Folder
from il_fly.logbook.note import LapNote
from il_fly.mission.model import Mission

_PRIME_S, _SETTLE_S, _LOAD_S = 0.5, 2.0, 4.0
_AT_HOME_M, _SLOW_MPS = 1.0, 1.0


@dataclass(frozen=True)
class LapOrder:
    """One lap to fly."""

    number: int
    profile: Profile
    profile_name: str | None


@dataclass(frozen=True)
class Orders:
    """What to fly, and where its logs go."""

    mission: Mission
    gains: Gains
    folder: Folder
    note: LapNote
    first: LapOrder
    laps: int
    learn: Callable[[], Awaitable[LapOrder]]


class Sortie:
    """Flies the orders."""

    def __init__(
        self,
        vehicle: Vehicle,
        autopilot: Autopilot,
        frame: Frame,
        meter: Meter,
        announcer: Announcer,
        orders: Orders,
    ) -> None:
        self.recorder = Recorder(orders.folder, orders.note, meter)
        self._vehicle, self._autopilot, self._frame, self._meter = vehicle, autopilot, frame, meter
        self._orders, self._mission, self._tell = orders, orders.mission, announcer.tell
        self._pilot = Pilot(vehicle, frame, meter, announcer, orders.note.power_source)
        self._pilot.yaw_rad = heading_rad(vehicle.telemetry.newest["GLOBAL_POSITION_INT"]["hdg"])
        self._home_m = frame.to_mission(vehicle.fix)[0]
        self._away_m = math.dist(self._home_m[:2], self._mission.line.ned_m[0, :2])
        self._ending: Ended | None = None
        """Why the flight will end early, once the vehicle is home."""
        self._found_hovering = vehicle.telemetry.airborne
        self._stopper = Stopper(vehicle, autopilot, self._pilot)
        self._compensator = Compensator()

    async def fly(self) -> Ended | None:
        """Fly, and return why the flight ended early, if it did."""
        try:
            await self._depart()
            await self._fly_laps()
            await self._land()
            return self._ending
        except Ended as ended:
            return await self._stop(ended)
        except VehicleError:
            raise
        except Exception as error:  # nothing can be trusted now, so leave it to the failsafe
            return await self._stop(Ended(endings.CRASHED, f"il-fly failed: {error!r}"))

    async def _follow(self, make: Callable[[], Profile], doing: str, from_m: float = 0.0) -> Step:
        follower = await self._pilot.hover(
            doing, asyncio.to_thread(lambda: self._follower(make(), from_m))
        )
        return await self._pilot.fly(follower, doing, lambda step: step.command.done)

    def _follower(self, profile: Profile, from_m: float = 0.0) -> Follower:
        return Follower(
            profile,
            self._mission.limits,
            self._orders.gains,
            self._pilot.yaw_rad,
            from_m,
            self._compensator,
        )

    async def _depart(self) -> None:
        vehicle, pilot, autopilot = self._vehicle, self._pilot, self._autopilot
        line, limits = self._mission.line, self._mission.limits
        if not self._found_hovering:
            self._tell("Arming and taking off.")
            await ground.take_off(vehicle, autopilot, self._frame, -float(line.ned_m[0, 2]))

        still = self._follower(legs.standstill(self._frame.to_mission(vehicle.fix)[0], limits))
        still.brake()
        await pilot.fly(still, "taking control", lambda _: True)
        if self._found_hovering:  # the mode may be refused unless setpoints have been flowing
            await pilot.hover("taking control", vehicle.pause(_PRIME_S))
        vehicle.timeout_s = autopilot.timeout_s
        if vehicle.telemetry.mode != autopilot.steered and not await pilot.hover(
            "taking control", autopilot.select(autopilot.steered)
        ):
            raise Ended(endings.NO_PROGRESS, autopilot.refusal("to follow setpoints"))

        here_m = (await pilot.fly(still, "taking control", _slow)).state.ned_m
        await self._follow(lambda: legs.approach(here_m, line, limits), "to the start")

    async def _fly_laps(self) -> None:
        orders, pilot, meter = self._orders, self._pilot, self._meter
        await pilot.hover("checking the current", self._vehicle.pause(_LOAD_S))
        if not meter.loaded:
            self._end_early(
                endings.NO_CURRENT,
                "no current shows in the hover, so there is nothing to learn from",
            )
        lap = orders.first
        for count in range(orders.laps):
            try:
                if count and not self._ending:
                    lap = await pilot.hover("learning", self._next_lap(), self._mind_reserve)
                if not self._ending:
                    which = f" ({count + 1} of {orders.laps})" if orders.laps > 1 else ""
                    await self._fly_lap(lap, f"lap {lap.number}{which}")
            except Ended as ended:
                if ended.outcome not in endings.LANDING:
                    raise
                self._end_early(ended.outcome, ended.detail)

    async def _next_lap(self) -> LapOrder:
        settled_s = self._vehicle.telemetry.t_s + _SETTLE_S
        lap = await self._orders.learn()
        await self._vehicle.pause(settled_s - self._vehicle.telemetry.t_s)
        return lap

    def _mind_reserve(self, seconds: float = 30.0, what: str = "the hover") -> None:
        reserve = self._mission.battery.reserve_percent
        if (left := self._meter.percent_after(seconds)) <= reserve:
            left = max(left, 0)
            raise Ended(
                endings.RESERVE,
                f"{what} would leave {left:.0f} % of charge, and the reserve is {reserve:g} %",
            )

    def _end_early(self, outcome: str, detail: str) -> None:
        if self._ending is None:
            self._ending = Ended(outcome, detail)
            self._tell(f"Ending the flight: {detail}.")

    async def _fly_lap(self, lap: LapOrder, doing: str) -> None:
        pilot, meter, limits = self._pilot, self._meter, self._mission.limits
        homing = await pilot.hover(
            "hovering", asyncio.to_thread(legs.Homing.of, lap.profile, limits, self._away_m)
        )
        self._mind_reserve(homing.lap_s, f"lap {lap.number}")
        if meter.silent:
            raise Ended(endings.BATTERY_LOST, "battery data has stopped")
        follower = await pilot.hover("hovering", asyncio.to_thread(self._open_lap, lap))
        start_s, start_j, spoiled = self._vehicle.telemetry.t_s, meter.energy_j, list[Ended]()

        def record(step: Step) -> bool:
            self.recorder.add(step)
            if meter.silent and not spoiled:
                spoiled.append(Ended(endings.BATTERY_LOST, "battery data has stopped"))
                self._end_early(endings.BATTERY_LOST, "battery data has stopped")
            home_s, forwards = homing.from_segment(step.command.place.segment)
            try:
                self._mind_reserve(home_s, "flying on")
            except Ended as low:
                self._end_early(low.outcome, low.detail)
                if not forwards and not follower.braking:
                    follower.brake()
                    spoiled.append(low)
            return step.command.done

        last = await pilot.fly(follower, doing, record)
        seconds, energy_j = last.state.t_s - start_s, meter.energy_j - start_j
        ended = await pilot.hover(
            "hovering", asyncio.to_thread(self.recorder.close, spoiled[0] if spoiled else None)
        )
        if ended:
            self._end_early(ended.outcome, ended.detail)
        else:
            source = self._orders.note.power_source
            self._tell(f"Lap {lap.number}: {energy_j / 1e3:.2f} kJ ({source}) in {seconds:.1f} s.")
        if follower.braking or not lap.profile.line.tube.closed:
            await self._follow(
                lambda: homing.back, "returning", follower.length_m - last.command.place.l_m
            )

    def _open_lap(self, lap: LapOrder) -> Follower:
        self.recorder.open(lap.number, lap.profile_name)
        return self._follower(lap.profile)

    async def _land(self) -> None:
        vehicle, mission = self._vehicle, self._mission
        if self._away_m > _AT_HOME_M:
            above_home_m = (*self._home_m[:2], float(mission.line.ned_m[0, 2]))
            await self._follow(
                lambda: legs.way_back(
                    legs.approach(above_home_m, mission.line, mission.limits), mission.limits
                ),
                "to the landing",
            )
        self._tell("Landing.")
        self._pilot.stopping = True  # a landing that has been asked for is not called off
        if not await self._pilot.hover("landing", self._autopilot.land()):
            raise Ended(endings.NO_PROGRESS, self._autopilot.refusal("to land"))
        vehicle.timeout_s = math.inf
        disarmed = await ground.watch_landing(vehicle, -float(mission.line.ned_m[0, 2]))
        self._tell("Landed and disarmed." if disarmed else "Landed, but STILL ARMED.")

    async def _stop(self, ended: Ended) -> Ended:
        stopped = await self._stopper.stop(ended)
        self.recorder.close(ended)
        return stopped


def _slow(step: Step) -> bool:
    return math.hypot(*step.state.v_mps) < _SLOW_MPS
