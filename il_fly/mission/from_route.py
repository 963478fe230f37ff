"""Moves a route into the mission's frame: metres from the origin, and heights above take-off."""

from pathlib import Path
from typing import Any

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.errors import InputError
from il_fly.mission.model import MAX_LENGTH_M, Mission, PathSection, SpeedSection
from il_fly.mission.plan import plan_keys
from il_fly.route.geodesy import Origin, apart_m, looks_swapped, to_local
from il_fly.waypoints.intent import starting_mps
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Plan, on_earth
from il_fly.waypoints.route import Route, route_through

_HIGHEST_UNSTATED_M = 150.0  # few fly higher, so greater figures are taken as above sea level
_SLOWEST_MPS, _FASTEST_MPS = 0.2, 40.0  # the bounds of speed.start_mps
_ON_GROUND_M = 1.0  # the least height that a route may have
_LIFTED_M = 3.0  # more than a receiver's height wanders at rest
_PAD_M = 15.0  # how far a track may wander before it lifts off


def mission_keys(
    source: Path, route: Route, mission: Mission
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The mission's keys with the route in place of `path.file`, and remarks for the user."""
    path, plan = mission.path, route.plan
    places_m, origin = np.array([point[:2] for point in route.points]), path.origin or route.home
    try:
        if route.geographic:
            origin = origin or (plan.start if plan else route.points[0][:2])
            places_m = _to_metres(places_m, origin)
        heights = _Heights(route, path, places_m)
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    points_m, closed = np.column_stack([places_m, heights.above_takeoff_m]), route.closed
    remarks = (*route.remarks, *heights.remarks)
    if plan is None and len(flown_m := _without_ground(points_m, closed)) < len(points_m):
        points_m, closed = flown_m, False
        remarks += ("Left out of the route: the take-off or landing, where it is on the ground.",)

    content = mission.model_dump(exclude_unset=True)
    content["path"] |= {
        "file": None,
        "points": (points_m.round(3) + 0.0).tolist(),
        "origin": origin,
        "takeoff_amsl_m": heights.takeoff_amsl_m,
        "datum": path.datum or heights.datum,
        "closed": path.closed if "closed" in path.model_fields_set else closed,
    }
    if plan:
        content |= {"plan": plan_keys(plan), "speed": _speed_keys(plan, mission.speed)}
    return content, remarks


def _without_ground(points_m: Floats, closed: bool) -> Floats:
    whole_m = np.vstack([points_m, points_m[:1]]) if closed else points_m
    flown = _airborne(whole_m[:, :2], whole_m[:, 2])
    return points_m if len(whole_m[flown]) == len(whole_m) else whole_m[flown]


def _speed_keys(plan: Plan, speed: SpeedSection) -> dict[str, Any]:
    """The plan's cruise speed is the starting speed, within whatever the user has set."""
    given = speed.model_dump(exclude_unset=True)
    itinerary = interpret(plan)
    start_mps = starting_mps(itinerary, route_through(itinerary)) or speed.start_mps
    start_mps = max(start_mps, given.get("min_mps", _SLOWEST_MPS))
    start_mps = round(min(start_mps, given.get("max_mps", _FASTEST_MPS)), 2)
    top_mps = max(speed.max_mps, start_mps, *(leg.speed_mps or 0.0 for leg in itinerary.legs))
    bounds = {"min_mps": min(speed.min_mps, start_mps), "max_mps": min(top_mps, _FASTEST_MPS)}
    return bounds | {"start_mps": start_mps} | given


def _to_metres(places_deg: Floats, origin: Origin) -> Floats:
    on_earth(origin)
    on_earth(np.abs(places_deg).max(axis=0).tolist())
    # Seen on the origin's plane, the far side of the Earth would seem near.
    furthest = places_deg[np.abs(places_deg - origin).sum(axis=1).argmax()]
    place = (float(furthest[0]), float(furthest[1]))
    if (distance_m := apart_m(place, origin)) > 2 * MAX_LENGTH_M:
        swapped = looks_swapped(place, origin)
        raise ValueError(
            f"the point {place[0]:g}, {place[1]:g} is {distance_m / 1e3:,.0f} km from the origin, "
            f"and routes are limited to {MAX_LENGTH_M / 1e3:g} km. "
            + (
                "Latitude and longitude look swapped"
                if swapped
                else "Check that both are in degrees"
            )
        )
    return np.column_stack(to_local(places_deg[:, 0], places_deg[:, 1], origin))


class _Heights:
    """A route's heights above take-off, and what had to be assumed to find them."""

    def __init__(self, route: Route, path: PathSection, places_m: Floats) -> None:
        self._path, self._is_plan = path, route.plan is not None
        self._height_given = "height_m" in path.model_fields_set
        self.remarks: list[str] = []
        self.takeoff_amsl_m = path.takeoff_amsl_m
        if self.takeoff_amsl_m is None and route.plan:
            self.takeoff_amsl_m = route.plan.home_amsl_m

        stated_m = np.array([point.height_m for point in route.points])
        datums = np.array([point.datum for point in route.points])
        if not stated_m.any() and not self._is_plan:
            datums[:] = Datum.NONE
        if (unstated := datums == Datum.UNSTATED).any():
            datums[unstated] = self._guess_datum(stated_m)

        self.above_takeoff_m = np.where(datums == Datum.TAKEOFF, stated_m, path.height_m)
        if (datums == Datum.TERRAIN).any():
            self._replace_terrain()
        self.datum: str | None = None
        if (sea := datums == Datum.SEA).any():
            # Heights stay above sea level only where the file says so and the ground's is known.
            certain = self.takeoff_amsl_m is not None and not unstated.any()
            self.datum = ("sea" if sea.all() else "mixed") if certain else "takeoff"
            self.above_takeoff_m[sea] = stated_m[sea] - self._amsl_m(places_m[sea], stated_m[sea])
        if (datums == Datum.NONE).any():
            self.remarks.append(
                f"Points with no height were put at {path.height_m:g} m above take-off."
            )

    def _guess_datum(self, stated_m: Floats) -> Datum:
        datum = Datum.SEA if stated_m.max() > _HIGHEST_UNSTATED_M else Datum.TAKEOFF
        self.remarks.append(
            f"The file does not say what its heights are from: taken as above {datum.value}."
        )
        return datum

    def _replace_terrain(self) -> None:
        if not self._height_given:
            raise ValueError(
                "its heights are above the terrain, which cannot be flown safely without terrain "
                "data. Give a height above take-off that clears everything: "
                "path.height_m (--height)"
            )
        self.remarks.append(
            f"Heights above terrain were replaced by {self._path.height_m:g} m above take-off."
        )

    def _amsl_m(self, places_m: Floats, stated_m: Floats) -> float:
        """The take-off point's altitude: as given, from the track, or from the first height."""
        if self.takeoff_amsl_m is not None:
            return self.takeoff_amsl_m
        if self._is_plan and not self._height_given:
            raise ValueError(
                "its heights are above sea level and it gives no home altitude. Give the take-off "
                "point's: path.takeoff_amsl_m (--takeoff-amsl)"
            )
        advice = "Check them, or give path.takeoff_amsl_m (--takeoff-amsl)."
        if not self._is_plan and (ground_m := _ground_level_m(places_m, stated_m)) is not None:
            self.takeoff_amsl_m = round(ground_m, 2)
            self.remarks.append(
                f"The track climbs from the ground at {ground_m:,.0f} m above sea level, and "
                f"heights are counted from there. {advice}"
            )
            return self.takeoff_amsl_m
        self.remarks.append(
            f"The take-off point's altitude is unknown, so the first point was put at "
            f"{self._path.height_m:g} m above take-off and the rest follow the file's rise and "
            f"fall. {advice}"
        )
        assumed_m = float(stated_m[0] - self._path.height_m)
        if self._is_plan:  # its own heights must stay in step with the route's
            self.takeoff_amsl_m = assumed_m
        return assumed_m


def _ground_level_m(places_m: Floats, heights_m: Floats) -> float | None:
    """The height of the ground, if the track begins or ends with a steep climb from it.

    A line that is drawn over hills has no such climb, and its lowest point is not the ground.
    """
    for places, heights in ((places_m, heights_m), (places_m[::-1], heights_m[::-1])):
        if count := _resting(places, heights):
            level_m = float(np.median(heights[:count]))
            if np.median(heights[count:]) > level_m:
                return level_m
    return None


def _airborne(places_m: Floats, heights_m: Floats) -> slice:
    """The points between the top of the take-off and the top of the landing."""
    first = _climb_points(places_m, heights_m)
    places_m, heights_m = places_m[::-1], heights_m[::-1]
    if first and _resting(places_m, heights_m):  # a flight may land on other ground than it left
        heights_m = heights_m - heights_m[0]
    last = len(heights_m) - _climb_points(places_m, heights_m)
    return slice(first, last) if last - first >= 2 else slice(None)


def _resting(places_m: Floats, heights_m: Floats) -> int:
    """How many points lie on the ground before a steep climb; 0 if there is none."""
    rise_m = heights_m - heights_m[0]
    if not (lifted := int(np.argmax(rise_m >= _LIFTED_M))):
        return 0
    last = int(np.flatnonzero(rise_m[:lifted] < _ON_GROUND_M)[-1])
    steep = norm(places_m[lifted] - places_m[last]) <= rise_m[lifted] - rise_m[last]
    near = norm(places_m[: last + 1] - places_m[0]).max() <= _PAD_M
    return last + 1 if steep and near else 0


def _climb_points(places_m: Floats, heights_m: Floats) -> int:
    """How many points come before the top of the climb from the ground."""
    if abs(heights_m[0]) >= _LIFTED_M or not (heights_m >= _LIFTED_M).any():
        return 0
    top = int(np.argmax(heights_m >= _LIFTED_M))
    if heights_m[:top].min() >= _ON_GROUND_M:
        return 0
    for index in range(top + 1, len(heights_m)):
        rise_m, away_m = heights_m[index] - heights_m[top], norm(places_m[index] - places_m[top])
        if rise_m > away_m:
            top = index
        elif away_m > _LIFTED_M:
            break
    return top
