"""Raw MAVLink through MAVSDK. The only module that imports it.

Everything goes through MavlinkDirect. The Offboard plugin repeats its last setpoint for ever,
which would defeat the autopilot's own timeout; the Action plugin's hold descends on ArduPilot;
Telemetry drops the timestamps and senders; and Events downloads from any address that the vehicle
names. The synchronous plugin is used because the asyncio one passes each setpoint through a shared
thread pool and an unbounded queue.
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
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage

from il_fly.errors import VehicleError
from il_fly.flight.link.last_look import LastLook

Fields = dict[str, Any]


class Message(NamedTuple):
    """A message from a system on the link. NaN arrives as None."""

    name: str
    component: int
    fields: Fields
    received_s: float
    """On `time.monotonic`."""


class Link:
    """One connection, on which we are a companion computer.

    A ground station's heartbeat would hide the loss of the real one from the autopilot's failsafe.
    """

    def __init__(self, url: str, own_system: int | None = None) -> None:
        mavsdk.log_subscribe(lambda *_: True)  # it would print into our output
        kind = mavsdk.ComponentType.COMPANION_COMPUTER
        configuration = mavsdk.Configuration.create_with_component_type(kind)
        configuration.system_id = own_system or configuration.system_id
        self.url = url
        self.own_address = (configuration.system_id, configuration.component_id)
        self._mavsdk = mavsdk.Mavsdk(configuration)
        self._last_look = LastLook(self._mavsdk)
        self._plugins: dict[int, Any] = {}
        self._inbox: deque[tuple[Callable[[Message], None], Any, float]] = deque()
        self._woken = threading.Event()
        try:
            self._mavsdk.add_any_connection_with_handle(url)
        except mavsdk.MavsdkError as error:
            self.close()
            raise VehicleError(
                f"{url} cannot be opened ({error}). Check that the device or host exists, that you "
                "may use it, and that no other program has it."
            ) from None

    def new_systems(self) -> list[int]:
        """The ids of the systems first heard since this was last asked."""
        heard = {system.get_system_id(): system for system in self._mavsdk.get_systems()}
        new = [number for number in heard if number and number not in self._plugins]
        self._plugins |= {number: MavlinkDirect(heard[number]) for number in new}
        return new

    def listen(self, system: int, names: Iterable[str], receive: Callable[[Message], None]) -> None:
        """Pass these messages of one system to `receive` from now on, on the running loop."""
        loop = asyncio.get_running_loop()

        def on_message(raw: Any, _: object) -> None:
            """On MAVSDK's thread. Messages that come together wake the loop once."""
            if raw.system_id == system:
                self._inbox.append((receive, raw, time.monotonic()))
                if not self._woken.is_set():
                    self._woken.set()
                    with contextlib.suppress(RuntimeError):  # the loop has closed
                        loop.call_soon_threadsafe(self._deliver)

        for name in names:
            self._plugins[system].subscribe_message(name, on_message)

    def _deliver(self) -> None:
        self._woken.clear()
        while self._inbox:
            receive, raw, received_s = self._inbox.popleft()
            # A vehicle's text can break the JSON, and a message without its fields tells nothing.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                fields = json.loads(raw.fields_json, strict=False)
                receive(Message(raw.message_name, raw.component_id, fields, received_s))

    def send(
        self, system: int, component: int, name: str, fields: Fields, cleared_s: float
    ) -> None:
        """Send one message, once, unless it cannot leave soon after `cleared_s`.

        None stands for "unset"; any other NaN raises ValueError.
        """
        text = json.dumps(
            {"target_system": system, "target_component": component, **fields}, allow_nan=False
        )
        self._last_look.expect(name, text, cleared_s)
        # A link that is down shows as missing answers, which every caller already handles.
        with contextlib.suppress(mavsdk.MavsdkError):
            self._plugins[system].send_message(MavlinkMessage(name, 0, 0, system, component, text))
            self._last_look.give_way()

    def close(self) -> None:
        """Release the connection. This sends nothing."""
        self._mavsdk.destroy()
        mavsdk.log_unsubscribe()
