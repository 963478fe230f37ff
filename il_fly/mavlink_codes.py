"""MAVLink's numbers and "unknown" values, shared by the link, the logs and the simulator."""

import math
from collections.abc import Sequence
from enum import IntEnum
from itertools import takewhile

PX4_SITL_UID = 0x4954414C44494E4F
BUILT_IN_UID = int.from_bytes(b"\0\0il-fly")
ARMED = 128
UNKNOWN_MV = 65535
AUTOPILOT = 1
"""The autopilot's component id."""
FIX_3D = 3
REAL32 = 9
"""MAV_PARAM_TYPE."""
FENCE_ITEMS, RALLY_ITEMS = 1, 2
"""MAV_MISSION_TYPE."""
SUM_MONITOR = 10
"""ArduPilot's BATT_MONITOR for "sum of selected monitors"."""


class MessageId(IntEnum):
    """The messages that are asked for."""

    HEARTBEAT = 0
    SYS_STATUS = 1
    GPS_RAW_INT = 24
    SCALED_PRESSURE = 29
    ATTITUDE = 30
    LOCAL_POSITION_NED = 32
    GLOBAL_POSITION_INT = 33
    GPS_GLOBAL_ORIGIN = 49
    BATTERY_STATUS = 147
    AUTOPILOT_VERSION = 148
    EKF_STATUS_REPORT = 193
    ESTIMATOR_STATUS = 230
    HOME_POSITION = 242
    EXTENDED_SYS_STATE = 245
    ODOMETRY = 331
    CURRENT_MODE = 436


class Command(IntEnum):
    """MAV_CMD."""

    LAND = 21
    TAKEOFF = 22
    SET_MODE = 176
    LOOK_AT = 195
    LOOK_AHEAD = 197
    ARM = 400
    RUN_PREARM_CHECKS = 401
    SET_MESSAGE_INTERVAL = 511
    REQUEST_MESSAGE = 512
    GIMBAL_PITCH_YAW = 1000
    GIMBAL_CONFIGURE = 1001
    FENCE_RETURN = 5000
    INSIDE_POLYGON = 5001
    OUTSIDE_POLYGON = 5002
    INSIDE_CIRCLE = 5003
    OUTSIDE_CIRCLE = 5004


class Sensor(IntEnum):
    """The bits of SYS_STATUS."""

    GYRO = 0x1
    ACCELEROMETER = 0x2
    COMPASS = 0x4
    BAROMETER = 0x8
    GPS = 0x20
    VISION = 0x80
    TRANSMITTER = 1 << 16
    FENCE = 1 << 20
    BATTERY = 1 << 25
    PREARM_CHECKS = 1 << 28


class Result(IntEnum):
    """MAV_RESULT."""

    ACCEPTED = 0
    TEMPORARILY_REJECTED = 1
    DENIED = 2
    UNSUPPORTED = 3
    FAILED = 4
    IN_PROGRESS = 5


class LandedState(IntEnum):
    """MAV_LANDED_STATE."""

    UNKNOWN = 0
    ON_GROUND = 1
    IN_AIR = 2
    TAKING_OFF = 3
    LANDING = 4


class Px4Mode(IntEnum):
    """The heartbeat's custom mode: the main mode in the third byte, the sub-mode in the fourth."""

    MANUAL = 0x010000
    ALTITUDE = 0x020000
    POSITION = 0x030000
    OFFBOARD = 0x060000
    STABILIZED = 0x070000
    TAKEOFF = 0x2040000
    HOLD = 0x3040000
    MISSION = 0x4040000
    RETURN = 0x5040000
    LAND = 0x6040000
    PRECISION_LAND = 0x9040000


class CopterMode(IntEnum):
    """ArduCopter's custom mode."""

    STABILIZE = 0
    ALT_HOLD = 2
    AUTO = 3
    GUIDED = 4
    LOITER = 5
    RTL = 6
    LAND = 9
    POSHOLD = 16
    BRAKE = 17
    SMART_RTL = 21
    AUTO_RTL = 27


def copter_pack_parameter(pack: int, what: str) -> str:
    """ArduPilot's BATT_CAPACITY, BATT2_CAPACITY and so on, with letters from the tenth."""
    number = "" if pack <= 0 else str(pack + 1) if pack < 9 else chr(ord("A") + pack - 9)
    return f"BATT{number}_{what}"


def pack_volts(cells_mv: Sequence[int], more_mv: Sequence[int] = ()) -> float:
    """A pack's voltage, or NaN. Above 65.534 V it spills into further cells."""
    known = [*takewhile(lambda mv: mv != UNKNOWN_MV, cells_mv)]
    known += [mv for mv in takewhile(lambda mv: mv != UNKNOWN_MV, more_mv) if mv > 1]
    return sum(known) / 1e3 or math.nan


def pack_amps(centiamps: int) -> float:
    """A pack's current, or NaN. MAVLink's unknown is −1; PX4 sends its own, −1 A."""
    return math.nan if centiamps in (-1, -100) else centiamps / 100
