"""MAVLink packets, decoded only when someone looks inside."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

POSITION, SETPOINT = "LOCAL_POSITION_NED", "SET_POSITION_TARGET_LOCAL_NED"
ACTING = SET_MODE, ARM, TAKEOFF, LAND = 176, 400, 22, 21
"""The commands that can move a vehicle."""
REQUEST_MESSAGE = 512
_VERSION_1, _VERSION_2 = 0xFE, 0xFD
_NAMES = {number: kind.msgname for number, kind in mavlink.mavlink_map.items()}
_codec = mavlink.MAVLink(None)


class Packet:
    """One whole packet."""

    def __init__(self, data: bytes) -> None:
        vars(self)["data"] = data
        if data[0] == _VERSION_2:
            self.system, self.component, number = data[5], data[6], data[7:10]
        else:
            self.system, self.component, number = data[3], data[4], data[5:6]
        self.name: str = _NAMES.get(int.from_bytes(number, "little"), "")

    @classmethod
    def of(cls, message: Any, system: int = 1, component: int = 1) -> "Packet":
        """A pymavlink message of this sender's, which is packed only if its bytes are needed."""
        packet = cls.__new__(cls)
        vars(packet).update(
            message=message, system=system, component=component, name=message.msgname
        )
        return packet

    @cached_property
    def data(self) -> bytes:
        """As it crosses a wire."""
        _codec.srcSystem, _codec.srcComponent = self.system, self.component
        _codec.seq = (_codec.seq + 1) % 256
        return bytes(self.message.pack(_codec))

    @cached_property
    def message(self) -> Any:
        """The pymavlink message."""
        return _codec.decode(bytearray(self.data))

    def changed(self, **fields: object) -> "Packet":
        """The same packet with other values in some fields."""
        message = copy.copy(self.message)
        vars(message).update(fields)
        return Packet.of(message, self.system, self.component)


def command_of(packet: Packet) -> int | None:
    """The MAV_CMD that a packet carries, if any."""
    return packet.message.command if packet.name in ("COMMAND_LONG", "COMMAND_INT") else None


def packets_in(datagram: bytes) -> Iterator[Packet]:
    """The packets of a datagram. Nobody here signs them."""
    start = 0
    while start + 8 <= len(datagram) and datagram[start] in (_VERSION_1, _VERSION_2):
        end = start + datagram[start + 1] + (12 if datagram[start] == _VERSION_2 else 8)
        if end <= len(datagram):
            yield Packet(datagram[start:end])
        start = end
