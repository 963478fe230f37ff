"""MAVLink over loopback UDP, with the delay and loss of a poor link if asked."""

import contextlib
import select
import socket
from collections import deque
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly.sim.setup import Setup

LOOPBACK = "127.0.0.1"
_PER_DATAGRAM = 8


class Radio:
    """Sends to ports on this machine, as PX4's simulator does, and hears their answers."""

    def __init__(self, setup: Setup, ports: Sequence[int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.setblocking(False)
        self._ports, self._setup, self._random = ports, setup, Random(setup.sim.seed)
        self._codec = mavlink.MAVLink(None, srcSystem=setup.system_id, srcComponent=1)
        self._codec.robust_parsing = True
        self._outgoing: deque[tuple[float, bytes, bool]] = deque()
        self._incoming: deque[tuple[float, Any]] = deque()
        self.heard = False

    def close(self) -> None:
        """Free the port."""
        self._socket.close()

    def send(self, t_s: float, message: Any, component: int = 1) -> None:
        """Queue a message."""
        self._codec.srcComponent = component
        data = message.pack(self._codec)
        self._codec.seq = (self._codec.seq + 1) % 256
        if self._random.random() >= self._setup.loss:
            position = message.get_type() == "LOCAL_POSITION_NED"
            self._outgoing.append((t_s + self._setup.delay_s / 2, data, position))

    def flush(self, t_s: float) -> bool:
        """Transmit what is due, and say whether a position was among it."""
        due = []
        while self._outgoing and self._outgoing[0][0] <= t_s:
            due.append(self._outgoing.popleft())
        for first in range(0, len(due), _PER_DATAGRAM):
            datagram = b"".join(data for _, data, _ in due[first : first + _PER_DATAGRAM])
            for port in self._ports:
                with contextlib.suppress(OSError):  # nobody may be listening yet
                    self._socket.sendto(datagram, (LOOPBACK, port))
        return any(position for _, _, position in due)

    def listen(self, t_s: float, wait_s: float) -> bool:
        """Take in what arrives within the wait, and say whether a setpoint was among it."""
        any_setpoint = False
        while select.select([self._socket], [], [], wait_s)[0]:
            wait_s, self.heard = 0.0, True
            with contextlib.suppress(OSError):
                for message in self._codec.parse_buffer(self._socket.recv(4096)) or []:
                    if getattr(message, "target_system", 0) not in (0, self._setup.system_id):
                        continue
                    any_setpoint |= message.get_type() == "SET_POSITION_TARGET_LOCAL_NED"
                    if self._random.random() >= self._setup.loss:
                        self._incoming.append((t_s + self._setup.delay_s / 2, message))
        return any_setpoint

    def received(self, t_s: float) -> Iterator[Any]:
        """The messages that have reached the vehicle."""
        while self._incoming and self._incoming[0][0] <= t_s:
            yield self._incoming.popleft()[1]
