"""Learns how the vehicle trails its command, and how closely it has kept to its line.

What a vehicle needed, to fly as it did, is its command u less its velocity v. Three terms explain
that wherever it flies, at any speed and in any wind:

    u − v = lead_s a + (drag_share + i side_share)(v − mean v) + T (acceleration flown − a)

a is the acceleration that was fed forward, and the mean is over the autopilot's memory. The last
term vanishes as tracking improves. Nothing is learned for a place: what is left there is gusts
and the estimator's noise, which would be wrong next time. Level vectors are north + i east.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from il_fly.arrays import Floats, interp_rows, norm
from il_fly.guidance.pace import PREVIEW_S
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import MEMORY_S, TELLING_MPS, Response, bounded
from il_fly.guidance.tilt import level_thrust_mps2
from il_fly.logs.laps.lap import Lap
from il_fly.logs.laps.track import Commands

Vectors = NDArray[np.complex128]

_LAPS = 4  # an older one would weigh under a fifth
_FADE = 0.6  # the weight of a lap against the next: gusts average out, but speeds move on
_ERROR_FADE = 0.8  # the same for a lap's worst error, which a like gust would make again
_GUST_SIGMAS = 4.0  # times the rms error: a lap that met no strong gust is no promise
_LOOP_S = 0.5  # T: the time constant of both autopilots' velocity loops
_ALONG_SHARE = 0.2  # error along the line takes no room, and a vehicle at its limit has much of it
_PRIOR = 0.1  # decides only what a lap with no turn or ramp leaves open
_OUTLIER_MPS = 0.5  # larger errors are gusts, and count for less
_ROUNDS = 3  # of weighing those down
_PULL_S = 1.0  # how long an estimator takes to pull its position to its fixes
_MOST_SIGMA_M = 1.0  # more is a jump, or a gap in the log
_CALM_MPS2 = 0.6  # a mounting error of a degree, and about 2 m/s of wind


def steer(profile: Profile, laps: Sequence[Lap]) -> Profile:
    """The same line and speeds, with the steering that these laps teach, on whichever lines."""
    return replace(profile, trim_mps=0 * profile.trim_mps, response=learn_response(laps))


def learn_response(laps: Sequence[Lap]) -> Response | None:
    """From the newest laps that il-fly steered; None if there are none."""
    newest = _newest_steered(laps)
    if not newest:
        return None
    rows = np.vstack([_FADE ** (age / 2) * _equations(*lap) for age, lap in enumerate(newest)])
    causes, needed_mps, trust = rows[:, :-1], rows[:, -1], np.ones(len(rows))
    for _ in range(_ROUNDS):
        trusted = causes.T * trust
        sizes = np.linalg.solve(
            trusted @ causes + _PRIOR * np.eye(len(causes.T)), trusted @ needed_mps
        )
        trust = 1 / (1 + ((needed_mps - causes @ sizes) / _OUTLIER_MPS) ** 2)
    return bounded(*sizes.tolist())


def tracking_error_m(laps: Sequence[Lap]) -> float | None:
    """The next lap's largest likely tracking error, with the error of the position itself.

    None until il-fly has steered a whole lap.
    """
    newest = [lap for lap, _ in _newest_steered(laps)]
    if not any(lap.used for lap in newest):
        return None
    offs_m = [off_line_m(lap) for lap in newest]
    # Steering improves from lap to lap, but neither gusts nor the estimator do.
    worst_m = max(_ERROR_FADE**age * float(off_m.max()) for age, off_m in enumerate(offs_m))
    gust_m = _GUST_SIGMAS * math.sqrt(np.mean(offs_m[0] ** 2))
    return max(worst_m, gust_m) + max(float(_position_sigma_m(lap).max()) for lap in newest)


def off_line_m(lap: Lap) -> Floats:
    """The level distance from each position to the line that the lap was meant to be on."""
    asked = lap.flown.commands
    if asked is not None and asked.line_m is not None:
        return norm(lap.flown.ned_m[:, :2] - asked.line_m)
    return norm((lap.flown.ned_m - interp_rows(lap.along_m, lap.line.l_m, lap.line.ned_m))[:, :2])


def _position_sigma_m(lap: Lap) -> Floats:
    """How wrong each position may be, across the path.

    An estimator pulls its position towards its fixes in about a second. So the distance that it
    moves in a second, beyond what its velocity explains, is about how far off it was.
    """
    t_s, v_mps = lap.flown.t_s, _level(lap.flown.v_mps)
    reckoned_m = np.append(0, np.cumsum((v_mps[1:] + v_mps[:-1]) / 2 * np.diff(t_s)))
    slipped_m = _level(lap.flown.ned_m) - reckoned_m
    pulled_m = np.interp(t_s + _PULL_S, t_s, slipped_m) - slipped_m
    sigma_m: Floats = np.minimum(np.abs((pulled_m * _onto_path(v_mps)).imag), _MOST_SIGMA_M)
    return sigma_m


def _newest_steered(laps: Sequence[Lap]) -> list[tuple[Lap, Commands]]:
    """Newest first. A lap that left the tube has the most to say about steering."""
    flown = [lap for lap in laps if (lap.used or lap.left_tube) and lap.l_m is not None]
    return [(lap, lap.flown.commands) for lap in flown[::-1] if lap.flown.commands][:_LAPS]


def _equations(lap: Lap, asked: Commands) -> Floats:
    """Weighted rows of the causes and what was needed, across the path and along it."""
    t_s, v_mps, a_mps2 = lap.flown.t_s, _level(lap.flown.v_mps), _level(asked.a_mps2)
    unasked_mps2 = _level(lap.flown.a_mps2) - np.interp(t_s - PREVIEW_S, t_s, a_mps2)
    needed_mps = _level(asked.v_mps) - v_mps - _LOOP_S * unasked_mps2
    recent_mps = _recent_mps(t_s, v_mps)
    # A crosswind acts sideways too, and may blow the other way next time.
    aside_mps = recent_mps * (0 if _tilts_into_wind(lap) else 1j)
    rows = np.column_stack([a_mps2, recent_mps, aside_mps, needed_mps]) * _onto_path(v_mps)[:, None]
    return np.vstack([rows.imag, _ALONG_SHARE * rows.real])


def _tilts_into_wind(lap: Lap) -> bool:
    """Whether its tilt at the lap's end is more than braking explains, as it also is at speed."""
    attitude_rad = lap.flown.attitude_rad
    if attitude_rad is None:
        return False
    drag_mps2 = level_thrust_mps2(tuple(attitude_rad[-1])) - _level(lap.flown.a_mps2)[-1]
    return bool(abs(drag_mps2) > _CALM_MPS2)


def _recent_mps(t_s: Floats, v_mps: Vectors) -> Vectors:
    """Velocity less its own running mean, as the compensator forms it."""
    shares = 1 - np.exp(-np.diff(t_s, prepend=t_s[0]) / MEMORY_S)
    settled_mps, recent_mps = 0j, []
    for now_mps, share in zip(v_mps.tolist(), shares.tolist(), strict=True):
        settled_mps += (now_mps - settled_mps) * share
        recent_mps.append(now_mps - settled_mps)
    return np.array(recent_mps)


def _onto_path(v_mps: Vectors) -> Vectors:
    """Factors that turn a vector to along + i across the path, and fade it out at low speed."""
    factors: Vectors = v_mps.conj() / np.maximum(np.abs(v_mps), TELLING_MPS)
    return factors


def _level(vectors: Floats) -> Vectors:
    level: Vectors = vectors[:, 0] + 1j * vectors[:, 1]
    return level
