"""The steady offset between a lap and its route, as GPS and barometers make from day to day."""

import numpy as np

from il_fly.arrays import Floats, dot, norm

NOTICED_M = 1.0
"""A smaller offset is not worth a word."""

_ROUNDS = 12
_NOISE_M = 0.2
_LEAST_SHARE = 0.03  # of the route that must run across a direction, for an offset along it to show
_STEADY = 0.5  # the scatter about an offset, as a share of it, beyond which it is only wandering
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def steady_offset_m(apart_m: Floats, direction: Floats) -> Floats:
    """The offset o (north, east, down) that minimises Σ |P (apart − o)|.

    `apart_m` runs from the route to the flight. P takes away the part along the route's
    `direction`, which no position can tell. Distances, not squares, so cut corners do not pull it.
    """
    across = np.eye(3) - direction[:, :, None] * direction[:, None, :]
    apart_m = apart_m - dot(apart_m, direction)[:, None] * direction
    shares, axes = np.linalg.eigh(across.mean(axis=0))
    axes = axes[:, shares > _LEAST_SHARE]
    offset_m, weight = np.zeros(3), np.ones(len(apart_m))
    for _ in range(_ROUNDS):
        normal = axes.T @ np.tensordot(weight, across, 1) @ axes
        offset_m = axes @ np.linalg.solve(normal, weight @ apart_m @ axes)
        weight = 1 / np.maximum(norm(apart_m - across @ offset_m), _NOISE_M)
    # What is left along the offset, where the route runs across it, against the offset itself.
    seen_m = across @ (offset_m * (1, 1, 0))
    if np.abs(dot(apart_m - across @ offset_m, seen_m)).sum() > _STEADY * dot(seen_m, seen_m).sum():
        offset_m[:2] = 0
    return offset_m


def offset_words(offset_m: Floats) -> str | None:
    """Such as "2.5 m east of and 4.0 m below", to go before "the route". None if it is small."""
    north_m, east_m, down_m = offset_m.tolist()
    parts = []
    if (ground_m := float(np.hypot(north_m, east_m))) >= NOTICED_M:
        point = round(float(np.arctan2(east_m, north_m)) / (np.pi / 4))
        parts.append(f"{ground_m:.1f} m {_COMPASS[point]} of")
    if abs(down_m) >= NOTICED_M:
        parts.append(f"{abs(down_m):.1f} m {'below' if down_m > 0 else 'above'}")
    return " and ".join(parts) or None
