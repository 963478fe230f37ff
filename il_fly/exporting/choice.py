"""From a plan to the plan that does the same for less, checked by the interpreter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.exporting.draft import FIXED, WORTH, Draft, Rehearsal
from il_fly.exporting.rewriting import RUN_IN_S, can_split, difference, revised
from il_fly.exporting.search import Search
from il_fly.exporting.ways import towards_home
from il_fly.model.motion import Motion, Power
from il_fly.planning.battery import clock
from il_fly.planning.flight import Phase
from il_fly.planning.speeds import in_time
from il_fly.route.airspace import violations

LEAST_SAVING = 0.005
"""A smaller share of the flight's energy is not worth a changed mission."""
_RUN_INS_PER_LEG = 3.0  # a shorter leg is slowed whole
_EARLY = 0.004  # of a deadline: half of what a step of 0.1 m/s changes


class Choice(NamedTuple):
    """The plan as it came, and the one chosen."""

    before: Draft
    after: Draft
    saves: bool
    """If not, only limits or a deadline have changed anything."""
    slowed: bool
    """Whether the plan as it came broke a limit."""


class Deadline(NamedTuple):
    """The time for the whole mission, or for one lap of its route."""

    seconds: float
    of_lap: bool = False

    def taken_s(self, draft: Draft) -> float:
        """How much of it a plan takes."""
        return draft.flown.lap.duration_s if self.of_lap else draft.verdict.prediction.duration_s


def choose(before: Draft, max_items: float, deadline: Deadline | None = None) -> Choice:
    """The cheapest plan found that does the same in time. If none fits `max_items`, the shortest.

    A deadline that cannot be met gives the fastest.
    """
    if deadline is None:
        return _cheapest(before, max_items)
    own = before.pricing

    def cheapest(power: Power) -> Choice:
        def on_route(motion: Motion) -> Floats:
            return np.where(np.isfinite(motion.axis_m), power(motion), own.power(motion))

        hurried = power is not own.power
        pricing = replace(own, power=on_route if deadline.of_lap else power, hurried=hurried)
        choice = _cheapest(Draft(before.itinerary, before.leg_terms, pricing), max_items)
        saves = choice.after.flown.energy_j < (1 - LEAST_SAVING) * before.flown.energy_j
        return choice._replace(saves=saves)

    return in_time(
        cheapest, lambda choice: deadline.taken_s(choice.after), own.power, deadline.seconds, _EARLY
    )


def too_late(deadline: Deadline, fastest_s: float) -> InputError:
    """The error for a deadline that cannot be met."""
    return InputError(
        f"The deadline of {clock(deadline.seconds)} cannot be met: at its fastest, "
        f"{'a lap' if deadline.of_lap else 'the mission'} takes {clock(np.ceil(fastest_s))} "
        f"({np.ceil(fastest_s):,.0f} s). Speeds are held to speed.max_mps, to the limits under "
        "duties, and to speed.step_mps beyond those that the aircraft has flown.",
        kind="deadline",
    )


def _cheapest(before: Draft, max_items: float) -> Choice:
    homeward = towards_home(before) if before.pricing.rules.return_height_known else None
    least = Search(homeward.draft if homeward and homeward.needed else before)
    slowed = least.bound is not least.draft.flown
    bound = shortest = _written(least.bound) if slowed else least.draft
    broken = _broken(bound)
    for search in [Search(homeward.draft), least] if homeward and not homeward.needed else [least]:
        for written in _candidates(search):
            if written.flown.cost_j > (1 - LEAST_SAVING) * bound.flown.cost_j:
                continue
            # New items may bring out a fault of the autopilot's, as at a jump to a command.
            misflown = len(written.itinerary.refusals) > len(before.itinerary.refusals)
            if (
                misflown
                or difference(before.itinerary, written.itinerary)
                or _broken(written) - broken
            ):
                continue
            if item_count(written) <= max_items:
                return Choice(before, written, True, slowed)
            shortest = min(shortest, written, key=item_count)
    return Choice(before, bound if item_count(bound) <= max_items else shortest, False, slowed)


def item_count(draft: Draft) -> int:
    """How many items its plan has."""
    return len(draft.itinerary.plan.items)


def _broken(draft: Draft) -> set[tuple[bool, str]]:
    """The limits of the airspace that its flight breaks, and whether on the autopilot's return."""
    mission = draft.pricing.mission
    found = violations(mission.airspace, draft.flown.flight.paths(mission.margin_m))
    return {(one.phase == Phase.RETURN.words, one.zone) for one in found}


def _candidates(search: Search) -> Iterator[Draft]:
    """Best first. The later ones have fewer items."""
    found, most_mps = search.versions()
    options = [(search, found)]
    if found and (run_ins_m := _run_ins_m(search, most_mps)):
        again = Search(search.draft.with_waypoints(run_ins_m))
        better, _ = again.versions()
        if better and better[0].cost_j < (1 - WORTH) * found[0].cost_j:
            options.insert(0, (again, better))
    for its_search, rehearsals in options:
        for meant in filter(its_search.allows, rehearsals):
            written = _written(meant)
            # Jumps can upset which leg gets which speed.
            free = written.setting != FIXED
            if np.allclose(written.course.speed_mps[free], meant.course.speed_mps[free]):
                yield written


def _written(rehearsal: Rehearsal) -> Draft:
    """The version as a plan, and what the interpreter makes of that."""
    draft, version, pricing = rehearsal.draft, rehearsal.version, rehearsal.draft.pricing
    legs, cruise_mps = draft.itinerary.legs, pricing.rules.cruise_mps
    flown_mps = np.repeat(rehearsal.course.speed_mps, np.diff(rehearsal.rows, prepend=-1))
    speed_mps: list[float | None] = [None] * len(legs)
    for row in np.flatnonzero(draft.setting != FIXED):
        own_mps = legs[k := draft.leg[row]].speed_mps or cruise_mps
        speed_mps[k] = own_mps if draft.held[row] else float(flown_mps[row])
    wider = version.radius_m != draft.course.radius_m
    radius_m = dict(zip(draft.item[wider].tolist(), version.radius_m[wider].tolist(), strict=True))
    dropped = frozenset(draft.item[~version.kept].tolist())
    plan = revised(draft.itinerary, speed_mps, cruise_mps, radius_m, dropped)

    last = np.unique(draft.leg[rehearsal.rows])
    left = draft.leg_terms.only(last)
    left.axis_m[:, 0] = draft.leg_terms.axis_m[np.append(0, last[:-1] + 1), 0]
    return Draft(pricing.interpret(plan), left, pricing)


def _run_ins_m(search: Search, most_mps: Floats) -> dict[int, Floats]:
    """The long legs that are slow only for a limit ahead, and where each must begin to slow."""
    draft, free_mps = search.draft, search.bounds.most_mps
    run_in_m = RUN_IN_S * free_mps
    rows = (most_mps < free_mps) & (draft.course.length_m > _RUN_INS_PER_LEG * run_in_m)
    points_m = (draft.course.end_m - run_in_m[:, None] * draft.course.direction)[rows]
    of_item = dict(zip(draft.item[rows].tolist(), points_m[:, None], strict=True))
    itinerary = draft.itinerary
    legs = {k: of_item[leg.item] for k, leg in enumerate(itinerary.legs) if leg.item in of_item}
    return {k: point_m for k, point_m in legs.items() if can_split(itinerary, k)}
