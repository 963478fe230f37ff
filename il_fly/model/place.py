"""What is peculiar to a place on a route: a load dropped, a tank that empties, shelter, a heading.

Each is a change to the day as it is felt there. With x the share of the route flown:

    gain(x) = gain × exp(Σ cᵢ hatᵢ(x))
    load(x) = load × exp(Σ cᵢ stepᵢ(x) + c x)
    wind(x) = wind × (1 + Σ cᵢ (stepᵢ(x) − its mean))
    air(x)  = u + (c₁ + i c₂) ū        u = v − wind(x), as a complex number, and ū its mirror image

The last stretches the air along one compass line, as drag that depends on heading does. The hats
are small and always fitted. Every other term may be large, so it stays at zero until the laps
demand it: a route with nothing peculiar pays nothing for them.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from il_fly.arrays import Bools, Floats
from il_fly.model.motion import Motion
from il_fly.model.terms import Day, Term

_CELLS, _HATS = 32, 9  # a step is placed to 3 % of the route, and a gain to an eighth
_NODES = np.linspace(0, 1, _CELLS + 1)
_STEP_CELLS = range(2, _CELLS - 2)
_PLAIN_LOAD, _PLAIN_SHELTER = 0.1, 0.7  # less is not worth telling the user
_END_M = 0.1  # for rounding
_STEPS = np.clip(_CELLS * _NODES - np.array(_STEP_CELLS)[:, None], 0, 1)

# Each table holds a term's values at the nodes.
_GAINS = np.maximum(1 - np.abs((_HATS - 1) * _NODES - np.arange(_HATS)[:, None]), 0)
_LOADS = np.vstack([_STEPS, _NODES])
_SHELTERS = _STEPS - _STEPS.mean(axis=1, keepdims=True)
TERMS = (
    *(Term(f"local gain {hat}", 0.0, 0.007) for hat in range(_HATS)),
    *(Term(f"load changes in cell {cell}", 0.0, 0.3) for cell in _STEP_CELLS),
    Term("load changes steadily", 0.0, 0.3),
    *(Term(f"shelter changes in cell {cell}", 0.0, 1.0) for cell in _STEP_CELLS),
    Term("more drag northward than eastward", 0.0, 0.15),
    Term("more drag north-eastward than north-westward", 0.0, 0.15),
)
OPTIONAL = slice(_HATS, len(TERMS))
"""The terms that need evidence."""
_ENDS = np.cumsum([len(_GAINS), len(_LOADS), len(_SHELTERS)])


@dataclass(frozen=True, eq=False)
class Place:
    """The terms' sizes along a route of `length_m`. By default nothing is peculiar."""

    length_m: float = 1.0
    coefficients: Floats = field(default_factory=lambda: np.zeros(len(TERMS)))

    @cached_property
    def _at_nodes(self) -> tuple[Floats, Floats, Floats, Floats]:
        gain, load, shelter, heading = np.split(self.coefficients, _ENDS)
        return np.exp(gain @ _GAINS), np.exp(load @ _LOADS), 1 + shelter @ _SHELTERS, heading

    def along(self, axis_m: Floats) -> tuple[Floats, Floats, Floats]:
        """What multiplies the gain, the load and the wind at each place.

        Off the route each is 1, but that past its end the load stays as the route left it.
        """
        gain, load, wind = self._at_nodes[:3]
        return (
            self._at(axis_m, gain, 1),
            self._at(axis_m, load, load[-1]),
            self._at(axis_m, wind, 1),
        )

    def _at(self, axis_m: Floats, values: Floats, past: float) -> Floats:
        known_m = np.where(np.isnan(axis_m), -np.inf, np.maximum(axis_m, 0))
        return np.interp(known_m, (self.length_m + _END_M) * _NODES, values, 1.0, past)

    @property
    def changes_load(self) -> bool:
        """Whether the load plainly differs along the route."""
        return bool(np.ptp(self._at_nodes[1]) > _PLAIN_LOAD)

    @property
    def shelters(self) -> bool:
        """Whether the wind plainly does."""
        return bool(np.ptp(self._at_nodes[2]) > _PLAIN_SHELTER)

    def holds(self, axis_m: Floats) -> Bools:
        """Whether each place is on the route."""
        return axis_m <= self.length_m + _END_M

    def felt(self, day: Day, motion: Motion) -> Day:
        """The day as it is felt in each state."""
        if not self.coefficients[OPTIONAL].any():
            return day._replace(gain=day.gain * self._at(motion.axis_m, self._at_nodes[0], 1))
        gain, load, exposure = self.along(motion.axis_m)
        north, east = (exposure * part for part in day.wind_mps)
        if self._at_nodes[3].any():
            along, across = self._at_nodes[3]
            air_north, air_east = motion.vn_mps - north, motion.ve_mps - east
            north = north - along * air_north - across * air_east
            east = east - across * air_north + along * air_east
        return day._replace(wind_mps=(north, east), load=day.load * load, gain=day.gain * gain)

    def by_coefficient(self, day: Day, motion: Motion, by_day: Floats) -> Floats:
        """How something changes with each term, given how it changes with the day as felt.

        `by_day` has rows for log gain, log load, and north and east wind.
        """
        placed = ~np.isnan(motion.axis_m)
        by_gain, _, by_north, by_east = by_day * self.holds(motion.axis_m)
        by_load = by_day[1] * placed
        at = np.clip(np.where(placed, motion.axis_m, 0) / self.length_m, 0, 1 - 1e-9) * _CELLS
        node = at.astype(np.intp)

        def at_states(table: Floats) -> Floats:
            values: Floats = table[:, node] + np.diff(table)[:, node] * (at - node)
            return values

        north, east = motion.vn_mps - day.wind_mps[0], motion.ve_mps - day.wind_mps[1]
        return np.vstack(
            [
                at_states(_GAINS) * by_gain,
                at_states(_LOADS) * by_load,
                at_states(_SHELTERS) * (by_north * day.wind_mps[0] + by_east * day.wind_mps[1]),
                by_day[3] * east - by_day[2] * north,
                -by_day[2] * east - by_day[3] * north,
            ]
        )
