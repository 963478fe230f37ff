"""How many laps a battery pays for."""

import numpy as np

from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.model.model import Model
from il_fly.model.motion import Motion, Segments
from il_fly.planning.unflown import Prediction
from il_fly.route.line import Line
from il_fly.units import AS_PER_MAH

_CLIMB_MPS, _LANDING_MPS = 1.5, 0.7  # PX4's defaults, which are the slower of the two autopilots'


def milliamp_hours(known: Model, energy_j: float) -> float:
    """At the voltage of the aircraft's pack in flight."""
    return energy_j / known.aircraft.volts / AS_PER_MAH


def laps_that_fit(
    known: Model, line: Line, limits: Limits, predicted: Prediction, usable_mah: float
) -> int:
    """Whole laps at the top of their interval, after one climb and one landing.

    An open route is flown back to its start after each lap, as `run` does.
    """
    heights_m = np.abs(line.ned_m[[0, 0], 2])
    down_mps = np.array([-_CLIMB_MPS, _LANDING_MPS])
    vertical = Motion.hover(np.zeros(2))._replace(vd_mps=down_mps)
    ends_j = float(known.power(vertical) @ (heights_m / np.abs(down_mps)))
    back_j = 0.0
    if not line.tube.closed:
        back, anywhere = line.reversed(), Model(known.aircraft, known.weather)
        v_mps = Profile.steady(back, predicted.top_mps, limits).v_mps
        back_j = Segments(back).energy_j(anywhere.power, v_mps)
    spare_j = usable_mah / milliamp_hours(known, 1.0) - ends_j
    return max(int(spare_j // (predicted.energy.high_j + back_j)), 0)
