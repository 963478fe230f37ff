"""What the wind means for a route: whether it can be flown, and which way round."""

import math

import numpy as np

from il_fly.autopilots import ARDUCOPTER
from il_fly.guidance.limits import Limits
from il_fly.model.conditions import Wind, wind_words
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.planning.bounds import first_bounds
from il_fly.planning.speeds import plan_speeds
from il_fly.route.line import Line

_GUST_SHARE = 1.2  # gusts that last long enough to carry a vehicle out of its tube
_DRAG_POWER = 1.5  # of airspeed: between the rotors' drag, which is linear, and the body's square
_MOST_TILT_RAD = math.radians(ARDUCOPTER.value("tilt_deg"))  # the lower of the two defaults
_WORTH_SAYING = 0.02  # of a lap's energy: less is within the error of the wind
_FELT_MPS = 1.5  # in less wind the two ways round cost the same


def strongest_wind_mps(model: Model, limits: Limits) -> float:
    """The most wind in which the aircraft holds its line in gusts, and still makes headway."""
    reach_mps = max(model.aircraft.reach_mps(limits.max_mps), 2 * limits.min_mps)
    return (reach_mps - limits.min_mps) / _GUST_SHARE


def too_strong(model: Model, wind_mps: Wind, limits: Limits) -> str | None:
    """Why the aircraft cannot fly in this wind, if it cannot. The one rule, for every command."""
    if math.hypot(*wind_mps) <= strongest_wind_mps(model, limits):
        return None
    needed_mps = _GUST_SHARE * math.hypot(*wind_mps) + limits.min_mps
    return (
        f"{wind_words(wind_mps)} is beyond this aircraft: to hold the tube in gusts and make "
        f"headway takes an airspeed of {needed_mps:.0f} m/s, and it is good for "
        f"{model.aircraft.reach_mps(limits.max_mps):.0f} m/s"
    )


def too_tilted(tilt_deg: float) -> str | None:
    """The same rule with no model: the tilt of a hover is what the wind has already taken."""
    if math.tan(math.radians(tilt_deg)) * _GUST_SHARE**_DRAG_POWER <= math.tan(_MOST_TILT_RAD):
        return None
    return (
        f"the aircraft tilts {tilt_deg:.0f}° just to stand still in this wind, which leaves too "
        "little to hold the tube or make headway"
    )


def other_way_round(model: Model, line: Line, limits: Limits) -> list[str]:
    """Advice to fly a closed route backwards, if that saves enough in the wind planned for."""
    # A load that is dropped, or a shelter, belongs to the route as it is flown now.
    peculiar = model.place.changes_load or model.place.shelters
    if not line.tube.closed or peculiar or math.hypot(*model.wind_mps) < _FELT_MPS:
        return []
    anywhere, costs_j = Model(model.aircraft, model.weather), []
    for way in (line, line.reversed()):
        v_mps = plan_speeds(
            way, anywhere.power, first_bounds(model, way, limits).ceiling_mps, limits
        )
        motion, seconds = Segments(way).flying(v_mps)
        costs_j.append(anywhere.power(motion) @ seconds)
    waits_j = model.aircraft.scale_w * np.sum(line.wait_s)
    if (saving := (costs_j[0] - costs_j[1]) / (costs_j[0] + waits_j)) <= _WORTH_SAYING:
        return []
    return [
        f"In {wind_words(model.wind_mps)}, flying the route the other way round is predicted to "
        f"save {100 * saving:.1f} %. Reverse path.points, and use a new log folder."
    ]
