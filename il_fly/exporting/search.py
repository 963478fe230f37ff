"""Looks for the version of a draft that costs least: each leg's speed, and its waypoints."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, cheapest_path, norm
from il_fly.exporting.corners import SHORTCUT_SHARES, Corners
from il_fly.exporting.draft import FIXED, UPRIGHT, WORTH, Draft, Rehearsal, Version, in_tenths

_LEVELS = 8  # of speed that are flown; parabolas give those between
_FINE_MPS, _HURRIED_MPS = 0.5, 0.1  # steps of speed: energy is flat at its least, but time is not
_SLOWEST_SHARE = 0.3  # of the fastest speed allowed: no aircraft is cheapest below that
_SLOWER_WINS = 1e-6  # for each m/s, so that a leg too short to reach its speed asks for no more
_OWN_WINS = 0.998  # and one on which the speed hardly matters keeps its own
_CHANGE_S = 0.3  # a change of speed must save as much energy as this much flight takes
_DEARER = (1, 4, 16, 1e6)  # tried too: the price knows nothing of what a change itself costs
_OTHER_SHAPE = 1.08  # times the waypoints: with fewer more, a version is not worth rehearsing
_SURE = 1.28  # sigmas: nine times in ten
OVER_LIMIT_MPS = 0.3
"""A smaller excess of speed is within the prediction's error."""
_LOOK_BACK = 4  # legs before a limit that may have to be slowed for it


class Cap(Enum):
    """What may hold a speed down."""

    DUTY = auto()
    MAX = auto()
    UNFLOWN = auto()
    AUTOPILOT = auto()
    SLOPE = auto()


class SpeedRange(NamedTuple):
    """The speeds that each row of a draft may be given."""

    least_mps: Floats
    most_mps: Floats


class Prices:
    """What each setting's legs cost at each speed, from rehearsals of the whole at one speed."""

    def __init__(self, draft: Draft, version: Version, bounds: SpeedRange) -> None:
        self._free, self._own_mps = draft.setting != FIXED, draft.course.speed_mps
        top_mps = bounds.most_mps[self._free].max()
        own_mps = np.minimum(self._own_mps, bounds.most_mps)[self._free]
        low_mps = min(_SLOWEST_SHARE * top_mps, own_mps.min())
        levels_mps = np.linspace(low_mps**2, top_mps**2, _LEVELS) ** 0.5
        levels_mps[1] = (levels_mps[0] + levels_mps[2]) / 2
        self._place, level_j = self._rehearse(draft, version, levels_mps)

        step_mps = _HURRIED_MPS if draft.pricing.hurried else _FINE_MPS
        grid_mps = np.arange(np.ceil(low_mps), top_mps, step_mps).round(1)
        self._speeds_mps = np.unique([*grid_mps, *bounds.most_mps[self._free], *own_mps])
        self._cost_j = _between(levels_mps, level_j, self._speeds_mps).T
        self._cost_j *= 1 + _SLOWER_WINS * self._speeds_mps
        self._cost_j[self._place, self._speeds_mps.searchsorted(own_mps)] *= _OWN_WINS

    def _rehearse(self, draft: Draft, version: Version, levels_mps: Floats) -> tuple[Ints, Floats]:
        """Each free row's place among the settings, and each setting's energy at each speed."""
        setting = draft.setting
        rehearsals = draft.rehearse(
            *(
                version._replace(speed_mps=np.where(self._free, v, self._own_mps))
                for v in levels_mps
            )
        )

        # Legs that become one take their speed from the first one's setting.
        last = rehearsals[0].rows
        first = np.append(0, last[:-1] + 1)
        merged = np.repeat(setting[first], last - first + 1)
        numbers, of_rows = np.unique(merged[self._free], return_inverse=True)
        priced = setting[first] != FIXED
        of_legs = numbers.searchsorted(setting[first][priced])
        level_j = [np.bincount(of_legs, one.leg_j[priced], len(numbers)) for one in rehearsals]
        return of_rows, np.array(level_j, float)

    def cheapest(self, bounds: SpeedRange, change_j: float) -> Floats:
        """Each row's speed, if a change of speed must save `change_j`."""
        count = len(self._cost_j)
        least_mps, most_mps = np.zeros(count), np.full(count, np.inf)
        np.minimum.at(most_mps, self._place, bounds.most_mps[self._free])
        np.maximum.at(least_mps, self._place, bounds.least_mps[self._free])
        below = self._speeds_mps <= most_mps[:, None]
        highest = np.maximum(below.sum(axis=1) - 1, 0)
        allowed = below & (self._speeds_mps >= least_mps[:, None])
        allowed[np.arange(count), highest] = True
        chosen = cheapest_path(np.where(allowed, self._cost_j, np.inf), np.full(count, change_j))
        speed_mps = self._own_mps.copy()
        speed_mps[self._free] = np.minimum(self._speeds_mps[chosen], most_mps)[self._place]
        return speed_mps


def _between(levels_mps: Floats, level_j: Floats, speeds_mps: Floats) -> Floats:
    """Energy at other speeds. Times the speed it is like power, which a parabola follows well."""
    middle = np.clip(
        np.abs(speeds_mps[:, None] - levels_mps).argmin(axis=1), 1, len(levels_mps) - 2
    )
    near = middle + np.array([[-1], [0], [1]])
    cost_j = np.zeros((len(speeds_mps), level_j.shape[1]))
    for here, others in zip(near, (near[[1, 2]], near[[0, 2]], near[[0, 1]]), strict=True):
        ratios = (speeds_mps - levels_mps[others]) / (levels_mps[here] - levels_mps[others])
        weight = ratios.prod(axis=0)
        cost_j += (weight * levels_mps[here] / speeds_mps)[:, None] * level_j[here]
    return cost_j


@dataclass(frozen=True, eq=False)
class Search:
    """One draft, under the mission's limits."""

    draft: Draft

    @cached_property
    def hard_mps(self) -> Floats:
        """The limits that bind even the plan as it came."""
        draft = self.draft
        hard_mps = np.minimum(draft.terms.limit_mps, draft.pricing.mission.speed.max_mps)
        return np.where((draft.setting == FIXED) | draft.held, np.inf, hard_mps)

    @cached_property
    def bound(self) -> Rehearsal:
        """The plan as it came, slowed only where it breaks a limit."""
        version = self.draft.unchanged
        if (version.speed_mps <= self.hard_mps).all():
            return self.draft.flown
        slowed = version._replace(speed_mps=np.minimum(version.speed_mps, self.hard_mps))
        return self.draft.rehearse(slowed)[0]

    @cached_property
    def caps_mps(self) -> dict[Cap, Floats]:
        """What each thing that holds speeds down allows on each row."""
        course, pricing = self.draft.course, self.draft.pricing
        level, speed = norm(course.direction[:, :2]), pricing.mission.speed
        sloped_mps = course.along(np.inf, speed.climb_mps, speed.descent_mps) * level
        return {
            Cap.DUTY: self.draft.terms.limit_mps,
            Cap.MAX: np.full(len(course), speed.max_mps),
            Cap.UNFLOWN: pricing.known_mps(course.direction),
            Cap.AUTOPILOT: pricing.reached_mps(course.direction),
            Cap.SLOPE: np.where(level > UPRIGHT, sloped_mps, np.inf),
        }

    @cached_property
    def bounds(self) -> SpeedRange:
        """A leg may always keep its speed. It is not made faster than the aircraft is known."""
        draft, own_mps = self.draft, self.bound.version.speed_mps
        most_mps = in_tenths(np.min(list(self.caps_mps.values()), axis=0))
        most_mps = np.maximum(most_mps, own_mps)
        fixed = draft.held | (draft.setting == FIXED)
        # Where a camera or a sprayer works, slower is another job too.
        kept = fixed | np.isfinite(draft.terms.limit_mps)
        return SpeedRange(
            np.where(kept, own_mps, draft.pricing.mission.speed.min_mps),
            np.where(fixed, own_mps, most_mps),
        )

    @cached_property
    def corners(self) -> Corners:
        """What shapes the waypoints, and judges the tracking error."""
        return Corners(self.draft)

    def versions(self) -> tuple[list[Rehearsal], Floats]:
        """The versions found, best first; and the most speed for each row that the best allows."""
        if (self.draft.setting == FIXED).all():
            return [], self.bounds.most_mps
        version, share = self._shape()
        prices, own_mps = Prices(self.draft, version, self.bounds), self.bound.version.speed_mps
        found, most_mps = self._speeds(version, prices, self.bounds)
        # Going faster is tried in steps, and teaches. Going slower must be known to pay.
        if (found[0].version.speed_mps < np.minimum(own_mps, most_mps)).any():
            no_slower = self._speeds(version, prices, self.bounds._replace(least_mps=own_mps))
            saved_j = (1 - WORTH) * no_slower[0][0].cost_j - found[0].cost_j
            if saved_j < _SURE * found[0].sigma_j(no_slower[0][0]):
                found, most_mps = no_slower
        if self.corners.overrun(found[0]).max() > 1:
            mended = self.corners.within_tube(found[0].version.speed_mps, share)
            found = [mended, *found[1:]] if mended else found[1:]
        return found, most_mps

    def _speeds(
        self, version: Version, prices: Prices, bounds: SpeedRange
    ) -> tuple[list[Rehearsal], Floats]:
        """The version with several sets of speeds, best first; and the bound that limits left."""
        change_j = _CHANGE_S * self.bound.cost_j / self.bound.flight.duration_s
        for _ in range(2 * _LOOK_BACK):
            speeds = {tuple(prices.cheapest(bounds, change_j * dearer)) for dearer in _DEARER}
            speeds.add(tuple(self.bound.version.speed_mps))
            found = self.draft.rehearse(*(version._replace(speed_mps=np.array(v)) for v in speeds))
            found = sorted(found, key=lambda one: one.cost_j + self._bother_j(one, change_j))
            if not len(rushed := self._rushed(found[0])):
                break
            bounds = self._slowed_before(rushed, found[0].version, bounds)
        return list(found), bounds.most_mps

    def allows(self, rehearsal: Rehearsal) -> bool:
        """Whether it stays in the tube, and brings no more speed into a limit than the plan."""
        return self.corners.overrun(rehearsal).max() <= 1 and not len(self._rushed(rehearsal))

    def _bother_j(self, rehearsal: Rehearsal, change_j: float) -> float:
        """What new speeds must save to be preferred to the plan's own."""
        speed_mps = rehearsal.version.speed_mps
        if (speed_mps == self.bound.version.speed_mps).all():
            return 0.0
        changes = np.count_nonzero(np.diff(speed_mps[self.draft.setting != FIXED]))
        return WORTH * rehearsal.cost_j + change_j * int(changes)

    def _shape(self) -> tuple[Version, float]:
        """The waypoints that do best at the fastest speeds that could be worth flying."""
        draft = self.draft
        speed_mps = draft.pricing.steady_mps(draft.course.direction, self.bounds.most_mps)
        speed_mps = np.clip(speed_mps, *self.bounds)
        version = draft.unchanged._replace(speed_mps=speed_mps)
        if not (
            draft.droppable.any() or (self.draft.pricing.rules.own_radii and draft.freedom.any())
        ):
            return version, 0.0
        least_j, best = (1 - WORTH) * self.draft.rehearse(version)[0].cost_j, (version, 0.0)
        tried = 0
        for share in SHORTCUT_SHARES:
            if (kept := self.corners.shaped(speed_mps, share).kept.sum()) < _OTHER_SHAPE * tried:
                continue
            tried = kept
            shaped = self.corners.within_tube(speed_mps, share)
            if shaped and shaped.cost_j < least_j:
                least_j, best = shaped.cost_j, (shaped.version, share)
        return best

    def _rushed(self, rehearsal: Rehearsal) -> Ints:
        """The rows with a limit that are flown faster than it, and faster than before.

        Both autopilots slow down only once the slower leg has begun.
        """
        limit_mps = self.draft.terms.limit_mps
        if not np.isfinite(limit_mps).any():
            return np.zeros(0, np.intp)
        most_mps = np.maximum(limit_mps, self.bound.top_mps) + OVER_LIMIT_MPS
        return np.flatnonzero(rehearsal.top_mps > most_mps)

    def _slowed_before(self, rushed: Ints, version: Version, bounds: SpeedRange) -> SpeedRange:
        """The nearest faster leg before each goes back to its own speed, or else to the limit."""
        most_mps, own_mps = bounds.most_mps.copy(), self.bound.version.speed_mps
        for row in rushed:
            limit_mps = self.draft.terms.limit_mps[row]
            for before in range(row - 1, max(row - 1 - _LOOK_BACK, -1), -1):
                if version.speed_mps[before] > max(limit_mps, bounds.least_mps[before]):
                    raised = version.speed_mps[before] > own_mps[before] > limit_mps
                    most_mps[before] = min(
                        most_mps[before], own_mps[before] if raised else limit_mps
                    )
                    break
        return bounds._replace(most_mps=most_mps)
