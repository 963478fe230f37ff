"""Talks to the autopilot: commands, parameters, setpoints and waits.

Everything that is sent passes one gate, which shuts for good when someone else takes over.
"""

import asyncio
import struct
import time
from collections.abc import Callable, Iterable

from il_fly import mavlink_codes
from il_fly.arrays import Vector
from il_fly.errors import VehicleError
from il_fly.flight import endings
from il_fly.flight.endings import Ended
from il_fly.flight.link import Fields, Link, Message
from il_fly.flight.telemetry import KEPT, STALE_S, Fix, Telemetry
from il_fly.mavlink_codes import Command, Result

CONNECT_S, _EVENTS_S = 15.0, 15.0
_POLL_S = 0.05
ANSWER_S, _TRIES = 0.35, 8
_VELOCITY_ACCELERATION_YAW = 0x807  # position and yaw rate are ignored
_LOCAL_NED = 1
_REAL32 = 9


class Vehicle:
    """One autopilot on one link."""

    def __init__(self, link: Link, interrupted: Callable[[], bool]) -> None:
        self.telemetry = Telemetry()
        self.interrupted = interrupted
        self.silenced: Ended | None = None
        self._link = link
        self._news = asyncio.Event()
        self._modes: set[int] | None = None
        self._next_mode: int | None = None
        self._must_stay_armed = False

    @property
    def px4(self) -> bool:
        """Whether the autopilot is PX4."""
        return (
            mavlink_codes.AUTOPILOTS.get(self.telemetry.newest["HEARTBEAT"]["autopilot"]) == "px4"
        )

    @property
    def fix(self) -> Fix:
        """The newest position, of which the pre-flight checks make sure."""
        if self.telemetry.fix is None:
            raise VehicleError("The vehicle reports no position.")
        return self.telemetry.fix

    def mode_name(self) -> str:
        """The mode, as a ground station would show it."""
        modes = mavlink_codes.Px4Mode if self.px4 else mavlink_codes.CopterMode
        names = {mode.value: mode.name.replace("_", " ").title() for mode in modes}
        return names.get(self.telemetry.mode, f"mode {self.telemetry.mode}").replace("Rtl", "RTL")

    async def connect(self, url: str) -> None:
        """Wait for an autopilot's heartbeat."""
        found = await self.wait_until(lambda: self._link.attach(KEPT, self._receive), CONNECT_S)
        if not (found and await self.wait_until(lambda: self.telemetry.component > 0, 5)):
            raise VehicleError(
                f"No vehicle answered on {url} within {CONNECT_S:.0f} s. Check that it is powered "
                "and sends MAVLink there, and the port or baud rate."
            )

    def expect(self, *modes: int, then: int | None = None, armed: bool | None = None) -> None:
        """From now on any other mode is a takeover. Once `then` is seen, only it is expected."""
        self._modes, self._next_mode = {*modes, *([] if then is None else [then])}, then
        self._must_stay_armed = self._must_stay_armed if armed is None else armed

    def expect_anything(self) -> None:
        """On the ground again, the autopilot may choose its own mode."""
        self._modes, self._must_stay_armed = None, False

    def silence(self, why: Ended) -> None:
        """Send nothing more, ever."""
        self.silenced = self.silenced or why

    def _receive(self, message: Message) -> None:
        telemetry = self.telemetry
        try:
            telemetry.take(message)
        except (KeyError, TypeError):
            return  # a message that lacks its fields tells nothing
        if self._modes is not None and (telemetry.armed or self._must_stay_armed):
            if not telemetry.armed:
                self.silence(Ended(endings.TAKEN_OVER, "the vehicle disarmed"))
            elif telemetry.mode not in self._modes:
                changed = f"the pilot or a failsafe changed the mode to {self.mode_name()}"
                self.silence(Ended(endings.TAKEN_OVER, changed))
            elif telemetry.mode == self._next_mode:
                self._modes = {telemetry.mode}
        self._news.set()

    def _send(self, name: str, fields: Fields) -> None:
        if self.silenced:
            raise self.silenced
        self._link.send(name, self.telemetry.component, fields)

    async def news(self) -> None:
        """Wait for the next message, or for a moment."""
        self._news.clear()
        timer = asyncio.get_running_loop().call_later(_POLL_S, self._news.set)
        try:
            await self._news.wait()
        finally:
            timer.cancel()

    async def wait_until(
        self, done: Callable[[], object], seconds: float, patient: bool = False
    ) -> bool:
        """Whether `done` came true in time. Unless `patient`, Ctrl-C ends the wait.

        The seconds are the vehicle's, or the wall clock's if those run out first.
        """
        started_s, clock_s = time.monotonic(), self.telemetry.t_s
        while not done():
            if self.silenced:
                raise self.silenced
            if self.interrupted() and not patient:
                raise Ended(endings.INTERRUPTED, "il-fly was told to stop")
            waited_s = time.monotonic() - started_s
            clock_s = clock_s or self.telemetry.t_s
            # A fast simulator's seconds can pass before an answer has crossed the link.
            if waited_s > seconds or (self.telemetry.t_s - clock_s > seconds and waited_s > 2):
                return False
            await self.news()
        return True

    async def pause(self, seconds: float) -> None:
        """Let this much of the vehicle's time pass."""
        until_s = self.telemetry.t_s + seconds
        await self.wait_until(lambda: self.telemetry.t_s >= until_s, seconds + 1)

    async def command(self, command: Command, *values: float, tries: int = _TRIES) -> int | None:
        """The autopilot's MAV_RESULT, or None if it never answered."""
        results = self.telemetry.results
        fields = {f"param{n}": float(v) for n, v in enumerate((*values, *[0.0] * 7)[:7], 1)}
        results.pop(command, None)
        for attempt in range(tries):
            if results.get(command) != Result.IN_PROGRESS:
                self._send(
                    "COMMAND_LONG", {"command": int(command), "confirmation": attempt, **fields}
                )
            await self._answer(
                lambda: results.get(command, Result.IN_PROGRESS) != Result.IN_PROGRESS
            )
            if results.get(command, Result.IN_PROGRESS) != Result.IN_PROGRESS:
                return results[command]
        return None

    async def _answer(self, arrived: Callable[[], bool]) -> None:
        started_s = time.monotonic()
        while not arrived() and time.monotonic() - started_s < ANSWER_S:
            await self.news()
        # After a freeze, whatever happened meanwhile has not been read yet.
        if self._must_stay_armed and time.monotonic() - started_s > ANSWER_S + STALE_S:
            self.silence(Ended(endings.STALLED, "il-fly itself stalled"))

    async def read_arming_problems(self) -> None:
        """Add PX4's events to the complaints. MAVSDK asks for them outside the gate, so this is
        only for a flight that has already been refused."""
        if not self.telemetry.armed and await self.wait_until(
            self._link.arming_problems, _EVENTS_S
        ):
            for text in self._link.arming_problems():
                self.telemetry.complain(text)

    async def read_parameters(
        self, names: Iterable[str], optional: Iterable[str] = ()
    ) -> dict[str, float]:
        """The values of those that the autopilot has. Nothing here ever writes one."""
        known, needed = self.telemetry.parameters, list(names)
        wanted = [*optional, *needed]
        for attempt in range(5):
            missing = [name for name in wanted if name not in known]
            if not missing or (attempt > 1 and known.keys() >= set(needed)):
                break
            for name in missing:
                self._send("PARAM_REQUEST_READ", {"param_id": name, "param_index": -1})
            await self._answer(lambda: known.keys() >= set(wanted))
        return {name: self._value(known[name]) for name in wanted if name in known}

    def _value(self, fields: Fields) -> float:
        value = float(fields["param_value"] or 0)
        # PX4 sends an integer's bytes as they are, which makes a tiny float.
        if fields["param_type"] != _REAL32 and abs(value) < 1e-30:
            return float(struct.unpack("i", struct.pack("f", value))[0])
        return value

    def setpoint(self, v_mps: Vector, a_mps2: Vector, yaw_rad: float) -> None:
        """Send one setpoint, in the autopilot's frame. Nothing repeats it."""
        self._send(
            "SET_POSITION_TARGET_LOCAL_NED",
            {
                "time_boot_ms": round(self.telemetry.t_s * 1e3),
                "coordinate_frame": _LOCAL_NED,
                "type_mask": _VELOCITY_ACCELERATION_YAW,
                **dict(
                    zip(("vx", "vy", "vz", "afx", "afy", "afz"), (*v_mps, *a_mps2), strict=True)
                ),
                "yaw": yaw_rad,
            },
        )
