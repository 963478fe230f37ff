"""From a plan to the plan that does the same for less, checked by the interpreter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.exporting.draft import FIXED, Draft, Pricing, Rehearsal, Rehearser, Terms
from il_fly.exporting.rewriting import Revision, can_split, difference, revised, with_run_ins
from il_fly.exporting.search import WORTH, Search
from il_fly.guidance.limits import Limits
from il_fly.planning.autopilots.rules import Rules
from il_fly.route.geodesy import Origin
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.itinerary import Itinerary
from il_fly.waypoints.plan import Plan

LEAST_SAVING = 0.005
"""A smaller share of the flight's energy is not worth a changed mission."""
_RUN_IN_S = 4.0  # at the faster speed: room to slow down before a leg with a limit
_RUN_INS_PER_LEG = 3.0  # a shorter leg is slowed whole


class Written(NamedTuple):
    """A plan as it would be written, and its predicted flight."""

    itinerary: Itinerary
    rehearsal: Rehearsal


class PlanChoice(NamedTuple):
    """The plan as it came, and the one chosen."""

    before: Written
    after: Written
    saves: bool
    """If not, only the limits have changed anything."""
    slowed: bool
    """Whether the plan as it came broke a limit."""


@dataclass(frozen=True, eq=False)
class PlanChooser:
    """Who flies what, and within which limits."""

    rules: Rules
    air: Pricing
    limits: Limits
    flown_mps: float
    """The fastest airspeed that the aircraft has flown."""
    origin: Origin
    max_items: int

    def choose(self, itinerary: Itinerary, terms: Terms) -> PlanChoice:
        """The cheapest plan found that does the same. If none fits `max_items`, the shortest."""
        search = self._search(itinerary, terms)
        before = Written(itinerary, search.stage.before)
        slowed = search.bound is not search.stage.before
        bound = self._written(itinerary, terms, search.bound) if slowed else before

        shortest = bound
        for written in self._candidates(itinerary, terms, search):
            if difference(itinerary, written.itinerary):
                continue
            if written.rehearsal.energy_j > (1 - LEAST_SAVING) * bound.rehearsal.energy_j:
                continue
            if _items(written) <= self.max_items:
                return PlanChoice(before, written, True, slowed)
            shortest = min(shortest, written, key=_items)
        return PlanChoice(
            before, bound if _items(bound) <= self.max_items else shortest, False, slowed
        )

    def _search(self, itinerary: Itinerary, terms: Terms) -> Search:
        stage = Rehearser(Draft.of(itinerary, terms, self.rules), self.rules, self.air)
        return Search(stage, self.limits, self.flown_mps)

    def _candidates(self, itinerary: Itinerary, terms: Terms, search: Search) -> Iterator[Written]:
        """Best first. The later ones have fewer items."""
        found, most_mps = search.versions()
        options = [(itinerary, terms, search, found)]
        if found and (run_ins_m := _run_ins_m(itinerary, search, most_mps)):
            split = self._interpret(with_run_ins(itinerary, run_ins_m, self.origin), itinerary)
            split_terms = _split_terms(itinerary, terms, run_ins_m)
            again = self._search(split, split_terms)
            better, _ = again.versions()
            if better and better[0].energy_j < (1 - WORTH) * found[0].energy_j:
                options.insert(0, (split, split_terms, again, better))
        for source, its_terms, its_search, rehearsals in options:
            for rehearsal in filter(its_search.allows, rehearsals):
                written = self._written(source, its_terms, rehearsal)
                if _keeps_speeds(rehearsal, written.rehearsal):
                    yield written

    def _interpret(self, plan: Plan, like: Itinerary) -> Itinerary:
        return interpret(plan, like.autopilot, self.origin)

    def _written(self, itinerary: Itinerary, terms: Terms, rehearsal: Rehearsal) -> Written:
        """The version as a plan, flown afresh from what the interpreter makes of that."""
        after = self._interpret(revised(itinerary, self._revision(itinerary, rehearsal)), itinerary)
        last = np.unique(rehearsal.draft.leg[rehearsal.rows])
        left = terms.only(last)
        left.axis_m[:, 0] = terms.axis_m[np.append(0, last[:-1] + 1), 0]
        return Written(
            after, Rehearser(Draft.of(after, left, self.rules), self.rules, self.air).before
        )

    def _revision(self, itinerary: Itinerary, rehearsal: Rehearsal) -> Revision:
        draft, version = rehearsal.draft, rehearsal.version
        item = np.array([leg.item for leg in itinerary.legs])[draft.leg]
        flown_mps = np.repeat(rehearsal.course.speed_mps, np.diff(rehearsal.rows, prepend=-1))
        speed_mps: list[float | None] = [None] * len(itinerary.legs)
        for row in np.flatnonzero(draft.setting != FIXED):
            leg = itinerary.legs[k := draft.leg[row]]
            own_mps = leg.speed_mps or self.rules.cruise_mps
            speed_mps[k] = own_mps if draft.held[row] else float(flown_mps[row])
        wider = version.radius_m != draft.course.radius_m
        return Revision(
            speed_mps=speed_mps,
            default_mps=self.rules.cruise_mps,
            radius_m=dict(zip(item[wider].tolist(), version.radius_m[wider].tolist(), strict=True)),
            dropped=frozenset(item[~version.kept].tolist()),
        )


def _items(written: Written) -> int:
    return len(written.itinerary.plan.items)


def _keeps_speeds(meant: Rehearsal, written: Rehearsal) -> bool:
    """Whether each leg gets the speed that was meant, which jumps can upset."""
    free = written.draft.setting != FIXED
    return np.allclose(written.course.speed_mps[free], meant.course.speed_mps[free])


def _run_ins_m(itinerary: Itinerary, search: Search, most_mps: Floats) -> dict[int, float]:
    """The long legs that are slow only for a limit ahead, and how much of each needs to be."""
    draft, free_mps = search.stage.draft, search.bounds.most_mps
    run_in_m = _RUN_IN_S * free_mps
    rows = np.flatnonzero(
        (most_mps < free_mps) & (draft.course.length_m > _RUN_INS_PER_LEG * run_in_m)
    )
    items = {itinerary.legs[draft.leg[row]].item: float(run_in_m[row]) for row in rows}
    legs = {k: items[leg.item] for k, leg in enumerate(itinerary.legs) if leg.item in items}
    return {k: metres for k, metres in legs.items() if can_split(itinerary, k)}


def _split_terms(itinerary: Itinerary, terms: Terms, run_ins_m: dict[int, float]) -> Terms:
    legs = np.sort([*range(len(itinerary.legs)), *run_ins_m])
    split = terms.only(legs)
    for first in np.flatnonzero(np.diff(legs) == 0):
        split.axis_m[first, 1] = split.axis_m[first + 1, 0] = (
            split.axis_m[first, 1] - run_ins_m[legs[first]]
        )
        split.pinned[first] = True
    return split
