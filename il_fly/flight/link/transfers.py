"""Reads what the vehicle stores: parameters, its fence and files. Nothing is ever written."""

import itertools
import struct
from collections.abc import Sequence

from il_fly.flight.clock import now_s
from il_fly.flight.link.connection import Fields
from il_fly.flight.link.vehicle import Vehicle
from il_fly.mavlink_codes import REAL32

_ROUNDS = _TRIES = 5  # with a tenth of the messages lost each way, one in 4,000 is then missed
_AT_ONCE = 12  # ArduPilot queues 20 requests, and drops the rest
_TINY = 1e-30
_LONGEST_S = 20.0  # for a file that only explains a refusal
_FTP = "FILE_TRANSFER_PROTOCOL"
_HEAD = struct.Struct("<HBBB3xI")  # sequence, session, operation, size, offset
_CLOSE, _OPEN, _READ, _DONE, _CHUNK = 1, 4, 5, 128, 239


async def read_parameters(vehicle: Vehicle, names: Sequence[str], sure: str) -> dict[str, float]:
    """The values of those that the autopilot has.

    One that it lacks is never answered. So each batch ends with `sure`, which every version has,
    and whose answer shows that the others' have come.
    """
    known, values = vehicle.telemetry.parameters, dict[str, float]()
    for _ in range(_ROUNDS):
        missing = [name for name in names if name not in values]
        for first in range(0, len(missing), _AT_ONCE):
            known.pop(sure, None)
            for name in [*(n for n in missing[first : first + _AT_ONCE] if n != sure), sure]:
                vehicle.send("PARAM_REQUEST_READ", {"param_id": name, "param_index": -1})
            await vehicle.answer(lambda: sure in known)
            values |= {
                name: _value(known[name])
                for name in names
                if known.get(name, {}).get("param_value") is not None
            }
    return values


def _value(fields: Fields) -> float:
    value = float(fields["param_value"])
    # An integer may come as its bytes, which makes a tiny float.
    if fields["param_type"] != REAL32 and abs(value) < _TINY:
        return float(struct.unpack("i", struct.pack("f", value))[0])
    return value


async def read_items(vehicle: Vehicle, kind: int) -> list[Fields] | None:
    """The whole list of this MAV_MISSION_TYPE, or None if any of it was not answered."""
    newest = vehicle.telemetry.newest

    async def call(request: str, answer: str, **which: int) -> Fields | None:
        which["mission_type"] = kind
        newest.pop(answer, None)
        for _ in range(_TRIES):
            vehicle.send(request, dict(which))
            # On a shared link, a ground station's requests are answered too.
            await vehicle.answer(lambda: which.items() <= newest.get(answer, {}).items())
            if which.items() <= newest.get(answer, {}).items():
                return newest[answer]
        return None

    if (listed := await call("MISSION_REQUEST_LIST", "MISSION_COUNT")) is None:
        return None
    items: list[Fields] = []
    while len(items) < listed["count"] and not vehicle.interrupted():
        if (item := await call("MISSION_REQUEST_INT", "MISSION_ITEM_INT", seq=len(items))) is None:
            break
        items.append(item)
    vehicle.send("MISSION_ACK", {"type": 0, "mission_type": kind})
    return items if len(items) == listed["count"] else None


async def download(vehicle: Vehicle, path: str) -> bytes:
    """The file, or as much of it as came in time."""
    sequences = itertools.count(0, 2)  # an answer's is one more than its request's

    async def call(operation: int, session: int, offset: int, data: bytes) -> tuple[int, bytes]:
        """The answer's session and data. A refusal, or the end of the file, has no data."""
        sequence = next(sequences) % 65536
        request = _HEAD.pack(sequence, session, operation, len(data), offset) + data
        for _ in range(_TRIES):
            vehicle.send(_FTP, {"payload": list(request.ljust(_HEAD.size + _CHUNK, b"\0"))})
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
    payload = vehicle.telemetry.newest.get(_FTP, {}).get("payload", ())
    return bytes(payload).ljust(_HEAD.size + _CHUNK, b"\0")
