"""Raw MAVLink through MAVSDK. The only module that imports it.

Everything goes through MavlinkDirect. The Offboard plugin repeats its last setpoint for ever,
which would defeat the autopilot's own timeout; the Action plugin's hold descends on ArduPilot;
and Telemetry drops the timestamps and senders. The synchronous plugin is used because the
asyncio one passes each setpoint through a shared thread pool and an unbounded queue.
"""

import asyncio
import contextlib
import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import mavsdk
from mavsdk.plugins.events import Events
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage

from il_fly.errors import VehicleError

Fields = dict[str, Any]


class Message(NamedTuple):
    """A message from the vehicle. NaN arrives as None."""

    name: str
    component: int
    fields: Fields
    received_s: float
    """On `time.monotonic`."""


class Link:
    """One connection to one autopilot."""

    def __init__(self, url: str) -> None:
        mavsdk.log_subscribe(lambda *_: True)  # it would print into our output
        kind = mavsdk.ComponentType.GROUND_STATION
        self._mavsdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind))
        self._direct: Any = None
        self._events: Any = None
        self.system_id = 0
        try:
            self._mavsdk.add_any_connection_with_handle(url)
        except mavsdk.MavsdkError as error:
            self.close()
            raise VehicleError(
                f"{url} cannot be opened ({error}). Check that the device or host exists, that you "
                "may use it, and that no other program has it."
            ) from None

    def attach(self, names: Iterable[str], receive: Callable[[Message], None]) -> bool:
        """If an autopilot has been heard, pass these messages of its to `receive` from now on."""
        system = next((s for s in self._mavsdk.get_systems() if s.has_autopilot()), None)
        if system is None:
            return False
        self._system, self.system_id = system, system.get_system_id()
        self._direct, loop = MavlinkDirect(system), asyncio.get_running_loop()

        inbox: deque[tuple[Any, float]] = deque()
        woken = threading.Event()

        def deliver() -> None:
            woken.clear()
            while inbox:
                raw, received_s = inbox.popleft()
                with contextlib.suppress(ValueError):  # a vehicle's text can break the JSON
                    fields = json.loads(raw.fields_json, strict=False)
                    receive(Message(raw.message_name, raw.component_id, fields, received_s))

        def on_message(raw: Any, _: object) -> None:
            """On MAVSDK's thread. Messages that come together wake the loop once."""
            if raw.system_id == self.system_id:
                inbox.append((raw, time.monotonic()))
                if not woken.is_set():
                    woken.set()
                    with contextlib.suppress(RuntimeError):  # the loop has closed
                        loop.call_soon_threadsafe(deliver)

        for name in names:
            self._direct.subscribe_message(name, on_message)
        return True

    def send(self, name: str, component: int, fields: Fields) -> None:
        """Send one message, once. A number that is not finite raises ValueError."""
        text = json.dumps(
            {"target_system": self.system_id, "target_component": component, **fields},
            allow_nan=False,
        )
        # A link that is down shows as missing answers, which every caller already handles.
        with contextlib.suppress(mavsdk.MavsdkError):
            self._direct.send_message(MavlinkMessage(name, 0, 0, self.system_id, component, text))

    def arming_problems(self) -> list[str]:
        """What PX4 reports only as events. Empty until their texts have come from the vehicle."""
        self._events = self._events or Events(self._system)
        try:
            report = self._events.get_health_and_arming_checks_report()
        except mavsdk.MavsdkError:
            return []
        return [problem.message for problem in report.current_mode_intention.problems]

    def close(self) -> None:
        """Release the connection. This sends nothing."""
        self._mavsdk.destroy()
        mavsdk.log_unsubscribe()
