"""Reads a small file from the vehicle by MAVLink's file transfer, through the gate."""

import itertools
import struct

from il_fly.flight.clock import now_s
from il_fly.flight.link.vehicle import Vehicle

_MESSAGE = "FILE_TRANSFER_PROTOCOL"
_HEAD = struct.Struct("<HBBB3xI")  # sequence, session, operation, size, offset
_CLOSE, _OPEN, _READ, _DONE = 1, 4, 5, 128
_CHUNK, _TRIES = 239, 4
_LONGEST_S = 20.0


async def download(vehicle: Vehicle, path: str) -> bytes:
    """The file, or as much of it as came in time."""
    sequences = itertools.count(0, 2)  # an answer's is one more than its request's

    async def call(operation: int, session: int, offset: int, data: bytes) -> tuple[int, bytes]:
        """The answer's session and data. A refusal, or the end of the file, has no data."""
        sequence = next(sequences) % 65536
        request = _HEAD.pack(sequence, session, operation, len(data), offset) + data
        for _ in range(_TRIES):
            vehicle.send(_MESSAGE, {"payload": list(request.ljust(_HEAD.size + _CHUNK, b"\0"))})
            await vehicle.answer(lambda: _HEAD.unpack_from(_newest(vehicle))[0] == sequence + 1)
            answered, given, result, size, _ = _HEAD.unpack_from(answer := _newest(vehicle))
            if answered == sequence + 1:
                return given, answer[_HEAD.size :][: size * (result == _DONE)]
        return session, b""

    content, deadline_s = b"", now_s() + _LONGEST_S
    session, more = await call(_OPEN, 0, 0, path.encode())
    if more:
        while more and now_s() < deadline_s and not vehicle.interrupted():
            _, more = await call(_READ, session, len(content), bytes(_CHUNK))
            content += more
        await call(_CLOSE, session, 0, b"")
    return content


def _newest(vehicle: Vehicle) -> bytes:
    payload = vehicle.telemetry.newest.get(_MESSAGE, {}).get("payload", ())
    return bytes(payload).ljust(_HEAD.size + _CHUNK, b"\0")
