"""Checks a profile against its tube and limits. It shares no geometry with the solver.

The line says where on the legs each of its points belongs. If that place runs from the route's
start to its end without going back, and each point is within the room of its place, then the line
is inside the tube and passes every waypoint in order. Between path points and waypoints both move
in straight lines, so their distance is greatest at one of those, and nothing lies unchecked.
The tube is clear of every fence and zone, so a line inside it is too.
"""

import math
from collections.abc import Iterator

import numpy as np

from il_fly.arrays import Floats, interp_rows, midpoints, moving_max, norm
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.planning.line.margin import LEAST_ROOM_M, WALL_M
from il_fly.route.line import Line, spacing_m
from il_fly.route.rounding import WORKING_ROOM_M
from il_fly.route.tube import MOST_DROP_M, Tube

_HEIGHT_M = 0.3  # points that are nearly in line may be flown as one leg
_ROUNDED_S = 2.0  # a change of slope is rounded within a radius and this time of it
_ROUNDING_M, _AT_STOP_M = 0.002, 0.01  # a profile is stored to the millimetre
_ROUNDING = 0.002  # of a speed
_ROUNDING_ACCEL = 0.02  # of the limit: curvature magnifies the rounding of a stored line
_LONGEST_STEP = 2.5  # spacings. Between points further apart, a sharp turn would look gentle

_Breach = tuple[Floats, Floats, str]
"""Places along the legs, the excess at each, and words with a {} for the worst."""


def faults(
    profile: Profile,
    drawn: Line,
    limits: Limits,
    margin_m: float | Floats | None = None,
) -> list[str]:
    """What makes this profile unfit to fly on the route of `drawn`; nothing if it is fit.

    Any line but `drawn` itself must keep the margin, which may differ between `drawn`'s points.
    """
    line = profile.line
    margin_m = WALL_M * drawn.tube.scale if margin_m is None else margin_m
    if fault := _malformed(profile, drawn.tube):
        return [fault]
    breaches = [*_line_breaches(line, drawn, margin_m), *_height_breaches(profile, drawn)]
    breaches += _speed_breaches(
        line, np.array([profile.v_mps, profile.v_mps + profile.probe_mps]), limits
    )
    return [
        f"{words.format(excess.max())}, {axis_m[excess.argmax()]:.0f} m along the route"
        for axis_m, excess, words in breaches
        if excess.max(initial=0) > 0
    ]


def fit_to_fly(profile: Profile, drawn: Line, limits: Limits) -> tuple[Profile, str | None]:
    """The profile slowed to the limits. If its line is unfit: on the drawn line, and why."""
    profile = profile.within(limits)
    if profile.line is drawn or not (found := faults(profile, drawn, limits)):
        return profile, None
    why = f"The profile's free line is unfit to fly: {found[0]}. The drawn line is flown instead."
    return profile.on(drawn).within(limits), why


def _malformed(profile: Profile, tube: Tube) -> str | None:
    line = profile.line
    numbers = (line.ned_m, line.axis_m, profile.v_mps, profile.probe_mps, profile.trim_mps)
    if not all(len(part) == len(line.ned_m) and np.isfinite(part).all() for part in numbers):
        return "the profile does not have a finite value of each kind for every point"
    ends_m = np.abs(line.axis_m[[0, -1]] - (0, tube.length_m))
    if ends_m.max() > _ROUNDING_M or np.any(np.diff(line.axis_m) < 0):
        return "the line does not run along the whole route in order"
    if line.loop and norm(line.ned_m[-1] - line.ned_m[0]) > _ROUNDING_M:
        return "the line is a loop that does not end where it starts"
    if min(profile.v_mps.min(), (profile.v_mps + profile.probe_mps).min()) <= 0:
        return "the profile has a speed that is not above zero"
    return None


def _line_breaches(line: Line, drawn: Line, margin_m: float | Floats) -> Iterator[_Breach]:
    tube = drawn.tube
    axis_m = np.concatenate([line.axis_m, tube.axis_m])
    ned_m = np.vstack([line.ned_m, interp_rows(tube.axis_m, line.axis_m, line.ned_m)])
    on_legs_m = interp_rows(axis_m, tube.axis_m, tube.ned_m)
    apart_m = norm(ned_m - on_legs_m) - _ROUNDING_M
    radius_m = np.interp(axis_m, tube.axis_m, tube.radius_m)
    if np.array_equal(line.ned_m, drawn.ned_m):
        yield axis_m, apart_m - radius_m, "the line is {:.2f} m outside the tube"
        return

    margins_m = np.interp(axis_m, drawn.axis_m, np.broadcast_to(margin_m, drawn.axis_m.shape))
    beyond_m = apart_m - np.maximum(radius_m - margins_m, LEAST_ROOM_M)
    points = len(line.axis_m)
    yield line.axis_m, beyond_m[:points], "the line is {:.2f} m too near the wall"
    yield tube.axis_m, beyond_m[points:], "the line passes {:.2f} m too far from a waypoint"

    working = tube.asked.working
    pinned = working[tube.leg_at(axis_m)] | working[tube.leg_at(np.nextafter(axis_m, np.inf))]
    words = "the line is {:.2f} m too far from a leg where a camera or payload works"
    yield axis_m, np.where(pinned, apart_m - WORKING_ROOM_M, 0), words

    yield from _point_breaches(line, tube)


def _point_breaches(line: Line, tube: Tube) -> Iterator[_Breach]:
    """A free line needs a path point on each stop, and others near enough to show its turns."""
    stops = tube.asked.wait_s > 0
    stops[[0, -1]] |= not line.loop
    nearest = np.searchsorted(midpoints(line.axis_m), tube.axis_m[stops])
    missed_m = norm(line.ned_m[nearest] - tube.ned_m[stops]) - _AT_STOP_M
    yield tube.axis_m[stops], missed_m, "the line misses a place to stop by {:.2f} m"

    gaps_m = line.step_m - _LONGEST_STEP * spacing_m(tube)
    yield line.axis_m, gaps_m, "the line's points are {:.1f} m too far apart"


def _height_breaches(profile: Profile, drawn: Line) -> Iterator[_Breach]:
    """The line must be no higher or lower than the route is drawn close by."""
    line, tube = profile.line, drawn.tube
    if np.array_equal(line.ned_m, drawn.ned_m):
        return
    both_m = np.union1d(line.axis_m, tube.axis_m)
    drop_m = tube.drop_m(interp_rows(both_m, line.axis_m, line.ned_m), both_m)
    yield both_m, drop_m - MOST_DROP_M, "the line is {:.2f} m too far below the drawn height"
    reach_m = tube.radius_m.max() + _ROUNDED_S * profile.v_mps.max()
    axis_m = np.linspace(-reach_m, tube.length_m + reach_m, len(drawn.axis_m))
    half_width = math.ceil(reach_m / (axis_m[1] - axis_m[0]))
    legs_m = np.interp(
        axis_m % tube.length_m if line.loop else axis_m, tube.axis_m, tube.ned_m[:, 2]
    )
    for sign, side in ((1, "below"), (-1, "above")):
        nearby_m = np.interp(line.axis_m, axis_m, moving_max(sign * legs_m, half_width)) + _HEIGHT_M
        bound_m = np.minimum(nearby_m, (sign * tube.ned_m[:, 2]).max() + _AT_STOP_M)
        words = f"the line is {{:.2f}} m too far {side} the drawn height"
        yield line.axis_m, sign * line.ned_m[:, 2] - bound_m, words


def _speed_breaches(line: Line, speeds_mps: Floats, limits: Limits) -> Iterator[_Breach]:
    """There is a row of speeds with the probe, and one without. v² is linear between points."""
    tube, axis_m = line.tube, line.axis_m
    v_mps = speeds_mps.max(axis=0) / (1 + _ROUNDING)
    yield axis_m, v_mps - limits.max_mps, "the speed is {:.2f} m/s above speed.max_mps"
    at_rest_mps = np.where(line.at_rest, v_mps - limits.min_mps, 0)
    yield axis_m, at_rest_mps, "the speed is {:.2f} m/s too high to stop from"

    of_legs_mps = tube.asked.limit_mps
    at_ends_mps = np.sqrt(np.interp(tube.axis_m, axis_m, v_mps**2))
    words = "the speed is {:.2f} m/s above a leg's limit"
    over_mps = np.maximum(at_ends_mps[:-1], at_ends_mps[1:]) - of_legs_mps
    np.maximum.at(over_mps, tube.leg_at(axis_m), v_mps - of_legs_mps[tube.leg_at(axis_m)])
    yield midpoints(tube.axis_m), over_mps, words

    down_mps = np.maximum(v_mps[1:], v_mps[:-1]) * line.direction[:, 2]
    yield axis_m, -down_mps - limits.climb_mps, "the climb is {:.2f} m/s above speed.climb_mps"
    yield axis_m, down_mps - limits.descent_mps, "the descent is {:.2f} m/s above speed.descent_mps"

    ahead_mps2 = np.diff(speeds_mps**2) / (2 * line.step_m)
    turn_mps2 = speeds_mps**2 * norm(line.curvature_per_m)
    both_mps2 = np.hypot(ahead_mps2, np.maximum(turn_mps2[:, 1:], turn_mps2[:, :-1])).max(axis=0)
    over_mps2 = both_mps2 / (1 + _ROUNDING_ACCEL) - limits.accel_mps2
    yield axis_m, over_mps2, "the acceleration is {:.2f} m/s² above speed.accel_mps2"
