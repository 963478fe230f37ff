"""Finds the moment when someone other than il-fly changed the mode."""

import math
from typing import NamedTuple

import numpy as np

from trials.packets import LAND, SET_MODE, TAKEOFF, Packet, command_of
from trials.phases import GROUND_M
from trials.staging import Record

_OBEYED_S = 3.0  # a mode that shows this soon after il-fly asked for it is il-fly's doing
_SAMPLED_S = 0.15  # the truth's mode may be this old


class Takeover(NamedTuple):
    """The first such change while armed."""

    t_s: float
    mode: str
    news_s: float
    """When a message that showed it first reached il-fly, or infinity."""


def find_takeover(record: Record) -> Takeover | None:
    """From the truth and the link alone."""
    track, relay = record.track, record.bench.relay
    asked = [(t_s, mode) for t_s, packet in relay.arrived if (mode := _asks_for(record, packet))]
    started_s = min(record.began_s.values(), default=math.inf)
    for row in np.flatnonzero(track.mode[1:] != track.mode[:-1]) + 1:
        t_s, before, mode = float(track.t_s[row]), track.mode[row - 1], str(track.mode[row])
        ours = any(mode == wish and 0 <= t_s - at_s < _OBEYED_S for at_s, wish in asked)
        chosen = 0 <= t_s - record.faults_s.get("hold", math.inf) < 1
        climbed = (before, mode) == ("takeoff", "hold") and not chosen
        landed = before == "land" and track.ned_m[row, 2] > -GROUND_M
        if track.armed[row - 1] and t_s > started_s and not (ours or climbed or landed):
            return Takeover(t_s, mode, _news_s(record, t_s, mode))
    return None


def _asks_for(record: Record, packet: Packet) -> str | None:
    command = command_of(packet)
    if command == SET_MODE:
        main, sub = int(packet.message.param2), int(packet.message.param3)
        number = main << 16 | sub << 24 if record.staging.autopilot == "px4" else main
        return record.bench.vehicle.mode_name(number)
    return "takeoff" if command == TAKEOFF else "land" if command == LAND else None


def _news_s(record: Record, since_s: float, mode: str) -> float:
    return next(
        (
            t_s
            for t_s, packet in record.bench.relay.delivered
            if t_s >= since_s - _SAMPLED_S
            and packet.name in ("HEARTBEAT", "CURRENT_MODE")
            and (packet.system, packet.component) == (1, 1)
            and record.bench.vehicle.mode_name(packet.message.custom_mode) == mode
        ),
        math.inf,
    )
