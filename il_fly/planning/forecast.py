"""What is predicted: the next lap's energy, and what other ways of flying would cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap
from il_fly.model.fit import Fit
from il_fly.model.handling import own_plan
from il_fly.model.model import Estimate, Model
from il_fly.model.motion import Segments
from il_fly.planning.flight import Flight, predict
from il_fly.route.line import Line

CRUISE_MPS = 5.0
"""PX4's default mission speed: what a user would fly without il-fly."""
_RECENT_LAPS = 30
_LEAST_SHARE = 0.5  # of its plan, however far a pilot's laps cut their corners
_ALIKE_MPS = 1.5  # laps whose mean speeds differ by more say little of each other's trailing
_STEERED, _UNSTEERED = 0.008, 0.015  # how unlike each other such laps trail, as shares of energy
_UNLIKE = 0.03  # and a lap at a speed that none was flown at
_SLOWEST_CONSTANT = 0.85  # of the profile's median speed: where the search for the best one begins
_TRIED, _FINE = 5, 50  # speeds that are priced, and that the cubic through them is read at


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
    """On the drawn line at `cruise_mps`, slowing for turns as the limits demand."""
    constant_mps: float
    constant_j: float
    """Likewise at the best constant speed, among those that the profile may reach."""


class Trailing:
    """A vehicle trails its plan, and an autopilot has ramps and turns of its own. What that cost
    on a typical lap of like speed, it will cost again."""

    def __init__(self, fit: Fit, laps: Sequence[Lap], wish_mps: Floats) -> None:
        """`laps` are used, and `wish_mps` is on their line."""
        self._steered = laps[-1].plan_mps is not None
        alike = [lap for lap in laps if (lap.plan_mps is not None) == self._steered]
        rows = [self._of(fit, lap, wish_mps) for lap in alike[-_RECENT_LAPS:]]
        self._mean_mps, self._joules, self._seconds = np.array(rows).T

    @staticmethod
    def _of(fit: Fit, lap: Lap, wish_mps: Floats) -> tuple[float, float, float]:
        line, plan_mps = own_plan(lap, lap.likely_plan_mps(wish_mps))
        motion, seconds = Segments(line).lap(plan_mps)
        planned_j = float(fit.power_w(motion, fit.day(fit.index(lap))) @ seconds)
        extra_s = lap.flown.duration_s - seconds.sum()
        return plan_mps.mean(), (lap.energy_j or planned_j) - planned_j, extra_s

    def __call__(self, v_mps: Floats) -> tuple[float, float, float]:
        """Joules and seconds beyond those of these speeds, and their uncertainty as a share."""
        apart = (self._mean_mps - v_mps.mean()) / _ALIKE_MPS
        weights = 1 / (1 + apart**2) ** 2
        if self._steered:
            share, sigma = np.ones_like(apart), _STEERED
        else:
            share = np.minimum(v_mps.mean() / self._mean_mps, 1.0)  # a slower turn loses less
            sigma = _UNSTEERED + _UNLIKE * (1 - weights.max())
        joules, seconds = np.average([share * self._joules, share * self._seconds], 1, weights)
        return float(joules), float(seconds), sigma


def expected(model: Model, trailing: Trailing, profile: Profile) -> tuple[Estimate, float]:
    """The energy and the seconds of a lap of this profile, probe included."""
    total_mps = profile.v_mps + profile.probe_mps
    flight = Flight.along(profile.line, total_mps)
    extra_j, extra_s, untried = trailing(total_mps)
    planned, planned_s = predict(model, flight, untried=untried).energy, flight.duration_s
    more = max(1 + extra_j / planned.energy_j, _LEAST_SHARE)
    duration_s = max(planned_s + extra_s, _LEAST_SHARE * planned_s)
    return Estimate._make(more * joules for joules in planned), duration_s


def forecast(
    model: Model,
    trailing: Trailing,
    profile: Profile,
    drawn: Line,
    limits: Limits,
    cap_mps: Floats,
) -> Forecast:
    """Predictions for the profile, and for constant speeds on the `drawn` line.

    `cap_mps`, on the profile's line, holds the best constant speed as it holds the profile.
    """
    cap_mps = drawn.carry(cap_mps, profile.line)

    def cost_j(line: Line, v_mps: Floats) -> float:
        planned_j = Segments(line).energy_j(model.power, v_mps)
        return max(planned_j + trailing(v_mps)[0], _LEAST_SHARE * planned_j)

    def constant_j(speed_mps: float) -> float:
        return cost_j(drawn, fastest_within(drawn, np.minimum(speed_mps, cap_mps), limits))

    energy, duration_s = expected(model, trailing, profile)
    constant_mps = _cheapest_mps(constant_j, profile.v_mps)
    cruise_mps = min(CRUISE_MPS, limits.max_mps)
    return Forecast(
        energy_j=energy.energy_j,
        low_j=energy.low_j,
        high_j=energy.high_j,
        duration_s=duration_s,
        v_star_j=cost_j(profile.line, profile.v_mps),
        cruise_mps=cruise_mps,
        cruise_j=cost_j(drawn, fastest_within(drawn, cruise_mps, limits)),
        constant_mps=constant_mps,
        constant_j=constant_j(constant_mps),
    )


def _cheapest_mps(constant_j: Callable[[float], float], v_mps: Floats) -> float:
    """The best constant lies among the profile's own speeds, where energy is nearly a parabola."""
    tried_mps = np.linspace(_SLOWEST_CONSTANT * np.median(v_mps), v_mps.max(), _TRIED)
    curve = Polynomial.fit(tried_mps, [constant_j(speed_mps) for speed_mps in tried_mps], 3)
    fine_mps = np.linspace(tried_mps[0], tried_mps[-1], _FINE)
    return float(fine_mps[curve(fine_mps).argmin()])
