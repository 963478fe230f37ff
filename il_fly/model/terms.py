"""The shapes of power and of tilt: generic terms, whose sizes all come from the flights.

    P = scale × gain × load^1.5 × (Σ cᵢ curveᵢ(s) + Σ cⱼ effortⱼ)        s = |v − wind| / √load

Seen through the air, a headwind leg and a faster lap measure the same curve, and a change of wind
moves two numbers and nothing else. The load enters as it does for any rotor: every speed scales as
its root, and power as weight times speed. So one flight at another weight moves one number too.

Each coefficient is a share of `scale`, the typical power. Inside a term, s is in units of 10 m/s,
acceleration in g, and climb in units of 5 m/s.

Thrust points along the body's up axis. Its level part, for each kilogram that the rotors carry,
is the tilt. It pays for acceleration and for drag, which points against the motion through the air:

    tilt = a + Σ cᵢ termᵢ        u = (v − wind) / 10 m/s,  s = |u|

Level vectors are complex here, north + i east, so that a turn is a product. Coefficients of u and
of the nose are in m/s², and those of a are shares.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, norm
from il_fly.logs.laps.track import Track
from il_fly.model.motion import Motion
from il_fly.units import G_MPS2

Level = NDArray[np.complex128]
DEGREE_MPS2 = G_MPS2 * np.pi / 180
"""The level acceleration of one degree of tilt."""


class Term(NamedTuple):
    """A fitted coefficient, and what is believed of it before any flight."""

    name: str
    mean: float
    spread: float
    least: float = -np.inf


def priors(terms: Sequence[Term]) -> tuple[Floats, Floats, Floats]:
    """The means, the spreads and the lower bounds."""
    mean, spread, least = np.array([term[1:] for term in terms]).T
    return mean, spread, least


class Day(NamedTuple):
    """Wind, load and air. Each is one value, or one for each state."""

    wind_mps: tuple[float | Floats, float | Floats] = (0.0, 0.0)
    load: float | Floats = 1.0
    """The whole weight, against the aircraft's usual."""
    gain: float | Floats = 1.0
    """What multiplies power alike at every speed: the air, the pack, the sensor's drift."""
    mounting_mps2: complex | Level = 0j
    """How much further than usual the autopilot's level is off: nose down + i right down."""


_UNIT_MPS, _CLIMB_UNIT_MPS = 10.0, 5.0
_FAST = 0.6  # of the unit: above this, a rotor is in forward flight
_BUMP_WIDTH = 0.35  # of the unit: neighbours overlap, so that their sum is smooth
_LEAST_SHARE = 0.1  # so that no extrapolation makes power vanish
_TABLE_STEP = 0.002  # fine enough that interpolation is far below any noise
_TABLE = np.arange(0, 8, _TABLE_STEP)


class _Airflow(NamedTuple):
    s: Floats
    fast: Floats
    """From 0 in a hover to 1 in forward flight: s² / (s² + 0.6²)."""
    acceleration: Floats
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
_EFFORT: dict[Term, Callable[[_Airflow], Floats]] = {
    # These bounds keep acceleration from ever looking free, or like a gain.
    Term("slow acceleration", 0.6, 0.5, least=0.1): lambda x: x.acceleration * (1 - x.fast),
    Term("fast acceleration", 0.6, 0.7, least=0.1): lambda x: x.acceleration * x.fast,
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
POWER_TERMS = (*_CURVE, *_EFFORT)
_CURVES = np.array([shape(_TABLE) for shape in _CURVE.values()])


def _airflow(motion: Motion, day: Day) -> _Airflow:
    north, east = motion.vn_mps - day.wind_mps[0], motion.ve_mps - day.wind_mps[1]
    square = (north * north + east * east) / (day.load * _UNIT_MPS**2)
    per_climb = 1 / (_CLIMB_UNIT_MPS * np.sqrt(day.load))
    return _Airflow(
        s=np.sqrt(square),
        fast=square / (square + _FAST**2),
        acceleration=(motion.an_mps2**2 + motion.ae_mps2**2 + motion.ad_mps2**2) / G_MPS2**2,
        speeding=(motion.an_mps2 * north + motion.ae_mps2 * east) * (per_climb / G_MPS2),
        climb=-per_climb * motion.vd_mps,
        rising=motion.ad_mps2 / -G_MPS2,
        log_load=np.log(day.load),
    )


def _size(day: Day) -> float | Floats:
    return day.gain * day.load * np.sqrt(day.load)


class PowerShape:
    """Power as a share of the scale, for one set of coefficients."""

    def __init__(self, coefficients: Floats) -> None:
        self._curve = coefficients[: len(_CURVE)] @ _CURVES
        self._efforts = coefficients[len(_CURVE) :].tolist()

    def __call__(self, motion: Motion, day: Day) -> Floats:
        """The share for each state."""
        state = _airflow(motion, day)
        at = np.minimum(state.s / _TABLE_STEP, len(_TABLE) - 2)
        row = at.astype(np.intp)
        low = self._curve.take(row, mode="clip")
        total = low + (at - row) * (self._curve.take(row + 1, mode="clip") - low)
        for coefficient, effort in zip(self._efforts, _EFFORT.values(), strict=True):
            total = total + coefficient * effort(state)
        share: Floats = _size(day) * np.maximum(total, _LEAST_SHARE)
        return share


def power_by_coefficient(motion: Motion, day: Day) -> Floats:
    """How the share changes with each coefficient: a row for each term, a column for each state."""
    state = _airflow(motion, day)
    nearest = (state.s / _TABLE_STEP + 0.5).astype(np.intp)
    efforts = [effort(state) for effort in _EFFORT.values()]
    change: Floats = np.vstack([_CURVES.take(nearest, axis=1, mode="clip"), *efforts]) * _size(day)
    return change


_HELD_S, _HELD_MPS = 3.0, 1.5  # long enough to average a gust, and slower than any travel


class _Forces(NamedTuple):
    drag: Level
    """u / load: the same force slows a lighter aircraft more."""
    s: Floats
    load: float | Floats
    a: Level
    nose: Level


_TILT: dict[Term, Callable[[_Forces], Level]] = {
    Term("rotor drag", 1.2, 1.2, least=0.0): lambda x: x.drag,
    Term("frame drag", 0.8, 1.5, least=0.0): lambda x: x.drag * x.s,
    Term("drag with lift", 0.0, 0.7): lambda x: x.drag * x.s * x.s,
    # A rotor's own drag grows with its thrust, so part of the tilt ignores the load.
    Term("drag of the load", 0.0, 1.0): lambda x: x.drag * (x.load - 1),
    Term("load with lift", 0.0, 1.5): lambda x: x.drag * x.s * x.s * (x.load - 1),
    Term("compass error", 0.0, 0.15): lambda x: 1j * x.drag,
    Term("acceleration error", 0.0, 0.1): lambda x: x.a,
    # What a wing carries, the rotors do not: they tilt further for the same acceleration.
    Term("acceleration with lift", 0.0, 0.6): lambda x: x.a * (x.s * x.s / (1 + x.s * x.s)),
    Term("mounted nose down", 0.0, 2 * DEGREE_MPS2): lambda x: x.nose,
    Term("mounted right down", 0.0, 2 * DEGREE_MPS2): lambda x: 1j * x.nose,
}
TILT_TERMS = tuple(_TILT)


def tilt_by_coefficient(motion: Motion, nose: Level, day: Day) -> Level:
    """How the tilt changes with each coefficient: a row for each term, a column for each state."""
    north, east = motion.vn_mps - day.wind_mps[0], motion.ve_mps - day.wind_mps[1]
    u: Level = np.asarray(north + 1j * east, complex) / _UNIT_MPS
    state = _Forces(u / day.load, np.abs(u), day.load, motion.an_mps2 + 1j * motion.ae_mps2, nose)
    return np.array([term(state) for term in _TILT.values()])


def predicted_tilt_mps2(coefficients: Floats, motion: Motion, nose: Level, day: Day) -> Level:
    """The tilt that this motion takes on this day."""
    rest: Level = coefficients @ tilt_by_coefficient(motion, nose, day)
    return motion.an_mps2 + 1j * motion.ae_mps2 + rest + day.mounting_mps2 * nose


def measured_tilt_mps2(attitude_rad: Floats, down_mps2: Floats) -> Level:
    """The tilt of each roll, pitch and yaw: g times the thrust's level part over its upward."""
    roll, pitch, yaw = attitude_rad.T
    in_body = -np.tan(pitch) + 1j * np.tan(roll) / np.cos(pitch)
    tilt: Level = in_body * np.exp(1j * yaw) * (G_MPS2 - down_mps2)
    return tilt


def held_tilt_deg(track: Track) -> float | None:
    """The tilt over the last few seconds, if they were spent holding a place in the air."""
    if track.attitude_rad is None or track.duration_s < _HELD_S:
        return None
    last = track.between(track.t_s[-1] - _HELD_S, track.t_s[-1])
    assert last.attitude_rad is not None
    known = np.isfinite(last.attitude_rad).all(axis=1)
    if not known.any() or norm(last.v_mps[:, :2]).max() > _HELD_MPS:
        return None
    tilt = measured_tilt_mps2(last.attitude_rad[known], np.zeros(1)).mean()
    return float(np.degrees(np.arctan(abs(tilt) / G_MPS2)))


def mounting_deg(coefficients: Floats) -> tuple[float, float]:
    """The roll and the pitch that the autopilot reports when the thrust is upright."""
    nose_down, right_down = coefficients[-2:] / DEGREE_MPS2
    return float(right_down), -float(nose_down)
