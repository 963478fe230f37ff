"""Whether two plans do the same: every action at the same place, height and heading, in order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from il_fly.arrays import Vector
from il_fly.waypoints.items import Item, Waypoint
from il_fly.waypoints.itinerary import Itinerary

_SAME_M, _SAME_DEG, _SAME_S = 0.1, 1.0, 0.01


class _Deed(NamedTuple):
    """An action, or a move that is more than passing a point."""

    at: int
    item: Item
    ned_m: Vector
    heading_deg: float | None
    seconds: float


def difference(before: Itinerary, after: Itinerary) -> str | None:
    """The first thing that `after` does otherwise, or None."""
    for was, now in zip_longest(_deeds(before), _deeds(after)):
        if was is None:
            return f"{after.plan.label(now.at)} would happen once more"
        what = before.plan.label(was.at)
        if now is None or _as_written(now.item) != _as_written(was.item):
            return f"{what} would not happen in its turn"
        if (apart_m := math.dist(was.ned_m, now.ned_m)) > _SAME_M:
            return f"{what} would happen {apart_m:.1f} m from its place"
        if not same_heading(was.heading_deg, now.heading_deg, _SAME_DEG):
            return f"{what} would happen with another heading"
        if abs(was.seconds - now.seconds) > _SAME_S:
            return f"{what} would happen after another wait"
    if before.ending != after.ending:
        return f"it would end {after.ending}, not {before.ending}"
    if before.legs and math.dist(before.legs[-1].end_m, after.legs[-1].end_m) > _SAME_M:
        return "it would end in another place"
    if _headings(before) != _headings(after):
        return "the nose would point another way on some leg"
    return None


def _deeds(itinerary: Itinerary) -> Iterator[_Deed]:
    items, actions = itinerary.plan.items, list(reversed(itinerary.actions))
    for k, leg in enumerate(itinerary.legs):
        while actions and actions[-1].leg == k:
            one = actions.pop()
            yield _Deed(one.item, items[one.item], one.ned_m, one.heading_deg, one.after_s)
        if type(items[leg.item]) is not Waypoint or leg.wait_s or leg.pauses:
            yield _Deed(leg.item, items[leg.item], leg.end_m, leg.heading_deg, leg.wait_s)


def _as_written(item: Item) -> Item:
    """To the places that a file keeps. One for ArduCopter has 0 where nothing is set."""
    return replace(item, params=tuple(round(value or 0.0, 6) for value in item.params))


def same_heading(one_deg: float | None, other_deg: float | None, within_deg: float) -> bool:
    """Whether two headings agree. None, for a nose that is free, agrees only with itself."""
    if one_deg is None or other_deg is None:
        return one_deg is other_deg
    return abs((one_deg - other_deg + 180) % 360 - 180) <= within_deg


def _headings(itinerary: Itinerary) -> list[int | None]:
    """The fixed headings in turn, with None for each stretch on which the nose is free."""
    headings = [
        None if leg.heading_deg is None else round(leg.heading_deg)
        for leg in itinerary.legs
        if leg.kind == "cruise"
    ]
    return [now for k, now in enumerate(headings) if k == 0 or now != headings[k - 1]]
