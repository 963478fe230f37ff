"""What lasts from flight to flight: power and drag against motion through the air."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats
from il_fly.model.conditions import air_density
from il_fly.model.handling import Handling
from il_fly.model.motion import Motion, Power
from il_fly.model.pack import Pack
from il_fly.model.terms import (
    POWER_TERMS,
    TILT_TERMS,
    Day,
    Level,
    PowerShape,
    Term,
    power_by_coefficient,
    predicted_tilt_mps2,
    priors,
    tilt_by_coefficient,
)
from il_fly.units import HOUR_S, accel_at_tilt_mps2

USUAL_LAG_S = 0.4
"""How late a power reading is, between a raw sensor and PX4's half-second filter."""
TERMS = (*POWER_TERMS, Term("sensor lag in seconds", USUAL_LAG_S, 0.3, least=-0.5), *TILT_TERMS)
POWER, LAG, TILT = slice(len(POWER_TERMS)), len(POWER_TERMS), slice(len(POWER_TERMS) + 1, None)
PRIOR_MEAN, PRIOR_SPREAD, LEAST = priors(TERMS)
DRIFT = 0.025
"""The usual scatter of power between flights flown alike."""
DRIFT_FLIGHTS = 4
"""How many flights' worth of belief that gets, against what one aircraft shows."""
CHECKED_LOGS = 3
"""The fewest logs of which each can be checked against the others."""
_FIRST_SCATTER = 0.04  # before any log: real aircraft show 2.5 to 6 % from one log to the next
_MASS_SIGMA = 0.45  # on real aircraft power grows as mass to the 1.0 to 1.8; theory says 1.5
AIRSPEED_STEP_MPS = 0.5
AIRSPEEDS_MPS = np.arange(0, 60, AIRSPEED_STEP_MPS)
_COVERED_S, _COVERED_SHARE = 4.0, 0.002  # less time at a speed is a gust or a glitch
_MOST_TILT_RAD = np.radians(30)  # ArduCopter's default, and less than PX4's
_DRAG_JUDGED_MPS = 4.0  # a speed that nearly every flight covers
_DRAG_KNOWN = 0.25  # drag counts as known once its sigma is under this share of it


@dataclass(frozen=True)
class SelfCheck:
    """How well each log's energy was predicted from the other logs, given its motion and wind."""

    logs: int
    mean_error_percent: float
    worst_error_percent: float


@dataclass(frozen=True, eq=False)
class Aircraft:
    """The fitted terms, their uncertainty, and the flights that they rest on."""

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
    scatter: float = _FIRST_SCATTER
    """Of log power between logs, from their packs, their air and any load that is not stated."""
    wind_mps: float = 0.0
    """The root mean square of the winds flown in."""
    pack: Pack = field(default_factory=Pack)
    handling: Handling = field(default_factory=Handling)
    mass_kg: float | None = None
    """That of a typical flight, if any log's was stated."""
    flown_kg: tuple[float, float] | None = None
    """The lightest and the heaviest."""
    mass_exponent: float = 0.0
    """Power grows as mass to this power, beyond what momentum theory gives."""
    mass_sigma: float = _MASS_SIGMA
    """Of `mass_exponent`."""
    elevation_m: float | None = None
    """That of a typical flight, if any log had one."""
    flown_elevations_m: tuple[float, float] | None = None
    checked: SelfCheck = SelfCheck(0, 0.0, 0.0)
    """Over all the logs that could be checked, however few."""
    relative_power: float = 1.0
    """Against its first logs, at like motion, wind, mass and air."""
    older_format: bool = False
    """Whether it is from a file that held no mass, elevation, pack or self-check."""

    @property
    def volts(self) -> float:
        """The pack's, in flight."""
        return self.pack.volts

    @property
    def self_check(self) -> SelfCheck | None:
        """None until there are logs enough."""
        return self.checked if self.checked.logs >= CHECKED_LOGS else None

    def day(self, mass_kg: float | None, elevation_m: float | None) -> Day:
        """The load and the gain at this mass and elevation. What is unknown counts as typical.

        With mass m and air density σ against the typical, a rotor's speeds scale as √(m / σ) and
        its power as m^1.5 / √σ. So load = m / σ, and gain = σ.
        """
        mass, density = mass_kg / self.mass_kg if mass_kg and self.mass_kg else 1.0, 1.0
        if elevation_m is not None and self.elevation_m is not None:
            density = air_density(elevation_m) / air_density(self.elevation_m)
        return Day(load=mass / density, gain=density * mass**self.mass_exponent)

    @cached_property
    def _shape(self) -> PowerShape:
        return PowerShape(self.coefficients[POWER])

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
        return self.scale_w * power_by_coefficient(motion, self._laden(day))

    def tilt_mps2(self, motion: Motion, nose: Level, day: Day) -> Level:
        """The tilt that the autopilot would report in each state."""
        return predicted_tilt_mps2(self.coefficients[TILT], motion, nose, self._laden(day))

    def tilt_by_coefficient(self, motion: Motion, nose: Level, day: Day) -> Level:
        """How the tilt changes with each of its terms: a row for each."""
        return tilt_by_coefficient(motion, nose, self._laden(day))

    def variance(self, change: Floats, terms: slice = POWER) -> Floats:
        """The variance of things that change with these terms as the columns of `change` do."""
        variance: Floats = np.sum(change * (self.covariance[terms, terms] @ change), axis=0)
        return variance

    def _drag_by_coefficient(self, airspeed_mps: Floats) -> Floats:
        no_nose = np.zeros(len(airspeed_mps), complex)
        return self.tilt_by_coefficient(Motion.level(airspeed_mps), no_nose, Day()).real

    def drag_mps2(self, airspeed_mps: Floats) -> Floats:
        """The tilt that holds each airspeed in level flight. See `knows_drag`."""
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


Z = 1.645
"""Sigmas to either side that hold 90 %."""
_STEP_MPS = 0.1  # as the best speeds are printed
_INSIDE_MPS = 0.5  # a minimum nearer than this to the fastest speed flown may lie beyond it


@dataclass(frozen=True)
class Performance:
    """What the flights say of the aircraft. Speeds are through the air."""

    logs: int
    hours: float
    covered_mps: tuple[float, float]
    """The slowest and the fastest speed that the flights cover."""
    hover_w: float
    range_mps: float | None
    """The speed for most range. None if J/m is still falling at the fastest speed flown."""
    endurance_mps: float | None
    """The speed for longest endurance. None if power is still falling there."""
    wh_per_km: float
    """At `range_mps`, or else at the fastest speed flown."""
    mah_per_km: float | None
    """None if the logs held watts alone."""
    feels_wind: bool
    """Whether its drag is known from its attitude."""


def curve_w(aircraft: Aircraft, airspeed_mps: Floats) -> tuple[Floats, Floats]:
    """Watts at each airspeed, and the half-width of their 90 % band."""
    motion = Motion.level(airspeed_mps)
    variance = aircraft.variance(aircraft.power_by_coefficient_w(motion, Day()))
    return aircraft.power_w(motion, Day()), Z * np.sqrt(variance)


def performance(aircraft: Aircraft) -> Performance:
    """Its best speeds, among those that it has flown."""
    slowest_mps, fastest_mps = aircraft.covered_mps
    speeds_mps = np.arange(0, max(fastest_mps, 1.0) + _STEP_MPS / 2, _STEP_MPS)
    range_mps = _least(aircraft, speeds_mps[1:], 1 / speeds_mps[1:])
    at_mps = range_mps or float(speeds_mps[-1])
    hover_w, cruise_w = curve_w(aircraft, np.array([0.0, at_mps]))[0].tolist()
    wh_per_km = cruise_w / at_mps / (HOUR_S / 1000)
    return Performance(
        logs=len(aircraft.logs),
        hours=float(aircraft.seconds.sum() / HOUR_S),
        covered_mps=(slowest_mps, fastest_mps),
        hover_w=hover_w,
        range_mps=range_mps,
        endurance_mps=_least(aircraft, speeds_mps, np.ones_like(speeds_mps)),
        wh_per_km=wh_per_km,
        mah_per_km=1000 * wh_per_km / aircraft.volts if aircraft.volts else None,
        feels_wind=aircraft.knows_drag,
    )


def _least(aircraft: Aircraft, speeds_mps: Floats, factor: Floats) -> float | None:
    """Where power times `factor` is least, if it surely rises again before the fastest speed."""
    motion = Motion.level(speeds_mps)
    cost = factor * aircraft.power_w(motion, Day())
    change = factor * aircraft.power_by_coefficient_w(motion, Day())
    best = int(cost.argmin())
    sigma = np.sqrt(aircraft.variance(change[:, -1] - change[:, best]))
    inside = speeds_mps[best] <= speeds_mps[-1] - _INSIDE_MPS
    return round(float(speeds_mps[best]), 1) if inside and cost[-1] - cost[best] > sigma else None
