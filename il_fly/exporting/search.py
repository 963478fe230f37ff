"""Looks for the version of a draft that costs least: each leg's speed, and its waypoints."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, cheapest_path, norm
from il_fly.exporting.corners import SHORTCUT_SHARES, Corners
from il_fly.exporting.draft import FIXED, Rehearsal, Rehearser, Version, in_tenths
from il_fly.guidance.limits import Limits
from il_fly.model.motion import Motion

_LEVELS = 8
_FINE_MPS = 0.5
_SLOWEST_SHARE = 0.3  # of the fastest speed allowed: no aircraft is cheapest below that
_SLOWER_WINS = 1e-6  # for each m/s, so that a leg too short to reach its speed asks for no more
_OWN_WINS = 0.998  # and one on which the speed hardly matters keeps its own
WORTH = 0.003
"""The share of a flight's energy that new waypoints, or new speeds, must save."""
_CHANGE_S = 0.3  # a change of speed must save as much energy as this much flight takes
_DEARER = (1, 4, 16, 1e6)  # tried too: the price knows nothing of what a change itself costs
_OTHER_SHAPE = 1.08  # times the waypoints: with fewer more, a version is not worth rehearsing
_SURE = 1.28  # sigmas: nine times in ten
_OVER_LIMIT_MPS = 0.3
_LOOK_BACK = 4  # legs before a limit that may have to be slowed for it
UPRIGHT = 0.01
"""A leg whose direction has less level part than this is a climb or a descent."""
_TRIED = np.linspace(0.3, 1, 15)  # shares of the fastest speed allowed
_ROUNDING_MPS = 0.001


class SpeedRange(NamedTuple):
    """The speeds that each row of a draft may be given."""

    least_mps: Floats
    most_mps: Floats


class Prices:
    """What each setting's legs cost at each speed, from rehearsals of the whole at one speed."""

    def __init__(self, stage: Rehearser, version: Version, bounds: SpeedRange) -> None:
        self._free, self._own_mps = stage.draft.setting != FIXED, stage.draft.course.speed_mps
        top_mps = bounds.most_mps[self._free].max()
        own_mps = np.minimum(self._own_mps, bounds.most_mps)[self._free]
        low_mps = min(_SLOWEST_SHARE * top_mps, own_mps.min())
        levels_mps = np.linspace(low_mps**2, top_mps**2, _LEVELS) ** 0.5
        levels_mps[1] = (levels_mps[0] + levels_mps[2]) / 2
        self._place, level_j = self._rehearse(stage, version, levels_mps)

        grid_mps = np.arange(np.ceil(low_mps), top_mps, _FINE_MPS)
        self._speeds_mps = np.unique([*grid_mps, *bounds.most_mps[self._free], *own_mps])
        self._cost_j = _between(levels_mps, level_j, self._speeds_mps).T
        self._cost_j *= 1 + _SLOWER_WINS * self._speeds_mps
        self._cost_j[self._place, self._speeds_mps.searchsorted(own_mps)] *= _OWN_WINS

    def _rehearse(
        self, stage: Rehearser, version: Version, levels_mps: Floats
    ) -> tuple[Ints, Floats]:
        """Each free row's place among the settings, and each setting's energy at each speed."""
        setting = stage.draft.setting
        rehearsals = stage.rehearse(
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
    """One stage, under the mission's limits."""

    stage: Rehearser
    limits: Limits
    flown_mps: float
    """The fastest airspeed that the aircraft has flown."""

    @cached_property
    def hard_mps(self) -> Floats:
        """The limits that bind even the plan as it came."""
        draft = self.stage.draft
        hard_mps = np.minimum(draft.terms.limit_mps, self.limits.max_mps)
        return np.where((draft.setting == FIXED) | draft.held, np.inf, hard_mps)

    @cached_property
    def bound(self) -> Rehearsal:
        """The plan as it came, slowed only where it breaks a limit."""
        version = self.stage.draft.as_it_came
        if (version.speed_mps <= self.hard_mps).all():
            return self.stage.before
        slowed = version._replace(speed_mps=np.minimum(version.speed_mps, self.hard_mps))
        return self.stage.rehearse(slowed)[0]

    @cached_property
    def bounds(self) -> SpeedRange:
        """A leg may always keep its speed. It is not made faster than the aircraft is known."""
        draft, air, limits = self.stage.draft, self.stage.air, self.limits
        course, own_mps = draft.course, self.bound.version.speed_mps
        airspeed_mps = min(self.flown_mps + limits.step_mps, air.reach_mps)
        level = norm(course.direction[:, :2])
        sloped_mps = course.along(np.inf, limits.climb_mps, limits.descent_mps) * level
        most_mps = np.minimum(air.ground_mps(airspeed_mps, course.direction), sloped_mps)
        most_mps = np.where(level > UPRIGHT, most_mps, airspeed_mps + np.hypot(*air.wind_mps))
        most_mps = in_tenths(np.minimum(most_mps, self.stage.rules.top_mps) + _ROUNDING_MPS)
        most_mps = np.clip(most_mps, own_mps, self.hard_mps)
        fixed = draft.held | (draft.setting == FIXED)
        # Where a camera or a sprayer works, slower is another job too.
        kept = fixed | np.isfinite(draft.terms.limit_mps)
        return SpeedRange(
            np.where(kept, own_mps, limits.min_mps), np.where(fixed, own_mps, most_mps)
        )

    @cached_property
    def corners(self) -> Corners:
        """What shapes the waypoints, and judges how far a flight strays."""
        return Corners(self.stage)

    def versions(self) -> tuple[list[Rehearsal], Floats]:
        """The versions found, best first; and the most speed for each row that the best allows."""
        if (self.stage.draft.setting == FIXED).all():
            return [], self.bounds.most_mps
        version, share = self._shape()
        prices, own_mps = Prices(self.stage, version, self.bounds), self.bound.version.speed_mps
        found, most_mps = self._speeds(version, prices, self.bounds)
        # Going faster is tried in steps, and teaches. Going slower must be known to pay.
        if (found[0].version.speed_mps < np.minimum(own_mps, most_mps)).any():
            no_slower = self._speeds(version, prices, self.bounds._replace(least_mps=own_mps))
            saved_j = (1 - WORTH) * no_slower[0][0].energy_j - found[0].energy_j
            if saved_j < _SURE * self.stage.sigma_j(found[0], no_slower[0][0]):
                found, most_mps = no_slower
        if self.corners.overrun(found[0]).max() > 1:
            mended = self.corners.within_tube(found[0].version.speed_mps, share)
            found = [mended, *found[1:]] if mended else found[1:]
        return found, most_mps

    def _speeds(
        self, version: Version, prices: Prices, bounds: SpeedRange
    ) -> tuple[list[Rehearsal], Floats]:
        """The version with several sets of speeds, best first; and the bound that limits left."""
        change_j = _CHANGE_S * self.bound.energy_j / self.bound.flight.seconds.sum()
        for _ in range(2 * _LOOK_BACK):
            speeds = {tuple(prices.cheapest(bounds, change_j * dearer)) for dearer in _DEARER}
            speeds.add(tuple(self.bound.version.speed_mps))
            found = self.stage.rehearse(*(version._replace(speed_mps=np.array(v)) for v in speeds))
            found = sorted(found, key=lambda one: one.energy_j + self._bother_j(one, change_j))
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
        changes = np.count_nonzero(np.diff(speed_mps[self.stage.draft.setting != FIXED]))
        return WORTH * rehearsal.energy_j + change_j * int(changes)

    def _shape(self) -> tuple[Version, float]:
        """The waypoints that do best at the fastest speeds that could be worth flying."""
        draft, speed_mps = self.stage.draft, np.clip(self._steady_mps(), *self.bounds)
        version = draft.as_it_came._replace(speed_mps=speed_mps)
        if not (draft.droppable.any() or (self.stage.rules.own_radii and draft.freedom.any())):
            return version, 0.0
        least_j, best = (1 - WORTH) * self.stage.rehearse(version)[0].energy_j, (version, 0.0)
        tried = 0
        for share in SHORTCUT_SHARES:
            if (kept := self.corners.shaped(speed_mps, share).kept.sum()) < _OTHER_SHAPE * tried:
                continue
            tried = kept
            shaped = self.corners.within_tube(speed_mps, share)
            if shaped and shaped.energy_j < least_j:
                least_j, best = shaped.energy_j, (shaped.version, share)
        return best

    def _steady_mps(self) -> Floats:
        """For each row, the speed at which a long straight leg that way would cost least."""
        direction = self.stage.draft.course.direction
        speeds_mps = _TRIED[:, None] * self.bounds.most_mps.max()
        v_mps = (speeds_mps[..., None] * direction).reshape(-1, 3).T
        still = np.zeros(v_mps.shape[1])
        power_w = self.stage.air.power(Motion._make((*v_mps, still, still, still, still + np.nan)))
        cheapest = (power_w.reshape(len(speeds_mps), -1) / speeds_mps).argmin(axis=0)
        best_mps: Floats = np.round(speeds_mps[cheapest, 0], 1)
        return best_mps

    def _rushed(self, rehearsal: Rehearsal) -> Ints:
        """The rows with a limit that are flown faster than it, and faster than before.

        Both autopilots slow down only once the slower leg has begun.
        """
        limit_mps = self.stage.draft.terms.limit_mps
        if not np.isfinite(limit_mps).any():
            return np.zeros(0, np.intp)
        most_mps = np.maximum(limit_mps, self.bound.top_mps) + _OVER_LIMIT_MPS
        return np.flatnonzero(rehearsal.top_mps > most_mps)

    def _slowed_before(self, rushed: Ints, version: Version, bounds: SpeedRange) -> SpeedRange:
        """The nearest faster leg before each goes back to its own speed, or else to the limit."""
        most_mps, own_mps = bounds.most_mps.copy(), self.bound.version.speed_mps
        for row in rushed:
            limit_mps = self.stage.draft.terms.limit_mps[row]
            for before in range(row - 1, max(row - 1 - _LOOK_BACK, -1), -1):
                if version.speed_mps[before] > max(limit_mps, bounds.least_mps[before]):
                    raised = version.speed_mps[before] > own_mps[before] > limit_mps
                    most_mps[before] = min(
                        most_mps[before], own_mps[before] if raised else limit_mps
                    )
                    break
        return bounds._replace(most_mps=most_mps)
