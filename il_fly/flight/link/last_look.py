"""Drops a message that was held up on its way to the socket, or that is MAVSDK's own idea.

MAVSDK queues each message for a thread of its own. If the process freezes meanwhile, the message
would leave when it wakes: after a takeover, or after the failsafe that a setpoint would undo.
MAVSDK's C library lets that thread ask before it sends. Its Python binding does not wrap this.
"""

import contextlib
import ctypes
import json
import math
import threading
import time
from typing import Any

_LATE_S = 0.2
_PATIENCE_S = 0.002
_COMMAND = "COMMAND_LONG"


class _Outgoing(ctypes.Structure):
    """mavsdk_message_t."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("addresses", ctypes.c_uint32 * 4),
        ("fields_json", ctypes.c_char_p),
    )


_Asked = ctypes.CFUNCTYPE(ctypes.c_int, _Outgoing, ctypes.c_void_p)


class LastLook:
    """Keep it for as long as the `Mavsdk` lives, whose thread calls into it."""

    def __init__(self, mavsdk: Any) -> None:
        self._due_s = {_kind("HEARTBEAT", ""): math.inf}
        self._asked = threading.Event()
        self._callback = _Asked(self._may_leave)
        # A binding that keeps these elsewhere still flies, with the gate alone.
        with contextlib.suppress(AttributeError):
            subscribe = mavsdk._lib.mavsdk_subscribe_outgoing_messages_json
            subscribe.argtypes = (ctypes.c_void_p, _Asked, ctypes.c_void_p)
            subscribe.restype = ctypes.c_void_p
            subscribe(mavsdk._handle, self._callback, None)

    def expect(self, name: str, fields_json: str, cleared_s: float) -> None:
        """A message like this was found fit to send at this time, on `time.monotonic`."""
        self._due_s[_kind(name, fields_json)] = cleared_s + _LATE_S
        self._asked.clear()

    def give_way(self) -> None:
        """Wait a moment for MAVSDK's thread to ask. It would otherwise queue for the GIL."""
        self._asked.wait(_PATIENCE_S)

    def _may_leave(self, message: _Outgoing, _: object) -> bool:
        due_s = self._due_s.get(_kind(message.name.decode(), message.fields_json), -math.inf)
        self._asked.set()
        return time.monotonic() < due_s


def _kind(name: str, fields_json: str | bytes) -> tuple[object, ...]:
    """MAVSDK greets every system that it hears with commands, which must not pass for ours."""
    if name != _COMMAND:
        return (name,)
    fields = json.loads(fields_json)
    return name, fields["target_system"], fields["command"]
