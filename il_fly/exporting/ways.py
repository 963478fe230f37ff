"""The ways that an export adds, round zones and towards home; and the zones that it carries."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, Ints, norm
from il_fly.errors import InputError
from il_fly.exporting.draft import FIXED, WORTH, Draft, Pricing, Rehearsal
from il_fly.exporting.rewriting import difference, has_one_way_in, with_waypoints
from il_fly.files.numbers import listed
from il_fly.mission.duties import duties_by_leg
from il_fly.mission.model import Mission
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.flight import Flight, Phase
from il_fly.route.airspace import Airspace, Zone, violations
from il_fly.route.detour import way_round
from il_fly.route.geodesy import Origin, to_geodetic
from il_fly.waypoints import items as kinds
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.jumps import unrolled
from il_fly.waypoints.plan import Fence, Plan

_SAME_M = 0.1
_NEAR_HOME_M = 30.0  # from here a return is all speeding up and braking, whatever its speed
_FENCE_POINTS = 64  # all that PX4 stores (DM_KEY_FENCE_POINTS_MAX); ArduCopter holds about 70


class Homeward(NamedTuple):
    """A draft with waypoints before its return item."""

    draft: Draft
    flown: Rehearsal
    """With those at their best speed."""
    needed: bool
    """Whether they lead round a zone that the return would cross."""


def clear_way(
    mission: Mission, rules: Rules, start_m: ArrayLike, end_m: ArrayLike, working: bool = False
) -> Floats:
    """Straight if that is clear, and else round the zones with room to cut the corners."""
    room_m = mission.margin_m + rules.tracking_m + rules.radius_m
    room_m = max(room_m, float(np.min(mission.tube.radius_m)))
    return way_round(mission.airspace, start_m, end_m, room_m, mission.margin_m, working=working)


def round_zones(
    itinerary: Itinerary, mission: Mission, rules: Rules, origin: Origin
) -> tuple[Itinerary, Ints, list[str]]:
    """With `path.detour`, the itinerary with each blocked leg led round.

    With it come the old leg of each new one, and a warning for each moved leg that does a job.
    """
    detours = mission.path.detour and mission.airspace.zones
    points_m, warnings = {}, {}
    ned_m = np.array(mission.path.ned_m)
    works = duties_by_leg(mission.duties, len(ned_m), mission.path.closed).working
    working_from_m = ned_m[np.flatnonzero(works)]
    for k, leg in enumerate(itinerary.legs if detours else ()):
        if leg.kind != "cruise" or len(leg.points_m) > 2:
            continue
        gear = leg.working or ("payload",) * bool(
            (norm(working_from_m - leg.start_m) < _SAME_M).any()
        )
        if len(way_m := clear_way(mission, rules, leg.start_m, leg.end_m, bool(gear))) > 2:
            points_m[k] = way_m[1:-1]
            if gear:
                warnings[leg.item] = (
                    f"The leg to {itinerary.plan.label(leg.item)} goes round a zone, so the "
                    f"{' and the '.join(gear)} will work off the drawn line there."
                )
    if not points_m:
        return itinerary, np.arange(len(itinerary.legs)), []
    if not all(has_one_way_in(itinerary, k) for k in points_m):
        if itinerary.ending == "endless" or any(leg.times > 1 for leg in itinerary.legs):
            raise _no_way_round("a jump that repeats too often to be written out is blocked")
        flat = unrolled(itinerary.plan, itinerary.autopilot)
        itinerary = interpret(flat, itinerary.autopilot, origin)
    routed, legs = with_waypoints(itinerary, points_m, origin)
    if moved := difference(itinerary, routed, headings=False):
        raise _no_way_round(moved)
    return routed, legs, list(warnings.values())


def _no_way_round(problem: str) -> InputError:
    advice = "Add waypoints round them in the ground station"
    return InputError(f"The plan cannot go round its zones: {problem}. {advice}.", kind="airspace")


def towards_home(draft: Draft) -> Homeward | None:
    """The draft with waypoints along its return, whose speed no item could otherwise set.

    They keep the return's own height and end, and the return item still does the landing. None
    where that would change what the return does, or where the return cannot be bettered.
    """
    pricing, legs, mission = draft.pricing, draft.itinerary.legs, draft.pricing.mission
    if not len(rows := np.flatnonzero(draft.planned.phase == Phase.RETURN)):
        return None
    k, (top_m, over_home_m) = int(draft.leg[rows[0]]), draft.course.end_m[rows[:2]]
    unusual = pricing.rules.firmware.read("return_type", pricing.model.parameters)
    rallies = math.dist(over_home_m[:2], legs[0].start_m[:2]) > _SAME_M
    near = math.dist(top_m, over_home_m) < _NEAR_HOME_M
    alone = has_one_way_in(draft.itinerary, k)
    if unusual or rallies or near or not alone or not _is_plain(draft, legs[k]):
        return None

    def is_blocked(way_m: Floats) -> bool:
        path = ("return", np.vstack([legs[k].start_m, way_m]), mission.margin_m)
        return bool(violations(mission.airspace, [path]))

    way_m = np.array([top_m, over_home_m])
    if (blocked := is_blocked(way_m)) and mission.path.detour:
        # A return that has no way round is left to the autopilot, and warned of.
        with contextlib.suppress(InputError):
            way_m = clear_way(mission, pricing.rules, top_m, over_home_m)
    if blocked and is_blocked(way_m):
        return None
    climbs = legs[k].start_m[2] - top_m[2] > _SAME_M
    homeward = draft.with_waypoints({k: way_m if climbs else way_m[1:]})
    if len(homeward.itinerary.refusals) > len(draft.itinerary.refusals):
        return None
    direction = (over_home_m - top_m)[None] / math.dist(top_m, over_home_m)
    added = (homeward.leg >= k) & (homeward.setting != FIXED)
    speed_mps = np.where(added, pricing.transit_mps(direction), homeward.course.speed_mps)
    (flown,) = homeward.rehearse(homeward.unchanged._replace(speed_mps=speed_mps))
    saves = flown.cost_j < (1 - WORTH) * draft.flown.cost_j
    return Homeward(homeward, flown, blocked) if blocked or saves else None


def _is_plain(draft: Draft, leg: Leg) -> bool:
    """Above terrain, the height at which a return begins is not known."""
    commands = (draft.itinerary.plan.items[index] for index in leg.commands)
    held_back = any(isinstance(item, kinds.Condition) for item in commands)
    return not (held_back or leg.working or leg.look_at_m or leg.datum is Datum.TERRAIN)


def with_zones(plan: Plan, flight: Flight, pricing: Pricing) -> tuple[Plan, list[str]]:
    """The plan with the mission's zones as fences, nearest first; and what was left out."""
    spare = _FENCE_POINTS - sum(len(fence.corners) for fence in plan.fences)
    paths, fences = flight.paths(), list(plan.fences)
    passed, too_many = list[str](), list[str]()

    def away_m(zone: Zone) -> float:
        centre_m = zone.corners_m.mean(axis=0)
        size_m = norm(zone.corners_m - centre_m).max() + zone.radius_m
        return float(norm(flight.ned_m[:, :2] - centre_m).min() - size_m)

    for zone in sorted(pricing.mission.zones, key=away_m):
        # A fence has no top, no bottom and no holes, so it may forbid more than its zone does.
        solid = Zone(zone.name, zone.corners_m, zone.radius_m)
        if len(zone.corners_m) > spare:
            too_many.append(zone.name)
        elif _breaks(solid, paths) - _breaks(zone, paths):
            passed.append(zone.name)
        else:
            north_m, east_m = zone.corners_m.T
            places = np.column_stack(to_geodetic(north_m, east_m, pricing.origin)).round(7)
            fences.append(Fence(False, tuple(map(tuple, places.tolist())), zone.radius_m))
            spare -= len(zone.corners_m)
    reasons = (
        (passed, "a fence has no top and no holes, and would stop this flight"),
        (too_many, f"an autopilot stores about {_FENCE_POINTS} points, and nearer ones fill them"),
    )
    return replace(plan, fences=tuple(fences)), [
        f"Not written as fences, since {why}: {listed(names)}." for names, why in reasons if names
    ]


def _breaks(zone: Zone, paths: list[tuple[str, Floats, float]]) -> set[str]:
    return {found.phase for found in violations(Airspace((zone,)), paths)}
