"""What a plan does and `run` will not."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from il_fly.mission.placed_plan import PlacedPlan
from il_fly.waypoints import items as kinds
from il_fly.waypoints.commands import name_of

_NEAR_M = 5.0  # a landing this close to home is where `run` lands anyway
_LISTED = 5

Omission = tuple[str, int]
"""What is not done, and the index of the item that asks for it."""


def not_done(placed: PlacedPlan, cued: Iterable[int]) -> tuple[str, ...]:
    """One sentence for each kind of omission. `cued` are the indices of the actions it sends."""
    found: dict[str, set[int]] = defaultdict(set)
    for deed, index in (*_of_actions(placed, cued), *_of_legs(placed), *_of_jumps(placed)):
        found[deed].add(index)
    return tuple(f"`run` will not {deed} ({_listed(indices)})." for deed, indices in found.items())


def _of_actions(placed: PlacedPlan, cued: Iterable[int]) -> Iterator[Omission]:
    actions = placed.itinerary.actions
    sent = {actions[number].item for number in cued}
    for index in dict.fromkeys(action.item for action in actions):
        item = placed.itinerary.plan.items[index]
        if isinstance(item, kinds.PlacePayload):
            yield "set the payload down, but fly over the place", index
        elif isinstance(item, kinds.Payload):
            yield f"work the {name_of(item)}", index
        elif isinstance(item, kinds.Other):
            yield f"send the plan's {name_of(item)}", index
        elif index not in sent:
            yield f"send {name_of(item)} commands that fall off the route", index
        elif isinstance(item, kinds.LookAt) and item.place:
            yield "turn the nose to a point of interest, but only the gimbal", index


def _of_legs(placed: PlacedPlan) -> Iterator[Omission]:
    legs, spans = placed.itinerary.legs, placed.course.spans
    on_route = {legs[index].item for index in spans}
    for index, leg in enumerate(legs):
        if leg.kind == "landing" and index in spans:
            yield "land in mid-route, but fly over the place", leg.item
        elif leg.kind == "landing" and math.dist(leg.end_m, legs[0].start_m) > _NEAR_M:
            yield "land where the plan does, away from home", leg.item
        if leg.pauses:
            yield "wait for the pilot, or for a time of day", leg.item
        if leg.wait_s and not leg.end_m[2]:
            yield "wait on the ground", leg.item
        elif leg.wait_s and leg.item not in on_route:
            yield "wait before or after the route", leg.item


def _of_jumps(placed: PlacedPlan) -> Iterator[Omission]:
    for index, item in enumerate(placed.itinerary.plan.items):
        if isinstance(item, kinds.Jump | kinds.JumpToTag) and item.repeats:
            yield "repeat legs for a jump: a lap passes each point once", index


def _listed(indices: set[int]) -> str:
    numbers = [str(index + 1) for index in sorted(indices)]
    more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
    return f"item{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED])}{more} of the plan"
