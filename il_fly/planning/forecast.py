"""What the fit predicts: the next lap's energy, and what other ways of flying would cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.laps.lap import Lap
from il_fly.learning.changes import DRIFT
from il_fly.learning.fit import Fit
from il_fly.learning.motion import Segments

CRUISE_MPS = 5.0
"""PX4's default mission speed: what a user would fly without il-fly."""
COVERAGE = 0.9
_Z = 1.645
_DRIFT_LAPS = 4  # how many laps' worth of belief the usual drift gets against this vehicle's
_RECENT_LAPS = 10
_UNSEEN_PER_MPS = 0.015
_TRACKING, _TRACKING_UNKNOWN = 0.008, 0.04


@dataclass(frozen=True)
class Forecast:
    """Predicted energies of one lap."""

    energy_j: float
    """The next lap as it will be flown, probe included."""
    low_j: float
    high_j: float
    """With `low_j`, an interval that should hold in `COVERAGE` of laps."""
    duration_s: float
    v_star_j: float
    """The next lap without its probe."""
    cruise_mps: float
    cruise_j: float
    """At `cruise_mps`, slowing for turns as the limits demand."""
    constant_mps: float
    constant_j: float
    """Likewise at the best constant speed, among those that the profile may reach."""


def forecast(
    fit: Fit, laps: Sequence[Lap], like: Lap, profile: Profile, ceiling_mps: Floats, limits: Limits
) -> Forecast:
    """Predictions after the used `laps`, which `fit` was made from, for one flown `like` one."""
    segments = Segments(profile.line)
    motion, seconds = segments.flying(profile.v_mps + profile.probe_mps)
    # A vehicle trails its plan and settles at the end. Expect that to cost as it did.
    plan_mps = like.likely_plan_mps(profile.v_mps)
    extra_j = (like.energy_j or 0) - segments.energy_j(fit.lap_models[laps.index(like)], plan_mps)
    extra_s = like.flown.duration_s - float(segments.flying(plan_mps)[1].sum())
    tracking = _TRACKING_UNKNOWN if like.plan_mps is None else _TRACKING

    # The next lap as it would have come out with each recent lap's own wind and gain.
    recent = fit.lap_models[-min(fit.steady_laps, _RECENT_LAPS) :]
    fitted_j = fit.model(motion) @ seconds
    logs = np.log([model(motion) @ seconds / fitted_j for model in recent])

    def cost_j(v_mps: Floats) -> float:
        planned_j = segments.energy_j(fit.model, v_mps) * np.exp(logs.mean())
        # An autopilot's own ramps and turns lose less at a lower speed.
        share = 1.0 if like.plan_mps is not None else min(v_mps.mean() / plan_mps.mean(), 1.0)
        return float(max(planned_j + share * extra_j, 0.5 * planned_j))

    energy_j = cost_j(profile.v_mps + profile.probe_mps)
    before, before_s = segments.flying(np.maximum(like.speed_mps, limits.min_mps))
    # Errors that this lap shares cancel, since its energy was measured.
    change = seconds @ fit.model.sensitivity_w(motion) / fitted_j
    change -= before_s @ fit.model.sensitivity_w(before) / (fit.model(before) @ before_s)
    count, freedom = len(logs), _DRIFT_LAPS + len(logs) - 1
    drift = (_DRIFT_LAPS * DRIFT**2 + count * logs.var()) / freedom
    variance = drift * (1 + 1 / count) + change @ fit.covariance @ change + tracking**2
    # The covariance knows only the shapes that the fit can take, which matters beyond the data.
    beyond_mps = np.maximum(profile.v_mps - np.max([lap.speed_mps for lap in laps], axis=0), 0)
    variance += (_UNSEEN_PER_MPS * beyond_mps.mean()) ** 2
    # Student's t to first order, since the scatter comes from few laps.
    margin = float(np.exp(_Z * (1 + (_Z**2 + 1) / (4 * freedom)) * np.sqrt(variance)))

    cruise_mps = min(CRUISE_MPS, limits.max_mps)
    # It lies among the profile's own speeds, and energy is nearly a parabola there.
    speeds_mps = np.linspace(0.85 * np.median(profile.v_mps), profile.v_mps.max(), 5)
    costs_j = [cost_j(np.minimum(ceiling_mps, speed_mps)) for speed_mps in speeds_mps]
    fine_mps = np.linspace(speeds_mps[0], speeds_mps[-1], 50)
    constant_mps = float(fine_mps[Polynomial.fit(speeds_mps, costs_j, 3)(fine_mps).argmin()])
    return Forecast(
        energy_j=energy_j,
        low_j=energy_j / margin,
        high_j=energy_j * margin,
        duration_s=float(seconds.sum()) + extra_s,
        v_star_j=cost_j(profile.v_mps),
        cruise_mps=cruise_mps,
        cruise_j=cost_j(fastest_within(profile.line, cruise_mps, limits)),
        constant_mps=constant_mps,
        constant_j=cost_j(np.minimum(ceiling_mps, constant_mps)),
    )
