"""MAVLink plans from missions that were made for another flight controller: Litchi's and INAV's."""

import math
from collections import Counter
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from il_fly.arrays import Floats
from il_fly.files.numbers import finite
from il_fly.route.geodesy import Origin, to_local
from il_fly.waypoints import commands as codes
from il_fly.waypoints.acceptance import needs_last_wait
from il_fly.waypoints.commands import change_speed, do, land, make_item, takeoff, waypoint
from il_fly.waypoints.equipment import stop_for
from il_fly.waypoints.items import FRAME_HOME, FRAME_SEA, FRAME_TERRAIN, Item, Jump
from il_fly.waypoints.plan import Plan, on_earth

_SLOTS = range(1, 16)
LITCHI_HEADINGS: dict[str, tuple[str, ...]] = {
    name: (name,)
    for name in (
        *("altitudemode", "curvesize", "speed", "heading", "gimbalmode", "gimbalpitchangle"),
        *("poi_latitude", "poi_longitude", "poi_altitude", "poi_altitudemode"),
        *("photo_timeinterval", "photo_distinterval"),
        *(f"action{part}{slot}" for slot in _SLOTS for part in ("type", "param")),
    )
}
_LITCHI_FRAMES = {0: FRAME_HOME, 1: FRAME_TERRAIN}
_STAY, _PHOTO, _START_VIDEO, _STOP_VIDEO, _ROTATE, _TILT = range(6)  # Litchi's actions
_FOCUS_POI, _INTERPOLATE = 1, 2  # its gimbal modes
_NO_CURVE_M = 0.21  # it writes 0.2 m for a sharp corner
_SAME_DEG = 2.0  # its editor rounds headings to a degree

_FLOWN_TO = ("WAYPOINT", "POSHOLD_TIME", "POSHOLD_UNLIM", "LAND")  # INAV's actions
_LAST_OF_MISSION = 165  # the flag that parts the missions of one file
_ABOVE_SEA = 1  # a bit of the third parameter; the others are actions for its own logic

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
        self._look: Item | None = None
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
        self.items.append(do(command, *params))

    def photo(self) -> None:
        """One picture."""
        self.command(codes.DIGICAM_CONTROL, 0, 0, 0, 0, 1)

    def photos(self, every_s: float, every_m: float) -> None:
        """Pictures at one of these intervals. With neither, an end to them."""
        if every_m > 0:
            wanted = do(codes.PHOTOS_BY_DISTANCE, every_m)
        elif every_s > 0:
            wanted = do(codes.START_PHOTOS, 0, every_s)
        else:
            wanted = None
        if self._series != wanted:
            stop, self._series = self._series and stop_for(self._series), wanted
            self.items += [item for item in (stop, wanted) if item]

    def tilt(self, pitch_deg: float) -> None:
        """The gimbal's pitch; down is negative."""
        self.command(codes.MOUNT_CONTROL, pitch_deg, 0, 0, 0, 0, 0, _MAVLINK_TARGETING)

    def look_at(self, place: Origin | None, height_m: float = 0.0, frame: int = FRAME_HOME) -> None:
        """A point of interest from here on, or none."""
        look = place and make_item(codes.LOOK_AT, frame, (0, 0, 0, 0, *on_earth(place), height_m))
        if look != self._look:
            self.items.append(look or do(codes.LOOK_AHEAD))
        self._look = look

    def finished(self) -> Plan:
        """The plan, which says what it lacks."""
        if not self.last_waypoint:
            raise ValueError("it has no waypoints; a route needs two")
        last = [codes.delay(codes.LAST_WAIT_S)] * needs_last_wait(self.items)
        listed = ", ".join(f"{name} ({count})" for name, count in self.untranslated.items())
        return Plan((*self.items, *last), lost=(f"Not carried over: {listed}.",) * bool(listed))


def is_litchi(table: Mapping[str, object]) -> bool:
    """Whether a table has Litchi's columns."""
    return "alt" in table and not {"altitudemode", "curvesize", "actiontype1"}.isdisjoint(table)


def read_litchi(columns: Mapping[str, Floats]) -> Plan:
    """The plan of a table's columns, in SI units but for angles.

    A row's speed and intervals hold for the leg that leaves it. Its heading, gimbal and point of
    interest are to be reached on arrival, so they are set on the leg that leads to it.
    """
    plan = Translation()
    rows = [
        {key: value for key, value in zip(columns, values, strict=True) if value == value}
        for values in np.column_stack(list(columns.values())).tolist()
    ]
    headed = any(row.get("heading") for row in rows)
    for number, row in enumerate(rows, 1):
        frame, poi_frame = (_litchi_frame(row, f"{of}altitudemode", number) for of in ("", "poi_"))
        poi = (row.get("poi_latitude", 0), row.get("poi_longitude", 0))
        looks = row.get("gimbalmode") == _FOCUS_POI and any(poi)
        plan.look_at(poi if looks else None, row.get("poi_altitude", 0), poi_frame)
        if row.get("gimbalmode") == _INTERPOLATE:
            plan.tilt(row.get("gimbalpitchangle", 0))
        elif row.get("gimbalmode") == _FOCUS_POI and not looks:
            plan.untranslated["point of interest with no place"] += 1
        if "heading" in row and not looks:
            _litchi_heading(plan, rows[max(number - 2, 0)], row, headed)
        plan.fly_to((row["lat"], row["lon"]), row.get("alt", 0), frame)
        if row.get("curvesize", 0) > _NO_CURVE_M and 1 < number < len(rows):
            plan.untranslated["curved turn"] += 1
        if number < len(rows):
            plan.set_speed(row.get("speed", 0))
        for slot in _SLOTS:
            _litchi_action(plan, row.get(f"actiontype{slot}", -1), row.get(f"actionparam{slot}", 0))
        leaving = row if number < len(rows) else {}
        plan.photos(leaving.get("photo_timeinterval", 0), leaving.get("photo_distinterval", 0))
    return plan.finished()


def _litchi_frame(row: dict[str, float], key: str, number: int) -> int:
    if (mode := row.get(key, 0)) not in _LITCHI_FRAMES:
        raise ValueError(
            f"point {number} has {key} {mode:g}. Litchi's are 0, above take-off, "
            "and 1, above the ground"
        )
    return _LITCHI_FRAMES[int(mode)]


def _litchi_heading(
    plan: Translation, before: dict[str, float], row: dict[str, float], headed: bool
) -> None:
    """Litchi turns gradually from row to row, and MAVLink holds one heading on a leg.

    Converters write zeros throughout for none, so those are not taken as north.
    """
    heading_deg = row["heading"] % 360
    north_m, east_m = to_local(row["lat"], row["lon"], (before["lat"], before["lon"]))
    course_deg = math.degrees(math.atan2(east_m, north_m)) if row is not before else math.nan
    steady, ahead = (
        abs((heading_deg - other_deg + 180) % 360 - 180) < _SAME_DEG
        for other_deg in (before.get("heading", math.nan), course_deg)
    )
    shoots = any(row.get(f"actiontype{slot}") == _PHOTO for slot in _SLOTS)
    if not headed:
        plan.untranslated["heading of 0°, taken as none"] += 1
    elif not ahead and (shoots or (steady and row is not before)):
        plan.command(codes.TURN, heading_deg)
    if not steady:
        plan.untranslated["gradual change of heading"] += 1


def _litchi_action(plan: Translation, action: float, value: float) -> None:
    if action == _STAY:
        plan.hold(value / 1000)
    elif action == _PHOTO:
        plan.photo()
    elif action in (_START_VIDEO, _STOP_VIDEO):
        plan.command(codes.START_VIDEO if action == _START_VIDEO else codes.STOP_VIDEO)
    elif action == _TILT:
        plan.tilt(value)
    elif action >= 0:
        plan.untranslated["turn on the spot" if action == _ROTATE else "unknown action"] += 1


def read_inav(root: Element) -> Plan:
    """The first mission of an INAV file, as its Configurator and mwp save it."""
    rows = [{k.lower(): v for k, v in row.attrib.items()} for row in root.iter("missionitem")]
    plan, waypoints = Translation(), dict[int, int]()
    heading_deg = -1.0
    for number, row in enumerate(rows, 1):
        action = row["action"].strip().upper()
        first, second = _number(row, "parameter1"), _number(row, "parameter2")
        if action in _FLOWN_TO:
            _inav_move(plan, row, action, heading_deg)
            waypoints[number] = plan.last_waypoint + 1
        elif action == "JUMP":
            plan.items.append(codes.jump(int(first), int(second)))
        elif action == "RTH":
            plan.items.append(codes.return_home())
        elif action == "SET_HEAD":
            heading_deg = first
            plan.look_at(None)
        elif action == "SET_POI":
            heading_deg = -1.0
            plan.look_at((finite(row["lat"]), finite(row["lon"])))
        else:
            raise ValueError(f"item {number} is {action!r:.30}, which is not an action of INAV's")
        if _number(row, "flag") == _LAST_OF_MISSION and number < len(rows):
            plan.untranslated["items of further missions"] = len(rows) - number
            break
    plan.items = [
        item.with_param(1, waypoints.get(item.target, 0)) if isinstance(item, Jump) else item
        for item in plan.items
    ]
    return plan.finished()


def _inav_move(plan: Translation, row: dict[str, str], action: str, heading_deg: float) -> None:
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
