"""One flight, from take-off to landing or to a safe stop."""

import math

from il_fly.errors import VehicleError
from il_fly.flight import endings, handover, transits
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.camera import CameraSender
from il_fly.flight.endings import Ended
from il_fly.flight.events import Announcer
from il_fly.flight.frame import Frame
from il_fly.flight.laps import Laps
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.orders import Orders
from il_fly.flight.pilot import Pilot, Step
from il_fly.flight.power import Meter
from il_fly.flight.replanning import Replanning

_PRIME_S = 0.5
_LOAD_S = 4.0  # of hover, which shows the load and the wind
_SLOW_MPS = 1.0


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
        self._vehicle, self._autopilot, self._frame, self._meter = vehicle, autopilot, frame, meter
        self._limits, self._line = orders.mission.limits, orders.first.profile.line
        self._tell = tell = announcer.tell
        self._home_m = frame.to_mission(vehicle.fix)[0]
        self._found_hovering = vehicle.telemetry.airborne

        self._pilot = pilot = Pilot(vehicle, frame, meter, announcer, orders)
        camera = CameraSender(vehicle, autopilot, orders.mission, frame.takeoff_amsl_m, tell)
        pilot.observers.append(camera.follow_up)
        self.replanning = Replanning(orders, pilot, meter, self._home_m, tell)
        self._stopper = handover.Stopper(vehicle, autopilot, pilot, camera)
        self.left_armed: str | None = None
        """What to tell the pilot, if the landing did not end with the motors stopped."""
        self.laps = Laps(orders, pilot, meter, self.replanning, camera, tell)

    async def fly(self) -> Ended | None:
        """Fly, and return why the flight ended early, if it did."""
        try:
            await self._climb()
            if not self.laps.ending and await self._may_set_out():
                await self._fly_route()
            await self._land()
            return self.laps.ending
        except Ended as ended:
            return await self._stop(ended)
        except VehicleError:
            raise
        except Exception as error:  # nothing can be trusted now, so leave it to the failsafe
            return await self._stop(Ended(endings.CRASHED, f"il-fly failed: {error!r}"))

    async def _climb(self) -> None:
        """To a hover at the first point's height."""
        if not self._found_hovering:
            self._tell("Arming and taking off.")
            route_m = -float(self._line.ned_m[0, 2])
            await handover.take_off(self._vehicle, self._autopilot, self._frame, route_m)
        here_m = (await self._take_control()).state.ned_m
        await self.laps.approach(
            lambda: transits.way_up(here_m, self._home_m, self._line, self._limits), "climbing"
        )

    async def _take_control(self) -> Step:
        vehicle, pilot, autopilot = self._vehicle, self._pilot, self._autopilot
        doing, here_m = "taking control", self._frame.to_mission(vehicle.fix)[0]
        still = pilot.follower_of(transits.standstill(here_m, self._limits))
        still.brake()
        await pilot.fly(still, doing, lambda _: True)
        if self._found_hovering:  # the mode may be refused unless setpoints have been flowing
            await pilot.hover(doing, pilot.wait(_PRIME_S))

        vehicle.timeout_s = autopilot.timeout_s
        steered = vehicle.telemetry.mode == autopilot.steered
        if not (steered or await pilot.hover(doing, autopilot.select(autopilot.steered))):
            vehicle.timeout_s = math.inf
            raise Ended(endings.NO_PROGRESS, autopilot.refusal("to follow setpoints"))
        return await pilot.fly(still, doing, lambda step: math.hypot(*step.state.v_mps) < _SLOW_MPS)

    async def _may_set_out(self) -> bool:
        """Judged above the take-off point, where landing again costs least."""
        pilot, doing = self._pilot, "feeling the load and the wind"
        await pilot.hover(doing, pilot.wait(_LOAD_S))
        if self._meter.loaded:
            await pilot.hover(doing, self.replanning.look())
        else:
            why = "no current shows in the hover, so there is nothing to learn from"
            self.laps.end_early(Ended(endings.NO_CURRENT, why))
        return self.laps.may_start(self.replanning.homing.out)

    async def _fly_route(self) -> None:
        pilot, limits = self._pilot, self._limits
        short_m = 0.0
        if out := transits.way_out(self._home_m, self._line, limits):
            short_m = await self.laps.approach(lambda: out, "to the start")
        if out and not self.laps.ending:
            await pilot.hover("hovering", self.replanning.look())
        await self.laps.fly()
        # A loop's line, and so its start, may have moved.
        if back := transits.way_out(self._home_m, self.laps.line, limits):
            await pilot.follow(lambda: transits.way_back(back, limits), "to the landing", short_m)

    async def _land(self) -> None:
        self._tell("Landing.")
        self._pilot.stopping = True  # a landing that has been asked for is not called off
        if not await self._pilot.hover("landing", self._autopilot.land()):
            raise Ended(endings.NO_PROGRESS, self._autopilot.refusal("to land"))
        self._vehicle.timeout_s = math.inf
        route_m = -float(self._line.ned_m[0, 2])
        self.left_armed = await handover.watch_landing(self._vehicle, self._frame, route_m)
        self._tell(f"{self.left_armed or 'Landed and disarmed'}.")

    async def _stop(self, ended: Ended) -> Ended:
        stopped = await self._stopper.stop(ended)
        await self.laps.abandon(ended)
        return stopped
