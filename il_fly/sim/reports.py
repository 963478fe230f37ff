"""The messages that the simulated vehicle sends."""

import math
import struct
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly import mavlink_codes
from il_fly.mavlink_codes import LandedState, Sensor
from il_fly.route.geodesy import autopilot_origin, from_autopilot
from il_fly.sim.autopilot import SimAutopilot, SimPx4
from il_fly.sim.setup import Setup

_ONCE_LOCATED = Sensor.GPS | Sensor.PREARM_CHECKS
_SENSORS = sum(Sensor) - Sensor.FENCE - Sensor.VISION
_GOOD_ESTIMATE, _BAD_ESTIMATE, _AT_REST, _ON_EARTH = 0x33F, 0xA5, 0x80, 0x210
_PX4_GLITCH, _COPTER_GLITCH = 0x400, 0x8000
_RESET_M, _DRIFT_MPS = 0.18, 0.1
_SEA_LEVEL_HPA, _SCALE_HEIGHT_M, _BAROMETER_NOISE_M = 1013.25, 8430.0, 0.1
_VELOCITY_NOISE_MPS, _POSITION_NOISE_M = 0.03, 0.01
_GIMBAL = 154
Sent = list[tuple[Any, int]]
"""Messages, each with the component that sends it."""
_FAR_HOME_M, _JUMP_M, _HEIGHT_JUMP_M = (1200.0, 1600.0, -30.0), 5.0, 7.0
_TERMINATE = 6


class Reports:
    """Builds each message from the vehicle's state. `faults` holds those that have begun."""

    def __init__(self, setup: Setup, autopilot: SimAutopilot, faults: set[str]) -> None:
        self._setup, self._pilot, self._craft, self._faults = (
            setup,
            autopilot,
            autopilot.aircraft,
            faults,
        )
        self._px4, self._random = isinstance(autopilot, SimPx4), Random(setup.sim.seed)
        self._home_m = _FAR_HOME_M if "far-origin" in setup.faults else (0.0, 0.0, 0.0)
        if setup.local_m:
            self._home_m = (*setup.local_m, 0.0)
        self._drift_from_s = math.inf
        self._origin = autopilot_origin(setup.place, *self._home_m[:2], px4=self._px4)
        values = self._pack_parameters() | autopilot.parameters
        self._parameters = {
            k: v for k, v in values.items() if setup.parameters.get(k, v) is not None
        }
        if "terminate" in setup.faults:
            self._parameters["COM_OBL_RC_ACT"] = _TERMINATE
        self._builders: dict[str, Callable[[], Any]] = {
            "HEARTBEAT": self._heartbeat,
            "AUTOPILOT_VERSION": self._version,
            "SYS_STATUS": self._status,
            "EXTENDED_SYS_STATE": self._landed_state,
            "ATTITUDE": self._attitude,
            "ESTIMATOR_STATUS" if self._px4 else "EKF_STATUS_REPORT": self._estimator,
        }
        if self._px4 and "no-current-mode" not in setup.faults:
            self._builders["CURRENT_MODE"] = self._mode
        self._once_located: dict[str, Callable[[], Any]] = {
            "LOCAL_POSITION_NED": self._local,
            "GLOBAL_POSITION_INT": self._global,
            "GPS_RAW_INT": self._gps,
            "GPS_GLOBAL_ORIGIN": self._global_origin,
            "HOME_POSITION": self._home,
            "SCALED_PRESSURE": self._pressure,
            **({"ODOMETRY": self._odometry} if self._px4 else {}),
        }
        if not setup.gps:
            del self._once_located["GPS_RAW_INT"]
        if not autopilot.placed:
            for name in ("GLOBAL_POSITION_INT", "GPS_GLOBAL_ORIGIN", "HOME_POSITION"):
                del self._once_located[name]
        names = [*self._builders, *self._once_located, "BATTERY_STATUS"]
        self.names = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): name for name in names}
        """By message id."""

    @property
    def located(self) -> bool:
        """Whether it has found its position since boot."""
        return self._pilot.t_s >= self._pilot.boot_s

    def build(self, name: str) -> Sent:
        """The messages of this name, if there are any to send now."""
        if name == "BATTERY_STATUS":
            return [] if "mute-battery" in self._faults else self._batteries()
        if name in self._once_located:
            silent = self._faults & {"stale", "gap"} or (
                not self._px4 and "invalid" in self._faults
            )
            return [(self._once_located[name](), 1)] if self.located and not silent else []
        sent = [(self._builders[name](), 1)] if name in self._builders else []
        if name == "HEARTBEAT" and "gimbal" in self._setup.faults:
            beat = mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GIMBAL, 3, 0, 0, 4, 3)
            return [(beat, _GIMBAL), *sent]
        return sent

    def parameters(self, name: str | None = None) -> Sent:
        """One parameter's value, or all. PX4 packs an integer's bytes into the float."""
        sent = []
        for index, (key, value) in enumerate(self._parameters.items()):
            whole = isinstance(value, int)
            value = struct.unpack("f", struct.pack("i", value))[0] if whole and self._px4 else value
            kind = mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink_codes.REAL32
            fields = (key.encode(), value, kind, len(self._parameters), index)
            sent += (
                [(mavlink.MAVLink_param_value_message(*fields), 1)] if name in (None, key) else []
            )
        return sent

    def stored(self, request: Any) -> Sent:
        """The answer to a request for a list's length, or for one of its items."""
        kind, to = request.mission_type, (request.get_srcSystem(), request.get_srcComponent())
        lists = {
            mavlink_codes.FENCE_ITEMS: self._setup.fence,
            mavlink_codes.RALLY_ITEMS: self._setup.rally,
        }
        items, seq = lists.get(kind, ()), getattr(request, "seq", None)
        if "mute-fence" in self._faults or (seq is not None and seq >= len(items)):
            return []
        if seq is None:
            return [(mavlink.MAVLink_mission_count_message(*to, len(items), kind), 1)]
        command, size, place = items[seq]
        values = (size, 0, 0, 0, *(round(degrees * 1e7) for degrees in place), 0, kind)
        return [(mavlink.MAVLink_mission_item_int_message(*to, seq, 0, command, 0, 0, *values), 1)]

    def _pack_parameters(self) -> dict[str, float]:
        name, faults = self._pilot.pack_parameter, self._setup.faults
        packs = 2 if faults.keys() & {"two-packs", "sum-monitor"} else 1
        values = {name(n, "CAPACITY"): self._setup.capacity_mah / packs for n in range(packs)}
        return values | (
            {name(2, "MONITOR"): mavlink_codes.SUM_MONITOR} if "sum-monitor" in faults else {}
        )

    @property
    def _ms(self) -> int:
        return round(self._pilot.t_s * 1e3)

    def _heartbeat(self) -> Any:
        pilot, kind = self._pilot, 1 if "fixed-wing" in self._faults else 2
        status = mavlink.MAV_STATE_ACTIVE if pilot.armed else mavlink.MAV_STATE_STANDBY
        status = mavlink.MAV_STATE_CRITICAL if pilot.mode != pilot.intended else status
        flags = 0x1D | mavlink_codes.ARMED * pilot.armed
        return mavlink.MAVLink_heartbeat_message(
            kind, pilot.firmware.number, flags, pilot.mode, status, 3
        )

    def _mode(self) -> Any:
        return mavlink.MAVLink_current_mode_message(0, self._pilot.mode, self._pilot.intended)

    def _version(self) -> Any:
        name = Path(self._setup.sim.airframe).stem.encode()[:8].ljust(8, b"\0")
        return mavlink.MAVLink_autopilot_version_message(
            0x2000, 0, 0, 0, 0, bytes(8), bytes(8), name, 0, 0, mavlink_codes.BUILT_IN_UID
        )

    def _status(self) -> Any:
        fitted = _SENSORS & ~(Sensor.GPS * (not self._setup.gps))
        fitted &= ~(Sensor.TRANSMITTER * ("no-transmitter" in self._faults))
        health = fitted if self.located else fitted & ~_ONCE_LOCATED
        battery = (
            round(self._craft.voltage_v * 1e3),
            self._centiamps(1),
            int(100 * self._charge),
        )
        return mavlink.MAVLink_sys_status_message(fitted, fitted, health, 300, *battery, *[0] * 6)

    def _landed_state(self) -> Any:
        landing = self._pilot.mode == self._pilot.landing
        flying = LandedState.LANDING if landing else LandedState.IN_AIR
        state = LandedState.ON_GROUND if self._craft.landed else flying
        return mavlink.MAVLink_extended_sys_state_message(0, state)

    def _attitude(self) -> Any:
        return mavlink.MAVLink_attitude_message(self._ms, *self._craft.attitude_rad, 0, 0, 0)

    def _estimator(self) -> Any:
        flags = _GOOD_ESTIMATE if self.located and "invalid" not in self._faults else _BAD_ESTIMATE
        flags &= ~(_ON_EARTH * (not self._pilot.placed))
        glitch = bool(self._faults & {"glitch", "long-glitch"})
        if self._px4:
            flags |= _AT_REST * self._craft.landed | _PX4_GLITCH * glitch
            return mavlink.MAVLink_estimator_status_message(self._ms * 1000, flags, *[0.1] * 8)
        return mavlink.MAVLink_ekf_status_report_message(
            flags | _COPTER_GLITCH * glitch, 0.1, 2.0 if glitch else 0.1, 0.1, 0.1, 0.1
        )

    def _pressure(self) -> Any:
        amsl_m = self._setup.ground_amsl_m - self._craft.body.ned_m[2]
        amsl_m = self._random.gauss(amsl_m, _BAROMETER_NOISE_M * self._setup.sim.noise)
        hpa = _SEA_LEVEL_HPA * math.exp(-amsl_m / _SCALE_HEIGHT_M)
        return mavlink.MAVLink_scaled_pressure_message(self._ms, hpa, 0, 1500)

    def _odometry(self) -> Any:
        motion = (*self._estimate_m(), [1, 0, 0, 0], *self._craft.body.v_mps, 0, 0, 0)
        resets = len(self._faults & {"origin-reset", "jump", "height-jump"})
        return mavlink.MAVLink_odometry_message(
            self._ms * 1000, 1, 1, *motion, *[[0] * 21] * 2, resets
        )

    def _estimate_m(self) -> list[float]:
        ned_m = [at + home for at, home in zip(self._craft.body.ned_m, self._home_m, strict=True)]
        ned_m[1] += _JUMP_M * ("jump" in self._faults)
        ned_m[2] -= _HEIGHT_JUMP_M * ("height-jump" in self._faults)
        ned_m[0] += _RESET_M * ("origin-reset" in self._faults)
        if "height-drift" in self._faults:
            self._drift_from_s = min(self._drift_from_s, self._pilot.t_s)
            ned_m[2] += _DRIFT_MPS * (self._pilot.t_s - self._drift_from_s)
        return ned_m

    def _local(self) -> Any:
        gauss, noise = self._random.gauss, self._setup.sim.noise
        ned_m = [gauss(at, noise * _POSITION_NOISE_M) for at in self._estimate_m()]
        v_mps = [gauss(v, noise * _VELOCITY_NOISE_MPS) for v in self._craft.body.v_mps]
        return mavlink.MAVLink_local_position_ned_message(self._ms, *ned_m, *v_mps)

    def _place(self, ned_m: list[float] | tuple[float, ...]) -> tuple[int, int, int]:
        """Latitude and longitude in 1e-7 degrees, and millimetres above sea level."""
        lat_deg, lon_deg = from_autopilot(ned_m[0], ned_m[1], *self._origin, px4=self._px4)
        amsl_m = self._setup.ground_amsl_m + self._home_m[2] - ned_m[2]
        return round(float(lat_deg) * 1e7), round(float(lon_deg) * 1e7), round(amsl_m * 1e3)

    def _global(self) -> Any:
        body, heading = self._craft.body, round(math.degrees(self._craft.yaw_rad) * 100) % 36000
        motion = (round(-body.ned_m[2] * 1e3), *(round(100 * v) for v in body.v_mps), heading)
        return mavlink.MAVLink_global_position_int_message(
            self._ms, *self._place(self._estimate_m()), *motion
        )

    def _gps(self) -> Any:
        place = self._place(self._estimate_m())
        fix = 1 if "no-gps" in self._faults else 3
        return mavlink.MAVLink_gps_raw_int_message(self._ms * 1000, fix, *place, 70, 110, 0, 0, 12)

    def _global_origin(self) -> Any:
        return mavlink.MAVLink_gps_global_origin_message(*self._place((0.0, 0.0, 0.0)))

    def _home(self) -> Any:
        place = self._place(self._home_m)
        return mavlink.MAVLink_home_position_message(*place, *self._home_m, [1, 0, 0, 0], 0, 0, 0)

    def _centiamps(self, share: float) -> int:
        if "no-current" in self._faults:
            return -100 if self._px4 else -1
        dead = "zero-current" in self._faults or (
            "idle-zero" in self._faults and self._craft.landed
        )
        return 0 if dead else min(round(100 * share * self._craft.current_a), 32767)

    @property
    def _charge(self) -> float:
        """ArduPilot counts down from full, whatever the pack held at boot."""
        return self._craft.charge + (0 if self._px4 else 1 - self._craft.boot_charge)

    def _batteries(self) -> Sent:
        craft = self._craft
        if "sum-monitor" in self._faults:
            amps = map(self._centiamps, (0.5, 0.5, 1))
            return [(_battery(n, craft.voltage_v, a, self._charge), 1) for n, a in enumerate(amps)]
        if "two-packs" not in self._faults:
            return [(_battery(0, craft.voltage_v, self._centiamps(1), self._charge), 1)]
        packs = [
            (_battery(n, 4.5 * craft.voltage_v, self._centiamps(1 / 9), self._charge), 1)
            for n in (0, 1)
        ]
        return [*packs, (_battery(0, 12.0, 900, 0.05), _GIMBAL)]


def _battery(number: int, voltage_v: float, centiamps: int, charge: float) -> Any:
    full, rest = divmod(round(voltage_v * 1e3), mavlink_codes.UNKNOWN_MV - 1)
    cells_mv = [
        *[mavlink_codes.UNKNOWN_MV - 1] * full,
        rest,
        *[mavlink_codes.UNKNOWN_MV] * (9 - full),
    ]
    return mavlink.MAVLink_battery_status_message(
        number, 1, 1, 32767, cells_mv, centiamps, -1, -1, round(100 * charge)
    )
