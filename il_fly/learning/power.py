"""The shape of the power fit: generic terms, whose sizes all come from the flights.

    P = scale × exp(tilt × (s − 10)/10) × (h(s) + Σ cᵢ termᵢ + local(l))

s is the level airspeed |v − wind|, with the wind fitted too. Seen that way a headwind leg and a
faster lap measure the same curve h, and a change of wind moves two numbers and nothing else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from il_fly.arrays import Floats
from il_fly.learning.motion import Motion

_G_MPS2 = 9.81
_AIRSPEEDS_MPS = np.linspace(0, 80, 4001)
_BUMPS_MPS = np.arange(0.0, 37.0, 3.0)
_BUMP_WIDTH_MPS = 3.5
_LOCAL_KNOTS = 8
_KNOTS = np.linspace(0, 1, _LOCAL_KNOTS)


def _curves(s: Floats) -> Floats:
    """What h is made of: a constant, falling and rising trends, and bumps for the rest."""
    falls = [1 / np.sqrt(1 + (s / knee_mps) ** 2) - 1 for knee_mps in (5.0, 10.0)]
    bumps = np.exp(-0.5 * ((s[:, None] - _BUMPS_MPS) / _BUMP_WIDTH_MPS) ** 2)
    return np.column_stack([np.ones_like(s), *falls, (s / 10) ** 2, (s / 10) ** 3, bumps])


_CURVES = _curves(_AIRSPEEDS_MPS)
_FREE = -np.inf
# Mean, spread and lower bound of each coefficient, as shares of the typical power.
_CURVE_PRIOR = [
    (1.0, 0.5, _FREE),
    (0.15, 0.3, _FREE),
    (0.15, 0.4, _FREE),
    (0.0, 0.15, _FREE),
    (0.12, 0.3, 0.03),  # drag never falls with speed, however flat the slow laps were
    *[(0.0, 0.025, _FREE)] * len(_BUMPS_MPS),
]
# In the order of `_terms`. The bounds keep acceleration from ever looking free, or like a gain.
_TERM_PRIOR = [
    (0.6, 0.5, 0.1),
    (0.6, 0.7, 0.1),
    (0.1, 0.3, 0.0),
    (0.3, 0.4, _FREE),
    (0.0, 0.3, _FREE),
    (0.0, 0.2, _FREE),
    (0.3, 0.4, _FREE),
    (0.1, 0.2, _FREE),
    (0.7, 0.7, _FREE),
]
_LOCAL_PRIOR = [(0.0, 0.007, _FREE)] * _LOCAL_KNOTS
PRIOR_MEAN, PRIOR_SPREAD, LOWER_BOUND = np.array(_CURVE_PRIOR + _TERM_PRIOR + _LOCAL_PRIOR).T
_TERMS = slice(len(_CURVE_PRIOR), -_LOCAL_KNOTS)

Wind = tuple[float | Floats, float | Floats]
"""North and east: where the air goes."""


def _terms(motion: Motion, wind_mps: Wind) -> tuple[Floats, list[Floats]]:
    """The level airspeed, and the terms for acceleration and climb."""
    north, east = motion.vn_mps - wind_mps[0], motion.ve_mps - wind_mps[1]
    square = north * north + east * east
    fast = square / (square + 36)
    effort = (motion.an_mps2**2 + motion.ae_mps2**2 + motion.ad_mps2**2) / _G_MPS2**2
    # The speeding terms add up to nothing from rest to rest, so an error in them cannot make
    # surging pay. They are here so that braking is not mistaken for efficiency.
    speeding = (motion.an_mps2 * north + motion.ae_mps2 * east) / (5 * _G_MPS2)
    climb = motion.vd_mps / -5
    return np.sqrt(square), [
        effort * (1 - fast),
        effort * fast,
        (speeding + climb) ** 2,
        speeding,
        speeding * fast,
        speeding * square / 100,
        climb,
        climb * fast,
        motion.ad_mps2 / -_G_MPS2,
    ]


def _lookup(table: Floats, airspeed_mps: Floats) -> Floats:
    """A table of `_AIRSPEEDS_MPS`, interpolated."""
    at = np.minimum(airspeed_mps / _AIRSPEEDS_MPS[1], len(table) - 2)
    i = at.astype(np.intp)
    low = table.take(i)
    values: Floats = low + (at - i) * (table.take(i + 1) - low)
    return values


def tilt_factor(airspeed_mps: Floats) -> Floats:
    """What the tilt multiplies: a payload raises power more at low speed than at high."""
    return (airspeed_mps - 10) / 10


def features(motion: Motion, wind_mps: Wind, length_m: float) -> Floats:
    """One row for each state, one column for each coefficient."""
    airspeed_mps, terms = _terms(motion, wind_mps)
    knot = motion.axis_m * ((_LOCAL_KNOTS - 1) / length_m) - np.arange(_LOCAL_KNOTS)[:, None]
    nearest = np.minimum(airspeed_mps / _AIRSPEEDS_MPS[1] + 0.5, len(_CURVES) - 1).astype(np.intp)
    return np.vstack([_CURVES.take(nearest, axis=0).T, *terms, np.maximum(1 - np.abs(knot), 0)]).T


@dataclass(frozen=True, eq=False)
class PowerModel:
    """Fitted power. Scale, tilt and wind may be one value, or one for each state."""

    coefficients: Floats
    length_m: float
    scale_w: float | Floats
    tilt: float | Floats
    wind_mps: Wind

    @cached_property
    def _curve(self) -> Floats:
        return _CURVES @ self.coefficients[: _TERMS.start]

    def __call__(self, motion: Motion) -> Floats:
        """Watts. The formula's bracket is kept positive."""
        airspeed_mps, terms = _terms(motion, self.wind_mps)
        total = _lookup(self._curve, airspeed_mps)
        for coefficient, term in zip(self.coefficients[_TERMS], terms, strict=True):
            total += coefficient * term
        total += np.interp(motion.axis_m, self.length_m * _KNOTS, self.coefficients[-_LOCAL_KNOTS:])
        return self.size_w(airspeed_mps) * np.maximum(total, 0.1)

    def size_w(self, airspeed_mps: Floats) -> Floats:
        """What multiplies the formula's bracket."""
        size_w: Floats = self.scale_w * np.exp(self.tilt * tilt_factor(airspeed_mps))
        return size_w

    def airspeed_mps(self, motion: Motion) -> Floats:
        """The level speed through the fitted wind."""
        return np.hypot(motion.vn_mps - self.wind_mps[0], motion.ve_mps - self.wind_mps[1])

    def by_wind(self, motion: Motion) -> tuple[Floats, Floats]:
        """How the curve h changes with the north and the east wind, at each state."""
        north, east = motion.vn_mps - self.wind_mps[0], motion.ve_mps - self.wind_mps[1]
        airspeed_mps = np.hypot(north, east) + 1e-6
        slope = _lookup(np.gradient(self._curve, _AIRSPEEDS_MPS[1]), airspeed_mps) / airspeed_mps
        return -slope * north, -slope * east

    def sensitivity_w(self, motion: Motion) -> Floats:
        """How each state's power changes with each coefficient."""
        size_w = self.size_w(self.airspeed_mps(motion))
        change_w: Floats = size_w[:, None] * features(motion, self.wind_mps, self.length_m)
        return change_w
