"""The shape of power: generic terms, whose sizes all come from the flights.

    P = scale × gain × load^1.5 × (Σ cᵢ curveᵢ(s) + Σ cⱼ effortⱼ)        s = |v − wind| / √load

Seen through the air, a headwind leg and a faster lap measure the same curve, and a change of wind
moves two numbers and nothing else. The load enters as it does for any rotor: every speed scales as
its root, and power as weight times speed. So one flight at another weight moves one number too.

Each coefficient is a share of `scale`, the typical power. Inside a term, s is in units of 10 m/s,
acceleration in g, and climb in units of 5 m/s.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.model.day import Day
from il_fly.model.motion import Motion
from il_fly.model.terms import Term
from il_fly.units import G_MPS2

_UNIT_MPS, _CLIMB_UNIT_MPS = 10.0, 5.0
_FAST = 0.6  # of the unit: above this, a rotor is in forward flight
_BUMP_WIDTH = 0.35
_LEAST_SHARE = 0.1  # so that no extrapolation makes power vanish
_TABLE_STEP = 0.002
_TABLE = np.arange(0, 8, _TABLE_STEP)


class _State(NamedTuple):
    s: Floats
    fast: Floats
    """From 0 in a hover to 1 in forward flight: s² / (s² + 0.6²)."""
    push: Floats
    """|a|²."""
    speeding: Floats
    """a · (v − wind): the rate at which energy of motion grows, in units of climb."""
    climb: Floats
    rising: Floats
    """Upward acceleration."""
    log_load: float | Floats


def _bump(at: float) -> Callable[[Floats], Floats]:
    return lambda s: np.exp(-0.5 * ((s - at) / _BUMP_WIDTH) ** 2)


_CURVE: dict[Term, Callable[[Floats], Floats]] = {
    Term("hover", 1.0, 0.5): np.ones_like,
    Term("early lift", 0.15, 0.3): lambda s: 1 / np.sqrt(1 + 4 * s * s) - 1,
    Term("late lift", 0.15, 0.4): lambda s: 1 / np.sqrt(1 + s * s) - 1,
    Term("blade drag", 0.0, 0.15): lambda s: s**2,
    # Drag never falls with speed, however flat the slow laps were.
    Term("body drag", 0.12, 0.3, least=0.03): lambda s: s**3,
    **{Term(f"bump at {at} m/s", 0.0, 0.025): _bump(at / _UNIT_MPS) for at in range(0, 37, 3)},
}
_EFFORT: dict[Term, Callable[[_State], Floats]] = {
    # These bounds keep acceleration from ever looking free, or like a gain.
    Term("slow push", 0.6, 0.5, least=0.1): lambda x: x.push * (1 - x.fast),
    Term("fast push", 0.6, 0.7, least=0.1): lambda x: x.push * x.fast,
    Term("work squared", 0.1, 0.3, least=0.0): lambda x: (x.speeding + x.climb) ** 2,
    # These three add up to nothing from rest to rest, so an error in them cannot make surging
    # pay. They are here so that braking is not mistaken for efficiency.
    Term("speeding", 0.3, 0.4): lambda x: x.speeding,
    Term("fast speeding", 0.0, 0.3): lambda x: x.speeding * x.fast,
    Term("faster speeding", 0.0, 0.2): lambda x: x.speeding * x.s * x.s,
    Term("climb", 0.3, 0.4): lambda x: x.climb,
    Term("fast climb", 0.1, 0.2): lambda x: x.climb * x.fast,
    Term("rising", 0.7, 0.7): lambda x: x.rising,
    # Not all of power scales as a rotor's does, so a load may weigh less at speed.
    Term("load at speed", -0.1, 0.2): lambda x: x.log_load * x.s * x.s,
    Term("load on a wing", 0.0, 0.3): lambda x: x.log_load * x.fast,
}
TERMS = (*_CURVE, *_EFFORT)
_CURVES = np.array([shape(_TABLE) for shape in _CURVE.values()])


def _state(motion: Motion, day: Day) -> _State:
    north, east = motion.vn_mps - day.wind_mps[0], motion.ve_mps - day.wind_mps[1]
    square = (north * north + east * east) / (day.load * _UNIT_MPS**2)
    per_climb = 1 / (_CLIMB_UNIT_MPS * np.sqrt(day.load))
    return _State(
        s=np.sqrt(square),
        fast=square / (square + _FAST**2),
        push=(motion.an_mps2**2 + motion.ae_mps2**2 + motion.ad_mps2**2) / G_MPS2**2,
        speeding=(motion.an_mps2 * north + motion.ae_mps2 * east) * (per_climb / G_MPS2),
        climb=-per_climb * motion.vd_mps,
        rising=motion.ad_mps2 / -G_MPS2,
        log_load=np.log(day.load),
    )


def _size(day: Day) -> float | Floats:
    return day.gain * day.load * np.sqrt(day.load)


class Shape:
    """Power as a share of the scale, for one set of coefficients."""

    def __init__(self, coefficients: Floats) -> None:
        self._curve = coefficients[: len(_CURVE)] @ _CURVES
        self._efforts = coefficients[len(_CURVE) :].tolist()

    def __call__(self, motion: Motion, day: Day) -> Floats:
        """The share for each state."""
        state = _state(motion, day)
        at = np.minimum(state.s / _TABLE_STEP, len(_TABLE) - 2)
        row = at.astype(np.intp)
        low = self._curve.take(row, mode="clip")
        total = low + (at - row) * (self._curve.take(row + 1, mode="clip") - low)
        for coefficient, effort in zip(self._efforts, _EFFORT.values(), strict=True):
            total = total + coefficient * effort(state)
        share: Floats = _size(day) * np.maximum(total, _LEAST_SHARE)
        return share


def by_coefficient(motion: Motion, day: Day) -> Floats:
    """How the share changes with each coefficient: a row for each term, a column for each state."""
    state = _state(motion, day)
    nearest = (state.s / _TABLE_STEP + 0.5).astype(np.intp)
    efforts = [effort(state) for effort in _EFFORT.values()]
    change: Floats = np.vstack([_CURVES.take(nearest, axis=1, mode="clip"), *efforts]) * _size(day)
    return change
