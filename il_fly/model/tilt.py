"""The shape of the lean, which is how the aircraft feels the wind.

Thrust points along the body's up axis. Its level part, for each kilogram that the rotors carry,
is the lean. It pays for acceleration and for drag, which points against the motion through the air:

    lean = a + Σ cᵢ termᵢ        u = (v − wind) / 10 m/s,  s = |u|

Level vectors are complex here, north + i east, so that a turn is a product. Coefficients of u and
of the nose are in m/s², and those of a are shares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, norm
from il_fly.logs.laps.track import Track
from il_fly.model.day import Day
from il_fly.model.motion import Motion
from il_fly.model.terms import Term
from il_fly.units import G_MPS2

Level = NDArray[np.complex128]
_UNIT_MPS = 10.0
_DEGREE_MPS2 = G_MPS2 * np.pi / 180
_HELD_S, _HELD_MPS = 3.0, 1.5


class _State(NamedTuple):
    drag: Level
    """u / load: the same force slows a lighter aircraft more."""
    s: Floats
    load: float | Floats
    a: Level
    nose: Level


_TERMS: dict[Term, Callable[[_State], Level]] = {
    Term("rotor drag", 1.2, 1.2, least=0.0): lambda x: x.drag,
    Term("frame drag", 0.8, 1.5, least=0.0): lambda x: x.drag * x.s,
    Term("drag with lift", 0.0, 0.7): lambda x: x.drag * x.s * x.s,
    # A rotor's own drag grows with its thrust, so part of the lean ignores the load.
    Term("drag of the load", 0.0, 1.0): lambda x: x.drag * (x.load - 1),
    Term("load with lift", 0.0, 1.5): lambda x: x.drag * x.s * x.s * (x.load - 1),
    Term("compass error", 0.0, 0.15): lambda x: 1j * x.drag,
    Term("push error", 0.0, 0.1): lambda x: x.a,
    # What a wing carries, the rotors do not: they lean further for the same push.
    Term("push with lift", 0.0, 0.6): lambda x: x.a * (x.s * x.s / (1 + x.s * x.s)),
    Term("mounted nose down", 0.0, 1.5 * _DEGREE_MPS2): lambda x: x.nose,
    Term("mounted right down", 0.0, 1.5 * _DEGREE_MPS2): lambda x: 1j * x.nose,
}
TERMS = tuple(_TERMS)


def by_coefficient(motion: Motion, nose: Level, day: Day) -> Level:
    """How the lean changes with each coefficient: a row for each term, a column for each state."""
    north, east = motion.vn_mps - day.wind_mps[0], motion.ve_mps - day.wind_mps[1]
    u: Level = np.asarray(north + 1j * east, complex) / _UNIT_MPS
    state = _State(u / day.load, np.abs(u), day.load, motion.an_mps2 + 1j * motion.ae_mps2, nose)
    return np.array([term(state) for term in _TERMS.values()])


def predicted_mps2(coefficients: Floats, motion: Motion, nose: Level, day: Day) -> Level:
    """The lean that this motion takes on this day."""
    rest: Level = coefficients @ by_coefficient(motion, nose, day)
    return motion.an_mps2 + 1j * motion.ae_mps2 + rest


def measured_mps2(attitude_rad: Floats, down_mps2: Floats) -> Level:
    """The lean of each roll, pitch and yaw: g times the thrust's level part over its upward."""
    roll, pitch, yaw = attitude_rad.T
    in_body = -np.tan(pitch) + 1j * np.tan(roll) / np.cos(pitch)
    lean: Level = in_body * np.exp(1j * yaw) * (G_MPS2 - down_mps2)
    return lean


def held_tilt_deg(track: Track) -> float | None:
    """The tilt over the last few seconds, if they were spent holding a place in the air."""
    if track.attitude_rad is None or track.duration_s < _HELD_S:
        return None
    last = track.between(track.t_s[-1] - _HELD_S, track.t_s[-1])
    assert last.attitude_rad is not None
    known = np.isfinite(last.attitude_rad).all(axis=1)
    if not known.any() or norm(last.v_mps[:, :2]).max() > _HELD_MPS:
        return None
    lean = measured_mps2(last.attitude_rad[known], np.zeros(1)).mean()
    return float(np.degrees(np.arctan(abs(lean) / G_MPS2)))


def mounting_deg(coefficients: Floats) -> tuple[float, float]:
    """The roll and the pitch that the autopilot reports when the thrust is upright."""
    nose_down, right_down = coefficients[-2:] / _DEGREE_MPS2
    return float(right_down), -float(nose_down)
