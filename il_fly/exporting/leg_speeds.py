"""The speed for each leg: the cheapest, with as few changes as are worth making."""

from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, cheapest_path
from il_fly.exporting.draft import FIXED, Version
from il_fly.exporting.rehearsal import Rehearser

_LEVELS = 8
_FINE_MPS = 0.5
_SLOWEST_SHARE = 0.3  # of the fastest speed allowed: no aircraft is cheapest below that
_SLOWER_WINS = 1e-6  # for each m/s, so that a leg too short to reach its speed asks for no more
_OWN_WINS = 0.998  # and one on which the speed hardly matters keeps its own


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
