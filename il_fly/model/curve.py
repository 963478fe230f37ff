"""The aircraft's curve as a pilot reads it: level flight in calm air, at a typical load."""

from dataclasses import dataclass

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.model.aircraft import Aircraft
from il_fly.model.day import Day
from il_fly.model.fit import Fit
from il_fly.model.motion import Motion
from il_fly.model.residuals import day_of
from il_fly.units import HOUR_S

Z = 1.645
"""Sigmas to either side that hold 90 %."""
_STEP_MPS = 0.1
_INSIDE_MPS = 0.5  # a minimum nearer than this to the fastest speed flown may lie beyond it
_STEADY_MPS2, _LEVEL_MPS = 1.0, 0.7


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
    mah_per_km: float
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
        mah_per_km=1000 * wh_per_km / aircraft.volts,
        feels_wind=aircraft.knows_drag,
    )


def _least(aircraft: Aircraft, speeds_mps: Floats, factor: Floats) -> float | None:
    """Where power times `factor` is least, if it surely rises again before the fastest speed."""
    motion = Motion.level(speeds_mps)
    cost = factor * aircraft.power_w(motion, Day())
    change = factor * aircraft.power_by_coefficient_w(motion, Day())
    best = int(cost.argmin())
    doubt = np.sqrt(aircraft.variance(change[:, -1] - change[:, best]))
    inside = speeds_mps[best] <= speeds_mps[-1] - _INSIDE_MPS
    return round(float(speeds_mps[best]), 1) if inside and cost[-1] - cost[best] > doubt else None


def steady_readings(fit: Fit) -> tuple[np.ndarray, Floats, Floats]:
    """The flight, airspeed and watts of near-steady readings, as on a typical flight."""
    rows, motion = fit.readings, fit.readings.motion
    steady = norm(np.column_stack(motion[3:6])) < _STEADY_MPS2
    steady &= np.abs(motion.vd_mps) < _LEVEL_MPS
    felt = fit.place.felt(day_of(fit.days[:, rows.flight]), motion)
    airspeed_mps = motion.airspeed_mps(felt.wind_mps) / np.sqrt(felt.load)
    power_w = rows.power_w / (felt.gain * felt.load**1.5)
    return rows.flight[steady], airspeed_mps[steady], power_w[steady]
