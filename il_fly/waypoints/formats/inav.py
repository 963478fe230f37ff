"""INAV's `.mission`, as its Configurator and mwp save it."""

from xml.etree.ElementTree import Element

from il_fly.files.numbers import finite
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import jump, make_item, return_home
from il_fly.waypoints.formats.rows import on_earth
from il_fly.waypoints.formats.translation import Translation
from il_fly.waypoints.items import FRAME_HOME, FRAME_SEA, Jump
from il_fly.waypoints.route import Route

_FLOWN_TO = ("WAYPOINT", "POSHOLD_TIME", "POSHOLD_UNLIM", "LAND")
_LAST_OF_MISSION = 165  # the flag that parts the missions of one file
_ABOVE_SEA = 1  # a bit of the third parameter; the others are actions for its own logic


def read_mission(root: Element) -> Route:
    """The route of the file's first mission."""
    rows = [{k.lower(): v for k, v in row.attrib.items()} for row in root.iter("missionitem")]
    plan, waypoints = Translation(), dict[int, int]()
    heading_deg = -1.0
    for number, row in enumerate(rows, 1):
        action = row["action"].strip().upper()
        first, second = _number(row, "parameter1"), _number(row, "parameter2")
        if action in _FLOWN_TO:
            _fly(plan, row, action, heading_deg)
            waypoints[number] = plan.last_waypoint + 1
        elif action == "JUMP":
            plan.items.append(jump(int(first), int(second)))
        elif action == "RTH":
            plan.items.append(return_home())
        elif action == "SET_HEAD":
            heading_deg = first
            plan.command(codes.LOOK_AHEAD)
        elif action == "SET_POI":
            place, heading_deg = on_earth((row["lat"], row["lon"])), -1.0
            plan.items.append(make_item(codes.LOOK_AT, FRAME_HOME, (0, 0, 0, 0, *place)))
        else:
            raise ValueError(f"item {number} is {action!r:.30}, which is not an action of INAV's")
        if _number(row, "flag") == _LAST_OF_MISSION and number < len(rows):
            plan.untranslated["items of further missions"] = len(rows) - number
            break
    plan.items = [
        item.with_param(1, waypoints.get(item.target, 0)) if isinstance(item, Jump) else item
        for item in plan.items
    ]
    return plan.route()


def _fly(plan: Translation, row: dict[str, str], action: str, heading_deg: float) -> None:
    """An item's speed, in cm/s, is for the leg that leads to it."""
    holds, flags = action == "POSHOLD_TIME", int(_number(row, "parameter3"))
    plan.set_speed(_number(row, "parameter2" if holds else "parameter1") / 100)
    if heading_deg >= 0:
        plan.command(codes.TURN, heading_deg)
    frame = FRAME_SEA if flags & _ABOVE_SEA else FRAME_HOME
    plan.fly_to((finite(row["lat"]), finite(row["lon"])), _number(row, "alt"), frame)
    if holds:
        plan.hold(_number(row, "parameter1"))
    elif action == "LAND":
        plan.land_here()
    elif action == "POSHOLD_UNLIM":
        plan.untranslated["wait for the pilot"] += 1
    if flags > _ABOVE_SEA:
        plan.untranslated["user action"] += 1


def _number(row: dict[str, str], key: str) -> float:
    return finite(row.get(key, "").strip() or 0)
