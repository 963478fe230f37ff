"""A ground station's telemetry log: MAVLink frames, each after the recorder's time.

Others share the link, so only one autopilot's part is read. pymavlink gives each message's layout.
Its decoder would take minutes over a long log.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import common as mavlink

from il_fly import mavlink_codes
from il_fly.arrays import Bools, Floats, Ints, interp_rows, running_total
from il_fly.autopilots import BY_NUMBER
from il_fly.logs.readers.framing import LONGEST_BYTES, Bytes, Progress, records, take
from il_fly.logs.readers.log import Recording, euler_rad, parameters_of
from il_fly.mavlink_codes import AUTOPILOT, REAL32
from il_fly.route.geodesy import autopilot_origin, from_autopilot

_STAMP_BYTES = 8
_V1, _V2 = 0xFE, 0xFD
_V1_HEADER_BYTES, _V2_HEADER_BYTES, _CHECK_BYTES, _SIGNATURE_BYTES = 6, 10, 2, 13
_SIMSTATE, _SIMSTATE_EXTRA = 164, 154  # ArduPilot's simulator sends it; `common` lacks it

_LOCAL, _WORLD = "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT"
_FLIGHT = (_LOCAL, _WORLD, "BATTERY_STATUS", "SYS_STATUS")
_WANTED = (
    *(*_FLIGHT, "ATTITUDE", "ATTITUDE_QUATERNION", "GPS_GLOBAL_ORIGIN"),
    *("HEARTBEAT", "AUTOPILOT_VERSION", "PARAM_VALUE", "SIMSTATE"),
)
_ENOUGH_HZ = 3.0  # about the rate to which laps are thinned anyway
_REBOOT_S = 5.0  # clocks that part by more than this between two messages have been reset
_FASTEST_SIMULATION = 200  # times real time: a clock that gains more has leapt
_JITTER_S = 1.0  # the most that a link delays one message more than its neighbour
Heard = dict[str, "Messages"]


class Messages(NamedTuple):
    """Every message of one kind, in the file's order."""

    recorded_s: Floats
    """The recorder's clock, in UTC."""
    sender: Ints
    """256 × system + component."""
    fields: NDArray[Any]

    def only(self, rows: Bools) -> "Messages":
        """Some of them."""
        return Messages(self.recorded_s[rows], self.sender[rows], self.fields[rows])


class _Kind(NamedTuple):
    number: int
    check_extra: int
    stored: np.dtype[Any]


def read_messages(path: Path, names: Collection[str], progress: Progress) -> dict[str, Messages]:
    """The messages with these names whose checksums hold. Each name has an entry."""
    kinds = {name: _kind(name) for name in names}
    parts = defaultdict(list)
    for data, starts in records(path, _candidates, progress):
        frames = starts + _STAMP_BYTES
        long_numbers = take(data, frames + 7, 3) @ (1, 1 << 8, 1 << 16)
        numbers = np.where(data[frames] == _V2, long_numbers, data[frames + 5])
        for name, kind in kinds.items():
            parts[name].append(_decode(data, frames[numbers == kind.number], kind))
    return {
        name: Messages(*map(np.concatenate, zip(*parts.pop(name), strict=True))) for name in kinds
    }


def _kind(name: str) -> _Kind:
    if name == "SIMSTATE":
        return _Kind(_SIMSTATE, _SIMSTATE_EXTRA, np.dtype([("roll", "<f4")]))
    message = getattr(mavlink, f"MAVLink_{name.lower()}_message")
    codes = re.findall(r"(\d*)([a-zA-Z])", message.unpacker.format)
    types = [f"S{count}" if code == "s" else f"{count}<{code}" for count, code in codes]
    stored = np.dtype(list(zip(message.ordered_fieldnames, types, strict=True)))
    return _Kind(message.id, message.crc_extra, stored)


def _candidates(data: Bytes) -> tuple[Ints, Ints]:
    """A time before 2112 in microseconds, then either version's start byte."""
    start_byte = data[_STAMP_BYTES:-LONGEST_BYTES]
    starts = np.flatnonzero((start_byte == _V1) | (start_byte == _V2))
    starts = starts[(data[starts] == 0) & (data[starts + 1] < 0x10)]
    version, payload, flags = take(data, starts + _STAMP_BYTES, 3).astype(np.intp).T
    around = np.where(
        version == _V2, _V2_HEADER_BYTES + _SIGNATURE_BYTES * (flags & 1), _V1_HEADER_BYTES
    )
    return starts, _STAMP_BYTES + around + payload + _CHECK_BYTES


def _decode(data: Bytes, frames: Ints, kind: _Kind) -> Messages:
    header = np.where(data[frames] == _V2, _V2_HEADER_BYTES, _V1_HEADER_BYTES)
    sound = _checked(data, frames, header + data[frames + 1].astype(np.intp), kind.check_extra)
    frames, header = frames[sound], header[sound]
    # MAVLink 2 leaves out the zeros at a payload's end.
    payload = take(data, frames + header, kind.stored.itemsize)
    payload[np.arange(kind.stored.itemsize) >= data[frames + 1, None]] = 0
    sender = take(data, frames + np.where(data[frames] == _V2, 5, 3), 2) @ (256, 1)
    stamps_us = take(data, frames - _STAMP_BYTES, _STAMP_BYTES).view(">u8").ravel()
    return Messages(stamps_us / 1e6, sender, payload.view(kind.stored).ravel())


def _checked(data: Bytes, frames: Ints, lengths: Ints, extra: int) -> Bools:
    """Whether each frame's CRC-16/MCRF4XX, over all but its start byte and then `extra`, holds."""

    def add(crc: Ints, byte: Any) -> Ints:
        mixed = (byte ^ crc) & 0xFF
        mixed = (mixed ^ (mixed << 4)) & 0xFF
        added: Ints = (crc >> 8) ^ (mixed << 8) ^ (mixed << 3) ^ (mixed >> 4)
        return added

    crc = np.full(len(frames), 0xFFFF)
    for place in range(1, lengths.max(initial=0)):
        crc = np.where(place < lengths, add(crc, data[frames + place]), crc)
    holds: Bools = add(crc, extra) == take(data, frames + lengths, 2) @ (1, 256)
    return holds


def read(path: Path, progress: Progress) -> Recording:
    """Read what the autopilot sent. Of several, take the one that flew most."""
    everyone = read_messages(path, _WANTED, progress)
    sender, remarks = _choose_vehicle(everyone)
    heard = {name: sent.only(sent.sender == sender) for name, sent in everyone.items()}
    named = (BY_NUMBER.get(n) for n in np.unique(heard["HEARTBEAT"].fields["autopilot"]))
    autopilot = next((firmware.key for firmware in named if firmware), None)
    uids = set(heard["AUTOPILOT_VERSION"].fields["uid"].tolist())
    simulated = len(heard["SIMSTATE"].fields) or uids & {
        mavlink_codes.PX4_SITL_UID,
        mavlink_codes.BUILT_IN_UID,
    }
    clock = _VehicleClock(max(heard[_LOCAL], heard[_WORLD], key=lambda sent: len(sent.fields)))
    world = heard[_WORLD].fields
    return Recording(
        "MAVLink tlog",
        *_motion(heard, clock, autopilot == "px4"),
        _packs(heard, clock),
        "simulated" if simulated else "measured",
        autopilot,
        remarks=remarks,
        attitude=_attitude(heard, clock),
        utc_offset_s=clock.utc_offset_s,
        parameters=_parameters(heard["PARAM_VALUE"], autopilot == "px4"),
        elevations_m=(world["alt"] / 1e3 - world["relative_alt"] / 1e3)[world["alt"] != 0],
    )


def _choose_vehicle(everyone: Heard) -> tuple[int, list[str]]:
    """The sender to read. A gimbal or a camera may name an autopilot, but is not component 1."""
    senders = np.unique(np.concatenate([everyone[name].sender for name in _FLIGHT])).tolist()
    if not senders:
        raise ValueError("it holds no MAVLink messages from a vehicle")
    autopilots = [sender for sender in senders if sender % 256 == AUTOPILOT]

    def movement(sender: int) -> tuple[int, int]:
        speeds_mps = np.concatenate(
            [
                np.hypot(sent.fields["vx"], sent.fields["vy"])[sent.sender == sender] * scale
                for sent, scale in ((everyone[_LOCAL], 1.0), (everyone[_WORLD], 0.01))
            ]
        )
        return int((speeds_mps > 1).sum()), len(speeds_mps)

    chosen = max(autopilots or senders, key=movement)
    systems = ", ".join(str(sender // 256) for sender in autopilots)
    remark = f"It holds vehicles {systems}. Only {chosen // 256}, which flew most, was read."
    return chosen, [remark] if len(autopilots) > 1 else []


class _VehicleClock:
    """The vehicle's time, run on across reboots. Battery messages carry only the recorder's."""

    def __init__(self, timed: Messages) -> None:
        self._recorded_s = np.maximum.accumulate(timed.recorded_s)
        self._boot_s = timed.fields["time_boot_ms"] / 1e3
        waited_s, ticked_s = np.diff(self._recorded_s), np.diff(self._boot_s)
        # Across a reboot only the recorder knows how much time passed.
        rebooted = (ticked_s < 0) | (waited_s > ticked_s + _REBOOT_S)
        rebooted |= ticked_s > _FASTEST_SIMULATION * waited_s + _REBOOT_S
        passed_s = running_total(np.where(rebooted, waited_s, ticked_s))
        self._vehicle_s: Floats = self._boot_s[:1] + passed_s
        self._timed = timed

    @property
    def utc_offset_s(self) -> float:
        """What to add to the vehicle's time, at the log's start."""
        return float(self._recorded_s[0] - self._vehicle_s[0]) if len(self._boot_s) else 0.0

    def of(self, sent: Messages) -> Floats:
        """When each message was sent."""
        if sent is self._timed:
            return self._vehicle_s
        if len(self._boot_s) == 0:
            return sent.recorded_s
        within_s = np.clip(sent.recorded_s, self._recorded_s[0], self._recorded_s[-1])
        t_s: Floats = np.interp(within_s, self._recorded_s, self._vehicle_s)
        t_s += sent.recorded_s - within_s
        if "time_boot_ms" not in (sent.fields.dtype.names or ()):
            return t_s
        since_reboot_s = np.interp(within_s, self._recorded_s, self._vehicle_s - self._boot_s)
        own_s = sent.fields["time_boot_ms"] / 1e3 + since_reboot_s
        return np.where(np.abs(own_s - t_s) < _JITTER_S, own_s, t_s)

    def rows(self, sent: Messages, *fields: str) -> Floats:
        """Rows of time and these fields."""
        return np.column_stack([self.of(sent), *(sent.fields[name] for name in fields)])


def _packs(heard: Heard, clock: _VehicleClock) -> dict[int, Floats]:
    """Each pack by its id, or else the one pack that the system's status gives."""
    sent = heard["BATTERY_STATUS"]
    if len(sent.fields):
        ids, fields = sent.fields["id"], sent.fields
        volts = _volts(fields["voltages"]) + _volts(fields["voltages_ext"])
    else:
        sent = heard["SYS_STATUS"]
        ids, volts = np.zeros(len(sent.fields)), _volts(sent.fields["voltage_battery"][:, None])
    centiamps, which = np.unique(sent.fields["current_battery"], return_inverse=True)
    amps = np.array([mavlink_codes.pack_amps(value) for value in centiamps.tolist()])[which]
    rows = np.column_stack([clock.of(sent), volts, amps])
    return {int(n): rows[ids == n] for n in np.unique(ids)}


def _volts(cells_mv: Floats) -> Floats:
    """`mavlink_codes.pack_volts` for a row of cells at a time."""
    known = np.logical_and.accumulate(cells_mv != mavlink_codes.UNKNOWN_MV, axis=1)
    volts: Floats = (cells_mv * known).sum(axis=1) / 1e3
    return volts


def _attitude(heard: Heard, clock: _VehicleClock) -> Floats:
    angles = clock.rows(heard["ATTITUDE"], "roll", "pitch", "yaw")
    turns = clock.rows(heard["ATTITUDE_QUATERNION"], "q1", "q2", "q3", "q4")
    if len(angles) >= len(turns):
        return angles
    return np.column_stack([turns[:, 0], euler_rad(turns[:, 1:])])


def _parameters(sent: Messages, px4: bool) -> dict[str, float]:
    values = sent.fields["param_value"].copy()
    # PX4 sends an integer's own bytes in the float's place. ArduPilot converts it.
    as_bytes = px4 & (sent.fields["param_type"] != REAL32)
    return parameters_of(sent.fields["param_id"], np.where(as_bytes, values.view("<i4"), values))


def _motion(heard: Heard, clock: _VehicleClock, px4: bool) -> tuple[Floats, bool]:
    """The global position, unless only the local one comes often enough."""
    local = clock.rows(heard[_LOCAL], "x", "y", "z", "vx", "vy", "vz") * (1, 1, 1, -1, 1, 1, 1)
    world = clock.rows(heard[_WORLD], "lat", "lon", "relative_alt", "vx", "vy", "vz")
    world = world[world[:, 1:3].any(axis=1)] / (1, 1e7, 1e7, 1e3, 100, 100, 100)
    if len(world) >= len(local) or (len(world) and len(world) >= _ENOUGH_HZ * np.ptp(local[:, 0])):
        return world, True
    if len(world):
        there = interp_rows(world[:, 0], local[:, 0], local[:, 1:4])
        slowest = int(np.abs(world[:, 4:7]).sum(axis=1).argmin())
        origin = autopilot_origin(
            (world[slowest, 1], world[slowest, 2]), there[slowest, 0], there[slowest, 1], px4=px4
        )
        local[:, 3] += np.median(world[:, 3] - there[:, 2])
    elif len(origins := heard["GPS_GLOBAL_ORIGIN"].fields):
        origin = (origins["latitude"][-1] / 1e7, origins["longitude"][-1] / 1e7)
    else:
        return local, False
    local[:, 1:3] = np.column_stack(from_autopilot(local[:, 1], local[:, 2], *origin, px4=px4))
    return local, True
