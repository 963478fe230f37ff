"""What differs between PX4 and ArduCopter, and between their versions, as data.

From the source of PX4 (February 2025, with the names of 1.18) and of ArduCopter 4.6 (with 4.7's).
A version is known by the parameter names that it answers to, so no version number is compared.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

AutopilotKey = Literal["px4", "ardupilot"]
Parameters = Mapping[str, float]
"""By the autopilot's own names, and only those that were read."""
_CM, _MS = 0.01, 0.001
_ALL = "1234567"


class Parameter(NamedTuple):
    """One quantity, under every name that a version gives it."""

    names: Mapping[str, float]
    """Newest first, each with the factor to the quantity's unit."""
    default: float | None = None
    """As shipped. None where it follows from another quantity, or must never be assumed."""
    zero_is_unset: bool = True


def _named(name: str, default: float | None = None) -> Parameter:
    return Parameter({name: 1}, default)


def _renamed(new: str, old: str, factor: float, default: float | None = None) -> Parameter:
    return Parameter({new: 1, old: factor}, default)


def _or_zero(name: str, default: float | None = None) -> Parameter:
    return Parameter({name: 1}, default, zero_is_unset=False)


class Reaction(Enum):
    """What a failsafe does, in words that follow "the vehicle"."""

    NOTHING = "only warns"
    HOLD = "holds its position"
    POSITION = "enters Position"
    ALTITUDE = "enters Altitude"
    STABILIZED = "enters Stabilized"
    LAND = "lands"
    RETRACE = "retraces its path, or lands"
    RETURN = "returns"
    FALL = "STOPS ITS MOTORS"


class Failsafe(NamedTuple):
    """A parameter that chooses what an event leads to."""

    parameter: str
    event: str
    """In words that follow "if"."""
    actions: tuple[Reaction | None, ...]
    """By the parameter's value."""
    landing: int
    """The value to advise under a ceiling: it neither climbs nor falls."""

    def action(self, parameters: Parameters) -> Reaction | None:
        """None if the parameter was not read, or has a value that is not known here."""
        value = parameters.get(self.parameter, -1)
        return self.actions[int(value)] if 0 <= value < len(self.actions) else None


@dataclass(frozen=True, eq=False)
class Firmware:
    """One autopilot."""

    key: AutopilotKey
    name: str
    number: int
    """MAV_AUTOPILOT."""
    round_earth: bool
    """Whether its local frame is laid on a sphere, and not on WGS 84."""
    quantities: Mapping[str, Parameter]
    failsafes: Mapping[str, Failsafe]
    mission_items: Mapping[int, str]
    """The commands that it accepts in a mission, each with the parameters that may be set."""
    placed_items: frozenset[int]
    """If any, these need a frame on the globe, and all others need frame 2."""
    max_repeats: int
    """Of a jump."""

    def read(self, quantity: str, parameters: Parameters) -> float | None:
        """The vehicle's own value, in the quantity's unit. None if it is unread or unusable."""
        name, wanted = self._source(quantity, parameters), self.quantities[quantity]
        return parameters[name] * wanted.names[name] if name else None

    def value(self, quantity: str, parameters: Parameters | None = None) -> float:
        """`read`, or else the default. Whoever shows a default says that it is one."""
        found = self.read(quantity, parameters or {})
        found = self.quantities[quantity].default if found is None else found
        if found is None:
            raise LookupError(f"{self.name}'s {quantity} has no default.")
        return found

    def name_of(self, quantity: str, parameters: Parameters | None = None) -> str:
        """The name that this vehicle has for it, or else the oldest, which most vehicles have."""
        names = self.quantities[quantity].names
        return next((name for name in names if name in (parameters or {})), [*names][-1])

    def names(self, *quantities: str) -> tuple[str, ...]:
        """Every version's names of these quantities, or of all."""
        chosen = quantities or self.quantities
        return tuple(name for quantity in chosen for name in self.quantities[quantity].names)

    def _source(self, quantity: str, parameters: Parameters) -> str | None:
        names, _, zero_is_unset = self.quantities[quantity]
        usable = (name for name in names if 0 <= parameters.get(name, -1) < math.inf)
        return next((name for name in usable if parameters[name] or not zero_is_unset), None)


_NO, _HOLD, _LAND, _RETURN, _FALL = (
    Reaction[name] for name in ("NOTHING", "HOLD", "LAND", "RETURN", "FALL")
)
_MANUAL = (Reaction.POSITION, Reaction.ALTITUDE, Reaction.STABILIZED)
_PX4_LINK = (_NO, _HOLD, _RETURN, _LAND, None, _FALL, _FALL)

PX4 = Firmware(
    key="px4",
    name="PX4",
    number=12,
    round_earth=True,
    quantities={
        "timeout_s": _or_zero("COM_OF_LOSS_T", 1.0),
        "cruise_mps": _named("MPC_XY_CRUISE", 5.0),
        "top_mps": _named("MPC_XY_VEL_MAX", 12.0),
        "accel_mps2": _named("MPC_ACC_HOR", 3.0),
        "jerk_mps3": _named("MPC_JERK_AUTO", 4.0),
        "turn_share": _named("MPC_XY_TRAJ_P", 0.5),
        "tilt_deg": _named("MPC_TILTMAX_AIR", 45.0),
        "radius_m": _named("NAV_ACC_RAD", 2.0),
        "height_radius_m": _named("NAV_MC_ALT_RAD", 0.8),
        "up_mps": _renamed("MPC_Z_V_AUTO_UP", "MPC_Z_VEL_MAX_UP", 1, 3.0),
        "down_mps": _renamed("MPC_Z_V_AUTO_DN", "MPC_Z_VEL_MAX_DN", 1, 1.5),
        "lift_off_mps": _named("MPC_TKO_SPEED", 1.5),
        "touchdown_mps": _named("MPC_LAND_SPEED", 0.7),
        "slow_below_m": _named("MPC_LAND_ALT2", 5.0),
        "fast_above_m": _named("MPC_LAND_ALT1", 10.0),
        "return_height_m": _or_zero("RTL_RETURN_ALT", 30.0),
        "return_near_m": _named("RTL_MIN_DIST", 10.0),
        "return_cone_deg": _named("RTL_CONE_ANG", 45.0),
        "return_wait_s": _or_zero("RTL_LAND_DELAY", 0.0),
        "return_type": _or_zero("RTL_TYPE", 0),
        "hold_height_m": _named("NAV_MIN_LTR_ALT"),  # Hold first climbs to it; −1 is off
        "fence_height_m": _or_zero("GF_MAX_VER_DIST"),  # zero is no limit
        "fence_reach_m": _or_zero("GF_MAX_HOR_DIST"),
    },
    failsafes={
        "setpoints": Failsafe(
            "COM_OBL_RC_ACT", "il-fly stops", (*_MANUAL, _RETURN, _LAND, _HOLD, _FALL, _FALL), 4
        ),
        # Up to 1.13, this one acts instead when there is no transmitter.
        "setpoints alone": Failsafe(
            "COM_OBL_ACT", "il-fly stops", (_LAND, _HOLD, _RETURN, _FALL, _FALL), 0
        ),
        "transmitter": Failsafe("NAV_RCL_ACT", "the transmitter is lost", _PX4_LINK, 3),
        "ground station": Failsafe("NAV_DLL_ACT", "the ground station is lost", _PX4_LINK, 3),
        "battery": Failsafe(
            "COM_LOW_BAT_ACT", "the battery runs low", (_NO, _RETURN, _LAND, _RETURN), 2
        ),
        "flight time": Failsafe(
            "COM_FLTT_LOW_ACT", "little flight time is left", (_NO, _NO, None, _RETURN), 1
        ),
        "fence": Failsafe(
            "GF_ACTION", "the fence is breached", (_NO, _NO, _HOLD, _RETURN, _FALL, _LAND), 5
        ),
    },
    # Those that pass mavlink_mission.cpp and FeasibilityChecker.cpp in 1.16. From 1.18, a
    # parameter that is not used must be unset (mavlink_command_params.hpp).
    mission_items={
        **dict.fromkeys((16, 21, 31), "124567"),
        **dict.fromkeys((17, 85), "34567"),
        **dict.fromkeys((22, 84), "4567"),
        **dict.fromkeys((20, 189), ""),
        **dict.fromkeys((197, 2001), "1"),
        **dict.fromkeys((177, 211, 530, 2501), "12"),
        **dict.fromkeys((80, 178, 201, 214, 532, 534, 2500), "123"),
        **dict.fromkeys((93, 200, 206, 2000, 2003, 42600), "1234"),
        **dict.fromkeys((19, 179, 187, 203, 204, 205, 1000, 1001), _ALL),
        **{195: "567", 196: "1567", 260: "123456", 4501: "12567"},
    },
    placed_items=frozenset((16, 17, 19, 21, 22, 31, 84, 85, 195, 4501)),
    max_repeats=65_535,  # uint16
)

_COPTER_LINK = (_NO, _RETURN, _RETURN, _LAND, _RETURN, Reaction.RETRACE, _RETURN, _HOLD)
_COPTER_STATION = (_NO, _RETURN, _RETURN, _RETURN, Reaction.RETRACE, _LAND, _RETURN, _HOLD)
_COPTER_BATTERY = (_NO, _LAND, _RETURN, _RETURN, Reaction.RETRACE, _FALL, _RETURN, _HOLD)
_COPTER_FENCE = (_NO, _RETURN, _LAND, _RETURN, _HOLD, Reaction.RETRACE)
# Those that AP_Mission.cpp stores in 4.6, and the arc of 4.7.
_COPTER_ITEMS = (
    *(16, 17, 18, 19, 20, 21, 22, 31, 36, 82, 83, 84, 85, 93, 94, 112, 114, 115, 177, 178, 179),
    *(181, 182, 183, 184, 188, 189, 194, 195, 197, 201, 202, 203, 205, 206, 207, 208, 210, 211),
    *(212, 215, 216, 217, 218, 222, 223, 531, 532, 534, 600, 601, 1000, 2000, 2001, 2500, 2501),
    42600,
)

# Up to 4.6 its names are in centimetres and centidegrees, and from 4.7 in metres and degrees.
ARDUCOPTER = Firmware(
    key="ardupilot",
    name="ArduCopter",
    number=3,
    round_earth=False,
    quantities={
        "timeout_s": _or_zero("GUID_TIMEOUT", 3.0),
        "cruise_mps": _renamed("WP_SPD", "WPNAV_SPEED", _CM, 10.0),
        "accel_mps2": _renamed("WP_ACC", "WPNAV_ACCEL", _CM, 2.5),
        "corner_mps2": _renamed("WP_ACC_CNR", "WPNAV_ACCEL_C", _CM),  # else twice accel_mps2
        "vertical_mps2": _renamed("WP_ACC_Z", "WPNAV_ACCEL_Z", _CM, 1.0),
        "jerk_mps3": _renamed("WP_JERK", "WPNAV_JERK", 1, 1.0),
        "guided_jerk_mps3": Parameter(
            dict.fromkeys(("PSC_NE_JERK", "PSC_JERK_NE", "PSC_JERK_XY"), 1), 5.0
        ),
        "tilt_deg": _renamed("ATC_ANGLE_MAX", "ANGLE_MAX", _CM, 30.0),
        "guided_tilt_deg": _named("PSC_ANGLE_MAX"),  # else tilt_deg
        "radius_m": _renamed("WP_RADIUS_M", "WPNAV_RADIUS", _CM, 2.0),
        "up_mps": _renamed("WP_SPD_UP", "WPNAV_SPEED_UP", _CM, 2.5),
        "down_mps": _renamed("WP_SPD_DN", "WPNAV_SPEED_DN", _CM, 1.5),
        "touchdown_mps": _renamed("LAND_SPD_MS", "LAND_SPEED", _CM, 0.5),
        "landing_mps": _renamed("LAND_SPD_HIGH_MS", "LAND_SPEED_HIGH", _CM),  # else down_mps
        "slow_below_m": _renamed("LAND_ALT_LOW_M", "LAND_ALT_LOW", _CM, 10.0),
        "return_mps": _renamed("RTL_SPEED_MS", "RTL_SPEED", _CM),  # else cruise_mps
        "return_height_m": Parameter({"RTL_ALT_M": 1, "RTL_ALT": _CM}, 15.0, False),
        "return_climb_m": Parameter({"RTL_CLIMB_MIN_M": 1, "RTL_CLIMB_MIN": _CM}, 0.0, False),
        "return_slope": _or_zero("RTL_CONE_SLOPE", 3.0),  # zero is no cone
        "return_wait_s": Parameter({"RTL_LOIT_TIME": _MS}, 5.0, False),
        "return_type": _or_zero("RTL_ALT_TYPE", 0),  # 1 follows the terrain
        "rally_within_m": Parameter({"RALLY_LIMIT_KM": 1000}, 300.0, False),  # zero is no limit
        "rally_or_home": _or_zero("RALLY_INCL_HOME", 1),
        "fence_height_m": _or_zero("FENCE_ALT_MAX"),
        "fence_reach_m": _or_zero("FENCE_RADIUS"),
        "fence_margin_m": _or_zero("FENCE_MARGIN", 2.0),  # Guided slows to stop this far short
    },
    failsafes={
        "position": Failsafe(
            "FS_EKF_ACTION", "the position is lost", (_NO, _LAND, Reaction.ALTITUDE, _LAND), 1
        ),
        # Only with a drag model (EK3_DRAG_*) can it fly on by dead reckoning.
        "dead reckoning": Failsafe(
            "FS_DR_ENABLE", "the position is lost", (*_COPTER_BATTERY[:5], None, _RETURN), 1
        ),
        "transmitter": Failsafe("FS_THR_ENABLE", "the transmitter is lost", _COPTER_LINK, 3),
        "ground station": Failsafe(
            "FS_GCS_ENABLE", "the ground station is lost", _COPTER_STATION, 5
        ),
        "battery": Failsafe("BATT_FS_LOW_ACT", "the battery runs low", _COPTER_BATTERY, 1),
        "empty battery": Failsafe("BATT_FS_CRT_ACT", "the battery runs out", _COPTER_BATTERY, 1),
        "fence": Failsafe("FENCE_ACTION", "the fence is breached", _COPTER_FENCE, 2),
    },
    mission_items=dict.fromkeys(_COPTER_ITEMS, _ALL),
    placed_items=frozenset(),
    max_repeats=32_767,  # int16
)

FIRMWARES: dict[str, Firmware] = {firmware.key: firmware for firmware in (PX4, ARDUCOPTER)}
BY_NUMBER = {firmware.number: firmware for firmware in FIRMWARES.values()}
PARAMETER_NAMES = frozenset(name for firmware in FIRMWARES.values() for name in firmware.names())
"""Those that are worth keeping from a log."""
