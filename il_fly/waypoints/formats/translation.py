"""Builds a MAVLink plan from a mission that was made for another flight controller."""

from collections import Counter

from il_fly.route.geodesy import Origin
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import change_speed, land, make_item, takeoff, waypoint
from il_fly.waypoints.equipment import stop_for
from il_fly.waypoints.formats.rows import on_earth
from il_fly.waypoints.items import FRAME_NONE, Item
from il_fly.waypoints.plan import Plan
from il_fly.waypoints.route import Route, plan_route

_USUAL_MPS = 5.0  # for a return to a cruise speed that the file does not hold
_MAVLINK_TARGETING = 2  # the gimbal's mode for angles that are commanded


class Translation:
    """The items so far. Each method adds what happens next."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self.untranslated: Counter[str] = Counter()
        self._speed_mps: float | None = None
        self._fastest_mps = _USUAL_MPS
        self._series: Item | None = None
        self.last_waypoint = 0

    def fly_to(self, place: Origin, height_m: float, frame: int) -> None:
        """A waypoint. The first comes after a take-off to its height."""
        if not height_m:
            raise ValueError("a waypoint has a height of 0. Give each its height")
        if not self.last_waypoint:
            self.items.insert(0, takeoff(*on_earth(place), height_m, frame))
        self.last_waypoint = len(self.items)
        self.items.append(waypoint(*on_earth(place), height_m, frame))

    def hold(self, seconds: float) -> None:
        """A wait at the last waypoint."""
        item = self.items[self.last_waypoint]
        self.items[self.last_waypoint] = item.with_param(1, item.param(1) + max(seconds, 0))

    def land_here(self) -> None:
        """A landing below the last waypoint."""
        if self.items:
            item = self.items[self.last_waypoint]
            self.items.append(land(item.param(5), item.param(6)))

    def set_speed(self, speed_mps: float) -> None:
        """The speed from here on. Zero is the vehicle's own cruise speed."""
        self._fastest_mps = max(self._fastest_mps, speed_mps)
        if speed_mps <= 0 and self._speed_mps is not None:
            speed_mps = self._fastest_mps
        if speed_mps > 0 and speed_mps != self._speed_mps:
            self.items.append(change_speed(speed_mps))
            self._speed_mps = speed_mps

    def command(self, command: int, *params: float) -> None:
        """Any command that names no place."""
        self.items.append(make_item(command, FRAME_NONE, params))

    def photo(self) -> None:
        """One picture."""
        self.command(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1)

    def photos(self, every_s: float, every_m: float) -> None:
        """Pictures at one of these intervals. With neither, an end to them."""
        if every_m > 0:
            wanted = make_item(codes.PHOTOS_BY_DISTANCE, FRAME_NONE, (every_m,))
        elif every_s > 0:
            wanted = make_item(codes.START_PHOTOS, FRAME_NONE, (0, every_s))
        else:
            wanted = None
        if self._series != wanted:
            stop, self._series = self._series and stop_for(self._series), wanted
            self.items += [item for item in (stop, wanted) if item]

    def tilt(self, pitch_deg: float) -> None:
        """The gimbal's pitch; down is negative."""
        self.command(codes.MOUNT_CONTROL, pitch_deg, 0, 0, 0, 0, 0, _MAVLINK_TARGETING)

    def route(self) -> Route:
        """The route of the plan."""
        if not self.last_waypoint:
            raise ValueError("it has no waypoints; a route needs two")
        listed = ", ".join(f"{name} ({count})" for name, count in self.untranslated.items())
        remarks = (f"Not carried over: {listed}.",) if listed else ()
        return plan_route(Plan(tuple(self.items)), remarks)
