"""What the autopilots share, and what each must supply."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar, TypeVar

from il_fly.autopilots import Firmware, Reaction
from il_fly.errors import VehicleError
from il_fly.flight import endings
from il_fly.flight.clock import now_s
from il_fly.flight.endings import Ended
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.connection import Request, placed, plain
from il_fly.flight.link.transfers import read_parameters
from il_fly.flight.link.vehicle import Vehicle
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import Command, LandedState, MessageId, Sensor
from il_fly.mission.model import Mission
from il_fly.mission.plan import CameraCommand
from il_fly.planning.autopilots import rules_of
from il_fly.planning.autopilots.rules import Rules

T = TypeVar("T")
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
LOCAL_STREAMS_HZ: dict[int, float] = {MessageId.SCALED_PRESSURE: 5, MessageId.GPS_GLOBAL_ORIGIN: 1}
ARMING_S = 30.0
"""An autopilot's own checks may still be settling when its position is first good."""
ABOVE_SEA = 0
"""MAV_FRAME_GLOBAL."""
ABOVE_SEA_FRAMES = (ABOVE_SEA, 5)
_LOOK_AT = (Command.LOOK_AT, 80, 201)  # and its two older forms
_COMPLAINING_S = 2.0  # for its reasons to arrive
_SHOWS_S = 3.0  # three heartbeats
_PROMPT_S = 0.06  # a delay that the preview covers anyway
_STILL_EVERY_S, _QUIET_S = 0.05, 0.3  # the rate of positions, and three missed on a slow link
_FAILSAFE_STATES = (5, 6, 8)  # MAV_STATE: critical, emergency, terminating
_BUSY_STATES: dict[int, str] = {
    LandedState.TAKING_OFF: "taking off",
    LandedState.LANDING: "landing",
}
_NOBODY = "so NOBODY CAN TAKE OVER with the sticks. Only a ground station or Ctrl-C can stop it."


@dataclass(frozen=True)
class FenceSettings:
    """What the parameters say of the vehicle's fence. Heights and reach are from home."""

    on: bool
    """Whether the autopilot minds the polygons and circles that it stores."""
    height_m: float = math.inf
    reach_m: float = math.inf
    floor_m: float = -math.inf
    margin_m: float = 0.0
    """How far short of it the autopilot stops the vehicle, whatever the setpoints."""
    any_inclusion: bool = False
    unread: tuple[str, ...] = ()


class Autopilot(ABC):
    """One autopilot's way of doing things."""

    firmware: ClassVar[Firmware]
    name: ClassVar[str]
    """As logs name it."""
    modes: ClassVar[type[IntEnum]]
    steered: ClassVar[int]
    """The mode that follows our setpoints."""
    landing: ClassVar[int]
    resting: ClassVar[tuple[int, ...]]
    """The modes that hold a position, from which alone control is taken."""
    holding: ClassVar[str]
    """The mode that it is left in when told to hold."""
    streams_hz: ClassVar[dict[int, float]]
    local_streams_hz: ClassVar[dict[int, float]]
    parameter_names: ClassVar[tuple[str, ...]]
    """Those that it reads beside `firmware`'s."""

    def __init__(self, vehicle: Vehicle, mission: Mission) -> None:
        self.parameters: dict[str, float] = {}
        """Only those that were read."""
        self._vehicle, self._telemetry, self._mission = vehicle, vehicle.telemetry, mission
        self.local = vehicle.telemetry.local = mission.path.frame == "local"
        self.ceiling_m = mission.path.ceiling_m or math.inf
        vehicle.streams_hz = self.streams_hz | (self.local_streams_hz if self.local else {})
        if self.local:
            vehicle.telemetry.positions.narrow(float(mission.drawn_shape.radius_m.min()))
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
    def failsafe_checks(self) -> Iterator[Check]:
        """What its failsafes do, and how the pilot takes over."""

    @abstractmethod
    def fence(self) -> FenceSettings:
        """The limits that its parameters set."""

    @abstractmethod
    async def take_off(self, frame: Frame, route_m: float) -> None:
        """Arm, and start to climb towards a route this high above the ground."""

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
        return self.firmware.value("timeout_s", self.parameters)

    def read(self, quantity: str) -> float | None:
        """The vehicle's own value of a quantity, if it gave one."""
        return self.firmware.read(quantity, self.parameters)

    def return_height_m(self) -> float | None:
        """What its own return first climbs to, if that was read."""
        return self.read("return_height_m")

    def rules(self) -> Rules:
        """How it flies by itself, with this vehicle's parameters."""
        rules, height_m = rules_of(self.firmware.key, self.parameters), self.return_height_m()
        return rules if height_m is None else replace(rules, return_height_m=height_m)

    def can_hold(self) -> bool:
        """Whether `hold` works for this mission, and keeps under its ceiling."""
        return True

    def lacks(self) -> str | None:
        """What only this autopilot needs before it can take off."""
        return None

    def locate(self) -> Frame:
        """Where the vehicle is now, in the mission's terms."""
        frame = Frame(self._vehicle, self._mission, self.firmware.round_earth)
        frame.keep_below(
            min(self.ceiling_m, frame.ground_m + self.fence().height_m), self.timeout_s
        )
        return frame

    def prime(self, frame: Frame) -> None:
        """With each position of the take-off, get ready to take control."""
        return

    def camera_requests(self, item: CameraCommand, takeoff_amsl_m: float) -> list[Request]:
        """The commands that do in flight what a camera or gimbal item does in a mission."""
        # Only this command gives "unset" a meaning that zero does not have.
        unset = None if item.command == Command.GIMBAL_PITCH_YAW else 0.0
        values = [value if math.isfinite(value) else unset for value in item.params[:4]]
        x, y, z = (value if math.isfinite(value) else 0.0 for value in item.params[4:])
        if item.command not in _LOOK_AT:
            return [plain(item.command, *values, x, y, z)]
        amsl_m = z if item.frame in ABOVE_SEA_FRAMES else z + takeoff_amsl_m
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
        tilt_deg = self.max_tilt_deg()
        return replace(
            gains,
            delay_s=link_s if link_s > _PROMPT_S else 0.0,
            max_tilt_rad=math.radians(tilt_deg) if tilt_deg else None,
        )

    async def read_parameters(self) -> None:
        """Fill `parameters`."""
        firmware = self.firmware
        names = [
            *firmware.names(),
            *(failsafe.parameter for failsafe in firmware.failsafes.values()),
            *self.parameter_names,
            *self._pack_parameters(),
        ]
        self.parameters = await read_parameters(self._vehicle, names, firmware.name_of("timeout_s"))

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

    async def while_still(self, work: Awaitable[T], yaw_rad: float, priming: bool = False) -> T:
        """Ask for zero velocity until the work is done: in the steered mode, or if `priming`."""
        vehicle, task, heard = self._vehicle, asyncio.ensure_future(work), True
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            while not task.done():
                # With nothing heard, a takeover would go unseen.
                if heard and (priming or self._telemetry.mode == self.steered):
                    vehicle.setpoint(STILL, STILL, yaw_rad)
                await asyncio.wait([task], timeout=_STILL_EVERY_S)
                heard = now_s() - vehicle.heard_s < _QUIET_S
            return task.result()
        finally:
            task.cancel()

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

    def _takeover_check(self, how: str | None, caveat: str = "") -> Check:
        """`how` is None if the parameters leave the transmitter no way to."""
        if not self._telemetry.has(Sensor.TRANSMITTER):
            return Check("warn", "Taking over", f"{self.name} hears no transmitter, {_NOBODY}")
        if how is None:
            return Check("warn", "Taking over", f"{caveat}, {_NOBODY}")
        return Check("warn" if caveat else "ok", "Taking over", f"{how} {caveat}".strip())

    def _action(self, cause: str) -> Reaction | None:
        return self.firmware.failsafes[cause].action(self.parameters)

    def _too_high(self, action: Reaction | None) -> str | None:
        """How this action would take the vehicle above the mission's ceiling, if it would."""
        height_m = self.return_height_m()
        if action is not Reaction.RETURN or (height_m is not None and height_m <= self.ceiling_m):
            return None
        name = self.firmware.name_of("return_height_m", self.parameters)
        climb = "a height that could not be read" if height_m is None else f"{height_m:g} m"
        return f"returns, and first climbs to {climb} ({name}). The ceiling is {self.ceiling_m:g} m"

    def _ceiling_checks(self, refused: tuple[str, ...], warned: tuple[str, ...]) -> Iterator[Check]:
        """The failsafes, by cause, that would climb above the ceiling."""
        for cause in (*refused, *warned) if self.ceiling_m < math.inf else ():
            name, event, _, landing = self.firmware.failsafes[cause]
            if (action := self._action(cause)) is None:
                text = f"{name} could not be read. Make sure that it does not climb if {event}."
                yield Check("warn", "Ceiling", text)
            elif climb := self._too_high(action):
                text = f"If {event}, the vehicle {climb}: set {name} to {landing}."
                yield Check("fail" if cause in refused else "warn", "Ceiling", text)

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
