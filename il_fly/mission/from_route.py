"""Moves a route into the mission's frame: metres from the origin, and heights above take-off."""

from pathlib import Path
from typing import Any

import numpy as np

from il_fly.arrays import Floats
from il_fly.errors import InputError
from il_fly.mission.model import MAX_LENGTH_M, Mission, PathSection
from il_fly.plans.route import Datum, Route
from il_fly.tube.geodesy import Origin, apart_m, looks_swapped, to_local

_HIGHEST_UNSTATED_M = 150.0  # few fly higher, so greater figures are taken as above sea level


def inline(source: Path, route: Route, mission: Mission) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The mission's keys with the route in place of `path.file`, and remarks for the user."""
    path = mission.path
    places, origin = np.array([point[:2] for point in route.points]), path.origin or route.home
    amsl_m = route.home_amsl_m if path.takeoff_amsl_m is None else path.takeoff_amsl_m
    try:
        if route.geographic:
            origin = origin or route.points[0][:2]
            places = _to_metres(places, origin)
        heights_m, remarks = _heights_m(route, path, amsl_m)
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    content = mission.model_dump(exclude_unset=True)
    content["path"] |= {
        "file": None,
        "points": (np.column_stack([places, heights_m]).round(3) + 0.0).tolist(),
        "origin": origin,
        "takeoff_amsl_m": amsl_m,
        "closed": path.closed if "closed" in path.model_fields_set else route.closed,
    }
    content["plan"] = route.plan and route.plan.model_dump()
    return content, (*route.remarks, *remarks)


def _to_metres(places_deg: Floats, origin: Origin) -> Floats:
    for lat_deg, lon_deg in (origin, *np.abs(places_deg).max(axis=0, keepdims=True)):
        if abs(lat_deg) > 90 or abs(lon_deg) > 180:
            cause = (
                "are they swapped?"
                if max(abs(lat_deg), abs(lon_deg)) <= 180
                else "are they metres?"
            )
            raise ValueError(
                f"latitude {lat_deg:g} and longitude {lon_deg:g} are not on Earth: {cause} "
                "Latitudes reach 90 degrees and longitudes 180"
            )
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


def _heights_m(route: Route, path: PathSection, amsl_m: float | None) -> tuple[Floats, list[str]]:
    stated_m = np.array([point.height_m for point in route.points])
    datums = np.array([point.datum for point in route.points])
    height_given, remarks = "height_m" in path.model_fields_set, []
    if not stated_m.any() and route.plan is None:
        datums[:] = Datum.NONE
    if (unstated := datums == Datum.UNSTATED).any():
        datum = Datum.SEA if stated_m.max() > _HIGHEST_UNSTATED_M else Datum.TAKEOFF
        datums[unstated] = datum
        remarks.append(
            f"The file does not say what its heights are from: taken as above {datum.value}."
        )
    heights_m = np.where(datums == Datum.TAKEOFF, stated_m, path.height_m)
    if (datums == Datum.TERRAIN).any():
        if not height_given:
            raise ValueError(
                "its heights are above the terrain, which cannot be flown safely without terrain "
                "data. Give a height above take-off that clears everything: "
                "path.height_m (--height)"
            )
        remarks.append(
            f"Heights above terrain were replaced by {path.height_m:g} m above take-off."
        )
    if (sea := datums == Datum.SEA).any():
        if amsl_m is None and route.plan is not None and not height_given:
            raise ValueError(
                "its heights are above sea level and it gives no home altitude. Give the take-off "
                "point's: path.takeoff_amsl_m (--takeoff-amsl)"
            )
        if amsl_m is None:
            amsl_m = stated_m[sea][0] - path.height_m
            remarks.append(
                f"The take-off point's altitude is unknown, so the first point was put at "
                f"{path.height_m:g} m above take-off and the rest follow the file's rise and fall. "
                "Check them, or give path.takeoff_amsl_m (--takeoff-amsl)."
            )
        heights_m[sea] = stated_m[sea] - amsl_m
    if (datums == Datum.NONE).any():
        remarks.append(f"Points with no height were put at {path.height_m:g} m above take-off.")
    return heights_m, remarks
