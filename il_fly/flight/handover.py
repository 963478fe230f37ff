"""Where the autopilot has the vehicle: the take-off, the landing, and a flight that must stop."""

import contextlib
import math

from il_fly.flight import endings
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.camera import CameraSender
from il_fly.flight.endings import Ended
from il_fly.flight.frame import Frame
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.pilot import BLIND_S, Pilot

# Each wait is several times what either autopilot takes with its default parameters.
_TAKEOFF_S, _DISARM_S, _BRAKE_S = 40.0, 15.0, 30.0
_SLOWEST_LANDING_MPS, _TOUCHDOWN_S = 0.25, 60.0
# A vehicle this low that has not sunk so far in this time is standing on the ground.
_GROUND_M, _SINKING_M, _STANDING_S = 1.5, 0.5, 30.0
_UNSEEN_LANDING_S = 5.0  # nothing is steered by then, so only a lasting silence matters
_SILENT = "il-fly sends nothing more."
_FAILSAFE = "Setpoints have stopped for good, so the autopilot's failsafe acts: take over now."


async def take_off(vehicle: Vehicle, autopilot: Autopilot, frame: Frame, route_m: float) -> None:
    """Arm, and climb until setpoints can take over. `route_m` is in the mission's frame."""
    route_m -= frame.ground_m
    await autopilot.take_off(frame, route_m)
    seen = vehicle.fix

    def climbed() -> bool:
        nonlocal seen
        _check_position(vehicle, BLIND_S)
        if autopilot.climbed(frame.above_ground_m(vehicle.fix), -vehicle.fix.v_mps[2], route_m):
            return True
        if vehicle.fix is not seen:
            seen = vehicle.fix
            autopilot.prime(frame)
        return False

    if not await vehicle.wait_until(climbed, _TAKEOFF_S):
        raise Ended(endings.NO_PROGRESS, f"the take-off was not over in {_TAKEOFF_S:.0f} s")


async def watch_landing(vehicle: Vehicle, frame: Frame, route_m: float) -> str | None:
    """Wait until the vehicle is down, and say if it is left armed. Nothing is sent."""
    telemetry = vehicle.telemetry
    seconds = _TOUCHDOWN_S + (route_m - frame.ground_m) / _SLOWEST_LANDING_MPS
    vehicle.watch.armed = False
    sinking_s, lowest_m = telemetry.t_s, math.inf

    def down() -> bool:
        nonlocal sinking_s, lowest_m
        if not telemetry.airborne:
            return True
        _check_position(vehicle, _UNSEEN_LANDING_S)
        if (height_m := frame.above_ground_m(vehicle.fix)) < lowest_m - _SINKING_M:
            sinking_s, lowest_m = telemetry.t_s, height_m
        return height_m < _GROUND_M and telemetry.t_s - sinking_s > _STANDING_S

    if not await vehicle.wait_until(down, seconds):
        raise Ended(endings.NO_PROGRESS, f"the vehicle had not landed after {seconds:.0f} s")
    vehicle.watch.stop()
    if telemetry.airborne:
        return (
            "It seems to stand on the ground, STILL ARMED. The autopilot has not noticed, as "
            "happens in wind: take over, lower the throttle and disarm"
        )
    disarmed = await vehicle.wait_until(lambda: not telemetry.armed, _DISARM_S, patient=True)
    return None if disarmed else "Landed, but STILL ARMED"


def _check_position(vehicle: Vehicle, longest_gap_s: float) -> None:
    if vehicle.silenced:
        raise vehicle.silenced
    if fault := vehicle.telemetry.position_fault:
        raise Ended(endings.POSITION_LOST, fault)
    if (age_s := vehicle.position_age_s) > longest_gap_s:
        raise Ended(endings.POSITION_LOST, f"no position came for {age_s:.1f} s")


class Stopper:
    """Leaves the vehicle as safe as the cause allows. Made before take-off, and used once."""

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

        # An estimate that only lacks its source is good for some seconds more.
        lost = ended.outcome == endings.POSITION_LOST
        telemetry.braking = True
        coasting = lost and telemetry.glitching and not telemetry.position_fault
        braked = (coasting or ended.outcome in endings.BRAKING) and await self._brake()
        # In a room, a hold by a wrong position would fly into a wall or the ceiling.
        if not autopilot.can_hold() or (autopilot.local and (lost or telemetry.position_fault)):
            if await autopilot.while_still(autopilot.land(), pilot.yaw_rad):
                return f"{'It braked, and' if braked else 'It'} is landing where it is."
            return f"{autopilot.name} did not confirm a landing. {_FAILSAFE}"
        held = await autopilot.hold(pilot.yaw_rad)
        if vehicle.silenced:
            raise vehicle.silenced
        if not held:
            return f"{autopilot.name} did not confirm a hold. {_FAILSAFE}"
        how = "It braked and" if braked else "It"
        if lost:
            return (
                f"{how} was left in {autopilot.holding} mode, but may drift or land: take over now."
            )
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
