"""Learns what the vehicle is, and whether it is fit to fly the mission."""

import math
import time
from dataclasses import dataclass

from il_fly import mavlink_codes
from il_fly.errors import VehicleError
from il_fly.flight.autopilots import Autopilot
from il_fly.flight.events import Announcer, Check
from il_fly.flight.frame import Frame
from il_fly.flight.vehicle import ANSWER_S, Vehicle
from il_fly.mavlink_codes import Command
from il_fly.mission.model import Mission
from il_fly.tube.geodesy import apart_m, looks_swapped

READY_S = 120.0
"""ArduPilot takes about 40 s to find its position after boot."""
_MULTICOPTERS = (2, 13, 14, 15, 29, 35, 43)
_SENSORS = {
    0x1: "gyro",
    0x2: "accelerometer",
    0x4: "compass",
    0x8: "barometer",
    0x20: "GPS",
    1 << 28: "pre-arm checks",
}
_AUTOPILOT_VERSION = 148
_MEASURE_S = 3.0
_MAX_DELAY_S = 0.4
_MIN_POSITION_HZ, _MIN_BATTERY_HZ, _GOOD_BATTERY_HZ = 6.0, 0.3, 2.0
_HOVER_MPS, _SPARE_PERCENT, _MOVED_M = 1.0, 2.0, 5.0


@dataclass(frozen=True)
class Survey:
    """What was found out about the vehicle."""

    identity: str
    version: str
    simulated: bool
    built_in: bool
    parameters: dict[str, float]
    position_hz: float
    battery_hz: float
    delay_s: float
    """The link's round trip, in the vehicle's time."""


async def survey(
    vehicle: Vehicle, autopilot: Autopilot, mission: Mission, announcer: Announcer
) -> Survey:
    """Ask for the streams, wait until the vehicle is ready, and measure what really arrives."""
    telemetry = vehicle.telemetry
    if (kind := telemetry.newest["HEARTBEAT"]["type"]) not in _MULTICOPTERS:
        raise VehicleError(
            f"The vehicle is not a multicopter (MAV_TYPE {kind}), and il-fly flies only those."
        )
    await _ask_for_streams(vehicle, autopilot)
    if not await vehicle.wait_until(lambda: not _not_ready(vehicle), 3):
        announcer.tell(f"Waiting up to {READY_S:.0f} s for: {', '.join(_not_ready(vehicle))}.")
        if not await vehicle.wait_until(lambda: not _not_ready(vehicle), READY_S):
            await autopilot.ask_why()
            await autopilot.ask_in_full()
        if telemetry.fix is None:
            raise VehicleError(f"No position came in {READY_S:.0f} s. {autopilot.reasons()}.")
        await _ask_for_streams(vehicle, autopilot)  # a booting autopilot may have forgotten
    for _ in range(4):
        if "AUTOPILOT_VERSION" not in telemetry.newest:
            await vehicle.command(Command.REQUEST_MESSAGE, _AUTOPILOT_VERSION, tries=1)
            await vehicle.wait_until(lambda: "AUTOPILOT_VERSION" in telemetry.newest, 0.3)
    values = await vehicle.read_parameters(autopilot.parameters, autopilot.optional_parameters)
    start_s, fixes, counts = telemetry.t_s, telemetry.fixes, dict(telemetry.packs.counts)
    started_s = time.monotonic()
    await vehicle.pause(_MEASURE_S)
    speedup = (telemetry.t_s - start_s) / (time.monotonic() - started_s)
    seconds = max(telemetry.t_s - start_s, _MEASURE_S)
    telemetry.packs.choose(telemetry.component, mission.battery.ids)
    readings = min(
        (telemetry.packs.counts[k] - counts.get(k, 0) for k in telemetry.packs.chosen), default=0
    )

    about = telemetry.newest.get("AUTOPILOT_VERSION", {})
    uid, number = about.get("uid", 0), about.get("flight_sw_version", 0)
    serial = f"{uid:x}" if uid else bytes(about.get("uid2", ())).hex().strip("0")
    if built_in := uid == mavlink_codes.BUILT_IN_UID:
        serial = "built-in " + bytes(about["os_custom_version"]).rstrip(b"\0").decode(
            errors="replace"
        )
    return Survey(
        identity=f"{autopilot.name} {serial}".strip(),
        version=f"{number >> 24}.{number >> 16 & 255}.{number >> 8 & 255}" if number else "",
        simulated=built_in
        or uid == mavlink_codes.PX4_SITL_UID
        or values.get("SIM_SPEEDUP", 0) != 0,
        built_in=built_in,
        parameters=values,
        position_hz=(telemetry.fixes - fixes) / seconds,
        battery_hz=readings / seconds,
        delay_s=speedup * await _round_trip_s(vehicle, autopilot),
    )


async def _round_trip_s(vehicle: Vehicle, autopilot: Autopilot) -> float:
    """The quickest of some answers, on the wall clock. Lost ones only take longer."""
    trips_s = []
    for message, hz in list(autopilot.streams_hz.items())[:5]:
        started_s = time.monotonic()
        result = await vehicle.command(
            Command.SET_MESSAGE_INTERVAL, message, round(1e6 / hz), tries=3
        )
        if result is not None:
            trips_s.append(time.monotonic() - started_s)
        if time.monotonic() - started_s > ANSWER_S:  # let the answers to its repeats pass
            await vehicle.pause(1.0)
    return min(trips_s, default=0.0)


async def _ask_for_streams(vehicle: Vehicle, autopilot: Autopilot) -> None:
    for message, hz in autopilot.streams_hz.items():
        await vehicle.command(Command.SET_MESSAGE_INTERVAL, message, round(1e6 / hz), tries=4)


def _not_ready(vehicle: Vehicle) -> list[str]:
    telemetry = vehicle.telemetry
    world, status = (
        telemetry.newest.get("GLOBAL_POSITION_INT", {}),
        telemetry.newest.get("SYS_STATUS", {}),
    )
    located = telemetry.fix and telemetry.estimate_ok and (world.get("lat") or world.get("lon"))
    failing = status.get("onboard_control_sensors_enabled", 0) & ~status.get(
        "onboard_control_sensors_health", 0
    )
    return ([] if located else ["a valid position"]) + [
        name for bit, name in _SENSORS.items() if failing & bit
    ]


def locate(vehicle: Vehicle, mission: Mission) -> Frame:
    """Where the vehicle is now, in the mission's terms."""
    world = vehicle.telemetry.newest.get("GLOBAL_POSITION_INT")
    if world is None:
        raise VehicleError("The vehicle reports no global position, so the tube cannot be placed.")
    return Frame(vehicle.fix, world, mission.path.origin, vehicle.px4, vehicle.telemetry.airborne)


def checklist(
    vehicle: Vehicle,
    autopilot: Autopilot,
    found: Survey,
    mission: Mission,
    need: tuple[float, float] | None,
) -> tuple[Check, ...]:
    """Every check. `need` is the charge, in percent, for one lap and for all, if it is known."""
    kind = "multicopter" + (", simulated" if found.simulated else "")
    waiting = ", ".join(_not_ready(vehicle))
    reasons = "".join(f" {text}." for text in vehicle.telemetry.complaints)
    return (
        Check("ok", "Vehicle", " ".join(filter(None, (autopilot.name, found.version, kind))) + "."),
        Check("fail", "Health", f"Not ready: {waiting}.{reasons}")
        if waiting
        else Check("ok", "Health", "Sensors and position are good."),
        _rates(found),
        *_delay(found.delay_s),
        *_battery(vehicle, mission, need),
        *_place(vehicle, mission),
        *autopilot.failsafe_checks(found.parameters, mission.speed.max_mps),
    )


def _rates(found: Survey) -> Check:
    text = f"Position comes at {found.position_hz:.0f} Hz and battery at {found.battery_hz:.1f} Hz."
    if found.position_hz < _MIN_POSITION_HZ or found.battery_hz < _MIN_BATTERY_HZ:
        return Check(
            "fail", "Rates", f"{text} At least 10 Hz and 0.5 Hz are needed: use a faster link."
        )
    slow = found.battery_hz < _GOOD_BATTERY_HZ
    return Check("warn" if slow else "ok", "Rates", text + " Learning will take more laps." * slow)


def _delay(delay_s: float) -> list[Check]:
    text = f"A round trip takes {1e3 * delay_s:.0f} ms."
    if delay_s > _MAX_DELAY_S:
        return [Check("fail", "Link", f"{text} The limit is {1e3 * _MAX_DELAY_S:.0f} ms.")]
    return [Check("warn", "Link", f"{text} Guidance allows for it.")] if delay_s > 0.1 else []


def _battery(vehicle: Vehicle, mission: Mission, need: tuple[float, float] | None) -> list[Check]:
    packs, battery = vehicle.telemetry.packs, mission.battery
    if not packs.chosen:
        seen = ", ".join(str(number) for _, number in sorted(packs.newest)) or "none"
        wanted = (
            f"battery.ids is {list(battery.ids)}"
            if battery.ids
            else "The autopilot reports no battery"
        )
        return [Check("fail", "Current", f"{wanted}; packs heard: {seen}.")]
    total = packs.total()
    names = f"Pack {' + '.join(str(number) for _, number in packs.chosen)}: {total.voltage_v:.1f} V"
    if battery.source == "model":
        current = Check(
            "warn", "Current", f"{names}. Power is modelled from the motion, not measured."
        )
    elif not total.current_a > -0.9:
        current = Check(
            "fail",
            "Current",
            f"{names}, but no current is reported, so there is no energy to learn from. Fit or "
            "calibrate a current sensor; for PX4's simulator, set battery.source: model.",
        )
    else:
        later = "" if total.current_a > 0 else " It will be checked again under load."
        current = Check("ok", "Current", f"{names}, {total.current_a:.1f} A.{later}")
    spare = total.percent - battery.reserve_percent
    text = f"{total.percent:.0f} %, with a reserve of {battery.reserve_percent:g} %."
    if math.isnan(spare):
        charge = Check(
            "warn", "Charge", "The vehicle reports none, so il-fly cannot keep a reserve."
        )
    elif spare < max(_SPARE_PERCENT, need[0] if need else 0):
        charge = Check(
            "fail", "Charge", f"{text} That is too little for a lap: charge the battery."
        )
    elif need is None:
        charge = Check("ok", "Charge", f"{text} Each lap starts only if it can be finished.")
    else:
        short = spare < need[1]
        text += f" The laps need about {need[1]:.0f} %{', so not all will be flown' * short}."
        charge = Check("warn" if short else "ok", "Charge", text)
    return [current, charge]


def _place(vehicle: Vehicle, mission: Mission) -> list[Check]:
    frame, path = locate(vehicle, mission), mission.path
    ned_m, v_mps = frame.to_mission(vehicle.fix)
    start_m = mission.line.ned_m[0]
    away_m = math.dist(ned_m[:2], start_m[:2])
    # On the origin's plane, the far side of the Earth would seem near.
    away_m = max(away_m, apart_m(frame.place, frame.origin) - 1.01 * math.hypot(*start_m[:2]) - 1)
    how = (
        "It is hovering, and will be taken over"
        if vehicle.telemetry.airborne
        else "It will take off"
    )
    text = f"{how}, go to {-start_m[2]:.0f} m, and fly {away_m:,.0f} m straight to the first point."
    checks = [Check("ok", "Start", f"{text} It will land where it is now.")]
    if away_m > path.approach_m:
        swapped = looks_swapped(frame.origin, frame.place)
        advice = (
            "In path.origin, latitude and longitude look swapped."
            if swapped
            else "Check path.origin, or move closer."
        )
        checks = [
            Check(
                "fail",
                "Start",
                f"The first point is {away_m:,.0f} m away, and path.approach_m allows "
                f"{path.approach_m:g}. {advice}",
            )
        ]
    if math.hypot(*v_mps) > _HOVER_MPS:
        checks.append(
            Check(
                "fail",
                "Motion",
                f"It is moving at {math.hypot(*v_mps):.1f} m/s. Land, or hover, first.",
            )
        )
    if (
        path.takeoff_amsl_m is not None
        and abs(up_m := frame.takeoff_amsl_m - path.takeoff_amsl_m) > _MOVED_M
    ):
        text = (
            f"Take-off is {abs(up_m):.0f} m {'higher' if up_m > 0 else 'lower'} than the "
            "mission's, and the route's heights move with it."
        )
        checks.append(Check("warn", "Height", text))
    return checks
