"""MAVLink mission items, as both ground stations' files hold them."""

from collections import Counter
from collections.abc import Sequence

from il_fly.mission.model import Fence, Item, PlanSection
from il_fly.plans.route import Datum, Route, Waypoint
from il_fly.tube.geodesy import Origin

WAYPOINT, RETURN, TAKEOFF, SPLINE, JUMP, CHANGE_SPEED = 16, 20, 22, 82, 177, 178
FRAME_SEA, FRAME_NONE, FRAME_HOME = 0, 2, 3
_FLOWN_TO = (WAYPOINT, 17, 18, 19, 31, SPLINE)
_DATUMS = {
    **dict.fromkeys((FRAME_SEA, 5), Datum.SEA),
    **dict.fromkeys((FRAME_HOME, 6), Datum.TAKEOFF),
    **dict.fromkeys((10, 11), Datum.TERRAIN),
}
_KINDS = {
    **dict.fromkeys((TAKEOFF, 84), "take-off"),
    **dict.fromkeys((21, 85, 189), "landing"),
    **dict.fromkeys((200, 202, 203, 206, 214, 530, 531, 532, 2000, 2001, 2500, 2501), "camera"),
    **dict.fromkeys((195, 196, 197, 201, 204, 205, 1000, 1001), "gimbal"),
    **dict.fromkeys((JUMP, 601), "jump"),
    **dict.fromkeys((93, 112), "delay"),
    **dict.fromkeys(_FLOWN_TO, "waypoint without a position"),
    **{RETURN: "return", CHANGE_SPEED: "speed change", 115: "yaw"},
}


def is_waypoint(item: Item) -> bool:
    """Whether the item is a point of the route. Zeros stand for "wherever the vehicle is"."""
    return item[0] in _FLOWN_TO and None not in item[6:9] and any(item[6:8])


def route_of(plan: PlanSection, home: Sequence[float]) -> Route:
    """The route through the items' waypoints. `home` is latitude, longitude and altitude."""
    points = []
    for item in filter(is_waypoint, plan.items):
        if item[1] not in _DATUMS:
            raise ValueError(f"a waypoint is in MAVLink frame {item[1]}, not on the globe")
        lat_deg, lon_deg, height_m = (value or 0.0 for value in item[6:9])
        points.append(Waypoint(lat_deg, lon_deg, height_m, _DATUMS[item[1]]))
    others = [item[0] for item in plan.items if not is_waypoint(item)]
    kinds = Counter(_KINDS.get(command, f"command {command}") for command in others)
    waits = sum(item[0] != WAYPOINT or bool(item[2]) for item in plan.items if is_waypoint(item))
    listed = [f"{kind} ({count})" for kind, count in kinds.items()]
    listed += [f"waits, loiters and splines at waypoints ({waits})"] if waits else []
    remarks = (f"Left out of the route: {', '.join(listed)}.",) if listed else ()
    place: Origin | None = (home[0], home[1]) if any(home[:2]) else None
    amsl_m = home[2] if place and home[2] else None
    return Route(points, home=place, home_amsl_m=amsl_m, plan=plan, remarks=remarks)


def plan_section(
    items: Sequence[Sequence[float | None]],
    ids: Sequence[float | None],
    fences: Sequence[Fence] = (),
    **others: object,
) -> PlanSection:
    """The section for these items, with jumps re-aimed from the file's `ids` to places from 1."""
    place = {number: i for i, number in enumerate(ids, 1)}
    rows = [
        (*item[:2], place.get(item[2], 0), *item[3:]) if item[0] == JUMP else item for item in items
    ]
    try:
        return PlanSection.model_validate({"items": rows, "fences": fences, **others})
    except ValueError:
        raise ValueError("an item or a rally point has values of the wrong form") from None


def fence(inclusion: bool, corners: Sequence[Sequence[float]], radius_m: float = 0.0) -> Fence:
    """One part of a geofence."""
    try:
        return Fence.model_validate(
            {"inclusion": inclusion, "corners": corners, "radius_m": radius_m}
        )
    except ValueError:
        raise ValueError("the geofence has a corner or a radius that is not possible") from None
