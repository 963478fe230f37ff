"""Learns what the vehicle is, and what its link carries."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from il_fly import mavlink_codes
from il_fly.errors import VehicleError
from il_fly.flight.ardupilot import ArduCopter
from il_fly.flight.autopilot import Autopilot
from il_fly.flight.clock import now_s
from il_fly.flight.events import Announcer
from il_fly.flight.frame import NO_GPS
from il_fly.flight.link.connection import Fields, plain
from il_fly.flight.link.telemetry import POSITION, Telemetry
from il_fly.flight.link.transfers import read_items
from il_fly.flight.link.vehicle import ANSWER_S, Vehicle
from il_fly.flight.px4 import Px4
from il_fly.mavlink_codes import AUTOPILOT, FIX_3D, Command, MessageId, Sensor
from il_fly.mission.model import Mission

READY_S = 120.0
"""ArduPilot takes about 40 s to find its position after boot."""
_HOPELESS_S = 10.0  # with no GPS fitted, waiting brings no global position and no origin
_MULTICOPTERS = (2, 13, 14, 15, 29, 35, 43)  # MAV_TYPE
_SENSORS = {
    Sensor.GYRO: "gyro",
    Sensor.ACCELEROMETER: "accelerometer",
    Sensor.COMPASS: "compass",
    Sensor.BAROMETER: "barometer",
    Sensor.GPS: "GPS",
    Sensor.PREARM_CHECKS: "pre-arm checks",
}
_ASK_VERSION = plain(Command.REQUEST_MESSAGE, MessageId.AUTOPILOT_VERSION)
_MEASURE_S, _FIRST_WAIT_S = 3.0, 3.0  # three heartbeats
_GREETINGS, _TRIPS = 15, 5  # five seconds of asking; and enough trips for one to lose nothing
_SETTLED_MPS, _SETTLE_S = 0.5, 30.0  # half of what the checklist takes for moving


@dataclass(frozen=True)
class Survey:
    """What was found out about the vehicle."""

    identity: str
    version: str
    simulated: bool
    built_in: bool
    position_hz: float
    battery_hz: float
    reversals_hz: float
    """How often its clock runs backwards."""
    delay_s: float
    """The link's round trip, in the vehicle's time."""
    fence: list[Fields] | None = None
    """The items that it stores. None if it did not answer."""
    rally: list[Fields] | None = None


class Trip(NamedTuple):
    """A request and its answer: how long on our clock, and when on the vehicle's."""

    ours_s: float
    asked_s: float
    answered_s: float


class _Traffic(NamedTuple):
    """What came in some seconds of the vehicle's time."""

    seconds: float
    speedup: float
    counts: Counter[str]
    packs: Counter[tuple[int, int]]
    reversals: int


def autopilot_of(vehicle: Vehicle, mission: Mission) -> Autopilot:
    """The autopilot that the heartbeat names. Nothing outside `flight` asks which it is."""
    number = vehicle.telemetry.newest["HEARTBEAT"]["autopilot"]
    for kind in (Px4, ArduCopter):
        if kind.firmware.number == number:
            return kind(vehicle, mission)
    raise VehicleError(f"The autopilot (MAV_AUTOPILOT {number}) is neither PX4 nor ArduPilot.")


async def survey(
    vehicle: Vehicle, autopilot: Autopilot, mission: Mission, announcer: Announcer
) -> Survey:
    """Ask for the streams, wait until the vehicle is ready, and measure what really arrives."""
    telemetry = vehicle.telemetry
    await _greet(vehicle)
    await _wait_until_ready(vehicle, autopilot, announcer)
    trips = await _time_trips(vehicle)
    traffic = await _count_traffic(vehicle)
    vehicle.streams.usual_hz = {name: n / traffic.seconds for name, n in traffic.counts.items()}

    await autopilot.read_parameters()
    fence = await read_items(vehicle, mavlink_codes.FENCE_ITEMS)
    rally = None if fence is None else await read_items(vehicle, mavlink_codes.RALLY_ITEMS)
    if telemetry.armed:
        await vehicle.ask(plain(Command.REQUEST_MESSAGE, MessageId.HOME_POSITION), tries=3)
    await vehicle.wait_until(lambda: _settled(telemetry), _SETTLE_S)
    telemetry.packs.choose(AUTOPILOT, mission.battery.ids, autopilot.sum_packs())

    uid, serial, version = _identify(telemetry)
    built_in, positions = uid == mavlink_codes.BUILT_IN_UID, traffic.counts[POSITION]
    readings = min((traffic.packs[key] for key in telemetry.packs.chosen), default=0)
    return Survey(
        identity=f"{autopilot.name} {serial}".strip(),
        version=version,
        simulated=built_in or autopilot.is_simulator(uid),
        built_in=built_in,
        position_hz=positions / traffic.seconds,
        battery_hz=readings / traffic.seconds,
        reversals_hz=traffic.reversals / traffic.seconds,
        delay_s=round_trip_s(trips, traffic.speedup, traffic.seconds / max(positions, 1)),
        fence=fence,
        rally=rally,
    )


def not_ready(telemetry: Telemetry, autopilot: Autopilot) -> list[str]:
    """What the vehicle still lacks."""
    local, gps = telemetry.local, telemetry.newest.get("GPS_RAW_INT", {})
    located = telemetry.positions.newest and telemetry.estimate_ok
    failing = telemetry.sensors("enabled") & ~telemetry.sensors("health") & ~(Sensor.GPS * local)
    lacking = {
        "a valid position": not located,
        "a global position": located and not (local or telemetry.placed),
        "a GPS fix": not local and 0 < gps.get("fix_type", 0) < FIX_3D,
        "a position without glitches": telemetry.glitching,
        **{name: failing & bit for bit, name in _SENSORS.items()},
        autopilot.lacks() or "": True,
    }
    return [name for name, lacked in lacking.items() if name and lacked]


def frame_hint(telemetry: Telemetry) -> str:
    """For a global mission on a vehicle that may have no GPS."""
    return "" if telemetry.local or telemetry.placed else f" {NO_GPS}"


async def _greet(vehicle: Vehicle) -> None:
    """Refuse what is not a multicopter, or does not hear us."""
    if (kind := vehicle.telemetry.newest["HEARTBEAT"]["type"]) not in _MULTICOPTERS:
        raise VehicleError(
            f"The vehicle is not a multicopter (MAV_TYPE {kind}), and il-fly flies only those."
        )
    if await vehicle.ask(_ASK_VERSION, tries=_GREETINGS) is None:
        raise VehicleError(
            "The vehicle is heard, but it hears nothing from il-fly: no request was answered. "
            "Check the wire to its receive pin, flow control, any router or firewall on the way, "
            "and whether it accepts only signed messages or only its ground station's."
        )


async def _count_traffic(vehicle: Vehicle) -> _Traffic:
    telemetry = vehicle.telemetry
    start_s, started_s = telemetry.t_s, now_s()
    counts, packs = telemetry.counts.copy(), telemetry.packs.counts.copy()
    reversals = telemetry.positions.reversals
    await vehicle.pause(_MEASURE_S)
    return _Traffic(
        seconds=max(telemetry.t_s - start_s, _MEASURE_S),
        speedup=(telemetry.t_s - start_s) / (now_s() - started_s),
        counts=telemetry.counts - counts,
        packs=telemetry.packs.counts - packs,
        reversals=telemetry.positions.reversals - reversals,
    )


async def _wait_until_ready(vehicle: Vehicle, autopilot: Autopilot, announcer: Announcer) -> None:
    telemetry = vehicle.telemetry
    await _ask_for_streams(vehicle)

    def ready() -> bool:
        return not not_ready(telemetry, autopilot)

    if not await vehicle.wait_until(ready, _FIRST_WAIT_S):
        unplaced = autopilot.lacks() or (frame_hint(telemetry) and telemetry.estimate_ok)
        no_gps = "SYS_STATUS" in telemetry.newest and not telemetry.sensors("present") & Sensor.GPS
        hopeless = no_gps and unplaced and telemetry.positions.newest
        seconds = min(READY_S, _HOPELESS_S) if hopeless else READY_S
        waiting = ", ".join(not_ready(telemetry, autopilot))
        announcer.tell(
            f"Waiting up to {seconds:.0f} s for: {waiting}.{frame_hint(telemetry) * no_gps}"
        )
        if not await vehicle.wait_until(ready, seconds):
            await autopilot.ask_why()
            await autopilot.ask_in_full()
        if telemetry.positions.newest is None:
            lacks = f" It lacks {autopilot.lacks()}." * bool(autopilot.lacks())
            text = f"No position came in {seconds:.0f} s.{lacks} {autopilot.reasons()}."
            raise VehicleError(text + frame_hint(telemetry))
        await _ask_for_streams(vehicle)  # a booting autopilot may have forgotten
    # So that a ground station's rates are not the ones that get measured.
    vehicle.streams.usual_hz = {POSITION: vehicle.streams_hz[MessageId.LOCAL_POSITION_NED]}


def _settled(telemetry: Telemetry) -> bool:
    """Soon after boot, an estimate may still be moving while the vehicle stands."""
    return telemetry.armed or math.hypot(*telemetry.mean_v_mps) < _SETTLED_MPS


async def _ask_for_streams(vehicle: Vehicle) -> None:
    for request in vehicle.stream_requests():
        await vehicle.ask(request, tries=4)
    if vehicle.telemetry.local:  # PX4 sends it only when asked, and when it changes
        await vehicle.ask(plain(Command.REQUEST_MESSAGE, MessageId.GPS_GLOBAL_ORIGIN), tries=2)


async def _time_trips(vehicle: Vehicle) -> list[Trip]:
    trips = []
    for _ in range(_TRIPS):
        started_s, asked_s = now_s(), vehicle.telemetry.t_s
        if await vehicle.ask(_ASK_VERSION, tries=3) is not None:
            trips.append(Trip(now_s() - started_s, asked_s, vehicle.telemetry.t_s))
        if now_s() - started_s > ANSWER_S:  # let the answers to its repeats pass
            await vehicle.pause(1.0)
    return trips


def round_trip_s(trips: list[Trip], speedup: float, tick_s: float) -> float:
    """The quickest trip, in the vehicle's time. A lost message only makes one longer.

    A simulator's speedup varies, so its own clock bounds the answer too. That is read only once
    a tick, and trips in a row share the one tick of uncertainty.
    """
    ours_s = [speedup * trip.ours_s for trip in trips]
    theirs_s = [
        (last.answered_s - first.asked_s + tick_s) / count
        for start, first in enumerate(trips)
        for count, last in enumerate(trips[start:], 1)
    ]
    return min(ours_s + theirs_s, default=0.0)


def _identify(telemetry: Telemetry) -> tuple[int, str, str]:
    """The unique id, the serial number as it is shown, and the firmware's version."""
    about = telemetry.newest.get("AUTOPILOT_VERSION", {})
    uid, number = about.get("uid", 0), about.get("flight_sw_version", 0)
    serial = f"{uid:x}" if uid else bytes(about.get("uid2", ())).hex().strip("0")
    if uid == mavlink_codes.BUILT_IN_UID:
        airframe = bytes(about["os_custom_version"]).rstrip(b"\0").decode(errors="replace")
        serial = f"built-in {airframe}"
    version = f"{number >> 24}.{number >> 16 & 255}.{number >> 8 & 255}" if number else ""
    return uid, serial, version
