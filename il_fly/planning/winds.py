"""What the wind means for a route: whether it can be flown, and which way round."""

import math

import numpy as np

from il_fly.guidance.limits import Limits
from il_fly.model.day import Wind
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.model.wind import wind_words
from il_fly.planning.speeds import plan_speeds
from il_fly.planning.unflown import first_bounds
from il_fly.route.line import Line

_GUST_SHARE = 1.2  # gusts that last long enough to carry a vehicle out of its tube
_WORTH_SAYING = 0.02
_FELT_MPS = 1.5  # in less wind the two ways round cost the same


def too_strong(known: Model, wind_mps: Wind, limits: Limits) -> str | None:
    """Why the aircraft cannot hold the tube and make headway in this wind, if it cannot."""
    reach_mps = known.aircraft.reach_mps(limits.max_mps)
    needed_mps = _GUST_SHARE * math.hypot(*wind_mps) + limits.min_mps
    if needed_mps <= max(reach_mps, 2 * limits.min_mps):
        return None
    return (
        f"{wind_words(wind_mps)} is beyond this aircraft: to hold the tube in gusts and make "
        f"headway takes an airspeed of {needed_mps:.0f} m/s, and it is good for {reach_mps:.0f} m/s"
    )


def other_way_round(known: Model, line: Line, limits: Limits) -> list[str]:
    """Advice to fly a closed route backwards, if that saves enough in the wind planned for."""
    # A load that is dropped, or a shelter, belongs to the route as it is flown now.
    peculiar = known.place.changes_load or known.place.shelters
    if not line.tube.closed or peculiar or math.hypot(*known.wind_mps) < _FELT_MPS:
        return []
    anywhere, costs_j = Model(known.aircraft, known.weather), []
    for way in (line, line.reversed()):
        v_mps = plan_speeds(
            way, anywhere.power, first_bounds(known, way, limits).ceiling_mps, limits
        )
        motion, seconds = Segments(way).flying(v_mps)
        costs_j.append(anywhere.power(motion) @ seconds)
    waits_j = known.aircraft.scale_w * np.sum(line.wait_s)
    if (saving := (costs_j[0] - costs_j[1]) / (costs_j[0] + waits_j)) <= _WORTH_SAYING:
        return []
    return [
        f"In {wind_words(known.wind_mps)}, flying the route the other way round is predicted to "
        f"save {100 * saving:.1f} %. Reverse path.points, and use a new log folder."
    ]
