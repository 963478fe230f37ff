"""What differs between PX4 and ArduCopter: streams, failsafes, take-off and hold."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

from il_fly import mavlink_codes
from il_fly.errors import VehicleError
from il_fly.flight.events import Check
from il_fly.flight.vehicle import Vehicle
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import Command, CopterMode, Px4Mode, Result

_STILL = (0.0, 0.0, 0.0)
_ARMING_S = 30.0
_PROMPT_S = 0.06  # a delay that the preview covers anyway
# Message ids and rates: position, battery, global position, health, landed state, GPS, attitude.
_STREAMS_HZ = {32: 20.0, 147: 10.0, 33: 2.0, 1: 2.0, 245: 2.0, 24: 2.0, 30: 10.0}


class Autopilot(ABC):
    """One autopilot's way of doing things."""

    name: ClassVar[str]
    steered: ClassVar[int]
    """The mode that follows our setpoints."""
    landing: ClassVar[int]
    holding: ClassVar[str]
    """The mode that it is left in when told to hold."""
    streams_hz: ClassVar[dict[int, float]]
    parameters: ClassVar[tuple[str, ...]]
    optional_parameters: ClassVar[tuple[str, ...]]
    capacity_parameter: ClassVar[str]

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._telemetry = vehicle, vehicle.telemetry

    @abstractmethod
    def failsafe_checks(self, values: dict[str, float], max_mps: float) -> list[Check]:
        """What happens if il-fly stops, and how the pilot takes over."""

    @abstractmethod
    async def take_off(self, height_m: float) -> None:
        """Arm, and start a climb to this height above the ground."""

    @abstractmethod
    async def hold(self, yaw_rad: float) -> bool:
        """Leave the vehicle stopping or stopped in its own care, and say whether that worked."""

    @abstractmethod
    def _mode_values(self, mode: int) -> tuple[int, int]: ...

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """The mission's gains, for this autopilot on a link with this round trip."""
        return replace(gains, delay_s=link_s if link_s > _PROMPT_S else 0.0)

    async def select(self, mode: int) -> bool:
        """Change mode. Until the change shows, the mode before is no takeover."""
        vehicle = self._vehicle
        vehicle.expect(self._telemetry.mode, then=mode)
        result = await vehicle.command(Command.SET_MODE, 1, *self._mode_values(mode))
        return result == Result.ACCEPTED and await vehicle.wait_until(
            lambda: self._telemetry.mode == mode, 3, patient=True
        )

    async def ask_why(self) -> None:
        """Have the autopilot say again what keeps it from arming."""
        await self._vehicle.command(Command.RUN_PREARM_CHECKS, tries=2)
        await self._vehicle.pause(2)

    async def ask_in_full(self) -> None:
        """Before refusing the flight: PX4 gives many of its reasons only as events."""
        if self._vehicle.px4:
            await self._vehicle.read_arming_problems()

    def reasons(self) -> str:
        """The autopilot's own complaints."""
        said = "; ".join(self._telemetry.complaints)
        return f"{self.name} says: {said}" if said else f"{self.name} gave no reason"

    def refusal(self, what: str) -> str:
        """A refusal, with the autopilot's own reasons."""
        return f"The vehicle refused {what}. {self.reasons()}"

    async def _arm(self, mode: int) -> None:
        """Arm in this mode, trying again while the autopilot's own checks settle."""
        vehicle, telemetry = self._vehicle, self._telemetry
        telemetry.complaints.clear()
        for _ in range(round(_ARMING_S / 2)):
            if telemetry.mode == mode or await self.select(mode):
                vehicle.expect(mode)
                result = await vehicle.command(Command.ARM, 1)
                if result == Result.ACCEPTED and await vehicle.wait_until(
                    lambda: telemetry.armed, 3, patient=True
                ):
                    return
            await self.ask_why()
        await self.ask_in_full()
        raise VehicleError(f"{self.refusal('to arm')}.")

    async def _climb(self, *values: float) -> None:
        vehicle = self._vehicle
        if (
            vehicle.interrupted()
            or await vehicle.command(Command.TAKEOFF, *values) != Result.ACCEPTED
        ):
            # A repeat of a take-off whose answer was lost is refused, since it has begun.
            if await vehicle.wait_until(lambda: self._telemetry.airborne, 3):
                return
            await self.disarm()
            raise VehicleError(f"{self.refusal('to take off')}.")

    async def disarm(self) -> None:
        """Disarm on the ground. Both autopilots refuse this in the air, as it is not forced."""
        self._vehicle.expect_anything()
        await self._vehicle.command(Command.ARM, 0)


class Px4(Autopilot):
    """PX4: arm, take off, stream setpoints, and only then ask for offboard."""

    name, holding, capacity_parameter = "PX4", "Hold", "BAT1_CAPACITY"
    steered, landing = Px4Mode.OFFBOARD, Px4Mode.LAND
    # The heartbeat is fixed at 1 Hz, so CURRENT_MODE is what shows a takeover quickly.
    streams_hz: ClassVar = _STREAMS_HZ | {230: 5.0, 436: 10.0}
    parameters = ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "COM_RC_OVERRIDE", "MPC_XY_VEL_MAX")
    optional_parameters = (capacity_parameter, "COM_LOW_BAT_ACT")
    _LOSS_ACTIONS = (
        "Position",
        "Altitude",
        "Stabilized",
        "Return",
        "Land",
        "Hold",
        "Terminate",
        "Disarm",
    )

    def failsafe_checks(self, values: dict[str, float], max_mps: float) -> list[Check]:
        """What happens if il-fly stops, and how the pilot takes over."""
        action = dict(enumerate(self._LOSS_ACTIONS)).get(int(values.get("COM_OBL_RC_ACT", -1)))
        wait_s = values.get("COM_OF_LOSS_T", 1.0)
        if action in ("Terminate", "Disarm"):
            loss = Check(
                "fail",
                "Failsafe",
                f"COM_OBL_RC_ACT is {action}, so the vehicle would fall if il-fly stopped. Set it "
                "to Hold (5).",
            )
        elif action is None:
            loss = Check(
                "warn",
                "Failsafe",
                "COM_OBL_RC_ACT could not be read. Make sure that it is not Terminate or Disarm.",
            )
        else:
            text = f"If il-fly stops, it flies on for {wait_s:g} s (up to {wait_s * max_mps:.0f} m)"
            manual = action in self._LOSS_ACTIONS[:3]
            risk = (
                ": the sticks take over as they stand, so it may sink. Hold "
                "(COM_OBL_RC_ACT 5) is safer"
            )
            loss = Check(
                "warn" if manual or wait_s > 1 else "ok",
                "Failsafe",
                f"{text}, then enters {action}{risk * manual}.",
            )
        by_stick = int(values.get("COM_RC_OVERRIDE", 0)) & 2
        how = (
            "Move the sticks or the mode switch."
            if by_stick
            else "Use the mode switch: the sticks alone are ignored (COM_RC_OVERRIDE)."
        )
        checks = [loss, Check("ok", "Taking over", how)]
        if values.get("COM_LOW_BAT_ACT") == 0:
            checks.append(Check("warn", "Low battery", "PX4 itself only warns (COM_LOW_BAT_ACT)."))
        return checks + _speed_check("MPC_XY_VEL_MAX", values.get("MPC_XY_VEL_MAX"), max_mps)

    async def take_off(self, height_m: float) -> None:
        """The height goes in the command, above sea level, so that no parameter is written."""
        await self._arm(Px4Mode.HOLD)
        self._vehicle.expect(Px4Mode.HOLD, Px4Mode.TAKEOFF, armed=True)
        here = self._telemetry.newest["GLOBAL_POSITION_INT"]
        place = (here["lat"] / 1e7, here["lon"] / 1e7, here["alt"] / 1e3 + height_m)
        await self._climb(0, 0, 0, heading_rad(here["hdg"]), *place)

    async def hold(self, yaw_rad: float) -> bool:
        """Hold is chosen outright: otherwise any later setpoint would bring offboard back."""
        if self._telemetry.mode == self.steered:
            self._vehicle.setpoint(_STILL, _STILL, yaw_rad)
        return await self.select(Px4Mode.HOLD)

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode >> 16 & 0xFF, mode >> 24


class ArduCopter(Autopilot):
    """ArduCopter: Guided, arm, take off, and no setpoint until the climb is over."""

    name, holding, capacity_parameter = "ArduPilot", "Guided", "BATT_CAPACITY"
    steered, landing = CopterMode.GUIDED, CopterMode.LAND
    streams_hz: ClassVar = _STREAMS_HZ | {193: 5.0, 0: 10.0}
    parameters = ("GUID_TIMEOUT", "FS_THR_ENABLE")
    optional_parameters = (capacity_parameter, "WPNAV_SPEED", "BATT_OPTIONS", "SIM_SPEEDUP")
    _RESTING_VOLTAGE = 64

    def failsafe_checks(self, values: dict[str, float], max_mps: float) -> list[Check]:
        """What happens if il-fly stops, and how the pilot takes over."""
        wait_s = values.get("GUID_TIMEOUT", 3.0)
        checks = [
            Check(
                "ok" if wait_s <= 1 else "warn",
                "Failsafe",
                f"If il-fly stops, the vehicle flies on for {wait_s:g} s (GUID_TIMEOUT; up to "
                f"{wait_s * max_mps:.0f} m), then hovers in Guided.",
            ),
            Check(
                "ok", "Taking over", "Use the mode switch, with the throttle stick at the middle."
            ),
        ]
        if values.get("FS_THR_ENABLE") == 0:
            checks.append(Check("warn", "Transmitter", "Losing it does nothing (FS_THR_ENABLE)."))
        if int(values.get("BATT_OPTIONS", 0)) & self._RESTING_VOLTAGE:
            checks.append(
                Check(
                    "warn",
                    "Voltage",
                    "It is sent without its sag (BATT_OPTIONS), which overstates power.",
                )
            )
        speed_cmps = values.get("WPNAV_SPEED")
        return checks + _speed_check("WPNAV_SPEED", speed_cmps and speed_cmps / 100, max_mps)

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """Guided limits jerk and holds a position target of its own. Full feedback on top of
        that swings ever wider after a tight turn."""
        delay_s = super().gains(gains, link_s).delay_s + 0.1
        return replace(gains, feedback_share=0.6, early_s=0.25, delay_s=delay_s)

    async def take_off(self, height_m: float) -> None:
        """The height is above home, which arming sets to where the vehicle stands."""
        await self._arm(self.steered)
        self._vehicle.expect(self.steered, armed=True)
        await self._climb(0, 0, 0, 0, 0, 0, height_m)

    async def hold(self, yaw_rad: float) -> bool:
        """Zero velocity in Guided. Loiter would take its climb rate from the throttle stick."""
        for _ in range(5):  # some may be lost
            self._vehicle.setpoint(_STILL, _STILL, yaw_rad)
            await self._vehicle.news()
        return self._telemetry.mode == self.steered

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode, 0


def autopilot_of(vehicle: Vehicle) -> Autopilot:
    """The autopilot that the heartbeat names."""
    number = vehicle.telemetry.newest["HEARTBEAT"]["autopilot"]
    if number not in mavlink_codes.AUTOPILOTS:
        raise VehicleError(f"The autopilot (MAV_AUTOPILOT {number}) is neither PX4 nor ArduPilot.")
    return Px4(vehicle) if vehicle.px4 else ArduCopter(vehicle)


def heading_rad(centidegrees: int) -> float:
    """GLOBAL_POSITION_INT's heading, or north if that is unknown."""
    return (
        math.remainder(math.radians(centidegrees / 100), math.tau) if centidegrees < 36000 else 0.0
    )


def _speed_check(parameter: str, limit_mps: float | None, max_mps: float) -> list[Check]:
    if limit_mps is None or limit_mps >= max_mps:
        return []
    text = (
        f"{parameter} is {limit_mps:g} m/s, so the vehicle may not reach the mission's "
        f"{max_mps:g} m/s."
    )
    return [Check("warn", "Speed", text)]
