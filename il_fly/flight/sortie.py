"""One flight, from take-off to landing or to a safe stop."""

import math

from il_fly.arrays import Vector
from il_fly.errors import VehicleError
from il_fly.flight import endings, handover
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
from il_fly.guidance.profile import Profile
from il_fly.planning.steered import FIRST_HOVER_S
from il_fly.route.line import Line
from il_fly.route.tube import Tube

_PRIME_S = 0.5  # of setpoints, which PX4 wants to have seen before it follows them
_SLOW_MPS = 1.0  # from which a climb's own guidance can go on
_CLIMBING_ON_M = 10.0  # further than any take-off coasts
_DRIFT_M = 6.0  # how far a take-off is blown in the most wind that a vehicle can hold against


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
        self._orders, self._line = orders, orders.first.profile.line
        self._tell = tell = announcer.tell
        self._home_m = frame.to_mission(vehicle.fix)[0]
        self._found_hovering = vehicle.telemetry.airborne

        self._pilot = pilot = Pilot(vehicle, frame, meter, announcer, orders)
        camera = CameraSender(vehicle, autopilot, orders.mission, frame.takeoff_amsl_m, tell)
        pilot.observers.append(camera.follow_up)
        self.replanning = Replanning(orders, pilot, meter, tell)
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
        # The wind blows a take-off aside until the autopilot has learned to tilt against it. That
        # is no failure of guidance, which brings it back, and a hold would leave it in the air.
        self._pilot.allowance_m = _DRIFT_M * self._line.tube.scale
        here_m = (await self._take_control()).state.ned_m
        blown_m = math.dist(here_m[:2], self._home_m[:2])
        self._pilot.allowance_m = min(blown_m, self._pilot.allowance_m)
        over_home_m = (*self._home_m[:2], here_m[2])
        await self.laps.approach(lambda: self._orders.climb(over_home_m), "climbing", False)
        self._pilot.allowance_m = 0.0

    def _above_home(self) -> Profile:
        """A vertical line to come to rest on, for a vehicle that may still be climbing."""
        down_m, limits = (
            self._frame.to_mission(self._vehicle.fix)[0][2],
            self._orders.mission.limits,
        )
        ends_m: list[Vector] = [(*self._home_m[:2], down_m + by) for by in (1, -_CLIMBING_ON_M)]
        line = Line.inside(Tube.through(ends_m, float(self._line.radius_m[0])))
        return Profile.steady(line, limits.start_mps, limits)

    async def _take_control(self) -> Step:
        vehicle, pilot, autopilot = self._vehicle, self._pilot, self._autopilot
        doing, still = "taking control", pilot.follower_of(self._above_home())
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
        await pilot.hover(doing, pilot.wait(FIRST_HOVER_S))
        if self._meter.loaded:
            await pilot.hover(doing, self.replanning.look())
        else:
            why = "no current shows in the hover, so there is nothing to learn from"
            self.laps.end_early(Ended(endings.NO_CURRENT, why))
        return self.laps.may_start(self.replanning.ways.homing.out)

    async def _fly_route(self) -> None:
        replanning, short_m = self.replanning, 0.0
        if out := replanning.ways.out:
            short_m = await self.laps.approach(lambda: out, "to the start", True)
        if out and not self.laps.ending:
            await self._pilot.hover("hovering", replanning.look())
        await self.laps.fly()
        if back := replanning.ways.back:
            await self._pilot.follow(lambda: back, "to the landing", short_m)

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
