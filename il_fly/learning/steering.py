"""Learns the part of tracking error that repeats, so that the next lap does not make it.

What the vehicle needed to fly as it did is its command minus its velocity. Part of that is its
response, the same everywhere. What is left at each point, lap after lap, is the trim.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, moving_mean, norm
from il_fly.guidance.profile import MAX_TRIM_MPS, Profile
from il_fly.guidance.response import MAX_DRAG_SHARE, MAX_LEAD_S, MEMORY_S, Response
from il_fly.laps.lap import Lap
from il_fly.tube.line import Line

_LAPS = 4
_FADE = 0.6  # the weight of a lap against the next: gusts average out, but speeds move on
_MAX_PUSH_MPS = 0.5  # more along the path would wind up a vehicle that is at its limit


def steer(profile: Profile, laps: Sequence[Lap]) -> Profile:
    """The same line and speeds, with the steering that these laps teach."""
    used = [lap for lap in laps if lap.used]
    line = used[-1].line if used else profile.line
    trim_mps, response = learn_steering(used, line)
    return replace(profile, trim_mps=profile.line.carry(trim_mps, line), response=response)


def tracking_error_m(laps: Sequence[Lap]) -> float | None:
    """How far the next lap may stray from its line. None until il-fly has steered a whole lap."""
    steered = [lap for lap in laps if (lap.used or lap.left_tube) and lap.l_m is not None]
    steered = [lap for lap in steered if lap.flown.commands][-_LAPS:]
    if not any(lap.used for lap in steered):
        return None
    return max(_FADE**age * float(off_line_m(lap).max()) for age, lap in enumerate(steered[::-1]))


def off_line_m(lap: Lap) -> Floats:
    """The level distance from each position to the line that the lap was meant to be on."""
    asked = lap.flown.commands
    if asked is not None and asked.line_m is not None:
        return norm(lap.flown.ned_m[:, :2] - asked.line_m)
    return norm((lap.flown.ned_m - interp_rows(lap.along_m, lap.line.l_m, lap.line.ned_m))[:, :2])


def learn_steering(laps: Sequence[Lap], line: Line) -> tuple[Floats, Response | None]:
    """The trim at each path point, and the response, from the newest laps that il-fly flew."""
    flown = [(lap, lap.flown.commands) for lap in laps[-_LAPS:]]
    steered = [(lap, asked) for lap, asked in flown if asked is not None]
    if not steered:
        return np.zeros((len(line.l_m), 2)), None
    needed = [asked.v_mps - lap.flown.v_mps[:, :2] for lap, asked in steered]
    causes = [
        np.stack([asked.a_mps2, _recent_mps(lap), lap.a_mps2[:, :2] - asked.a_mps2], axis=-1)
        for lap, asked in steered
    ]
    rows, wanted = np.concatenate(causes).reshape(-1, 3), np.concatenate(needed).ravel()
    sizes = np.linalg.solve(rows.T @ rows + np.eye(3), rows.T @ wanted)
    sizes = np.clip(sizes, (0, 0, 0.2), (MAX_LEAD_S, MAX_DRAG_SHARE, MAX_LEAD_S))
    trims = [
        [lap.at_points(moving_mean(part, 2)) for part in (need - cause @ sizes).T]
        for (lap, _), need, cause in zip(steered, needed, causes, strict=True)
    ]
    weights = _FADE ** np.arange(len(trims))[::-1]
    mean, square = (np.average(np.power(trims, n), axis=0, weights=weights).T for n in (1, 2))
    # Only what the laps agree on is kept: a gust or a wobble would be wrong next time.
    trim_mps = (
        mean * min(0.5 * len(trims), 1) * (dot(mean, mean) / (square.sum(axis=1) + 1e-6))[:, None]
    )
    heading = np.vstack([line.direction, line.direction[-1:]])[:, :2]
    trim_mps -= np.maximum(dot(trim_mps, heading) - _MAX_PUSH_MPS, 0)[:, None] * heading
    return np.clip(trim_mps, -MAX_TRIM_MPS, MAX_TRIM_MPS), Response(*sizes[:2].tolist())


def _recent_mps(lap: Lap) -> Floats:
    """Velocity less its own running mean, as the compensator forms it."""
    track, settled_mps, recent_mps = lap.flown, 0j, []
    shares = 1 - np.exp(-np.diff(track.t_s, prepend=track.t_s[0]) / MEMORY_S)
    for v_mps, share in zip((track.v_mps[:, :2] @ (1, 1j)).tolist(), shares.tolist(), strict=True):
        settled_mps += (v_mps - settled_mps) * share
        recent_mps.append(v_mps - settled_mps)
    return np.column_stack([np.real(recent_mps), np.imag(recent_mps)])
