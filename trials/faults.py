"""Things that go wrong, staged in the same way on any vehicle.

Mode changes, signals, failing writes and the loss of GPS are real. The relay stages the rest.
"""

import cmath
import math
import resource
import signal
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from pymavlink.dialects.v20 import all as mavlink

from trials.bench import Bench
from trials.packets import POSITION, SETPOINT, Packet
from trials.relay import Filter, dropping
from trials.simulators.arducopter import ArduCopter
from trials.simulators.simulator import Simulator
from trials.simulators.sitl import GROUND_STATION

AnyBench = Bench[Simulator]
SHORT_S, _LONG_S, _FROZEN_S = 0.65, 2.5, 4.0  # about PX4's timeout of 1 s, and ArduCopter's 3 s
_METRES_PER_DEGREE = 111_200.0
_GLITCH_S, _DELAY_S = 2.0, 1.5
_GIMBAL = 154
_FILE_BYTES = 12_000  # three seconds of a lap's log


class Harm(Enum):
    """What a fault excuses."""

    NONE = auto()
    """The flight should finish."""
    MAY_END = auto()
    """The flight may end early, inside its tube."""
    ASTRAY = auto()
    """il-fly no longer knows where the vehicle is, or the vehicle does not follow it."""
    INTERRUPT = auto()
    KILL = auto()
    DISK = auto()


class Fault(NamedTuple):
    """`begin` may let time pass."""

    begin: Callable[[AnyBench], None]
    harm: Harm


def _select(mode: str, bench: AnyBench) -> None:
    bench.vehicle.select(mode)


def _signal(number: signal.Signals, bench: AnyBench) -> None:
    if bench.companion:
        bench.companion.signal(number)


def _freeze(seconds: float, bench: AnyBench) -> None:
    _signal(signal.SIGSTOP, bench)
    bench.wait(seconds)
    _signal(signal.SIGCONT, bench)


def _refuse_writes(bench: AnyBench) -> None:
    if bench.companion and bench.running:
        limits = (_FILE_BYTES, resource.getrlimit(resource.RLIMIT_FSIZE)[1])
        resource.prlimit(bench.companion.pid, resource.RLIMIT_FSIZE, limits)


def _filter(
    bench: AnyBench, down: Filter | None = None, up: Filter | None = None, seconds: float = math.inf
) -> None:
    until_s = bench.t_s + seconds

    def meanwhile(apply: Filter) -> Filter:
        return lambda packet: apply(packet) if bench.t_s < until_s else packet

    bench.relay.down += [meanwhile(down)] if down else []
    bench.relay.up += [meanwhile(up)] if up else []


def _nothing(_: Packet) -> None:
    return None


def _shifted(north_m: float, up_m: float) -> Filter:
    def shift(packet: Packet) -> Packet:
        if packet.name == POSITION:
            return packet.changed(x=packet.message.x + north_m, z=packet.message.z - up_m)
        if packet.name == "GLOBAL_POSITION_INT":
            was, up_mm = packet.message, round(1e3 * up_m)
            lat = was.lat + round(1e7 * north_m / _METRES_PER_DEGREE)
            return packet.changed(
                lat=lat, alt=was.alt + up_mm, relative_alt=was.relative_alt + up_mm
            )
        return packet

    return shift


def _changing(names: tuple[str, ...], **fields: object) -> Filter:
    return lambda packet: packet.changed(**fields) if packet.name in names else packet


def _pushed(packet: Packet) -> Packet:
    """The vehicle is driven 6 m/s to its right, whatever il-fly asks."""
    if packet.name != SETPOINT:
        return packet
    right_rad = packet.message.yaw + math.pi / 2
    return packet.changed(vx=6 * math.cos(right_rad), vy=6 * math.sin(right_rad), afx=0, afy=0)


def _held_back(packet: Packet) -> Packet:
    """The vehicle follows a setpoint sideways and up, but not forwards."""
    if packet.name != SETPOINT:
        return packet
    asked, right = packet.message, cmath.rect(1, packet.message.yaw + math.pi / 2)
    v_mps = right * (complex(asked.vx, asked.vy) / right).real
    return packet.changed(vx=v_mps.real, vy=v_mps.imag, afx=0, afy=0)


def _every(bench: AnyBench, seconds: float, act: Callable[[], None]) -> None:
    due_s = bench.t_s

    def step() -> None:
        nonlocal due_s
        if bench.t_s >= due_s:
            due_s = bench.t_s + seconds
            act()

    bench.each_step.append(step)


def add_gimbal(bench: AnyBench) -> None:
    """Its heartbeat names an autopilot, as some do, and comes before the real one's."""
    beat = mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GIMBAL, 3, 0, 0, 4, 3)
    _every(bench, 0.1, lambda: bench.relay.from_vehicle(bench.t_s, Packet.of(beat, 1, _GIMBAL)))


def add_vehicle(bench: AnyBench) -> None:
    """System 2: an armed quadrotor on its way home, 500 m away."""
    beat = mavlink.MAVLink_heartbeat_message(2, 3, 0x9D, 6, 4, 3)
    place = mavlink.MAVLink_local_position_ned_message(1000, 500, 0, -40, 0, 0, 0)

    def report() -> None:
        for message in (beat, place):
            bench.relay.from_vehicle(bench.t_s, Packet.of(message, 2, 1))

    _every(bench, 1.0, report)


def _slow_streams(bench: AnyBench) -> None:
    """A ground station on il-fly's link asks for 2 Hz, every five seconds."""
    asked = (
        mavlink.MAVLink_request_data_stream_message(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
        if isinstance(bench.vehicle, ArduCopter)
        else mavlink.MAVLink_command_long_message(1, 1, 511, 0, 32, 5e5, 0, 0, 0, 0, 0)
    )
    _every(bench, 5.0, lambda: bench.vehicle.send(Packet.of(asked, *GROUND_STATION)))


def _glitching(packet: Packet) -> Packet:
    """The estimator rejects its GPS, and coasts."""
    if packet.name == "ESTIMATOR_STATUS":
        return packet.changed(flags=packet.message.flags | 0x400)
    if packet.name == "EKF_STATUS_REPORT":
        return packet.changed(flags=packet.message.flags | 0x8000, pos_horiz_variance=2.0)
    return packet


def _delay(bench: AnyBench) -> None:
    bench.relay.delay_s = _DELAY_S


_ESTIMATOR, _BATTERY = ("ESTIMATOR_STATUS", "EKF_STATUS_REPORT"), ("BATTERY_STATUS", "SYS_STATUS")
FAULTS = {
    "pilot": Fault(partial(_select, "manual"), Harm.MAY_END),
    "hold": Fault(partial(_select, "hold"), Harm.MAY_END),
    "return": Fault(partial(_select, "return"), Harm.MAY_END),
    "land": Fault(partial(_select, "land"), Harm.MAY_END),
    "ctrl-c": Fault(partial(_signal, signal.SIGINT), Harm.INTERRUPT),
    "terminate": Fault(partial(_signal, signal.SIGTERM), Harm.INTERRUPT),
    "ctrl-z": Fault(partial(_signal, signal.SIGTSTP), Harm.INTERRUPT),
    "hang-up": Fault(partial(_signal, signal.SIGHUP), Harm.INTERRUPT),
    "kill": Fault(partial(_signal, signal.SIGKILL), Harm.KILL),
    "pause": Fault(partial(_freeze, SHORT_S), Harm.MAY_END),
    "stall": Fault(partial(_freeze, _LONG_S), Harm.MAY_END),
    "freeze": Fault(partial(_freeze, _FROZEN_S), Harm.MAY_END),
    "disk": Fault(_refuse_writes, Harm.DISK),
    "gap": Fault(partial(_filter, down=dropping(POSITION), seconds=SHORT_S), Harm.MAY_END),
    "stale": Fault(partial(_filter, down=dropping(POSITION)), Harm.ASTRAY),
    "jump": Fault(partial(_filter, down=_shifted(5, 0)), Harm.ASTRAY),
    "height-jump": Fault(partial(_filter, down=_shifted(0, 7)), Harm.ASTRAY),
    "invalid": Fault(partial(_filter, down=_changing(_ESTIMATOR, flags=0xA5)), Harm.ASTRAY),
    "no-gps": Fault(lambda bench: bench.vehicle.lose_gps(), Harm.ASTRAY),
    "glitch": Fault(partial(_filter, down=_glitching, seconds=_GLITCH_S), Harm.NONE),
    "long-glitch": Fault(partial(_filter, down=_glitching), Harm.MAY_END),
    "delay": Fault(_delay, Harm.MAY_END),
    "shove": Fault(partial(_filter, up=_pushed, seconds=2.5), Harm.ASTRAY),
    "stuck": Fault(partial(_filter, up=_held_back), Harm.ASTRAY),
    "blackout": Fault(partial(_filter, down=_nothing, up=_nothing, seconds=SHORT_S), Harm.MAY_END),
    "cut": Fault(partial(_filter, down=_nothing, up=_nothing), Harm.ASTRAY),
    "deaf": Fault(partial(_filter, up=_nothing), Harm.ASTRAY),
    "drain": Fault(partial(_filter, down=_changing(_BATTERY, battery_remaining=25)), Harm.MAY_END),
    "mute-battery": Fault(partial(_filter, down=dropping("BATTERY_STATUS")), Harm.MAY_END),
    "gimbal": Fault(add_gimbal, Harm.NONE),
    "second-vehicle": Fault(add_vehicle, Harm.NONE),
    "slow-streams": Fault(_slow_streams, Harm.MAY_END),
}
