"""PX4: take off, stream setpoints, and only then ask for offboard. In a room, arm in offboard."""

import contextlib
import json
import lzma
import math
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

from il_fly.autopilots import PX4, Reaction
from il_fly.flight.autopilot import (
    ABOVE_SEA,
    LOCAL_STREAMS_HZ,
    STILL,
    STREAMS_HZ,
    Autopilot,
    FenceSettings,
)
from il_fly.flight.events import Check
from il_fly.flight.frame import Frame
from il_fly.flight.link.connection import Fields, Request, placed, plain
from il_fly.flight.link.transfers import download
from il_fly.guidance.laws import Gains
from il_fly.mavlink_codes import PX4_SITL_UID, Command, MessageId, Px4Mode, Sensor
from il_fly.mission.plan import CameraCommand
from il_fly.waypoints.commands import DIGICAM_CONTROL, START_PHOTOS

# A take-off ends in Hold, which could not be told from the pilot choosing Hold. So control is taken
# early in the climb, and the take-off aims high enough to be still under way by then.
_HANDOVER_M, _LEAST_AIM_M, _MOST_AIM_M = 0.5, 4.0, 8.0
_SLOW_AIM_M = 7.0  # with the mode only in the heartbeat, one of which may be lost
_OVERSHOOT_M = 1.0  # of that take-off. With less room above its aim, il-fly steers the climb
_LIFT_MPS = 0.6  # of a steered climb: brisk enough to leave the ground effect, and soon stopped
# In a tube of 0.5 m, PX4's simulator left it at a gain of 1.4 and kept 0.13 m clear at 2. On a
# slower link the gain falls, so that the lag of velocity and link costs the loop no more phase.
_ROOM_GAIN_PER_S, _LAG_RAD, _LAG_S = 2.0, 0.7, 0.35
_CAMERA, _CAMERA_COMMANDS = 100, (530, 531, 532, 534, 2000, 2001, 2500, 2501)
_SENDER, _UNCHANGED = -2, -1  # who controls a gimbal
_MANUAL = (Reaction.POSITION, Reaction.ALTITUDE, Reaction.STABILIZED)
_STICKS_IN_OFFBOARD, _NO_STICKS = 2, 4  # a bit of COM_RC_OVERRIDE, and a value of COM_RC_IN_MODE
# Read over the link, never from an address that the vehicle names.
_WORDS_FILE, _MAX_BYTES = "etc/extras/all_events.json.xz", 4_000_000
_HOLD_BIT, _OFFBOARD_BIT = 1 << 4, 1 << 14
_CODES = {"float": "f"} | {
    f"{u}int{bits}_t": code.upper() if u else code
    for u in ("", "u")
    for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)
}
_SLOT = re.compile(r"\{(\d+)(?::(?:\.\d)?([^}]*))?\}")


class Px4(Autopilot):
    """PX4."""

    firmware, name, modes, holding = PX4, "PX4", Px4Mode, "Hold"
    steered, landing, resting = Px4Mode.OFFBOARD, Px4Mode.LAND, (Px4Mode.HOLD, Px4Mode.POSITION)
    # The heartbeat is fixed at 1 Hz, so CURRENT_MODE is what shows a takeover quickly.
    streams_hz: ClassVar = STREAMS_HZ | {
        MessageId.ESTIMATOR_STATUS: 5.0,
        MessageId.CURRENT_MODE: 10.0,
    }
    local_streams_hz: ClassVar = LOCAL_STREAMS_HZ | {MessageId.ODOMETRY: 2.0}
    parameter_names = (
        *("COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD", "COM_RC_IN_MODE", "BAT_CAPACITY"),
        *("RC_MAP_FLTMODE", "RC_MAP_FLTM_BTN"),
    )
    _steers_climb = False

    def is_simulator(self, uid: int) -> bool:
        """Its simulator has one fixed serial number."""
        return uid == PX4_SITL_UID

    def capacity_mah(self, pack: int) -> float | None:
        """Before there were several packs, the name had no number."""
        values = self.parameters
        return values.get(f"BAT{pack + 1}_CAPACITY", values.get("BAT_CAPACITY"))

    def _pack_parameters(self) -> list[str]:
        return [f"BAT{pack + 1}_CAPACITY" for pack in self._pack_ids()]

    def fence(self) -> FenceSettings:
        """GF_ACTION 0 turns all of it off."""
        names = ("GF_ACTION", *PX4.names("fence_height_m", "fence_reach_m"))
        if self.parameters.get("GF_ACTION") == 0:
            return FenceSettings(on=False)
        return FenceSettings(
            on=True,
            height_m=self.read("fence_height_m") or math.inf,
            reach_m=self.read("fence_reach_m") or math.inf,
            unread=tuple(name for name in names if name not in self.parameters),
        )

    def can_hold(self) -> bool:
        """Hold needs a global position, and first climbs to NAV_MIN_LTR_ALT."""
        return not self.local and (self.read("hold_height_m") or 0) <= self.ceiling_m

    def failsafe_checks(self) -> Iterator[Check]:
        """What its failsafes do, and how the pilot takes over."""
        yield self._loss_check()
        yield from self._ceiling_checks(
            (), ("transmitter", "ground station", "battery") if self._telemetry.placed else ()
        )
        yield self._takeover_check(*self._takeover())
        if (action := self._action("battery")) in (Reaction.NOTHING, None):
            does = "PX4 itself only warns" if action else "What PX4 itself does could not be read"
            yield Check("warn", "Low battery", f"{does} (COM_LOW_BAT_ACT).")
        max_mps = self._mission.speed.max_mps
        if (top_mps := self.read("top_mps") or max_mps) < max_mps:
            text = f"MPC_XY_VEL_MAX is {top_mps:g} m/s, so the vehicle cannot reach the mission's"
            yield Check("warn", "Speed", f"{text} {max_mps:g} m/s.")

    def _loss_check(self) -> Check:
        """Offboard also ends this way when the position is lost."""
        for cause, falling, hold in (("setpoints", 6, 5), ("setpoints alone", 3, 1)):
            if self._action(cause) is Reaction.FALL:
                name = PX4.failsafes[cause].parameter
                word = "Terminate" if self.parameters[name] == falling else "Disarm"
                text = f"{name} is {word}, so the vehicle would fall if il-fly stopped."
                advice = f"Hold ({hold})" if self.can_hold() else f"Land ({hold - 1})"
                return Check("fail", "Failsafe", f"{text} Set it to {advice}.")

        sticks, placed = self._telemetry.has(Sensor.TRANSMITTER), self._telemetry.placed
        cause = "setpoints alone" if not sticks and self._action("setpoints alone") else "setpoints"
        name, _, _, landing = PX4.failsafes[cause]
        if (action := self._action(cause)) is None:
            unsafe = "Terminate or Disarm" + ", and does not climb" * (self.ceiling_m < math.inf)
            text = f"{name} could not be read. Make sure that it is not {unsafe}."
            return Check("warn", "Failsafe", text)
        # A mode that cannot run gives way to Return, and that to Land.
        if action in _MANUAL and not sticks:
            action = Reaction.RETURN if placed else Reaction.LAND
        elif action is Reaction.HOLD and not placed:
            action = Reaction.LAND

        text = "If il-fly stops, the vehicle"
        climb, hold_m = self._too_high(action), self.read("hold_height_m") or 0
        if action is Reaction.HOLD and hold_m > self.ceiling_m:
            climb = f"climbs to {hold_m:g} m (NAV_MIN_LTR_ALT). The ceiling is {self.ceiling_m:g} m"
        if climb and self.ceiling_m < math.inf:
            return Check("fail", "Failsafe", f"{text} {climb}: set {name} to {landing} (Land).")
        safer = f"Hold ({name} 5)" if self.can_hold() else f"Land ({name} 4)"
        if action in _MANUAL:
            risk = "the sticks take over as they stand, so it may drift far, climb or sink"
            return Check("warn", "Failsafe", f"{text} {action.value}: {risk}. {safer} is safer.")
        if action is not self._action(cause) and not sticks:
            risk = f"has no sticks for the mode that {name} chooses. It may coast far, or sink"
            return Check("warn", "Failsafe", f"{text} {risk}. {safer} is safer.")
        lost = " If the position is lost, it descends." * self.local
        return Check("ok", "Failsafe", f"{text} {action.value}.{lost}")

    def _takeover(self) -> tuple[str | None, str]:
        values = self.parameters
        if values.get("COM_RC_IN_MODE") == _NO_STICKS:
            return None, "COM_RC_IN_MODE disables the transmitter"
        # From 1.18, one parameter serves every mode, and a negative value turns it off.
        name = "MAN_OVERRIDE_SPD" if "MAN_OVERRIDE_SPD" in values else "COM_RC_OVERRIDE"
        if name not in values:
            return (
                "Use the mode switch.",
                f"Whether the sticks work too could not be read ({name}).",
            )
        new, value = name == "MAN_OVERRIDE_SPD", values[name]
        sticks = value >= 0 if new else bool(int(value) & _STICKS_IN_OFFBOARD)
        switch = values.get("RC_MAP_FLTMODE") != 0 or values.get("RC_MAP_FLTM_BTN")
        late = "il-fly may notice a second late." * ("CURRENT_MODE" not in self._telemetry.newest)
        if sticks:
            return f"Move the sticks{' briskly' * new}{' or the mode switch' * bool(switch)}.", late
        if switch:
            return f"Use the mode switch: the sticks alone are ignored ({name}).", late
        return None, f"No mode switch is set (RC_MAP_FLTMODE), and {name} ignores the sticks"

    def busy(self) -> str | None:
        """A failsafe leaves the intended mode as it was."""
        report = self._telemetry.newest.get("CURRENT_MODE", {})
        if self._telemetry.armed and report.get("intended_custom_mode", 0) not in (
            0,
            report.get("custom_mode"),
        ):
            return f"in a failsafe ({self._vehicle.watch.mode_name})"
        return super().busy()

    def camera_requests(self, item: CameraCommand, takeoff_amsl_m: float) -> list[Request]:
        """In a mission PX4 itself passes these on to the camera, and takes charge of the gimbal."""
        requests = super().camera_requests(item, takeoff_amsl_m)
        if item.command == START_PHOTOS and item.params[2] == 1:
            return [plain(DIGICAM_CONTROL, 0, 0, 0, 0, 1)]
        if item.command in _CAMERA_COMMANDS:
            camera = int(item.params[0]) if 6 < item.params[0] < 256 else _CAMERA
            return [request._replace(component=camera) for request in requests]
        ours = plain(Command.GIMBAL_CONFIGURE, _SENDER, _SENDER, _UNCHANGED, _UNCHANGED)
        if item.command == Command.GIMBAL_CONFIGURE:  # the plan names the autopilot
            return [ours]
        return [ours, *requests] if item.command == Command.GIMBAL_PITCH_YAW else requests

    async def ask_in_full(self) -> None:
        """Put its events into words."""
        if events := list(self._telemetry.events):
            words = await download(self._vehicle, _WORDS_FILE)
            mode_bit = _OFFBOARD_BIT if self.local or self._steers_climb else _HOLD_BIT
            for sentence in events_in_words(events, words, mode_bit):
                self._telemetry.complain(sentence)

    async def take_off(self, frame: Frame, route_m: float) -> None:
        """The height goes in the command, above sea level, so that no parameter is written."""
        telemetry = self._telemetry
        least_m = _LEAST_AIM_M if "CURRENT_MODE" in telemetry.newest else _SLOW_AIM_M
        aim_m = min(max(route_m, least_m), _MOST_AIM_M)
        self._steers_climb = not self.can_hold() or aim_m + _OVERSHOOT_M > frame.room_m
        if self._steers_climb:
            await self.while_still(self._arm(self.steered), telemetry.heading_rad, priming=True)
            self._vehicle.timeout_s = self.timeout_s
            return
        await self._arm(Px4Mode.HOLD)
        here = telemetry.newest["GLOBAL_POSITION_INT"]
        place = (here["lat"], here["lon"], here["alt"] / 1e3 + aim_m)
        request = placed(Command.TAKEOFF, (0, 0, 0, telemetry.heading_rad), ABOVE_SEA, place)
        if not await self._head_for(Px4Mode.TAKEOFF, request, self._check_cleared):
            await self._give_up_take_off()

    def prime(self, frame: Frame) -> None:
        """Offboard is refused unless setpoints already flow. In it, one upwards takes off."""
        v_mps, _, _ = frame.to_vehicle((0.0, 0.0, -_LIFT_MPS * self._steers_climb), STILL, 0.0)
        self._vehicle.setpoint(v_mps, STILL, self._telemetry.heading_rad)

    def climbed(self, height_m: float, up_mps: float, route_m: float) -> bool:
        """As soon as it is clearly rising."""
        if self._steers_climb:
            return self._telemetry.airborne and height_m > min(_HANDOVER_M, route_m / 2)
        rising = self._telemetry.mode == Px4Mode.TAKEOFF and self._telemetry.airborne
        return rising and height_m > _HANDOVER_M

    async def hold(self, yaw_rad: float) -> bool:
        """Hold is chosen outright: otherwise any later setpoint would bring offboard back."""
        return await self.while_still(self.select(Px4Mode.HOLD), yaw_rad)

    def gains(self, gains: Gains, link_s: float) -> Gains:
        """It follows velocities alone, so in a room only our gain holds it against a wrong one."""
        gains = super().gains(gains, link_s)
        if not self.local:
            return gains
        per_s = min(_ROOM_GAIN_PER_S, _LAG_RAD / (_LAG_S + link_s))
        return replace(gains, least_per_s=per_s, height_per_s=max(per_s, gains.height_per_s))

    def max_tilt_deg(self) -> float | None:
        return self.read("tilt_deg")

    def _mode_values(self, mode: int) -> tuple[int, int]:
        return mode >> 16 & 0xFF, mode >> 24


def events_in_words(
    events: Iterable[Fields], words_xz: bytes, mode_bit: int = _HOLD_BIT
) -> list[str]:
    """PX4's reasons for not arming in the mode with this bit.

    It sends texts only to a ground station. A companion computer gets numbered events, whose words
    are in a file on the vehicle. One that the file does not explain is left out.
    """
    sentences = []
    with contextlib.suppress(lzma.LZMAError, ValueError, LookupError, TypeError, AttributeError):
        text = lzma.LZMADecompressor().decompress(words_xz, _MAX_BYTES)
        components = json.loads(text)["components"]
        for event in events:
            number, key = divmod(event["id"], 1 << 24)
            component = components.get(str(number), {})
            for group in component.get("event_groups", {}).values():
                if about := group["events"].get(str(key)):
                    sentences.append(
                        _sentence(about, bytes(event["arguments"]), component, mode_bit)
                    )
    return [sentence for sentence in dict.fromkeys(sentences) if sentence]


def _sentence(about: dict[str, Any], data: bytes, component: dict[str, Any], mode_bit: int) -> str:
    values = []
    for argument in about.get("arguments", ()):
        choice = component.get("enums", {}).get(argument["type"].rpartition("::")[2], {})
        code = "<" + _CODES.get(choice.get("type", argument["type"]), "B")
        size = struct.calcsize(code)
        (value,), data = struct.unpack(code, data[:size].ljust(size, b"\0")), data[size:]
        if argument["name"] == "modes" and not value & mode_bit:
            return ""
        values.append(
            choice.get("entries", {}).get(str(value), {}).get("description", f"{value:.3g}")
        )
    return _SLOT.sub(lambda slot: f"{values[int(slot[1]) - 1]}{slot[2] or ''}", about["message"])
