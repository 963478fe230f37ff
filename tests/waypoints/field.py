"""Plans over a field: 300 m north, 60 m east and 300 m south."""

from il_fly.route.geodesy import to_geodetic
from il_fly.waypoints.commands import do as do
from il_fly.waypoints.commands import make_item, return_home, takeoff, waypoint
from il_fly.waypoints.plan import Plan

HOME = (47.4, 8.5)


def at(north_m, east_m):
    return tuple(round(float(degrees), 8) for degrees in to_geodetic(north_m, east_m, HOME))


def point(north_m, east_m, height_m=20, **more):
    return waypoint(*at(north_m, east_m), height_m, **more)


def move(command, north_m, east_m, height_m, *first):
    return make_item(command, 3, (*(*first, 0, 0, 0, 0)[:4], *at(north_m, east_m), height_m))


A, B, C, D = point(0, 0), point(300, 0), point(300, 60), point(0, 60)
HOMEWARD, PHOTO = return_home(), do(203, 0, 0, 0, 0, 1)


def plan(*items, autopilot=None):
    """The take-off is item 1."""
    return Plan((takeoff(*HOME, 20), *items), HOME, 400.0, autopilot)
