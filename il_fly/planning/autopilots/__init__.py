"""How each autopilot flies a mission by itself: its path, speed, acceleration and time."""

from collections.abc import Mapping

from il_fly.planning.autopilots.arducopter import ArduCopterRules
from il_fly.planning.autopilots.px4 import Px4Rules
from il_fly.planning.autopilots.rules import Rules

PARAMETERS = (
    *("MPC_XY_", "MPC_Z_V", "MPC_ACC_HOR", "MPC_JERK_AUTO", "MPC_TILTMAX_AIR", "MPC_TKO_SPEED"),
    *("MPC_LAND_", "NAV_ACC_RAD", "NAV_MC_ALT_RAD", "RTL_"),
    *("WPNAV_", "WP_", "LAND_SP", "ANGLE_MAX", "ATC_ANGLE_MAX"),
)
"""How the names begin of the parameters that the models read."""
_MODELS = {"px4": Px4Rules.from_parameters, "ardupilot": ArduCopterRules.from_parameters}


def rules_of(autopilot: str, parameters: Mapping[str, float]) -> Rules:
    """The autopilot's rules, with its defaults for the parameters that are missing or unusable."""
    usable = {name: value for name, value in parameters.items() if 0 <= value < float("inf")}
    return _MODELS[autopilot](usable)
