"""ArduCopter, with its own `+` quadrotor, battery and wind."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from il_fly.arrays import Vector
from trials.namespace import LOOPBACK
from trials.simulators.simulator import GROUND_AMSL_M, Conditions
from trials.simulators.sitl import GROUND_PORT, LINK_PORT, Sitl

MODES = {"steered": 4, "manual": 16, "hold": 5, "auto": 3, "return": 6, "land": 9, "brake": 17}
_PARAMETERS = {
    # The airframe that `--model +` simulates, with a pack that outlasts any trial.
    **{"FRAME_CLASS": 1, "FRAME_TYPE": 0, "MOT_THST_HOVER": 0.39},
    **{"MOT_BAT_VOLT_MIN": 9.6, "MOT_BAT_VOLT_MAX": 12.8},
    **{"BATT_MONITOR": 4, "BATT_CAPACITY": 60_000},
    # Sensors count as calibrated once their corrections are not exactly neutral.
    **{f"INS_ACC{n}OFFS_{axis}": 0.001 for n in ("", 2) for axis in "XYZ"},
    **{f"INS_ACC{n}SCAL_{axis}": 1.001 for n in ("", 2) for axis in "XYZ"},
    # The same wind at every height, and Auto may arm and take off without a throttle stick.
    **{"SIM_WIND_T": 1, "AUTO_OPTIONS": 3},
}
_INDOORS = {
    **{"GPS1_TYPE": 0, "VISO_TYPE": 1, "VISO_POS_M_NSE": 0.1, "GUID_TIMEOUT": 1},
    **{f"EK3_SRC1_{state}": 6 for state in ("POSXY", "POSZ", "YAW")},
    **{"EK3_SRC1_VELXY": 0, "EK3_SRC1_VELZ": 0, "FS_THR_ENABLE": 3},
}
_MOST_SPEEDUP = 50
_BOOTED_S = 30.0
_GUST_S, _GUST_BEATS = 3.0, 5  # a gust's correlation time, and how often the wind is set
_PREARM_CHECKS, _ABSOLUTE_POSITION = 1 << 28, 0x10


class ArduCopter(Sitl):
    """`IL_FLY_ARDUCOPTER` names the `arducopter` binary."""

    name, modes, variable = "ArduCopter", MODES, "IL_FLY_ARDUCOPTER"
    truth, mode_message, log_pattern = "SIM_STATE", "HEARTBEAT", "logs/*.BIN"

    def __init__(self, conditions: Conditions, folder: Path) -> None:
        self._wind_mps, self._gust_mps = complex(*conditions.wind_mps), 0j
        self._random, self._sticks_centred = Random(conditions.seed), False
        super().__init__(conditions, folder)

    @property
    def ready(self) -> bool:
        """Whether its own checks pass, and its estimator has a position."""
        status, estimator = self.newest.get("SYS_STATUS"), self.newest.get("EKF_STATUS_REPORT")
        if not self.conditions.ekf_origin:
            return self.t_s > _BOOTED_S
        return bool(
            self.states
            and status
            and estimator
            and status.onboard_control_sensors_health & _PREARM_CHECKS
            and estimator.flags & _ABSOLUTE_POSITION
        )

    def select(self, mode: str) -> None:
        """A pilot who takes over has the throttle at the middle."""
        self._sticks_centred |= mode in ("manual", "hold") and self.states[-1].ned_m[2] < -0.3
        self._hold_sticks()
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, MODES[mode])

    def set_parameter(self, name: str, value: float) -> None:
        """Write a parameter from the ground station."""
        self.tell(mavlink.MAVLink_param_set_message(1, 1, name.encode(), value, 9))

    def set_wind(self, wind_mps: tuple[float, float]) -> None:
        """North and east. The air follows within about a second."""
        self._wind_mps = complex(*wind_mps)
        self._blow()

    def lose_gps(self) -> None:
        """Its GPS has no fix from now on."""
        self.set_parameter("SIM_GPS_DISABLE", 1)

    def glitch(self, on: bool) -> None:
        """It reads 33 m too far north."""
        self.set_parameter("SIM_GPS_GLITCH_X", 0.0003 * on)

    def take_off(self, height_m: float) -> None:
        """Guided, then arm, then climb."""
        if self.states[-1].mode != "steered":
            self.select("steered")
        elif not self.states[-1].armed:
            self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        else:
            self.command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)

    def _prepare(self, binary: Path) -> tuple[Sequence[str], Mapping[str, str]]:
        parameters = {
            **_PARAMETERS,
            **(_INDOORS if self.conditions.indoors else {}),
            **_wind_parameters(self._wind_mps),
            "LOG_BACKEND_TYPE": int(self.conditions.own_log),
            **self.conditions.parameters,
        }
        lines = (f"{name} {value}\n" for name, value in parameters.items())
        (self.folder / "trial.parm").write_text("".join(lines))
        return (
            *(str(binary), "--model", "+", "--speedup", str(_MOST_SPEEDUP)),
            *("--defaults", "trial.parm"),
            *("--home", f"{self.home[0]:.8f},{self.home[1]:.8f},{GROUND_AMSL_M},0"),
            *("--serial0", f"udpclient:{LOOPBACK}:{GROUND_PORT}"),
            *("--serial1", f"udpclient:{LOOPBACK}:{LINK_PORT}"),
        ), {}

    def _read_truth(self, message: Any) -> tuple[int, int, float, Vector]:
        return message.lat_int, message.lon_int, message.alt, (message.vn, message.ve, message.vd)

    def _true_attitude_rad(self, message: Any) -> Vector:
        return message.roll, message.pitch, message.yaw

    def _power_w(self, v_mps: Vector) -> float:
        status = self.newest["SYS_STATUS"]
        return float(status.voltage_battery / 1e3 * status.current_battery / 100)

    def _beat(self, count: int) -> None:
        if not self.ready and count % 10 == 0:
            self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT)
            if self.conditions.indoors and self.conditions.ekf_origin:
                place = (round(degrees * 1e7) for degrees in self.conditions.origin)
                self.tell(
                    mavlink.MAVLink_set_gps_global_origin_message(
                        1, *place, round(GROUND_AMSL_M * 1e3)
                    )
                )
        if count % _GUST_BEATS == 0:
            self._hold_sticks()
            if self.conditions.gust_mps:
                # Its own turbulence changes in milliseconds, which a vehicle hardly feels.
                kept = math.exp(-_GUST_BEATS / 10 / _GUST_S)
                size_mps = self.conditions.gust_mps * math.sqrt(1 - kept**2)
                new_mps = complex(self._random.gauss(0, size_mps), self._random.gauss(0, size_mps))
                self._gust_mps = kept * self._gust_mps + new_mps
                self._blow()

    def _blow(self) -> None:
        for name, value in _wind_parameters(self._wind_mps + self._gust_mps).items():
            self.set_parameter(name, value)

    def _hold_sticks(self) -> None:
        if self._sticks_centred:
            self.tell(mavlink.MAVLink_rc_channels_override_message(1, 1, *[1500] * 4, *[0] * 4))


def _wind_parameters(wind_mps: complex) -> dict[str, float]:
    """ArduPilot takes the direction that the wind comes from."""
    from_deg = math.degrees(math.atan2(-wind_mps.imag, -wind_mps.real)) % 360
    return {"SIM_WIND_SPD": abs(wind_mps), "SIM_WIND_DIR": from_deg}
