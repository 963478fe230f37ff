"""A route as another program's file gives it."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from il_fly.mission.model import PlanSection
from il_fly.tube.geodesy import Origin


class Datum(Enum):
    """What a height is measured from."""

    NONE = "none"
    TAKEOFF = "take-off"
    SEA = "sea level"
    TERRAIN = "terrain"
    UNSTATED = "unstated"


class Waypoint(NamedTuple):
    """Latitude and longitude, or north and east in metres if the route is not geographic."""

    first: float
    second: float
    height_m: float = 0.0
    datum: Datum = Datum.NONE


@dataclass(frozen=True)
class Route:
    """The waypoints, and whatever else the file knows."""

    points: list[Waypoint]
    geographic: bool = True
    closed: bool = False
    home: Origin | None = None
    home_amsl_m: float | None = None
    plan: PlanSection | None = None
    remarks: tuple[str, ...] = ()


def line_route(lines: list[list[Waypoint]], marks: list[Waypoint], ring: bool = False) -> Route:
    """The route of a map file: its first line or, if it has none, its single points in order."""
    points = lines[0] if lines else marks
    left_out = [f"{len(lines) - 1} further lines"] if len(lines) > 1 else []
    left_out += [f"{len(marks)} single points"] if lines and marks else []
    remarks = (f"Left out of the route: {', '.join(left_out)}.",) if left_out else ()
    closed = ring or (len(points) > 3 and points[0] == points[-1])
    if closed and points and points[0] == points[-1]:
        points = points[:-1]
    return Route(points, closed=closed, remarks=remarks)
