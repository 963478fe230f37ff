"""PX4: arm, take off, stream setpoints, and only then ask for offboard."""

import asyncio
from typing import ClassVar

from il_fly.flight import px4_events
from il_fly.flight.autopilot import ABOVE_SEA, STILL, STREAMS_HZ, Autopilot, heading_rad
from il_fly.flight.clock import now_s
from il_fly.flight.events import Check
from il_fly.flight.link.commands import Request, placed, plain
from il_fly.flight.link.download import download
from il_fly.mavlink_codes import PX4_SITL_UID, Command, MessageId, Px4Mode
from il_fly.mission.camera_commands import CameraCommand
from il_fly.waypoints.commands import DIGICAM_CONTROL, START_PHOTOS

# A take-off ends in Hold, which could not be told from the pilot choosing Hold. So control is taken
# early in the climb, and the take-off aims high enough to be still under way by then.
_HANDOVER_M, _LEAST_AIM_M, _MOST_AIM_M = 0.5, 4.0, 8.0
_SLOW_AIM_M = 7.0  # with the mode only in the heartbeat, one of which may be lost
_CAMERA, _CAMERA_COMMANDS = 100, (530, 531, 532, 534, 2000, 2001, 2500, 2501)
_SENDER, _UNCHANGED = -2, -1  # who controls a gimbal
_STILL_EVERY_S, _QUIET_S = 0.05, 0.3
_MANUAL_ACTIONS = {0: "Position", 1: "Altitude", 2: "Stabilized"}
_FALLING_ACTIONS = {6: "Terminate", 7: "Disarm"}
_LOSS_ACTIONS = _MANUAL_ACTIONS | {3: "Return", 4: "Land", 5: "Hold"} | _FALLING_ACTIONS
_OLD_FALLING_ACTIONS = {3: "Terminate", 4: "Lockdown"}  # COM_OBL_ACT, used without a transmitter
_STICKS_IN_OFFBOARD = 2


class Px4(Autopilot):
    """PX4."""

    name, number, modes, holding, round_earth = "PX4", 12, Px4Mode, "Hold", True
    steered, landing, resting = Px4Mode.OFFBOARD, Px4Mode.LAND, (Px4Mode.HOLD, Px4Mode.POSITION)
    timeout_parameter, default_timeout_s = "COM_OF_LOSS_T", 1.0
    # The heartbeat is fixed at 1 Hz, so CURRENT_MODE is what shows a takeover quickly.
    streams_hz: ClassVar = STREAMS_HZ | {
        MessageId.ESTIMATOR_STATUS: 5.0,
        MessageId.CURRENT_MODE: 10.0,
    }
    parameter_names = (
        *("COM_OBL_RC_ACT", "COM_OBL_ACT", "COM_RC_OVERRIDE", "COM_LOW_BAT_ACT"),
        *("MPC_XY_VEL_MAX", "MPC_TILTMAX_AIR", "BAT_CAPACITY"),
    )

    def is_simulator(self, uid: int) -> bool:
        """Its simulator has one fixed serial number."""
        return uid == PX4_SITL_UID

    def capacity_mah(self, pack: int) -> float | None:
        """Before there were several packs, the name had no number."""
        values = self.parameters
        return values.get(f"BAT{pack + 1}_CAPACITY", values.get("BAT_CAPACITY"))

    def _pack_parameters(self) -> list[str]:
        return [f"BAT{pack + 1}_CAPACITY" for pack in self._pack_ids()]

    def failsafe_checks(self, max_mps: float) -> list[Check]:
        """What its failsafes do, and how the pilot takes over."""
        checks = [self._loss_check(), self._takeover_check()]
        if self.parameters.get("COM_LOW_BAT_ACT") == 0:
            checks.append(Check("warn", "Low battery", "PX4 itself only warns (COM_LOW_BAT_ACT)."))
        if (most_mps := self.parameters.get("MPC_XY_VEL_MAX", max_mps)) < max_mps:
            text = (
                f"MPC_XY_VEL_MAX is {most_mps:g} m/s, so the vehicle cannot reach the mission's "
                f"{max_mps:g} m/s."
            )
            checks.append(Check("warn", "Speed", text))
        return checks

    def _loss_check(self) -> Check:
        for name, falling, hold in (
            ("COM_OBL_RC_ACT", _FALLING_ACTIONS, 5),
            ("COM_OBL_ACT", _OLD_FALLING_ACTIONS, 1),
        ):
            if action := falling.get(int(self.parameters.get(name, -1))):
                text = f"{name} is {action}, so the vehicle would fall if il-fly stopped."
                return Check("fail", "Failsafe", f"{text} Set it to Hold ({hold}).")

        number = int(self.parameters.get("COM_OBL_RC_ACT", -1))
        if number not in _LOSS_ACTIONS:
            text = "COM_OBL_RC_ACT could not be read. Make sure that it is not Terminate or Disarm."
            return Check("warn", "Failsafe", text)
        text = f"If il-fly stops, the vehicle enters {_LOSS_ACTIONS[number]}"
        if number in _MANUAL_ACTIONS:
            risk = "the sticks take over as they stand, so it may drift far or sink"
            return Check("warn", "Failsafe", f"{text}: {risk}. Hold (COM_OBL_RC_ACT 5) is safer.")
        return Check("ok", "Failsafe", f"{text}.")

    def _takeover_check(self) -> Check:
        if "COM_RC_OVERRIDE" not in self.parameters:
            how = "Use the mode switch. Whether the sticks work too could not be read."
        elif int(self.parameters["COM_RC_OVERRIDE"]) & _STICKS_IN_OFFBOARD:
            how = "Move the sticks or the mode switch."
        else:
            how = "Use the mode switch: the sticks alone are ignored (COM_RC_OVERRIDE)."
        if "CURRENT_MODE" not in self._telemetry.newest:
            return Check("warn", "Taking over", f"{how} il-fly may notice a second late.")
        return Check("ok", "Taking over", how)

    def busy(self) -> str | None:
        """A failsafe leaves the intended mode as it was."""
        report = self._telemetry.newest.get("CURRENT_MODE", {})
        if self._telemetry.armed and report.get("intended_custom_mode", 0) not in (
            0,
            report.get("custom_mode"),
        ):
            return f"in a failsafe ({self._vehicle.watch.mode_name})"
        return super().busy()

    def camera_requests(self, cue: CameraCommand, takeoff_amsl_m: float) -> list[Request]:
        """In a mission PX4 itself passes these on to the camera, and takes charge of the gimbal."""
        requests = super().camera_requests(cue, takeoff_amsl_m)
        if cue.command == START_PHOTOS and cue.params[2] == 1:
            return [plain(DIGICAM_CONTROL, 0, 0, 0, 0, 1)]
        if cue.command in _CAMERA_COMMANDS:
            camera = int(cue.params[0]) if 6 < cue.params[0] < 256 else _CAMERA
            return [request._replace(component=camera) for request in requests]
        ours = plain(Command.GIMBAL_CONFIGURE, _SENDER, _SENDER, _UNCHANGED, _UNCHANGED)
        if cue.command == Command.GIMBAL_CONFIGURE:  # the plan names the autopilot
            return [ours]
        return [ours, *requests] if cue.command == Command.GIMBAL_PITCH_YAW else requests

    async def ask_in_full(self) -> None:
        """Put its events into words."""
        if events := list(self._telemetry.events):
            words = await download(self._vehicle, px4_events.WORDS_FILE)
            for sentence in px4_events.in_words(events, words):
                self._telemetry.complain(sentence)

    async def take_off(self, route_m: float) -> None:
        """The height goes in the command, above sea level, so that no parameter is written."""
        await self._arm(Px4Mode.HOLD)
        here = self._telemetry.newest["GLOBAL_POSITION_INT"]
        least_m = _LEAST_AIM_M if "CURRENT_MODE" in self._telemetry.newest else _SLOW_AIM_M
        aim_m = here["alt"] / 1e3 + min(max(route_m, least_m), _MOST_AIM_M)
        values = (0, 0, 0, heading_rad(here["hdg"]))
        request = placed(Command.TAKEOFF, values, ABOVE_SEA, (here["lat"], here["lon"], aim_m))
        if not await self._head_for(Px4Mode.TAKEOFF, request, self._check_cleared):
            await self._give_up_take_off()

    def prime(self) -> None:
        """Offboard is refused unless setpoints already flow. Until then they are ignored."""
        heading = self._telemetry.newest["GLOBAL_POSITION_INT"]["hdg"]
        self._vehicle.setpoint(STILL, STILL, heading_rad(heading))

    def climbed(self, height_m: float, up_mps: float, route_m: float) -> bool:
        """As soon as it is clearly rising."""
        rising = self._telemetry.mode == Px4Mode.TAKEOFF and self._telemetry.airborne
        return rising and height_m > _HANDOVER_M

    async def hold(self, yaw_rad: float) -> bool:
        """Hold is chosen outright: otherwise any later setpoint would bring offboard back."""
        vehicle = self._vehicle
        choosing = asyncio.ensure_future(self.select(Px4Mode.HOLD))
        choosing.add_done_callback(lambda done: done.cancelled() or done.exception())
        heard = True
        try:
            while not choosing.done():
                # With nothing heard, a takeover would go unseen.
                if heard and self._telemetry.mode == self.steered:
                    vehicle.setpoint(STILL, STILL, yaw_rad)
                await asyncio.wait([choosing], timeout=_STILL_EVERY_S)
                heard = now_s() - vehicle.heard_s < _QUIET_S
            return choosing.result()
        finally:
            choosing.cancel()

    def max_tilt_deg(self) -> float | None:
        return self.parameters.get("MPC_TILTMAX_AIR")

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode >> 16 & 0xFF, mode >> 24
