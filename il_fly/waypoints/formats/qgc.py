"""QGroundControl's `.plan`, and its older `.mission`."""

import json
from collections.abc import Iterator
from typing import Any

from il_fly.files.numbers import finite
from il_fly.waypoints.commands import WAYPOINT
from il_fly.waypoints.formats.rows import checked_item, fence, home_of, numbered_from_one, on_earth
from il_fly.waypoints.items import FRAME_HOME, FRAME_SEA, Item
from il_fly.waypoints.plan import DEFAULT_SPEED_MPS, Autopilot, Fence, Plan

_FIRMWARE: dict[Autopilot, int] = {"px4": 12, "ardupilot": 3}
_QUADROTOR, _WINGED_CRUISE_MPS = 2, 15


def read_plan(content: dict[str, Any]) -> Plan:
    """A parsed plan. Surveys and corridor scans give the items that they store."""
    mission = content.get("mission", content)
    if not mission.get("items"):
        raise ValueError("the plan stores no mission items, so it has no waypoints")
    simple = [part for item in mission["items"] for part in _simple_items(item)]
    ids = [finite(item.get("doJumpId", item.get("id")) or 0) for item in simple]
    home = mission.get("plannedHomePosition") or (0, 0, 0)
    firmware = finite(mission.get("firmwareType", mission.get("MAV_AUTOPILOT")) or 0)
    rally = (content.get("rallyPoints") or {}).get("points", [])
    return Plan(
        numbered_from_one(map(_item, simple), ids),
        *home_of(home["coordinate"] if isinstance(home, dict) else home),
        autopilot=next((name for name, number in _FIRMWARE.items() if number == firmware), None),
        fences=tuple(_fences(content.get("geoFence") or {})),
        rally=tuple((*on_earth(point), finite(point[2])) for point in rally),
        hover_mps=max(finite(mission.get("hoverSpeed") or 0), 0) or None,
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
    stored = item.get("TransectStyleComplexItem", {}).get("Items")
    if not stored:
        raise ValueError(
            f"its {kind} stores no waypoints, only an outline. Save the plan again in a current "
            "QGroundControl; or upload it, download it and save that, which gives plain waypoints"
        )
    return list(stored)


def _parameters(item: dict[str, Any]) -> list[float | None]:
    """All seven. Old plans keep the last three as a coordinate, and the oldest name the rest."""
    values = item["params"] if "params" in item else [item[f"param{n}"] for n in (1, 2, 3, 4)]
    values = [*values, *item["coordinate"]] if len(values) == 4 else values
    return [None if value is None or value != value else finite(value) for value in values]


def _fences(stored: dict[str, Any]) -> Iterator[Fence]:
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
            "firmwareType": _FIRMWARE[autopilot],
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": _WINGED_CRUISE_MPS,
            "hoverSpeed": plan.hover_mps or DEFAULT_SPEED_MPS[autopilot],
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
        },
        "rallyPoints": {"version": 2, "points": plan.rally},
    }
    return json.dumps(content, indent=2) + "\n"


def _stored(number: int, item: Item) -> dict[str, Any]:
    stored = {"type": "SimpleItem", "autoContinue": item.auto_continue, "command": item.command}
    stored |= {"frame": item.frame, "doJumpId": number, "params": item.params}
    if item.command == WAYPOINT and item.frame in (FRAME_HOME, FRAME_SEA):
        mode = 1 if item.frame == FRAME_HOME else 2
        stored |= {"Altitude": item.params[6], "AltitudeMode": mode, "AMSLAltAboveTerrain": None}
    return stored
