"""What lasts from flight to flight: power and drag against motion through the air."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats
from il_fly.model import power
from il_fly.model import tilt as lean
from il_fly.model.day import Day
from il_fly.model.handling import Handling
from il_fly.model.motion import Motion, Power
from il_fly.model.samples import USUAL_LAG_S
from il_fly.model.terms import Term, priors
from il_fly.units import accel_at_tilt_mps2

TERMS = (*power.TERMS, Term("sensor lag in seconds", USUAL_LAG_S, 0.3, least=-0.5), *lean.TERMS)
POWER, LAG, TILT = slice(len(power.TERMS)), len(power.TERMS), slice(len(power.TERMS) + 1, None)
PRIOR_MEAN, PRIOR_SPREAD, LEAST = priors(TERMS)
DRIFT = 0.025
"""The usual scatter of power between flights flown alike."""
DRIFT_FLIGHTS = 4
"""How many flights' worth of belief that gets, against what one aircraft shows."""
AIRSPEED_STEP_MPS = 0.5
AIRSPEEDS_MPS = np.arange(0, 60, AIRSPEED_STEP_MPS)
_COVERED_S, _COVERED_SHARE = 4.0, 0.002  # less time at a speed is a gust or a glitch
_MOST_TILT_RAD = np.radians(30)  # ArduCopter's default, and less than PX4's
_DRAG_JUDGED_MPS = 4.0
_DRAG_KNOWN = 0.25  # of itself, at most, is the doubt about a drag that counts as known


@dataclass(frozen=True, eq=False)
class Aircraft:
    """The fitted terms, their doubt, and the flights that they rest on."""

    scale_w: float
    coefficients: Floats = field(default_factory=PRIOR_MEAN.copy)
    covariance: Floats = field(default_factory=lambda: np.diag(PRIOR_SPREAD**2))
    usual_load: float = 1.0
    """The weight of a typical flight, against that of the first."""
    flights: int = 0
    logs: tuple[str, ...] = ()
    """A mark of each log, so that none is counted twice."""
    seconds: Floats = field(default_factory=lambda: np.zeros(len(AIRSPEEDS_MPS)))
    """Time flown at each of `AIRSPEEDS_MPS`."""
    scatter: float = DRIFT
    """Of log power between flights, from their loads and their air."""
    wind_mps: float = 0.0
    """The root mean square of the winds flown in."""
    volts: float = 0.0
    """The pack's, in flight."""
    handling: Handling = field(default_factory=Handling)

    @cached_property
    def _shape(self) -> power.Shape:
        return power.Shape(self.coefficients[POWER])

    def _laden(self, day: Day) -> Day:
        return day._replace(load=day.load * self.usual_load)

    def power_w(self, motion: Motion, day: Day) -> Floats:
        """Watts in each state."""
        return self.scale_w * self._shape(motion, self._laden(day))

    def power(self, day: Day) -> Power:
        """Power on this day."""
        return lambda motion: self.power_w(motion, day)

    def power_by_coefficient_w(self, motion: Motion, day: Day) -> Floats:
        """How the watts change with each of power's terms: a row for each."""
        return self.scale_w * power.by_coefficient(motion, self._laden(day))

    def tilt_mps2(self, motion: Motion, nose: lean.Level, day: Day) -> lean.Level:
        """The lean that the autopilot would report in each state."""
        return lean.predicted_mps2(self.coefficients[TILT], motion, nose, self._laden(day))

    def tilt_by_coefficient(self, motion: Motion, nose: lean.Level, day: Day) -> lean.Level:
        """How the lean changes with each of its terms: a row for each."""
        return lean.by_coefficient(motion, nose, self._laden(day))

    def variance(self, change: Floats, terms: slice = POWER) -> Floats:
        """The doubt about things that change with these terms as the columns of `change` do."""
        variance: Floats = np.sum(change * (self.covariance[terms, terms] @ change), axis=0)
        return variance

    def _drag_by_coefficient(self, airspeed_mps: Floats) -> Floats:
        no_nose = np.zeros(len(airspeed_mps), complex)
        return self.tilt_by_coefficient(Motion.level(airspeed_mps), no_nose, Day()).real

    def drag_mps2(self, airspeed_mps: Floats) -> Floats:
        """The lean that holds each airspeed in level flight. See `knows_drag`."""
        return self.coefficients[TILT] @ self._drag_by_coefficient(airspeed_mps)

    @cached_property
    def knows_drag(self) -> bool:
        """Whether attitudes have shown its drag, so that it can feel the wind."""
        at_mps = np.array([_DRAG_JUDGED_MPS])
        sigma_mps2 = np.sqrt(self.variance(self._drag_by_coefficient(at_mps), TILT))
        return bool(sigma_mps2[0] < _DRAG_KNOWN * self.drag_mps2(at_mps)[0])

    @cached_property
    def covered_mps(self) -> tuple[float, float]:
        """The slowest and the fastest airspeed that the flights cover."""
        total_s = self.seconds.sum()
        enough_s = min(max(_COVERED_S, _COVERED_SHARE * total_s), total_s / 2)
        slowest = np.searchsorted(self.seconds.cumsum(), enough_s)
        fastest = np.searchsorted(self.seconds[::-1].cumsum(), enough_s)
        return float(AIRSPEEDS_MPS[slowest]), float(AIRSPEEDS_MPS[::-1][fastest])

    @property
    def top_mps(self) -> float:
        """The fastest airspeed that the flights cover."""
        return self.covered_mps[1]

    def reach_mps(self, presumed_mps: float) -> float:
        """The fastest airspeed that it can be trusted to hold.

        That is where drag takes all the tilt that an autopilot allows, or `presumed_mps` if its
        drag is unknown. It is never less than it has flown.
        """
        if self.knows_drag:
            too_fast = self.drag_mps2(AIRSPEEDS_MPS) > accel_at_tilt_mps2(_MOST_TILT_RAD)
            presumed_mps = AIRSPEEDS_MPS[too_fast.argmax()] if too_fast.any() else presumed_mps
        return max(float(presumed_mps), self.top_mps)
