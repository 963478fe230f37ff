"""The aircraft under its autopilot, as far as the logs tell."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.commands.fitting import Known
from il_fly.exporting.rehearsal import Pricing
from il_fly.planning.autopilots import rules_of
from il_fly.planning.autopilots.rules import Rules
from il_fly.units import accel_at_tilt_mps2
from il_fly.waypoints.plan import Autopilot

CRUISE_PARAMETERS = {"px4": ("MPC_XY_CRUISE",), "ardupilot": ("WPNAV_SPEED", "WP_SPD")}
_AIRSPEEDS_MPS = np.arange(1.0, 60.0, 0.1)
_CRUISING = 0.85  # the quantile of a lap's speeds that leaves out its corners and ends
_FOR_STEERING = 0.95  # of the lean: an autopilot keeps the rest for its corrections
_MOST_LEAN_DEG = 80.0  # whatever the parameter says, since its tangent runs away


class MissionVehicle(NamedTuple):
    """What flies the mission."""

    rules: Rules
    air: Pricing
    cruise_known: bool
    """Whether the logs give the speed that the autopilot flies where a plan sets none."""


def vehicle_of(known: Known, autopilot: Autopilot) -> MissionVehicle:
    """Another autopilot's logs say nothing of this one's parameters."""
    model, aircraft = known.model, known.model.aircraft
    parameters = known.parameters if known.autopilot in (None, autopilot) else {}
    rules, reach_mps = rules_of(autopilot, parameters), np.inf
    cruise_known = any(parameters.get(name) for name in CRUISE_PARAMETERS[autopilot])
    flown_mps = pilots_mps(known)
    if not cruise_known and flown_mps and flown_mps < rules.cruise_mps:
        # The laps flew this plan, and never as fast as the usual default.
        rules = replace(rules, cruise_mps=flown_mps, return_mps=flown_mps)
    if aircraft.knows_drag:
        drag_mps2 = aircraft.drag_mps2(_AIRSPEEDS_MPS)
        lean_rad = np.radians(min(rules.max_tilt_deg, _MOST_LEAN_DEG))
        most_mps2 = _FOR_STEERING * accel_at_tilt_mps2(lean_rad)
        too_fast_mps = _AIRSPEEDS_MPS[drag_mps2 > most_mps2]
        reach_mps = max(float(too_fast_mps.min(initial=np.inf)), aircraft.top_mps)
        top_mps = max(aircraft.top_mps, 1.0)
        rules = replace(rules, drag_per_s=np.interp(top_mps, _AIRSPEEDS_MPS, drag_mps2) / top_mps)
    air = Pricing(model.power, model.wind_mps, reach_mps, model.sigma_j)
    return MissionVehicle(rules, air, cruise_known)


def pilots_mps(known: Known) -> float | None:
    """The fastest that someone else has cruised along this route. None if no one has."""
    laps = known.found.logbook.laps if known.found else []
    speeds_mps = [
        np.quantile(lap.speed_mps, _CRUISING) for lap in laps if lap.used and not lap.steered
    ]
    return max(round(float(max(speeds_mps)), 1), 0.5) if speeds_mps else None
