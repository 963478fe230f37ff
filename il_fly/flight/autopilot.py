"""What the autopilots share, and what each must supply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import ClassVar

from il_fly.errors import VehicleError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.events import Check
from il_fly.flight.link.commands import Request, placed, plain
from il_fly.flight.link.parameters import Parameters, read_parameters
from il_fly.flight.link.vehicle import Vehicle
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import Command, LandedState, MessageId
from il_fly.mission.camera_commands import CameraCommand

STILL = (0.0, 0.0, 0.0)
STREAMS_HZ: dict[int, float] = {
    MessageId.LOCAL_POSITION_NED: 20.0,
    MessageId.BATTERY_STATUS: 10.0,
    MessageId.GLOBAL_POSITION_INT: 2.0,
    MessageId.SYS_STATUS: 2.0,
    MessageId.EXTENDED_SYS_STATE: 2.0,
    MessageId.GPS_RAW_INT: 2.0,
    MessageId.ATTITUDE: 10.0,
}
ARMING_S = 30.0
ABOVE_SEA = 0
"""MAV_FRAME_GLOBAL."""
_ABOVE_SEA_FRAMES = (ABOVE_SEA, 5)
_LOOK_AT = (Command.LOOK_AT, 80, 201)  # and its two older forms
_COMPLAINING_S = 2.0
_SHOWS_S = 3.0
_PROMPT_S = 0.06  # a delay that the preview covers anyway
_FAILSAFE_STATES = (5, 6, 8)  # MAV_STATE: critical, emergency, terminating
_BUSY_STATES: dict[int, str] = {
    LandedState.TAKING_OFF: "taking off",
    LandedState.LANDING: "landing",
}


class Autopilot(ABC):
    """One autopilot's way of doing things."""

    name: ClassVar[str]
    number: ClassVar[int]
    """MAV_AUTOPILOT."""
    modes: ClassVar[type[IntEnum]]
    steered: ClassVar[int]
    """The mode that follows our setpoints."""
    landing: ClassVar[int]
    resting: ClassVar[tuple[int, ...]]
    """The modes that hold a position, from which alone control is taken."""
    holding: ClassVar[str]
    """The mode that it is left in when told to hold."""
    round_earth: ClassVar[bool]
    """Whether its local frame is laid on a sphere."""
    streams_hz: ClassVar[dict[int, float]]
    parameter_names: ClassVar[tuple[str, ...]]
    timeout_parameter: ClassVar[str]
    """How long it follows its last setpoint. Every version has this one."""
    default_timeout_s: ClassVar[float]

    def __init__(self, vehicle: Vehicle) -> None:
        self.parameters: Parameters = {}
        self._vehicle, self._telemetry = vehicle, vehicle.telemetry
        vehicle.streams_hz = self.streams_hz
        vehicle.watch.names = {
            mode.value: mode.name.replace("_", " ").title().replace("Rtl", "RTL")
            for mode in self.modes
        }

    @abstractmethod
    def is_simulator(self, uid: int) -> bool:
        """Whether this is the autopilot's own simulator."""

    @abstractmethod
    def capacity_mah(self, pack: int) -> float | None:
        """What the autopilot has been told that a pack holds."""

    @abstractmethod
    def failsafe_checks(self, max_mps: float) -> list[Check]:
        """What its failsafes do, and how the pilot takes over."""

    @abstractmethod
    async def take_off(self, route_m: float) -> None:
        """Arm, and start to climb towards a route at this height."""

    @abstractmethod
    def climbed(self, height_m: float, up_mps: float, route_m: float) -> bool:
        """Whether the take-off has got far enough for setpoints."""

    @abstractmethod
    async def hold(self, yaw_rad: float) -> bool:
        """Leave the vehicle stopping or stopped in its own care, and say whether that worked."""

    @abstractmethod
    def max_tilt_deg(self) -> float | None:
        """The most that it tilts the vehicle, if that is known."""

    @abstractmethod
    def _mode_values(self, mode: int) -> tuple[int, int]: ...

    @property
    def timeout_s(self) -> float:
        """How long it follows its last setpoint."""
        return self.parameters.get(self.timeout_parameter, self.default_timeout_s)

    def prime(self) -> None:
        """With each position of the take-off, get ready to take control."""
        return

    def camera_requests(self, cue: CameraCommand, takeoff_amsl_m: float) -> list[Request]:
        """The commands that do in flight what a camera or gimbal item does in a mission."""
        # Only this command gives "unset" a meaning that zero does not have.
        unset = None if cue.command == Command.GIMBAL_PITCH_YAW else 0.0
        values = [value if math.isfinite(value) else unset for value in cue.params[:4]]
        x, y, z = (value if math.isfinite(value) else 0.0 for value in cue.params[4:])
        if cue.command not in _LOOK_AT:
            return [plain(cue.command, *values, x, y, z)]
        amsl_m = z if cue.frame in _ABOVE_SEA_FRAMES else z + takeoff_amsl_m
        place = (round(x * 1e7), round(y * 1e7), amsl_m)
        if not (x or y):
            return [plain(Command.LOOK_AHEAD)]
        return [placed(Command.LOOK_AT, (0, 0, 0, 0), ABOVE_SEA, place)]

    def sum_packs(self) -> set[int]:
        """The ids of battery monitors that only add up others."""
        return set()

    def overstated_percent(self, percent: float, voltage_v: float) -> float:
        """How much of the charge that it reports is not there."""
        return 0.0

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """The mission's gains, for this autopilot on a link with this round trip."""
        lean_deg = self.max_tilt_deg()
        return replace(
            gains,
            delay_s=link_s if link_s > _PROMPT_S else 0.0,
            max_tilt_rad=math.radians(lean_deg) if lean_deg else None,
        )

    async def read_parameters(self) -> None:
        """Fill `parameters`."""
        names = [self.timeout_parameter, *self.parameter_names, *self._pack_parameters()]
        self.parameters = await read_parameters(self._vehicle, names, self.timeout_parameter)

    def busy(self) -> str | None:
        """What an armed vehicle is doing that we must not interrupt, if anything."""
        telemetry, mode = self._telemetry, self._vehicle.watch.mode_name
        if not telemetry.armed:
            return None
        if telemetry.newest["HEARTBEAT"]["system_status"] in _FAILSAFE_STATES:
            return f"in a failsafe ({mode})"
        if telemetry.mode not in self.resting:
            return f"in {mode}"
        return _BUSY_STATES.get(telemetry.landed_state)

    async def select(self, mode: int) -> bool:
        """Change mode, and say whether that worked."""
        return await self._enter(mode, plain(Command.SET_MODE, 1, *self._mode_values(mode)))

    async def land(self) -> bool:
        """Start a landing where the vehicle is, and say whether that worked."""
        return await self._enter(self.landing, plain(Command.LAND))

    async def disarm(self) -> bool:
        """Disarm on the ground. It is not forced, so the autopilot refuses it in the air."""
        vehicle, telemetry = self._vehicle, self._telemetry
        vehicle.watch.armed = False
        return await vehicle.order(plain(Command.ARM, 0), lambda: not telemetry.armed)

    async def ask_why(self) -> None:
        """Have the autopilot say again what keeps it from arming."""
        self._telemetry.events.clear()
        await self._vehicle.ask(plain(Command.RUN_PREARM_CHECKS), tries=2)
        await self._vehicle.pause(_COMPLAINING_S)

    async def ask_in_full(self) -> None:
        """Before refusing the flight, add the reasons that take time to fetch."""
        return

    def reasons(self) -> str:
        """The autopilot's own complaints."""
        if said := "; ".join(self._telemetry.complaints):
            return f"{self.name} says: {said}"
        return f"{self.name} gave no reason here, but a ground station may show one"

    def refusal(self, what: str) -> str:
        """A refusal, with the autopilot's own reasons."""
        return f"The vehicle refused {what}. {self.reasons()}"

    def _pack_ids(self) -> list[int]:
        return sorted({number for _, number in self._telemetry.packs.newest})

    @abstractmethod
    def _pack_parameters(self) -> list[str]:
        """The parameters of the packs that have been heard."""

    async def _head_for(
        self, mode: int, request: Request, check: Callable[[], None] | None = None
    ) -> bool:
        """Send the command that leads to a mode, and say whether it was accepted."""
        vehicle, telemetry = self._vehicle, self._telemetry
        vehicle.watch.expect(mode)
        if not await vehicle.order(request, lambda: telemetry.mode == mode, check):
            return False
        vehicle.watch.accepted()
        return True

    async def _enter(self, mode: int, request: Request) -> bool:
        """The same, waiting until the mode shows."""
        return await self._head_for(mode, request) and await self._vehicle.wait_until(
            lambda: self._telemetry.mode == mode, _SHOWS_S, patient=True
        )

    async def _arm(self, mode: int) -> None:
        """Arm in this mode, trying again while the autopilot's own checks settle."""
        vehicle, telemetry = self._vehicle, self._telemetry
        telemetry.complaints.clear()
        vehicle.watch.expect(mode)
        for _ in range(round(ARMING_S / _COMPLAINING_S)):
            if telemetry.mode == mode or await self.select(mode):
                accepted = await vehicle.order(
                    plain(Command.ARM, 1), lambda: telemetry.armed, self._check_cleared
                )
                await vehicle.wait_until(lambda: telemetry.armed, _SHOWS_S * accepted, patient=True)
                if telemetry.armed:
                    vehicle.watch.armed = True
                    return
            await self.ask_why()
        await self.ask_in_full()
        raise VehicleError(f"{self.refusal('to arm')}.")

    def _check_cleared(self) -> None:
        """Before each step towards the air."""
        if self._vehicle.interrupted():
            raise endings.told_to_stop()
        if fault := self._telemetry.position_fault:
            raise Ended(endings.POSITION_LOST, fault)

    async def _give_up_take_off(self) -> None:
        """After a take-off that was not accepted, unless it has begun all the same."""
        if not await self._vehicle.wait_until(lambda: self._telemetry.airborne, _SHOWS_S):
            if await self.disarm():
                raise VehicleError(f"{self.refusal('to take off')}. It was disarmed.")
            unknown = "neither the take-off nor disarming was confirmed, so it MAY BE FLYING"
            raise Ended(endings.NO_PROGRESS, unknown)


def heading_rad(centidegrees: int) -> float:
    """GLOBAL_POSITION_INT's heading, or north if that is unknown."""
    return (
        math.remainder(math.radians(centidegrees / 100), math.tau) if centidegrees < 36000 else 0.0
    )
