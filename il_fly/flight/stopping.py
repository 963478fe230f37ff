"""Leaves the vehicle as safe as the cause allows, when a flight cannot go on."""

import contextlib

from il_fly.flight import endings
from il_fly.flight.camera import CameraSender
from il_fly.flight.endings import Ended
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.pilot import Pilot
from il_fly.flight.supported import Autopilot

_BRAKE_S = 30.0
_SILENT = "il-fly sends nothing more."
_FAILSAFE = "Setpoints have stopped for good, so the autopilot's failsafe acts: take over now."


class Stopper:
    """Made before take-off, and used at most once."""

    def __init__(
        self, vehicle: Vehicle, autopilot: Autopilot, pilot: Pilot, camera: CameraSender
    ) -> None:
        self._vehicle, self._autopilot, self._pilot = vehicle, autopilot, pilot
        self._camera = camera
        self._found_hovering = vehicle.telemetry.airborne

    async def stop(self, ended: Ended) -> Ended:
        """Stop, send nothing more, and add to the ending how things stand."""
        try:
            state = await self._make_safe(ended)
        except Ended as later:
            state = f"Then {later.detail}. {self._after_silence(later)}"
        except Exception as error:
            state = f"Then il-fly failed: {error!r}. {self._after_silence(ended)}"
        if self._camera.running and ended.outcome not in endings.SILENT:
            with contextlib.suppress(Ended):
                await self._camera.confirm_stop()
        if self._camera.running:
            state += " The camera may still be running."
        self._vehicle.silence(ended)
        return Ended(ended.outcome, f"{ended.detail}. {state.rstrip('.')}")

    def _after_silence(self, ended: Ended) -> str:
        steering = self._pilot.in_control and ended.outcome != endings.TAKEN_OVER
        return _FAILSAFE if steering else _SILENT

    async def _make_safe(self, ended: Ended) -> str:
        vehicle, pilot, autopilot = self._vehicle, self._pilot, self._autopilot
        telemetry = vehicle.telemetry
        if ended.outcome in endings.SILENT:
            return self._after_silence(ended)
        if telemetry.armed and telemetry.mode == autopilot.landing:
            return "The autopilot goes on with its landing."
        if self._found_hovering and not pilot.in_control and telemetry.mode != autopilot.steered:
            return f"The vehicle is still in {vehicle.watch.mode_name}."
        if not telemetry.airborne and pilot.follower is None:
            if not telemetry.armed:
                await vehicle.report("HEARTBEAT")  # arming may not have shown yet
            if not telemetry.armed:
                return "The vehicle is not armed."
            if await autopilot.disarm():
                return "The vehicle was disarmed on the ground."

        braked = ended.outcome in endings.BRAKING and await self._brake()
        held = await autopilot.hold(pilot.yaw_rad)
        if vehicle.silenced:
            raise vehicle.silenced
        if not held:
            return f"{autopilot.name} did not confirm a hold. {_FAILSAFE}"
        if ended.outcome == endings.POSITION_LOST:
            return f"It was left in {autopilot.holding} mode, but may drift or land: take over now."
        how = "It braked and" if braked else "It"
        return f"{how} is holding in {autopilot.holding} mode: take over and land it."

    async def _brake(self) -> bool:
        """Whether guidance could bring the vehicle to rest on the line."""
        pilot = self._pilot
        if not (pilot.in_control and pilot.follower):
            return False
        pilot.stopping, until_s = True, self._vehicle.telemetry.t_s + _BRAKE_S
        pilot.follower.brake()
        self._camera.stop()
        try:
            await pilot.fly(
                pilot.follower,
                "braking",
                lambda step: step.command.done or step.state.t_s > until_s,
            )
        except Ended as later:
            if later.outcome in endings.SILENT:
                raise
            return False
        return True
