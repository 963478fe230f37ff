"""The link between the vehicle and il-fly, which can delay, lose, alter and add messages.

Its times are the vehicle's.
"""

import contextlib
import select
import socket
from collections import deque
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from il_fly.commands.sim import free_port
from trials.namespace import LOOPBACK
from trials.packets import POSITION, Packet, packets_in

Filter = Callable[[Packet], Packet | None]
"""Gives the packet, another in its place, or None to drop it."""
_PER_DATAGRAM = 5  # of 280 bytes at most, so that a receiver's buffer holds them


class Passed(NamedTuple):
    """A packet, and when it passed one end of the link."""

    t_s: float
    packet: Packet


class Relay:
    """One link, with a record of all that crossed it."""

    def __init__(self, seed: int = 0) -> None:
        self.delay_s = 0.0
        """The round trip."""
        self.loss = 0.0
        """The share of messages lost each way."""
        self.down: list[Filter] = []
        """Applied to what the vehicle sends."""
        self.up: list[Filter] = []
        """Applied to what il-fly sends."""
        self.sent: list[Passed] = []
        """All that il-fly sent, lost or not."""
        self.arrived: list[Passed] = []
        """What of that reached the vehicle."""
        self.delivered: list[Passed] = []
        """All that was handed to il-fly."""
        self._random, self._port = Random(seed), 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._downward: deque[Passed] = deque()
        self._upward: deque[Passed] = deque()

    def new_url(self) -> str:
        """For il-fly to listen on. Ask at the last moment, or another flight may take the port."""
        self._port = free_port()
        return f"udpin://{LOOPBACK}:{self._port}"

    def close(self) -> None:
        """Free the port."""
        self._socket.close()

    def from_vehicle(self, t_s: float, packet: Packet) -> None:
        """Start a packet on its way to il-fly. Any sender's may be added so."""
        self._queue(t_s, packet, self.down, self._downward)

    def for_il_fly(self, t_s: float) -> list[Packet]:
        """What has crossed the link from the vehicle."""
        due = _due(self._downward, t_s)
        self.delivered += [Passed(t_s, packet) for packet in due]
        return due

    def from_il_fly(self, t_s: float, packet: Packet) -> None:
        """Start a packet on its way to the vehicle."""
        self.sent.append(Passed(t_s, packet))
        self._queue(t_s, packet, self.up, self._upward)

    def deliver(self, t_s: float) -> bool:
        """Send il-fly what is due, and say whether a position was among it."""
        due = self.for_il_fly(t_s)
        for first in range(0, len(due), _PER_DATAGRAM):
            datagram = b"".join(packet.data for packet in due[first : first + _PER_DATAGRAM])
            with contextlib.suppress(OSError):  # il-fly may not be listening
                self._socket.sendto(datagram, (LOOPBACK, self._port))
        return any(packet.name == POSITION for packet in due)

    def listen(self, t_s: float, wait_s: float) -> list[Packet]:
        """Take in what il-fly has sent, waiting up to `wait_s` on the wall clock for the first."""
        heard: list[Packet] = []
        while select.select([self._socket], [], [], 0.0 if heard else wait_s)[0]:
            heard += packets_in(self._socket.recv(4096))
        for packet in heard:
            self.from_il_fly(t_s, packet)
        return heard

    def for_vehicle(self, t_s: float) -> list[Packet]:
        """What has crossed the link from il-fly."""
        due = _due(self._upward, t_s)
        self.arrived += [Passed(t_s, packet) for packet in due]
        return due

    def _queue(
        self, t_s: float, packet: Packet, filters: list[Filter], queue: deque[Passed]
    ) -> None:
        for apply in filters:
            if (kept := apply(packet)) is None:
                return
            packet = kept
        if not self.loss or self._random.random() >= self.loss:
            queue.append(Passed(t_s + self.delay_s / 2, packet))


def dropping(*names: str) -> Filter:
    """Drops these messages."""
    return lambda packet: None if packet.name in names else packet


def _due(queue: deque[Passed], t_s: float) -> list[Packet]:
    due = []
    while queue and queue[0].t_s <= t_s + 1e-6:
        due.append(queue.popleft().packet)
    return due
