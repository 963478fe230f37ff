"""QGroundControl's `.plan`, and its older `.mission`."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from il_fly.files.numbers import finite
from il_fly.mission.model import Fence, PlanSection
from il_fly.plans.items import (
    FRAME_HOME,
    FRAME_SEA,
    WAYPOINT,
    fence,
    plan_section,
    route_of,
)
from il_fly.plans.route import Route

_FIRMWARE = {"px4": 12, "ardupilot": 3}


def read_plan(content: dict[str, Any]) -> Route:
    """The route of a parsed plan. Surveys and corridor scans give the waypoints that they store."""
    mission = content.get("mission", content)
    if not mission.get("items"):
        raise ValueError("the plan stores no mission items, so it has no waypoints")
    simple = [part for item in mission["items"] for part in _simple_items(item)]
    home = mission.get("plannedHomePosition") or (0, 0, 0)
    home = home["coordinate"] if isinstance(home, dict) else home
    autopilots = {number: name for name, number in _FIRMWARE.items()}
    plan = plan_section(
        [(item["command"], item["frame"], *_parameters(item)) for item in simple],
        [item.get("doJumpId", item.get("id")) for item in simple],
        list(_fences(content.get("geoFence") or {})),
        autopilot=autopilots.get(mission.get("firmwareType", mission.get("MAV_AUTOPILOT"))),
        rally=(content.get("rallyPoints") or {}).get("points", []),
    )
    return route_of(plan, [finite(value or 0) for value in (home[0], home[1], home[2])])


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


def plan_text(plan: PlanSection, home: Sequence[float]) -> str:
    """A `.plan` file of simple items."""
    items = []
    for number, (command, frame, *parameters) in enumerate(plan.items, 1):
        item = {"type": "SimpleItem", "autoContinue": True, "command": command, "frame": frame}
        item |= {"doJumpId": number, "params": parameters}
        if command == WAYPOINT and frame in (FRAME_HOME, FRAME_SEA):
            mode = 1 if frame == FRAME_HOME else 2
            item |= {"Altitude": parameters[6], "AltitudeMode": mode, "AMSLAltAboveTerrain": None}
        items.append(item)
    areas = [(area, {"inclusion": area.inclusion, "version": 1}) for area in plan.fences]
    content = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": _FIRMWARE[plan.autopilot or "px4"],
            "vehicleType": 2,
            "cruiseSpeed": 15,
            "hoverSpeed": 5,
            "plannedHomePosition": list(home),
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
