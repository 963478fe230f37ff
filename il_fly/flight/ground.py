"""Leaving the ground and coming back to it: the parts that the autopilot flies itself."""

import math

from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.frame import Frame
from il_fly.flight.gaps import BLIND_S
from il_fly.flight.link.vehicle import Vehicle
from il_fly.flight.supported import Autopilot

_TAKEOFF_S, _DISARM_S = 40.0, 15.0
_SLOWEST_LANDING_MPS, _TOUCHDOWN_S = 0.25, 60.0
_GROUND_M, _SINKING_M, _STANDING_S = 1.5, 0.5, 30.0
_UNSEEN_LANDING_S = 5.0  # nothing is steered by then, so only a lasting silence matters


async def take_off(vehicle: Vehicle, autopilot: Autopilot, frame: Frame, route_m: float) -> None:
    """Arm, and climb until setpoints can take over."""
    await autopilot.take_off(route_m)
    seen = vehicle.fix

    def climbed() -> bool:
        nonlocal seen
        _check_position(vehicle, BLIND_S)
        ned_m, v_mps = frame.to_mission(vehicle.fix)
        if autopilot.climbed(-ned_m[2], -v_mps[2], route_m):
            return True
        if vehicle.fix is not seen:
            seen = vehicle.fix
            autopilot.prime()
        return False

    if not await vehicle.wait_until(climbed, _TAKEOFF_S):
        raise Ended(endings.NO_PROGRESS, f"the take-off was not over in {_TAKEOFF_S:.0f} s")


async def watch_landing(vehicle: Vehicle, frame: Frame, route_m: float) -> str | None:
    """Wait until the vehicle is down, and say if it is left armed. Nothing is sent."""
    telemetry, seconds = vehicle.telemetry, _TOUCHDOWN_S + route_m / _SLOWEST_LANDING_MPS
    vehicle.watch.armed = False
    sinking_s, lowest_m = telemetry.t_s, math.inf

    def down() -> bool:
        nonlocal sinking_s, lowest_m
        if not telemetry.airborne:
            return True
        _check_position(vehicle, _UNSEEN_LANDING_S)
        if (height_m := -frame.to_mission(vehicle.fix)[0][2]) < lowest_m - _SINKING_M:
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
