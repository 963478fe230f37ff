"""Reads the autopilot's parameters. Nothing ever writes one."""

import struct
from collections.abc import Sequence

from il_fly.flight.link.connection import Fields
from il_fly.flight.link.vehicle import Vehicle
from il_fly.mavlink_codes import REAL32

Parameters = dict[str, float]
"""Only those that were read: a parameter that is missing has no value."""
_ROUNDS = 5
_AT_ONCE = 12  # ArduPilot queues 20 requests, and drops the rest
_TINY = 1e-30


async def read_parameters(vehicle: Vehicle, names: Sequence[str], sure: str) -> Parameters:
    """The values of those that the autopilot has.

    One that it lacks is never answered. So each batch ends with `sure`, which every version has,
    and whose answer shows that the others' have come.
    """
    known, values = vehicle.telemetry.parameters, Parameters()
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
