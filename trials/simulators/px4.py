"""PX4, with its own SIH quadrotor.

SIH has no wind and reports no current. So power here is modelled: it is what the built-in `quad`
would draw on SIH's true motion, and it is written into the battery messages that il-fly gets.
"""

import math
import os
import struct
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly.arrays import Vector
from il_fly.mavlink_codes import pack_volts
from il_fly.sim.airframes import AIRFRAMES
from trials.packets import Packet
from trials.simulators.simulator import GROUND_AMSL_M, Conditions
from trials.simulators.sitl import GROUND_PORT, LINK_PORT, Sitl

MODES = {
    **{"steered": 0x060000, "manual": 0x030000, "hold": 0x3040000, "takeoff": 0x2040000},
    **{"auto": 0x4040000, "return": 0x5040000, "land": 0x6040000},
}
_PARAMETERS = {
    **{"MAV_SYS_ID": 1, "CBRK_SUPPLY_CHK": 894281},  # a simulator has no power rail to check
    # Its start-up script stretches these for a fast simulation. Here they are as on an aircraft.
    **{"COM_OF_LOSS_T": 1.0, "COM_DL_LOSS_T": 10, "COM_RC_LOSS_T": 0.5, "COM_OBC_LOSS_T": 5.0},
    # A pack that outlasts any trial, and the log that a pilot's aircraft writes.
    **{"SIM_BAT_DRAIN": 7200.0, "SDLOG_PROFILE": 1},
}
_INDOORS = {
    **{"SENS_EN_GPSSIM": 0, "SYS_HAS_GPS": 0, "EKF2_GPS_CTRL": 0, "EKF2_MAG_TYPE": 5},
    **{"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3, "EKF2_EVP_NOISE": 0.02, "COM_OBL_RC_ACT": 4},
    # SIH's inertial sensors are far noisier than the estimator expects by default.
    **{"EKF2_ACC_NOISE": 1.0, "EKF2_GYR_NOISE": 0.1},
}
_QUADROTOR, _MOST_SPEEDUP = "10040", 20
# The logger must run, even if it never writes: it is what makes the clock wait for the estimator.
_LOG_WHEN_ARMED, _LOG_ON_A_SWITCH = 0, 3
_IDLE_W, _AIRBORNE_M = 10.0, 0.05
_ACCEL_STATES = 4  # acceleration is the change of velocity over 0.2 s
_SETTLED_S, _STILL_CMPS = 5.0, 30  # a boot on a busy machine can upset its estimator
_instances = count()


class Px4(Sitl):
    """`IL_FLY_PX4` names `bin/px4`, which has its `etc` folder beside `bin`."""

    name, modes, variable = "PX4", MODES, "IL_FLY_PX4"
    truth, mode_message, log_pattern = "HIL_STATE_QUATERNION", "CURRENT_MODE", "log/*/*.ulg"

    def __init__(self, conditions: Conditions, folder: Path) -> None:
        if any(conditions.wind_mps) or conditions.gust_mps:
            raise ValueError("PX4's SIH simulator has no wind.")
        # PX4 keeps a lock and a socket in /tmp for each instance, whatever its namespace.
        self._instance = 100 * os.getpid() + next(_instances) % 100
        self._booted, self._unsettled_s = False, 0.0
        super().__init__(conditions, folder)

    @property
    def ready(self) -> bool:
        """Whether it has a home, and has believed for some seconds that it stands still."""
        homed = self.conditions.indoors or "HOME_POSITION" in self.newest
        return homed and self.t_s > self._unsettled_s + _SETTLED_S

    def advance(self) -> list[Packet]:
        """Run until the next position or tick of its clock."""
        return [self._with_current(packet) for packet in super().advance()]

    def select(self, mode: str) -> None:
        """Change mode from the ground station."""
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, MODES[mode] >> 16 & 0xFF, MODES[mode] >> 24)

    def set_parameter(self, name: str, value: float) -> None:
        """Write a parameter from the ground station. Give an int where PX4 keeps one."""
        whole = isinstance(value, int)
        packed = struct.unpack("f", struct.pack("i", value))[0] if whole else value
        self.tell(mavlink.MAVLink_param_set_message(1, 1, name.encode(), packed, 6 if whole else 9))

    def lose_gps(self) -> None:
        """Its GPS has no fix from now on."""
        self.set_parameter("SIM_GPS_USED", 0)

    def glitch(self, on: bool) -> None:
        """Its simulator can only lose the fix."""
        self.set_parameter("SIM_GPS_USED", 0 if on else 10)

    def take_off(self, height_m: float) -> None:
        """Arm, then climb."""
        if not self.states[-1].armed:
            self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        else:
            amsl_m = self.newest["HOME_POSITION"].altitude / 1e3 + height_m
            self.command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, *[math.nan] * 3, amsl_m)

    def stalled(self) -> bool:
        """On a busy machine, the thread of its barometer, GPS and battery can stop for good."""
        console = (self.folder / "console.txt").read_text(errors="replace")
        return "No valid data from Baro" in console.partition("Armed by")[2]

    def close(self) -> None:
        """End it, and remove what it leaves in /tmp."""
        super().close()
        for name in ("px4_lock", "px4-sock"):
            Path(f"/tmp/{name}-{self._instance}").unlink(missing_ok=True)

    def _prepare(self, binary: Path) -> tuple[Sequence[str], Mapping[str, str]]:
        """Its start-up script takes parameters and links from two files that it finds on PATH."""
        logging = {"SDLOG_MODE": _LOG_WHEN_ARMED if self.conditions.own_log else _LOG_ON_A_SWITCH}
        room = _INDOORS if self.conditions.indoors else {}
        parameters = {**_PARAMETERS, **logging, **room, **self.conditions.parameters}
        lines = (f"param set {name} {value}\n" for name, value in parameters.items())
        (self.folder / "px4-rc.params").write_text("".join(lines))
        (self.folder / "px4-rc.mavlink").write_text(
            f"mavlink start -u 18570 -o {GROUND_PORT} -r 4000000 -m minimal\n"
            "mavlink stream -u 18570 -s HOME_POSITION -r 1\n"
            f"mavlink start -u 14580 -o {LINK_PORT} -r 4000000 -x\n"
        )
        # The script ends with a module that a small build lacks, and PX4 would take that as fatal.
        (self.folder / "start").write_text(". etc/init.d-posix/rcS\nexit 0\n")
        command = (
            *(str(binary), "-d", "-i", str(self._instance), "-w", str(self.folder.resolve())),
            *("-s", "start", str(binary.parent.parent / "etc")),
        )
        return command, {
            "PATH": f"{self.folder.resolve()}:{os.environ['PATH']}",
            "PX4_SYS_AUTOSTART": _QUADROTOR,
            "PX4_SIM_SPEED_FACTOR": str(_MOST_SPEEDUP),
            "PX4_HOME_LAT": f"{self.home[0]:.8f}",
            "PX4_HOME_LON": f"{self.home[1]:.8f}",
            "PX4_HOME_ALT": str(GROUND_AMSL_M),
        }

    def _read_truth(self, message: Any) -> tuple[int, int, float, Vector]:
        v_mps = (message.vx / 100, message.vy / 100, message.vz / 100)
        return message.lat, message.lon, message.alt / 1e3, v_mps

    def _true_attitude_rad(self, message: Any) -> Vector:
        w, x, y, z = message.attitude_quaternion
        roll_rad = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        yaw_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return roll_rad, math.asin(min(max(2 * (w * y - z * x), -1), 1)), yaw_rad

    def _power_w(self, v_mps: Vector) -> float:
        if len(self.states) < _ACCEL_STATES or self.states[-1].ned_m[2] > -_AIRBORNE_M:
            return _IDLE_W
        before = self.states[-_ACCEL_STATES]
        span_s = max(self.t_s - before.t_s, 0.1)
        a_mps2 = [(now - then) / span_s for now, then in zip(v_mps, before.v_mps, strict=True)]
        return float(AIRFRAMES["quad"].power_w(v_mps, a_mps2))

    def _with_current(self, packet: Packet) -> Packet:
        if packet.name != "BATTERY_STATUS" or not self.states:
            return packet
        current_a = self.states[-1].power_w / pack_volts(packet.message.voltages)
        return packet.changed(current_battery=round(100 * current_a)) if current_a > 0 else packet

    def _beat(self, count: int) -> None:
        if not self._booted:
            believed = self.newest.get(self._believed)
            still = _STILL_CMPS / (100 if self.conditions.indoors else 1)
            if (
                not (self.states and believed)
                or math.hypot(believed.vx, believed.vy, believed.vz) > still
            ):
                self._unsettled_s = self.t_s
            self._booted = self.ready
        if self.conditions.transmitter:
            self.tell(mavlink.MAVLink_manual_control_message(1, 0, 0, 500, 0, 0))
