"""Cuts a plan into the fewest flights that each fit a battery, at the places that waste least.

A flight from cut i to cut j takes about  out(i) + job(j) − job(i) + home(j),  so the best cuts are
a shortest path. Each flight is then predicted in full, and the estimates corrected until all fit.
"""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from il_fly.arrays import Floats, norm, running_total
from il_fly.errors import InputError
from il_fly.exporting.draft import Draft
from il_fly.exporting.parts import Cut, Cutter, Way
from il_fly.exporting.ways import clear_way
from il_fly.planning.autopilots.course import Course
from il_fly.planning.battery import Verdict
from il_fly.planning.flight import Flight, Phase, predict
from il_fly.route.airspace import place_words
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.jumps import unrolled
from il_fly.waypoints.plan import PlanError

MAX_PARTS = 500
_PIECES = 100  # of a battery: how finely a long leg may be cut
_HOPEFUL = 1.03  # the first estimates err by less, so no count of flights is ruled out unseen
_MARGINS = 0.001 * 2.0 ** np.arange(9)  # of a battery, kept back in each further round
_ADDED_ITEMS = 20  # of a part's ways and settings, at most


@dataclass(frozen=True, eq=False)
class Part:
    """One flight of a split plan."""

    itinerary: Itinerary
    own: range
    """Which of its items are the plan's."""
    verdict: Verdict
    out: Way | None
    home: Way | None
    """None where it starts, or ends, as the plan does."""


def split(draft: Draft, max_items: int) -> list[Part]:
    """The flights, in order. InputError says why there are none."""
    found = draft.verdict.prediction
    try:
        if found.energy.energy_j > MAX_PARTS * (found.usable_j or 0.0):
            raise PlanError(f"it would take over {MAX_PARTS} batteries. Check battery.capacity_mah")
        return _Splitter(draft, max_items).parts()
    except PlanError as error:
        raise InputError(f"The plan cannot be split: {error}.", kind="battery") from None


class _Splitter:
    """Cut 0 stands for the plan's own start, and the last for its end."""

    def __init__(self, draft: Draft, max_items: int) -> None:
        self._pricing = pricing = draft.pricing
        self._usable_j, self._max_items = draft.verdict.prediction.usable_j or 0.0, max_items
        self._flat = flat = pricing.interpret(unrolled(draft.itinerary.plan, pricing.autopilot))
        legs, flight = draft.itinerary.legs, draft.flown.flight
        runs = groupby(range(len(legs)), lambda k: legs[k].times)
        folded = np.concatenate([np.tile(list(run), times) for times, run in runs])
        once_j = predict(pricing.model, flight).joules / flight.times
        leg_j, moving_j = (
            np.bincount(draft.leg[flight.leg], joules, len(legs))[folded]
            for joules in (once_j, once_j * (flight.phase != Phase.WAIT))
        )

        self._job = np.flatnonzero(np.isfinite(draft.leg_terms.axis_m[folded, 0])).tolist()
        self._cutter = Cutter(flat, pricing.origin, min(self._job, default=0))
        pieces = np.ceil(_PIECES * moving_j / self._usable_j).astype(int)
        found = (cut for k in self._job for cut in self._cutter.cuts(k, pieces[k]))
        self._cuts = [
            Cut(0, 0, 0.0, flat.legs[0].start_m),
            *(cut for cut in found if cut.leg + cut.share > self._job[0]),
            Cut(len(flat.plan.items), len(flat.legs), 0.0, flat.legs[-1].end_m),
        ]
        before_j, moving_j = running_total(leg_j), np.append(moving_j, 0.0)
        self._done_j = np.array([before_j[x.leg] + x.share * moving_j[x.leg] for x in self._cuts])
        energy = draft.verdict.prediction.energy
        self._most_j = self._usable_j * energy.energy_j / energy.high_j
        """The most that a flight may be expected to take, by the whole plan's interval."""

        rules, ceiling_m = pricing.rules, pricing.mission.airspace.ceiling_m
        highest_m = max(-point_m[2] for leg in flat.legs for point_m in leg.points_m)
        # A return height that is only the autopilot's default gives way to a ceiling.
        return_m = min(rules.return_height_m, math.inf if rules.return_height_known else ceiling_m)
        self._top_m = np.array([*flat.legs[0].start_m[:2], -max(highest_m, return_m)])
        self._estimate_ways()
        self._parts: dict[tuple[int, int], Part] = {}

    def _estimate_ways(self) -> None:
        """The speed and the energy of the straight ways out to each cut and home from it."""
        pricing, top_m = self._pricing, self._top_m
        rules, cut_m = pricing.rules, np.array([cut.ned_m for cut in self._cuts])
        self._over_m = over_m = np.column_stack([cut_m[:, :2], np.full(len(cut_m), top_m[2])])
        direction = (over_m - top_m) / np.maximum(norm(over_m - top_m), 1e-9)[:, None]
        self._out_mps, self._home_mps = map(pricing.transit_mps, (direction, -direction))

        points_m = np.stack([over_m, cut_m, over_m, top_m + 0 * cut_m], axis=1).reshape(-1, 3)
        speed_mps = np.column_stack([self._out_mps, self._home_mps]).repeat(2, axis=1).ravel()
        course = Course.through(np.vstack([top_m, points_m]), speed_mps, rules.radius_m)
        flight = rules.fly_steadily(course, pricing.model.wind_mps)
        ways_j = np.bincount(flight.leg // 2, predict(pricing.model, flight).joules).reshape(-1, 2)
        up = rules.vertical(top_m * (1, 1, 0), top_m[2])
        down = Flight.joined([Flight.hover(top_m, rules.return_wait_s), rules.vertical(top_m, 0.0)])
        ways_j += [predict(pricing.model, one).joules.sum() for one in (up, down)]
        self._out_j, self._home_j = ways_j.T
        self._out_j[0] = 0.0
        self._home_j[-1] *= self._flat.ending != "landed"

    def parts(self) -> list[Part]:
        """The fewest flights that all fit."""
        done_j, most_j = self._done_j, np.full(len(self._cuts), _HOPEFUL * self._most_j)
        held_j: dict[int, float] = {}
        for margin in _MARGINS:
            chosen = list(pairwise(self._best_cuts(most_j)))
            parts = [self._part(first, last) for first, last in chosen]
            if all(part.verdict.fits for part in parts):
                return parts
            for (first, last), part in zip(chosen, parts, strict=True):
                found = part.verdict.prediction
                estimate_j = self._out_j[first] + done_j[last] - done_j[first] + self._home_j[last]
                held_j[first] = estimate_j * (found.usable_j or 0.0) / found.energy.high_j
            starts = sorted(held_j)
            most_j = (1 - margin) * np.interp(done_j, done_j[starts], [held_j[i] for i in starts])
        worst = max(chosen, key=lambda ends: self._part(*ends).verdict.prediction.energy.high_j)
        raise self._no_further(worst[0])

    def _best_cuts(self, most_j: Floats) -> list[int]:
        """Fewest flights first, then fewest cuts between waypoints, then least energy."""
        cuts, done_j = self._cuts, self._done_j
        within_j = 2 * MAX_PARTS * self._usable_j  # more than all the ways can take
        price_j = within_j * (2 * MAX_PARTS + np.array([cut.share > 0 for cut in cuts]))
        first_item = np.array([cut.first for cut in cuts])
        total_j, came_from = np.full(len(cuts), np.inf), np.zeros(len(cuts), np.intp)
        total_j[0] = 0.0
        for i, end in enumerate(done_j.searchsorted(done_j + most_j, side="right")):
            ahead = slice(i + 1, end)
            flight_j = self._out_j[i] + done_j[ahead] - done_j[i] + self._home_j[ahead]
            through_j = total_j[i] + flight_j + price_j[ahead]
            better = (flight_j <= most_j[i]) & (through_j < total_j[ahead])
            better &= first_item[ahead] - first_item[i] + _ADDED_ITEMS <= self._max_items
            total_j[ahead][better], came_from[ahead][better] = through_j[better], i
        if np.isinf(total_j[-1]):
            raise self._no_further(int(np.flatnonzero(np.isfinite(total_j))[-1]))
        chosen = [len(cuts) - 1]
        while chosen[-1]:
            chosen.append(int(came_from[chosen[-1]]))
        if len(chosen) > MAX_PARTS + 1:
            raise PlanError(f"it would take over {MAX_PARTS} batteries, being so far from home")
        return chosen[::-1]

    def _no_further(self, reached: int) -> PlanError:
        """Why no flight gets beyond this cut."""
        legs, label, home_m = self._flat.legs, self._flat.plan.label, self._top_m[:2]
        start, end = self._cuts[reached : reached + 2]
        if end.first - start.first + _ADDED_ITEMS > self._max_items:
            return PlanError(f"a flight needs more than --max-items, which is {self._max_items}")
        too_far = (self._out_j + self._home_j)[1:-1].max(initial=0) > self._most_j
        stuck = [k for k in self._job if start.leg <= k < end.leg + end.share]
        if not too_far and (why := next(filter(None, map(self._cutter.hindrance, stuck)), None)):
            return PlanError(
                f"the stretch from {label(legs[start.leg].item)} on does not fit one battery, and "
                f"cannot be cut safely, since {why}"
            )
        if not too_far and end is self._cuts[-1] and reached:
            known = self._pricing.rules.return_height_known or legs[-2].kind != "return"
            return PlanError(
                f"its own ending, at {label(legs[-1].item)}, is too far for one battery"
                + ". Give path.return_height_m, so that the way home can be faster" * (not known)
            )
        among = (self._job if too_far else stuck) or range(len(legs))
        leg = max((legs[k] for k in among), key=lambda leg: math.dist(leg.end_m[:2], home_m))
        waits = f", with its wait of {leg.wait_s:g} s," * bool(leg.wait_s)
        fault = "is too far to reach" if too_far else "takes too much to reach, fly"
        return PlanError(
            f"{label(leg.item)}{waits} {fault} and return from on one battery. It is "
            f"{math.dist(leg.end_m[:2], home_m):,.0f} m from home, at {place_words(leg.end_m)}. "
            "Take off nearer to it, or use a larger pack"
        )

    def _part(self, first: int, last: int) -> Part:
        if (first, last) in self._parts:
            return self._parts[first, last]
        pricing, start, end = self._pricing, self._cuts[first], self._cuts[last]
        out = home = None
        if first:
            way_m = clear_way(pricing.mission, pricing.rules, self._top_m, self._over_m[first])
            out = Way(way_m, float(self._out_mps[first]))
        if self._home_j[last]:
            way_m = clear_way(pricing.mission, pricing.rules, self._over_m[last], self._top_m)
            home = Way(way_m, float(self._home_mps[last]))
        plan, own = self._cutter.part(out and (start, out), home and (end, home))
        itinerary = pricing.interpret(plan)
        if moved := self._cutter.moved_action(itinerary, own, start.first):
            raise PlanError(f"a cut would move {moved}")
        return self._parts.setdefault(
            (first, last), Part(itinerary, own, pricing.verdict(itinerary), out, home)
        )
