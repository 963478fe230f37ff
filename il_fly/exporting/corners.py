"""Fewer waypoints and wider acceptance radii, as far as the tube allows.

It starts bold everywhere, rehearses, and is more careful wherever the flight strayed too far.
"""

from functools import cached_property

import numpy as np

from il_fly.arrays import Bools, Floats, dot
from il_fly.exporting.draft import Version, in_tenths
from il_fly.exporting.rehearsal import Rehearsal, Rehearser
from il_fly.exporting.rewriting.freedom import Freedom
from il_fly.exporting.thinning import Thinner
from il_fly.exporting.tracking import room_m, tracking_error_m

SHORTCUT_SHARES = (0.9, 0.6, 0.3)
"""Of the room, for dropping waypoints. What a shortcut takes is lost to the corner beside it."""
_RADIUS_PER_CUT = 1.6  # a turn by θ misses its waypoint by about r sin(θ/2) / 1.6
_LEG_SHARE = 0.75  # PX4 stops at a waypoint whose circle holds the next
_WIDEST_M = 20.0
_RADII_FIRST = 0.5  # radii shrink to this share before any waypoint comes back
_ROUNDS, _LAST_ROUNDS = 7, 2  # the last ones give a place back its own waypoints and speeds
_AIM = 0.93  # of what is allowed, so that one more round is enough
_NO_WORSE_M = 0.1


class Corners:
    """Shapes the versions of one stage."""

    def __init__(self, stage: Rehearser) -> None:
        self._stage, self._draft = stage, stage.draft

    @cached_property
    def _thinner(self) -> Thinner:
        return Thinner(self._draft)

    @cached_property
    def _allowed_m(self) -> Floats:
        """Where the plan as it came strays beyond the room, no more is asked than of it."""
        return np.maximum(room_m(self._stage), tracking_error_m(self._stage.before) + _NO_WORSE_M)

    def overrun(self, rehearsal: Rehearsal) -> Floats:
        """For each row, how far the flight strays, as a share of what is allowed."""
        return tracking_error_m(rehearsal) / self._allowed_m

    def shaped(self, speed_mps: Floats, share: float, boldness: Floats | float = 1.0) -> Version:
        """The version at these speeds. Where boldness is 0, the waypoints are as they came."""
        draft, rules = self._draft, self._stage.rules
        spare_m, boldness = room_m(self._stage), np.broadcast_to(boldness, len(speed_mps))
        version = draft.as_it_came._replace(speed_mps=speed_mps)
        if draft.droppable.any():
            care = np.minimum(boldness / _RADII_FIRST, 1) if rules.own_radii else boldness
            version = version._replace(kept=self._thinner.kept(care * share * spare_m))
        if not rules.own_radii:
            return version
        course, rows = draft.course_of(version), np.flatnonzero(version.kept)
        straightness = dot(course.direction, np.roll(course.direction, -1, axis=0))
        sin_half = np.sqrt(np.clip((1 - straightness) / 2, 1e-6, 1))
        shorter_m = np.minimum(course.length_m, np.roll(course.length_m, -1))
        wide_m = np.minimum(_RADIUS_PER_CUT * spare_m[rows] / sin_half, _LEG_SHARE * shorter_m)
        wide_m = np.minimum(wide_m, _WIDEST_M) * boldness[rows]
        wide_m = in_tenths(wide_m) * (draft.freedom[rows] >= Freedom.WIDEN)
        radius_m = version.radius_m.copy()
        radius_m[rows] = np.maximum(radius_m[rows], wide_m)
        return version._replace(radius_m=radius_m)

    def within_tube(self, speed_mps: Floats, share: float) -> Rehearsal | None:
        """The boldest version that stays in the tube. None if none was found."""
        own, boldness = self._draft.as_it_came, np.ones(len(speed_mps))
        slowest_mps = np.minimum(speed_mps, own.speed_mps)
        for left in reversed(range(_ROUNDS)):
            version = self.shaped(speed_mps, share, boldness)
            (rehearsal,) = self._stage.rehearse(version)
            overrun = self.overrun(rehearsal)
            if overrun.max() <= 1:
                return rehearsal
            giving_up = left <= _LAST_ROUNDS
            blamed = _blamed(overrun, version.kept, reach=1 + giving_up)
            care = 0.0 if giving_up else _AIM / np.maximum(blamed, 1)
            boldness = np.where(blamed > 1, boldness * care, boldness)

            # Where the waypoints are as they came, only less speed into and out of one can help.
            reshaped = ~version.kept | (version.radius_m != own.radius_m)
            plain = ~(reshaped | np.roll(reshaped, 1) | np.roll(reshaped, -1))
            too_fast = (blamed > 1) & (plain | (left == 1))
            slower_mps = in_tenths(speed_mps * _AIM / np.maximum(blamed, 1)) * (left > 1)
            slower_mps = np.maximum(slower_mps, slowest_mps)
            speed_mps = np.where(too_fast, slower_mps, speed_mps)
            speed_mps[1:] = np.where(too_fast[:-1], slower_mps[:-1], np.inf).clip(
                slowest_mps[1:], speed_mps[1:]
            )
        return None


def _blamed(overrun: Floats, kept: Bools, reach: int) -> Floats:
    """For each row, the worst overrun that it may have caused."""
    rows = np.flatnonzero(kept)
    # Each row belongs to the kept waypoint that it leads to, and is flown after the one before.
    leads_to = rows.searchsorted(np.arange(len(kept)))
    at_waypoint, on_leg = overrun[rows], np.zeros(len(rows))
    np.maximum.at(on_leg, leads_to[~kept], overrun[~kept])
    worst = np.max([at_waypoint, on_leg, np.roll(on_leg, -1)], axis=0)
    if reach > 1:
        worst = np.max([np.roll(worst, shift) for shift in (-1, 0, 1)], axis=0)
    blamed: Floats = np.where(kept, worst[leads_to], np.maximum(worst, np.roll(worst, 1))[leads_to])
    return blamed
