"""The link to a vehicle outside this process: MAVSDK, on a port that we hold ourselves.

Everything goes through MavlinkDirect. The Offboard plugin repeats its last setpoint for ever,
which would defeat the autopilot's own timeout; the Action plugin's hold descends on ArduPilot;
Telemetry drops the timestamps and senders; and Events downloads from any address that the vehicle
names. The synchronous plugin is used because the asyncio one passes each setpoint through a shared
thread pool and an unbounded queue.

MAVSDK queues each message for a thread of its own. If the process freezes meanwhile, the message
would leave when it wakes: after a takeover, or after the failsafe that a setpoint would undo. So
MAVSDK has a `raw://` connection, and each packet gets a last look on its way to the port.
"""

import contextlib
import json
import math
import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Any

import mavsdk
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage
from pymavlink.dialects.v20 import common

from il_fly.errors import VehicleError
from il_fly.flight.clock import WallLoop
from il_fly.flight.link.connection import Fields, Link, Message, Receiver

_LATE_S = 0.2  # a fifth of PX4's timeout for setpoints, the shortest that we must not outlast
_GIVE_WAY_S = 0.002  # about as long as MAVSDK's thread takes to pack a message
_READ_S = 0.1  # between looks at whether the link has been closed
_CONNECT_S = 3.0
_MOST_PEERS = 16  # a vehicle, its gimbal and a few ground stations; the oldest is forgotten
_VERSION_2 = 0xFD
_COMMAND_LONG = common.MAVLINK_MSG_ID_COMMAND_LONG
_COMMAND = struct.Struct("<28xHB")  # its command and target system, after seven floats


class MavsdkLink(Link):
    """A ground station's heartbeat would hide the loss of the real one from the autopilot's
    failsafe, so ours is a companion computer's."""

    def __init__(self, url: str, loop: WallLoop, own_system: int | None = None) -> None:
        self.url, self._loop = url, loop
        try:
            self._port = _open(url)
        except (OSError, ValueError) as error:
            raise VehicleError(
                f"{url} cannot be opened ({error}). Check that the device or host exists, that you "
                "may use it, and that no other program has it.",
                kind="no_vehicle",
            ) from None
        self._plugins: dict[int, Any] = {}
        self._inbox: deque[tuple[Receiver, Any, float]] = deque()
        self._due_s: dict[tuple[int, ...], float] = {(common.MAVLINK_MSG_ID_HEARTBEAT,): math.inf}
        """Until when each kind of packet may leave. MAVSDK's own ideas never do."""
        self._woken, self._looked, self._closed = (threading.Event() for _ in range(3))

        mavsdk.log_subscribe(lambda *_: True)  # it would print into our output
        kind = mavsdk.ComponentType.COMPANION_COMPUTER
        configuration = mavsdk.Configuration.create_with_component_type(kind)
        configuration.system_id = own_system or configuration.system_id
        self.own_address = (configuration.system_id, configuration.component_id)
        self._mavsdk = mavsdk.Mavsdk(configuration)
        self._mavsdk.add_any_connection_with_handle("raw://")
        self._mavsdk.subscribe_raw_bytes_to_be_sent(self._last_look)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def new_systems(self) -> list[int]:
        heard = {system.get_system_id(): system for system in self._mavsdk.get_systems()}
        new = [number for number in heard if number and number not in self._plugins]
        for number in new:
            self._plugins[number] = MavlinkDirect(heard[number])
            self.listen(number, ["NAMED_VALUE_INT"], self._keep_step)
        return new

    def listen(self, system: int, names: Iterable[str], receive: Receiver) -> None:
        for name in names:
            self._plugins[system].subscribe_message(name, partial(self._queue, system, receive))

    def send(
        self, system: int, component: int, name: str, fields: Fields, cleared_s: float
    ) -> None:
        text = json.dumps(
            {"target_system": system, "target_component": component, **fields}, allow_nan=False
        )
        number = getattr(common, f"MAVLINK_MSG_ID_{name}")
        kind = (number, fields["command"], system) if number == _COMMAND_LONG else (number,)
        self._due_s[kind] = cleared_s + _LATE_S
        self._looked.clear()
        # A link that is down shows as missing answers, which every caller already handles.
        with contextlib.suppress(mavsdk.MavsdkError):
            self._plugins[system].send_message(MavlinkMessage(name, 0, 0, system, component, text))
            self._looked.wait(_GIVE_WAY_S)  # or MAVSDK's thread would queue for the interpreter

    def close(self) -> None:
        self._closed.set()
        self._reader.join()
        self._mavsdk.destroy()
        self._port.close()
        mavsdk.log_unsubscribe()

    def _read(self) -> None:
        while not self._closed.is_set():
            try:
                if data := self._port.read():
                    self._mavsdk.pass_received_raw_bytes(data)
            except OSError:  # the flight sees a silent link, and acts on that
                time.sleep(_READ_S)

    def _queue(self, system: int, receive: Receiver, raw: Any, _: object) -> None:
        """On MAVSDK's thread. Messages that come together wake the loop once."""
        if raw.system_id == system:
            self._inbox.append((receive, raw, self._loop.time()))
            if not self._woken.is_set():
                self._woken.set()
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._deliver)

    def _deliver(self) -> None:
        self._woken.clear()
        while self._inbox:
            receive, raw, received_s = self._inbox.popleft()
            # A vehicle's text can break the JSON, and a message without its fields tells nothing.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                fields = json.loads(raw.fields_json, strict=False)
                receive(Message(raw.message_name, raw.component_id, fields, received_s))

    def _keep_step(self, message: Message) -> None:
        if message.fields["name"] == "lockstep":
            self._loop.keep_step()

    def _last_look(self, packet: bytes) -> None:
        """On MAVSDK's thread."""
        if self._loop.time() < self._due_s.get(_kind(packet), -math.inf):
            with contextlib.suppress(OSError):
                self._port.write(packet)
        self._looked.set()


def _kind(packet: bytes) -> tuple[int, ...]:
    """MAVSDK greets every system that it hears with commands, which must not pass for ours."""
    number, start = (packet[7:10], 10) if packet[0] == _VERSION_2 else (packet[5:6], 6)
    if (message := int.from_bytes(number, "little")) != _COMMAND_LONG:
        return (message,)
    payload = packet[start : start + packet[1]].ljust(_COMMAND.size, b"\0")  # zeros are cut off
    return (message, *_COMMAND.unpack_from(payload))


class _Udp:
    """Answers all who have been heard, or else sends to one address."""

    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        self._socket, self._listens = socket.socket(type=socket.SOCK_DGRAM), listens
        self.close = self._socket.close
        try:
            self._peers = () if listens else ((socket.gethostbyname(address[0]), address[1]),)
            self._socket.bind(address if listens else ("", 0))
        except OSError:
            self.close()
            raise
        self._socket.settimeout(_READ_S)

    def read(self) -> bytes:
        try:
            data, peer = self._socket.recvfrom(65536)
        except TimeoutError:
            return b""
        if self._listens and peer not in self._peers:
            self._peers = (*self._peers, peer)[-_MOST_PEERS:]
        return data

    def write(self, packet: bytes) -> None:
        for peer in self._peers:
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, peer)


class _Tcp:
    """One stream at a time, which is made again when it breaks."""

    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        self._address = address
        self._server = socket.create_server(address) if listens else None
        self._stream = None if listens else self._connect()

    def _connect(self) -> socket.socket | None:
        if self._server is None:
            stream = socket.create_connection(self._address, _CONNECT_S)
        elif select.select([self._server], [], [], _READ_S)[0]:
            stream = self._server.accept()[0]
        else:
            return None
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        stream.settimeout(_READ_S)
        return stream

    def read(self) -> bytes:
        stream = self._stream = self._stream or self._connect()
        if stream and select.select([stream], [], [], _READ_S)[0]:
            with contextlib.suppress(ConnectionError):
                if data := stream.recv(65536):
                    return data
            self._stream = None
            stream.close()
        return b""

    def write(self, packet: bytes) -> None:
        if stream := self._stream:
            stream.sendall(packet)

    def close(self) -> None:
        for each in filter(None, (self._stream, self._server)):
            each.close()


class _Serial:
    def __init__(self, device: str, baud: int, flow_control: bool) -> None:
        import serial

        waits = {"timeout": _READ_S, "write_timeout": _LATE_S}
        self._device: Any = serial.Serial(device, baud, rtscts=flow_control, **waits)  # type: ignore[arg-type]
        self.write, self.close = self._device.write, self._device.close

    def read(self) -> bytes:
        return bytes(self._device.read(self._device.in_waiting or 1))


def _open(url: str) -> _Udp | _Tcp | _Serial:
    """The port of a URL as `parse_connection` gives it. Each `read` returns within `_READ_S`."""
    scheme, _, rest = url.partition("://")
    where, _, number = rest.rpartition(":")
    if scheme.startswith("serial"):
        return _Serial(where, int(number), flow_control=scheme != "serial")
    kind = _Udp if scheme.startswith("udp") else _Tcp
    return kind((where, int(number)), listens=scheme.endswith("in"))
