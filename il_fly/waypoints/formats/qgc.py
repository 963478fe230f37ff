"""QGroundControl's `.plan`, and its older `.mission` and `.fence`."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from il_fly.autopilots import BY_NUMBER, FIRMWARES
from il_fly.files.numbers import finite
from il_fly.route.geodesy import Origin, to_geodetic, to_local
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import do, waypoint
from il_fly.waypoints.items import Circle, Datum, Item, Land, PlacePayload, Takeoff, Waypoint
from il_fly.waypoints.jumps import MAX_ITEMS
from il_fly.waypoints.plan import (
    Fence,
    Plan,
    checked_item,
    fence,
    home_of,
    numbered_from_one,
    on_earth,
    spot,
)

_QUADROTOR, _WINGED_CRUISE_MPS = 2, 15
_ALTITUDE_MODES = {Datum.TAKEOFF: 1, Datum.SEA: 2, Datum.TERRAIN: 4}
_SCAN_VERSION, _LOOK_ASIDE = 3, 196
_FURTHEST_SCAN_M = 10_000  # no camera inspects anything from further
_UPLOAD = (
    "Upload the plan to a vehicle, download it again and save that, which gives plain waypoints"
)


def read_plan(content: dict[str, Any]) -> Plan:
    """A parsed plan. Surveys and corridor scans give the items that they store."""
    mission = content.get("mission") or content
    simple = [part for item in mission.get("items") or () for part in _simple_items(item)]
    if len(simple) > MAX_ITEMS:
        raise ValueError(f"it has {len(simple):,} items. The limit is {MAX_ITEMS:,}")
    ids = [finite(item.get("doJumpId", item.get("id")) or 0) for item in simple]
    home = mission.get("plannedHomePosition") or (0, 0, 0)
    firmware = int(finite(mission.get("firmwareType", mission.get("MAV_AUTOPILOT")) or 0))
    breach = (content.get("geoFence") or {}).get("breachReturn")
    return Plan(
        numbered_from_one(map(_item, simple), ids),
        *home_of(home["coordinate"] if isinstance(home, dict) else home),
        autopilot=BY_NUMBER[firmware].key if firmware in BY_NUMBER else None,
        fences=tuple(read_fences(content)),
        rally=tuple(map(spot, (content.get("rallyPoints") or {}).get("points", []))),
        hover_mps=max(finite(mission.get("hoverSpeed") or 0), 0) or None,
        breach_return=spot(breach) if breach else None,
    )


def _item(stored: dict[str, Any]) -> Item:
    goes_on = stored.get("autoContinue") not in (False, "false")
    return checked_item(stored["command"], stored["frame"], _parameters(stored), goes_on)


def _simple_items(item: dict[str, Any]) -> list[dict[str, Any]]:
    if item.get("type") != "ComplexItem":
        return [item]
    kind = item.get("complexItemType", "complex item")
    if "land" in kind.lower():
        raise ValueError(f"its {kind} is for a winged aircraft. Remove it from the plan")
    if kind == "StructureScan" and finite(item.get("version", 0)) == _SCAN_VERSION:
        return [_stored(0, part) for part in _structure_scan(item)]
    stored = item.get("TransectStyleComplexItem", {}).get("Items")
    if not stored:
        raise ValueError(f"its {kind:.40} stores no waypoints, only an outline. {_UPLOAD}")
    return list(stored)


def _structure_scan(scan: dict[str, Any]) -> list[Item]:
    """What QGroundControl uploads for it: a ring at each layer, with the camera facing in."""
    camera, layers = scan["CameraCalc"], int(finite(scan["Layers"]))
    ring = _offset(list(map(on_earth, scan["polygon"])), finite(camera["DistanceToSurface"]))
    if not 0 < layers * (len(ring) + 3) <= MAX_ITEMS:
        raise ValueError(f"its structure scan has {layers:,} layers")
    downwards = scan["StartFromTop"] not in (False, "false")
    first_m = finite(scan["StructureHeight" if downwards else "ScanBottomAlt"])
    step_m = finite(camera["AdjustedFootprintFrontal"]) * (-1 if downwards else 1)
    entrance = waypoint(*ring[0], finite(scan["EntranceAltitude"]))
    items = [entrance, do(_LOOK_ASIDE, 0, 0, 0, 0, finite(scan["GimbalPitch"]), 0, 90)]
    photos = do(codes.PHOTOS_BY_DISTANCE, finite(camera["AdjustedFootprintSide"]), 0, 1)
    for layer in range(layers):
        first, *rest = (waypoint(*corner, first_m + (layer + 0.5) * step_m) for corner in ring)
        items += [first, photos, *rest, first, do(codes.PHOTOS_BY_DISTANCE)]
    return [*items, do(codes.LOOK_AHEAD), entrance]


def _offset(corners: list[Origin], by_m: float) -> list[Origin]:
    """The polygon, clockwise, with each edge moved outwards."""
    degrees = np.reshape(corners, (-1, 2))
    if not 0 < by_m <= _FURTHEST_SCAN_M:
        raise ValueError(f"its structure scan is flown {by_m:g} m from the structure")
    north_m, east_m = to_local(degrees[:, 0], degrees[:, 1], corners[0])
    places = north_m + 1j * east_m  # clockwise is positive
    places = places[np.abs(places - np.roll(places, -1)) > 0]
    if (places.conj() * np.roll(places, -1)).imag.sum() < 0:
        places = places[::-1]
    edges = np.roll(places, -1) - places
    after = -1j * edges / np.abs(edges)
    before = np.roll(after, 1)
    overlap = 1 + (before.conj() * after).real
    if len(places) < 3 or overlap.min() < 1e-6:
        raise ValueError("the outline of its structure scan encloses nothing")
    places = places + by_m * (before + after) / overlap  # where two moved edges meet
    lat_deg, lon_deg = np.round(to_geodetic(places.real, places.imag, corners[0]), 8).tolist()
    return list(zip(lat_deg, lon_deg, strict=True))


def _parameters(item: dict[str, Any]) -> list[float | None]:
    """All seven. Old plans keep the last three as a coordinate, and the oldest name the rest."""
    values = item["params"] if "params" in item else [item[f"param{n}"] for n in (1, 2, 3, 4)]
    values = [*values, *item["coordinate"]] if len(values) == 4 else values
    return [None if value is None or value != value else finite(value) for value in values]


def read_fences(content: dict[str, Any]) -> Iterator[Fence]:
    """The geofence of a parsed plan, whatever its mission holds."""
    stored = content.get("geoFence") or content
    if stored.get("polygon"):
        yield fence(True, stored["polygon"])
    for area in stored.get("polygons", []):
        if area["polygon"]:
            yield fence(area.get("inclusion", True), area["polygon"])
    for area in stored.get("circles", []):
        circle = area["circle"]
        yield fence(area.get("inclusion", True), [circle["center"][:2]], circle["radius"])


def plan_text(plan: Plan) -> str:
    """A `.plan` file of simple items."""
    items = [_stored(number, item) for number, item in enumerate(plan.items, 1)]
    autopilot = plan.autopilot or "px4"
    areas = [(area, {"inclusion": area.inclusion, "version": 1}) for area in plan.fences]
    content = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": FIRMWARES[autopilot].number,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": _WINGED_CRUISE_MPS,
            "hoverSpeed": plan.default_mps(autopilot),
            "plannedHomePosition": [*plan.start, plan.home_amsl_m or 0.0],
            "items": items,
        },
        "geoFence": {
            "version": 2,
            "polygons": [head | {"polygon": a.corners} for a, head in areas if not a.radius_m],
            "circles": [
                head | {"circle": {"center": a.corners[0], "radius": a.radius_m}}
                for a, head in areas
                if a.radius_m
            ],
            **({"breachReturn": plan.breach_return} if plan.breach_return else {}),
        },
        "rallyPoints": {"version": 2, "points": plan.rally},
    }
    return json.dumps(content, indent=2) + "\n"


def _stored(number: int, item: Item) -> dict[str, Any]:
    stored = {"type": "SimpleItem", "autoContinue": item.auto_continue, "command": item.command}
    stored |= {"frame": item.frame, "doJumpId": number, "params": item.params}
    # Without its mode, QGroundControl shows a height above terrain as one above sea level.
    if isinstance(item, Waypoint | Takeoff | Land | Circle | PlacePayload):
        mode = _ALTITUDE_MODES.get(item.datum, 1)
        stored |= {"Altitude": item.height_m, "AltitudeMode": mode, "AMSLAltAboveTerrain": None}
    return stored
